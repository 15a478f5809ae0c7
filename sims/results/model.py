"""Curves and points, as they are stored. Nothing here needs the simulator."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .counts import Counts

COST_KEYS = ("branch_metrics", "computed_branches", "arithmetic", "transcendental", "memory")
UNFINISHED = "unfinished"
_REVISIONS = "revisions."


@dataclass(frozen=True, eq=False)
class StoredCode:
    """A code as plain arrays: H in compressed rows, and the positions that `Code` takes."""

    name: str
    digest: str
    n: int
    indptr: NDArray[np.integer]
    indices: NDArray[np.integer]
    message_positions: NDArray[np.integer]
    punctured: NDArray[np.integer]
    shortened: NDArray[np.integer]
    outer: tuple[int, ...] = ()  # n, k and t of an outer code

    @property
    def k(self) -> int:
        return len(self.message_positions)


@dataclass(frozen=True)
class Point:
    """Frames 0 to `counts.frames` − 1 of one seed at one Eb/N0."""

    ebn0_db: float
    seed: int
    counts: Counts
    stopped: str  # the key of the rule that was met, or UNFINISHED
    stop_rule: str  # as JSON
    version: str  # of the package that last added frames
    module_cost: tuple[float, ...]  # by COST_KEYS, per symbol and pass; NaN if unknown
    decoder_cost: tuple[float, ...]  # by COST_KEYS, per edge and iteration
    facts: dict[str, float] = field(default_factory=dict)  # such as Es/N0, and what was assumed


@dataclass(frozen=True, eq=False)
class Curve:
    """One receiver on one link. Only a merge gives it points of more than one seed."""

    label: str
    id: str
    settings: dict[str, dict[str, Any]]
    code: StoredCode
    symbols: int
    edges: int
    points: tuple[Point, ...] = ()
    scenario: str = ""
    information_bits: int = 0  # of a frame; by default k, and fewer under an outer code
    search: dict[str, float] = field(default_factory=dict)  # the keys of its latest `Search`

    def __post_init__(self) -> None:
        object.__setattr__(self, "information_bits", self.information_bits or self.code.k)

    @property
    def seeds(self) -> set[int]:
        return {point.seed for point in self.points}

    @property
    def revisions(self) -> dict[str, int]:
        """Of the algorithms whose numbers are no longer those of the first release."""
        return self.settings.get("revisions", {})

    def flat_settings(self) -> dict[str, Any]:
        """The settings under keys such as `link.pilot_period`, as an experiment file has them."""
        flat = {"code.name": self.code.name}
        for table, values in self.settings.items():
            prefix = "receiver" if table == "module" else table
            for key, value in values.items():
                flat[f"{table}.{key}" if f"{prefix}.{key}" in flat else f"{prefix}.{key}"] = value
        return flat

    def same_settings(self, other: "Curve") -> bool:
        """Whether counts of the two may be added.

        Equal ids mean that the same keys were moved from their defaults, to the same values. The
        rest is compared too, in case a release has changed a default.
        """
        return self.id == other.id and self.revisions == other.revisions and self.agrees_with(other)

    def agrees_with(self, other: "Curve") -> bool:
        """Whether the settings that both have are equal, whatever algorithms computed the two."""
        ours, theirs = self.flat_settings(), other.flat_settings()
        shared = ours.keys() & theirs.keys() - {"code.name"}
        return all(ours[key] == theirs[key] for key in shared if not key.startswith(_REVISIONS))

    def pooled(self) -> list[Point]:
        """A point for each Eb/N0, ascending, with the counts of all seeds.

        Its seed, and its failed frames, are those of the lowest seed that has any.
        """
        points: dict[float, Point] = {}
        for point in sorted(
            self.points, key=lambda p: (p.ebn0_db, not p.counts.frame_errors, p.seed)
        ):
            first = points.setdefault(point.ebn0_db, point)
            if first is not point:
                counts = first.counts + dataclasses.replace(point.counts, failed_frames=())
                stopped = "+".join(sorted({*first.stopped.split("+"), point.stopped}))
                points[point.ebn0_db] = dataclasses.replace(
                    first, counts=counts, stopped=stopped, facts=point.facts | first.facts
                )
        return [point for point in points.values() if point.counts.frames]


def with_distinct_labels(curves: Sequence[Curve]) -> list[Curve]:
    """The curves, with what sets it apart added to each label that an earlier one has."""
    owners: dict[str, Curve] = {}
    reserved = {curve.label for curve in curves}
    for curve in curves:
        label = curve.label
        if label in owners:
            label = base = f"{label} [{_difference(curve, owners[label])}]"
            number = 1
            while label in owners or label in reserved:
                number += 1
                label = f"{base} #{number}"
        owners[label] = dataclasses.replace(curve, label=label)
    return list(owners.values())


def within_scenario(label: str, scenario: str) -> str:
    """A curve's label without its scenario's, for where that is shown apart."""
    before, _, after = label.rpartition(f", {scenario}")
    return before + after if scenario else label


def differing_keys(tables: Sequence[Mapping[str, Any]]) -> list[str]:
    """The keys whose values are not the same in all the tables that have them."""
    first: dict[str, Any] = {}
    differing = set()
    for table in tables:
        differing |= {key for key, value in table.items() if first.setdefault(key, value) != value}
    return [key for key in first if key in differing]


def spell(key: str, value: object) -> str:
    """`key=value`, short enough for a label."""
    text = f"{value:.10g}" if isinstance(value, float) else str(value)
    if value is None or isinstance(value, bool):
        text = text.lower()
    limit = 8 if key.endswith("digest") else 32
    return f"{key}={text[:limit]}"


def difference(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> str:
    """A few of our flat settings that are not theirs, for a label."""
    unrevised = {key: 0 for key in (*ours, *theirs) if key.startswith(_REVISIONS)}
    ours = {**unrevised, **ours}
    keys = differing_keys([ours, {**unrevised, **theirs}])
    if "code.name" in keys and "code.digest" in keys:
        keys.remove("code.digest")
    names = {key: key if "code." in key else key.split(".", 1)[-1] for key in keys}
    names |= {key: f"{names[key]} revision" for key in keys if key in unrevised}
    return " ".join([*dict.fromkeys(spell(names[key], ours[key]) for key in keys)][:3])


def _difference(curve: Curve, other: Curve) -> str:
    seeds = spell("seed", "+".join(map(str, sorted(curve.seeds))))
    return difference(curve.flat_settings(), other.flat_settings()) or seeds

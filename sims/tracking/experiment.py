"""A tracking experiment, from the tables of its file."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...channels.plugin import is_channel_class
from ...core.errors import InputError, located, respelled, spelling, unknown
from ...core.settings import keys
from ...receiver.tracking import RaoBlackwellized
from ...receiver.tracking.registry import TRACKERS, tracker_named
from ..experiments.files import find_experiment, read_experiment
from ..experiments.points import listed_range
from ..experiments.reader import channels_from_table
from ..experiments.sweeps import expand
from .bursts import AXES, BurstEntry, BurstStudy
from .study import NOISE_KEYS, Entry, Study

MAX_POINTS = 5000
MAX_STUDIES = 48
_KEYS = (*keys(Study), *keys(BurstStudy), "seed", "study")


@dataclass(frozen=True)
class TrackingExperiment:
    seed: int
    studies: tuple[Study | BurstStudy, ...]


def load_experiment(source: str | os.PathLike[str] | Mapping[str, Any]) -> TrackingExperiment:
    """The tracking experiment in a TOML file, a bundled example, or a dict with the file's keys."""
    if isinstance(source, Mapping):
        return from_table(
            {k: v for k, v in source.items() if (k, v) != ("kind", "tracking")}, Path()
        )
    path = find_experiment(source)
    kind, table = read_experiment(path)
    with located(os.fspath(source)):
        if kind != "tracking":
            raise InputError('this is not a tracking experiment; those say kind = "tracking"')
        return from_table(table, path.parent)


def from_table(table: Mapping[str, Any], folder: Path) -> TrackingExperiment:
    """The keys at the top are a study themselves, or else the defaults of each `[[study]]`."""
    shared = respelled(table, _KEYS)
    seed, own = shared.pop("seed", 1), shared.pop("study", None)
    if isinstance(seed, bool) or not isinstance(seed, int) or not 0 <= seed < 2**62:
        raise InputError(f"seed = {seed!r}: should be a whole number from 0 to 2^62")
    if own is None:
        return TrackingExperiment(seed, (_study(shared, folder),))
    if len(tables := _tables(own, "study")) > MAX_STUDIES:
        raise InputError(f"there are more than {MAX_STUDIES} studies; split the file")
    studies = []
    for number, one in enumerate((respelled(one, _KEYS) for one in tables), 1):
        replaced = NOISE_KEYS if one.keys() & NOISE_KEYS else ()
        with located(f"[[study]] {number}"):
            studies.append(
                _study({k: v for k, v in shared.items() if k not in replaced} | one, folder)
            )
    return TrackingExperiment(seed, tuple(studies))


def _study(table: dict[str, Any], folder: Path) -> Study | BurstStudy:
    values = dict(table)
    size = 1
    for key in values.keys() & {*NOISE_KEYS, *AXES, "show"}:
        with located(key):
            items = listed_range(values[key])
        values[key] = items if isinstance(items, list | tuple) else [items]
        size *= 1 if key == "show" else len(values[key])
    if "filter" in values or "period" in values:
        values["filter"] = _entries(values.get("filter", {}), "filter", size)
        return BurstStudy(**values)
    for key in values:
        if key not in keys(Study):
            raise InputError(unknown("key", key, [*keys(Study), "seed", "study", "period"]))
    if "tracker" not in values:
        raise InputError('tracker is missing; add [[tracker]] with name = "dfl"')
    channel = values.get("channel")
    if isinstance(channel, Mapping):
        with located("[channel]"):
            values["channel"], *swept = channels_from_table(channel, folder)
            if swept:
                raise InputError("a study has one channel; give each value a [[study]] of its own")
    elif not is_channel_class(type(channel)):  # from Python, it may be the object itself
        raise InputError('channel must be one table; add [channel] with kind = "wiener"')
    values["tracker"] = _entries(values["tracker"], "tracker", size)
    return Study(**values)


def _entries(tables: object, name: str, points_each: int) -> list[Any]:
    """The curves of the `[[tracker]]` or `[[filter]]` tables. A list gives one for each item."""
    entries: list[Entry | BurstEntry] = []
    for number, table in enumerate(_tables(tables, name), 1):
        with located(f"[[{name}]] {number}"):
            swept = [k for k, v in table.items() if isinstance(v, list) and k != "label"]
            for one in expand(table, swept):
                entries.append(_entry(one, swept, name))
                if len(entries) * points_each > MAX_POINTS:
                    raise InputError(f"the study has more than {MAX_POINTS} points; split it")
    labels = [entry.label for entry in entries]
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise InputError(f"two curves are labelled {twice[0]!r}; give each its own label")
    return entries


def _entry(table: dict[str, Any], swept: list[str], kind: str) -> Entry | BurstEntry:
    values = respelled(table, ("name", "label", "sigma_deg", "frequency_offset"))
    label = values.pop("label", None)
    if kind == "tracker" and "name" not in values:
        raise InputError(f"the key 'name' is missing; choose from {', '.join(TRACKERS)}")
    name = values.pop("name") if kind == "tracker" else "rao-blackwellized"
    name = spelling(name, TRACKERS) or name
    if label is None or isinstance(label, str):
        named = list(values) if label is None else swept
        label = " ".join([label or str(name), *(f"{key}={table[key]}" for key in named)])
    if kind == "filter":
        return BurstEntry(filter=RaoBlackwellized(**values), label=label)
    assumed = {key: values.pop(key) for key in ("sigma_deg", "frequency_offset") if key in values}
    return Entry(tracker=tracker_named(name, values), label=label, **assumed)


def _tables(value: object, name: str) -> list[dict[str, Any]]:
    tables: list[Any] = value if isinstance(value, list) else [value]
    if not tables or not all(isinstance(table, dict) for table in tables):
        raise InputError(f"{name} must be one or more tables, each headed [[{name}]]")
    return tables

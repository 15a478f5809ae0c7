"""What a run tells its user about a coded experiment, apart from its counts."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from ...core.revisions import Revision
from ..experiments.model import Setup
from ..results.model import Curve

FEW_FAILED_FRAMES = 20  # a rule on bit errors that ends after r of them is about 1/r too high
_SIZES_SHOWN = 8


def sizes(setups: Sequence[Setup], curves: Sequence[Curve]) -> list[str]:
    """A line for each code and frame, so that a misread matrix shows before the run."""
    lines: dict[str, None] = {}
    for setup, curve in zip(setups, curves, strict=True):
        code, bits = setup.code, curve.information_bits
        sent = len(code.sent_positions)
        n = f"n = {code.n}" + f" ({sent} sent)" * (sent != code.n)
        k = f"k = {bits}" + f" ({code.k} with the outer code's parity)" * (bits != code.k)
        lines[
            f"{code.name}: {n}, {k}, rate {bits / sent:.4g}, {curve.symbols} symbols a frame."
        ] = None
    more = len(lines) - _SIZES_SHOWN
    return [*lines][:_SIZES_SHOWN] + [f"And {more} more codes or frames."] * (more > 0)


def receiver_warnings(setups: Sequence[Setup], levels: Sequence[Sequence[float]]) -> list[str]:
    """Those of each curve's chain, at the Eb/N0 given for it."""
    found = []
    for setup, own in zip(setups, levels, strict=True):
        with setup.running():
            chain = setup.chain()
            found += [(setup.label, text) for text in chain.warnings]
            places = defaultdict(list)
            for ebn0_db in own:
                for text in chain.warnings_at(ebn0_db):
                    places[re.sub(r"[\d.]+", "", text)].append((ebn0_db, text))
        for (ebn0_db, text), *others in places.values():  # once, though its figures may vary
            where = f"at {setup.place(ebn0_db)}" + f" and {len(others)} more points" * bool(others)
            found.append((setup.label, text if len(others) + 1 >= len(own) else f"{where}, {text}"))
    return by_curve(found)


def new_curves(setups: Sequence[Setup], curves: Sequence[Curve], old: Sequence[Curve]) -> list[str]:
    """Why a curve starts from nothing beside one that is stored for the same settings."""
    found = []
    for setup, curve in zip(setups, curves, strict=True):
        revised = (other for other in old if other.revisions != curve.revisions)
        twins = (twin for twin in revised if twin.agrees_with(curve))
        if not curve.points and (twin := next(twins, None)):
            found.append((curve.label, why_new(setup.chain().revisions(), twin.revisions)))
    return by_curve(found)


def why_new(revisions: Mapping[str, Revision], stored: Mapping[str, int]) -> str:
    reasons = (now.reason for part, now in revisions.items() if stored.get(part) != now.number)
    cause = "; ".join(dict.fromkeys(reasons)) or "they come from another release"
    return f"a new curve starts, and the old counts stay in the file apart from it, because {cause}"


def biases(curves: Sequence[Curve]) -> list[str]:
    text = (
        f"bit_errors ended points after fewer than {FEW_FAILED_FRAMES} failed frames, which biases"
        " their BER and FER upwards, by half after three; stop on frame_errors or precision instead"
    )
    return by_curve(
        (curve.label, text)
        for curve in curves
        for point in curve.points
        if point.stopped == "bit_errors" and point.counts.frame_errors < FEW_FAILED_FRAMES
    )


def by_curve(found: Iterable[tuple[str, str]]) -> list[str]:
    """Each text of these (label, text) once, after the curves that it concerns."""
    labels: dict[str, dict[str, None]] = defaultdict(dict)
    for label, text in found:
        labels[text][label] = None
    return [f"{named(list(own))}: {text}" for text, own in labels.items()]


def named(labels: Sequence[str]) -> str:
    return ", ".join(map(repr, labels[:3])) + f" and {len(labels) - 3} more" * (len(labels) > 3)

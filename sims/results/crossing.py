"""Where a curve crosses a target error rate. `compare` and a search both answer with this."""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

from .counts import Counts
from .model import Curve
from .statistics import ber_interval, fer_interval

_NEGLIGIBLE_DB = 0.01  # the last digit of a table


class Rate(NamedTuple):
    """An error rate at one Eb/N0, with its 95% interval."""

    ebn0_db: float
    value: float
    low: float
    high: float
    counts: Counts


class Crossing(NamedTuple):
    """The Eb/N0 at a target, with its 95% interval. What cannot be told is NaN."""

    above: int  # the last point above the target, or −1
    ebn0_db: float = math.nan
    low: float = math.nan
    high: float = math.nan
    note: str = ""  # why something is missing or in doubt


def rates(curve: Curve, metric: str) -> list[Rate]:
    """The curve's "fer" or "ber" at each Eb/N0, ascending, over all of its seeds."""
    found, k = [], curve.information_bits
    for point in curve.pooled():
        counts = point.counts
        if metric == "fer":
            value, interval = counts.frame_errors / counts.frames, fer_interval(counts)
        else:
            value, interval = counts.bit_errors / (counts.frames * k), ber_interval(counts, k)
        found.append(Rate(point.ebn0_db, value, *interval, counts))
    return found


def crossing(points: Sequence[Rate], metric: str, target: float) -> Crossing:
    """Interpolates the rate's logarithm between the two points around the target."""
    # The last crossing, so that a curve which rises again is not credited with the first.
    above = max((i for i, point in enumerate(points) if point.value > target), default=-1)
    if above == len(points) - 1:
        reached = f"{metric.upper()} {points[-1].value:.1e} at {points[-1].ebn0_db:g} dB"
        return Crossing(above, note=f"does not reach the target: {reached}")
    if above < 0:
        return Crossing(above, note=f"already below the target at {points[0].ebn0_db:g} dB")
    before, after = points[above], points[above + 1]
    low, high = _interval(points, above, target)
    if not after.value:
        advice = f"add frames, or a point after {before.ebn0_db:g} dB"
        return Crossing(above, math.nan, low, high, f"no errors at {after.ebn0_db:g} dB; {advice}")
    note = "the interval runs past the points" if math.isnan(low + high) else ""
    return Crossing(above, _between(points, above, "value", target), low, high, note)


def gap_warning(points: Sequence[Rate], found: Crossing) -> str:
    """Says so if the curve's bend between the two points is more than the interval allows for."""
    if math.isnan(found.ebn0_db):
        return ""
    before, after = points[found.above : found.above + 2]
    gap, fall = after.ebn0_db - before.ebn0_db, math.log(before.value / after.value)
    share = (found.ebn0_db - before.ebn0_db) / gap
    # Half a frame keeps a point at which all frames fail from lying infinitely far up.
    fers = (min(c.frame_errors, c.frames - 0.5) / c.frames for c in (before.counts, after.counts))
    bulge = max(_bulge(share, *fers), _bulge(share, min(before.value, 0.999), after.value))
    shift = min(bulge / fall, 1 - share) * gap
    allowed = (found.high - found.low) / 4
    # Over several decades, a floor that no point shows may bend the curve the other way.
    blind = (gap > 1.001 or fall > math.log(500)) and 0.05 < share < 0.95
    if not blind and shift <= max(_NEGLIGIBLE_DB, 0 if math.isnan(allowed) else allowed):
        return ""
    return (
        f"wide gap from {before.ebn0_db:g} to {after.ebn0_db:g} dB: the interval may miss;"
        f" add a point near {found.ebn0_db + shift:.2f} dB"
    )


def _bulge(share: float, first: float, second: float) -> float:
    """How far a waterfall, which is a Gaussian tail, lies above its chord, in the rate's log."""
    normal = NormalDist()
    ends = normal.inv_cdf(first), normal.inv_cdf(min(second, first))
    curved = math.erfc(-(ends[0] + share * (ends[1] - ends[0])) / math.sqrt(2)) / 2
    return math.log(curved / first) - share * math.log(min(second, first) / first)


def _interval(points: Sequence[Rate], above: int, target: float) -> tuple[float, float]:
    """Where the lower and the upper ends of the points' intervals cross the target.

    This takes neighbouring points to err together, as they do: they meet the same frames.
    """
    surely_above = [i for i in range(above + 1) if points[i].low > target]
    surely_below = [i for i in range(above + 1, len(points)) if points[i].high <= target]
    return (
        _between(points, surely_above[-1], "low", target) if surely_above else math.nan,
        _between(points, surely_below[0] - 1, "high", target) if surely_below else math.nan,
    )


def _between(points: Sequence[Rate], index: int, key: str, target: float) -> float:
    before, after = points[index], points[index + 1]
    first, second = getattr(before, key), getattr(after, key)
    share = math.log(first / target) / math.log(first / second) if second else 0.0
    return before.ebn0_db + share * (after.ebn0_db - before.ebn0_db)

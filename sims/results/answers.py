"""What a search has found, told from a curve's points alone."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

from .crossing import Crossing, Rate, crossing, rates
from .model import Curve


def answer(curve: Curve) -> dict[str, Any]:
    """The record of `Results.answers`, for a curve that was searched."""
    metric = "fer" if "fer" in curve.search else "ber"
    target, within = curve.search[metric], curve.search["within_db"]
    points = rates(curve, metric)
    found = crossing(points, metric, target)
    good = reach(found) <= within
    return {
        "label": curve.label,
        "scenario": curve.scenario,
        "metric": metric,
        "target": target,
        "within_db": within,
        "ebn0_db": found.ebn0_db,
        "ebn0_low": found.low,
        "ebn0_high": found.high,
        "frames": sum(point.counts.frames for point in points),
        "note": found.note if good else _shortfall(points, found, metric, target, within),
    }


def reach(found: Crossing) -> float:
    """From the answer to the further end of its interval, or NaN."""
    if math.isnan(found.low + found.high):
        return math.nan
    return max(found.ebn0_db - found.low, found.high - found.ebn0_db)


def is_floor(points: Sequence[Rate], target: float) -> bool:
    """Whether the curve is surely less than half as steep near the target as it was before.

    A waterfall only steepens.
    """
    first = max((i for i, point in enumerate(points) if point.low > target), default=0)
    first = max(min(first, len(points) - 2), 0)
    slopes = [
        math.log(before.low / after.high) / (after.ebn0_db - before.ebn0_db)
        for before, after in itertools.combinations(points[: first + 1], 2)
        if before.low
    ]
    upper = points[first]
    return any(
        math.log(upper.high / point.low) / (point.ebn0_db - upper.ebn0_db) < max(slopes) / 2
        for point in points[first + 1 :]
        if point.low and slopes
    )


def _shortfall(
    points: Sequence[Rate], found: Crossing, metric: str, target: float, within: float
) -> str:
    last, name = points[-1], metric.upper()
    if found.above == len(points) - 1:
        level = [point for point in points if point.low <= last.high and point.value > target]
        if last.ebn0_db - level[0].ebn0_db > 6 or is_floor(points, target):
            if last.counts.frame_errors > 0.9 * last.counts.frames:
                return f"nearly every frame fails, up to {last.ebn0_db:g} dB"
            return (
                f"an error floor hides the target: {name} {last.value:.1e} at {last.ebn0_db:g} dB,"
                f" and little higher at {level[0].ebn0_db:g} dB"
            )
    elif found.above >= 0 and is_floor(points, target):
        before = points[found.above]
        return (
            f"the target lies on an error floor, where the curve is too flat for ±{within:g} dB:"
            f" {name} {before.value:.1e} at {before.ebn0_db:g} dB"
        )
    advice = "run again, with a higher max_frames or max_seconds if that ended it"
    return f"{found.note or f'not yet within ±{within:g} dB'} ({advice})"

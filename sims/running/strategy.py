"""Where a search spends its next frames.

The choice depends on the counts alone, and each step asks for an exact number of frames. So a
search takes one path on any number of workers, and through any interruption.

It works up the waterfall from its cheap side, halves the gap around the target whenever the counts
can tell its ends apart, and otherwise adds frames where they narrow the interval most.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from ...core.vector import LANES
from ..experiments.points import EBN0_RANGE
from ..experiments.search import Search
from ..results.answers import is_floor, reach
from ..results.crossing import Crossing, Rate, crossing
from ..results.statistics import fer_interval

STRIDE_DB = 1.6  # halves to 0.1, so that points fall on round numbers
_SPAN_DB = 32.0  # how far above its start a search looks
_FEW = 5  # failed frames, below which a rate is little more than a bound
_STEEPEST = (
    6.0  # the ratio of two neighbours' rates, up to which their logarithm is straight enough
)
_FLOOR_ERRORS = 200  # failed frames, after which a search gives up on a floor


class Step(NamedTuple):
    ebn0_db: float
    frames: int  # to add


def first_ebn0_db(bits_per_symbol: float) -> float:
    """Just below Shannon's limit, where every code fails."""
    limit = 10 * math.log10((2**bits_per_symbol - 1) / bits_per_symbol)
    return round(math.floor(limit / STRIDE_DB) * STRIDE_DB, 6) + 0.0


def next_step(points: Sequence[Rate], search: Search, start: float) -> Step | None:
    """None once the answer is good enough, or cannot be had."""
    metric, target = search.goal
    least = _blocks(8 / (1 - target))
    if not points:
        return Step(start, least)
    found = crossing(points, metric, target)
    first = max((i for i in range(found.above + 1) if points[i].low > target), default=None)
    if first is None:
        if points[0].ebn0_db - STRIDE_DB >= EBN0_RANGE[0]:
            return Step(round(points[0].ebn0_db - STRIDE_DB, 6) + 0.0, least)
        return None if points[0].high <= target else _grown(points[0], 2)
    beyond = range(found.above + 1, len(points))
    last = next((i for i in beyond if points[i].high <= target or _is_thin(points[i])), None)
    if last is None:
        last, top = len(points) - 1, min(start + _SPAN_DB, EBN0_RANGE[1])
        if _is_thin(points[last]) and first < last:
            return _grown(points[last], 2)
        if points[last].ebn0_db < top:
            return Step(min(round(points[last].ebn0_db + _stride(points), 6), top) + 0.0, least)
        if first == last:  # a floor; but every point meets the same frames, and a few may mislead
            sure = points[last].counts.frame_errors >= _FLOOR_ERRORS
            return None if sure else _grown(points[last], 2)
    near = points[first : last + 1]
    hopeless = not reach(found) <= 2 * search.within_db and is_floor(points, target)
    if hopeless and max(point.counts.frame_errors for point in near[1:]) >= _FLOOR_ERRORS:
        return None
    return _refine(near, found, search)


def _refine(near: Sequence[Rate], found: Crossing, search: Search) -> Step | None:
    """Among the points from the last that is surely above the target to the first below."""
    within, target = search.within_db, search.goal[1]
    pairs = list(itertools.pairwise(near))
    coarse = [pair for pair in pairs if _is_coarse(*pair, within)]
    for before, after in coarse:
        if _are_apart(before, after):
            frames = 16 * before.counts.frames / before.counts.frame_errors
            return Step(_middle(before, after), _blocks(min(frames, before.counts.frames)))
    if not coarse and reach(found) <= within:
        return None
    if not coarse and not near[-1].value and near[-1].high <= target and len(near) == 2:
        return None  # a cliff, which no point can be put on
    places = [found.low, found.ebn0_db, found.high if found.high < near[-1].ebn0_db else math.inf]
    weights = {point.ebn0_db: 0.1 for point in near} | {
        point.ebn0_db: 0.5 for pair in coarse for point in pair
    }
    for place in (min(place, near[-1].ebn0_db) for place in places if not math.isnan(place)):
        for before, after in pairs:
            if 0 <= (share := (place - before.ebn0_db) / (after.ebn0_db - before.ebn0_db)) <= 1:
                weights[before.ebn0_db] = max(weights[before.ebn0_db], 1 - share)
                weights[after.ebn0_db] = max(weights[after.ebn0_db], share)
    best = max(near, key=lambda p: weights[p.ebn0_db] * _doubt(p) / p.counts.frames)
    excess = reach(found) / within
    return _grown(best, 2 if math.isnan(excess) or _is_thin(best) else min(max(excess, 1.15), 2))


def _is_thin(point: Rate) -> bool:
    return point.counts.frame_errors < _FEW


def _doubt(point: Rate) -> float:
    """Half the width of the interval of the rate's logarithm."""
    return min(math.log(point.high / point.low) / 2, 3) if point.low else 3


def _is_coarse(before: Rate, after: Rate, within: float) -> bool:
    """Whether the curve may bend too much between two points to interpolate."""
    gap = round(after.ebn0_db - before.ebn0_db, 6)
    steep = before.value > _STEEPEST * after.value and gap > within / 16
    return steep or gap > min(round(5 * within, 6), STRIDE_DB / 2)


def _are_apart(before: Rate, after: Rate) -> bool:
    """Whether a point between the two could be told from both."""
    if not after.value:  # the BER's bound is then only the FER's
        return fer_interval(before.counts)[0] > 2 * after.high
    return before.low > after.high * min(math.exp(_doubt(before) + _doubt(after)), 2)


def _middle(before: Rate, after: Rate) -> float:
    """A round number near the middle."""
    step = STRIDE_DB * 2.0 ** math.floor(
        math.log2((after.ebn0_db - before.ebn0_db) * 0.51 / STRIDE_DB)
    )
    return round(round((before.ebn0_db + after.ebn0_db) / 2 / step) * step, 6) + 0.0


def _stride(points: Sequence[Rate]) -> float:
    """Longer along a floor, where each point is dear and tells little."""
    before, last = points[-min(len(points), 2)], points[-1]
    flat = last.counts.frame_errors < 0.5 * last.counts.frames and last.value > before.value / 3
    return max(STRIDE_DB, 2 * (last.ebn0_db - before.ebn0_db) * flat)


def _grown(point: Rate, factor: float) -> Step:
    return Step(point.ebn0_db, _blocks(point.counts.frames * (factor - 1)))


def _blocks(frames: float) -> int:
    return LANES * math.ceil(frames / LANES)

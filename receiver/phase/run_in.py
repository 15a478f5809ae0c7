"""How a recursive filter starts at an end of the frame that has no pilot.

Data symbols leave the phase ambiguous, so a filter that keeps one hypothesis cannot start on them.
It first runs outwards, from the nearest pilots to that end, and turns round there.
"""

from typing import NamedTuple

import numpy as np

from .base import Context

_MOST_PILOTS, _FARTHEST = 64, 256  # a run-in passes these pilots, within this of the outermost


class Leg(NamedTuple):
    """A stretch that a filter runs over in one go."""

    symbols: slice
    backward: bool
    resumes: bool = False  # it goes on from the last leg's state, the other way
    counts: bool = True  # its results are used


def legs(context: Context, symbols: int, *, backward: bool) -> list[Leg]:
    """One direction over the frame. The legs that count cover each symbol once."""
    if not runs_in(context, backward=backward):
        return [Leg(slice(0, symbols), backward)]
    known = np.flatnonzero(np.asarray(context.pilots)[:: -1 if backward else 1])
    first = int(known[0])
    last = int(known[known < first + _FARTHEST][:_MOST_PILOTS][-1])

    def span(start: int, stop: int) -> slice:
        return slice(symbols - stop, symbols - start) if backward else slice(start, stop)

    # The filter starts afresh at the pilot, so that a slip outside the pilots stays there.
    return [
        Leg(span(1, last + 1), not backward, counts=False),
        Leg(span(0, first), backward, resumes=True),
        Leg(span(first, symbols), backward),
    ]


def runs_in(context: Context, *, backward: bool) -> bool:
    pilots = context.pilots
    return pilots is not None and bool(np.any(pilots)) and not pilots[-1 if backward else 0]


def visits(context: Context, *directions: bool) -> float:
    """How often a symbol is met, on average, by filters in these directions (true: backward)."""
    symbols = 1 if context.pilots is None else len(context.pilots)
    spans = [leg.symbols for way in directions for leg in legs(context, symbols, backward=way)]
    return sum(span.stop - span.start for span in spans) / symbols

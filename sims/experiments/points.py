"""The points of a curve, and the ways to write a range of numbers."""

import math
import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from ...core.errors import InputError, located
from ...core.settings import Positive, settings

MAX_CURVES = 1000
MAX_POINTS = 20_000
EBN0_RANGE = (-30.0, 100.0)

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)\s*"
_COLONS = re.compile(rf"\[?{_NUMBER}(?::{_NUMBER})?:{_NUMBER}\]?")


@settings
class _Range:
    start: float
    stop: float
    step: Positive


def check_size(curves: int, points: int = 1) -> None:
    if curves > MAX_CURVES:
        raise InputError(
            f"the sweeps make {curves:,} curves, and the limit is {MAX_CURVES:,}; shorten the lists"
        )
    if points > MAX_POINTS:
        raise InputError(
            f"the curves have {points:,} points in all, and the limit is {MAX_POINTS:,}; shorten"
            " the lists, or take larger steps"
        )


def listed_range(value: Any) -> Any:
    """The numbers of "start:step:stop" or of a table of those three. Anything else as it is.

    >>> listed_range("2:0.1:2.3"), listed_range("1:3"), listed_range("qpsk")
    ([2.0, 2.1, 2.2, 2.3], [1.0, 2.0, 3.0], 'qpsk')
    """
    if isinstance(value, Mapping):
        span = _Range(**value)
    elif isinstance(value, str) and (match := _COLONS.fullmatch(value.strip())):
        start, step, stop = map(float, match.groups("1"))
        # Python's order, start:stop:step, would otherwise give one point without a word.
        if start != stop and not 0 < step <= (stop - start) * (1 + 1e-9):
            raise InputError(f"{value!r} makes no range; write start:step:stop, rising")
        span = _Range(start=start, stop=stop, step=step)
    else:
        return value
    if span.stop < span.start:
        raise InputError(f"stop = {span.stop:g} is below start = {span.start:g}")
    count = 1 + math.floor(min((span.stop - span.start) / span.step, 1e15) + 1e-6)
    check_size(1, count)
    first, stride = Decimal(repr(span.start)), Decimal(repr(span.step))
    return [float(first + index * stride) for index in range(count)]


def decibels(key: str, value: Any) -> tuple[float, ...]:
    """Ascending, without repeats, and rounded so that 2.1 + 0.2 is the same point as 2.3."""
    with located(key):
        value = listed_range(value)
    items = value if isinstance(value, list | tuple) else (value,)
    low, high = EBN0_RANGE
    if not items:
        raise InputError(f"{key} is empty; give at least one value, in dB")
    for item in items:
        if type(item) not in (int, float) or not low <= item <= high:
            raise InputError(
                f"{key} has {item!r}; give numbers from {low:g} to {high:g} (dB), or one range such"
                ' as "2:0.5:4"'
            )
    return tuple(sorted({round(item, 6) + 0.0 for item in items}))

"""When a point, and a curve, has been simulated enough."""

import math
from typing import Annotated

from pydantic import Field

from ...core.settings import Positive, settings
from ..results.counts import Counts

DEFAULT_MAX_FRAMES = 1_000_000
_Z = 1.959964  # of a 95% interval

Limit = Annotated[int, Field(ge=1, le=2**60)]
Share = Annotated[float, Field(gt=0, lt=1)]


@settings
class Stop:
    """A point ends at whichever of these comes first. Those left out do not apply.

    Attributes:
        frame_errors: this many frames are wrong.
        bit_errors: this many information bits are wrong.
        precision: the BER's 95% interval is within about ± this fraction of it, such as 0.1.
        max_frames: this many frames are simulated. Without `max_seconds` it is 10⁶ by default.
        max_seconds: the point has used this much CPU time, summed over workers and runs.
        target_ber: not a rule for a point: a curve ends with its first point below this BER.

    >>> Stop(frame_errors=100).max_frames
    1000000
    """

    frame_errors: Limit | None = None
    bit_errors: Limit | None = None
    precision: Share | None = None
    max_frames: Limit | None = None
    max_seconds: Positive | None = None
    target_ber: Share | None = None

    def __post_init__(self) -> None:
        if self.max_frames is None and self.max_seconds is None:
            object.__setattr__(self, "max_frames", DEFAULT_MAX_FRAMES)


def next_check(frames: int) -> int:
    """The first frame count above `frames` at which errors are compared with the rule.

    Checks are 16 frames apart at first, and never more than 1/32 of the count after that. They
    depend on nothing else, so neither do the counts. Stored results rest on this grid.

    >>> next_check(0), next_check(1000), next_check(1024), next_check(10**6)
    (16, 1008, 1056, 1015808)
    """
    step = 1 << max(4, frames.bit_length() - 6)
    return (frames // step + 1) * step


def reason_to_stop(stop: Stop, counts: Counts) -> str:
    """The key of the rule that these counts meet, or an empty string."""
    frames = counts.frames
    full = stop.max_frames is not None and frames >= stop.max_frames
    if frames and (full or next_check(frames - 1) == frames):
        if stop.frame_errors is not None and counts.frame_errors >= stop.frame_errors:
            return "frame_errors"
        if stop.bit_errors is not None and counts.bit_errors >= stop.bit_errors:
            return "bit_errors"
        if stop.precision is not None and _precision_share(stop.precision, counts) >= 1:
            return "precision"
    if full:
        return "max_frames"
    if stop.max_seconds is not None and counts.seconds >= stop.max_seconds:
        return "max_seconds"
    return ""


def expected_frames(stop: Stop, counts: Counts) -> int:
    """A low guess at the frames that the point will have in the end. It only guides dispatch."""
    frames, errors = max(counts.frames, 1), counts.frame_errors
    caution = (errors + 1) / (errors + 2) if errors else 1
    shares = []
    if stop.frame_errors is not None:
        shares.append(min(errors + 1, frames) / stop.frame_errors)
    if stop.bit_errors is not None:
        shares.append(counts.bit_errors / stop.bit_errors / caution if errors else 1 / 4)
    if stop.precision is not None:
        shares.append(_precision_share(stop.precision, counts) / caution if errors else 1 / 8)
    if stop.max_seconds is not None:
        shares.append(counts.seconds / stop.max_seconds if counts.frames else 1)
    guess = frames / max([*shares, 1e-18])
    limit = stop.max_frames or 2**60
    return min(next_check(max(math.ceil(guess) - 1, counts.frames)), limit)


def _precision_share(precision: float, counts: Counts) -> float:
    """How far the counts have come towards this precision; 1 is there."""
    if not counts.frame_errors:
        return 0.0
    # The squared relative standard error of the mean number of wrong bits in a frame.
    variance = counts.squared_bit_errors / counts.bit_errors**2 - 1 / counts.frames
    share = (precision / _Z) ** 2 / max(variance, 1e-12)
    return min(share, counts.frame_errors / 20)  # fewer errors say little about their spread

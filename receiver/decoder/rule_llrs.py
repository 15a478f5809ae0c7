"""Floating-point min-sum, in the steps that `sweeps` takes."""

import numpy as np

from ...core.integers import where
from ...core.jit import step
from ...core.loops import rolled
from ...core.vector import (
    Vec,
    as_floats,
    as_words,
    fma,
    maximum,
    minimum,
    pack,
    select,
    splat,
    splat_word,
)
from ...core.vmath import LOG2_E, clamp, exp2, log
from .min_sum import SURE_LLR
from .plan import (
    NO_LANES,
    Check,
    Links,
    Settings,
    Work,
    first_reply,
    follow,
    look_ahead,
    settle,
    silenced,
    stored,
)

NAME = "llrs"
SILENT = 0.0
_SIGN = 0x80000000


@step
def from_llr(settings: Settings, llr: Vec) -> Vec:
    return clamp(llr, -SURE_LLR, SURE_LLR)


@step
def from_ratio(settings: Settings, ratio: Vec) -> Vec:
    return -log(ratio)


@step
def extrinsic(settings: Settings, posterior: Vec, channel: Vec) -> Vec:
    return exp2(clamp((channel - posterior) * LOG2_E, -30.0, 30.0))


@step
def ones(posterior: Vec) -> np.uint64:
    return np.uint64(pack(posterior < 0.0))


@step
def absorb(settings: Settings, posterior: Vec, message: Vec) -> tuple[Vec, Vec]:
    return posterior + message, message


@step
def update_check(settings: Settings, work: Work, check: Check) -> None:
    """As `min_sum.combine`."""
    kept = work.scratch
    least = second = splat(SURE_LLR)
    signs = splat_word(0)
    for i in range(check.degree):
        rolled()
        look_ahead(work, check, i)
        kept[i] = rest = follow(work, work.posterior, check.before, i) - stored(work, check, i)[0]
        second = minimum(second, maximum(least, abs(rest)))
        least, signs = minimum(least, abs(rest)), signs ^ as_words(rest)

    for_others, for_least = _corrected(settings, check, least), _corrected(settings, check, second)
    for i in range(check.degree):
        rolled()
        rest = kept[i]
        size = select(abs(rest) == least, for_least, for_others)
        new = as_floats(as_words(size) | (signs ^ as_words(rest)) & _SIGN)
        stored(work, check, i)[0] = new
        if settings.layered:
            changed = rest + new
            if not check.distinct:
                posterior = follow(work, work.posterior, check.during, i)
                changed = where(check.lanes, changed, posterior)
            settle(work, check.before, i, changed)


@step
def _corrected(settings: Settings, check: Check, size: Vec) -> Vec:
    size = maximum(fma(size, settings.scale, -settings.offset), 0.0)
    return silenced(check, SILENT, size)


@step
def total(settings: Settings, work: Work, channel: Vec, replies: Links, degree: int) -> Vec:
    channel += first_reply(work, replies)
    for i in range(1, degree):
        rolled()
        channel += follow(work, work.messages, replies, i)
    return channel


@step
def parities(work: Work, links: Links, degree: int) -> np.uint64:
    """The lanes in which the decisions of a check's variables add up to 1."""
    odd = NO_LANES
    for i in range(degree):
        rolled()
        odd ^= ones(follow(work, work.posterior, links, i))
    return odd

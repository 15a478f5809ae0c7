"""Fixed-point min-sum. docs/decoders.md defines its arithmetic, which must never change by a bit.

Each `rule_` file has the same steps, for `sweeps`.
"""

import numpy as np

from ...core.integers import (
    Ints,
    Rows,
    add_saturating,
    bits_of,
    equal,
    filled,
    higher_of,
    larger,
    less,
    lower_of,
    magnitude,
    narrowed,
    reduced,
    rows_on_stack,
    scaled,
    smaller,
    subtract_saturating,
    where,
    widened,
    with_sign,
)
from ...core.jit import step
from ...core.loops import LONGEST, rolled, roomy, upwards
from ...core.vector import Vec
from ...core.vmath import LOG2_E, ROUNDER, clamp, exp2, log
from .plan import (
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
from .words import SCALE_UNIT

NAME = "integers"
SILENT = 0  # the message that says nothing


@step
def from_llr(settings: Settings, llr: Vec) -> Vec:
    largest = settings.largest_message
    return (clamp(llr / settings.llr_step, -largest, largest) + ROUNDER) - ROUNDER


@step
def from_ratio(settings: Settings, ratio: Vec) -> Vec:
    return from_llr(settings, -log(ratio))


@step
def extrinsic(settings: Settings, posterior: Vec, channel: Vec) -> Vec:
    return exp2(clamp((channel - posterior) * (LOG2_E * settings.llr_step), -30.0, 30.0))


@step
def ones(posterior: Ints) -> np.uint64:
    return less(posterior, 0)  # type: ignore[no-any-return]


@step
def _saturated(settings: Settings, posterior: Ints) -> Ints:
    return lower_of(higher_of(posterior, -settings.largest_posterior), settings.largest_posterior)


@step
def absorb(settings: Settings, posterior: Ints, message: Ints) -> tuple[Ints, Ints]:
    """The posterior with a message added, and the part of the message that it then holds.

    If a check took back more than a saturated posterior had taken in, a certain bit could flip.
    """
    changed = _saturated(settings, add_saturating(posterior, message))
    return changed, changed - posterior


@step
def update_check(settings: Settings, work: Work, check: Check) -> None:
    found = rows_on_stack(work.scratch, 5)  # see `_receive` and `_correct`
    found[0] = found[1] = filled(found[2], settings.largest_message)
    found[2] = filled(found[0], 0)
    if roomy() and check.distinct and check.degree <= LONGEST:
        kept = rows_on_stack(work.scratch, LONGEST)
        upwards(_receive, check.degree, (work, check, found, kept))
        _correct(settings, work, check, found)
        upwards(_send, check.degree, (settings, work, check, found, kept, True))
        return
    for i in range(check.degree):
        rolled()
        _receive(i, work, check, found, work.scratch)
    _correct(settings, work, check, found)
    for i in range(check.degree if check.distinct else 0):
        rolled()
        _send(i, settings, work, check, found, work.scratch, True)
    for i in range(0 if check.distinct else check.degree):
        rolled()
        _send(i, settings, work, check, found, work.scratch, False)


@step
def _receive(i: int, work: Work, check: Check, found: Rows, kept: Rows) -> None:
    """`found` gathers the least magnitude, the second least, and the product of the signs."""
    if work.scattered or not work.rotating:  # otherwise, all is near or in order
        look_ahead(work, check, i)
    posterior = follow(work, work.posterior, check.before, i)
    rest = subtract_saturating(posterior, _old(work, check, i))
    found[1] = smaller(found[1], larger(found[0], magnitude(rest)))
    found[0], found[2] = smaller(found[0], magnitude(rest)), found[2] ^ rest
    kept[i] = posterior


@step
def _old(work: Work, check: Check, i: int) -> Ints:
    old = stored(work, check, i)[0]
    return old if work.rotating else old & work.masks[1]


@step
def _correct(settings: Settings, work: Work, check: Check, found: Rows) -> None:
    """What most edges get, and the one with the least magnitude, but for their own signs."""
    least, second = found[0], found[1]
    if settings.scale != SCALE_UNIT:
        least, second = scaled(least, settings.scale), scaled(second, settings.scale)
    offset = filled(least, settings.offset)
    if work.rotating:
        offset = silenced(check, -1, offset)  # as a magnitude, the largest
    found[3] = with_sign(reduced(least, offset), found[2])
    found[4] = with_sign(reduced(second, offset), found[2])


@step
def _send(
    i: int, settings: Settings, work: Work, check: Check, found: Rows, kept: Rows, distinct: bool
) -> None:
    posterior, old = kept[i], _old(work, check, i)
    rest = subtract_saturating(posterior, old)
    new = with_sign(where(equal(magnitude(rest), found[0]), found[4], found[3]), rest)
    if not work.rotating:
        new = old + ((new - old) & work.masks[0])
    if settings.layered:
        if work.rotating and not distinct:
            posterior = follow(work, work.posterior, check.during, i)
        changed = _saturated(settings, _swapped(posterior, old, new))
        settle(work, check.before, i, changed)
        new = changed - posterior + old
    stored(work, check, i)[0] = new


@step
def _swapped(posterior: Ints, old: Ints, new: Ints) -> Ints:
    """posterior + new − old, saturated. Only in wide lanes may a message fill the whole width."""
    if bits_of(new) == 8:
        return add_saturating(posterior, new - old)
    part = subtract_saturating(new, old)
    return add_saturating(add_saturating(posterior, part), new - old - part)


@step
def total(settings: Settings, work: Work, channel: Ints, replies: Links, degree: int) -> Ints:
    """The channel's value plus all of a variable's messages, saturated only at the end."""
    if (degree + 1) * settings.largest_message <= settings.largest_posterior:
        channel += first_reply(work, replies)
        for i in range(1, degree):
            rolled()
            channel += follow(work, work.messages, replies, i)
        return channel
    exact = widened(channel) + widened(first_reply(work, replies))
    for i in range(1, degree):
        rolled()
        exact += widened(follow(work, work.messages, replies, i))
    return narrowed(_saturated(settings, exact))


@step
def parities(work: Work, links: Links, degree: int) -> np.uint64:
    """The lanes in which the decisions of a check's variables add up to 1."""
    signs = follow(work, work.posterior, links, 0)
    for i in range(1, degree):
        signs ^= follow(work, work.posterior, links, i)
    return ones(signs)

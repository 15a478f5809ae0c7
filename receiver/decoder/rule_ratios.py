"""Sum-product on ratios P(1)/P(0), in the steps that `sweeps` takes.

Division sets the pace. So flooding stores each message's reciprocal, which a check gives for the
same price: taking it out of a posterior is then a product, and a variable divides only once.
"""

import numpy as np

from ...core.integers import Rows, higher_of, larger, rows_on_stack, smaller, where
from ...core.jit import step
from ...core.loops import LONGEST, downwards, rolled, upwards
from ...core.vector import (
    Vec,
    Words,
    after,
    as_floats,
    as_words,
    fma,
    pack,
    splat,
    splat_word,
    to_floats,
)
from ...core.vmath import LOG2_E, clamp, exp2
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
from .sum_product import SAFE_DEGREE, SURE, _parity

NAME = "ratios"
SILENT = 1.0
_LOWEST, _HIGHEST = (2 * 127 - 96) << 23, (2 * 127 + 96) << 23
_LEAST, _MOST = (127 - 30) << 23, (127 + 30) << 23
_KEPT = 6  # vectors for each two edges, from one pass to the next
_KEPT_IN_ALL = _KEPT * LONGEST

# Less a number's bits, this gives 87% to 95% of its reciprocal. Sums that near one stay within
# float32 over a check of `LONGEST_CHECK` edges.
_RECIPROCAL = 0x7EE00000
LONGEST_CHECK = 512


@step
def _limited(ratio: Vec) -> Vec:
    """Positive floats sort as their bits do, and integers leave the multipliers free."""
    return as_floats(smaller(larger(as_words(ratio), splat_word(_LEAST)), splat_word(_MOST)))


@step
def from_llr(settings: Settings, llr: Vec) -> Vec:
    return exp2(clamp(llr * -LOG2_E, -30.0, 30.0))


@step
def from_ratio(settings: Settings, ratio: Vec) -> Vec:
    return ratio


@step
def extrinsic(settings: Settings, posterior: Vec, channel: Vec) -> Vec:
    return clamp(posterior / channel, 1 / SURE, SURE)


@step
def ones(posterior: Vec) -> np.uint64:
    return np.uint64(pack(posterior > 1.0))


@step
def absorb(settings: Settings, posterior: Vec, message: Vec) -> tuple[Vec, Vec]:
    """The posterior times as much of a message as keeps it within about 2^±96, and that much.

    Clipping the product would lose what earlier messages put in, and raise an error floor.
    """
    # A positive float's bits are nearly its logarithm.
    own, bits = as_words(posterior), as_words(message)
    message = as_floats(smaller(higher_of(bits, _LOWEST - own), _HIGHEST - own))
    return posterior * message, message


@step
def update_check(settings: Settings, work: Work, check: Check) -> None:
    """As `sum_product.combine`, in two passes over the edges in twos."""
    twos, last = check.degree // 2, check.degree - 1
    sums, single = rows_on_stack(work.scratch, 2), splat(1.0)  # P(even), P(odd) of a pass so far
    sums[0], sums[1] = splat(1.0), splat(0.0)
    if check.degree % 2:
        single = _receive(settings, work, check, last)
        sums[1] = _limited(single)
    sums[1] = silenced(check, 1.0, sums[1])  # an unknown bit, which silences the messages
    if check.distinct and twos <= LONGEST:
        kept = rows_on_stack(work.scratch, _KEPT_IN_ALL)
        downwards(_receive_two, twos, (settings, work, check, sums, kept))
        upwards(_send_two, twos, (settings, work, check, sums, kept, True))
    else:
        for j in range(twos - 1, -1, -1):
            rolled()
            _receive_two(j, settings, work, check, sums, work.scratch)
        for j in range(twos):
            rolled()
            _send_two(j, settings, work, check, sums, work.scratch, False)
    if check.degree % 2:
        even, odd = (sums[0], sums[1]) if twos else (splat(1.0), splat(1 / SURE))
        odd = silenced(check, even, odd)
        _send(settings, work, check, last, single, even, odd, check.distinct)


@step
def _receive_two(
    j: int, settings: Settings, work: Work, check: Check, later: Rows, kept: Rows
) -> None:
    a, b = _receive(settings, work, check, 2 * j), _receive(settings, work, check, 2 * j + 1)
    own, limited = after(kept, _KEPT * j), (_limited(a), _limited(b))
    even, odd = fma(*limited, 1.0), limited[0] + limited[1]
    if j > 0:  # float32 has room for one two that is not scaled
        scale = as_floats(_RECIPROCAL - as_words(even + odd))
        even, odd = even * scale, odd * scale
    own[0], own[1] = (a, b) if settings.layered else limited
    own[2], own[3], own[4], own[5] = even, odd, later[0], later[1]
    later[0], later[1] = _parity(even, odd, later[0], later[1])


@step
def _send_two(
    j: int, settings: Settings, work: Work, check: Check, earlier: Rows, kept: Rows, distinct: bool
) -> None:
    own = after(kept, _KEPT * j)
    a, b = (_limited(own[0]), _limited(own[1])) if settings.layered else (own[0], own[1])
    others = _parity(earlier[0], earlier[1], own[4], own[5]) if j else (own[4], own[5])
    earlier[0], earlier[1] = (
        _parity(own[2], own[3], earlier[0], earlier[1]) if j else (own[2], own[3])
    )
    even, odd = others
    _send(settings, work, check, 2 * j, own[0], fma(odd, b, even), fma(even, b, odd), distinct)
    _send(settings, work, check, 2 * j + 1, own[1], fma(odd, a, even), fma(even, a, odd), distinct)


@step
def _receive(settings: Settings, work: Work, check: Check, i: int) -> Vec:
    look_ahead(work, check, i)
    posterior, old = follow(work, work.posterior, check.before, i), stored(work, check, i)[0]
    return posterior / old if settings.layered else posterior * old


@step
def _send(
    settings: Settings,
    work: Work,
    check: Check,
    i: int,
    rest: Vec,
    even: Vec,
    odd: Vec,
    distinct: bool,
) -> None:
    """`even` and `odd` are those of the other edges."""
    message = odd / even if settings.layered else even / odd
    if settings.layered:
        posterior, message = absorb(settings, rest, message)
        if not distinct:
            posterior = where(check.lanes, posterior, follow(work, work.posterior, check.during, i))
            message = where(check.lanes, message, splat(SILENT))
        settle(work, check.before, i, posterior)
    stored(work, check, i)[0] = message


@step
def total(settings: Settings, work: Work, channel: Vec, replies: Links, degree: int) -> Vec:
    """The channel's ratio times all of a variable's messages, limited only at the end."""
    product, exponent = first_reply(work, replies), splat_word(0)
    spare = degree if degree <= SAFE_DEGREE else (degree - 1) % SAFE_DEGREE + 1
    for i in range(1, spare):
        rolled()
        product *= follow(work, work.messages, replies, i)
    if degree <= SAFE_DEGREE:
        return channel / product
    for i in range(spare, degree, SAFE_DEGREE):
        rolled()
        exponent, product = _split(exponent, product)
        more = follow(work, work.messages, replies, i) * follow(work, work.messages, replies, i + 1)
        product *= more * follow(work, work.messages, replies, i + 2)
    exponent, product = _split(0 - exponent, channel / product)
    power = clamp(to_floats(exponent), -96.0, 95.0) + (2.0**23 + 127)
    return product * as_floats(as_words(power) << 23)


@step
def _split(exponent: Words, product: Vec) -> tuple[Words, Vec]:
    """Move a product's power of two into `exponent`, before it outgrows float32."""
    bits = as_words(product)
    return exponent + (bits >> 23) - 127, as_floats((bits & 0x007FFFFF) | 0x3F800000)


@step
def parities(work: Work, links: Links, degree: int) -> np.uint64:
    """The lanes in which the decisions of a check's variables add up to 1."""
    odd = NO_LANES
    for i in range(degree):
        rolled()
        odd ^= ones(follow(work, work.posterior, links, i))
    return odd

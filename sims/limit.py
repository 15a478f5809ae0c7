"""The information rate and the limit of a code and link, or of stored curves."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..channels import Awgn, Channel, Link, Wiener
from ..channels.link import layout
from ..channels.registry import CHANNELS
from ..codes import Code, load_code
from ..core.errors import InputError, located
from ..receiver.limit import HIGHEST_DB, Estimate, least_ebn0, rate
from .results.model import Curve

_FEWEST_FRAMES = 64  # for a standard error that is itself good to 10%
_LOWEST_DB = -30.0


class CurveLimit(NamedTuple):
    ebn0_db: float
    standard_error: float
    channel: str  # in words, for a legend


def information_rate(
    code: Code | str,
    link: Link,
    channel: Channel,
    ebn0_db: float,
    *,
    symbols: int | None = None,
    seed: int = 1,
) -> Estimate:
    """The bits that a symbol can carry, averaged over all symbols of a frame, pilots included.

    The data symbols are independent and uniform, and the receiver is the best there is.

    Args:
        code: a `Code` or its name. It sets only the frame's length and the meaning of Eb.
        channel: `Wiener`, whose frequency offset is taken as known, or `Awgn` for a known phase.
        symbols: how many to simulate, in at least 64 frames. By default 2²¹, and fewer in
            proportion for more than 8 points.

    Returns:
        The pair (`value`, `standard_error`), in bits per symbol.

    >>> link = Link(modulation="qpsk", pilot_period=20)
    >>> round(information_rate("regular-3-6-4000", link, Wiener(sigma_deg=6), 3.0).value, 1)
    1.3
    """
    if not _LOWEST_DB <= ebn0_db <= HIGHEST_DB:
        raise InputError(f"ebn0_db must be from {_LOWEST_DB:g} to {HIGHEST_DB:g}, not {ebn0_db}")
    k, bits = _sizes(code)
    frames, noise_variance = (
        _frames(link, bits, symbols),
        link.noise_variance(ebn0_db, k=k, bits=bits),
    )
    return rate(layout(link, bits), _without_offset(channel), noise_variance, frames, seed)


def ebn0_limit(
    code: Code | str, link: Link, channel: Channel, *, symbols: int | None = None, seed: int = 1
) -> Estimate:
    """The Eb/N0 at which `information_rate`, with the same arguments, meets the code's rate.

    Returns:
        The pair (`value`, `standard_error`), in dB. The value is infinite if 40 dB is not enough.

    >>> round(ebn0_limit("regular-3-6-4000", Link(modulation="bpsk"), Awgn()).value, 1)
    0.2
    """
    k, bits = _sizes(code)
    return _limit(k, bits, link, _without_offset(channel), _frames(link, bits, symbols), seed)


def curve_limits(curves: Sequence[Curve]) -> list[CurveLimit | None]:
    """The limit of each stored curve, or None where the channel has none. Nothing is imported."""
    limits = []
    for curve in curves:
        with located(f"curve {curve.label!r}"):
            limits.append(_stored_limit(curve))
    if not any(limits):
        raise InputError("the limit is for wiener and awgn channels, and no curve here has one")
    return limits


def _stored_limit(curve: Curve) -> CurveLimit | None:
    code, table = curve.code, curve.settings["channel"]
    coherent = curve.settings["receiver"].get("phase") == "known" or table.get("kind") == Awgn.kind
    # A user's own channel may fade, and then a known phase does not make it AWGN.
    if table.get("kind") not in (CHANNELS if coherent else [Wiener.kind]):
        return None
    steps: dict[str, Any]
    steps = {key: table.get(key) for key in ("sigma_deg", "linewidth_hz", "symbol_rate")}
    channel = Awgn() if coherent else _without_offset(Wiener(**steps))
    link = Link(**curve.settings["link"])
    bits = code.n - len(code.punctured) - len(code.shortened)
    if not code.k or bits > 2**26 or len(link.pilots(bits)) != curve.symbols:
        raise InputError("the stored code and link do not fit each other; the file is damaged")
    link = dataclasses.replace(link, interleaver="none")  # it changes nothing, so share the work
    limit = _limit(curve.information_bits, bits, link, channel, _frames(link, bits, None), 1)
    words = f"σΔ = {math.degrees(channel.step_deviation()):.4g}°"
    return CurveLimit(*limit, "known phase" if coherent else words)


def _sizes(code: Code | str) -> tuple[int, int]:
    code = code if isinstance(code, Code) else load_code(code)
    return code.information_bits, len(code.sent_positions)


def _frames(link: Link, bits: int, symbols: int | None) -> int:
    if symbols is None:
        symbols = 2**24 // max(len(link.constellation()), 8)
    if not 1 <= symbols <= 2**32:
        raise InputError(f"symbols must be from 1 to 2^32, not {symbols}")
    return max(math.ceil(symbols / len(link.pilots(bits))), _FEWEST_FRAMES)


def _without_offset(channel: Channel) -> Channel:
    """An offset that the receiver knows changes nothing."""
    if type(channel) is Wiener:
        return Wiener(sigma_deg=channel.sigma_deg)
    if type(channel) is not Awgn:
        name = type(getattr(channel, "plug_in", None) or channel).__name__
        raise InputError(
            f"the limit is for Wiener and Awgn channels, not for {name}, whose"
            " phase is not the random walk that the trellis follows"
        )
    return channel


@functools.lru_cache(maxsize=256)
def _limit(k: int, bits: int, link: Link, channel: Channel, frames: int, seed: int) -> Estimate:
    bit_energy = link.noise_variance(0.0, k=k, bits=bits)
    return least_ebn0(layout(link, bits), channel, k, bit_energy, frames, seed)

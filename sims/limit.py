"""The information rate of the phase-noise channel, and the Eb/N0 at which it meets a code's rate.

I = E[log p(r | x) − log p(r)], averaged over simulated frames. The grid filter's forward recursion
gives both terms: with the sent symbols as its priors, and with uniform ones.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..channels import Awgn, Channel, Link, Wiener
from ..channels.constellations import Points
from ..channels.link import Layout, layout
from ..channels.seeds import Seeds, Stream, frame_seeds
from ..codes import Code, load_code
from ..core.denormals import denormals_flushed
from ..core.errors import InputError, located
from ..core.lanes import buffer, to_lanes
from ..core.random import derive
from ..core.vector import LANES
from ..receiver.filters.grid import Grid, make_grid, sweep, transition_taps
from .results.model import Curve

_FEWEST_FRAMES = 64  # for a standard error that is itself good to 10%
_ROUGH_SHARE = 32
_PIECE = 4096
_MOST_LEVELS = 1024
_ROUNDING_LOSS = 0.001  # bit per symbol
_LOWEST_DB, _HIGHEST_DB = -30.0, 40.0


class Estimate(NamedTuple):
    """A simulated `value` and its `standard_error`, in the same unit."""

    value: float
    standard_error: float


class CurveLimit(NamedTuple):
    ebn0_db: float
    standard_error: float
    channel: str  # in words, for a legend


_NEVER = Estimate(math.inf, math.nan)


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
    if not _LOWEST_DB <= ebn0_db <= _HIGHEST_DB:
        raise InputError(f"ebn0_db must be from {_LOWEST_DB:g} to {_HIGHEST_DB:g}, not {ebn0_db}")
    k, bits = _sizes(code)
    frames = _frames(link, bits, symbols)
    return _rate(k, bits, link, _without_offset(channel), ebn0_db, frames, seed)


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
    if not coherent and table.get("kind") != Wiener.kind:
        return None
    channel = Awgn() if coherent else Wiener(sigma_deg=table.get("sigma_deg", math.nan))
    link = Link(**curve.settings["link"])
    bits = code.n - len(code.punctured) - len(code.shortened)
    if not code.k or bits > 2**26 or len(link.pilots(bits)) != curve.symbols:
        raise InputError("the stored code and link do not fit each other; the file is damaged")
    link = dataclasses.replace(link, interleaver="none")  # it changes nothing, so share the work
    limit = _limit(code.k, bits, link, channel, _frames(link, bits, None), 1)
    return CurveLimit(*limit, "known phase" if coherent else f"σΔ = {table['sigma_deg']:g}°")


def _sizes(code: Code | str) -> tuple[int, int]:
    code = code if isinstance(code, Code) else load_code(code)
    return code.k, len(code.sent_positions)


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
        raise InputError(
            f"the limit is for Wiener and Awgn channels, not for {type(channel).__name__}, whose"
            " phase is not the random walk that the trellis follows"
        )
    return channel


@functools.lru_cache(maxsize=256)
def _limit(k: int, bits: int, link: Link, channel: Channel, frames: int, seed: int) -> Estimate:
    """Found on a few frames, then moved along their slope to where all the frames put it."""
    from scipy.optimize import brentq

    if k >= bits:
        return _NEVER
    needed, few = k / len(link.pilots(bits)), -(-frames // _ROUGH_SHARE)

    @functools.cache
    def rough(ebn0_db: float) -> float:
        return _rate(k, bits, link, channel, ebn0_db, few, seed).value - needed

    low = -6.0  # far enough below −1.59 dB that no sampling error matters
    while rough(high := min(low + 4, _HIGHEST_DB)) < 0:
        if high == _HIGHEST_DB:
            return _NEVER
        low = high
    ebn0_db = brentq(rough, low, high, xtol=0.01) if rough(low) < 0 else low
    for _ in range(8):
        slope = (rough(ebn0_db + 0.25) - rough(ebn0_db - 0.25)) / 0.5
        if slope <= 0 or ebn0_db > _HIGHEST_DB:
            break
        rate = _rate(k, bits, link, channel, ebn0_db, frames, seed)
        change = (needed - rate.value) / slope
        ebn0_db += min(max(change, -3), 3)
        if abs(change) < 0.1:
            return Estimate(ebn0_db, rate.standard_error / slope)
    return _NEVER  # the rate levels off at the code's, within its error


def _rate(
    k: int, bits: int, link: Link, channel: Channel, ebn0_db: float, frames: int, seed: int
) -> Estimate:
    frame, noise_variance = layout(link, bits), link.noise_variance(ebn0_db, k=k, bits=bits)
    measure = _meter(frame, channel, noise_variance)
    rates = np.concatenate([measure(seeds) for seeds in frame_seeds(seed, 0, frames)])
    return Estimate(float(rates.mean()), float(rates.std(ddof=1) / math.sqrt(len(rates))))


def _meter(
    frame: Layout, channel: Channel, noise_variance: float
) -> Callable[[Seeds], NDArray[np.float64]]:
    """A function that gives log2 p(r | x) / p(r), per symbol, for each of a block's frames."""
    alphabet, size, symbols = frame.alphabet, len(frame.points), len(frame.pilots)
    grid = _grid(alphabet, channel, noise_variance)
    start = buffer(len(grid.turns))
    start[0 if isinstance(channel, Awgn) else slice(None)] = 1
    start /= start.sum(axis=0)
    places = np.arange(len(alphabet))

    def measure(seeds: Seeds) -> NDArray[np.float64]:
        draws = derive(derive(seeds, Stream.BITS), np.arange(symbols)[:, None])
        labels = (draws % np.uint64(size)).astype(np.intp)
        labels[frame.pilots] = frame.pilot_label
        samples = to_lanes(alphabet[labels.T])
        channel.disturb(seeds, noise_variance, samples, buffer(symbols))
        informed, blind = buffer(len(start)), buffer(len(start))
        informed[:] = blind[:] = start
        nats = np.zeros(LANES)
        for first in range(0, symbols, _PIECE):
            piece = slice(first, first + _PIECE)
            priors, evidence = buffer(len(labels[piece]), len(places)), buffer(len(labels[piece]))
            priors[:] = labels[piece, None] == places[:, None]
            with denormals_flushed():
                sweep(grid, samples[piece], priors, informed, evidence=evidence)
                nats += evidence.sum(axis=0, dtype=float)
                priors[~frame.pilots[piece], :size] = 1 / size
                sweep(grid, samples[piece], priors, blind, evidence=evidence)
                nats -= evidence.sum(axis=0, dtype=float)
        return nats / (symbols * math.log(2))

    return measure


def _grid(alphabet: Points, channel: Channel, noise_variance: float) -> Grid:
    """A grid too coarse gives a lower bound, the rate of a receiver that believes in it.

    So a step is no wider than one sample's likelihood, and either resolves σΔ or rounds a steady
    phase so finely that the loss, step² / (12·N0) nats, is negligible.
    """
    if isinstance(channel, Awgn):  # the phase is the first level, with no rounding at all
        levels = len(alphabet) * math.ceil(math.tau / math.sqrt(6 * noise_variance) / len(alphabet))
        return make_grid(alphabet, noise_variance, levels, np.ones(1))
    sigma = channel.step_deviation()
    likelihood = math.sqrt(noise_variance / 2) / abs(alphabet).max()
    rounding = math.sqrt(12 * noise_variance * _ROUNDING_LOSS * math.log(2))
    step = min(likelihood, max(sigma, rounding), math.tau / 32)
    levels = min(8 * math.ceil(math.tau / step / 8), _MOST_LEVELS)
    return make_grid(alphabet, noise_variance, levels, transition_taps(sigma, levels, "matched"))

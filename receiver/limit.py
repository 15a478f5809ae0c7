"""The information rate of the phase-noise channel, and the Eb/N0 at which it meets a code's rate.

I = E[log p(r | x) − log p(r)], averaged over simulated frames. The grid filter's forward recursion
gives both terms: with the sent symbols as its priors, and with uniform ones.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..channels.channel import Awgn, Channel
from ..channels.constellations import Points
from ..channels.link import Layout
from ..channels.seeds import Seeds, Stream, frame_seeds
from ..core.denormals import denormals_flushed
from ..core.lanes import buffer, to_lanes
from ..core.random import derive
from ..core.vector import LANES
from .filters.grid import Grid, make_grid, sweep, transition_taps

HIGHEST_DB = 40.0

_ROUGH_SHARE = 32
_PIECE = 4096
_MOST_LEVELS = 1024
_ROUNDING_LOSS = 0.001  # bit per symbol


class Estimate(NamedTuple):
    """A simulated `value` and its `standard_error`, in the same unit."""

    value: float
    standard_error: float


NEVER = Estimate(math.inf, math.nan)


def rate(
    frame: Layout, channel: Channel, noise_variance: float, frames: int, seed: int
) -> Estimate:
    """In bits per symbol, for `Awgn` or for `Wiener` without an offset."""
    measure = _meter(frame, channel, noise_variance)
    rates = np.concatenate([measure(seeds) for seeds in frame_seeds(seed, 0, frames)])
    return Estimate(float(rates.mean()), float(rates.std(ddof=1) / math.sqrt(len(rates))))


def least_ebn0(
    frame: Layout, channel: Channel, k: int, bit_energy: float, frames: int, seed: int
) -> Estimate:
    """The Eb/N0, in dB, at which a frame carries k bits.

    It is found on a few frames, then moved along their slope to where all the frames put it.
    """
    from scipy.optimize import brentq

    if k >= frame.bit_order.size:
        return NEVER
    needed, few = k / len(frame.pilots), -(-frames // _ROUGH_SHARE)

    def rate_at(ebn0_db: float, count: int) -> Estimate:
        return rate(frame, channel, bit_energy / 10 ** (ebn0_db / 10), count, seed)

    @functools.cache
    def rough(ebn0_db: float) -> float:
        return rate_at(ebn0_db, few).value - needed

    low = -6.0  # far enough below −1.59 dB that no sampling error matters
    while rough(high := min(low + 4, HIGHEST_DB)) < 0:
        if high == HIGHEST_DB:
            return NEVER
        low = high
    ebn0_db = brentq(rough, low, high, xtol=0.01) if rough(low) < 0 else low
    for _ in range(8):
        slope = (rough(ebn0_db + 0.25) - rough(ebn0_db - 0.25)) / 0.5
        if slope <= 0 or ebn0_db > HIGHEST_DB:
            break
        found = rate_at(ebn0_db, frames)
        change = (needed - found.value) / slope
        ebn0_db += min(max(change, -3), 3)
        if abs(change) < 0.1:
            return Estimate(ebn0_db, found.standard_error / slope)
    return NEVER  # the rate levels off at the code's, within its error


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

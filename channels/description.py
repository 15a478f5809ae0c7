"""How a channel describes its phase, in frames of one length: measured from seeded draws."""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.vector import LANES
from .channel import Channel
from .spectrum import Reals, Spectrum

_SYMBOLS = 2**19
_FEWEST_FRAMES, _MOST_FRAMES = 32, 512
_BANDS_PER_OCTAVE = 6


@dataclass(frozen=True, eq=False)
class Description:
    """A frame's phase is a straight line from its first value to its last, and a wander about it.

    Frames are kept apart, because the worst of them make the errors.
    """

    frequencies: Reals  # (frames,): the lines' slopes, in radians per symbol
    bands: Reals  # (bands,), in radians per symbol
    steps: Reals  # (frames, bands): the variance that the wander's step has in each band
    wander: Reals  # (symbols,): the variance of the wander's increments, by lag
    exact: Callable[[Any], Reals] | None  # that of all but a stated offset, if there is a formula

    def structure(self, lags: NDArray[Any], *, searched: bool) -> Reals:
        """The variance of θ[k + lag] − θ[k], or what is left of it after a frequency search."""
        if self.exact is not None and not searched:
            return self.exact(lags)
        slopes = float(np.mean(self.frequencies**2))
        if searched:  # it misses the line by about what the wander does over half a frame
            half = len(self.wander) // 2
            slopes = min(slopes, self.wander[half] / half**2)
        return np.asarray(
            np.interp(lags, np.arange(len(self.wander)), self.wander) + slopes * lags**2
        )


@functools.lru_cache(maxsize=32)
def describe_phase(channel: Channel, symbols: int) -> Description:
    """The same on every call, whatever the experiment's seed."""
    count = max(symbols, 3) - 1
    bins = 2 * np.pi * np.arange(1, count // 2 + 1) / count
    octaves = np.floor(_BANDS_PER_OCTAVE * np.log2(np.arange(1, len(bins) + 1)) + 1e-9)
    firsts = np.unique(octaves, return_index=True)[1]
    frequencies, steps, total = [], [], np.zeros(len(bins))
    frames = min(max(_SYMBOLS // (count + 1), _FEWEST_FRAMES), _MOST_FRAMES)
    for increments in _increments(channel, count + 1, frames):
        spectrum = np.fft.rfft(increments) / count
        powers = 2 * abs(spectrum[:, 1:]) ** 2
        powers[:, -1] /= 2 - count % 2
        frequencies.append(spectrum[:, 0].real.copy())
        steps.append(np.add.reduceat(powers, firsts, axis=1))
        total += powers.sum(axis=0)
    slopes = np.concatenate(frequencies)
    phase_powers = np.append(0, total / len(slopes) / (2 * np.sin(bins / 2)) ** 2)
    covariance = np.fft.fft(phase_powers, count).real
    return Description(
        slopes,
        np.add.reduceat(bins, firsts) / np.diff(firsts, append=len(bins)),
        np.concatenate(steps),
        np.maximum(2 * (covariance[0] - np.append(covariance, covariance[0])), 0),
        channel.exact_structure(),
    )


def estimate_spectrum(channel: Channel, symbols: int, frames: int) -> Spectrum:
    """The mean periodogram of the phase. It is taken of the steps, whose flatter one leaks less."""
    window, total, count = np.hanning(symbols + 1)[:-1], np.zeros(symbols // 2 + 1), 0
    for block in _increments(channel, symbols + 1, frames):
        for steps in block:
            total += abs(np.fft.rfft((steps - steps.mean()) * window)) ** 2
            count += 1
    bins = np.arange(len(total)) / symbols
    density = total[1:] / (count * np.sum(window**2) * (2 * np.sin(np.pi * bins[1:])) ** 2)
    edges = np.concatenate([[0], (bins[1:] + bins[:-1]) / 2, [0.5]])
    return Spectrum(edges, np.append(0, density))


def _increments(channel: Channel, symbols: int, frames: int) -> Iterator[Reals]:
    """θ[k + 1] − θ[k] (LANES, symbols − 1) for some blocks, within half a turn of their mean."""
    for first in range(0, frames, LANES):
        steps = np.diff(channel.sample_phase(symbols, first))
        some = steps[:, :: 1 + symbols // 256]
        centre = np.arctan2(np.sin(some).sum(axis=1), np.cos(some).sum(axis=1))[:, None]
        yield steps - math.tau * np.rint((steps - centre) / math.tau)

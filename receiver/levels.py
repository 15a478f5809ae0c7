"""Each frame's amplitude and noise, by maximum likelihood from the envelope of its samples.

The envelope needs neither the phase nor the symbols: it is a mixture of Rice densities, one for
each ring of the constellation. Moments would do for PSK, but in QAM and APSK they cannot tell
weak noise from the chance of which symbols were sent.
"""

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..channels.link import Layout

Reals: TypeAlias = NDArray[np.float64]

_NOISE_VARIANCES = 10 ** (-np.arange(-10, 35.1, 0.25) / 10)
# A frame's own symbols have a little more or less than the mean energy.
_SCALES = 1.01 ** np.arange(-12, 13)
_BINS, _REACH = 384, 3.5  # of the envelope over its root mean square
_OUTLIERS = 1e-5  # a floor under the density, so that a click does not pass for noise
_CHUNK = 2**19


class Levels(NamedTuple):
    """For each frame, the amplitude, and N0 of the samples divided by it."""

    amplitude: Reals
    noise_variance: Reals

    def at_noise(self, noise_variance: Reals) -> "Levels":
        """The levels that have the same total power, and this N0."""
        ratio = (1 + self.noise_variance) / (1 + noise_variance)
        return Levels(self.amplitude * np.sqrt(ratio), noise_variance)


def estimate_levels(rows: NDArray[Any], frame: Layout) -> Levels:
    """The levels of samples (frames, symbols). A frame that is mostly zeros has amplitude 0."""
    hypotheses, log_densities = _table(frame)
    sizes, choices = [], []
    for size, counts in _histograms(rows):
        sizes.append(size)
        choices.append((counts @ log_densities).argmax(axis=1))
    best = np.concatenate(choices)
    amplitude = np.concatenate(sizes) * hypotheses.amplitude[best]
    return Levels(amplitude, hypotheses.noise_variance[best])


def _histograms(rows: NDArray[Any]) -> Iterator[tuple[Reals, Reals]]:
    """Each frame's root mean square, and the counts (frames, bins) of its envelope over that."""
    step = min(max(_CHUNK // rows.shape[1], 1), 256)
    for first in range(0, len(rows), step):
        envelope = abs(rows[first : first + step].astype(complex, order="C"))
        ceiling = 3 * np.quantile(envelope, 0.9, axis=1, keepdims=True)
        size = np.sqrt(np.mean(np.minimum(envelope, ceiling) ** 2, axis=1))
        scaled = envelope / np.where(size > 0, size, 1)[:, None]
        bins = np.minimum(scaled * (_BINS / _REACH), _BINS - 1).astype(np.intp)
        bins += _BINS * np.arange(len(bins))[:, None]
        counts = np.bincount(bins.ravel(), minlength=len(bins) * _BINS)
        yield size, counts.reshape(-1, _BINS).astype(float)


@functools.lru_cache(maxsize=1)  # a capture asks for each batch
def _table(frame: Layout) -> tuple[Levels, Reals]:
    """The hypotheses for an envelope of unit power, and their log densities (bins, hypotheses)."""
    from scipy.special import i0e

    radii, shares = _rings(frame)
    scale, noise = np.meshgrid(_SCALES if len(radii) > 1 else [1.0], _NOISE_VARIANCES)
    hypotheses = Levels((scale / np.sqrt(1 + noise)).ravel(), noise.ravel())
    power = hypotheses.noise_variance * hypotheses.amplitude**2
    r = (np.arange(_BINS)[:, None] + 0.5) * (_REACH / _BINS)
    density = np.full((_BINS, len(power)), _OUTLIERS)
    for radius, share in zip(radii, shares, strict=True):
        a = radius * hypotheses.amplitude
        density += share * 2 * r / power * np.exp(-((r - a) ** 2) / power) * i0e(2 * r * a / power)
    return hypotheses, np.log(density)


def _rings(frame: Layout) -> tuple[Reals, Reals]:
    """The radii that are sent, to 1%, and the share of the symbols on each."""
    pilots, size = frame.pilots.mean(), len(frame.points)
    radii = np.append(abs(frame.points), 1.0)
    weights = np.append(np.full(size, (1 - pilots) / size), pilots)
    ring = np.unique(radii.round(2), return_inverse=True)[1]
    return np.bincount(ring, radii) / np.bincount(ring), np.bincount(ring, weights).astype(float)

"""A frequency offset of any size, from frames whose starts are known.

A symbol's likelihood of the phase is a Fourier series. A known symbol has the first harmonic, and
a data symbol those of its constellation's symmetry, such as the fourth. Each harmonic m gives a
spectral line at m times the offset. Together they tell apart the aliases that periodic pilots have.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.special import ive

from ...channels.constellations import Points
from ...channels.link import Layout
from ..levels import Reals
from .tuning import Signal

_HARMONICS = np.arange(1, 17)
_RADII = np.linspace(0, 3, 49)
_MOST_OFFSETS = 4
_LIKELY = 0.02  # radians per symbol; of offsets that fit alike, those near 0 come first


def likely_offsets(rows: Signal, frame: Layout, noise_variance: float, sigma: float) -> list[float]:
    """In radians per symbol, the best first, for frames (frames, symbols) of unit amplitude."""
    symbols = rows.shape[1]
    size = 4 << symbols.bit_length()
    plain = rows if frame.turns is None else rows * frame.turns.conj()
    radius, angle = np.minimum(abs(plain), _RADII[-1]), np.angle(plain)
    terms: list[tuple[int, NDArray[Any]]] = [(1, frame.pilots * radius / noise_variance)]
    for m, table in _data_harmonics(frame.points, noise_variance):
        terms.append((m, ~frame.pilots * np.interp(radius, _RADII, table)))
    evidence = np.zeros(size)
    for m, weights in terms:
        decay = max((m * sigma) ** 2 / 2, m / symbols)
        line = _line(weights * np.exp(1j * m * angle), decay, size)
        evidence += line[m * np.arange(size) % size]
    offsets = 2 * np.pi * fft.fftfreq(size)
    margin = max(12.0, 0.05 * (evidence.max() - np.median(evidence)))
    peaks = (evidence >= np.roll(evidence, 1)) & (evidence > np.roll(evidence, -1))
    found = np.flatnonzero(peaks & (evidence > evidence.max() - margin))
    belief = evidence[found] - np.log1p((offsets[found] / _LIKELY) ** 2)
    return [float(offset) for offset in offsets[found[np.argsort(-belief)[:_MOST_OFFSETS]]]]


def _line(weighted: NDArray[np.complex128], decay: float, size: int) -> Reals:
    """The log-likelihood of a line at each of `size` frequencies, if it fades as e^(−decay·lag)."""
    symbols = weighted.shape[1]
    spectra = fft.fft(weighted.astype(np.complex64), fft.next_fast_len(2 * symbols))
    correlation = fft.ifft((abs(spectra) ** 2).sum(axis=0, dtype=float))[:symbols]
    window = np.exp(-decay * np.arange(symbols))
    window[0] = 0
    coherent = correlation[0].real / weighted.size * window.sum()  # the line's signal to noise
    return np.asarray(2 * fft.fft(correlation * window, size).real / (1 + coherent))


def _data_harmonics(points: Points, noise_variance: float) -> list[tuple[int, Points]]:
    """The two strongest harmonics, with their coefficients at each of `_RADII`."""
    rings, ring = np.unique(abs(points).round(6), return_inverse=True)
    turns = np.exp(-1j * np.outer(_HARMONICS, np.angle(points)))
    sums = turns @ (ring[:, None] == np.arange(len(rings)))  # (harmonics, rings)
    r = _RADII[:, None]
    distances = (r - rings) ** 2
    near = np.exp((distances.min(axis=1, keepdims=True) - distances) / noise_variance)
    argument = 2 * r * rings / noise_variance
    total = (near * ive(0, argument)) @ np.bincount(ring)
    tables = np.einsum("mrg,mg->mr", near * ive(_HARMONICS[:, None, None], argument), sums) / total
    density = _RADII * total * np.exp(-distances.min(axis=1) / noise_variance)
    strengths = abs(tables) ** 2 @ density / (density.sum() * _HARMONICS**2)
    best = np.argsort(-strengths)[:2]
    return [(int(_HARMONICS[i]), tables[i]) for i in best if strengths[i] > 1e-9]

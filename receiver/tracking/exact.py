"""The exact likelihood of a signal under random walks of the phase, on a grid of phases.

It still measures σΔ where every tracker slips, since the grid spans only the constellation's
symmetry, and a slip goes once round it. Segments of the signal run side by side.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .model import SignalModel

MOST_LEVELS = 128
_SEGMENT = 1024
_OUTLIER = 1e-6  # as in `evidence`


def fits(samples: NDArray[Any], model: SignalModel) -> NDArray[np.float32]:
    """The density (symbols, levels) of each sample at each phase, with the drift turned out."""
    points, sector = model.points, math.tau / model.order
    reach = sector * abs(points).max()
    levels = min(8 * math.ceil(reach / math.sqrt(model.noise_variance) / 8 + 1), MOST_LEVELS)
    noise = max(model.noise_variance, (reach / levels) ** 2)
    turned = samples * np.exp(-1j * model.drift * np.arange(len(samples)))
    turned = (turned / np.maximum(abs(turned) / 1e3, 1) / math.sqrt(noise)).astype(np.complex64)
    places = np.outer(points, np.exp(1j * sector * np.arange(levels) / levels)) / math.sqrt(noise)
    table = np.zeros((len(samples), levels), np.float32)
    for row in places.astype(np.complex64):
        squares = (turned.real[:, None] - row.real) ** 2 + (turned.imag[:, None] - row.imag) ** 2
        table += np.exp(-np.minimum(squares, 60))
    return table * np.float32(1 / noise / len(points)) + np.float32(_OUTLIER)


def log_likelihoods(
    table: NDArray[np.float32], order: int, sigmas: NDArray[Any], drifts: NDArray[Any] | float = 0
) -> NDArray[np.float64]:
    """One for each σ and further drift, from `fits`. Each segment starts at an unknown phase."""
    count, levels = -(-len(table) // _SEGMENT), table.shape[1]
    segments = table[: len(table) // count * count].reshape(count, -1, levels).swapaxes(0, 1)
    harmonics, lags = order * np.arange(levels // 2 + 1), np.arange(levels)
    spectra = np.exp(-(np.outer(sigmas, harmonics) ** 2) / 2 - 1j * np.outer(drifts, harmonics))
    steps = np.fft.irfft(spectra, levels)[:, lags - lags[:, None]].astype(np.float32, order="C")
    beliefs = np.full((len(steps), count, levels), 1 / levels, np.float32)
    scores, ones = np.zeros((len(steps), count, 1)), np.ones((levels, 1), np.float32)
    for seen in segments:
        ahead = np.maximum(beliefs @ steps, 1e-12)  # a narrow step has negative ripples
        beliefs = ahead * seen
        mass = beliefs @ ones
        beliefs /= mass
        scores += np.log(mass / (ahead @ ones))
    return np.asarray(scores.sum(axis=(1, 2)))

"""What a recording may hold beside or in place of symbols: a DC offset, or a bare carrier.

A carrier is a valid string of equal symbols, so trackers lock on it and decoders return the
all-zero word. Only a look at the samples themselves can tell.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

_MOST = 2**20  # samples that the DC offset is estimated from
_PIECE = 2**16
_SIGNIFICANT = 4.0  # standard errors
_PARTS = 16


def dc_offset(samples: NDArray[Any]) -> complex:
    """The constant that has been added to modulated samples of any shape; 0 if none shows.

    It is the centre about which the power does not depend on the direction. Unlike the mean, that
    is hardly moved by pilots at a steady phase. A bare carrier at rest is all offset.
    """
    flat = np.ravel(samples)
    values = flat[:: len(flat) // _MOST + 1].astype(complex)
    if len(values) < 4 * _PARTS or not values.any():
        return 0j
    mean, scale = values.mean(), abs(values).max()
    values = (values - mean) / scale
    sizes = abs(values)
    values = values[sizes <= 5 * np.quantile(sizes, 0.9)]  # one spike would outweigh the rest
    plane = np.stack([values.real, values.imag, np.ones(len(values))], axis=1)
    inverse, powers = np.linalg.pinv(plane.T @ plane, rcond=1e-9), abs(values) ** 2
    slopes = inverse @ (plane.T @ powers)
    # The error is judged from sums over long parts, which holds for oversampled signals too.
    pulls = (plane @ inverse[:, :2]) * (powers - plane @ slopes)[:, None] / 2
    error = math.sqrt(sum(np.sum(part.sum(axis=0) ** 2) for part in np.array_split(pulls, _PARTS)))
    centre = complex(mean + scale * complex(*slopes[:2]) / 2)
    return centre if abs(centre) > max(_SIGNIFICANT * error, 1e-4) * scale else 0j


def is_bare_carrier(samples: NDArray[Any]) -> bool:
    """Whether samples, with their DC still in them, are one tone at any frequency, and noise."""
    flat = np.ravel(samples)
    pieces = np.array_split(flat, len(flat) // _PIECE + 1)
    return all(_is_tone(piece.astype(complex)) for piece in pieces)


def is_oversampled(samples: NDArray[Any]) -> bool:
    """Whether a sample, free of DC, mostly repeats the one before, which symbols do not."""
    return _repeats(np.ravel(samples)[:_PIECE].astype(complex))


def _is_tone(values: NDArray[Any]) -> bool:
    if not values.any():
        return False
    values = values / abs(values).max()
    rest = values - dc_offset(values)
    if abs(rest).max() < 1e-6:
        return True
    if _repeats(rest) and not _jumps(rest):
        return True
    # Symbols under a strong offset look like a tone too, until it is taken out.
    symbols = _steady_share(rest) ** 2 > _SIGNIFICANT * 2 / math.sqrt(len(rest))
    return _repeats(values) and not _jumps(values) and (_repeats(rest) or not symbols)


def _steady_share(values: NDArray[Any]) -> float:
    """The share of the power that has a constant envelope, from the second and fourth moments."""
    powers = abs(values) ** 2
    return math.sqrt(max(2 - np.mean(powers**2) / (powers.mean() ** 2 + 1e-300), 0))


def _repeats(values: NDArray[Any]) -> bool:
    likeness = abs(np.vdot(values[:-1], values[1:])) / (np.vdot(values, values).real + 1e-300)
    chance = _SIGNIFICANT / math.sqrt(len(values))
    return bool(likeness > max(0.7 * _steady_share(values), 0.15, chance))


def _jumps(values: NDArray[Any]) -> bool:
    """Whether the phase ever steps, as between the long symbols of an oversampled signal."""
    step = np.vdot(values[:-1], values[1:])
    share = min(abs(step) / np.vdot(values, values).real, 1.0)
    span = math.ceil(50 * (1 - share) / share) + 1  # over which the noise averages out
    if len(values) < 8 * span:
        return False
    sums = np.cumsum(values * np.exp(-1j * np.angle(step) * np.arange(len(values))))
    means = sums[span:] - sums[:-span]
    turns = means[span:] * means[:-span].conj()
    angles = abs(np.angle(turns * turns.sum().conj()))
    return bool(angles.max() > min(max(10 * np.median(angles), 0.5), 2.8))

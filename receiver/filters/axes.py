"""Square QAM as two amplitude modulations, one on each axis.

Where each bit of a label moves only the real or only the imaginary part, P_d is a product of two
factors, and the demapper needs no more of P_u than two marginals. Tables *by axis* hold those,
2√M numbers in place of M: first the real axis, then the imaginary one. A pilot that is no point of
the constellation adds one more amplitude to each axis of P_d.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...channels.constellations import Points, label_bits
from ...core.lanes import Floats
from .geometry import data_points


class Axes(NamedTuple):
    bits: NDArray[np.intp]  # (2, log2 √M): the places in a label of each axis's bits
    places: NDArray[np.intp]  # (2, points): each point's amplitude on each axis, as an index
    amplitudes: NDArray[np.float64]  # (2, √M), in the order of the axis's bits; then the pilot's


def split_axes(points: Points) -> Axes | None:
    """The axes of 16 points or more, with any labels that keep them apart; or None."""
    data = data_points(points)
    labels, parts = label_bits(len(data)), np.stack([points.real, points.imag])
    flipped = np.arange(len(data))[:, None] ^ (1 << np.arange(labels.shape[1])[::-1])
    moves = abs(parts[:, flipped] - parts[:, : len(data), None]).max(axis=1) > 1e-9
    if len(data) < 16 or (2 * moves.sum(axis=1) != labels.shape[1]).any():
        return None
    bits = np.nonzero(moves)[1].reshape(2, -1)
    side = 1 << bits.shape[1]
    places = np.full((2, len(points)), side)
    places[:, : len(data)] = (labels[:, bits] @ (1 << np.arange(bits.shape[1])[::-1])).T
    amplitudes = np.zeros((2, places.max() + 1))
    np.put_along_axis(amplitudes, places, parts, axis=1)
    return Axes(bits, places, amplitudes) if len(points) <= len(data) + 1 else None


def axes_of(points: Points, priors: Floats) -> Axes | None:
    """The axes, if these priors (symbols, columns, LANES) are by axis."""
    return split_axes(points) if priors.shape[1] < len(points) else None


def by_point(points: Points, priors: Floats) -> Floats:
    """P_d (symbols, M, LANES), from priors that may be by axis."""
    if (axes := axes_of(points, priors)) is None:
        return priors
    real, imaginary = np.split(priors, 2, axis=1)
    return np.ascontiguousarray(real[:, axes.places[0]] * imaginary[:, axes.places[1]])

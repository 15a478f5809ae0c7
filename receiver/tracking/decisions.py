"""Hard decisions on a model's points: what they cost in bits, and how likely they are."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...channels.constellations import Points, label_bits
from .model import SignalModel

_DIRECTIONS = 720
_NEGLIGIBLE = 1e-9  # of the chance of any error


class Labels(NamedTuple):
    """Tables over the indices of `model.points`.

    Differential coding puts Gray-labelled bits in the step from one symbol's sector to the next.
    The other bits pick a point within the sector, and no slip changes them.
    """

    wrong: NDArray[np.intp]  # (M, M): the bits in which two points differ
    turned: NDArray[np.intp]  # (order, M): where a turn by so many sectors takes each point
    sector: NDArray[np.intp]  # (M,)
    wrong_in_sector: NDArray[np.intp]  # (M, M): the same, of those other bits


def labels(model: SignalModel) -> Labels:
    points, order = model.points, model.order
    turns = np.exp(1j * math.tau * np.arange(order) / order)
    turned = nearest(np.outer(turns, points), points)
    sector = np.floor(np.angle(points) * order / math.tau + 1e-6).astype(np.intp) % order
    inner = np.unique(turned[-sector, np.arange(len(points))], return_inverse=True)[1]
    wrong = wrong_bits(order) if model.is_psk else _differing(np.arange(len(points)))
    return Labels(wrong, turned, sector, _differing(inner))


def wrong_bits(order: int) -> NDArray[np.intp]:
    """(M, M): the bits in which the Gray labels of two points of the ring differ."""
    return _differing(np.arange(order) ^ (np.arange(order) >> 1))


def _differing(words: NDArray[np.intp]) -> NDArray[np.intp]:
    return np.asarray(label_bits(len(words)).sum(axis=1)[words[:, None] ^ words])


def nearest(samples: NDArray[np.complexfloating], points: Points) -> NDArray[np.intp]:
    """The index of the point nearest to each sample."""
    flat = samples.ravel()
    planes = np.stack([points.real, points.imag])
    parts = [
        (np.stack([part.real, part.imag], axis=1) @ planes - abs(points) ** 2 / 2).argmax(axis=1)
        for part in np.array_split(flat, flat.size * len(points) // 2**18 + 1)
    ]
    return np.concatenate(parts).reshape(samples.shape)


@functools.lru_cache(maxsize=4)
def confusion(model: SignalModel) -> NDArray[np.float64]:
    """(M, M): the chance that each sent point is decided as each point, with a known phase."""
    if model.is_psk:
        index = np.arange(model.order)
        return _on_a_ring(model.order, model.noise_variance)[(index - index[:, None]) % model.order]
    points, table = model.points, labels(model)
    chances = np.zeros((len(points), len(points)))
    for x in np.flatnonzero(table.sector == 0):
        chances[table.turned[:, x, None], table.turned] = _along_rays(
            points - points[x], model.noise_variance
        )
    return chances


def _on_a_ring(order: int, noise_variance: float) -> NDArray[np.float64]:
    """The probability that the decision lies 0, 1, ... M − 1 places on from the sent point."""
    if order == 1:
        return np.ones(1)
    # Craig's form of P(angle of the sample > ψ), at the edges between the sectors.
    edges = math.pi * np.arange(1, order, 2)[:, None] / order
    nodes, weights = _quadrature()
    half = (math.pi - edges) / 2
    exponent = np.sin(edges) ** 2 / (noise_variance * np.sin(half * (nodes + 1)) ** 2)
    beyond = (half * np.exp(-exponent)) @ weights / math.tau
    sides = -np.diff(beyond)
    return np.concatenate([[1 - 2 * beyond[0]], sides, [2 * beyond[-1]], sides[::-1]])


@functools.cache
def _quadrature() -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    return np.polynomial.legendre.leggauss(200)


def _along_rays(offsets: Points, noise_variance: float) -> NDArray[np.float64]:
    """The chance of each point when the one at 0 is sent.

    The noise passes a distance t in any direction with the chance exp(−t²/N0). Each ray is followed
    from one point's region into the next.
    """
    rays = np.arange(_DIRECTIONS)
    along = (np.exp(-1j * math.tau * (rays[:, None] + 0.5) / _DIRECTIONS) * offsets).real
    half_squares = abs(offsets) ** 2 / 2
    here, beyond = np.full(_DIRECTIONS, half_squares.argmin()), np.ones(_DIRECTIONS)
    chances, least = np.zeros(len(offsets)), None
    while least is None or beyond.max() > least:
        gain = along - along[rays, here, None]
        borders = np.full(gain.shape, math.inf)
        np.divide(half_squares - half_squares[here, None], gain, out=borders, where=gain > 1e-12)
        further = np.exp(-(borders.min(axis=1) ** 2) / noise_variance)
        chances += np.bincount(here, beyond - further, len(offsets)) / _DIRECTIONS
        here, beyond = np.where(further > 0, borders.argmin(axis=1), here), further
        least = _NEGLIGIBLE * beyond.max() if least is None else least
    return chances

"""Constellations: arrays of unit mean energy in which point i carries the label i.

A label's most significant bit is the first one sent.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError, choose, spelling

Points: TypeAlias = NDArray[np.complex128]

MAX_POINTS = 1024
_SIDES = {"qpsk": 2, "16qam": 4, "64qam": 8, "256qam": 16, "1024qam": 32}
NAMES = ("bpsk", "qpsk", "8psk", "16qam", "64qam", "256qam", "1024qam", "16apsk", "32apsk")
_ALIASES = {"2psk": "bpsk", "4psk": "qpsk", "4qam": "qpsk"}
_LABELLED = {"dvb-s2": ("qpsk", "8psk", "16apsk", "32apsk"), "3gpp": ("bpsk", *_SIDES)}

# DVB-S2 (ETSI EN 302 307): each label's ring and angle in degrees, and the rings' radii over the
# inner one's at code rate 3/4.
_APSK_RINGS = {"16apsk": "1111111111110000", "32apsk": "11111111222222221010101022222222"}
_APSK_ANGLES = {
    "16apsk": "45 -45 135 -135 15 -15 165 -165 75 -75 105 -105 45 -45 135 -135",
    "32apsk": "45 75 -45 -75 135 105 -135 -105 22.5 67.5 -45 -90 135 90 -157.5 -112.5 "
    "15 45 -15 -45 165 135 -165 -135 0 45 -22.5 -67.5 157.5 112.5 180 -135",
}
_APSK_RATIOS = {"16apsk": (2.85,), "32apsk": (2.84, 5.27)}
_DVB_8PSK_DEGREES = (45, 0, 180, 225, 90, 315, 135, 270)


def canonical(name: str) -> str:
    """The one of NAMES that a user means."""
    alias = spelling(name, _ALIASES)
    return _ALIASES[alias] if alias else choose("modulation", name, NAMES)


def named(
    name: str, ring_ratios: Sequence[float] | None = None, labels: str | None = None
) -> Points:
    """A built-in constellation, with its own labels or with those of a standard."""
    name = canonical(name)
    if labels is not None and name not in _LABELLED[labels]:
        raise InputError(
            f'labels = "{labels}" is for {", ".join(_LABELLED[labels])}, not for {name}'
        )
    if name in _APSK_RINGS:
        return _apsk(name, ring_ratios or _APSK_RATIOS[name])
    if ring_ratios is not None:
        raise InputError(f"ring_ratios applies to 16apsk and 32apsk, not to {name}")
    if name == "bpsk":
        return custom([1 + 1j, -1 - 1j]) if labels else np.array([1, -1], dtype=complex)
    if name == "8psk" and labels:
        return custom(np.exp(1j * np.deg2rad(_DVB_8PSK_DEGREES)))
    if name == "8psk":
        return custom(np.exp(2j * np.pi * np.arange(8) / 8), _gray(8))
    return _square_3gpp(_SIDES[name]) if labels == "3gpp" else _square(_SIDES[name])


def custom(points: Sequence[complex] | Points, labels: Sequence[int] | None = None) -> Points:
    """`points` scaled to unit mean energy and put in the order of their `labels`."""
    size = len(points)
    if not 2 <= size <= MAX_POINTS or size & (size - 1):
        raise InputError(f"points needs 2, 4, 8, ... {MAX_POINTS} entries, and has {size}")
    if labels is not None and sorted(labels) != list(range(size)):
        raise InputError(f"labels must hold each of 0 to {size - 1} once, one for each point")
    result = np.array(points, dtype=complex)
    if not np.isfinite(result).all() or len(set(result.tolist())) < size:
        raise InputError("points must be finite and all different")
    result /= abs(result).max()
    result /= np.sqrt(np.mean(abs(result) ** 2))
    return result if labels is None else result[np.argsort(labels)]


def ring_order(points: Points) -> NDArray[np.intp] | None:
    """For PSK, the labels met going anticlockwise from label 0; otherwise None."""
    size = len(points)
    order = np.argsort(np.rint(np.angle(points * points[0].conj()) * size / (2 * np.pi)) % size)
    ring = points[0] * np.exp(2j * np.pi * np.arange(size) / size)
    return order if np.allclose(points[order], ring, rtol=0, atol=1e-6) else None


def bit_axes(points: Points) -> Points | None:
    """Orthogonal a_i such that each point is Σ ±a_i, with + for bit i = 0; or None.

    Only BPSK and Gray QPSK have them. With a known phase their bits are independent.
    """
    signs = 1 - 2.0 * label_bits(len(points))
    axes = signs.T @ points / len(points)
    products = np.outer(axes, axes.conj()).real
    orthogonal = np.allclose(products, np.diag(products.diagonal()))
    return axes if orthogonal and np.allclose(signs @ axes, points) else None


def label_bits(size: int) -> NDArray[np.intp]:
    """The bits (size, log2 size) of each label."""
    return (np.arange(size)[:, None] >> np.arange(size.bit_length() - 1)[::-1]) & 1


def _gray(size: int) -> list[int]:
    return [i ^ (i >> 1) for i in range(size)]


def _square(side: int) -> Points:
    """Gray QAM: the first half of the label picks the real part, the second the imaginary."""
    levels = (side - 1 - 2.0 * np.arange(side))[np.argsort(_gray(side))]
    return custom((levels[:, None] + 1j * levels).ravel())


def _square_3gpp(side: int) -> Points:
    """TS 38.211: even bits pick the real part and odd bits the imaginary, the signs first."""
    signs = 1 - 2 * label_bits(side * side).reshape(side * side, -1, 2)
    levels = signs[:, -1]
    for depth in range(1, signs.shape[1]):
        levels = signs[:, -1 - depth] * (2**depth - levels)
    return custom(levels[:, 0] + 1j * levels[:, 1])


def _apsk(name: str, ratios: Sequence[float]) -> Points:
    radii = np.array([1, *ratios])
    if len(ratios) != len(_APSK_RATIOS[name]) or (np.diff(radii) <= 0).any():
        raise InputError(
            f"ring_ratios for {name} gives each outer radius over the inner one, in rising order,"
            f" such as {list(_APSK_RATIOS[name])}"
        )
    angles = np.deg2rad([float(angle) for angle in _APSK_ANGLES[name].split()])
    return custom(radii[[int(ring) for ring in _APSK_RINGS[name]]] * np.exp(1j * angles))

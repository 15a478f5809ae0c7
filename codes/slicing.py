"""Bit-sliced words, in which each bit of a uint64 belongs to another frame."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.errors import InputError

Words: TypeAlias = NDArray[np.uint64]
Bits: TypeAlias = NDArray[np.uint8]


def checked_bits(what: str, values: ArrayLike, length: int) -> Bits:
    """`values` as zeros and ones of the shape (length,) or (frames, length)."""
    bits = np.asarray(values)
    if bits.ndim not in (1, 2) or bits.shape[-1] != length:
        raise InputError(
            f"{what} has the shape {bits.shape}; it must be ({length},) or (frames, {length})"
        )
    if bits.dtype.kind not in "biuf" or not ((bits == 0) | (bits == 1)).all():
        raise InputError(f"{what} must hold only zeros and ones")
    return bits.astype(np.uint8, copy=False)


def map_sliced(function: Callable[[Words], Words], bits: Bits, length: int) -> Bits:
    """Apply a function of sliced words to one frame or to many, giving `length` bits for each."""
    frames = np.atleast_2d(bits)
    result = np.empty((len(frames), length), np.uint8)
    for first in range(0, len(frames), 64):
        batch = slice(first, first + 64)
        _unslice(function(_slice(frames[batch])), result[batch])
    return result if bits.ndim == 2 else result[0]


def _slice(frames: Bits) -> Words:
    """Up to 64 frames (frames, bits) as one word for each bit, (bits, 1)."""
    octets = np.zeros((8, frames.shape[1]), np.uint8)
    for bit in range(8):
        plane = frames[bit::8]
        octets[: len(plane)] |= plane * np.uint8(1 << bit)
    return np.ascontiguousarray(octets.T).view(np.uint64)


def _unslice(words: Words, frames: Bits) -> None:
    octets = np.ascontiguousarray(words.view(np.uint8).T)
    for bit in range(8):
        plane = frames[bit::8]
        plane[:] = (octets[: len(plane)] >> bit) & 1

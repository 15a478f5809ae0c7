"""What a radio did to a whole capture, and undoing it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

Signal: TypeAlias = NDArray[np.complex64]


class Capture(Protocol):
    """Samples that are read a piece at a time."""

    def __len__(self) -> int: ...

    def read(self, first: int, count: int) -> Signal:
        """A new array, which is shorter at the capture's end."""


@dataclass(frozen=True)
class Tuning:
    """Undone in this order: a DC offset, a mirrored spectrum, an offset in radians per symbol."""

    dc: complex = 0j
    mirrored: bool = False
    frequency: float = 0.0

    def rows(self, capture: Capture, starts: Sequence[int], symbols: int) -> Signal:
        """The samples (frames, symbols) from these starts. Each keeps its first sample's phase."""
        if (np.diff(starts) == symbols).all():
            rows = capture.read(starts[0], len(starts) * symbols).reshape(-1, symbols)
        else:
            rows = np.stack([capture.read(start, symbols) for start in starts])
        if self.dc:
            rows -= np.complex64(self.dc)
        if self.mirrored:
            np.conjugate(rows, out=rows)
        if self.frequency:
            rows *= np.exp(-1j * self.frequency * np.arange(symbols)).astype(np.complex64)
        return rows


def directions(samples: Signal) -> Signal:
    """Samples of modulus 1, so that neither the gain nor a click counts. Zeros stay zero."""
    return np.asarray(samples / np.maximum(abs(samples), np.float32(1e-37)), np.complex64)

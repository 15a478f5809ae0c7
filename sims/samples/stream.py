"""Samples that stay in their file until a piece of them is asked for."""

import math
import stat
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError, located
from ...core.text import readable

MAX_BYTES = 2**32  # of what is held in memory at once
LARGEST = 1e30

Fetch: TypeAlias = Callable[[int, int], NDArray[Any]]  # the complex samples first to stop − 1

_PIECE = 2**20


@dataclass(frozen=True)
class Samples:
    """Complex samples, with any frames end to end. No file stays open between reads.

    Attributes:
        shape: (symbols,) or, for a matrix, (frames, symbols).
        name: the file's, or "" for an array.
        warnings: doubts about the file, for the user.
    """

    shape: tuple[int, ...]
    _fetch: Fetch
    name: str = ""
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return math.prod(self.shape)

    def read(self, first: int, count: int) -> NDArray[np.complex64]:
        """A new array of `count` samples from number `first`, or fewer at the end."""
        if first < 0 or count < 0:
            raise ValueError(f"cannot read {count} samples from {first}")
        return self._gather(first, min(first + count, len(self)), np.dtype(np.complex64))

    def read_all(self) -> NDArray[Any]:
        """All the samples in their shape, at the precision that they are stored in."""
        with self._located():
            if 8 * len(self) > MAX_BYTES:
                raise InputError(
                    f"the samples take more than {MAX_BYTES >> 30} GiB, too much to hold at once;"
                    " split the file"
                )
            dtype = self._fetch(0, 1).dtype.newbyteorder("=")
        return self._gather(0, len(self), dtype).reshape(self.shape)

    def _gather(self, first: int, stop: int, dtype: np.dtype[Any]) -> NDArray[Any]:
        result = np.empty(max(stop - first, 0), dtype)
        with self._located(), np.errstate(all="ignore"):
            for start in range(first, stop, _PIECE):
                piece = self._fetch(start, min(start + _PIECE, stop))
                self._check(piece, start)
                result[start - first : start - first + len(piece)] = piece
        return result

    def _check(self, piece: NDArray[Any], first: int) -> None:
        usable = (abs(piece.real) <= LARGEST) & (abs(piece.imag) <= LARGEST)
        if usable.all():
            return
        at = int(usable.argmin())
        row, column = divmod(first + at, self.shape[-1])
        frame = f" of frame {row}" if len(self.shape) == 2 else ""
        cause = "too large; scale the signal" if np.isfinite(piece[at]) else "not finite"
        raise InputError(
            f"sample {column}{frame} (counting from 0) is {piece[at]}, which is {cause}"
            + "".join(f"; {warning}" for warning in self.warnings)
        )

    def _located(self) -> Any:
        return located(self.name) if self.name else nullcontext()


@dataclass(frozen=True)
class Region:
    """Consecutive bytes of a file, or of content that had to be unpacked."""

    source: Path | bytes
    start: int
    size: int

    @classmethod
    def of(cls, source: Path | bytes) -> "Region":
        if isinstance(source, bytes):
            return cls(source, 0, len(source))
        with readable():
            status = source.stat()
            if stat.S_ISFIFO(status.st_mode):  # which can be read only once
                return cls.of(bounded(source.open("rb")))
            if not stat.S_ISREG(status.st_mode):
                raise InputError("cannot be read (it is a folder or a device, not a file)")
        return cls(source.absolute(), 0, status.st_size)

    def part(self, start: int, size: int) -> "Region":
        return replace(self, start=self.start + start, size=size)

    def read(self, start: int, size: int) -> bytes:
        """Fewer bytes only at the region's end."""
        size = max(min(size, self.size - start), 0)
        if isinstance(self.source, bytes) or not size:
            data = self.source if isinstance(self.source, bytes) else b""
            return data[self.start + start : self.start + start + size]
        # Not a memory map, whose pages would count as resident and whose errors are signals.
        with readable(), self.source.open("rb") as file:
            file.seek(self.start + start)
            data = file.read(size)
        if len(data) < size:
            raise InputError("the file became shorter while it was being read")
        return data

    def whole(self, limit: int = MAX_BYTES) -> bytes:
        if self.size > limit:
            raise InputError(
                f"the content is larger than the limit of {limit >> 20} MiB for this format;"
                " save it as .cf32 or .npy, which have no limit"
            )
        return self.read(0, self.size)


def bounded(file: Any, limit: int = MAX_BYTES) -> bytes:
    """All that is in a stream of unknown length, which is then closed."""
    pieces, size = [], 0
    with file:
        while piece := file.read(_PIECE):
            pieces.append(piece)
            size += len(piece)
            if size > limit:
                raise InputError(
                    f"the content is larger than the limit of {limit >> 20} MiB for a pipe or a"
                    " compressed file; save it as a plain file"
                )
    return b"".join(pieces)

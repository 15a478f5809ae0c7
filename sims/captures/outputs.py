"""Files that grow a batch of frames at a time."""

import struct
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ..report.tables import csv_table
from .bits import Bits, bits_format, serialise_bits

_NPY_HEADER = 128


class ArrayFile:
    """A .npy of rows. It is whole after each batch."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._rows = file, 0

    def add(self, rows: NDArray[Any]) -> None:
        self._rows += len(rows)
        shape = self._rows, rows.shape[1]
        header = repr({"descr": rows.dtype.str, "fortran_order": False, "shape": shape})
        size = _NPY_HEADER - 10
        self._file.seek(0)
        self._file.write(b"\x93NUMPY\x01\x00" + struct.pack("<H", size))
        self._file.write(f"{header:{size - 1}}\n".encode())
        self._file.seek(0, 2)
        self._file.write(np.ascontiguousarray(rows).data)


class BitsFile:
    """Messages in the format that `path` names."""

    def __init__(self, file: BinaryIO, path: Path) -> None:
        self._file, self._path, self._array = file, path, ArrayFile(file)
        self._partial: Bits = np.zeros(0, np.uint8)  # the bits in the last byte of a .bin

    def add(self, messages: Bits) -> None:
        kind = bits_format(self._path)
        if kind == ".npy":
            self._array.add(messages)
            return
        if kind == ".bin":
            self._file.seek(-bool(len(self._partial)), 1)
            messages = np.append(self._partial, messages)
            self._partial = messages[len(messages) // 8 * 8 :]
        self._file.write(serialise_bits(self._path, messages))


class TableFile:
    """A CSV with one header."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def add(self, columns: dict[str, NDArray[Any]]) -> None:
        values = zip(*(column.tolist() for column in columns.values()), strict=True)
        text = csv_table([dict(zip(columns, row, strict=True)) for row in values]) + "\n"
        self._file.write((text.partition("\n")[2] if self._file.tell() else text).encode())

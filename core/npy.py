"""NumPy's .npy and .npz files. Nothing is unpickled, and no header sizes an allocation."""

import io
import math
import zipfile
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from .errors import InputError

NPY_MAGIC = npy.MAGIC_PREFIX
ZIP_MAGIC = b"PK\x03\x04"
LONGEST_HEADER = 2**16


class _Pickled(InputError):
    pass


@dataclass(frozen=True)
class NpyHeader:
    shape: tuple[int, ...]
    fortran: bool
    dtype: np.dtype[Any]
    offset: int


def npy_header(head: bytes, size: int) -> NpyHeader:
    """The header of a file of `size` bytes that starts with `head`, if all its values are there."""
    if not head.startswith(NPY_MAGIC):
        cause = "the file is empty" if not head else "this is not a .npy file"
        raise InputError(f"{cause}; write one with numpy.save")
    file = io.BytesIO(head)
    try:
        first_version = npy.read_magic(file) == (1, 0)
        header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
        shape, fortran, dtype = header(file)
    except Exception as error:  # damage surfaces as almost any type
        raise InputError(f"the .npy header is damaged or cut short ({error})") from None
    if dtype.hasobject:
        raise _Pickled("the file holds pickled objects, which are never loaded; save numbers")
    if min(shape, default=0) < 0 or not dtype.itemsize or dtype.subdtype:
        raise InputError(f"the .npy header is damaged (it gives the shape {shape} of {dtype})")
    count, room = math.prod(shape), size - file.tell()
    if count * dtype.itemsize > room:
        raise InputError(
            f"the file is truncated: it is cut short after {room // dtype.itemsize} of its"
            f" {count} values; copy it again"
        )
    return NpyHeader(shape, fortran, dtype, file.tell())


def parse_npy(data: bytes) -> NDArray[Any]:
    """A read-only view of the file's content."""
    header = npy_header(data[:LONGEST_HEADER], len(data))
    try:
        values = np.frombuffer(data, header.dtype, math.prod(header.shape), header.offset)
        return values.reshape(header.shape, order="F" if header.fortran else "C")
    except (ValueError, OverflowError, TypeError) as error:
        raise InputError(f"the .npy header is damaged ({error})") from None


def parse_npz(data: bytes, limit: int) -> dict[str, NDArray[Any]]:
    """The arrays by name, of at most `limit` bytes in all. Pickles beside them are left out."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return _members(archive, limit)
    except InputError:
        raise
    except Exception as error:  # damage surfaces as almost any type
        raise InputError(f"this NumPy file is damaged or cut short ({error})") from None


def _members(archive: zipfile.ZipFile, limit: int) -> dict[str, NDArray[Any]]:
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    if not members:
        if any(name.startswith("xl/") or name == "content.xml" for name in archive.namelist()):
            raise InputError("this is a spreadsheet; save the sheet as CSV")
        raise InputError("this zip archive holds no NumPy arrays; unpack it, or save it as CSV")
    if sum(member.file_size for member in members) > limit:
        raise InputError(f"the arrays take more than the limit of {limit >> 20} MiB")
    arrays = {}
    for member in members:
        name = member.filename.removesuffix(".npy")
        with archive.open(member) as file:
            try:
                arrays[name] = parse_npy(file.read(member.file_size))
            except _Pickled:
                if name in ("H", "h") or (member is members[-1] and not arrays):
                    raise
    return arrays

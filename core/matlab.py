"""The numeric variables of a MATLAB file, of any version.

The native parsers in SciPy and HDF5 can crash or spin on a damaged file, so a child process runs
them and the caller gets an InputError instead.
"""

import io
import os
import pickle
import struct
import subprocess
import sys
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from .errors import InputError

MAX_BYTES = 2**30
_CELL = "cell"

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_COMPRESSED = 15


def is_matlab(data: bytes) -> bool:
    """Whether a file starts as version 5 or later does. Version 4 has no signature."""
    return (data.startswith(b"MATLAB") and data[126:128] in (b"IM", b"MI")) or _is_hdf5(data)


def parse_variables(data: bytes, limit: int = MAX_BYTES, *, cells: bool = False) -> dict[str, Any]:
    """NumPy or SciPy sparse arrays by name, shaped as in MATLAB, of at most `limit` bytes in all.

    A field of a struct is named `struct.field`. Text and objects are left out, and so are cell
    arrays, unless `cells` asks for the word "cell" in their place.
    """
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-c", f"import {__name__} as m; m._serve({limit})"],
            input=data,
            capture_output=True,
            timeout=30 + len(data) / 1e6,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise InputError(_damaged("reading it does not end")) from None
    if child.returncode:
        raise InputError(_damaged(f"its reader stopped with status {child.returncode}"))
    answer: dict[str, Any] | str = pickle.loads(child.stdout)
    if isinstance(answer, str):
        raise InputError(answer)
    return {name: value for name, value in answer.items() if cells or not isinstance(value, str)}


def _damaged(reason: object) -> str:
    return f"this MATLAB file is damaged or cut short ({reason}); save it again"


def _serve(limit: int) -> None:
    data = sys.stdin.buffer.read()
    answer: dict[str, Any] | str
    try:
        answer = dict(_from_hdf5(data, limit) if _is_hdf5(data) else _from_classic(data, limit))
    except InputError as error:
        answer = str(error)
    except Exception as error:  # damage surfaces as almost any type
        answer = _damaged(error)
    pickle.dump(answer, sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)


def _is_hdf5(data: bytes) -> bool:
    return _HDF5_SIGNATURE in (data[:8], data[512:520])


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"the variables take more than the limit of {limit >> 20} MiB; "
            "save only the one that is needed, and a matrix as sparse(H)"
        )


def _from_classic(data: bytes, limit: int) -> Iterator[tuple[str, Any]]:
    from scipy.io import loadmat

    if is_matlab(data):
        _check_size(_unpacked_size(data), limit)
    file: Any = io.BytesIO(data)
    for name, value in loadmat(file, spmatrix=False).items():
        if not name.startswith("__"):
            yield from _numeric(name, value)


def _unpacked_size(data: bytes) -> int:
    """What the variables of a version 5 file declare, from the first bytes of each."""
    tag = struct.Struct("<II" if data[126:128] == b"IM" else ">II")
    at, total = 128, 0
    while at + tag.size <= len(data):
        kind, size = tag.unpack_from(data, at)
        at += tag.size
        if kind == _COMPRESSED:
            total += tag.unpack(zlib.decompressobj().decompress(data[at : at + 4096], tag.size))[1]
        else:
            total += size
        at += size
    return total


def _numeric(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if not hasattr(value, "dtype"):
        return
    if value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _numeric(f"{name}.{field}", value.flat[0][field])
    elif value.dtype.kind in "biufc":
        yield name, value
    elif value.dtype.kind == "O":
        yield name, _CELL


def _from_hdf5(data: bytes, limit: int) -> Iterator[tuple[str, Any]]:
    import h5py
    from scipy.sparse import csc_array

    with h5py.File(io.BytesIO(data)) as file:
        items: dict[str, Any] = {}
        file.visititems(items.__setitem__)
        items = {name: item for name, item in items.items() if not name.startswith("#")}
        arrays = {name: item for name, item in items.items() if isinstance(item, h5py.Dataset)}
        _check_size(sum(item.nbytes for item in arrays.values()), limit)
        for name, item in items.items():
            if "MATLAB_sparse" in item.attrs:
                starts = item["jc"][()].astype(np.int64)
                rows = item["ir"][()].astype(np.int64) if "ir" in item else starts[:0]
                values = _values(item["data"]) if "data" in item else np.zeros(0)
                shape = int(item.attrs["MATLAB_sparse"]), starts.size - 1
                yield name.replace("/", "."), csc_array((values, rows, starts), shape=shape)
            elif item.attrs.get("MATLAB_class") in (b"cell", "cell"):
                yield name.replace("/", "."), _CELL
            elif name in arrays and _holds_numbers(item):
                empty = item.attrs.get("MATLAB_empty")
                yield name.replace("/", "."), np.zeros((0, 0)) if empty else _values(item).T


def _holds_numbers(dataset: Any) -> bool:
    kind = dataset.attrs.get("MATLAB_class", b"double")
    return (
        (dataset.dtype.kind in "biufc" or dataset.dtype.names == ("real", "imag"))
        and kind not in (b"char", "char")
        and "MATLAB_object_decode" not in dataset.attrs
        and "MATLAB_sparse" not in dataset.parent.attrs
    )


def _values(dataset: Any) -> Any:
    values = np.asarray(dataset[()])
    return values["real"] + 1j * values["imag"] if values.dtype.names else values

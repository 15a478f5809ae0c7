"""Samples as arrays: complex ones, real pairs of I and Q, and either among named variables."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core.errors import InputError, unknown
from ...core.npy import LONGEST_HEADER, npy_header
from .stream import Region, Samples

_PARTNERS = (
    ("i", "q"),
    ("re", "im"),
    ("real", "imag"),
    ("real", "imaginary"),
    ("inphase", "quadrature"),
    ("in-phase", "quadrature"),
    ("in_phase", "quadrature"),
)


def from_array(samples: ArrayLike) -> Samples:
    try:
        array = np.squeeze(samples)
    except ValueError:
        raise InputError("the rows of samples differ in length") from None
    if _in_two_rows(array.shape, array.dtype):
        array = array.T
    width = math.prod(array.shape[1:])
    return _from_rows(array.shape, array.dtype, np.atleast_1d(array).__getitem__, width)


def open_npy(file: Region) -> Samples:
    header = npy_header(file.read(0, LONGEST_HEADER), file.size)
    shape, dtype = tuple(size for size in header.shape if size != 1), header.dtype
    fortran = header.fortran and len(shape) > 1
    if _in_two_rows(shape, dtype):
        shape, fortran = shape[::-1], not fortran

    def run(first: int, count: int) -> NDArray[Any]:
        size = dtype.itemsize
        return np.frombuffer(file.read(header.offset + first * size, count * size), dtype)

    def in_columns(rows: slice) -> NDArray[Any]:
        count = rows.stop - rows.start
        runs = [run(first + rows.start, count) for first in range(0, math.prod(shape), shape[0])]
        return np.concatenate(runs).reshape(count, *shape[1:], order="F")

    if fortran:
        return _from_rows(shape, dtype, in_columns, math.prod(shape[1:]))
    each = 1 if dtype.kind == "c" or dtype.names else 2
    return _from_rows(
        shape, dtype, lambda at: run(at.start * each, (at.stop - at.start) * each), each
    )


def _in_two_rows(shape: tuple[int, ...], dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "fiu" and len(shape) == 2 and shape[0] == 2 != shape[1]


def _from_rows(
    shape: tuple[int, ...], dtype: np.dtype[Any], rows: Callable[[slice], NDArray[Any]], width: int
) -> Samples:
    """Samples from an array of which `rows` gives any run of rows, of `width` entries each."""
    fields = next(iter(pairs(dtype.names)), None) if dtype.names else None
    if 0 in shape:
        raise InputError("there are no samples")
    if dtype.kind in "fiu" and len(shape) > 1 and shape[-1] == 2:
        shape, width = shape[:-1], width // 2
    elif dtype.kind != "c" and not (fields and all(dtype[f].kind in "fiu" for f in fields)):
        what = "real-valued" if dtype.kind in "fiub" else "not numbers"
        raise InputError(
            f"the samples are {what} ({dtype}); give complex ones, I + jQ, or two columns, I and Q"
        )
    if len(shape) > 2:
        raise InputError(f"samples must have shape (symbols,) or (frames, symbols), not {shape}")

    def fetch(first: int, stop: int) -> NDArray[Any]:
        values = rows(slice(first // width, -(-stop // width))).reshape(-1)
        if fields:
            values = _combine(values[fields[0]], values[fields[1]])
        elif dtype.kind != "c":
            values = _combine(values[0::2], values[1::2])
        return values[first % width :][: stop - first]

    return Samples(shape or (1,), fetch)


def _combine(i: NDArray[Any], q: NDArray[Any]) -> NDArray[Any]:
    result = np.empty(i.shape, np.result_type(i.dtype, q.dtype, np.complex64))
    with np.errstate(all="ignore"):
        result.real, result.imag = i, q
    if i.dtype.kind == q.dtype.kind == "u":
        result -= np.iinfo(i.dtype).max / 2 * (1 + 1j)
    return result


def pairs(names: Iterable[str]) -> list[tuple[str, str]]:
    """The names that go together as I and Q, such as rx_re and rx_im."""
    lowered = {name.lower(): name for name in names}
    found = [
        (name, lowered.get(low[: match.start()] + second + low[match.end() :]))
        for low, name in lowered.items()
        for first, second in _PARTNERS
        for match in re.finditer(first, low[:100])
    ]
    return list(dict.fromkeys((i, q) for i, q in found if q is not None))


def from_variables(variables: Mapping[str, Any], name: str | None) -> Samples:
    """The samples among a file's arrays. `name` may be two names, as "I,Q"."""
    arrays = {key: value for key, value in variables.items() if isinstance(value, np.ndarray)}
    name = name if name is not None else _find(arrays)
    names = [name] if name in arrays else [part.strip() for part in name.split(",", 1)]
    for part in names:
        if part not in arrays:
            raise InputError(unknown("variable", part, arrays))
    if len(names) == 1:
        return from_array(arrays[names[0]])
    i, q = (np.squeeze(arrays[part]) for part in names)
    if i.shape != q.shape or i.dtype.kind not in "fiu" or q.dtype.kind not in "fiu":
        raise InputError(
            f"as I and Q, {' and '.join(names)} must be real and of one shape, but they are"
            f" {i.dtype} {i.shape} and {q.dtype} {q.shape}"
        )
    return from_array(_combine(i, q))


def _find(arrays: Mapping[str, NDArray[Any]]) -> str:
    long = {key: value for key, value in arrays.items() if value.size > 1}
    real = [key for key, value in long.items() if value.dtype.kind in "fiu"]
    signals = (
        [key for key, value in long.items() if value.dtype.kind == "c"]
        or [",".join(pair) for pair in pairs(real)]
        or [key for key in real if long[key].size > 4 and 2 in long[key].shape]
        or (list(arrays) if len(arrays) == 1 else [])
    )
    if len(signals) > 1:
        raise InputError(
            f"any of {', '.join(signals)} could be the samples; choose the variable (--variable)"
        )
    if not signals:
        held = f"{', '.join(arrays)} are real-valued or single" if arrays else "it has no numbers"
        fix = f"; if two are I and Q, name them as --variable {','.join(real[:2])}" * (
            len(real) > 1
        )
        raise InputError(f"the file has no array of complex samples: {held}{fix}")
    return signals[0]

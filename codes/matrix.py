"""Parity-check matrices in the one sparse form that the package uses."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from ..core.errors import InputError
from .limits import check_size

Matrix: TypeAlias = "sparse.csr_array[np.uint8, tuple[int, int]]"
Indices: TypeAlias = NDArray[np.int64]


def from_ones(rows: ArrayLike, columns: ArrayLike, shape: tuple[int, int]) -> Matrix:
    """The matrix with ones at these distinct places, which are within `shape`."""
    check_size(*shape, np.size(rows))
    places = np.sort(np.asarray(rows, np.int64) * shape[1] + np.asarray(columns, np.int64))
    starts = np.searchsorted(places, np.arange(shape[0] + 1) * shape[1])
    arrays = (
        np.ones(places.size, np.uint8),
        (places % shape[1]).astype(np.int32),
        starts.astype(np.int32),
    )
    return sparse.csr_array(arrays, shape=shape)


def as_matrix(h: Any) -> Matrix:
    """A checked copy of a dense or sparse matrix of zeros and ones."""
    is_sparse = bool(sparse.issparse(h))
    if not is_sparse:
        try:
            h = np.asarray(h)
        except ValueError:
            raise InputError("the rows of H differ in length") from None
    if h.dtype.kind not in "biuf":
        raise InputError(f"H must be a matrix of zeros and ones, not of type {h.dtype}")
    if h.ndim != 2:
        raise InputError(f"H must have two axes, checks and bits, not the shape {h.shape}")
    checks, n = h.shape
    check_size(checks, n, h.nnz if is_sparse else int(np.count_nonzero(h)))
    rows: NDArray[Any]
    columns: NDArray[Any]
    if is_sparse:
        _check_structure(h)
        entries = sparse.coo_array(h.astype(np.float64))
        entries.sum_duplicates()
        entries.eliminate_zeros()
        rows, columns, values = entries.row, entries.col, entries.data
    else:
        rows, columns = np.nonzero(h)
        values = h[rows, columns]
    wrong = np.flatnonzero(values != 1)
    if wrong.size:
        at = wrong[0]
        raise InputError(
            f"H[{rows[at]}, {columns[at]}] is {values[at]:g}, but H holds only zeros and ones; "
            "a table of quasi-cyclic shifts needs its lifting size, as lifting = Z, and a"
            " non-binary code is not supported"
        )
    return from_ones(rows, columns, h.shape)


def _check_structure(h: Any) -> None:
    """SciPy trusts the index arrays of a compressed matrix, and can crash on damaged ones."""
    if not hasattr(h, "indptr"):
        return
    try:
        if (np.diff(h.indptr) < 0).any():
            raise ValueError("its index pointers decrease")
        h.copy().check_format(full_check=True)
    except ValueError as error:
        raise InputError(f"the sparse matrix is damaged ({error})") from None


def as_positions(what: str, positions: ArrayLike, n: int) -> Indices:
    """A checked copy of a list of distinct columns, in the order given."""
    array = np.asarray(positions)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise InputError(f"{what} must be a list of column numbers, counted from 0")
    outside = array[(array < 0) | (array >= n)] if array.size else array
    if outside.size:
        raise InputError(f"{what} names column {outside[0]}, but the columns are 0 to {n - 1}")
    columns = array.astype(np.int64)
    repeated = np.flatnonzero(np.bincount(columns, minlength=1) > 1)
    if repeated.size:
        raise InputError(f"{what} names column {repeated[0]} more than once")
    return columns


def other_columns(n: int, *taken: Indices) -> Indices:
    """The columns below `n` that are in none of the lists, ascending."""
    left = np.ones(n, bool)
    for columns in taken:
        left[columns] = False
    return np.flatnonzero(left).astype(np.int64)

"""Codes as named arrays: NumPy's .npz files, and MATLAB's .mat."""

import io
import zipfile
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ...core.errors import InputError, unknown
from ...core.npy import parse_npz
from ...core.text import MAX_BYTES
from ..code import Code
from ..draft import Draft
from ..lifting import lift_table
from ..limits import check_size
from ..matrix import Indices, as_matrix, as_positions
from ..outer import OuterCode

_POSITIONS = ("punctured", "shortened", "message_positions")
# In a .mat file the columns count from 1, and the names say so.
_MATLAB_SUFFIX = "_from_1"
_OUTER = "outer_bch"


def from_array(array: Any, z: int | None, *, transpose: bool) -> Draft:
    """H from a matrix of zeros and ones or, given a lifting size, of shifts."""
    if z is None:
        h = as_matrix(array)
        return Draft(as_matrix(h.T) if transpose else h)
    if sparse.issparse(array):
        raise InputError("lifting is for a dense table of shifts, and this matrix is sparse")
    try:
        table = np.asarray(array)
    except ValueError:
        raise InputError("the rows of shifts differ in length") from None
    return Draft(lift_table(table.T if transpose else table, z))


def from_variables(
    variables: Mapping[str, Any], name: str | None, z: int | None, *, transpose: bool, matlab: bool
) -> Draft:
    """The matrix among a file's variables, with any positions that were saved beside it."""
    name = name or _find_matrix(variables)
    if name not in variables:
        raise InputError(unknown("variable", name, variables))
    draft = from_array(variables[name], z, transpose=transpose)
    positions: dict[str, Any] = {}
    for role in _POSITIONS:
        key = role + _MATLAB_SUFFIX if matlab else role
        if key in variables:
            positions[role] = _positions(key, variables[key], int(matlab), draft.h.shape[1])
    return replace(draft, **positions, outer=_outer(variables.get(_OUTER)))


def _outer(stored: Any) -> OuterCode | None:
    if stored is None:
        return None
    values = np.ravel(stored)
    if (
        values.size != 3
        or values.dtype.kind not in "iuf"
        or not np.isin(values, range(2**16)).all()
    ):
        raise InputError(f"{_OUTER} must hold the outer code's n, k and t")
    return OuterCode(*values.astype(int).tolist())


def _beside_h(code: Code) -> dict[str, Any]:
    outer = code.outer
    return {_OUTER: np.array([outer.n, outer.k, outer.t])} if outer else {}


def _find_matrix(variables: Mapping[str, Any]) -> str:
    matrices = [name for name, a in variables.items() if a.ndim == 2 and min(a.shape) > 1]
    named_h = [name for name in variables if name.rpartition(".")[2] in ("H", "h")]
    if len(named_h) == 1:
        return named_h[0]
    if matrices in (["G"], ["g"]):
        raise InputError(
            f"the only matrix is {matrices[0]}, which suggests a generator; if it is the "
            f'parity-check matrix, set variable = "{matrices[0]}"'
        )
    if len(matrices) == 1:
        return matrices[0]
    if len(variables) == 1:
        return next(iter(variables))
    if not matrices:
        raise InputError(f"there is no matrix among the variables ({', '.join(variables)})")
    raise InputError(f"any of {', '.join(matrices)} could be H; choose one with variable = NAME")


def _positions(key: str, stored: Any, first: int, n: int) -> Indices:
    values = np.ravel(stored)
    if values.dtype.kind not in "iuf" or not np.isin(values, np.arange(first, n + first)).all():
        raise InputError(f"{key} must hold column numbers from {first} to {n - 1 + first}")
    return as_positions(key, values.astype(np.int64) - first, n)


def read_npz(data: bytes) -> dict[str, Any]:
    """The arrays in a .npz file. A matrix from `scipy.sparse.save_npz` is named H."""
    arrays: dict[str, Any] = parse_npz(data, MAX_BYTES)
    if not {"format", "shape", "data"} <= arrays.keys():
        return arrays
    try:
        check_size(*arrays["shape"].tolist())
        h = sparse.load_npz(io.BytesIO(data))
    except InputError:
        raise
    except Exception as error:  # damage surfaces as almost any type
        raise InputError(f"this NumPy file is damaged or cut short ({error})") from None
    return {"H": h} | {role: arrays[role] for role in (*_POSITIONS, _OUTER) if role in arrays}


def write_npz(code: Code) -> bytes:
    """A file that `scipy.sparse.load_npz` reads, with the positions as further arrays."""
    file = io.BytesIO()
    sparse.save_npz(file, code.h)
    with zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED) as archive:
        arrays = {role: getattr(code, role) for role in _POSITIONS} | _beside_h(code)
        for role, array in arrays.items():
            with archive.open(f"{role}.npy", "w") as member:
                np.save(member, array)
    return file.getvalue()


def write_mat(code: Code) -> bytes:
    """A version 5 file with a sparse H, and the positions counted from 1."""
    from scipy.io import savemat

    variables: dict[str, Any] = {"H": code.h.astype(np.float64).tocsc()}
    variables |= {role + _MATLAB_SUFFIX: getattr(code, role) + 1.0 for role in _POSITIONS}
    file: Any = io.BytesIO()
    savemat(file, variables | _beside_h(code), do_compression=True)
    return bytes(file.getvalue())

"""Codes as named arrays: NumPy's .npz files, and MATLAB's .mat."""

import io
import zipfile
from typing import Any

import numpy as np
from scipy import sparse

from ...core.errors import InputError
from ...core.npy import parse_npz
from ...core.text import MAX_BYTES
from ..code import Code
from ..draft import Draft
from ..limits import check_size
from .keys import FileKeys
from .layouts import from_any
from .variables import MATLAB_SUFFIX, OUTER, POSITIONS


def from_array(array: Any, z: int | None, *, transpose: bool) -> Draft:
    """H from a matrix of zeros and ones or, given a lifting size, of shifts."""
    keys = FileKeys(format="qc" if z else None, lifting=z, transpose=transpose)
    return from_any(array, keys, {})


def _beside_h(code: Code) -> dict[str, Any]:
    outer = code.outer
    return {OUTER: np.array([outer.n, outer.k, outer.t])} if outer else {}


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
    return {"H": h} | {role: arrays[role] for role in (*POSITIONS, OUTER) if role in arrays}


def write_npz(code: Code) -> bytes:
    """A file that `scipy.sparse.load_npz` reads, with the positions as further arrays."""
    file = io.BytesIO()
    sparse.save_npz(file, code.h)
    with zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED) as archive:
        arrays = {role: getattr(code, role) for role in POSITIONS} | _beside_h(code)
        for role, array in arrays.items():
            with archive.open(f"{role}.npy", "w") as member:
                np.save(member, array)
    return file.getvalue()


def write_mat(code: Code) -> bytes:
    """A version 5 file with a sparse H, and the positions counted from 1."""
    from scipy.io import savemat

    variables: dict[str, Any] = {"H": code.h.astype(np.float64).tocsc()}
    variables |= {role + MATLAB_SUFFIX: getattr(code, role) + 1.0 for role in POSITIONS}
    file: Any = io.BytesIO()
    savemat(file, variables | _beside_h(code), do_compression=True)
    return bytes(file.getvalue())

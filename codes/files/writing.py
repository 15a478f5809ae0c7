"""Saving a code."""

import gzip
import os
import uuid
from pathlib import Path

from ...core.errors import InputError
from ..code import Code
from .alist import write_alist
from .arrays import write_mat, write_npz


def save_code(
    code: Code, path: str | os.PathLike[str], *, overwrite: bool = False, matrix_only: bool = False
) -> None:
    """Write a code as .alist, .alist.gz, .npz or .mat, so that `load_code` gives it back.

    Args:
        code: the code to write.
        path: the file, whose extension chooses the format.
        overwrite: replace the file if it exists.
        matrix_only: write H alone. An alist holds nothing else, so without this it refuses a code
            with punctured or shortened bits, an outer code, or message positions of its own.
    """
    path = Path(path)
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path} exists; choose another name, or --overwrite (overwrite=True)")
    data = _serialise(code, path, matrix_only)
    # Written beside the target and renamed, so that a failure leaves any old file whole.
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        try:
            partial.write_bytes(data)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror})") from None


def _serialise(code: Code, path: Path, matrix_only: bool) -> bytes:
    name = path.name.lower()
    if name.endswith((".npz", ".mat")):
        code = Code(code.h, overcomplete=True) if matrix_only else code
        return write_npz(code) if name.endswith(".npz") else write_mat(code)
    if not name.endswith((".alist", ".alist.gz")):
        raise InputError(f"{path}: the name must end in .alist, .alist.gz, .npz or .mat")
    if not matrix_only and (lost := _beyond_matrix(code)):
        raise InputError(
            f"{path}: an alist cannot hold this code's {lost}; write .npz or .mat, "
            "or drop them with --matrix-only (matrix_only=True)"
        )
    text = write_alist(code.h).encode()
    return gzip.compress(text, compresslevel=6, mtime=0) if name.endswith(".gz") else text


def _beyond_matrix(code: Code) -> str:
    counts = {"punctured": code.punctured.size, "shortened": code.shortened.size}
    parts = [f"{count} {role} bits" for role, count in counts.items() if count]
    lost = " and ".join(parts + ["outer code"] * (code.outer is not None))
    return lost or ("" if code == Code(code.h, overcomplete=True) else "message positions")

"""Telling a sample file's format, and handing it to the right reader."""

import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike, NDArray

from ...core.errors import InputError, located
from ...core.matlab import is_matlab, parse_variables
from ...core.npy import NPY_MAGIC, ZIP_MAGIC, parse_npz
from ...core.text import MAX_BYTES as LONGEST_TEXT
from ...core.text import decode, gunzip
from .arrays import from_array, from_variables, open_npy
from .raw import SampleType, doubt, interleaved
from .recordings import ARCHIVES, PAIR, open_archive, open_pair
from .stream import MAX_BYTES, Region, Samples
from .text import read_csv
from .wav import is_wav, open_wav

_CONTAINERS = {name: name for name in ("npy", "npz", "mat", "wav", "csv", "sigmf")}
_CONTAINERS |= {"txt": "csv", "tsv": "csv", "text": "csv", "wave": "wav", "rf64": "wav"}
_CHOICES = (
    "cf32, cf64, cs8, cu8, cs16 (each with _be if big-endian), wav, csv, npy, npz, mat, sigmf"
)
_NO_VARIABLES = "only a .mat file, a .npz, a CSV or a SigMF archive has variables to choose from"


def open_samples(
    source: "str | os.PathLike[str] | ArrayLike | Samples",
    *,
    variable: str | None = None,
    format: str | None = None,
) -> Samples:
    """The samples of a file or an array, to be read piece by piece.

    Raw, .npy, WAV and SigMF files stay on the disk, whatever their length.

    Args:
        source: a file of a format in docs/files.md, or an array.
        variable: which array of a .mat or .npz file, column of a CSV, or recording of a SigMF
            archive. Two names, as "I,Q", are the real and imaginary parts.
        format: such as "cs16", where the name's ending does not give it.
    """
    if not isinstance(source, str | os.PathLike):
        if variable is not None or format is not None:
            raise InputError(_NO_VARIABLES if format is None else "only a file has a format")
        return source if isinstance(source, Samples) else from_array(source)
    path = Path(source)
    if not os.path.lexists(path) and os.path.lexists(f"{path}{PAIR[0]}"):
        path = Path(f"{path}{PAIR[0]}")
    with located(str(path)):
        return replace(_open(path, variable, format), name=str(path))


def read_samples(
    path: str | os.PathLike[str], *, variable: str | None = None, format: str | None = None
) -> NDArray[Any]:
    """All of `open_samples`, as (symbols,) or, for a matrix, (frames, symbols)."""
    samples = open_samples(path, variable=variable, format=format)
    values = samples.read_all()
    for warning in samples.warnings:
        warnings.warn(f"{samples.name}: {warning}", stacklevel=2)
    return values


def _open(path: Path, variable: str | None, format: str | None) -> Samples:
    given = None if format is None else _named(str(format).strip().lstrip("."))
    if format is not None and given is None:
        raise InputError(f"unknown format {format!r}; choose from {_CHOICES}")
    if path.suffix.lower() in PAIR and given in (None, "sigmf"):
        if variable is not None:
            raise InputError(_NO_VARIABLES)
        return open_pair(path)
    file = Region.of(path)
    if not file.size:
        raise InputError("the file is empty: there are no samples")
    head = file.read(0, 520)
    marked = _marked(head)
    form = given or _by_ending(path.name.lower()) or marked
    if form is None:
        raise InputError(
            f"the name's ending does not give the format; name it with --format: {_CHOICES}"
        )
    if variable is not None and form not in ("mat", "npz", "csv", "sigmf"):
        raise InputError(_NO_VARIABLES)
    if isinstance(form, SampleType):
        if marked:
            raise InputError(
                f"this is a .{marked} file, not raw samples; rename it, or give --format {marked}"
            )
        return _open_raw(file, form, insist=given is not None)
    if form == "sigmf":
        return open_archive(file, variable)
    if head.startswith(b"\x1f\x8b"):
        file = Region.of(gunzip(file.whole(), MAX_BYTES // 4))
    if form == "csv":
        return read_csv(decode(file.whole(LONGEST_TEXT)), variable)
    if form in ("mat", "npz"):
        parse = parse_variables if form == "mat" else parse_npz
        return from_variables(parse(file.whole(), MAX_BYTES), variable)
    return open_npy(file) if form == "npy" else open_wav(file)


def _open_raw(file: Region, form: SampleType, insist: bool) -> Samples:
    problem = doubt(file, form)
    if problem and not insist:
        raise InputError(f"{problem}, or insist with --format {str(form).split()[-1]}")
    return replace(interleaved([file], form), warnings=(problem,) if problem else ())


def _named(name: str) -> str | SampleType | None:
    name = name.lower().replace("-", "_")
    if name.endswith(("le", "be")) and name[-3:-2].isdigit():
        name = f"{name[:-2]}_{name[-2:]}"
    return _CONTAINERS.get(name) or SampleType.named(name)


def _by_ending(name: str) -> str | SampleType | None:
    if name.endswith(ARCHIVES):
        return "sigmf"
    endings = name.split(".")[1:]
    if len(endings) > 1 and endings[-1] == "gz":
        return _CONTAINERS.get(endings[-2])
    # These say little, so in a name such as a.cs16.raw the ending before them counts.
    if len(endings) > 1 and endings[-1] in ("raw", "iq", "bin", "dat"):
        return SampleType.named(endings[-2]) or _named(endings[-1])
    return _named(endings[-1]) if endings else None


def _marked(head: bytes) -> str | None:
    """The format, if the content starts with its signature."""
    signs = {
        "npy": head.startswith(NPY_MAGIC),
        "mat": is_matlab(head),
        "wav": is_wav(head),
        "npz": head.startswith(ZIP_MAGIC) and b".npy" in head,
    }
    return next((name for name, present in signs.items() if present), None)

"""Samples as text: columns of I and Q, or complex numbers, with or without a header."""

import re
from array import array
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError, unknown
from .arrays import from_array, pairs
from .stream import Samples

_MAX_TITLE_LINES = 100
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_COMMENT = re.compile(r"(#(?![A-Z/0]+[!?]|N/A)|(?<![\d(])%|//).*")
_CLEAN_UP = str.maketrans(dict.fromkeys("[]()\ufeff\u200b", "") | {"−": "-", "\xa0": " "})
_UNSIGNED = r"(?:\d+[.,]?\d*|\.\d+)(?:[eE][-+]?\d+)?"
# As MATLAB and Octave show them: 0.5 - 2i, and 0.5+-2i.
_IMAGINARY = re.compile(rf" *\+?([-+]) *({_UNSIGNED})[ijIJ]\b")
_QUOTED = re.compile(r'"[^"]*"')


def read_csv(text: str, variable: str | None) -> Samples:
    """`variable` names the column of complex numbers, or those of I and Q, as "I,Q"."""
    lines = _lines(text)
    top = list(islice(lines, _MAX_TITLE_LINES + 2))
    if not top:
        raise InputError("the file is empty: there are no samples")
    separator = _separator(top[-1][1])
    rows = [(number, _cells(line, separator)) for number, line in top]
    first = _first_row(rows)
    header = rows[first - 1][1] if first else []
    width = len(rows[first][1])
    values, imaginary = array("d"), False
    for number, cells in chain(rows[first:], ((n, _cells(line, separator)) for n, line in lines)):
        if len(cells) != width:
            raise InputError(
                f"line {number}: {len(cells)} cells, but line {rows[first][0]} has {width}"
            )
        for cell in cells:
            if (value := _number(cell)) is None:
                raise InputError(f"line {number}: {cell[:20]!r} is not a number")
            values.extend((value.real, value.imag))
            imaginary = imaginary or cell[-1] in "ijIJ"
    table = np.frombuffer(values, np.complex128).reshape(-1, width)
    if len(header) == width - 1:  # R writes no name above its row numbers
        header = ["", *header]
    return from_array(_choose(table, header if len(header) == width else [], imaginary, variable))


def _lines(text: str) -> Iterator[tuple[int, str]]:
    for number, match in enumerate(_LINE.finditer(text), 1):
        line = _COMMENT.sub("", match[0]).translate(_CLEAN_UP).rstrip().lstrip(" ")
        if line.strip(',;\t "'):
            yield number, line


def _separator(line: str) -> str | None:
    """The separator in a line of data, or None for blanks."""
    bare = _IMAGINARY.sub(r"\1\2j", _QUOTED.sub("0", line)).strip()
    if re.fullmatch(r"\S+,\d\S*( +\S+,\d\S*)+", bare) and ";" not in bare:
        return None
    return next((mark for mark in ";\t|," if mark in bare), None)


def _cells(line: str, separator: str | None) -> list[str]:
    if '"' in line:
        line = _QUOTED.sub(lambda match: match[0][1:-1].replace(",", "."), line)
    if separator != ",":
        line = line.replace(",", ".")
    if "j" in line or "i" in line:
        line = _IMAGINARY.sub(r"\1\2j", line)
    if separator == "\t" and "\t" not in line:
        separator = None
    return [cell.strip(" \t'") for cell in line.rstrip(f"{separator or ''} ").split(separator)]


def _number(cell: str) -> complex | None:
    if cell in ("i", "j", "I", "J") or "_" in cell:
        return None
    try:
        return complex(cell[:-1] + "j" if cell.endswith(("i", "I")) else cell)
    except ValueError:
        return None


def _first_row(rows: list[tuple[int, list[str]]]) -> int:
    """The first row of data. A damaged one must not pass for a title."""
    width = len(rows[-1][1])
    fractions = any("." in cell for cell in rows[-1][1])
    for index, (_, cells) in enumerate(rows):
        # As pandas names columns that have no names.
        numbered = cells[cells[0] == "" :] == list(map(str, range(width - (cells[0] == ""))))
        if numbered and (fractions or cells[0] == "") and index + 1 < len(rows):
            return index + 1
        numeric = [_number(cell) is not None for cell in cells]
        if all(numeric) or (len(cells) == width and numeric[0]):
            return index
        if len(cells) == width and any(numeric) and not re.match(r"[^\W\d]", cells[0]):
            return index
    return len(rows) - 1


def _choose(
    table: NDArray[np.complex128], header: list[str], imaginary: bool, variable: str | None
) -> NDArray[np.complex128] | NDArray[np.float64]:
    names = header or [str(column + 1) for column in range(table.shape[1])]
    if variable is not None:
        chosen = [name.strip() for name in variable.split(",", 1)]
    elif len(named := pairs(header)) == 1 and not imaginary:
        chosen = list(named[0])
    else:
        leading = table[:, 0]
        counts = (
            len(table) > 2
            and not leading.imag.any()
            and (leading.real[1:] > leading.real[:-1]).all()
        )
        if counts and table.shape[1] > (1 if imaginary else 2):  # a time, or a row number
            table, names = table[:, 1:], names[1:]
        if imaginary:
            return table
        if re.search(r"\b(mag|ampl|abs\b|phase|angle)", " ".join(names).lower()):
            raise InputError("the columns seem to be a magnitude and a phase; give I and Q")
        if table.shape[1] > 2 != len(table):
            raise InputError(
                f"there are {table.shape[1]} columns; name those of I and Q, as --variable"
                f" {','.join(names[-2:])}"
            )
        return table.real
    for name in chosen:
        if name not in names:
            raise InputError(unknown("column", name, names))
    columns = table[:, [names.index(name) for name in chosen]]
    return columns if imaginary and len(chosen) == 1 else columns.real

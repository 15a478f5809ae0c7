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
_COMMENT = re.compile(r"(#(?![A-Z/0]+[!?]|N/A)|(?<![\d(])%|//|```).*")
_CLEAN_UP = str.maketrans(dict.fromkeys("[]()\ufeff\u200b", "") | {"−": "-", "\xa0": " "})
_UNSIGNED = r"(?:\d++[.,]?\d*+|\.\d++)(?:[eE][-+]?\d++)?"
# As MATLAB and Octave show them: 0.5 - 2i, and 0.5+-2i.
_IMAGINARY = re.compile(rf"(?:(?<! ) ++)?\+?([-+]) *+({_UNSIGNED})[ijIJ]\b")
_QUOTED = re.compile(r'"[^"]*"')
_BRACKETED = re.compile(r"(?:^|[,;\t])[ \"]*(\([\d.]+\))")  # a spreadsheet's negative number
_GROUPED = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
_NO_VALUE = re.compile(r"(?i)n/?a|null|none|error|.*\s-?[\d.]++")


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
    if len(header) == width - 1:  # R writes no name above its row numbers
        header = ["", *header]
    header = header if len(header) == width else []
    chosen = _named_columns(header or list(map(str, range(1, width + 1))), variable)
    columns = chosen or range(width)
    _refuse_thousands([cells[i] for _, cells in rows[first:] for i in columns if i < len(cells)])
    values, imaginary = array("d"), False
    for number, cells in chain(rows[first:], ((n, _cells(line, separator)) for n, line in lines)):
        if len(cells) != width:
            raise InputError(
                f"line {number}: {len(cells)} cells, but line {rows[first][0]} has {width}"
            )
        for cell in map(cells.__getitem__, columns):
            if (value := _number(cell)) is None:
                raise InputError(f"line {number}: {cell[:20]!r} is not a number")
            values.extend((value.real, value.imag))
            imaginary = imaginary or cell[-1] in "ijIJ"
    table = np.frombuffer(values, np.complex128).reshape(-1, len(columns))
    if chosen and imaginary and len(chosen) == 2:
        raise InputError("the columns of I and Q hold complex numbers; name one with --variable")
    if chosen:
        return from_array(table if imaginary else table.real)
    return from_array(_choose(table, header, imaginary))


def _lines(text: str) -> Iterator[tuple[int, str]]:
    for number, match in enumerate(_LINE.finditer(text), 1):
        line = _COMMENT.sub("", match[0])
        if "(" in line and (cell := _BRACKETED.search(line)):
            raise InputError(f"line {number}: write {cell[1][:20]} with a minus sign or without ()")
        line = line.translate(_CLEAN_UP).rstrip().lstrip(" ")
        if line.strip(',;\t "'):
            yield number, line


def _separator(line: str) -> str | None:
    """The separator in a line of data, or None for blanks."""
    bare = _IMAGINARY.sub(r"\1\2j", _QUOTED.sub("0", line)).strip()
    words = bare.split(" ")
    decimal_commas = all(re.search(r"\S,\d", word) for word in words if word)
    if len(words) > 1 and decimal_commas and not re.search(r"[;\t]", bare):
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
        # Settings such as `SampleRate,1e6` may stand above the samples, but not below I and Q.
        setting = re.match(r"[^\W\d]", cells[0]) and not _NO_VALUE.fullmatch(cells[0][:100])
        headed = index and pairs(rows[index - 1][1])
        if len(cells) == width and any(numeric) and (headed or not setting):
            return index
    return len(rows) - 1


def _refuse_thousands(cells: list[str]) -> None:
    """Whole numbers such as 6,354 beside 641 must not be taken for fractions."""
    grouped = [abs(float(cell)) for cell in cells if _GROUPED.fullmatch(cell)]
    small = [abs(int(cell)) for cell in cells if re.fullmatch(r"-?\d{1,3}", cell)]
    only_those = grouped and small and len(grouped) + len(small) == len(cells)
    if only_those and np.median(small) > max(grouped):
        raise InputError("the numbers seem to have thousands separators; write them without")


def _named_columns(names: list[str], variable: str | None) -> list[int]:
    """Those that the user or the header names, if any. Others may then hold anything."""
    if variable is not None:
        chosen = [name.strip() for name in variable.split(",", 1)]
    else:
        chosen = list(named[0]) if len(named := pairs(names)) == 1 else []
    for name in chosen:
        if name not in names:
            raise InputError(unknown("column", name, names))
    return [names.index(name) for name in chosen]


def _choose(
    table: NDArray[np.complex128], header: list[str], imaginary: bool
) -> NDArray[np.complex128] | NDArray[np.float64]:
    names = header or [str(column + 1) for column in range(table.shape[1])]
    leading = table[:, 0]
    rising = not leading.imag.any() and (leading.real[1:] > leading.real[:-1]).all()
    if rising and len(table) > 2 and table.shape[1] > 2 - imaginary:  # a time, or a row number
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

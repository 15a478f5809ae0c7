"""What stands between the numbers of a table: LaTeX, labels of rows, and empty cells."""

import re
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import TypeAlias

from ...core.errors import InputError
from .numbers import counts_up

Text: TypeAlias = tuple[int, str]  # a line's number in the file, and its text

_ENVIRONMENT = re.compile(r"\\(?:begin|end)\{[a-zA-Z*]+\}(?:\{[^&\\\n]*\}|\[[a-z!]+\])?")
_DECORATION = re.compile(
    r"\\(?:hline|hdashline|(?:top|mid|bottom)rule|centering|(?:left|right)\W|math[a-z]+|[][,;!])|\$"
)
_LABEL = re.compile(r'\s*+"?([^\W\d][^\d,;:\t]{0,20}+|)(\d{1,7})[])]?"?(\s*+[:=,;]|\s)')
_LETTER = re.compile(r'\s*+"?([A-Za-z])"?(\s*+[:,;]|\s)(?=\s*+"?-?\d)')
_GRID_LINE = re.compile(r'[-.,;\s"]*+\d[-\d.,;\s"]*+')


def is_latex(text: str) -> bool:
    return "&" in text and ("\\\\" in text or "\\begin{" in text) and ";\n" not in text


def without_latex(lines: Iterable[Text]) -> Iterator[Text]:
    """A line for each row of a matrix or tabular, with commas between its cells."""
    row, first = "", 0
    for number, line in lines:
        line = _ENVIRONMENT.sub(r"\\\\", line).replace("\\infty", "-")
        *ended, rest = (_DECORATION.sub("", part) for part in line.split("\\\\"))
        for part in ended:
            if (whole := f"{row} {part}".strip()) and ("&" in whole or whole[0] != "\\"):
                yield first or number, whole.replace("&", " , ")
            row, first = "", 0
        if row or "&" in rest:
            row, first = f"{row} {rest}", first or number
        elif rest.strip() and not rest.lstrip().startswith("\\"):
            yield number, rest
    if row:
        yield first, row.replace("&", " , ")


def without_labels(lines: Iterable[Text], last: str) -> tuple[Iterable[Text], list[int]]:
    """Without labels such as `c3,` or `3:`, if the last line has one.

    Once the lines are consumed, the list holds the numbers of those that had a label.
    """
    labelled: list[int] = []
    model = _label(last)

    def stripped(stem: str) -> Iterator[Text]:
        expected = None
        for number, line in lines:
            label = _label(line)
            if (
                label
                and label[0] == stem
                and (label[1] == expected or (not labelled and label[1] < 2))
            ):
                labelled.append(number)
                expected = label[1] + 1
                yield number, label[2]
            elif labelled:
                raise InputError(
                    f"line {number}: the rows have labels, but this one's does not follow that of"
                    f" line {labelled[-1]}"
                )
            else:
                if _GRID_LINE.fullmatch(line) and not _is_heading(line):
                    raise InputError(f"line {number}: this row has no label, and the last one has")
                yield number, line

    return (stripped(model[0]) if model else lines), labelled


def _label(line: str) -> tuple[str, int, str] | None:
    """A label's word and number, and the rest of the line."""
    if (match := _LABEL.match(line)) and (match[1] or ":" in match[3]):
        found = match[1], int(match[2]), line[match.end() :]
    elif match := _LETTER.match(line):
        found = "a letter", ord(match[1].lower()) - ord("a"), line[match.end() :]
    else:
        return None
    return found if re.match(r'(?i)[\s",\[{]*+([-−\d]|nan|true|false)', found[2]) else None


def _is_heading(line: str) -> bool:
    cells = re.findall(r"-?\d{1,9}", line)
    return len(cells) == 2 or counts_up(list(map(int, cells)))


def fill_blanks(lines: list[Text], shifts: bool) -> list[Text]:
    """With −1 in the empty cells of a grid of shifts. Dropping them would move the others."""
    grid = {number: line for number, line in lines if _GRID_LINE.fullmatch(line)}
    mark = next((mark for mark in "\t;," if all(mark in line for line in grid.values())), None)
    if mark is None or len({line.count(mark) for line in grid.values()}) != 1:
        return lines
    rows = {
        number: [cell.strip(' "') for cell in line.split(mark)] for number, line in grid.items()
    }
    top, *below = rows
    if _is_heading(grid[top]) and not rows[top][0] and below and all(rows[n][0] for n in below):
        del rows[top]  # a header above an index
    used = [column for column, cells in enumerate(zip(*rows.values(), strict=True)) if any(cells)]
    rows = {number: [row[column] for column in used] for number, row in rows.items()}
    gaps = [n for n, row in rows.items() if any(b and not a for a, b in pairwise(row))]
    if not gaps:
        return lines
    cells = {cell.replace(",", ".").removesuffix(".0") for row in rows.values() for cell in row}
    # A spreadsheet can hide zeros, so the blanks are no blocks only if zeros show.
    if not shifts or "0" not in cells or "-1" in cells:
        if cells <= {"1", ""} and mark == "\t":
            return lines
        raise InputError(
            f"line {gaps[0]}: a cell is empty; write every zero, and -1 for no block"
            + "; a table of shifts needs lifting = Z" * (not shifts)
        )
    filled = {number: mark.join(cell or "-1" for cell in row) for number, row in rows.items()}
    return [(number, filled.get(number, line)) for number, line in lines]

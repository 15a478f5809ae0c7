"""Rows of whole numbers, each with the line that it came from, and what stood around them."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError
from ..limits import MAX_EDGES
from ..matrix import Indices

Line: TypeAlias = tuple[int, list[str]]  # its number in the file, and its cells

NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
BITS = re.compile(r"[01]{2,}")
# Standards print a dash for a block of zeros, and programs a missing value.
WORDS = dict.fromkeys(("-", "--", "nan", "na", "none", "null", "inf", "-inf", "∞"), "-1")
WORDS |= {"true": "1", "false": "0"}

_MAX_NUMBERS = 4 * MAX_EDGES
_CHUNK = 2**18


@dataclass(frozen=True)
class Numbers:
    """Row i is `values[starts[i]:starts[i + 1]]`, and stands on line `lines[i]` of its file."""

    values: NDArray[np.int32]
    starts: Indices
    lines: Indices
    unit: str = "line"  # or "row", for an array that has no lines

    @classmethod
    def of(cls, table: NDArray[Any], line: int | None = None) -> "Numbers":
        """The rows of an array of whole numbers, all on one line if it is given."""
        rows, width = table.shape
        lines = np.arange(rows) + 1 if line is None else np.full(rows, line)
        starts = np.arange(rows + 1) * width
        return cls(table.astype(np.int32).ravel(), starts, lines, "line" if line else "row")

    def __len__(self) -> int:
        return self.lines.size

    @property
    def lengths(self) -> Indices:
        return np.diff(self.starts)

    def row(self, row: int) -> list[int]:
        return list(self.values[self.starts[row] : self.starts[row + 1]].tolist())

    def rows(self, first: int, stop: int) -> "Numbers":
        starts = self.starts[first : stop + 1]
        values = self.values[starts[0] : starts[-1]]
        return Numbers(values, starts - starts[0], self.lines[first:stop], self.unit)

    def after(self, rows: int) -> "Numbers":
        return self.rows(rows, len(self))

    @property
    def leading(self) -> list[int]:
        """The first number of each row."""
        return list(self.values[self.starts[:-1]].tolist())

    @property
    def owners(self) -> Indices:
        """The row of each number."""
        return np.repeat(np.arange(len(self)), self.lengths)

    @property
    def places(self) -> Indices:
        """Each number's place in its row."""
        return np.arange(self.values.size) - self.starts[self.owners]

    def keeping(self, kept: NDArray[np.bool_]) -> "Numbers":
        """With only these of the numbers. A row may become empty."""
        starts = np.append(0, np.cumsum(kept))[self.starts]
        return Numbers(self.values[kept], starts, self.lines, self.unit)

    def at(self, row: int | np.integer) -> str:
        return f"{self.unit} {self.lines[row]}"

    def error(self, row: int | np.integer, problem: str) -> InputError:
        return InputError(f"{self.at(row)}: {problem}")

    def line_of(self, index: int | np.integer) -> int:
        """The line that holds `values[index]`."""
        return int(self.lines[np.searchsorted(self.starts, index, side="right") - 1])

    def error_at(self, index: int | np.integer, problem: str) -> InputError:
        return InputError(f"{self.unit} {self.line_of(index)}: {problem}")

    def refuse_repeats(self, keys: Indices, places: Indices, what: str) -> None:
        """`keys[i]` stands for what is written at `values[places[i]]`."""
        order = np.argsort(keys, kind="stable")
        repeats = order[1:][np.diff(keys[order]) == 0]
        if repeats.size:
            raise self.error_at(places[repeats.min()], f"{what} is listed twice")

    def table(self, width: int, reason: str) -> NDArray[np.int32]:
        """The rows as a matrix, if each has `width` numbers."""
        wrong = np.flatnonzero(self.lengths != width)
        if wrong.size:
            raise self.error(wrong[0], f"{self.lengths[wrong[0]]} numbers, but {reason}")
        return self.values.reshape(len(self), width)


@dataclass(frozen=True)
class Title:
    """A line with words in it, above the numbers."""

    line: int
    text: str
    cells: list[str]


@dataclass(frozen=True)
class Sheet:
    """One table of a file, before its layout is known.

    Attributes:
        header: whether the first row names the columns; None if only the numbers can tell.
        index: likewise, whether the first column names the rows.
        delimited: the cells are parted by commas or the like, as in a data frame's file.
        flat: one list of numbers, whose lines need not be rows.
        facts: what the file states beside the table, such as n or Z, by lower-case name.
    """

    numbers: Numbers
    titles: Sequence[Title] = ()
    header: bool | None = False
    index: bool | None = False
    delimited: bool = False
    flat: bool = False
    facts: Mapping[str, int] = field(default_factory=dict)

    def fact(self, *names: str) -> int | None:
        """The value that the file states under these names, if it states only one."""
        values = {self.facts[name] for name in names if name in self.facts}
        return values.pop() if len(values) == 1 else None


def counts_up(values: Sequence[int]) -> bool:
    """Whether they are 0, 1, 2, ... or 1, 2, 3, ..."""
    return values[0] in (0, 1) and list(values) == list(range(values[0], values[0] + len(values)))


def constants(assignments: Iterable[tuple[str, str]]) -> dict[str, int]:
    """The names that are given one value only."""
    values: dict[str, set[int]] = {}
    for name, value in assignments:
        values.setdefault(name, set()).add(int(value))
    return {name: found.pop() for name, found in values.items() if len(found) == 1}


def parse_numbers(lines: Iterable[Line]) -> Numbers:
    """All the cells as integers. They may be written as floats, such as 1.0e+00."""
    values, lengths, numbers = [], [], []
    total = 0
    for chunk in _chunks(lines):
        values.append(_integers(chunk))
        lengths.append(np.array([len(cells) for _, cells in chunk]))
        numbers.append(np.array([number for number, _ in chunk]))
        total += values[-1].size
        if total > _MAX_NUMBERS:
            raise InputError(
                f"line {chunk[-1][0]}: the file passes the limit of {_MAX_NUMBERS} numbers; "
                "store H in a sparse format, such as alist"
            )
    if not total:
        raise InputError("line 1: the file holds no numbers")
    starts = np.cumsum(np.concatenate([[0], *lengths]))
    return Numbers(np.concatenate(values), starts, np.concatenate(numbers))


def _chunks(lines: Iterable[Line]) -> Iterator[list[Line]]:
    chunk: list[Line] = []
    size = 0
    for line in lines:
        chunk.append(line)
        size += len(line[1])
        if size >= _CHUNK:
            yield chunk
            chunk, size = [], 0
    if chunk:
        yield chunk


def _integers(chunk: list[Line]) -> NDArray[np.int32]:
    values = _whole([cell for _, cells in chunk for cell in cells])
    if values is not None:
        return values
    number, cells = next(line for line in chunk if _whole(line[1]) is None)
    cell = next(cell for cell in cells if _whole([cell]) is None)
    if cell in ("...", "..", "…"):
        raise InputError(f"line {number}: {cell!r} stands for entries left out; save all of them")
    raise InputError(
        f"line {number}: {cell[:20]!r} is not a whole number below 2^31; a comment starts with #"
    )


def _whole(cells: list[str]) -> NDArray[np.int32] | None:
    try:
        values = np.array(cells, np.float64)
    except ValueError:
        return None
    fits = (np.abs(values) < 2**31) & (values == np.round(values))
    return values.astype(np.int32) if fits.all() else None

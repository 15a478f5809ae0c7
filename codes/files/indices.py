"""Matrices given by the places of their ones: pairs, triplets, and a list for each check."""

import re
from dataclasses import replace

import numpy as np

from ...core.errors import InputError, located
from ..draft import Draft
from ..lifting import bad_shift, lift
from ..limits import MAX_SIDE, check_size
from ..matrix import Matrix, from_ones
from .keys import Ambiguous, FileKeys, setting
from .margins import Side, check_titles, either, trim
from .numbers import Numbers, Sheet, counts_up

_SUFFIX = r"s?(_?(ind(ex|ices)?|idx|id))?"
ROW_NAME = re.compile(rf"(?i)(i|r|(h_?)?row|check|chk|cn){_SUFFIX}")
COLUMN_NAME = re.compile(rf"(?i)(j|c|(h_?)?col(umn)?|var(iable)?|bit|vn){_SUFFIX}")
CHECKS = ("mc", "m", "rows", "nrows", "n_rows", "num_rows", "checks")
COLUMNS = ("nc", "n", "cols", "columns", "ncols", "n_cols", "num_cols")
NON_BINARY = "a non-binary code is not supported"

SURE_ROWS = 8  # a pattern that holds over this many rows is no accident
PCHK_MAGIC = b"\x80P\0\0"

_FIRST_INDEX = f"set {setting('first_index', 0)} or {setting('first_index', 1)}"


def names_entries(sheet: Sheet) -> list[int] | None:
    """Where the header names a column of rows and one of columns, their order."""
    cells = sheet.titles[-1].cells if sheet.titles else []
    found = [[i for i, c in enumerate(cells) if n.fullmatch(c)] for n in (ROW_NAME, COLUMN_NAME)]
    if len(cells) > 4 or list(map(len, found)) != [1, 1] or abs(found[0][0] - found[1][0]) > 1:
        return None
    return [0, 1] if found[0] < found[1] else [1, 0]


def read_entries(sheet: Sheet, keys: FileKeys, width: int) -> Draft:
    """A row and a column on each line, and with `width` 3 a value or, under lifting, a shift."""
    check_titles(sheet, width)
    numbers, order = sheet.numbers, names_entries(sheet)
    if len(numbers) == width < numbers.lengths.min() - 1:
        table = numbers.table(int(numbers.lengths[0]), f"{numbers.at(0)} has more or fewer")
        sheet = Sheet(Numbers.of(table.T, int(numbers.lines[0])), facts=sheet.facts)
    sheet, sizes = _without_sizes(sheet, keys, width)
    if order or "nnz" in sheet.facts:
        sheet = replace(sheet, titles=(), header=False)
    if sheet.index is None and sheet.numbers.lengths[-1] == width:
        sheet = replace(sheet, index=False)
    numbers = trim(sheet, keys, _judge_entries)
    table = numbers.table(width, f"each entry has {width}").astype(np.int64)
    if order == [1, 0]:
        table[:, :2] = table[:, 1::-1].copy()
    if sheet.fact("nnz") not in (None, len(table)):
        raise numbers.error(-1, f"the file has {len(table)} of its {sheet.fact('nnz')} entries")
    numbers = replace(numbers, values=table.astype(np.int32).ravel())
    z = keys.lifting
    stated = (None, None) if z else (sheet.fact(*CHECKS), sheet.fact(*COLUMNS))
    low, high = table[:, :2].min(axis=0).tolist(), table[:, :2].max(axis=0).tolist()
    if sizes:
        stated = (min(sizes), max(sizes)) if high[0] <= high[1] else (max(sizes), min(sizes))
    elif high[0] > high[1] and (stated[0] or 0) < (stated[1] or MAX_SIDE):
        stated = stated[::-1]
    first = keys.first_index
    if first is None:
        first = 0 if "nc" in sheet.facts else int(min(low) > 0)
        fixed = all(size == top + 1 - first for size, top in zip(stated, high, strict=True))
        if (
            (low[0] != low[1] or low[0] > 1)
            and not fixed
            and "nc" not in sheet.facts
            and min(low) >= 0
        ):
            raise Ambiguous(
                f"{numbers.at(0)}: the rows start at {low[0]} and the columns at {low[1]}, so it"
                f" is unclear how they are counted; {_FIRST_INDEX}"
            )
    shape = [size or top + 1 - first for size, top in zip(stated, high, strict=True)]
    if sizes and min(shape) != min(high) + 1 - first:
        raise sheet.numbers.error(-1, f"the entries do not fill the stated {sizes[0]} x {sizes[1]}")
    if keys.n:
        shape[0 if keys.transpose else 1] = keys.n // (z or 1)
    return Draft(from_entries(numbers, first, (shape[0], shape[1]), z))


def _judge_entries(side: Side, numbers: Numbers) -> bool | None:
    if side == "index":
        return True  # the rows have a number too many
    below = numbers.after(1)
    if below.lengths.min() != below.lengths.max() or below.lengths[0] != numbers.lengths[0]:
        return False
    table, first = below.values.reshape(len(below), -1), numbers.row(0)
    if (table[:, :2] == first[:2]).all(axis=1).any() or (first[0] == 0 and table[:, :2].min() > 0):
        return True
    return True if len(first) == 3 and table[:, 2].max() <= 1 else None


def _without_sizes(sheet: Sheet, keys: FileKeys, width: int) -> tuple[Sheet, list[int]]:
    """Without a first line of the two sizes and perhaps the number of entries."""
    numbers = sheet.numbers
    first = numbers.row(0)
    unsure = sheet.header is None and keys.header is not False and "nnz" not in sheet.facts
    if not unsure or len(numbers) < 3 or len(first) not in (2, 3) or counts_up(first):
        return sheet, []
    below = numbers.after(1)
    if (below.lengths != width).any():
        return sheet, []
    table = below.values.reshape(-1, width)[:, :2]
    high = sorted(table.max(axis=0).tolist())
    covers = all(size >= top for size, top in zip(sorted(first[:2]), high, strict=True))
    counted = len(first) == 3 and first[2] == len(below)
    if len(first) == 3 and width == 2 and not counted:
        raise numbers.error(-1, f"the file has {len(below)} of its {first[2]} entries")
    places = table.astype(np.int64) @ [[MAX_SIDE, 1], [1, MAX_SIDE]]
    ordered = len(table) >= SURE_ROWS and (np.diff(places, axis=0) > 0).all(axis=0).any()
    sure = counted or ordered or len(first) != width or (table == first[:2]).all(axis=1).any()
    if covers and (sure or keys.header):
        return replace(sheet, numbers=below, header=False), first[:2]
    if covers and (width == 2 or first[2] > 1):
        raise Ambiguous(
            f"{numbers.at(0)}: this may be an entry, or the sizes of H; set"
            f" {setting('header', False)} or {setting('header', True)}"
        )
    return sheet, []


def from_entries(
    numbers: Numbers, first: int, shape: tuple[int, int], z: int | None = None
) -> Matrix:
    """H from rows of equal length that hold a row, a column, and perhaps a value or a shift."""
    table = numbers.values.reshape(len(numbers), -1).astype(np.int64)
    width = table.shape[1]
    with located(numbers.at(0)):
        check_size(shape[0] * (z or 1), shape[1] * (z or 1))
    rows, columns = table[:, 0] - first, table[:, 1] - first
    wrong = np.flatnonzero((rows < 0) | (rows >= shape[0]) | (columns < 0) | (columns >= shape[1]))
    if wrong.size:
        raise numbers.error(
            wrong[0],
            f"expected a row from {first} to {shape[0] - 1 + first}, and a column to"
            f" {shape[1] - 1 + first}",
        )
    values = table[:, 2] if width == 3 else np.ones_like(rows)
    wrong = np.flatnonzero((values < -1) | (values >= z) if z else (values < 0) | (values > 1))
    if wrong.size:
        value = values[wrong[0]]
        problem = f"{value} is neither 0 nor 1; {NON_BINARY}, and shifts need lifting = Z"
        raise numbers.error(wrong[0], bad_shift(value, z) if z else problem)
    kept = np.flatnonzero(values >= (0 if z else 1))
    rows, columns, values = rows[kept], columns[kept], values[kept]
    places = (rows * shape[1] + columns) * (z or 2) + values
    numbers.refuse_repeats(places, kept * width, "an entry")
    return lift(rows, columns, values, shape, z) if z else from_ones(rows, columns, shape)


def read_lists(sheet: Sheet, keys: FileKeys) -> Draft:
    """The columns of a check on each line, perhaps after their count, and padded with 0 or −1."""
    numbers, n = sheet.numbers, keys.n
    check_titles(sheet, min(int(numbers.lengths.min()), 6))
    first = numbers.row(0)
    if sheet.header is None and keys.header is not False and len(numbers) > 2 and len(first) <= 3:
        below, top = numbers.after(1), int(numbers.after(1).values.max())
        size = next((size for size in (top, top + 1) if size in first), None)
        sized = size is not None and len(below) in first and len(first) > 1
        shorter = len(first) < below.lengths.min()
        if (sized and (shorter or len(first) == 2)) or (keys.header and not counts_up(first)):
            sheet = replace(sheet, numbers=below, header=False)
            keys, n = (
                replace(keys, header=None),
                n or (max(first[:2]) if sized and top >= len(below) else None),
            )
        elif keys.header is None and max(first) >= top and (shorter or sized):
            raise Ambiguous(
                f"{numbers.at(0)}: this may be a check, or sizes that do not match the"
                f" {len(below)} lists below; set {setting('header', False)} or"
                f" {setting('header', True)}"
            )
    numbers = trim(sheet, keys, _judge_lists)
    if keys.index is not False and (counted := without_counts(numbers)) is not None:
        if len(numbers) >= SURE_ROWS:
            numbers = counted
        elif keys.index is None and len(numbers) > 1:
            raise Ambiguous(
                f"{numbers.at(0)}: each list's first number may only count the others; set"
                f" {either('index')}, to drop it or to keep it"
            )
    stated = sheet.fact(*COLUMNS)
    if not n and stated and len(numbers) < stated:
        n = stated
    return Draft(from_lists(numbers, keys.first_index, None if keys.transpose else n))


def _judge_lists(side: Side, numbers: Numbers) -> bool | None:
    if side == "header":
        # Gallager's first check counts up, and only with it are all columns listed equally often.
        degrees = np.unique(numbers.values, return_counts=True)[1]
        regular = len(numbers) >= SURE_ROWS and degrees.min() == degrees.max()
        return False if regular or numbers.lengths[0] < numbers.lengths.max() else None
    if len(numbers) >= SURE_ROWS and without_counts(numbers.keeping(numbers.places > 0)):
        return True
    # A column cannot be listed twice, but a row's number may well be among its columns.
    own = np.array(numbers.leading)[numbers.owners]
    return True if ((numbers.values == own) & (own > 0) & (numbers.places > 0)).any() else None


def without_counts(numbers: Numbers) -> Numbers | None:
    """If each row's first number counts the others: the rows without it, and without padding."""
    if numbers.lengths.min() < 2:
        return None
    counts, places = np.array(numbers.leading), numbers.places
    if counts.min() < 1 or (counts >= numbers.lengths).any():
        return None
    beyond = places > counts[numbers.owners]
    return None if (numbers.values[beyond] > 0).any() else numbers.keeping((places > 0) & ~beyond)


def from_lists(numbers: Numbers, first: int | None, n: int | None) -> Matrix:
    """The matrix whose rows have ones in the listed columns."""
    inner = np.flatnonzero(
        (numbers.values[:-1] == -1) & (numbers.values[1:] >= 0) & (numbers.places[1:] > 0)
    )
    if inner.size:
        raise numbers.error_at(inner[0], "-1 can only pad a list's end; shifts need lifting = Z")
    unpadded = numbers.values.min() >= 0 and len(set(numbers.lengths)) == 1
    numbers = numbers.keeping(numbers.values != -1)
    if not numbers.values.any():
        raise numbers.error(0, "the lists hold no columns")
    first = _first_index(numbers, n) if first is None else first
    if first:
        numbers = numbers.keeping(numbers.values != 0)
    elif unpadded:
        _refuse_last_zeros(numbers)
    columns = numbers.values.astype(np.int64) - first
    n = n or max(int(columns.max()) + 1, 1)
    wrong = np.flatnonzero((columns < 0) | (columns >= min(n, MAX_SIDE)))
    if wrong.size:
        last = min(n, MAX_SIDE) - 1 + first
        problem = f"{numbers.values[wrong[0]]} is not an index from {first} to {last}"
        raise numbers.error_at(wrong[0], problem)
    numbers.refuse_repeats(numbers.owners * n + columns, np.arange(columns.size), "an index")
    return from_ones(numbers.owners, columns, (len(numbers), n))


def _refuse_last_zeros(numbers: Numbers) -> None:
    """Lists from 0 that rise, but for a 0 at the end of some, may be padded with it."""
    table = numbers.values.reshape(len(numbers), -1)
    rows, places = np.nonzero(table[:, 1:] < table[:, :-1])
    if rows.size and (places == table.shape[1] - 2).all() and not table[rows, -1].any():
        raise numbers.error(rows[0], "the last 0 may be an index or padding; pad with -1, or sort")


def _first_index(numbers: Numbers, n: int | None) -> int:
    """Whether a 0 is the first column, or pads the lists."""
    values, within = numbers.values, numbers.places[1:] > 0
    if values.min() > 0 or values.max() == n:
        if values.min() > 1 and values.max() != n:
            raise Ambiguous(f"{numbers.at(0)}: no list has a 0 or a 1; {_FIRST_INDEX}")
        return 1
    before, after = values[:-1][within], values[1:][within]
    if ((before == 0) & (after == 0)).any():
        return 1
    if (
        ((before == 0) & (after > 0)).any()
        or len(set(numbers.lengths)) > 1
        or int(values.max()) + 1 == n
    ):
        return 0
    if (after > before)[after > 0].all() and numbers.lengths.min() > 3:
        return 1
    line = numbers.line_of(values.argmin())
    raise Ambiguous(f"{numbers.unit} {line}: the 0 may be a column, or padding; {_FIRST_INDEX}")


def read_pchk(data: bytes) -> Matrix:
    """Radford Neal's format: 32-bit sizes, then minus each row and its columns, from 1, then 0."""
    words = np.frombuffer(data, "<i4", len(data) // 4).astype(np.int64)
    if len(data) % 4 or len(words) < 4 or words[-1] != 0:
        raise InputError("this .pchk file is cut short; copy it again")
    checks, n, body = int(words[1]), int(words[2]), words[3:-1]
    check_size(checks, n, body.size)
    marks = np.flatnonzero(body < 0)
    wrong = np.flatnonzero((body == 0) | (body < -checks) | (body > n))
    if wrong.size or (body.size and body[0] > 0):
        raise InputError(f"this .pchk file is damaged at byte {12 + 4 * wrong[:1].sum()}")
    rows = np.repeat(-body[marks] - 1, np.diff(marks, append=body.size))[body > 0]
    columns = body[body > 0] - 1
    if np.unique(rows * n + columns).size < rows.size:
        raise InputError("this .pchk file is damaged: an entry is listed twice")
    return from_ones(rows, columns, (checks, n))

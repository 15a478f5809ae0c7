"""MacKay's alist: sizes, largest degrees, all degrees, then each column's and each row's ones."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...core.errors import InputError, located
from ..limits import MAX_EDGES, check_size
from ..matrix import Indices, Matrix, as_matrix, from_ones
from .indices import from_lists
from .numbers import Numbers


@dataclass(frozen=True)
class _Section:
    """The lists of all columns, or of all rows."""

    kind: str
    other: str
    owners: Indices  # for each entry, its column or row, from 0
    entries: Indices  # from 0
    places: Indices  # for each entry, its index among the file's numbers


def read_alist(numbers: Numbers, first: int | None = None) -> Matrix:
    """H from an alist, with or without its padding, its lists of rows and its lines of degrees.

    The lists count from `first`. By default that is whichever of 1 and 0 agrees with the degrees.
    """
    try:
        column_degrees, row_degrees = _degrees(numbers)
    except InputError:
        if (h := _without_degrees(numbers, first)) is None:
            raise
        return h
    degrees = np.append(column_degrees, row_degrees)
    start, edges = 4 + degrees.size, int(column_degrees.sum())
    body = numbers.values[start:]
    readings = [(1, (body != 0) & (body != -1)), (0, body != -1)]
    lists = numbers.after(int(np.searchsorted(numbers.starts, start)))
    if len(lists) in (column_degrees.size, degrees.size):  # from 0, and padded with 0 too
        readings.append((0, (lists.places < degrees[lists.owners]) | (lists.values > 0)))
    errors = []
    for base, kept in readings:
        if first == base or (first is None and (base or 0 in body)):
            try:
                places = start + np.flatnonzero(kept)
                return _from_lists(numbers, column_degrees, row_degrees, places, base)
            except InputError as error:
                errors.append((abs(np.count_nonzero(kept) - 2 * edges) * (not base), error))
    # Lists that start with a 0, and are as long as their degrees say, count from 0.
    from_0 = [error for miss, error in errors[1:2] if not miss and 0 in lists.leading]
    raise (from_0 or [errors[0][1]])[0]


def _without_degrees(numbers: Numbers, first: int | None) -> "Matrix | None":
    """H if the sizes and the largest degrees are followed at once by a line for each list."""
    if len(numbers) < 4 or list(numbers.lengths[:2]) != [2, 2]:
        return None
    (n, checks), largest = numbers.row(0), numbers.row(1)
    if len(numbers) - 2 not in (n, n + checks) or min(n, checks) < 1:
        return None
    try:
        h = as_matrix(from_lists(numbers.rows(2, 2 + n), first, checks).T)
        rows = from_lists(numbers.after(2 + n), first, n) if len(numbers) > 2 + n else h
    except InputError:
        return None
    degrees = [np.diff(side.indptr) for side in (h.tocsc(), h)]
    agree = not (h - rows).nnz
    return h if agree and [d.max() for d in degrees] == largest and degrees[1].min() else None


def is_non_binary(numbers: Numbers) -> bool:
    """Whether the sizes and degrees are followed by a field element beside each index."""
    values, lengths = numbers.values.astype(np.int64), numbers.lengths
    if lengths[0] not in (2, 3) or values[: lengths[0]].min() < 1:
        return False
    n, checks = values[:2].tolist()
    for start in (lengths[0], lengths[0] + 2):  # the largest degrees may be left out
        ends = start + np.array([0, n, n + checks])
        if not np.isin(ends, numbers.starts[:-1]).all() or values[start : ends[2]].min() < 1:
            continue
        edges, rest = values[start : ends[1]].sum(), np.count_nonzero(values[ends[2] :] > 0)
        if (
            edges == values[ends[1] : ends[2]].sum()
            and rest > (1.5 if lengths[0] == 3 else 3) * edges
        ):
            return True
    return False


def _from_lists(
    numbers: Numbers, column_degrees: Indices, row_degrees: Indices, places: Indices, first: int
) -> Matrix:
    n, checks, edges = column_degrees.size, row_degrees.size, int(column_degrees.sum())
    columns = _section(numbers, "column", "row", column_degrees, checks, places, first)
    if places.size > edges:
        rows = _section(numbers, "row", "column", row_degrees, n, places[edges:], first)
        if places.size > 2 * edges:
            raise numbers.error_at(places[2 * edges], "more numbers follow the last row")
        _compare(numbers, columns, rows, n)
    else:
        found = np.bincount(columns.entries, minlength=checks)
        wrong = np.flatnonzero(found != row_degrees)
        if wrong.size:
            row = wrong[0]
            raise numbers.error_at(
                4 + n + row,
                f"row {row + 1} has degree {row_degrees[row]}, but {found[row]} columns list it",
            )
    return from_ones(columns.entries, columns.owners, (checks, n))


def write_alist(h: Matrix) -> str:
    """The text of an alist, padded with zeros as most readers expect."""
    sides = h.tocsc(), h
    degrees = [np.diff(side.indptr) for side in sides]
    lines = [h.shape[::-1], [d.max() for d in degrees], *(d.tolist() for d in degrees)]
    for side, degree in zip(sides, degrees, strict=True):
        width = int(degree.max())
        if width * degree.size > MAX_EDGES:  # one heavy list would bloat all the others
            width = 0
        entries = (side.indices + 1).tolist()
        for start, stop in pairwise(side.indptr.tolist()):
            lines.append(entries[start:stop] + [0] * (max(width, 1) - stop + start))
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)


def _degrees(numbers: Numbers) -> tuple[Indices, Indices]:
    if numbers.lengths[0] != 2:
        raise numbers.error(0, "an alist starts with two numbers, its columns and its rows")
    n, checks = numbers.row(0)
    with located(f"line {numbers.lines[0]}"):
        check_size(checks, n)
    if numbers.values.size < 4 + n + checks:
        raise numbers.error(
            -1, f"the file ends within the degrees of {n} columns and {checks} rows"
        )
    for end, what in (
        (4, "two largest"),
        (4 + n, f"{n} column"),
        (4 + n + checks, f"{checks} row"),
    ):
        if end not in numbers.starts:
            raise numbers.error_at(
                end - 1,
                f"the {what} degrees should end with a line, but end within this one; "
                f"check them against the sizes on line {numbers.lines[0]}",
            )
    degrees = numbers.values[4 : 4 + n + checks].astype(np.int64)
    wrong = np.flatnonzero((degrees < 0) | (degrees > np.repeat([checks, n], [n, checks])))
    if wrong.size:
        raise numbers.error_at(
            4 + wrong[0], f"the degree {degrees[wrong[0]]} does not fit a {checks} x {n} matrix"
        )
    by_column, by_row = int(degrees[:n].sum()), int(degrees[n:].sum())
    with located(f"line {numbers.line_of(4)}"):
        check_size(checks, n, by_column)
    if by_column != by_row:
        raise numbers.error_at(
            4 + n, f"the row degrees add up to {by_row}, but the column degrees to {by_column}"
        )
    return degrees[:n], degrees[n:]


def _section(
    numbers: Numbers,
    kind: str,
    other: str,
    degrees: Indices,
    largest: int,
    places: Indices,
    base: int,
) -> _Section:
    """The lists that start at `places`. Each starts on a new line and may run over several."""
    ends = np.cumsum(degrees)
    line = np.searchsorted(numbers.starts, places[: ends[-1] + 1], side="right")
    inner = ends[(ends > 0) & (ends < line.size)]
    misplaced = inner[line[inner] == line[inner - 1]]
    if misplaced.size:
        owner = np.searchsorted(ends, misplaced[0])
        first = ends[owner] - degrees[owner]
        raise numbers.error_at(
            places[first],
            f"{kind} {owner + 1} has degree {degrees[owner]}, but this line lists "
            f"{np.count_nonzero(line == line[first])} {other}s"
            + " (they count from 1; 0 is padding)"
            * base,
        )
    if places.size < ends[-1]:
        owner = np.searchsorted(ends, places.size, side="right")
        raise numbers.error(-1, f"the file ends early, at {kind} {owner + 1} of {degrees.size}")
    places = places[: ends[-1]]
    entries = numbers.values[places].astype(np.int64) - base
    wrong = np.flatnonzero((entries < 0) | (entries >= largest))
    if wrong.size:
        raise numbers.error_at(
            places[wrong[0]],
            f"{other} {entries[wrong[0]] + base} is out of range; the {other}s are {base} to"
            f" {largest - 1 + base}",
        )
    owners = np.repeat(np.arange(degrees.size), degrees)
    ones = np.sort(owners * largest + entries)
    repeated = ones[1:][ones[1:] == ones[:-1]]
    if repeated.size:
        owner, entry = divmod(repeated[0], largest)
        raise numbers.error_at(
            places[ends[owner] - 1], f"{kind} {owner + 1} lists {other} {entry + 1} twice"
        )
    return _Section(kind, other, owners, entries, places)


def _compare(numbers: Numbers, columns: _Section, rows: _Section, n: int) -> None:
    by_column, by_row = columns.entries * n + columns.owners, rows.owners * n + rows.entries
    if np.array_equal(np.sort(by_column), np.sort(by_row)):
        return
    claims = []
    for section, own, others in ((columns, by_column, by_row), (rows, by_row, by_column)):
        at = np.flatnonzero(~np.isin(own, others))[0]
        claims.append(
            f"line {numbers.line_of(section.places[at])}: {section.kind} {section.owners[at] + 1} "
            f"lists {section.other} {section.entries[at] + 1}, which does not list it back"
        )
    raise InputError(f"{claims[0]}; {claims[1]}; the column and row lists disagree")

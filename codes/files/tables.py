"""Tables with a number for every entry: H itself, shifts and edge counts; and DVB's addresses."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError, located
from ..draft import Draft
from ..dvb import accumulator_ones
from ..lifting import bad_shift, lift_protograph, lift_table
from ..limits import check_size
from ..matrix import Matrix, as_matrix, from_ones
from .indices import SURE_ROWS, without_counts
from .keys import FileKeys, Layout, MatrixKeys, setting
from .margins import Side, check_titles, trim
from .numbers import Numbers, Sheet, counts_up

DVB_GROUP = 360


class NotBits(InputError):
    """A table holds other numbers than 0 and 1, so it must have another layout."""


def read_bits(sheet: Sheet, keys: FileKeys) -> Draft:
    """H written out as zeros and ones, perhaps under its sizes, and with a header and an index."""
    sheet, sizes = _without_sizes(sheet, keys)
    check_titles(sheet, int(sheet.numbers.lengths[0]))
    numbers = trim(sheet, keys, _judge_bits)
    wrong = np.flatnonzero((numbers.values < 0) | (numbers.values > 1))
    try:
        table = _rectangle(numbers)
        if wrong.size:
            raise numbers.error_at(wrong[0], f"{numbers.values[wrong[0]]} is neither 0 nor 1")
    except InputError as error:
        raise (NotBits(error) if wrong.size else error) from None
    if len(table) > 1 and table.all():
        raise numbers.error(0, "every entry is 1; if the zeros are empty cells, write them out")
    _check_sizes(sizes, table, 1)
    return Draft(as_matrix(table), doubts=_stacked(sheet, numbers, keys, "table"))


def _stacked(sheet: Sheet, numbers: Numbers, keys: FileKeys, layout: Layout) -> tuple[str, ...]:
    """A doubt if blank lines or comments part the rows of a plain table into several."""
    steps = np.diff(numbers.lines)
    starts = np.flatnonzero(steps > steps.min(initial=2**62)) + 1
    sizes = np.diff([0, *starts, len(numbers)])
    if keys.format or sheet.index is not None or len(sizes) < 2 or sizes.min() < 2:
        return ()
    return (
        f"{numbers.at(starts[0])}: the rows stand in {len(sizes)} groups, and are read as one"
        f" matrix; set {setting('format', layout)} to confirm that, or keep only one",
    )


def _judge_bits(side: Side, numbers: Numbers) -> bool:
    return bool(numbers.lengths[0] > 2 if side == "header" else len(numbers) > 2)


def _rectangle(numbers: Numbers) -> NDArray[np.int32]:
    width = int(numbers.lengths[0])
    return numbers.table(width, f"{numbers.at(0)} has {width}")


def has_sizes(sheet: Sheet) -> bool:
    """Whether two numbers stand above rows that are wider."""
    numbers = sheet.numbers
    lines = 1 if numbers.lengths[0] == 2 else 2
    if sheet.header is not None or len(numbers) <= lines or numbers.starts[lines] != 2:
        return False
    return bool(numbers.lengths[lines:].min() > 2 and numbers.values[:2].min() > 0)


def _without_sizes(sheet: Sheet, keys: FileKeys) -> tuple[Sheet, Numbers | None]:
    if not has_sizes(sheet):
        return sheet, None
    lines = 1 if sheet.numbers.lengths[0] == 2 else 2
    below = sheet.numbers.after(lines)
    if keys.header and not counts_up(below.row(0)):
        raise sheet.numbers.error(0, "sizes are recognised without the key header; leave it out")
    return replace(sheet, numbers=below), sheet.numbers.rows(0, lines)


def _check_sizes(sizes: Numbers | None, table: NDArray[np.int32], z: int) -> None:
    """The sizes may be the rows and columns, or n and k, in either order."""
    if sizes is None:
        return
    low, high = sorted(table.shape)
    fitting = [[scale * size, scale * high] for scale in (1, z) for size in (low, high - low)]
    if sorted(sizes.values.tolist()) not in fitting:
        raise sizes.error(
            0,
            f"the sizes are {' and '.join(map(str, sizes.values))}, but the table below has"
            f" {table.shape[0]} rows and {table.shape[1]} columns",
        )


def has_qc_header(sheet: Sheet) -> bool:
    """Whether the first line is `columns rows Z`, and not a row of a table three wide."""
    numbers = sheet.numbers
    if sheet.header is not None or numbers.lengths[0] != 3 or min(numbers.row(0)) < 1:
        return False
    columns, rows, _ = numbers.row(0)
    return bool(len(numbers) == 1 or numbers.lengths[1] != 3) or (columns == 3 and rows < 3)


def read_qc(sheet: Sheet, keys: FileKeys) -> Draft:
    """A table of shifts, with or without a header, and perhaps a line in which 0 punctures."""
    numbers, z, sizes = sheet.numbers, keys.lifting, None
    doubts: list[str] = []
    if has_qc_header(sheet):
        columns, rows, z = _qc_header(numbers, z)
        reason = f"{numbers.at(0)}, read as `columns rows Z`, gives {columns} columns"
        if len(numbers) - 1 < rows + _ends_with_flags(numbers):
            numbers.after(1).table(columns, reason)
            raise numbers.error(-1, f"the file ends before the last of its {rows} rows of shifts")
        numbers = numbers.after(1)
        table = numbers.table(columns, reason)
    elif z is None:
        raise numbers.error(0, "the shifts have no `columns rows Z` header; give lifting = Z")
    else:
        flags = sheet.header is None and _ends_with_flags(numbers)
        sheet, sizes = _without_sizes(sheet, keys)
        check_titles(sheet, int(sheet.numbers.lengths[0]))
        numbers = trim(sheet, keys, partial(_judge_shifts, z, sheet.delimited, doubts))
        table, rows = _rectangle(numbers), max(len(numbers) - flags, 1)
        doubts += _stacked(sheet, numbers, keys, "qc")
    wrong = np.flatnonzero((table[:rows] < -1) | (table[:rows] >= z))
    if wrong.size:
        raise numbers.error_at(wrong[0], bad_shift(numbers.values[wrong[0]], z))
    _check_sizes(sizes, table[:rows], z)
    draft = from_shifts(table[:rows], z, keys)
    draft = replace(draft, doubts=(*doubts, *draft.doubts))
    if len(table) == rows:
        return draft
    if keys.transpose or len(table) > rows + 1 or not _are_flags(table[rows]):
        raise numbers.error(
            rows, f"only one line may follow the {rows} rows: 1 or 0 for each column, sent or not"
        )
    return replace(draft, punctured=np.flatnonzero(np.repeat(table[rows] == 0, z)))


def _judge_shifts(
    z: int, delimited: bool, doubts: list[str], side: Side, numbers: Numbers
) -> bool | None:
    """Shifts can count up too, as those of an array code do."""
    if numbers.lengths.min() != numbers.lengths.max():
        return False
    table = numbers.values.reshape(len(numbers), -1).astype(np.int64)
    margin, rest = (table[0], table[1:]) if side == "header" else (table[:, 0], table[:, 1:].T)
    if margin[-1] >= z:
        return True
    if len(margin) < 3 and margin[0] == 1:
        return False
    arithmetic = rest.min(initial=0) >= 0 and not (np.diff(rest, 2) % z).any()
    continued = len(rest) > 2 and not (np.diff([margin, *rest], 2, axis=0) % z).any()
    if len(margin) < 3 or continued or (arithmetic and not (rest == margin).all(axis=1).any()):
        verdict = False
    elif side == "header" and delimited and rest.min() < 0:
        verdict = True
    else:
        return None
    doubts.append(
        f"{numbers.at(0)}: the first {'row' if side == 'header' else 'column'} counts up, and is"
        f" taken for {'column numbers' if verdict else 'shifts'}; set {setting(side, verdict)} to"
        f" confirm that, or else {setting(side, not verdict)}"
    )
    return verdict


def from_shifts(table: NDArray[np.generic], z: int, keys: MatrixKeys) -> Draft:
    """The lifted table, with a doubt if its numbers hardly are shifts."""
    draft = Draft(lift_table(table.T if keys.transpose else table, z))
    values = np.unique(table).astype(np.int64)
    top = int(values[-1])
    if keys.format == "qc" or z < 3:
        return draft
    if (values[0] >= 0 and top <= 1) or (values[0] < 0 and top <= 1 and len(values) == 2):
        what = "a 0/1 mask of the blocks"
    elif values[0] >= 0 and (2 * top < z if top <= 3 else top <= min(9, z / 8)):
        what = "a protograph's edge counts"
    else:
        return draft
    doubt = (
        f"the entries are only {', '.join(map(str, values))}, so they look like {what}, not shifts;"
        f" set {setting('format', 'protograph')} to have shifts drawn, or"
        f" {setting('format', 'qc')} if they are shifts"
    )
    return replace(draft, doubts=(doubt,))


def read_protograph(sheet: Sheet, keys: FileKeys) -> Draft:
    """The number of edges in each block, lifted with shifts that are drawn."""
    if keys.lifting is None:
        raise InputError("a protograph needs its lifting size, as lifting = Z")
    sheet, sizes = _without_sizes(sheet, keys)
    check_titles(sheet, int(sheet.numbers.lengths[0]))
    numbers = trim(sheet, keys, _judge_edges)
    table = _rectangle(numbers)
    _check_sizes(sizes, table, keys.lifting)
    if table.min() < 0:
        raise numbers.error_at(table.argmin(), "an edge count cannot be negative; write 0 for none")
    edges = (table.T if keys.transpose else table).astype(np.int64)
    return Draft(lift_protograph(edges, keys.lifting, 1 if keys.seed is None else keys.seed))


def _judge_edges(side: Side, numbers: Numbers) -> bool | None:
    count = numbers.lengths[0] if side == "header" else len(numbers)
    return False if count < 3 else None


def _qc_header(numbers: Numbers, given: int | None) -> tuple[int, int, int]:
    columns, rows, z = numbers.row(0)
    with located(numbers.at(0)):
        check_size(rows * z, columns * z)
    if given not in (None, z):
        raise numbers.error(0, f"the header gives Z = {z}, but lifting = {given}")
    width = int(numbers.lengths[1]) if len(numbers) > 1 else columns
    if width != columns and width in (rows, z):
        others = [columns, z if width == rows else rows]
        rows, z = others[::-1] if others[1] == len(numbers) - 1 != others[0] else others
        raise numbers.error(0, f"the header is `columns rows Z`, so write {width} {rows} {z}")
    return columns, rows, z


def _ends_with_flags(numbers: Numbers) -> bool:
    """Whether a last line of zeros and ones stands apart from the rows above it."""
    gaps = np.diff(numbers.lines[-3:])
    return bool(gaps.size == 2 and gaps[1] > gaps[0]) and _are_flags(numbers.row(len(numbers) - 1))


def _are_flags(values: list[int] | NDArray[np.int32]) -> bool:
    return set(values) <= {0, 1}


def read_addresses(numbers: Numbers, n: int, k: int, group: int) -> Matrix:
    """DVB's accumulator addresses, one line for each group of information bits."""
    if len(numbers) >= SURE_ROWS:
        numbers = without_counts(numbers) or numbers
    checks = n - k
    check_size(checks, n, numbers.values.size * group + 2 * checks - 1)
    if k % group or checks % group:
        raise InputError(f"n = {n} and k = {k} must be multiples of the group size, {group}")
    if len(numbers) != k // group:
        raise numbers.error(
            -1, f"the table has {len(numbers)} lines of addresses, but k = {k} needs {k // group}"
        )
    wrong = np.flatnonzero((numbers.values < 0) | (numbers.values >= checks))
    if wrong.size:
        raise numbers.error_at(
            wrong[0], f"the address {numbers.values[wrong[0]]} is not from 0 to {checks - 1}"
        )
    groups = numbers.owners
    numbers.refuse_repeats(groups * checks + numbers.values, np.arange(groups.size), "an address")
    return from_ones(*accumulator_ones(numbers.values, groups, n, k, group), (checks, n))

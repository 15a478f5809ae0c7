"""Matrix Market files."""

import numpy as np

from ...core.errors import InputError, located
from ..limits import check_size
from ..matrix import Matrix, as_matrix, from_ones
from .indices import NON_BINARY
from .numbers import Numbers


def read_matrix_market(numbers: Numbers, banner: str) -> Matrix:
    """The coordinate and array layouts, of pattern, integer or real entries."""
    words = banner.lower().split()[:5]
    if words[1:3] == ["matrix", "array"] and words[4:] == ["general"]:
        return _market_array(numbers)
    if words[1:3] != ["matrix", "coordinate"] or words[4:] not in (["general"], ["symmetric"]):
        raise InputError("line 1: save H as `matrix coordinate integer general`")
    if numbers.lengths[0] != 3:
        raise numbers.error(0, "expected three numbers: rows, columns and entries")
    checks, n, count = numbers.row(0)
    with located(f"line {numbers.lines[0]}"):
        check_size(checks, n, count)
    if len(numbers) - 1 != count:
        raise numbers.error(-1, f"the file has {len(numbers) - 1} of its {count} entries")
    body, width = numbers.after(1), 2 if words[3] == "pattern" else 3
    table = body.table(width, f"each {words[3]} entry has {width}").astype(np.int64)
    if width == 3 and table[:, 2].max(initial=0) > 1:
        row = table[:, 2].argmax()
        raise body.error(row, f"{table[row, 2]} is neither 0 nor 1; {NON_BINARY}")
    outside = (table < [1, 1, 0][:width]) | (table > [checks, n, 1][:width])
    if outside.any():
        raise body.error_at(
            outside.argmax(), f"expected a row from 1 to {checks}, a column to {n}, and 0 or 1"
        )
    entries = np.flatnonzero(table[:, -1])
    rows, columns = table[entries, 0] - 1, table[entries, 1] - 1
    if words[4] == "symmetric":
        if checks != n:
            raise numbers.error(0, "a symmetric matrix must be square")
        off = rows != columns
        rows, columns = np.append(rows, columns[off]), np.append(columns, rows[off])
        entries = np.append(entries, entries[off])
    body.refuse_repeats(rows * n + columns, entries * width, "an entry")
    return from_ones(rows, columns, (checks, n))


def _market_array(numbers: Numbers) -> Matrix:
    if numbers.lengths[0] != 2:
        raise numbers.error(0, "expected two numbers: rows and columns")
    (checks, n), values = numbers.row(0), numbers.values[2:]
    with located(f"line {numbers.lines[0]}"):
        check_size(checks, n)
    if values.size != checks * n:
        raise numbers.error(-1, f"the file has {values.size} of its {checks * n} entries")
    wrong = np.flatnonzero((values < 0) | (values > 1))
    if wrong.size:
        raise numbers.error_at(2 + wrong[0], f"{values[wrong[0]]} is neither 0 nor 1")
    return as_matrix(values.reshape(n, checks).T)

"""Telling a table's layout from its numbers, or asking for the key that settles it."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ...core.errors import InputError
from ..draft import Draft
from ..matrix import Matrix, as_matrix
from .alist import is_non_binary, read_alist
from .indices import CHECKS, COLUMNS, NON_BINARY, SURE_ROWS, names_entries, read_entries, read_lists
from .keys import Ambiguous, FileKeys, Layout, refuse_keys, setting
from .numbers import Numbers, Sheet
from .tables import (
    DVB_GROUP,
    NotBits,
    from_shifts,
    has_qc_header,
    has_sizes,
    read_addresses,
    read_bits,
    read_protograph,
    read_qc,
)

_KEYS: dict[Layout, tuple[str, ...]] = {
    "alist": ("first_index",),
    "qc": ("lifting", "header", "index"),
    "table": ("header", "index"),
    "dvb": ("lifting", "n", "k"),
    "pairs": ("n", "first_index", "header", "index"),
    "triplets": ("lifting", "n", "first_index", "header", "index"),
    "lists": ("n", "first_index", "header", "index"),
    "protograph": ("lifting", "seed", "header", "index"),
}
LAYOUT_KEYS = ("format", "lifting", "n", "k", "first_index", "seed", "header", "index")
_LIFTING = ("z", "zc", "lifting", "lifting_size", "expansion", "expansion_factor", "circulant_size")
_MEANINGS = {
    "pairs": "a row and a column on each line",
    "triplets": "a row, a column and a value on each line",
    "lists": "the columns of each check",
}


def from_any(value: Any, keys: FileKeys, facts: Mapping[str, int]) -> Draft:
    """The code in a sheet, or in a dense or sparse array. `facts` are what its file states."""
    if isinstance(value, Sheet):
        return from_sheet(replace(value, facts={**facts, **value.facts}), keys)
    refuse_keys(keys, "an array", "header", "index")
    if sparse.issparse(value):
        if keys.lifting:
            raise InputError("lifting is for a dense table of shifts, and this matrix is sparse")
        refuse_keys(keys, "a sparse matrix", *LAYOUT_KEYS)
        return turned(Draft(as_matrix(value)), keys)
    if keys.format not in (None, "table", "qc"):
        return from_sheet(Sheet(_as_numbers(value), facts=facts), keys)
    refuse_keys(keys, "a matrix of zeros and ones or of shifts", "n", "k", "first_index", "seed")
    if keys.lifting:
        try:
            table = np.asarray(value)
        except ValueError:
            raise InputError("the rows of shifts differ in length") from None
        table = np.where(np.isnan(table), -1, table) if table.dtype.kind == "f" else table
        return from_shifts(table, keys.lifting, keys)
    try:
        return turned(Draft(as_matrix(value)), keys)
    except InputError as error:
        try:
            sheet = Sheet(_as_numbers(value), facts=facts)
        except InputError:
            raise error from None
        if not ((sheet.numbers.values < 0) | (sheet.numbers.values > 1)).any():
            raise
        try:
            return from_sheet(sheet, keys)
        except NotBits:
            cause = str(error).partition(";")[0]
            raise InputError(f"{cause}; {_other_layouts(sheet, keys)}") from None


def _as_numbers(array: Any) -> Numbers:
    problem = InputError("expected a table of whole numbers, with two axes")
    try:
        table = np.asarray(array)
    except ValueError:  # rows of different lengths
        rows = [np.ravel(row) for row in array]
        if any(row.dtype.kind not in "iu" or abs(row).max() >= 2**31 for row in rows):
            raise problem from None
        starts = np.cumsum([0, *map(len, rows)])
        return Numbers(
            np.concatenate(rows).astype(np.int32), starts, np.arange(len(rows)) + 1, "row"
        )
    if table.ndim != 2 or not table.size or table.dtype.kind not in "biuf":
        raise problem
    table = np.nan_to_num(table.astype(np.float64), nan=-1)
    if abs(table).max() >= 2**31 or (table % 1).any():
        raise problem
    return Numbers.of(table)


def turned(draft: Draft, keys: FileKeys) -> Draft:
    return replace(draft, h=as_matrix(draft.h.T)) if keys.transpose else draft


def from_sheet(sheet: Sheet, keys: FileKeys) -> Draft:
    """The code in a table, in the layout that the keys give or that only one reading allows."""
    sheet, keys, doubts = _unflattened(sheet, keys)
    z = sheet.fact(*_LIFTING)
    # Sizes such as a C array's ROWS and COLS describe the table, whatever it stands for.
    own = {name: len(sheet.numbers) for name in CHECKS if "row" in name}
    own |= {name: int(sheet.numbers.lengths.max()) for name in COLUMNS if "col" in name}
    facts = {name: value for name, value in sheet.facts.items() if own.get(name) != value}
    sheet = replace(sheet, facts=facts)
    try:
        if keys.format:
            lifts = keys.format in ("qc", "protograph") and not has_qc_header(sheet)
            draft = _read(
                keys.format, sheet, replace(keys, lifting=keys.lifting or z) if lifts else keys
            )
        else:
            draft = _detect(sheet, keys, z)
    except InputError:
        if sheet.header is None and is_non_binary(sheet.numbers):
            size = sheet.numbers.row(0)[2:]
            field = f" over GF({size[0]})" if size else ""
            raise sheet.numbers.error(
                0,
                f"this is a non-binary code{field}, with a value beside each index;"
                " only binary codes are supported",
            ) from None
        raise
    if z and keys.lifting not in (None, z) and keys.format != "dvb":
        doubts.append(f"the file states the lifting size {z}, but lifting = {keys.lifting}")
    doubts += _other_sizes(sheet, draft, keys.lifting or z or (DVB_GROUP if keys.k else 1))
    return _with_stated_positions(replace(draft, doubts=(*doubts, *draft.doubts)), sheet, keys)


def _read(layout: Layout, sheet: Sheet, keys: FileKeys) -> Draft:
    refused = (key for key in LAYOUT_KEYS[1:] if key not in _KEYS[layout])
    refuse_keys(keys, f"the {layout} format", *refused)
    if layout in ("qc", "protograph"):  # a table of blocks is transposed before it is lifted
        return (read_qc if layout == "qc" else read_protograph)(sheet, keys)
    if layout == "dvb":
        if keys.n is None or keys.k is None:
            raise InputError("an address table needs both n and k, to show that it is complete")
        draft = Draft(read_addresses(sheet.numbers, keys.n, keys.k, keys.lifting or DVB_GROUP))
    elif layout == "alist":
        draft = Draft(read_alist(sheet.numbers, keys.first_index))
    elif layout in ("pairs", "triplets"):
        draft = read_entries(sheet, keys, 2 if layout == "pairs" else 3)
    else:
        draft = (read_lists if layout == "lists" else read_bits)(sheet, keys)
    return turned(draft, keys)


def _detect(sheet: Sheet, keys: FileKeys, stated_lifting: int | None) -> Draft:
    numbers = sheet.numbers
    entries = _entry_layout(sheet)
    if entries and (names_entries(sheet) or "nnz" in sheet.facts):
        return _read(entries, sheet, keys)
    if keys.n is not None or keys.k is not None:
        return _read("dvb", sheet, keys)
    if (
        keys.lifting is None
        and numbers.values.max() <= 1
        and not (stated_lifting and numbers.values.min() < 0)
    ):
        return _or_ask(sheet, keys)
    two = sheet.header is None and numbers.lengths[0] == 2 and not has_sizes(sheet)
    if two and (keys.lifting is None or numbers.lengths.max() > 2):
        try:
            return _read("alist", sheet, keys)
        except InputError as error:
            if len(numbers) < 4 or (not entries and numbers.lengths[1] == 2):
                raise InputError("; ".join([str(error), *_hints(sheet, keys, "lists")])) from None
    if keys.lifting is not None:
        if entries == "triplets" and len(numbers) > 6 and not keys.transpose:
            raise Ambiguous(
                f"{numbers.at(0)}: for a row, a column and a shift on each line, set"
                f" {setting('format', 'triplets')}; for a table, {setting('format', 'qc')}"
            )
        return _read("qc", sheet, keys)
    if has_qc_header(sheet):
        try:
            return _read("qc", sheet, keys)
        except InputError as error:
            even = len(numbers) < 3 or len(set(numbers.lengths[1:-1])) == 1
            # Lists may stand under their sizes and the rank.
            lists = len(numbers) - 1 == numbers.row(0)[0] > SURE_ROWS and numbers.values.min() >= 0
            if even and not entries and (not lists or numbers.lengths[1] in numbers.row(0)):
                raise InputError("; ".join([str(error), *_hints(sheet, keys, "lists")])) from None
    return _or_ask(sheet, keys, stated_lifting)


def _entry_layout(sheet: Sheet) -> Layout | None:
    """Pairs or triplets, if below any first line the rows are as wide as those."""
    numbers = sheet.numbers
    if len(numbers) < 3 or len(set(numbers.lengths[1:].tolist())) > 1:
        return None
    leading = numbers.leading[1:]
    indexed = sheet.index is None and leading == list(range(leading[0], leading[0] + len(leading)))
    width = numbers.lengths[1] - (indexed and numbers.lengths[1] > 2 and len(leading) > 4)
    return "pairs" if width == 2 else "triplets" if width == 3 else None


def _or_ask(sheet: Sheet, keys: FileKeys, stated_lifting: int | None = None) -> Draft:
    """As zeros and ones, or else as the one layout that fits too well for chance."""
    try:
        return _read("table", sheet, replace(keys, first_index=None))
    except NotBits as error:
        numbers = sheet.numbers
        if stated_lifting and numbers.values.max() < stated_lifting:
            return _read("qc", sheet, replace(keys, lifting=stated_lifting))
        layout = _entry_layout(sheet)
        if layout == "triplets" and (numbers.values[numbers.starts[2:] - 1] != 1).any():
            layout = None
        rising = (
            (np.diff(numbers.values) > 0) | (numbers.values[1:] <= 0) | (numbers.places[1:] == 0)
        )
        long = len(numbers) >= 64 and numbers.lengths.max() > 3
        if len(numbers) >= SURE_ROWS and (layout or long or rising[numbers.starts[1] :].all()):
            try:
                draft = _read(layout or "lists", sheet, keys)
            except InputError:
                pass
            else:
                if _is_plausible(draft.h):
                    return draft
        raise NotBits(f"{error}; {_other_layouts(sheet, keys)}") from None


def _is_plausible(h: Matrix) -> bool:
    """Whether no row or column is empty, and it is no mere permutation, as an interleaver is."""
    full = np.diff(h.indptr).all() and np.unique(h.indices).size == h.shape[1]
    return bool(full and h.shape[0] != h.shape[1] and h.nnz > 1.25 * max(h.shape))


def _other_layouts(sheet: Sheet, keys: FileKeys) -> str:
    """The keys under which these numbers could be a code, in one message."""
    numbers = sheet.numbers
    entries, signed = _entry_layout(sheet), numbers.values.min() < 0
    if len(numbers) in (2, 3) and numbers.lengths.min() > 8 and not signed:
        entries = "pairs" if len(numbers) == 2 else "triplets"
    hints = _hints(sheet, keys, entries) + _hints(sheet, keys, "lists")
    if len(set(numbers.lengths[len(numbers) > 2 :].tolist())) > 1:
        return "; ".join([*hints, "an address table needs n and k"])
    hints.insert(len(hints) if entries else 0, "a table of shifts needs lifting = Z (--lifting)")
    if numbers.values.max() <= 9 and not signed and not entries:
        hints.append(f"edge counts need {setting('format', 'protograph')} and lifting")
    return "; ".join(hints if signed else [*hints, NON_BINARY])


def _hints(sheet: Sheet, keys: FileKeys, layout: Layout | None) -> list[str]:
    """How to ask for a layout, with any further key that it will need, if the numbers fit it."""
    if layout is None:
        return []
    hint = f"for {_MEANINGS[layout]} set {setting('format', layout)}"
    try:
        _read(layout, sheet, keys)
    except Ambiguous as question:
        return [f"{hint}, and since {str(question).partition(': ')[2].replace('; set', ', also')}"]
    except InputError as error:
        return [] if layout == "lists" else [f"{hint}, though then {error}"]
    return [hint]


def _unflattened(sheet: Sheet, keys: FileKeys) -> tuple[Sheet, FileKeys, list[str]]:
    """One long list as rows of n entries, if n is given, or else with its lines as rows."""
    numbers = sheet.numbers
    if not sheet.flat or keys.k or keys.format not in (None, "table", "qc", "protograph"):
        return sheet, keys, []
    count, line = numbers.values.size, int(numbers.lines[0])
    rows, columns = sheet.fact(*CHECKS), sheet.fact(*COLUMNS)
    width = keys.n // (keys.lifting or 1) if keys.n else None
    if (
        not width
        and rows
        and columns
        and rows * columns == count
        and set(numbers.lengths) != {rows}
    ):
        width = columns
    if width and count % width == 0:
        rows_of_n = Numbers.of(numbers.values.reshape(-1, width), line)
        return replace(sheet, numbers=rows_of_n), replace(keys, n=None), []
    remedy = "give the code's length as n (--n), to cut it into rows"
    one_bracket = len(numbers) == 1 and sheet.index is False and not (numbers.values == 1).all()
    if keys.n or one_bracket or len(set(numbers.lengths)) > 1:
        raise numbers.error(0, f"this is one list of {count} numbers, not a matrix; {remedy}")
    taken = "its lines are taken as the rows" if len(numbers) > 1 else "it is taken as one row"
    return sheet, keys, [f"line {line}: this is one list of numbers, and {taken}; or else {remedy}"]


def _other_sizes(sheet: Sheet, draft: Draft, z: int) -> list[str]:
    """A doubt for each size that the file states and the matrix does not have."""
    shape = draft.h.shape
    sizes = {*shape, *(size / z for size in shape), 0, 1, z}
    stated = {name: sheet.facts[name] for name in (*CHECKS, *COLUMNS) if name in sheet.facts}
    return [
        f"the file states {name} = {value}, but H has {shape[0]} rows and {shape[1]} columns"
        for name, value in stated.items()
        if value not in sizes
    ]


def _with_stated_positions(draft: Draft, sheet: Sheet, keys: FileKeys) -> Draft:
    """With the lines `puncture [2]: 0 1` and `shorten [0]:` of libldpc's header, from 0."""
    found: dict[str, Any] = {}
    unused = []
    for title in sheet.titles:
        text = title.text.strip()
        match = re.fullmatch(r"(punctur|shorten)e? \[(\d{1,9})\]:((?:\s+[0-9]{1,9})*+)", text)
        if match and not keys.transpose:
            columns = np.array(match[3].split(), np.int64)
            if len(set(columns)) != int(match[2]) or columns.max(initial=0) >= draft.h.shape[1]:
                raise InputError(f"line {title.line}: expected {match[2]} different columns of H")
            found[f"{match[1]}ed"] = np.unique(columns)
        elif re.match(r"(?i)(punctur|shorten).*\d", text):
            unused.append(f"line {title.line}")
    return replace(draft, **found, unused=(*draft.unused, *unused))

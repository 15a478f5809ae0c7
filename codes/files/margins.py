"""Telling a table's numbers from those that only name its rows and columns."""

import re
from collections.abc import Callable
from typing import Literal, TypeAlias

from ...core.errors import InputError
from .keys import Ambiguous, FileKeys, setting
from .numbers import NUMBER, Numbers, Sheet, Title, counts_up

Side: TypeAlias = Literal["header", "index"]
# Whether a first row or column that counts up is a margin, or None if the numbers cannot tell.
Judge: TypeAlias = Callable[[Side, Numbers], bool | None]

_NUMBERED = re.compile(r"(\D*)(\d{1,9})\D?")
_INDEX_NAMES = {"index", "idx", "id", "row", "rows", "i", "no", "no.", "nr", "check", "layer"}


def named_columns(title: Title) -> int | None:
    """How many columns a line names, if it is a header and not prose."""
    cells = title.cells
    if "=" in title.text or len(cells) < 2:
        return None
    if match := _NUMBERED.fullmatch(cells[-1]):
        last, count = int(match[2]), 0
        for cell in reversed(cells):
            other = _NUMBERED.fullmatch(cell)
            if not other or other[1] != match[1] or int(other[2]) != last - count:
                break
            count += 1
        if count > 1 and last - count < 1 and len(cells) - count <= 2:
            return count
    if any(NUMBER.fullmatch(cell) for cell in cells):
        return None
    if re.match(r' *("")?[,;\t]', title.text):
        return len(cells)
    if re.search(r"[,;\t]", title.text) and cells[0].lower() in _INDEX_NAMES:
        return len(cells) - 1
    return len(cells) if all(len(cell) == 1 for cell in cells) else None


def check_titles(sheet: Sheet, width: int) -> None:
    """Refuse a title that holds enough numbers in a row to be one of a table of this width."""
    longest = int(sheet.numbers.lengths.max())
    for title in sheet.titles:
        if re.match("(?i)punctur|shorten", title.text.strip()):
            continue
        if title is sheet.titles[-1] and 0 <= longest - (named_columns(title) or -9) <= 2:
            continue
        run = most = 0
        for cell in re.sub(r"(?<=[=:])", " ", " ".join(title.cells)).split():
            run = run + 1 if NUMBER.fullmatch(cell) else 0
            most = max(most, run)
        if most >= max(min(width, 3), width / 2, 2):
            raise InputError(
                f"line {title.line}: there are {most} numbers in a row among words; if they belong"
                " to the matrix, give them a line of their own, or else start the line with #"
            )


def trim(sheet: Sheet, keys: FileKeys, judge: Judge) -> Numbers:
    """The sheet's numbers without a header and an index."""
    numbers = sheet.numbers
    header = sheet.header if keys.header is None else keys.header
    index = sheet.index if keys.index is None else keys.index
    width, first = int(numbers.lengths.max()), numbers.row(0)
    named = named_columns(sheet.titles[-1]) if sheet.titles else None
    if named is not None and 0 <= width - named <= 2:
        if index is None:
            return _under_names(numbers, width - named, sheet.titles[-1])
        header = False
    elif header and not counts_up(first) and sheet.titles and len(sheet.titles[-1].cells) == width:
        header = False  # the key speaks of a header in words
    if header is None and len(numbers) > 1 and len(first) > 1 and counts_up(first):
        below = numbers.after(1)
        if len(first) == width - 1 and index is not False and counts_up(below.leading):
            header = index = len(below) > 1 or below.lengths[0] == width
        elif (header := judge("header", numbers)) is None:
            also = index is None and len(below) > 2 and counts_up(below.leading)
            raise _question(numbers, "header", "index" if also else None)
    if header:
        if len(numbers) < 2:
            raise numbers.error(0, "nothing follows the header")
        numbers = numbers.after(1)
        if index is None and counts_up(first) and len(first) == width - 1:
            index = True
        # Above an index, a header as wide as the rows would have a 0 in its corner.
        elif index is None and len(first) == width and (first[0], numbers.leading[0]) != (0, 1):
            index = False
    if index is None and len(numbers) > 1 and counts_up(numbers.leading):
        index = judge("index", numbers)
        if index is None:
            raise _question(numbers, "index", None)
    return _without_index(numbers) if index else numbers


def _under_names(numbers: Numbers, unnamed: int, title: Title) -> Numbers:
    for _ in range(unnamed):
        if not counts_up(numbers.leading):
            raise Ambiguous(
                f"line {title.line}: the header leaves the first column unnamed, but that does not"
                f" count the rows; set {either('index')}, to drop it or to keep it"
            )
        numbers = _without_index(numbers)
    return numbers


def _without_index(numbers: Numbers) -> Numbers:
    if numbers.lengths.min() < 2:
        raise numbers.error(numbers.lengths.argmin(), "nothing follows the row's number")
    return numbers.keeping(numbers.places > 0)


def _question(numbers: Numbers, side: Side, other: Side | None) -> Ambiguous:
    part, named = ("row", "columns") if side == "header" else ("column", "rows")
    more = f"; likewise {either(other)} for the first column" if other else ""
    return Ambiguous(
        f"{numbers.at(0)}: the first {part} counts up, so it may only number the {named}; set"
        f" {either(side)}, to drop it or to keep it{more}"
    )


def either(side: Side) -> str:
    return f"{setting(side, True)} or {setting(side, False)}"

"""A table in lines of text, however an editor, a spreadsheet or a typesetter wrote it."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from ...core.errors import InputError, located
from ..limits import MAX_SIDE, check_size
from .margins import named_columns
from .markup import Text, fill_blanks, is_latex, without_labels, without_latex
from .numbers import BITS, NUMBER, WORDS, Line, Sheet, Title, constants, counts_up, parse_numbers

_MAX_TITLE_LINES = 100
_MAX_LINE_LENGTH = 32 * MAX_SIDE
_SMALL_TABLE = 2**20  # characters

_FILLED_LINE = re.compile(r"^[^\n]+", re.MULTILINE)
_PLAIN = re.compile(r"[0-9 \t]*")
_COMMENT = re.compile(r"[#%]|//|```")
_BLOCK_COMMENT = re.compile(r"^[ \t]*/\*(?:(?!/\*).)*?\*/", re.MULTILINE | re.DOTALL)
_BULLET = re.compile(r"^[ \t]*+-[ \t]++(?=\[)")  # YAML's, which is no block of zeros
_RULE = re.compile(r"(?=.*(---|===|:-|-:|-\|-))[-=+|: ]+")
_SPREADSHEET_ERROR = re.compile(r"(^|[,;\t])\"?(#(N/A|[A-Z/0]+[!?]))")
# A comma before three digits, on a line whose cells are quoted or parted by something else.
_THOUSANDS = re.compile(r'(?!.*\[)(?=.*(\d[\s;]+-?\d|",|,")).*?(\d,\d{3})\b')
_DECIMAL_COMMAS = re.compile(r"-?\d+,\d+([eE][-+]\d+)?([;\s]+-?\d+,\d+([eE][-+]\d+)?)+")
_EMPTY_CELL = re.compile(r"[,;]\s*[,;]")
_NEXT_ROW = re.compile(r"[\]}]\s*+,?\s*+[\[{](?!,)")
_PRINTED_ENTRY = re.compile(r"^[ \t]*+\( *\d+, *\d+\)", re.MULTILINE)
_CLEAN_UP = str.maketrans(dict.fromkeys("[]{}\"'\ufeff\u200b", " ") | dict.fromkeys("−–—", "-"))
_FACT = re.compile(r"\b([a-z]\w*+)\s*+[=:]\s*+(\d{1,9})(?![\d/]|\.\d)")
_ONLY_FACT = re.compile(r"(?i)[a-z]\w*\s*[=:]\s*\d+\W*|(punctur|shorten).*")


def read_plain(text: str, *, shifts: bool, sized: bool) -> Sheet:
    """The rows of numbers and the titles above them, without comments and blank lines.

    `shifts` says that an empty cell may be a block of zeros, and `sized` that a first line of two
    or three numbers gives the matrix's size.
    """
    text = _BLOCK_COMMENT.sub(lambda match: "\n" * match[0].count("\n"), text)
    if len(list(islice(_PRINTED_ENTRY.finditer(text), 3))) == 3:  # as sparse matrices print
        text = _PRINTED_ENTRY.sub(lambda match: match[0].strip("( \t)").replace(",", " "), text)
    lines: Iterable[Text] = _lines(text)
    if is_latex(text):
        lines = without_latex(lines)
    if len(text) < _SMALL_TABLE:
        lines = fill_blanks(list(lines), shifts)
    last = next((line for _, line in reversed(list(_lines(text[-_SMALL_TABLE:])))), "")
    lines, labelled = without_labels(lines, last)
    rows: Iterator[Title] = (
        Title(number, line, cells)
        for number, line in lines
        for cells in _split(line, number)
        if cells
    )
    titles, first = _titles(rows)
    if titles and len(first.cells) <= 3:
        rows = _without_caption(rows)
    # A damaged first row must not pass for a title, so it is kept, to be refused.
    damaged = [title for title in titles if _resembles(title, first.cells)]
    body = _bit_strings((row.line, row.cells) for row in chain(damaged, [first], rows))
    top = next(body)
    if sized:
        _check_sizes(top)
    numbers = parse_numbers(chain([top], body))
    header: bool | None = None
    if labelled:
        # Only a row of column numbers, or the sizes, can have stood above the labels.
        above = numbers.lines[0] < labelled[0]
        header = counts_up(numbers.row(0)) or None if above else False
    return Sheet(
        numbers,
        titles,
        header=header,
        index=False if labelled else None,
        delimited=bool(re.search(r"[,;\t]", first.text.strip())),
        flat=(len(numbers) == 1 or numbers.lengths.max() == 1) and len(set(numbers.values)) > 1,
        facts=constants(fact for title in titles for fact in _FACT.findall(title.text.lower())),
    )


def _lines(text: str) -> Iterator[Text]:
    number, position = 1, 0
    for match in _FILLED_LINE.finditer(text):
        number += text.count("\n", position, match.start())
        position = match.end()
        if position - match.start() > _MAX_LINE_LENGTH:
            raise InputError(f"line {number}: longer than a row of {MAX_SIDE} columns can be")
        line = match[0]
        if not _PLAIN.fullmatch(line):
            if error := _SPREADSHEET_ERROR.search(line.lstrip()):
                raise InputError(f"line {number}: a cell holds the spreadsheet error {error[2]}")
            line = _BULLET.sub("", _COMMENT.split(line, maxsplit=1)[0])
            if _RULE.fullmatch(line):
                continue
            if "|" in line:
                line = line.strip().removeprefix("|").removesuffix("|").replace("|", " , ")
        if line.strip():
            yield number, line


def _split(written: str, number: int) -> list[list[str]]:
    """The rows on a line: one, unless semicolons or brackets part them."""
    if _PLAIN.fullmatch(written):
        return [written.split()]
    line = " ".join(_NEXT_ROW.sub(";", written).translate(_CLEAN_UP).split()).strip(",; ")
    if _DECIMAL_COMMAS.fullmatch(line):
        line = line.replace(",", ".")
    elif _THOUSANDS.match(written) and not any(map(str.isalpha, line)):
        raise InputError(f"line {number}: write the numbers without thousands separators")
    if _EMPTY_CELL.search(line) and not any(map(str.isalpha, line)):
        raise InputError(f"line {number}: a cell is empty; write every zero, and -1 for no block")
    rows = [part.split() for part in line.replace(",", " ").split(";")]
    if max(map(len, rows)) == 1 or not any(
        NUMBER.fullmatch(cell) for cell in rows[0][:1] + rows[-1][-1:]
    ):
        rows = [list(chain.from_iterable(rows))]
    return [[WORDS.get(cell.lower(), cell) for cell in row] for row in rows]


def _titles(rows: Iterator[Title]) -> tuple[list[Title], Title]:
    """The lines with words, and the first line without any."""
    titles: list[Title] = []
    for row in islice(rows, _MAX_TITLE_LINES + 1):
        if all(NUMBER.fullmatch(cell) for cell in row.cells):
            return titles, row
        titles.append(row)
    if not titles:
        raise InputError("line 1: the file holds no numbers")
    word = next(cell for cell in titles[-1].cells if not NUMBER.fullmatch(cell))
    raise InputError(
        f"line {titles[-1].line}: {word[:20]!r} is not a number, and no line above holds only"
        " numbers"
    )


def _without_caption(rows: Iterator[Title]) -> Iterator[Title]:
    """Where the sizes have a caption, so may the longer rows that follow them."""
    top = list(islice(rows, 2))
    caption = (
        len(top) == 2 and len(top[1].cells) > 3 and not re.search(r"\d", "".join(top[0].cells))
    )
    return chain(top[caption:], rows)


def _resembles(title: Title, row: list[str]) -> bool:
    """Whether a line with words in it is more likely a damaged row than a title."""
    cells, text = title.cells, title.text.strip()
    if len(row) == 1 and len(row[0]) > 3 and BITS.fullmatch(row[0]):
        if any(len(bits) >= len(row[0]) for bits in BITS.findall(text)):
            return True
    elif _ONLY_FACT.fullmatch(text) or 0 <= len(row) - (named_columns(title) or -9) <= 2:
        return False
    if re.search(r"[\[{][^\]}]*\d[^\]}]*$", text[-1000:]):  # the start of a matrix
        return True
    if len(row) <= 3:
        letters = "".join(cells)
        return len(cells) == len(row) and sum(map(str.isdigit, letters)) > len(letters) / 2
    numeric = sum(bool(NUMBER.fullmatch(cell)) for cell in cells)
    return abs(len(cells) - len(row)) <= 1 and numeric > len(cells) / 2


def _bit_strings(lines: Iterator[Line]) -> Iterator[Line]:
    """With each digit as a cell, if the rows are zeros and ones without separators."""
    top = list(islice(lines, 2))
    sizes = len(top) == 2 and len(top[0][1]) == 2 and len(top[1][1]) == 1 < len(top[1][1][0]) - 2
    cells = top[sizes][1]
    if not any(len(row) == 1 and BITS.fullmatch(row[0]) for _, row in top[sizes : sizes + 1]):
        damaged = len(top) == 2 and len(top[1][1]) == 1 and BITS.fullmatch(top[1][1][0])
        if not damaged or all(NUMBER.fullmatch(cell) for cell in cells):
            return chain(top, lines)
    rest = ((number, list("".join(row))) for number, row in chain(top[sizes:], lines))
    return chain(top[:sizes], rest)


def _check_sizes(line: Line) -> None:
    """Refuse sizes beyond the limits without parsing the rest of the file."""
    sizes = parse_numbers([line]).row(0)
    if len(sizes) in (2, 3) and min(sizes) > 0:
        with located(f"line {line[0]}"):
            check_size(min(sizes[:2]), max(sizes[:2]))

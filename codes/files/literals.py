"""The arrays that a program or a JSON file spells out, in C, MATLAB, Python and their like.

Nothing is run. An array that is part of an expression, or that a later line changes, is marked, so
that it is never taken for the result.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

from ...core.errors import InputError
from .brackets import Group, Source
from .numbers import BITS, NUMBER, WORDS, Line, Numbers, Sheet, constants, counts_up, parse_numbers
from .variables import Variable

# Calls that leave the numbers as they are.
_KEEPING = (
    r"(?:\w+\.)*(?:(?:as)?array|(?:as)?matrix|Matrix|mat|(?:cs[rc]|coo|lil)_(?:matrix|array)|tensor"
    r"|Tensor|constant|DataFrame|GF2?|gf|sparse|full|logical|double|single|u?int\d+|list|tuple)"
)
_WRAPPER = re.compile(
    rf"(?:\b{_KEEPING}\s*\(|\bvec!|\bnew\s+\w+\s*(?:\[,?\])+|[&'(]|\.\.\.|\\)\s*\Z"
)
_ARGUMENTS = re.compile(
    r"(?:\s*,\s*(?:(?:dtype|copy|device|order)\s*=\s*)?[A-Za-z_][\w.]*)*\s*,?\s*\)"
)
_METHOD = re.compile(
    r"\.astype\([\w. ]*\)|(?P<turn>\.?'|\.T\b|\.transpose\(\))"
    r"|\.reshape\((?P<pair>[(\[])?\s*(?P<rows>-?\w+)\s*,\s*(?P<columns>-?\w+)\s*(?(pair)[)\]])\)"
)
_OPERATOR = re.compile(r"[ \t]*(?:[-+*/^&|@%\[(\d]|\.\S|[=!~]=|[<>])")
_BETWEEN_ROWS = re.compile(rf"(?:[\s,;&')]|\.\.\.|\bvec!|\b{_KEEPING}\s*\()*+")
_CONSTANT = re.compile(
    r"\b([A-Za-z_]\w*+)[ \t]*+[=:][ \t]*+(-?\d{1,9})(?:\.0)?[ \t]*+(?=[,;)}\n]|\Z)"
)
_TOKEN = re.compile(r"[\w.]+")
_STRAY = re.compile(
    r"^[ \t]*+-?\d[-\d \t,;.]*+$|(?<![\w.])(?:-?\d++[ \t,;]++){2}-?\d", re.MULTILINE
)
_MEMBER = re.compile(r"(.*?)[\[({_.]?(\d{1,7})(?:, ?:)?[\])}]?")
_CHANGE = re.compile(
    r"\b([A-Za-z_]\w*+)(?:(?:\[[^\n=;]{0,80}\]|\([^\n=;]{0,80}\))?[ \t]*+[-+*/%^|&]?=(?!=|[ \t]*\n)"
    r"|\.(?:append|extend|insert|pop|reverse|sort|push_back|push)\()"
)
_EYE = r"(?:\w+\.)?(?:(?:sp)?eye|identity)\("
_BESIDE_EYE = re.compile(
    rf"\b(\w++)(?:'|\.T)?[ ,]++{_EYE}|\b{_EYE}[^()\n]{{0,80}}\)[ ,]++(\w++)(?![\[(])"
)
_MOST_VARIABLES = 2**16


@dataclass(frozen=True)
class _Head:
    """What stands before an array."""

    name: str = ""
    sizes: tuple[str, ...] = ()  # as a C declaration gives them
    calls: int = 0
    plain: bool = True


def read_literals(text: str, suffix: str, chosen: bool) -> dict[str, Variable] | None:
    """The arrays and constants by name, or None if the text is a plain table.

    Unless one is `chosen` by name, no row of numbers may stand outside them.
    """
    if not re.search(r"""[\[{]|\([(\n]|[(=] ?["']""", text):
        return None
    source = Source(text, suffix)
    known = constants(source.defines + _CONSTANT.findall(source.text))
    found = list(_Reader(source, known).search(source.groups, ""))
    if not found:
        return None
    stray = _stray(source, found)
    unnamed = len(found) > 1 and not all(name for name, _ in found)
    if (stray or unnamed) and not any(variable.is_matrix for _, variable in found):
        return None
    if source.fault:
        raise source.fault
    if stray and not chosen:
        raise InputError(
            f"line {stray}: these numbers stand outside the matrix; mend its brackets, or name it"
            " with variable = NAME (--variable)"
        )
    scalars = {name: Variable.scalar(value) for name, value in known.items()}
    return scalars | _with_changes(source, _named(_stacked(found)))


class _Reader:
    def __init__(self, source: Source, known: dict[str, int]) -> None:
        self.source, self.text, self.known = source, source.text, known

    def search(self, groups: list[Group], prefix: str) -> Iterator[tuple[str, Variable]]:
        for group in groups:
            literal = self._is_literal(group)
            if not literal and (not group.inner or self.text.endswith(".reshape", 0, group.start)):
                continue
            head = self._head(group)
            if literal:
                yield from self._variables(group, prefix + head.name, head)
            else:
                record = self.text[group.start] != "(" and head.name and head.plain
                yield from self.search(group.inner, f"{prefix}{head.name}." if record else prefix)

    def _is_literal(self, group: Group) -> bool:
        text = self.text
        before = text[max(group.start - 1, 0) : group.start]
        if text[group.start] != "{" and re.match(r"[\w\])]", before):
            return False  # a call or a subscript
        if re.match(r"\s*(\[[^\n=]*\]\s*)?=(?!=)", text[group.stop : group.stop + 80]):
            return False  # a declaration's sizes
        sample = text[group.start : min(group.stop, group.start + 2000)]
        if re.search(r"[:=]", sample) and re.search(r"[{(]", sample):
            return False  # a record, or a block of code
        tokens = _TOKEN.findall(re.sub(rf"\.\.\.|vec!|\b{_KEEPING}\s*\(", " ", sample))
        numbers = sum(bool(NUMBER.fullmatch(token)) for token in tokens)
        words = sum(not NUMBER.fullmatch(self._cell(token)) for token in tokens)
        return (
            len(tokens) > 1
            and 2 * words < len(tokens)
            and (numbers > 0 or text[group.start] != "(")
        )

    def _cell(self, token: str) -> str:
        return str(self.known[token]) if token in self.known else WORDS.get(token.lower(), token)

    def _head(self, group: Group) -> _Head:
        before, calls = self.text[max(group.start - 400, 0) : group.start], 0
        while (match := _WRAPPER.search(before.rstrip()[-80:])) and not (
            match[0] == "(" and re.search(r"\w\s*\($", before.rstrip()[-80:])
        ):
            before, calls = before.rstrip()[: -len(match[0])], calls + match[0].endswith("(")
        bare = before.rstrip()
        line = bare[bare.rfind("\n") + 1 :]
        if match := re.search(r"(?:(?<![-+*/^&|=!~<>])=|:=?|<-)$", line):
            return replace(_declared(line[: match.start()]), calls=calls)
        if not bare or (not group.depth and "\n" in before[len(bare) :] and bare[-1] not in "+-*"):
            return _Head(calls=calls)
        if re.search(r"[\w\]]$", line) or (line.endswith(";") and not group.depth):
            named = self.text[group.start] == "{" and not line.endswith("return")
            return replace(_declared(line) if named else _Head(), calls=calls)
        target = re.search(r"([\w.]+)\s*=[^=;]*$", line)
        return _Head(target[1] if target else "", plain=False)

    def _variables(self, group: Group, name: str, head: _Head) -> Iterator[tuple[str, Variable]]:
        line, outer = self.source.line(group.start), group
        while len(group.inner) == 1 and self._is_bare(group):
            group = group.inner[0]
        if self._is_stack(group):
            for number, inner in enumerate(group.inner):
                for _, variable in self._variables(inner, "", _Head(plain=head.plain)):
                    yield f"{name}[{number}]", replace(variable, member=True)
            return
        try:
            sheet = self._sheet(
                group, wrapped=group is not outer and ";" not in self.text[group.start : group.stop]
            )
            sheet, plain = self._after(
                outer, head, self._sized(sheet, head.sizes, bool(group.inner))
            )
        except InputError as error:
            rows = group.inner or re.search(r"[;\n]\s*-?\d", self.text[group.start : group.stop])
            yield name, Variable(error, bool(rows), line)
            return
        lengths = sheet.numbers.lengths
        doubt = None if plain else f"line {line}: the array is part of an expression"
        yield name, Variable(sheet, bool(len(lengths) > 1 and lengths.max() > 1), line, doubt)

    def _is_stack(self, group: Group) -> bool:
        """Whether it lists several matrices."""
        cells = self.text[group.start] == "{"
        deep = (
            not self._is_row_in_call(g) if g.inner else cells and ";" in self.text[g.start : g.stop]
            for g in group.inner
        )
        return bool(group.inner) and all(deep) and self._is_bare(group)

    def _is_row_in_call(self, group: Group) -> bool:
        return self.text[group.start] == "(" and len(group.inner) == 1 and not group.inner[0].inner

    def _gaps(self, group: Group, inner: list[Group]) -> Iterator[tuple[int, str]]:
        """The text before, between and after the inner groups."""
        starts = [group.start + 1, *(g.stop for g in inner)]
        stops = [*(g.start for g in inner), group.stop - 1]
        return ((a, self.text[a:b]) for a, b in zip(starts, stops, strict=True))

    def _is_bare(self, group: Group) -> bool:
        return all(_BETWEEN_ROWS.fullmatch(gap) for _, gap in self._gaps(group, group.inner))

    def _sheet(self, group: Group, wrapped: bool) -> Sheet:
        """`wrapped` says that a group of numbers is one row, over however many lines."""
        self.source.refuse_conditions(group)
        if group.inner:
            return Sheet(parse_numbers(self._nested_rows(group)))
        body = self.text[group.start + 1 : group.stop - 1]
        rows = list(self._rows(body, self.source.line(group.start)))
        cells = [cell for _, row in rows for cell in row]
        if len(cells) > 1 and all(len(c) == len(cells[0]) > 2 and BITS.fullmatch(c) for c in cells):
            return Sheet(parse_numbers((n, list(cell)) for n, row in rows for cell in row))
        if wrapped and self.source.suffix != ".m" and "," in body:
            rows = [(rows[0][0], cells)] if rows else []
        listed = self.text[group.start] != "[" or bool(re.search(r",\s*\n\s*[-\d]", body))
        flat = ";" not in body and (len(rows) == 1 or (listed and self.source.suffix != ".m"))
        return Sheet(parse_numbers(rows), flat=flat)

    def _nested_rows(self, group: Group) -> Iterator[Line]:
        rows = [g.inner[0] if self._is_row_in_call(g) else g for g in group.inner]
        gaps = list(self._gaps(group, rows))
        parted = {";" in gap or "\n" in gap.replace("...\n", "") for _, gap in gaps[1:-1]}
        matlab = any(";" in gap for _, gap in gaps)
        matlab |= self.source.suffix == ".m" and self.text[group.start] == "["
        for start, gap in gaps:
            if "..." in gap and not matlab and self.source.suffix != ".m":
                line = self.source.line(start + gap.index("..."))
                raise InputError(f"line {line}: '...' stands for rows left out; save all of them")
            if (matlab and False in parted) or not _BETWEEN_ROWS.fullmatch(gap):
                raise self._uneven(start + len(gap) - len(gap.lstrip(" \t\n,")))
        for row in rows:
            body, line = self.text[row.start + 1 : row.stop - 1], self.source.line(row.start)
            cells = [cell for _, part in self._rows(body, line) for cell in part]
            if row.inner or ";" in body.rstrip("; ") or not cells:
                raise self._uneven(row.start)
            yield line, cells

    def _uneven(self, position: int) -> InputError:
        return InputError(
            f"line {self.source.line(position)}: this is a cell array, or a matrix put together"
            " from parts; write one number for each entry, or the blocks that have several shifts"
            " as triplets of row, column and shift"
        )

    def _rows(self, body: str, first: int) -> Iterator[Line]:
        """Rows end at a semicolon, and at a line's end that has no `...` before it."""
        row: list[str] = []
        for number, line in enumerate(body.split("\n"), first):
            line = line.rstrip()
            continued = line.endswith(("...", "\\"))
            parts = line.removesuffix("...").removesuffix("\\").split(";")
            for at, part in enumerate(parts, 1):
                if re.search(r",\s*,", part):
                    raise InputError(f"line {number}: a cell is empty; write every entry")
                if "," in part:
                    part = re.sub(r"-\s+(?=\d)", "-", part)
                cells = part.replace(",", " ").split()
                if re.search(r"[^\d\s,.-]|-(?!\d)", part):
                    cells = list(map(self._cell, cells))
                first = first if row else number
                row += cells
                if row and (at < len(parts) or not continued):
                    yield first, row
                    row = []
        if row:
            yield first, row

    def _size(self, size: str) -> int | None:
        size = self._cell(size.strip())
        return int(size) if size.isdecimal() and len(size) < 10 and int(size) else None

    def _sized(self, sheet: Sheet, declared: tuple[str, ...], nested: bool) -> Sheet:
        """In the shape that is declared. C would fill missing entries with zeros, unasked."""
        numbers = sheet.numbers
        factors = declared[0].split("*") if len(declared) == 1 and not nested else declared
        sizes = [self._size(size) for size in factors]
        count, line = numbers.values.size, int(numbers.lines[0])
        if len(sizes) == 1 and not nested and sizes[0] not in (None, count):
            raise numbers.error(0, f"{sizes[0]} entries are declared, but {count} are written")
        if len(sizes) != 2 or sizes == [None, None]:
            return sheet
        rows, columns = sizes
        if nested:
            if rows not in (None, len(numbers)):
                raise numbers.error(0, f"{rows} rows are declared, but {len(numbers)} are written")
            if columns is not None and len(set(numbers.lengths)) == 1:
                numbers.table(columns, f"{columns} columns are declared")
            return sheet
        columns = columns or max(count // (rows or 1), 1)
        if count % columns or rows not in (None, count // columns):
            raise numbers.error(0, f"{count} entries do not fill {' x '.join(factors)}")
        # In `[3 * 7]` either factor may count the rows, so the lines have the last word.
        if len(declared) == 1 and set(numbers.lengths) == {rows} and len(numbers) > 1:
            return replace(sheet, flat=False)
        return Sheet(Numbers.of(numbers.values.reshape(-1, columns), line))

    def _after(self, group: Group, head: _Head, sheet: Sheet) -> tuple[Sheet, bool]:
        """With any transposition or reshaping that follows, and whether nothing else does."""
        at, calls = group.stop, head.calls
        while True:
            if match := _METHOD.match(self.text, at):
                numbers = sheet.numbers
                if match["turn"]:
                    table = numbers.table(int(numbers.lengths[0]), "the first row has not")
                    sheet = Sheet(Numbers.of(table.T, int(numbers.lines[0])))
                elif match["rows"]:
                    sizes = match["rows"], match["columns"]
                    if not any(map(self._size, sizes)):
                        return sheet, False
                    sheet = self._sized(sheet, sizes, False)
            elif calls and (match := _ARGUMENTS.match(self.text, at)):
                calls -= 1
            else:
                return sheet, head.plain and not calls and not _OPERATOR.match(self.text, at)
            at = match.end()


def _declared(left: str) -> _Head:
    """The name in what stands left of the `=`: `static int H[3][7]`, `H: list`, `cfg.B`."""
    masked = left
    for _ in range(3):
        masked = re.sub(
            r"\[[^][]*\]|\([^()]*\)|<[^<>]*>|\{\d+\}", lambda m: "\0" * len(m[0]), masked
        )
    start = max(map(masked.rfind, ",;{(")) + 1
    end = re.search(r"(?<!:):(?!:)|\bPROGMEM\b|$", masked[start:])
    stop = start + (end.start() if end else 0)
    words = list(_TOKEN.finditer(masked, start, stop))
    if not words:
        return _Head()
    name, tail = words[-1][0], left[words[-1].end() : stop].strip()
    if len(words) == 1:
        return _Head(name + tail)
    return _Head(name, tuple(re.findall(r"\[([^][]*)\]", tail)))


def _stray(source: Source, found: list[tuple[str, Variable]]) -> int | None:
    """The first line on which a row of numbers stands outside every named array."""
    match = _STRAY.search(outside := source.outside())
    lines = [outside.count("\n", 0, match.start()) + 1] if match else []
    starts = {source.line(group.start) for group in source.groups if source.starts_line(group)}
    if len(found) > 1:
        lines += [v.line for name, v in found if not name and not v.is_matrix and v.line in starts]
    return min(lines, default=None)


def _stacked(found: list[tuple[str, Variable]]) -> list[tuple[str, Variable]]:
    """With rows that are named one by one, as H[0], H[1], ..., made into a matrix."""
    families: dict[str, list[tuple[int, Variable]]] = {}
    for name, variable in found:
        if (match := _MEMBER.fullmatch(name)) and not variable.is_matrix and not variable.member:
            families.setdefault(match[1], []).append((int(match[2]), variable))
    for stem, members in families.items():
        sheets = [v.value for _, v in members if isinstance(v.value, Sheet) and not v.doubt]
        if len(sheets) == len(members) > 1 and counts_up([number for number, _ in members]):
            rows = [
                (int(s.numbers.lines[0]), s.numbers.values.astype(str).tolist()) for s in sheets
            ]
            taken = {id(variable) for _, variable in members}
            found = [(name, variable) for name, variable in found if id(variable) not in taken]
            found.append(
                (stem, Variable(Sheet(parse_numbers(rows)), True, rows[0][0], member=True))
            )
    return found


def _named(found: list[tuple[str, Variable]]) -> dict[str, Variable]:
    """Arrays that share a name, or have none, are told apart by their lines, as H@12."""
    if len(found) > _MOST_VARIABLES:
        raise InputError(f"line {found[-1][1].line}: there are more than {_MOST_VARIABLES} arrays")
    counts = Counter(name for name, _ in found)
    named: dict[str, Variable] = {}
    for name, variable in found:
        key = name if name and counts[name] == 1 else f"{name}@{variable.line}"
        named[f"{key}.{len(named)}" if key in named else key] = variable
    return named


def _with_changes(source: Source, named: dict[str, Variable]) -> dict[str, Variable]:
    """With a doubt on each matrix that a later line changes, and with any H that is computed."""
    changes: dict[str, list[int]] = {}
    for match in _CHANGE.finditer(source.text):
        if not re.match(
            rf"\s*{_KEEPING}\({match[1]}\)\s*[;\n]", source.text[match.end() :][:99] + "\n"
        ):
            changes.setdefault(match[1], []).append(source.line(match.end() - 1))
    spelt = {key.partition("@")[0].rpartition(".")[2] for key in named}
    for key, variable in named.items():
        later = [n for n in changes.get(key.rpartition(".")[2], ()) if n > variable.line]
        if later and variable.is_matrix and not variable.member and not variable.doubt:
            named[key] = replace(variable, doubt=f"line {later[0]}: this changes {key}")
    for match in _BESIDE_EYE.finditer(source.text):
        if (key := match[1] or match[2]) in named and named[key].is_matrix and key != "H":
            doubt = f"line {source.line(match.start())}: this joins {key} to an identity"
            named[key] = replace(named[key], doubt=doubt)
    if "H" in changes and "H" not in spelt:
        problem = InputError(f"line {changes['H'][0]}: H is computed here, and the file is not run")
        named["H"] = Variable(problem, True, changes["H"][0], computed=True)
    return named

"""The variables in Octave's text format, which is what its `save` writes by default."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ...core.errors import InputError
from .indices import from_entries
from .numbers import WORDS, Line, Numbers, Sheet, parse_numbers
from .variables import Variable

_START = re.compile(
    r"^[ \t]*[#%] name: .*\n\s*[#%] type: [\w ]*(matrix|scalar|bool|cell|string|struct)", re.M
)
_FIELD = re.compile(r"[#%]\s*(\w+):\s*(.*)")
_DEEPEST = 40


@dataclass
class _Block:
    name: str
    line: int
    fields: dict[str, str] = field(default_factory=dict)
    rows: list[Line] = field(default_factory=list)

    def size(self, key: str) -> int:
        if not re.fullmatch(r"[0-9]{1,9}", self.fields.get(key, "")):
            raise InputError(f"line {self.line}: {self.name} lacks its line `# {key}: NUMBER`")
        return int(self.fields[key])

    def shape(self) -> list[int]:
        if "ndims" in self.fields and self.rows:
            return parse_numbers(self.rows[:1]).row(0)
        return [self.size("rows"), self.size("columns")]


def is_octave(text: str) -> bool:
    return bool(_START.search(text[:10_000]))


def read_octave(text: str) -> dict[str, Variable]:
    blocks = _blocks(text)
    found: dict[str, Variable] = {}
    for block in blocks:
        for name, variable in _variables(block, blocks, 0):
            found[f"{name}@{variable.line}" if name in found else name] = variable
    return found


def _blocks(text: str) -> Iterator[_Block]:
    block = None
    for number, line in enumerate(text.split("\n"), 1):
        match = _FIELD.fullmatch(line.strip())
        cells = re.split("[#%]", line, maxsplit=1)[0].split()
        if match and match[1] == "name":
            if block:
                yield block
            block = _Block(match[2], number)
        elif block and match:
            block.fields.setdefault(match[1], match[2])
        elif block and cells:
            block.rows.append((number, [WORDS.get(cell.lower(), cell) for cell in cells]))
        elif cells and not any(map(str.isalpha, line)):
            raise InputError(f"line {number}: these numbers stand above the first variable's name")
    if block:
        yield block


def _variables(block: _Block, rest: Iterator[_Block], depth: int) -> Iterator[tuple[str, Variable]]:
    """A block's variable or, for a struct, those of the blocks that belong to it."""
    kind = block.fields.get("type", "").removeprefix("global ")
    if kind.endswith(("struct", "cell")):
        if depth > _DEEPEST:
            raise InputError(f"line {block.line}: the variables are nested too deeply")
        count = math.prod(block.shape()) if kind == "cell" else block.size("length")
        parts = (part for _, part in zip(range(count), rest, strict=False))
        members = [member for part in parts for member in _variables(part, rest, depth + 1)]
        if kind == "cell":
            yield block.name, Variable.cells(block.name, block.line)
        else:
            yield from ((f"{block.name}.{name}", variable) for name, variable in members)
    elif kind.endswith(("matrix", "scalar", "bool")):
        try:
            yield block.name, replace(_numeric(block, kind), line=block.line)
        except InputError as error:
            long = "1" not in (block.fields.get("rows"), block.fields.get("columns"))
            yield block.name, Variable(error, kind.endswith("matrix") and long, block.line)


def _numeric(block: _Block, kind: str) -> Variable:
    shape = block.shape() if kind.endswith("matrix") else [1, 1]
    if 0 in shape:
        return Variable.of(np.zeros((0, 0)))
    rows = block.rows["ndims" in block.fields :]
    if len(shape) != 2 or min(shape) < 0 or not rows or re.match("diagonal|permutation", kind):
        raise InputError(f"line {block.line}: {block.name} is empty, or no ordinary matrix")
    numbers = parse_numbers(rows)
    sparse = kind.startswith("sparse")
    count = 3 * block.size("nnz") if sparse else shape[0] * shape[1]
    if numbers.values.size != count:
        raise numbers.error(-1, f"{block.name} has {numbers.values.size} of its {count} numbers")
    if sparse:
        numbers.table(3, "an entry has a row, a column and a value")
        return Variable.of(from_entries(numbers, 1, (shape[0], shape[1])))
    if "ndims" in block.fields:
        numbers = Numbers.of(numbers.values.reshape(shape, order="F"), block.line)
    numbers.table(shape[1], f"{block.name} has {shape[1]} columns")
    return Variable(Sheet(numbers), min(shape) > 1)

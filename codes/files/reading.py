"""Telling a file's format from its content, and handing it to the right reader."""

import re
from pathlib import Path

from ...core.errors import InputError, located
from ...core.matlab import is_matlab, parse_variables
from ...core.npy import NPY_MAGIC, ZIP_MAGIC, parse_npy
from ...core.text import decode, read_bytes
from ..draft import Draft
from ..limits import MAX_EDGES, MAX_SIDE
from .arrays import read_npz
from .indices import PCHK_MAGIC, read_pchk
from .keys import FileKeys, refuse_keys
from .layouts import LAYOUT_KEYS, from_any, from_sheet, turned
from .literals import read_literals
from .market import read_matrix_market
from .markup import is_latex
from .octave import is_octave, read_octave
from .plain import read_plain
from .variables import Variable, from_variables

# Room for the largest alist with a blank line after each list.
_MAX_LINES = 5 * MAX_SIDE

_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "this is a spreadsheet; save the sheet as CSV",
    b"\x80G\0\0": "this is a generator in Radford Neal's format; give the .pchk that it came from",
    b"Octave-1-": "this is Octave's binary format; save it with -text or -v7",
    b"%PDF-": "this is a PDF; copy the table into a text file",
    **dict.fromkeys(
        (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"),
        "this is a pickle, which is never loaded; use numpy.save or scipy.sparse.save_npz",
    ),
}
# A block's row, which may be left empty, its column, and its shift in each of the eight sets.
_NR_BLOCK = re.compile(r"^\W*+(?:\d{1,2}\W++){1,2}(?:\d{1,3}\W+?){7}\d{1,3}\W*$", re.MULTILINE)
_NR_GRAPHS = {316: 1, 197: 2}


def read_file(path: Path, keys: FileKeys) -> Draft:
    """The code in a file of any supported format."""
    data = read_bytes(path)
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    with located(str(path)):
        if data.startswith(NPY_MAGIC):
            refuse_keys(keys, "a .npy file", "variable")
            return from_any(parse_npy(data), keys, {})
        if data.startswith(PCHK_MAGIC):
            refuse_keys(keys, "a .pchk file", "variable", *LAYOUT_KEYS)
            return turned(Draft(read_pchk(data)), keys)
        if data.startswith(ZIP_MAGIC):
            arrays = {name: Variable.of(array) for name, array in read_npz(data).items()}
            return from_variables(arrays, keys, from_0=True)
        # Version 4 has no signature, but starts with a small 32-bit number.
        if is_matlab(data) or (suffix == ".mat" and b"\0\0" in (data[:2], data[2:4])):
            variables = {
                name: Variable.cells(name) if isinstance(array, str) else Variable.of(array)
                for name, array in parse_variables(data, cells=True).items()
            }
            return from_variables(variables, keys, from_0=False)
        for signature, problem in _FOREIGN.items():
            if data.startswith(signature):
                raise InputError(problem)
        text = decode(data)
        try:
            return _read_text(text, suffix, keys)
        except InputError:
            _refuse_nr_table(text)
            raise


def _read_text(text: str, suffix: str, keys: FileKeys) -> Draft:
    market = re.search(r"^[ \t]*(%%MatrixMarket.*)", text[:1000], re.IGNORECASE | re.MULTILINE)
    most = _MAX_LINES + (MAX_EDGES if market else 0)
    if text.count("\n") > most:
        raise InputError(f"line {most + 1}: the file is longer than the limit of {most} lines")
    if not market and is_octave(text):
        return from_variables(read_octave(text), keys, from_0=False)
    chosen = keys.variable is not None
    if not market and not is_latex(text) and (variables := read_literals(text, suffix, chosen)):
        return from_variables(variables, keys, from_0=text.lstrip().startswith("{"))
    if re.match(r'[\s\[]*+\{\s*+"', text):
        raise InputError(
            "line 1: this JSON holds no list of rows; in pandas, write it with orient='values'"
        )
    refuse_keys(keys, "a plain table", "variable")
    sized = keys.n is None and keys.lifting is None
    sheet = read_plain(text, shifts=keys.lifting is not None, sized=sized)
    if market:
        refuse_keys(keys, "the Matrix Market format", *LAYOUT_KEYS[1:])
        return turned(Draft(read_matrix_market(sheet.numbers, market[1])), keys)
    return from_sheet(sheet, keys)


def _refuse_nr_table(text: str) -> None:
    lines = text.split("\n") if len(text) < 2**16 else []
    blocks = sum(len(line) < 100 and bool(_NR_BLOCK.match(line)) for line in lines)
    if graph := _NR_GRAPHS.get(blocks):
        raise InputError(
            f"this is 5G NR base graph {graph} with its eight sets of shifts; use the built-in"
            f" 5g-bg{graph}-Z, such as 5g-bg{graph}-384, which picks the set and punctures"
        ) from None

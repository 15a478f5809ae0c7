"""Choosing the matrix among a file's named values, and what the others say about it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...core.errors import InputError, unknown
from ..draft import Draft
from ..matrix import Indices, as_positions
from ..outer import OuterCode
from .indices import COLUMN_NAME, ROW_NAME
from .keys import FileKeys, Layout, setting
from .layouts import from_any
from .numbers import Sheet

POSITIONS = ("punctured", "shortened", "message_positions")
# In a MATLAB file the columns count from 1, and the names say so.
MATLAB_SUFFIX = "_from_1"
OUTER = "outer_bch"

_VALUE_NAME = re.compile(r"(?i)v|s|data|val(ue)?s?|shifts?")
_SHAPE = ("shape", "size")
_LISTED = 30


@dataclass(frozen=True)
class Variable:
    """A dense or sparse array, a table from a text, or the reason why it cannot be read.

    Attributes:
        doubt: why the program may make something else of it.
        member: it is made of, or is one of, several arrays.
        computed: the program works it out.
    """

    value: Any
    is_matrix: bool
    line: int = 0
    doubt: str | None = None
    member: bool = False
    computed: bool = False

    @classmethod
    def of(cls, array: Any) -> "Variable":
        return cls(array, array.ndim == 2 and min(array.shape) > 1)

    @classmethod
    def scalar(cls, value: int) -> "Variable":
        return cls(np.array(value), False)

    @classmethod
    def cells(cls, name: str, line: int = 0) -> "Variable":
        problem = (
            f"{name} is a cell array; save a numeric matrix, such as cell2mat({name}), or index"
            " pairs, or blocks that have several shifts as triplets of row, column and shift"
        )
        return cls(InputError(f"line {line}: {problem}" if line else problem), False, line)

    @property
    def values(self) -> NDArray[Any]:
        """All its real numbers in one row, if it is dense."""
        if isinstance(self.value, Sheet):
            return self.value.numbers.values
        dense = isinstance(self.value, np.ndarray) and self.value.dtype.kind in "biuf"
        return np.ravel(self.value) if dense else np.zeros(0)


def from_variables(variables: Mapping[str, Variable], keys: FileKeys, *, from_0: bool) -> Draft:
    """The matrix among the variables, with any positions that were saved beside it.

    Lists such as `punctured` are used if they count `from_0`, or if their names end in _from_1.
    """
    facts = _facts(variables)
    if entries := _entries(variables, keys):
        table = np.stack([variables[name].values for name in entries], axis=1)
        layout: Layout = "pairs" if len(entries) == 2 else "triplets"
        draft = from_any(table, replace(keys, format=keys.format or layout), facts)
    else:
        name = _matching(keys.variable, variables) if keys.variable else _find(variables, keys)
        variable = variables[name]
        if isinstance(variable.value, InputError):
            raise variable.value
        if variable.doubt and not keys.variable:
            raise InputError(
                f"{variable.doubt}, and the file is not run; save the result, or set"
                f" {setting('variable', name)} to take the numbers as they are written"
            )
        draft = from_any(variable.value, keys, facts)
    return _with_positions(draft, variables, from_0)


def _facts(variables: Mapping[str, Variable]) -> dict[str, int]:
    found: dict[str, set[int]] = {}
    for name, variable in variables.items():
        values, name = () if variable.is_matrix else variable.values, _last(name).lower()
        names = ("rows", "columns") if name in _SHAPE else (name,)
        if len(values) == len(names) and all(1 <= v < 2**31 and v == int(v) for v in values):
            for key, value in zip(names, values, strict=True):
                found.setdefault(key, set()).add(int(value))
    return {name: values.pop() for name, values in found.items() if len(values) == 1}


def _last(name: str) -> str:
    return name.rpartition(".")[2]


def _entries(variables: Mapping[str, Variable], keys: FileKeys) -> list[str]:
    """The vectors of rows, columns and perhaps values, if the matrix is given so."""
    if keys.variable:
        parts = [] if keys.variable in variables else keys.variable.split(",")
        names = [_matching(part.strip(), variables) for part in parts if len(parts) > 1]
        if len(names) > 3 or len({variables[name].values.size for name in names}) > 1:
            raise InputError("variable takes one name, or two or three vectors of one length")
        return names
    if any(variable.is_matrix for variable in variables.values()):
        return []
    sizes = {name: v.values.size for name, v in variables.items() if v.values.size > 2}
    roles = [
        [n for n in sizes if role.fullmatch(_last(n))]
        for role in (ROW_NAME, COLUMN_NAME, _VALUE_NAME)
    ]
    names = [name for role in roles for name in role]
    fits = list(map(len, roles)) in ([1, 1, 0], [1, 1, 1]) and len({sizes[n] for n in names}) == 1
    doubted = any(variables[name].doubt for name in names)
    return names if fits and not doubted else []


def _matching(name: str, variables: Mapping[str, Variable]) -> str:
    if name in variables:
        return name
    close = [other for other in variables if name in (_last(other), other.partition("@")[0])]
    if len(close) != 1:
        raise InputError(unknown("variable", name, close or list(variables)[: 4 * _LISTED]))
    return close[0]


def _find(variables: Mapping[str, Variable], keys: FileKeys) -> str:
    matrices = [name for name, v in variables.items() if v.is_matrix and not v.computed]
    arrays = [
        name for name, v in variables.items() if np.ndim(v.value) or not v.values.size or v.line
    ]
    arrays = [name for name in arrays if _last(name) not in _SHAPE]
    named_h = [name for name in variables if _last(name) in ("H", "h") and name in arrays]
    if len(named_h) == 1:
        h = variables[named_h[0]]
        shifts = [name for name in matrices if (variables[name].values < 0).any()]
        lifted = (
            h.computed
            or sparse.issparse(h.value)
            or (h.values.size and h.values.min() >= 0 and h.values.max() <= 1)
        )
        if h.computed and matrices and not (keys.lifting or shifts):
            raise InputError(f"{h.value}; save it, or choose {_choice(matrices)}")
        # Given a lifting size, the user means the shifts that H was made from.
        if not (shifts and lifted and keys.lifting) and not (h.computed and matrices):
            return named_h[0]
        matrices = shifts or matrices
    if matrices in (["G"], ["g"]):
        raise InputError(
            f"the only matrix is {matrices[0]}, which suggests a generator; if it is the "
            f"parity-check matrix, set {setting('variable', matrices[0])}"
        )
    if len(matrices) == 1 or (not matrices and len(arrays) == 1):
        return (matrices or arrays)[0]
    if matrices:
        raise InputError(f"any of {_listed(matrices)} could be H; choose {_choice(matrices)}")
    for variable in variables.values():
        if isinstance(variable.value, InputError):
            raise variable.value
    hint = '; name vectors of rows and columns as variable = "i,j"' * (len(arrays) > 1)
    raise InputError(f"there is no matrix among the variables ({_listed(list(variables))}){hint}")


def _choice(names: list[str]) -> str:
    return f"one, as with {setting('variable', names[0])}"


def _listed(names: list[str]) -> str:
    return ", ".join(names[:_LISTED]) + ", ..." * (len(names) > _LISTED)


def _with_positions(draft: Draft, variables: Mapping[str, Variable], from_0: bool) -> Draft:
    found: dict[str, Any] = {}
    unused = [name for name in variables if re.match("(?i)punct|shorten", _last(name))]
    for role in POSITIONS:
        key, first = (role, 0) if from_0 and role in variables else (role + MATLAB_SUFFIX, 1)
        if key in variables:
            found[role] = _positions(key, variables[key], first, draft.h.shape[1])
            unused = [name for name in unused if name != key]
    if OUTER in variables:
        values = variables[OUTER].values
        if values.size != 3 or not np.isin(values, range(2**16)).all():
            raise InputError(f"{OUTER} must hold the outer code's n, k and t")
        found["outer"] = OuterCode(*values.astype(int).tolist())
    unused = [name for name in unused if variables[name].values.any()]
    return replace(draft, **found, unused=(*draft.unused, *unused))


def _positions(key: str, stored: Variable, first: int, n: int) -> Indices:
    values = stored.values
    readable = values.size or (isinstance(stored.value, np.ndarray) and not stored.value.size)
    if (
        not readable
        or values.dtype == bool
        or not np.isin(values, np.arange(first, n + first)).all()
    ):
        raise InputError(f"{key} must hold column numbers from {first} to {n - 1 + first}")
    return as_positions(key, values.astype(np.int64) - first, n)

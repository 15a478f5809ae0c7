"""A list in place of a value stands for one table for each of its items."""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Annotated, Any, Literal, get_args, get_origin, get_type_hints

import numpy as np

from ...core.errors import InputError, located
from .points import check_size, listed_range


def sweep(table: Mapping[str, Any], *classes: type) -> tuple[list[dict[str, Any]], list[str]]:
    """The tables that a table of keys for `classes` stands for, and the keys that it sweeps.

    A range is a list. A list is swept unless the classes take such a list there.
    """
    hints = {key: hint for cls in classes for key, hint in _hints(cls).items()}
    values = dict(table)
    for key, value in table.items():
        types = _types(hints.get(key))
        if (int in types or float in types) and not {str, dict, Mapping} & types:
            with located(key):
                listed = listed_range(value)
            if listed is not value:
                whole = float not in types and all(item.is_integer() for item in listed)
                values[key] = [int(item) for item in listed] if whole else listed
    swept = [k for k, v in values.items() if isinstance(v, list) and not _takes(hints.get(k), v)]
    return expand(values, swept), swept


def expand(table: Mapping[str, Any], keys: Collection[str]) -> list[dict[str, Any]]:
    """A table for each combination of the lists under `keys`; the last key varies fastest."""
    lists = {key: value for key, value in table.items() if key in keys and isinstance(value, list)}
    check_size(math.prod(map(len, lists.values())))
    for key, values in lists.items():
        if not values:
            raise InputError(f"{key} is an empty list; give at least one value")
        for index, value in enumerate(values):
            if value in values[:index]:
                raise InputError(f"{key} lists {value!r} twice")
    choices = itertools.product(*lists.values())
    return [{**table, **dict(zip(lists, choice, strict=True))} for choice in choices]


def _hints(cls: type) -> dict[str, Any]:
    try:
        return {**get_type_hints(cls.__init__), **get_type_hints(cls)}  # type: ignore[misc]
    except (NameError, TypeError):  # a plug-in whose annotations exist only for its type checker
        return {}


def _types(hint: Any) -> set[Any]:
    """All the classes that an annotation mentions, at any depth. A `Literal` counts as text."""
    origin, parts = get_origin(hint), get_args(hint)
    if origin is Literal:
        return set(map(type, parts))
    inner = (_types(part) for part in (parts[:1] if origin is Annotated else parts))
    return {cls for cls in (origin or hint,) if isinstance(cls, type)}.union(*inner)


def _takes(hint: Any, items: list[Any]) -> bool:
    """Whether a key takes this list whole. Names are swept where it takes a list of numbers."""
    if (get_origin(hint) or hint) not in (tuple, list, Sequence, np.ndarray):
        return any(_takes(part, items) for part in get_args(hint))
    types = _types(hint)
    names = bool(items) and all(isinstance(item, str) for item in items)
    return not (names and str not in types and bool({int, float} & types))

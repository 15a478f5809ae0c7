"""Frozen dataclasses of settings, checked the same way from Python and from a file."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import (
    Annotated,
    Any,
    Literal,
    TypeVar,
    dataclass_transform,
    get_args,
    get_origin,
    get_type_hints,
)

import numpy as np
from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from .errors import InputError, respelled, spelling, unknown

T = TypeVar("T")

Count = Annotated[int, Field(ge=1)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]

_CONFIG = ConfigDict(strict=True, allow_inf_nan=False, arbitrary_types_allowed=True)


@dataclass_transform(frozen_default=True, kw_only_default=True)
def settings(cls: type[T]) -> type[T]:
    """Make `cls` a frozen, keyword-only dataclass whose annotations are enforced.

    Sequences are annotated as tuples. Checks across fields go in `__post_init__`.
    """
    cls = dataclasses.dataclass(frozen=True, kw_only=True)(cls)
    assign = cls.__init__

    @functools.wraps(assign)
    def init(self: T, *unnamed: object, **values: object) -> None:
        if unnamed:
            raise InputError(f"{cls.__name__} takes its settings by name: {', '.join(keys(cls))}")
        assign(self, **checked(cls, values))

    cls.__init__ = init  # type: ignore[method-assign, assignment]
    return cls


def keys(cls: type) -> list[str]:
    """The names that the dataclass `cls` takes."""
    return [field.name for field in dataclasses.fields(cls) if field.init]


def checked(cls: type, values: Mapping[str, object]) -> dict[str, Any]:
    """`values` validated against any dataclass, or one InputError that lists every problem.

    Keys and `Literal` names come back in their own spelling, and counts such as 1e3 as integers.
    """
    known = keys(cls)
    values = respelled(values, known)
    problems = [unknown("key", key, known) for key in values if key not in known]
    if not problems:  # a misspelt key is also a missing one: say it once
        problems = [f"the key {key!r} is missing" for key in _required(cls) if key not in values]
    result = {}
    for key in known:
        if key in values:
            value = _forgiven(_plain(values[key]), _leaves(_hint(cls, key)))
            try:
                (result[key],) = _adapter(cls, key).validate_python((value,))
            except ValidationError as error:
                problems.append(f"{key} = {_brief(values[key])}: {_reason(error)}")
    if problems:
        raise InputError("; ".join(problems))
    return result


def _required(cls: type) -> list[str]:
    return [
        field.name
        for field in dataclasses.fields(cls)
        if field.init and field.default is field.default_factory is dataclasses.MISSING
    ]


@functools.cache
def _hint(cls: type, key: str) -> Any:
    try:
        return get_type_hints(cls, include_extras=True)[key]
    except NameError:  # a plug-in whose annotations exist only for its type checker
        return Any


@functools.cache
def _adapter(cls: type, key: str) -> TypeAdapter[Any]:
    hint = _hint(cls, key)
    # Inside a tuple, because pydantic takes no config for a bare dataclass.
    return TypeAdapter(tuple[hint], config=_CONFIG)  # type: ignore[valid-type]


def _leaves(hint: Any) -> list[Any]:
    """The plain types in an annotation, and the names of its `Literal`s."""
    origin, parts = get_origin(hint), get_args(hint)
    if origin is Literal:
        return [part if isinstance(part, str) else type(part) for part in parts]
    if origin is Annotated:
        return _leaves(parts[0])
    return [leaf for part in parts for leaf in _leaves(part)] if parts else [hint]


def _forgiven(value: object, leaves: list[Any]) -> object:
    if isinstance(value, tuple):
        return tuple(_forgiven(item, leaves) for item in value)
    if isinstance(value, str) and str not in leaves:
        return spelling(value, (leaf for leaf in leaves if isinstance(leaf, str))) or value
    # 1e6 is a float in TOML and in Python, and is how people write a million.
    if isinstance(value, float) and int in leaves and float not in leaves:
        return int(value) if value.is_integer() and abs(value) < 2**63 else value
    return value


def _plain(value: object) -> object:
    """NumPy values as Python ones and sequences as tuples, so settings hash and compare."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return tuple(_plain(item) for item in value)
    return value


def _brief(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def _reason(error: ValidationError) -> str:
    reasons = (
        problem["msg"].removeprefix("Input ").removeprefix("Value error, ")
        for problem in error.errors()
    )
    return ", or ".join(dict.fromkeys(reasons)).replace("a valid tuple", "a list")

"""A plug-in as plain values, with a hash of its code, so that an edit starts a new curve.

The hash is of the code that is loaded, not of its file, which may have changed since. Where it
cannot be told what a function uses of one of the user's modules, all of that module counts.
"""

import dataclasses
import functools
import hashlib
import inspect
import itertools
import math
import pickle
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from .imports import imported_inside, instructions, is_users_module

_ALWAYS_COUNTED = ("__init__", "__post_init__", "__call__")
_SPELT = (int, float, complex, str, bytes, range, Path)
_LOOKUPS = ("LOAD_ATTR", "LOAD_METHOD")
_BY_NAME = ("eval", "exec", "globals")  # with these, a function can reach any global


def is_plug_in(value: object) -> bool:
    """Whether the class of a module, channel, link or other part is not one of turbophase's."""
    return type(value).__module__.partition(".")[0] != "turbophase"


def attributes(value: object) -> dict[str, Any]:
    """The settings of an object: a dataclass's fields, or else whatever it holds."""
    if dataclasses.is_dataclass(value):
        return {f.name: getattr(value, f.name) for f in dataclasses.fields(value) if f.init}
    return _held(value)


def plain(value: object) -> Any:
    """A value as JSON can hold it. What it cannot hold is replaced by a hash."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    return "#" + fingerprint(value)[:16]


def fingerprint(value: object, *, thorough: bool = False) -> str:
    """A hash of a value, class or function, and of the user's code and constants that it uses.

    If `thorough`, the package that it comes from counts as the user's even if it is installed.
    """
    package = (getattr(value, "__module__", None) or "").partition(".")[0]
    parts = _Walk(package, package if thorough else "").parts(value)
    return hashlib.sha256("\0".join(parts).encode(errors="replace")).hexdigest()


def plug_in_digest(value: object) -> str:
    """A hash of all that decides what a user's object does, but for its `attributes`."""
    digest, hidden = fingerprint(type(value), thorough=True), _beside_fields(value)
    return (fingerprint((digest, hidden)) if hidden else digest)[:32]


def _held(value: object) -> dict[str, Any]:
    listed = (vars(cls).get("__slots__", ()) for cls in type(value).__mro__)
    slots = [name for names in listed for name in ([names] if isinstance(names, str) else names)]
    held = {name: getattr(value, name) for name in slots if hasattr(value, name)}
    return {**held, **getattr(value, "__dict__", {})}


def _beside_fields(value: object) -> dict[str, Any]:
    """What a dataclass holds besides its settings, such as a table that it has read."""
    named, cls = attributes(value), type(value)
    return {
        name: item
        for name, item in _held(value).items()
        if name not in named and not isinstance(getattr(cls, name, None), functools.cached_property)
    }


@dataclasses.dataclass(frozen=True)
class _Namespace:
    """A module of which a function uses only the members that it names."""

    name: str


class _Walk:
    def __init__(self, package: str, home: str) -> None:
        self.package, self.home = package, home  # followed, and owned, even if installed
        self.seen: dict[int, object] = {}
        self.namespace = functools.cache(_Namespace)  # one object each, as `seen` goes by identity

    def follows(self, module: str | None) -> bool:
        name = module or "__main__"
        top = name.partition(".")[0]
        return top != "turbophase" and (top == self.package or is_users_module(name))

    def owns(self, module: str | None) -> bool:
        """Whether to take in all that might be used of a module: too much, in a library."""
        name = module or "__main__"
        return self.follows(name) and (name.partition(".")[0] == self.home or is_users_module(name))

    def parts(self, root: Any) -> Iterator[str]:
        waiting = [root]
        while waiting:
            value = waiting.pop()
            if value is None or isinstance(value, _SPELT):
                yield repr(value)
            elif isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
                data = np.asarray(value).tobytes()
                yield f"{value.dtype}{value.shape}{hashlib.sha256(data).hexdigest()}"
            elif isinstance(value, tuple):
                yield f"({len(value)}"
                waiting += reversed(value)
            elif isinstance(value, set | frozenset):
                yield from sorted(fingerprint(item) for item in value)
            elif id(value) not in self.seen:
                self.seen[id(value)] = value
                waiting.append(self.contents(value))

    def contents(self, value: Any) -> tuple[Any, ...]:
        if isinstance(value, list | np.ndarray):
            return tuple(value)
        if isinstance(value, Mapping):
            return tuple(value.items())
        if isinstance(value, CodeType):
            return value.co_code, value.co_names, value.co_consts
        if isinstance(value, _Namespace):
            return (value.name,)
        if isinstance(value, ModuleType):
            return value.__name__, *(_whole(vars(value)) if self.owns(value.__name__) else ())
        if isinstance(value, type):
            bases = value.__mro__
            return tuple(
                self.members(c) if self.follows(c.__module__) else c.__name__ for c in bases
            )
        if isinstance(value, FunctionType) and self.follows(value.__module__):
            cells = tuple(inspect.getclosurevars(value).nonlocals.values())
            defaults = value.__defaults__, value.__kwdefaults__
            added = _whole(vars(value)) if self.owns(value.__module__) else ()
            return value.__code__, *defaults, cells, self.used(value), *added
        if isinstance(value, MethodType):
            return value.__func__, value.__self__
        if isinstance(value, functools.partial):
            return value.func, value.args, value.keywords
        for inner in ("__wrapped__", "fget", "func"):  # numba, caches, static methods, properties
            if callable(getattr(value, inner, None)):
                return (getattr(value, inner),)
        if callable(value) and hasattr(value, "__name__"):
            return (value.__name__,)
        if dataclasses.is_dataclass(value) or self.follows(type(value).__module__):
            hidden = _beside_fields(value).items() if self.owns(type(value).__module__) else ()
            return type(value).__name__, type(value), attributes(value), *hidden
        try:
            return (pickle.dumps(value, protocol=4),)
        except Exception:  # a lock, an open file: nothing that sets a result
            return (type(value).__name__,)

    def used(self, function: FunctionType) -> tuple[Any, ...]:
        """The globals that a function names, also in the user's other modules, and its imports."""
        steps, known = list(instructions(function.__code__)), function.__globals__
        globals_named = sorted({step.argval for step in steps if step.opname == "LOAD_GLOBAL"})
        names = sorted({step.argval for step in steps if step.opname in _LOOKUPS})
        handed_on = {  # not followed by a dot
            step.argval
            for step, following in itertools.pairwise(steps)
            if step.opname in ("LOAD_GLOBAL", *_LOOKUPS) and following.opname not in _LOOKUPS
        }
        found = [(name, known[name]) for name in globals_named if name in known]
        used = []
        for name, item in found:  # grows as it goes
            if isinstance(item, ModuleType) and self.follows(item.__name__):
                members = [(key, vars(item)[key]) for key in names if key in vars(item)]
                found += [m for m in members if not any(m[1] is other for _, other in found)]
                item = item if name in handed_on else self.namespace(item.__name__)
            used.append(item)
        if not self.owns(function.__module__):
            return tuple(used)
        everything = _whole(known) if any(name in globals_named for name in _BY_NAME) else ()
        return *used, *imported_inside(function, self.home), *everything

    def members(self, cls: type) -> tuple[Any, ...]:
        """Methods and constants, without fields' defaults and what Python itself writes."""
        fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
        skipped = {"_abc_impl", "__annotate__", "__annotate_func__"}
        if "__dataclass_fields__" in vars(cls):
            skipped |= {field.name for field in fields if field.init}
        return tuple(
            (name, member)
            for name, member in sorted(vars(cls).items())
            if name not in skipped and (not name.startswith("__") or self.written(name, member))
        )

    def written(self, name: str, member: Any) -> bool:
        """Whether a special member of a class is a method by the user."""
        function = inspect.unwrap(getattr(member, "fget", member))
        if not isinstance(function, FunctionType):
            return callable(function)
        if function.__code__.co_qualname.startswith("__create_fn__"):  # by `dataclasses`
            return False
        return name in _ALWAYS_COUNTED or self.owns(function.__module__)


def _whole(namespace: Mapping[str, Any]) -> list[Any]:
    """All of a module's members. One that is compiled shows no code, so its file stands in."""
    members = [item for item in sorted(namespace.items()) if not item[0].startswith("__")]
    file = Path(namespace.get("__file__") or "")
    return [*members, file.read_bytes()] if file.suffix in (".so", ".pyd") else members

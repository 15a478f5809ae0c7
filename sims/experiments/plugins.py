"""Loading a user's own module, channel or decoder by name, and blaming it for its exceptions."""

import dataclasses
import importlib
import inspect
import re
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from ...channels.plugin import METHODS, is_channel_class
from ...channels.registry import CHANNELS
from ...core.errors import InputError, spelling, unknown
from ...core.settings import checked, keys
from ...receiver.phase.registry import MODULES
from .fingerprint import is_plug_in
from .imports import without_bytecode

# Modules imported from beside an experiment: the file of each, and what it held.
_imported: dict[str, tuple[Path, bytes]] = {}


class Role(NamedTuple):
    """A place where a class can be named, as `key = "my_module:MyClass"`."""

    key: str
    noun: str
    built_in: Mapping[str, type]
    methods: str
    fits: Callable[[type], bool]


def _has(method: str) -> Callable[[type], bool]:
    return lambda cls: callable(getattr(cls, method, None))


PHASE = Role(
    "phase",
    "phase module",
    MODULES,
    "likelihoods(self, samples, priors, context)",
    _has("likelihoods"),
)
DECODER = Role("decoder", "decoder", {}, "iterate(self, code, llr, state)", _has("iterate"))
CHANNEL = Role("kind", "channel", CHANNELS, METHODS, is_channel_class)


def named_class(role: Role, name: object, folder: Path) -> type:
    """A built-in class by name, or `my_module:MyClass`, looked for in `folder` first."""
    if known := spelling(name, role.built_in):
        return role.built_in[known]
    if not isinstance(name, str) or ":" not in name:
        if not role.built_in:
            raise InputError(
                f'{role.key} = {name!r}: this key names your own, as "my_module:MyClass"; the'
                " built-in decoder is set with rule and schedule"
            )
        hint = ' (your own is "my_module:MyClass")'
        raise InputError(unknown(role.key, name, role.built_in) + hint)
    module_name, _, class_name = name.partition(":")
    module_name = module_name.removesuffix(".py")
    if not re.fullmatch(r"\w[\w.-]*", module_name) or not class_name.isidentifier():
        raise InputError(f'{role.key} = {name!r}: write "my_module:MyClass", for my_module.py')
    module = _import(module_name, folder)
    classes = {key: value for key, value in vars(module).items() if isinstance(value, type)}
    cls = getattr(module, spelling(class_name, classes) or class_name, None)
    if not isinstance(cls, type):
        raise InputError(f"{module_name}: {unknown('class', class_name, classes)}")
    if not role.fits(cls):
        raise InputError(f"{name} needs a method {role.methods}")
    return cls


def class_keys(cls: type) -> list[str]:
    """The keys of a table that go to this class."""
    if _takes_fields(cls):
        return keys(cls)
    parameters = inspect.signature(cls).parameters.values()
    named = [p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    return list(dict.fromkeys([*named, *(keys(cls) if dataclasses.is_dataclass(cls) else ())]))


def build(cls: type, values: Mapping[str, Any]) -> Any:
    """An instance with these settings. A dataclass's annotations are enforced."""
    try:
        return cls(**(checked(cls, values) if _takes_fields(cls) else values))
    except InputError:
        raise
    except Exception as error:
        cause = _cause(error, cls.__module__)
        raise InputError(f"{cls.__name__} refused its settings: {cause}") from error


@contextmanager
def blamed(*parts: object) -> Iterator[None]:
    """Report an exception from inside one of these, if it is a plug-in, as the user's."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        owners = [frame.f_locals.get("self") for frame, _ in traceback.walk_tb(error.__traceback__)]
        inside = [part for owner in owners for part in parts if part is owner and is_plug_in(part)]
        if not inside:
            raise
        cls = type(inside[0])
        noun = next((role.noun for role in (PHASE, DECODER, CHANNEL) if role.fits(cls)), "class")
        cause = _cause(error, cls.__module__)
        raise InputError(f"the {noun} {cls.__name__} raised {cause}") from error


def _takes_fields(cls: type) -> bool:
    """Whether it is a dataclass whose constructor takes its fields, and nothing else."""
    return dataclasses.is_dataclass(cls) and set(inspect.signature(cls).parameters) == {*keys(cls)}


def _cause(error: Exception, home: str) -> str:
    return f"{type(error).__name__}: {error}{_place(error, home)}"


def _place(error: Exception, home: str) -> str:
    """The last line of the Python module `home` that the exception passed through."""
    places = [
        f" ({Path(frame.f_code.co_filename).name}, line {line})"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__") == home
    ]
    return places[-1] if places else ""


def _import(name: str, folder: Path) -> Any:
    folder = folder.resolve()
    file = folder.joinpath(*name.split(".")).with_suffix(".py")
    found = (file, file.read_bytes()) if file.is_file() else None
    if name in _imported and _imported[name] != found:  # edited, or a namesake from elsewhere
        del _imported[name]
        sys.modules.pop(name, None)
    fresh = name not in sys.modules
    places = [str(folder), str(Path.cwd())]
    sys.path[:0] = places
    try:
        with without_bytecode():
            module = importlib.import_module(name)
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            raise InputError(
                f"there is no module {name!r}; put {file.name} beside the experiment, or install it"
            ) from None
        raise InputError(f"importing {name} failed: {_cause(error, name)}") from error
    finally:
        for place in places:
            sys.path.remove(place)
    if found:
        if Path(getattr(module, "__file__", None) or "").resolve() != file.resolve():
            raise InputError(f"{file.name} has the name of another module; rename it")
        if fresh:
            _imported[name] = found
        if str(folder) not in sys.path:  # for what it imports later, inside its functions
            sys.path.append(str(folder))
    return module

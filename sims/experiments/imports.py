"""Which Python modules are the user's own, and which of them a function imports when it runs."""

import dis
import functools
import importlib.util
import re
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from types import CodeType, FunctionType, ModuleType


def is_users_module(name: str) -> bool:
    """Whether a loaded module is the user's own, and not Python's or an installed package's."""
    if name.partition(".")[0] == "turbophase":
        return False
    module = sys.modules.get(name)
    held = vars(module) if isinstance(module, ModuleType) else {}
    file = held.get("__file__") or next(iter(held.get("__path__") or ()), None)  # or a bare folder
    if name == "__main__" or module is None:
        return True
    return isinstance(file, str) and not file.startswith(_library_folders())


@contextmanager
def without_bytecode() -> Iterator[None]:
    """Python takes a cached .pyc for current if an edit kept the size and the second."""
    before, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.dont_write_bytecode = before


def instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Those of a function, and then of the functions nested in it."""
    yield from (step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG")
    for item in code.co_consts:
        if isinstance(item, CodeType):
            yield from instructions(item)


def imported_inside(function: FunctionType, package: str) -> list[ModuleType | str]:
    """The user's modules, and those of `package`, that a function imports. This loads them.

    One that fails to load stands as the text of its error.
    """
    modules: list[ModuleType | str] = []
    for name in sorted(set(_imported_names(function))):
        try:
            with without_bytecode():
                if _is_wanted(name.partition(".")[0], package):
                    modules.append(importlib.import_module(name))
        except ModuleNotFoundError:  # in `from a import b`, b need not be a module
            continue
        except Exception as error:
            modules.append(repr(error))
    return modules


def _imported_names(function: FunctionType) -> Iterator[str]:
    steps, home = list(instructions(function.__code__)), function.__globals__.get("__package__")
    dynamic = any(
        s.argval in ("import_module", "__import__") for s in steps if type(s.argval) is str
    )
    for index, step in enumerate(steps):
        if step.opname == "IMPORT_NAME":
            level, members = steps[index - 2].argval, steps[index - 1].argval
            try:
                name = importlib.util.resolve_name("." * level + step.argval, home)
            except ImportError:
                continue
            parts = name.split(".")
            yield from (".".join(parts[:end]) for end in range(1, len(parts) + 1))
            yield from (f"{name}.{member}" for member in members or ())
        elif dynamic and step.opname == "LOAD_CONST" and isinstance(step.argval, str):
            yield from re.findall(r"^\w[\w.]*$", step.argval)


def _is_wanted(top: str, package: str) -> bool:
    if top in sys.modules:
        return top != "turbophase" and (top == package or is_users_module(top))
    spec = None if top in ("turbophase", "__main__") else importlib.util.find_spec(top)
    if spec is None:
        return False
    places = [spec.origin] if spec.has_location else spec.submodule_search_locations or []
    return top == package or any(not str(p).startswith(_library_folders()) for p in places)


@functools.cache
def _library_folders() -> tuple[str, ...]:
    folders = [sysconfig.get_path(key) for key in ("stdlib", "platstdlib", "purelib", "platlib")]
    return (*folders, *site.getsitepackages(), site.getusersitepackages())

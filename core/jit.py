"""How kernels are compiled and cached."""

import functools
import hashlib
import pickle
import re
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

F = TypeVar("F", bound=Callable[..., Any])

# No fastmath: a frame's result must not depend on how the compiler ordered the arithmetic.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_RELATIVE_IMPORT = re.compile(rb"^from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_SEAL_BYTES = hashlib.sha256().digest_size


def compiled(function: F) -> F:
    """A cached scalar function, called from Python, that may allocate arrays."""
    return _cached(function, numba.njit(**_OPTIONS)(function))


def kernel(function: F) -> F:
    """A cached hot loop, called from Python.

    It cannot allocate or return arrays. In exchange it counts no references, so slices and calls
    to steps are free.
    """
    return _cached(function, numba.njit(_nrt=False, **_OPTIONS)(function))


def variant(*constants: object) -> Callable[[F], F]:
    """`kernel` for a closure over plain constants, which the compiler folds and unrolls.

    Each variant gets a name of its own, so that their cache files and symbols never meet.
    """

    def decorate(function: F) -> F:
        function.__qualname__ = "_".join([function.__name__, *map(str, constants)])
        return kernel(function)

    return decorate


def step(function: F) -> F:
    """A part of a kernel, inlined into it. Python cannot call it."""
    options = {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True, **_OPTIONS}
    return cast(F, numba.njit(**options)(function))


def _cached(function: F, dispatcher: Any) -> F:
    with suppress(RuntimeError):  # no folder is writable: compile in every process
        dispatcher._cache = _Cache(function)
    return cast(F, dispatcher)


class _Cache(FunctionCache):  # type: ignore[misc]
    """numba's cache, made stale by a change in any module that the kernel's file imports."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stem = Path(self._cache_path, self._impl.filename_base)
        self._cache_file = _Files(stem, source_digest(Path(function.__code__.co_filename)))

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):  # a full disk costs the next start its cache, not this run
            super().save_overload(signature, result)


class _Files:
    """One file for each signature, sealed by a hash of its content and of the source.

    numba keeps an index apart from the code, so a failed write leaves a new index pointing at old
    code. Here a file that is stale, cut short or damaged is simply a miss.
    """

    def __init__(self, stem: Path, source: str) -> None:
        self.stem, self.source = stem, source

    def load(self, key: object) -> Any:
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        seal, payload = content[:_SEAL_BYTES], content[_SEAL_BYTES:]
        return pickle.loads(payload) if seal == self._seal(key, payload) else None

    def save(self, key: object, data: object) -> None:
        payload, path = dumps(data), self._path(key)
        draft = path.with_suffix(f".{uuid.uuid4().hex}")
        try:
            draft.write_bytes(self._seal(key, payload) + payload)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    def _path(self, key: object) -> Path:
        return Path(f"{self.stem}.{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.nbc")

    def _seal(self, key: object, payload: bytes) -> bytes:
        origin = f"{numba.__version__} {self.source} {key!r}"
        return hashlib.sha256(origin.encode() + payload).digest()


@functools.cache
def source_digest(path: Path) -> str:
    """A hash of a source file and of the modules that it reaches by relative imports.

    Packages' `__init__` files are not followed, so kernels import from the defining module.
    """
    sources: dict[Path, bytes] = {}
    waiting = [path]
    while waiting:
        file = waiting.pop()
        if file in sources or not file.is_file():
            continue
        sources[file] = file.read_bytes()
        for dots, module, names in _RELATIVE_IMPORT.findall(sources[file]):
            target = file.parents[len(dots) - 1].joinpath(*module.decode().split("."))
            waiting.append(target.with_suffix(".py"))
            waiting += [target / f"{name}.py" for name in re.findall(r"\w+", names.decode())]
    return hashlib.sha256(b"".join(sources.values())).hexdigest()

"""Pickles for workers that share neither memory nor folders with the coordinator."""

import io
import pickle
import sys
from collections.abc import Iterable
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from ..experiments.imports import imported_inside, is_users_module

_unpacked: set[str] = set()  # in a worker: the modules that it was sent


def portable(value: object, plug_ins: Iterable[object]) -> bytes:
    """For `unpack`. It carries the code of the plug-ins too, unless they are installed packages."""
    import cloudpickle

    beside = {m for plug_in in plug_ins for m in _modules_beside(type(plug_in).__module__)}
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = {module for module in beside if module.__name__ not in registered}
    late: list[ModuleType] = []  # imported inside functions, so no pickle refers to them

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, item: Any) -> Any:
            if isinstance(item, FunctionType) and is_users_module(item.__module__ or "__main__"):
                found = (m for m in imported_inside(item, "") if isinstance(m, ModuleType))
                late.extend(m for m in found if m in beside and m not in late)
            return super().reducer_override(item)

    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        pickler = Pickler(stream := io.BytesIO())
        pickler.dump(value)
        for module in late:  # which grows as they are pickled
            pickler.dump(module)
        pickler.dump(None)
        return stream.getvalue()
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def unpack(content: bytes) -> Any:
    unpickler = pickle.Unpickler(io.BytesIO(content))
    value = unpickler.load()
    for module in iter(unpickler.load, None):
        if module.__name__ not in sys.modules or module.__name__ in _unpacked:
            sys.modules[module.__name__] = module
            _unpacked.add(module.__name__)
    return value


def _modules_beside(name: str) -> list[ModuleType]:
    """The user's module of this name, and those imported from its folder or below."""
    file = getattr(sys.modules.get(name), "__file__", None)
    if not is_users_module(name):
        return []
    folder = Path(file).parents[name.count(".")] if file else Path.cwd()
    return [
        module
        for key, module in list(sys.modules.items())
        if isinstance(module, ModuleType)
        and module.__name__ == key
        and is_users_module(key)
        and Path(vars(module).get("__file__") or "").is_relative_to(folder)
    ]

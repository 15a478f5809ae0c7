"""The public names of the installed turbophase, each with its arguments or flags.

Run as a script against a release, it writes the list that `test_released.py` holds later code to.
"""

import dataclasses
import importlib
import inspect
import json
import typing

import click

PACKAGES = [
    *("core", "codes", "channels", "receiver", "receiver.phase", "receiver.tracking"),
    *("receiver.tracking.metrics", "receiver.tracking.theory", "sims", "sims.tracking"),
]
OPERATORS = ("__call__", "__getitem__", "__iter__", "__len__")


def exported():
    """Everything in an `__all__`, by its dotted name."""
    modules = {name: importlib.import_module(f"turbophase.{name}") for name in PACKAGES}
    return {f"{p}.{name}": getattr(m, name) for p, m in modules.items() for name in m.__all__}


def surface():
    """For each name its arguments: `name`, or `*name` if by keyword only, with `=default`."""
    from turbophase.sims.cli import main

    found = dict(_commands("turbophase", main))
    for name, value in exported().items():
        found[name] = _arguments(value)
        if inspect.isclass(value):
            found |= _members(name, value)
        for cls in _returned(value):
            found |= _members(f"{name}()", cls)
    return found


def _members(name, cls):
    own = [base for base in cls.__mro__ if base.__module__.startswith("turbophase")]
    names = {key for base in own for key in (*vars(base), *inspect.get_annotations(base))}
    public = sorted(key for key in names if key[0] != "_" or key in OPERATORS)
    fields = [f.name for f in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    return {
        f"{name}.{key}": [] if key in fields else _arguments(getattr(cls, key, None))
        for key in public
    }


def _returned(function):
    try:
        hint = typing.get_type_hints(function)["return"]
    except (KeyError, NameError, TypeError):
        return []
    classes = [c for c in (hint, *typing.get_args(hint)) if inspect.isclass(c)]
    return [c for c in classes if c.__module__.startswith("turbophase")]


def _arguments(value):
    try:
        parameters = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):
        return []
    marks = {"KEYWORD_ONLY": "*", "VAR_POSITIONAL": "...", "VAR_KEYWORD": "**"}
    return [
        marks.get(p.kind.name, "") + p.name + ("" if p.default is p.empty else f"={p.default!r}")
        for p in parameters
    ]


def _commands(name, command):
    words = []
    for p in command.params:
        default = p.default if isinstance(p.default, str | int | float) and p.default else None
        end = "" if p.required else f"={default!r}"
        if isinstance(p, click.Argument):
            words.append(f"{'...' * (p.nargs == -1)}{p.name}{end}")
            continue
        value = "" if p.is_flag else " X" + "..." * p.multiple
        words += [f"*{flag}{value}{end}" for flag in (*p.opts, *p.secondary_opts)]
    yield name, words
    for word, inner in getattr(command, "commands", {}).items():
        yield from _commands(f"{name} {word}", inner)


if __name__ == "__main__":
    listed = surface()
    # A field is in its class's arguments already.
    for name, arguments in list(listed.items()):
        for argument in arguments:
            if not listed.get(field := f"{name}.{argument.strip('*').partition('=')[0]}", True):
                del listed[field]
    print("{" + ",\n ".join(json.dumps({key: value})[1:-1] for key, value in listed.items()) + "}")

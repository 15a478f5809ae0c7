"""Imports go one way, those inside functions too, and no folder reaches into another."""

import ast
import functools
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FOLDERS = ["core", "codes", "channels", "receiver", "sims"]
# A part of sims may import from the rows above its own.
PARTS = [
    {"results"},
    {"storage", "report"},
    {"samples", "transmitter"},
    {"chain"},
    {"experiments"},
    {"limit"},
    {"analysis"},
    {"running"},
    {"replaying"},
    {"figures"},
    {"tracking", "captures", "predicting", "spectra"},
    {"cli", "__init__"},
]


@functools.cache
def sources(folder):
    paths = sorted((ROOT / folder).rglob("*.py"))
    return {p.relative_to(ROOT): ast.parse(p.read_text(encoding="utf-8")) for p in paths}


def imports(path, tree):
    """Each name that a file imports from this package, as the parts of its path."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            package = ("turbophase", *path.parts[: -node.level]) if node.level else ()
            module = (*package, *filter(None, (node.module or "").split(".")))
            names = [(*module, alias.name) for alias in node.names]
        elif isinstance(node, ast.Import):
            names = [tuple(alias.name.split(".")) for alias in node.names]
        else:
            continue
        yield from (name[1:] for name in names if name[0] == "turbophase" and name[1:])


@pytest.mark.parametrize("folder", FOLDERS)
def test_folders_import_in_order(folder):
    allowed = FOLDERS[: FOLDERS.index(folder) + 1]
    found = [(path, name) for path, tree in sources(folder).items() for name in imports(path, tree)]
    assert found
    assert [f"{path}: {'.'.join(name)}" for path, name in found if name[0] not in allowed] == []


def test_the_parts_of_sims_import_in_order():
    rank = {part: row for row, parts in enumerate(PARTS) for part in parts}
    wrong = []
    for path, tree in sources("sims").items():
        own = path.parts[1].removesuffix(".py")
        assert own in rank, f"give sims/{own} its place in PARTS"
        used = {name[1] for name in imports(path, tree) if name[0] == "sims"} - {own}
        wrong += [f"{path}: {part}" for part in used if rank.get(part, len(PARTS)) >= rank[own]]
    assert wrong == []


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def defined(folder):
    """The names that a folder's own code defines or assigns."""
    names = set()
    for node in (node for tree in sources(folder).values() for node in ast.walk(tree)):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.add(node.name)
        elif isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Store):
            names.add(node.id if isinstance(node, ast.Name) else node.attr)
    return names


@pytest.mark.parametrize("folder", FOLDERS)
def test_no_folder_uses_the_underscore_names_of_another(folder):
    theirs = set().union(*(defined(other) for other in FOLDERS if other != folder))
    theirs, wrong = set(filter(is_private, theirs - defined(folder))), []
    for path, tree in sources(folder).items():
        foreign = (name for name in imports(path, tree) if name[0] != folder)
        wrong += [f"{path}: {'.'.join(name)}" for name in foreign if any(map(is_private, name))]
        used = (node for node in ast.walk(tree) if isinstance(node, ast.Attribute))
        wrong += [f"{path}:{node.lineno}: {node.attr}" for node in used if node.attr in theirs]
    assert wrong == []

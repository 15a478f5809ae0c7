"""Where a code comes from: the `[code]` table of an experiment, and its Python twin."""

import os
import re
import warnings
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np

from ..core.errors import InputError, located, respelled, unknown
from ..core.settings import keys, settings
from .code import Code
from .doubts import doubts
from .draft import Draft
from .families import FAMILIES, find_family, looks_like_name, unknown_code
from .files.keys import FileKeys, MatrixKeys
from .files.layouts import from_any
from .files.reading import read_file
from .matrix import Indices, as_positions

T = TypeVar("T")
Columns: TypeAlias = tuple[int | str, ...] | str


@settings
class PositionKeys:
    """The keys that every source takes."""

    punctured: Columns = ()
    shortened: Columns = ()
    message_positions: Columns | None = None


def load_code(source: Any, /, *, name: str | None = None, **options: Any) -> Code:
    """A code from a built-in name, a file, a NumPy or SciPy matrix, or another Code.

    The options are the keys of an experiment's `[code]` table, which docs/codes.md lists. Any
    source takes `punctured`, `shortened` and `message_positions`. `name` labels the code's curves.

    >>> load_code("802.11n-648-5/6")
    <Code 802.11n-648-5/6: n=648, k=540, sent=648>
    >>> load_code("802.11n-648-1/2", shortened=range(24), punctured="624-647").rate
    0.5
    >>> load_code("5g-nr", k=1000, rate="2/3").sent_positions.size
    1500
    """
    if isinstance(source, str) and _names_built_in(source):
        return _built_in(source, options, name)
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if isinstance(source, str) and not os.path.lexists(path) and not _looks_like_path(source):
            raise InputError(f"there is no such file, and {unknown_code(source)}")
        return _from_file(path, options, name)
    if isinstance(source, Code):
        _, positions = _split(PositionKeys, options)
        columns = source.punctured, source.shortened, source.message_positions
        draft = Draft(source.h, *columns, outer=source.outer)
        return _finish(draft, name or source.name, positions)
    own, positions = _split(MatrixKeys, options)
    draft = from_any(source, FileKeys(**asdict(own)), {})
    return _users_code(draft, own, name or "custom", positions, "")


def code_from_table(table: Mapping[str, Any], folder: Path) -> Code:
    """The code that a `[code]` table describes. Its file is relative to `folder`."""
    options = respelled(table, ("name", "file"))
    name, file = options.pop("name", None), options.pop("file", None)
    if name is None and file is None:
        stray = f" (found {', '.join(options)})" if options else ""
        raise InputError(f'give name = "regular-3-6-4000" or the like, or file = "my.alist"{stray}')
    if name is not None and file is not None:
        raise InputError("give either name, for a built-in code, or file, not both")
    if file is not None:
        if not isinstance(file, str | os.PathLike):
            raise InputError(f"file = {file!r}: should be a path in quotes")
        return _from_file(folder / Path(file).expanduser(), options)
    if not isinstance(name, str):
        raise InputError(f"name = {name!r}: should be a name in quotes")
    if not find_family(name) and os.path.lexists(folder / name):
        raise InputError(f'name is for built-in codes; write file = "{name}"')
    return _built_in(name, options)


def _names_built_in(source: str) -> bool:
    """A file wins over a name that is only forgiven its spelling."""
    exact = any(re.fullmatch(family.pattern, source.lower()) for family in FAMILIES)
    return exact or (find_family(source) is not None and not os.path.lexists(source))


def _looks_like_path(source: str) -> bool:
    return not looks_like_name(source) and bool(re.search(r"[./\\]", source))


def _built_in(name: str, options: Mapping[str, Any], label: str | None = None) -> Code:
    found = find_family(name)
    if found is None:
        raise InputError(unknown_code(name))
    family, numbers = found
    with located(name):
        own: object
        own, positions = _split(family.keys, options)
        options = respelled(options, keys(family.keys))
        given = [key for key in keys(family.keys) if np.isscalar(options.get(key))]
        label = label or " ".join([name, *(f"{key}={_shown(options[key])}" for key in given)])
        return _finish(family.build(own, *numbers), label, positions)


def _shown(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _from_file(path: Path, options: Mapping[str, Any], label: str | None = None) -> Code:
    own, positions = _split(FileKeys, options)
    draft = read_file(path, own)
    with located(str(path)):
        label = label or Path(path.name.removesuffix(".gz")).stem
        return _users_code(draft, own, label, positions, f"{path}: ")


def _users_code(
    draft: Draft, own: MatrixKeys, name: str, positions: PositionKeys, place: str
) -> Code:
    """The code of a user's matrix, with a warning for each sign that it is another one."""
    _check_orientation(draft, own.transpose)
    code = _finish(draft, name, positions)
    found = list(draft.doubts)
    if draft.unused and not (positions.punctured or positions.shortened):
        found.append(
            f"{' and '.join(draft.unused)} may list bits that are not sent, but is not used;"
            " give them as punctured or shortened, counted from 0"
        )
    if draft.message_positions is None and positions.message_positions is None:
        found += doubts(code)
    for doubt in found:
        warnings.warn(place + doubt, stacklevel=4)
    return code


def _split(cls: type[T], options: Mapping[str, Any]) -> tuple[T, PositionKeys]:
    """The options that belong to a source, and those that every source takes."""
    common = keys(PositionKeys)
    known = {*keys(cls), *common}
    options = respelled(options, known)
    if problems := [unknown("key", key, known) for key in options if key not in known]:
        raise InputError("; ".join(problems))
    own = cls(**{key: value for key, value in options.items() if key not in common})
    return own, PositionKeys(**{key: options[key] for key in common if key in options})


def _check_orientation(draft: Draft, transpose: bool | None) -> None:
    checks, n = draft.h.shape
    if checks <= n or draft.message_positions is not None or transpose is False:
        return
    if transpose:
        raise InputError(f"transposed, H has {checks} rows and {n} columns; leave out transpose")
    raise InputError(
        f"H has more rows ({checks}) than columns ({n}), so it looks transposed; set transpose = "
        "true (--transpose), or transpose = false if the rows really are the checks"
    )


def _finish(draft: Draft, name: str, positions: PositionKeys) -> Code:
    """Add the user's positions to those of the source, and prepare the encoder."""
    n = draft.h.shape[1]
    shortened = _columns("shortened", positions.shortened, n)
    punctured = _columns("punctured", positions.punctured, n)
    if positions.message_positions is not None:
        message = _columns("message_positions", positions.message_positions, n)
        draft = replace(draft, message_positions=message)
    elif draft.message_positions is not None:
        # The source's positions stay if only message bits are shortened.
        message = draft.message_positions
        stays = np.isin(shortened, np.append(message, draft.shortened)).all()
        kept = message[~np.isin(message, shortened)]
        draft = replace(draft, message_positions=kept if stays else None)
    return Code(
        draft.h,
        name=name,
        punctured=np.union1d(np.setdiff1d(draft.punctured, shortened), punctured),
        shortened=np.union1d(draft.shortened, shortened),
        message_positions=draft.message_positions,
        overcomplete=True,
        outer=draft.outer,
    )


def _columns(key: str, items: Columns, n: int) -> Indices:
    """Column numbers from a list of numbers and of ranges such as "0-511"."""
    parts = [np.zeros(0, np.int64)]
    for item in items.split(",") if isinstance(items, str) else items:
        match = re.fullmatch(r"\s*([0-9]{1,9})(?:\s*-\s*([0-9]{1,9}))?\s*", str(item))
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, -1)
        if not first <= last < n:
            raise InputError(
                f'{key} has {item!r}; it takes columns from 0 to {n - 1}, and ranges such as "0-9"'
            )
        parts.append(np.arange(first, last + 1))
    return as_positions(key, np.concatenate(parts), n)

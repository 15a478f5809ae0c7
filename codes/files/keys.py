"""What a file or an array cannot say about itself, and how a message asks for it."""

import json
from typing import Annotated, Literal

from pydantic import Field

from ...core.errors import InputError
from ...core.settings import Count, settings

Layout = Literal["alist", "qc", "table", "dvb", "pairs", "triplets", "lists", "protograph"]


class Ambiguous(InputError):
    """The content has two readings, and the message names the key that chooses."""


@settings
class MatrixKeys:
    format: Layout | None = None
    lifting: Count | None = None
    transpose: bool | None = None
    n: Count | None = None
    k: Count | None = None
    first_index: Annotated[int, Field(ge=0, le=1)] | None = None
    seed: Annotated[int, Field(ge=0, lt=2**32)] | None = None


@settings
class FileKeys(MatrixKeys):
    variable: str | None = None
    header: bool | None = None
    index: bool | None = None


def setting(key: str, value: str | int | bool) -> str:
    """As an experiment file and as the command line take it.

    >>> setting("format", "pairs"), setting("header", False)
    ('format = "pairs" (--format pairs)', 'header = false (--no-header)')
    """
    flag = key.replace("_", "-")
    flag = f"{'' if value else 'no-'}{flag}" if isinstance(value, bool) else f"{flag} {value}"
    return f"{key} = {json.dumps(value)} (--{flag})"


def refuse_keys(keys: MatrixKeys, what: str, *names: str) -> None:
    for name in names:
        if getattr(keys, name, None) is not None:
            raise InputError(f"the key {name!r} does not apply to {what}; leave it out")

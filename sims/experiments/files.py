"""Finding an experiment, as a file or a bundled example, and parsing its TOML."""

import os
import re
import tomllib
import warnings
from pathlib import Path
from typing import Any

from ...core.errors import InputError, choose, located, respelled, spelling, unknown
from ...core.text import decode, read_bytes

_EXAMPLES = Path(__file__).parents[1] / "examples"
_MAX_BYTES = 2**24

_HINTS = (
    ("^```", "remove the lines of backticks"),
    ("[“”‘’]", 'use straight quotes (")'),
    (r"=\s*\"[^\"]*\\", "write paths with / or in 'single quotes'"),
    (r"=\s*(True|False)\b", "write true and false in lower case"),
    (r"=\s*\[?-?[\d.]+\s*:", 'put a range in quotes, as "2:0.1:3"'),
    (r"=\s*[A-Za-z]|=\s*\d+[A-Za-z]{3}", 'put text in "quotes"'),
    (r"=\s*-?\d+,\d", "write decimals with a point, and lists in [brackets]"),
    (r"[=\[,]\s*-?\.\d|\d\.(\D|$)", "write a digit on each side of a decimal point"),
    (r"^\s*\[receiver\]", "write [[receiver]] for each receiver"),
)


def examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_EXAMPLES.glob("*.toml"))}


def find_experiment(source: str | os.PathLike[str]) -> Path:
    """The file of this name, or failing that the bundled example."""
    path, name = Path(source), os.fspath(source)
    if os.path.exists(path) and not (path.is_dir() and name in examples()):  # noqa: PTH110
        return path
    if len(path.parts) == 1 and (example := spelling(name, examples())):
        return examples()[example]
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"{source}: there is no such file")
    raise InputError(f"there is no file {name!r}, and an {unknown('example', name, examples())}")


def read_experiment(path: Path) -> tuple[str, dict[str, Any]]:
    """The kind of experiment in a file, and the rest of its content."""
    data = read_bytes(path, _MAX_BYTES)
    with located(str(path)):
        text = decode(data)
    try:
        table = _parse(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: this is not valid TOML: {error}{_hint(text, error)}") from None
    if b"\0" not in data and "\ufffd" in data.decode(errors="replace") and not str(table).isascii():
        warnings.warn(
            f"{path} is not UTF-8, so it was read as Windows-1252; if a label or a file's name"
            " looks wrong, save it as UTF-8",
            stacklevel=2,
        )
    with located(str(path)):
        table = respelled(table, ["kind"])
        return choose("kind", table.pop("kind", "coded"), ("coded", "tracking")), table


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:  # text copied from a page often has spaces that do not break
        return tomllib.loads(text.replace("\u00a0", " "))


def _hint(text: str, error: Exception) -> str:
    number = re.search(r"at line (\d+)", str(error))
    if number is None:
        return ""
    line = text.split("\n")[int(number[1]) - 1].strip()[:100]
    hint = next((f"; {hint}" for pattern, hint in _HINTS if re.search(pattern, line)), "")
    return f", in {line!r}{hint}"

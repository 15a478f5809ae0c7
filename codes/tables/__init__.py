"""The numbers of the standard codes. Each file states its source and licence."""

from importlib.resources import files
from itertools import takewhile


def table_lines(name: str) -> list[str]:
    """The lines of a table, without comments and blank lines."""
    lines = files(__name__).joinpath(name).read_text(encoding="utf-8").splitlines()
    return [line for line in lines if line and not line.startswith("#")]


def table_section(name: str, title: str) -> list[list[int]]:
    """The rows of numbers from a title up to the next. A title has a rate, such as 1/2."""
    lines = table_lines(name)
    section = takewhile(lambda line: "/" not in line, lines[lines.index(title) + 1 :])
    return [[int(number) for number in line.split()] for line in section]

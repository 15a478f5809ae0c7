"""Reads a phase-noise measurement as analysers and spreadsheets export it."""

import os
import re

from ..core.errors import InputError, located
from ..core.text import read_text

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(?:([kmg]?)(?:hz)?|dbc?(?:/hz)?)")
_SPACED_UNIT = re.compile(r"(?<=\d) +(?=[kmg]?hz|db)")
_HEADING_UNIT = re.compile(r"(?<![a-z/])([kmg])hz")


def read_mask(path: str | os.PathLike[str]) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The offsets in Hz, and the levels in dBc/Hz, of a file's first trace.

    Settings above the trace, and further columns and traces, are passed over.
    """
    text = read_text(path, 2**24).lower().replace("\u2212", "-")
    heading: list[str] = []
    offsets: list[float] = []
    levels: list[float] = []
    interruption = None
    with located(os.fspath(path)):
        for number, line in enumerate(text.split("\n"), 1):
            if not (cells := _cells(line)):
                continue
            point = _point(cells, heading)
            if point is None and _NUMBER.fullmatch(cells[0]) and not interruption:
                if offsets or cells[1:2] in (["nan"], ["inf"], ["-inf"]):
                    raise _no_point(number, line.strip())
            elif point is None and len(offsets) > 1:
                if line.lstrip()[0] not in "#!%":
                    interruption = interruption or (number, line.strip())
            elif point is None:
                heading, offsets, levels = cells, [], []
            elif interruption is None:
                offsets.append(point[0])
                levels.append(point[1])
            elif point[0] > offsets[-1]:  # the same trace goes on
                raise _no_point(*interruption)
            else:
                break
        if len(offsets) < 2:
            raise InputError(
                "found no table; a mask needs two or more lines, each with an offset in Hz and a"
                " level in dBc/Hz"
            )
    return tuple(offsets), tuple(levels)


def _no_point(number: int, line: str) -> InputError:
    return InputError(f"line {number} is {line[:60]!r}, and not an offset and a level")


def _cells(line: str) -> list[str]:
    line = _SPACED_UNIT.sub("", line.strip())
    if ";" in line or ("\t" in line and not re.search(r",\s|\s,", line)):
        cells = re.split(r"[;\t]", line.replace(",", "."))  # which leaves room for decimal commas
    elif "," in line:
        cells = line.split(",")
    else:
        cells = re.split(r"\s+(?![\[(])", line.lstrip("#!% ") if "hz" in line else line)
    return [cell for raw in cells if (cell := raw.strip(" \t\"'"))]


def _point(cells: list[str], heading: list[str]) -> tuple[float, float] | None:
    """The first two columns, unless a heading names others."""
    names = heading if len(heading) == len(cells) else []
    level = next((i for i, name in enumerate(names) if "dbc" in name), None)
    named = (i for i, name in enumerate(names) if i != level and re.search("freq|offset|hz", name))
    offset = next(named, int(level == 0))
    level = offset + 1 if level is None else level
    if max(offset, level) >= len(cells):
        return None
    x, y = _NUMBER.fullmatch(cells[offset]), _NUMBER.fullmatch(cells[level])
    if x is None or y is None:
        return None
    unit = _HEADING_UNIT.search(names[offset] if names else " ".join(heading[:2]))
    prefix = x[2] or (unit[1] if unit and "hz" not in x[0] else "")
    return float(x[1]) * _PREFIXES[prefix], float(y[1])

"""Reads a phase-noise measurement as analysers and spreadsheets export it."""

import os
import re
import unicodedata

from ..core.errors import InputError, located
from ..core.text import read_text

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_NUMBER = re.compile(
    r"([-+]?(?:\d++[.,]?\d*+|\.\d++)(?:e[-+]?\d+)?)\s*+(?:([kmg]?)(?:hz)?|dbc?(?:/hz)?)"
)
_SPACED_UNIT = re.compile(r"(?<=\d) ++(?=[kmg]?hz|db)")
_HEADING_UNIT = re.compile(r"(?<![a-z/])([kmg])hz")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_COMMA = re.compile(r'("[^"]*"|[^,]*)(?:,\s*|$)')
_LONGEST_LINE = 4096


def read_mask(path: str | os.PathLike[str]) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The offsets in Hz, and the levels in dBc/Hz, of a file's first trace.

    Settings above the trace, and further columns and traces, are passed over.
    """
    text = unicodedata.normalize("NFKC", read_text(path, 2**24)).lower()
    heading: list[str] = []
    points: list[tuple[float, float]] = []
    gap = None  # a line that is no point, and the offset before it
    with located(os.fspath(path)):
        for number, line in enumerate(re.sub("[\u2212\u2013]", "-", text).split("\n"), 1):
            if not (cells := _cells(line[:_LONGEST_LINE])):
                continue
            with located(f"line {number}"):
                point = _point(cells, heading)
            if point is not None:
                if gap and point[0] > gap[2]:  # the same trace goes on
                    raise _no_point(*gap[:2])
                if gap and points:
                    break
                points.append(point)
                gap = None
            elif points and line.lstrip()[0] in "#!%;" and not re.search("hz|dbc", line):
                continue
            elif len(points) > 1:
                if not gap and _is_damaged_point(cells):
                    raise _no_point(number, line)
                gap = gap or (number, line, points[-1][0])
            elif points:  # under a heading that follows, it was the carrier's frequency and power
                titled = re.search("freq|offset|hz", line)
                gap, heading, points = None if titled else (number, line, 0.0), cells, []
            elif _is_damaged_point(cells) and (len(cells) > 1 or line.rstrip()[-1] in ",;"):
                gap = (number, line, 0.0)
            else:
                heading, gap = cells, None
        if len(points) < 2:
            raise InputError(
                "found no table; a mask needs two or more lines, each with an offset in Hz and a"
                " level in dBc/Hz"
            )
    offsets, levels = zip(*points, strict=True)
    return offsets, levels


def _no_point(number: int, line: str) -> InputError:
    return InputError(f"line {number} is {line.strip()[:60]!r}, and not an offset and a level")


def _is_damaged_point(cells: list[str]) -> bool:
    level = len(cells) > 1 and cells[1].startswith("-") and cells[0][0].isdigit()
    return level or bool(_NUMBER.fullmatch(cells[0]))


def _cells(line: str) -> list[str]:
    line = _SPACED_UNIT.sub("", line.strip())
    if re.search("[;|]", line) or ("\t" in line and not re.search(r",\s|\s,", line)):
        cells = re.split(r"[;|\t]", line)  # which leaves room for decimal commas
    elif "," in line and not re.fullmatch(r"\d[^\s-]*(?<!,)( +-\d\S*)+", line):
        cells = _COMMA.findall(line)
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
    # 1,000 is one only beside a level with a decimal comma, and 1.000 only beside one without.
    grouped = _GROUPED.fullmatch(x[1])
    if (grouped and (grouped[1] == ",") != ("," in y[1])) or re.fullmatch(r"0\d\d", y[1]):
        raise InputError("the offset may have a thousands separator; write it without")
    unit = _HEADING_UNIT.search(names[offset] if names else " ".join(heading[:2]))
    prefix = x[2] or (unit[1] if unit and "hz" not in x[0] else "")
    return float(x[1].replace(",", ".")) * _PREFIXES[prefix], float(y[1].replace(",", "."))

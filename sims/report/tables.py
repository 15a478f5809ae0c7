"""Rows as text, CSV, JSON, HTML or LaTeX. In each of them a label stays text."""

import csv
import html
import io
import json
import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from .latex import latex_text

Rows: TypeAlias = Sequence[Mapping[str, Any]]


def printable(text: str) -> str:
    """One line, with nothing that a terminal would obey."""
    return "".join(character if character.isprintable() else " " for character in text)


def text_table(rows: Rows) -> str:
    """Aligned columns under their keys. Columns of numbers are set to the right."""
    columns = []
    for key in _keys(rows):
        cells = [printable(key), *(_cell(row.get(key)) for row in rows)]
        width = max(map(len, cells))
        align = str.rjust if _holds_numbers(cells[1:]) else str.ljust
        columns.append([align(cell, width) for cell in cells])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def csv_table(rows: Rows, header: Sequence[str] = ()) -> str:
    """CSV at full precision. `header` names columns that are there even without rows."""
    keys = list(dict.fromkeys([*header, *_keys(rows)]))
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_spreadsheet_cell, keys))
    writer.writerows([_spreadsheet_cell(row.get(key)) for key in keys] for row in rows)
    return stream.getvalue().removesuffix("\n")


def json_table(rows: Rows) -> str:
    """A JSON array with an object on each line. What is not a finite number becomes null."""
    return "[" + ",\n ".join(json.dumps(_finite(row)) for row in rows) + "]"


def html_table(rows: Rows) -> str:
    """A `table` for a notebook, whose class keeps dollar signs from being set as mathematics."""
    keys = _keys(rows)
    cells = [[_cell(row.get(key)) for key in keys] for row in rows]
    sides = ["right" if _holds_numbers(column) else "left" for column in zip(*cells, strict=True)]

    def line(tag: str, texts: Sequence[str]) -> str:
        pairs = zip(sides, map(html.escape, texts), strict=True)
        inner = "".join(f'<{tag} style="text-align:{s}">{text}</{tag}>' for s, text in pairs)
        return f"<tr>{inner}</tr>\n"

    head, body = line("th", keys), "".join(line("td", texts) for texts in cells)
    start = '<table class="tex2jax_ignore mathjax_ignore">'
    return f"{start}<thead>{head}</thead><tbody>{body}</tbody></table>"


def latex_table(rows: Rows) -> str:
    """A `tabular` that needs no package."""
    keys = _keys(rows)
    cells = [[_cell(row.get(key)) for key in keys] for row in rows]
    align = "".join("r" if _holds_numbers(c) else "l" for c in zip(*cells, strict=True))
    head, *body = (
        " & ".join(latex_text(printable(cell)) for cell in line) + r" \\" for line in (keys, *cells)
    )
    rule = r"\hline"
    return "\n".join(
        [rf"\begin{{tabular}}{{{align}}}", rule, head, rule, *body, rule, r"\end{tabular}"]
    )


def _keys(rows: Rows) -> list[str]:
    return list(dict.fromkeys(key for row in rows for key in row))


def _is_missing(value: object) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def _cell(value: object) -> str:
    if _is_missing(value):
        return "-"
    return f"{value:.4g}" if isinstance(value, float) else printable(str(value))


def _holds_numbers(cells: Sequence[str]) -> bool:
    return all(cell == "-" or cell.lstrip("<->")[:1].isdigit() for cell in cells)


def _spreadsheet_cell(value: object) -> object:
    if _is_missing(value):
        return ""
    if isinstance(value, list | dict):
        return json.dumps(value)
    if not isinstance(value, str):
        return value
    text = printable(value)
    # A spreadsheet would run these as formulas; the apostrophe marks them as text.
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _finite(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

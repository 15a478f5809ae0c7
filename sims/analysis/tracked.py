"""The results of a tracking experiment, as Python sees them."""

import html
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..report.tables import Rows, html_table, printable, text_table
from ..results.measures import Point, Row
from ..storage.tracking import column_names, read_tracking

_COLUMNS = {
    "mse_over_time": ["mse", "lock_time"],
    "acquisition": ["acquisition_time", "lock_time"],
    "mse": ["mse", "bound"],
    "sin2": ["sin2", "bound"],
    "ber": ["ber", "ber_slip_corrected", "ber_differential", "ber_theory"],
    "recovery_time": ["recovery_time", "acquired", "losses"],
    "held_map": ["held", "deviation_deg"],
    **{key: ["acquired", "held", "losses"] for key in ("weights", "phase_error", "frequency")},
}
_LONGEST = 60


@dataclass(frozen=True, eq=False)
class TrackingResults:
    """The points of a tracking experiment, and each study's `title`, `axis` and `show`."""

    studies: tuple[dict[str, Any], ...]
    points: tuple[Point, ...]

    def records(self) -> list[Row]:
        """A flat row for each point, ready for pandas. A column that does not apply is None."""
        names = column_names(self.points)
        return [{name: point.row.get(name) for name in names} for point in self.points]

    def __str__(self) -> str:
        tables = (
            f"{printable(title)}\n{_table(rows, text_table)}" for title, rows in self._shown()
        )
        return "\n\n".join(table.strip() for table in tables)

    def _repr_html_(self) -> str:
        return "".join(
            f"<p>{html.escape(title)}</p>{_table(rows, html_table)}"
            for title, rows in self._shown()
        )

    def _shown(self) -> Iterator[tuple[str, Rows]]:
        """Each study's title, and the columns that it shows."""
        for number, study in enumerate(self.studies, 1):
            rows = [point.row for point in self.points if point.row["study"] == number]
            axes = [k for k in ("noise_deg", "q2_squared") if len({row.get(k) for row in rows}) > 1]
            shown = [key for show in study["show"] or ["mse"] for key in _COLUMNS.get(show, [show])]
            keys = ["label", *axes, study["axis"], *shown]
            yield study["title"], [{key: row[key] for key in keys if key in row} for row in rows]


def _table(rows: Rows, form: Callable[[Rows], str]) -> str:
    if len(rows) > _LONGEST:
        return f"{len(rows)} points; `turbophase export` lists them"
    return form(rows) if rows else "no points yet"


def load_tracking(path: str | os.PathLike[str]) -> TrackingResults:
    """The results that `run` stored. Nothing named in the file is imported or run."""
    return TrackingResults(*read_tracking(Path(path)))

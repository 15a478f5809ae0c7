"""The results of a tracking experiment, as Python sees them."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..report.tables import printable, text_table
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
        """A table for each study, of what it shows."""
        tables = []
        for number, study in enumerate(self.studies, 1):
            rows = [point.row for point in self.points if point.row["study"] == number]
            axes = [k for k in ("noise_deg", "q2_squared") if len({row.get(k) for row in rows}) > 1]
            shown = [key for show in study["show"] or ["mse"] for key in _COLUMNS.get(show, [show])]
            keys = ["label", *axes, study["axis"], *shown]
            table = text_table([{key: row[key] for key in keys if key in row} for row in rows])
            if len(rows) > _LONGEST:
                table = f"{len(rows)} points; `turbophase export` lists them"
            tables.append(f"{printable(study['title'])}\n{table}".strip())
        return "\n\n".join(tables)


def load_tracking(path: str | os.PathLike[str]) -> TrackingResults:
    """The results that `run` stored. Nothing named in the file is imported or run."""
    return TrackingResults(*read_tracking(Path(path)))

"""What a tracker's runs add up to, and a point of a tracking experiment."""

import dataclasses
import functools
import hashlib
import json
import math
import operator
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Row: TypeAlias = dict[str, Any]
Arrays: TypeAlias = dict[str, NDArray[Any]]

_MEANS = (
    *("mse", "sin2", "slip_rate", "ber", "ber_slip_corrected", "ber_differential"),
    *("acquired", "held", "losses", "prediction_mse"),
)
_HEADING = (
    *("study", "title", "label", "tracker"),
    *("noise_variance", "noise_sigma", "ebn0_db", "noise_deg", "q2_squared", "period"),
)
_MEDIANS = ("lock_time", "acquisition_time", "recovery_time")


@dataclass(frozen=True, eq=False)
class Measures:
    """Means with their standard errors, and medians with their values.

    It holds just what a results file does, so a resumed point goes on to the same last digit.
    """

    row: Row
    series: Arrays

    @classmethod
    def of(cls, runs: Arrays, count: int, seconds: float) -> "Measures":
        """From a value for each run. Any other array is kept as it is."""
        row: Row = {"runs": count}
        for key in (key for key in _MEANS if key in runs):
            error = runs[key].std(ddof=1) / math.sqrt(count) if count > 1 else math.nan
            row |= {key: float(runs[key].mean()), f"{key}_stderr": float(error)}
        series = {key: values for key, values in runs.items() if key not in _MEANS}
        return cls(row | _medians(series) | {"seconds": seconds}, series)

    @property
    def frames(self) -> int:
        return int(self.row.get("runs", 0))

    @property
    def seconds(self) -> float:
        return float(self.row["seconds"])

    def __add__(self, later: "Measures") -> "Measures":
        if not self.frames:
            return later
        total = self.frames + later.frames
        row = self.row | {"runs": total, "seconds": self.seconds + later.seconds}
        for key in (key for key in _MEANS if key in row):
            step = later.row[key] - self.row[key]
            between = step**2 * self.frames * later.frames / total
            squares = self._squares(key) + later._squares(key) + between
            row[key] += step * later.frames / total
            row[f"{key}_stderr"] = math.sqrt(squares / total / (total - 1))
        series = dict(self.series)
        for key in series.keys() & _MEDIANS:
            series[key] = np.concatenate([series[key], later.series[key]])
        if (key := "mse_over_time") in series:
            series[key] = (series[key] * self.frames + later.series[key] * later.frames) / total
        return Measures(row | _medians(series), series)

    def _squares(self, key: str) -> float:
        """The sum of the runs' square distances from their mean."""
        n = self.frames
        return float(self.row.get(f"{key}_stderr", math.nan) ** 2 * n * (n - 1)) if n > 1 else 0.0


@dataclass(frozen=True, eq=False)
class Point:
    """One tracker under one condition.

    Attributes:
        id: a hash of `settings`.
        settings: all that decided the numbers.
        row: the columns of `turbophase export`.
        series: arrays, such as the square error at each symbol.
        parts: after a merge, the point of each seed that it pools.
    """

    id: str
    settings: dict[str, Any]
    row: Row
    series: Arrays
    parts: tuple["Point", ...] = ()

    @functools.cached_property
    def key(self) -> str:
        """Equal for points whose runs may be added."""
        return key_of(self.settings)

    def by_seed(self) -> dict[int, "Point"]:
        return {part.settings["seed"]: part for part in self.parts or (self,)}

    def heading(self) -> Row:
        """The columns that name it."""
        return {key: value for key, value in self.row.items() if key in _HEADING}

    def headed(self, heading: Row) -> "Point":
        """With these columns, first."""
        parts = tuple(part.headed(heading) for part in self.parts)
        return dataclasses.replace(self, row=heading | self.row | heading, parts=parts)


def pooled(points: Iterable[Point]) -> Point:
    """One point from those of several seeds. The course of a single run is the lowest seed's."""
    parts = tuple(sorted(points, key=lambda point: point.settings["seed"]))
    if len(parts) == 1:
        return parts[0]
    total = functools.reduce(operator.add, (Measures(part.row, part.series) for part in parts))
    seeds = {"seed": "+".join(str(part.settings["seed"]) for part in parts)}
    settings = parts[0].settings | seeds | {"runs": total.frames}
    return Point(identify(settings), settings, total.row | seeds, total.series, parts)


def key_of(settings: dict[str, Any]) -> str:
    return identify({**settings, "seed": None, "runs": None})


def identify(settings: dict[str, Any]) -> str:
    # Every number is read back as a float, so that 6 and 6.0 hash alike. The seed stays exact.
    content = json.loads(json.dumps(settings), parse_int=float)
    content.pop("seed", None)
    text = json.dumps([settings.get("seed"), content], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _medians(series: Arrays) -> Row:
    return {key: float(np.median(series[key])) for key in _MEDIANS if key in series}

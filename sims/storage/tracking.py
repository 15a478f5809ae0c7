"""The file for tracking results, which docs/results.md describes."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import h5py

from ..results.measures import Point, pooled
from . import hdf5

_COUNTS = ("study", "runs", "symbols", "measurements")


def tracking_image(studies: Sequence[dict[str, Any]], pools: Sequence[Point]) -> bytes:
    points = [part for point in pools for part in point.by_seed().values()]

    def fill(file: h5py.File) -> None:
        hdf5.write_texts(file, "studies", [json.dumps(study) for study in studies])
        hdf5.write_texts(file, "ids", [point.id for point in points])
        hdf5.write_texts(file, "settings", [json.dumps(p.settings) for p in points])
        hdf5.write_texts(file, "columns", names := column_names(points))
        table, series = file.create_group("points"), file.create_group("series")
        for name in names:
            column = [point.row.get(name, math.nan) for point in points]
            if isinstance(column[0], str):
                hdf5.write_texts(table, name, column)
            else:
                hdf5.write_numbers(table, name, column, float)
        for index, point in enumerate(points):
            group = series.create_group(str(index))
            for name, values in point.series.items():
                hdf5.write_numbers(group, name, values, float)

    return hdf5.image("tracking", fill)


def read_tracking(path: Path) -> tuple[tuple[dict[str, Any], ...], tuple[Point, ...]]:
    with hdf5.opened(path, "tracking") as file:
        studies = tuple(json.loads(text) for text in hdf5.read_texts(file, "studies"))
        names, table = hdf5.read_texts(file, "columns"), file["points"]
        columns = [
            hdf5.read_texts(table, name)
            if table[name].dtype.kind == "S"
            else hdf5.read_numbers(table, name, float).tolist()
            for name in names
        ]
        points = []
        ids, described = hdf5.read_texts(file, "ids"), hdf5.read_texts(file, "settings")
        for index, (key, text, *values) in enumerate(zip(ids, described, *columns, strict=True)):
            present = ((n, v) for n, v in zip(names, values, strict=True) if v == v)  # not NaN
            row = {name: int(value) if name in _COUNTS else value for name, value in present}
            group = file["series"][str(index)]
            series = {n: hdf5.read_numbers(group, n, float, group[n].ndim) for n in group}
            points.append(Point(key, json.loads(text), row, series))
        return studies, _pools(points, len(studies))


def _pools(points: Sequence[Point], studies: int) -> tuple[Point, ...]:
    """The rows of a merged point follow each other, one for each seed."""
    groups: list[dict[int, Point]] = []
    previous = None
    for point in points:
        row, seed = point.row, point.settings["seed"]
        if not (1 <= row["study"] <= studies and row["runs"] > 0 and row["seconds"] >= 0):
            raise ValueError(f"{row['label']!r} has an impossible point")
        place = row["study"], row["label"], point.key
        if place != previous or seed in groups[-1]:
            groups.append({})
        groups[-1][seed], previous = point, place
    return tuple(pooled(group.values()) for group in groups)


def column_names(points: Sequence[Point]) -> list[str]:
    return list(dict.fromkeys(name for point in points for name in point.row))

"""Adding up results from several seeds or machines."""

import dataclasses
import os
from collections.abc import Iterable
from pathlib import Path

from ...core.errors import InputError
from ..results.model import Curve, Point
from ..storage.atomic import writer_lock
from ..storage.layout import write_curves
from .view import Results, Sources, curves_of, listed


def merge(
    results: Sources, output: str | os.PathLike[str] | None = None, *, overwrite: bool = False
) -> Results:
    """Add the counts of curves whose settings are equal, and keep the others side by side.

    Runs with one seed meet the same frames from 0 on, so of those only the longest counts.

    Args:
        results: `Results` or their files. A curve takes the first label that it has among them.
        output: a file to write. It must be new or one of `results`, unless `overwrite` is set.
    """
    sources = listed(results)
    if output is None:
        return Results(_merged(curves_of(sources)))
    path = Path(output)
    with writer_lock(path):
        merged = Results(_merged(curves_of(sources)))
        files = [source for source in sources if not isinstance(source, Results)]
        if path.exists() and not overwrite and not any(map(path.samefile, files)):
            raise InputError(
                f"{path}: this file exists; list it among the inputs to add to it, choose another"
                " output, or replace it with --overwrite"
            )
        write_curves(path, merged._curves)
    return merged


def _merged(curves: Iterable[Curve]) -> list[Curve]:
    groups: list[tuple[Curve, dict[tuple[float, int], Point]]] = []
    for curve in curves:
        points = next((own for first, own in groups if first.same_settings(curve)), None)
        if points is None:
            groups.append((curve, points := {}))
        for point in curve.points:
            key = point.ebn0_db, point.seed
            if key not in points or point.counts.frames > points[key].counts.frames:
                points[key] = point
    return [
        dataclasses.replace(first, points=tuple(points[key] for key in sorted(points)))
        for first, points in groups
    ]

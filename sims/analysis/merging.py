"""Adding up results from several seeds or machines."""

import dataclasses
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeAlias, overload

from ...core.errors import InputError
from ..results.model import Curve, Point
from ..storage.atomic import replace, writer_lock
from ..storage.hdf5 import kind_of
from ..storage.layout import write_curves
from ..storage.tracking import tracking_image
from .arranging import merged
from .tracked import TrackingResults, load_tracking
from .view import Results, Sources, curves_of, listed

Tracked: TypeAlias = TrackingResults | Iterable[TrackingResults | str | os.PathLike[str]]


@overload
def merge(  # type: ignore[overload-overlap]  # a file may be of either kind
    results: Sources, output: str | os.PathLike[str] | None = None, *, overwrite: bool = False
) -> Results: ...
@overload
def merge(
    results: Tracked, output: str | os.PathLike[str] | None = None, *, overwrite: bool = False
) -> TrackingResults: ...
def merge(
    results: Any, output: str | os.PathLike[str] | None = None, *, overwrite: bool = False
) -> Results | TrackingResults:
    """Add the counts of curves whose settings are equal, and keep the others side by side.

    Runs with one seed meet the same frames from 0 on, so of those only the longest counts.

    Args:
        results: `Results` or their files. A curve takes the first label that it has among them.
            Tracking results, or their files, merge likewise into `TrackingResults`.
        output: a file to write. It must be new or one of `results`, unless `overwrite` is set.
    """
    sources: list[Any] = [results] if isinstance(results, TrackingResults) else listed(results)
    if output is None:
        return _total(sources)
    path = Path(output)
    with writer_lock(path):
        total = _total(sources)
        files = [source for source in sources if isinstance(source, str | os.PathLike)]
        if path.exists() and not overwrite and not any(map(path.samefile, files)):
            raise InputError(
                f"{path}: this file exists; list it among the inputs to add to it, choose another"
                " output, or replace it with --overwrite"
            )
        if isinstance(total, Results):
            write_curves(path, curves_of(total))
        else:
            replace(path, tracking_image(total.studies, total.points))
    return total


def _total(sources: list[Any]) -> Results | TrackingResults:
    tracking = [
        kind_of(Path(source)) == "tracking"
        if isinstance(source, str | os.PathLike)
        else isinstance(source, TrackingResults)
        for source in sources
    ]
    if not any(tracking):
        return Results(_merged(curves_of(sources)))
    if not all(tracking):
        raise InputError("coded and tracking results cannot be merged; merge each kind apart")
    return merged(s if isinstance(s, TrackingResults) else load_tracking(s) for s in sources)


def _merged(curves: Iterable[Curve]) -> list[Curve]:
    groups: list[tuple[Curve, dict[tuple[float, int], Point]]] = []
    curves = list(curves)
    searches = {curve.id: curve.search for curve in reversed(curves) if curve.search}
    for curve in curves:
        points = next((own for first, own in groups if first.same_settings(curve)), None)
        if points is None:
            groups.append((curve, points := {}))
        for point in curve.points:
            key = point.ebn0_db, point.seed
            if key not in points or point.counts.frames > points[key].counts.frames:
                points[key] = point
    return [
        dataclasses.replace(
            first,
            points=tuple(points[key] for key in sorted(points)),
            search=searches.get(first.id, {}),
        )
        for first, points in groups
    ]

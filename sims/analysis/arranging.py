"""Tracking results side by side: which study a point joins, and under what label."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..results.measures import Point, pooled
from ..results.model import difference, spell
from .tracked import TrackingResults

_ALONG_A_CURVE = (
    *("seed", "runs", "noise_variance", "period"),
    *("model.noise_variance", "model.q2_squared", "model.noise_deg"),
)
_OF_A_TRACKER = ("tracker.", "filter.", "model.sigma", "model.drift", "revisions.")


def merged(sources: Iterable[TrackingResults]) -> TrackingResults:
    """Points with equal settings pooled over their seeds, and the others side by side."""
    total = TrackingResults((), ())
    longest: dict[str, dict[int, Point]] = defaultdict(dict)
    for results in sources:
        new = [point for point in results.points if point.key not in longest]
        total = beside(total, results.studies, new) if total.studies else results
        for point in results.points:
            for seed, part in point.by_seed().items():
                rival = longest[point.key].get(seed, part)
                longest[point.key][seed] = max(rival, part, key=lambda p: p.row["runs"])
    points = (pooled(longest[p.key].values()).headed(p.heading()) for p in total.points)
    return TrackingResults(total.studies, tuple(points))


def beside(
    results: TrackingResults, studies: Sequence[dict[str, Any]], others: Iterable[Point]
) -> TrackingResults:
    """`results`, and then `others`, whose study numbers refer to `studies`.

    A point joins a study of its title that has the same signals, or else brings its own. If its
    label is another curve's, what sets it apart is added.
    """
    if not (others := list(others)):
        return results
    layouts, points = list(results.studies), list(results.points)
    numbers = {_conditions(point, layouts): point.row["study"] for point in reversed(points)}
    owners = {(point.row["title"], point.row["label"]): _curve(point) for point in points}
    taken = {(point.row["study"], point.row["label"], point.key) for point in points}
    for point in others:
        number = numbers.setdefault(_conditions(point, studies), len(layouts) + 1)
        if number > len(layouts):
            layouts.append(studies[point.row["study"] - 1])
        title, label, curve = point.row["title"], point.row["label"], _curve(point)
        while (owner := owners.setdefault((title, label), curve)) != curve or (
            number,
            label,
            point.key,
        ) in taken:
            label += f" [{difference(curve, owner) or spell('seed', point.settings['seed'])}]"
        taken.add((number, label, point.key))
        points.append(point.headed({"study": number, "title": title, "label": label}))
    points.sort(key=lambda point: point.row["study"])
    return dataclasses.replace(results, studies=tuple(layouts), points=tuple(points))


def _curve(point: Point) -> dict[str, Any]:
    """The flat settings that are the same all along the point's curve."""
    flat: dict[str, Any] = {}
    for name, value in point.settings.items():
        inner = value if isinstance(value, Mapping) else {"": value}
        flat |= {f"{name}.{key}".rstrip("."): item for key, item in inner.items()}
    return {key: value for key, value in flat.items() if key not in _ALONG_A_CURVE}


def _conditions(point: Point, studies: Sequence[dict[str, Any]]) -> str:
    study = studies[point.row["study"] - 1]
    signals = {k: v for k, v in _curve(point).items() if not k.startswith(_OF_A_TRACKER)}
    return repr((study["title"], study["axis"], sorted(signals.items())))

"""The figure of a tracking experiment: a panel for each thing that a study shows."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ...core.errors import InputError
from ..analysis.tracked import TrackingResults
from ..figures.canvas import literal, new_figure, style
from ..results.measures import Point

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Styles: TypeAlias = Callable[[str], dict[str, Any]]

_NAMES = {
    "noise_variance": "N0",
    "noise_sigma": "σn",
    "ebn0_db": "Eb/N0 (dB)",
    "period": "period (s)",
    "noise_deg": "measurement noise (°)",
    "q2_squared": "q2² (Hz)",
    "mse": "mean square error (rad²)",
    "sin2": "mean sin² of the error",
    "slip_rate": "slips per symbol",
    "ber": "raw BER",
    "ber_slip_corrected": "slip-corrected BER",
    "ber_differential": "differential BER",
    "acquired": "share that end on the right frequency",
    "held": "share that hold lock",
    "recovery_time": "median time to recover (s)",
}
_THEORY = {
    "mse": "bound",
    "sin2": "bound",
    "ber": "ber_theory",
    "ber_slip_corrected": "ber_theory",
    "ber_differential": "ber_differential_theory",
}
_CONDITIONS = ("period", "noise_deg", "q2_squared")
_LINEAR = ("acquired", "held", "recovery_time")


def draw(all_results: Sequence[TrackingResults]) -> "Figure":
    """The panels of every study of these results, in one figure."""
    panels = [
        (study, show, points)
        for results in all_results
        for number, study in enumerate(results.studies, 1)
        for show in study["show"]
        if (points := [point for point in results.points if point.row["study"] == number])
    ]
    if not panels:
        raise InputError("there is nothing to draw; give a study something to show")
    labels = list(dict.fromkeys(point.row["label"] for *_, points in panels for point in points))
    columns = {1: 1, 2: 2, 4: 2, 8: 4}.get(len(panels), 3)
    rows = -(-len(panels) // columns)
    figure = new_figure(max(4.4 * columns, 6.5), max(3.6 * rows, 4.4))
    for place, (study, show, points) in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, place)
        paint = _PAINTERS.get(show, _against_axis)
        paint(axes, show, study["axis"], points, lambda label: style(labels.index(label)))
        axes.set_title(literal(study["title"]), fontsize=10)
        if axes.get_legend_handles_labels()[0]:
            axes.grid(alpha=0.3)
            axes.legend(fontsize=7, framealpha=0.7)
    return figure


def _varying(points: list[Point], keys: Sequence[str]) -> list[str]:
    return [key for key in dict.fromkeys(keys) if len({p.row.get(key) for p in points}) > 1]


def _curves(
    points: list[Point], apart: Sequence[str], styles: Styles
) -> list[tuple[dict[str, Any], list[Point]]]:
    """Points grouped by label and by those keys of `apart` that vary, each with its look."""
    keys, groups = _varying(points, apart), dict[str, list[Point]]()
    alone = bool(keys) and not _varying(points, ["label"])
    for point in points:
        words = [f"{_NAMES[key]} = {point.row[key]:g}" for key in keys]
        groups.setdefault(", ".join([point.row["label"]][alone:] + words), []).append(point)
    return [
        ({**(style(i) if keys else styles(label)), "label": literal(label)}, group)
        for i, (label, group) in enumerate(groups.items())
    ]


def _against_axis(axes: "Axes", show: str, axis: str, points: list[Point], styles: Styles) -> None:
    def column(group: list[Point], key: str) -> Any:
        ordered = sorted(group, key=lambda point: point.row[axis])
        return np.array([point.row.get(key, math.nan) for point in ordered])

    for look, group in _curves(points, [key for key in _CONDITIONS if key != axis], styles):
        x, y = column(group, axis), column(group, show)
        shown = np.isfinite(y) & ((y > 0) | (show in _LINEAR))
        errors = 1.96 * np.nan_to_num(column(group, f"{show}_stderr"))[shown]
        below = np.minimum(errors, 0.9 * y[shown])
        axes.errorbar(x[shown], y[shown], [below, errors], elinewidth=0.8, **look)
        if _THEORY.get(show) == "bound" and "mse_theory" in group[0].row:
            axes.plot(x, column(group, "mse_theory"), "--", color=look["color"], linewidth=0.8)
    if (key := _THEORY.get(show)) in points[0].row:
        name = "Cramér-Rao bound" if key == "bound" else "known phase"
        axes.plot(column(points, axis), column(points, key), "k:", label=name)
    if show not in _LINEAR and any(point.row.get(show, 0) > 0 for point in points):
        axes.set_yscale("log")
    low, high = column(points, axis)[[0, -1]]
    if axis in ("noise_variance", "q2_squared") and 0 < 20 * low < high:
        axes.set_xscale("log")
    axes.set(xlabel=_NAMES[axis], ylabel=_NAMES.get(show, literal(show)))


def _over_time(axes: "Axes", show: str, axis: str, points: list[Point], styles: Styles) -> None:
    for look, (point, *_) in _curves(points, [axis], styles):
        mse = point.series["mse_over_time"]
        axes.semilogy(np.arange(1, len(mse) + 1), mse + 1e-20, markevery=0.15, **look)
    axes.set(xlabel="symbol", ylabel=_NAMES["mse"])


def _acquisition(axes: "Axes", show: str, axis: str, points: list[Point], styles: Styles) -> None:
    """Histograms of the time to acquire the drift or, where there is none, the phase."""
    key = "acquisition_time" if "acquisition_time" in points[0].series else "lock_time"
    symbols = points[0].row["symbols"]
    edges = np.unique(np.rint(np.geomspace(1, symbols + 1, 36)))
    for look, (point, *_) in _curves(points, [axis], styles):
        shares = np.histogram(point.series[key] + 1, edges)[0] / point.row["runs"]
        median = f"{point.row[key]:.0f}" if math.isfinite(point.row[key]) else "never"
        axes.stairs(shares, edges, color=look["color"], label=f"{look['label']}: median {median}")
    what = "drift" if key == "acquisition_time" else "phase"
    axes.set(xscale="log", xlabel=f"symbols to acquire the {what}", ylabel="share of runs")
    axes.set_ylim(0, 1.5 * axes.get_ylim()[1])


def _weights(axes: "Axes", show: str, axis: str, points: list[Point], styles: Styles) -> None:
    from matplotlib.colors import LogNorm

    weights, survivors = points[0].series["weights"][1:], points[0].series["survivors"][1:]
    steps, count = weights.shape
    turns = np.arange(count + 1) - count // 2 - 0.5
    mesh = axes.pcolormesh(turns, np.arange(steps + 1) - 0.5, weights, norm=LogNorm(0.2 / count, 1))
    axes.figure.colorbar(mesh, ax=axes, label="weight")
    axes.set_yticks(range(steps), [f"{k} ({survivors[k]:.0f})" for k in range(steps)])
    axes.set(xlabel="hypothesis: whole turns in a period", ylabel="step (survivors)")


def _course(axes: "Axes", show: str, axis: str, points: list[Point], styles: Styles) -> None:
    """The first run of each point. A cross marks lost lock."""
    for look, (point, *_) in _curves(points, _CONDITIONS, styles):
        series, look = point.series, look | {"marker": "", "linewidth": 0.9}
        values = np.degrees(series["error"]) if show == "phase_error" else series["frequency_hz"]
        time, lost = series["time"], series["lost"] > 0
        axes.plot(time, values, **look)
        axes.plot(time[lost], values[lost], "x", color=look["color"], markersize=8)
    if show == "frequency":
        true = points[0].series["true_frequency_hz"]
        axes.plot(points[0].series["time"], true, "k:", label="true")
        axes.set_ylim(true.min() - np.ptp(true) / 2 - 0.1, true.max() + np.ptp(true) / 2 + 0.1)
    name = "error of the predicted phase (°)" if show == "phase_error" else "frequency (Hz)"
    axes.set(xlabel="time (s)", ylabel=name)


def _held_map(axes: "Axes", show: str, axis: str, points: list[Point], styles: Styles) -> None:
    """The first filter's lock over period and q2², under contours of σφ."""
    cells = {(p.row["q2_squared"], p.row["period"]): p.row for p in reversed(points)}
    walks, periods = (sorted({cell[i] for cell in cells}) for i in (0, 1))
    held, deviation = (
        np.array([[cells.get((q, t), {}).get(key, math.nan) for t in periods] for q in walks])
        for key in ("held", "deviation_deg")
    )
    image = axes.imshow(held, origin="lower", aspect="auto", vmin=0, vmax=1, cmap="Blues")
    axes.figure.colorbar(image, ax=axes, label=_NAMES["held"])
    if min(held.shape) > 1:
        lines = axes.contour(deviation, [10, 20, 40, 60, 90], colors="#d55e00", linewidths=1)
        axes.clabel(lines, fmt="σφ = %d°", fontsize=7)
    for ticks, values in ((axes.set_xticks, periods), (axes.set_yticks, walks)):
        places = range(0, len(values), -(-len(values) // 7))
        ticks(places, [f"{values[i]:.3g}" for i in places])
    axes.set(xlabel=_NAMES["period"], ylabel=_NAMES["q2_squared"])


_PAINTERS = {
    "mse_over_time": _over_time,
    "acquisition": _acquisition,
    "weights": _weights,
    "phase_error": _course,
    "frequency": _course,
    "held_map": _held_map,
}

"""Error rates against Eb/N0, and against the global iteration."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.errors import InputError, unknown
from ..analysis.comparing import is_genie
from ..analysis.view import Sources, gather
from ..results.model import Curve, within_scenario
from ..results.records import curve_records
from .canvas import add_legend, literal, new_figure, save_figure, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..limit import CurveLimit

_RATES = {"ber": "Bit error rate", "fer": "Frame error rate"}


def plot(
    results: Sources,
    output: str | os.PathLike[str] | None = None,
    *,
    metric: str = "ber",
    labels: Iterable[str] = (),
    limit: bool = False,
) -> "Figure":
    """The BER or FER against Eb/N0, with 95% intervals, as a matplotlib figure.

    A point without errors is an open triangle at its upper bound. Each scenario has a panel.

    Args:
        results: `Results` or their files, drawn side by side.
        output: a .png, .svg or .pdf file to write.
        metric: "ber" or "fer".
        labels: the curves to draw; by default all.
        limit: also draw the `ebn0_limit` of each link and channel, as a vertical line.
    """
    curves = gather(results, labels)
    limits: dict[Curve, CurveLimit | None] = {}
    if limit:
        from ..limit import curve_limits

        limits = dict(zip(curves, curve_limits(curves), strict=True))
    scenarios = list(dict.fromkeys(curve.scenario for curve in curves))
    figure, panels = _rate_axes(metric, len(scenarios))
    # A receiver has one style and one entry in the legend, whatever the scenario.
    names = {curve: within_scenario(curve.label, curve.scenario) for curve in curves}
    styles = {name: index for index, name in enumerate(dict.fromkeys(names.values()))}
    legend, records = {}, []
    for axes, scenario in zip(panels, scenarios, strict=True):
        own = {curve: styles[names[curve]] for curve in curves if curve.scenario == scenario}
        for curve, index in own.items():
            legend[names[curve]], drawn = _draw_curve(axes, curve, metric, index)
            records += drawn
        axes.set_xlabel("Eb/N0 (dB)")
        axes.set_title(literal(scenario), fontsize=11, usetex=False)
        lines = dict(_draw_limits(axes, own, limits)) if limit else {}
        if len(panels) == 1:
            legend |= lines
        elif lines:
            axes.legend(lines.values(), map(literal, lines), loc="lower left", fontsize=7)
    levels = [record[metric] or record[f"{metric}_high"] for record in records]
    # An interval from one or two errors reaches down many decades, and must not set the scale.
    axes.set_ylim(min(levels) / 4, min(max(r[f"{metric}_high"] for r in records) * 1.6, 1.3))
    if any(not record[metric] for record in records):
        (legend["no errors: upper bound"],) = axes.plot([], [], "v", color="0.35", mfc="none")
    add_legend(figure, list(legend.values()), list(legend))
    save_figure(figure, output)
    return figure


def plot_iterations(
    results: Sources,
    output: str | os.PathLike[str] | None = None,
    *,
    metric: str = "ber",
    labels: Iterable[str] = (),
    ebn0_db: float | None = None,
) -> "Figure":
    """The BER or FER after each global iteration, as a matplotlib figure.

    The arguments are those of `plot`. With `ebn0_db`, each curve gives its point there. Otherwise
    one curve gives all its points, and several give their highest point that has errors.
    """
    curves = gather(results, labels)
    records = [r for curve in curves for r in _chosen(curve, ebn0_db, every=len(curves) == 1)]
    if not records:
        known = sorted({point.ebn0_db for curve in curves for point in curve.points})
        listed = ", ".join(f"{value:g}" for value in known)
        raise InputError(f"no curve has a point at {ebn0_db:g} dB; choose from {listed}")
    figure, (axes,) = _rate_axes(metric)
    handles = []
    for index, record in enumerate(records):
        unit = "bit" if metric == "ber" else "frame"
        rates = np.array(record[f"{unit}_errors_by_iteration"]) / record[f"{unit}s"]
        steps = np.arange(1, len(rates) + 1)
        look = {**style(index), "markevery": 1 + len(rates) // 30}
        handles += axes.plot(steps, np.where(rates > 0, rates, np.nan), **look)
        if not rates.all():
            first = np.flatnonzero(rates == 0)[0]
            _draw_bounds(axes, [steps[first]], [record[f"{metric}_high"]], index)
    axes.set_xlabel("Global iteration")
    axes.locator_params(axis="x", integer=True)
    add_legend(figure, handles, [f"{r['label']}, {r['ebn0_db']:g} dB" for r in records])
    save_figure(figure, output)
    return figure


def _chosen(curve: Curve, ebn0_db: float | None, every: bool) -> list[dict[str, Any]]:
    records = curve_records(curve)
    if ebn0_db is not None:
        return [record for record in records if record["ebn0_db"] == round(ebn0_db, 6)]
    return records if every else [max(records, key=lambda r: (r["bit_errors"] > 0, r["ebn0_db"]))]


def _rate_axes(metric: str, count: int = 1) -> tuple["Figure", list["Axes"]]:
    """A figure with a grid of panels that share one scale of rates."""
    if metric not in _RATES:
        raise InputError(unknown("metric", metric, _RATES))
    columns = math.ceil(math.sqrt(count))
    rows = math.ceil(count / columns)
    figure = new_figure(6.6, 5.0) if count == 1 else new_figure(4.6 * columns, 0.6 + 3.7 * rows)
    panels: list[Axes] = []
    for index in range(count):
        axes = figure.add_subplot(rows, columns, index + 1, sharey=panels[0] if panels else None)
        axes.set(yscale="log", ylabel="" if index % columns else _RATES[metric], axisbelow=True)
        axes.grid(which="major", color="0.85")
        axes.grid(which="minor", color="0.95")
        panels.append(axes)
    return figure, panels


def _draw_curve(
    axes: "Axes", curve: Curve, metric: str, index: int
) -> tuple[Any, list[dict[str, Any]]]:
    records = curve_records(curve)
    x, rate, low, high = (
        np.array([record[key] for record in records])
        for key in ("ebn0_db", metric, f"{metric}_low", f"{metric}_high")
    )
    seen, look = rate > 0, style(index)
    dashes = "--" if is_genie(curve) else "-." if index // 10 % 2 else "-"  # colours repeat
    (line,) = axes.plot(x[seen], rate[seen], linestyle=dashes, **look)
    axes.vlines(x[seen], low[seen], high[seen], color=look["color"], linewidth=1, alpha=0.6)
    _draw_bounds(axes, x[~seen].tolist(), high[~seen].tolist(), index)
    return line, records


def _draw_limits(
    axes: "Axes", styles: Mapping[Curve, int], known: Mapping[Curve, "CurveLimit | None"]
) -> Iterator[tuple[str, Any]]:
    """A line for each distinct limit, in the colour of the first curve that it bounds."""
    limits = [known[curve] for curve in styles]
    words = [limit.channel for limit in set(limits) if limit]
    if not words:
        yield "no limit for this channel", axes.plot([], [], " ")[0]
        return
    for index, (curve, limit) in enumerate(zip(styles, limits, strict=True)):
        label = within_scenario(curve.label, curve.scenario)
        if limit is None or np.isinf(limit.ebn0_db):
            yield f"no limit for {label}", axes.plot([], [], " ")[0]
        elif limits.index(limit) == index:
            name = limit.channel if words.count(limit.channel) == 1 else label
            line = axes.axvline(limit.ebn0_db, color=style(styles[curve])["color"], linestyle=":")
            yield f"limit, {name}: {limit.ebn0_db:.2f} dB", line


def _draw_bounds(axes: "Axes", x: Sequence[float], bounds: Sequence[float], index: int) -> None:
    if x:
        axes.plot(x, bounds, "v", color=style(index)["color"], markerfacecolor="none", markersize=7)

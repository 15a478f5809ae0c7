"""Error rates against Eb/N0, Es/N0, a swept setting, or the global iteration."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.errors import InputError, choose, spelling
from ..analysis.comparing import is_genie
from ..analysis.series import series_names, setting_named
from ..analysis.view import Sources, gather
from ..report.tables import Rows
from ..results.model import Curve, within_scenario
from ..results.records import curve_records, point_at, typed_axis
from .canvas import RATIOS, add_legend, literal, new_figure, place_values, save_figure, style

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
    x: str | None = None,
    ebn0_db: float | None = None,
    esn0_db: float | None = None,
) -> "Figure":
    """The BER or FER against Eb/N0 or `x`, with 95% intervals, as a matplotlib figure.

    A point without errors is an open triangle at its upper bound. Each scenario has a panel.

    Args:
        results: `Results` or their files, drawn side by side.
        output: a .png, .svg or .pdf file to write.
        metric: "ber" or "fer".
        labels: the curves to draw; by default all.
        limit: also draw the `ebn0_limit` of each link and channel, as a vertical line.
        x: "ebn0_db", "esn0_db", or a swept setting such as "sigma_deg", which gives a line for each
            Eb/N0. By default, the ratio in which the points were given.
        ebn0_db, esn0_db: against a setting, the only point to draw.
    """
    curves, metric = gather(results, labels), choose("metric", metric, _RATES)
    typed = typed_axis([record for curve in curves for record in curve_records(curve)])
    axis = typed if x is None else spelling(x, RATIOS) or spelling(f"{x}_db", RATIOS)
    if axis is None:
        if limit:
            raise InputError("the limit is drawn against Eb/N0 or Es/N0; leave it out")
        chosen = _chosen(curves, ebn0_db, esn0_db)
        figure = _against_setting(curves, chosen, metric, setting_named(curves, str(x)), typed)
    elif ebn0_db is not None or esn0_db is not None:
        raise InputError("ebn0_db or esn0_db chooses a point to draw against a setting; give x too")
    else:
        figure = _against_ratio(curves, metric, axis, limit)
    save_figure(figure, output)
    return figure


def _against_ratio(curves: Sequence[Curve], metric: str, axis: str, limit: bool) -> "Figure":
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
            drawn = curve_records(curve)
            places = [record[axis] for record in drawn]
            legend[names[curve]] = _draw_line(axes, places, drawn, metric, index, is_genie(curve))
            records += drawn
        axes.set_xlabel(f"{RATIOS[axis]} (dB)")
        axes.set_title(literal(scenario), fontsize=11, usetex=False)
        lines = dict(_draw_limits(axes, own, limits, axis)) if limit else {}
        if len(panels) == 1:
            legend |= lines
        elif lines:
            axes.legend(lines.values(), map(literal, lines), loc="lower left", fontsize=7)
    _finish(figure, axes, records, metric, legend)
    return figure


def _against_setting(
    curves: Sequence[Curve], chosen: Sequence[Rows], metric: str, key: str, axis: str
) -> "Figure":
    lines: dict[tuple[str, float], list[Mapping[str, Any]]] = {}
    names = series_names(curves, key)
    for own, name in zip(chosen, names, strict=True):
        for record in own:
            lines.setdefault((name, record[axis]), []).append(record)
    shared = {level for (_, level), records in lines.items() if len(records) > 1}
    if not shared:
        raise InputError(
            f"no two curves along {key} share a point; `compare --x` draws what each needs"
        )
    lines = {line: records for line, records in lines.items() if line[1] in shared}
    drawn = [record for records in lines.values() for record in records]
    figure, (axes,) = _rate_axes(metric)
    place_of = place_values(axes, key, [r[key] for r in drawn if r.get(key) is not None])
    legend = {}
    for index, ((name, level), records) in enumerate(lines.items()):
        label = f"{name}, {RATIOS[axis]} {level:g} dB"
        if records[0].get(key) is None:  # a curve without this setting is a level to judge by
            rate, look = records[0][metric], style(index)["color"]
            legend[label] = axes.axhline(rate or records[0][f"{metric}_high"], color=look, ls=":")
            if not rate:
                legend[f"{label}: upper bound"] = legend.pop(label)
            continue
        records.sort(key=lambda record: place_of(record[key]))
        places, genie = [place_of(r[key]) for r in records], is_genie(curves[names.index(name)])
        legend[label] = _draw_line(axes, places, records, metric, index, genie)
    _finish(figure, axes, drawn, metric, legend)
    return figure


def _finish(
    figure: "Figure", axes: "Axes", records: Rows, metric: str, legend: dict[str, Any]
) -> None:
    levels = [record[metric] or record[f"{metric}_high"] for record in records]
    # An interval from one or two errors reaches down many decades, and must not set the scale.
    axes.set_ylim(min(levels) / 4, min(max(r[f"{metric}_high"] for r in records) * 1.6, 1.3))
    if any(not record[metric] for record in records):
        (legend["no errors: upper bound"],) = axes.plot([], [], "v", color="0.35", mfc="none")
    add_legend(figure, list(legend.values()), list(legend))


def plot_iterations(
    results: Sources,
    output: str | os.PathLike[str] | None = None,
    *,
    metric: str = "ber",
    labels: Iterable[str] = (),
    ebn0_db: float | None = None,
    esn0_db: float | None = None,
) -> "Figure":
    """The BER or FER after each global iteration, as a matplotlib figure.

    The arguments are those of `plot`. With `ebn0_db` or `esn0_db`, each curve gives its point
    there. Otherwise one curve gives all its points, and several their highest that has errors.
    """
    curves, metric = gather(results, labels), choose("metric", metric, _RATES)
    chosen = _chosen(curves, ebn0_db, esn0_db)
    if len(curves) > 1:
        chosen = [sorted(c, key=lambda r: (r["bit_errors"] > 0, r["ebn0_db"]))[-1:] for c in chosen]
    records = [record for own in chosen for record in own]
    axis = typed_axis(records)
    ratio = "Es/N0 " if axis == "esn0_db" else ""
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
    add_legend(figure, handles, [f"{r['label']}, {ratio}{r[axis]:g} dB" for r in records])
    save_figure(figure, output)
    return figure


def _chosen(curves: Sequence[Curve], ebn0_db: float | None, esn0_db: float | None) -> list[Rows]:
    """Each curve's records: all of them, or the one at this point if it has one."""
    every = [curve_records(curve) for curve in curves]
    if ebn0_db is None and esn0_db is None:
        return list(every)
    points = [point_at(curve, ebn0_db, esn0_db) for curve in curves]
    if not any(points):
        axis, level = ("ebn0_db", ebn0_db) if esn0_db is None else ("esn0_db", esn0_db)
        listed = ", ".join(f"{v:g}" for v in sorted({r[axis] for own in every for r in own}))
        raise InputError(f"no curve has a point at {level:g} dB; choose from {listed}")
    return [
        [record for record in own if point and record["ebn0_db"] == point.ebn0_db]
        for own, point in zip(every, points, strict=True)
    ]


def _rate_axes(metric: str, count: int = 1) -> tuple["Figure", list["Axes"]]:
    """A figure with a grid of panels that share one scale of rates."""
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


def _draw_line(
    axes: "Axes", places: Sequence[float], records: Rows, metric: str, index: int, genie: bool
) -> Any:
    rate, low, high = (
        np.array([record[key] for record in records])
        for key in (metric, f"{metric}_low", f"{metric}_high")
    )
    x, seen, look = np.array(places), rate > 0, style(index)
    dashes = "--" if genie else "-." if index // 10 % 2 else "-"  # colours repeat
    (line,) = axes.plot(x[seen], rate[seen], linestyle=dashes, **look)
    axes.vlines(x[seen], low[seen], high[seen], color=look["color"], linewidth=1, alpha=0.6)
    _draw_bounds(axes, x[~seen].tolist(), high[~seen].tolist(), index)
    return line


def _draw_limits(
    axes: "Axes", styles: Mapping[Curve, int], known: Mapping[Curve, "CurveLimit | None"], axis: str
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
            first = curve_records(curve)[0]
            level = limit.ebn0_db + (first[axis] - first["ebn0_db"])
            line = axes.axvline(level, color=style(styles[curve])["color"], linestyle=":")
            yield f"limit, {name}: {level:.2f} dB", line


def _draw_bounds(axes: "Axes", x: Sequence[float], bounds: Sequence[float], index: int) -> None:
    if x:
        axes.plot(x, bounds, "v", color=style(index)["color"], markerfacecolor="none", markersize=7)

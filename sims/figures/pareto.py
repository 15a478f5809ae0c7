"""Eb/N0 against cost: which receivers are worth building."""

import math
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ...core.errors import InputError
from ..analysis.comparing import Record, pareto_front
from ..results.model import within_scenario
from .canvas import add_legend, literal, new_figure, save_figure, style
from .penalty import penalty_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PANELS = (
    ("operations", 1, "Operations per information bit"),
    ("seconds_per_frame", 1000, "CPU time per frame (ms)"),
)


def plot_comparison(
    comparison: Sequence[Record], output: str | os.PathLike[str] | None = None
) -> "Figure":
    """The records of `compare` against operations and CPU time, each with its Pareto front.

    Each scenario has a row. A genie is a dashed line, since it cannot be built. Records made with
    `x` give the penalty plot instead: the Eb/N0 that each receiver needs against that setting.
    `output` is a .png, .svg or .pdf file.
    """
    rows = [row for row in comparison if not math.isnan(row["ebn0_db"])]
    if not rows:
        raise InputError(
            "no curve crosses the target, so there is no figure; choose another target"
        )
    figure = penalty_figure(comparison) if "x" in rows[0] else _pareto_figure(rows)
    save_figure(figure, output)
    return figure


def _pareto_figure(rows: Sequence[Record]) -> "Figure":
    scenarios = list(dict.fromkeys(row["scenario"] for row in rows))
    figure = new_figure(8.4, 1.6 + 3.2 * len(scenarios))
    grid = figure.subplots(len(scenarios), 2, sharey="row", squeeze=False)
    names = {row["label"]: within_scenario(row["label"], row["scenario"]) for row in rows}
    styles = {name: index for index, name in enumerate(dict.fromkeys(names.values()))}
    legend = {}
    for panels, scenario in zip(grid, scenarios, strict=True):
        rivals = [row for row in rows if row["scenario"] == scenario]
        for axes, (cost, scale, title) in zip(panels, _PANELS, strict=True):
            for row in rivals:
                name = names[row["label"]]
                legend[name] = _draw(axes, row, row[cost] * scale, styles[name])
            front = pareto_front(rivals, cost)
            line = _draw_front(
                axes, [r[cost] * scale for r in front], [r["ebn0_db"] for r in front]
            )
            axes.set(xlabel=title, axisbelow=True)
            axes.grid(color="0.92")
        panels[0].set_ylabel(f"Eb/N0 (dB) at {rows[0]['metric'].upper()} {rows[0]['target']:g}")
        panels[0].set_title(literal(scenario), loc="left", fontsize=11, usetex=False)
    add_legend(figure, [*legend.values(), line], [*legend, "Pareto front"])
    return figure


def _draw(axes: "Axes", row: Record, cost: float, index: int) -> Any:
    look = {**style(index), "markersize": 7}
    if row["genie"]:
        return axes.axhline(row["ebn0_db"], color=look["color"], linestyle="--", linewidth=1)
    axes.plot([cost, cost], [row["ebn0_low"], row["ebn0_high"]], color=look["color"], linewidth=1)
    return axes.plot(cost, row["ebn0_db"], linestyle="none", **look)[0]


def _draw_front(axes: "Axes", costs: list[float], levels: list[float]) -> Any:
    """The least Eb/N0 that each budget can buy, as a staircase on a logarithmic axis."""
    from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

    if costs:
        axes.set_xscale("log")
        low, high = axes.get_xlim()
        margin = max(math.sqrt(2.5 * low / high), 1.03)  # so that a trifle never fills the axis
        low, high = low / margin, high * margin
        steps = (1,) if high > 100 * low else (1, 2, 5) if high > 8 * low else (1, 1.5, 2, 3, 5, 7)
        axes.xaxis.set_major_locator(LogLocator(subs=steps))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.set_xlim(low, high)
        costs, levels = [*costs, high], [*levels, levels[-1]]
    return axes.step(costs, levels, where="post", color="0.7", linewidth=1.2, zorder=1)[0]

"""The Eb/N0 that each receiver needs for a target, against a swept setting."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ..analysis.comparing import Record
from .canvas import add_legend, new_figure, place_values, style

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def penalty_figure(rows: Sequence[Record]) -> "Figure":
    """A line for each series of the records of `compare(x=)`, broken where there is no answer."""
    figure = new_figure(6.6, 5.0)
    axes, first = figure.add_subplot(), rows[0]
    values = [row["x_value"] for row in rows if row["x_value"] is not None]
    place_of = place_values(axes, first["x"], values)
    legend: dict[str, Any] = {}
    for index, name in enumerate(dict.fromkeys(row["series"] for row in rows)):
        own, look = [row for row in rows if row["series"] == name], style(index)
        missed = sum(math.isnan(row["ebn0_db"]) for row in own)
        label = f"{name} (no answer at {missed} of {len(own)})" if missed else name
        if own[0]["x_value"] is None:  # a curve without this setting is a level to judge by
            legend[label] = axes.axhline(own[0]["ebn0_db"], color=look["color"], linestyle=":")
            continue
        own.sort(key=lambda row: place_of(row["x_value"]))
        x = [place_of(row["x_value"]) for row in own]
        needed, low, high = ([r[key] for r in own] for key in ("ebn0_db", "ebn0_low", "ebn0_high"))
        (legend[label],) = axes.plot(x, needed, linestyle="--" if own[0]["genie"] else "-", **look)
        axes.vlines(x, low, high, color=look["color"], linewidth=1, alpha=0.6)
    axes.set(ylabel=f"Eb/N0 (dB) at {first['metric'].upper()} {first['target']:g}", axisbelow=True)
    axes.grid(color="0.88")
    add_legend(figure, list(legend.values()), list(legend))
    return figure

"""EXIT charts: each phase module with its demapper, against its code."""

import os
from collections.abc import Sequence
from typing import Any

from .canvas import add_legend, new_figure, save_figure, style


def plot_exit(
    charts: Sequence[tuple[str, Any, Any, Any, Any]], path: str | os.PathLike[str]
) -> None:
    """Each chart is a label, the module's input and output, and the code's input and output."""
    from matplotlib.lines import Line2D

    figure = new_figure(6.4, 5.0)
    axes, handles = figure.subplots(), []
    for index, (_, priors, module, code_input, code_output) in enumerate(charts):
        look = style(index)
        handles += axes.plot(priors, module, markevery=4, **look)
        axes.plot(code_output, code_input, color=look["color"], linestyle="--", linewidth=1)
    if charts:
        low, high = (pick(pick(chart[2]) for chart in charts) for pick in (min, max))
        axes.set_ylim(max(low - 0.15, 0), min(high + 0.1, 1))
    axes.set(
        xlim=(0, 1),
        title="EXIT charts, each at its threshold" if charts else "No curve has a threshold",
        xlabel="information from the decoder (bits per bit)",
        ylabel="information from the module and demapper (bits per bit)",
    )
    axes.grid(alpha=0.3)
    handles.append(Line2D([], [], color="grey", linestyle="--", linewidth=1))
    add_legend(figure, handles, [*(chart[0] for chart in charts), "what each one's code needs"])
    save_figure(figure, path)

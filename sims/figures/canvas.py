"""What all figures share: the canvas, the styles, literal labels and saving."""

import io
import os
import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...core.errors import InputError
from ..report.tables import printable
from ..results.model import spell
from ..storage.atomic import check_writable, replace

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

RATIOS = {"ebn0_db": "Eb/N0", "esn0_db": "Es/N0"}
FORMATS = (".png", ".svg", ".pdf")

# Ten colours against nine markers, so that 90 curves differ, in greyscale too.
_COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#222222"),
    *("#e69f00", "#56b4e9", "#7b3294", "#8c510a", "#808080"),
)
_MARKERS = "osD^PX<>*"
_LEGEND_ROWS = 26
_SETTINGS = {
    "channel.sigma_deg": "σΔ (degrees)",
    "receiver.sigma_deg": "Assumed σΔ (degrees)",
    "channel.linewidth_hz": "Linewidth (Hz)",
    "channel.symbol_rate": "Symbol rate (Bd)",
    "link.pilot_period": "Pilot period (symbols)",
    "standard.modcod": "MODCOD",
}


def new_figure(width: float = 8.0, height: float = 5.0) -> "Figure":
    """An empty figure of this size in inches."""
    from .notebook import ShownFigure

    return ShownFigure(figsize=(width, height), dpi=130, layout="constrained")


def style(index: int) -> dict[str, Any]:
    """The colour and marker of the curve with this number, as keywords of `Axes.plot`."""
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markersize": 4.5,
        "linewidth": 1.3,
    }


def place_values(axes: "Axes", key: str, values: Sequence[Any]) -> Callable[[Any], float]:
    """Make the x axis that of a setting. Returns where each of its values lies."""
    distinct = list(dict.fromkeys(repr(value) for value in values))
    name = key.partition(".")[2]
    axes.set_xlabel(literal(_SETTINGS.get(key, key if name == "name" else name)), usetex=False)
    if all(type(value) in (int, float) for value in values):
        if 0 < 16 * min(values) <= max(values):
            axes.set_xscale("log")
        if len(distinct) <= 8 and axes.get_xscale() == "log":
            axes.set_xticks(sorted(set(values)), [f"{value:g}" for value in sorted(set(values))])
            axes.set_xticks([], minor=True)
        elif all(isinstance(value, int) for value in values) and axes.get_xscale() == "linear":
            axes.locator_params(axis="x", integer=True)
        return float
    texts = {repr(value): literal(spell("", value)[1:]) for value in values}
    angle, side = (45, "right") if sum(map(len, texts.values())) > 50 else (0, "center")
    axes.set_xticks(range(len(texts)), texts.values(), usetex=False, rotation=angle, ha=side)
    return lambda value: distinct.index(repr(value))


def literal(label: str) -> str:
    """A label that matplotlib draws as it is: not as mathematics, and never hidden."""
    text = printable(label).replace("$", r"\$")
    return " " + text if text.startswith("_") else text


def add_legend(figure: "Figure", handles: Sequence[Any], labels: Sequence[str]) -> None:
    """A legend to the right of the axes. The figure widens to hold it."""
    if not handles:
        return
    texts = [literal(label) for label in labels]
    texts = [textwrap.fill(text, 48, max_lines=3, break_long_words=False)[:200] for text in texts]
    columns = 1 + sum(text.count("\n") + 1 for text in texts) // (_LEGEND_ROWS + 1)
    legend = figure.legend(
        handles, texts, loc="outside right upper", ncols=columns, fontsize=8.5, frameon=False
    )
    for text in legend.get_texts():
        text.set_usetex(False)
    figure.set_figwidth(figure.get_figwidth() + legend.get_window_extent().width / figure.dpi)


def check_figure_path(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: a figure's name must end in one of {', '.join(FORMATS)}")
    check_writable(path)


def save_figure(figure: "Figure", path: str | os.PathLike[str] | None) -> None:
    """Write the figure in the format that its name ends with. Without a name, do nothing."""
    if path is None:
        return
    path = Path(path)
    check_figure_path(path)
    stream = io.BytesIO()
    figure.savefig(stream, format=path.suffix[1:].lower())
    replace(path, stream.getvalue())

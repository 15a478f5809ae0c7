"""The inside of one frame: a row for each global iteration."""

import os
from typing import TYPE_CHECKING

import numpy as np

from .canvas import literal, new_figure, save_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..replaying import ReplayedFrame

_MAX_ROWS = 10
_MAX_COLUMNS = 2500
_ESTIMATE, _WRONG = "#d55e00", "#555555"


def plot_replay(frame: "ReplayedFrame", output: str | os.PathLike[str] | None = None) -> "Figure":
    """A frame from `replay`: its true phase, then the posterior and errors of each iteration.

    The posterior is drawn relative to the true phase, so a slip is a band away from zero. Of more
    than ten global iterations, ten are drawn, and the last before each fallback. `output` is a
    .png, .svg or .pdf file.
    """
    passes, symbols = frame.wrong_bits.shape
    spread = np.linspace(0, passes - 1, _MAX_ROWS).round().astype(int)
    shown = np.union1d(spread, np.flatnonzero(np.diff(frame.attempts)))  # each receiver's last
    figure = new_figure(10, 2.4 + 1.05 * len(shown))
    top, *rows = figure.subplots(1 + len(shown), 2, sharex=True, width_ratios=(2, 1))
    top[0].plot(np.degrees(np.unwrap(frame.true_phase)), color="black", linewidth=0.8)
    top[0].set_title("True phase (degrees)", fontsize=10)
    top[1].axis("off")
    for index, (phase_axes, error_axes) in zip(shown, rows, strict=True):
        error_axes.sharey(rows[0][1])
        _draw_phase(phase_axes, frame, index)
        _draw_errors(error_axes, frame, index)
    title = "Posterior (blue) and the module's estimate (orange), less the true phase"
    rows[0][0].set_title(title, fontsize=10)
    rows[0][1].set_title("Wrong code bits per symbol", fontsize=10)
    rows[0][1].set_ylim(0, max(rows[0][1].get_ylim()[1] * 1.25, 0.05))
    for axes in rows[-1]:
        axes.set(xlabel="Symbol", xlim=(0, symbols))
        axes.locator_params(axis="x", nbins=5)
    title = f"{frame.label}, {frame.ebn0_db:g} dB, seed {frame.seed}, frame {frame.frame}"
    figure.suptitle(literal(title), usetex=False)
    save_figure(figure, output)
    return figure


def _draw_phase(axes: "Axes", frame: "ReplayedFrame", index: int) -> None:
    symbols, levels = frame.posteriors[index].shape
    columns = np.arange(0, symbols, 1 + symbols // _MAX_COLUMNS)
    grid, errors = 2 * np.pi * np.arange(levels) / levels, np.linspace(-np.pi, np.pi, 91)
    density = np.transpose(
        [
            np.interp(
                errors + frame.true_phase[k], grid, frame.posteriors[index, k], period=2 * np.pi
            )
            for k in columns
        ]
    )
    density /= np.maximum(density.max(axis=0), np.finfo(float).tiny)
    extent = (0, symbols, -182, 182)
    axes.imshow(density, extent=extent, origin="lower", aspect="auto", cmap="Blues", vmax=1.3)
    error = np.degrees(frame.estimates[index] - frame.true_phase)[columns]
    axes.plot(columns, (error + 180) % 360 - 180, color=_ESTIMATE, linewidth=0.4)
    attempt = frame.attempts[index]
    name = f"Iteration {np.count_nonzero(frame.attempts[: index + 1] == attempt)}"
    name = f"Fallback {attempt}\n{name.lower()}" if attempt else name
    axes.set(ylabel=name, ylim=(-180, 180), yticks=(-90, 0, 90))


def _draw_errors(axes: "Axes", frame: "ReplayedFrame", index: int) -> None:
    wrong = frame.wrong_bits[index]
    edges = np.unique(np.linspace(0, len(wrong), 65).astype(int))
    means = np.add.reduceat(wrong, edges[:-1]) / np.diff(edges)
    axes.stairs(means, edges, fill=True, color=_WRONG)
    text = f"{frame.bit_errors[index]} information bits wrong"
    axes.text(0.98, 0.95, text, transform=axes.transAxes, ha="right", va="top", fontsize=8)

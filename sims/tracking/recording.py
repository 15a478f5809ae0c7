"""How well a recorded signal was tracked, judged without the truth, in words and in a figure."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ...receiver.tracking import Track
from ...receiver.tracking.lock import lock_windows
from ..figures.canvas import literal, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRAWN = 4000


def lock_report(samples: NDArray[Any], track: Track, look_ahead: int) -> str:
    window, locked = lock_windows(samples, track, look_ahead)
    if locked.mean() < 0.05:
        return "never; check the modulation, and that there is one sample per symbol"
    first = int(locked.argmax())
    text = f"within {(first + 1) * window} symbols"
    if locked[first:].all():
        return f"{text}, and held to the end"
    lost = first + np.flatnonzero(~locked[first:])
    return f"{text}; lost in {len(lost)} windows of {window} symbols, first at {lost[0] * window}"


def draw_track(samples: NDArray[Any], track: Track, title: str) -> "Figure":
    """The phase, the frequency and the constellation after correction."""
    figure = new_figure(10, 4.6)
    axes = figure.subplot_mosaic("PC;FC", width_ratios=[3, 2])
    shown = np.arange(0, len(samples), -(-len(samples) // _DRAWN))
    mean_drift = (track.phase[-1] - track.phase[0]) / max(len(samples) - 1, 1)
    axes["P"].plot(shown, track.phase[shown] - mean_drift * shown, linewidth=1)
    axes["P"].set_ylabel("phase less its\nmean slope (rad)")
    span = max(len(samples) // 200, 1)
    edges = np.arange(0, len(samples), span)
    slopes = np.diff(track.phase[edges]) / (span * math.tau)
    axes["F"].plot(edges[1:] - span / 2, slopes, color="0.7", label="slope of the phase")
    axes["F"].plot(shown, track.drift[shown] / math.tau, linewidth=1, label="tracker's estimate")
    if len(slopes) > 20:  # acquisition would flatten the rest
        low, high = np.quantile(slopes, [0.01, 0.99])
        axes["F"].set_ylim(low - (high - low) / 2 - 1e-6, high + (high - low) / 2 + 1e-6)
    axes["F"].set(xlabel="symbol", ylabel="frequency\n(cycles per symbol)")
    axes["F"].legend(fontsize=8, frameon=False, ncols=2)
    axes["F"].sharex(axes["P"])
    corrected = samples[shown] * np.exp(-1j * track.predicted[shown])
    axes["C"].plot(corrected.real, corrected.imag, ".", markersize=2, alpha=0.4)
    axes["C"].plot(track.model.points.real, track.model.points.imag, "k+", markersize=10)
    reach = 1.2 * max(float(np.quantile(abs(corrected), 0.995)), 1)
    axes["C"].set(xlim=(-reach, reach), ylim=(-reach, reach), xlabel="I", ylabel="Q", aspect=1)
    for panel in axes.values():
        panel.grid(alpha=0.3)
    figure.suptitle(literal(title))
    return figure

"""A recorded signal of any length, tracked piece by piece and judged without the truth."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError, located
from ...receiver.carrier import dc_offset, is_bare_carrier, is_oversampled
from ...receiver.tracking import Track, Tracker
from ...receiver.tracking.base import checked_samples, pieces
from ...receiver.tracking.estimation import fit_model
from ...receiver.tracking.lock import lock_windows, window_length
from ..figures.canvas import literal, new_figure
from ..samples import Samples

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRAWN = 4000
_PIECE = 2**16
_OPENING, _SURVEYED = 4, 16  # pieces


class Recording:
    """One signal, with its DC offset, amplitude and model. `known` is as for `estimate_model`."""

    def __init__(self, samples: Samples, modulation: str, known: dict[str, float]) -> None:
        self.samples, parts = samples, _survey(samples)
        signal, modulated = np.concatenate(parts), modulation != "none"
        with located(samples.name):
            if len(samples.shape) != 1:
                raise InputError(
                    f"this is a matrix of shape {samples.shape}; save one signal as a row"
                )
            if signal.real.any() and not signal.imag.any():
                raise InputError("the samples are real-valued, for every Q is zero; give I + jQ")
            if modulated and all(map(is_bare_carrier, parts)):
                raise InputError(
                    f"this is a bare carrier or a DC offset, with no {modulation} symbols on it;"
                    " to follow its phase, give --modulation none"
                )
            self.offset = dc_offset(signal) if modulated else 0j
            signal -= self.offset
            self.amplitude, self.model, self.sigmas = fit_model(signal, modulation, **known)
        self.oversampled = modulated and is_oversampled(signal)

    def read(self, at: slice) -> NDArray[Any]:
        """At unit amplitude, and free of DC."""
        values = self.samples.read(at.start, at.stop - at.start)
        with located(self.samples.name), np.errstate(over="ignore"):
            return checked_samples((values - self.offset) / self.amplitude, start=at.start)


def _survey(samples: Samples) -> list[NDArray[Any]]:
    """What the estimates rest on: all of a short signal, or its start and pieces of the rest."""
    if len(samples) <= _SURVEYED * _PIECE:
        return [samples.read(0, len(samples))]
    later = np.linspace(_OPENING * _PIECE, len(samples) - _PIECE, _SURVEYED - _OPENING)
    return [samples.read(0, _OPENING * _PIECE), *(samples.read(int(k), _PIECE) for k in later)]


@dataclass
class _Lock:
    """Windows are numbered from the signal's start. Losses count from the first lock on."""

    window: int
    windows: int = 0
    held: int = 0
    first: int | None = None
    first_loss: int | None = None

    def add(self, locked: NDArray[np.bool_]) -> None:
        numbers = self.windows + np.arange(len(locked))
        self.windows, self.held = self.windows + len(locked), self.held + int(locked.sum())
        if self.first is None and locked.any():
            self.first = int(numbers[locked][0])
        if self.first is not None and self.first_loss is None:
            lost = numbers[~locked & (numbers > self.first)]
            self.first_loss = int(lost[0]) if len(lost) else None

    def __str__(self) -> str:
        if self.first is None or self.held < 0.05 * self.windows:
            return "never; check the modulation, and that there is one sample per symbol"
        text = f"within {(self.first + 1) * self.window} symbols"
        if self.first_loss is None:
            return f"{text}, and held to the end"
        return (
            f"{text}; lost in {self.windows - self.first - self.held} windows of {self.window}"
            f" symbols, first at {self.first_loss * self.window}"
        )


class Following:
    """A tracker's pass over a recording. It keeps only a count of lock and the points to draw."""

    def __init__(self, recording: Recording, tracker: Tracker, seed: int) -> None:
        self._recording, self._tracker, self._seed = recording, tracker, seed
        self.lock = _Lock(min(window_length(recording.model), len(recording.samples)))
        self._drawn: list[tuple[NDArray[Any], ...]] = []

    def phases(self) -> Iterator[NDArray[np.float64]]:
        """The unwrapped phase, piece by piece."""
        recording, tracker, window = self._recording, self._tracker, self.lock.window
        model, length = recording.model, len(recording.samples)
        size, stride = _PIECE // window * window, -(-length // _DRAWN)
        for at, rows in pieces(tracker, recording.read, (1, length), model, self._seed, size=size):
            track = Track(rows.phase[0], rows.predicted[0], rows.drift[0], model)
            samples = recording.read(at)
            if len(samples) >= window:
                self.lock.add(lock_windows(samples, track, tracker.look_ahead(model)))
            if len(k := np.arange(-at.start % stride, len(samples), stride)):
                corrected = samples[k] * np.exp(-1j * track.predicted[k])
                self._drawn.append((at.start + k, track.phase[k], track.drift[k], corrected))
            yield track.phase

    def draw(self, title: str) -> "Figure":
        """The phase, the frequency and the constellation after correction."""
        shown, phase, drift, corrected = map(np.concatenate, zip(*self._drawn, strict=True))
        figure, points = new_figure(10, 4.6), self._recording.model.points
        axes = figure.subplot_mosaic("PC;FC", width_ratios=[3, 2])
        mean_drift = (phase[-1] - phase[0]) / max(shown[-1], 1)
        axes["P"].plot(shown, phase - mean_drift * shown, linewidth=1)
        axes["P"].set_ylabel("phase less its\nmean slope (rad)")
        span = max(len(shown) // 200, 1)
        edges = shown[::span]
        slopes = np.diff(phase[::span]) / (np.diff(edges) * math.tau)
        axes["F"].plot(
            (edges[1:] + edges[:-1]) / 2, slopes, color="0.7", label="slope of the phase"
        )
        axes["F"].plot(shown, drift / math.tau, linewidth=1, label="tracker's estimate")
        if len(slopes) > 20:  # acquisition would flatten the rest
            low, high = np.quantile(slopes, [0.01, 0.99])
            axes["F"].set_ylim(low - (high - low) / 2 - 1e-6, high + (high - low) / 2 + 1e-6)
        axes["F"].set(xlabel="symbol", ylabel="frequency\n(cycles per symbol)")
        axes["F"].legend(fontsize=8, frameon=False, ncols=2)
        axes["F"].sharex(axes["P"])
        axes["C"].plot(corrected.real, corrected.imag, ".", markersize=2, alpha=0.4)
        axes["C"].plot(points.real, points.imag, "k+", markersize=10)
        reach = 1.2 * max(float(np.quantile(abs(corrected), 0.995)), 1)
        axes["C"].set(xlim=(-reach, reach), ylim=(-reach, reach), xlabel="I", ylabel="Q", aspect=1)
        for panel in axes.values():
            panel.grid(alpha=0.3)
        figure.suptitle(literal(title))
        return figure

"""The feedforward estimators as trackers. Their windows are centred, so they look ahead."""

import functools
import math
from abc import abstractmethod
from typing import ClassVar

import numpy as np

from ...channels.seeds import Seeds
from ...core.errors import InputError
from ...core.lanes import buffer, to_lanes
from ...core.settings import settings
from ..filters import trial, windows
from ..filters.windows import Estimator, TestPhases, Window
from .base import Advance, Piece, Tracker
from .model import SignalModel

_TRIAL_SYMBOLS = 4096


@settings
class _Windowed(Tracker):
    psk_only: ClassVar[bool] = False

    window: Window | None = None

    @abstractmethod
    def _estimator(self, model: SignalModel, error: float) -> Estimator:
        """The method, for an error variance near `error`."""

    def look_ahead(self, model: SignalModel) -> int:
        return _fit(self, model)[1] // 2

    def _start(self, model: SignalModel, seeds: Seeds) -> Advance:
        estimator, window = _fit(self, model)
        estimate, last = estimator.with_window(window), buffer(1)

        def advance(piece: Piece) -> None:
            samples = to_lanes(piece.samples)
            found = buffer(len(samples))
            estimate(samples, found)
            phase = found[window // 2 : len(found) - window // 2]
            windows.unwrap(estimator.sector, last, phase)
            last[:] = trial.wrapped(phase[-1])
            piece.phase[:] = piece.predicted[:] = phase.T[: len(seeds)]

        return advance


@settings
class ViterbiViterbi(_Windowed):
    """The mean of the M-th power over a window, or of the fourth for QAM, unwrapped.

    Each sample is weighed by the function of its amplitude that gives the least variance.

    Attributes:
        window: as for `BlindSearch`.
    """

    name: ClassVar[str] = "viterbi-viterbi"

    def check(self, model: SignalModel) -> None:
        if (power := windows.useful_power(model.points)) != model.order:
            raise InputError(
                f"viterbi-viterbi would show the phase of {model.modulation} only up to"
                f" {360 / power:g}°, with no pilots to settle that; take blind-search"
            )

    def _estimator(self, model: SignalModel, error: float) -> Estimator:
        return windows.viterbi_viterbi(model.upright, model.noise_variance, error, model.order)


@settings
class BlindSearch(_Windowed):
    """The blind phase search of Pfau, Hoffmann and Noé (2009), unwrapped.

    Attributes:
        window: its length. By default, the best on a trial signal that is drawn from the model.
        test_phases: by default, so many that their spacing adds a twentieth to the error variance.

    >>> model = SignalModel(modulation="16qam", noise_variance=0.01, sigma=0.01)
    >>> BlindSearch(test_phases=16).track(model.points * np.exp(0.3j), model).phase[0].round(1)
    np.float64(0.3)
    """

    name: ClassVar[str] = "blind-search"

    test_phases: TestPhases | None = None

    def _estimator(self, model: SignalModel, error: float) -> Estimator:
        return windows.blind_search(model.upright, model.noise_variance, error, self.test_phases)


@functools.lru_cache(maxsize=8)
def _fit(tracker: _Windowed, model: SignalModel) -> tuple[Estimator, int]:
    """The estimator and its window. The model's drift is taken as exact."""
    table = model.sigma**2 * np.arange(_TRIAL_SYMBOLS + 1, dtype=np.float64)
    shortest, error = trial.with_known_symbols(table, model.noise_variance)
    estimator = tracker._estimator(model, error)
    if tracker.window is not None:
        return estimator, tracker.window
    no_pilots, found = np.zeros(_TRIAL_SYMBOLS, dtype=bool), buffer(_TRIAL_SYMBOLS)
    ((samples, truth),) = trial.draw(model.upright, no_pilots, table, model.noise_variance)

    def score(window: int) -> float:
        estimator.with_window(window)(samples, found)
        windows.unwrap(estimator.sector, found[:1], found)
        return trial.slipping_error(found - truth, math.tau / model.order)

    return estimator, trial.best_window(score, shortest, _TRIAL_SYMBOLS)

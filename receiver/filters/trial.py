"""Choosing a window by trying it on a signal that is drawn from the receiver's own assumptions.

Formulas for a blind estimator's error hold only while its decisions are right, and coded links
work where they are not. The signal's seed is fixed, so the choice is a function of the assumptions.
"""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...channels.constellations import Points
from ...core.lanes import Floats
from ...core.vector import LANES
from .pilots import Doubles
from .windows import MAX_WINDOW

Signal: TypeAlias = tuple[Floats, Floats]  # samples (symbols, 2, LANES) and phase (symbols, LANES)

_SYMBOLS = 2048  # at least, in each lane
_WINDOWS = np.unique(np.minimum(2 * (2 ** (np.arange(-1, 23) / 2)).astype(int) + 1, MAX_WINDOW))
_SLIP_SYMBOLS = 20
_AS_GOOD, _PAST_THE_BEST = 1.03, 1.3


def draw(
    points: Points, pilots: NDArray[np.bool_], table: Doubles, noise_variance: float
) -> list[Signal]:
    """Blocks of frames whose pilots are 1, with Gaussian phase increments of variance `table`."""
    rng, symbols = np.random.default_rng(0), len(pilots)
    # The steps are stationary. Their covariance, mirrored into a circle, gives their spectrum.
    covariance = np.diff(table, 2, prepend=table[1]) / 2
    circle = np.concatenate([covariance, [0.0], covariance[:0:-1]])
    spectrum = np.sqrt(np.maximum(np.fft.rfft(circle).real, 0))[:, None]
    signals = []
    for _ in range(-(-_SYMBOLS // symbols)):
        white = np.fft.rfft(rng.standard_normal((2 * symbols, LANES)), axis=0)
        steps = np.fft.irfft(spectrum * white, axis=0)[:symbols]
        phase = rng.uniform(0, math.tau, LANES) + np.cumsum(steps, axis=0)
        sent = np.where(pilots[:, None], 1, rng.choice(points, phase.shape)) * np.exp(1j * phase)
        noise = math.sqrt(noise_variance / 2) * rng.standard_normal((symbols, 2, LANES))
        samples = np.stack([sent.real, sent.imag], axis=1) + noise
        signals.append((samples.astype(np.float32), phase.astype(np.float32)))
    return signals


def with_known_symbols(table: Doubles, noise_variance: float) -> tuple[int, float]:
    """The best window if all symbols were known, and its error variance. Blind ones are longer."""
    windows = _WINDOWS[: max(np.searchsorted(_WINDOWS, len(table)), 1)]
    errors = []
    for window in windows:
        lags = np.arange(window)
        towards = 2 * table[: window // 2 + 1].sum() / window
        among = 2 * ((window - lags) @ table[lags]) / window**2
        errors.append(max(towards - among / 2, 0) + noise_variance / 2 / window)
    return int(windows[np.argmin(errors)]), float(min(errors))


def best_window(score: Callable[[int], float], shortest: int, symbols: int) -> int:
    """The longest window that scores about as low as any, since longer ones slip less."""
    scores: dict[int, float] = {}
    for window in _WINDOWS[max(np.searchsorted(_WINDOWS, shortest) - 1, 0) :].tolist():
        scores[window] = score(window)
        latest = min(list(scores.values())[-2:])
        if window >= 2 * symbols or latest > _PAST_THE_BEST * min(scores.values()):
            break
    return max(w for w, value in scores.items() if value <= _AS_GOOD * min(scores.values()))


def wrapped(angles: NDArray[Any], period: float = math.tau) -> NDArray[Any]:
    return np.asarray(angles - period * np.rint(angles / period))


def slipping_error(errors: NDArray[Any], sector: float) -> float:
    """A mean square error (symbols, frames) for a phase that nothing anchors, with slips charged.

    A slip counts as `_SLIP_SYMBOLS` symbols that are a whole sector off.
    """
    steady = wrapped(errors, sector)
    branches = np.rint((errors - steady) / sector) % round(math.tau / sector)
    slips = np.count_nonzero(np.diff(branches, axis=0)) / errors.size
    return float(np.mean(steady**2) + _SLIP_SYMBOLS * slips * sector**2)

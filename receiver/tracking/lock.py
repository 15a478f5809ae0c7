"""Whether a tracker holds a signal, judged without the truth."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..filters.geometry import tolerance
from .base import Track
from .decisions import nearest
from .model import SignalModel

_TURNS = 8


def window_length(model: SignalModel) -> int:
    """Symbols enough to tell lock from chance: 64 to 4096."""
    fineness = model.order if model.is_psk else math.pi / tolerance(model.points) / 2
    spread = fineness**2 * (model.noise_variance / 2 + model.sigma**2)
    return 64 * math.ceil(min(math.exp(min(spread, 9)), 64))


def lock_windows(samples: NDArray[Any], track: Track, look_ahead: int = 0) -> NDArray[np.bool_]:
    """For each whole window, or for all of a shorter signal, whether the tracker is locked there.

    Each sample gets a score at a phase that was estimated without it. Out of lock the scores
    average zero; a window is locked above three standard deviations of that case.
    """
    model, lag = track.model, look_ahead + 1 if look_ahead else 0
    window = min(window_length(model), len(samples))
    at = np.arange(len(samples) // window * window)
    earlier = np.maximum(at - lag, 0)
    phase = track.predicted[earlier] + model.drift * (at - earlier)
    scores, deviation = _scores((samples[at] * np.exp(-1j * phase)).reshape(-1, window), model)
    return np.asarray(scores > deviation * min(3 / math.sqrt(window), math.sqrt(0.5)))


def _scores(turned: NDArray[Any], model: SignalModel) -> tuple[NDArray[np.float64], float]:
    """Each window's mean score, and one score's deviation out of lock."""
    points = model.points
    if model.is_psk:
        cosines = np.cos(model.order * np.angle(turned * points[0].conj()))
        return cosines.mean(axis=1), math.sqrt(0.5)
    # How much nearer a sample lies to a point than it would at other phases. A false lock is
    # better than most phases too, so the window must also beat each of the others.
    misses = []
    for turn in np.exp(1j * math.tau * np.arange(_TURNS) / (_TURNS * model.order)):
        misses.append(abs(turned * turn - points[nearest(turned * turn, points)]) ** 2)
    scores = np.mean(misses, axis=0) - misses
    means = scores.mean(axis=2)
    return np.where(means.argmax(axis=0) == 0, means[0], 0), float(scores.std())

"""Finding known symbols at any gain and frequency, by differential correlation.

With the symbols taken off, r[k + l]·conj(r[k]) has the same angle for every pair of known symbols
that lie l apart. A start's score is the squared sum over those pairs, added over the best lags.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from .tuning import Signal, directions

_MOST_LAGS = 16


class Pattern:
    """`known` has the symbols, with zeros between them. The phase takes steps of `sigma`."""

    def __init__(self, known: NDArray[Any], sigma: float) -> None:
        self._known = known.astype(np.complex64)
        spectrum = fft.rfft(known != 0, 2 * len(known))
        pairs = np.rint(fft.irfft(abs(spectrum) ** 2)[1 : len(known)])
        worth = pairs * np.exp(-(sigma**2) * np.arange(1, len(known)))
        best = np.argsort(-worth, kind="stable")[:_MOST_LAGS]
        best = best[worth[best] > worth.max(initial=0) / 4]
        self.lags, self._pairs = best + 1, pairs[best]
        self.worth = float(worth[best].sum())  # pairs, less what the phase noise takes

    def scores(self, samples: Signal, folds: Sequence[int]) -> NDArray[np.float32]:
        """(folds, starts): each start's score, over that many patterns end to end.

        The starts are all those of a whole pattern. Noise scores `len(lags)` on average.
        """
        length, units = len(self._known), directions(samples)
        starts, size = len(samples) - length + 1, fft.next_fast_len(len(samples))
        scores = np.zeros((len(folds), starts), np.float32)
        for lag, pairs in zip(self.lags, self._pairs, strict=True):
            products = fft.fft(_products(units, lag), size)
            sums = fft.ifft(products * fft.fft(_products(self._known, lag), size).conj())[:starts]
            for score, fold in zip(scores, folds, strict=True):
                total = sums.copy()
                for shift in range(length, min(fold * length, starts), length):
                    total[:-shift] += sums[shift:]
                score += abs(total) ** 2 / (pairs * min(fold, -(-starts // length)))
        return scores

    def is_in(self, rows: Signal) -> NDArray[np.bool_]:
        """Whether each of the frames (frames, symbols) shows the pattern, if there is one."""
        units, score = directions(rows) * self._known.conj(), np.zeros(len(rows))
        for lag, pairs in zip(self.lags, self._pairs, strict=True):
            score += abs(_products(units, lag).sum(axis=1)) ** 2 / pairs
        return np.asarray(score >= self.threshold(8.0))

    def threshold(self, surprise: float, folds: int = 1) -> float:
        """About the score that noise exceeds once in e^surprise.

        That is the tail of a sum of exponentials, and the chance that a few samples line up and
        raise all the lags together.
        """
        lags = len(self.lags)
        if not lags:
            return 0.0
        together = 0.7 * lags * surprise**2 / (self._pairs.mean() * folds)
        return float(lags + math.sqrt(2 * lags * surprise) + surprise + together)


def _products(values: Signal, lag: int) -> Signal:
    return np.asarray(values[..., lag:] * values[..., :-lag].conj(), np.complex64)

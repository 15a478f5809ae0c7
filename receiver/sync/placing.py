"""A frame of a quasi-cyclic code may decode at a start that is a few symbols off, or mirrored.

Shifted by a symbol, its bits are nearly another codeword: the one with every block rotated. A
mirror image may invert whole blocks, with the same effect. The true word is the one that fits best.
"""

import bisect
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from ...codes import Code
from ...core.vector import LANES
from ..levels import Reals
from .listener import Listener
from .tuning import Signal, Tuning

_MOST_STEPS = 32
_WINDOW = 16  # symbols with about one phase
_CLEARLY = 0.05  # of the misfit; where both images are codewords, they differ by far less


class Placing:
    """Checks the starts of frames that have decoded. For most codes it has nothing to do."""

    def __init__(self, listener: Listener) -> None:
        self._listener, self._shifts = listener, np.zeros(0, np.int64)
        exposed = listener.link.interleaver != "random" and not listener.framing.self_evident
        if exposed and not listener.code_is_blind and _is_nearly_cyclic(listener.code):
            period = listener.link.pilot_period or 3
            steps = np.array([1, 2, period, 2 * period])
            self._shifts = np.unique([0, *steps, *-steps])

    def shift(self, start: int, tuning: Tuning) -> int:
        """From a start that decodes to the true one."""
        total = 0
        for _ in range(_MOST_STEPS):
            if not (step := self._step(start + total, tuning)):
                break
            total += step
        return total

    def count_in_place(self, starts: list[int], tuning: Tuning) -> int:
        """How many of these frames in a row come before the first that is off."""
        if not starts or not self._step(starts[-1], tuning):
            return len(starts)
        return bisect.bisect(starts[:-1], False, key=lambda start: bool(self._step(start, tuning)))

    def prefers_mirror(self, starts: list[int], tuning: Tuning) -> bool:
        """Whether the mirror images of these frames decode too, and fit clearly better."""
        if not len(self._shifts):
            return False
        rows = tuning.rows(self._listener.capture, starts[: LANES // 2], self._listener.symbols)
        fits, usable = (x.reshape(2, -1) for x in self._fits(np.concatenate([rows, rows.conj()])))
        gains = ((fits[1] - fits[0]) / np.maximum(1 - fits[1], 1e-6))[usable[1]]
        return bool(len(gains) and np.median(gains) > _CLEARLY)

    def _step(self, start: int, tuning: Tuning) -> int:
        if not len(self._shifts):
            return 0
        listener, reach = self._listener, int(self._shifts[-1])
        low, high = start - reach, start + listener.symbols + reach
        first, stop = max(low, 0), min(high, len(listener.capture))
        stretch = tuning.rows(listener.capture, [first], stop - first)[0]
        stretch = np.pad(stretch, (first - low, high - stop))
        rows = sliding_window_view(stretch, listener.symbols)[reach + self._shifts]
        fits, usable = self._fits(rows)
        # Where the start itself fails this time, nothing is known of its fit.
        if not usable[len(self._shifts) // 2]:
            usable &= fits > fits[len(self._shifts) // 2]
        return int(self._shifts[np.where(usable, fits, -np.inf).argmax()]) if usable.any() else 0

    def _fits(self, rows: Signal) -> tuple[Reals, NDArray[np.bool_]]:
        """Each frame's correlation with the word that it decodes to, and whether that counts."""
        listener = self._listener
        got = listener.once(rows)
        sent = listener.link.modulate(got.codeword[:, listener.code.sent_positions])
        energies = (abs(rows.astype(complex)) ** 2).sum(axis=1) * (abs(sent) ** 2).sum(axis=1)
        fits = _coherent_sums(rows * sent.conj()) / np.sqrt(energies)
        return fits, got.valid & np.isfinite(fits)


def _coherent_sums(plain: NDArray[Any]) -> Reals:
    """Along a carrier's own phase. A module's estimate may date from before the word was known."""
    symbols = plain.shape[1]
    lines = abs(fft.fft(plain, 4 * symbols)).argmax(axis=1)
    steady = plain * np.exp(-2j * np.pi * np.outer(lines / (4 * symbols), np.arange(symbols)))
    sums = np.cumsum(np.pad(steady, ((0, 0), (_WINDOW, _WINDOW))), axis=1)
    return np.asarray(abs(sums[:, _WINDOW:] - sums[:, :-_WINDOW]).sum(axis=1) / _WINDOW)


def _is_nearly_cyclic(code: Code) -> bool:
    """Whether many checks, moved on by one column, are checks again."""
    marks = np.random.default_rng(0).integers(2**40, size=code.n + 1)
    moved, own = np.asarray(code.h @ marks[1:]), np.asarray(code.h @ marks[:-1])
    return bool(np.isin(moved, own).mean() > 0.2)

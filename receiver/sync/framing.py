"""Where frames follow one another, and where they may start: for any link, by its pilots."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ...channels.link import Layout
from ..carrier import dc_offset
from .pattern import Pattern
from .tuning import Capture, Signal, Tuning, directions

_ENOUGH_PAIRS = 1000  # of known symbols, to find a start at any SNR at which a code works
_MOST_FOLDS = 8
_MOST_RIVALS = 4096
_SURPRISE = 14.0
_STEADY = 0.3


class Slot(NamedTuple):
    """A frame's place in the capture. `foreign` describes one that is not of our link."""

    start: int
    symbols: int
    foreign: str = ""


class Sighting(NamedTuple):
    """Where the known symbols put a frame."""

    starts: Sequence[int]  # those that they cannot tell apart, the best first
    tuning: Tuning  # as far as they show it
    mirrors: tuple[bool, ...]  # the possible ones
    frames: int  # how many in a row are worth a try
    strongest: bool  # it rests on as many frames as any sighting does
    clear: bool  # noise would hardly look like this


class Framing(Protocol):
    slack: int  # the next frame starts at least this long after the last, whatever was dropped
    self_evident: bool  # whether `follow` sees the frames, or only counts on

    def follow(self, capture: Capture, tuning: Tuning, start: int, count: int) -> list[Slot]:
        """The whole frames in a row from `start`, with at most `count` of ours."""

    def sightings(self, capture: Capture, first: int, stop: int) -> Iterator[Sighting]:
        """Of frames that start in this range, the earliest first."""

    def rewound(self, capture: Capture, tuning: Tuning, start: int, first: int) -> int:
        """The earliest start from `first` on of the frames that lead up to this one."""

    def shown(self, rows: Signal) -> NDArray[np.bool_]:
        """Which of these frames from `follow` show their known symbols."""


class Grid:
    """Frames of one length, end to end."""

    self_evident = False

    def __init__(self, frame: Layout, sigma: float) -> None:
        self._symbols, self._pattern = len(frame.pilots), Pattern(frame.pilots, sigma)
        self._data = frame.data_symbols
        self.slack = -(-self._symbols // 2)
        self._folds = min(math.ceil(_ENOUGH_PAIRS / max(self._pattern.worth, 1)), _MOST_FOLDS)
        # The mirror image of BPSK is the same signal.
        on_a_line = np.allclose((frame.points * frame.pilot.conjugate()).imag, 0)
        self._mirrors = (False,) if on_a_line else (False, True)

    def follow(self, capture: Capture, tuning: Tuning, start: int, count: int) -> list[Slot]:
        starts = range(start, len(capture) - self._symbols + 1, self._symbols)
        return [Slot(start, self._symbols) for start in starts[:count]]

    def sightings(self, capture: Capture, first: int, stop: int) -> Iterator[Sighting]:
        """For each frame's length of starts, by that frame alone and by several in a row."""
        length, folds = self._symbols, sorted({1, min(3, self._folds), self._folds})
        samples = capture.read(first, stop - first + self._folds * length - 1)
        if len(samples) < length or not len(self._pattern.lags):
            return
        tuning = Tuning(dc_offset(samples))
        scores = self._pattern.scores(samples - np.complex64(tuning.dc), folds)[:, : stop - first]
        # Several frames may reach into a later stretch, which must not pass over a lone frame.
        windows = [(w, row) for w in range(0, scores.shape[1], length) for row in range(len(folds))]
        for window, row in sorted(windows, key=lambda pair: pair[0] + length * pair[1]):
            heights = np.sqrt(scores[row, window : window + length])
            clear = heights.max() ** 2 > self._pattern.threshold(_SURPRISE, folds[row])
            strongest = folds[row] == self._folds
            if clear or (strongest and window == 0 and heights.any()):
                rivals = np.flatnonzero(heights > 0.75 * heights.max() - 1)
                rivals = rivals[np.argsort(-heights[rivals], kind="stable")[:_MOST_RIVALS]]
                starts = (first + window + rivals).tolist()
                frames = 3 if strongest else folds[row]
                yield Sighting(starts, tuning, self._mirrors, frames, strongest, bool(clear))

    def rewound(self, capture: Capture, tuning: Tuning, start: int, first: int) -> int:
        return first + (start - first) % self._symbols

    def shown(self, rows: Signal) -> NDArray[np.bool_]:
        # A carrier has the pilots' pattern too, but its other symbols keep one angle as well.
        units = directions(rows[:, self._data])
        steady = abs((units[:, 1:] * units[:, :-1].conj()).sum(axis=1)) / units.shape[1]
        return np.asarray(self._pattern.is_in(rows) & (steady < _STEADY))

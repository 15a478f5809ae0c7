"""Choosing among the starts, mirror images and frequencies that the known symbols leave open.

The code decides: samples that are taken wrongly do not decode.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...core.vector import LANES
from ..levels import estimate_levels
from .framing import Sighting
from .listener import Listener
from .offset import likely_offsets
from .placing import Placing
from .tuning import Signal, Tuning

_OFFSET_FRAMES = 8
_FAVOURITES = 8  # starts that are decoded without a screening
_MOST_TRIALS = 4 * LANES  # for one sighting
_CREDIT_SYMBOLS = 2**19
# Garbage now and then decodes under a code with few checks.
_FEW_CHECKS = 256


class Lock(NamedTuple):
    start: int
    tuning: Tuning
    proven: bool  # a frame decodes


class _Trial(NamedTuple):
    start: int
    tuning: Tuning
    frame: int  # the start of the frame to decode, which is `start` or follows it


class Acquisition:
    """Searches a capture. Vain trials are rationed to about one for each frame that goes by."""

    def __init__(self, listener: Listener, placing: Placing) -> None:
        self._placing = placing
        self._listener, self._capture, self._framing = listener, listener.capture, listener.framing
        self._full = float(np.clip(_CREDIT_SYMBOLS / listener.symbols, 12 * LANES, 64 * LANES))
        self._credit = self._full
        self._guess = True  # whether a sighting that is not clear gets trials

    def search(self, first: int, stop: int, current: Tuning, *, wary: bool) -> Lock | None:
        """The earliest lock that decodes, or else the first clear one. `wary` wants two frames."""
        self._credit = min(self._credit + (stop - first) / self._listener.symbols, self._full)
        guess, self._guess, unproven = self._guess, False, None
        for sighting in self._framing.sightings(self._capture, first, stop):
            if not (sighting.clear or guess):
                continue
            if unproven and self._credit <= 0:
                break
            tunings = self._tunings(sighting, current)
            likeliest = Lock(sighting.starts[0], tunings[0], proven=False)
            if self._listener.code_is_blind:
                if sighting.strongest:
                    return likeliest
                continue
            if not self._listener.starts(likeliest.start, likeliest.tuning, 1):
                return unproven or likeliest  # frames of another kind, with nothing to try
            for trials in self._trials(sighting, tunings):
                if lock := self._try(trials, wary=wary):
                    self._credit, self._guess = self._full, True
                    return lock
            if sighting.clear and sighting.strongest:
                unproven = unproven or likeliest
        return unproven

    def _tunings(self, sighting: Sighting, current: Tuning) -> list[Tuning]:
        """The likeliest first. The current frequency stays if the receiver covers the rest."""
        listener, seen = self._listener, sighting.tuning
        starts = listener.starts(sighting.starts[0], seen, _OFFSET_FRAMES)
        if not starts:
            return [seen]
        rows = seen.rows(self._capture, starts, listener.symbols)
        amplitude, noises = estimate_levels(rows, listener.frame)
        heard = amplitude > 0
        if not heard.any():
            return [seen]
        noise, found = max(float(np.median(noises[heard])), 0.01), []
        sigma, reach = listener.assumed(noise)
        rows = rows[heard] / amplitude[heard, None]
        wander = listener.wander(sigma, len(rows))
        for offset in likely_offsets(rows, listener.frame, noise, sigma):
            for mirrored in sighting.mirrors:
                frequency = (seen.frequency + offset) * (1 if mirrored == seen.mirrored else -1)
                if abs(frequency - current.frequency) <= reach + wander:
                    found.append(Tuning(seen.dc, mirrored, current.frequency))
                if abs(frequency - current.frequency) > wander:
                    found.append(Tuning(seen.dc, mirrored, frequency))
        found.sort(key=lambda tuning: tuning.frequency != current.frequency)
        # A payload that is far from random has a mean of its own.
        found += [dataclasses.replace(tuning, dc=0j) for tuning in found[:2]]
        return list(dict.fromkeys(found)) or [seen]

    def _trials(self, sighting: Sighting, tunings: list[Tuning]) -> Iterator[Sequence[_Trial]]:
        """Blocks of trials, while the credit lasts."""
        ranked = [
            ((i + 1) * (j + 1) * (k + 1), _Trial(start, tuning, frame))
            for i, start in enumerate(sighting.starts[:_FAVOURITES])
            for j, tuning in enumerate(tunings)
            for k, frame in enumerate(self._listener.starts(start, tuning, sighting.frames))
        ]
        trials = [trial for _, trial in sorted(ranked, key=lambda pair: pair[0])][:_MOST_TRIALS]
        for first in range(0, len(trials), LANES):
            if self._credit > 0:
                yield trials[first : first + LANES]
            if first == 0 and sighting.clear and sighting.strongest and self._credit > 0:
                yield from self._screened(sighting.starts[_FAVOURITES:], tunings[:2])

    def _screened(self, starts: Sequence[int], tunings: list[Tuning]) -> Iterator[list[_Trial]]:
        """The trials that have the fewest unsatisfied checks after a glance by the receiver."""
        trials = [_Trial(start, tuning, start) for start in starts for tuning in tunings]
        if len(trials) > LANES:
            blocks = (trials[first : first + LANES] for first in range(0, len(trials), LANES))
            faults = [self._listener.unsatisfied(self._rows(block)) for block in blocks]
            self._credit -= len(faults)
            trials = [trials[i] for i in np.argsort(np.concatenate(faults))[:LANES]]
        if trials:
            yield trials

    def _try(self, trials: Sequence[_Trial], *, wary: bool) -> Lock | None:
        listener = self._listener
        self._credit -= len(trials)
        for trial, proven in zip(trials, listener.proves(self._rows(trials)), strict=True):
            if proven and wary and listener.code.rank < _FEW_CHECKS:
                starts = listener.starts(trial.start, trial.tuning, _OFFSET_FRAMES)
                rows = trial.tuning.rows(self._capture, starts, listener.symbols)
                proven = listener.proves(rows).sum() >= min(2, len(starts))
            if proven:
                start = trial.start + self._placing.shift(trial.frame, trial.tuning)
                return Lock(start, trial.tuning, proven=True)
        return None

    def _rows(self, trials: Sequence[_Trial]) -> Signal:
        capture, symbols = self._capture, self._listener.symbols
        return np.concatenate([t.tuning.rows(capture, [t.frame], symbols) for t in trials])

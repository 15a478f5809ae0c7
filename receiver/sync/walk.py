"""From one end of a capture to the other, a batch of frames at a time.

Frames are taken one after another for as long as some decode. A batch in which none does starts a
search. So a capture of whole frames that needs no correction is decoded exactly as it is.
"""

import dataclasses
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.vector import LANES
from ..carrier import dc_offset
from ..reception import Received
from .acquisition import Acquisition
from .framing import Slot
from .listener import Heard, Listener
from .placing import Placing
from .tuning import Tuning

_FEW_FAILURES = 4  # more at the end of a batch look like a lost lock, so the next batch is small
_RECENT = 16  # frames, for the frequency


class Frames(NamedTuple):
    """Frames that were taken with one tuning. Their phase leaves its frequency out."""

    starts: NDArray[np.int64]
    tuning: Tuning
    received: Received


class _Batch(NamedTuple):
    slots: list[Slot]
    tuning: Tuning
    heard: Heard | None  # of those that are ours
    full: bool  # it has as many of ours as were asked for

    @property
    def starts(self) -> list[int]:
        return [slot.start for slot in self.slots if not slot.foreign]

    def split(self, position: int) -> tuple["_Batch", "_Batch"]:
        """The frames that start before this sample, and the others."""
        slots = sum(slot.start < position for slot in self.slots)
        ours = sum(start < position for start in self.starts)
        before, after = (
            self._replace(slots=self.slots[some], heard=self.heard and self.heard.part(own))
            for some, own in ((slice(slots), slice(ours)), (slice(slots, None), slice(ours, None)))
        )
        return before, after


@dataclass
class Findings:
    """What a walk has met so far, apart from its frames."""

    position: int = 0  # samples that have gone by
    frames: int = 0
    proven: int = 0
    zeros: int = 0  # frames that decoded to the all-zero word
    losses: int = 0  # times that frames were found again out of step
    foreign: Counter[str] = field(default_factory=Counter)
    doubts: dict[str, None] = field(default_factory=dict)


class Walk:
    """Iterate over it, once. A step may have no frames, so that progress can be shown."""

    def __init__(self, listener: Listener, most_frames: int) -> None:
        self.findings = Findings()
        self._listener, self._capture, self._framing = listener, listener.capture, listener.framing
        self._placing, self._most = Placing(listener), max(most_frames, LANES)
        self._acquisition = Acquisition(listener, self._placing)
        self._tuning, self._count = Tuning(), LANES
        self._mirrored: bool | None = None  # as last checked against the other image
        self._earliest = 0  # where the next frame can start, if samples were dropped
        self._locked = False  # a frame has decoded since the last batch without one
        self._in_step = True  # the capture may be whole frames, and nothing has shown otherwise

    def __iter__(self) -> Iterator[Frames | None]:
        listener, found = self._listener, self.findings
        self._in_step = len(self._capture) % listener.symbols == 0
        searched, failed = False, None
        if self._framing.self_evident or (listener.code_is_blind and not self._in_step):
            searched = self._search([]) is not None
        while found.position < len(self._capture):
            batch, failed = failed or self._next(), None
            slots, ours = batch.slots, batch.starts
            if batch.heard and batch.heard.proven.any():
                last = int(np.flatnonzero(batch.heard.proven)[-1])
                done, rest = batch.split(ours[last] + 1)
                yield self._pass(done)
                if len(rest.starts) > _FEW_FAILURES:
                    self._count = LANES
                if rest.starts and (len(rest.starts) >= LANES // 2 or not batch.full):
                    failed = rest  # enough to start a search; fewer join the next batch
            elif not (slots or self._framing.self_evident):
                return
            elif searched or (slots and not ours) or (start := self._search(slots)) is None:
                self._locked &= not (ours and batch.full)
                self._count = LANES
                yield self._pass(batch)
                if not slots:
                    found.position = self._earliest = self._horizon(slots)
            else:
                if self._framing.self_evident:  # otherwise the new start has been rewound past them
                    yield self._pass(batch.split(start - self._framing.slack + 1)[0])
                found.position, self._count, searched = start, LANES, True
                continue
            searched = False

    def _next(self) -> _Batch:
        count, position = self._count, self.findings.position
        slots = self._framing.follow(self._capture, self._tuning, position, count)
        starts = [slot.start for slot in slots if not slot.foreign]
        self._count = min(2 * count, self._most)
        tuning, heard = self._hear(starts) if starts else (self._tuning, None)
        return _Batch(slots, tuning, heard, full=len(starts) == count)

    def _horizon(self, slots: list[Slot]) -> int:
        end = slots[-1].start + slots[-1].symbols if slots else 0
        return max(end, self.findings.position + self._listener.symbols)

    def _search(self, slots: list[Slot]) -> int | None:
        """Look for another start or tuning up to the end of these failed frames, and adopt it."""
        found, listener = self.findings, self._listener
        stop = self._horizon(slots) + self._framing.slack
        lock = self._acquisition.search(self._earliest, stop, self._tuning, wary=self._in_step)
        if lock is None:
            return None
        if not lock.proven and slots:  # no better than what we have, unless that is nothing
            if self._in_step or found.proven or self._framing.self_evident:
                return None
            rows = self._tuning.rows(self._capture, [s.start for s in slots], listener.symbols)
            if found.frames and self._framing.shown(rows).mean() > 0.5:
                return None
        start = self._framing.rewound(self._capture, lock.tuning, lock.start, self._earliest)
        found.losses += bool(found.proven and start != found.position)
        self._in_step &= start % listener.symbols == 0
        self._tuning = lock.tuning
        if not slots:
            found.position = start
        return start

    def _hear(self, starts: list[int]) -> tuple[Tuning, Heard]:
        """Decode these frames, and again with a better DC or frequency if that may save some."""
        listener, tuning = self._listener, self._tuning

        def attempt(tuning: Tuning) -> Heard:
            rows = tuning.rows(self._capture, starts, listener.symbols)
            return listener.hear(rows, self.findings.frames)

        def better(other: Tuning, heard: Heard) -> tuple[Tuning, Heard]:
            if other != tuning and not heard.proven.all():
                again = attempt(other)
                if again.proven.sum() > heard.proven.sum():
                    return other, again
            return tuning, heard

        heard = attempt(tuning)
        if heard.proven.any() and tuning.mirrored != self._mirrored:
            if self._placing.prefers_mirror(list(compress(starts, heard.proven)), tuning):
                tuning = Tuning(tuning.dc, not tuning.mirrored, 0.0 - tuning.frequency)
                heard = attempt(tuning)
            self._mirrored = tuning.mirrored
        if tuning.dc or not heard.proven.all():
            rows = Tuning().rows(self._capture, starts, listener.symbols)
            dc = dc_offset(rows[:, listener.frame.data_symbols])
            moved = abs(dc - tuning.dc) > 0.02 * np.median(heard.received.amplitude)
            if moved:
                tuning, heard = better(dataclasses.replace(tuning, dc=dc), heard)
        retuned = self._retuned(tuning, heard)
        if abs(retuned.frequency - tuning.frequency) > self._tolerance(heard):
            tuning, heard = better(retuned, heard)
            self._count = LANES  # it may be drifting
        self._tuning = retuned
        proven = np.flatnonzero(heard.proven)
        off = proven[self._placing.count_in_place([starts[i] for i in proven], tuning) :]
        heard.proven[off] = heard.received.valid[off] = False
        return tuning, heard

    def _retuned(self, tuning: Tuning, heard: Heard) -> Tuning:
        """With the frequency of the latest frames, unless none was ever needed."""
        phase = heard.received.phase[np.flatnonzero(heard.proven)[-_RECENT:]]
        if not len(phase) or not np.isfinite(phase[:, [0, -1]]).all():
            return tuning
        offset = float(np.mean(phase[:, -1] - phase[:, 0])) / phase.shape[1]
        if tuning.frequency or abs(offset) > self._tolerance(heard):
            return dataclasses.replace(tuning, frequency=tuning.frequency + offset)
        return tuning

    def _tolerance(self, heard: Heard) -> float:
        """An offset that the receiver covers, or that the phase noise of these frames explains."""
        noises = heard.received.noise_variance[heard.proven][-_RECENT:]
        if not len(noises):
            return np.inf
        sigma, reach = self._listener.assumed(2.0 ** round(math.log2(np.median(noises))))
        return reach + self._listener.wander(sigma, len(noises))

    def _pass(self, batch: _Batch) -> Frames | None:
        """Leave these frames behind, and give those of ours that hold a signal.

        A failed frame keeps its place among frames that decode, or if it shows its known symbols.
        """
        found, (slots, tuning, heard, _) = self.findings, batch
        found.foreign.update(slot.foreign for slot in slots if slot.foreign)
        if slots:
            found.position = slots[-1].start + slots[-1].symbols
            self._earliest = slots[-1].start + self._framing.slack
        starts = np.array(batch.starts, np.int64)
        if heard is None or not len(starts):
            return None
        proven, got = heard.proven, heard.received
        zeros = got.valid & ~proven
        among = np.maximum.accumulate(proven) | (self._locked and proven.any())
        kept = among | self._in_step
        if not kept.all():
            rows = tuning.rows(self._capture, starts[~kept].tolist(), self._listener.symbols)
            kept[~kept] = self._framing.shown(rows) & (~zeros[~kept] | bool(found.proven))
        self._locked |= bool(proven.any())
        found.proven += int(proven.sum())
        found.frames += int(kept.sum())
        found.zeros += int(zeros[kept].sum())
        if proven.any() or not found.proven:
            found.doubts.update(dict.fromkeys(heard.doubts[: not found.doubts]))
        if not found.proven:
            got.valid[:] = False
        received = got if kept.all() else heard.part(np.flatnonzero(kept)).received
        return Frames(starts[kept], tuning, received) if kept.any() else None

"""An experiment beside what is already stored: what is missing, and what to hand out next."""

import dataclasses
import heapq
import json
import math
from collections.abc import Sequence

from ...core.vector import LANES
from ...receiver import Operations
from ..experiments.identity import describe
from ..experiments.model import Experiment, Setup
from ..results.counts import Counts
from ..results.model import COST_KEYS, UNFINISHED, Curve, Point, StoredCode, with_distinct_labels
from ..storage.hdf5 import package_version
from .ledger import Ledger
from .tasks import Task

_MAX_TASK_ENTRIES = 2**21  # frames × global iterations, which a worker holds in memory


class Campaign:
    """Decides; it neither simulates nor writes."""

    def __init__(self, experiment: Experiment, stored: Sequence[Curve] = ()) -> None:
        self.setups, self.stop = experiment.setups, experiment.stop
        self.ledgers: dict[tuple[float, int], Ledger] = {}
        self.finished: list[Ledger] = []  # in this run, in order
        self.points_left = sum(len(setup.ebn0_db) for setup in self.setups)
        self._curves, self.others = _match(self.setups, stored)
        self._stored = {
            (point.ebn0_db, index): point
            for index, curve in enumerate(self._curves)
            for point in curve.points
            if point.seed == experiment.seed
        }
        self._rule = json.dumps({k: v for k, v in vars(self.stop).items() if v is not None})
        self._unopened = [list(reversed(setup.ebn0_db)) for setup in self.setups]
        self._hungry: list[tuple[float, int]] = []  # a heap: low Eb/N0 first, across curves
        self._seconds_per_frame: dict[int, float] = {}
        for index in range(len(self.setups)):
            self._open_points(index)

    def next_task(self, seconds: float) -> Task | None:
        """A task of about this much CPU time, unless all that is likely to count is under way."""
        while self._hungry and not self.ledgers[self._hungry[0]].wanted:
            heapq.heappop(self._hungry)
        if not self._hungry:
            return None
        ledger = self.ledgers[key := self._hungry[0]]
        if key not in self._stored:
            self._stored[key] = self._blank_point(ledger)
        pace = self._seconds_per_frame.get(ledger.curve, math.inf)
        most = _MAX_TASK_ENTRIES / self.setups[ledger.curve].receiver.global_iterations
        blocks = max(round(min(seconds / pace, most) / LANES), 1)
        frames = min(blocks * LANES, ledger.wanted)
        ledger.handed_out += frames
        return Task(ledger.curve, ledger.ebn0_db, ledger.handed_out - frames, frames)

    def receive(self, task: Task, pieces: list[Counts]) -> None:
        key = task.ebn0_db, task.curve
        ledger = self.ledgers[key]
        if ledger.stopped:
            return
        if task.frames >= LANES:
            seconds = sum(piece.seconds for piece in pieces)
            # A coarse clock may read zero, which must not make the next task endless.
            self._seconds_per_frame[task.curve] = max(seconds, 0.005) / task.frames
        was_hungry = ledger.wanted
        ledger.receive(task.first, pieces)
        if ledger.stopped:
            self.finished.append(ledger)
            self._close(ledger)
            self._open_points(task.curve)
        elif ledger.wanted and not was_hungry:
            heapq.heappush(self._hungry, key)

    def curves(self) -> list[Curve]:
        """The experiment's curves as they stand, with any stored points that it does not name."""
        points = [{(p.ebn0_db, p.seed): p for p in curve.points} for curve in self._curves]
        for ledger in self.ledgers.values():
            if ledger.counts.frames:
                point = self._point(ledger)
                points[ledger.curve][point.ebn0_db, point.seed] = point
        return [
            dataclasses.replace(curve, points=tuple(own[key] for key in sorted(own)))
            for curve, own in zip(self._curves, points, strict=True)
        ]

    def everything(self) -> list[Curve]:
        """What the file should hold. An older curve gives up its label to a current one."""
        return with_distinct_labels([*self.curves(), *self.others])

    def ber(self, ledger: Ledger) -> float:
        bits = ledger.counts.frames * self.setups[ledger.curve].code.information_bits
        return ledger.counts.bit_errors / max(bits, 1)

    def _open_points(self, curve: int) -> None:
        """All of a curve's points, or with a target BER only the next that needs work."""
        while self._unopened[curve]:
            key = self._unopened[curve].pop(), curve
            counts = self._stored[key].counts if key in self._stored else Counts()
            ledger = self.ledgers[key] = Ledger(curve, key[0], self.stop, counts)
            if ledger.stopped:
                self._close(ledger)
                continue
            heapq.heappush(self._hungry, key)
            if self.stop.target_ber is not None:
                return

    def _close(self, ledger: Ledger) -> None:
        self.points_left -= 1
        if self.ber(ledger) < (self.stop.target_ber or 0):
            self.points_left -= len(self._unopened[ledger.curve])
            self._unopened[ledger.curve].clear()

    def _blank_point(self, ledger: Ledger) -> Point:
        setup = self.setups[ledger.curve]
        with setup.running():
            module, decoder = map(_cost, setup.chain().operations(ledger.ebn0_db))
        return Point(ledger.ebn0_db, setup.seed, Counts(), "", "", "", module, decoder)

    def _point(self, ledger: Ledger) -> Point:
        old = self._stored[ledger.ebn0_db, ledger.curve]
        return dataclasses.replace(
            old,
            counts=ledger.counts,
            stopped=ledger.stopped or UNFINISHED,
            stop_rule=self._rule,
            version=old.version if old.counts is ledger.counts else package_version(),
        )


def empty_curve(setup: Setup) -> Curve:
    code, chain = setup.code, setup.chain()
    identity, settings = describe(code, setup.link, setup.channel, setup.receiver)
    arrays = code.h.indptr, code.h.indices, code.message_positions, code.punctured, code.shortened
    outer = (code.outer.n, code.outer.k, code.outer.t) if code.outer else ()
    stored = StoredCode(code.name, code.digest, code.n, *arrays, outer)
    sizes = chain.symbols, chain.edges
    return Curve(
        setup.label, identity, settings, stored, *sizes, (), setup.scenario, code.information_bits
    )


def _match(setups: Sequence[Setup], stored: Sequence[Curve]) -> tuple[list[Curve], list[Curve]]:
    """A curve for each setup, with the points stored for it, and the stored curves left over."""
    curves, taken = [], set()
    for setup in setups:
        curve = empty_curve(setup)
        twins = [old for old in stored if old.same_settings(curve) and setup.seed in old.seeds]
        if twins:
            old = max(twins, key=lambda twin: (twin.label == curve.label, twin not in taken))
            curve = dataclasses.replace(curve, points=old.points)
            taken.add(old)
        curves.append(curve)
    return curves, [old for old in stored if old not in taken and old.points]


def _cost(operations: Operations | None) -> tuple[float, ...]:
    return tuple(float(getattr(operations, key, math.nan)) for key in COST_KEYS)

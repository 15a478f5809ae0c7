"""A coded experiment beside what is already stored: what is missing, and what is there."""

import dataclasses
import functools
import json
import math
from collections.abc import Sequence
from pathlib import Path

from ...receiver import Operations
from ..experiments.identity import describe
from ..experiments.model import Experiment, Setup
from ..experiments.stop import Stop, expected_frames, reason_to_stop
from ..results.counts import Counts
from ..results.model import COST_KEYS, UNFINISHED, Curve, Point, StoredCode, with_distinct_labels
from ..storage.hdf5 import package_version
from ..storage.layout import curves_image
from .ledger import Ledger
from .plan import Plan
from .tasks import CodedJob


class Campaign(Plan):
    def __init__(self, experiment: Experiment, stored: Sequence[Curve] = ()) -> None:
        self.setups, self.stop, self.seed = experiment.setups, experiment.stop, experiment.seed
        super().__init__(CodedJob(self.setups), sum(len(setup.ebn0_db) for setup in self.setups))
        self._curves, self.others = _match(self.setups, stored)
        self._points = [{(p.ebn0_db, p.seed): p for p in curve.points} for curve in self._curves]
        self._rule = json.dumps({k: v for k, v in vars(self.stop).items() if v is not None})
        self._unopened = [list(reversed(setup.ebn0_db)) for setup in self.setups]
        for index in range(len(self.setups)):
            self._open_points(index)

    def curve(self, index: int) -> Curve:
        """A curve as it stands, with any stored points that the experiment does not name."""
        own = self._points[index]
        return dataclasses.replace(self._curves[index], points=tuple(own[k] for k in sorted(own)))

    def curves(self) -> list[Curve]:
        return [self.curve(index) for index in range(len(self.setups))]

    def everything(self) -> list[Curve]:
        """What the file should hold. An older curve gives up its label to a current one."""
        return with_distinct_labels([*self.curves(), *self.others])

    def image(self) -> bytes:
        return curves_image(self.everything())

    def name(self, ledger: Ledger) -> tuple[str, str]:
        return self.setups[ledger.curve].label, f"{ledger.ebn0_db:g} dB"

    def status(self, ledger: Ledger, brief: bool = False) -> str:
        counts = ledger.counts
        if brief:
            return f"{counts.frame_errors}/{counts.frames} failed"
        return (
            f"{counts.frame_errors} frame errors in {counts.frames:,}, BER {self._ber(ledger):.2e}"
        )

    def notes(self, path: Path | None) -> list[str]:
        if not (labels := [curve.label for curve in self.everything()[len(self.setups) :]]):
            return []
        names = ", ".join(map(repr, labels[:3])) + (" and more" if labels[3:] else "")
        return [f"{path} also holds curves of other settings, which stay apart: {names}."]

    def warnings(self, ended: bool) -> list[str]:
        return [] if ended else [w for setup in self.setups for w in setup.chain().warnings]

    def _ber(self, ledger: Ledger) -> float:
        bits = ledger.counts.frames * self._curves[ledger.curve].information_bits
        return float(ledger.counts.bit_errors / max(bits, 1))

    def _open_points(self, curve: int) -> None:
        """All of a curve's points, or with a target BER only the next that needs work."""
        while self._unopened[curve]:
            ledger = self._open_point(curve, self._unopened[curve].pop(), self.stop)
            if ledger.stopped:
                self.points_left -= 1
                self._end_at_target(ledger)
            elif self.stop.target_ber is not None:
                return

    def _open_point(self, curve: int, ebn0_db: float, stop: Stop) -> Ledger:
        old = self._points[curve].get((ebn0_db, self.seed))
        counts = old.counts if old else Counts()
        ledger = self._open(Ledger(curve, ebn0_db, functools.partial(_judge, stop), counts))
        self._record(ledger)
        return ledger

    def _finish(self, ledger: Ledger) -> None:
        super()._finish(ledger)
        self._end_at_target(ledger)
        self._open_points(ledger.curve)

    def _end_at_target(self, ledger: Ledger) -> None:
        if self._ber(ledger) < (self.stop.target_ber or 0):
            self.points_left -= len(self._unopened[ledger.curve])
            self._unopened[ledger.curve].clear()

    def _record(self, ledger: Ledger) -> None:
        if not ledger.counts.frames:
            return
        points, key = self._points[ledger.curve], (ledger.ebn0_db, self.seed)
        old = points.get(key) or self._blank_point(ledger)
        points[key] = dataclasses.replace(
            old,
            counts=ledger.counts,
            stopped=ledger.stopped or UNFINISHED,
            stop_rule=self._rule,
            version=old.version if old.counts is ledger.counts else package_version(),
        )

    def _blank_point(self, ledger: Ledger) -> Point:
        setup = self.setups[ledger.curve]
        with setup.running():
            module, decoder = map(_cost, setup.chain().operations(ledger.ebn0_db))
        return Point(ledger.ebn0_db, setup.seed, Counts(), "", "", "", module, decoder)


def _judge(stop: Stop, counts: Counts) -> tuple[str, int]:
    return reason_to_stop(stop, counts), expected_frames(stop, counts)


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

"""A coded experiment beside what is already stored: what is missing, and what is there."""

import dataclasses
import functools
import json
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ...receiver import Operations
from ..experiments.model import Experiment, Setup
from ..experiments.stop import Stop, expected_frames, reason_to_stop
from ..results.counts import Counts
from ..results.model import COST_KEYS, UNFINISHED, Curve, Point, StoredCode, with_distinct_labels
from ..storage.hdf5 import package_version
from ..storage.layout import curves_image
from . import advice
from .ledger import Ledger
from .plan import Plan
from .tasks import CodedJob


class Campaign(Plan):
    def __init__(self, experiment: Experiment, stored: Sequence[Curve] = ()) -> None:
        self.setups, self.stop, self.seed = experiment.setups, experiment.stop, experiment.seed
        super().__init__(CodedJob(self.setups))
        self._curves, self.others = _match(self.setups, stored)
        self._points = [{(p.ebn0_db, p.seed): p for p in curve.points} for curve in self._curves]
        self._rules = [json.dumps(given(self.stop))] * len(self.setups)
        self._described: set[tuple[float, int]] = set()
        self._unopened = [list(reversed(setup.ebn0_db)) for setup in self.setups]
        for index in range(len(self.setups)):
            self._begin(index)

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
        setup = self.setups[ledger.curve]
        return setup.label, setup.place(ledger.ebn0_db)

    def status(self, ledger: Ledger, brief: bool = False) -> str:
        counts = ledger.counts
        if brief:
            return f"{counts.frame_errors}/{counts.frames} failed"
        ber = self._ber(ledger)
        return f"{counts.frame_errors} frame errors in {counts.frames:,}, BER {ber:.2e}"

    def notes(self, path: Path | None) -> list[str]:
        notes = advice.sizes(self.setups, self._curves)
        if labels := [curve.label for curve in self.everything()[len(self.setups) :]]:
            names = advice.named(labels)
            notes.append(f"{path} also holds curves of other settings, which stay apart: {names}.")
        return notes

    def warnings(self, ended: bool) -> list[str]:
        if ended:
            return advice.biases(self.curves())
        levels = [setup.ebn0_db for setup in self.setups]
        found = advice.receiver_warnings(self.setups, levels)
        return advice.new_curves(self.setups, self._curves, self.others) + found

    def _ber(self, ledger: Ledger) -> float:
        bits = ledger.counts.frames * self._curves[ledger.curve].information_bits
        return float(ledger.counts.bit_errors / max(bits, 1))

    def _begin(self, curve: int) -> None:
        self.points_left += len(self._unopened[curve])
        self._open_points(curve)

    def _open_points(self, curve: int) -> None:
        """All of a curve's points, or with a target BER only the next that needs work."""
        while self._unopened[curve]:
            rule = functools.partial(_judge, self.stop)
            ledger = self._open_point(curve, self._unopened[curve].pop(), rule)
            if ledger.stopped:
                self.points_left -= 1
                self._end_at_target(ledger)
            elif self.stop.target_ber is not None:
                return

    def _open_point(
        self, curve: int, ebn0_db: float, rule: Callable[[Counts], tuple[str, int]]
    ) -> Ledger:
        old = self._points[curve].get((ebn0_db, self.seed))
        counts = old.counts if old else Counts()
        ledger = self._open(Ledger(curve, ebn0_db, rule, counts))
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
        old, place = points.get(key), (ledger.ebn0_db, ledger.curve)
        if old is None or (old.counts is not ledger.counts and place not in self._described):
            old = self._blank_point(ledger)  # an earlier release stored fewer facts
            self._described.add(place)
        points[key] = dataclasses.replace(
            old,
            counts=ledger.counts,
            stopped=ledger.stopped or UNFINISHED,
            stop_rule=self._rules[ledger.curve],
            version=old.version if old.counts is ledger.counts else package_version(),
        )

    def _blank_point(self, ledger: Ledger) -> Point:
        setup = self.setups[ledger.curve]
        with setup.running():
            chain = setup.chain()
            module, decoder = map(_cost, chain.operations(ledger.ebn0_db))
            facts = {
                k: float(v) for k, v in chain.facts(ledger.ebn0_db).items() if not math.isnan(v)
            }
        return Point(ledger.ebn0_db, setup.seed, Counts(), "", "", "", module, decoder, facts)


def given(settings: object) -> dict[str, Any]:
    return {key: value for key, value in vars(settings).items() if value is not None}


def _judge(stop: Stop, counts: Counts) -> tuple[str, int]:
    return reason_to_stop(stop, counts), expected_frames(stop, counts)


def empty_curve(setup: Setup) -> Curve:
    code, chain = setup.code, setup.chain()
    identity, settings = setup.identity()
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
            curve = dataclasses.replace(curve, points=old.points, search=old.search)
            taken.add(old)
        curves.append(curve)
    return curves, [old for old in stored if old not in taken and old.points]


def _cost(operations: Operations | None) -> tuple[float, ...]:
    return tuple(float(getattr(operations, key, math.nan)) for key in COST_KEYS)

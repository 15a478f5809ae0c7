"""A campaign whose points are chosen as it goes, one step at a time for each curve."""

import dataclasses
import json
import math
from collections.abc import Sequence

from ..experiments.model import Experiment
from ..experiments.search import Search
from ..experiments.stop import Stop, reason_to_stop
from ..results.answers import answer
from ..results.crossing import crossing, rates
from ..results.model import UNFINISHED, Curve
from . import advice
from .campaign import Campaign, given
from .ledger import Ledger
from .strategy import first_ebn0_db, next_step


class SearchCampaign(Campaign):
    """For the coordinator, each curve's whole search is one point."""

    def __init__(self, experiment: Experiment, search: Search, stored: Sequence[Curve]) -> None:
        self.search, stop = search, experiment.stop
        self._limit = Stop(max_frames=stop.max_frames, max_seconds=stop.max_seconds)
        super().__init__(experiment, stored)

    def curve(self, index: int) -> Curve:
        return dataclasses.replace(super().curve(index), search=given(self.search))

    def outcome(self, ledger: Ledger) -> str:
        found = answer(self.curve(ledger.curve))
        place = f"{found['ebn0_db']:.3f} dB, from {found['frames']:,} frames"
        return f"{found['label']}: {found['note'] or place}"

    def warnings(self, ended: bool) -> list[str]:
        if not ended:
            unused = ", ".join(key for key in given(self.stop) if key not in given(self._limit))
            text = f"a search decides each point's frames itself, so stop's {unused} is not used"
            return super().warnings(ended) + [text] * bool(unused)
        metric, target = self.search.goal
        levels, curves = [], self.curves()
        for curve in curves:
            points = rates(curve, metric)
            levels.append([points[max(crossing(points, metric, target).above, 0)].ebn0_db])
        notes = [(found["label"], found["note"]) for found in map(answer, curves) if found["note"]]
        return advice.receiver_warnings(self.setups, levels) + advice.by_curve(notes)

    def _begin(self, curve: int) -> None:
        """With the step that an earlier run was cut off in, if there is one."""
        self.points_left += 1
        for (ebn0_db, seed), point in self._points[curve].items():
            if (seed, point.stopped) == (self.seed, UNFINISHED):
                rule = json.loads(point.stop_rule)
                if rule.get("search") == given(self.search):
                    if not self._step(curve, ebn0_db, int(rule["max_frames"])).stopped:
                        return
                    break
        if not self._advance(curve):
            self.points_left -= 1

    def _finish(self, ledger: Ledger) -> None:
        if not self._advance(ledger.curve):
            self.finished.append(ledger)
            self.points_left -= 1

    def _advance(self, index: int) -> bool:
        """Open the curve's next step, unless its search has ended."""
        curve = self.curve(index)
        start = first_ebn0_db(curve.information_bits / curve.symbols)
        step = next_step(rates(curve, self.search.goal[0]), self.search, start)
        if step is None:
            return False
        old = self._points[index].get((step.ebn0_db, self.seed))
        goal = step.frames + (old.counts.frames if old else 0)
        return not self._step(index, step.ebn0_db, goal).stopped

    def _step(self, curve: int, ebn0_db: float, goal: int) -> Ledger:
        goal = int(min(goal, self._limit.max_frames or math.inf))
        self._rules[curve] = json.dumps({"max_frames": goal, "search": given(self.search)})
        return self._open_point(
            curve,
            ebn0_db,
            lambda counts: (
                reason_to_stop(self._limit, counts) or "search" * (counts.frames >= goal),
                goal,
            ),
        )

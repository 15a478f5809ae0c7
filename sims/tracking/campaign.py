"""A tracking experiment as tasks for the engine, beside the points that are already stored."""

import functools
import os
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..analysis.tracked import TrackingResults, load_tracking
from ..results.measures import Measures, Point, identify
from ..running.coordinator import conduct
from ..running.ledger import Ledger
from ..running.plan import Plan
from ..running.tasks import Job, Task
from ..storage.tracking import tracking_image
from .bursts import BurstCase
from .experiment import TrackingExperiment
from .study import Case


def run(
    experiment: TrackingExperiment,
    output: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    *,
    cluster: Any = None,
    overwrite: bool = False,
    progress: bool = False,
) -> TrackingResults:
    """Simulate the runs that `output` lacks. The arguments are those of `turbophase.sims.run`."""

    def start(stored: Path | None) -> TrackingCampaign:
        return TrackingCampaign(experiment, load_tracking(stored) if stored else None)

    return conduct(start, output, workers, cluster, overwrite, progress).results()


class TrackingJob(Job):
    def __init__(self, cases: Sequence[Case | BurstCase], seed: int) -> None:
        self.cases, self.seed = cases, seed

    def sizes(self, curve: int) -> tuple[int, float]:
        return self.cases[curve].batch, 64 * self.cases[curve].batch

    def _family(self, curve: int) -> object:
        return self.cases[curve].heading()["tracker"]

    def _simulate(self, task: Task) -> list[Measures]:
        """In batches that lie on a fixed grid, so that their sums round alike in any run."""
        case, pieces, end = self.cases[task.curve], [], task.first + task.frames
        for edge in range(task.first - task.first % case.batch, end, case.batch):
            first, start = max(edge, task.first), time.thread_time()
            count = min(edge + case.batch, end) - first
            runs = case.simulate(self.seed, first, count)
            pieces.append(Measures.of(runs, count, time.thread_time() - start))
        return pieces


class TrackingCampaign(Plan):
    def __init__(self, experiment: TrackingExperiment, stored: TrackingResults | None) -> None:
        self._layouts = tuple(study.layout() for study in experiment.studies)
        self._places = []  # each row of the results: its heading, and its case's number
        self._settings: list[dict[str, Any]] = []
        numbers: dict[str, int] = {}  # a case that several studies have is simulated once
        self._cases: list[Case | BurstCase] = []
        for number, study in enumerate(experiment.studies, 1):
            for case in study.cases():
                settings = {"seed": experiment.seed, **case.describe()}
                index = numbers.setdefault(identify(settings), len(numbers))
                if index == len(self._cases):
                    self._cases.append(case)
                    self._settings.append(settings)
                self._places.append(
                    ({"study": number, "title": study.title, **case.heading()}, index)
                )
        super().__init__(TrackingJob(self._cases, experiment.seed), 0)
        self._points = {
            numbers[p.id]: p for p in (stored.points if stored else ()) if p.id in numbers
        }
        for index, case in enumerate(self._cases):
            old = self._points.get(index)
            counts = Measures(old.row, old.series) if old else Measures({}, {})
            ledger = self._open(
                Ledger(index, 0.0, functools.partial(_rule, case.study.runs), counts)
            )
            self.points_left += not ledger.stopped

    def results(self) -> TrackingResults:
        rows = [(heading, self._points[i]) for heading, i in self._places if i in self._points]
        return TrackingResults(self._layouts, tuple(p.headed(heading) for heading, p in rows))

    def image(self) -> bytes:
        return tracking_image(self._layouts, self.results().points)

    def name(self, ledger: Ledger) -> tuple[str, str]:
        case = self._cases[ledger.curve]
        axis = case.study.layout()["axis"]
        return case.entry.label, f"{axis} {case.heading()[axis]:g}"

    def status(self, ledger: Ledger, brief: bool = False) -> str:
        return f"{ledger.counts.frames:,} runs"

    def notes(self, path: Path | None) -> list[str]:
        return []

    def _record(self, ledger: Ledger) -> None:
        if (counts := ledger.counts).frames:
            settings = self._settings[ledger.curve] | {"runs": counts.frames}
            old = self._points.get(ledger.curve)
            row = (old.row if old else self._cases[ledger.curve].columns()) | counts.row
            self._points[ledger.curve] = Point(identify(settings), settings, row, counts.series)


def _rule(runs: int, counts: Measures) -> tuple[str, int]:
    return "runs" if counts.frames >= runs else "", runs

"""A tracking experiment as tasks for the engine, beside the points that are already stored."""

import functools
import os
import time
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..analysis.arranging import beside
from ..analysis.tracked import TrackingResults, load_tracking
from ..results.measures import Measures, Point, Row, identify, key_of, pooled
from ..running import advice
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
        parts = (c.study.channel.plug_in for c in cases if isinstance(c, Case))
        self.plug_ins = [*{id(part): part for part in parts if part is not None}.values()]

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
    unit = "runs"

    def __init__(self, experiment: TrackingExperiment, stored: TrackingResults | None) -> None:
        self._seed, self._stored = experiment.seed, stored or TrackingResults((), ())
        self._layouts = tuple(study.layout() for study in experiment.studies)
        self._rows: list[tuple[Row, int]] = []  # of the results: a heading, and its case's number
        self._cases: list[Case | BurstCase] = []  # one that several studies have is here once
        self._settings: list[dict[str, Any]] = []
        numbers: dict[str, int] = {}
        for number, study in enumerate(experiment.studies, 1):
            for case in study.cases():
                settings = {"seed": self._seed, **case.describe()}
                index = numbers.setdefault(identify(settings), len(numbers))
                if index == len(self._cases):
                    self._cases.append(case)
                    self._settings.append(settings)
                heading = {"study": number, "title": study.title, **case.heading()}
                self._rows.append((heading, index))
        super().__init__(TrackingJob(self._cases, self._seed))
        self._seeds, self._others = _match(self._settings, self._stored.points)
        for index, case in enumerate(self._cases):
            old = self._seeds[index].get(self._seed)
            counts = Measures(old.row, old.series) if old else Measures({}, {})
            rule = functools.partial(_rule, case.study.runs)
            self.points_left += not self._open(Ledger(index, 0.0, rule, counts)).stopped

    def results(self) -> TrackingResults:
        rows = [(heading, self._seeds[index]) for heading, index in self._rows]
        points = (pooled(seeds.values()).headed(heading) for heading, seeds in rows if seeds)
        return TrackingResults(self._layouts, tuple(points))

    def image(self) -> bytes:
        everything = beside(self.results(), self._stored.studies, self._others)
        return tracking_image(everything.studies, everything.points)

    def name(self, ledger: Ledger) -> tuple[str, str]:
        case = self._cases[ledger.curve]
        axis = case.study.layout()["axis"]
        return case.entry.label, f"{axis} {case.heading()[axis]:g}"

    def status(self, ledger: Ledger, brief: bool = False) -> str:
        return f"{ledger.counts.frames:,} runs"

    def notes(self, path: Path | None) -> list[str]:
        note = f"{path} also holds {len(self._others)} points of other settings, which stay apart."
        return [note] * bool(self._others)

    def warnings(self, ended: bool) -> list[str]:
        """Why a point starts from nothing beside one that is stored for the same settings."""
        unrevised = {key_of(p.settings | {"revisions": None}): p for p in self._others}
        found = []
        for case, settings, seeds in zip(self._cases, self._settings, self._seeds, strict=True):
            twin = None if seeds else unrevised.get(key_of(settings | {"revisions": None}))
            if twin and (old := twin.settings.get("revisions")) != settings.get("revisions"):
                found.append((case.entry.label, advice.why_new(case.revisions(), old or {})))
        return advice.by_curve(found)

    def _record(self, ledger: Ledger) -> None:
        if (counts := ledger.counts).frames:
            seeds = self._seeds[ledger.curve]
            settings = self._settings[ledger.curve] | {"runs": counts.frames}
            old = seeds.get(self._seed)
            row = (old.row if old else self._cases[ledger.curve].columns()) | counts.row
            seeds[self._seed] = Point(identify(settings), settings, row, counts.series)


def _rule(runs: int, counts: Measures) -> tuple[str, int]:
    return "runs" if counts.frames >= runs else "", runs


def _match(
    wanted: Sequence[dict[str, Any]], stored: Sequence[Point]
) -> tuple[list[dict[int, Point]], list[Point]]:
    """For each of these settings what is stored, by seed, and the stored points left over."""
    twins, taken = defaultdict(list), defaultdict(list)
    for point in stored:
        twins[point.key].append(point.by_seed())
    found = []
    for settings in wanted:
        key, seed = key_of(settings), settings["seed"]
        own = {seeds[seed].row["runs"]: seeds for seeds in twins[key] if seed in seeds}
        runs = max([n for n in own if n <= settings["runs"]] or own, default=None)
        found.append(dict(own.get(runs, {})))
        taken[key].append(own.get(runs, {}))

    def is_within(point: Point, seeds: dict[int, Point]) -> bool:
        parts = point.by_seed().items()
        return all(s in seeds and part.row["runs"] <= seeds[s].row["runs"] for s, part in parts)

    return found, [p for p in stored if not any(is_within(p, seeds) for seeds in taken[p.key])]

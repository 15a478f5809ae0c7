"""What the coordinator runs: points of any kind, and the task to hand out next."""

import heapq
import math
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

from .ledger import Ledger
from .tasks import Job, Task


class Plan(ABC):
    """Decides; it neither simulates nor writes. A tracker's runs count as frames."""

    unit = "frames"  # as the user knows them

    def __init__(self, job: Job) -> None:
        self.job, self.points_left = job, 0
        self.ledgers: dict[tuple[float, int], Ledger] = {}
        self.finished: list[Ledger] = []  # in this run, in order
        self._hungry: list[tuple[float, int]] = []  # a heap: low Eb/N0 first, across curves
        self._seconds_per_frame: dict[int, float] = {}

    def next_task(self, seconds: float) -> Task | None:
        """A task of about this much CPU time, unless all that is likely to count is under way."""
        while self._hungry and not self.ledgers[self._hungry[0]].wanted:
            heapq.heappop(self._hungry)
        if not self._hungry:
            return None
        ledger = self.ledgers[self._hungry[0]]
        (block, most), first = self.job.sizes(ledger.curve), ledger.handed_out
        pace = self._seconds_per_frame.get(ledger.curve, math.inf)
        blocks = max(round(min(seconds / pace, most) / block), 1)
        ledger.handed_out += min(blocks * block - first % block, ledger.wanted)
        return Task(ledger.curve, ledger.ebn0_db, first, ledger.handed_out - first)

    def receive(self, task: Task, pieces: list[Any]) -> None:
        ledger = self.ledgers[key := (task.ebn0_db, task.curve)]
        if ledger.stopped:
            return
        if task.frames >= self.job.sizes(task.curve)[0]:
            seconds = sum(piece.seconds for piece in pieces)
            # A coarse clock may read zero, which must not make the next task endless.
            self._seconds_per_frame[task.curve] = max(seconds, 0.005) / task.frames
        was_hungry = ledger.wanted
        ledger.receive(task.first, pieces)
        self._record(ledger)
        if ledger.stopped:
            self._finish(ledger)
        elif ledger.wanted and not was_hungry:
            heapq.heappush(self._hungry, key)

    @abstractmethod
    def image(self) -> bytes:
        """What the results file should hold now."""

    @abstractmethod
    def name(self, ledger: Ledger) -> tuple[str, str]:
        """The label of a point's curve, and the point's place on it."""

    @abstractmethod
    def status(self, ledger: Ledger, brief: bool = False) -> str:
        """What has been counted, in words."""

    def outcome(self, ledger: Ledger) -> str:
        """A line for one of `finished`."""
        return f"{', '.join(self.name(ledger))}: {self.status(ledger)}"

    @abstractmethod
    def notes(self, path: Path | None) -> list[str]:
        """What to say at the start."""

    def warnings(self, ended: bool) -> list[str]:
        """What a user should know, before the run and after it."""
        return []

    @abstractmethod
    def _record(self, ledger: Ledger) -> None:
        """Keep the point as it now stands."""

    def _open(self, ledger: Ledger) -> Ledger:
        self.ledgers[key := (ledger.ebn0_db, ledger.curve)] = ledger
        if not ledger.stopped:
            heapq.heappush(self._hungry, key)
        return ledger

    def _finish(self, ledger: Ledger) -> None:
        self.finished.append(ledger)
        self.points_left -= 1

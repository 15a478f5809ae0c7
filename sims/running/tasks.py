"""The workers' side: a job that they receive once, and tasks that come back as counts."""

import threading
import time
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numba.core.event import install_recorder

from ...core.vector import LANES
from ...receiver.receiver import stages
from ..chain import Chain, Outcomes
from ..experiments.fingerprint import attributes
from ..experiments.model import Setup
from ..experiments.stop import next_check
from ..results.counts import MAX_FAILED_FRAMES, Counts

_COMPILER = "numba:compiler_lock"
_KEPT_CHAINS = 2  # on each thread; each holds a batch of frames
_MAX_TASK_ENTRIES = 2**21  # frames × global iterations, which a worker holds in memory


class Task(NamedTuple):
    curve: int
    ebn0_db: float
    first: int
    frames: int


class Job(ABC):
    """The curves of an experiment. Calling it with a task simulates that task."""

    plug_ins: Sequence[object] = ()  # the user's objects in it, whose code must travel with it

    @abstractmethod
    def sizes(self, curve: int) -> tuple[int, float]:
        """The frames that are best simulated together, and the most that a task may hold."""

    def warm_up(self, points: Iterable[tuple[float, int]]) -> None:
        """Compile here what these (Eb/N0, curve) need, so that each worker need not."""
        families = defaultdict(list)
        for ebn0_db, curve in points:
            families[self._family(curve)].append((ebn0_db, curve))
        for members in families.values():
            # Some modules change kernels at high SNR.
            for ebn0_db, curve in {min(members), max(members)}:
                self._simulate(Task(curve, ebn0_db, 0, 1))

    def __call__(self, task: Task) -> list[Any]:
        with install_recorder(_COMPILER) as compiling:
            pieces = self._simulate(task)
        # Again if anything was compiled, which must not count as CPU time.
        return self._simulate(task) if compiling.buffer else pieces

    @abstractmethod
    def _family(self, curve: int) -> object:
        """Equal for curves that are likely to share their kernels."""

    @abstractmethod
    def _simulate(self, task: Task) -> list[Any]:
        """The task's counts, in consecutive pieces."""


class CodedJob(Job):
    def __init__(self, setups: Sequence[Setup]) -> None:
        self.setups, self.plug_ins = setups, [p for s in setups for p in s.plug_ins]
        self._rounds = [sum(stage.rounds for stage in stages(s.receiver)) for s in setups]
        self._chains: dict[int, dict[int, Chain]] = {}

    def sizes(self, curve: int) -> tuple[int, float]:
        return LANES, _MAX_TASK_ENTRIES / self._rounds[curve]

    def _family(self, curve: int) -> object:
        setup = self.setups[curve]
        parts = (setup.link, setup.channel, setup.receiver, setup.receiver.phase)
        values = (v for part in parts for k, v in attributes(part).items() if k != "label")
        return *map(type, parts), *(value for value in values if isinstance(value, str | bool))

    def _simulate(self, task: Task) -> list[Counts]:
        with self.setups[task.curve].running():
            chain, start = self._chain(task.curve), time.thread_time()
            outcomes = chain.simulate(task.ebn0_db, task.first, task.frames)
            return tally(outcomes, task.first, time.thread_time() - start)

    def _chain(self, curve: int) -> Chain:
        kept = self._chains.setdefault(threading.get_ident(), {})
        kept[curve] = kept.pop(curve) if curve in kept else self.setups[curve].chain()
        if len(kept) > _KEPT_CHAINS:
            del kept[next(iter(kept))]
        return kept[curve]


def tally(outcomes: Outcomes, first: int, seconds: float) -> list[Counts]:
    """The counts of consecutive frames from `first` on, cut wherever a stop rule is checked."""
    total, pieces, start = len(outcomes.valid), [], 0
    while start < total:
        end = min(next_check(first + start) - first, total)
        part = slice(start, end)
        by_iteration = outcomes.bit_errors[part]
        errors = by_iteration[:, -1]
        failed = np.flatnonzero(errors)
        counts = Counts(
            frames=end - start,
            frame_errors=len(failed),
            bit_errors=int(errors.sum()),
            squared_bit_errors=int(errors @ errors),
            undetected_errors=int(outcomes.valid[part][failed].sum()),
            global_iterations=int(outcomes.passes[part].sum()),
            phase_passes=int(outcomes.phase_passes[part].sum()),
            decoder_iterations=int(outcomes.decoder_iterations[part].sum()),
            seconds=seconds * (end - start) / total,
            bit_errors_by_iteration=tuple(by_iteration.sum(axis=0).tolist()),
            frame_errors_by_iteration=tuple(np.count_nonzero(by_iteration, axis=0).tolist()),
            failed_frames=tuple((first + start + failed[:MAX_FAILED_FRAMES]).tolist()),
            sums={key: int(values[part].sum()) for key, values in outcomes.sums.items()},
        )
        pieces.append(counts)
        start = end
    return pieces

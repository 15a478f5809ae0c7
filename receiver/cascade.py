"""A receiver and its fallbacks: the one path of simulated, replayed and captured frames."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..channels.channel import Channel
from ..channels.link import Layout
from ..codes import Code
from ..core.lanes import Floats
from .decoder.graph import Record
from .scheduler import Scheduler, Source, Watcher
from .stage import Stage

# The source of some of a batch's frames, which it packs into blocks in the given order.
Batch: TypeAlias = Callable[[NDArray[np.intp]], Source]


class Attempt(NamedTuple):
    """What one stage made of the frames that no earlier stage had decoded."""

    frames: NDArray[np.intp]  # their places in the batch
    record: Record
    phase_passes: NDArray[np.int64]
    phase: Floats | None  # (frames, symbols)


class Cascade:
    """Stages at one noise level, for one thread. A fallback is set up when it is first needed."""

    def __init__(
        self,
        stages: Sequence[Stage],
        code: Code,
        frame: Layout,
        channel: Channel,
        noise_variance: float,
    ) -> None:
        self._stages, self._code, self._frame = stages, code, frame
        self.contexts = [stage.context(frame, channel, noise_variance) for stage in stages]
        self._schedulers: dict[int, Scheduler] = {}

    def scheduler(self, number: int = 0) -> Scheduler:
        if number not in self._schedulers:
            stage, context = self._stages[number], self.contexts[number]
            self._schedulers[number] = Scheduler(stage, self._code, self._frame, context)
        return self._schedulers[number]

    def run(
        self, batch: Batch, count: int, *, soft: bool = False, watcher: Watcher | None = None
    ) -> Iterator[tuple[int, Attempt]]:
        """Each stage's number and attempts, in turn. `soft` adds the phase and posterior LLRs."""
        pending = np.arange(count)
        for number in range(len(self._stages)):
            if not len(pending):
                return
            scheduler, failed = self.scheduler(number), []
            size = scheduler.batch_frames()
            for frames in np.split(pending, range(size, len(pending), size)):
                shape = len(frames), len(self._frame.pilots)
                phase = np.empty(shape, np.float32) if soft else None
                record = scheduler.run(batch(frames), len(frames), phase, watcher)
                passes = np.ones_like(frames) if scheduler.sweeps_once else record.rounds()
                yield number, Attempt(frames, record, passes, phase)
                failed.append(frames[~record.valid])
            pending = np.concatenate(failed)

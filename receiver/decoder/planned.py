"""The decoders that follow a plan: along circulants by any rule, and across frames in integers."""

from abc import abstractmethod

import numpy as np
from numpy.typing import DTypeLike

from ...core.denormals import denormals_flushed
from ...core.lanes import Floats, block_count, buffer
from ...core.moves import padded_rows
from ...core.vector import LANES
from . import across, along, rule_integers, rule_ratios
from .graph import FREE, Record, make_record
from .iterate import to_llrs
from .node import Node
from .plan import Memory, Plan, Settings
from .sweeps import Rule

_EVERY_LANE = 2**LANES - 1


class Planned(Node):
    """What the two layouts share.

    To resume is to decode one block for one round. Its queue then holds ratios, and only the
    fresh lanes start without messages.
    """

    def __init__(
        self, plan: Plan, settings: Settings, rule: Rule, dtype: DTypeLike, sets: int
    ) -> None:
        self.frames, self.channel = np.full(LANES, FREE), buffer(len(plan.positions))
        self._plan, self._settings, self._rule = plan, settings, rule
        variables, degree = len(plan.columns), plan.check_runs[:, 3].max(initial=1)
        self._memory = Memory(
            channel=padded_rows(sets, variables, dtype),
            posterior=padded_rows(sets, variables, dtype),
            messages=padded_rows(sets, len(plan.during), dtype),
            scratch=padded_rows(1, 3 * int(degree), dtype),
            masks=padded_rows(1, 2, dtype),
        )
        self._idle = True

    def drain(self, queue: Floats, record: Record) -> None:
        with denormals_flushed():
            self._run(
                record, queue[: block_count(len(record.valid))], _EVERY_LANE, _EVERY_LANE, False
            )

    def resume(self, record: Record, fresh: int, extrinsic: Floats) -> None:
        if self._idle:  # so that the lanes without a frame hold ordinary numbers
            self._memory.posterior[:], self._idle = self._rule.SILENT, False
        lanes = np.flatnonzero(self.frames != FREE).tolist()
        soft = len(record.posteriors) > 0
        latest = make_record(LANES, len(self.channel), 1, record.period, soft=soft)
        with denormals_flushed():
            self._run(latest, self.channel[None], sum(1 << lane for lane in lanes), fresh, True)
            self._extract(extrinsic)
        for lane in lanes:
            frame = int(self.frames[lane])
            current, (block, bit) = record.iterations[frame] // record.period, divmod(frame, LANES)
            record.decisions[current, block] |= (latest.decisions[0, 0] >> lane & 1) << bit
            record.iterations[frame] += latest.iterations[lane]
            record.valid[frame] = valid = latest.valid[lane]
            if (valid and self._settings.early_stop) or current + 1 == len(record.decisions):
                self.frames[lane] = FREE
                if soft:
                    record.posteriors[frame] = latest.posteriors[lane]

    def to_llr(self, posteriors: Floats) -> None:
        if self._rule is rule_ratios:
            to_llrs(posteriors.reshape(-1))

    @abstractmethod
    def _run(self, record: Record, queue: Floats, busy: int, fresh: int, resumed: bool) -> None:
        """Decode the `busy` lanes of each block."""

    @abstractmethod
    def _extract(self, extrinsic: Floats) -> None: ...


class Along(Planned):
    """One frame at a time, with the lanes along its circulants."""

    def __init__(self, plan: Plan, settings: Settings, rule: Rule, dtype: DTypeLike) -> None:
        super().__init__(plan, settings, rule, dtype, LANES)
        self._solve = along.solver(rule, settings.layered)
        self._spread = along.spreader(rule, 8 * np.dtype(dtype).itemsize)

    def queue_blocks(self) -> int:
        return 1

    def _run(self, record: Record, queue: Floats, busy: int, fresh: int, resumed: bool) -> None:
        plan, settings, memory = self._plan, self._settings, self._memory
        signs = np.empty((len(record.decisions), len(plan.columns), LANES), np.uint64)
        rounds_only = np.empty((len(signs), 0, 0), np.uint16)  # a strided view would compile anew
        for block, lanes in enumerate(queue):
            part = record.part(block * LANES, (block + 1) * LANES)
            counts = part._replace(decisions=rounds_only)
            self._spread(plan.columns, settings, lanes, resumed, memory.channel.view(np.float32))
            self._solve(plan, settings, memory, signs, counts, busy, fresh, resumed)
            rounds = part.rounds().tolist()
            for current in range(max(rounds)):
                begun = sum(1 << frame for frame, count in enumerate(rounds) if count > current)
                along.slice_signs(plan.columns, signs[current], begun, part.decisions[current, 0])
            if len(part.posteriors):
                along.copy_posteriors(
                    plan.positions, memory.posterior, settings.llr_step, part.posteriors
                )
        self.steps += record.iterations.sum() / LANES

    def _extract(self, extrinsic: Floats) -> None:
        along.extractor(self._rule)(self._plan.columns, self._settings, self._memory, extrinsic)


class Across(Planned):
    """Fixed point, with a frame in each lane."""

    def __init__(self, plan: Plan, settings: Settings, dtype: DTypeLike) -> None:
        super().__init__(plan, settings, rule_integers, dtype, 1)
        self._solve = across.solver(settings.layered)
        self._slots = np.zeros((self._memory.channel.shape[2] // LANES, 3), np.int64)

    def queue_blocks(self) -> int:
        return max(super().queue_blocks() // 4, len(self._slots))

    def _run(self, record: Record, queue: Floats, busy: int, fresh: int, resumed: bool) -> None:
        fixed = self._plan, self._settings, self._memory, self._slots
        self.steps += self._solve(*fixed, record, queue, busy, fresh, resumed)

    def _extract(self, extrinsic: Floats) -> None:
        across.extract(self._settings, self._memory, extrinsic)

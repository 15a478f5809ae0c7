"""The fixed-point layout with a frame in each of its 32 or 64 lanes.

Each block of `LANES` frames takes a slot of the vector. A frame that has stopped stands still
until the rest of its block has, and then the next block takes the slot.
"""

import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ...core.integers import filled, where
from ...core.jit import kernel, step, variant
from ...core.lanes import Floats
from ...core.loops import rolled
from ...core.moves import get, put, transpose
from ...core.vector import LANES, registers, vectors
from . import rule_integers as rule
from .graph import Record
from .plan import Memory, Plan, Settings, with_schedule
from .sweeps import add_up, count, failing, take_in, update_checks, work_on

_SLOT = 2**LANES - 1


@functools.cache
def solver(layered: bool) -> Callable[..., float]:
    """The kernel that decodes the `busy` lanes of each block of a queue, and counts its steps.

    A row of `slots` has the slot's block, its iterations, and the lanes that began this round.
    """

    @variant(layered)
    def solve(
        plan: Plan,
        settings: Settings,
        memory: Memory,
        slots: NDArray[np.int64],
        record: Record,
        queue: Floats,
        busy: int,
        fresh: int,
        resumed: bool,
    ) -> float:
        settings = with_schedule(settings, layered)
        work, running, taken, steps = work_on(plan, settings, memory, 0, 0, False), 0, 0, 0
        begins = resumed
        while running or taken < len(queue):
            silent = 0
            for slot in range(len(slots)):
                if taken < len(queue) and not running >> slot * LANES & _SLOT:
                    _load(settings, queue[taken], resumed, memory, slot)
                    lanes = busy & (1 << min(LANES, len(record.valid) - taken * LANES)) - 1
                    slots[slot, 0], slots[slot, 1], slots[slot, 2] = taken, 0, lanes
                    running, silent = (
                        running | lanes << slot * LANES,
                        silent | fresh << slot * LANES,
                    )
                    taken += 1
            none = filled(work.masks[0], 0)
            work.masks[0], work.masks[1] = where(running, -1, none), where(~silent, -1, none)
            if begins:  # by adding in the old messages, which ends a flooding iteration too
                for edge in range(len(plan.during)):
                    rolled()
                    work.messages[edge] &= work.masks[1]
                if settings.layered:
                    take_in(rule, plan, settings, work)
            else:
                update_checks(rule, plan, settings, work)
            if not settings.layered:
                add_up(rule, plan, settings, work)
            if begins:
                begins = False
                continue
            wrong = np.int64(failing(rule, plan, work, np.uint64(running)))
            steps += 1 if resumed else len(slots)

            for slot in range(len(slots)):
                block, first = slots[slot, 0], slot * LANES
                if not running >> first & _SLOT:
                    continue
                for i in range(LANES):
                    lane = 1 << first + i
                    if running & lane and count(
                        record, settings, block * LANES + i, not wrong & lane
                    ):
                        running ^= lane
                current, done = divmod(slots[slot, 1], record.period)
                left = running >> first & _SLOT
                slots[slot, 1] += 1
                if not left or done + 1 == record.period:
                    decisions, begun = record.decisions[current, block], slots[slot, 2]
                    for v in range(len(decisions)):
                        decisions[v] = np.int64(rule.ones(work.posterior[v])) >> first & begun
                    slots[slot, 2] = left
                if not left and len(record.posteriors):
                    _copy(
                        settings,
                        memory,
                        first,
                        record.posteriors[block * LANES : (block + 1) * LANES],
                    )
        return float(steps)

    return solve


@step
def _load(settings: Settings, lanes: Floats, ratios: bool, memory: Memory, slot: int) -> None:
    source, width = vectors(lanes), memory.channel.shape[2]
    for v in range(len(source)):
        value = (
            rule.from_ratio(settings, source[v]) if ratios else rule.from_llr(settings, source[v])
        )
        put(memory.posterior, v * width + slot * LANES, value)
        if ratios or not settings.layered:
            put(memory.channel, v * width + slot * LANES, value)


@step
def _copy(settings: Settings, memory: Memory, lane: int, frames: Floats) -> None:
    """The posteriors from a `lane` on, as LLRs (frames, n)."""
    tile, n, width = registers(LANES), frames.shape[1], memory.posterior.shape[2]
    whole = n - n % LANES if len(frames) == LANES else 0
    for first in range(0, whole, LANES):
        for i in range(LANES):
            tile[i] = get(memory.posterior, (first + i) * width + lane) * settings.llr_step
        transpose(tile)
        for i in range(LANES):
            put(frames, i * n + first, tile[i])
    for v in range(whole, n):
        for i in range(len(frames)):
            frames[i, v] = np.float32(memory.posterior[0, v, lane + i]) * np.float32(
                settings.llr_step
            )


@kernel
def extract(settings: Settings, memory: Memory, lanes: Floats) -> None:
    """What the code alone says of each bit in the first slot, as ratios (n, LANES)."""
    target, width = vectors(lanes), memory.channel.shape[2]
    for v in range(len(target)):
        posterior, channel = get(memory.posterior, v * width), get(memory.channel, v * width)
        target[v] = rule.extrinsic(settings, posterior, channel)

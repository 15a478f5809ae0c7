"""The layout with its lanes along the circulants, which decodes one frame at a time.

Frames come and go in lanes, so a block of them is transposed on its way in and out.
"""

import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ...core.integers import where
from ...core.jit import kernel, variant
from ...core.lanes import Floats, Indices, Sliced
from ...core.loops import rolled
from ...core.moves import get, transpose
from ...core.vector import (
    LANES,
    after,
    as_floats,
    as_words,
    lane,
    prefetch,
    registers,
    select,
    splat_word,
    unpack,
    vectors,
)
from ...core.vmath import ROUNDER
from . import rule_integers, rule_llrs, rule_ratios
from .graph import Record
from .plan import ALL_LANES, NO_LANES, Memory, Plan, Settings, with_schedule
from .sweeps import Rule, add_up, count, failing, take_in, update_checks, work_on

# The cache of compiled kernels follows imports, so this file must name every rule that it is given.
RULES = rule_integers, rule_llrs, rule_ratios
_LOOKAHEAD = 4  # vectors of floats


@functools.cache
def solver(rule: Rule, layered: bool) -> Callable[..., None]:
    """The kernel that decodes the `busy` frames of a block, whose channel values are in memory.

    It writes their decisions to `signs` (rounds, variables, LANES), a bit for each lane.
    """

    @variant(rule.NAME, layered)
    def solve(
        plan: Plan,
        settings: Settings,
        memory: Memory,
        signs: NDArray[np.uint64],
        record: Record,
        busy: int,
        fresh: int,
        keep: bool,
    ) -> None:
        settings = with_schedule(settings, layered)
        for frame in range(len(record.valid)):
            if not busy >> frame & 1:
                continue
            # Messages that need no keeping take turns in one set, which stays in the cache.
            work = work_on(plan, settings, memory, frame, frame if keep else 0, True)
            for v in range(len(plan.columns)):
                rolled()
                work.posterior[v] = work.channel[v]
            # A frame with messages begins by adding them in, which ends a flooding iteration too.
            begins, stops = not fresh >> frame & 1, False
            for edge in range(0 if begins else len(plan.during)):
                rolled()
                work.messages[edge] = where(ALL_LANES, rule.SILENT, work.messages[edge])
            if begins and settings.layered:
                take_in(rule, plan, settings, work)
            while not stops:
                if not begins:
                    update_checks(rule, plan, settings, work)
                if not settings.layered:
                    add_up(rule, plan, settings, work)
                if not begins:
                    valid = failing(rule, plan, work, ALL_LANES) == NO_LANES
                    current, done = divmod(record.iterations[frame], record.period)
                    stops = count(record, settings, frame, valid)
                    for v in range(len(plan.columns) if stops or done + 1 == record.period else 0):
                        rolled()
                        signs[current, v, frame] = rule.ones(work.posterior[v])
                begins = False

    return solve


@functools.cache
def spreader(rule: Rule, bits: int) -> Callable[..., None]:
    """The kernel that turns LLRs or `ratios` (n, LANES) into a set of channel values a frame.

    Numbers of fewer `bits` than a float share one, so that a single transpose moves whole vectors.
    """
    together, mask = 32 // bits, 2**bits - 1

    @variant(rule.NAME, bits)
    def spread(
        columns: Indices, settings: Settings, lanes: Floats, ratios: bool, channel: Floats
    ) -> None:
        source, target, tile = vectors(lanes), vectors(channel), registers(LANES)
        last = np.uint32(len(lanes) - 1)
        for v in range(len(columns)):
            own, ahead = columns[v], columns[min(v + _LOOKAHEAD // together, len(columns) - 1)]
            for i in range(LANES):
                rolled()
                word = splat_word(0)
                for j in range(together):
                    prefetch(after(source, ahead[i * together + j]))
                    x = source[min(own[i * together + j], last)]
                    x = rule.from_ratio(settings, x) if ratios else rule.from_llr(settings, x)
                    word |= (as_words(x if together == 1 else x + ROUNDER) & mask) << bits * j
                tile[i] = as_floats(word)
            transpose(tile)
            for i in range(LANES):
                target[i, v] = tile[i]

    return spread


@functools.cache
def extractor(rule: Rule) -> Callable[..., None]:
    """The kernel that writes what the code alone says of each bit, as ratios (n, LANES)."""

    @variant(rule.NAME)
    def extract(columns: Indices, settings: Settings, memory: Memory, lanes: Floats) -> None:
        target, tile = vectors(lanes), registers(LANES)
        for first in range(0, columns.size, LANES):
            for i in range(LANES):
                place = i * memory.channel[0].size + first
                tile[i] = rule.extrinsic(
                    settings, get(memory.posterior, place), get(memory.channel, place)
                )
            transpose(tile)
            own = after(columns, first)
            for i in range(LANES):
                if own[i] < len(target):
                    target[own[i]] = tile[i]

    return extract


@kernel
def slice_signs(columns: Indices, signs: NDArray[np.uint64], begun: int, decisions: Sliced) -> None:
    """Decisions (variables, LANES), with a bit for each lane, as (n,) with one for each frame."""
    for v in range(len(columns)):
        for first in range(0, columns.shape[1], LANES):
            words, own = splat_word(0), after(columns[v], first)
            for i in range(LANES):
                words = select(unpack(signs[v, i] >> np.uint64(first)), words | 1 << i, words)
            words &= begun
            for i in range(LANES):
                if own[i] < len(decisions):
                    decisions[own[i]] = lane(words, i)


@kernel
def copy_posteriors(
    positions: Indices, posterior: NDArray[np.generic], unit: float, frames: Floats
) -> None:
    for frame in range(len(frames)):
        source, target = after(posterior[frame], 0), frames[frame]
        for column in range(len(target)):
            target[column] = np.float32(source[positions[column]]) * np.float32(unit)

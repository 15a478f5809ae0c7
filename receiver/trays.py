"""Blocks of received frames, and how a waiting frame takes over a free lane."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..channels.seeds import Seeds
from ..core.jit import kernel, step
from ..core.lanes import Floats, buffer
from ..core.random import mix
from ..core.vector import (
    LANES,
    Mask,
    Words,
    after,
    fma,
    permute,
    select,
    splat_word,
    unpack,
    vectors,
)
from ..core.vmath import TWO_PI
from .decoder.graph import FREE


class Tray(NamedTuple):
    """All that belongs to the frame in each lane before any decoding."""

    samples: Floats  # (symbols, 2, LANES)
    true_phase: Floats  # (symbols, LANES), or no rows where there is no genie to read it
    seeds: Seeds  # (LANES,)
    offsets: Floats  # (LANES,): radians per symbol that have been taken out of the samples


def make_tray(symbols: int, *, with_phase: bool) -> Tray:
    return Tray(buffer(symbols, 2), buffer(symbols * with_phase), buffer(dtype=np.uint64), buffer())


@kernel
def refill(
    waiting: Tray, active: Tray, frames: NDArray[np.int64], taken: int, count: int
) -> tuple[int, int, bool]:
    """Move frames from number `taken` on into the free lanes, as far as `waiting` holds them.

    Returns those lanes as bits, the new `taken`, and whether a lane is still free.
    """
    stop, filled, origins, room = min(count, (taken // LANES + 1) * LANES), 0, splat_word(0), False
    for lane in range(LANES):
        if frames[lane] == FREE and taken < stop:
            origin = taken % LANES
            active.seeds[lane], active.offsets[lane] = (
                waiting.seeds[origin],
                waiting.offsets[origin],
            )
            origins = select(unpack(1 << lane), origin, origins)
            frames[lane], filled, taken = taken, filled | 1 << lane, taken + 1
        room |= frames[lane] == FREE
    if filled:
        _blend(waiting.samples, origins, unpack(filled), active.samples)
        _blend(waiting.true_phase, origins, unpack(filled), active.true_phase)
    return filled, taken, room


@step
def _blend(source_lanes: Floats, origins: Words, lanes: Mask, target_lanes: Floats) -> None:
    source, target = after(vectors(source_lanes), 0), after(vectors(target_lanes), 0)
    for i in range(target_lanes.size // LANES):
        target[i] = select(lanes, permute(source[i], origins), target[i])


@kernel
def seed_pass(
    active: Tray, frames: NDArray[np.int64], iterations: NDArray[np.int64], seeds: Seeds
) -> bool:
    """Give each frame a seed for its next pass. Returns whether there is any frame."""
    busy = False
    for lane in range(LANES):
        if frames[lane] != FREE:
            seeds[lane], busy = mix(active.seeds[lane], iterations[frames[lane]]), True
    return busy


def turn_table(turns: NDArray[np.complex128]) -> Floats:
    return np.stack([turns.real, turns.imag], axis=1).astype(np.float32)


@kernel
def turn(turns: Floats, sample_lanes: Floats) -> None:
    """Multiply each symbol by its entry of a `turn_table`, as a scrambler does."""
    samples = vectors(sample_lanes)
    for k in range(len(samples)):
        re, im, cos, sin = samples[k, 0], samples[k, 1], turns[k, 0], turns[k, 1]
        samples[k, 0], samples[k, 1] = fma(re, cos, -im * sin), fma(re, sin, im * cos)


@kernel
def keep_phase(lanes: Floats, offsets: Floats, frames: NDArray[np.int64], phase: Floats) -> None:
    """Unwrap the lanes that name a frame into its row of `phase`, with their offsets put back."""
    for lane in range(LANES):
        if frames[lane] != FREE:
            row, turns, slope = phase[frames[lane]], 0, np.float64(offsets[lane])
            row[0] = lanes[0, lane]
            for k in range(1, len(lanes)):
                move = lanes[k, lane] - lanes[k - 1, lane]
                turns += (move < -TWO_PI / 2) - (move > TWO_PI / 2)
                row[k] = lanes[k, lane] + turns * TWO_PI + slope * k

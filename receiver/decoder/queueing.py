"""Frames in rows, as users hold them, into a decoder's lanes and out again."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.jit import kernel
from ...core.lanes import Floats, Indices, Sliced, blocks
from ...core.moves import get, transpose
from ...core.vector import LANES, registers, vectors


def enqueue(llr: NDArray[Any], columns: Indices, queue: Floats) -> None:
    """Put frames (frames, sent) into their `columns` of the lanes (blocks, n, LANES)."""
    with np.errstate(over="ignore"):  # beyond float32 is certain
        if llr.strides[0] >= llr.strides[1]:
            _from_rows(np.require(llr, np.float32, ["C", "W"]), columns, queue)
            return
        # Picking columns, as in words[:, sent_positions], gives arrays that lie this way round.
        run = slice(columns[0], columns[-1] + 1) if (np.diff(columns) == 1).all() else columns
        for lanes, frames in zip(queue, blocks(len(llr)), strict=False):
            lanes[run, : frames.stop - frames.start] = llr[frames].T


def unslice(sliced: Sliced, frames: int) -> NDArray[np.uint8]:
    """Bit-sliced (blocks, bits) as zeros and ones (frames, bits)."""
    bits = np.empty((frames, sliced.shape[1]), np.uint8)
    _unslice(sliced, bits)
    return bits


@kernel
def _from_rows(llr: Floats, columns: Indices, queue: Floats) -> None:
    tile, sent = registers(LANES), len(columns)
    for start in range(0, len(llr), LANES):
        frames, lanes = llr[start : start + LANES], queue[start // LANES]
        for first in range(0, sent - sent % LANES, LANES):
            for i in range(LANES):
                tile[i] = get(frames, min(i, len(frames) - 1) * sent + first)
            transpose(tile)
            for i in range(LANES):
                vectors(lanes)[columns[first + i]] = tile[i]
        for bit in range(sent - sent % LANES, sent):
            for i in range(len(frames)):
                lanes[columns[bit], i] = frames[i, bit]


@kernel
def _unslice(decisions: Sliced, frames: NDArray[np.uint8]) -> None:
    for frame in range(len(frames)):
        source, target, lane = (
            decisions[frame // LANES],
            frames[frame],
            np.uint16(1 << frame % LANES),
        )
        for v in range(len(target)):
            target[v] = source[v] & lane != 0

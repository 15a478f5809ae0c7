"""Frames in rows, as users hold them, into a decoder's lanes and out again."""

import numpy as np
from numpy.typing import NDArray

from ...core.jit import kernel
from ...core.lanes import Floats, Indices, Sliced
from ...core.moves import get, transpose
from ...core.vector import LANES, registers, vectors


@kernel
def enqueue(llr: Floats, columns: Indices, queue: Floats) -> None:
    """Put frames (frames, sent) into their `columns` of the lanes (blocks, n, LANES)."""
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
def unslice(decisions: Sliced, frames: NDArray[np.uint8]) -> None:
    """Bit-sliced (blocks, n) as zeros and ones (frames, n)."""
    for frame in range(len(frames)):
        source, target, lane = (
            decisions[frame // LANES],
            frames[frame],
            np.uint16(1 << frame % LANES),
        )
        for v in range(len(target)):
            target[v] = source[v] & lane != 0

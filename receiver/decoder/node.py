"""What the scheduler knows of a decoder."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from ...core.lanes import Floats
from ...core.vector import LANES
from .graph import Record

_BATCH_BYTES = 2**25


class Node(ABC):
    """A decoder bound to one code, with working memory for one thread.

    Attributes:
        frames: (LANES,), the record's frame in each lane, or FREE.
        channel: (n, LANES) ratios P(1)/P(0), for `resume`, which may overwrite them.
        steps: the iterations run, as if each were on `LANES` frames, whether busy or not.
    """

    frames: NDArray[np.int64]
    channel: Floats
    steps: float = 0

    def batch_frames(self, rounds: int, *, queued: bool = True) -> int:
        """How many frames to record at once: many, so that few lanes idle, in bounded memory."""
        per_block = len(self.channel) * (2 * rounds + 4 + 4 * LANES * queued)
        return LANES * min(max(_BATCH_BYTES // per_block, 2), 512)

    def queue_blocks(self) -> int:
        """The blocks to give `drain` at once: enough to keep it busy, and few for the cache."""
        return self.batch_frames(rounds=1) // LANES

    @abstractmethod
    def drain(self, queue: Floats, record: Record) -> None:
        """Decode all the frames of `record` from LLRs (blocks, n, LANES), which are not kept."""

    @abstractmethod
    def resume(self, record: Record, fresh: int, extrinsic: Floats) -> None:
        """One round on new ratios in `channel`. Writes `extrinsic` (n, LANES) ratios.

        The lanes whose bits are set in `fresh` start without messages. Those of frames that stop
        become FREE.
        """

    @abstractmethod
    def to_llr(self, posteriors: Floats) -> None:
        """Turn a record's posteriors into LLRs, in place."""

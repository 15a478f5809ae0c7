"""An experiment's frames, made again from their indices whenever they are wanted."""

import numpy as np
from numpy.typing import NDArray

from ..channels.channel import Channel
from ..channels.link import Layout
from ..channels.seeds import Seeds, Stream, frame_seeds
from ..channels.source import Mapper, random_bits
from ..codes import Code
from ..core.lanes import Floats, Sliced, block_count
from ..core.random import derive
from ..core.vector import LANES
from ..receiver.scheduler import Source
from ..receiver.trays import turn, turn_table


class Transmitter:
    """Random data, encoder, mapper and channel, for the frames from index `first` on.

    It keeps the sent bits to itself and the error count: the receiver gets only a `Source`.
    """

    def __init__(
        self,
        code: Code,
        frame: Layout,
        channel: Channel,
        noise_variance: float,
        seed: int,
        first: int,
    ) -> None:
        self._code, self._channel, self._noise_variance = code, channel, noise_variance
        self._seed, self._first = seed, first
        self._mapper = Mapper(frame, code.sent_positions.astype(np.uint32))
        self._turns = None if frame.turns is None else turn_table(frame.turns)
        self.codewords: Sliced = np.zeros((0, code.n), np.uint16)  # (blocks, n), of the last `send`

    def send(self, frames: NDArray[np.intp]) -> Source:
        """The source of these frames, which count from `first` and ascend."""
        lanes = np.pad(frames, (0, block_count(len(frames)) * LANES - len(frames)), mode="edge")
        indices = (self._first + lanes).reshape(-1, LANES)
        span = frame_seeds(self._seed, int(indices[0, 0]), int(frames[-1] - frames[0]) + 1)
        seeds = span.ravel()[indices - indices[0, 0]]
        self.codewords = words = _encode(
            self._code, random_bits(seeds, self._code.information_bits)
        )

        def source(number: int, samples: Floats, phase: Floats) -> Seeds:
            self._mapper.map(words[number], samples)
            if self._turns is not None:
                turn(self._turns, samples)
            origin = self._seed, indices[number]
            self._channel.disturb(seeds[number], self._noise_variance, samples, phase, origin)
            return derive(seeds[number], Stream.RECEIVER)

        return source


def _encode(code: Code, messages: Sliced) -> Sliced:
    """(blocks, information bits) to (blocks, n). Encoders take four blocks in each 64-bit word."""
    halves = np.zeros((messages.shape[1], -(-len(messages) // 4) * 4), dtype=np.uint16)
    halves[:, : len(messages)] = messages.T
    words = halves.view(np.uint64)
    if code.outer is not None:
        words = code.outer.encode_sliced(words)
    return np.ascontiguousarray(code.encode_sliced(words).view(np.uint16).T[: len(messages)])

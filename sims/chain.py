"""The whole chain for one curve: random data, encoder, link, channel, receiver, error count."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..channels.channel import Awgn, Channel
from ..channels.link import Link, layout
from ..channels.seeds import Seeds, Stream, frame_seeds
from ..channels.source import Mapper, random_bits
from ..codes import Code
from ..core.jit import kernel
from ..core.lanes import Floats, Indices, Sliced, bit_frames, buffer
from ..core.random import derive
from ..core.vector import LANES, select, splat_word, unpack, vectors
from ..receiver.decoder.graph import Record
from ..receiver.operations import Operations
from ..receiver.phase.base import Block, Context, VectorModule
from ..receiver.phase.known import Known
from ..receiver.phase.trellis import phase_posterior
from ..receiver.receiver import Receiver
from ..receiver.scheduler import Scheduler, Source, Watcher


@dataclass(frozen=True, eq=False)
class Outcomes:
    """What became of each of a run of frames."""

    bit_errors: NDArray[np.int64]  # (frames, global iterations); the last count repeats
    valid: NDArray[np.bool_]  # the syndrome is zero
    passes: NDArray[np.int64]  # global iterations begun
    phase_passes: NDArray[np.int64]  # passes of the module; one, where feedback changes nothing
    decoder_iterations: NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Replay:
    """One frame, pass by pass. Angles are in radians.

    Attributes:
        true_phase: (symbols,).
        pilots: (symbols,), true at the pilots.
        estimates: (passes, symbols), the module's own; NaN if it gives none.
        posteriors: (passes, symbols, levels), the phase's density on a uniform grid over [0, 2π),
            from a fine trellis that is given the priors that the module had.
        wrong_bits: (passes, symbols), the wrong code bits in each symbol after the decoder.
        bit_errors: (passes,), the wrong information bits.
    """

    true_phase: NDArray[np.float32]
    pilots: NDArray[np.bool_]
    estimates: NDArray[np.float32]
    posteriors: NDArray[np.float32]
    wrong_bits: NDArray[np.int64]
    bit_errors: NDArray[np.int64]


class Chain:
    """Simulates frames by index. Making one checks the settings; use each on one thread only."""

    def __init__(
        self, code: Code, link: Link, channel: Channel, receiver: Receiver, seed: int
    ) -> None:
        self.code, self.link, self.channel, self.receiver = code, link, channel, receiver
        self.seed = seed
        self._frame = layout(link, len(code.sent_positions))
        self.symbols = len(self._frame.pilots)
        self.edges = int(np.sum(~np.isin(code.h.indices, code.shortened)))
        context = self._context(0.0)
        if isinstance(receiver.phase, VectorModule):
            receiver.phase.check(context)
        self._ready: tuple[float, Scheduler] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_ready": None}

    @property
    def warnings(self) -> list[str]:
        """What a user should know before trusting the curve."""
        if isinstance(self.receiver.phase, Known) or self._frame.pilots.any():
            return []
        cause = "the module assumes it" if isinstance(self.channel, Awgn) else "it is"
        return [
            f"the link has no pilots, and {cause} unknown at what phase a frame starts, so the"
            " receiver cannot resolve the constellation's phase ambiguity and most frames will"
            " fail; set pilot_period under [link]"
        ]

    def simulate(self, ebn0_db: float, first: int, count: int) -> Outcomes:
        """Frames `first` to `first + count - 1`. How they are split over calls changes nothing."""
        scheduler = self.scheduler(ebn0_db)
        size, parts = scheduler.batch_frames(), []
        for start in range(first, first + count, size):
            codewords, record = self._run(ebn0_db, start, min(size, first + count - start))
            parts.append((self._errors(codewords, record), record.valid, record.iterations))
        errors, valid, iterations = (np.concatenate(part) for part in zip(*parts, strict=True))
        passes = -(-iterations // self.receiver.decoder_iterations)
        phase_passes = passes if scheduler.has_feedback else np.ones_like(passes)
        return Outcomes(errors, valid, passes, phase_passes, iterations)

    def replay(self, ebn0_db: float, frame: int) -> Replay:
        """One frame again, exactly as `simulate` met it, with its insides."""
        context, estimates, posteriors = self._context(ebn0_db), [], []

        def watch(frames: NDArray[np.int64], block: Block, offsets: Floats) -> None:
            ramp = offsets[0] * np.arange(self.symbols)
            estimates.append(np.angle(np.exp(1j * (block.phase[:, 0] + ramp))).astype(np.float32))
            posteriors.append(phase_posterior(block, context, ramp))

        codewords, record = self._run(ebn0_db, frame, 1, watch)
        phase, passes = buffer(self.symbols), len(estimates)
        self._source(ebn0_db, frame, 1)[1](0, buffer(self.symbols, 2), phase)
        wrong = bit_frames(record.decisions[:passes, 0] ^ codewords)[::LANES]
        wrong_bits = np.zeros((passes, self.symbols), dtype=np.int64)
        columns = self.code.sent_positions[self._frame.bit_order]
        wrong_bits[:, self._frame.data_symbols] = wrong[:, columns].sum(axis=-1)
        return Replay(
            true_phase=phase[:, 0].copy(),
            pilots=self._frame.pilots,
            estimates=np.array(estimates),
            posteriors=np.array(posteriors),
            wrong_bits=wrong_bits,
            bit_errors=self._errors(codewords, record)[0, :passes],
        )

    def operations(self, ebn0_db: float) -> tuple[Operations | None, Operations]:
        """The module's work per symbol and pass, and the decoder's per edge and iteration."""
        count = getattr(self.receiver.phase, "operations", None)
        return count and count(self._context(ebn0_db)), self.receiver._decoder().operations()

    def scheduler(self, ebn0_db: float) -> Scheduler:
        """The receiver, ready for this Eb/N0. Only the last one is kept, to bound memory."""
        if self._ready is None or self._ready[0] != ebn0_db:
            self._ready = None
            scheduler = Scheduler(self.receiver, self.code, self._frame, self._context(ebn0_db))
            self._ready = ebn0_db, scheduler
        return self._ready[1]

    def _noise_variance(self, ebn0_db: float) -> float:
        return self.link.noise_variance(ebn0_db, k=self.code.k, bits=len(self.code.sent_positions))

    def _context(self, ebn0_db: float) -> Context:
        return self.receiver._context(self._frame, self.channel, self._noise_variance(ebn0_db))

    def _source(self, ebn0_db: float, first: int, count: int) -> tuple[Sliced, Source]:
        """The frames' codewords (blocks, n), and the source of their samples."""
        seeds, noise_variance = frame_seeds(self.seed, first, count), self._noise_variance(ebn0_db)
        codewords = _encode(self.code, random_bits(seeds, self.code.k))
        mapper = Mapper(self._frame, self.code.sent_positions.astype(np.uint32))

        def source(number: int, samples: Floats, phase: Floats) -> Seeds:
            mapper.map(codewords[number], samples)
            self.channel.disturb(seeds[number], noise_variance, samples, phase)
            return derive(seeds[number], Stream.RECEIVER)

        return codewords, source

    def _run(
        self, ebn0_db: float, first: int, count: int, watcher: Watcher | None = None
    ) -> tuple[Sliced, Record]:
        codewords, source = self._source(ebn0_db, first, count)
        return codewords, self.scheduler(ebn0_db).run(source, count, watcher)

    def _errors(self, codewords: Sliced, record: Record) -> NDArray[np.int64]:
        """Wrong information bits (frames, global iterations)."""
        rounds = np.zeros(len(codewords) * LANES, dtype=np.int64)
        rounds[: len(record.valid)] = record.rounds()
        counts = buffer(*record.decisions.shape[:2], dtype=np.uint32)
        positions = self.code.message_positions.astype(np.uint32)
        _count(
            record.decisions, codewords, positions, rounds.reshape(-1, LANES).max(axis=1), counts
        )
        frames = np.arange(len(record.valid))[:, None]
        latest = np.minimum(np.arange(len(counts)), rounds[frames] - 1)
        return counts.reshape(len(counts), -1)[latest, frames].astype(np.int64)


def _encode(code: Code, messages: Sliced) -> Sliced:
    """(blocks, k) to (blocks, n). The encoder takes four blocks in each 64-bit word."""
    words = np.zeros((code.k, -(-len(messages) // 4) * 4), dtype=np.uint16)
    words[:, : len(messages)] = messages.T
    encoded = code.encode_sliced(words.view(np.uint64)).view(np.uint16)
    return np.ascontiguousarray(encoded.T[: len(messages)])


@kernel
def _count(
    decisions: Sliced, sent: Sliced, positions: Indices, rounds: NDArray[np.int64], lanes: Indices
) -> None:
    counts = vectors(lanes)
    for block in range(len(sent)):
        for current in range(rounds[block]):
            wrong = splat_word(0)
            for v in positions:
                differs = unpack(decisions[current, block, v] ^ sent[block, v])
                wrong = select(differs, wrong + 1, wrong)
            counts[current, block] = wrong

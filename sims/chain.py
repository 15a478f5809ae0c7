"""The whole chain for one curve: random data, encoder, link, channel, receiver, error count."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..channels.channel import Channel
from ..channels.link import Link, layout
from ..channels.plugin import as_channel
from ..codes import Code
from ..core.jit import kernel
from ..core.lanes import Floats, Indices, Sliced, bit_frames, buffer
from ..core.revisions import Revision
from ..core.vector import LANES, select, splat_word, unpack, vectors
from ..receiver import appraisal
from ..receiver.cascade import Cascade
from ..receiver.decoder.graph import Record
from ..receiver.operations import Operations
from ..receiver.phase.base import Block, Context, check_module
from ..receiver.phase.trellis import phase_posterior
from ..receiver.receiver import Receiver, stages
from .transmitter import Transmitter


@dataclass(frozen=True, eq=False)
class Outcomes:
    """What became of each of a run of frames. The counts include its fallbacks."""

    bit_errors: NDArray[np.int64]  # (frames, global iterations); the last count repeats
    valid: NDArray[np.bool_]  # the receiver takes the frame for right
    passes: NDArray[np.int64]  # global iterations begun
    phase_passes: NDArray[np.int64]  # passes of the module; one, where feedback changes nothing
    decoder_iterations: NDArray[np.int64]
    sums: dict[str, NDArray[np.int64]] = field(default_factory=dict)  # counts that only some have


@dataclass(frozen=True, eq=False)
class Replay:
    """One frame, pass by pass, and on through its fallbacks. Angles are in radians.

    Attributes:
        true_phase: (symbols,).
        pilots: (symbols,), true at the pilots.
        estimates: (passes, symbols), the module's own; NaN if it gives none.
        posteriors: (passes, symbols, levels), the phase's density on a uniform grid over [0, 2π),
            from a fine trellis that is given the priors that the module had.
        wrong_bits: (passes, symbols), the wrong code bits in each symbol after the decoder.
        bit_errors: (passes,), the wrong information bits.
        attempts: (passes,), 0 for the receiver's own passes, and i for those of fallback i.
    """

    true_phase: NDArray[np.float32]
    pilots: NDArray[np.bool_]
    estimates: NDArray[np.float32]
    posteriors: NDArray[np.float32]
    wrong_bits: NDArray[np.int64]
    bit_errors: NDArray[np.int64]
    attempts: NDArray[np.int64]


class Chain:
    """Simulates frames by index. Making one checks the settings; use each on one thread only."""

    def __init__(
        self, code: Code, link: Link, channel: Channel, receiver: Receiver, seed: int
    ) -> None:
        self.code, self.link, self.channel = code, link, as_channel(channel)
        self.receiver, self.seed, self._stages = receiver, seed, stages(receiver)
        self._frame = layout(link, len(code.sent_positions))
        self.symbols, self.information_bits = len(self._frame.pilots), code.information_bits
        self.edges = int(np.sum(~np.isin(code.h.indices, code.shortened)))
        self.esn0_offset_db = -10 * math.log10(self._noise_variance(0.0))
        for stage, context in zip(self._stages, self._contexts(0.0), strict=True):
            check_module(stage.module, context)
        self._ready: tuple[float, Cascade] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_ready": None}

    @property
    def warnings(self) -> list[str]:
        """What a user should know before trusting the curve."""
        return appraisal.link_warnings(self._stages[0], self._frame, self.channel)

    def warnings_at(self, ebn0_db: float) -> list[str]:
        """The same for one point."""
        return appraisal.warnings(self._stages[0], self._contexts(ebn0_db)[0])

    def revisions(self) -> dict[str, Revision]:
        """The parts whose numbers, with these settings, are not those of the first release."""
        return appraisal.revisions(self._stages, self._contexts(0.0), self.code, self.channel)

    def facts(self, ebn0_db: float) -> dict[str, float]:
        """What a point's record shows beside its counts."""
        contexts = self._contexts(ebn0_db)
        facts = {"esn0_db": round(ebn0_db + self.esn0_offset_db, 6)}
        if not self._stages[0].is_genie:
            facts["assumed_sigma_deg"] = round(math.degrees(contexts[0].sigma), 9)
            facts["assumed_frequency_offset"] = round(contexts[0].max_offset / math.tau, 12)
        return facts | {"memory_bits": appraisal.memory_bits(self._stages, contexts, self.code)}

    def operations(self, ebn0_db: float) -> tuple[Operations | None, Operations | None]:
        """The module's work per symbol and pass, and the decoder's per edge and iteration."""
        return appraisal.operations(self._stages[0], self._contexts(ebn0_db)[0])

    def simulate(self, ebn0_db: float, first: int, count: int) -> Outcomes:
        """Frames `first` to `first + count - 1`. How they are split over calls changes nothing."""
        cascade, sender = self.cascade(ebn0_db), self._transmitter(ebn0_db, first)
        columns = np.cumsum([0, *(stage.rounds for stage in self._stages)])
        errors, inner = np.zeros((count, columns[-1]), np.int64), np.zeros(count, np.int64)
        valid = np.zeros(count, bool)
        passes, sweeps, iterations = np.zeros((3, len(self._stages), count), np.int64)
        for number, (frames, record, phase_passes, _) in cascade.run(sender.send, count):
            passes[number, frames], sweeps[number, frames] = record.rounds(), phase_passes
            iterations[number, frames], valid[frames] = record.iterations, record.valid
            wrong, before_outer = self._errors(sender.codewords, record)
            if number == 0:
                errors[frames, : columns[1]], errors[frames, columns[1] :] = wrong, wrong[:, -1:]
                inner[frames] = before_outer
            for i in np.flatnonzero(record.valid if number else []):  # else the first guess stands
                errors[frames[i], columns[number] + record.rounds()[i] - 1 :] = wrong[i, -1]
                inner[frames[i]] = before_outer[i]
        sizes = self.symbols, self.edges
        sums = appraisal.work(self._stages, cascade.contexts, *sizes, sweeps, iterations)
        if len(self._stages) > 1:
            sums["retries"] = np.count_nonzero(passes[1:], axis=0)
        if self.code.outer is not None:
            valid = inner <= self.code.outer.t
            sums |= {"ldpc_frame_errors": np.minimum(inner, 1), "ldpc_bit_errors": inner}
        totals = passes.sum(axis=0), sweeps.sum(axis=0), iterations.sum(axis=0)
        return Outcomes(errors, valid, *totals, sums)

    def replay(self, ebn0_db: float, frame: int) -> Replay:
        """One frame again, exactly as `simulate` met it, with its insides."""
        cascade, sender = self.cascade(ebn0_db), self._transmitter(ebn0_db, frame)
        context = self._stages[0].fitted(self._frame, self.channel, self._noise_variance(ebn0_db))
        estimates, posteriors = [], []

        def watch(block: Block, offsets: Floats) -> None:
            ramp = offsets[0] * np.arange(self.symbols)
            estimates.append(np.angle(np.exp(1j * (block.phase[:, 0] + ramp))).astype(np.float32))
            posteriors.append(phase_posterior(block, context, ramp))

        wrong, errors, attempts = [], [], []
        for number, (_, record, *_) in cascade.run(sender.send, 1, watcher=watch):
            passes = int(record.rounds()[0])
            wrong.append(bit_frames(record.decisions[:passes, 0] ^ sender.codewords)[::LANES])
            errors.append(self._errors(sender.codewords, record)[0][0, :passes])
            attempts += [number] * passes
        phase = buffer(self.symbols)
        sender.send(np.arange(1))(0, buffer(self.symbols, 2), phase)
        wrong_bits = np.zeros((len(attempts), self.symbols), dtype=np.int64)
        columns = self.code.sent_positions[self._frame.bit_order]
        wrong_bits[:, self._frame.data_symbols] = np.concatenate(wrong)[:, columns].sum(axis=-1)
        return Replay(
            true_phase=phase[:, 0].copy(),
            pilots=self._frame.pilots,
            estimates=np.array(estimates),
            posteriors=np.array(posteriors),
            wrong_bits=wrong_bits,
            bit_errors=np.concatenate(errors),
            attempts=np.array(attempts),
        )

    def cascade(self, ebn0_db: float) -> Cascade:
        """The receiver, ready for this Eb/N0. Only the last one is kept, to bound memory."""
        if self._ready is None or self._ready[0] != ebn0_db:
            parts = self._stages, self.code, self._frame, self.channel
            self._ready = ebn0_db, Cascade(*parts, self._noise_variance(ebn0_db))
        return self._ready[1]

    def _noise_variance(self, ebn0_db: float) -> float:
        bits = len(self.code.sent_positions)
        return self.link.noise_variance(ebn0_db, k=self.information_bits, bits=bits)

    def _contexts(self, ebn0_db: float) -> list[Context]:
        noise_variance = self._noise_variance(ebn0_db)
        return [stage.context(self._frame, self.channel, noise_variance) for stage in self._stages]

    def _transmitter(self, ebn0_db: float, first: int) -> Transmitter:
        noise_variance = self._noise_variance(ebn0_db)
        return Transmitter(self.code, self._frame, self.channel, noise_variance, self.seed, first)

    def _errors(
        self, codewords: Sliced, record: Record
    ) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Wrong information bits (frames, global iterations), and the LDPC code's at the end.

        An outer code is taken to correct a frame with at most t wrong bits, and to leave any other.
        """
        positions, outer = self.code.message_positions, self.code.outer
        wrong = _differences(codewords, record, positions[: self.information_bits])
        if outer is None:
            return wrong, wrong[:, -1]
        inner = wrong + _differences(codewords, record, positions[outer.k :])
        return np.where(inner > outer.t, wrong, 0), inner[:, -1]


def _differences(codewords: Sliced, record: Record, positions: NDArray[Any]) -> NDArray[np.int64]:
    rounds = np.zeros(len(codewords) * LANES, dtype=np.int64)
    rounds[: len(record.valid)] = record.rounds()
    counts = buffer(*record.decisions.shape[:2], dtype=np.uint32)
    deepest = rounds.reshape(-1, LANES).max(axis=1)
    _count(record.decisions, codewords, positions.astype(np.uint32), deepest, counts)
    frames = np.arange(len(record.valid))[:, None]
    latest = np.minimum(np.arange(len(counts)), rounds[frames] - 1)
    return counts.reshape(len(counts), -1)[latest, frames].astype(np.int64)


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

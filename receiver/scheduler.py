"""The loop between a phase module, the demapper and a decoder. It knows only their messages.

Frames need different numbers of passes. So each lane carries its own frame, and takes the next one
as soon as it is done.
"""

import dataclasses
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..channels.constellations import bit_axes
from ..channels.link import Layout
from ..channels.seeds import Seeds
from ..codes import Code
from ..core.denormals import denormals_flushed
from ..core.lanes import Floats, block_count, buffer
from ..core.vector import LANES
from .decoder.decoder import Decoder, bind
from .decoder.graph import FREE, Record, make_record
from .decoder.node import Node
from .decoder.plugin import PlugInNode
from .demapper import Demapper, damp
from .frequency import FrequencyBank
from .phase.base import Block, Context
from .stage import Stage
from .trays import keep_phase, make_tray, refill, seed_pass, turn, turn_table

# Given a block's number, writes its samples (symbols, 2, LANES) and, for the genie, its true phase
# (symbols, LANES). Returns a seed for each of its frames.
Source: TypeAlias = Callable[[int, Floats, Floats], Seeds]
# Called after each pass of the module with the block, whose `phase` holds the estimates, and the
# frequency offsets that were taken out of its samples.
Watcher: TypeAlias = Callable[[Block, Floats], None]


class Scheduler:
    """One stage at one noise level, with working memory for one thread."""

    def __init__(self, stage: Stage, code: Code, frame: Layout, context: Context) -> None:
        self._stage, self._n = stage, code.n
        symbols = len(frame.pilots)
        self._axes = bit_axes(frame.points) if stage.is_genie else None
        self._bank = FrequencyBank(context, symbols) if stage.searches(context) else None
        self._context = stage.module_context(context)
        self.decoder: Node = (
            bind(stage.decoder, code)
            if isinstance(stage.decoder, Decoder)
            else PlugInNode(stage.decoder, code)
        )
        sent = code.sent_positions.astype(np.uint32)
        self._demapper = Demapper(frame, sent, compact=stage.is_compact)
        self._unsent = np.setdiff1d(np.arange(code.n), code.sent_positions)
        self._unturn = None if frame.turns is None else turn_table(frame.turns.conj())
        self._queue = buffer(0, code.n)
        self._waiting = make_tray(symbols, with_phase=True)
        self._active = make_tray(symbols, with_phase=stage.is_genie)
        self._block = Block(
            samples=self._active.samples,
            priors=self._demapper.new_priors(),
            seeds=np.zeros(LANES, dtype=np.uint64),
            likelihoods=self._demapper.new_likelihoods(),
        )
        self._first_priors = self._demapper.new_priors() if self._bank else buffer(0, 0)
        self._extrinsic = buffer(code.n)
        self._extrinsic[:] = 1
        self._undamped = buffer(code.n) if stage.damping else self._extrinsic
        self._sweep = stage.prepare(
            self._context, symbols, self._active.true_phase, self.decoder.frames
        )

    @property
    def sweeps_once(self) -> bool:
        """Whether the decoder's output cannot change the module's, so that one pass is enough."""
        return self._axes is not None or self._stage.ignores_priors

    def batch_frames(self) -> int:
        """The most frames to give to one call of `run`."""
        return self.decoder.batch_frames(self._stage.rounds, queued=self._axes is not None)

    def run(
        self,
        source: Source,
        frames: int,
        phase: Floats | None = None,
        watcher: Watcher | None = None,
    ) -> Record:
        """Receive `frames` frames. A round of the record is a global iteration.

        With `phase` (frames, symbols), that gets the module's last estimates, unwrapped, and the
        record gets posterior LLRs.
        """
        stage = self._stage
        record = make_record(frames, self._n, stage.rounds, stage.period, soft=phase is not None)
        self.decoder.frames[:] = FREE
        with denormals_flushed():
            if self._axes is None or watcher:
                self._iterate(source, record, phase, watcher)
            else:
                self._stream(source, record, phase)
        self.decoder.to_llr(record.posteriors)
        return record

    def _stream(self, source: Source, record: Record, phase: Floats | None) -> None:
        """Demap every frame once. The decoder then refills its lanes after any iteration."""
        assert self._axes is not None
        blocks, waiting = block_count(len(record.valid)), self._waiting
        if len(self._queue) < blocks:
            self._queue = buffer(blocks, self._n)
        for number, llr in enumerate(self._queue[:blocks]):
            self._fetch(source, number)
            llr[self._unsent] = 0
            self._demapper.demap_coherently(
                self._axes, self._context.noise_variance, waiting.samples, waiting.true_phase, llr
            )
            if phase is not None:
                frames = np.arange(number * LANES, (number + 1) * LANES)
                frames[frames >= len(phase)] = FREE
                keep_phase(waiting.true_phase, waiting.offsets, frames, phase)
        self.decoder.drain(self._queue[:blocks], record)

    def _iterate(
        self, source: Source, record: Record, phase: Floats | None, watcher: Watcher | None
    ) -> None:
        decoder, demapper, extrinsic = self.decoder, self._demapper, self._extrinsic
        stage, active, count, taken, fetched = self._stage, self._active, len(record.valid), 0, 0
        estimating = phase is not None or watcher is not None
        block = dataclasses.replace(self._block, phase=buffer(len(active.samples) * estimating))
        while True:
            fresh, room = 0, True
            while room and taken < count:
                if taken == fetched * LANES:
                    self._fetch(source, fetched)
                    fetched += 1
                filled, taken, room = refill(self._waiting, active, decoder.frames, taken, count)
                fresh |= filled
            if not seed_pass(active, decoder.frames, record.iterations, block.seeds):
                return

            demapper.update_priors(extrinsic, fresh, block.priors)
            if self._bank and not stage.ignores_priors:
                active.offsets[:] += self._bank.narrow(block.samples, block.priors, active.offsets)
            if fresh or not (stage.ignores_priors or stage.is_genie):
                self._sweep(block)
            if watcher:
                watcher(block, active.offsets)
            demapper.demap(block.likelihoods, block.priors, extrinsic, decoder.channel)
            if len(self._unsent):
                decoder.channel[self._unsent] = 1
            before = decoder.frames.copy()
            decoder.resume(record, fresh, self._undamped)
            if stage.damping:
                damp(stage.damping, self._undamped, extrinsic)
            if phase is not None:
                finished = np.where(decoder.frames == FREE, before, FREE)
                keep_phase(block.phase, active.offsets, finished, phase)

    def _fetch(self, source: Source, number: int) -> None:
        """Load the next block of frames to wait for lanes."""
        waiting = self._waiting
        waiting.seeds[:] = source(number, waiting.samples, waiting.true_phase)
        if self._unturn is not None:
            turn(self._unturn, waiting.samples)
        if self._bank:
            waiting.offsets[:] = self._bank.acquire(waiting.samples, self._first_priors)
            if self._stage.ignores_priors:
                waiting.offsets[:] += self._bank.narrow(
                    waiting.samples, self._first_priors, waiting.offsets
                )

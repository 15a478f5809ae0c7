"""The loop between a phase module and the decoder. It knows no phase algorithm.

Frames need different numbers of passes. So each lane carries its own frame, and takes the next one
as soon as it is done.
"""

import dataclasses
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..channels.constellations import bit_axes
from ..channels.link import Layout
from ..channels.seeds import Seeds
from ..codes import Code
from ..core.denormals import denormals_flushed
from ..core.lanes import Floats, block_count, buffer
from ..core.vector import LANES
from .decoder.decoder import Engine
from .decoder.graph import FREE, Record, make_record
from .demapper import Demapper, damp
from .filters.sensor import make_sensor
from .frequency import FrequencyBank
from .phase.base import Block, Context, Sweep, VectorModule
from .phase.known import Known, likelihoods_at
from .phase.plugin import sweep_plugin
from .receiver import Receiver
from .trays import make_tray, refill, seed_pass

# Given a block's number, writes its samples (symbols, 2, LANES) and, for the genie, its true phase
# (symbols, LANES). Returns a seed for each of its frames.
Source: TypeAlias = Callable[[int, Floats, Floats], Seeds]
# Called after each pass of the module with the frame in each lane (or FREE), the block, whose
# `phase` holds the estimates, and the frequency offsets that were taken out of its samples.
Watcher: TypeAlias = Callable[[NDArray[np.int64], Block, Floats], None]


def needs_bank(receiver: Receiver, context: Context) -> bool:
    module = receiver.phase
    if context.max_offset == 0 or isinstance(module, Known):
        return False
    return not (isinstance(module, VectorModule) and module.follows_offset())


class Scheduler:
    """A receiver at one noise level, with working memory for one thread."""

    def __init__(self, receiver: Receiver, code: Code, frame: Layout, context: Context) -> None:
        self._receiver, self._frame, self._n = receiver, frame, code.n
        symbols, size = len(frame.pilots), len(frame.alphabet)
        self._genie = isinstance(receiver.phase, Known)
        self._axes = bit_axes(frame.points) if self._genie else None
        self._bank = FrequencyBank(context, symbols) if needs_bank(receiver, context) else None
        self._context = dataclasses.replace(context, max_offset=0.0) if self._bank else context
        self.engine = Engine(receiver._decoder(), code)
        self._demapper = Demapper(frame, code.sent_positions.astype(np.uint32))
        self._unsent = np.setdiff1d(np.arange(code.n), code.sent_positions)
        self._queue = buffer(0, code.n)
        self._waiting = make_tray(symbols, with_phase=True)
        self._active = make_tray(symbols, with_phase=self._genie)
        self._first_priors = self._demapper.new_priors()
        self._block = Block(
            samples=self._active.samples,
            priors=self._demapper.new_priors(),
            seeds=np.zeros(LANES, dtype=np.uint64),
            likelihoods=buffer(symbols, size),
        )
        self._extrinsic = buffer(code.n)
        self._extrinsic[:] = 1
        self._undamped = buffer(code.n) if receiver.damping else self._extrinsic
        self._sweep = self._prepare_module()

    @property
    def has_feedback(self) -> bool:
        """False if the decoder's output cannot change its input, so that one pass is enough."""
        return self._axes is None

    def batch_frames(self) -> int:
        """The most frames to give to one call of `run`."""
        rounds = self._receiver.global_iterations
        return self.engine.batch_frames(rounds, queued=not self.has_feedback)

    def run(self, source: Source, frames: int, watcher: Watcher | None = None) -> Record:
        """Receive `frames` frames. A round of the record is a global iteration."""
        receiver = self._receiver
        record = make_record(
            frames, self._n, receiver.global_iterations, receiver.decoder_iterations
        )
        self.engine.state.frames[:] = FREE
        with denormals_flushed():
            if self.has_feedback or watcher:
                self._iterate(source, record, watcher)
            else:
                self._stream(source, record)
        return record

    def _stream(self, source: Source, record: Record) -> None:
        """Demap every frame once. The decoder then refills its lanes after any iteration."""
        assert self._axes is not None
        blocks = block_count(len(record.valid))
        if len(self._queue) < blocks:
            self._queue = buffer(blocks, self._n)
        for number, llr in enumerate(self._queue[:blocks]):
            self._fetch(source, number)
            llr[self._unsent] = 0
            samples, phase = self._waiting.samples, self._waiting.true_phase
            self._demapper.demap_coherently(
                self._axes, self._context.noise_variance, samples, phase, llr
            )
        self.engine.drain(self._queue[:blocks], record)

    def _iterate(self, source: Source, record: Record, watcher: Watcher | None) -> None:
        state, demapper, extrinsic = self.engine.state, self._demapper, self._extrinsic
        active, count, taken, fetched = self._active, len(record.valid), 0, 0
        block = dataclasses.replace(
            self._block, phase=buffer(len(active.samples) if watcher else 0)
        )
        while True:
            fresh, room = 0, True
            while room and taken < count:
                if taken == fetched * LANES:
                    self._fetch(source, fetched)
                    fetched += 1
                filled, taken, room = refill(self._waiting, active, state.frames, taken, count)
                fresh |= filled
            if not seed_pass(active, state.frames, record.iterations, block.seeds):
                return

            demapper.update_priors(extrinsic, fresh, block.priors)
            if self._bank:
                active.offsets[:] += self._bank.narrow(block.samples, block.priors)
            self._sweep(block)
            if watcher:
                watcher(state.frames, block, active.offsets)
            demapper.demap(block.likelihoods, block.priors, extrinsic, state.channel)
            if len(self._unsent):
                state.channel[self._unsent] = 1
            self.engine.resume(record, fresh, self._undamped)
            if self._receiver.damping:
                damp(self._receiver.damping, self._undamped, extrinsic)

    def _fetch(self, source: Source, number: int) -> None:
        """Load the next block of frames to wait for lanes."""
        waiting = self._waiting
        waiting.seeds[:] = source(number, waiting.samples, waiting.true_phase)
        if self._bank:
            waiting.offsets[:] = self._bank.acquire(waiting.samples, self._first_priors)

    def _prepare_module(self) -> Sweep:
        module, context, frames = self._receiver.phase, self._context, self.engine.state.frames
        if self._genie:
            return _genie(context, self._active.true_phase)
        if isinstance(module, VectorModule) and _keeps_its_kernel(module):
            return module._prepare(context, len(self._frame.pilots))
        return lambda block: sweep_plugin(module, context, block, np.flatnonzero(frames != FREE))


def _genie(context: Context, true_phase: Floats) -> Sweep:
    sensor = make_sensor(context.points, context.noise_variance)

    def sweep(block: Block) -> None:
        likelihoods_at(sensor, block.samples, true_phase, block.likelihoods)
        if len(block.phase):
            block.phase[:] = true_phase

    return sweep


def _keeps_its_kernel(module: VectorModule) -> bool:
    """False for a user's subclass of a built-in module that has a `likelihoods` of its own."""
    return type(module).likelihoods is VectorModule.likelihoods

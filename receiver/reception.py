"""From arrays of samples, at any gain, to bits."""

import functools
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..channels.channel import Channel
from ..channels.link import Link, layout
from ..channels.seeds import Seeds, Stream, frame_seeds
from ..codes import Code
from ..core.errors import InputError
from ..core.jit import kernel
from ..core.lanes import Floats, padded, to_lanes
from ..core.random import derive
from ..core.vector import LANES, load, vectors
from ..core.vmath import clamp
from .cascade import Attempt, Cascade
from .levels import Levels, Reals, estimate_levels
from .phase.base import check_module
from .scheduler import Source
from .stage import Stage

_STEP_DB = 0.5  # frames whose Es/N0 rounds to the same step share a receiver
_RETRIES_DB = (0.0, 1.0, -1.0)  # about one frame's standard error where decoding starts to work
_KEPT_CASCADES = 2  # each holds a block's working memory
_LARGEST = 1e4  # of a sample over the amplitude; float32 must hold its square
_STRETCH = 256
_MISMATCH = 30.0  # a given amplitude that is this many times off a frame's own is not of it
_SUSPECT = 2.0  # and one that is this far off the mean is likely in other units


@dataclass(frozen=True, eq=False)
class Received:
    """A receiver's answer. For a single frame, the first axis is absent.

    Attributes:
        message: (frames, k) information bits, after any outer code; for a failed frame, a guess.
        codeword: (frames, n) decisions on all of H's columns.
        llr: (frames, n) posterior log P(0)/P(1).
        valid: (frames,), true where the decisions satisfy every check, or the outer code's.
        phase: (frames, symbols), in radians, unwrapped along each frame: the estimate of the
            module's last pass, frequency offset included. NaN if it gives none.
        passes: (frames,), the global iterations begun, in all attempts; 0 for a silent frame.
        amplitude: (frames,), of the signal, given or estimated.
        noise_variance: (frames,), N0 of the samples divided by the amplitude, which is N0/Es.
    """

    message: NDArray[np.uint8]
    codeword: NDArray[np.uint8]
    llr: NDArray[np.float32]
    valid: NDArray[np.bool_]
    phase: NDArray[np.float32]
    passes: NDArray[np.int64]
    amplitude: Reals
    noise_variance: Reals


class Reception:
    """A receiver set up for one link, for any number of batches on one thread."""

    def __init__(self, stages: Sequence[Stage], code: Code, link: Link, channel: Channel) -> None:
        self._code, self.frame = code, layout(link, len(code.sent_positions))
        for stage in stages:
            check_module(stage.module, stage.context(self.frame, channel, 1.0))
        self._cascade = functools.lru_cache(_KEPT_CASCADES)(
            functools.partial(Cascade, stages, code, self.frame, channel)
        )

    def receive(
        self,
        rows: NDArray[Any],
        amplitude: float | None,
        noise_variance: float | None,
        *,
        seed: int,
        first_frame: int = 0,
        true_phase: NDArray[Any] | None = None,
        doubts: list[str] | None = None,
    ) -> Received:
        """Finite samples (frames, symbols). A level that is None is estimated for each frame.

        An amplitude that does not fit them is an error or a warning, or else is noted in `doubts`.
        """
        code, count = self._code, len(rows)
        levels, heard = self._levels(rows, amplitude, noise_variance, doubts)
        result = Received(
            message=np.zeros((count, code.information_bits), np.uint8),
            codeword=np.empty((count, code.n), np.uint8),
            llr=np.zeros((count, code.n), np.float32),
            valid=np.zeros(count, bool),
            phase=np.empty(rows.shape, np.float32),
            passes=np.zeros(count, np.int64),
            amplitude=levels.amplitude,
            noise_variance=np.where(heard, levels.noise_variance, np.nan),
        )
        result.phase[~heard] = np.nan
        seeds = derive(frame_seeds(seed, first_frame, count).ravel(), Stream.RECEIVER)
        tries = levels.noise_variance[None]
        if noise_variance is None:
            tries = self._noises_to_try(levels.noise_variance)
        for number, noises in enumerate(tries):
            gains = levels.at_noise(noises).amplitude if amplitude is None else levels.amplitude
            pending = heard & ~result.valid & (noises != tries[:number]).all(axis=0)
            for noise in np.unique(noises[pending]):
                chosen = np.flatnonzero(pending & (noises == noise))
                batch = functools.partial(_source, rows, gains, seeds, true_phase, chosen)
                for _, attempt in self._cascade(float(noise)).run(batch, len(chosen), soft=True):
                    result = self._keep(attempt, chosen[attempt.frames], result)
        result.llr[:, code.shortened] = np.inf
        np.less(result.llr, 0, out=result.codeword.view(bool))
        return result

    def common_noise(self, rows: NDArray[Any]) -> float:
        """One N0 for frames that are alike, but for some that may hold only noise."""
        estimates = estimate_levels(rows, self.frame).noise_variance
        return float(self._noises_to_try(np.quantile(estimates, [0.25]))[0, 0])

    def _keep(self, attempt: Attempt, frames: NDArray[np.intp], result: Received) -> Received:
        """A retry replaces the first try only if it is valid."""
        assert attempt.phase is not None
        code, llr, valid = self._code, attempt.record.posteriors, attempt.record.valid
        message = (llr < 0).view(np.uint8).take(code.message_positions, axis=1)
        if code.outer is not None:
            message, valid = code.outer.decode(message)
        new = valid | (result.passes[frames] == 0)
        rows = slice(None) if new.all() else new
        kept = frames[rows]
        result.message[kept], result.valid[kept] = message[rows], valid[rows]
        result.passes[frames] += attempt.record.rounds()
        if len(kept) == len(result.valid):  # a copy would touch as much fresh memory again
            return replace(result, llr=llr, phase=attempt.phase)
        result.llr[kept], result.phase[kept] = llr[rows], attempt.phase[rows]
        return result

    def _levels(
        self,
        rows: NDArray[Any],
        amplitude: float | None,
        noise_variance: float | None,
        doubts: list[str] | None,
    ) -> tuple[Levels, NDArray[np.bool_]]:
        """The levels, given or estimated, and which frames hold a signal.

        The others must not reach the decoder: with no evidence it returns zeros, a valid codeword.
        """
        if amplitude is not None and not 1e-30 <= amplitude <= 1e30:
            raise InputError(f"the amplitude must be from 1e-30 to 1e30, not {amplitude:g}")
        if noise_variance is not None and not 1e-12 <= noise_variance <= 1e4:
            raise InputError(
                "the noise variance, which is noise power over signal power, must be from 1e-12 to"
                f" 1e4, not {noise_variance:g}"
            )
        if amplitude is None or noise_variance is None:
            levels = estimate_levels(rows, self.frame)
        else:  # only to check what is given, so the power will do
            levels = Levels(_root_mean_squares(rows), np.zeros(len(rows)))
        if noise_variance is not None:
            levels = levels.at_noise(np.full(len(rows), float(noise_variance)))
        heard = levels.amplitude > 1e-36
        if amplitude is None or not heard.any():
            return levels, heard
        ratio = levels.amplitude / amplitude
        plausible = (ratio > 1 / _MISMATCH) & (ratio < _MISMATCH)
        shown = f"the amplitude is taken as {amplitude:g}, and the samples show about"
        shown += f" {np.median(levels.amplitude[heard]):.3g}; give it in their units"
        if not plausible.any() or not 1 / _SUSPECT < np.median(ratio[plausible]) < _SUSPECT:
            if doubts is not None:
                doubts.append(shown)
            elif plausible.any():
                warnings.warn(shown, stacklevel=4)
            else:
                raise InputError(f"{shown}, or leave it and the noise variance out")
        noise = levels.noise_variance * (ratio**2 if noise_variance is None else 1)
        return Levels(np.full(len(rows), float(amplitude)), noise), plausible

    def _noises_to_try(self, estimates: Reals) -> Reals:
        """The N0 to assume (tries, frames): the estimate and, should that fail, a step each way."""
        # A frame beyond Shannon's bound is lost whatever is assumed, so doubt such an estimate.
        bound = -10 * np.log10(2 ** (self._code.k / len(self.frame.data_symbols)) - 1)
        own = np.minimum(10 * np.log10(estimates.clip(1e-6)), bound)
        decibels = np.minimum(own + np.array(_RETRIES_DB)[:, None], bound)
        return np.asarray(10 ** (np.floor(decibels / _STEP_DB + 0.51) * _STEP_DB / 10))


def _root_mean_squares(rows: NDArray[Any]) -> Reals:
    parts = np.ascontiguousarray(rows).view(rows.real.dtype)
    return np.asarray(np.sqrt(np.einsum("fk,fk->f", parts, parts, dtype=float) / rows.shape[1]))


def _source(
    rows: NDArray[Any],
    gains: Reals,
    seeds: Seeds,
    true_phase: NDArray[Any] | None,
    chosen: NDArray[np.intp],
    frames: NDArray[np.intp],
) -> Source:
    def source(number: int, samples: Floats, phase: Floats) -> Seeds:
        own = padded(chosen[frames[number * LANES : (number + 1) * LANES]])
        scales = (1 / gains[own]).astype(np.float32)
        if rows.flags.c_contiguous and rows.dtype in (np.complex64, np.complex128):  # no copy
            block, places = rows, own
        else:
            block, places = np.ascontiguousarray(rows[own], np.complex64), np.arange(LANES)
        _load(block.view(block.real.dtype), places, scales, samples.reshape(-1, LANES))
        if true_phase is not None:
            angles = true_phase[own]
            phase[:] = to_lanes(angles - 2 * np.pi * np.rint(angles / (2 * np.pi)))
        return seeds.take(own)

    return source


@kernel
def _load(rows: NDArray[Any], places: NDArray[np.intp], scales: Floats, lanes: Floats) -> None:
    """In stretches that stay in the first-level cache from one lane to the next."""
    for first in range(0, len(lanes), _STRETCH):
        target = lanes[first : first + _STRETCH]
        for lane in range(LANES):
            source = rows[places[lane], first:]
            for i in range(len(target)):
                target[i, lane] = source[i]
        loaded = vectors(target)
        for i in range(len(target)):
            loaded[i] = clamp(loaded[i] * load(scales, 0), -_LARGEST, _LARGEST)

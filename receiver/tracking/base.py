"""The interface of a tracker, and the streaming that all of them share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...channels.seeds import Seeds, Stream, frame_seeds
from ...core.denormals import denormals_flushed
from ...core.errors import InputError
from ...core.jit import kernel, step
from ...core.lanes import Floats, blocks
from ...core.random import derive
from .model import SignalModel, first_angle

Samples: TypeAlias = NDArray[np.complex64]
Doubles: TypeAlias = NDArray[np.float64]

PIECE = 8192
LARGEST_SAMPLE = 1e6


@dataclass(frozen=True, eq=False)
class Track:
    """A tracker's estimates, each shaped like the samples.

    Attributes:
        phase: θ_k from the samples up to k, in radians and unwrapped. Unless the start is known,
            it is off by a multiple of 2π/M.
        predicted: θ_k from the samples before k.
        drift: ε, in radians per symbol.
        model: what the tracker assumed.
    """

    phase: Doubles
    predicted: Doubles
    drift: Floats
    model: SignalModel

    def detect(self, samples: ArrayLike) -> NDArray[np.uint8]:
        """The index in `model.points` of each sample's symbol, decided at the predicted phase.

        This is the detector (25) of Pedrosa, Dinis, Nunes and Bioucas-Dias.
        """
        order = self.model.order
        angle = np.angle(np.asarray(samples)) - self.predicted - first_angle(order)
        return np.asarray(np.rint(angle * (order / math.tau)) % order, dtype=np.uint8)


class Piece(NamedTuple):
    """The next samples of up to `LANES` frames, and room for the estimates: (frames, symbols).

    The expected drift, the known start and the angle of the first point have been turned out of
    the samples. So a filter meets the points exp(2πjm/M), and a drift and a known start of zero.
    """

    samples: Samples
    phase: Floats  # out: up to any multiple of 2π
    predicted: Floats  # out: likewise
    drift: Floats  # out: zeros, unless the filter writes it


Advance: TypeAlias = Callable[[Piece], None]


class Tracker(ABC):
    """A causal estimator of the carrier phase, for M-PSK or a bare carrier."""

    name: ClassVar[str]

    def track(
        self, samples: ArrayLike, model: SignalModel, *, seed: int = 0, first_frame: int = 0
    ) -> Track:
        """Follow the phase of one signal (symbols,) or of each in a batch (frames, symbols).

        Args:
            samples: complex, one per symbol, scaled so that the signal has amplitude 1.
            model: what to assume about them.
            seed, first_frame: for trackers that draw numbers; row i is frame `first_frame + i`.
        """
        signal = checked_samples(samples)
        rows = np.atleast_2d(signal)
        result = Track(
            np.empty(rows.shape), np.empty(rows.shape), np.empty(rows.shape, np.float32), model
        )
        all_seeds = derive(frame_seeds(seed, first_frame, len(rows)), Stream.RECEIVER)
        for seeds, frames in zip(all_seeds, blocks(len(rows)), strict=True):
            advance = self._start(model, seeds[: frames.stop - frames.start])
            _stream(advance, rows, frames, result)
        phase, predicted = (
            result.phase.reshape(signal.shape),
            result.predicted.reshape(signal.shape),
        )
        return Track(phase, predicted, result.drift.reshape(signal.shape), model)

    def check(self, model: SignalModel) -> None:  # noqa: B027
        """Raise InputError for a model that this tracker cannot serve. `_start` calls it."""

    @abstractmethod
    def _start(self, model: SignalModel, seeds: Seeds) -> Advance:
        """A filter for `len(seeds)` frames, which keeps its state from one piece to the next.

        Of `model.drift` and `model.start_phase`, only whether the latter is None is its concern.
        """


def checked_samples(samples: ArrayLike, largest: float = LARGEST_SAMPLE) -> NDArray[Any]:
    """`samples` as a complex array of one or two dimensions, without a copy."""
    signal = np.asarray(samples)
    if signal.size == 0:
        raise InputError("there are no samples")
    if signal.dtype.kind != "c":
        what = "real-valued" if signal.dtype.kind in "fiub" else "not numbers"
        raise InputError(f"the samples are {what} ({signal.dtype}); give complex ones, I + jQ")
    if signal.ndim not in (1, 2):
        raise InputError(
            f"samples must have shape (symbols,) or (frames, symbols), not {signal.shape}"
        )
    rows = np.atleast_2d(signal)
    for frames in blocks(len(rows)):
        for first in range(0, rows.shape[1], 8 * PIECE):
            part = rows[frames, first : first + 8 * PIECE]
            usable = (abs(part.real) <= largest) & (abs(part.imag) <= largest)
            if not usable.all():
                row, column = np.argwhere(~usable)[0]
                frame = f" of frame {frames.start + row}" if signal.ndim == 2 else ""
                value = part[row, column]
                cause = "too large; scale the signal" if np.isfinite(value) else "not finite"
                raise InputError(
                    f"sample {first + column}{frame} (counting from 0) is {value}, which is {cause}"
                )
    return signal


def _stream(advance: Advance, rows: NDArray[Any], frames: slice, result: Track) -> None:
    model, length = result.model, rows.shape[1]
    last = np.zeros(frames.stop - frames.start)
    for first in range(0, length, PIECE):
        at = frames, slice(first, min(first + PIECE, length))
        known = (model.start_phase or 0.0) + model.drift * np.arange(first, at[1].stop)
        turn = np.exp(-1j * (known + first_angle(model.order))).astype(np.complex64)
        samples = np.ascontiguousarray(rows[at] * turn, dtype=np.complex64)
        piece = Piece(samples, *np.zeros((3, *samples.shape), np.float32))
        with denormals_flushed():
            advance(piece)
        phase, predicted = np.empty((2, *samples.shape))
        _unwrap(piece.phase, piece.predicted, last, known, phase, predicted)
        result.phase[at], result.predicted[at] = phase, predicted
        result.drift[at] = piece.drift + model.drift


@step
def nearest_branch(angle: float, near: float, period: float) -> float:
    """`angle` plus the multiple of `period` that brings it closest to `near`."""
    return angle + period * np.rint((near - angle) / period)  # type: ignore[no-any-return]


@kernel
def _unwrap(
    wrapped: Floats,
    wrapped_prediction: Floats,
    last: Doubles,
    known: Doubles,
    phase: Doubles,
    predicted: Doubles,
) -> None:
    """Take each angle in the turn nearest the one before it, and add the `known` part."""
    for f in range(len(last)):
        angle = last[f]
        for k in range(len(known)):
            predicted[f, k] = known[k] + nearest_branch(wrapped_prediction[f, k], angle, math.tau)
            angle = nearest_branch(wrapped[f, k], angle, math.tau)
            phase[f, k] = known[k] + angle
        last[f] = angle

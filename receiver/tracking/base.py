"""The interface of a tracker, and the streaming that all of them share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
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
from ...core.revisions import Revision
from .decisions import nearest
from .model import SignalModel

Samples: TypeAlias = NDArray[np.complex64]
Doubles: TypeAlias = NDArray[np.float64]

PIECE = 8192
LARGEST_SAMPLE = 1e6


@dataclass(frozen=True, eq=False)
class Track:
    """A tracker's estimates, each shaped like the samples.

    Attributes:
        phase: θ_k from the samples up to k, in radians and unwrapped. Unless the start is known,
            it is off by a multiple of 2π/M. A tracker with a window reads later samples too.
        predicted: θ_k from the samples before k; for a tracker with a window, `phase` again.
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
        if not self.model.is_psk:
            turned = np.asarray(samples) * np.exp(-1j * self.predicted)
            return nearest(turned, self.model.points).astype(np.uint8)
        order = self.model.order
        angle = np.angle(np.asarray(samples)) - self.predicted - self.model.tilt
        return np.asarray(np.rint(angle * (order / math.tau)) % order, dtype=np.uint8)


class Piece(NamedTuple):
    """The next samples of up to `LANES` frames, and room for the estimates: (frames, symbols).

    The expected drift, the known start and the model's tilt have been turned out of the samples.
    So a filter meets the model's upright points, and a drift and a known start of zero. The samples
    reach `look_ahead` further at each end than the estimates, with zeros outside the signal.
    """

    samples: Samples
    phase: Floats  # out: up to any multiple of 2π
    predicted: Floats  # out: likewise
    drift: Floats  # out: zeros, unless the filter writes it


Advance: TypeAlias = Callable[[Piece], None]
Read: TypeAlias = Callable[[slice], NDArray[Any]]  # gives (frames, those symbols)


class Tracker(ABC):
    """An estimator of the carrier phase from unknown symbols, or from a bare carrier."""

    name: ClassVar[str]
    psk_only: ClassVar[bool] = True

    def track(
        self, samples: ArrayLike, model: SignalModel, *, seed: int = 0, first_frame: int = 0
    ) -> Track:
        """Follow the phase of one signal (symbols,) or of each in a batch (frames, symbols).

        Args:
            samples: complex, one per symbol, scaled so that the signal has unit power.
            model: what to assume about them.
            seed, first_frame: for trackers that draw numbers; row i is frame `first_frame + i`.
        """
        self.check(model)
        signal = checked_samples(samples)
        rows = np.atleast_2d(signal)
        result = Track(
            np.empty(rows.shape), np.empty(rows.shape), np.empty(rows.shape, np.float32), model
        )
        for frames in blocks(len(rows)):
            some, first = rows[frames], first_frame + frames.start
            for at, piece in pieces(self, _reader(some), some.shape, model, seed, first):
                result.phase[frames, at], result.drift[frames, at] = piece.phase, piece.drift
                result.predicted[frames, at] = piece.predicted
        phase, predicted = (
            result.phase.reshape(signal.shape),
            result.predicted.reshape(signal.shape),
        )
        return Track(phase, predicted, result.drift.reshape(signal.shape), model)

    def check(self, model: SignalModel) -> None:
        """Raise InputError for a model that this tracker cannot serve."""
        if self.psk_only and not model.is_psk:
            raise InputError(
                f"{self.name} follows only PSK, not {model.modulation}; take blind-search,"
                " particle, grid or dfl"
            )

    def look_ahead(self, model: SignalModel) -> int:
        """How many later samples an estimate reads. It is 0 for a causal tracker."""
        return 0

    def revision(self, model: SignalModel) -> Revision | None:
        """None where it gives its first release's numbers. It must not depend on the noise."""
        return None

    @abstractmethod
    def _start(self, model: SignalModel, seeds: Seeds) -> Advance:
        """A filter for `len(seeds)` frames, which keeps its state from one piece to the next.

        Of `model.drift` and `model.start_phase`, only whether the latter is None is its concern.
        """


def checked_samples(
    samples: ArrayLike, largest: float = LARGEST_SAMPLE, start: int = 0
) -> NDArray[Any]:
    """`samples` as a complex array of one or two dimensions, without a copy.

    Messages number the samples from `start`.
    """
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
                value, number = part[row, column], start + first + column
                cause = "too large; scale the signal" if np.isfinite(value) else "not finite"
                raise InputError(
                    f"sample {number}{frame} (counting from 0) is {value}, which is {cause}"
                )
    return signal


def pieces(
    tracker: Tracker,
    read: Read,
    shape: tuple[int, ...],
    model: SignalModel,
    seed: int,
    first_frame: int = 0,
    size: int | None = None,
) -> Iterator[tuple[slice, Track]]:
    """The track of up to `LANES` frames, `size` symbols at a time, in memory for only those."""
    (frames, length), size, margin = shape, size or PIECE, tracker.look_ahead(model)
    seeds = derive(frame_seeds(seed, first_frame, frames), Stream.RECEIVER)[0, :frames]
    advance, last = tracker._start(model, seeds), np.zeros(frames)
    for first in range(0, length, size):
        at = slice(first, min(first + size, length))
        low, high = first - margin, at.stop + margin
        start, stop = max(low, 0), min(high, length)
        known = (model.start_phase or 0.0) + model.drift * np.arange(start, stop)
        turn = np.exp(-1j * (known + model.tilt)).astype(np.complex64)
        samples = np.zeros((frames, high - low), dtype=np.complex64)
        samples[:, start - low : stop - low] = read(slice(start, stop)) * turn
        known = known[first - start : at.stop - start]
        piece = Piece(samples, *np.zeros((3, frames, len(known)), np.float32))
        with denormals_flushed():
            advance(piece)
        phase, predicted = np.empty((2, *piece.phase.shape))
        _unwrap(piece.phase, piece.predicted, last, known, phase, predicted)
        yield at, Track(phase, predicted, piece.drift + np.float32(model.drift), model)


def _reader(rows: NDArray[Any]) -> Read:
    return lambda at: rows[:, at]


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

"""Phase-locked loops: Costas, decision feedback, a bank of those, and the first-order loop."""

import math
from typing import Annotated, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from ...channels.seeds import Seeds
from ...core.jit import kernel, step
from ...core.lanes import Floats, block_count, buffer
from ...core.settings import settings
from ...core.vector import LANES, fma, lane, vectors
from ...core.vmath import clamp
from ..filters.loop import (
    LEAST_GAIN,
    DriftGain,
    Gain,
    correct,
    decide,
    derotate,
    kalman_gain,
    power,
)
from .base import Advance, Doubles, Piece, Tracker, nearest_branch
from .model import DriftRange, SignalModel, search_range
from .theory import LoopName, detector, optimal_gain

_PHASE, _DRIFT, _SCORE = range(3)
_PAPER_DRIFT_GAIN = 1e-3
_LARGEST_ERROR = 1e3


@settings
class Dfl(Tracker):
    """The second-order decision feedback loop of Amblard, Brossier and Moisan.

    Its error signal is Im(y·â*·exp(−jθ̂)), where â is the nearest point.

    Attributes:
        gain: γ1. By default, `theory.optimal_gain`.
        drift_gain: γ2. By default 0.001, or less if the loop would ring, or more if the model's
            `drift_sigma` calls for it.

    >>> model = SignalModel(modulation="bpsk", noise_variance=0.01, sigma=0.05)
    >>> Dfl().track(np.exp(0.3j) * np.array([1, -1] * 50), model).phase[-1].round(2)
    np.float64(0.3)
    """

    name: ClassVar[str] = "dfl"
    psk_only: ClassVar[bool] = False

    gain: Gain | None = None
    drift_gain: DriftGain | None = None

    def _start(self, model: SignalModel, seeds: Seeds) -> Advance:
        return _run(_design(model, "dfl", self.gain, self.drift_gain), len(seeds))


@settings
class Costas(Tracker):
    """The second-order Costas loop, whose error signal is Im((y·exp(−jθ̂))^M).

    Attributes:
        gain, drift_gain: as for `Dfl`.
    """

    name: ClassVar[str] = "costas"

    gain: Gain | None = None
    drift_gain: DriftGain | None = None

    def _start(self, model: SignalModel, seeds: Seeds) -> Advance:
        return _run(_design(model, "costas", self.gain, self.drift_gain), len(seeds))


@settings
class LoopBank(Tracker):
    """Decision feedback loops that start from different drifts. The likeliest one is reported.

    Attributes:
        loops: how many.
        max_offset: their drifts start evenly spread within ± this of the model's, in radians per
            symbol. By default as for `Particle`, but no further than the loops pull in: loops·γ1.
        memory: the symbols over which a loop's likelihood is remembered.
        gain, drift_gain: as for `Dfl`.
    """

    name: ClassVar[str] = "loop-bank"
    psk_only: ClassVar[bool] = False

    loops: Annotated[int, Field(ge=1, le=4096)] = 10
    max_offset: DriftRange | None = None
    memory: Annotated[int, Field(ge=1, le=10**5)] = 500
    gain: Gain | None = None
    drift_gain: DriftGain | None = None

    def _start(self, model: SignalModel, seeds: Seeds) -> Advance:
        design = _design(model, "dfl", self.gain, self.drift_gain)
        design = design._replace(loops=self.loops, retention=1 - 1 / self.memory)
        reach = min(search_range(model, None), self.loops * design.gain)
        return _run(design, len(seeds), reach if self.max_offset is None else self.max_offset)


@settings
class Pll(Tracker):
    """The steady state of `Ekf`: the loop of Leitão and Moura, decision-directed on symbols.

    It is of first order, unless the model has a `drift_sigma`.

    Attributes:
        gain: by default, the steady Kalman gain V∞/r.
    """

    name: ClassVar[str] = "pll"
    psk_only: ClassVar[bool] = False

    gain: Gain | None = None

    def _start(self, model: SignalModel, seeds: Seeds) -> Advance:
        noise = model.noise_variance / 2
        gain = self.gain or max(kalman_gain(_wander(model, noise), noise), LEAST_GAIN)
        drift_gain = _following_gain(model, gain, noise)
        return _run(
            _Design(_table(model), math.tau / model.order, False, gain, drift_gain), len(seeds)
        )


class _Design(NamedTuple):
    points: Floats
    sector: float
    costas: bool
    gain: float
    drift_gain: float
    loops: int = 1
    retention: float = 0.0


def _design(
    model: SignalModel, loop: LoopName, gain: float | None, drift_gain: float | None
) -> _Design:
    slope, noise = detector(model, loop)
    scale = slope if loop == "costas" else 1.0  # makes the error signal an angle
    noise /= scale**2
    if gain is None:
        widened = SignalModel(
            modulation=model.modulation,
            noise_variance=model.noise_variance,
            sigma=min(math.sqrt(_wander(model, noise)), math.pi),
        )
        gain = max(optimal_gain(widened, loop), LEAST_GAIN / scale)
    if drift_gain is None:
        critical = (gain * scale) ** 2 / 4 / scale
        following = _following_gain(model, gain * scale, noise) / scale
        drift_gain = max(min(_PAPER_DRIFT_GAIN, critical), following)
    return _Design(_table(model), math.tau / model.order, loop == "costas", gain, drift_gain)


def _wander(model: SignalModel, noise: float) -> float:
    """The step variance of the plain walk that calls for about the same phase gain."""
    return model.sigma**2 + 2 * model.drift_sigma * math.sqrt(noise) + model.drift_sigma**2


def _following_gain(model: SignalModel, gain: float, noise: float) -> float:
    """The steady Kalman gain of the drift, given that of the phase."""
    return min(model.drift_sigma * math.sqrt(max(1 - gain, 0) / noise), 1.0)


def _table(model: SignalModel) -> Floats:
    points = model.upright
    bias = np.round(1 - abs(points) ** 2, 12) / 2
    return np.stack([points.real, points.imag, bias], axis=1).astype(np.float32)


def _run(design: _Design, frames: int, spread: float = 0.0) -> Advance:
    state, reported = buffer(frames, 3, block_count(design.loops)), np.zeros(frames)
    if design.loops > 1:
        drifts = np.linspace(-spread, spread, design.loops)
        state[:, _DRIFT] = np.resize(drifts, state.shape[2:])
    return lambda piece: _advance(design, state, reported, piece)


@kernel
def _advance(design: _Design, state: Floats, reported: Doubles, piece: Piece) -> None:
    """A frame's loops lie along the lanes. Between symbols, `_PHASE` holds the prediction."""
    for f in range(len(state)):
        loops = vectors(state)[f]
        for k in range(piece.samples.shape[1]):
            best = -math.inf
            for row in range(loops.shape[1]):
                predicted, sample = loops[_PHASE, row], piece.samples[f, k]
                re, im = derotate(sample.real, sample.imag, predicted)
                if design.costas:
                    fit, error = power(re, im, len(design.points))
                else:
                    fit, error = decide(re, im, design.points)
                error = clamp(error, -_LARGEST_ERROR, _LARGEST_ERROR)
                phase, drift = correct(
                    predicted, loops[_DRIFT, row], error, design.gain, design.drift_gain
                )
                score = fma(loops[_SCORE, row], design.retention, fit - 1.0)
                loops[_PHASE, row], loops[_DRIFT, row] = phase + drift, drift
                loops[_SCORE, row] = score
                for i in range(min(LANES, design.loops - row * LANES)):
                    if design.loops == 1 or lane(score, i) > best:
                        best = lane(score, i)
                        piece.predicted[f, k] = lane(predicted, i)
                        piece.phase[f, k], piece.drift[f, k] = lane(phase, i), lane(drift, i)
            if design.loops > 1:
                _keep_branch(piece, f, k, reported, design.sector)


@step
def _keep_branch(piece: Piece, f: int, k: int, reported: Doubles, sector: float) -> None:
    """Loops may lock a multiple of 2π/M apart. A change of loop must not show as a slip."""
    shift = nearest_branch(piece.predicted[f, k], reported[f], sector) - piece.predicted[f, k]
    piece.predicted[f, k] += shift
    piece.phase[f, k] += shift
    reported[f] = (piece.phase[f, k] + piece.drift[f, k]) % math.tau

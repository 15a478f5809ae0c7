"""The particle filter on the phase and its drift."""

import math
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ...channels.seeds import Seeds
from ...core.jit import kernel, step
from ...core.lanes import Floats, block_count, buffer
from ...core.random import derive
from ...core.revisions import Revision
from ...core.settings import Fraction, settings
from ...core.vector import Vec, Vectors, fma, lane, maximum, splat, vectors
from ...core.vmath import LOG2_E, exp2, log, total
from ..filters.loop import power
from ..filters.particles import (
    COS,
    DRIFT,
    MAX_PARTICLES,
    SIN,
    WEIGHT,
    Swarm,
    make_swarm,
    move,
    regularise,
    resample,
    scatter,
    weighted_sum,
)
from .base import Advance, Doubles, Piece, Tracker, nearest_branch
from .model import DriftRange, SignalModel, search_range

_AGE, _UNSAMPLED, _SIZE, _PREDICTED, _DOUBT, _SYMBOL = range(6)  # columns of the state
_SHARPEST = 1e5  # float32 cannot resolve larger exponents
_GAP = 3.0  # times σ/N: between neighbours, after a step
_LONGEST_WAIT = 256  # resampling also restores the phasors' length
_ACQUISITION = 256  # for this many symbols, one sample may not thin the cloud too much:
_STEEPEST_FALL, _ENOUGH = 6.0, 100.0  # by this factor, unless it leaves this effective size
_LEAST_MASS = 2.0**-40
_LOST, _MOST_DOUBT = 16.0, 1.0  # in nats; the second is for one sample, so that outliers pass


@settings
class Particle(Tracker):
    """The regularised bootstrap filter of Amblard, Brossier and Moisan.

    Each particle has a phase and a drift. The estimate is the circular mean, arg(Σ w·e^(jMθ)) / M.
    The printed filter is `resampling="entropy", bandwidth=0, jitter=1/√N, reacquire=False`.

    Attributes:
        particles: N.
        max_offset: the drift is within ± this of the model's, in radians per symbol. By default
            2/M for M-PSK, 1 for a bare carrier, and 0.15 or less for QAM and APSK.
        resampling: resample when the effective size falls below threshold·N ("effective-size"),
            or the entropy of the weights below threshold·log N ("entropy").
        threshold: see above.
        bandwidth: h of Liu and West's shrinkage, which gives resampled copies new drifts and keeps
            the variance of all.
        jitter: the standard deviation of further noise on the drifts at each resampling, in
            radians per symbol. By default, a thousandth of σ. The model's `drift_sigma` adds to it.
        reacquire: scatter the particles anew once the recent samples are e^16 times likelier under
            a uniform phase than under their predictions.
    """

    name: ClassVar[str] = "particle"
    psk_only: ClassVar[bool] = False

    particles: Annotated[int, Field(ge=2, le=MAX_PARTICLES)] = 500
    max_offset: DriftRange | None = None
    resampling: Literal["effective-size", "entropy"] = "effective-size"
    threshold: Fraction = 0.5
    bandwidth: Fraction = 0.3
    jitter: DriftRange | None = None
    reacquire: bool = True

    def revision(self, model: SignalModel) -> Revision | None:
        if self._sharpest(model) < _SHARPEST:
            return Revision(1, "few particles now assume no less noise than they can resolve")
        return None

    def _sharpest(self, model: SignalModel) -> float:
        """A likelihood narrower than the gaps between particles would pass for a loss of lock."""
        gap = _GAP * model.sigma / self.particles
        return min(LOG2_E / (gap**2 + 1e-30), _SHARPEST)

    def _start(self, model: SignalModel, seeds: Seeds) -> Advance:
        # Copies of a particle part only through this noise, so there must be some.
        sigma = max(model.sigma, 0.01 * math.sqrt(model.noise_variance))
        entropy = self.resampling == "entropy"
        points = model.upright
        design = _Design(
            points=points.conj(),
            radii=abs(points).round(12).astype(float),
            order=model.order,
            gain=2 * LOG2_E / model.noise_variance,
            sharpest=self._sharpest(model),
            known_start=model.start_phase is not None,
            max_offset=search_range(model, self.max_offset),
            entropy=entropy,
            threshold=self.threshold * (math.log(self.particles) if entropy else self.particles),
            bandwidth=self.bandwidth,
            jitter=1e-3 * sigma if self.jitter is None else self.jitter,
            drift_sigma=model.drift_sigma,
            patience=_LOST if self.reacquire else math.inf,
        )
        swarm, rows = make_swarm(self.particles, sigma), block_count(self.particles)
        drifts = design.max_offset > 0 or model.drift_sigma > 0
        clouds, trial = buffer(len(seeds), DRIFT + drifts, rows), buffer(rows)
        state = np.zeros((len(seeds), 6))

        def advance(piece: Piece) -> None:
            symbols = int(state[0, _SYMBOL]) + np.arange(piece.samples.shape[1])
            _advance(design, swarm, clouds, trial, state, derive(seeds[:, None], symbols), piece)

        return advance


class _Design(NamedTuple):
    points: NDArray[np.complex128]  # conjugated
    radii: Doubles
    order: int
    gain: float
    sharpest: float
    known_start: bool
    max_offset: float
    entropy: bool
    threshold: float
    bandwidth: float
    jitter: float
    drift_sigma: float
    patience: float


@kernel
def _advance(
    design: _Design,
    swarm: Swarm,
    clouds: Floats,
    trial_lanes: Floats,
    states: Doubles,
    words: Seeds,
    piece: Piece,
) -> None:
    trial, order = vectors(trial_lanes), design.order
    for f in range(len(clouds)):
        cloud, state = vectors(clouds)[f], states[f]
        for k in range(piece.samples.shape[1]):
            word: Any = np.int64(words[f, k] >> np.uint64(1))  # three draws of 21 bits
            uniform = (word >> 42) * 2.0**-21
            if state[_SYMBOL] == 0 or state[_DOUBT] > design.patience:
                _begin(design, swarm, cloud, uniform, design.known_start and state[_SYMBOL] == 0)
                state[_SIZE], state[_AGE], state[_DOUBT] = swarm.particles, 0, 0
            else:
                move(swarm, cloud, word)
            acquiring = state[_AGE] < _ACQUISITION and design.max_offset > 0
            least = min(state[_SIZE] / _STEEPEST_FALL, _ENOUGH) if acquiring else 0.0
            size, surprise = _update(design, cloud, trial, piece.samples[f, k], least)
            state[_DOUBT] = max(state[_DOUBT] + min(surprise, _MOST_DOUBT), 0.0)

            re, im = _mean_phasor(cloud, order)
            phase = nearest_branch(math.atan2(im, re) / order, state[_PREDICTED], math.tau / order)
            drift = _sum(weighted_sum(cloud, DRIFT)) if len(cloud) > DRIFT else 0.0
            piece.predicted[f, k], piece.phase[f, k] = state[_PREDICTED], phase
            piece.drift[f, k], state[_PREDICTED] = drift, (phase + drift) % math.tau

            state[_AGE], state[_UNSAMPLED] = state[_AGE] + 1, state[_UNSAMPLED] + 1
            health = _entropy(cloud) if design.entropy else size
            if health < design.threshold or state[_UNSAMPLED] >= _LONGEST_WAIT:
                resample(swarm, cloud, uniform)
                if len(cloud) > DRIFT:
                    variance = design.jitter**2 + design.drift_sigma**2 * state[_UNSAMPLED]
                    regularise(swarm, cloud, word >> 21, design.bandwidth, math.sqrt(variance))
                size, state[_UNSAMPLED] = swarm.particles, 0
            state[_SIZE], state[_SYMBOL] = size, state[_SYMBOL] + 1


@step
def _sum(x: Vec) -> float:
    return lane(total(x), 0)  # type: ignore[no-any-return]


@step
def _begin(design: _Design, swarm: Swarm, cloud: Vectors, uniform: float, known: bool) -> None:
    scatter(swarm, cloud, uniform, design.max_offset)
    if known:
        for row in range(cloud.shape[1]):
            cloud[COS, row], cloud[SIN, row] = splat(1.0), splat(0.0)


@step
def _update(
    design: _Design, cloud: Vectors, trial: Vectors, sample: complex, least: float
) -> tuple[float, float]:
    """Weigh the cloud by a sample and normalise it. Returns the effective size and the surprise.

    The surprise is log p(y | a uniform phase) − log p(y | the cloud).

    A sample that no particle explains, or that leaves an effective size below `least`, is taken
    as noisier than it is. Otherwise a strong signal would leave one particle, of any drift.
    """
    radius, nearest = abs(sample) + 1e-30, design.radii[0]
    for size in design.radii:
        nearest = size if abs(radius - size) < abs(radius - nearest) else nearest
    sharpness = min(design.gain * radius, design.sharpest)
    while True:
        mass, squares = _weigh(design, cloud, trial, sample, sharpness / radius, nearest)
        if sharpness < 1 or (mass > _LEAST_MASS and mass * mass >= least * squares):
            break
        sharpness /= 2
    for row in range(len(trial)):
        cloud[WEIGHT, row] = trial[row] * (1 / mass)
    uniform_mass, ring, mean_fit = 0.0, -1.0, 0.0
    for size in design.radii:
        if size != ring:
            nearness = 2.0 ** (_off_ring(radius, size, nearest) * sharpness / radius)
            ring, mean_fit = size, nearness * _scaled_bessel(sharpness * size / LOG2_E)
        uniform_mass += mean_fit
    return mass * mass / squares, math.log(uniform_mass / mass)


@step
def _off_ring(radius: float, size: float, nearest: float) -> float:
    """−(radius − size)²/2, less the same for the `nearest` ring."""
    return (size - nearest) * (radius - (size + nearest) / 2)


@step
def _scaled_bessel(x: float) -> float:
    """I0(x)·e^(−x), to 0.2%."""
    if x > 3:
        return (1 + (1 + 0.75 / x) / (8 * x)) / math.sqrt(math.tau * x)
    t = x * x / 4
    return (1 + t * (1 + t / 4 * (1 + t / 9 * (1 + t / 16 * (1 + t / 25))))) * math.exp(-x)


@step
def _weigh(
    design: _Design, cloud: Vectors, trial: Vectors, sample: complex, gain: float, nearest: float
) -> tuple[float, float]:
    """trial = w·Σ_a p(y | a, θ), with a peak of 1. Returns its sum, and that of its squares."""
    radius = abs(sample)
    for row in range(len(trial)):
        trial[row] = splat(0.0)
    for m in range(len(design.points)):
        y, size = sample * gain * design.points[m], design.radii[m]
        re, im = splat(y.real), splat(y.imag)
        bias = splat(gain * (_off_ring(radius, size, nearest) - radius * size))
        for row in range(len(trial)):
            fit = exp2(fma(cloud[COS, row], re, fma(cloud[SIN, row], im, bias)))
            trial[row] = fma(cloud[WEIGHT, row], fit, trial[row])
    mass, squares = splat(0.0), splat(0.0)
    for row in range(len(trial)):
        mass, squares = mass + trial[row], fma(trial[row], trial[row], squares)
    return _sum(mass), _sum(squares)


@step
def _mean_phasor(cloud: Vectors, order: int) -> tuple[float, float]:
    """Σ w·e^(jMθ)."""
    mean_re, mean_im = splat(0.0), splat(0.0)
    for row in range(cloud.shape[1]):
        re, im = power(cloud[COS, row], cloud[SIN, row], order)
        weight = cloud[WEIGHT, row]
        mean_re, mean_im = fma(weight, re, mean_re), fma(weight, im, mean_im)
    return _sum(mean_re), _sum(mean_im)


@step
def _entropy(cloud: Vectors) -> float:
    result = splat(0.0)
    for row in range(cloud.shape[1]):
        result = fma(cloud[WEIGHT, row], log(maximum(cloud[WEIGHT, row], 1e-30)), result)
    return -_sum(result)

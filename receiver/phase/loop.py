"""The decision feedback loop as a phase module: the classical baseline."""

import math
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from ...channels.constellations import Points
from ...core.jit import kernel, step
from ...core.lanes import Floats, Indices, buffer
from ...core.revisions import Revision
from ...core.settings import Positive, settings
from ...core.vector import Vec, Vectors, fma, maximum, select, splat, vectors
from ...core.vmath import atan2, clamp, exp2, wrap
from ..filters.geometry import data_points, symmetry_order
from ..filters.loop import LEAST_GAIN, DriftGain, Gain, correct, derotate, kalman_gain
from ..filters.sensor import BIAS, IM, RE, Sensor, make_sensor, turned_back
from ..operations import Operations
from .base import Block, Context, Sweep, VectorModule
from .known import likelihoods_at
from .run_in import Leg, legs, runs_in, visits

_FLOOR, _TAIL = -50.0, 18.0  # in bits


@settings
class Loop(VectorModule):
    """The decision feedback loop, driven by pilots and soft decisions.

    Its error signal is Im(r·ĉ*·exp(−jθ̂)), where ĉ is the symbol's mean under P_d and the sample.
    P_u is the coherent likelihood at the phase predicted without that sample, with N0 raised by
    the variance of the prediction. At an end with no pilot, it runs in from the nearest ones.

    Attributes:
        gain: γ1. By default, the optimum for known symbols and twice the step variance, since
            soft decisions pull less than known symbols do.
        drift_gain: γ2. Above zero the loop is of second order.
        directions: "forward" is the causal loop. "both" runs a second one back from the frame's
            end and takes the mean of the two phases.
        slip_threshold: a loop that has slipped to a symmetry of the constellation is turned back
            once the pilots and priors favour that by this many nats.
    """

    name: ClassVar[str] = "loop"

    gain: Gain | None = None
    drift_gain: DriftGain = 0.0
    directions: Literal["forward", "both"] = "both"
    slip_threshold: Positive = 20.0

    def operations(self, context: Context) -> Operations:
        size, loops = len(context.points), visits(context, *self._ways())
        return Operations(
            branch_metrics=1,
            computed_branches=loops,
            arithmetic=loops * (40 + 17 * size) + 6 + 6 * size,
            transcendental=(loops + 1) * (2 + size),
            memory=len(self._ways()),
        )

    def revision(self, context: Context) -> Revision | None:
        if any(runs_in(context, backward=way) for way in self._ways()):
            return Revision(1, "the loop now starts from the pilots where a frame's end has none")
        return None

    def _ways(self) -> tuple[bool, ...]:
        return (False, True) if self.directions == "both" else (False,)

    def _prepare(self, context: Context, symbols: int) -> Sweep:
        q, r, both = context.sigma**2, context.noise_variance / 2, self.directions == "both"
        gain = self.gain or max(kalman_gain(2 * q, r), LEAST_GAIN)
        variance = (q + gain**2 * r) / (gain * (2 - gain))  # of the prediction
        symmetry, points, turned = _symmetry(context.points)
        sensor = make_sensor(points, context.noise_variance + variance)
        detector = make_sensor(context.points, context.noise_variance + variance / (1 + both))
        odds = math.exp(min(self.slip_threshold, 80.0))
        design = _Design(sensor, gain, self.drift_gain, symmetry, turned, odds)
        phase, fits, state = buffer(symbols), buffer(len(points)), buffer(2)
        plan = _plan(context, symbols, gain, self._ways())
        unpredicted = not (both or runs_in(context, backward=False))

        def run(block: Block) -> None:
            for (at, backward, resumes, _), age, shares in plan:
                inputs = block.samples[at], block.priors[at], fits, backward
                _follow(design, *inputs, age if resumes else 0, state, shares, phase[at])
            likelihoods_at(detector, block.samples, phase, block.likelihoods)
            if unpredicted:
                block.likelihoods[0] = 1
            if len(block.phase):
                block.phase[:] = phase

        return run


def _plan(
    context: Context, symbols: int, gain: float, ways: tuple[bool, ...]
) -> list[tuple[Leg, int, Floats]]:
    """Each leg, the symbols that its loop has seen before, and its share in each symbol's phase.

    A loop counts by how much it has settled.
    """
    plan, settled = [], np.zeros(symbols)
    for way in ways:
        seen = 0
        for leg in legs(context, symbols, backward=way):
            age, length = seen * leg.resumes, leg.symbols.stop - leg.symbols.start
            mine = np.minimum(age + np.arange(length), 1 / gain)[:: -1 if leg.backward else 1]
            settled[leg.symbols] += leg.counts * mine
            both = settled[leg.symbols]
            shares = leg.counts * np.divide(mine, both, out=np.ones(length), where=both > 0)
            plan.append((leg, age, shares.astype(np.float32)))
            seen = length
    return plan


class _Design(NamedTuple):
    sensor: Sensor
    gain: float
    drift_gain: float
    symmetry: float
    turned: Indices
    odds: float


def _symmetry(points: Points) -> tuple[float, Points, Indices]:
    """The constellation's smallest symmetry; all points; and where it takes each, either way.

    A pilot that is no data point comes last in `points`, and its two images are added.
    """
    data = data_points(points)
    sector = math.tau / symmetry_order(data)
    turns = np.exp([1j * sector, -1j * sector])
    extended = np.append(points, np.outer(points[len(data) :], turns))
    distances = abs(np.outer(points, turns)[..., None] - extended)
    return sector, extended, distances.argmin(axis=-1).astype(np.uint32)


@kernel
def _follow(
    design: _Design,
    sample_lanes: Floats,
    prior_lanes: Floats,
    fit_lanes: Floats,
    backward: bool,
    age: int,
    state_lanes: Floats,
    shares: Floats,
    phase_lanes: Floats,
) -> None:
    """Move the phases that are there towards the loop's predictions, by `shares`.

    With an `age` of 0 the loop starts on its first symbol. Otherwise it has seen that many, going
    the other way, and has left its phase and drift in the state.
    """
    samples, priors, out = vectors(sample_lanes), vectors(prior_lanes), vectors(phase_lanes)
    last, points, state = len(samples) - 1, design.sensor.points, vectors(state_lanes)
    phase, drift = state[0], -state[1]
    if age == 0:
        k = last if backward else 0
        re, im = _against_prior(points, samples[k, 0], samples[k, 1], priors[k])
        phase, drift = atan2(im, re), splat(0.0)
        if shares[k] == 1:
            out[k] = phase
    ahead, behind = splat(1.0), splat(1.0)  # the odds that the truth is a symmetry away
    for j in range(0 if age else 1, last + 1):
        k = last - j if backward else j
        predicted = wrap(phase + drift)
        if shares[k] == 1:
            out[k] = predicted
        elif shares[k] > 0:
            out[k] = wrap(fma(wrap(predicted - out[k]), shares[k], out[k]))
        re, im = derotate(samples[k, 0], samples[k, 1], predicted)
        error = _soft_error(design.sensor, re, im, priors[k], vectors(fit_lanes))
        gain = max(design.gain, 1 / (age + j + 1))  # a running mean, until the gain is steady
        phase, drift = correct(predicted, drift, error, gain, design.drift_gain)

        ahead, behind = _weigh_slips(design.turned, priors[k], vectors(fit_lanes), ahead, behind)
        slipped = maximum(ahead, behind) > design.odds
        phase += select(slipped, select(ahead > behind, design.symmetry, -design.symmetry), 0.0)
        ahead, behind = select(slipped, 1.0, ahead), select(slipped, 1.0, behind)
    state[0], state[1] = phase, drift


@step
def _against_prior(points: Floats, re: Vec, im: Vec, prior: Vectors) -> tuple[Vec, Vec]:
    """The sample times the conjugate of the symbol's mean under P_d."""
    mean_re, mean_im = splat(0.0), splat(0.0)
    for x in range(len(prior)):
        mean_re = fma(prior[x], points[x, RE], mean_re)
        mean_im = fma(prior[x], points[x, IM], mean_im)
    return turned_back(re, im, mean_re, mean_im)


@step
def _soft_error(sensor: Sensor, re: Vec, im: Vec, prior: Vectors, fits: Vectors) -> Vec:
    """Im(z·ĉ*) for the sample z, already turned back. `fits` gets each point's likelihood."""
    points, peak = sensor.points, splat(-math.inf)
    for x in range(len(points)):
        along = fma(re, points[x, RE], im * points[x, IM])
        fits[x] = fma(along, sensor.gain, points[x, BIAS])
        peak = maximum(peak, fits[x])
    for x in range(len(points)):
        # Past the floor the fall is only slowed, so that a pilot still points the way back.
        gap = fits[x] - peak
        fits[x] = exp2(maximum(gap, fma(gap, min(_TAIL / sensor.gain, 1.0), _FLOOR)))
    mass, error = splat(0.0), splat(0.0)
    for x in range(len(prior)):
        weight = prior[x] * fits[x]
        mass += weight
        error = fma(weight, fma(im, points[x, RE], -re * points[x, IM]), error)
    return clamp(error / mass, -1e3, 1e3)


@step
def _weigh_slips(
    turned: Indices, prior: Vectors, fits: Vectors, ahead: Vec, behind: Vec
) -> tuple[Vec, Vec]:
    """Page's sequential test for each sense of slip. Only unequal priors can tell."""
    here, if_ahead, if_behind = splat(0.0), splat(0.0), splat(0.0)
    for x in range(len(turned)):
        here = fma(prior[x], fits[x], here)
        if_ahead = fma(prior[x], fits[turned[x, 0]], if_ahead)
        if_behind = fma(prior[x], fits[turned[x, 1]], if_behind)
    return maximum(ahead * (if_ahead / here), 1.0), maximum(behind * (if_behind / here), 1.0)

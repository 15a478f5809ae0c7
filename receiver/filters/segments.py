"""Forward-backward on a grid, with a working set that stays in the cache at any frame length.

A first sweep keeps the forward density only at the start of each segment. Then, from the last
segment to the first, it runs again from there, and the backward sweep meets it while its densities
and fits are still at hand. The result is that of keeping every density.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...channels.constellations import Points
from ...core.jit import kernel, step
from ...core.lanes import Floats, buffer
from ...core.vector import LANES, Vec, Vectors, after, fma, prefetch_row, splat, vectors
from ...core.vmath import log
from .axes import Axes
from .grid import Grid, make_grid, mean_angle, predict, resolved_noise
from .sensor import FLOOR
from .shifts import STRIP, Shifts, fill, has_pilot, make_shifts, mix, project

_CACHED = 2**18 // (4 * LANES)  # vectors in a segment, which a second-level cache holds
_STREAMED = 2**25 // (4 * LANES)  # vectors in all checkpoints, beyond which segments grow


class Segment(NamedTuple):
    """What the forward sweep leaves for the backward one. The first axis is the symbol."""

    fits: Floats  # (symbols, rows · (L + STRIP), LANES)
    factors: Floats  # (symbols, factors, L in whole strips, LANES)
    forward: Floats  # (symbols + 1, L, LANES)
    backward: Floats  # (L, LANES)
    density: Floats  # (L in whole strips, LANES)


class SegmentedGrid:
    """The filter for frames of `symbols`. With `axes`, priors and likelihoods are by axis."""

    def __init__(
        self,
        points: Points,
        axes: Axes | None,
        noise_variance: float,
        levels: int,
        taps: NDArray[np.float64],
        symbols: int,
    ) -> None:
        self._grid = make_grid(points, noise_variance, levels, taps)
        self._shifts = make_shifts(points, axes, resolved_noise(noise_variance, levels), levels)
        factors, strips, _ = self._shifts.starts.shape
        fits = len(self._shifts.rows) * (levels + STRIP)
        length = segment_length(symbols, levels, fits + (factors + 1) * levels)
        self._segment = Segment(
            fits=buffer(length, fits),
            factors=buffer(length, factors, strips * STRIP),
            forward=buffer(length + 1, levels),
            backward=buffer(levels),
            density=buffer(strips * STRIP),
        )
        self._checkpoints = buffer(-(-symbols // length), levels)

    def smooth(self, samples: Floats, priors: Floats, likelihoods: Floats, phase: Floats) -> None:
        """Write P_u, of as many terms as it has room for, and the mean phase unless it is empty."""
        tables = self._grid, self._shifts, self._segment
        _forward(*tables, samples, priors, self._checkpoints, buffer(0))
        _backward(*tables, samples, priors, self._checkpoints, likelihoods, phase)

    def weigh(self, samples: Floats, priors: Floats, evidence: Floats) -> None:
        """Write log p(r_k | earlier samples) (symbols, LANES), less a function of |r_k|."""
        tables = self._grid, self._shifts, self._segment
        _forward(*tables, samples, priors, self._checkpoints[:0], evidence)


def segment_length(symbols: int, levels: int, per_symbol: int) -> int:
    """As many symbols as the cache holds, or more if the checkpoints would outgrow the segment."""
    balanced = math.sqrt(symbols * levels / per_symbol)
    length = max(_CACHED / per_symbol, min(symbols * levels / _STREAMED, balanced))
    return min(math.ceil(length), symbols)


@step
def _sense(
    shifts: Shifts, sample: Vectors, prior: Vectors, whole: bool, fits: Vectors, factors: Vectors
) -> None:
    """The rows and the factors of one symbol; with `whole`, a pilot's rows even if it is none."""
    pilot, terms = has_pilot(shifts, prior), shifts.starts.shape[2]
    fill(shifts, sample, whole or pilot, fits)
    for f in range(len(factors)):
        used = terms if pilot else shifts.data_terms
        mix(shifts.starts[f], used, fits, after(prior, f * terms), after(factors[f], 0))


@step
def _update(grid: Grid, belief: Vectors, factors: Vectors) -> Vec:
    """Set `grid.weighted` to the belief times the sensor factor, and return its sum."""
    weighted, mass = after(vectors(grid.weighted), len(grid.taps) - 1), splat(0.0)
    first, second = after(factors[0], 0), after(factors[len(factors) - 1], 0)
    for i in range(len(belief)):
        factor = fma(first[i], second[i] if len(factors) > 1 else splat(1.0), FLOOR)
        weighted[i] = factor = factor * belief[i]
        mass += factor
    return mass


@step
def _copy(source: Vectors, target: Vectors) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@step
def _flatten(belief: Vectors) -> None:
    for i in range(len(belief)):
        belief[i] = splat(1 / len(belief))


@kernel
def _forward(
    grid: Grid,
    shifts: Shifts,
    segment: Segment,
    sample_lanes: Floats,
    prior_lanes: Floats,
    checkpoint_lanes: Floats,
    evidence_lanes: Floats,
) -> None:
    samples, priors, evidence = vectors(sample_lanes), vectors(prior_lanes), vectors(evidence_lanes)
    checkpoints, belief = vectors(checkpoint_lanes), vectors(segment.forward)[0]
    fits, factors, length = vectors(segment.fits)[0], vectors(segment.factors)[0], len(segment.fits)
    _flatten(belief)
    for first in range(0, len(samples), length):
        if len(checkpoints):
            _copy(belief, checkpoints[first // length])
        for k in range(first, min(first + length, len(samples))):
            prefetch_row(priors, k + 2)
            _sense(shifts, samples[k], priors[k], False, fits, factors)
            mass = _update(grid, belief, factors)
            if len(evidence):
                evidence[k] = log(mass)
            predict(grid, 1.0 / mass, belief)


@kernel
def _backward(
    grid: Grid,
    shifts: Shifts,
    segment: Segment,
    sample_lanes: Floats,
    prior_lanes: Floats,
    checkpoint_lanes: Floats,
    likelihood_lanes: Floats,
    phase_lanes: Floats,
) -> None:
    samples, priors, phase = vectors(sample_lanes), vectors(prior_lanes), vectors(phase_lanes)
    checkpoints, likelihoods = vectors(checkpoint_lanes), vectors(likelihood_lanes)
    fits, factors = vectors(segment.fits), vectors(segment.factors)
    forward, backward = vectors(segment.forward), vectors(segment.backward)
    terms = likelihoods.shape[1] // len(shifts.starts)
    _flatten(backward)
    for number in range(len(checkpoints) - 1, -1, -1):
        first = number * len(fits)
        count = min(len(fits), len(samples) - first)
        _copy(checkpoints[number], forward[0])
        for j in range(count):
            k = first + j
            prefetch_row(likelihoods, k)
            _sense(shifts, samples[k], priors[k], terms > shifts.data_terms, fits[j], factors[j])
            predict(grid, 1.0 / _update(grid, forward[j], factors[j]), forward[j + 1])
        prefetch_row(checkpoints, number - 1)
        for j in range(count - 1, -1, -1):
            k = first + j
            prefetch_row(priors, k - len(fits))
            prefetch_row(samples, k - len(fits))
            mass = _update(grid, backward, factors[j])
            _emit(shifts, segment, j, terms, likelihoods[k])
            if len(phase):
                phase[k] = mean_angle(grid, 1.0 / mass, forward[j])
            predict(grid, 1.0 / mass, backward)


@step
def _emit(shifts: Shifts, segment: Segment, j: int, terms: int, likelihood: Vectors) -> None:
    """P_u = Σ_θ p_f p_b fit. An axis's terms are weighted by the other axis's factor too."""
    forward, backward = vectors(segment.forward)[j], vectors(segment.backward)
    factors, density = vectors(segment.factors)[j], after(vectors(segment.density), 0)
    for f in range(len(factors)):
        other = after(factors[len(factors) - 1 - f], 0)
        for i in range(len(backward)):
            density[i] = forward[i] * backward[i] * (other[i] if len(factors) > 1 else splat(1.0))
        fits = vectors(segment.fits)[j]
        project(shifts.starts[f], terms, fits, density, after(likelihood, f * terms))

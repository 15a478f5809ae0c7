"""One direction of a particle filter over a block of frames, for the particle modules.

Work on a cloud runs along its particles. Work that is the same for every cloud, such as reading
the sample or testing the effective size, runs across the frames, in the scratch arrays of `Bench`.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.jit import step, variant
from ...core.lanes import Floats, Indices, block_count, buffer
from ...core.random import next_word, start
from ...core.vector import (
    LANES,
    Vec,
    Vectors,
    after,
    fma,
    maximum,
    pack,
    prefetch_row,
    registers,
    select,
    signed,
    splat,
    to_words,
    unpack,
    vectors,
)
from ...core.vmath import TWO_PI, atan2, exp2, exp2_pair, totals
from ..filters.guided import LOST, PRIOR, coast, lay_out_guided, steer
from ..filters.particles import (
    COS,
    DRIFT,
    SIN,
    USUAL_SHAPE,
    WEIGHT,
    Swarm,
    move,
    regularise,
    resample,
    scatter,
    weighted_sum,
)
from ..filters.sensor import BIAS, FLOOR, IM, RE, Sensor, observe, turned_back

RING_LIMIT = 60.0  # the weights carry 2^|z| twice over before they are rescaled

_MASS, _SQUARES, _MEAN_COS, _MEAN_SIN, _FITS = range(5)  # rows of `Bench.sums`
_BANDWIDTH = 0.3
_GROUP_FITS = 16


class Bench(NamedTuple):
    """Settings and scratch space."""

    threshold: float  # resample below this effective size
    max_drift: float
    clouds: Floats  # (LANES, fields, rows, LANES)
    symbol: Floats  # (M, 4, LANES): z·x* (RE, IM), scaled P_d(x) and the bias, for each frame
    floor: Floats  # (1, LANES)
    words: Indices  # (2, LANES)
    sums: Floats  # (_FITS + M, LANES frames, LANES): sums over each cloud, not yet totalled
    fits: Floats  # (M, LANES)
    guides: Floats  # (M, 4, LANES): see `lay_out_guided`
    bins: Indices  # (LANES frames, LANES)


def make_bench(particles: int, size: int, threshold: float, max_drift: float) -> Bench:
    clouds = buffer(LANES, DRIFT + (max_drift > 0), block_count(particles))
    words, bins = buffer(2, dtype=np.uint32), buffer(LANES, dtype=np.uint32)
    symbol, sums = buffer(size, 4), buffer(_FITS + size, LANES)
    scratch = buffer(1), words, sums, buffer(size), buffer(size, 4), bins
    return Bench(threshold * particles, max_drift, clouds, symbol, *scratch)


@functools.cache
def sweeper(ring: int, updated: bool, usual: bool, guided: bool) -> Callable[..., None]:
    """The kernel for `Sensor.ring`. Its last three arrays are outputs, unless they have no rows.

    It adds to P_u (symbols, M, LANES) and to the mean phasor (symbols, 2, LANES), and writes the
    filtered density, binned (symbols, L, LANES). With `updated`, the first two use the weights from
    after the symbol's own observation. The `usual` kernel is unrolled for clouds of `USUAL_SHAPE`.
    The `guided` one weighs each particle before its step, and then steps towards the sample. With
    `resume`, the clouds go on as they are, and their weights must sum to one.
    """
    group = min(4, _GROUP_FITS // ring) if usual and ring else 1

    @variant(ring, updated, usual, guided)
    def particle_sweep(
        sensor: Sensor,
        swarm: Swarm,
        bench: Bench,
        generator: Indices,
        backward: bool,
        resume: bool,
        sample_lanes: Floats,
        prior_lanes: Floats,
        likelihood_lanes: Floats,
        mean_lanes: Floats,
        histogram: Floats,
    ) -> None:
        samples, priors = vectors(sample_lanes), vectors(prior_lanes)
        likelihoods, means = vectors(likelihood_lanes), vectors(mean_lanes)
        clouds, sums, words = vectors(bench.clouds), vectors(bench.sums), vectors(bench.words)
        if usual and clouds.shape[1:] != USUAL_SHAPE:
            return  # never: it tells the compiler the shape
        words[0], state = next_word(start(generator))
        for f in range(0 if resume else LANES):
            scatter(swarm, clouds[f], _uniform(bench.words[0, f]), bench.max_drift)
        mass, depleted = splat(1.0), 0  # the weights are never normalised in place
        for j in range(len(samples)):
            k = len(samples) - 1 - j if backward else j
            re, im = samples[k, 0], samples[k, 1]
            if guided:  # at the start, each particle stands for the arc around it
                spread = swarm.sigma if j or resume else max(swarm.sigma, TWO_PI / swarm.particles)
                lay_out_guided(sensor, bench.symbol, bench.guides, re, im, spread**2)
                for x in range(len(sensor.points)):
                    vectors(bench.symbol)[x, PRIOR] = priors[k, x] / mass
                unit = splat(1.0)
            else:
                unit = _lay_out(sensor, bench, re, im, priors[k], 1.0 / mass)
            words[0], state = next_word(state)
            ahead = k - 2 if backward else k + 2
            for rows in (samples, priors, likelihoods):
                prefetch_row(rows, ahead)
            for f in range(LANES):
                # Resampling waits until here, where other clouds' work hides its branch.
                if depleted >> f & 1:
                    resample(swarm, clouds[f], _uniform(bench.words[1, f]))
                    if clouds.shape[1] > DRIFT:
                        regularise(swarm, clouds[f], bench.words[1, f], _BANDWIDTH, 0.0)
                if guided:
                    coast(clouds[f])
                else:
                    move(swarm, clouds[f], bench.words[0, f])
                if len(means) and not updated:
                    _sum_phasors(clouds[f], sums, f)
                if ring:
                    _weigh_ring(ring, group, bench, clouds[f], f, updated)
                else:
                    _weigh(swarm, bench, clouds[f], f, updated, guided)
                if len(means) and updated:
                    _sum_phasors(clouds[f], sums, f)
            words[1], state = next_word(state)

            new_mass = totals(sums[_MASS])
            scale = 1.0 / (new_mass if updated else mass)
            mass = new_mass
            if len(likelihoods):
                for x in range(len(sensor.labels)):
                    likelihoods[k, sensor.labels[x]] += totals(sums[_FITS + x]) * scale * unit
            if len(means):
                means[k, 0] += totals(sums[_MEAN_COS]) * scale
                means[k, 1] += totals(sums[_MEAN_SIN]) * scale
            if len(histogram):
                _bin(bench, 1.0 / mass, histogram[k])

            # The effective size is (Σw)² / Σw².
            depleted = signed(pack(mass * mass < totals(sums[_SQUARES]) * bench.threshold))
            mass = select(unpack(depleted), 1.0, mass)

    return particle_sweep


@step
def _uniform(word: int) -> float:
    return (word >> 12) * 2.0**-20


@step
def _lay_out(sensor: Sensor, bench: Bench, re: Vec, im: Vec, prior: Vectors, scale: Vec) -> Vec:
    """Fill `bench.symbol` for one sample. Returns the factor that makes the best fit 1."""
    symbol, points = vectors(bench.symbol), sensor.points
    re, im, peak = observe(sensor, re, im)
    unit = exp2(-peak) if sensor.ring else splat(1.0)
    vectors(bench.floor)[0] = scale * FLOOR
    for x in range(len(points)):
        symbol[x, RE], symbol[x, IM] = turned_back(re, im, points[x, RE], points[x, IM])
        symbol[x, PRIOR] = prior[sensor.labels[x]] * (scale * unit)
        symbol[x, BIAS] = points[x, BIAS] - peak
    return unit


@step
def _weigh(swarm: Swarm, bench: Bench, cloud: Vectors, f: int, updated: bool, guided: bool) -> None:
    """w ← w · Σ_x P_d(x) p(r | x, θ), with the sums of w, w² and each w · p(r | x, θ)."""
    symbol, sums, fits = bench.symbol, vectors(bench.sums), vectors(bench.fits)
    for row in range(len(sums)):
        if row != _MEAN_COS and row != _MEAN_SIN:
            sums[row, f] = splat(0.0)
    for row in range(cloud.shape[1]):
        cos, sin, factor = cloud[COS, row], cloud[SIN, row], splat(bench.floor[0, f])
        for x in range(len(fits)):
            exponent = fma(cos, symbol[x, RE, f], fma(sin, symbol[x, IM, f], symbol[x, BIAS, f]))
            fits[x] = exp2(maximum(exponent, bench.guides[x, LOST, f]) if guided else exponent)
            factor = fma(fits[x], symbol[x, PRIOR, f], factor)
        weight = cloud[WEIGHT, row] * factor
        reported = weight if updated else cloud[WEIGHT, row]
        for x in range(len(fits)):
            sums[_FITS + x, f] = fma(reported, fits[x], sums[_FITS + x, f])
        cloud[WEIGHT, row] = weight
        sums[_MASS, f] += weight
        sums[_SQUARES, f] = fma(weight, weight, sums[_SQUARES, f])
        if guided:
            steer(swarm, symbol, bench.guides, f, fits, factor, cloud, row, bench.words[0, f])


@step
def _weigh_ring(size: int, group: int, bench: Bench, cloud: Vectors, f: int, updated: bool) -> None:
    """`_weigh` for `size`-PSK, in registers.

    One row is a long chain of dependent steps, so each step is taken for a `group` of rows.
    """
    # Pointers with constant offsets: the loop below has no register to spare for strides.
    symbol, sums = after(bench.symbol, f), after(vectors(bench.sums), f)
    fit, up, half = registers(_GROUP_FITS), registers(8), size // 2
    for m in range(size):
        up[m] = splat(0.0)
    mass, squares = splat(0.0), splat(0.0)
    for first in range(0, cloud.shape[1], group):
        weights = after(cloud[WEIGHT], first)
        cosines, sines = after(cloud[COS], first), after(cloud[SIN], first)
        for row in range(group):
            for m in range(half):
                z_re, z_im = symbol[(4 * m + RE) * LANES], symbol[(4 * m + IM) * LANES]
                fit[row * size + m] = fma(cosines[row], z_re, sines[row] * z_im)
        for row in range(group):
            for m in range(row * size, row * size + half):
                fit[m], fit[m + half] = exp2_pair(fit[m])
        for row in range(group):
            factor = splat(bench.floor[0, f])
            for m in range(size):
                factor = fma(fit[row * size + m], symbol[(4 * m + PRIOR) * LANES], factor)
            weight = weights[row] * factor
            reported = weight if updated else weights[row]
            for m in range(size):
                up[m] = fma(reported, fit[row * size + m], up[m])
            weights[row] = weight
            mass, squares = mass + weight, fma(weight, weight, squares)
    sums[_MASS * LANES], sums[_SQUARES * LANES] = mass, squares
    for m in range(size):
        sums[(_FITS + m) * LANES] = up[m]


@step
def _sum_phasors(cloud: Vectors, sums: Vectors, f: int) -> None:
    sums[_MEAN_COS, f], sums[_MEAN_SIN, f] = weighted_sum(cloud, COS), weighted_sum(cloud, SIN)


@step
def _bin(bench: Bench, scale: Vec, histogram: Floats) -> None:
    """Each cloud's weights, summed at the nearest of L levels, where L is a power of two."""
    clouds, bins, density = vectors(bench.clouds), vectors(bench.bins), vectors(histogram)
    for level in range(len(density)):
        density[level] = splat(0.0)
    for row in range(clouds.shape[2]):
        for f in range(LANES):
            angle = atan2(clouds[f, SIN, row], clouds[f, COS, row])
            position = fma(angle, len(density) / TWO_PI, len(density) + 0.5)
            bins[f] = to_words(position) & (len(density) - 1)
        for i in range(LANES):
            for f in range(LANES):  # frames innermost, so that no sum waits for the one before
                histogram[bench.bins[f, i], f] += bench.clouds[f, WEIGHT, row, i]
    for level in range(len(density)):
        density[level] *= scale

"""The steps of a bootstrap particle filter on the phase, and on its drift where there is one.

Here a vector holds `LANES` particles of one frame, not one particle of `LANES` frames. Frames
resample at different times and in different orders, which then costs a few permutations.

A cloud is an array (fields, rows) of vectors. A particle's phase is the unit phasor COS + j·SIN,
so that moving it takes a complex product and no sine. Slots past the count have no weight.
"""

import functools
import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ...core.jit import step
from ...core.lanes import Floats, block_count, buffer
from ...core.random import derive
from ...core.vector import (
    LANES,
    Vec,
    Vectors,
    Words,
    as_floats,
    as_words,
    fma,
    lane_numbers,
    load,
    minimum,
    permute,
    registers,
    select,
    splat,
    splat_word,
    sqrt,
    to_floats,
    to_words,
    unsigned,
    vectors,
)
from ...core.vmath import TWO_PI, cos_sin, deinterleave, running_total, total

WEIGHT, COS, SIN, DRIFT = range(4)
MAX_PARTICLES = 2**16
USUAL_SHAPE = (DRIFT, 4)  # a cloud of the default 64 particles, without drift

_TARGET = 4  # a further field of `Swarm.spare`


class Swarm(NamedTuple):
    """The tables and scratch space for clouds of one size, as kernels take them."""

    particles: int
    sigma: float
    normals: Floats  # see `normal_table`
    cosines: Floats  # of σ times each normal
    sines: Floats
    wrap: int  # a random word AND this is a start in those tables
    equal: Floats  # (rows, LANES): 1/count in each slot that is in use
    spare: Floats


def make_swarm(count: int, sigma: float) -> Swarm:
    rows = block_count(count)
    size = max(2048, 4 << (count - 1).bit_length())
    normals = np.resize(normal_table(size), size + rows * LANES)
    equal = buffer(rows)
    equal.reshape(-1)[:count] = 1 / count
    cosines, sines = np.cos(np.float32(sigma) * normals), np.sin(np.float32(sigma) * normals)
    return Swarm(count, sigma, normals, cosines, sines, size - 1, equal, buffer(_TARGET + 1, rows))


@functools.cache
def normal_table(size: int) -> Floats:
    """The standard normal's quantiles, shuffled, with a variance of exactly one.

    A cloud takes consecutive entries from a new random start at each step. Each particle's steps
    are then independent draws from the table, for the price of one random word for the cloud.
    """
    quantiles = np.array([NormalDist().inv_cdf((i + 0.5) / size) for i in range(size)])
    order = np.argsort(derive(size, np.arange(size)), kind="stable")
    return np.asarray(quantiles[order] / quantiles.std(), dtype=np.float32)


@step
def scatter(swarm: Swarm, cloud: Vectors, uniform: float, max_drift: float) -> None:
    """Equal weights, on phases evenly spaced from a random start, and drifts within ±max_drift."""
    for row in range(cloud.shape[1]):
        index = to_floats(lane_numbers()) + (row * LANES + uniform)
        cloud[WEIGHT, row] = vectors(swarm.equal)[row]
        cloud[COS, row], cloud[SIN, row] = cos_sin(index * (TWO_PI / swarm.particles))
        if len(cloud) > DRIFT:  # steps of the golden ratio fill the plane of phase and drift evenly
            turns = index * 0.618034
            cloud[DRIFT, row] = fma(turns - to_floats(to_words(turns)), 2 * max_drift, -max_drift)


@step
def move(swarm: Swarm, cloud: Vectors, word: int) -> None:
    """θ ← θ + drift + σ·n, with the normals that a random `word` picks."""
    first = word & swarm.wrap
    if len(cloud) > DRIFT:
        for row in range(cloud.shape[1]):
            normal = load(swarm.normals, first + row * LANES)
            cos, sin = cos_sin(fma(normal, swarm.sigma, cloud[DRIFT, row]))
            turn(cloud, row, cos, sin)
    else:
        for row in range(cloud.shape[1]):
            start = first + row * LANES
            turn(cloud, row, load(swarm.cosines, start), load(swarm.sines, start))


@step
def turn(cloud: Vectors, row: int, cos: Vec, sin: Vec) -> None:
    re, im = cloud[COS, row], cloud[SIN, row]
    cloud[COS, row], cloud[SIN, row] = fma(re, cos, -im * sin), fma(re, sin, im * cos)


@step
def weighted_sum(cloud: Vectors, field: int) -> Vec:
    """Σ weight · field, still spread over the lanes: `total` finishes it."""
    result = splat(0.0)
    for row in range(cloud.shape[1]):
        result = fma(cloud[WEIGHT, row], cloud[field, row], result)
    return result


@step
def resample(swarm: Swarm, cloud: Vectors, uniform: float) -> None:
    """Systematic resampling of weights at any scale. They then sum to one.

    Slot i takes the first particle whose cumulative weight reaches (i + 1 − uniform) / count.
    """
    numbers = to_floats(lane_numbers()) + (1.0 - uniform)
    if cloud.shape == USUAL_SHAPE:
        _pick_by_search(swarm, cloud, numbers)
    else:
        _pick_by_merging(swarm, cloud, numbers)
    for j in range(cloud.shape[1]):
        re, im = cloud[COS, j], cloud[SIN, j]
        unit = fma(fma(re, re, im * im), -0.5, 1.5)  # undoes the rounding that many turns gather
        cloud[COS, j], cloud[SIN, j] = re * unit, im * unit
        cloud[WEIGHT, j] = vectors(swarm.equal)[j]


@step
def _pick_by_merging(swarm: Swarm, cloud: Vectors, numbers: Vec) -> None:
    """Targets and cumulative weights both rise, so their rows merge like two sorted lists."""
    rows, spare, last = cloud.shape[1], vectors(swarm.spare), splat_word(LANES - 1)
    carry = splat(0.0)
    for row in range(rows):
        spare[WEIGHT, row] = running_total(cloud[WEIGHT, row]) + carry
        carry = permute(spare[WEIGHT, row], last)
        spare[COS, row], spare[SIN, row] = cloud[COS, row], cloud[SIN, row]
        if len(cloud) > DRIFT:
            spare[DRIFT, row] = cloud[DRIFT, row]
    spacing = carry * (1 / swarm.particles)
    for j in range(rows):
        spare[_TARGET, j] = minimum((numbers + j * LANES) * spacing, carry)
    row, source, passed = unsigned(0), unsigned(0), np.float32(-1.0)
    for _ in range(2 * rows - 1):
        targets = spare[_TARGET, row]
        parents, later = _count_below(spare[WEIGHT, source], targets), targets > passed
        cloud[COS, row] = select(later, permute(spare[COS, source], parents), cloud[COS, row])
        cloud[SIN, row] = select(later, permute(spare[SIN, source], parents), cloud[SIN, row])
        if len(cloud) > DRIFT:
            drift = permute(spare[DRIFT, source], parents)
            cloud[DRIFT, row] = select(later, drift, cloud[DRIFT, row])
        reached, needed = swarm.spare[WEIGHT, source, -1], swarm.spare[_TARGET, row, -1]
        onward = ((row == rows - 1) | (reached < needed)) & (source < rows - 1)
        passed = reached if onward else passed
        row, source = row + unsigned(not onward), source + unsigned(onward)


@step
def _pick_by_search(swarm: Swarm, cloud: Vectors, numbers: Vec) -> None:
    """For four rows: find each target's run of four particles, then its place in the run.

    Unlike those of a merge, the rows' searches do not wait for each other.
    """
    even_low, odd_low = deinterleave(cloud[WEIGHT, 0], cloud[WEIGHT, 1])
    even_high, odd_high = deinterleave(cloud[WEIGHT, 2], cloud[WEIGHT, 3])
    (a, c), (b, d) = deinterleave(even_low, even_high), deinterleave(odd_low, odd_high)
    ends = running_total((a + b) + (c + d))
    third = ends - d
    first, second, whole = third - (b + c), third - c, permute(ends, splat_word(LANES - 1))
    cosines = cloud[COS, 0], cloud[COS, 1], cloud[COS, 2], cloud[COS, 3]
    sines = cloud[SIN, 0], cloud[SIN, 1], cloud[SIN, 2], cloud[SIN, 3]
    targets, runs = registers(4), registers(4)
    for j in range(4):
        targets[j] = minimum((numbers + j * LANES) * (whole * (1 / swarm.particles)), whole)
        runs[j] = splat(0.0)
    for depth in range(4):  # the rows take turns, so that their waits overlap
        for j in range(4):
            runs[j] = as_floats(_bisect(ends, targets[j], as_words(runs[j]), 8 >> depth))
    for j in range(4):
        run = as_words(runs[j])
        place = select(permute(first, run) < targets[j], splat_word(1), 0)
        place = select(permute(second, run) < targets[j], splat_word(2), place)
        place = select(permute(third, run) < targets[j], splat_word(3), place)
        runs[j] = as_floats((run << 2) | place)
    for j in range(4):
        parents = as_words(runs[j])
        cloud[COS, j], cloud[SIN, j] = _gather(cosines, parents), _gather(sines, parents)


@step
def _gather(rows: tuple[Vec, Vec, Vec, Vec], indices: Words) -> Vec:
    lanes = indices & (LANES - 1)
    result = permute(rows[0], lanes)
    for row in range(1, 4):
        result = select(indices >= row * LANES, permute(rows[row], lanes), result)
    return result


@step
def _bisect(rising: Vec, targets: Vec, count: Words, bit: int) -> Words:
    """One step of a binary search, which settles this `bit` of `_count_below`."""
    return select(permute(rising, count | (bit - 1)) < targets, count | bit, count)


@step
def _count_below(rising: Vec, targets: Vec) -> Words:
    """How many of the first 15 lanes of `rising` are below each target."""
    count = splat_word(0)
    for depth in range(4):
        count = _bisect(rising, targets, count, 8 >> depth)
    return count


@step
def regularise(swarm: Swarm, cloud: Vectors, word: int, bandwidth: float, jitter: float) -> None:
    """Give resampled copies drifts of their own, by Liu and West's shrinkage.

    Noise of `bandwidth` times the drifts' deviation is added, and they shrink towards their mean
    so that their variance stays. `jitter` is the deviation of further noise, with no shrinkage.
    """
    mean, variance = total(weighted_sum(cloud, DRIFT)), splat(0.0)
    for row in range(cloud.shape[1]):
        deviation = cloud[DRIFT, row] - mean
        variance = fma(cloud[WEIGHT, row] * deviation, deviation, variance)
    spread = sqrt(fma(total(variance), bandwidth * bandwidth, jitter * jitter))
    shrinkage = math.sqrt(1 - bandwidth * bandwidth)
    for row in range(cloud.shape[1]):
        normal = load(swarm.normals, (word & swarm.wrap) + row * LANES)
        cloud[DRIFT, row] = fma(cloud[DRIFT, row] - mean, shrinkage, fma(normal, spread, mean))

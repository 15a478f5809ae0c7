"""The exact Bayesian filter on L equally spaced phases, θ_i = 2πi/L, with a frame in each lane."""

import functools
import math
from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...channels.constellations import Points
from ...core.jit import step, variant
from ...core.lanes import Floats, buffer
from ...core.vector import (
    Vec,
    Vectors,
    after,
    fma,
    prefetch,
    prefetch_row,
    registers,
    splat,
    unsigned,
    vectors,
)
from ...core.vmath import LOG2_E, atan2, exp2, exp2_pair, log
from .sensor import BIAS, FLOOR, IM, RE, Sensor, make_sensor, observe, turned_back

Transition: TypeAlias = Literal["auto", "sampled", "matched"]
Observation: TypeAlias = tuple[Vec, Vec, Vec]  # see `observe`

_SMALLEST_TAP = 1e-6  # relative to the centre
_RING_LIMIT = 115.0
_BELIEF_FLOOR = 1e-15
_NOTHING, _NO_ROWS = buffer(0), buffer(0, 0)


def transition_taps(sigma: float, levels: int, kind: Transition = "auto") -> NDArray[np.float64]:
    """The probabilities of moving 0, ±1, ±2, ... levels in one symbol, as far as they matter.

    "sampled" is the wrapped Gaussian's density at the grid's steps. That loses variance once σΔ is
    below a step, so the others widen it until its variance on the grid is σΔ².
    """
    width = sigma * levels / (2 * math.pi)
    if width < 1 and kind != "sampled":
        width = _matched_width(width)
    if width < 0.05:
        return np.ones(1)
    moves = np.arange(levels // 2 + 1)[:, None] + levels * np.arange(-4, 5)
    taps: NDArray[np.float64] = np.exp(-0.5 * (moves / width) ** 2).sum(axis=1)
    if levels % 2 == 0:
        taps[-1] /= 2  # half a turn is reached from both sides
    smallest = min(_SMALLEST_TAP * taps[0], taps[1])
    taps = taps[taps >= smallest]
    taps /= 2 * taps.sum() - taps[0]
    return np.asarray(taps)


def _matched_width(deviation: float) -> float:
    """The width of the Gaussian whose samples at the integers have this standard deviation."""
    moves = np.arange(-12, 13)
    low, high = 0.0, 1.5
    for _ in range(40 if deviation else 0):  # bisection; scipy.optimize is slow to import
        middle = (low + high) / 2
        variance = np.average(moves**2, weights=np.exp(-0.5 * (moves / middle) ** 2))
        low, high = (middle, high) if variance < deviation**2 else (low, middle)
    return low


class Grid(NamedTuple):
    """A grid's tables and scratch space, as kernels take them."""

    sensor: Sensor
    turns: Floats  # (L, 2): e^(jθ_i); on a ring, times the first point
    taps: Floats  # see `transition_taps`
    weighted: Floats  # (L + 2·reach, LANES): the belief times the sensor factor, and its margins
    fits: Floats  # (L, LANES): on a ring, the sensor factor of the first point


def resolved_noise(noise_variance: float, levels: int) -> float:
    """Noise weaker than the grid's own rounding error would make every level look impossible."""
    rounding_variance = (2 * math.pi / levels) ** 2 / 12
    return max(noise_variance, 2 * rounding_variance)


def make_grid(
    points: Points, noise_variance: float, levels: int, taps: NDArray[np.float64]
) -> Grid:
    noise_variance = resolved_noise(noise_variance, levels)
    sensor = make_sensor(points, noise_variance, 0 if levels % len(points) else _RING_LIMIT)
    turns = np.exp(2j * np.pi * np.arange(levels) / levels) * (points[0] if sensor.ring else 1)
    table = np.stack([turns.real, turns.imag], axis=1).astype(np.float32)
    weighted = buffer(levels + 2 * (len(taps) - 1))
    return Grid(sensor, table, taps.astype(np.float32), weighted, buffer(levels))


def sweep(
    grid: Grid,
    samples: Floats,
    priors: Floats,
    belief: Floats,
    *,
    history: Floats = _NO_ROWS,
    likelihoods: Floats = _NO_ROWS,
    evidence: Floats = _NOTHING,
    phase: Floats = _NOTHING,
    posterior: bool = False,
) -> None:
    """Run the filter over samples (symbols, 2, LANES) with priors (symbols, M, LANES).

    `belief` (L, LANES) is the predicted density at the first symbol, and is left as that after
    the last. The optional arrays are outputs:

    - `history` (symbols, L, LANES): each predicted density or, with `posterior`, the filtered one.
    - `evidence` (symbols, LANES): log p(r_k | earlier samples) + |r_k|²/N0 + log(πN0).
    - `likelihoods` (symbols, M, LANES) makes this the backward pass. It reads the forward pass's
      `history` to give P_u and, with `posterior`, turns it into the smoothed density, unscaled.
    - `phase` (symbols, LANES), in the backward pass: the smoothed density's circular mean.
    """
    run = _sweeper(grid.sensor.ring)
    run(grid, samples, priors, belief, history, likelihoods, evidence, phase, posterior)


@functools.cache
def _sweeper(ring: int) -> Callable[..., None]:
    @variant(ring)
    def grid_sweep(
        grid: Grid,
        sample_lanes: Floats,
        prior_lanes: Floats,
        belief_lanes: Floats,
        history_lanes: Floats,
        likelihood_lanes: Floats,
        evidence_lanes: Floats,
        phase_lanes: Floats,
        posterior: bool,
    ) -> None:
        samples, priors, belief = vectors(sample_lanes), vectors(prior_lanes), vectors(belief_lanes)
        history, likelihoods = vectors(history_lanes), vectors(likelihood_lanes)
        evidence, weighted = vectors(evidence_lanes), vectors(grid.weighted)[len(grid.taps) - 1 :]
        backward, last = len(likelihoods) > 0, len(samples) - 1
        if last < 0:
            return
        in_history = len(history) > 0 and not backward  # forward, predictions go straight there
        for i in range(len(belief) if in_history else 0):
            history[0, i] = belief[i]
        seen = look(ring, grid, samples[last if backward else 0])
        for j in range(last + 1):
            k = last - j if backward else j
            if backward:
                for rows in (samples, priors, likelihoods):
                    prefetch_row(rows, k - 4)
            prior, other = priors[k], history[k] if len(history) else belief
            now, up = other if in_history else belief, likelihoods[k] if backward else belief
            # Each call is specialised on its direction, and the unused sensor is never compiled.
            if not ring:
                mass = _weigh_points(grid, seen, prior, now, other, up, backward)
            elif backward:
                mass = _weigh_ring(ring, grid, seen[2], prior, now, other, up, True)
            else:
                mass = _weigh_ring(ring, grid, seen[2], prior, now, now, now, False)
            scale = 1.0 / mass
            if len(phase_lanes):
                vectors(phase_lanes)[k] = mean_angle(grid, scale, other)
            for i in range(len(belief) if posterior else 0):
                history[k, i] = weighted[i] * scale * (history[k, i] if backward else splat(1.0))
            if len(evidence):
                left_out = splat(grid.sensor.points[0, BIAS]) if ring else seen[2]
                evidence[k] = fma(left_out, 1 / LOG2_E, log(mass))
            # The next sample comes first, so that its work hides the wait for the division.
            seen = look(ring, grid, samples[max(k - 1, 0) if backward else min(k + 1, last)])
            predict(grid, scale, history[k + 1] if in_history and k < last else belief)

    return grid_sweep


@step
def look(ring: int, grid: Grid, sample: Vectors) -> Observation:
    """Take in one sample for `weigh`. On a ring this fills `grid.fits`."""
    re, im, peak = observe(grid.sensor, sample[0], sample[1])
    fits, half = after(vectors(grid.fits), 0), len(grid.fits) // 2
    for i in range(half if ring else 0):
        fits[i], fits[i + half] = exp2_pair(fma(re, grid.turns[i, 0], im * grid.turns[i, 1]))
    return re, im, peak


@step
def weigh(
    ring: int,
    grid: Grid,
    seen: Observation,
    prior: Vectors,
    belief: Vectors,
    other: Vectors,
    likelihoods: Vectors,
    smoothing: bool,
) -> Vec:
    """Set `grid.weighted` to belief(θ) · Σ_x P_d(x) p(r | x, θ), and return its sum.

    When `smoothing`, `other` is the belief from the other side, and
    P_u(x) = Σ_θ other(θ) belief(θ) p(r | x, θ) goes into `likelihoods`.
    """
    if ring:
        return _weigh_ring(ring, grid, seen[2], prior, belief, other, likelihoods, smoothing)
    return _weigh_points(grid, seen, prior, belief, other, likelihoods, smoothing)


@step
def _weigh_points(
    grid: Grid,
    seen: Observation,
    prior: Vectors,
    belief: Vectors,
    other: Vectors,
    likelihoods: Vectors,
    smoothing: bool,
) -> Vec:
    points, weighted = grid.sensor.points, after(vectors(grid.weighted), len(grid.taps) - 1)
    for x in range(len(points) if smoothing else 0):
        likelihoods[x] = splat(0.0)
    mass, (re, im, peak) = splat(0.0), seen
    for i in range(len(belief)):
        y_re, y_im = turned_back(re, im, grid.turns[i, 0], grid.turns[i, 1])
        factor, both = splat(FLOOR), belief[i] * other[i]
        for x in range(len(points)):
            fit = exp2(fma(y_re, points[x, RE], fma(y_im, points[x, IM], points[x, BIAS] - peak)))
            factor = fma(prior[x], fit, factor)
            if smoothing:
                likelihoods[x] = fma(both, fit, likelihoods[x])
        weighted[i] = belief[i] * factor
        _fetch_ahead(other, i, smoothing)
        mass += weighted[i]
    return mass


@step
def _weigh_ring(
    size: int,
    grid: Grid,
    peak: Vec,
    prior: Vectors,
    belief: Vectors,
    other: Vectors,
    likelihoods: Vectors,
    smoothing: bool,
) -> Vec:
    """`weigh` for `size`-PSK with `size` dividing L.

    Point m at level i fits as point 0 does at level i + m·L/size. So `size` values of the sensor
    factor serve `size` levels.
    """
    weighted, fits = after(vectors(grid.weighted), len(grid.taps) - 1), after(vectors(grid.fits), 0)
    p, fit, up, sector = registers(8), registers(8), registers(8), len(belief) // size
    for m in range(size):
        p[m], up[m] = prior[grid.sensor.labels[m]], splat(0.0)
    floor, mass = exp2(peak) * FLOOR, splat(0.0)
    for q in range(sector):
        for m in range(size):
            fit[m] = fits[m * sector + q]
        part = splat(0.0)
        for a in range(size):
            i = unsigned(a * sector + q)
            here, factor = belief[i], floor
            for m in range(size):
                factor = fma(p[m], fit[(a + m) % size], factor)
            if smoothing:
                both = here * other[i]
                for m in range(size):
                    up[m] = fma(both, fit[(a + m) % size], up[m])
            weighted[i] = factor = factor * here
            _fetch_ahead(other, q * size + a, smoothing)
            part = part + factor if a else factor
        mass += part
    for m in range(size if smoothing else 0):
        likelihoods[grid.sensor.labels[m]] = up[m]
    return mass


@step
def opposite_pairs(levels: int) -> int:
    """How many levels i have a level i + L/2 opposite them."""
    return 0 if levels % 2 else levels // 2


@step
def mean_angle(grid: Grid, scale: Vec, other: Vectors) -> Vec:
    """The circular mean of `grid.weighted` times the belief from the other side."""
    weighted, turns = after(vectors(grid.weighted), len(grid.taps) - 1), grid.turns
    re, im, pairs = splat(0.0), splat(0.0), opposite_pairs(len(other))
    for i in range(pairs or len(other)):
        posterior = weighted[i] * other[i]
        if pairs:
            posterior = fma(weighted[i + pairs], -other[unsigned(i + pairs)], posterior)
        re, im = fma(posterior, turns[i, 0], re), fma(posterior, turns[i, 1], im)
    re, im = turned_back(re * scale, im * scale, turns[0, 0], turns[0, 1])
    return atan2(im, re)


@step
def _fetch_ahead(row: Vectors, i: int, backward: bool) -> None:
    """A history outgrows the cache. Asking for a later row all at once would stall the core."""
    prefetch(after(row, i + (-2 if backward else 2) * len(row)))


@step
def predict(grid: Grid, scale: Vec, belief: Vectors) -> None:
    """The belief becomes `scale` times the circular convolution of `grid.weighted` and the taps."""
    taps, source, levels, reach = grid.taps, vectors(grid.weighted), len(belief), len(grid.taps) - 1
    for d in range(reach):
        source[d] = source[unsigned(levels + d)]
        source[unsigned(levels + reach + d)] = source[unsigned(reach + d)]
    centre = scale * taps[0]
    if reach == 1:  # narrow bands slide through registers
        near, a, b = scale * taps[1], source[0], source[1]
        for i in range(levels):
            c = source[i + 2]
            belief[i] = fma(a + c, near, fma(b, centre, _BELIEF_FLOOR))
            a, b = b, c
    elif reach == 2:
        near, far = scale * taps[1], scale * taps[2]
        a, b, c, e = source[0], source[1], source[2], source[3]
        for i in range(levels):
            f = source[i + 4]
            belief[i] = fma(a + f, far, fma(b + e, near, fma(c, centre, _BELIEF_FLOOR)))
            a, b, c, e = b, c, e, f
    else:
        for i in range(levels):
            total = source[unsigned(reach + i)] * taps[0]
            for d in range(1, reach + 1):
                pair = source[unsigned(reach + i - d)] + source[unsigned(reach + i + d)]
                total = fma(pair, taps[d], total)
            belief[i] = fma(total, scale, _BELIEF_FLOOR)

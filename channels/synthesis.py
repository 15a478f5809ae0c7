"""Draws a Gaussian phase with a given spectrum, a frame in each lane.

An inverse FFT gives all but the slowest part. It is periodic, so it is made longer than the frame,
and it cannot drift. What lies below its first few bins is a sum of closely spaced sinusoids, which
give the frequency at knots along the frame.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.jit import kernel, step
from ..core.lanes import Floats, Indices, buffer
from ..core.random import State, generators, next_normals, next_uniform, start
from ..core.vector import Vec, Vectors, fma, splat, vectors
from ..core.vmath import TWO_PI, wrap
from .seeds import Seeds
from .spectrum import Reals, Spectrum

_SPARE = 1.4  # the least period, in frames
_TOLERANCE = 0.02  # on the increments' variance
_SLOW_BINS = 8
_TONES_PER_BIN = 4
_KNOTS = 128  # in a period


class Tones(NamedTuple):
    """The sinusoids that make up a phase: their variances, in rad², and frequencies."""

    fast: Reals  # (period / 2 + 1,), at the FFT's bins
    slow: Reals
    slow_frequencies: Reals  # cycles per symbol

    def structure(self, lags: NDArray[np.intp]) -> Reals:
        """The variance of θ[k + lag] − θ[k]."""
        period = 2 * len(self.fast) - 2
        covariance = np.fft.fft(self.fast, period).real
        slow = 4 * np.sin(np.pi * np.outer(lags, self.slow_frequencies)) ** 2 @ self.slow
        return np.asarray(2 * (covariance[0] - covariance[lags]) + slow)


class _Plan(NamedTuple):
    bins: Floats  # (period / 2, 4): see `_draw_bins`
    twiddles: Floats  # row size/4 + i has w^i, w^2i and w^3i, for w = exp(2πj / size)
    leaf: int  # the FFT's length is a power of 4, times this 1 or 2
    slow: Floats  # (knots, tones, 2): from a tone's two normals to the frequency at a knot
    spacing: int  # symbols from knot to knot


def tones(spectrum: Spectrum, symbols: int) -> Tones:
    """With the shortest period that is right at every lag. A spur or a sharp peak needs more."""
    period = max(1 << int(_SPARE * symbols).bit_length(), 2 * _KNOTS)
    longest = max(min(8 * period, 2**20), 2**17)
    spans = np.append(np.geomspace(1, symbols, 64), np.linspace(1, symbols, 64))
    lags = np.unique(spans.astype(np.intp))
    wanted = spectrum.structure(lags)
    while True:
        found = _tones(spectrum, period)
        if period >= longest or np.allclose(found.structure(lags), wanted, _TOLERANCE, 1e-12):
            return found
        period *= 2


def _tones(spectrum: Spectrum, period: int) -> Tones:
    def slow_share(frequencies: Reals) -> Reals:
        """A gentle hand-over keeps the FFT's part from being correlated across the period."""
        place = np.clip((frequencies * period - 1) / (_SLOW_BINS - 1), 0, 1)
        return np.asarray(np.cos(np.pi / 2 * place) ** 2)

    share = slow_share((spectrum.edges[1:] + spectrum.edges[:-1]) / 2)
    low, high = (Spectrum(spectrum.edges, spectrum.density * s) for s in (share, 1 - share))
    fast = high.power((np.arange(period // 2 + 2) - 0.5) / period)
    fast[0] = 0
    # Each slow tone has its band's second and fourth moments, which are what a frame sees of it.
    bounds = np.arange(_SLOW_BINS * _TONES_PER_BIN + 1) / (_TONES_PER_BIN * period)
    second, fourth = (low.power(bounds, moment) + 1e-200 for moment in (2, 4))
    frequencies = np.clip(np.sqrt(fourth / second), bounds[:-1], bounds[1:])
    return Tones(fast, second / frequencies**2, frequencies)


def synthesize(
    spectrum: Spectrum, seeds: Seeds, offset: float, spread: float, phase: Floats
) -> None:
    """Write θ into `phase` (symbols, LANES), from a uniform start, with a frequency offset."""
    plan = _plan(spectrum, len(phase))
    work, knots = buffer(len(plan.bins), 2), buffer(len(plan.slow))
    _synthesize(generators(seeds), plan, offset, spread, work, knots, phase)


@functools.lru_cache(maxsize=8)
def _plan(spectrum: Spectrum, symbols: int) -> _Plan:
    fast, slow, frequencies = tones(spectrum, symbols)
    half = len(fast) - 1
    order = np.zeros(1, dtype=np.intp)
    while len(order) < half:  # bit reversal
        order = np.concatenate([2 * order, 2 * order + 1])
    turns = np.exp(1j * np.pi * order / half)
    sizes = np.sqrt(fast) / 2
    bins = np.stack([sizes[order], sizes[half - order], turns.real, turns.imag], axis=1)

    rows = np.arange(half // 2)
    quarters = 1 << np.log2(np.maximum(rows, 1)).astype(np.intp)
    twiddles = np.exp(0.5j * np.pi * np.outer(rows / quarters - 1, [1, 2, 3]))

    spacing = 2 * half // _KNOTS
    times = spacing * np.arange(-(-symbols // spacing) + 1)
    # Straight lines between the knots weaken a tone by sinc², which is made up beforehand.
    swings = np.sqrt(slow) * TWO_PI * frequencies / np.sinc(frequencies * spacing) ** 2
    waves = swings * np.exp(2j * np.pi * np.outer(times, frequencies))
    return _Plan(
        bins.astype(np.float32),
        twiddles.astype(np.complex64).view(np.float32),
        2 - half.bit_length() % 2,
        waves.astype(np.complex64)[..., None].view(np.float32),
        spacing,
    )


@kernel
def _synthesize(
    generator: Indices,
    plan: _Plan,
    offset: float,
    spread: float,
    work_lanes: Floats,
    knot_lanes: Floats,
    phase_lanes: Floats,
) -> None:
    work, knots, phase = vectors(work_lanes), vectors(knot_lanes), vectors(phase_lanes)
    uniform, state = next_uniform(start(generator))
    theta = (uniform - 0.5) * TWO_PI
    uniform, state = next_uniform(state)
    for i in range(len(knots)):
        knots[i] = fma(2.0 * uniform - 1.0, spread, offset)
    for tone in range(plan.slow.shape[1]):
        a, b, state = next_normals(state)
        for i in range(len(knots)):
            knots[i] += fma(a, plan.slow[i, tone, 0], b * plan.slow[i, tone, 1])
    _draw_bins(plan.bins, state, work)
    _inverse_fft(plan, work)
    for i in range(len(knots) - 1):
        first, slope, bend = i * plan.spacing, knots[i], (knots[i + 1] - knots[i]) / plan.spacing
        since = splat(0.0)
        for k in range(first, min(first + plan.spacing, len(phase))):
            slow = fma(since, fma(since * 0.5, bend, slope), theta)
            phase[k], since = wrap(slow + work[k >> 1, k & 1]), since + 1.0
        theta = wrap(fma(since, fma(since * 0.5, bend, slope), theta))


@step
def _draw_bins(bins: Floats, state: State, work: Vectors) -> None:
    """Z, in bit-reversed order, whose inverse FFT is θ[2i] + jθ[2i + 1].

    With X the real signal's bins and H half its period, Z_k = s + d and Z_(H−k) = (s − d)*, where
    s = X_k + X*_(H−k) and d = j·exp(jπk/H)·(X_k − X*_(H−k)). A row of `bins` has the deviations of
    those two and that exponential. Bit reversal puts k and H − k at mirrored places of an octave.
    """
    a, b, state = next_normals(state)
    work[0, 0], work[0, 1] = a * (2.0 * bins[0, 1]), a * (-2.0 * bins[0, 1])
    a, b, state = next_normals(state)
    work[1, 0], work[1, 1] = a * (2.0 * bins[1, 0]), b * (2.0 * bins[1, 0])
    octave = 2
    while octave < len(work):
        for i in range(octave, octave + octave // 2):
            a, b, state = next_normals(state)
            c, d, state = next_normals(state)
            a, b, c, d = a * bins[i, 0], b * bins[i, 0], c * bins[i, 1], d * bins[i, 1]
            re, im = _times(d - b, a - c, bins[i, 2], bins[i, 3])
            mirror = 3 * octave - 1 - i
            work[i, 0], work[i, 1] = a + c + re, b + d + im
            work[mirror, 0], work[mirror, 1] = a + c - re, im - (b + d)
        octave *= 2


@step
def _inverse_fft(plan: _Plan, z: Vectors) -> None:
    """In place and depth first, so that most of it happens in the cache."""
    for end in range(4 * plan.leaf, len(z) + 1, 4 * plan.leaf):
        for i in range(end - 8 * (plan.leaf - 1), end, 2):
            for part in range(2):
                z[i, part], z[i + 1, part] = (
                    z[i, part] + z[i + 1, part],
                    z[i, part] - z[i + 1, part],
                )
        quarter = plan.leaf
        while end & (4 * quarter - 1) == 0:
            _join_four(plan.twiddles, z, end - 4 * quarter, quarter)
            quarter *= 4


@step
def _join_four(twiddles: Floats, z: Vectors, first: int, quarter: int) -> None:
    for i in range(quarter):
        w, p = twiddles[quarter + i], first + i
        q, r, s = p + quarter, p + 2 * quarter, p + 3 * quarter
        b_re, b_im = _times(z[r, 0], z[r, 1], w[0], w[1])
        c_re, c_im = _times(z[q, 0], z[q, 1], w[2], w[3])
        d_re, d_im = _times(z[s, 0], z[s, 1], w[4], w[5])
        even_re, even_im, odd_re, odd_im = z[p, 0] + c_re, z[p, 1] + c_im, b_re + d_re, b_im + d_im
        left_re, left_im = z[p, 0] - c_re, z[p, 1] - c_im
        turn_re, turn_im = d_im - b_im, b_re - d_re
        z[p, 0], z[p, 1] = even_re + odd_re, even_im + odd_im
        z[q, 0], z[q, 1] = left_re + turn_re, left_im + turn_im
        z[r, 0], z[r, 1] = even_re - odd_re, even_im - odd_im
        z[s, 0], z[s, 1] = left_re - turn_re, left_im - turn_im


@step
def _times(re: Vec, im: Vec, by_re: float, by_im: float) -> tuple[Vec, Vec]:
    return fma(re, by_re, -(im * by_im)), fma(re, by_im, im * by_re)

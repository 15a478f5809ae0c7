"""The sensor factor on a grid of phases, from a few rows of exponentials.

Turning a point by whole levels only shifts its fit along the grid. So points of one radius share a
row: 16APSK needs two rows, and PSK one. By axis, the fit is a product of two Gaussians, one in each
part of the sample, and all four half-axes share their rows: 64QAM needs four, and 16 terms in place
of 64 points. Nothing is left out, and every level of the circle is kept.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...channels.constellations import Points
from ...core.jit import step
from ...core.lanes import Floats, Indices
from ...core.vector import (
    Vec,
    Vectors,
    after,
    as_floats,
    as_words,
    fma,
    maximum,
    minimum,
    pack,
    registers,
    splat,
)
from ...core.vmath import COSH2, COSH4, ROUNDER, SINH1, SINH3, exp2
from .axes import Axes, split_axes
from .geometry import data_points
from .grid import opposite_pairs
from .sensor import BIAS, IM, RADIUS, RE, Sensor, make_sensor, observe, turned_back

STRIP = 6  # levels that are worked on together; AVX2 has registers for no more
_LARGEST_LIFT = 55.0


class Shifts(NamedTuple):
    """A factor is Σ P_d(term) · fit(term) over its terms. There is one factor, or one an axis."""

    radii: Sensor  # a point of each radius, which is all that the largest exponent depends on
    rows: Floats  # (rows, 4), as a sensor's points; by axis, a direction and an amplitude
    turns: Floats  # (L, 2): e^(jθ_i)
    starts: Indices  # (factors, strips, terms): where in the rows each term's strip begins
    data_rows: int  # the rows and the terms that come before those of a pilot off the constellation
    data_terms: int


def shared_rows(
    points: Points, axes: Axes | None, levels: int
) -> tuple[Points, NDArray[np.intp], NDArray[np.intp]]:
    """A point for each row, and each term's row and shift (factors, terms)."""
    terms = points[None] if axes is None else axes.amplitudes * np.array([[1], [1j]])
    flat, step_angle = terms.T.ravel(), math.tau / levels
    turned = flat * np.exp(-1j * step_angle * np.floor(np.angle(flat) / step_angle + 1e-6))
    firsts = (abs(turned[:, None] - turned) < 1e-9).argmax(axis=1)
    kept, rows = np.unique(firsts, return_inverse=True)
    shifts = np.rint(np.angle(flat * flat[firsts].conj()) / step_angle).astype(np.intp)
    return flat[kept], rows.reshape(-1, len(terms)).T, shifts.reshape(-1, len(terms)).T


def table_size(points: Points, levels: int) -> tuple[int, int]:
    """The rows and the terms that a data symbol takes, by axis if it can."""
    data = data_points(points)
    leaders, rows, _ = shared_rows(data, split_axes(data), levels)
    return len(leaders), rows.size


def make_shifts(points: Points, axes: Axes | None, noise_variance: float, levels: int) -> Shifts:
    leaders, rows, shifts = shared_rows(points, axes, levels)
    sensor = make_sensor(leaders, noise_variance)
    if axes is not None:  # so that the exponent is −(part − amplitude)²
        direction = np.exp(1j * np.angle(leaders)) / math.sqrt(2 * sensor.gain)
        sensor.points[:, RE], sensor.points[:, IM] = direction.real, direction.imag
        sensor.points[:, RADIUS] *= math.sqrt(sensor.gain / 2)
    strips = np.arange(0, levels, STRIP)[:, None]
    starts = rows[:, None] * (levels + STRIP) + (shifts[:, None] + strips) % levels
    angles = math.tau * np.arange(levels) / levels
    data_terms = len(data_points(rows[0]))
    return Shifts(
        radii=make_sensor(np.unique(abs(points).round(9)).astype(complex), noise_variance),
        rows=sensor.points,
        turns=np.stack([np.cos(angles), np.sin(angles)], axis=1).astype(np.float32),
        starts=np.ascontiguousarray(starts, dtype=np.uint32),
        data_rows=int(rows[:, :data_terms].max()) + 1,
        data_terms=data_terms,
    )


@step
def has_pilot(shifts: Shifts, prior: Vectors) -> bool:
    """Whether any lane needs the terms that only a pilot has."""
    has_terms = shifts.starts.shape[2] > shifts.data_terms
    return has_terms and bool(pack(prior[shifts.data_terms] > 0.0))


@step
def fill(shifts: Shifts, sample: Vectors, whole: bool, fits: Vectors) -> None:
    """Write the rows of one sample, each with its first strip once more at its end.

    They are scaled so that the best point at its best phase has the fit 1.
    """
    re, im, peak = observe(shifts.radii, sample[RE], sample[IM])
    turns, levels = shifts.turns, len(shifts.turns)
    for r in range(len(shifts.rows) if whole else shifts.data_rows):
        row = after(fits, r * (levels + STRIP))
        y_re, y_im = turned_back(re, im, shifts.rows[r, RE], shifts.rows[r, IM])
        if len(shifts.starts) == 1:
            _point_row(y_re, y_im, shifts.rows[r, BIAS] - peak, turns, row)
        else:
            energy = fma(re, re, im * im) * (0.5 / shifts.radii.gain)
            lift, amplitude = minimum((energy - peak) * 0.5, _LARGEST_LIFT), -shifts.rows[r, RADIUS]
            for i in range(levels):
                miss = fma(y_re, turns[i, 0], fma(y_im, turns[i, 1], amplitude))
                row[i] = exp2(fma(miss, -miss, lift))
        for i in range(STRIP):
            row[levels + i] = row[i]


@step
def _point_row(re: Vec, im: Vec, level: Vec, turns: Floats, row: Vectors) -> None:
    """2^x for x = level + Re(y·e^(−jθ)).

    Half a turn on it is 2^(2·level − x), which shares the polynomial, as in `exp2_pair`. Here the
    exponents may have any size.
    """
    pairs, twice = opposite_pairs(len(turns)), fma(level, 2.0, ROUNDER)
    rest = exp2(fma(level, 2.0, ROUNDER - twice))
    for i in range(pairs):
        x = fma(re, turns[i, 0], fma(im, turns[i, 1], level))
        rounded = x + ROUNDER
        whole = rounded - ROUNDER
        f = x - whole
        even, odd = fma(fma(COSH4, f * f, COSH2), f * f, 1.0), fma(SINH3, f * f, SINH1)
        row[i] = _scaled(fma(odd, f, even), rounded)
        row[i + pairs] = _scaled(fma(odd, -f, even) * rest, twice - whole)
    for i in range(2 * pairs, len(turns)):
        row[i] = exp2(fma(re, turns[i, 0], fma(im, turns[i, 1], level)))


@step
def _scaled(value: Vec, rounded: Vec) -> Vec:
    """value · 2^n for `rounded` = n + ROUNDER, and never denormal."""
    return as_floats(as_words(value) + (as_words(maximum(rounded, ROUNDER - 124)) << 23))


@step
def mix(starts: Indices, terms: int, fits: Vectors, prior: Vectors, factor: Vectors) -> None:
    """factor(θ) = Σ prior(term) · fit(term, θ), for `starts` (strips, terms)."""
    sums = registers(STRIP)
    for strip in range(len(starts)):
        for i in range(STRIP):
            sums[i] = splat(0.0)
        for term in range(terms):
            fit, weight = after(fits, starts[strip, term]), prior[term]
            for i in range(STRIP):
                sums[i] = fma(weight, fit[i], sums[i])
        for i in range(STRIP):
            factor[strip * STRIP + i] = sums[i]


@step
def project(starts: Indices, terms: int, fits: Vectors, density: Vectors, out: Vectors) -> None:
    """out(term) = Σ density(θ) · fit(term, θ). The density is zero past the last level."""
    held = registers(STRIP)
    for term in range(terms):
        out[term] = splat(0.0)
    for strip in range(len(starts)):
        for i in range(STRIP):
            held[i] = density[strip * STRIP + i]
        for term in range(terms):
            fit, total = after(fits, starts[strip, term]), out[term]
            for i in range(STRIP):
                total = fma(held[i], fit[i], total)
            out[term] = total

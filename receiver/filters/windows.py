"""Phase estimates from a sliding window of unknown symbols, up to the constellation's symmetry.

Windows are centred, and cut short at the ends. Their sums run in integers, so that no rounding
error gathers along a signal.
"""

import math
from collections.abc import Callable
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
from pydantic import Field

from ...channels.constellations import Points
from ...core.errors import InputError
from ...core.jit import kernel, step
from ...core.lanes import Floats, Indices, buffer
from ...core.vector import (
    LANES,
    Vec,
    floor,
    fma,
    minimum,
    select,
    splat,
    splat_word,
    sqrt,
    to_floats,
    to_words,
    vectors,
)
from ...core.vmath import atan2, cos_sin
from .geometry import maps_onto_itself, symmetry_order
from .loop import derotate
from .sensor import turned_back

MAX_WINDOW = 4095
Window: TypeAlias = Annotated[int, Field(ge=1, le=MAX_WINDOW)]
TestPhases: TypeAlias = Annotated[int, Field(ge=2, le=1024)]
Power: TypeAlias = Annotated[int, Field(ge=1, le=1024)]

# From samples (n, 2, LANES), writes angles (n, LANES) that lie within one sector.
Estimate: TypeAlias = Callable[[Floats, Floats], None]

_FULL_SCALE = 2.0**30
_KNOTS = 256


class Estimator(NamedTuple):
    """A method, short of its window."""

    sector: float  # its estimates hold up to a multiple of this
    with_window: Callable[[int], Estimate]
    arithmetic: int  # for each symbol
    transcendental: int
    candidates: int  # the numbers that the window holds for each symbol


def viterbi_viterbi(
    points: Points, noise_variance: float, error_variance: float, power: int | None
) -> Estimator:
    """θ̂ = arg(Σ F(|r|)·exp(jP·arg r)) / P. `error_variance` is about what the phase will be off."""
    order = power or useful_power(points)
    reach = abs(points).max() + 3 * math.sqrt(noise_variance)
    radii = np.linspace(0, reach, _KNOTS)
    weights = _best_weights(points, max(noise_variance, 1e-4), error_variance, order, radii)

    def with_window(window: int) -> Estimate:
        scaled = weights * (_FULL_SCALE / window)
        table = np.stack([scaled.real, scaled.imag], axis=1).astype(np.float32)
        terms = buffer(window, 2, dtype=np.uint32)
        knots, looked_up = buffer(1, dtype=np.uint32), buffer(2)
        return lambda samples, out: _average_powers(
            order, table, 1 / radii[1], knots, looked_up, terms, samples, out
        )

    return Estimator(math.tau / order, with_window, 16, 5, 2)


def check_power(points: Points, power: int | None) -> None:
    if power is not None and _lined_up(points, np.array([power]))[0] < 1e-6:
        raise InputError(
            f"power = {power} shows no phase for this constellation; take"
            f" {useful_power(points)}, or leave it out"
        )


def useful_power(points: Points) -> int:
    """The first P that lines up a quarter of the energy."""
    symmetry = symmetry_order(points)
    powers = symmetry * np.arange(1, max(32 // symmetry, 1) + 1)
    return int(powers[np.argmax(np.minimum(_lined_up(points, powers), 0.25))])


def _lined_up(points: Points, powers: np.ndarray) -> np.ndarray:
    """For each power, the share of the energy that it turns to one angle for each ring."""
    energies = abs(points) ** 2
    same_ring = abs(energies[:, None] - energies) < 1e-6
    means = np.exp(1j * powers[:, None] * np.angle(points)) @ (same_ring / same_ring.sum(axis=0))
    return np.asarray(abs(means) ** 2 @ energies / energies.sum())


def _best_weights(
    points: Points, noise_variance: float, error_variance: float, power: int, radii: np.ndarray
) -> Points:
    """The F that gives the least variance: m1* / (1 − m2), where m_n = E[exp(jnP·arg r) | |r|].

    For QAM it picks out the rings whose points line up, as partitioning does.
    """
    from scipy.special import ive  # slow to import

    rings, ring = np.unique(abs(points).round(9), return_inverse=True)
    exponents = -((radii[:, None] - rings) ** 2) / noise_variance
    nearness = np.exp(exponents - exponents.max(axis=1, keepdims=True))
    sharpness = 2 * radii[:, None] * rings / noise_variance
    mass, first, second = (
        (nearness * ive(n, sharpness))[:, ring]
        @ np.exp(1j * n * np.angle(points) - n**2 * min(error_variance, power**-2) / 2)
        for n in (0, power, 2 * power)
    )
    aligned = (second * np.exp(-2j * np.angle(first))).real
    weights = first.conj() / np.maximum(mass.real - aligned, 1e-6 * mass.real)
    return np.asarray(weights / max(abs(weights).max(), 1e-300))


@kernel
def _average_powers(
    power: int,
    table: Floats,
    per_radius: float,
    knots: Indices,
    looked_up: Floats,
    term_lanes: Indices,
    sample_lanes: Floats,
    out: Floats,
) -> None:
    samples, terms, phase = vectors(sample_lanes), vectors(term_lanes), vectors(out)
    weight, window, slot = vectors(looked_up), len(terms), 0
    sum_re, sum_im = splat_word(0), splat_word(0)
    for k in range(len(samples) + window // 2):
        if k >= window:
            sum_re, sum_im = sum_re - terms[slot, 0], sum_im - terms[slot, 1]
        if k < len(samples):
            re, im = samples[k, 0], samples[k, 1]
            knot = fma(sqrt(fma(re, re, im * im)), per_radius, 0.5)
            vectors(knots)[0] = to_words(minimum(knot, len(table) - 1))
            for f in range(LANES):
                looked_up[0, f], looked_up[1, f] = table[knots[0, f], 0], table[knots[0, f], 1]
            cos, sin = cos_sin(atan2(im, re) * power)
            re, im = turned_back(weight[0], weight[1], cos, -sin)
            terms[slot, 0], terms[slot, 1] = to_words(re), to_words(im)
            sum_re, sum_im = sum_re + terms[slot, 0], sum_im + terms[slot, 1]
        slot = slot + 1 if slot + 1 < window else 0
        if k >= window // 2:
            phase[k - window // 2] = atan2(to_floats(sum_im), to_floats(sum_re)) * (1 / power)


class _Slicer(NamedTuple):
    """How to find the nearest point."""

    points: Floats  # (count, 2); if `folded`, those of the first quadrant
    folded: bool
    spacing: float  # of a square grid, which needs no search; or 0
    outermost: float  # on that grid, along an axis


def blind_search(
    points: Points,
    noise_variance: float,
    error_variance: float,
    test_phases: int | None,
    reach: float = math.pi,
) -> Estimator:
    """θ̂ is the test phase with the least Σ min_x |r·exp(−jθ) − x|², sought within ±`reach`."""
    sector = math.tau / symmetry_order(points)
    span = min(2 * reach, sector)
    if test_phases is None:  # rounding to a test phase adds a twentieth to the error variance
        most = 16 * math.sqrt(len(points)) * max(span / (math.pi / 2), 1)
        wanted = min(span / math.sqrt(12 * error_variance / 20), most)
        test_phases = 4 * math.ceil(max(wanted, 8) / 4)
    angles = span * (np.arange(test_phases) - test_phases // 2) / test_phases
    tests = np.stack([np.cos(angles), np.sin(angles), angles], axis=1).astype(np.float32)
    slicer, farthest = _make_slicer(points), 4 + 8 * noise_variance

    def with_window(window: int) -> Estimate:
        terms, scale = buffer(window, len(tests), dtype=np.uint32), _FULL_SCALE / window / farthest
        sums = buffer(len(tests), dtype=np.uint32)
        return lambda samples, out: _search(slicer, tests, scale, sums, terms, samples, out)

    each = 9 + (13 if slicer.spacing else 6 * len(slicer.points))
    return Estimator(sector, with_window, each * test_phases, 0, test_phases)


def _make_slicer(points: Points) -> _Slicer:
    folded = maps_onto_itself(points, points.conj()) and maps_onto_itself(points, -points)
    kept = points[(points.real > -1e-6) & (points.imag > -1e-6)] if folded else points
    side, outermost = math.isqrt(len(kept)), float(points.real.max())
    levels = outermost * np.arange(1, 2 * side, 2) / (2 * side - 1)
    square = folded and side > 1 and maps_onto_itself((levels[:, None] + 1j * levels).ravel(), kept)
    table = np.stack([kept.real, kept.imag], axis=1).astype(np.float32)
    return _Slicer(table, folded, 2 * float(levels[0]) if square else 0.0, outermost)


@step
def _distance(slicer: _Slicer, re: Vec, im: Vec) -> Vec:
    """The square of the distance to the nearest point."""
    if slicer.folded:
        re, im = abs(re), abs(im)
    if slicer.spacing:
        re, im = _off_level(slicer, re), _off_level(slicer, im)
        return fma(re, re, im * im)
    least = splat(math.inf)
    for x in range(len(slicer.points)):
        along, across = re - slicer.points[x, 0], im - slicer.points[x, 1]
        least = minimum(fma(along, along, across * across), least)
    return least


@step
def _off_level(slicer: _Slicer, value: Vec) -> Vec:
    level = fma(floor(value * (1 / slicer.spacing)), slicer.spacing, slicer.spacing / 2)
    return value - minimum(level, slicer.outermost)


@kernel
def _search(
    slicer: _Slicer,
    tests: Floats,
    scale: float,
    sum_lanes: Indices,
    term_lanes: Indices,
    sample_lanes: Floats,
    out: Floats,
) -> None:
    samples, phase = vectors(sample_lanes), vectors(out)
    sums, terms, slot = vectors(sum_lanes), vectors(term_lanes), 0
    window = len(terms)
    largest = _FULL_SCALE / window
    for b in range(len(tests)):
        sums[b] = splat_word(0)
    for k in range(len(samples) + window // 2):
        re, im = splat(0.0), splat(0.0)  # past the end: the same at every test phase
        if k < len(samples):
            re, im = samples[k, 0], samples[k, 1]
        least, best = splat_word(0xFFFFFFFF), splat(0.0)
        for b in range(len(tests)):
            along, across = turned_back(re, im, tests[b, 0], tests[b, 1])
            term = to_words(minimum(_distance(slicer, along, across) * scale, largest))
            total = sums[b] + (term - terms[slot, b] if k >= window else term)
            sums[b], terms[slot, b] = total, term
            better = total < least
            least, best = select(better, total, least), select(better, tests[b, 2], best)
        slot = slot + 1 if slot + 1 < window else 0
        if k >= window // 2:
            phase[k - window // 2] = best


@kernel
def unwrap(sector: float, last_lanes: Floats, phase_lanes: Floats) -> None:
    """Move each angle by whole sectors to lie nearest the one before, starting from `last`."""
    phase, last = vectors(phase_lanes), vectors(last_lanes)[0]
    for k in range(len(phase)):
        last = phase[k] = fma(floor(fma(last - phase[k], 1 / sector, 0.5)), sector, phase[k])


@kernel
def turn_data(positions: Indices, sample_lanes: Floats, phase_lanes: Floats, out: Floats) -> None:
    """The samples at `positions`, turned back by the phase there."""
    samples, phase, turned = vectors(sample_lanes), vectors(phase_lanes), vectors(out)
    for i in range(len(positions)):
        k = positions[i]
        turned[i, 0], turned[i, 1] = derotate(samples[k, 0], samples[k, 1], phase[k])

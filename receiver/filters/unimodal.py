"""The two recursions whose message is a single von Mises density, exp(Re(a·e^(−jθ))).

Each step waits for the one before it, so the two directions share a loop and fill each other's
idle cycles.
"""

import functools
from collections.abc import Callable

from ...core.jit import step, variant
from ...core.lanes import Floats
from ...core.vector import Mask, Vec, Vectors, fma, maximum, registers, select, splat, sqrt, vectors
from ...core.vmath import atan2
from .bessel import mass, matched, mean_ratio
from .sensor import turned_back
from .von_mises import IM, LEVEL, NEVER, RE, Model, lead_in, observe, product, relative, split

Pair = tuple[Vec, Vec]


@step
def _tikhonov_step(model: Model, size: int, a: Pair, z: Pair, prior: Vectors) -> Pair:
    """Take the sample as Gaussian, with the mean and the variance that P_d gives it."""
    re, im, level = splat(0.0), splat(0.0), splat(0.0)
    for x in range(size):
        re, im = fma(prior[x], model.points[x, RE], re), fma(prior[x], model.points[x, IM], im)
        level = fma(prior[x], model.points[x, LEVEL], level)
    doubt = fma(fma(-re, re, fma(-im, im, 1.0)), model.gain / 2, -level)  # Var(x) / N0
    share = 1.0 / (1.0 + maximum(doubt, 0.0))
    re, im = turned_back(z[RE], z[IM], re, im)
    re, im = fma(re, share, a[RE]), fma(im, share, a[IM])
    scale = 1.0 / fma(sqrt(fma(re, re, im * im)), model.variance, 1.0)
    return re * scale, im * scale


@step
def _matching_step(
    model: Model, size: int, a: Pair, z: Pair, prior: Vectors, room: Vectors
) -> Pair:
    """Match the exact E[e^(jθ)] after the sample and the phase step."""
    peak = splat(NEVER)
    for x in range(size):
        re, im = product(model, x, a, z)
        (rho, factor), (shift, scale) = mass(re, im), split(prior[x])
        ratio, exponent = mean_ratio(rho), rho + (shift + model.points[x, LEVEL])
        room[4 * x], room[4 * x + 1] = re * ratio, im * ratio
        room[4 * x + 2], room[4 * x + 3] = factor * scale, exponent
        peak = maximum(peak, exponent)
    total, re, im = splat(0.0), splat(0.0), splat(0.0)
    for x in range(size):
        weight = room[4 * x + 2] * relative(room[4 * x + 3], peak)
        total, re, im = (
            total + weight,
            fma(weight, room[4 * x], re),
            fma(weight, room[4 * x + 1], im),
        )
    scale = model.fading / total
    return matched(re * scale, im * scale)


@step
def _flat_in(lanes: Mask, a: Pair) -> Pair:
    return select(lanes, 0.0, a[RE]), select(lanes, 0.0, a[IM])


@step
def _emit(
    model: Model, size: int, a: Pair, z: Pair, likelihood: Vectors, room: Vectors, means: bool
) -> None:
    """P_u(x) = I0(|a + z·x*|)·exp(−|x|²/N0), where a is the sum of the two directions'."""
    peak = splat(NEVER)
    for x in range(size):
        re, im = product(model, x, a, z)
        rho, room[size + x] = mass(re, im)
        if means:
            ratio = mean_ratio(rho)
            room[2 * size + x], room[3 * size + x] = re * ratio, im * ratio
        room[x] = rho + model.points[x, LEVEL]
        peak = maximum(peak, room[x])
    for x in range(size):
        likelihood[x] = room[size + x] * relative(room[x], peak)


@step
def _mean_angle(size: int, prior: Vectors, likelihood: Vectors, room: Vectors) -> Vec:
    """The posterior's circular mean, from what `_emit` has just left."""
    re, im = splat(0.0), splat(0.0)
    for x in range(size):
        weight = prior[x] * likelihood[x]
        re, im = fma(weight, room[2 * size + x], re), fma(weight, room[3 * size + x], im)
    return atan2(im, re)


@functools.cache
def smoother(size: int, matching: bool, estimating: bool) -> Callable[..., None]:
    """The kernel for M = `size`. It writes P_u and, if `estimating`, the mean phase.

    Its scratch (symbols, 2, LANES) holds each direction's a until the other one arrives.
    """
    room_size = 4 * size

    @variant(size, matching, estimating)
    def smooth(
        model: Model,
        sample_lanes: Floats,
        prior_lanes: Floats,
        scratch: Floats,
        out: Floats,
        phase_lanes: Floats,
    ) -> None:
        samples, priors = vectors(sample_lanes), vectors(prior_lanes)
        halves, likelihoods, room = vectors(scratch), vectors(out), registers(room_size)
        f = b = splat(0.0), splat(0.0)
        if matching:
            skip_f, skip_b = lead_in(priors, 0, 1), lead_in(priors, 1, 1)
        for k in range(len(samples)):
            j = len(samples) - 1 - k
            z_f, z_b = observe(model, samples[k]), observe(model, samples[j])
            if k < j:
                (halves[k, RE], halves[k, IM]), (halves[j, RE], halves[j, IM]) = f, b
            else:
                other_b = b if k == j else (halves[k, RE], halves[k, IM])
                other_f = f if k == j else (halves[j, RE], halves[j, IM])
                at_k = f[RE] + other_b[RE], f[IM] + other_b[IM]
                at_j = b[RE] + other_f[RE], b[IM] + other_f[IM]
                _emit(model, size, at_k, z_f, likelihoods[k], room, estimating)
                if estimating:
                    vectors(phase_lanes)[k] = _mean_angle(size, priors[k], likelihoods[k], room)
                _emit(model, size, at_j, z_b, likelihoods[j], room, estimating)
                if estimating:
                    vectors(phase_lanes)[j] = _mean_angle(size, priors[j], likelihoods[j], room)
            if matching:
                f = _flat_in(skip_f > k, _matching_step(model, size, f, z_f, priors[k], room))
                b = _flat_in(skip_b > k, _matching_step(model, size, b, z_b, priors[j], room))
            else:
                f = _tikhonov_step(model, size, f, z_f, priors[k])
                b = _tikhonov_step(model, size, b, z_b, priors[j])

    return smooth

"""The likelihood of a signal under 16 models at once, one in each lane.

It comes from a Kalman filter on the phase and its drift, which meets every point as a von Mises
factor and then matches the moments of their mixture. A wide mixture is matched modulo the
constellation's symmetry, or the filter would stay wide after a slip.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...channels.constellations import Points
from ...core.denormals import denormals_flushed
from ...core.jit import kernel
from ...core.lanes import Floats, buffer
from ...core.vector import fma, maximum, minimum, select, splat, sqrt, vectors
from ...core.vmath import atan2, cos_sin, exp, log, wrap
from ..filters.geometry import symmetry_order
from ..filters.loop import derotate
from ..filters.sensor import turned_back

# Rows of the models. The last three are the filter's start.
SCALE, NOISE, STEP, DRIFT_STEP, PHASE, DRIFT, DRIFT_DOUBT = range(7)

_PART = 256  # symbols summed in float32
_WIDEST = 0.5
_OUTLIER = 1e-6  # a floor under a sample's density, so that a click does not pass for phase noise


def log_likelihoods(
    samples: NDArray[Any], points: Points, models: Floats, phase_doubt: float
) -> NDArray[np.float64]:
    """(LANES,), up to a constant, for `models` (7, LANES). All spreads are variances."""
    signal, radii = np.ascontiguousarray(samples, dtype=np.complex64), abs(points)
    table = np.stack([points.real / radii, points.imag / radii, radii], axis=1).astype(np.float32)
    sums = buffer(len(signal) // _PART + 1)
    with denormals_flushed():
        _filter(signal, table, symmetry_order(points), models, phase_doubt, sums)
    return np.asarray(sums.sum(axis=0, dtype=float))


@kernel
def _filter(
    signal: NDArray[np.complex64],
    points: Floats,
    order: int,
    lanes: Floats,
    doubt: float,
    out: Floats,
) -> None:
    model, sums = vectors(lanes), vectors(out)
    phase, drift, per_noise = model[PHASE], model[DRIFT], 1.0 / model[NOISE]
    p11, p12, p22 = splat(doubt), splat(0.0), model[DRIFT_DOUBT]
    density = model[SCALE] * model[SCALE] * per_noise * (1 / len(points))
    for k in range(len(signal)):
        size = model[SCALE] * min(abs(signal[k]), 1e3)
        re, im = derotate(
            splat(1.0), splat(0.0), phase - math.atan2(signal[k].imag, signal[k].real)
        )
        mass, mean = splat(_OUTLIER), splat(0.0)
        square, folded_re, folded_im = mass * p11, mass * exp(p11 * (-(order**2) / 2)), splat(0.0)
        for x in range(len(points)):
            cos, sin = turned_back(re, im, points[x, 0], points[x, 1])
            sharpness, off = size * per_noise * (2 * points[x, 2]), size - points[x, 2]
            ratio = sharpness * p11
            along, across = fma(ratio, cos, 1.0), ratio * sin
            narrowing = maximum(sqrt(fma(along, along, across * across)), 0.5)
            # |κ + λ·exp(jΔ)| − κ − λ, in a form that does not cancel.
            chord = fma(1.0 - cos, 1.0 - cos, sin * sin)
            exponent = fma(off * off, per_noise, sharpness * chord / (narrowing + ratio + 1.0))
            weight, move = exp(-exponent) * density / sqrt(narrowing), atan2(across, along)
            mass, mean = mass + weight, fma(weight, move, mean)
            square = fma(weight, fma(move, move, p11 / narrowing), square)
            cos, sin = cos_sin(move * order)
            weight *= exp(p11 / narrowing * (-(order**2) / 2))
            folded_re, folded_im = fma(weight, cos, folded_re), fma(weight, sin, folded_im)
        sums[k // _PART] += log(mass)
        mean = mean / mass
        variance = maximum(square / mass - mean * mean, 1e-12)
        resultant = maximum(sqrt(fma(folded_re, folded_re, folded_im * folded_im)) / mass, 0.05)
        wide, gain = resultant < 0.98, p12 / p11
        mean = select(wide, atan2(folded_im, folded_re) * (1 / order), mean)
        variance = minimum(select(wide, log(resultant) * (-2 / order**2), variance), _WIDEST)
        drift = fma(gain, mean, drift)
        phase = wrap(phase + mean + drift)
        p12, p22 = gain * variance, maximum(fma(gain * gain, variance - p11, p22), 0.0)
        p11 = minimum(variance + 2.0 * p12 + p22 + model[STEP], _WIDEST)
        p12, p22 = p12 + p22, p22 + model[DRIFT_STEP]

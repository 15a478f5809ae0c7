"""Symbol likelihoods at a phase estimate whose error has a known variance."""

import math

from ...core.jit import kernel
from ...core.lanes import Floats
from ...core.vector import fma, maximum, splat, sqrt, vectors
from ...core.vmath import LOG2_E, clamp, exp2
from .loop import derotate
from .sensor import BIAS, IM, RADIUS, RE, Sensor

_LARGEST = 1e6  # of a sample, so that no square overflows


@kernel
def likelihoods_around(
    sensor: Sensor, sample_lanes: Floats, phase_lanes: Floats, variance: Floats, out: Floats
) -> None:
    """P_u (symbols, M, LANES) for a von Mises error of the variance s (symbols,).

    With u = 2·r·x*·exp(−jθ̂)/N0, it is I0(|1/s + u|)·exp(−|x|²/N0), and I0 is taken as exp. The
    exponent less 1/s is written as (2·Re u + s·|u|²) / (1 + |1 + s·u|), which holds at s = 0 too.
    """
    samples, phase, likelihoods = vectors(sample_lanes), vectors(phase_lanes), vectors(out)
    points = sensor.points
    for k in range(len(samples)):
        re, im = derotate(samples[k, 0], samples[k, 1], phase[k])
        re = clamp(re, -_LARGEST, _LARGEST) * (2 * sensor.gain)
        im = clamp(im, -_LARGEST, _LARGEST) * (2 * sensor.gain)
        s = splat(min(variance[k], 100.0) / LOG2_E)
        energy, peak = fma(re, re, im * im) * (s * 0.25), splat(-math.inf)
        for x in range(len(points)):
            squared = energy * (points[x, RADIUS] * points[x, RADIUS])
            top = fma(re, points[x, RE], fma(im, points[x, IM], squared))
            likelihoods[k, x] = top / (1.0 + sqrt(abs(fma(top, s, 1.0)))) + points[x, BIAS]
            peak = maximum(peak, likelihoods[k, x])
        for x in range(len(points)):
            likelihoods[k, x] = exp2(likelihoods[k, x] - peak)

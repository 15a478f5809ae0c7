"""The optimal proposal: a particle is weighed before its step, and then steps towards the sample.

With λ = 2·|r|·|x|/N0 and the angle Δ = arg(r·x*) − θ from the particle's last phase, the step
integrates out to

    p(r | x, θ) ∝ exp(−(|r| − |x|)²/N0) · exp(κ·(cos Δ − 1)) / √(1 + λσ²),   κ = λ / (1 + λσ²).

Given x, the step is Gaussian with the mean g·Δ and the variance (1 − g)·σ², where g = κσ². The
cosine gives the step slightly heavy tails, which move about 1% of P_u at σ = 11°.
"""

import math

from ...core.jit import step
from ...core.lanes import Floats
from ...core.vector import (
    LANES,
    Vec,
    Vectors,
    floor,
    fma,
    lane_numbers,
    load,
    maximum,
    minimum,
    select,
    splat,
    sqrt,
    to_floats,
    vectors,
)
from ...core.vmath import LOG2_E, atan2, cos_sin, log
from .particles import COS, DRIFT, SIN, Swarm, turn
from .sensor import BIAS, IM, RADIUS, RE, Sensor, turned_back

PRIOR = 2  # a row of a symbol's table, between the sensor's IM and BIAS
LOST, _GAIN, _DEVIATION, _LEAP_DEVIATION = range(4)  # rows of its guides

# In bits. An angle this unlikely means that the particle is lost, and it leaps to the sample.
_LEAP = 35.0
_WRONG_RING = 40.0
_MARGIN = 1e-5  # a draw that rounds to 0 or 1 would pick a point of no probability


@step
def lay_out_guided(
    sensor: Sensor,
    symbol_lanes: Floats,
    guide_lanes: Floats,
    re: Vec,
    im: Vec,
    variance: float,
) -> None:
    """Fill one sample's table (M, 4, LANES), but for the priors, and its guides (M, 4, LANES).

    The exponent of p(r | x, θ) is then cos θ·RE + sin θ·IM + BIAS, and at least LOST.
    """
    symbol, guides, points = vectors(symbol_lanes), vectors(guide_lanes), sensor.points
    size = maximum(sqrt(fma(re, re, im * im)), 1e-12)
    re, im, size = re / size, im / size, minimum(size, 1e3)
    peak = splat(-math.inf)
    for x in range(len(points)):
        radius = points[x, RADIUS]
        sharpness = size * (radius * sensor.gain / LOG2_E)
        widening = fma(sharpness, variance, 1.0)
        kappa, off = size * sensor.gain / widening, size - radius  # κ / |x|, in bits
        symbol[x, RE], symbol[x, IM] = turned_back(
            re * kappa, im * kappa, points[x, RE], points[x, IM]
        )
        symbol[x, BIAS] = -kappa * radius
        guides[x, LOST] = fma(off * off, -sensor.gain / 2, log(widening) * (-LOG2_E / 2))
        guides[x, _GAIN], guides[x, _DEVIATION] = 1.0 - 1.0 / widening, sqrt(variance / widening)
        guides[x, _LEAP_DEVIATION] = sqrt(1.0 / maximum(sharpness, 1.0))
        peak = maximum(peak, guides[x, LOST])
    for x in range(len(points)):
        ring = maximum(guides[x, LOST] - peak, -_WRONG_RING)
        symbol[x, BIAS] += ring
        guides[x, LOST] = ring - _LEAP


@step
def coast(cloud: Vectors) -> None:
    """The part of a step that is known beforehand: the drift, if particles carry one."""
    for row in range(cloud.shape[1] if len(cloud) > DRIFT else 0):
        cos, sin = cos_sin(cloud[DRIFT, row])
        turn(cloud, row, cos, sin)


@step
def steer(
    swarm: Swarm,
    symbol: Floats,
    guides: Floats,
    f: int,
    fits: Vectors,
    total: Vec,
    cloud: Vectors,
    row: int,
    word: int,
) -> None:
    """A row of frame f's particles draw their points, by prior · fit out of `total`, and step."""
    # Steps of the golden ratio spread the draws evenly, so a likely point is never left out.
    turns = fma(to_floats(lane_numbers()) + row * LANES, 0.618034, (word >> 12) * 2.0**-20)
    left = fma(turns - floor(turns), 1 - 2 * _MARGIN, _MARGIN) * total
    re, im, gain, deviation = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
    leap_deviation, limit = splat(0.0), splat(0.0)
    for x in range(len(fits)):
        here = left >= 0.0
        re, im = select(here, symbol[x, RE, f], re), select(here, symbol[x, IM, f], im)
        gain = select(here, guides[x, _GAIN, f], gain)
        deviation = select(here, guides[x, _DEVIATION, f], deviation)
        leap_deviation = select(here, guides[x, _LEAP_DEVIATION, f], leap_deviation)
        limit = select(here, guides[x, LOST, f] - symbol[x, BIAS, f], limit)
        left -= fits[x] * symbol[x, PRIOR, f]
    along, across = turned_back(re, im, cloud[COS, row], cloud[SIN, row])
    lost, normal = along < limit, load(swarm.normals, (word & swarm.wrap) + row * LANES)
    noise = normal * select(lost, leap_deviation, deviation)
    cos, sin = cos_sin(fma(atan2(across, along), select(lost, 1.0, gain), noise))
    length = fma(cloud[COS, row], cloud[COS, row], cloud[SIN, row] * cloud[SIN, row])
    unit = fma(length, -0.5, 1.5)  # sharp likelihoods would show any rounding of the length
    turn(cloud, row, cos * unit, sin * unit)

"""The steps of a second-order phase-locked loop, with one loop in each lane.

θ̂_k = θ̂_(k−1) + ε_(k−1) + γ1·χ_k and ε_k = ε_(k−1) + γ2·χ_k, where the error signal χ_k is read
from the sample after it has been turned back by the predicted phase.
"""

import math
from typing import Annotated, TypeAlias

from pydantic import Field

from ...core.jit import step
from ...core.lanes import Floats
from ...core.vector import Vec, fma, select, splat
from ...core.vmath import cos_sin, wrap
from .sensor import turned_back

Gain: TypeAlias = Annotated[float, Field(gt=0, lt=2)]
DriftGain: TypeAlias = Annotated[float, Field(ge=0, le=1)]

LEAST_GAIN = 0.005  # the optimum for a phase at rest is zero, which would never acquire it


def kalman_gain(q: float, r: float) -> float:
    """The steady gain for a walk with steps of variance q, seen in noise of variance r."""
    return 2 * math.sqrt(q) / (math.sqrt(q) + math.sqrt(q + 4 * r))


@step
def derotate(re: Vec, im: Vec, phase: Vec) -> tuple[Vec, Vec]:
    cos, sin = cos_sin(phase)
    return turned_back(re, im, cos, sin)


@step
def decide(re: Vec, im: Vec, points: Floats) -> tuple[Vec, Vec]:
    """The sample times the conjugate of the nearest of `points`, plus that point's bias.

    `points` (M, 3) holds x and the bias (1 − |x|²)/2. The imaginary part is the error signal of the
    decision feedback loop.
    """
    fit, error = splat(-math.inf), splat(0.0)
    for m in range(len(points)):
        along, across = turned_back(re, im, points[m, 0], points[m, 1])
        along += points[m, 2]
        fit, error = select(along > fit, along, fit), select(along > fit, across, error)
    return fit, error


@step
def power(re: Vec, im: Vec, order: int) -> tuple[Vec, Vec]:
    """(re + j·im)^order, for a power of two. Its imaginary part is the Costas loop's error."""
    while order > 1:
        re, im, order = fma(re, re, -im * im), 2.0 * re * im, order // 2
    return re, im


@step
def correct(predicted: Vec, drift: Vec, error: Vec, gain: Vec, drift_gain: Vec) -> tuple[Vec, Vec]:
    """The new phase and drift."""
    return wrap(fma(error, gain, predicted)), wrap(fma(error, drift_gain, drift))

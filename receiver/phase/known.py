"""The genie that is told the true phase: the bound for every other module."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np

from ...core.jit import kernel
from ...core.lanes import Floats
from ...core.settings import settings
from ...core.vector import fma, maximum, splat, unsigned, vectors
from ...core.vmath import cos_sin, exp2
from ..filters.axes import split_axes
from ..filters.geometry import data_points
from ..filters.sensor import BIAS, IM, RE, Sensor, make_sensor, turned_back
from ..operations import Operations
from .base import Context


@settings
class Known:
    """Coherent detection: P_u(x) = p(r | x, θ) at the true θ.

    It is the only module that sees the true phase. The scheduler hands it over by a route of its
    own, so this class has no `likelihoods`.
    """

    name: ClassVar[str] = "known"
    takes_compact_tables: ClassVar[bool] = True

    def operations(self, context: Context) -> Operations:
        """The work per symbol and pass."""
        axes = split_axes(context.points)
        size = len(context.points) if axes is None else 2 << axes.bits.shape[1]
        return Operations(arithmetic=6 + 6 * size, transcendental=2 + size)


def detector(context: Context) -> Callable[[Floats, Floats, Floats], None]:
    """A function that writes P_u, compact or not, from the samples and a phase that is certain."""
    points, axes = context.points, split_axes(context.points)
    sensor = make_sensor(points, context.noise_variance)
    data = make_sensor(data_points(points), context.noise_variance)
    if axes is not None:
        sides = axes.amplitudes[:, : 1 << axes.bits.shape[1]] * np.array([[1], [1j]])
        data = make_sensor(sides.ravel(), context.noise_variance)

    def detect(samples: Floats, phase: Floats, out: Floats) -> None:
        if out.shape[1] == len(points):
            likelihoods_at(sensor, samples, phase, out)
        else:
            _by_parts(data, 1 if axes is None else 2, samples, phase, out)

    return detect


def likelihoods_at(sensor: Sensor, samples: Floats, phase: Floats, out: Floats) -> None:
    """P_u (symbols, M, LANES) for a phase that is taken as certain. The sensor is a general one."""
    _by_parts(sensor, 1, samples, phase, out)


@kernel
def _by_parts(
    sensor: Sensor, parts: int, sample_lanes: Floats, phase_lanes: Floats, out: Floats
) -> None:
    """The sensor's points are the constellation, or one axis after the other."""
    samples, phase, likelihoods = vectors(sample_lanes), vectors(phase_lanes), vectors(out)
    points, size = sensor.points, len(sensor.points) // parts
    for k in range(len(samples)):
        cos, sin = cos_sin(phase[k])
        re, im = turned_back(samples[k, 0], samples[k, 1], cos * sensor.gain, sin * sensor.gain)
        for part in range(parts):
            peak, first = splat(-3e38), part * size
            for x in range(unsigned(first), unsigned(first + size)):
                likelihoods[k, x] = fma(re, points[x, RE], fma(im, points[x, IM], points[x, BIAS]))
                peak = maximum(peak, likelihoods[k, x])
            for x in range(unsigned(first), unsigned(first + size)):
                likelihoods[k, x] = exp2(likelihoods[k, x] - peak)

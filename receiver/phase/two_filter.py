"""A particle smoother that multiplies the forward and backward densities, in linear time."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import ClassVar

from ...core.jit import step, variant
from ...core.lanes import Floats, buffer
from ...core.settings import settings
from ...core.vector import Vectors, splat, unsigned, vectors
from ..filters.grid import Grid, look, make_grid, mean_angle, predict, transition_taps, weigh
from ..filters.levels import fine_levels
from ..operations import Operations
from .base import Block, Context, Sweep, require_memory
from .particles import Filter, ParticleModule

# A cloud has no tails. Each density gets this much mass, over the particle count, spread around
# the circle, so that two clouds which disagree give their sum and not nothing.
_TAIL = 0.01


@settings
class TwoFilter(ParticleModule):
    """The true product p_f(θ)·p_b(θ) of two particle filters, which `Fbpp` replaces by a sum.

    The clouds have different supports, so multiplying them directly costs N². Here each filtered
    cloud is binned, the phase step is applied to the bins exactly, and the bins are multiplied.

    Attributes:
        particles, resample_below, drift: as for `Fbpp`.
    """

    name: ClassVar[str] = "two-filter"

    def operations(self, context: Context) -> Operations:
        filters, grid = self._count(context, False, True), _bins(context)
        levels, size = len(grid.turns), len(context.points)
        on_bins = levels * (4 * (2 * len(grid.taps) - 1) + 5 * size + 1)
        return dataclasses.replace(
            filters,
            arithmetic=filters.arithmetic + 6 * self.particles + on_bins,
            transcendental=filters.transcendental
            + 2 * self.particles
            + levels * (1 if grid.sensor.ring else size),
            memory=2 * levels,
        )

    def check(self, context: Context) -> None:
        require_memory("the code's length", 2 * len(_bins(context).turns), context)

    def _prepare(self, context: Context, symbols: int) -> Sweep:
        particle_filter, grid = Filter(self, context), _bins(context)
        levels = len(grid.turns)
        forward, backward, both = (
            buffer(symbols, levels),
            buffer(symbols, levels),
            buffer(2, levels),
        )
        join, tail = _joiner(grid.sensor.ring), _TAIL / (self.particles * levels)

        def run(block: Block) -> None:
            particle_filter.run(block, histogram=forward)
            particle_filter.run(block, backward=True, histogram=backward)
            inputs = block.samples, block.priors, forward, backward
            join(grid, tail, *inputs, both, block.likelihoods, block.phase)

        return run


def _bins(context: Context) -> Grid:
    levels = 1 << (fine_levels(context.points, context.sigma) - 1).bit_length()
    # Rounding to a bin has already spread each particle by step²/12.
    sigma = math.sqrt(max(context.sigma**2 - (2 * math.pi / levels) ** 2 / 12, 0))
    taps = transition_taps(sigma, levels, "matched")
    return make_grid(context.points, context.noise_variance, levels, taps)


@functools.cache
def _joiner(ring: int) -> Callable[..., None]:
    @variant(ring)
    def join(
        grid: Grid,
        tail: float,
        sample_lanes: Floats,
        prior_lanes: Floats,
        forward_lanes: Floats,
        backward_lanes: Floats,
        scratch: Floats,
        likelihood_lanes: Floats,
        phase_lanes: Floats,
    ) -> None:
        """Write P_u and, unless it has no rows, the phase."""
        samples, priors = vectors(sample_lanes), vectors(prior_lanes)
        forward, backward = vectors(forward_lanes), vectors(backward_lanes)
        before, later = vectors(scratch)[0], vectors(scratch)[1]
        for k in range(len(samples)):
            _predict_from(grid, forward, k - 1, tail, before)
            _predict_from(grid, backward, k + 1, tail, later)
            seen, out = look(ring, grid, samples[k]), vectors(likelihood_lanes)[k]
            scale = 1.0 / weigh(ring, grid, seen, priors[k], later, before, out, True)
            if len(phase_lanes):
                vectors(phase_lanes)[k] = mean_angle(grid, scale, before)

    return join


@step
def _predict_from(grid: Grid, bins: Vectors, k: int, tail: float, belief: Vectors) -> None:
    """The density one step on from `bins[k]`; uniform past the frame's ends."""
    source, reach = vectors(grid.weighted), unsigned(len(grid.taps) - 1)
    for i in range(len(belief)):
        source[reach + unsigned(i)] = bins[k, i] + tail if 0 <= k < len(bins) else splat(1.0)
    predict(grid, splat(1.0), belief)

"""Forward-backward on a discretized phase."""

import dataclasses
import math
from typing import Annotated, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ...channels.constellations import Points
from ...core.lanes import Floats, buffer
from ...core.revisions import Revision
from ...core.settings import settings
from ..filters.grid import Grid, Transition, make_grid, sweep, transition_taps
from ..operations import Operations
from .base import Block, Context, Sweep, VectorModule, require_memory

_FINEST_FOR_SIGMA = 128  # past this, the matched kernel does as well as more levels

_ONCE_SAMPLED = 0.3  # σΔ in steps, from which the first release's "auto" was "sampled"


@settings
class Trellis(VectorModule):
    """The forward-backward algorithm on L equally spaced phases. As L grows it becomes exact.

    P_u(x) = Σ_θ p_f(θ) p_b(θ) p(r | x, θ): equations (8) to (11) of Le Ruyet, Bertozzi and Paul.

    Attributes:
        levels: L. By default, fine enough for the constellation and σΔ.
        kernel: the phase step on the grid. "matched", which is also "auto", has the variance σΔ²
            on any grid. "sampled" is the Gaussian's density at the grid's steps, as in the paper.
            It has 86% of the variance where σΔ is half a step, and 9% at 0.3 steps.

    >>> context = Context(points=[1, -1], noise_variance=0.5, sigma=0.05)
    >>> pilot_then_data = [[[1, 0], [0.5, 0.5]]]
    >>> Trellis().likelihoods([[1j, -1j]], pilot_then_data, context)[0, 1].round(2)
    array([0., 1.], dtype=float32)
    """

    name: ClassVar[str] = "trellis"

    levels: Annotated[int, Field(ge=2, le=4096)] | None = None
    kernel: Transition = "auto"

    def operations(self, context: Context) -> Operations:
        grid = self._grid(context)
        levels, each_way = len(grid.turns), sweep_operations(grid)
        return Operations(
            branch_metrics=levels**2,
            computed_branches=2 * each_way.computed_branches,
            arithmetic=2 * each_way.arithmetic + levels * (2 * len(context.points) + 1),
            transcendental=2 * each_way.transcendental,
            memory=levels,
        )

    def revision(self, context: Context) -> Revision | None:
        width = context.sigma * self._levels(context) / math.tau
        if self.kernel == "auto" and _ONCE_SAMPLED <= width < 1:
            return Revision(1, "the trellis's default kernel keeps the phase's variance")
        return None

    def _levels(self, context: Context) -> int:
        return self.levels or fine_levels(context.points, context.sigma)

    def _grid(self, context: Context) -> Grid:
        levels = self._levels(context)
        taps = transition_taps(context.sigma, levels, self.kernel)
        return make_grid(context.points, context.noise_variance, levels, taps)

    def check(self, context: Context) -> None:
        require_memory("levels", self._levels(context), context)

    def _prepare(self, context: Context, symbols: int) -> Sweep:
        grid = self._grid(context)
        history = buffer(symbols, len(grid.turns))

        def run(block: Block) -> None:
            smooth(grid, block, history, posterior=len(block.phase) > 0)
            if len(block.phase):
                block.phase[:] = circular_mean(history)

        return run


def sweep_operations(grid: Grid) -> Operations:
    """The work per symbol of one direction."""
    levels, size = len(grid.turns), len(grid.sensor.points)
    band = min(2 * len(grid.taps) - 1, levels)
    fits = levels if grid.sensor.ring else levels * size
    return Operations(
        computed_branches=levels * band,
        arithmetic=levels * (2 * size + 2 + 2 * band) + 3 * fits,
        transcendental=fits,
    )


def smooth(grid: Grid, block: Block, history: Floats, *, posterior: bool) -> None:
    """Write the block's P_u and, with `posterior`, its unscaled phase posterior into `history`."""
    belief = buffer(2, len(grid.turns))
    belief.fill(1 / len(grid.turns))
    sweep(grid, block.samples, block.priors, belief[0], history=history)
    outputs = {"history": history, "likelihoods": block.likelihoods}
    sweep(grid, block.samples, block.priors, belief[1], posterior=posterior, **outputs)


def phase_posterior(block: Block, context: Context, ramp: NDArray[np.floating]) -> Floats:
    """The density (symbols, L) of the phase of the frame in lane 0, plus `ramp` (symbols,)."""
    grid = Trellis(levels=max(64, fine_levels(context.points, context.sigma)))._grid(context)
    symbols, levels = len(block.samples), len(grid.turns)
    history = buffer(symbols, levels)
    spare = dataclasses.replace(block, likelihoods=np.empty_like(block.likelihoods))
    smooth(grid, spare, history, posterior=True)
    shifts = np.rint(ramp * levels / (2 * np.pi)).astype(np.intp)
    origins = (np.arange(levels) - shifts[:, None]) % levels
    density = np.take_along_axis(history[..., 0], origins, axis=1)
    return np.asarray(density / density.sum(axis=1, keepdims=True))


def circular_mean(densities: Floats) -> Floats:
    """The mean angle (symbols, LANES) of densities on the grid (symbols, L, LANES)."""
    levels = densities.shape[1]
    angles = (2 * np.pi * np.arange(levels) / levels).astype(np.float32)
    sin, cos = (np.einsum("l,klf->kf", part(angles), densities) for part in (np.sin, np.cos))
    return np.asarray(np.arctan2(sin, cos), dtype=np.float32)


def fine_levels(points: Points, sigma: float) -> int:
    """An L that loses nothing worth having.

    It puts 8 levels across the angle between the nearest two points, seen at the outer radius,
    and makes a step at most 2σΔ.
    """
    points = points[: 1 << (len(points).bit_length() - 1)]  # without an extra pilot symbol
    distances = abs(points[:, None] - points)[np.triu_indices(len(points), 1)]
    angle = 2 * math.asin(min(distances.min() / (2 * abs(points).max()), 1))
    for_points = min(8 * 2 * math.pi / angle, 1024)
    for_sigma = math.pi / max(sigma, math.pi / _FINEST_FOR_SIGMA)
    return 8 * math.ceil(max(for_points, for_sigma, 32) / 8 - 1e-6)

"""Forward-backward on a discretized phase."""

import math
from typing import Annotated, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ...channels.constellations import ring_order
from ...core.lanes import Floats, buffer
from ...core.revisions import Revision
from ...core.settings import settings
from ..filters.axes import by_point
from ..filters.geometry import data_points
from ..filters.grid import Transition, make_grid, transition_taps
from ..filters.levels import fine_levels, fitted_levels, least_noise
from ..filters.passes import GridFilter, both_ways, keeps_history
from ..filters.shifts import table_size
from ..operations import Operations
from .base import Block, Context, Sweep, VectorModule, require_memory

_ONCE_SAMPLED = 0.3  # σΔ in steps, from which the first release's "auto" was "sampled"


@settings
class Trellis(VectorModule):
    """The forward-backward algorithm on L equally spaced phases. As L grows it becomes exact.

    P_u(x) = Σ_θ p_f(θ) p_b(θ) p(r | x, θ): equations (8) to (11) of Le Ruyet, Bertozzi and Paul.

    Attributes:
        levels: L. By default, fine enough for the constellation and σΔ. Off PSK, and in long
            frames, it is the cheapest that loses under 0.01 dB at the noise level.
        kernel: the phase step on the grid. "matched", which is also "auto", has the variance σΔ²
            on any grid. "sampled" is the Gaussian's density at the grid's steps, as in the paper.
            It has 86% of the variance where σΔ is half a step, and 9% at 0.3 steps.

    >>> context = Context(points=[1, -1], noise_variance=0.5, sigma=0.05)
    >>> pilot_then_data = [[[1, 0], [0.5, 0.5]]]
    >>> Trellis().likelihoods([[1j, -1j]], pilot_then_data, context)[0, 1].round(2)
    array([0., 1.], dtype=float32)
    """

    name: ClassVar[str] = "trellis"
    takes_compact_tables: ClassVar[bool] = True

    levels: Annotated[int, Field(ge=2, le=4096)] | None = None
    kernel: Transition = "auto"

    def operations(self, context: Context) -> Operations:
        levels = self._levels(context)
        each_way = self._filter(context, 0).operations()
        terms = table_size(context.points, levels)[1]
        return Operations(
            branch_metrics=levels**2,
            computed_branches=2 * each_way.computed_branches,
            arithmetic=2 * each_way.arithmetic + levels * (2 * terms + 1),
            transcendental=2 * each_way.transcendental,
            memory=levels,
        )

    def revision(self, context: Context) -> Revision | None:
        if self._fits_noise(context):
            return Revision(1, "the trellis's default grid and kernel now fit the noise and σΔ")
        width = context.sigma * self._levels(context) / math.tau
        if self.kernel == "auto" and _ONCE_SAMPLED <= width < 1:
            return Revision(1, "the trellis's default kernel keeps the phase's variance")
        return None

    def check(self, context: Context) -> None:
        if context.pilots is not None:  # a segment and the checkpoints, at their worst
            symbols, size = len(context.pilots), len(context.points) + 2
            per_symbol = self._levels(context) * 2 * math.sqrt(size / symbols)
            require_memory("levels", math.ceil(per_symbol), context)

    def _fits_noise(self, context: Context) -> bool:
        if self.levels is not None or self.kernel == "sampled":  # that needs a step near σΔ
            return False
        symbols = 0 if context.pilots is None else len(context.pilots)
        short = keeps_history(symbols, fine_levels(context.points, context.sigma))
        return not short or ring_order(data_points(context.points)) is None  # else it is cheap

    def _levels(self, context: Context) -> int:
        if self._fits_noise(context):
            return fitted_levels(context.points, context.sigma, context.noise_variance)
        return self.levels or fine_levels(context.points, context.sigma)

    def _filter(self, context: Context, symbols: int) -> GridFilter:
        levels = self._levels(context)
        taps = transition_taps(context.sigma, levels, self.kernel)
        least = least_noise(context.points, levels) if self._fits_noise(context) else 0.0
        return GridFilter(context.points, max(context.noise_variance, least), levels, taps, symbols)

    def _prepare(self, context: Context, symbols: int) -> Sweep:
        smooth = self._filter(context, symbols).smooth
        return lambda block: smooth(block.samples, block.priors, block.likelihoods, block.phase)


def phase_posterior(block: Block, context: Context, ramp: NDArray[np.floating]) -> Floats:
    """The density (symbols, L) of the phase of the frame in lane 0, plus `ramp` (symbols,)."""
    symbols, levels = len(block.samples), max(64, fine_levels(context.points, context.sigma))
    taps, history = transition_taps(context.sigma, levels), buffer(symbols, levels)
    priors = by_point(context.points, block.priors)
    grid = make_grid(context.points, context.noise_variance, levels, taps)
    spare = np.empty_like(priors), buffer(0)
    both_ways(grid, block.samples, priors, buffer(levels), history, *spare, posterior=True)
    shifts = np.rint(ramp * levels / (2 * np.pi)).astype(np.intp)
    origins = (np.arange(levels) - shifts[:, None]) % levels
    density = np.take_along_axis(history[..., 0], origins, axis=1)
    return np.asarray(density / density.sum(axis=1, keepdims=True))

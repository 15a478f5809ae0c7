"""What the receivers without feedback share: one phase estimate, and likelihoods around it."""

import math
from collections.abc import Callable
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError
from ...core.lanes import Floats, buffer
from ...core.settings import settings
from ..filters.geometry import data_points, tolerance
from ..filters.pilots import strip
from ..filters.sensor import make_sensor
from ..filters.uncertain import likelihoods_around
from ..operations import Operations
from .base import Block, Context, Sweep, VectorModule
from .known import likelihoods_at

# From the samples, and the pilots' phasors as `strip` gives them, writes the phase.
Follow = Callable[[Floats, Floats, Floats], None]

_LEAST_NOISE = 1e-6  # float32 cannot resolve sharper likelihoods


@settings
class Feedforward(VectorModule):
    """A module that estimates the phase once, whatever the decoder says.

    Attributes:
        likelihood: "averaged" allows for the estimate's error, at its variance for each symbol.
            "coherent" takes the estimate for the true phase.
    """

    uses_priors: ClassVar[bool] = False

    likelihood: Literal["averaged", "coherent"] = "averaged"

    def _pilots(self, context: Context, symbols: int) -> NDArray[np.bool_]:
        if context.pilots is None:
            return np.zeros(symbols, dtype=bool)
        if np.shape(context.pilots) != (symbols,):
            raise InputError(f"context.pilots needs one entry for each of the {symbols} symbols")
        return np.asarray(context.pilots, dtype=bool)

    def _sweep(
        self, context: Context, pilots: NDArray[np.bool_], follow: Follow, variance: Floats
    ) -> Sweep:
        sensor = make_sensor(context.points, max(context.noise_variance, _LEAST_NOISE))
        positions = np.flatnonzero(pilots).astype(np.uint32)
        phasors, phase = buffer(len(positions), 2), buffer(len(pilots))

        def run(block: Block) -> None:
            strip(sensor.points, positions, block.samples, block.priors, phasors)
            follow(block.samples, phasors, phase)
            if self.likelihood == "coherent":
                likelihoods_at(sensor, block.samples, phase, block.likelihoods)
            else:
                likelihoods_around(sensor, block.samples, phase, variance, block.likelihoods)
            if len(block.phase):
                block.phase[:] = phase

        return run

    def _count(
        self, context: Context, arithmetic: float, transcendental: float, memory: float = 1.0
    ) -> Operations:
        """The estimator's work for each symbol, and that of the likelihoods."""
        size, averaged = len(context.points), self.likelihood == "averaged"
        return Operations(
            branch_metrics=1,
            computed_branches=1,
            arithmetic=arithmetic + 6 + (6 + 8 * averaged) * size,
            transcendental=transcendental + 2 + (1 + averaged) * size,
            memory=memory,
        )

    def _too_coarse(self, context: Context, variance: float, remedy: str) -> list[str]:
        """A warning if the phase error, even without noise, often carries a symbol over."""
        error, allowed = math.sqrt(variance), tolerance(data_points(context.points))
        if error < allowed / 2:
            return []
        return [
            f"even without noise, {self.name} is off by {math.degrees(error):.2g}° rms here,"
            f" where {math.degrees(allowed):.2g}° turns a symbol into another, so expect an error"
            f" floor; {remedy}"
        ]

"""The receiver that most links have: the phase is interpolated between the pilots."""

import dataclasses
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from ...core.errors import InputError
from ...core.lanes import Floats, buffer
from ...core.settings import settings
from ..filters.pilots import MAX_TAPS, Interpolator, increments, interpolate, make_interpolator
from ..operations import Operations
from .base import Context, Sweep
from .feedforward import Feedforward


@settings
class PilotInterpolation(Feedforward):
    """The phase from the pilots alone.

    Attributes:
        filter: "wiener" has the least mean square error for the channel's phase and the noise.
            "linear" joins the mean phases of the pilot blocks, and holds the outermost ones.
        taps: the groups of pilots that the Wiener filter reads for a symbol. By default, enough to
            come within 1% of the error with 64.
        likelihood: "averaged" allows for the estimate's error, at its variance for each symbol.
            "coherent" takes the estimate for the true phase.

    >>> context = Context(points=[1, -1], noise_variance=0.1, sigma=0.1, pilots=[True, False, True])
    >>> priors = [[[1, 0], [0.5, 0.5], [1, 0]]]
    >>> PilotInterpolation(filter="linear").estimate([[1, -1, 1j]], priors, context).round(2)
    array([[0.  , 0.79, 1.57]], dtype=float32)
    """

    name: ClassVar[str] = "pilot-interpolation"

    filter: Literal["wiener", "linear"] = "wiener"
    taps: Annotated[int, Field(ge=1, le=MAX_TAPS)] | None = None

    def __post_init__(self) -> None:
        if self.filter == "linear" and self.taps is not None:
            raise InputError('taps belongs to filter = "wiener"; the linear filter has two')

    def check(self, context: Context) -> None:
        if context.pilots is None or not np.any(context.pilots):
            raise InputError(
                "pilot-interpolation needs pilots; set pilot_period under [link], or pilots in the"
                " Context"
            )

    def warnings(self, context: Context) -> list[str]:
        variance = self._plan(dataclasses.replace(context, noise_variance=1e-9)).variance
        return self._too_coarse(
            context, float(variance.mean()), "add pilots, or take a module that reads the data too"
        )

    def operations(self, context: Context) -> Operations:
        return self._count(context, *interpolation_work(self._plan(context)))

    def _plan(self, context: Context) -> Interpolator:
        self.check(context)
        pilots = np.asarray(context.pilots, dtype=bool)
        table = increments(context.increment_variance, len(pilots))
        return make_interpolator(
            pilots, table, context.noise_variance, linear=self.filter == "linear", taps=self.taps
        )

    def _prepare(self, context: Context, symbols: int) -> Sweep:
        pilots, plan = self._pilots(context, symbols), self._plan(context)
        scratch = buffer(len(plan.centres), 3)

        def follow(samples: Floats, phasors: Floats, phase: Floats) -> None:
            interpolate(plan, phasors, scratch, phase)

        return self._sweep(context, pilots, follow, plan.variance)


def interpolation_work(plan: Interpolator) -> tuple[float, float]:
    """Arithmetic and transcendental operations for each symbol."""
    taps, symbols = plan.weights.shape[1], len(plan.first)
    pilots, groups = int(plan.edges[-1]) / symbols, len(plan.centres) / symbols
    each_group = 6 + plan.smooths * (4 * taps + 4)
    return 2 * taps + 8 * pilots + each_group * groups, (1 + 2 * plan.smooths) * groups

"""Wiener phase noise, with a frequency offset."""

import math
from typing import Annotated, Any, ClassVar

from pydantic import Field

from ..core.errors import InputError
from ..core.jit import kernel
from ..core.lanes import Floats, Indices
from ..core.random import generators, next_normals, next_uniform, start
from ..core.settings import NonNegative, settings
from ..core.vector import fma, vectors
from ..core.vmath import TWO_PI, wrap
from .channel import Channel
from .seeds import Seeds

StepDegrees = Annotated[float, Field(ge=0, le=180)]
FrequencyOffset = Annotated[float, Field(ge=-0.5, le=0.5)]
FrequencyRange = Annotated[float, Field(ge=0, le=0.5)]
Hertz = Annotated[float, Field(ge=1e-6, le=1e16)]


@settings
class Wiener(Channel):
    """θ_k = θ_(k−1) + 2πf + Δ_k, from a uniform θ_0, with Δ_k independent and Gaussian.

    Attributes:
        sigma_deg: σΔ, the standard deviation of Δ_k, in degrees.
        frequency_offset: f, in cycles per symbol.
        frequency_spread: each frame adds to f a number that is uniform within ± this.
        linewidth_hz, symbol_rate: in place of `sigma_deg`, which they then set: σΔ² is
            2π · linewidth / symbol rate. The linewidth is that of both lasers, summed.

    >>> round(Wiener(linewidth_hz=200e3, symbol_rate=32e9).sigma_deg, 3)
    0.359
    """

    kind: ClassVar[str] = "wiener"

    sigma_deg: StepDegrees | None = None
    frequency_offset: FrequencyOffset = 0.0
    frequency_spread: FrequencyRange = 0.0
    linewidth_hz: NonNegative | None = None
    symbol_rate: Hertz | None = None

    def __post_init__(self) -> None:
        if self.linewidth_hz is None:
            if self.sigma_deg is None:
                raise InputError(
                    "the key 'sigma_deg' is missing; give it, or linewidth_hz and symbol_rate"
                )
            if self.symbol_rate is not None:
                raise InputError("symbol_rate goes with linewidth_hz; sigma_deg is for one symbol")
            return
        if self.symbol_rate is None:
            raise InputError("linewidth_hz needs symbol_rate, in symbols per second")
        sigma_deg = math.degrees(math.sqrt(TWO_PI * self.linewidth_hz / self.symbol_rate))
        if self.sigma_deg not in (None, sigma_deg):
            raise InputError("give sigma_deg or linewidth_hz, not both")
        if sigma_deg > 180:
            raise InputError(
                f"this linewidth moves the phase by {sigma_deg:.3g}° in a symbol, which is more"
                f" than half a turn; symbol_rate = {self.symbol_rate:g} is in symbols per second"
            )
        object.__setattr__(self, "sigma_deg", sigma_deg)

    def describe(self) -> dict[str, Any]:
        """In the units that it was given in."""
        unused = ("linewidth_hz", "symbol_rate") if self.linewidth_hz is None else ("sigma_deg",)
        return {key: value for key, value in super().describe().items() if key not in unused}

    def _fill_phase(self, seeds: Seeds, phase: Floats) -> None:
        offset, spread = TWO_PI * self.frequency_offset, TWO_PI * self.frequency_spread
        _walk(generators(seeds), self.step_deviation(), offset, spread, phase)

    def step_deviation(self) -> float:
        return math.radians(self.sigma_deg or 0.0)

    def largest_offset(self, symbols: int) -> float:
        return TWO_PI * min(abs(self.frequency_offset) + self.frequency_spread, 0.5)

    def stated_model(self, symbols: int) -> tuple[float | None, float | None]:
        return self.step_deviation(), self.largest_offset(symbols)


@kernel
def _walk(generator: Indices, sigma: float, offset: float, spread: float, lanes: Floats) -> None:
    phase = vectors(lanes)
    uniform, state = next_uniform(start(generator))
    theta = (uniform - 0.5) * TWO_PI
    uniform, state = next_uniform(state)
    drift = fma(2.0 * uniform - 1.0, spread, offset)
    for k in range(0, len(phase), 2):
        first, second, state = next_normals(state)
        phase[k] = theta
        theta = wrap(theta + fma(first, sigma, drift))
        if k + 1 < len(phase):
            phase[k + 1] = theta
        theta = wrap(theta + fma(second, sigma, drift))

"""Wiener phase noise, with a frequency offset."""

import math
from typing import Annotated, ClassVar

from pydantic import Field

from ..core.jit import kernel
from ..core.lanes import Floats, Indices
from ..core.random import generators, next_normals, next_uniform, start
from ..core.settings import settings
from ..core.vector import fma, vectors
from ..core.vmath import TWO_PI, wrap
from .channel import Channel
from .seeds import Seeds

StepDegrees = Annotated[float, Field(ge=0, le=180)]
FrequencyOffset = Annotated[float, Field(ge=-0.5, le=0.5)]
FrequencyRange = Annotated[float, Field(ge=0, le=0.5)]


@settings
class Wiener(Channel):
    """θ_k = θ_(k−1) + 2πf + Δ_k, from a uniform θ_0, with Δ_k independent and Gaussian.

    Attributes:
        sigma_deg: σΔ, the standard deviation of Δ_k, in degrees.
        frequency_offset: f, in cycles per symbol.
        frequency_spread: each frame adds to f a number that is uniform within ± this.
    """

    kind: ClassVar[str] = "wiener"

    sigma_deg: StepDegrees
    frequency_offset: FrequencyOffset = 0.0
    frequency_spread: FrequencyRange = 0.0

    def _fill_phase(self, seeds: Seeds, phase: Floats) -> None:
        offset, spread = TWO_PI * self.frequency_offset, TWO_PI * self.frequency_spread
        _walk(generators(seeds), self.step_deviation(), offset, spread, phase)

    def step_deviation(self) -> float:
        return math.radians(self.sigma_deg)

    def largest_offset(self, symbols: int) -> float:
        return TWO_PI * min(abs(self.frequency_offset) + self.frequency_spread, 0.5)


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

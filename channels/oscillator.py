"""The two-state oscillator: white frequency noise and a random walk of the frequency."""

import math
from typing import Annotated, Any, ClassVar

from pydantic import Field

from ..core.errors import InputError
from ..core.jit import kernel
from ..core.lanes import Floats, Indices
from ..core.random import generators, next_normals, next_uniform, start
from ..core.settings import settings
from ..core.vector import fma, splat, vectors
from ..core.vmath import TWO_PI, wrap
from .channel import Channel
from .seeds import Seeds
from .wiener import FrequencyOffset, FrequencyRange
from .wiener import Hertz as Hertz

Diffusion = Annotated[float, Field(ge=0, le=1)]


def step_covariance(
    q1_squared: float, q2_squared: float, carrier_hz: float, interval: Any
) -> tuple[Any, Any, Any]:
    """Q11, Q12 and Q22 of the step of phase (rad) and frequency (rad/s) over `interval` seconds."""
    white, walk = ((TWO_PI * carrier_hz) ** 2 * q for q in (q1_squared, q2_squared))
    return white * interval + walk * interval**3 / 3, walk * interval**2 / 2, walk * interval


@settings
class Oscillator(Channel):
    """The clock model (1) of Rasekh, Madhow and Mudumbai, from a uniform phase in each frame.

    Attributes:
        q1_squared: q1², the white frequency noise, in seconds. Allan variance: q1²/τ + q2²·τ/3.
        q2_squared: q2², the random walk of the frequency, in hertz.
        carrier_hz: the carrier frequency.
        symbol_rate: symbols per second.
        frequency_offset, frequency_spread: the frequency at a frame's start, as for `Wiener`.
    """

    kind: ClassVar[str] = "oscillator"

    q1_squared: Diffusion
    q2_squared: Diffusion
    carrier_hz: Hertz
    symbol_rate: Hertz
    frequency_offset: FrequencyOffset = 0.0
    frequency_spread: FrequencyRange = 0.0

    def __post_init__(self) -> None:
        if self.step_deviation() > math.pi:
            raise InputError(
                f"this oscillator moves by {math.degrees(self.step_deviation()):.3g}° in a symbol,"
                " which is more than half a turn; q1_squared (s) and q2_squared (Hz) are squares,"
                " such as 8.47e-22 and 5.51e-18"
            )

    def _covariance(self) -> tuple[float, float, float]:
        """With the frequency in radians per symbol."""
        period = 1 / self.symbol_rate
        q11, q12, q22 = step_covariance(self.q1_squared, self.q2_squared, self.carrier_hz, period)
        return q11, q12 * period, q22 * period**2

    def _fill_phase(self, seeds: Seeds, phase: Floats) -> None:
        q11, _, q22 = self._covariance()
        offset, spread = TWO_PI * self.frequency_offset, TWO_PI * self.frequency_spread
        _run(generators(seeds), math.sqrt(q11 - q22 / 4), math.sqrt(q22), offset, spread, phase)

    def step_deviation(self) -> float:
        return math.sqrt(self._covariance()[0])

    def drift_deviation(self) -> float:
        """The standard deviation of the frequency's step, in radians per symbol."""
        return math.sqrt(self._covariance()[2])

    def largest_offset(self, symbols: int) -> float:
        wander = 3 * self.drift_deviation() * math.sqrt(symbols)
        return min(TWO_PI * (abs(self.frequency_offset) + self.frequency_spread) + wander, math.pi)


@kernel
def _run(
    generator: Indices, own: float, walk: float, offset: float, spread: float, lanes: Floats
) -> None:
    """The phase takes half of the frequency's step, and independent noise of deviation `own`."""
    phase = vectors(lanes)
    uniform, state = next_uniform(start(generator))
    theta = (uniform - 0.5) * TWO_PI
    uniform, state = next_uniform(state)
    drift = fma(2.0 * uniform - 1.0, spread, offset)
    wander = splat(0.0)  # kept apart, since float32 would lose its steps beside a large drift
    for k in range(len(phase)):
        phase[k] = theta
        first, second, state = next_normals(state)
        theta = wrap(theta + (drift + fma(first, own, fma(second, walk / 2, wander))))
        wander = wrap(fma(second, walk, wander))

"""Wiener phase noise with abrupt jumps of the phase or the frequency."""

import math
from typing import ClassVar

from ..core.errors import InputError
from ..core.jit import kernel
from ..core.lanes import Floats, Indices
from ..core.random import derive, generators, next_uniform, next_word, start
from ..core.settings import Fraction, settings
from ..core.vector import select, splat, vectors
from ..core.vmath import TWO_PI, wrap
from .seeds import Seeds
from .wiener import FrequencyRange, StepDegrees, Wiener


@settings
class Jumps(Wiener):
    """`Wiener`, with jumps at random symbols. Without them its frames are those of `Wiener`.

    Attributes:
        jump_rate: the probability of a jump at each symbol.
        phase_jump_deg: a jump adds to the phase an angle that is uniform within ± this.
        frequency_jump: a jump moves the frequency to a point that is uniform within ± this many
            cycles per symbol of the frame's first.
    """

    kind: ClassVar[str] = "jumps"

    jump_rate: Fraction
    phase_jump_deg: StepDegrees = 0.0
    frequency_jump: FrequencyRange = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.phase_jump_deg == self.frequency_jump == 0:
            raise InputError("give the size of the jumps: phase_jump_deg, frequency_jump or both")

    def _fill_phase(self, seeds: Seeds, phase: Floats) -> None:
        super()._fill_phase(seeds, phase)
        sizes = math.radians(self.phase_jump_deg), TWO_PI * self.frequency_jump
        _add_jumps(generators(derive(seeds, 2)), round(self.jump_rate * 2**31), *sizes, phase)

    def largest_offset(self, symbols: int) -> float:
        return min(super().largest_offset(symbols) + TWO_PI * self.frequency_jump, math.pi)

    def stated_model(self, symbols: int) -> tuple[float | None, float | None]:
        return (None, None) if self.jump_rate else super().stated_model(symbols)


@kernel
def _add_jumps(
    generator: Indices, odds: int, angle: float, frequency: float, lanes: Floats
) -> None:
    phase, state = vectors(lanes), start(generator)
    added, drift = splat(0.0), splat(0.0)
    for k in range(1, len(phase)):
        word, state = next_word(state)
        first, state = next_uniform(state)
        second, state = next_uniform(state)
        jumps = (word >> 1) < odds
        drift = select(jumps, (2.0 * second - 1.0) * frequency, drift)
        added = wrap(added + drift + select(jumps, (2.0 * first - 1.0) * angle, 0.0))
        phase[k] = wrap(phase[k] + added)

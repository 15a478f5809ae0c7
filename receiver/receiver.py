"""The settings of one receiver: one curve of an experiment."""

import math
from typing import Annotated, Any

from pydantic import Field

from ..channels.channel import Channel
from ..channels.link import Layout
from ..channels.wiener import FrequencyRange, StepDegrees
from ..core.errors import InputError
from ..core.settings import NonNegative, settings
from .decoder.decoder import Decoder, Iterations, Rule, Scale, Schedule
from .phase.base import Context, PhaseModule
from .phase.known import Known


@settings
class Receiver:
    """A phase module and a decoder that exchange messages until the syndrome is zero.

    Attributes:
        phase: a built-in module such as `Trellis(levels=32)`, or your own `PhaseModule`.
        label: the curve's name.
        global_iterations: the most passes of the phase module that a frame gets.
        decoder_iterations: the most decoder iterations after each pass.
        schedule, rule, scale, offset: as for `Decoder`.
        damping: the share of its last value that each LLR keeps on its way to the phase module.
        sigma_deg: the σΔ that the receiver assumes, in degrees; by default, the channel's.
        max_frequency_offset: the receiver searches within ± this many cycles per symbol; by
            default, the channel's range. 0 turns the search off.
    """

    phase: Any
    label: str | None = None
    global_iterations: Annotated[int, Field(ge=1, le=1000)] = 10
    decoder_iterations: Iterations = 20
    schedule: Schedule = "flooding"
    rule: Rule = "sum-product"
    scale: Scale = 1.0
    offset: NonNegative = 0.0
    damping: Annotated[float, Field(ge=0, lt=1)] = 0.0
    sigma_deg: StepDegrees | None = None
    max_frequency_offset: FrequencyRange | None = None

    def __post_init__(self) -> None:
        if isinstance(self.phase, type):
            raise InputError(f"phase needs an instance of the class: {self.phase.__name__}()")
        if not isinstance(self.phase, Known | PhaseModule):
            raise InputError(
                f"phase = {self.phase!r} is not a phase module: give an object such as"
                " Trellis(levels=32), or one with a method likelihoods(samples, priors, context)"
            )
        self._decoder()

    def _decoder(self) -> Decoder:
        return Decoder(
            iterations=self.decoder_iterations,
            schedule=self.schedule,
            rule=self.rule,
            scale=self.scale,
            offset=self.offset,
        )

    def _context(self, frame: Layout, channel: Channel, noise_variance: float) -> Context:
        """What this receiver assumes: the truth about the channel, unless it sets its own."""
        sigma, offset = self.sigma_deg, self.max_frequency_offset
        largest = channel.largest_offset(len(frame.pilots))
        return Context(
            points=frame.alphabet,
            pilots=frame.pilots,
            noise_variance=noise_variance,
            sigma=channel.step_deviation() if sigma is None else math.radians(sigma),
            max_offset=largest if offset is None else 2 * math.pi * offset,
        )

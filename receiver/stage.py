"""One attempt at a frame: a phase module and a decoder, what they assume, and what they cost."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..channels.channel import Channel
from ..channels.link import Layout
from ..core.lanes import Floats
from . import frequency
from .assumption import assume
from .decoder.graph import FREE
from .phase.base import Block, Context, Sweep, VectorModule
from .phase.known import Known, detector
from .phase.plugin import sweep_plugin


@dataclass(frozen=True)
class Stage:
    """A receiver without its fallbacks. Angles are in radians; None leaves them to the fit."""

    module: Any
    decoder: Any  # a `Decoder`, or a user's object
    rounds: int  # global iterations
    period: int  # decoder iterations in each
    damping: float
    sigma: float | None
    max_offset: float | None

    @property
    def is_genie(self) -> bool:
        return isinstance(self.module, Known)

    @property
    def is_built_in(self) -> bool:
        """False also for a user's subclass of a built-in module with a `likelihoods` of its own."""
        module = self.module
        return (
            isinstance(module, VectorModule)
            and type(module).likelihoods is VectorModule.likelihoods
        )

    @property
    def ignores_priors(self) -> bool:
        """Whether the module's first pass over a frame is also its last."""
        return self.is_built_in and not self.module.uses_priors

    @property
    def is_compact(self) -> bool:
        """Whether the module takes the `Demapper`'s compact tables."""
        own = self.is_genie or self.is_built_in
        return own and getattr(self.module, "takes_compact_tables", False)

    def context(self, frame: Layout, channel: Channel, noise_variance: float) -> Context:
        """What the module is told. The genie needs no model of the phase."""
        if self.is_genie:
            return assume(channel, frame, noise_variance, sigma=0.0, max_offset=0.0)
        return self.fitted(frame, channel, noise_variance)

    def fitted(self, frame: Layout, channel: Channel, noise_variance: float) -> Context:
        return assume(channel, frame, noise_variance, sigma=self.sigma, max_offset=self.max_offset)

    def searches(self, context: Context) -> bool:
        """Whether a frequency search stands in front of the module."""
        if context.max_offset == 0 or self.is_genie:
            return False
        return not (isinstance(self.module, VectorModule) and self.module.follows_offset())

    def module_context(self, context: Context) -> Context:
        """What is left for the module, once a search has taken the offset out."""
        return frequency.left_over(context) if self.searches(context) else context

    def prepare(
        self, context: Context, symbols: int, true_phase: Floats, frames: NDArray[np.int64]
    ) -> Sweep:
        """The module's pass over a block, whatever its kind.

        The caller keeps two arrays current: `true_phase` (symbols, LANES), which the genie alone
        reads, and the frame in each lane, so that a user's module is spared the FREE ones.
        """
        module = self.module
        if self.is_genie:
            return _genie(context, true_phase)
        if self.is_built_in:
            sweep: Sweep = module._prepare(context, symbols)
            return sweep
        return lambda block: sweep_plugin(module, context, block, np.flatnonzero(frames != FREE))


def _genie(context: Context, true_phase: Floats) -> Sweep:
    detect = detector(context)

    def sweep(block: Block) -> None:
        detect(block.samples, true_phase, block.likelihoods)
        if len(block.phase):
            block.phase[:] = true_phase

    return sweep

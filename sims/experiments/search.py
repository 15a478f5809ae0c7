"""A question in place of a grid: at what Eb/N0 does each curve reach a target?"""

import math
from typing import Annotated

from pydantic import Field

from ...core.errors import InputError
from ...core.settings import settings
from .stop import DEFAULT_MAX_FRAMES, Stop


@settings
class Search:
    """Find the Eb/N0 at which each curve reaches an error rate.

    Attributes:
        fer, ber: the target. Give one of them.
        within_db: how far each end of the answer's 95% interval may lie from it.

    >>> Search(fer=1e-2, within_db=0.03).goal
    ('fer', 0.01)
    """

    fer: Annotated[float, Field(ge=1e-12, lt=1)] | None = None
    ber: Annotated[float, Field(ge=1e-15, lt=0.5)] | None = None
    within_db: Annotated[float, Field(ge=0.001, le=3)] = 0.05

    def __post_init__(self) -> None:
        if (self.fer is None) == (self.ber is None):
            raise InputError("a search needs one target: give fer or ber, such as fer = 1e-2")

    @property
    def goal(self) -> tuple[str, float]:
        """Which rate, and its target."""
        return ("fer", self.fer) if self.fer else ("ber", self.ber or 0.0)

    def default_stop(self) -> Stop:
        """The limit on each point where an experiment sets none: room for thousands of errors."""
        frames = math.ceil((3000 if self.fer else 300) / self.goal[1])
        return Stop(max_frames=max(frames, DEFAULT_MAX_FRAMES))

"""The Gaussian-sum filter inside the loop."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from ...core.lanes import buffer
from ...core.settings import settings
from ..filters.gaussians import sweep
from ..filters.kullback import variance_table
from ..filters.von_mises import combine, make_model
from ..operations import Operations
from .base import Block, Context, Sweep, VectorModule, require_memory
from .reach import slips_for_good


@settings
class GaussianSum(VectorModule):
    """The filter of Pedrosa, Dinis, Nunes and Bioucas-Dias, with a sensor mode for each point.

    The sensor's modes are weighted by P_d. As printed, the filter runs forward and prunes, which
    fills it with near-copies of one hypothesis; the defaults mend both. Unless it merges at least
    M modes, a direction starts at its first nearly certain symbol, such as a pilot.

    Attributes:
        modes: p, the Gaussians that are kept after each symbol.
        directions: "both", or "forward" only.
        reduction: "prune" keeps the p heaviest modes. With "merge", each first takes in those
            within 2.5 of its standard deviations.
        variance: that of a sensor mode with β = 2|r·x|/N0. "inverse" is 1/β. "kullback" is the
            nearest in the Kullback sense: as good when merging, and worse when pruning.

    >>> context = Context(points=[1, -1], noise_variance=0.5, sigma=0.05)
    >>> pilot_then_data = [[[1, 0], [0.5, 0.5]]]
    >>> GaussianSum().likelihoods([[1j, -1j]], pilot_then_data, context)[0, 1].round(2)
    array([0., 1.], dtype=float32)
    """

    name: ClassVar[str] = "gaussian-sum"

    modes: Annotated[int, Field(ge=1, le=256)] = 3
    directions: Literal["both", "forward"] = "both"
    reduction: Literal["merge", "prune"] = "merge"
    variance: Literal["inverse", "kullback"] = "inverse"

    def operations(self, context: Context) -> Operations:
        ways, candidates = self._ways(), self.modes * len(context.points)
        per_mode = 14 if self.reduction == "merge" else 2
        each_way = candidates * (18 + per_mode * self.modes) + 24 * self.modes
        terms = len(context.points) * self.modes**ways
        return Operations(
            branch_metrics=candidates,
            computed_branches=ways * candidates,
            arithmetic=ways * each_way + 16 * terms,
            transcendental=ways * (2 * candidates + 7 * self.modes + 5) + 3 * terms,
            memory=3 * ways * self.modes,
        )

    def _ways(self) -> int:
        return 2 if self.directions == "both" else 1

    def check(self, context: Context) -> None:
        require_memory("modes", 3 * self._ways() * self.modes, context)

    def warnings(self, context: Context) -> list[str]:
        texts = slips_for_good(self.name, context, self.modes if self.reduction == "merge" else 1)
        pilots = context.pilots
        if (
            self.directions == "forward"
            and pilots is not None
            and pilots.argmax() > len(pilots) / 50
        ):
            texts.append(
                f"`{self.name}` runs forward only, so it cannot use the {pilots.argmax()} symbols"
                ' before the first pilot; open the frame with a pilot, or set directions = "both"'
            )
        return texts

    def _prepare(self, context: Context, symbols: int) -> Sweep:
        points, ways, merge = context.points, self._ways(), self.reduction == "merge"
        model = make_model(points, context.noise_variance, context.sigma)
        polar = np.stack([np.angle(points), abs(points)], axis=1).astype(np.float32)
        table = variance_table(self.variance == "kullback")
        messages = buffer(ways, symbols, self.modes, 3)
        backward = messages[1] if ways == 2 else buffer(symbols, 1, 3)  # zeros are uniform
        scratch = buffer(ways, self.modes, 3), buffer(self.modes * len(points), 4)
        terms = buffer(len(points) + self.modes**ways, 4)

        def run(block: Block) -> None:
            inputs = block.samples, block.priors
            sweep(model, polar, table, merge, *inputs, messages, *scratch)
            combine(model, *inputs, messages[0], backward, block.likelihoods, block.phase, terms)

        return run

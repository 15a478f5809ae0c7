"""Mixtures of von Mises densities, after Shayovitz and Raphaeli."""

from typing import Annotated, ClassVar

from pydantic import Field

from ...core.lanes import buffer
from ...core.settings import settings
from ..filters.von_mises import combine, make_model, sweep
from ..operations import Operations
from .base import Block, Context, Sweep, VectorModule, require_memory
from .reach import slips_for_good
from .tikhonov import unimodal_sweep


@settings
class Mixture(VectorModule):
    """N von Mises densities in each direction, merged by matching their circular moments.

    Each component meets each point of the constellation. The heaviest of these candidates takes in
    its neighbours, then the heaviest of the others does, and so on. The last component takes all
    that is left, so no hypothesis is dropped. With N < M, a direction starts at its first
    nearly certain symbol, such as a pilot.

    After Shayovitz and Raphaeli, "Message passing
    algorithms for phase noise tracking using Tikhonov mixtures" (arXiv 1306.3693).

    Attributes:
        components: N. With 1 this is the moment-matching receiver, on a faster kernel. It
            does not recover from a slip, so it needs pilots that are close enough to prevent one.
        threshold: the Kullback distance in nats within which candidates merge, taken as that
            between Gaussians of one width.

    >>> context = Context(points=[1, -1], noise_variance=0.5, sigma=0.05)
    >>> pilot_then_data = [[[1, 0], [0.5, 0.5]]]
    >>> Mixture().likelihoods([[1j, -1j]], pilot_then_data, context)[0, 1].round(2)
    array([0., 1.], dtype=float32)
    """

    name: ClassVar[str] = "mixture"

    components: Annotated[int, Field(ge=1, le=256)] = 3
    threshold: Annotated[float, Field(ge=0.1, le=100)] = 1.0

    def operations(self, context: Context) -> Operations:
        count, candidates = self.components, self.components * len(context.points)
        each_way = candidates * (24 + 9 * (count - 1)) + 14 * count
        return Operations(
            branch_metrics=candidates,
            computed_branches=2 * candidates,
            arithmetic=2 * each_way + 16 * count * candidates,
            transcendental=2 * (4 * candidates + 3 * count) + 3 * count * candidates,
            memory=2 if count == 1 else 6 * count,
        )

    def check(self, context: Context) -> None:
        require_memory("components", 6 * self.components, context)

    def warnings(self, context: Context) -> list[str]:
        return slips_for_good(self.name, context, self.components)

    def _prepare(self, context: Context, symbols: int) -> Sweep:
        count, size = self.components, len(context.points)
        if count == 1:
            return unimodal_sweep(context, symbols, matching=True)
        model = make_model(context.points, context.noise_variance, context.sigma)
        messages, reach = buffer(2, symbols, count, 3), 1.0 + 2 * self.threshold
        candidates, terms = buffer(count * size, 4), buffer(size + count**2, 4)

        def run(block: Block) -> None:
            inputs = block.samples, block.priors
            sweep(model, reach, *inputs, messages, candidates)
            combine(model, *inputs, messages[0], messages[1], block.likelihoods, block.phase, terms)

        return run

"""The von Mises recursion of Colavolpe, Barbieri and Caire."""

from typing import ClassVar

from ...core.lanes import buffer
from ...core.settings import settings
from ..filters.unimodal import smoother
from ..filters.von_mises import make_model
from ..operations import Operations
from .base import Block, Context, Sweep, VectorModule
from .reach import beyond_reach


@settings
class Tikhonov(VectorModule):
    """One von Mises density exp(Re(a·e^(−jθ))) in each direction, fed by soft symbols.

    With the mean α and the variance v of P_d, each sample adds 2·r·α*/(N0 + v) to a, and the phase
    step divides a by 1 + σΔ²·|a|. A symbol with a uniform prior adds nothing, so the first pass
    rests on the pilots alone, and they must span the frame.

    From Colavolpe, Barbieri and Caire, "Algorithms for iterative
    decoding in the presence of strong phase noise" (2005).

    >>> context = Context(points=[1, -1], noise_variance=0.5, sigma=0.05)
    >>> pilot_then_data = [[[1, 0], [0.5, 0.5]]]
    >>> Tikhonov().likelihoods([[1j, -1j]], pilot_then_data, context)[0, 1].round(2)
    array([0., 1.], dtype=float32)
    """

    name: ClassVar[str] = "tikhonov"

    def operations(self, context: Context) -> Operations:
        size = len(context.points)
        return Operations(
            branch_metrics=1,
            computed_branches=2,
            arithmetic=2 * (6 * size + 28) + 16 * size + 2,
            transcendental=2 + 3 * size,
            memory=2,
        )

    def warnings(self, context: Context) -> list[str]:
        return beyond_reach(self.name, context, 30, "loses frames at any Eb/N0")

    def _prepare(self, context: Context, symbols: int) -> Sweep:
        return unimodal_sweep(context, symbols, matching=False)


def unimodal_sweep(context: Context, symbols: int, *, matching: bool) -> Sweep:
    model = make_model(context.points, context.noise_variance, context.sigma)
    scratch = buffer(symbols, 2)

    def run(block: Block) -> None:
        smooth = smoother(len(context.points), matching, len(block.phase) > 0)
        smooth(model, block.samples, block.priors, scratch, block.likelihoods, block.phase)

    return run

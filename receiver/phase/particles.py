"""The three particle modules of Le Ruyet, Bertozzi and Paul. Equation numbers are theirs."""

import math
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from ...core.jit import kernel
from ...core.lanes import Floats, buffer
from ...core.random import derive, generators
from ...core.revisions import Revision
from ...core.settings import Fraction, settings
from ...core.vector import vectors
from ...core.vmath import atan2
from ..filters.particles import DRIFT, MAX_PARTICLES, USUAL_SHAPE, WEIGHT, make_swarm
from ..filters.sensor import make_sensor
from ..operations import Operations
from .base import Block, Context, Sweep, VectorModule
from .known import likelihoods_at
from .particle_sweep import RING_LIMIT, make_bench, sweeper
from .run_in import legs, visits

_LEAST_NOISE = 2e-5  # float32 cannot resolve sharper likelihoods
_LEAST_STEP = 0.02  # times √N0. Copies of a particle part only through their steps.
_CLEAR = 0.2  # below this N0, a sample's angle is near enough to Gaussian for a guided step
_NO_ROWS = buffer(0, 0)


@settings
class ParticleModule(VectorModule):
    """A bootstrap filter: particles move by the phase model (13) and are weighed by (15).

    Where the noise is weak beside the phase step or the particles' spacing, few of those blind
    steps would land near the sample. The particles then step with the sample in view instead, by
    the optimal proposal, which estimates nearly the same densities.

    Attributes:
        particles: the number in each direction.
        resample_below: resample, systematically, when the effective sample size falls below this
            fraction of the particles.
        drift: whether each particle carries a frequency offset. The module then needs no bank.
    """

    particles: Annotated[int, Field(ge=1, le=MAX_PARTICLES)] = 64
    resample_below: Fraction = 0.5
    drift: bool = False

    def follows_offset(self) -> bool:
        return self.drift

    def revision(self, context: Context) -> Revision | None:
        return Revision(1, "particles now hold on at high Eb/N0, and start from the pilots")

    def _guided(self, context: Context) -> bool:
        spread = max(context.sigma, math.tau / self.particles)
        return context.noise_variance < min(4 * spread**2, _CLEAR)

    def _count(self, context: Context, *directions: bool) -> Operations:
        """The filter's work, with resampling, which is occasional, left out."""
        size, steps = len(context.points), visits(context, *directions) * self.particles
        guided = self._guided(context)
        return Operations(
            branch_metrics=self.particles,
            computed_branches=steps,
            arithmetic=steps * (10 + 7 * size + 2 * self.drift + guided * (10 + 2 * size)),
            transcendental=steps * (1 + size + 2 * self.drift + 3 * guided),
        )


class Filter:
    """A module's filter, ready to run over blocks in either direction."""

    def __init__(self, module: ParticleModule, context: Context, *, updated: bool = False) -> None:
        noise_variance, guided = max(context.noise_variance, _LEAST_NOISE), module._guided(context)
        self._context = context
        self._sensor = make_sensor(context.points, noise_variance, 0 if guided else RING_LIMIT)
        sigma = max(context.sigma, _LEAST_STEP * math.sqrt(noise_variance))
        self._swarm = make_swarm(module.particles, sigma)
        max_drift = context.max_offset if module.drift else 0.0
        self._bench = make_bench(
            module.particles, len(context.points), module.resample_below, max_drift
        )
        usual = self._bench.clouds.shape[1:3] == USUAL_SHAPE and not guided
        self._run = sweeper(self._sensor.ring, updated, usual, guided)

    def run(
        self,
        block: Block,
        *,
        backward: bool = False,
        likelihoods: Floats = _NO_ROWS,
        means: Floats = _NO_ROWS,
        histogram: Floats = _NO_ROWS,
    ) -> None:
        """Run one direction, for each output that is given; see `sweeper`."""
        clouds, plan = (
            self._bench.clouds,
            legs(self._context, len(block.samples), backward=backward),
        )
        for number, (at, way, resumes, counts) in enumerate(plan):
            if resumes:
                clouds[:, WEIGHT] /= clouds[:, WEIGHT].sum(axis=(1, 2), keepdims=True)
                clouds[:, DRIFT:] *= -1
            generator = generators(derive(block.seeds, 2 * number + backward))
            inputs = (generator, way, resumes, block.samples[at], block.priors[at])
            outputs = (out[at] if counts else _NO_ROWS for out in (likelihoods, means, histogram))
            self._run(self._sensor, self._swarm, self._bench, *inputs, *outputs)


@settings
class _PaperModule(ParticleModule):
    weights: Literal["predicted", "updated"] = "predicted"

    def _filter(self, context: Context) -> Filter:
        return Filter(self, context, updated=self.weights == "updated")

    def _summed(self, context: Context, directions: tuple[bool, ...]) -> Sweep:
        particle_filter = self._filter(context)

        def run(block: Block) -> None:
            block.likelihoods[:] = 0
            means = buffer(len(block.phase), 2) if len(block.phase) else _NO_ROWS
            for backward in directions:
                particle_filter.run(
                    block, backward=backward, likelihoods=block.likelihoods, means=means
                )
            if len(block.phase):
                _angles(means, block.phase)

        return run


@settings
class Fopp(_PaperModule):
    """Forward-only phase density: P_u(x) = Σ_i w_i p(r | x, θ_i), equation (19).

    Attributes:
        particles, resample_below, drift: as for `Fbpp`.
        weights: as for `Fbpp`.
    """

    name: ClassVar[str] = "fopp"

    def operations(self, context: Context) -> Operations:
        return self._count(context, False)

    def _prepare(self, context: Context, symbols: int) -> Sweep:
        return self._summed(context, (False,))


@settings
class Fbpp(_PaperModule):
    """Forward-backward phase density: the sum, not the product, of (19) in each direction (24).

    Attributes:
        particles: the number in each direction.
        resample_below: resample when the effective size falls below this fraction of them.
        drift: whether each particle carries a frequency offset, in place of a bank.
        weights: "predicted" takes w from before symbol k's own observation, which keeps P_u
            extrinsic. "updated" takes it from after, which counts r_k and P_d twice.
    """

    name: ClassVar[str] = "fbpp"

    def operations(self, context: Context) -> Operations:
        return self._count(context, False, True)

    def _prepare(self, context: Context, symbols: int) -> Sweep:
        return self._summed(context, (False, True))


@settings
class Mmse(_PaperModule):
    """P_u(x) = p(r | x, θ̂) at the forward filter's circular mean θ̂: equations (16) and (17).

    Attributes:
        particles, resample_below, drift, weights: as for `Fbpp`.
    """

    name: ClassVar[str] = "mmse"

    def operations(self, context: Context) -> Operations:
        return self._count(context, False)

    def _prepare(self, context: Context, symbols: int) -> Sweep:
        particle_filter, means, phase = self._filter(context), buffer(symbols, 2), buffer(symbols)
        # A prediction is off by at least a step. Surer likelihoods would only get worse.
        least = 2 * context.sigma**2 * (self.weights == "predicted")
        sensor = make_sensor(context.points, max(context.noise_variance, least))

        def run(block: Block) -> None:
            means[:] = 0
            particle_filter.run(block, means=means)
            _angles(means, phase)
            likelihoods_at(sensor, block.samples, phase, block.likelihoods)
            if len(block.phase):
                block.phase[:] = phase

        return run


@kernel
def _angles(mean_lanes: Floats, phase_lanes: Floats) -> None:
    means, phase = vectors(mean_lanes), vectors(phase_lanes)
    for k in range(len(means)):
        phase[k] = atan2(means[k, 1], means[k, 0])

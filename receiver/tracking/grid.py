"""The exact filter, on a grid of phases: the benchmark for the others."""

import math
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ...channels.seeds import Seeds
from ...core.errors import InputError
from ...core.jit import kernel
from ...core.lanes import Floats, buffer, to_lanes
from ...core.settings import settings
from ...core.vector import fma, lane, splat, vectors
from ...core.vmath import atan2
from ..filters.grid import make_grid, sweep, transition_taps
from ..filters.loop import kalman_gain
from .base import Advance, Doubles, Piece, Samples, Tracker, nearest_branch
from .model import SignalModel

_HISTORY = 2**12  # vectors kept at a time, which fit in the cache
_FAINT = 1e-3  # below this resultant, the first moment no longer tells the branches apart


@settings
class Grid(Tracker):
    """The Bayesian filter on L equally spaced phases. It takes the model's drift as exact.

    The estimate is the circular mean, arg(Σ p·e^(jMθ)) / M. After a known start it lies on the
    likeliest of its M branches, and otherwise on the one that continues it.

    Attributes:
        levels: L, a multiple of M. By default, enough to resolve the posterior, up to 1024.
    """

    name: ClassVar[str] = "grid"
    psk_only: ClassVar[bool] = False

    levels: Annotated[int, Field(ge=4, le=4096)] | None = None

    def check(self, model: SignalModel) -> None:
        if self.levels is not None and (self.levels % model.order or self.levels < 3 * model.order):
            raise InputError(
                f"levels = {self.levels}: for {model.modulation}, choose a multiple of"
                f" {model.order} that is at least {3 * model.order}"
            )

    def _start(self, model: SignalModel, seeds: Seeds) -> Advance:
        order, levels = model.order, self.levels or _fine_levels(model)
        points = model.upright
        taps = transition_taps(model.sigma, levels, "matched")
        grid = make_grid(points, model.noise_variance, levels, taps)
        known, stretch = model.start_phase is not None, _HISTORY // levels
        belief, priors, history = (
            buffer(levels),
            buffer(stretch, len(points)),
            buffer(stretch, levels),
        )
        belief[: 1 if known else levels] = 1 if known else 1 / levels
        priors[:] = 1 / len(points)
        angles = math.tau * np.arange(levels)[:, None] / levels * np.array([1, order])
        phasors, predicted = np.exp(1j * angles).astype(np.complex64), np.zeros(len(seeds))

        def advance(piece: Piece) -> None:
            samples = to_lanes(piece.samples)
            for first in range(0, len(samples), stretch):
                part = samples[first : first + stretch]
                sweep(grid, part, priors, belief, history=history, posterior=True)
                _estimate(history[: len(part)], phasors, order, known, predicted, piece, first)

        return advance


def _fine_levels(model: SignalModel) -> int:
    noise = model.noise_variance / 2
    deviation = math.sqrt(noise * kalman_gain(model.sigma**2, noise))
    spacing = min(deviation, max(model.sigma, deviation / 3), math.tau / (8 * model.order))
    return 32 * math.ceil(math.tau / max(spacing, math.tau / 1024) / 32 - 1e-6)


@kernel
def _estimate(
    history: Floats,
    phasors: Samples,
    order: int,
    known_start: bool,
    predicted: Doubles,
    piece: Piece,
    first: int,
) -> None:
    """Read the estimates off posteriors (symbols, L, LANES), from symbol `first` of the piece."""
    posteriors = vectors(history)
    for k in range(len(posteriors)):
        re, im, folded_re, folded_im = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
        for i in range(len(phasors)):
            p, once, folded = posteriors[k, i], phasors[i, 0], phasors[i, 1]
            re, im = fma(p, once.real, re), fma(p, once.imag, im)
            folded_re, folded_im = fma(p, folded.real, folded_re), fma(p, folded.imag, folded_im)
        mean, strength = atan2(im, re), fma(re, re, im * im)
        fine = atan2(folded_im, folded_re) / order
        for f in range(len(predicted)):
            anchored = known_start and lane(strength, f) > _FAINT**2
            near = lane(mean, f) if anchored else predicted[f]
            phase = nearest_branch(lane(fine, f), near, math.tau / order)
            piece.predicted[f, first + k], piece.phase[f, first + k] = predicted[f], phase
            predicted[f] = near if anchored else phase % math.tau

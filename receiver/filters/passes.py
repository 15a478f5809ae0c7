"""A grid filter's passes over whole frames, each on the kernel that suits the link."""

import numpy as np
from numpy.typing import NDArray

from ...channels.constellations import Points
from ...core.lanes import Floats, buffer
from ..operations import Operations
from .axes import axes_of
from .grid import Grid, make_grid, sweep
from .segments import SegmentedGrid
from .shifts import table_size

_CACHED_HISTORY = 2**19  # vectors: 32 MB, a last-level cache


def keeps_history(symbols: int, levels: int) -> bool:
    """Whether a frame is short enough that keeping every density beats a second forward sweep."""
    return symbols * levels <= _CACHED_HISTORY


class GridFilter:
    """For frames of `symbols`. Its tables may be compact, but then in every call."""

    def __init__(
        self,
        points: Points,
        noise_variance: float,
        levels: int,
        taps: NDArray[np.float64],
        symbols: int,
    ) -> None:
        self._points, self._model = points, (noise_variance, levels, taps, symbols)
        self._grid, self._levels = make_grid(points, noise_variance, levels, taps), levels
        self._history, self._belief = buffer(0, 0), buffer(levels)
        self._segmented: SegmentedGrid | None = None

    def smooth(self, samples: Floats, priors: Floats, likelihoods: Floats, phase: Floats) -> None:
        """Write P_u, and the mean phase unless it is empty."""
        if not (self._grid.sensor.ring and keeps_history(len(samples), self._levels)):
            self._segments(priors).smooth(samples, priors, likelihoods, phase)
            return
        if not len(self._history):
            self._history = buffer(len(samples), self._levels)
        both_ways(self._grid, samples, priors, self._belief, self._history, likelihoods, phase)

    def evidence(self, samples: Floats, priors: Floats) -> NDArray[np.float64]:
        """Each lane's log-likelihood, less a function of its samples' moduli."""
        terms = buffer(len(samples))
        if self._grid.sensor.ring:
            sweep(self._grid, samples, priors, _flat(self._belief), evidence=terms)
        else:
            self._segments(priors).weigh(samples, priors, terms)
        return np.asarray(terms.sum(axis=0, dtype=float))

    def operations(self) -> Operations:
        """The work per symbol of one direction."""
        levels, (rows, terms) = self._levels, table_size(self._points, self._levels)
        band = min(2 * len(self._grid.taps) - 1, levels)
        return Operations(
            computed_branches=levels * band,
            arithmetic=levels * (2 * terms + 2 + 2 * band + 3 * rows),
            transcendental=levels * rows,
        )

    def _segments(self, priors: Floats) -> SegmentedGrid:
        if self._segmented is None:
            axes = axes_of(self._points, priors)
            self._segmented = SegmentedGrid(self._points, axes, *self._model)
        return self._segmented


def both_ways(
    grid: Grid,
    samples: Floats,
    priors: Floats,
    belief: Floats,
    history: Floats,
    likelihoods: Floats,
    phase: Floats,
    *,
    posterior: bool = False,
) -> None:
    """Forward and backward with every density kept. See `sweep`; `belief` is scratch."""
    outputs = {"likelihoods": likelihoods, "phase": phase}
    sweep(grid, samples, priors, _flat(belief), history=history)
    sweep(grid, samples, priors, _flat(belief), history=history, posterior=posterior, **outputs)


def _flat(belief: Floats) -> Floats:
    belief.fill(1 / len(belief))
    return belief

"""A phase's spectral density in thin cells, and the integrals of it that the rest needs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Reals: TypeAlias = NDArray[np.float64]

_LOWEST = 1e-13  # cycles per symbol; the density is flat below it
_CELLS = 1024  # 80 to a decade


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Frequencies are in cycles per symbol, from 0 to 1/2. Each stands for its negative too."""

    edges: Reals  # (cells + 1,)
    density: Reals  # (cells,): the mean of the two-sided density, in rad² per cycle per symbol

    @classmethod
    def sampled(cls, density_db: Callable[[Reals], Reals], corners: ArrayLike = ()) -> Self:
        """From a density that is a power law over each cell. Its `corners` become edges."""
        inside = np.clip(corners, _LOWEST, 0.5)
        edges = np.union1d(np.geomspace(_LOWEST, 0.5, _CELLS), inside)
        logs = density_db(edges) * (np.log(10) / 10)
        # Over log f, the power f·S(f) is an exponential: its mean is that at the middle, times a
        # factor for its curvature.
        powers, widths = logs + np.log(edges), np.log1p(np.diff(edges) / edges[:-1])
        half = np.maximum(abs(np.diff(powers)) / 2, 1e-9)
        cells = widths * np.exp((powers[1:] + powers[:-1]) / 2) * np.sinh(half) / half
        return cls(np.append(0.0, edges), np.append(np.exp(logs[0]), cells / np.diff(edges)))

    def power(self, bounds: ArrayLike, moment: int = 0) -> Reals:
        """∫ f^moment · S(f) df, over both signs of f, between each two of the rising `bounds`."""
        limits = np.clip(bounds, 0, 0.5)
        edges = np.union1d(self.edges, limits)
        density = self.density[np.searchsorted(self.edges, edges[:-1], side="right") - 1]
        parts = 2 * density * np.diff(edges ** (moment + 1)) / (moment + 1)
        bands = np.searchsorted(limits, edges[:-1], side="right")
        return np.asarray(np.bincount(bands, parts, len(limits) + 1)[1:-1], dtype=float)

    def structure(self, lags: ArrayLike) -> Reals:
        """The variance of θ[k + lag] − θ[k]: 2 ∫ S(f)·(1 − cos 2πf·lag) df."""
        turns = 2 * np.pi * np.maximum(abs(np.ravel(lags)), 1e-30)
        result = np.empty(len(turns))
        step = max(2**18 // len(self.edges), 1)
        for first in range(0, len(turns), step):
            x = turns[first : first + step, None] * self.edges
            integral = np.where(x < 0.01, x * x * x / 6, x - np.sin(x))
            result[first : first + step] = np.diff(integral) @ self.density
        return np.asarray(4 * result / turns).reshape(np.shape(lags))

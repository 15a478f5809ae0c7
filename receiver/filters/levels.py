"""How many phases a grid needs."""

import math

import numpy as np

from ...channels.constellations import Points
from .geometry import data_points, tolerance
from .shifts import STRIP, table_size

_FINEST_FOR_SIGMA = 128  # past this, the matched kernel does as well as more levels
_MOST_LEVELS = 1024
_QUARTERS = 4  # L is a multiple of this, so that a quarter turn is whole levels
_ROUNDING_DB = 0.005  # what rounding the phase to the grid may cost


def fine_levels(points: Points, sigma: float) -> int:
    """An L that loses nothing worth having.

    It puts 8 levels across the angle between the nearest two points, seen at the outer radius,
    and makes a step at most 2σΔ.
    """
    for_points = min(8 * math.pi / tolerance(data_points(points)), _MOST_LEVELS)
    for_sigma = math.pi / max(sigma, math.pi / _FINEST_FOR_SIGMA)
    return 8 * math.ceil(max(for_points, for_sigma, 32) / 8 - 1e-6)


def fitted_levels(points: Points, sigma: float, noise_variance: float) -> int:
    """The cheapest L that loses nothing worth having at this noise level.

    A step must resolve one symbol's likelihood. Rounding to it adds step²/12 to the noise, but only
    where the phase's posterior is much narrower than a step. That share is fitted to measurements.
    """
    data = data_points(points)
    radius, angle = abs(data).max(), tolerance(data)
    # With less noise than this, even uncoded symbols are right, unless the phase's steps are large.
    harmless = (radius * math.sin(angle)) ** 2 / 10 / np.clip(4 * sigma / angle, 1, 2) ** 2
    noise = max(noise_variance, harmless)
    posterior = math.sqrt(sigma * math.sqrt(noise / 2) / 2)
    choices = np.arange(32, _MOST_LEVELS + 1, _QUARTERS)
    steps = math.tau / choices
    loss_db = 10 * np.log10(1 + steps**2 / 12 / noise / (1 + (3.8 * posterior / steps) ** 4))
    fine = (loss_db <= _ROUNDING_DB) & (steps <= 1.2 * math.sqrt(noise / 2) / radius)
    return _cheapest(data, int(choices[fine].min(initial=_MOST_LEVELS)))


def least_noise(points: Points, levels: int) -> float:
    """With a smaller N0, an outer point's likelihood could fall between two levels."""
    return float(2 * (math.tau / levels * abs(data_points(points)).max() / 2.5) ** 2)


def coarse_levels(points: Points, noise_variance: float) -> int:
    """An L that is enough to score a frame: it resolves the points, or one symbol's likelihood."""
    data = data_points(points)
    resolved = 1.5 * math.tau * abs(data).max() / math.sqrt(noise_variance / 2)
    for_noise = _QUARTERS * math.ceil(resolved / _QUARTERS)
    return _cheapest(data, min(max(for_noise, 64), fine_levels(points, math.pi)))


def _cheapest(points: Points, least: int) -> int:
    """A few more levels may let more points share a row, which costs as much as six terms."""

    def cost(levels: int) -> int:
        rows, terms = table_size(points, levels)
        return levels * 6 * rows + STRIP * math.ceil(levels / STRIP) * terms

    return min(range(least, least + 48, _QUARTERS), key=cost)

"""What a constellation's shape means for its phase."""

import math

import numpy as np

from ...channels.constellations import Points


def data_points(points: Points) -> Points:
    """The constellation, without the pilot symbol that may follow it as one more point."""
    return points[: 1 << len(points).bit_length() - 1]


def maps_onto_itself(points: Points, images: Points) -> bool:
    return bool(abs(images[:, None] - points).min(axis=1).max() < 1e-6)


def symmetry_order(points: Points) -> int:
    """The most equal turns that leave the points in place. Data show θ up to one such turn."""
    order = len(points)
    while order > 1 and not maps_onto_itself(points, points * np.exp(1j * math.tau / order)):
        order //= 2
    return order


def tolerance(points: Points) -> float:
    """The phase error that carries the outermost point over half the least distance."""
    if len(points) < 2:
        return math.pi
    distances = abs(points[:, None] - points)[np.triu_indices(len(points), 1)]
    return math.asin(min(distances.min() / (2 * abs(points).max()), 1))

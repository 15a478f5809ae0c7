"""Trackers by the names that experiment files and the command line use."""

from collections.abc import Mapping
from typing import Any

from ...core.errors import choose
from .base import Tracker
from .gaussian_sum import GaussianSum
from .grid import Grid
from .kalman import Ekf
from .kullback import Kullback
from .loops import Costas, Dfl, LoopBank, Pll
from .particle import Particle
from .windowed import BlindSearch, ViterbiViterbi

_CLASSES: list[type[Tracker]] = [
    Costas,
    Dfl,
    LoopBank,
    Pll,
    Ekf,
    Particle,
    Kullback,
    GaussianSum,
    Grid,
    ViterbiViterbi,
    BlindSearch,
]
TRACKERS = {cls.name: cls for cls in _CLASSES}


def tracker_named(name: object, values: Mapping[str, Any]) -> Tracker:
    """The tracker of this name, with these settings."""
    return TRACKERS[choose("tracker", name, TRACKERS)](**values)

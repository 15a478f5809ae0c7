"""Carrier phase trackers, with their theory and their measures."""

from . import metrics, theory
from .base import Track, Tracker
from .estimation import estimate_model
from .gaussian_sum import GaussianSum
from .grid import Grid
from .intermittent import BurstModel, BurstTrack, RaoBlackwellized
from .kalman import Ekf
from .kullback import Kullback
from .loops import Costas, Dfl, LoopBank, Pll
from .model import SignalModel
from .particle import Particle
from .windowed import BlindSearch, ViterbiViterbi

__all__ = [
    "BlindSearch",
    "BurstModel",
    "BurstTrack",
    "Costas",
    "Dfl",
    "Ekf",
    "GaussianSum",
    "Grid",
    "Kullback",
    "LoopBank",
    "Particle",
    "Pll",
    "RaoBlackwellized",
    "SignalModel",
    "Track",
    "Tracker",
    "ViterbiViterbi",
    "estimate_model",
    "metrics",
    "theory",
]

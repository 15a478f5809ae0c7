"""Phase modules: from samples and symbol priors to symbol likelihoods."""

from .base import Context, PhaseModule
from .blind import BlindSearch, ViterbiViterbi
from .gaussian_sum import GaussianSum
from .interpolation import PilotInterpolation
from .known import Known
from .loop import Loop
from .mixture import Mixture
from .particles import Fbpp, Fopp, Mmse
from .tikhonov import Tikhonov
from .trellis import Trellis
from .two_filter import TwoFilter

__all__ = [
    "BlindSearch",
    "Context",
    "Fbpp",
    "Fopp",
    "GaussianSum",
    "Known",
    "Loop",
    "Mixture",
    "Mmse",
    "PhaseModule",
    "PilotInterpolation",
    "Tikhonov",
    "Trellis",
    "TwoFilter",
    "ViterbiViterbi",
]

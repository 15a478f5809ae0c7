"""The built-in phase modules, by the names that experiment files use."""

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

MODULES: dict[str, type] = {
    module.name: module
    for module in (
        Known,
        Loop,
        Trellis,
        Mmse,
        Fopp,
        Fbpp,
        TwoFilter,
        GaussianSum,
        Tikhonov,
        Mixture,
        PilotInterpolation,
        ViterbiViterbi,
        BlindSearch,
    )
}

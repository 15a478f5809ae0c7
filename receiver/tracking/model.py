"""What a tracker assumes about its signal."""

import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ...channels import constellations
from ...core.errors import choose, spelling
from ...core.settings import settings
from ..filters.geometry import tolerance

ORDERS = {"none": 1, "bpsk": 2, "qpsk": 4, "8psk": 8, "16psk": 16, "32psk": 32}
QUADRANTAL = ("16qam", "64qam", "256qam", "16apsk", "32apsk")  # a quarter turn leaves them in place

Angle = Annotated[float, Field(ge=-math.pi, le=math.pi)]
Deviation = Annotated[float, Field(ge=0, le=math.pi)]
DriftRange = Deviation  # ± this, in radians per symbol
NoiseVariance = Annotated[float, Field(ge=1e-12, le=1e6)]


@settings
class SignalModel:
    """y_k = a_k·exp(jθ_k) + n_k, with θ_k = θ_(k−1) + ε + w_k and E|a_k|² = 1.

    Attributes:
        modulation: "none" for a bare carrier, or bpsk, qpsk, 8psk, 16psk or 32psk. QPSK lies on
            the diagonals, as in `Link`; the others have a point at 1. Or 16qam, 64qam, 256qam,
            16apsk or 32apsk, as in `Link`.
        noise_variance: N0 = E|n|².
        sigma: the standard deviation of w_k, in radians.
        drift: the expected ε, in radians per symbol. Trackers that estimate ε start from it, and
            the others take it as exact.
        drift_sigma: the standard deviation of the step of ε itself, in radians per symbol.
        start_phase: θ_0 in radians, if it is known.

    >>> SignalModel(modulation="qpsk", noise_variance=0.1, sigma=0.02).order
    4
    """

    modulation: str
    noise_variance: NoiseVariance
    sigma: Deviation
    drift: Angle = 0.0
    drift_sigma: Deviation = 0.0
    start_phase: Angle | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "modulation", modulation_named(self.modulation))

    @property
    def is_psk(self) -> bool:
        """A bare carrier counts as PSK with one point."""
        return self.modulation in ORDERS

    @property
    def order(self) -> int:
        """The samples show θ only up to a multiple of 2π over this: M for M-PSK, or else 4."""
        return order_of(self.modulation)

    @property
    def points(self) -> NDArray[np.complex128]:
        """The points (M,): anticlockwise for PSK, and otherwise by their labels."""
        if not self.is_psk:
            return constellations.named(self.modulation)
        return np.asarray(np.exp(1j * (self.tilt + math.tau * np.arange(self.order) / self.order)))

    @property
    def tilt(self) -> float:
        """The angle that is turned out of the samples, so that PSK has a point at 1."""
        return math.pi / 4 if self.modulation == "qpsk" else 0.0

    @property
    def upright(self) -> NDArray[np.complex128]:
        """The points without their `tilt`, as a tracker's filter meets them."""
        if not self.is_psk:
            return self.points
        return np.asarray(np.exp(1j * math.tau * np.arange(self.order) / self.order))


def modulation_named(name: str) -> str:
    """The spelling of the modulation that a user means."""
    if spelling(name, ("2psk", "4psk", "4qam")):
        return constellations.canonical(name)
    return choose("modulation", name, [*ORDERS, *QUADRANTAL])


def order_of(modulation: str) -> int:
    return ORDERS.get(modulation_named(modulation), 4)


def size_of(modulation: str) -> int:
    """The number of points."""
    name = modulation_named(modulation)
    return ORDERS.get(name) or len(constellations.named(name))


def search_range(model: SignalModel, max_offset: float | None) -> float:
    """A tracker's range of drifts. The default keeps clear of the aliases, 2π/M apart.

    QAM and APSK get the range of the PSK whose points lie as close.
    """
    if max_offset is not None:
        return max_offset
    return min(2 / model.order, 1.0) if model.is_psk else 2 * tolerance(model.points) / math.pi

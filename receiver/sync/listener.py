"""A receiver that is pointed at a capture, and what its answers prove."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...channels.channel import Channel
from ...channels.link import Link
from ...codes import Code
from ..reception import Received, Reception
from ..stage import Stage
from .framing import Framing, Grid
from .headers import Headers
from .tuning import Capture, Signal, Tuning

_BLIND_RANK = 32  # with fewer checks, almost anything decodes
_GLANCE_ITERATIONS = 4


class Heard(NamedTuple):
    received: Received
    proven: NDArray[np.bool_]
    doubts: list[str]  # about the amplitude that was given

    def part(self, index: slice | NDArray[np.intp]) -> "Heard":
        received = Received(**{name: values[index] for name, values in vars(self.received).items()})
        return Heard(received, self.proven[index], self.doubts)


@dataclasses.dataclass(eq=False)
class Listener:
    """A level that is None is estimated for each frame."""

    capture: Capture
    stages: Sequence[Stage]
    code: Code
    link: Link
    channel: Channel
    amplitude: float | None
    noise_variance: float | None
    seed: int

    def __post_init__(self) -> None:
        self._reception = Reception(self.stages, self.code, self.link, self.channel)
        self.frame = self._reception.frame
        self.symbols = len(self.frame.pilots)
        self.code_is_blind = self.code.rank < _BLIND_RANK
        self.framing: Framing
        if self.link.dvb_s2_header is None:
            self.framing = Grid(self.frame, self.assumed(0.5)[0])
        else:
            self.framing = Headers(self.link.dvb_s2_header, self.symbols)

    def assumed(self, noise_variance: float) -> tuple[float, float]:
        """The receiver's σΔ, and the frequency offset that it covers, in radians."""
        context = self.stages[0].fitted(self.frame, self.channel, noise_variance)
        return context.sigma, context.max_offset

    def wander(self, sigma: float, frames: int) -> float:
        """The frequency offset that the phase noise of this many frames explains."""
        return float(sigma * max(0.03, 4 / (self.symbols * frames) ** 0.5) + 1 / self.symbols)

    def starts(self, start: int, tuning: Tuning, count: int) -> list[int]:
        """Of up to `count` of our frames that follow from `start`."""
        slots = self.framing.follow(self.capture, tuning, start, count)
        return [slot.start for slot in slots if not slot.foreign]

    def hear(self, rows: Signal, first_frame: int = 0) -> Heard:
        doubts: list[str] = []
        levels = self.amplitude, self.noise_variance
        received = self._reception.receive(
            rows, *levels, seed=self.seed, first_frame=first_frame, doubts=doubts
        )
        return Heard(received, _proven(received), doubts)

    def proves(self, rows: Signal) -> NDArray[np.bool_]:
        return _proven(self.once(rows))

    def once(self, rows: Signal, reception: Reception | None = None) -> Received:
        """For trials, most of which fail: at one noise level, and without retries."""
        reception = reception or self._reception
        noise = self.noise_variance or reception.common_noise(rows)
        return reception.receive(rows, None, noise, seed=self.seed)

    def unsatisfied(self, rows: Signal) -> NDArray[np.int64]:
        """Each frame's unsatisfied checks after one short pass; all, if it decodes to zeros."""
        words = self.once(rows, self._glance).codeword
        faults = (np.asarray(self.code.h @ words.T) & 1).sum(axis=0, dtype=np.int64)
        return np.where(words.any(axis=1), faults, self.code.h.shape[0])

    @functools.cached_property
    def _glance(self) -> Reception:
        stage = dataclasses.replace(self.stages[0], rounds=1, period=_GLANCE_ITERATIONS)
        return Reception([stage], self.code, self.link, self.channel)


def _proven(received: Received) -> NDArray[np.bool_]:
    """Valid, and not all zeros: a bare carrier or a DC offset gives that codeword at any start."""
    return np.asarray(received.valid & received.codeword.any(axis=1))

"""The channel r = c·exp(jθ) + n. Each kind of channel is one process for θ."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.errors import InputError
from ..core.jit import kernel
from ..core.lanes import Floats, Indices, blocks, buffer, complex_frames, to_lanes
from ..core.random import derive, generators, next_normals, start
from ..core.revisions import Revision
from ..core.settings import settings
from ..core.vector import LANES, fma, vectors
from ..core.vmath import cos_sin
from .seeds import Seeds, Stream, frame_seeds

Origin: TypeAlias = tuple[int, NDArray[np.integer]]  # an experiment's seed, and each lane's frame

PROBE_SEED = 2**62  # for measuring a channel; no experiment has it


class Channel(ABC):
    """A phase process followed by white Gaussian noise."""

    kind: ClassVar[str]

    @property
    def plug_in(self) -> Any:
        """The user's object that this channel runs, or None if it is built in."""
        return None

    def apply(
        self, symbols: ArrayLike, noise_variance: float, *, seed: int, first_frame: int = 0
    ) -> tuple[NDArray[np.complex64], NDArray[np.float32]]:
        """Send frames through the channel.

        Args:
            symbols: complex, (frames, symbols) or (symbols,).
            noise_variance: N0 = E|n|².
            seed, first_frame: row i meets the noise and phase of frame `first_frame + i` in an
                experiment with this seed.

        Returns:
            The samples, and the true phase in radians within ±π, both shaped like `symbols`.
        """
        sent = np.asarray(symbols, dtype=np.complex64)
        if sent.ndim not in (1, 2) or not np.isfinite(sent).all():
            raise InputError("symbols must be finite, with shape (frames, symbols) or (symbols,)")
        if not 0 <= noise_variance < math.inf:
            raise InputError(
                f"noise_variance must be finite and not negative, not {noise_variance}"
            )
        rows = np.atleast_2d(sent)
        samples, phase = np.empty(rows.shape, np.complex64), np.empty(rows.shape, np.float32)
        phase_lanes = buffer(rows.shape[1])
        all_seeds = frame_seeds(seed, first_frame, len(rows))
        for seeds, part in zip(all_seeds, blocks(len(rows)), strict=True):
            lanes, count = to_lanes(rows[part]), part.stop - part.start
            origin = seed, first_frame + part.start + np.arange(LANES)
            self.disturb(seeds, noise_variance, lanes, phase_lanes, origin)
            samples[part], phase[part] = complex_frames(lanes)[:count], phase_lanes.T[:count]
        return samples.reshape(sent.shape), phase.reshape(sent.shape)

    def describe(self) -> dict[str, Any]:
        """The kind and everything else that decides what the channel does, as plain values."""
        return {"kind": self.kind, **dataclasses.asdict(self)}  # type: ignore[call-overload]

    @abstractmethod
    def _fill_phase(self, seeds: Seeds, phase: Floats) -> None:
        """Write θ, within ±π, into `phase` (symbols, LANES). Lane i uses `seeds[i]` alone."""

    def step_deviation(self) -> float:
        """The deviation of the phase's step, in radians, without drift or jumps: trackers' σΔ."""
        return 0.0

    def largest_offset(self, symbols: int) -> float:
        """The frequency offsets that the settings allow, in ± radians per symbol."""
        return 0.0

    def bounds_offset(self) -> bool:
        """Whether `largest_offset` also covers the phase's own drift over a frame."""
        return True

    def stated_model(self, symbols: int) -> tuple[float | None, float | None]:
        """The σΔ and the offset range that receivers are told. They fit whichever is None."""
        return None, None

    def exact_structure(self) -> Callable[[ArrayLike], NDArray[np.float64]] | None:
        """From lags to the mean square of θ[k + lag] − θ[k], if there is a formula for it."""
        return None

    def sample_phase(self, symbols: int, first: int) -> NDArray[np.float64]:
        """The phase (LANES, symbols) of some frames, for measuring it."""
        phase = buffer(symbols)
        self._fill_phase(frame_seeds(PROBE_SEED, first, LANES)[0], phase)
        return np.ascontiguousarray(phase.T, dtype=float)

    def revision(self) -> Revision | None:
        """Says so if these settings no longer give the first release's samples."""
        return None

    def hides_phase(self, symbols: int) -> bool:
        """Whether the samples turn by more than the true phase that the channel reports."""
        return False

    def disturb(
        self,
        seeds: Seeds,
        noise_variance: float,
        signal: Floats,
        phase: Floats,
        origin: Origin | None = None,
    ) -> None:
        """Turn the symbols in `signal` (symbols, 2, LANES) into samples, for frames' seeds.

        `origin` is where the seeds came from, which a subclass with its own `apply` is given.
        """
        self._fill_phase(derive(seeds, Stream.PHASE), phase)
        generator = generators(derive(seeds, Stream.NOISE))
        turns = type(self)._fill_phase is not Awgn._fill_phase
        _turn_and_add_noise(generator, math.sqrt(noise_variance / 2), turns, phase, signal)


@settings
class Awgn(Channel):
    """White Gaussian noise alone: θ = 0.

    >>> samples, phase = Awgn().apply([1, -1], 0.0, seed=1)
    >>> samples.real
    array([ 1., -1.], dtype=float32)
    """

    kind: ClassVar[str] = "awgn"

    def _fill_phase(self, seeds: Seeds, phase: Floats) -> None:
        phase[:] = 0

    def stated_model(self, symbols: int) -> tuple[float | None, float | None]:
        return 0.0, 0.0


@kernel
def _turn_and_add_noise(
    generator: Indices, deviation: float, turns: bool, phase_lanes: Floats, signal_lanes: Floats
) -> None:
    phase, signal = vectors(phase_lanes), vectors(signal_lanes)
    state = start(generator)
    for k in range(len(phase)):
        re, im = signal[k, 0], signal[k, 1]
        if turns:
            cos, sin = cos_sin(phase[k])
            re, im = fma(re, cos, -im * sin), fma(re, sin, im * cos)
        noise_re, noise_im, state = next_normals(state)
        signal[k, 0], signal[k, 1] = fma(noise_re, deviation, re), fma(noise_im, deviation, im)

"""A measured phase trace as a channel."""

import hashlib
import math
import os
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.errors import InputError, located
from ..core.lanes import Floats
from ..core.npy import parse_npy
from ..core.random import derive
from ..core.settings import checked
from ..core.text import read_bytes
from .channel import Channel
from .seeds import Seeds
from .wiener import FrequencyRange, StepDegrees

_LAG = 16  # long enough to see past the white noise of a measurement
_WINDOW = 1024
_SHORTEST = 8


@dataclass(frozen=True, kw_only=True, init=False)
class Trace(Channel):
    """Each frame takes a stretch of a measured phase, from a seeded position and a uniform start.

    Attributes:
        file: a .npy file with one phase in radians for each symbol, wrapped or not, such as the
            output of `turbophase track`.
        phase: the same as an array (symbols,), in place of `file`.
        sigma_deg: the σΔ that receivers and trackers assume. By default receivers fit their own,
            and this is that of the Wiener process which strays as far from a straight line over
            32 symbols.
        max_frequency_offset: the range that receivers search, in ± cycles per symbol. By default,
            the largest mean frequency over 1024 symbols, or 0 if σΔ alone explains that.

    >>> Trace(phase=0.02 * np.pi * np.arange(5000)).max_frequency_offset
    0.01
    """

    kind: ClassVar[str] = "trace"

    file: Any = field(default=None, compare=False)
    phase: Any = field(default=None, compare=False, repr=False)
    sigma_deg: StepDegrees | None = None
    max_frequency_offset: FrequencyRange | None = None
    _digest: str = field(init=False, repr=False)
    _states_sigma: bool = field(init=False, repr=False)

    def __init__(
        self,
        *,
        file: str | os.PathLike[str] | None = None,
        phase: ArrayLike | None = None,
        **assumed: float | None,
    ) -> None:
        values = checked(Trace, assumed)
        if (file is None) == (phase is None):
            raise InputError("a trace needs either file or phase")
        if file is None:
            trace = _unwrapped(phase)
        elif isinstance(file, str | os.PathLike):
            data = read_bytes(file, 2**30)
            with located(os.fspath(file)):
                trace = _unwrapped(parse_npy(data))
        else:
            raise InputError(f"file = {file!r}: should be the name of a .npy file")
        # Rounded, so that a result's identity does not hang on the last bit of a sum.
        sigma = _wiener_sigma(trace)
        estimates = {
            "sigma_deg": float(f"{math.degrees(sigma):.4g}"),
            "max_frequency_offset": float(f"{_largest_drift(trace, sigma) / math.tau:.4g}"),
        }
        given = {key: value for key, value in values.items() if value is not None}
        digest = hashlib.sha256(trace.astype("<f8").data).hexdigest()
        vars(self).update(estimates | given, file=file, phase=trace, _digest=digest)
        vars(self)["_states_sigma"] = "sigma_deg" in given

    def describe(self) -> dict[str, Any]:
        """The trace is named by its content, wherever it came from."""
        return {
            "kind": self.kind,
            "digest": self._digest[:32],
            "symbols": len(self.phase),
            "sigma_deg": self.sigma_deg,
            "max_frequency_offset": self.max_frequency_offset,
        }

    def _fill_phase(self, seeds: Seeds, phase: Floats) -> None:
        symbols = len(phase)
        self._check_length(symbols)
        firsts = derive(seeds, 0) % np.uint64(len(self.phase) - symbols + 1)
        starts = derive(seeds, 1) / 2.0**64
        for lane, (first, start) in enumerate(zip(firsts.tolist(), starts, strict=True)):
            turns = (self.phase[first : first + symbols] - self.phase[first]) / math.tau + start
            phase[:, lane] = (turns - np.rint(turns)) * math.tau

    def step_deviation(self) -> float:
        return math.radians(self.sigma_deg or 0.0)

    def largest_offset(self, symbols: int) -> float:
        self._check_length(symbols)
        return math.tau * (self.max_frequency_offset or 0.0)

    def stated_model(self, symbols: int) -> tuple[float | None, float | None]:
        return self.step_deviation() if self._states_sigma else None, self.largest_offset(symbols)

    def _check_length(self, symbols: int) -> None:
        if symbols > len(self.phase):
            raise InputError(
                f"the trace has {len(self.phase)} phases, and a frame has {symbols} symbols;"
                " use a longer trace or shorter frames"
            )


def _unwrapped(values: ArrayLike | None) -> NDArray[np.float64]:
    try:
        trace = np.squeeze(np.asarray(values))
    except ValueError:
        raise InputError("a trace is one row of numbers") from None
    if trace.dtype.kind == "c":
        raise InputError(
            "a trace holds phases in radians, not complex samples; `turbophase track` gives them"
        )
    if trace.dtype.kind not in "fiu" or trace.ndim != 1 or len(trace) < _SHORTEST:
        raise InputError(
            f"a trace is one row of at least {_SHORTEST} numbers, and this is {trace.dtype} of"
            f" shape {trace.shape}"
        )
    if not (usable := abs(trace.astype(float)) < 1e12).all():
        first = int(usable.argmin())
        raise InputError(f"phase {first} (counting from 0) is {trace[first]}, which is no angle")
    result = np.unwrap(trace.astype(float))
    result.flags.writeable = False
    return result


def _wiener_sigma(trace: NDArray[np.float64]) -> float:
    """From second differences, which a frequency offset does not enter."""
    lag = min(_LAG, len(trace) // 4)
    bend = trace[2 * lag :] - 2 * trace[lag:-lag] + trace[: -2 * lag]
    return min(math.sqrt(np.mean(bend**2) / (2 * lag)), math.pi)


def _largest_drift(trace: NDArray[np.float64], sigma: float) -> float:
    window = min(_WINDOW, len(trace) - 1)
    largest = float(abs(trace[window:] - trace[:-window]).max() / window)
    by_chance = (2 + math.sqrt(2 * math.log(len(trace) / window + 1))) * sigma / math.sqrt(window)
    return largest if largest > by_chance else 0.0

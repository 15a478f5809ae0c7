"""Runs a user's channel, written in plain NumPy, on blocks of lanes."""

import dataclasses
import functools
import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ..core.denormals import denormals_flushed
from ..core.errors import InputError
from ..core.lanes import Floats, complex_frames, to_lanes
from ..core.random import derive
from ..core.vector import LANES
from .channel import PROBE_SEED, Channel, Origin
from .seeds import Seeds, Stream

METHODS = "phase(self, symbols, rng) or transmit(self, symbols, noise_variance, rng)"

_FAINT_NOISE = 1e-14  # in place of none, by which a user's code might divide
_PROBE_SYMBOLS = 1024


def is_channel_class(cls: type) -> bool:
    """Whether `as_channel` takes the instances of this class."""
    return issubclass(cls, Channel) or _own_method(cls) is not None


def as_channel(channel: Any) -> Channel:
    """A built-in channel as it is, and a user's own in a wrapper that has all of `Channel`.

    Your own is an object with one of these methods. Each is called once for a frame, with a NumPy
    generator that depends on the seed and the frame's index alone.

    - `phase(self, symbols, rng)` gives θ in radians, (symbols,). The noise is added for you.
    - `transmit(self, symbols, noise_variance, rng)` maps complex symbols (symbols,) to samples,
      noise included. It returns them, or the pair (samples, θ).

    A subclass of a built-in channel is your own too, and its `apply` is called for each frame.

    >>> class Turned:
    ...     def phase(self, symbols, rng):
    ...         return np.full(symbols, np.pi / 2)
    >>> as_channel(Turned()).apply([1, 1], 0.0, seed=1)[0].imag
    array([1., 1.], dtype=float32)
    """
    if isinstance(channel, type):
        raise InputError(f"channel needs an instance of the class: {channel.__name__}()")
    if isinstance(channel, Channel) and _is_ours(type(channel)):
        return channel
    if not isinstance(channel, Channel) and _own_method(channel) is None:
        raise InputError(
            f"channel must be a Channel such as Wiener(sigma_deg=6), or an object with a method"
            f" {METHODS}, not {type(channel).__name__}"
        )
    return OwnChannel(channel)


@dataclass(frozen=True, eq=False)
class OwnChannel(Channel):
    """A user's channel. Its code never runs with denormals flushed."""

    kind: ClassVar[str] = "own"

    _own: Any
    _inherits: dict[int, bool] = dataclasses.field(default_factory=dict, init=False, repr=False)

    @property
    def plug_in(self) -> Any:
        return self._own

    def describe(self) -> dict[str, Any]:
        own, cls = self._own, type(self._own)
        if isinstance(own, Channel) and dataclasses.is_dataclass(own) and hasattr(own, "kind"):
            values = own.describe()
        elif dataclasses.is_dataclass(own):
            values = {f.name: getattr(own, f.name) for f in dataclasses.fields(own) if f.init}
        else:
            values = getattr(own, "__dict__", {})
        rest = {key: value for key, value in values.items() if key != "kind"}
        return {"kind": f"{cls.__module__}:{cls.__qualname__}", **rest}

    def step_deviation(self) -> float:
        if self._keeps_its_parents_phase(_PROBE_SYMBOLS):
            return float(self._own.step_deviation())
        return self._measured_step

    @functools.cached_property
    def _measured_step(self) -> float:
        steps = np.exp(1j * np.diff(self.sample_phase(_PROBE_SYMBOLS, 0)))
        return float(np.angle(steps * steps.mean(axis=1, keepdims=True).conj()).std())

    def largest_offset(self, symbols: int) -> float:
        return self._own.largest_offset(symbols) if isinstance(self._own, Channel) else 0.0

    def bounds_offset(self) -> bool:
        return False

    def stated_model(self, symbols: int) -> tuple[float | None, float | None]:
        if self._keeps_its_parents_phase(symbols):
            parent: Channel = self._own
            return parent.stated_model(symbols)
        return None, None

    def sample_phase(self, symbols: int, first: int) -> NDArray[np.float64]:
        """The angle by which a steady carrier is turned, whatever the channel says of it."""
        return self._probe(symbols, first)[0]

    def hides_phase(self, symbols: int) -> bool:
        met, told = self._probe(symbols, 0)
        return bool(np.median(abs(_wrapped(met - told))) > 0.01)

    def _probe(self, symbols: int, first: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        carrier = np.ones((LANES, symbols))
        samples, told = self.apply(carrier, _FAINT_NOISE, seed=PROBE_SEED, first_frame=first)
        met = np.where(abs(samples) > 1e-4, np.angle(samples), told)
        return met.astype(float), told.astype(float)

    def _keeps_its_parents_phase(self, symbols: int) -> bool:
        """True for a subclass of a built-in channel that changes only, say, the amplitude."""
        own = self._own
        if not isinstance(own, Channel) or not _is_ours(type(own)._fill_phase):
            return False
        if symbols not in self._inherits:
            with denormals_flushed(False):
                parents = Channel.apply(own, np.ones((LANES, symbols)), 0.0, seed=PROBE_SEED)[1]
            gaps = _wrapped(self.sample_phase(symbols, 0) - parents)
            self._inherits[symbols] = bool(abs(gaps).max() < 0.01)
        return self._inherits[symbols]

    @denormals_flushed(False)
    def disturb(
        self,
        seeds: Seeds,
        noise_variance: float,
        signal: Floats,
        phase: Floats,
        origin: Origin | None = None,
    ) -> None:
        method = _own_method(self._own)
        if method is None and type(self._own).apply is not Channel.apply:
            method = "apply"
        if method == "phase":
            super().disturb(seeds, noise_variance, signal, phase)
        elif method is None:
            self._own.disturb(seeds, noise_variance, signal, phase, origin)
            self._checked("_fill_phase", "a phase", phase.T, phase.T.shape, "f")
        else:
            frames, streams = complex_frames(signal).astype(complex), derive(seeds, Stream.PHASE)
            told = np.zeros(frames.shape)
            for lane, symbols in enumerate(frames):
                if method == "transmit":
                    rng = np.random.default_rng(streams[lane])
                    result = self._call(method, symbols, noise_variance, rng)
                else:  # one frame at a time, so that its samples do not hang on its neighbours
                    seed, first = (origin[0], origin[1][lane]) if origin else (seeds[lane], 0)
                    symbols = symbols[None]
                    result = self._call(
                        method, symbols, noise_variance, seed=int(seed), first_frame=int(first)
                    )
                if isinstance(result, tuple) and len(result) == 2:
                    result, angles = result
                    told[lane] = self._checked(method, "a phase", angles, symbols.shape, "fiu")
                frames[lane] = self._checked(method, "samples", result, symbols.shape, "fiuc")
            signal[:], phase[:] = to_lanes(frames), _wrapped(told).T

    def _fill_phase(self, seeds: Seeds, phase: Floats) -> None:
        symbols = len(phase)
        drawn = (self._call("phase", symbols, np.random.default_rng(seed)) for seed in seeds)
        rows = [self._checked("phase", "a phase", row, (symbols,), "fiu") for row in drawn]
        phase[:] = _wrapped(np.array(rows, dtype=float)).T

    def _call(self, method: str, *arguments: Any, **keys: Any) -> Any:
        try:
            return getattr(self._own, method)(*arguments, **keys)
        except Exception as error:
            error.add_note(f"raised in {method}() of the channel {type(self._own).__name__}")
            raise

    def _checked(
        self, method: str, what: str, result: Any, shape: tuple[int, ...], kinds: str
    ) -> NDArray[Any]:
        source = f"{method}() of the channel {type(self._own).__name__} returned"
        try:
            values = np.asarray(result)
        except ValueError:
            values = np.array(None)
        if values.dtype.kind not in kinds:
            kind = values.dtype if isinstance(result, np.ndarray) else type(result).__name__
            wanted = "numbers" if "c" in kinds else "real numbers, in radians"
            raise InputError(f"{source} {kind}; {what} must be an array of {wanted}")
        if values.shape != shape:
            raise InputError(f"{source} {what} of the shape {values.shape}; it must be {shape}")
        if not (usable := abs(values) < 1e15).all():
            place = tuple(np.argwhere(~usable)[0])
            bad = "NaN" if np.isnan(values[place]) else "an infinite or huge value"
            raise InputError(f"{source} {what} with {bad} at symbol {place[-1]}")
        return values


def _own_method(channel: object) -> str | None:
    names = ("transmit", "phase")
    return next((name for name in names if callable(getattr(channel, name, None))), None)


def _is_ours(class_or_method: Any) -> bool:
    return str(class_or_method.__module__).startswith(f"{__package__}.")


def _wrapped(phase: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(phase - math.tau * np.rint(phase / math.tau))

"""A study of symbol-rate trackers: its settings, its signals and its measures."""

import dataclasses
import math
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field

from ...channels import Channel, Oscillator, as_channel
from ...channels.seeds import Stream, frame_seeds
from ...channels.wiener import FrequencyOffset, StepDegrees
from ...core.errors import InputError
from ...core.random import derive
from ...core.revisions import Revision
from ...core.settings import settings
from ...receiver.tracking import Costas, Dfl, SignalModel, Tracker, metrics, theory
from ...receiver.tracking.model import NoiseVariance, modulation_named, order_of, size_of
from ..experiments.identity import channel_settings
from ..experiments.plugins import blamed
from ..results.measures import Arrays, Row
from .identity import revision_numbers, settings_of

Panel: TypeAlias = Literal[
    "mse",
    "sin2",
    "mse_over_time",
    "acquisition",
    "slip_rate",
    "ber",
    "ber_slip_corrected",
    "ber_differential",
]
Runs = Annotated[int, Field(ge=1, le=10**7)]

NOISE_KEYS = ("noise_variance", "noise_sigma", "ebn0_db")
_BER_KEYS = ("ber", "ber_slip_corrected", "ber_differential")


@settings
class Entry:
    """One curve: a tracker, and where its assumptions differ from the channel."""

    tracker: Tracker
    label: str
    sigma_deg: StepDegrees | None = None
    frequency_offset: FrequencyOffset | None = None


@settings
class Study:
    """Trackers on the same signals, at each of some noise levels. The keys are in the manual."""

    title: str = ""
    modulation: str
    channel: Annotated[Channel, BeforeValidator(as_channel)]
    tracker: tuple[Entry, ...]
    noise_variance: tuple[NoiseVariance, ...] | None = None
    noise_sigma: tuple[Annotated[float, Field(ge=1e-5, le=1e3)], ...] | None = None
    ebn0_db: tuple[Annotated[float, Field(ge=-50, le=100)], ...] | None = None
    runs: Runs = 100
    symbols: Annotated[int, Field(ge=2, le=2**17)] = 2000
    settle: Annotated[int, Field(ge=0)] | None = None
    start: Literal["uniform", "known", "opposite"] = "uniform"
    show: tuple[Panel, ...] = ("mse",)

    def __post_init__(self) -> None:
        object.__setattr__(self, "modulation", modulation_named(self.modulation))
        order = order_of(self.modulation)
        given = [getattr(self, key) for key in NOISE_KEYS if getattr(self, key) is not None]
        if len(given) != 1 or not given[0]:
            raise InputError(f"give the noise levels under exactly one of {', '.join(NOISE_KEYS)}")
        if self.settle is None:
            object.__setattr__(self, "settle", min(self.symbols // 2, self.symbols - 2))
        elif self.settle > self.symbols - 2:
            raise InputError(f"settle = {self.settle} leaves too few of {self.symbols} symbols")
        if order == 1 and set(self.show) & set(_BER_KEYS):
            raise InputError("a bare carrier has no bits; show something other than a BER")
        with blamed(self.channel.plug_in):
            self.channel.largest_offset(self.symbols)
            for case in self.cases():
                case.entry.tracker.check(case.model())
        if self.channel.hides_phase(self.symbols):
            raise InputError(
                "the channel turns the samples by a phase that it does not return, so no tracker's"
                " error can be measured; return (samples, phase) from transmit()"
            )

    def cases(self) -> list["Case"]:
        key = self.layout()["axis"]
        return [Case(self, entry, key, x) for entry in self.tracker for x in getattr(self, key)]

    def layout(self) -> dict[str, Any]:
        """What a figure needs to know."""
        axis = next(key for key in NOISE_KEYS if getattr(self, key))
        return {"title": self.title, "axis": axis, "show": list(self.show)}


@dataclasses.dataclass(frozen=True)
class Case:
    """One tracker at one noise level."""

    study: Study
    entry: Entry
    noise_key: str
    noise: float

    @property
    def batch(self) -> int:
        """Runs in one task."""
        return 16 * max(2**14 // self.study.symbols, 1)

    def truth(self) -> SignalModel:
        channel, value = self.study.channel, self.noise
        stated = channel.plug_in if isinstance(channel.plug_in, Channel) else channel  # a subclass
        if self.noise_key == "ebn0_db":
            value = 10 ** (-value / 10) / max(math.log2(size_of(self.study.modulation)), 1)
        return SignalModel(
            modulation=self.study.modulation,
            noise_variance=value**2 if self.noise_key == "noise_sigma" else value,
            sigma=channel.step_deviation(),
            drift=math.tau * getattr(stated, "frequency_offset", 0.0),
            drift_sigma=stated.drift_deviation() if isinstance(stated, Oscillator) else 0.0,
            start_phase=0.0 if self.study.start == "known" else None,
        )

    def model(self) -> SignalModel:
        """What the tracker assumes."""
        model = self.truth()
        if self.entry.sigma_deg is not None:
            model = dataclasses.replace(model, sigma=math.radians(self.entry.sigma_deg))
        if self.entry.frequency_offset is not None:
            model = dataclasses.replace(model, drift=math.tau * self.entry.frequency_offset)
        return model

    def describe(self) -> dict[str, Any]:
        """All that decides the result, as plain values."""
        study, tracker = self.study, self.entry.tracker
        return {
            **{key: getattr(study, key) for key in ("runs", "symbols", "settle", "start")},
            "noise_variance": self.truth().noise_variance,
            "channel": settings_of(study.channel, channel_settings(study.channel)),
            "tracker": {"name": tracker.name, **settings_of(tracker)},
            "model": settings_of(self.model()),
            **revision_numbers(self.revisions()),
        }

    def revisions(self) -> dict[str, Revision]:
        found = {
            "channel": self.study.channel.revision(),
            "tracker": getattr(self.entry.tracker, "revision", lambda _: None)(self.model()),
        }
        return {part: revision for part, revision in found.items() if revision}

    def heading(self) -> Row:
        """The columns that name the point."""
        return {
            "label": self.entry.label,
            "tracker": self.entry.tracker.name,
            "noise_variance": self.truth().noise_variance,
            self.noise_key: self.noise,
        }

    def simulate(self, seed: int, first: int, count: int) -> Arrays:
        """A value for each of `count` runs, and the square error's mean over them."""
        sent, samples, phase = self._signals(seed, first, count)
        truth, settle = self.truth(), self.study.settle or 0
        track = self.entry.tracker.track(samples, self.model(), seed=seed, first_frame=first)
        error = metrics.phase_error(track.phase, phase, truth.order)
        result = {
            "mse_over_time": np.mean(error**2, axis=0),
            "mse": np.mean(error[:, settle:] ** 2, axis=1),
            "sin2": np.mean(np.sin(error[:, settle:].astype(np.float32)) ** 2, axis=1, dtype=float),
            "slip_rate": metrics.slip_rate(track.phase, phase, truth.order, settle=settle),
            "lock_time": metrics.lock_time(track.phase, phase, truth.order),
        }
        if (drift := self._true_drift(phase)) is not None:
            result["acquisition_time"] = metrics.acquisition_time(track.drift, drift)
        if truth.order > 1:
            rates = metrics.bit_error_rates(track, samples, sent, phase, settle=settle)
            result |= dict(zip(_BER_KEYS, rates, strict=True))
        return result

    def columns(self) -> Row:
        """Those that no run changes."""
        study, truth, tracker = self.study, self.truth(), self.entry.tracker
        row: Row = {"symbols": study.symbols}
        if study.channel.kind == "wiener":
            row["bound"] = theory.posterior_bound(truth)
            if isinstance(tracker, Dfl | Costas) and self.entry.sigma_deg is None:
                loop: theory.LoopName = "dfl" if isinstance(tracker, Dfl) else "costas"
                row["mse_theory"] = theory.loop_mse(truth, loop, tracker.gain)
        if truth.order > 1:
            row["ber_theory"] = theory.bit_error_rate(truth)
            row["ber_differential_theory"] = theory.bit_error_rate(truth, differential=True)
        return row

    def _signals(self, seed: int, first: int, count: int) -> tuple[NDArray[Any], ...]:
        study, truth = self.study, self.truth()
        seeds = derive(frame_seeds(seed, first, count).ravel()[:count, None], Stream.BITS)
        sent = ((derive(seeds, np.arange(study.symbols)) >> 56) % len(truth.points)).astype(
            np.uint8
        )
        symbols = truth.points.astype(np.complex64)[sent]
        with blamed(study.channel.plug_in):
            samples, phase = study.channel.apply(
                symbols, truth.noise_variance, seed=seed, first_frame=first
            )
        if study.start != "uniform":
            turn = np.float32(0 if study.start == "known" else math.pi) - phase[:, :1]
            samples, phase = samples * np.exp(1j * turn), phase + turn
        return sent, samples, phase

    def _true_drift(self, phase: NDArray[Any]) -> Any:
        """The slope to acquire; where each run has its own, the mean step of its phase."""
        if self.study.channel.kind != "wiener":
            return None
        if getattr(self.study.channel, "frequency_spread", 0):
            return np.angle(np.exp(1j * np.diff(phase)).mean(axis=1))
        return self.truth().drift or None

"""A study of the filter for intermittent phase: its settings, its oscillators and its measures."""

import dataclasses
import itertools
import math
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from pydantic import Field

from ...channels.oscillator import Diffusion, Hertz, step_covariance
from ...core.errors import InputError
from ...core.revisions import Revision
from ...core.settings import NonNegative, settings
from ...receiver.tracking import BurstModel, RaoBlackwellized, metrics
from ...receiver.tracking.base import Doubles
from ...receiver.tracking.intermittent import Hypotheses, Seconds
from ..results.measures import Arrays, Row
from .identity import settings_of
from .study import Runs

Panel: TypeAlias = Literal[
    "weights", "phase_error", "frequency", "acquired", "held", "held_map", "recovery_time"
]

AXES = ("noise_deg", "q2_squared", "period")
_MOST_MEASUREMENTS = 10**5
_WEIGHTS_KEPT = 12


@settings
class BurstEntry:
    """One curve."""

    filter: RaoBlackwellized
    label: str


@settings
class BurstStudy:
    """Filters on the same oscillators, at each combination of the lists. See the manual."""

    title: str = ""
    filter: tuple[BurstEntry, ...]
    q1_squared: Diffusion
    q2_squared: tuple[Diffusion, ...]
    carrier_hz: Hertz
    period: tuple[Seconds, ...]
    noise_deg: tuple[Annotated[float, Field(ge=0, le=180)], ...]
    duration: Seconds = 10.0
    runs: Runs = 100
    dither: Hypotheses | None = None
    offset_hz: NonNegative = 0.0
    jump_time: NonNegative | None = None
    jump_hz: float = 0.0
    jump_deg: float = 0.0
    show: tuple[Panel, ...] = ("acquired",)

    def __post_init__(self) -> None:
        if not all(getattr(self, key) for key in AXES):
            raise InputError(f"{', '.join(AXES)} each need at least one value")
        if not 3 * max(self.period) <= self.duration <= _MOST_MEASUREMENTS * min(self.period):
            raise InputError(
                f"duration = {self.duration:g} s must span from 3 to {_MOST_MEASUREMENTS} periods"
            )
        if (self.jump_time is None) != (self.jump_hz == self.jump_deg == 0):
            raise InputError("a jump needs jump_time, with jump_hz or jump_deg")
        if self.jump_time is not None and self.jump_time >= self.duration:
            raise InputError(f"jump_time must be less than duration = {self.duration:g}")
        if self.jump_time is None and "recovery_time" in self.show:
            raise InputError("recovery_time needs a jump; add jump_time and jump_hz")

    def cases(self) -> list["BurstCase"]:
        points = itertools.product(self.filter, self.noise_deg, self.q2_squared, self.period)
        return [BurstCase(self, *point) for point in points]

    def layout(self) -> dict[str, Any]:
        """What a figure needs to know."""
        axis = max(AXES[::-1], key=lambda key: len(getattr(self, key)) > 1)
        return {"title": self.title, "axis": axis, "show": list(self.show)}


@dataclasses.dataclass(frozen=True)
class BurstCase:
    """One filter on one kind of oscillator."""

    study: BurstStudy
    entry: BurstEntry
    noise_deg: float
    q2_squared: float
    period: float

    @property
    def batch(self) -> int:
        """Runs in one task."""
        return max(int(2**17 * self.period / self.study.duration), 1)

    def model(self) -> BurstModel:
        clock = {"q1_squared": self.study.q1_squared, "carrier_hz": self.study.carrier_hz}
        return BurstModel(**clock, q2_squared=self.q2_squared, noise_deg=self.noise_deg)

    def describe(self) -> dict[str, Any]:
        """All that decides the result, as plain values."""
        keys = "duration", "runs", "offset_hz", "jump_time", "jump_hz", "jump_deg"
        return {
            **{key: getattr(self.study, key) for key in keys},
            "period": self.period,
            "dither": self._dither(),
            "filter": settings_of(self.entry.filter),
            "model": settings_of(self.model()),
        }

    def revisions(self) -> dict[str, Revision]:
        """The filter still gives the numbers of the first release."""
        return {}

    def heading(self) -> Row:
        """The columns that name the point."""
        axes = {key: getattr(self, key) for key in AXES}
        return {"label": self.entry.label, "tracker": "rao-blackwellized", **axes}

    def simulate(self, seed: int, first: int, count: int) -> Arrays:
        """A value for each of `count` runs, and the course of run 0 if it is among them."""
        times, bank = self._times(), self.entry.filter
        phase, frequency, measured = self._oscillators(times, seed, first, count)
        track = bank.track(measured, times, self.model())
        right = abs(track.frequency_hz - frequency) < 0.5 / self.period
        slipped = abs(np.diff(track.phase - phase)) > math.pi
        # A single hypothesis has nothing to acquire; N of them get one cycle of the dither.
        settle = min((bank.hypotheses - 1).bit_length() + (bank.hypotheses > 1), len(times) - 2)
        error = metrics.phase_error(track.predicted, phase)
        result = {
            "acquired": right[:, -1] * 1.0,
            "held": 1.0 - slipped[:, settle:].any(axis=1),
            "losses": track.lost.sum(axis=1) * 1.0,
            "prediction_mse": np.mean(error[:, settle + 1 :] ** 2, axis=1),
        }
        if self.study.jump_time is not None:
            back = times[-np.argmax(~right[:, ::-1], axis=1)]  # just after the last wrong one
            delay = np.maximum(back - self.study.jump_time, 0) * ~right.all(axis=1)
            result["recovery_time"] = np.where(right[:, -1], delay, math.inf)
        if first == 0:
            start = slice(_WEIGHTS_KEPT)
            weights = bank.track(
                measured[0, start], times[start], self.model(), weights=True
            ).weights
            result |= {"time": times, "error": error[0], "lost": track.lost[0] * 1.0}
            result |= {"frequency_hz": track.frequency_hz[0], "true_frequency_hz": frequency[0]}
            result |= {"survivors": track.survivors[0] * 1.0, "weights": np.asarray(weights)}
        return result

    def columns(self) -> Row:
        """Those that no run changes."""
        times = self._times()
        deviation = self.model().deviation(float(np.diff(times).max()))
        return {"measurements": len(times), "deviation_deg": math.degrees(deviation)}

    def _dither(self) -> int:
        return self.study.dither or max(entry.filter.hypotheses for entry in self.study.filter)

    def _times(self) -> Doubles:
        count = int(self.study.duration / self.period) + 2
        times = RaoBlackwellized(hypotheses=self._dither()).times(period=self.period, count=count)
        return times[times <= self.study.duration]

    def _oscillators(
        self, times: Doubles, seed: int, first: int, count: int
    ) -> tuple[Doubles, ...]:
        """The true phase (rad) and frequency (Hz), and the measurements: (runs, measurements)."""
        study, intervals = self.study, np.diff(times, prepend=0.0)
        generators = [np.random.default_rng([seed, run]) for run in range(first, first + count)]
        start, offset = np.array([rng.uniform(-1, 1, 2) for rng in generators]).T[..., None]
        own, walk, noise = np.array(
            [rng.normal(size=(len(times), 3)).T for rng in generators]
        ).swapaxes(0, 1)
        q11, _, q22 = step_covariance(
            study.q1_squared, self.q2_squared, study.carrier_hz, intervals
        )
        rate_steps = np.sqrt(q22) * walk
        rate = math.tau * study.offset_hz * offset + np.cumsum(rate_steps, axis=1)
        steps = (rate - rate_steps / 2) * intervals + np.sqrt(q11 - q22 * intervals**2 / 4) * own
        phase, frequency = math.pi * start + np.cumsum(steps, axis=1), rate / math.tau
        if study.jump_time is not None:
            since = times - study.jump_time
            phase += (since > 0) * (math.radians(study.jump_deg) + math.tau * study.jump_hz * since)
            frequency += (since > 0) * study.jump_hz
        measured = phase + math.radians(self.noise_deg) * noise
        return phase, frequency, (measured + math.pi) % math.tau - math.pi

"""Receivers that read the phase off a window of data symbols, and its ambiguity off the pilots."""

import dataclasses
import functools
import math
from abc import abstractmethod
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...channels.constellations import Points
from ...core.errors import InputError
from ...core.lanes import Floats, buffer
from ...core.settings import settings
from ..filters import trial, windows
from ..filters.geometry import data_points
from ..filters.pilots import Doubles, Interpolator, increments, interpolate, make_interpolator
from ..filters.windows import Estimator, Power, TestPhases, Window
from ..operations import Operations
from .base import Context, Sweep
from .feedforward import Feedforward, Follow
from .interpolation import interpolation_work

_REACH = 4.0  # deviations of the pilots' error that a guided search covers
_SURE = 5.0  # deviations between the pilots' vote and the wrong branch
_CLEARLY_BETTER = 0.9  # a slip is too rare for the trial to show, and costs a frame
_USUAL_SYMBOLS = 2048


@settings
class _Blind(Feedforward):
    window: Window | None = None
    unwrap: Literal["auto", "pilots", "continuity"] = "auto"

    @abstractmethod
    def _estimator(self, points: Points, noise: float, error: float, reach: float) -> Estimator:
        """The method, for an error variance near `error` and a phase within ±`reach`."""

    def check(self, context: Context) -> None:
        if self.unwrap == "pilots" and (context.pilots is None or not np.any(context.pilots)):
            raise InputError('unwrap = "pilots" needs pilots; set pilot_period under [link]')
        if context.pilots is not None and np.all(context.pilots):
            raise InputError(f"{self.name} needs data symbols, and all of these are pilots")

    def warnings(self, context: Context) -> list[str]:
        pilots = context.pilots
        if pilots is not None and 0 < np.mean(pilots[:_USUAL_SYMBOLS]) < 1:  # a quicker trial
            pilots = pilots[:_USUAL_SYMBOLS]
        quiet = dataclasses.replace(context, noise_variance=1e-4, pilots=pilots)
        return self._too_coarse(
            context, _fit(self, quiet, _length(quiet)).error, "take the trellis"
        )

    def operations(self, context: Context) -> Operations:
        fit = _fit(self, context, _length(context))
        share, estimator = float(np.mean(~fit.pilots)), fit.estimator
        arithmetic, transcendental = estimator.arithmetic + 6.0, float(estimator.transcendental)
        if fit.guide is None:
            extra = 16 * (1 - share), 3 * (1 - share)
        else:
            extra, transcendental = interpolation_work(fit.guide), transcendental + 2
        memory = 1 + estimator.candidates * fit.window / len(fit.pilots)
        return self._count(
            context, share * arithmetic + extra[0], share * transcendental + extra[1], memory
        )

    def _prepare(self, context: Context, symbols: int) -> Sweep:
        fit = _fit(self, context, symbols)
        return self._sweep(context, fit.pilots, _follower(fit, context), fit.variance)


@settings
class ViterbiViterbi(_Blind):
    """The mean of the P-th power over a window: θ̂ = arg(Σ F(|r|)·exp(jP·arg r)) / P.

    F is the weight that gives the least variance for the constellation and the noise. On QAM and
    APSK it picks out the rings whose points the power lines up.

    Attributes:
        power: P. By default M for M-PSK, 4 for QAM, 12 for 16APSK and 16 for 32APSK.
        window, unwrap, likelihood: as for `BlindSearch`.
    """

    name: ClassVar[str] = "viterbi-viterbi"

    power: Power | None = None

    def check(self, context: Context) -> None:
        super().check(context)
        windows.check_power(data_points(context.points), self.power)

    def _estimator(self, points: Points, noise: float, error: float, reach: float) -> Estimator:
        return windows.viterbi_viterbi(points, noise, error, self.power)


@settings
class BlindSearch(_Blind):
    """The test phase that brings a window of samples nearest to the constellation.

    The blind phase search of Pfau, Hoffmann and Noé (2009).

    Attributes:
        test_phases: by default, so many that their spacing adds a twentieth to the error variance.
        window: its length in data symbols. By default, the best on a trial signal that is drawn
            from the receiver's assumptions.
        unwrap: "continuity" takes each estimate on the branch nearest the one before, and the
            nearest pilots then vote on the branch. "pilots" works in two stages: it searches around
            the Wiener interpolation of the pilots, and weighs the two estimates by their variances.
            "auto" takes the better on the trial signal.
        likelihood: "averaged" allows for the estimate's error, at its variance in that trial.
            "coherent" takes the estimate for the true phase.
    """

    name: ClassVar[str] = "blind-search"

    test_phases: TestPhases | None = None

    def _estimator(self, points: Points, noise: float, error: float, reach: float) -> Estimator:
        return windows.blind_search(points, noise, error, self.test_phases, reach)


class _Fit(NamedTuple):
    """A module's choices for one context."""

    pilots: NDArray[np.bool_]
    estimator: Estimator
    window: int
    error: float  # the mean square error in the trial, slips included
    variance: Floats  # (symbols,), of the error that the likelihoods allow for
    guide: Interpolator | None = None  # the first of two stages
    gain: Floats | None = None  # (symbols, 1): the share of the second stage that is taken


def _length(context: Context) -> int:
    return _USUAL_SYMBOLS if context.pilots is None else len(context.pilots)


@functools.lru_cache(maxsize=2)
def _fit(module: _Blind, context: Context, symbols: int) -> _Fit:
    module.check(context)
    pilots, points = module._pilots(context, symbols), data_points(context.points)
    table, noise = increments(context.increment_variance, symbols), context.noise_variance
    shortest, error = trial.with_known_symbols(table, noise)
    signals = trial.draw(points, pilots, table, noise)

    def best(guide: Interpolator | None) -> _Fit:
        reach = math.pi if guide is None else _REACH * math.sqrt(guide.variance.max())
        estimator = module._estimator(points, noise, error, reach)

        @functools.cache
        def tried(window: int) -> _Fit:
            return _measured(_Fit(pilots, estimator, window, 0, buffer(0), guide), context, signals)

        return tried(
            module.window or trial.best_window(lambda w: tried(w).error, shortest, symbols)
        )

    if module.unwrap == "continuity" or not pilots.any():
        return best(None)
    guided = best(make_interpolator(pilots, table, noise))
    if module.unwrap == "pilots":
        return guided
    alone = best(None)
    return alone if alone.error < _CLEARLY_BETTER * guided.error else guided


def _measured(fit: _Fit, context: Context, signals: list[trial.Signal]) -> _Fit:
    """`fit` with its error variance on the signals and, in two stages, with their best mix."""
    data = np.flatnonzero(~fit.pilots)
    scored, phase = data[:: len(data) // 2048 + 1], buffer(len(fit.pilots))

    def errors(gain: float) -> Doubles:
        follow = _follower(fit._replace(gain=np.full((1, 1), gain, dtype=np.float32)), context)
        parts = []
        for samples, truth in signals:
            follow(samples, samples[fit.pilots], phase)
            parts.append(phase[scored] - truth[scored])
        return trial.wrapped(np.hstack(parts))

    if fit.guide is None:  # softer likelihoods would not save a frame that has slipped
        whole, sector = errors(1), fit.estimator.sector
        steady = np.mean(trial.wrapped(whole, sector) ** 2)
        error = np.mean(whole**2) if fit.pilots.any() else trial.slipping_error(whole, sector)
        return fit._replace(error=float(error), variance=np.full(len(phase), steady, np.float32))
    first = errors(0)
    second, prior = trial.wrapped(errors(1) - first), fit.guide.variance + np.float32(1e-12)
    # Independent errors of variances p and b call for the gain p / (p + b). The trial finds b.
    blind = prior.mean() * 2 ** np.arange(-20.0, 8.0, 0.5)[:, None]
    gains = prior[scored] / (prior[scored] + blind)
    cross, square = (first * second).mean(axis=1), (second**2).mean(axis=1)
    variances = np.mean(first**2) + np.mean(gains * (2 * cross + gains * square), axis=1)
    gain = (prior / (prior + blind[variances.argmin()])).astype(np.float32)
    least = max(float(variances.min()), 0)
    variance = gain * np.float32(least / gain[scored].mean())
    return fit._replace(error=least, variance=variance, gain=gain[:, None])


def _follower(fit: _Fit, context: Context) -> Follow:
    """Windows pass over the pilots, which take the estimate of the nearest data symbol."""
    data, known = np.flatnonzero(~fit.pilots).astype(np.uint32), np.flatnonzero(fit.pilots)
    estimate, sector = fit.estimator.with_window(fit.window), fit.estimator.sector
    turned, found = buffer(len(data), 2), buffer(len(data))
    symbols = np.arange(len(fit.pilots))
    nearest = _nearest_run(data, 1, symbols)

    if (guide := fit.guide) is not None:
        scratch = buffer(len(guide.centres), 3)

        def in_two_stages(samples: Floats, phasors: Floats, phase: Floats) -> None:
            interpolate(guide, phasors, scratch, phase)
            windows.turn_data(data, samples, phase, turned)
            estimate(turned, found)
            phase[:] = trial.wrapped(phase + fit.gain * found[nearest])

        return in_two_stages

    voters = min(math.ceil(2 * context.noise_variance * (_SURE / sector) ** 2), len(known))
    first_voter = _nearest_run(known, max(voters, 1), symbols)

    def by_continuity(samples: Floats, phasors: Floats, phase: Floats) -> None:
        estimate(samples.take(data, axis=0, out=turned, mode="clip"), found)
        windows.unwrap(sector, found[:1], found)
        angles = found[nearest]
        if voters:
            votes = (phasors[:, 0] + 1j * phasors[:, 1]) * np.exp(-1j * angles[known])
            sums = np.insert(np.cumsum(votes, axis=0, dtype=complex), 0, 0, axis=0)
            branches = np.rint(np.angle(sums[voters:] - sums[:-voters]) / sector)
            angles += (sector * branches).astype(np.float32)[first_voter]
        phase[:] = trial.wrapped(angles)

    return by_continuity


def _nearest_run(positions: np.ndarray, count: int, symbols: np.ndarray) -> NDArray[np.intp]:
    """For each symbol, the first of the `count` positions that lie nearest to it."""
    return np.searchsorted((positions[:-count] + positions[count:]) / 2, symbols)

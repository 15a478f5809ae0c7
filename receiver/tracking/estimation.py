"""A signal's amplitude and model, estimated from its samples with no knowledge of the symbols."""

import dataclasses
import math
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...channels.link import Link, layout
from ...core.errors import InputError
from ...core.lanes import buffer
from ...core.vector import LANES
from ..filters.geometry import tolerance
from ..filters.windows import useful_power
from ..levels import estimate_levels
from . import exact
from .base import checked_samples
from .evidence import DRIFT, DRIFT_DOUBT, DRIFT_STEP, NOISE, PHASE, SCALE, STEP, log_likelihoods
from .model import SignalModel

_BLOCK = 1024  # the amplitude is taken as steady for this long
_FEWEST = 32
_SPIKE = 25.0  # times the median power, which noise alone passes once in 2^25 samples
_TRIAL_SYMBOLS = 2**16
_OPENING = 256  # symbols that show the first phase
_USUAL_SIGMA, _SIGMAS = 0.01, np.geomspace(2e-4, 0.6, LANES)
_DRIFT_DOUBT = 3e-3  # radians per symbol, left by the coarse estimate
_CONVINCING = 4.0  # nats
_SIGNIFICANT = 8.0  # standard deviations of a spectral line above the floor
_PLAUSIBLE = 2.0  # nats below the peak, for a 95% interval
_SLIPPING = 1 / 6  # a prediction error of this share of the constellation's tolerance


class Fit(NamedTuple):
    amplitude: float
    model: SignalModel
    sigmas: tuple[float, float] | None = None  # the 95% interval of an estimated σ


def estimate_model(
    samples: ArrayLike,
    modulation: str,
    *,
    amplitude: float | None = None,
    noise_variance: float | None = None,
    sigma: float | None = None,
    drift: float | None = None,
    drift_sigma: float | None = None,
) -> tuple[float, SignalModel]:
    """The amplitude of one signal (symbols,), and the model of samples / amplitude.

    Whatever is given is kept; the keys are those of `SignalModel`. The amplitude and noise of PSK
    come from the second and fourth moments. The drift is that at the start, within ±π/M, from the
    spectrum of the M-th power. The rest is what makes the first 65,536 samples likeliest. With
    `drift_sigma=0`, σ covers any change of frequency too.

    >>> rng = np.random.default_rng(1)
    >>> carrier = 3 * np.exp(0.2j * np.arange(4000)) * rng.choice([1, -1], 4000)
    >>> amplitude, model = estimate_model(carrier + rng.normal(0, 0.5, (4000, 2)) @ [1, 1j], "bpsk")
    >>> round(amplitude, 1), round(model.drift, 2)
    (3.0, 0.2)
    """
    return fit_model(samples, modulation, amplitude, noise_variance, sigma, drift, drift_sigma)[:2]


def fit_model(
    samples: ArrayLike,
    modulation: str,
    amplitude: float | None = None,
    noise_variance: float | None = None,
    sigma: float | None = None,
    drift: float | None = None,
    drift_sigma: float | None = None,
) -> Fit:
    signal = checked_samples(samples, largest=1e38)
    if signal.ndim != 1:
        raise InputError(f"estimation takes one signal (symbols,), not shape {signal.shape}")
    if amplitude is not None and not 1e-38 < amplitude < 1e38:
        raise InputError(f"amplitude must be a positive number, not {amplitude}")
    model = SignalModel(
        modulation=modulation,
        noise_variance=1.0 if noise_variance is None else noise_variance,
        sigma=sigma or 0.0,
        drift=drift or 0.0,
        drift_sigma=drift_sigma or 0.0,
    )
    if len(signal) < _FEWEST and (noise_variance is None or sigma is None):
        raise InputError(
            f"{len(signal)} samples are too few to estimate from; give at least {_FEWEST}, or give"
            " the noise variance and sigma"
        )
    unknown = {STEP: sigma, DRIFT_STEP: drift_sigma}
    if model.is_psk:
        amplitude, noise_variance = _levels(signal, amplitude, noise_variance)
    else:
        unknown |= {SCALE: amplitude, NOISE: noise_variance}
        head = signal[:_TRIAL_SYMBOLS]
        amplitude, noise_variance = _ring_levels(head, model.modulation, amplitude, noise_variance)
    start = _coarse_drift(signal, model) if drift is None else drift
    model = dataclasses.replace(model, noise_variance=noise_variance, drift=start)
    if not (free := [row for row, value in unknown.items() if value is None]):
        return Fit(amplitude, model)
    head = signal[:_TRIAL_SYMBOLS].astype(complex) / amplitude
    fit = _likeliest(head, model, free)
    if sigma is None and _slips(fit.model):
        other = _on_a_grid(head / fit.amplitude, fit.model, drift is None)
        # The grid takes a wandering frequency for more σ. A lost Kalman filter finds more still.
        if fit.model.drift_sigma == 0 or other.model.sigma < 1.01 * fit.model.sigma:
            model = dataclasses.replace(other.model, drift_sigma=drift_sigma or 0.0)
            fit = Fit(fit.amplitude, model, other.sigmas)
    return fit._replace(amplitude=amplitude * fit.amplitude)


def _levels(
    signal: NDArray[Any], amplitude: float | None, noise_variance: float | None
) -> tuple[float, float]:
    """With signal power S and noise power N, E|y|² = S + N and 2(E|y|²)² − E|y|⁴ = S²."""
    moments = []
    for part in np.array_split(signal, -(-len(signal) // _BLOCK)):
        powers = abs(part.astype(complex)) ** 2
        if typical := np.median(powers):  # one spike would swamp the fourth moment
            powers = powers[powers <= _SPIKE * typical]
        moments.append((powers.mean(), 2 * powers.mean() ** 2 - np.mean(powers**2)))
    totals, squares = np.array(moments).T
    if (total := float(totals.mean())) == 0:
        raise InputError("all the samples are zero")
    if noise_variance is not None:
        return amplitude or math.sqrt(total / (1 + noise_variance)), noise_variance
    # The signal's share of each block's power, so that slow fading does not count as noise.
    share = np.average(squares / np.where(totals > 0, totals, 1) ** 2, weights=totals)
    if amplitude is None and share <= 0:
        raise InputError(
            "the samples show no signal of steady amplitude above the noise; check that they are"
            " PSK at one sample per symbol, or give the noise variance"
        )
    amplitude = amplitude or math.sqrt(total * math.sqrt(share))
    noise = total * (1 - math.sqrt(max(share, 0)))
    return amplitude, min(max(noise / amplitude**2, 1e-6), 1e6)


def _ring_levels(
    signal: NDArray[Any], modulation: str, amplitude: float | None, noise_variance: float | None
) -> tuple[float, float]:
    """The same for several rings, where the moments cannot tell weak noise from chance."""
    link = Link(modulation=modulation)
    levels = estimate_levels(signal[None], layout(link, len(link.constellation()).bit_length() - 1))
    if levels.amplitude[0] == 0:
        raise InputError("most of the samples are zero")
    if noise_variance is not None:
        levels = levels.at_noise(np.array([noise_variance]))
    size, noise = float(levels.amplitude[0]), float(levels.noise_variance[0])
    amplitude = amplitude or size
    return amplitude, noise_variance or min(max(noise * (size / amplitude) ** 2, 1e-6), 1e6)


def _coarse_drift(signal: NDArray[Any], model: SignalModel) -> float:
    """The M-th power's spectral line, in as short a start of the signal as shows it clearly."""
    length, order = 1024, useful_power(model.points)
    while True:
        head = signal[:length].astype(complex)
        sizes = abs(head) / (np.quantile(abs(head), 0.99) + 1e-300)
        weights = sizes if model.is_psk else np.minimum(sizes, 1) ** 6  # the outermost points
        significance, line = _strongest_line(weights * np.exp(1j * order * np.angle(head)))
        if significance > _SIGNIFICANT or length >= min(len(signal), 2**18):
            return line / order
        length *= 4


def _strongest_line(tone: NDArray[Any]) -> tuple[float, float]:
    """Phase noise widens the line, so averaged periodograms of several resolutions are tried."""
    best, size = (0.0, 0.0), min(16, len(tone))
    while size <= len(tone) and tone.any():
        segments = tone[: len(tone) // size * size].reshape(-1, size)
        spectrum = np.mean(abs(np.fft.fft(segments, 8 * size)) ** 2, axis=0)
        peak = int(spectrum.argmax())
        height = spectrum[peak] / (spectrum.mean() + 1e-300)
        # The log-likelihood ratio of a mean of exponentials, as standard deviations.
        significance = math.sqrt(
            max(2 * len(segments) * (height - 1 - math.log(height + 1e-300)), 0)
        )
        left, right = spectrum[peak - 1], spectrum[(peak + 1) % len(spectrum)]
        shift = (right - left) / (2 * (2 * spectrum[peak] - left - right) + 1e-300)
        line = math.remainder(math.tau * (peak + shift) / len(spectrum), math.tau)
        best, size = max(best, (significance, line)), 2 * size
    return best


def _likeliest(head: NDArray[Any], model: SignalModel, free: Collection[int]) -> Fit:
    """What makes `head` likeliest to a Kalman filter, by `free` rows alone.

    Each is scanned in turn, first widely and then closely.
    """
    points, second_order = model.points, DRIFT_STEP in free or model.drift_sigma > 0
    models = buffer(DRIFT_DOUBT + 1)
    models[SCALE], models[NOISE], models[DRIFT] = 1, max(model.noise_variance, 1e-6), model.drift
    models[STEP] = _USUAL_SIGMA**2 if STEP in free else model.sigma**2
    models[DRIFT_STEP] = 0 if DRIFT_STEP in free else model.drift_sigma**2
    models[DRIFT_DOUBT] = second_order * _DRIFT_DOUBT**2
    sector = math.tau / model.order

    def scan(row: int, values: NDArray[Any], symbols: int | None = None) -> NDArray[np.float64]:
        models[row] = values
        scores = log_likelihoods(head[:symbols], points, models, (sector / LANES) ** 2)
        models[row] = values[scores.argmax()]
        return scores

    for _ in range(2):
        scan(PHASE, sector * np.arange(LANES) / LANES, _OPENING)
        if STEP in free:
            scan(STEP, _SIGMAS**2)
        if DRIFT_STEP in free:
            scores = scan(DRIFT_STEP, np.append(0, np.geomspace(1e-7, 1e-2, LANES - 1)) ** 2)
            models[DRIFT_STEP] *= scores.max() > scores[0] + _CONVINCING
    for row, ratio in {SCALE: 1.05, NOISE: 4.0, DRIFT_STEP: 5.0}.items():
        if row in free and models[row, 0] > 0:
            values = models[row, 0] * ratio ** np.linspace(-1, 1, LANES)
            models[row] = _peak(values, scan(row, values))
    interval = None
    if STEP in free:
        sigma, interval = _best_sigma(lambda sigmas: scan(STEP, sigmas**2))
        models[STEP] = sigma**2
    found = {
        "noise_variance": (NOISE, float(models[NOISE, 0])),
        "sigma": (STEP, math.sqrt(models[STEP, 0])),
        "drift_sigma": (DRIFT_STEP, math.sqrt(models[DRIFT_STEP, 0])),
    }
    changes: dict[str, Any] = {key: value for key, (row, value) in found.items() if row in free}
    return Fit(1 / float(models[SCALE, 0]), dataclasses.replace(model, **changes), interval)


def _slips(model: SignalModel) -> bool:
    """Whether the phase is too uncertain for a Kalman filter, and wide enough for a grid."""
    q, r = model.sigma**2, model.noise_variance / 2
    error = math.sqrt(q / 2 + math.sqrt(q * q / 4 + q * r))
    finest = math.tau / model.order / exact.MOST_LEVELS
    return error > max(_SLIPPING * tolerance(model.points), 4 * finest)


def _on_a_grid(head: NDArray[Any], model: SignalModel, find_drift: bool) -> Fit:
    """The likeliest σ by the exact filter."""
    table, order = exact.fits(head, model), model.order
    if find_drift:  # the densities' own harmonics show a weaker line than a power of the samples
        harmonics = np.fft.rfft(table / table.sum(axis=1, keepdims=True))[:, 1:5].conj().T
        lines = [_strongest_line(tone)[1] / (order * n) for n, tone in enumerate(harmonics, 1)]
        sigmas, drifts = (x.ravel() for x in np.meshgrid(_SIGMAS[7::2], lines))
        drift = model.drift + drifts[exact.log_likelihoods(table, order, sigmas, drifts).argmax()]
        model = dataclasses.replace(model, drift=math.remainder(drift, math.tau / order))
        table = exact.fits(head, model)
    sigma, interval = _best_sigma(lambda sigmas: exact.log_likelihoods(table, order, sigmas))
    return Fit(1.0, dataclasses.replace(model, sigma=sigma), interval)


def _best_sigma(
    score: Callable[[NDArray[Any]], NDArray[np.float64]],
) -> tuple[float, tuple[float, float]]:
    """The likeliest σ and its 95% interval, from a wide scan and a close one."""
    wide = score(_SIGMAS)
    near = _SIGMAS[wide.argmax()] * 2 ** np.linspace(-1, 1, LANES)
    close, outside = score(near), (near[0] > _SIGMAS) | (near[-1] < _SIGMAS)
    values, scores = np.append(near, _SIGMAS[outside]), np.append(close, wide[outside])
    order, fine = values.argsort(), np.geomspace(values.min(), values.max(), 2000)
    curve = np.interp(np.log(fine), np.log(values[order]), scores[order])
    first, last = np.flatnonzero(curve > curve.max() - _PLAUSIBLE)[[0, -1]]
    interval = float(fine[first] * (first > 0)), math.inf if last == 1999 else float(fine[last])
    return _peak(near, close), interval


def _peak(values: NDArray[Any], scores: NDArray[np.float64]) -> float:
    """The vertex of a parabola through the best scores, for values in equal ratios."""
    best = int(scores.argmax())
    if not 0 < best < len(values) - 1:
        return float(values[best])
    left, top, right = scores[best - 1 : best + 2]
    shift = (right - left) / (2 * (2 * top - left - right) + 1e-30)
    return float(values[best] * (values[1] / values[0]) ** shift)

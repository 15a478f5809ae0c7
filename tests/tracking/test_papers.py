"""The papers' experiments, against the values of an independent implementation.

Each reference value has a sampling error of its own, which is stated with it.
"""

import dataclasses

import numpy as np
import pytest
from support.signals import assert_agrees, blind, signal

from turbophase.receiver.tracking import Costas, Dfl, Ekf, Grid, LoopBank, Particle, Pll, metrics

PRINTED = Particle(resampling="entropy", bandwidth=0, jitter=500**-0.5, reacquire=False)
SMALL_JITTER = Particle(bandwidth=0, jitter=1 / 500)


def follow(tracker, samples, model):
    """Loops and the grid start from the true slope, and particles do not."""
    return tracker.track(samples, blind(model) if isinstance(tracker, Particle) else model)


@pytest.mark.slow
@pytest.mark.parametrize(
    "tracker, row",
    [
        (Dfl(), [0.00369, 0.0169, 0.0313, 0.0498, 0.093]),
        (Costas(), [0.00384, 0.0184, 0.0362, 0.0586, 0.110]),
        (Grid(), [0.00366, 0.0168, 0.0308, 0.0475, 0.081]),
        (PRINTED, [0.00389, 0.0187, 0.0353, 0.058, 0.104]),
        (SMALL_JITTER, [0.00366, 0.0166, 0.0305, 0.0476, 0.082]),
    ],
    ids=["dfl", "costas", "grid", "printed", "small-jitter"],
)
def test_amblard_steady_error(tracker, row):
    for deviation, expected in zip([0.1, 0.3, 0.5, 0.7, 1.0], row, strict=True):
        model, samples, phase, _ = signal("bpsk", deviation**2, 0.1, 0.5, frames=32, symbols=5000)
        error = (follow(tracker, samples, model).phase - phase)[:, 1000:]
        assert_agrees(np.mean(np.sin(error) ** 2, axis=1), expected, 0.01 * expected)


@pytest.mark.parametrize(
    "tracker, median, symbols",
    [
        (Dfl(), 1900, 6000),
        (Costas(), 2500, 20000),
        (LoopBank(), 209, 2000),
        (Particle(particles=100), 30, 2000),
    ],
    ids=["dfl", "costas", "bank", "liu-west"],
)
def test_amblard_acquisition(tracker, median, symbols):
    model, samples, *_ = signal("bpsk", 0.25, 0.1, 0.5, frames=96, symbols=symbols)
    times = metrics.acquisition_time(tracker.track(samples, blind(model)).drift, 0.5)
    assert_agrees(times < median, 0.5, 0.05)


@pytest.mark.parametrize(
    "tracker, rate",
    [(Dfl(), 2.1), (Costas(), 2.3), (Grid(), 1.6), (PRINTED, 13.7), (SMALL_JITTER, 2.0)],
    ids=["dfl", "costas", "grid", "printed", "small-jitter"],
)
def test_amblard_slips(tracker, rate):
    model, samples, phase, _ = signal("bpsk", 1.0, 0.1, 0.5, frames=48, symbols=12000)
    rates = metrics.slip_rate(follow(tracker, samples, model).phase, phase, 2, settle=1000)
    assert_agrees(1e4 * rates, rate, 0.1 * np.sqrt(rate))  # as from a million symbols


@pytest.mark.parametrize(
    "tracker, start, row",
    [
        (Ekf(), None, [1.95, 0.77, 0.23, 0.071, 0.013]),
        (Ekf(), np.pi, [7.60, 4.67, 1.78, 0.53, 0.021]),
        (Pll(), None, [3.23, 2.93, 1.93, 0.72, 0.021]),
        (Pll(), np.pi, [9.77, 9.54, 8.94, 6.94, 0.36]),
    ],
)
def test_leitao_moura_acquisition(tracker, start, row):
    sigma = np.sqrt(0.01**2 / (0.25 - 0.01))
    model, samples, phase, _ = signal("none", 0.5, sigma, frames=4000, symbols=150, start=start)
    error = metrics.phase_error(tracker.track(samples, model).phase, phase)
    for step, expected in zip([1, 5, 20, 50, 150], row, strict=True):
        stated = 0.1 if expected < 0.1 else 0.03  # about two standard errors
        assert_agrees(error[:, step - 1] ** 2, expected, stated / 2 * expected)


@pytest.mark.parametrize(
    "tracker, db, expected",
    [(Pll(), -3, 0.818), (Grid(), -3, 0.682), (Pll(), -10, 0.1075), (Grid(), -10, 0.1054)],
)
def test_leitao_moura_steady_state(tracker, db, expected):
    v = 10 ** (db / 10)
    model, samples, phase, _ = signal("none", 20 * v, np.sqrt(v / 9), frames=64, symbols=4000)
    error = metrics.phase_error(tracker.track(samples, model).phase, phase)
    assert_agrees(np.mean(error[:, 500:] ** 2, axis=1), expected, 0.005 * expected)


@pytest.mark.parametrize(
    "db, row",
    [
        (2, [0.040, 0.081, 0.48, 0.46]),
        (4, [0.0134, 0.026, 0.32, 0.34]),
        (6, [0.0026, 0.0035, 0.013, 0.078]),
    ],
)
def test_pedrosa_exact_filter(db, row):
    cases = [(0.05, 0), (0.15, 0), (0.05, 8), (0.15, 8)]
    for (sigma, cycles), expected in zip(cases, row, strict=True):
        drift = 2 * np.pi * cycles / 512
        model, samples, phase, sent = signal(
            "bpsk", 10 ** (-db / 10), sigma, drift, frames=512, symbols=512, start=0.0
        )
        assumed = dataclasses.replace(blind(model), sigma=np.hypot(sigma, drift), start_phase=0.0)
        rates = metrics.bit_error_rates(Grid().track(samples, assumed), samples, sent, phase)
        assert_agrees(rates.raw, expected, (0.15 if db == 6 else 0.06) / 2 * expected)

"""The Kullback and Gaussian-sum trackers, against their equations and independent results."""

import dataclasses

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from support import plain_mixtures as plain
from support.signals import assert_agrees, blind, signal

from turbophase.core.jit import kernel
from turbophase.core.lanes import buffer
from turbophase.core.vector import vectors
from turbophase.receiver.filters.kullback import sensor_variance, solve_variance, variance_table
from turbophase.receiver.tracking import GaussianSum, Kullback, metrics


def from_zero(*args, **keys):
    model, *rest = signal(*args, start=0.0, **keys)
    return dataclasses.replace(blind(model), start_phase=0.0), *rest


def test_the_variances_are_the_known_ones():
    expected = [5.99642, 2.87773, 1.69516, 0.767723, 0.436834, 0.227231, 0.105655, 0.020204]
    np.testing.assert_allclose(solve_variance([0.1, 0.5, 1, 2, 3, 5, 10, 50]), expected, rtol=3e-5)


@pytest.mark.parametrize("concentration", [0.02, 1.5, 700])
def test_the_variance_minimises_the_kullback_distance(concentration):
    expected = plain.nearest_variance(concentration)
    assert solve_variance(concentration) == pytest.approx(expected, rel=1e-4)


def test_the_worst_kullback_distance():
    worst = minimize_scalar(lambda x: -plain.kullback_distance(x, solve_variance(x)), (1.5, 2, 3))
    assert worst.x == pytest.approx(2.039, abs=1e-3)
    assert -worst.fun == pytest.approx(0.016374, abs=1e-6)


@kernel
def _look_up(table, lanes):
    values = vectors(lanes)
    for i in range(len(values)):
        values[i] = sensor_variance(table, values[i])


@pytest.mark.kernels
def test_the_table_holds_the_solution():
    concentrations = np.geomspace(2.0**-6, 1e7, 512).reshape(32, 16)
    for kullback, expected in [(True, solve_variance(concentrations)), (False, 1 / concentrations)]:
        values = buffer(32)
        values[:] = concentrations
        _look_up(variance_table(kullback), values)
        np.testing.assert_allclose(values, expected, rtol=6e-4)


@pytest.mark.kernels
@pytest.mark.parametrize("modulation, noise", [("none", 2.0), ("bpsk", 0.6), ("8psk", 0.05)])
@pytest.mark.parametrize("modes, variance", [(1, "kullback"), (3, "kullback"), (4, "inverse")])
def test_the_gaussian_sum_equals_its_equations(modulation, noise, modes, variance):
    model, samples, *_ = from_zero(modulation, noise, 0.1, 0.05, symbols=100)
    spread = solve_variance if variance == "kullback" else np.reciprocal
    expected = plain.pruned_tracker(samples[0], model, modes, 0.05, spread)
    for estimate, phase in zip(["heaviest", "mean"], expected, strict=True):
        keys = {"modes": modes, "estimate": estimate, "variance": variance}
        track = GaussianSum(offset_allowance=0.05, **keys).track(samples[0], model)
        assert abs(plain.wrap(track.phase - phase)).max() < 1e-3
        assert abs(plain.wrap(track.predicted[1:] - phase[:-1])).max() < 1e-3


@pytest.mark.kernels
@pytest.mark.parametrize("modulation, noise", [("none", 2.0), ("bpsk", 0.6), ("qpsk", 0.2)])
@pytest.mark.parametrize("matching", ["wrapped", "circular", "printed"])
def test_the_kullback_filter_equals_the_matrix_form(modulation, noise, matching):
    model, samples, *_ = from_zero(modulation, noise, 0.1, 0.05, symbols=100)
    model = dataclasses.replace(model, drift_sigma=2e-3)
    track = Kullback(max_offset=0.1, matching=matching).track(samples[0], model)
    phase, drift = plain.kullback_tracker(samples[0], model, 0.1**2 / 3, matching, solve_variance)
    assert abs(plain.wrap(track.phase - phase)).max() < 1e-3
    assert abs(track.drift - drift).max() < 1e-4


def carrier(variance, r, **keys):
    """A bare carrier whose linear filter would settle at this variance."""
    return signal("none", 2 * r, variance / np.sqrt(r - variance), **keys)


@pytest.mark.parametrize("start", [None, np.pi])
def test_leitao_moura_acquisition(start):
    model, samples, phase, _ = carrier(0.01, 0.25, frames=6000, symbols=150, start=start)
    squares = metrics.phase_error(Kullback().track(samples, model).phase, phase) ** 2
    for step, expected in {1: 0.369, 5: 0.055, 20: 0.0148, 50: 0.0104, 150: 0.0103}.items():
        assert_agrees(squares[:, step - 1], expected, 0.015 * expected)


def test_the_printed_matching_is_slow_to_acquire():
    model, samples, phase, _ = carrier(0.01, 0.25, frames=6000, symbols=20)
    track = Kullback(matching="printed").track(samples, model)
    assert_agrees(metrics.phase_error(track.phase, phase)[:, -1] ** 2, 0.247, 0.015 * 0.247)


@pytest.mark.parametrize("db, expected", [(-3, 0.695), (-10, 0.1105)])
def test_leitao_moura_steady_state(db, expected):
    model, samples, phase, _ = carrier(10 ** (db / 10), 10 * 10 ** (db / 10), frames=256)
    squares = metrics.phase_error(Kullback().track(samples, model).phase, phase)[:, 100:] ** 2
    assert_agrees(squares.mean(axis=1), expected, 0.01 * expected)


def test_the_kullback_filter_acquires_a_drift():
    model, samples, phase, _ = signal("bpsk", 0.25, 0.1, 0.5, frames=64)
    track = Kullback(max_offset=1).track(samples, blind(model))
    assert np.median(metrics.acquisition_time(track.drift, 0.5)) < 50
    assert metrics.steady_mse(track.phase, phase, 2, settle=500) < 1.3 * 0.03083


@pytest.mark.slow
@pytest.mark.parametrize(
    "db, one_mode, three_modes",
    [
        (2, [0.041, 0.16, 0.47, 0.46], [0.040, 0.12, 0.47, 0.46]),
        (4, [0.0139, 0.061, 0.31, 0.38], [0.0134, 0.041, 0.25, 0.34]),
        (6, [0.0026, 0.015, 0.044, 0.15], [0.0026, 0.0058, 0.017, 0.093]),
    ],
)
def test_pedrosa_error_rates(db, one_mode, three_modes):
    """The reference's errors, 8% and 15% at 6 dB, are taken as two standard deviations."""
    columns = [(0.05, 0, 0.00261), (0.15, 0, 0.00355), (0.05, 8, 0.00592), (0.15, 8, 0.00605)]
    for (sigma, cycles, corrected), *raw in zip(columns, one_mode, three_modes, strict=True):
        drift = 2 * np.pi * cycles / 512
        model, samples, phase, sent = from_zero(
            "bpsk", 10 ** (-db / 10), sigma, drift, frames=1024, symbols=512
        )
        for modes, expected in zip([1, 3], raw, strict=True):
            tracker = GaussianSum(modes=modes, offset_allowance=drift, estimate="mean")
            rates = metrics.bit_error_rates(tracker.track(samples, model), samples, sent, phase)
            assert_agrees(rates.raw, expected, (0.075 if db == 6 else 0.04) * expected)
            if (db, modes) == (6, 1):
                assert_agrees(rates.slip_corrected, corrected, 0.02 * corrected)


@pytest.mark.parametrize("tracker", [GaussianSum(), GaussianSum(estimate="mean"), Kullback()])
def test_an_unknown_start_settles_on_one_branch(tracker):
    model, samples, phase, _ = signal("qpsk", 0.05, 0.03, frames=32, symbols=500)
    samples[:, :3] = 0
    track = tracker.track(samples, model)
    assert not metrics.slip_rate(track.phase, phase, 4, settle=20).any()
    assert metrics.steady_mse(track.phase, phase, 4, settle=20) < 0.006

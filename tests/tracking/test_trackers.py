import dataclasses

import numpy as np
import pytest
from support.signals import blind, plain_ekf, plain_grid, plain_loop, signal

from turbophase.core.errors import InputError
from turbophase.receiver.tracking import (
    Costas,
    Dfl,
    Ekf,
    Grid,
    LoopBank,
    Particle,
    Pll,
    SignalModel,
    base,
    metrics,
    theory,
)
from turbophase.receiver.tracking.registry import TRACKERS

every_tracker = pytest.mark.parametrize("tracker", [c() for c in TRACKERS.values()], ids=TRACKERS)
CAUSAL = {name: c() for name, c in TRACKERS.items() if c.look_ahead is base.Tracker.look_ahead}
BPSK = SignalModel(modulation="bpsk", noise_variance=0.1, sigma=0.05)


@pytest.mark.kernels
@pytest.mark.parametrize("modulation", ["none", "bpsk", "qpsk", "8psk"])
@pytest.mark.parametrize("loop", [Dfl, Costas])
def test_loops_equal_their_equations(loop, modulation):
    model, samples, *_ = signal(modulation, 0.01, 0.01, 0.003, symbols=500, start=0.1)
    track = loop(gain=0.05, drift_gain=0.002).track(samples[0], blind(model))
    phase, drift = plain_loop(samples[0], model.points, 0.05, 0.002, costas=loop is Costas)
    np.testing.assert_allclose(track.phase, phase, atol=2e-5)
    np.testing.assert_allclose(track.drift, drift, atol=2e-6)
    np.testing.assert_allclose(track.predicted[1:], (phase + drift)[:-1], atol=2e-5)


def test_ekf_equals_the_matrix_form():
    model, samples, *_ = signal("qpsk", 0.05, 0.02, 0.01, symbols=300, start=0.0)
    model = dataclasses.replace(blind(model), drift_sigma=1e-3, start_phase=0.0)
    track = Ekf(max_offset=0.03).track(samples[0], model)
    expected = plain_ekf(samples[0], model, 0.03**2 / 3)
    np.testing.assert_allclose([track.phase, track.drift], expected, atol=1e-5)


@pytest.mark.parametrize("drift_sigma", [0.0, 1e-3])
def test_pll_is_the_steady_ekf(drift_sigma):
    model, samples, *_ = signal("none", 0.1, 0.02, start=0.3)
    model = dataclasses.replace(model, drift_sigma=drift_sigma)
    pll, ekf = (tracker.track(samples, model).phase[0, 1000:] for tracker in (Pll(), Ekf()))
    assert abs(pll - ekf).max() < (0.01 if drift_sigma else 1e-5)


@pytest.mark.kernels
@pytest.mark.parametrize("modulation, noise", [("none", 1.0), ("bpsk", 0.25), ("qpsk", 0.1)])
def test_grid_is_exact_and_particles_converge_to_it(modulation, noise):
    model, samples, *_ = signal(modulation, noise, 0.08, 0.2, symbols=300)
    exact = plain_grid(samples[0], model)

    def distance(tracker):
        phase = tracker.track(samples[0], model).phase
        return np.sqrt(metrics.steady_mse(phase, exact, model.order))

    assert distance(Grid()) < 1e-3
    few, many = (distance(Particle(particles=n, max_offset=0)) for n in (100, 10000))
    assert many < min(few / 4, 0.01)


@pytest.mark.parametrize("tracker", CAUSAL.values(), ids=CAUSAL)
def test_defaults_come_within_30_percent_of_the_bound(tracker):
    model, samples, phase, _ = signal("bpsk", 0.25, 0.1, 0.5, frames=16, symbols=4000)
    mse = metrics.steady_mse(tracker.track(samples, model).phase, phase, 2, settle=500)
    assert 0.95 < mse / theory.posterior_bound(model) < 1.3


def test_default_particles_reach_the_bound_and_acquire_quickly():
    model, samples, phase, _ = signal("bpsk", 0.25, 0.1, 0.5, frames=128, symbols=4000)
    track = Particle().track(samples, blind(model))
    assert metrics.steady_mse(track.phase, phase, 2, settle=500) < 1.05 * 0.03083
    assert np.median(metrics.acquisition_time(track.drift, 0.5)) <= 50


@every_tracker
@pytest.mark.parametrize("modulation, noise", [("none", 0.2), ("qpsk", 0.05), ("8psk", 0.01)])
def test_other_orders_are_tracked_and_detected(tracker, modulation, noise):
    model, samples, phase, sent = signal(modulation, noise, 0.02, -0.1, frames=4, start=2.0)
    track = tracker.track(samples, dataclasses.replace(model, start_phase=2.0))
    mse = metrics.steady_mse(track.phase, phase, model.order, settle=500)
    assert mse < 1.5 * theory.posterior_bound(model)
    assert not metrics.slip_rate(track.phase, phase, model.order, settle=500).any()
    if not isinstance(tracker, LoopBank):  # its loops start at wrong drifts, and may slip at first
        assert np.mean(track.detect(samples) != sent) < 0.01


@every_tracker
def test_a_frame_depends_on_neither_the_batch_nor_the_pieces(tracker, monkeypatch):
    model, samples, *_ = signal("bpsk", 0.3, 0.1, 0.2, frames=19, symbols=150)
    batch = tracker.track(samples, model, seed=4)
    monkeypatch.setattr(base, "PIECE", 37)
    alone = tracker.track(samples[17], model, seed=4, first_frame=17)
    for name in ("phase", "predicted", "drift"):
        np.testing.assert_allclose(getattr(alone, name), getattr(batch, name)[17], atol=1e-5)


@pytest.mark.parametrize("tracker", CAUSAL.values(), ids=CAUSAL)
def test_estimates_are_causal(tracker):
    model, samples, *_ = signal("bpsk", 0.3, 0.1, symbols=60)
    changed = samples * np.exp(0.5j * (np.arange(60) >= 40))
    first, second = tracker.track(samples, model), tracker.track(changed, model)
    np.testing.assert_array_equal(first.phase[0, :40], second.phase[0, :40])
    assert abs(metrics.phase_error(first.predicted, second.predicted, 2)[0, :41]).max() < 1e-5
    assert first.phase[0, 40] != second.phase[0, 40]


@every_tracker
@pytest.mark.parametrize("noise", [1e-12, 1e-6, 10.0, 1e6])
@pytest.mark.parametrize("sigma", [0.0, np.pi])
def test_extremes_stay_finite(tracker, noise, sigma):
    _, samples, *_ = signal("8psk", min(noise, 10), sigma, symbols=40)
    samples[0, [0, 20]], samples[0, 30] = 0, 9e5
    model = SignalModel(modulation="8psk", noise_variance=noise, sigma=sigma)
    track = tracker.track(samples, model)
    assert np.isfinite([track.phase, track.predicted, track.drift]).all()


@pytest.mark.parametrize("noise, sigma", [(1e-6, 0.0), (1e-4, 0.001), (1.0, 0.1)])
def test_particles_acquire_every_frame_at_any_snr(noise, sigma):
    model, samples, *_ = signal("bpsk", noise, sigma, 0.5, frames=48, symbols=1500)
    assert abs(Particle().track(samples, blind(model)).drift[:, -1] - 0.5).max() < 0.025


def test_particles_reacquire_after_a_frequency_jump():
    model, samples, *_ = signal("bpsk", 0.1, 0.02, 0.3, frames=8, symbols=1500)
    samples *= np.exp(-0.7j * np.maximum(np.arange(1500) - 1000, 0))
    drifts = [Particle(reacquire=r).track(samples, model).drift[:, -1] for r in (True, False)]
    assert abs(drifts[0] + 0.4).max() < 0.01 < 0.3 < abs(drifts[1] + 0.4).min()


def test_a_bank_wider_than_a_vector_finds_the_drift():
    model, samples, phase, _ = signal("bpsk", 0.1, 0.02, 0.93, frames=8)
    track = LoopBank(loops=40).track(samples, blind(model))
    assert metrics.acquisition_time(track.drift, 0.93).max() < 100
    assert not metrics.slip_rate(track.phase, phase, 2, settle=100).any()


@pytest.mark.parametrize(
    "samples, message",
    [
        (np.zeros(0, complex), "no samples"),
        (np.ones(5), "real-valued"),
        (np.array(["1j"]), "not numbers"),
        (np.ones((2, 2, 2), complex), "shape"),
        (np.array([1, 1j, np.nan]), "sample 2 .*not finite"),
        (np.array([[1, 1j], [1, 1j], [complex(0, np.inf), 1]]), "sample 0 of frame 2"),
        (np.array([1j, 1e20]), "too large"),
    ],
)
def test_bad_samples_are_named(samples, message):
    with pytest.raises(InputError, match=message):
        Dfl().track(samples, BPSK)


def test_bad_settings_are_named():
    with pytest.raises(InputError, match=r"choose from .*bpsk, none"):
        SignalModel(modulation="gmsk", noise_variance=0.1, sigma=0.1)
    with pytest.raises(InputError, match="multiple of 2"):
        Grid(levels=33).track([1j], BPSK)

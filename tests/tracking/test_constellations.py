"""Trackers, measures and theory on QAM and APSK."""

import dataclasses

import numpy as np
import pytest
from scipy.special import erfc
from support.signals import assert_agrees, signal

from turbophase.core import InputError
from turbophase.receiver.tracking import (
    BlindSearch,
    Costas,
    Dfl,
    Grid,
    Particle,
    Pll,
    SignalModel,
    Track,
    ViterbiViterbi,
    metrics,
    theory,
)
from turbophase.receiver.tracking.lock import lock_windows


def genie(model, phase):
    return Track(phase, phase, np.zeros(phase.shape, np.float32), model)


@pytest.mark.parametrize(
    ("modulation", "test_phases", "linewidth", "esn0_db", "mse", "ber"),
    [("16qam", 32, 1.4e-4, 17.5, 2.18e-3, 6.4e-4), ("64qam", 64, 4e-5, 23.5, 6.2e-4, 7.1e-4)],
)
def test_blind_search_at_the_linewidths_of_pfau_hoffmann_and_noe(
    modulation, test_phases, linewidth, esn0_db, mse, ber
):
    """The expected values are from 400,000 symbols of an independent search in plain NumPy."""
    sigma, noise = np.sqrt(2 * np.pi * linewidth), 10 ** (-esn0_db / 10)
    model, samples, phase, sent = signal(modulation, noise, sigma, frames=16, symbols=25000)
    track = BlindSearch(window=19, test_phases=test_phases).track(samples, model)
    squares = np.mean(metrics.phase_error(track.phase, phase, 4) ** 2, axis=1)
    rates = metrics.bit_error_rates(track, samples, sent, phase).slip_corrected
    assert_agrees(squares, mse, squares.std() / 4)
    assert_agrees(rates, ber, rates.std() / 4)


@pytest.mark.parametrize(
    "tracker", [Dfl(), Pll(), Particle(), Grid(), ViterbiViterbi(), BlindSearch()], ids=repr
)
def test_16qam_is_followed_near_the_bound_of_a_causal_tracker(tracker):
    model, samples, phase, _ = signal("16qam", 0.02, 0.02, 0.01, frames=4, start=1.0)
    track = tracker.track(samples, dataclasses.replace(model, start_phase=1.0))
    assert metrics.steady_mse(track.phase, phase, settle=200) < 1.5 * theory.posterior_bound(model)


@pytest.mark.parametrize("tracker", [ViterbiViterbi(window=9), BlindSearch(window=9)], ids=repr)
def test_a_window_looks_half_its_length_ahead(tracker):
    model, samples, *_ = signal("qpsk", 0.01, 0.01, symbols=60)
    changed = samples * np.exp(0.6j * (np.arange(60) >= 40))
    first, second = tracker.track(samples, model), tracker.track(changed, model)
    assert np.flatnonzero(abs(first.phase - second.phase) > 1e-4)[0] in (36, 37)


def test_square_qam_has_its_closed_form():
    for noise in (0.3, 0.01):
        wrong_level = 0.75 * erfc(np.sqrt(0.1 / noise))
        model = SignalModel(modulation="QAM16", noise_variance=noise, sigma=0)
        assert theory.symbol_error_rate(model) == pytest.approx(
            1 - (1 - wrong_level) ** 2, rel=1e-3
        )


@pytest.mark.parametrize("modulation", ["8psk", "64qam", "32apsk"])
def test_counted_bits_agree_with_theory_and_survive_a_slip(modulation):
    model, samples, phase, sent = signal(modulation, 0.1, 0.0, frames=32, start=0.0)
    model = dataclasses.replace(model, start_phase=0.0)
    slipped = phase + 2 * np.pi / model.order * (np.arange(2000) >= 1000)
    rates = metrics.bit_error_rates(genie(model, slipped), samples, sent, phase)
    assert_agrees(rates.slip_corrected, theory.bit_error_rate(model), 0)
    one_step = 1 / 2000 / np.log2(len(model.points))  # the slip costs one bit
    assert_agrees(rates.differential - one_step, theory.bit_error_rate(model, differential=True), 0)
    assert rates.raw.min() > 0.14


def test_the_bound_meets_that_for_known_symbols_where_decisions_are_right():
    model = SignalModel(modulation="16apsk", noise_variance=1e-3, sigma=0.01)
    known = theory.posterior_bound(model, known_symbols=True)
    assert theory.posterior_bound(model) == pytest.approx(known, rel=1e-3)


def test_a_false_lock_is_no_lock():
    model, (samples,), (phase,), _ = signal("32apsk", 0.01, 0.01, symbols=8000)
    assert lock_windows(samples, genie(model, phase)).all()
    assert not lock_windows(samples, genie(model, phase + np.pi / 8)).any()


def test_a_window_does_not_lock_on_its_own_noise():
    model, (noise,), *_ = signal("qpsk", 1e4, 0.0, symbols=8000)
    model, tracker = dataclasses.replace(model, noise_variance=0.01), ViterbiViterbi(window=5)
    track = tracker.track(noise / 100, model)
    assert lock_windows(noise, track, tracker.look_ahead(model)).mean() < 0.1


@pytest.mark.parametrize(
    ("tracker", "modulation"), [(Costas(), "16qam"), (ViterbiViterbi(), "16apsk")]
)
def test_the_others_refuse_by_name(tracker, modulation):
    with pytest.raises(InputError, match="blind-search"):
        tracker.track([1j], SignalModel(modulation=modulation, noise_variance=0.1, sigma=0.1))


def test_few_particles_do_not_lose_lock_as_the_noise_vanishes():
    def mse(noise):
        model, samples, phase, _ = signal("bpsk", noise, 0.35, frames=32)
        return metrics.steady_mse(Particle(particles=50).track(samples, model).phase, phase, 2)

    assert mse(1e-6) < 1.5 * mse(1e-3)  # rare outliers make up most of either
    assert Particle().revision(SignalModel(modulation="bpsk", noise_variance=1, sigma=0.35)) is None

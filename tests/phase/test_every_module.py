"""What all built-in modules promise."""

import dataclasses

import numpy as np
import pytest
from support.plain import scene

from turbophase.channels import Link, Wiener
from turbophase.codes import load_code
from turbophase.core import InputError
from turbophase.core.random import derive
from turbophase.receiver import Receiver
from turbophase.receiver.phase import Context, Trellis
from turbophase.receiver.phase.registry import MODULES
from turbophase.sims.chain import Chain

ESTIMATORS = [name for name in MODULES if name != "known"]
QPSK = Context(points=Link(modulation="qpsk").constellation(), noise_variance=0.5, sigma=0.1)


def with_pilots(symbols):
    """Those that `scene` has."""
    return dataclasses.replace(QPSK, pilots=np.arange(symbols) % 10 == 0)


def chain(name, modulation, sigma_deg):
    link = Link(modulation=modulation, pilot_period=10)
    receiver = Receiver(phase=MODULES[name](), global_iterations=4)
    return Chain(load_code("regular-3-6-240"), link, Wiener(sigma_deg=sigma_deg), receiver, 1)


@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.parametrize("sigma", [0, 0.1])
def test_messages_stay_finite_at_any_snr_and_for_senseless_input(name, sigma):
    for snr_db in (-10, 5, 10, 14, 20, 35, 60):
        context = dataclasses.replace(
            with_pilots(80), noise_variance=10 ** (-snr_db / 10), sigma=sigma
        )
        samples, priors, labels, _ = scene(context, 4, 80)
        samples[1], samples[2, ::7] = 0, 1e6
        priors[3] = np.eye(4)[(labels[3] + np.arange(80)) % 4]
        result = MODULES[name]().likelihoods(samples, priors, context)
        assert result.sum(axis=-1) == pytest.approx(1, abs=1e-5), snr_db
        assert np.isfinite(MODULES[name]().estimate(samples, priors, context)).all(), snr_db


@pytest.mark.parametrize("name", MODULES)
@pytest.mark.parametrize("sigma_deg", [0, 6])
def test_the_chain_fails_at_minus_10_db_and_is_clean_at_60(name, sigma_deg):
    link = chain(name, "qpsk", sigma_deg)
    assert 0.25 < link.simulate(-10, 0, 32).bit_errors[:, -1].mean() / 120 < 0.55
    for ebn0_db in (15, 30, 60):
        assert not link.simulate(ebn0_db, 0, 64).bit_errors[:, -1].any(), ebn0_db


@pytest.mark.parametrize("name", MODULES)
@pytest.mark.parametrize("modulation", ["bpsk", "8psk", "16qam", "64qam", "16apsk", "32apsk"])
def test_each_constellation_is_received_or_refused_by_name(name, modulation):
    try:
        link = chain(name, modulation, 1)
    except InputError as error:
        assert name in str(error)
        assert "psk" not in modulation.replace("apsk", "")
    else:
        assert not link.simulate(20, 0, 16).bit_errors[:, -1].any()


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_frames_messages_do_not_depend_on_its_lane_or_its_neighbours(name):
    samples, priors, _, _ = scene(QPSK, 20, 50)
    seeds = derive(3, np.arange(20))
    whole = MODULES[name]().likelihoods(
        samples, priors, dataclasses.replace(with_pilots(50), seeds=seeds)
    )
    some = [17, 5, 0]
    context = dataclasses.replace(with_pilots(50), seeds=seeds[some])
    part = MODULES[name]().likelihoods(samples[some], priors[some], context)
    np.testing.assert_array_equal(part, whole[some])


@pytest.mark.parametrize("name", ["trellis", "fopp", "mmse"])
def test_a_symbols_message_leaves_out_its_own_prior(name):
    samples, priors, _, _ = scene(QPSK, 16, 30)
    before = MODULES[name]().likelihoods(samples, priors, QPSK)
    priors[:, 15] = [0.97, 0.01, 0.01, 0.01]
    after = MODULES[name]().likelihoods(samples, priors, QPSK)
    np.testing.assert_allclose(after[:, 15], before[:, 15], atol=1e-6)
    assert abs(after[:, 16] - before[:, 16]).max() > 0.01


@pytest.mark.parametrize(
    ("samples", "priors", "message"),
    [
        (np.ones(5), np.ones((5, 4)), r"shape \(frames, symbols\)"),
        (np.full((1, 5), np.nan), np.ones((1, 5, 4)), "finite"),
        (np.ones((1, 5)), np.ones((1, 5, 2)), r"\(1, 5, 4\)"),
        (np.ones((1, 5)), np.zeros((1, 5, 4)), "all zero"),
    ],
)
def test_bad_arrays_are_refused(samples, priors, message):
    with pytest.raises(InputError, match=message):
        Trellis().likelihoods(samples, priors, QPSK)

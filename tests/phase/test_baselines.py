"""The receivers without feedback, against plain NumPy, closed forms and published figures."""

import dataclasses

import numpy as np
import pytest
from scipy.special import i0e
from support.dvb_s2 import chance
from support.frames import frames, wrapped

from turbophase.channels import Link, Mask, Standard
from turbophase.core import InputError
from turbophase.receiver import Receiver
from turbophase.receiver.filters import trial
from turbophase.receiver.filters.pilots import increments
from turbophase.receiver.phase import BlindSearch, Context, PilotInterpolation, ViterbiViterbi
from turbophase.sims.chain import Chain

BLOCKS = {"preamble": 20, "pilot_period": 70, "pilot_block": 6, "closing_pilot": False}


def mse(module, scene):
    error = module.estimate(scene.samples, scene.priors, scene.context) - scene.phase
    return np.mean(wrapped(error)[:, ~scene.context.pilots] ** 2)


@pytest.mark.kernels
def test_linear_interpolation_joins_the_means_of_the_blocks():
    scene = frames(Link(modulation="16apsk", **BLOCKS), 400, esn0_db=10, sigma_deg=2)
    places = np.flatnonzero(scene.context.pilots)
    blocks = np.split(places, np.flatnonzero(np.diff(places) > 1) + 1)
    stripped = scene.samples * scene.sent.conj()
    means = np.unwrap([np.angle(stripped[:, block].sum(axis=1)) for block in blocks], axis=0)
    centres, symbols = [block.mean() for block in blocks], np.arange(scene.phase.shape[1])
    expected = np.array([np.interp(symbols, centres, mean) for mean in means.T])
    found = PilotInterpolation(filter="linear").estimate(scene.samples, scene.priors, scene.context)
    assert abs(wrapped(found - expected)).max() < 1e-4


@pytest.mark.slow
def test_linear_interpolation_on_dvb_s2_loses_three_frames_in_ten_at_7_02_db():
    """The expected value is an independent interpolator's, from 96 frames a point."""
    standard = Standard(name="dvb-s2", modcod="8psk-2/3", frame="normal", pilots=True)
    receiver = Receiver(
        phase=PilotInterpolation(filter="linear", likelihood="coherent"),
        global_iterations=1,
        decoder_iterations=50,
        schedule="layered",
        max_frequency_offset=0,
    )
    channel = Mask(preset="dvb-s2-critical", symbol_rate=5e6)
    chain = Chain(standard.code, standard.link, channel, receiver, 1)
    errors = chain.simulate(7.02 - chain.esn0_offset_db, 0, 192).bit_errors[:, -1]
    assert chance(np.count_nonzero(errors), 192, 29, 96) > 0.01


@pytest.mark.kernels
@pytest.mark.parametrize(
    "structure",
    [lambda lag: 1e-4 * lag, lambda lag: 1e-3 + 1e-6 * lag**1.8],
    ids=["walk", "white and drifting"],
)
def test_the_wiener_filter_is_the_gaussian_posterior_mean(structure):
    link = Link(modulation="qpsk", pilot_positions=(3, 10, 31, 33, 60, 77, 90))
    scene = frames(link, 100, esn0_db=25, sigma_deg=0.6)
    context = dataclasses.replace(scene.context, structure=structure)
    k, known = np.arange(107), context.pilots
    covariance = 1e3 - np.where(k[:, None] == k, 0, structure(abs(k[:, None] - k))) / 2
    noisy = covariance[np.ix_(known, known)] + np.eye(7) * context.noise_variance / 2
    weights = np.linalg.solve(noisy, covariance[known])
    measured = np.unwrap(np.angle(scene.samples * scene.sent.conj())[:, known])
    module = PilotInterpolation(taps=7)
    # The kernel reads a pilot's quadrature part, which differs from its angle in the second order.
    found = module.estimate(scene.samples, scene.priors, context)
    assert abs(wrapped(found - measured @ weights)).max() < 0.01
    variance = covariance.diagonal() - np.sum(weights * covariance[known], axis=0)
    np.testing.assert_allclose(module._plan(context).variance, variance, rtol=1e-3)


@pytest.mark.parametrize("pilots", [{"pilot_period": 20}, BLOCKS])
@pytest.mark.parametrize("kind", ["wiener", "linear"])
def test_the_stated_variance_is_the_error(kind, pilots):
    scene = frames(Link(modulation="qpsk", **pilots), 4000, esn0_db=8, sigma_deg=2, count=32)
    module = PilotInterpolation(filter=kind)
    stated = module._plan(scene.context).variance[~scene.context.pilots].mean()
    assert mse(module, scene) == pytest.approx(stated, rel=0.1)  # 2000 gaps or more: 3% each


@pytest.mark.kernels
def test_likelihoods_average_over_the_error():
    scene = frames(Link(modulation="16qam", pilot_period=30), 60, esn0_db=18, sigma_deg=3)
    module, context = PilotInterpolation(), scene.context
    turned = scene.samples * np.exp(-1j * module.estimate(scene.samples, scene.priors, context))
    u = 2 * turned[..., None] * context.points.conj() / context.noise_variance
    z = abs(1 / module._plan(context).variance[:, None] + u)
    exponent = z + np.log(i0e(z)) - abs(context.points) ** 2 / context.noise_variance
    exact = np.exp(exponent - exponent.max(axis=-1, keepdims=True))
    found = module.likelihoods(scene.samples, scene.priors, context)
    # The kernel leaves out the slow factor 1/√z, which matters between rings.
    assert abs(found - exact / exact.sum(axis=-1, keepdims=True)).max() < 0.07


def windowed(terms, window):
    return np.apply_along_axis(np.convolve, 1, terms, np.ones(window), "same")


@pytest.mark.kernels
@pytest.mark.parametrize("modulation", ["bpsk", "8psk", "64qam", "32apsk"])
def test_the_search_equals_its_definition(modulation):
    scene = frames(Link(modulation=modulation), 80, esn0_db=20, sigma_deg=1)
    points, sector = scene.context.points, {"bpsk": 1, "8psk": 0.25}.get(modulation, 0.5) * np.pi
    tests = sector * np.arange(-8, 8) / 16
    turned = scene.samples[..., None] * np.exp(-1j * tests)
    sums = windowed(abs(turned[..., None] - points).min(axis=-1) ** 2, 9)
    found = BlindSearch(window=9, test_phases=16).estimate(
        scene.samples, scene.priors, scene.context
    )
    chosen = np.rint(found / sector * 16 + 8).astype(int) % 16
    assert (np.take_along_axis(sums, chosen[..., None], 2)[..., 0] - sums.min(axis=2)).max() < 1e-4


@pytest.mark.kernels
def test_on_the_unit_circle_the_power_estimator_is_the_textbook_one():
    scene = frames(Link(modulation="qpsk"), 200, esn0_db=12, sigma_deg=2)
    samples = scene.samples / abs(scene.samples)
    found = ViterbiViterbi(window=15).estimate(samples, scene.priors, scene.context)
    assert abs(wrapped(4 * found - np.angle(-windowed(samples**4, 15)))).max() < 1e-4


@pytest.mark.parametrize("module", [ViterbiViterbi, BlindSearch])
@pytest.mark.parametrize(
    ("modulation", "esn0_db", "sigma_deg"), [("qpsk", 2, 6), ("16qam", 16, 2), ("32apsk", 18, 1)]
)
def test_defaults_beat_the_pilots_alone_and_match_a_scan(module, modulation, esn0_db, sigma_deg):
    link = Link(modulation=modulation, pilot_period=40 - 20 * (modulation == "qpsk"))
    scene = frames(link, 3000, esn0_db=esn0_db, sigma_deg=sigma_deg)
    scan = [
        mse(module(window=window, unwrap=unwrap), scene)
        for window in (11, 25, 51, 101)
        for unwrap in ("pilots", "continuity")
    ]
    assert mse(module(), scene) < min(mse(PilotInterpolation(), scene), 1.1 * min(scan))


@pytest.mark.parametrize("module", [ViterbiViterbi, BlindSearch])
def test_a_preamble_settles_the_branch_and_later_pilots_undo_a_slip(module):
    link = Link(modulation="8psk", pilot_positions=(0, 1, 2, 3, 700, 701, 702, 703))
    scene = frames(link, 1000, esn0_db=20, sigma_deg=2)
    slip = np.pi / 4 * (np.arange(1008) > 352)  # no blind estimate can see it
    found = module(unwrap="continuity").estimate(
        scene.samples * np.exp(1j * slip), scene.priors, scene.context
    )
    assert abs(wrapped(found - scene.phase - slip))[:, np.r_[:350, 355:1008]].max() < np.pi / 8


def test_trial_signals_have_the_stated_increments():
    table = increments(lambda lag: (lag > 0) * 1e-3 + 1e-6 * lag**1.5, 5000)
    assert table[4321] == pytest.approx(1e-3 + 1e-6 * 4321**1.5, rel=1e-5)
    ((_, phase),) = trial.draw(np.ones(1), np.zeros(5000, bool), table, 1.0)
    for lag in (1, 10, 100):
        assert np.mean((phase[lag:] - phase[:-lag]) ** 2) == pytest.approx(table[lag], rel=0.1)


def test_hopeless_links_are_named():
    sparse = frames(Link(modulation="64qam", pilot_period=200), 1000, esn0_db=30, sigma_deg=1)
    assert "error floor" in PilotInterpolation().warnings(sparse.context)[0]
    assert not BlindSearch().warnings(sparse.context)
    assert BlindSearch().warnings(dataclasses.replace(sparse.context, sigma=0.2))
    bare = Context(points=Link(modulation="16apsk").constellation(), noise_variance=0.1, sigma=0.1)
    for module, message in [
        (PilotInterpolation(), "needs pilots"),
        (BlindSearch(unwrap="pilots"), "needs pilots"),
        (ViterbiViterbi(power=2), "take 12"),
    ]:
        with pytest.raises(InputError, match=message):
            module.check(bare)

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import logsumexp
from support import plain

from turbophase.channels import Awgn, Jumps, Link, Wiener
from turbophase.channels.link import layout
from turbophase.core.errors import InputError
from turbophase.receiver import limit
from turbophase.sims import ebn0_limit, information_rate

CODE, K, BITS = "regular-3-6-2400", 1200, 2400
PAPER = Link(modulation="qpsk", pilot_period=20)


def awgn_capacity(points, noise_variance):
    """Bits per symbol for uniform points, by Gauss-Hermite quadrature."""
    nodes, weights = np.polynomial.hermite.hermgauss(32)
    noise = np.sqrt(noise_variance) * (nodes[:, None] + 1j * nodes).ravel()
    gaps = (points[:, None] - points)[..., None]
    sums = logsumexp((abs(noise) ** 2 - abs(gaps + noise) ** 2) / noise_variance, axis=1)
    loss = sums.mean(axis=0) @ np.outer(weights, weights).ravel() / np.pi
    return np.log2(len(points)) - loss / np.log(2)


def coherent_rate(link, ebn0_db):
    noise = link.noise_variance(ebn0_db, k=K, bits=BITS)
    return awgn_capacity(link.constellation(), noise) * np.mean(~link.pilots(BITS))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("modulation", "ebn0_db"),
    [
        ("bpsk", 0),
        ("qpsk", -5),
        ("qpsk", 2),
        ("qpsk", 20),
        ("8psk", 4),
        ("16qam", 5),
        ("32apsk", 5),
    ],
)
def test_without_phase_noise_it_is_the_awgn_capacity(modulation, ebn0_db):
    link = Link(modulation=modulation)
    noise = link.noise_variance(ebn0_db, k=K, bits=BITS)
    # Long frames, over which the few bits that an unknown start costs do not show.
    ours = limit.rate(layout(link, 10 * BITS), Wiener(sigma_deg=0), noise, 64, 1)
    assert ours.standard_error < 0.003
    assert abs(ours.value - awgn_capacity(link.constellation(), noise)) < 0.01


@pytest.mark.parametrize("modulation", ["qpsk", "16qam", "16apsk"])
def test_pilots_carry_nothing_and_cost_energy(modulation):
    link = Link(modulation=modulation, pilot_period=5)
    value, error = information_rate(CODE, link, Awgn(), 3.0, symbols=2**19)
    assert abs(value - coherent_rate(link, 3.0)) < 4 * error < 0.01


@pytest.mark.parametrize("charged", [True, False])
def test_the_limit_with_a_known_phase_is_that_of_the_quadrature(charged):
    link = Link(modulation="qpsk", pilot_period=10, charge_pilots=charged)
    needed = K / len(link.pilots(BITS))
    expected = brentq(lambda ebn0_db: coherent_rate(link, ebn0_db) - needed, -2, 5)
    assert expected == pytest.approx(0.187 + 0.46 * charged, abs=0.01)  # the textbook's 0.187 dB
    value, error = ebn0_limit(CODE, link, Awgn())
    assert abs(value - expected) < 4 * error < 0.03


@pytest.mark.slow
@pytest.mark.parametrize(("modulation", "ebn0_db"), [("qpsk", 1.0), ("16apsk", 6.0)])
def test_with_phase_noise_it_matches_plain_numpy(modulation, ebn0_db):
    link, rng = Link(modulation=modulation, pilot_period=20), np.random.default_rng(1)
    frame, sigma, levels = layout(link, 200), np.radians(8), 96
    noise = link.noise_variance(ebn0_db, k=100, bits=200)
    sent = link.modulate(rng.integers(2, size=(600, 200)))
    phase = rng.uniform(0, 2 * np.pi, (600, 1)) + rng.normal(0, sigma, sent.shape).cumsum(axis=1)
    samples = sent * np.exp(1j * phase) + rng.normal(0, (noise / 2) ** 0.5, (*sent.shape, 2)) @ [
        1,
        1j,
    ]
    turns, step = np.exp(2j * np.pi * np.arange(levels) / levels), plain.transition(sigma, levels)

    def log2_evidence(candidates):
        belief, total = np.full((600, levels), 1 / levels), 0
        for k, r in enumerate(samples.T):
            distances = abs(r[:, None, None] - candidates(k)[..., None] * turns)
            belief = belief * np.exp(-(distances**2) / noise).mean(axis=1)
            total += np.log2(belief.sum(axis=1))
            belief = plain.normalised(belief) @ step
        return total

    informed = log2_evidence(lambda k: sent[:, k, None])
    blind = log2_evidence(lambda k: sent[:, k, None] if frame.pilots[k] else frame.points)
    rates = (informed - blind) / sent.shape[1]
    value, error = information_rate("regular-3-6-200", link, Wiener(sigma_deg=8), ebn0_db)
    assert abs(value - rates.mean()) < 4 * np.hypot(error, rates.std() / np.sqrt(600))


@pytest.mark.parametrize(
    ("modulation", "sigma_deg", "ebn0_db"),
    [("qpsk", 6, 1), ("qpsk", 0.3, 1), ("qpsk", 2, 1), ("8psk", 20, 15), ("16qam", 2, 8)],
)
def test_a_finer_grid_changes_nothing(modulation, sigma_deg, ebn0_db, monkeypatch):
    link, channel = Link(modulation=modulation, pilot_period=20), Wiener(sigma_deg=sigma_deg)
    ours, own_grid = information_rate(CODE, link, channel, ebn0_db, symbols=1), limit._grid

    def finer(alphabet, channel, noise):
        levels = 3 * len(own_grid(alphabet, channel, noise).turns)
        taps = limit.transition_taps(math.radians(sigma_deg), levels, "matched")
        return limit.make_grid(alphabet, noise, levels, taps)

    monkeypatch.setattr(limit, "_grid", finer)
    assert abs(ours.value - information_rate(CODE, link, channel, ebn0_db, symbols=1).value) < 0.001


def test_the_standard_error_is_the_scatter_between_seeds():
    channel = Wiener(sigma_deg=6)
    runs = [ebn0_limit("regular-3-6-200", PAPER, channel, symbols=2**15, seed=s) for s in range(30)]
    values, errors = np.transpose(runs)
    assert 0.6 < values.std(ddof=1) / errors.mean() < 1.4  # three deviations of that ratio


def test_an_offset_is_taken_as_known_and_other_processes_are_refused():
    steady, turning = Wiener(sigma_deg=6), Wiener(sigma_deg=6, frequency_offset=0.1)
    rates = [information_rate(CODE, PAPER, c, 1.0, symbols=1) for c in (steady, turning)]
    assert rates[0] == rates[1]
    with pytest.raises(InputError, match="not for Jumps"):
        ebn0_limit(CODE, PAPER, Jumps(sigma_deg=6, jump_rate=0.01, phase_jump_deg=90))


def test_a_rate_that_no_snr_reaches_has_no_limit():
    assert ebn0_limit("regular-3-6-200", PAPER, Wiener(sigma_deg=60), symbols=1).value == math.inf

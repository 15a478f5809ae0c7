import dataclasses

import numpy as np
import pytest
from support.plain import sensor, transition

from turbophase.channels import Link, Wiener
from turbophase.channels.link import layout
from turbophase.codes import load_code
from turbophase.core.lanes import to_lanes
from turbophase.receiver import Receiver, frequency
from turbophase.receiver.demapper import Demapper
from turbophase.receiver.filters.offsets import PilotScan
from turbophase.receiver.phase import Context, Fopp, Tikhonov, Trellis
from turbophase.sims.chain import Chain

BLOCKS = {"preamble": 90, "pilot_period": 1476, "pilot_block": 36, "closing_pilot": False}
LAYOUTS = {
    "single": {"pilot_period": 20},
    "blocks": {"preamble": 16, "pilot_period": 150, "pilot_block": 8, "closing_pilot": False},
    "preamble": {"preamble": 24},
    "listed": {"pilot_positions": (3, 4, 5, 40, 41, 170, 300, 301, 302, 303, 455)},
}


def scene(keys, bits, noise_variance, sigma_deg, cycles, offsets):
    """The context, samples and first priors of 16 QPSK frames with these offsets."""
    rng, link = np.random.default_rng(0), Link(modulation="qpsk", **keys)
    frame, sigma = layout(link, bits), np.deg2rad(sigma_deg)
    sent = link.modulate(rng.integers(2, size=(16, bits)))
    phase = rng.uniform(0, 7, (16, 1)) + rng.normal(offsets[:, None], sigma, sent.shape).cumsum(1)
    noise = rng.normal(0, np.sqrt(noise_variance / 2), (*sent.shape, 2)) @ [1, 1j]
    context = Context(
        points=frame.alphabet,
        pilots=frame.pilots,
        noise_variance=noise_variance,
        sigma=sigma,
        max_offset=2 * np.pi * cycles,
    )
    priors = Demapper(frame, np.arange(bits, dtype=np.uint32)).new_priors()
    return context, sent * np.exp(1j * phase) + noise, priors


def lost(link, channel, ebn0_db, frames, **keys):
    chain = Chain(
        load_code("regular-3-6-3996"), link, channel, Receiver(phase=Trellis(), **keys), 1
    )
    return np.count_nonzero(chain.simulate(ebn0_db, 0, frames).bit_errors[:, -1])


@pytest.mark.kernels
def test_the_pilots_scores_are_those_of_the_exact_filter():
    context, samples, _ = scene(LAYOUTS["blocks"], 600, 0.3, 1, 0.001, np.zeros(16))
    scan = PilotScan(context.pilots, 0.3, context.sigma, 4e-4, 8)
    levels, places = 360, np.flatnonzero(context.pilots)
    step, expected = transition(context.sigma, levels), []
    moves = {gap: np.linalg.matrix_power(step, gap) for gap in {0, *np.diff(places)}}
    for offset in scan.offsets:
        belief = np.ones((16, levels))
        for k, gap in zip(places, np.diff(places, prepend=places[0]), strict=True):
            phases = 2 * np.pi * np.arange(levels) / levels + offset * k
            belief = belief @ moves[gap] * sensor(samples[:, k], np.ones(1), phases, 0.3)[:, 0]
        expected.append(np.log(belief.sum(axis=1)))
    expected -= np.max(expected, axis=0)
    # A von Mises density stands for a Gaussian, and a run's phase for a constant.
    np.testing.assert_allclose(scan.scores(to_lanes(samples)), expected, rtol=0.1, atol=0.15)


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize(("sigma_deg", "noise_variance"), [(0, 0.3), (1, 0.2), (4, 1e-4)])
def test_it_finds_the_offset_with_any_pilots(name, sigma_deg, noise_variance):
    truth = np.linspace(-1, 1, 16) * 2 * np.pi * 0.01
    context, samples, priors = scene(LAYOUTS[name], 1000, noise_variance, sigma_deg, 0.01, truth)
    symbols, lanes = len(context.pilots), to_lanes(samples)
    bank = frequency.FrequencyBank(context, symbols)
    found = bank.acquire(lanes, priors)
    found += bank.narrow(lanes, priors, found)
    # The bound for known symbols; unknown ones have half of their information here.
    deviation = np.sqrt(context.sigma**2 / symbols + 2 * 6 * noise_variance / symbols**3)
    assert abs(found - truth).max() < 4 * deviation
    turned = samples * np.exp(-1j * found[:, None] * np.arange(symbols))
    np.testing.assert_allclose(lanes, to_lanes(turned), atol=1e-3)


@pytest.mark.parametrize("name", LAYOUTS)
def test_estimates_stay_inside_the_range_and_ignore_their_neighbours(name):
    outside = np.linspace(-3, 3, 16) * 2 * np.pi * 0.002
    context, samples, priors = scene(LAYOUTS[name], 1000, 0.8, 0.5, 0.002, outside)
    bank = frequency.FrequencyBank(context, len(context.pilots))

    def search(frames):
        lanes = to_lanes(frames)
        found = bank.acquire(lanes, priors)
        for _ in range(10):
            found += bank.narrow(lanes, priors, found)
        return found

    found = search(samples)
    assert abs(found).max() <= context.max_offset * (1 + 1e-6)
    np.testing.assert_array_equal(search(samples[[9, 2]])[:2], found[[9, 2]])


@pytest.mark.slow
def test_with_a_preamble_it_is_no_worse_than_none_and_as_good_as_an_exhaustive_search():
    link = Link(modulation="8psk", **BLOCKS)
    for spread, ebn0_db in ((1e-4, 4), (1e-4, 5), (2e-4, 5)):
        channel = Wiener(sigma_deg=0.3, frequency_spread=spread)
        none = lost(link, channel, ebn0_db, 192, max_frequency_offset=0)
        assert lost(link, channel, ebn0_db, 192) <= none
    # The likeliest of 81 offsets loses 4 of these frames.
    assert lost(link, Wiener(sigma_deg=0.3, frequency_spread=0.002), 6, 96) <= 4 + 2 * np.sqrt(4)


def test_a_range_that_holds_an_alias_of_the_pilots_is_named():
    def warnings(keys, bits, cycles):
        return frequency.warnings(scene(keys, bits, 0.5, 1, cycles, np.zeros(16))[0])

    assert warnings(LAYOUTS["single"], 1000, 0.024) == []
    assert "±0.025" in warnings(LAYOUTS["single"], 1000, 0.026)[0]
    assert warnings(BLOCKS, 16200, 0.00033) == warnings(LAYOUTS["preamble"], 1000, 0.1) == []
    assert "differ by 0.00067" in warnings(BLOCKS, 16200, 0.00035)[0]
    assert "one pilot" in warnings({"preamble": 1}, 1000, 0.001)[0]


def test_the_searchs_operations_are_those_of_the_sweeps_that_it_runs(monkeypatch):
    context, samples, priors = scene(LAYOUTS["preamble"], 1000, 0.5, 1, 0.004, np.zeros(16))
    bank, calls = frequency.FrequencyBank(context, len(context.pilots)), []
    score = bank._score
    monkeypatch.setattr(bank, "_score", lambda *given: calls.append(1) or score(*given))
    found = bank.acquire(to_lanes(samples), priors)
    sweeps = len(calls)
    bank.narrow(to_lanes(samples), priors, found)
    once, each = frequency.operations(context)
    one_way = Trellis(levels=32).operations(dataclasses.replace(context, max_offset=0))
    assert each.transcendental == pytest.approx(
        (len(calls) - sweeps) * one_way.transcendental / 2, rel=0.15
    )
    assert once.arithmetic == pytest.approx(sweeps * each.arithmetic / 3, rel=0.05)


def test_the_search_is_most_of_a_cheap_modules_cost():
    link, channel = (
        Link(modulation="qpsk", pilot_period=20),
        Wiener(sigma_deg=6, frequency_spread=0.01),
    )
    chain = Chain(load_code("regular-3-6-1000"), link, channel, Receiver(phase=Tikhonov()), 1)
    outcomes = chain.simulate(3, 0, 16)
    module_alone = outcomes.phase_passes * chain.symbols * chain.operations(3)[0].arithmetic
    # At least six forward sweeps, of 32 levels, 4 points and 5 taps.
    assert (outcomes.sums["module_arithmetic"] - module_alone > 6 * 32 * 18 * chain.symbols).all()


@pytest.mark.parametrize("module", [Trellis(), Fopp()], ids=lambda module: module.name)
def test_a_steady_phase_behind_the_search_is_followed_at_high_snr(module):
    link, channel = Link(modulation="qpsk", preamble=16), Wiener(sigma_deg=0, frequency_spread=2e-3)
    chain = Chain(load_code("regular-3-6-720"), link, channel, Receiver(phase=module), 1)
    assert not chain.simulate(40, 0, 64).bit_errors[:, -1].any()

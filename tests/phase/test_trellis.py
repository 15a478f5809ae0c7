import itertools

import numpy as np
import pytest
from support.plain import grid_messages, normalised, scene, sensor, transition

from turbophase.channels import Link, Wiener
from turbophase.codes import load_code
from turbophase.receiver import Receiver
from turbophase.receiver.filters.grid import transition_taps
from turbophase.receiver.phase import Context, Trellis
from turbophase.sims.chain import Chain

pytestmark = pytest.mark.kernels


def context_of(name, noise_variance, sigma_deg):
    points = Link(modulation=name).constellation()
    return Context(points=points, noise_variance=noise_variance, sigma=np.deg2rad(sigma_deg))


@pytest.mark.parametrize(("name", "levels"), [("bpsk", 6), ("qpsk", 8), ("qpsk", 7)])
def test_it_equals_the_sum_over_every_path_and_every_word(name, levels):
    context, symbols = context_of(name, 0.7, 35), 4
    samples, priors, _, _ = scene(context, 1, symbols)
    fits = sensor(samples[0], context.points, np.arange(levels) * 2 * np.pi / levels, 0.7)
    paths = np.array(list(itertools.product(range(levels), repeat=symbols)))
    chance = transition(context.sigma, levels)[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    expected, each = np.zeros_like(priors[0]), np.arange(symbols)
    for word in itertools.product(range(len(context.points)), repeat=symbols):
        likelihood = chance @ fits[each, word, paths].prod(axis=1)
        for k in each:
            expected[k, word[k]] += likelihood * np.delete(priors[0, each, word], k).prod()
    result = Trellis(levels=levels, kernel="sampled").likelihoods(samples, priors, context)
    np.testing.assert_allclose(result[0], normalised(expected), atol=1e-5)


@pytest.mark.parametrize(
    ("name", "noise_variance", "sigma_deg", "levels"),
    [
        ("qpsk", 0.6, 6, 32),
        ("qpsk", 0.6, 6, 20),
        ("qpsk", 0.6, 6, 33),
        ("qpsk", 0.6, 100, 12),
        ("qpsk", 0.02, 6, 64),
        ("bpsk", 1.5, 10, 32),
        ("8psk", 0.1, 3, 64),
        ("16qam", 0.1, 4, 96),
        ("32apsk", 0.05, 3, 128),
    ],
)
def test_the_kernels_equal_numpy(name, noise_variance, sigma_deg, levels):
    context = context_of(name, noise_variance, sigma_deg)
    samples, priors, _, _ = scene(context, 19, 60)
    fits, down, forward, backward = grid_messages(samples, priors, context, levels)
    module = Trellis(levels=levels, kernel="sampled")
    expected = normalised(np.einsum("fkxl,fkl->fkx", fits, forward * backward))
    np.testing.assert_allclose(module.likelihoods(samples, priors, context), expected, atol=1e-3)
    mean = normalised(forward * backward * down) @ np.exp(2j * np.pi * np.arange(levels) / levels)
    estimate = module.estimate(samples, priors, context)
    assert abs(abs(mean) * np.exp(1j * estimate) - mean).max() < 1e-3


@pytest.mark.parametrize("kind", ["auto", "matched"])
@pytest.mark.parametrize("sigma_deg", [0, 0.01, 1, 3.3, 3.4, 4, 6, 11, 20])
def test_the_phase_keeps_its_variance_on_a_coarse_grid(kind, sigma_deg):
    taps = transition_taps(np.deg2rad(sigma_deg), 32, kind)
    assert 2 * taps.sum() - taps[0] == pytest.approx(1)
    variance = 2 * taps @ (np.arange(len(taps)) * 360 / 32) ** 2
    assert variance == pytest.approx(sigma_deg**2, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "noise_variance", "sigma_deg"),
    [("qpsk", 0.6, 6), ("qpsk", 0.6, 1), ("8psk", 0.15, 3), ("16qam", 0.1, 2), ("64qam", 0.02, 1)],
)
def test_the_default_grid_is_as_good_as_a_far_finer_one(name, noise_variance, sigma_deg):
    context = context_of(name, noise_variance, sigma_deg)
    samples, priors, labels, _ = scene(context, 16, 200)

    def bits_lost(module):
        result = module.likelihoods(samples, priors, context)
        return -np.log2(np.take_along_axis(result, labels[..., None], axis=-1)).mean()

    assert bits_lost(Trellis()) == pytest.approx(bits_lost(Trellis(levels=720)), abs=0.002)


def test_both_branch_counts_are_reported():
    cost = Trellis(levels=32, kernel="sampled").operations(context_of("qpsk", 0.6, 6))
    assert (cost.branch_metrics, cost.computed_branches) == (32**2, 2 * 32 * 5)


@pytest.mark.slow
def test_a_sweep_of_sigma_has_no_step_where_the_sampled_kernel_collapses():
    code, link = load_code("regular-3-6-4000"), Link(modulation="qpsk", pilot_period=20)

    def lost(sigma_deg, **keys):
        receiver = Receiver(phase=Trellis(levels=32, **keys))
        chain = Chain(code, link, Wiener(sigma_deg=sigma_deg), receiver, 1)
        return np.count_nonzero(chain.simulate(1.9, 0, 320).bit_errors[:, -1])

    below, above, sampled = lost(3.3), lost(3.4), lost(3.4, kernel="sampled")
    assert abs(above - below) <= np.sqrt(2 * below)  # the frames are the same
    assert sampled > above + 3 * np.sqrt(above)


@pytest.mark.slow
def test_the_default_grid_has_no_step_in_sigma_either():
    code, link = load_code("802.11n-1944-1/2"), Link(modulation="qpsk", pilot_period=50)

    def lost(sigma_deg, **keys):
        chain = Chain(code, link, Wiener(sigma_deg=sigma_deg), Receiver(phase=Trellis(**keys)), 1)
        return np.count_nonzero(chain.simulate(1.4, 0, 4000).bit_errors[:, -1])

    # 512 levels lose 131 of these frames, and the sampled kernel 172 at 0.85°.
    assert [lost(0.84), lost(0.85)] == pytest.approx([131, 131], abs=np.sqrt(131))


@pytest.mark.parametrize(
    ("keys", "sigma_deg", "revised"),
    [
        ({"levels": 32}, 6, True),
        ({}, 0.85, True),
        ({}, 0.84, False),
        ({"levels": 32}, 12, False),
        ({"levels": 32, "kernel": "sampled"}, 6, False),
        ({"kernel": "matched"}, 6, False),
    ],
)
def test_only_changed_settings_start_a_new_curve(keys, sigma_deg, revised):
    assert (Trellis(**keys).revision(context_of("qpsk", 0.6, sigma_deg)) is not None) == revised

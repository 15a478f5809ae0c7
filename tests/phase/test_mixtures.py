"""The Tikhonov, von Mises mixture and Gaussian-sum modules."""

import dataclasses
from functools import partial

import numpy as np
import pytest
from scipy.special import i0e
from support import plain_mixtures as plain
from support.plain import grid_messages, normalised, scene

from turbophase.channels import Link, Wiener
from turbophase.codes import load_code
from turbophase.core import InputError
from turbophase.core.jit import kernel
from turbophase.core.lanes import buffer
from turbophase.core.vector import vectors
from turbophase.receiver import Receiver
from turbophase.receiver.filters.bessel import mass, matched, mean_ratio
from turbophase.receiver.filters.kullback import solve_variance
from turbophase.receiver.phase import Context, GaussianSum, Mixture, Tikhonov, Trellis
from turbophase.sims.chain import Chain

QPSK = Context(points=Link(modulation="qpsk").constellation(), noise_variance=0.5, sigma=0.1)
# Three amplitudes, one of them zero, and a size that is no power of two.
ODD = Context(points=[0, 0.7j, -0.7, 1.4, 1 - 1j], noise_variance=0.2, sigma=0.07)
MODULES = [
    Tikhonov(),
    Mixture(components=1),
    Mixture(),
    GaussianSum(),
    GaussianSum(reduction="prune", directions="forward", variance="kullback"),
]
every_module = pytest.mark.parametrize("module", MODULES, ids=repr)


def recursion(module):
    if isinstance(module, Tikhonov):
        return plain.tikhonov_messages
    if isinstance(module, Mixture):
        return partial(plain.mixture_messages, **dataclasses.asdict(module))

    def variance(beta):
        known = np.maximum(beta, 2.0**-6)
        product = known * solve_variance(known) if module.variance == "kullback" else 1
        return product / np.maximum(beta, 1e-4)

    merge = module.reduction == "merge"
    return partial(plain.gaussian_messages, modes=module.modes, merge=merge, variance=variance)


def exact(samples, priors, context):
    fits, _, forward, backward = grid_messages(samples, priors, context, 128)
    return normalised(np.einsum("fkxl,fkl->fkx", fits, forward * backward))


@kernel
def _bessel(lanes, out):
    values, results = vectors(lanes), vectors(out)
    for i in range(len(values)):
        re, im = values[i] * 0.6, values[i] * -0.8
        results[0, i], results[1, i] = mass(re, im)
        ratio = mean_ratio(results[0, i])
        results[2, i] = ratio * values[i]
        results[3, i] = matched(re * ratio, im * ratio)[0] / 0.6


@pytest.mark.kernels
def test_bessel_polynomials():
    values, out = buffer(64), buffer(4, 64)
    values.flat[1:] = np.geomspace(1e-3, 1e3, values.size - 1)
    _bessel(values, out)
    kappa, (rho, factor, length, back) = values.astype(float), out.astype(float)
    np.testing.assert_allclose(factor * np.exp(rho - kappa) / (2 * np.pi) ** 0.5, i0e(kappa), 8e-4)
    np.testing.assert_allclose(length, plain.mean_phasor(kappa).real, rtol=2e-3)
    np.testing.assert_allclose(1 - length, 1 - plain.mean_phasor(kappa).real, rtol=2e-3)
    np.testing.assert_allclose(back, kappa, rtol=5e-3)


@pytest.mark.kernels
@pytest.mark.parametrize("context, symbols", [(QPSK, 31), (ODD, 30)], ids=["qpsk", "odd"])
@pytest.mark.parametrize(
    "module",
    [*MODULES, Mixture(components=2, threshold=3), GaussianSum(modes=5, reduction="prune")],
    ids=repr,
)
def test_kernels_equal_their_equations(module, context, symbols):
    samples, priors, *_ = scene(context, 8, symbols)
    both = getattr(module, "directions", "both") == "both"
    expected = [
        plain.smoothed(recursion(module), *frame, context, both)
        for frame in zip(samples, priors, strict=True)
    ]
    likelihoods, phasors = map(np.array, zip(*expected, strict=True))
    errors = abs(module.likelihoods(samples, priors, context) - likelihoods).max(axis=(1, 2))
    turns = abs(abs(phasors) * np.exp(1j * module.estimate(samples, priors, context)) - phasors)
    # A candidate at the very edge of a cluster may fall on its other side, and change one frame.
    frames = 7 if isinstance(module, Mixture) and module.components > 1 else 8
    assert np.sum((errors < 3e-3) & (turns.max(axis=1) < 5e-3)) >= frames, (errors, turns.max(1))


@pytest.mark.parametrize("symbols", [1, 2, 3])
@every_module
def test_the_shortest_frames(module, symbols):
    samples, priors, *_ = scene(QPSK, 1, symbols)
    both = getattr(module, "directions", "both") == "both"
    expected, _ = plain.smoothed(recursion(module), samples[0], priors[0], QPSK, both)
    np.testing.assert_allclose(module.likelihoods(samples, priors, QPSK)[0], expected, atol=3e-3)


@pytest.mark.parametrize("context", [QPSK, ODD], ids=["qpsk", "odd"])
def test_more_components_come_closer_to_the_exact_messages(context):
    samples, priors, *_ = scene(context, 16, 61, hint=0.3)
    truth = exact(samples, priors, context)
    modules = [Mixture(components=1), Mixture(), Mixture(components=32, threshold=0.1)]
    one, few, many = (abs(m.likelihoods(samples, priors, context) - truth).mean() for m in modules)
    assert many < few < one < abs(Tikhonov().likelihoods(samples, priors, context) - truth).mean()
    assert many < 0.003


@pytest.mark.parametrize("module", MODULES[:4], ids=repr)
def test_with_known_symbols_the_messages_are_nearly_exact(module):
    context = dataclasses.replace(QPSK, noise_variance=0.3)
    samples, _, labels, _ = scene(context, 16, 60)
    priors = np.eye(4)[labels]
    truth = exact(samples, priors, context)
    # The yardstick: the exact messages of a receiver that assumes twice the true σΔ.
    mismatched = exact(samples, priors, dataclasses.replace(context, sigma=2 * context.sigma))
    error = abs(module.likelihoods(samples, priors, context) - truth).mean()
    assert error < abs(mismatched - truth).mean() / 4


@every_module
def test_a_symbols_message_leaves_out_its_own_prior(module):
    samples, priors, *_ = scene(QPSK, 16, 30)
    before = module.likelihoods(samples, priors, QPSK)
    priors[:, 15] = [0.97, 0.01, 0.01, 0.01]
    after = module.likelihoods(samples, priors, QPSK)
    np.testing.assert_array_equal(after[:, 15], before[:, 15])
    assert abs(after[:, 16] - before[:, 16]).max() > 0.01


@pytest.mark.parametrize("context", [QPSK, ODD], ids=["qpsk", "odd"])
@every_module
def test_extremes_stay_finite(module, context):
    size = len(context.points)
    for noise, sigma in [(1e6, 0), (10, 30), (0.1, 0), (1e-7, 0), (1e-7, 0.1), (1e-30, 1e-20)]:
        context = dataclasses.replace(context, noise_variance=noise, sigma=sigma)
        samples, priors, labels, _ = scene(context, 6, 80)
        samples[0], samples[1, ::7], priors[2] = 0, 1e30j, 1
        priors[3] = np.eye(size)[(labels[3] + np.arange(80)) % size]
        priors[4] = np.maximum(priors[3], 1e-37)
        result = module.likelihoods(samples, priors, context)
        assert result.sum(axis=-1) == pytest.approx(1, abs=1e-5), (noise, sigma)
        assert np.isfinite(module.estimate(samples, priors, context)).all(), (noise, sigma)


@pytest.mark.parametrize("noise", [1.0, 1e-6])
@pytest.mark.parametrize("module", MODULES[:4], ids=repr)
def test_a_steady_phase_is_held_over_a_long_frame(module, noise):
    context = dataclasses.replace(QPSK, noise_variance=noise, sigma=0)
    samples, _, labels, phase = scene(context, 16, 20_000)
    errors = plain.wrap(module.estimate(samples, np.eye(4)[labels], context) - phase)
    # The kernels assume a step of 1e-3 rad at least; this is the Kalman smoother's error for it.
    assert np.mean(errors**2) < 1e-3 * np.sqrt(noise / 2) / 2


@pytest.mark.parametrize(
    "module",
    [
        Mixture(components=1),
        Mixture(),
        Mixture(components=4),
        GaussianSum(),
        GaussianSum(modes=4),
        GaussianSum(modes=4, reduction="prune"),
    ],
    ids=repr,
)
@pytest.mark.parametrize("size", [2, 4])
def test_one_pilot_resolves_the_ambiguity_from_afar(module, size):
    points = np.exp(2j * np.pi * np.arange(size) / size)
    context = Context(points=points, noise_variance=0.02, sigma=0.05)
    samples, _, labels, _ = scene(context, 16, 200)
    priors = np.ones((16, 200, size))
    priors[:, 100] = np.eye(size)[labels[:, 100]]
    decided = module.likelihoods(samples, priors, context).argmax(axis=-1)
    assert np.flatnonzero((decided != labels).any(axis=0)).tolist() in ([], [100])


@pytest.mark.slow
def test_one_component_keeps_up_with_the_trellis_and_tikhonov_does_not():
    code, link = load_code("regular-3-6-4000"), Link(modulation="qpsk", pilot_period=20)

    def failed(module):
        chain = Chain(code, link, Wiener(sigma_deg=6), Receiver(phase=module), 1)
        return chain.simulate(2.0, 0, 768).bit_errors[:, -1] > 0

    def excess(frames):
        """Failures beyond the trellis's on the same frames, in standard deviations."""
        return (frames.sum() - trellis.sum()) / np.sqrt(max(np.sum(frames != trellis), 1))

    trellis = failed(Trellis(levels=32))
    assert excess(failed(Mixture(components=1))) < 3.5 < excess(failed(Tikhonov()))
    assert excess(failed(Mixture())) < 3.5


@pytest.mark.parametrize("module, key", [(Mixture, "components"), (GaussianSum, "modes")])
def test_sizes_are_checked_and_costs_grow_with_them(module, key):
    with pytest.raises(InputError, match=key):
        module(**{key: 0})
    long_frame = dataclasses.replace(QPSK, pilots=np.zeros(2**20, bool))
    with pytest.raises(InputError, match=f"lower {key}"):
        module(**{key: 256}).check(long_frame)
    costs = [module(**{key: count}).operations(QPSK).arithmetic for count in (1, 2, 4)]
    assert Tikhonov().operations(QPSK).arithmetic < costs[0] < costs[1] < costs[2]

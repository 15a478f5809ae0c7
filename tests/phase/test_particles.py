import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.plain import grid_messages, normalised, scene, sensor

from turbophase.channels import Link, Wiener
from turbophase.codes import load_code
from turbophase.core.jit import kernel
from turbophase.core.lanes import buffer
from turbophase.core.random import derive, generators, next_word, start
from turbophase.core.vector import vectors
from turbophase.receiver import Receiver
from turbophase.receiver.filters.particles import (
    COS,
    DRIFT,
    SIN,
    USUAL_SHAPE,
    WEIGHT,
    make_swarm,
    normal_table,
    resample,
)
from turbophase.receiver.phase import Context, Fbpp, Fopp, Mmse, TwoFilter
from turbophase.sims.chain import Chain

pytestmark = pytest.mark.kernels

LEVELS = 256
PHASES = 2 * np.pi * np.arange(LEVELS) / LEVELS


def context_of(name, noise_variance):
    points = Link(modulation=name).constellation()
    return Context(points=points, noise_variance=noise_variance, sigma=0.1)


def limit_of(module, samples, priors, context):
    """What the module's P_u tends to as the particles grow many."""
    fits, down, forward, backward = grid_messages(samples, priors, context, LEVELS)
    if getattr(module, "weights", "") == "updated":
        forward, backward = normalised(forward * down), normalised(backward * down)
    if isinstance(module, Mmse):
        turned = samples * np.exp(-1j * np.angle(forward @ np.exp(1j * PHASES)))
        return normalised(
            sensor(turned, context.points, np.zeros(1), context.noise_variance)[..., 0]
        )
    density = {Fopp: forward, Fbpp: forward + backward, TwoFilter: forward * backward}[type(module)]
    return normalised(np.einsum("fkxl,fkl->fkx", fits, density))


@pytest.mark.slow
@pytest.mark.parametrize(("name", "noise_variance"), [("qpsk", 0.6), ("16qam", 0.15)])
@pytest.mark.parametrize(
    "module",
    [
        *(
            cls(weights=weights)
            for cls in (Mmse, Fopp, Fbpp)
            for weights in ("predicted", "updated")
        ),
        TwoFilter(),
    ],
    ids=lambda module: f"{module.name}-{getattr(module, 'weights', '')}",
)
def test_messages_converge_to_a_fine_grids(module, name, noise_variance):
    context = context_of(name, noise_variance)
    samples, priors, _, _ = scene(context, 16, 60)
    expected = limit_of(module, samples, priors, context)

    def error(particles):
        result = dataclasses.replace(module, particles=particles).likelihoods(
            samples, priors, context
        )
        return abs(result - expected)[:, 1:].sum(axis=-1).mean()  # a uniform density has no mean

    # Sampling error falls as 1/√N, here by 10. A wrong limit would not fall at all.
    assert error(5000) < error(50) / 6


@kernel
def draw_words(generator, lanes):
    words, state = vectors(lanes), start(generator)
    for i in range(len(words)):
        words[i], state = next_word(state)


def plain_fopp(samples, priors, context, count, words):
    """One frame's filter with the kernel's random words, in angles and with sorted searches."""
    table = normal_table(2048)
    theta = (np.arange(count) + (words[0] >> 12) / 2**20) * 2 * np.pi / count
    weights, result = np.full(count, 1 / count), []
    for r, prior, (move, pick) in zip(samples, priors, words[1:].reshape(-1, 2), strict=True):
        theta = theta + context.sigma * table[(move + np.arange(count)) % 2048]
        fits = sensor(r, context.points, theta, context.noise_variance)
        result.append(fits @ weights)
        weights = normalised(weights * (prior @ fits))
        if 1 / np.sum(weights**2) < count / 2:
            marks = (np.arange(count) + 1 - (pick >> 12) / 2**20) / count
            theta = theta[np.searchsorted(weights.cumsum(), marks).clip(max=count - 1)]
            weights = np.full(count, 1 / count)
    return normalised(np.array(result))


@pytest.mark.parametrize(
    ("name", "count"),
    [("qpsk", 64), ("8psk", 50), ("qpsk", 7), ("bpsk", 16), ("8psk", 100), ("16qam", 40)],
)
def test_the_kernel_equals_numpy_given_the_same_random_words(name, count):
    seeds = derive(9, np.arange(16))
    context = dataclasses.replace(context_of(name, 0.4), seeds=seeds)
    samples, priors, _, _ = scene(context, 16, 25)
    words = buffer(51, dtype=np.uint32)
    draw_words(generators(derive(seeds, 0)), words)
    expected = [plain_fopp(samples[f], priors[f], context, count, words[:, f]) for f in range(16)]
    result = Fopp(particles=count).likelihoods(samples, priors, context)
    # Rounding can tip one resampling the other way, after which that frame's particles differ.
    assert np.sum(abs(result - expected).max(axis=(1, 2)) < 1e-4) >= 15


@kernel
def resample_once(swarm, cloud, uniform):
    resample(swarm, vectors(cloud), uniform)


@given(st.lists(st.integers(0, 50), min_size=1, max_size=200).filter(any), st.floats(0.01, 0.99))
def test_each_particle_is_copied_in_proportion_to_its_weight(weights, uniform):
    count = len(weights)
    cloud = buffer(4, -(-count // 16))
    flat = cloud.reshape(4, -1)
    flat[WEIGHT, :count], flat[DRIFT, :count] = weights, np.arange(count)
    resample_once(make_swarm(count, 0.1), cloud, uniform)
    copies = np.bincount(flat[DRIFT, :count].astype(int), minlength=count)
    assert abs(copies - count * np.array(weights) / sum(weights)).max() < 1
    assert flat[WEIGHT].tolist() == pytest.approx([1 / count] * count + [0] * (-count % 16))


@given(st.lists(st.integers(0, 50), min_size=49, max_size=64).filter(any), st.floats(0.01, 0.99))
def test_the_search_for_the_usual_size_copies_in_proportion_too(weights, uniform):
    count, cloud = len(weights), buffer(*USUAL_SHAPE)
    flat, angles = cloud.reshape(3, -1), np.arange(64) / 32
    flat[WEIGHT, :count], flat[COS], flat[SIN] = weights, np.cos(angles), np.sin(angles)
    resample_once(make_swarm(count, 0.1), cloud, uniform)
    parents = np.rint(32 * np.arctan2(flat[SIN, :count], flat[COS, :count])).astype(int)
    copies = np.bincount(parents, minlength=count)
    assert abs(copies - count * np.array(weights) / sum(weights)).max() < 1


def test_particles_that_carry_a_drift_follow_an_offset():
    context = dataclasses.replace(context_of("qpsk", 0.3), sigma=0.03, max_offset=0.2)
    samples, priors, _, phase = scene(context, 16, 300, hint=4)
    ramp = np.linspace(-0.18, 0.18, 16)[:, None] * np.arange(300)

    def mse(drift):
        estimate = Fopp(particles=500, drift=drift).estimate(
            samples * np.exp(1j * ramp), priors, context
        )
        return np.mean(np.angle(np.exp(1j * (estimate - phase - ramp)))[:, 150:] ** 2)

    # The Kalman predictor with known symbols and a known offset.
    q, r = 0.03**2, 0.15
    assert mse(True) < 2 * (q + np.sqrt(q * q + 4 * q * r)) / 2 < mse(False) / 10


@pytest.mark.parametrize("module", [Fopp(), Fbpp(), Mmse()], ids=lambda module: module.name)
def test_guided_steps_converge_to_the_same_messages(module):
    context = context_of("16qam", 0.015)
    samples, priors, _, _ = scene(context, 16, 60)
    expected = limit_of(module, samples, priors, context)
    if isinstance(module, Mmse):  # it allows for the step, by a noise floor of 2σΔ²
        expected = normalised(expected ** (0.015 / 0.02))

    def error(particles):
        many = dataclasses.replace(module, particles=particles)
        assert many._guided(context)
        return abs(many.likelihoods(samples, priors, context) - expected)[:, 1:].sum(axis=-1).mean()

    assert error(5000) < error(50) / 6


@pytest.mark.parametrize("module", [Fbpp(), TwoFilter()], ids=lambda module: module.name)
def test_no_frame_is_lost_as_the_noise_vanishes(module):
    link, code = Link(modulation="16qam", pilot_period=10), load_code("802.11n-1296-5/6")
    chain = Chain(code, link, Wiener(sigma_deg=10), Receiver(phase=module), 1)
    for ebn0_db in (12, 15, 20, 40):
        assert not chain.simulate(ebn0_db, 0, 160).bit_errors[:, -1].any(), ebn0_db

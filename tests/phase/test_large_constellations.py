"""The trellis on shared rows, by axis and in segments, against the plain forward-backward."""

import numpy as np
import pytest
from support.plain import bit_llrs, grid_messages, normalised, sensor, symbol_priors

from turbophase.channels import Link
from turbophase.channels.link import layout
from turbophase.core.denormals import denormals_flushed
from turbophase.core.lanes import buffer, to_lanes
from turbophase.receiver.demapper import Demapper
from turbophase.receiver.filters import grid, passes, segments
from turbophase.receiver.filters.axes import split_axes
from turbophase.receiver.filters.levels import fitted_levels
from turbophase.receiver.phase import Context, Trellis
from turbophase.receiver.phase.base import Block
from turbophase.receiver.phase.known import detector
from turbophase.receiver.phase.trellis import phase_posterior

pytestmark = pytest.mark.kernels

SQUARE = [complex(a, b) for a in (-3, -1, 1, 3) for b in (-3, -1, 1, 3)]
LINKS = {
    "16qam": {"modulation": "16qam"},
    "64qam": {"modulation": "64qam"},
    "64qam-3gpp": {"modulation": "64qam", "labels": "3gpp"},
    "256qam": {"modulation": "256qam", "pilot_symbol": 1j},
    "16apsk": {"modulation": "16apsk"},
    "8psk": {"modulation": "8psk", "pilot_symbol": 1 + 0.3j},
    "lopsided": {"points": [complex(p.real + 1, p.imag**3 / 9) for p in SQUARE]},
    "mixed labels": {"points": SQUARE, "labels": [(5 * i + 3) % 16 for i in range(16)]},
}


class Frames:
    """16 frames, with ratios from a decoder that are as reliable as `hint` says."""

    def __init__(self, name, esn0_db, sigma_deg, data=70, hint=1.5, jump=0.0):
        rng, link = np.random.default_rng(0), Link(pilot_period=16, **LINKS[name])
        count = data * int(np.log2(len(link.constellation())))
        self.bits, self.frame = rng.integers(2, size=(16, count)), layout(link, count)
        self.context = Context(
            points=self.frame.alphabet,
            pilots=self.frame.pilots,
            noise_variance=10 ** (-esn0_db / 10),
            sigma=np.deg2rad(sigma_deg),
        )
        sent = link.modulate(self.bits)
        steps = rng.normal(0, self.context.sigma, sent.shape)
        steps[:, 0], steps[:, data // 2] = rng.uniform(0, 7, 16), steps[:, data // 2] + jump
        self.phase = steps.cumsum(axis=1)
        noise = rng.normal(0, np.sqrt(self.context.noise_variance / 2), (*sent.shape, 2)) @ [1, 1j]
        self.samples = sent * np.exp(1j * self.phase) + noise
        self.llr = (1 - 2 * self.bits) * hint**2 / 2 + hint * rng.normal(size=self.bits.shape)

    def demapped(self, sweep, order=slice(None), compact=True):
        """The bits' LLRs (16, bits) after one pass, and the block."""
        count, symbols = self.bits.shape[1], len(self.frame.pilots)
        demapper = Demapper(self.frame, np.arange(count, dtype=np.uint32), compact=compact)
        tables = demapper.new_priors(), np.zeros(16, np.uint64), demapper.new_likelihoods()
        block = Block(to_lanes(self.samples[order]), *tables, buffer(symbols))
        extrinsic, channel = to_lanes(np.exp(-self.llr[order])), buffer(count)
        with denormals_flushed():
            demapper.update_priors(extrinsic, 0, block.priors)
            sweep(block)
            demapper.demap(block.likelihoods, block.priors, extrinsic, channel)
        return -np.log(channel.T.astype(float)), block

    def through(self, module, **keys):
        return self.demapped(module._prepare(self.context, len(self.frame.pilots)), **keys)

    def plain_llrs(self, likelihoods):
        frame, size = self.frame, len(self.frame.points)
        data = likelihoods[:, frame.data_symbols, :size] + 1e-300
        return bit_llrs(data, self.llr[:, frame.bit_order]).reshape(16, -1)

    def plain_priors(self):
        frame, size = self.frame, len(self.frame.points)
        priors = np.zeros((*self.samples.shape, len(frame.alphabet)))
        priors[:, frame.data_symbols, :size] = symbol_priors(self.llr[:, frame.bit_order], size)
        priors[:, frame.pilots, frame.pilot_label] = 1
        return priors

    def bits_lost(self, module):
        return np.logaddexp(0, self.through(module)[0] * (2 * self.bits - 1)).mean() / np.log(2)


def assert_same_llrs(result, expected):
    np.testing.assert_allclose(result.clip(-15, 15), expected.clip(-15, 15), atol=3e-3)


@pytest.mark.parametrize("name", LINKS)
def test_only_labels_that_keep_the_axes_apart_are_split(name):
    points = Frames(name, 10, 1).context.points
    axes = split_axes(points)
    assert (axes is None) == (name in ("16apsk", "8psk", "mixed labels"))
    if axes is not None:
        real, imaginary = np.take_along_axis(axes.amplitudes, axes.places, axis=1)
        np.testing.assert_allclose(real + 1j * imaginary, points, atol=1e-12)


@pytest.mark.parametrize(
    ("name", "esn0_db", "levels"),
    [
        ("16qam", 10, 48),
        ("16qam", 10, 37),
        ("16qam", -3, 6),
        ("64qam", 15, 96),
        ("64qam-3gpp", 28, 128),
        ("256qam", 20, 60),
        ("16apsk", 9, 72),
        ("16apsk", 9, 50),
        ("16apsk", 24, 132),
        ("16apsk", 9, 45),
        ("8psk", 8, 32),
        ("lopsided", 12, 64),
        ("mixed labels", 10, 48),
    ],
)
def test_compact_tables_give_the_bits_of_the_plain_recursion(name, esn0_db, levels, monkeypatch):
    monkeypatch.setattr(grid, "_SMALLEST_TAP", 1e-12)  # LLRs above 12 see the tails
    frames = Frames(name, esn0_db, 3 if levels > 6 else 30, data=40)
    fits, down, forward, backward = grid_messages(
        frames.samples, frames.plain_priors(), frames.context, levels
    )
    result, block = frames.through(Trellis(levels=levels, kernel="sampled"))
    assert_same_llrs(
        result, frames.plain_llrs(np.einsum("fkxl,fkl->fkx", fits, forward * backward))
    )
    mean = normalised(forward * backward * down) @ np.exp(2j * np.pi * np.arange(levels) / levels)
    assert abs(abs(mean) * np.exp(1j * block.phase.T) - mean).max() < 1e-3


@pytest.mark.parametrize("name", ["16qam", "64qam-3gpp", "256qam", "16apsk"])
@pytest.mark.parametrize("compact", [False, True])
def test_a_known_phase_gives_the_same_bits_by_axis(name, compact):
    frames = Frames(name, 16, 3)
    detect, phase = detector(frames.context), to_lanes(frames.phase)
    result, _ = frames.demapped(lambda b: detect(b.samples, phase, b.likelihoods), compact=compact)
    turned = frames.samples * np.exp(-1j * frames.phase)
    fits = sensor(turned, frames.context.points, np.zeros(1), frames.context.noise_variance)
    assert_same_llrs(result, frames.plain_llrs(fits[..., 0]))


@pytest.mark.parametrize("name", ["64qam", "16apsk"])
def test_neither_segments_nor_lanes_change_a_frames_result(name, monkeypatch):
    frames, order = Frames(name, 12, 1), [7, 7, 2] + [11] * 13
    whole = frames.through(Trellis())[0]
    np.testing.assert_array_equal(frames.through(Trellis(), order=order)[0], whole[order])
    for length in (1, 7, 74, 76):
        monkeypatch.setattr(segments, "segment_length", lambda *_, length=length: length)
        np.testing.assert_array_equal(frames.through(Trellis())[0], whole)


def test_a_long_psk_frame_gets_the_short_frames_numbers(monkeypatch):
    context = Context(
        points=Link(modulation="qpsk").constellation(), noise_variance=0.7, sigma=0.03
    )
    samples = np.random.default_rng(0).normal(size=(3, 200, 2)) @ [1, 1j]
    priors = np.random.default_rng(1).dirichlet(np.ones(4), size=(3, 200))
    short = Trellis().likelihoods(samples, priors, context)
    monkeypatch.setattr(passes, "_CACHED_HISTORY", 0)
    np.testing.assert_allclose(Trellis().likelihoods(samples, priors, context), short, atol=1e-4)


def test_the_working_memory_hardly_grows_with_the_frame():
    for symbols, levels, per_symbol in ((33_000, 128, 392), (16_700, 72, 384), (2_200, 240, 2950)):
        length = segments.segment_length(symbols, levels, per_symbol)
        assert length * per_symbol * 64 < 2**20
        assert symbols / length * levels * 64 <= 2**25


@pytest.mark.parametrize("name", ["64qam", "16apsk"])
def test_it_recovers_from_a_quarter_turn(name):
    frames = Frames(name, 16, 1, data=300, hint=0, jump=np.pi / 2)
    block = frames.through(Trellis())[1]
    errors = abs(np.angle(np.exp(1j * (block.phase.T - frames.phase))))
    assert np.delete(errors, np.s_[150 - 32 : 150 + 32], axis=1).max() < 0.3
    posterior = phase_posterior(block, frames.context, np.zeros(len(block.phase)))
    peaks = posterior.argmax(axis=1) * 2 * np.pi / posterior.shape[1]
    assert np.median(np.cos(peaks - frames.phase[0])) > 0.995


@pytest.mark.parametrize(
    ("name", "esn0_db", "sigma_deg"),
    [
        ("16apsk", 6.5, 0.3),
        ("64qam", 14, 1),
        ("16qam", 9, 3),
        ("16qam", 11, 0.1),
        ("256qam", 20, 1),
    ],
)
@pytest.mark.parametrize("hint", [0, 3])
def test_the_default_grid_loses_under_a_hundredth_of_a_decibel(name, esn0_db, sigma_deg, hint):
    frames, noisier = (Frames(name, db, sigma_deg, 1000, hint) for db in (esn0_db, esn0_db - 0.01))
    context = frames.context
    fine = Trellis(levels=3 * fitted_levels(context.points, context.sigma, context.noise_variance))
    assert frames.bits_lost(Trellis()) < noisier.bits_lost(fine)


@pytest.mark.parametrize("name", ["16qam", "16apsk"])
def test_where_the_phase_alone_causes_errors_the_default_grid_adds_few(name):
    frames = Frames(name, 36, 12, data=400, hint=0)
    assert frames.bits_lost(Trellis()) == pytest.approx(
        frames.bits_lost(Trellis(levels=480)), rel=0.015
    )


def test_only_a_long_psk_frame_gets_a_grid_that_fits_the_noise():
    points = Link(modulation="qpsk").constellation()
    short, long = (
        Context(points=points, noise_variance=0.8, sigma=0.005, pilots=np.zeros(symbols, bool))
        for symbols in (2_107, 33_000)
    )
    assert (Trellis().operations(short).memory, Trellis().revision(short)) == (128, None)
    assert Trellis().operations(long).memory <= 48
    assert Trellis().revision(long) is not None


def test_the_cost_is_far_from_levels_times_points():
    for name, rows in (("16apsk", 2), ("64qam", 4), ("256qam", 8)):
        cost = Trellis(levels=96).operations(Frames(name, 10, 1).context)
        assert cost.transcendental == 2 * 96 * rows

import numpy as np
import pytest
from support.radio import gains

from turbophase.channels import Link, Wiener
from turbophase.channels.link import layout
from turbophase.receiver.levels import estimate_levels

FRAMES, BITS = 200, 6000


def frames_at(modulation, esn0_db):
    link = Link(modulation=modulation, pilot_period=20)
    sent = link.modulate(np.random.default_rng(1).integers(2, size=(FRAMES, BITS)))
    channel = Wiener(sigma_deg=6, frequency_spread=0.1)
    return channel.apply(sent, 10 ** (-esn0_db / 10), seed=1)[0], layout(link, BITS)


@pytest.mark.parametrize(
    ("modulation", "esn0_db", "deviation_db"),
    [
        ("bpsk", 0, 0.5),
        ("qpsk", 0, 0.5),
        ("qpsk", 3, 0.5),
        ("8psk", 25, 0.5),
        ("16qam", 3, 1),
        ("16qam", 25, 0.5),
        ("16apsk", 3, 1),
        ("32apsk", 15, 0.5),
        ("64qam", 28, 0.5),
    ],
)
def test_each_frame_gives_its_own_gain_and_noise(modulation, esn0_db, deviation_db):
    samples, frame = frames_at(modulation, esn0_db)
    levels = estimate_levels(samples * gains(FRAMES), frame)
    noise_db = 10 * np.log10(levels.noise_variance) + esn0_db
    amplitude_db = 20 * np.log10(levels.amplitude / gains(FRAMES)[:, 0])
    for errors in (noise_db, amplitude_db):
        assert errors.std() < deviation_db
        assert abs(errors.mean()) < 0.125 + 4 * errors.std() / np.sqrt(FRAMES)  # half a grid step


def test_a_click_is_not_taken_for_noise():
    samples, frame = frames_at("qpsk", 10)
    clean = estimate_levels(samples, frame)
    samples[:, 100] = 1e6
    levels = estimate_levels(samples, frame)
    assert np.allclose(levels.amplitude, clean.amplitude, rtol=0.01)
    assert np.allclose(levels.noise_variance, clean.noise_variance, rtol=0.07)  # one grid step

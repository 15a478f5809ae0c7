import numpy as np
import pytest
from support import radio
from support.radio import received

from turbophase.channels import Link, Standard, Wiener
from turbophase.channels.dvb_s2 import frame_turns
from turbophase.core.errors import InputError
from turbophase.receiver import Receiver
from turbophase.receiver.phase import Tikhonov
from turbophase.sims import decode, encode

SYMBOLS = 343  # of the default experiment
QUICK = Receiver(phase=Tikhonov(), global_iterations=4, decoder_iterations=10)


def experiment(**changes):
    return radio.experiment(**{"receiver": QUICK, **changes})


def noise(count, variance, seed=5):
    return np.random.default_rng(seed).normal(0, np.sqrt(variance / 2), (count, 2)) @ [1, 1j]


def turned(samples, offset):
    return samples * np.exp(2j * np.pi * offset * np.arange(len(samples)))


def on_air(symbols, noise_variance, sigma_deg=2.0):
    return Wiener(sigma_deg=sigma_deg).apply(np.ravel(symbols), noise_variance, seed=3)[0]


@pytest.mark.parametrize(
    ("keys", "noise_variance"),
    [
        ({"modulation": "qpsk", "pilot_period": 20}, 0.4),
        ({"modulation": "qpsk", "pilot_period": 10, "closing_pilot": False}, 0.4),  # no start shows
        pytest.param(
            {"modulation": "bpsk", "pilot_period": 40, "pilot_block": 4},
            0.7,
            marks=pytest.mark.slow,
        ),
        ({"modulation": "qpsk", "preamble": 30}, 0.2),
        (
            {"modulation": "qpsk", "pilot_positions": [0, 1, 3, 7, 12, 20, 30, 44, 65, 200, 330]},
            0.1,
        ),
    ],
)
@pytest.mark.parametrize(
    ("cut", "mirrored", "offset"), [(1, 0, 0), (141, 1, 0.083), (300, 0, -0.11)]
)
def test_frames_are_found_from_any_start(keys, noise_variance, cut, mirrored, offset):
    study = experiment(link=Link(**keys), channel=Wiener(sigma_deg=2))
    sent = encode(study, frames=12)
    capture = turned(on_air(sent.samples, noise_variance), offset)[cut:-7]
    result = decode(300 * (capture.conj() if mirrored else capture), study)
    assert result.valid.all() and np.array_equal(result.bits, sent.bits[1:-1])
    assert result.start[0] == sent.samples.shape[1] - cut
    if keys["modulation"] != "bpsk":
        assert (result.mirrored == mirrored).all()
        np.testing.assert_allclose(np.diff(result.phase).mean() / (2 * np.pi), offset, atol=1e-3)


@pytest.mark.parametrize("dropped", [1, 20, 100, -9])
def test_frames_are_found_again_and_the_broken_ones_keep_their_places(dropped):
    study = experiment()
    bits, samples, _, _ = received(study, 60, 5.0)
    capture = samples.ravel()
    for frame in (50, 30, 26):
        at = frame * SYMBOLS + 120
        capture = np.append(capture[:at], capture[at + dropped :])
    result = decode(capture, study)
    assert np.flatnonzero(~result.valid).tolist() == [26, 30, 50]
    assert (result.bits[result.valid] == bits[result.valid]).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "keys", "dropped"),
    [
        ("802.11n-648-1/2", {"preamble": 30}, 1),
        ("5g-bg2-64", {"pilot_period": 6}, 6),
    ],
)
def test_a_rotated_word_of_a_quasi_cyclic_code_is_not_taken_for_the_sent_one(code, keys, dropped):
    link = Link(modulation="qpsk", **keys)
    study = experiment(code=code, link=link, channel=Wiener(sigma_deg=1))
    sent = encode(study, frames=12)
    capture, symbols = on_air(sent.samples, 0.35, sigma_deg=1), sent.samples.shape[1]
    shifted = capture[dropped:][: 11 * symbols].reshape(11, -1)
    setup = study.setups[0]
    assert setup.receiver.receive(shifted, setup.code, link, setup.channel).valid.any()
    result = decode(np.delete(capture, 5 * symbols + symbols // 3 + np.arange(dropped)), study)
    assert np.delete(result.valid, 5).all()
    assert np.array_equal(np.delete(result.bits, 5, axis=0), np.delete(sent.bits, 5, axis=0))


@pytest.mark.slow
@pytest.mark.parametrize("mirrored", [False, True])
def test_a_mirror_image_that_decodes_to_another_word_is_not_taken_for_the_sent_one(mirrored):
    link = Link(modulation="64qam", interleaver="block", pilot_period=20)
    study = experiment(link=link, channel=Wiener(sigma_deg=0.3))
    sent, setup = encode(study, frames=8), study.setups[0]
    capture = on_air(sent.samples, 0.02, sigma_deg=0.3)
    assert QUICK.receive(capture.conj().reshape(8, -1), setup.code, link, setup.channel).valid.any()
    assert np.array_equal(decode(capture.conj() if mirrored else capture, study).bits, sent.bits)


@pytest.mark.slow
def test_noise_and_a_carrier_around_the_frames_are_skipped():
    study = experiment()
    bits, samples, _, n0 = received(study, 20, 5.0)
    capture = np.concatenate(
        [noise(9000, n0), 1 + noise(3000, n0), samples.ravel(), noise(7000, n0)]
    )
    result = decode(capture, study)
    assert np.array_equal(result.bits, bits) and result.start[0] == 12000


def test_bursts_are_found_one_by_one():
    study = experiment(link=Link(modulation="qpsk", preamble=40, pilot_period=20))
    bits, samples, _, n0 = received(study, 4, 6.0)
    gaps = [noise(length, n0, length) for length in (50, 100, 900, 31)]
    result = decode(
        np.concatenate([x for pair in zip(gaps, samples, strict=True) for x in pair]), study
    )
    assert np.array_equal(result.bits[result.valid], bits)


@pytest.mark.parametrize(("dc", "cut"), [(0.7, 0), (5j, 0), (-2 + 1j, 77)])
def test_a_dc_offset_is_removed(dc, cut):
    study = experiment()
    bits, samples, _, _ = received(study, 40, 4.0)
    result = decode(samples.ravel()[cut:] + dc, study)
    assert result.valid.all() and np.array_equal(result.bits, bits[bool(cut) :])


@pytest.mark.parametrize("offset", [0, 0.004, 0.13])
def test_a_bare_carrier_is_named_and_is_no_frame(offset):
    carrier = turned(np.ones(4 * SYMBOLS), offset) + noise(4 * SYMBOLS, 0.05)
    with pytest.warns(UserWarning, match="bare carrier"):
        assert not decode(carrier, experiment()).valid.any()


def test_a_payload_of_zeros_among_other_frames_is_kept():
    bits = np.zeros((5, 324), int)
    bits[1, :40] = 1
    with pytest.warns(UserWarning, match="4 frames are all zeros"):
        result = decode(encode(experiment(), bits).samples, experiment())
    assert result.valid.all() and np.array_equal(result.bits, bits)


def test_a_drifting_frequency_is_followed():
    study = experiment(channel=Wiener(sigma_deg=3))
    sent = encode(study, frames=400)
    capture = on_air(sent.samples, 0.3)
    ramp = np.linspace(0.05, 0.07, len(capture))
    result = decode(capture * np.exp(2j * np.pi * np.cumsum(ramp)), study)
    assert result.valid.all() and np.array_equal(result.bits, sent.bits)


def test_frames_too_weak_to_decode_are_still_counted():
    study = experiment(link=Link(modulation="qpsk", preamble=60, pilot_period=20))
    result = decode(received(study, 10, -1.0)[1].ravel()[100:], study)
    assert not result.valid.any() and result.start.tolist() == [302 + 402 * i for i in range(9)]


def test_without_a_code_the_known_symbols_decide():
    study = experiment(code="uncoded", link=Link(modulation="qpsk", preamble=30, pilot_period=20))
    sent = encode(study, frames=5)
    assert np.array_equal(decode(on_air(sent.samples, 0.02)[500:], study).bits, sent.bits[1:])


def test_noise_alone_has_no_frames():
    with pytest.raises(InputError, match="no frame was found in 20000 samples"):
        decode(noise(20000, 1), experiment())


def dvb(modcod="qpsk-1/2", pilots=True):
    standard = Standard(name="dvb-s2", modcod=modcod, frame="short", pilots=pilots)
    parts = {"code": standard.code, "link": standard.link, "channel": Wiener(sigma_deg=0.3)}
    return experiment(**parts)


@pytest.mark.slow
@pytest.mark.parametrize(("mirrored", "offset"), [(False, 0.19), (True, -0.0317)])
def test_dvb_s2_skips_dummy_frames_and_other_modcods_and_survives_a_drop(mirrored, offset):
    ours, other = encode(dvb(), frames=7), encode(dvb("16apsk-2/3", pilots=False), frames=1)
    dummy, s = frame_turns(0, 0, 3330) * np.exp(0.25j * np.pi), ours.samples
    broken = np.delete(s[4], range(3000, 4500))
    parts = (
        s[0, 5000:],
        dummy,
        s[1],
        dummy,
        dummy,
        s[2],
        other.samples[0],
        s[3],
        broken,
        *s[5:],
        s[0, :99],
    )
    capture = turned(on_air(np.concatenate(parts), 0.6, sigma_deg=0.3), offset)
    with pytest.warns(
        UserWarning, match=r"is qpsk-1/2 \(short, with.*1 of 16apsk-2/3 \(short, no "
    ):
        result = decode(0.01 * ((capture.conj() if mirrored else capture) + 0.5), dvb())
    assert result.valid.tolist() == [True, True, True, False, True, True]
    assert np.array_equal(result.bits[result.valid], ours.bits[[1, 2, 3, 5, 6]])
    assert (result.mirrored == mirrored).all()
    np.testing.assert_allclose(result.frequency_offset, offset, atol=1e-4)


def test_a_capture_of_another_modcod_says_which():
    capture = turned(on_air(encode(dvb("8psk-2/3"), frames=4).samples, 0.2, 0.3), 0.05)[1234:]
    with pytest.raises(
        InputError, match=r"MODCOD is qpsk-1/2 .* 3 of 8psk-2/3 \(short, with pilots"
    ):
        decode(capture, dvb())

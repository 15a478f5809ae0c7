import tracemalloc

import numpy as np
import pytest
from support.radio import experiment, gains, received

from turbophase.channels import Link, Wiener
from turbophase.codes import load_code
from turbophase.core.errors import InputError
from turbophase.receiver import Receiver
from turbophase.receiver.phase import Fbpp, Known, Trellis
from turbophase.receiver.phase.registry import MODULES
from turbophase.sims import decode, encode
from turbophase.sims.captures import decoding


@pytest.mark.parametrize("module", [Trellis(), Fbpp(particles=16)])
def test_with_the_levels_given_it_is_the_simulation(module):
    study = experiment(receiver=Receiver(phase=module))
    bits, samples, _, noise = received(study, 70, 2.0)
    result = decode(samples * 4, study, amplitude=4, noise_variance=noise)
    simulated = study.setups[0].chain().simulate(2.0, 0, 70)
    assert 0 < result.valid.sum() < 70
    assert (result.valid == simulated.valid).all()
    assert (result.passes == simulated.passes).all()
    # The simulation draws its symbols in float32, which may move a failed frame by a few bits.
    assert np.allclose((result.bits != bits).sum(axis=1), simulated.bit_errors[:, -1], rtol=0.5)


@pytest.mark.parametrize(
    ("modulation", "code", "sigma_deg", "ebn0_db", "frames"),
    [
        pytest.param("bpsk", "802.11n-648-1/2", 6, 2.0, 600, marks=pytest.mark.slow),
        ("qpsk", "802.11n-648-1/2", 6, 2.3, 600),
        pytest.param("16qam", "regular-3-4-2000", 2, 3.4, 200, marks=pytest.mark.slow),
    ],
)
def test_estimating_the_levels_loses_no_frames(modulation, code, sigma_deg, ebn0_db, frames):
    study = experiment(modulation, code=code, channel=Wiener(sigma_deg=sigma_deg))
    bits, samples, _, _ = received(study, frames, ebn0_db)
    ours = (decode(samples * gains(frames), study).bits != bits).any(axis=1)
    told = study.setups[0].chain().simulate(ebn0_db, 0, frames).bit_errors[:, -1] > 0
    assert 0 < told.sum() < frames / 4
    assert ours.sum() - told.sum() <= 2 * np.sqrt((ours != told).sum())  # the sign test


def test_a_frame_decodes_alone_as_it_does_among_others(monkeypatch):
    study = experiment()
    samples = np.concatenate([received(study, 60, ebn0_db)[1] for ebn0_db in (2.0, 12.0)])
    whole = decode(samples.ravel(), study)
    monkeypatch.setattr(decoding, "_BATCH_SYMBOLS", 1)
    for part in (slice(None), slice(3, 4), slice(50, 70)):
        some = decode(np.asfortranarray(samples[part]), study)
        for key, values in vars(some).items():
            assert key == "start" or np.array_equal(values, getattr(whole, key)[part]), key


def test_the_phase_includes_the_frequency_offset():
    study = experiment(channel=Wiener(sigma_deg=3, frequency_spread=0.02))
    bits, samples, phase, noise = received(study, 40, 8.0)
    result = decode(samples, study)
    assert (result.bits == bits).all()
    error = result.phase - np.unwrap(phase)
    error -= 2 * np.pi * np.rint(error[:, :1] / (2 * np.pi))
    smoother_variance = np.radians(3) * np.sqrt(noise / 2) / 2
    assert np.mean(error**2) < 1.5 * smoother_variance


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(set(MODULES) - {"known"}))
def test_every_module_decodes_a_loop_without_noise(name):
    study = experiment(receiver=Receiver(phase=MODULES[name]()))
    sent = encode(study, frames=16)
    result = decode(Wiener(sigma_deg=6).apply(sent.samples, 0, seed=1)[0], study)
    assert result.valid.all() and (result.bits == sent.bits).all()
    assert np.isfinite(result.phase).all()


def test_punctured_and_shortened_codes_come_back():
    code = load_code("5g-nr", k=500, rate="1/2")
    link = Link(modulation="qpsk", pilot_period=10, interleaver="random")
    study = experiment(code=code, link=link)
    bits = np.random.default_rng(1).integers(2, size=3 * 500 - 7)
    result = decode(encode(study, bits, pad=True).samples * 1e-9j, study)
    assert result.valid.all()
    assert result.bits.ravel().tolist() == [*bits, *[0] * 7]


@pytest.mark.parametrize("given", [{}, {"amplitude": 1}, {"noise_variance": 0.3}])
def test_silence_and_noise_are_never_valid(given):
    study = experiment()
    bits, samples, _, _ = received(study, 4, 6.0)
    samples[1] = 0
    samples[2] = np.random.default_rng(1).normal(size=(samples.shape[1], 2)) @ [1, 1j]
    samples[3, 7] = 1e29
    result = decode(samples, study, **given)
    assert result.valid.tolist() == [True, False, False, True]
    assert (result.bits[result.valid] == bits[result.valid]).all()


@pytest.mark.slow
def test_working_memory_does_not_grow_with_the_capture(monkeypatch):
    monkeypatch.setattr(decoding, "_BATCH_SYMBOLS", 2**16)
    study, peaks = experiment(), []
    samples = received(study, 4096, 8.0)[1]
    decode(samples[:1], study)
    for frames in (1024, 4096):
        tracemalloc.start()
        result = decode(samples[:frames], study)
        peaks.append(tracemalloc.get_traced_memory()[1] - result.bits.nbytes - result.phase.nbytes)
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < samples.nbytes / 10


@pytest.mark.parametrize(
    ("samples", "given", "message"),
    [
        (np.ones(700, complex), {}, "bare carrier"),
        (np.ones(300, complex), {}, "300 samples.* 343 symbols.* at least one"),
        (np.ones((343, 5), complex), {}, "343 rows of 5 samples.*transpose"),
        (np.ones((2, 686), complex), {}, "2 rows of 686 samples.* 343 symbols"),
        (np.ones(343), {}, "real-valued"),
        (np.full(343, np.nan * 1j), {}, "not finite"),
        (np.zeros(343, complex), {}, "silent"),
        (np.ones(343, complex), {"amplitude": 1e9}, "samples show about 1"),
        (np.ones(343, complex), {"amplitude": np.nan}, "amplitude must be"),
        (np.ones(343, complex), {"noise_variance": 0}, "noise variance"),
        (np.ones(343, complex), {"label": "trelis"}, "did you mean 'trellis'"),
    ],
)
def test_mistakes_are_named(samples, given, message):
    with pytest.raises(InputError, match=message):
        decode(samples, experiment(), **given)


def test_several_receivers_need_a_label_and_the_genie_is_refused():
    study = experiment(receiver=[Receiver(phase=Known()), Receiver(phase=Trellis())])
    samples = encode(study, frames=1).samples
    with pytest.raises(InputError, match=r"2 curves.*: 'trellis'$"):
        decode(samples, study)
    with pytest.raises(InputError, match="told the true phase"):
        decode(samples, study, label="known")
    assert decode(samples, study, label="trellis").valid.all()


def test_several_links_need_a_label_to_encode():
    study = experiment(link=[Link(modulation=name, pilot_period=20) for name in ("bpsk", "qpsk")])
    with pytest.raises(InputError, match="several codes or links"):
        encode(study, frames=1)
    assert encode(study, frames=1, label=study.labels[1]).samples.shape == (1, 343)


def test_a_link_without_pilots_warns():
    study = experiment(link=Link(modulation="qpsk"))
    with pytest.warns(UserWarning, match="no pilots"):
        decode(encode(study, frames=1).samples, study)

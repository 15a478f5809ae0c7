import dataclasses

import numpy as np
import pytest
from support.plain import belief_propagation

from turbophase.channels import Awgn, Link, Standard, Wiener
from turbophase.channels.seeds import frame_seeds
from turbophase.channels.source import random_bits
from turbophase.codes import Code, load_code
from turbophase.core import InputError
from turbophase.core.lanes import bit_frames
from turbophase.receiver import Decoder, Operations, Receiver
from turbophase.receiver.phase import Fbpp, Known, Tikhonov, Trellis
from turbophase.sims.chain import Chain

CODE = load_code("regular-3-6-96")
CUT = Code(CODE.h, punctured=[90, 91], shortened=[0, 1])
LINK = Link(modulation="qpsk", pilot_period=8)
WIENER = Wiener(sigma_deg=6)
TRELLIS = Receiver(phase=Trellis(levels=32))
WEAK = Receiver(phase=Tikhonov(), global_iterations=2, decoder_iterations=2)


def frames_of(code, link, channel, ebn0_db, count):
    """An experiment's frames with seed 1, through the public encoder, mapper and channel."""
    n0 = link.noise_variance(ebn0_db, k=code.k, bits=len(code.sent_positions))
    message = bit_frames(random_bits(frame_seeds(1, 0, count), code.k))[:count]
    symbols = link.modulate(code.encode(message)[:, code.sent_positions])
    return message, *channel.apply(symbols, n0, seed=1), n0


@pytest.mark.parametrize(
    ("code", "modulation", "channel", "receiver"),
    [
        (CODE, "qpsk", WIENER, TRELLIS),
        (CUT, "qpsk", WIENER, Receiver(phase=Fbpp(particles=16), schedule="layered")),
        (CODE, "qpsk", Wiener(sigma_deg=6, frequency_spread=0.01), TRELLIS),
        (CUT, "qpsk", WIENER, Receiver(phase=Known(), rule="min-sum")),
        (CODE, "8psk", WIENER, Receiver(phase=Known())),
        (CODE, "qpsk", WIENER, dataclasses.replace(WEAK, fallback=[TRELLIS])),
    ],
)
def test_receive_gives_the_simulations_bits(code, modulation, channel, receiver):
    link = Link(modulation=modulation, pilot_period=8)
    message, samples, phase, n0 = frames_of(code, link, channel, 3.5, 150)
    expected = Chain(code, link, channel, receiver, 1).simulate(3.5, 0, 150)
    got = receiver.receive(samples, code, link, channel, n0, true_phase=phase)
    assert 0 < got.valid.sum() < 150
    np.testing.assert_array_equal((got.message != message).sum(axis=1), expected.bit_errors[:, -1])
    np.testing.assert_array_equal(got.passes, expected.passes)
    np.testing.assert_array_equal(got.valid, ~(got.codeword @ code.h.T % 2).any(axis=1))
    np.testing.assert_array_equal(got.codeword, got.llr < 0)
    assert np.cos(got.phase - phase)[got.valid].mean() > 0.95
    assert abs(np.diff(got.phase)).max() < np.pi + 0.1
    one = receiver.receive(samples[7], code, link, channel, n0, true_phase=phase[7], first_frame=7)
    np.testing.assert_array_equal(one.llr, got.llr[7])


def test_the_posterior_is_the_plain_decoders_on_the_closed_form_llrs():
    link = Link(modulation="bpsk")
    _, samples, _, n0 = frames_of(CODE, link, Awgn(), 2, 40)
    got = Receiver(phase=Known(), global_iterations=1).receive(samples, CODE, link, Awgn(), n0)
    expected = Decoder().decode(CODE, 4 * samples.real / n0)
    np.testing.assert_allclose(got.llr[got.valid], expected.llr[got.valid], atol=0.02)


@pytest.mark.slow
def test_a_simulation_counts_what_the_real_bch_decoder_leaves():
    standard = Standard(name="dvb-s2", modcod="qpsk-8/9", frame="short")
    code, link, outer = standard.code, standard.link, standard.code.outer
    receiver = Receiver(phase=Known(), global_iterations=1, decoder_iterations=6)
    chain = Chain(code, link, WIENER, receiver, 1)
    ebn0_db = 6.6 - chain.esn0_offset_db
    message = bit_frames(random_bits(frame_seeds(1, 0, 64), outer.k))
    words = code.encode(outer.encode(message))
    samples, phase = WIENER.apply(link.modulate(words), 10**-0.66, seed=1)
    got = receiver.receive(samples, code, link, WIENER, 10**-0.66, true_phase=phase)
    expected = chain.simulate(ebn0_db, 0, 64)
    before = (got.codeword != words)[:, code.message_positions].sum(axis=1)
    assert ((before > 0) & (before <= outer.t)).any() and (before > outer.t).any()
    np.testing.assert_array_equal(expected.sums["ldpc_bit_errors"], before)
    np.testing.assert_array_equal(expected.bit_errors[:, -1], (got.message != message).sum(axis=1))
    np.testing.assert_array_equal(expected.valid, got.valid)


def test_without_a_noise_variance_the_levels_are_estimated():
    code = load_code("regular-3-6-1000")
    message, samples, _, n0 = frames_of(code, LINK, WIENER, 6, 20)
    samples = 300 * samples
    samples[3] = 0
    got = TRELLIS.receive(samples, code, LINK, WIENER)
    heard = np.arange(20) != 3
    np.testing.assert_array_equal(got.valid, heard)
    np.testing.assert_array_equal(got.message[heard], message[heard])
    assert np.median(got.amplitude) == pytest.approx(300, rel=0.03)
    assert np.nanmedian(got.noise_variance) == pytest.approx(n0, rel=0.1)
    with pytest.raises(InputError, match="amplitude is taken as 1, and the samples show about"):
        TRELLIS.receive(samples, code, LINK, WIENER, n0)
    with pytest.warns(UserWarning, match="amplitude is taken as 100"):
        TRELLIS.receive(samples, code, LINK, WIENER, n0, amplitude=100)


@pytest.mark.parametrize(
    ("shape", "fix"),
    [((48,), "pilots must be there"), ((56, 3), "transpose"), ((112,), "reshape"), ((57,), "row")],
)
def test_a_count_that_does_not_fit_the_link_is_named(shape, fix):
    with pytest.raises(InputError, match=rf"has 56 symbols \(48 of data and 8 pilots\).*{fix}"):
        TRELLIS.receive(np.ones(shape, complex), CODE, LINK, WIENER, 0.5)


def test_the_genie_must_be_told_the_phase():
    with pytest.raises(InputError, match="needs true_phase"):
        Receiver(phase=Known()).receive(np.ones(56, complex), CODE, LINK, WIENER, 0.5)


def test_a_fallback_gets_the_failed_frames_and_its_work_is_counted():
    def simulate(receiver, first=0, count=300):
        return Chain(CODE, LINK, WIENER, receiver, 1).simulate(3, first, count)

    receiver = dataclasses.replace(WEAK, fallback=[TRELLIS])
    first, second, both = simulate(WEAK), simulate(TRELLIS), simulate(receiver)
    retried, saved = ~first.valid, ~first.valid & second.valid
    assert 0 < saved.sum() < retried.sum() < 300
    final = np.where(saved, second.bit_errors[:, -1], first.bit_errors[:, -1])
    np.testing.assert_array_equal(both.bit_errors[:, -1], final)
    np.testing.assert_array_equal(both.bit_errors[:, :2], first.bit_errors)
    np.testing.assert_array_equal(both.sums["retries"], retried)
    iterations = first.decoder_iterations + retried * second.decoder_iterations
    np.testing.assert_array_equal(both.decoder_iterations, iterations)
    costs = [Chain(CODE, LINK, WIENER, r, 1).operations(3)[0].arithmetic for r in (WEAK, TRELLIS)]
    work = 56 * (costs[0] * first.passes + costs[1] * retried * second.passes)
    np.testing.assert_array_equal(both.sums["module_arithmetic"], np.rint(work))
    np.testing.assert_array_equal(simulate(receiver, 37, 50).bit_errors, both.bit_errors[37:87])

    frame = int(saved.argmax())
    replay = Chain(CODE, LINK, WIENER, receiver, 1).replay(3, frame)
    assert replay.attempts.tolist() == [0, 0] + [1] * second.passes[frame]
    assert replay.bit_errors[-1] == final[frame]


@dataclasses.dataclass(frozen=True)
class PlainDecoder:
    spoil: object = None

    def iterate(self, code, llr, state):
        assert np.float32(1e-30) * np.float32(1e-10) > 0  # denormals are the user's to keep
        h, limit = code.h.toarray(), 30 * np.log(2)
        result = belief_propagation(h, llr, 1, state, limit=limit)
        return self.spoil(*result) if self.spoil else result

    def operations(self):
        return Operations(arithmetic=7)


@pytest.mark.parametrize(("code", "phase"), [(CODE, Trellis(levels=32)), (CUT, Known())])
def test_a_numpy_decoder_agrees_with_the_built_in_one(code, phase):
    keys = {"phase": phase, "global_iterations": 3, "decoder_iterations": 2}
    built_in, own = Receiver(**keys), Receiver(**keys, decoder=PlainDecoder())
    expected, got = (Chain(code, LINK, WIENER, r, 1).simulate(3, 0, 40) for r in (built_in, own))
    assert 0 < expected.valid.sum() < 40
    np.testing.assert_array_equal(got.bit_errors, expected.bit_errors)
    np.testing.assert_array_equal(got.decoder_iterations, expected.decoder_iterations)
    _, samples, angles, n0 = frames_of(code, LINK, WIENER, 3, 20)
    llrs = [
        r.receive(samples, code, LINK, WIENER, n0, true_phase=angles).llr for r in (built_in, own)
    ]
    np.testing.assert_allclose(*(llr.clip(-15, 15) for llr in llrs), atol=0.01)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda llr, state: (llr * np.nan, state), "NaN at bit 0"),
        (lambda llr, state: (llr[:, :48], state), r"the shape \(3, 48\); it must be \(3, 96\)"),
        (lambda llr, state: llr, r"ndarray; it must return \(posterior, state\)"),
        (lambda llr, state: (llr < 0, state), "bool"),
        (lambda llr, state: (llr, {}), "a state that is neither"),
    ],
)
def test_a_decoder_that_misbehaves_is_named(spoil, message):
    receiver = Receiver(phase=Trellis(levels=32), decoder=PlainDecoder(spoil))
    with pytest.raises(InputError, match=f"PlainDecoder returned {message}"):
        Chain(CODE, LINK, WIENER, receiver, 1).simulate(3, 0, 3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"decoder": PlainDecoder}, "instance"),
        ({"decoder": Decoder()}, "the built-in one takes schedule"),
        ({"decoder": PlainDecoder(), "rule": "min-sum"}, "rule is for the built-in decoder"),
        ({"fallback": [Trellis()]}, "whole receivers"),
    ],
)
def test_parts_that_do_not_fit_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Receiver(phase=Known(), **keys)

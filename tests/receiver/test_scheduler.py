import dataclasses

import numpy as np
import pytest
from scipy import stats
from support.plain import belief_propagation, bit_llrs, grid_messages, sensor, symbol_priors

from turbophase.channels import Awgn, Link, Wiener
from turbophase.channels.link import layout
from turbophase.channels.seeds import frame_seeds
from turbophase.channels.source import random_bits
from turbophase.codes import Code, load_code
from turbophase.core import InputError
from turbophase.core.lanes import bit_frames
from turbophase.receiver import Receiver
from turbophase.receiver.phase import Context, Fbpp, Known, Trellis
from turbophase.sims.chain import Chain

CODE = load_code("regular-3-6-96")
LINK = Link(modulation="qpsk", pilot_period=8)
WIENER = Wiener(sigma_deg=6)
LIMIT = 30 * np.log(2)


def plain_receiver(chain, ebn0_db, frames):
    """Bit errors after each global iteration, with the public encoder and channel."""
    code, link, receiver = chain.code, chain.link, chain.receiver
    frame, h = layout(link, len(code.sent_positions)), code.h.toarray()
    size, columns = len(frame.points), code.sent_positions[frame.bit_order]
    noise_variance = link.noise_variance(ebn0_db, k=code.k, bits=len(code.sent_positions))
    message = bit_frames(random_bits(frame_seeds(chain.seed, 0, frames), code.k))
    symbols = link.modulate(code.encode(message)[:, code.sent_positions])
    samples, phase = chain.channel.apply(symbols, noise_variance, seed=chain.seed)
    context = Context(points=frame.alphabet, noise_variance=noise_variance, sigma=np.deg2rad(6))
    rule = {key: getattr(receiver, key) for key in ("schedule", "rule", "scale")}

    priors = np.tile(np.eye(len(frame.alphabet))[frame.pilot_label], (frames, len(frame.pilots), 1))
    extrinsic, llr, messages = np.zeros((frames, code.n)), np.zeros((frames, code.n)), None
    llr[:, code.shortened] = 1e3
    errors, running = np.zeros((frames, receiver.global_iterations), int), np.ones(frames, bool)
    for current in range(receiver.global_iterations):
        priors[:, frame.data_symbols] = 0
        priors[:, frame.data_symbols, :size] = symbol_priors(extrinsic[:, columns], size)
        if isinstance(receiver.phase, Known):
            turned = samples * np.exp(-1j * phase)
            up = sensor(turned, frame.points, np.zeros(1), noise_variance)[..., 0]
        else:
            fits, _, forward, backward = grid_messages(samples, priors, context, 32)
            up = np.einsum("fkxl,fkl->fkx", fits, forward * backward)
        llr[:, columns] = bit_llrs(up[:, frame.data_symbols, :size], extrinsic[:, columns])
        for _ in range(receiver.decoder_iterations):
            posterior, messages = belief_propagation(h, llr, 1, messages, limit=LIMIT, **rule)
            wrong = (posterior < 0)[:, code.message_positions] != message
            errors[running, current:] = wrong[running].sum(axis=1, keepdims=True)
            running &= ((posterior < 0) @ h.T % 2).any(axis=1)
        extrinsic += (1 - receiver.damping) * ((posterior - llr).clip(-LIMIT, LIMIT) - extrinsic)
    return errors


@pytest.mark.kernels
@pytest.mark.parametrize(
    ("code", "modulation", "ebn0_db", "keys"),
    [
        (CODE, "qpsk", 3, {}),
        (CODE, "qpsk", 3, {"damping": 0.6, "schedule": "layered"}),
        (CODE, "qpsk", 3, {"rule": "min-sum", "scale": 0.8}),
        (CODE, "qpsk", 3, {"rule": "min-sum", "scale": 0.8, "schedule": "layered"}),
        (CODE, "qpsk", 2, {"phase": Known()}),
        (CODE, "8psk", 3, {"phase": Known()}),
        (CODE, "16apsk", 6, {}),
        (Code(CODE.h, punctured=[90, 91], shortened=[0, 1]), "qpsk", 3, {}),
        (Code(CODE.h, punctured=[90, 91], shortened=[0, 1]), "bpsk", 2, {"phase": Known()}),
        (Code(np.vstack([CODE.h.toarray()] * 2)[:60]), "qpsk", 3, {"schedule": "layered"}),
    ],
)
def test_the_whole_loop_equals_numpy(code, modulation, ebn0_db, keys):
    link = Link(modulation=modulation, pilot_period=8, interleaver="random")
    settings = {
        "phase": Trellis(levels=32, kernel="sampled"),
        "global_iterations": 3,
        "decoder_iterations": 2,
    }
    chain = Chain(code, link, WIENER, Receiver(**settings | keys), 5)
    expected = plain_receiver(chain, ebn0_db, 48)
    assert 0 < np.count_nonzero(expected[:, -1]) < 48
    np.testing.assert_array_equal(chain.simulate(ebn0_db, 0, 48).bit_errors, expected)


@pytest.mark.parametrize("phase", [Known(), Trellis(), Fbpp(particles=16)])
@pytest.mark.parametrize("spread", [0, 0.01])
def test_a_frames_outcome_does_not_depend_on_the_batch(phase, spread):
    channel = Wiener(sigma_deg=6, frequency_spread=spread)
    chain = Chain(CODE, LINK, channel, Receiver(phase=phase, damping=0.2), 1)
    whole = chain.simulate(2.5, 0, 200)
    parts = [chain.simulate(2.5, first, count) for first, count in [(0, 1), (1, 70), (71, 129)]]
    assert len(set(whole.passes)) > 2
    for field in dataclasses.fields(whole)[:-1]:
        joined = np.concatenate([getattr(part, field.name) for part in parts])
        np.testing.assert_array_equal(joined, getattr(whole, field.name))
    for key, values in whole.sums.items():
        np.testing.assert_array_equal(np.concatenate([part.sums[key] for part in parts]), values)
    frame = int(whole.passes.argmax())
    np.testing.assert_array_equal(chain.replay(2.5, frame).bit_errors, whole.bit_errors[frame])


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
def test_a_repetition_code_has_the_uncoded_error_rate_less_the_pilots_energy(modulation):
    code = Code(np.kron(np.eye(50, dtype=int), [1, 1]))
    link = Link(modulation=modulation, pilot_period=5)
    errors = Chain(code, link, Awgn(), Receiver(phase=Known()), 1).simulate(4, 0, 8000).bit_errors
    expected = stats.norm.sf(np.sqrt(2 * 10**0.4 * np.mean(~link.pilots(100))))
    assert stats.binomtest(errors[:, -1].sum(), 50 * 8000, expected).pvalue > 1e-3


def test_a_receiver_assumes_the_true_sigma_unless_it_sets_its_own():
    def errors(**keys):
        chain = Chain(CODE, LINK, WIENER, Receiver(phase=Trellis(levels=32), **keys), 1)
        return chain.simulate(5, 0, 500).bit_errors[:, -1].sum()

    assert errors() == errors(sigma_deg=6) < errors(sigma_deg=0) / 3


@pytest.mark.parametrize("sigma_deg", [0, 6])
def test_the_bank_finds_an_unknown_offset(sigma_deg):
    code, link = load_code("regular-3-6-1000"), Link(modulation="qpsk", pilot_period=20)

    def chain(spread, **keys):
        channel = Wiener(sigma_deg=sigma_deg, frequency_spread=spread)
        return Chain(code, link, channel, Receiver(phase=Trellis(levels=32), **keys), 1)

    def failures(chain):
        return np.count_nonzero(chain.simulate(2.4, 0, 320).bit_errors[:, -1])

    without = failures(chain(0))
    assert failures(chain(0.02)) <= without + 3 * np.sqrt(2 * without + 2)
    assert failures(chain(0.02, max_frequency_offset=0)) > 100
    replay = chain(0.02).replay(6, 3)
    assert np.std(np.angle(np.exp(1j * (replay.estimates[-1] - replay.true_phase)))) < 0.25
    peaks = replay.posteriors[-1].argmax(axis=1) * 2 * np.pi / replay.posteriors.shape[-1]
    assert np.mean(np.cos(peaks - replay.true_phase)) > 0.95


@dataclasses.dataclass(frozen=True)
class Wrapped:
    spoil: object = None

    def likelihoods(self, samples, priors, context):
        result = 1e-200 * Trellis().likelihoods(samples, priors, context).astype(float)
        samples[:] = priors[:] = context.points[:] = 0
        return self.spoil(result) if self.spoil else result


def test_a_plug_in_meets_the_same_frames_and_cannot_harm_them():
    def errors(module):
        receiver = Receiver(phase=module, global_iterations=3, decoder_iterations=3)
        return Chain(CODE, LINK, WIENER, receiver, 1).simulate(3, 0, 40).bit_errors

    np.testing.assert_array_equal(errors(Wrapped()), errors(Trellis()))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda p: p * np.nan, "NaN at symbol 0"),
        (lambda p: p + np.inf, "an infinite value"),
        (lambda p: p[..., 0], r"the shape \(3, 56\); it must be \(3, 56, 4\)"),
        (np.log, "a negative number"),
        (lambda p: None, "NoneType"),
        (lambda p: p * 1j, "complex128"),
    ],
)
def test_a_plug_in_that_misbehaves_is_named(spoil, message):
    chain = Chain(CODE, LINK, WIENER, Receiver(phase=Wrapped(spoil)), 1)
    with pytest.raises(InputError, match=f"Wrapped returned {message}"):
        chain.simulate(3, 0, 3)


@pytest.mark.parametrize(("phase", "message"), [(Trellis, "instance"), ("trellis", "not a phase")])
def test_what_is_not_a_module_is_refused(phase, message):
    with pytest.raises(InputError, match=message):
        Receiver(phase=phase)


def test_a_link_without_pilots_is_warned_of_unless_the_phase_is_known():
    def warnings(link, phase):
        return Chain(CODE, link, WIENER, Receiver(phase=phase), 1).warnings

    assert "ambiguity" in warnings(Link(modulation="qpsk"), Trellis())[0]
    assert warnings(Link(modulation="qpsk"), Known()) == warnings(LINK, Trellis()) == []

import numpy as np
import pytest
from support.plain_integers import PlainIntegers
from support.quasi_cyclic import cut_short, drained, live_checks, noisy_llrs, resumed, staircase

from turbophase.channels import Awgn, Link, Wiener
from turbophase.codes import Code, load_code
from turbophase.core import InputError
from turbophase.receiver import Decoder, Receiver
from turbophase.receiver.phase import Known, Tikhonov
from turbophase.sims.chain import Chain

KEYS = "message_bits", "posterior_bits", "llr_step", "scale", "offset"
NARROW = [
    (6, 8, 0.25, 1.0, 0.5),
    (4, 5, 0.7, 0.75, 0.0),
    (7, 8, 0.05, 1.0, 0.0),
    (2, 2, 2.0, 1.0, 0.0),
]
WIDE = [(8, 8, 0.05, 0.8, 0.1), (10, 13, 0.03, 1.0, 0.4), (16, 16, 2e-4, 0.9, 0.01)]
each_schedule = pytest.mark.parametrize("schedule", ["flooding", "layered"])
each_layout = pytest.mark.parametrize("along", [False, True])


def both(code, frames, words, schedule, **more):
    keys = dict(zip(KEYS, words, strict=True), schedule=schedule)
    decoder = Decoder(rule="min-sum", **keys, **more)
    return decoder, PlainIntegers(live_checks(code, decoder.row_order(code)), frames, **keys)


def assert_stops_as(history, code, decoder, record, decisions):
    """`history` has the model's posteriors (iterations, frames, n), never stopped."""
    history, frames = np.array(history), np.arange(len(record.valid))
    valid = ~np.array([(code.h @ (posterior < 0).T % 2).any(axis=0) for posterior in history])
    used = np.where(valid.any(axis=0), valid.argmax(axis=0) + 1, len(history))
    np.testing.assert_array_equal(record.iterations, used)
    np.testing.assert_array_equal(record.valid, valid.any(axis=0))
    last = history[used - 1, frames].astype(np.float32)
    np.testing.assert_array_equal(record.posteriors, last * np.float32(decoder.llr_step))
    for current, bits in enumerate(decisions):
        ended = np.minimum(used, (current + 1) * decoder.iterations)
        begun = used > current * decoder.iterations
        np.testing.assert_array_equal(bits, (history[ended - 1, frames] < 0) & begun[:, None])


@pytest.mark.kernels
@each_layout
@each_schedule
@pytest.mark.parametrize(
    ("words", "make"), [*zip(NARROW + WIDE, [staircase, cut_short] * 4, strict=False)]
)
def test_kernels_equal_the_integer_model_bit_for_bit(words, make, schedule, along):
    code = make()
    llr = noisy_llrs(code, 85, seed=1)
    llr[:2, code.sent_positions[:4]] = [np.inf, -np.inf, 1.5 * words[2], -2.5 * words[2]]
    decoder, model = both(code, len(llr), words, schedule, iterations=2)
    model.start(llr)
    history = [model.iterate() for _ in range(4)]
    record, decisions = drained(decoder, code, llr, 2, along)
    assert_stops_as(history, code, decoder, record, decisions)
    assert make is cut_short or len(set(record.iterations)) > 1


@pytest.mark.kernels
@each_layout
@each_schedule
@pytest.mark.parametrize("words", [NARROW[1], (9, 9, 1 / 32, 1.0, 0.25)])
def test_messages_carry_over_to_new_channel_values(words, schedule, along):
    code, step = staircase(), words[2]
    llrs = noisy_llrs(code, 30, seed=2) + np.random.default_rng(3).normal(size=(3, 30, code.n))
    llrs = (np.rint(llrs.clip(-20, 20) / step) + 0.2) * step  # no tie, which log(exp()) would move
    decoder, model = both(code, 30, words, schedule, iterations=2)
    history, channels = [], []
    for llr in llrs:
        model.start(llr)
        history += [model.iterate(), model.iterate()]
        channels.append(model.channel)
    record, decisions, extrinsic = resumed(decoder, code, llrs, along)
    assert_stops_as(history, code, decoder, record, decisions)
    longest = record.iterations == 6
    assert 0 < longest.sum() < 30
    expected = (np.array(history[1::2]) - channels) * step
    np.testing.assert_allclose(extrinsic[:, longest], expected[:, longest], atol=1e-4)


@pytest.mark.kernels
@each_schedule
def test_any_matrix_decodes_as_the_model_does_with_its_rows_in_order(schedule):
    rng = np.random.default_rng(4)
    h = rng.random((40, 75)) < np.linspace(0, 0.3, 40)[:, None]
    h[1, 5] = h[8:, 0] = True
    code, llr = Code(h), rng.normal(1, 4, (37, 75))
    decoder, model = both(code, 37, NARROW[0], schedule, iterations=5, early_stop=False)
    assert (np.diff(decoder.row_order(code)) > 0).all()
    model.start(llr)
    expected = [model.iterate() for _ in range(5)][-1]
    decoded = decoder.decode(code, llr)
    np.testing.assert_array_equal(decoded.llr, expected / 4)
    np.testing.assert_array_equal(decoded.codeword, expected < 0)


@each_schedule
@pytest.mark.parametrize("posterior_bits", [6, 7, 8])
def test_saturated_posteriors_never_flip(schedule, posterior_bits):
    code = load_code("802.11n-648-1/2")
    words = code.encode(np.random.default_rng(5).integers(2, size=(16, code.k)))
    llr = np.random.default_rng(6).uniform(0.5, 9, words.shape) * (1.0 - 2 * words)
    keys = {"rule": "min-sum", "message_bits": 6, "posterior_bits": posterior_bits}
    decoder = Decoder(iterations=200, early_stop=False, schedule=schedule, **keys)
    np.testing.assert_array_equal(decoder.decode(code, llr).codeword, words)


def make_chain(code, channel, phase, **keys):
    receiver = Receiver(phase=phase, rule="min-sum", schedule="layered", offset=0.5, **keys)
    return Chain(code, Link(modulation="qpsk", pilot_period=20), channel, receiver, seed=1)


@pytest.mark.parametrize("make", [staircase, lambda: load_code("regular-3-6-504")])
@pytest.mark.parametrize("link", [(Awgn(), Known()), (Wiener(sigma_deg=3), Tikhonov())])
def test_a_frame_fares_the_same_however_the_run_is_split(make, link):
    chain = make_chain(make(), *link, message_bits=6)
    whole = chain.simulate(2.2, 0, 150)
    parts = [chain.simulate(2.2, first, count) for first, count in [(0, 1), (1, 70), (71, 79)]]
    assert 0 < whole.valid.sum() < 150
    for name in ("bit_errors", "valid", "decoder_iterations"):
        joined = np.concatenate([getattr(part, name) for part in parts])
        np.testing.assert_array_equal(joined, getattr(whole, name))


def test_six_bits_lose_less_than_a_tenth_of_a_db():
    code, errors = load_code("regular-3-6-504"), []
    for bits, ebn0_db in [(None, 2.0), (6, 2.1)]:  # on the same frames
        outcomes = make_chain(code, Awgn(), Known(), message_bits=bits).simulate(ebn0_db, 0, 4000)
        errors.append(np.count_nonzero(outcomes.bit_errors[:, -1]))
    assert 100 < errors[1] < errors[0]


def test_a_sum_of_thousands_of_messages_is_exact():
    code = Code(np.hstack([np.ones((1200, 1), int), np.eye(1200, dtype=int)]))
    decoder = Decoder(rule="min-sum", message_bits=6, iterations=1)
    assert decoder.decode(code, np.full(1201, -9.0)).llr[0] == -127 / 2


def test_memory_is_counted_in_bits():
    code, keys = load_code("regular-3-6-96"), {"rule": "min-sum", "schedule": "layered"}
    assert Decoder(message_bits=5, **keys).memory_bits(code) == 288 * 5 + 96 * 7
    assert Decoder(rule="min-sum", message_bits=5).memory_bits(code) == 288 * 5 + 96 * (7 + 5)
    assert Decoder(**keys).memory_bits(code) == (288 + 96) * 32
    chain = make_chain(code, Awgn(), Known(), message_bits=5)
    assert chain.facts(2.0)["memory_bits"] == 288 * 5 + 96 * 7


def test_an_offset_between_steps_gets_a_warning():
    assert not Decoder(rule="min-sum", message_bits=6, llr_step=0.1, offset=0.3).warnings()
    (warning,) = Decoder(rule="min-sum", message_bits=6, offset=0.1).warnings()
    assert warning.endswith("subtracts 0")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"message_bits": 6}, "min-sum"),
        ({"rule": "min-sum", "llr_step": 0.5}, "only with message_bits"),
        ({"rule": "min-sum", "message_bits": 6, "posterior_bits": 5}, "less than"),
        ({"rule": "min-sum", "message_bits": 17}, "16"),
    ],
)
def test_bad_word_lengths_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Decoder(**keys)

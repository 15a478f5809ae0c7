import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from turbophase.codes import Code, OuterCode, load_code
from turbophase.codes.sequences import register_sequence
from turbophase.core.errors import InputError

SIZES = [(3240, 3072, 12), (43200, 43040, 10), (58320, 58192, 8), (31, 3, 2)]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.sampled_from(SIZES), st.data())
def test_up_to_t_wrong_bits_are_mended_wherever_they_lie(sizes, data):
    outer = OuterCode(*sizes)
    message = np.random.default_rng(1).integers(2, size=outer.k)
    word = outer.encode(message)
    places = st.integers(0, outer.n - 1) | st.sampled_from([0, outer.k, outer.n - 1])
    word[list(data.draw(st.sets(places, max_size=outer.t)))] ^= 1
    decoded, ok = outer.decode(word)
    assert ok and (decoded == message).all()


@pytest.mark.parametrize("sizes", SIZES[:3])
def test_more_than_t_wrong_bits_are_reported_and_left(sizes):
    outer, rng = OuterCode(*sizes), np.random.default_rng(2)
    messages = rng.integers(2, size=(70, outer.k))
    words, wrong = outer.encode(messages), np.arange(70) % 35
    for word, count in zip(words, wrong, strict=True):
        word[rng.choice(outer.k, count, replace=False)] ^= 1
    decoded, ok = outer.decode(words)
    np.testing.assert_array_equal(ok, wrong <= outer.t)
    np.testing.assert_array_equal((decoded != messages).sum(axis=1), np.where(ok, 0, wrong))


def test_any_number_of_sliced_words_encode_as_each_alone():
    outer = OuterCode(*SIZES[0])
    words = np.random.default_rng(3).integers(2**64, size=(outer.k, 11), dtype=np.uint64)
    alone = [outer.encode_sliced(words[:, [column]]) for column in range(11)]
    np.testing.assert_array_equal(outer.encode_sliced(words), np.hstack(alone))


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.sets(st.integers(1, 18), min_size=1), st.integers(0, 600))
def test_a_register_sequence_follows_its_recurrence(lags, length):
    bits = np.random.default_rng(length).integers(2, size=max(lags)).tolist()
    found = register_sequence(bits, sorted(lags), length)
    while len(bits) < length:
        bits.append(sum(bits[-lag] for lag in lags) % 2)
    assert found.tolist() == bits[:length]


def test_the_outer_code_is_part_of_a_codes_identity_and_rate():
    inner, whole = (load_code("dvb-s2-short-1/4", bch=bch) for bch in (False, True))
    assert inner != whole and inner.outer is None
    assert (whole.k, whole.information_bits, whole.rate) == (3240, 3072, 3072 / 16200)
    assert pickle.loads(pickle.dumps(whole)).outer == OuterCode(3240, 3072, 12)


def test_sizes_that_fit_no_outer_code_are_refused():
    with pytest.raises(InputError, match="no outer code has n = 3240, k = 3070"):
        OuterCode(3240, 3070, 12)
    with pytest.raises(InputError, match="words of 3240 bits, but the code has k = 2"):
        Code([[1, 1, 1]], outer=OuterCode(*SIZES[0]))

import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from support.gf2 import assert_encodes, matrices, rank

from turbophase.codes import Code, describe_code, encoder, load_code
from turbophase.core import InputError

HAMMING = np.array([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]])


@given(matrices(largest=6))
def test_the_encoder_reaches_exactly_the_words_that_satisfy_h(h):
    code = Code(h)
    words = np.array(list(itertools.product((0, 1), repeat=code.n)))
    valid = words[~(words @ h.T % 2).any(axis=1)]
    encoded = code.encode(list(itertools.product((0, 1), repeat=code.k)))
    assert sorted(encoded.tolist()) == valid.tolist()


@given(matrices(largest=200))
def test_rank_and_encoding_hold_when_the_gap_spans_several_words(h):
    code = Code(h)
    assert (code.rank, code.k) == (rank(h), h.shape[1] - rank(h))
    assert_encodes(code)


@given(matrices())
def test_the_message_comes_first_whenever_it_can(h):
    code = Code(h)
    can = rank(h[:, code.k :]) == code.rank
    assert (code.message_positions.tolist() == list(range(code.k))) == can


@given(matrices(), st.randoms(use_true_random=False))
def test_message_positions_are_accepted_exactly_when_they_are_free(h, random):
    order = random.sample(range(h.shape[1]), h.shape[1])
    parity, message = order[: rank(h)], order[rank(h) :]
    if rank(h[:, parity]) < rank(h):
        with pytest.raises(InputError, match="not free"):
            Code(h, message_positions=message)
    else:
        code = Code(h, message_positions=message)
        assert code.message_positions.tolist() == message
        assert_encodes(code)


@given(matrices(), st.randoms(use_true_random=False))
def test_shortening_removes_one_information_bit_for_each_column(h, random):
    k = h.shape[1] - rank(h)
    shortened = random.sample(range(h.shape[1]), random.randrange(k))
    if rank(np.delete(h, shortened, axis=1)) < rank(h):
        with pytest.raises(InputError, match="cannot be shortened"):
            Code(h, shortened=shortened)
    else:
        code = Code(h, shortened=shortened)
        assert (code.k, code.rank) == (k - len(shortened), rank(h))
        assert_encodes(code)


def test_the_rate_counts_only_the_bits_that_are_sent():
    code = Code(HAMMING, punctured=[6], shortened=[1])
    assert code.sent_positions.tolist() == [0, 2, 3, 4, 5]
    assert code.message_positions.tolist() == [0, 2, 3]
    assert code.rate == 3 / 5


@pytest.mark.parametrize("frames", [0, 1, 9, 64, 65, 200])
def test_any_number_of_frames_is_encoded(frames):
    message = np.random.default_rng(1).integers(0, 2, (frames, 4))
    expected = np.hstack([message, message @ HAMMING[:, :4].T % 2])
    np.testing.assert_array_equal(Code(HAMMING).encode(message), expected)


def test_each_bit_of_a_sliced_word_is_a_frame():
    code = load_code("regular-3-6-4000")
    sliced = np.random.default_rng(2).integers(0, 2**64, (code.k, 3), np.uint64)
    frames = np.unpackbits(sliced.view(np.uint8), axis=1).T
    words = np.unpackbits(code.encode_sliced(sliced).view(np.uint8), axis=1).T
    np.testing.assert_array_equal(words, code.encode(frames))


def test_a_code_is_rebuilt_from_its_arrays_and_unpickled_without_elimination(monkeypatch):
    code = load_code("regular-4-8-400", punctured="3-9", shortened=[0, 11])
    arrays = {key: getattr(code, key) for key in ("punctured", "shortened", "message_positions")}
    rebuilt = Code(code.h, name="other", **arrays)
    monkeypatch.setattr(encoder, "_eliminate", None)
    message = np.eye(code.k, dtype=int)
    for copy in (rebuilt, pickle.loads(pickle.dumps(code))):
        assert copy == code
        np.testing.assert_array_equal(copy.encode(message), code.encode(message))


def test_the_digest_tells_apart_everything_that_changes_a_simulation():
    codes = [
        Code(HAMMING),
        Code(HAMMING[::-1]),
        Code(HAMMING, punctured=[0]),
        Code(HAMMING, shortened=[0]),
        Code(HAMMING, message_positions=[1, 0, 2, 3]),
    ]
    assert len({code.digest for code in codes}) == len(codes)


def test_a_code_cannot_be_changed():
    source = sparse.csr_array(HAMMING)
    code = Code(source)
    source.indices[:] = 0
    np.testing.assert_array_equal(code.h.toarray(), HAMMING)
    with pytest.raises(AttributeError):
        code.k = 3
    with pytest.raises(ValueError, match="read-only"):
        code.h.indices[0] = 1


@pytest.mark.parametrize(
    "kind", [np.ndarray.tolist, np.bool_, np.float32, sparse.csc_matrix, sparse.lil_array]
)
def test_any_kind_of_matrix_is_taken(kind):
    assert Code(kind(HAMMING)) == Code(HAMMING)


def test_an_overcomplete_matrix_is_taken_on_request():
    h = np.vstack([HAMMING] * 3)
    assert Code(h, overcomplete=True).k == load_code(h, transpose=False).k == 4


@pytest.mark.parametrize(
    ("h", "options", "message"),
    [
        (HAMMING.T, {}, "transposed"),
        (HAMMING * 2, {}, r"H\[0, 0\] is 2"),
        (HAMMING * np.nan, {}, "is nan"),
        (sparse.coo_array(([1, 1], ([0, 0], [1, 1])), shape=(1, 3)), {}, "is 2"),
        (sparse.csr_array(([1], [9], [0, 1]), shape=(1, 3)), {}, "damaged"),
        ([[1, 0], [1]], {}, "differ in length"),
        ([1, 0, 1], {}, "two axes"),
        ("my.alist", {}, "zeros and ones"),
        (np.zeros((0, 4)), {}, "at least one row"),
        (sparse.coo_array((5, 2**40)), {}, "limit"),
        (np.eye(3), {}, "no information"),
        (HAMMING, {"punctured": [7]}, "columns are 0 to 6"),
        (HAMMING, {"punctured": [1, 1]}, "more than once"),
        (HAMMING, {"punctured": [True] * 7}, "column numbers"),
        (HAMMING, {"punctured": [0, 1, 2, 3]}, "puncture fewer"),
        (HAMMING, {"punctured": [1], "shortened": [1]}, "both punctured and shortened"),
        (HAMMING, {"message_positions": [0, 1]}, "k = 4"),
    ],
)
def test_a_bad_code_is_refused(h, options, message):
    with pytest.raises(InputError, match=message):
        Code(h, **options)


@pytest.mark.parametrize("message", [[1, 0, 1], [0, 1, 2, 0], [[[0, 1, 1, 0]]], list("0110")])
def test_a_bad_message_is_refused(message):
    with pytest.raises(InputError, match="message"):
        Code(HAMMING).encode(message)


def test_the_encoder_is_the_same_when_its_preparation_is_split_to_save_memory(monkeypatch):
    whole = load_code("gallager-4-8-4000")
    monkeypatch.setattr(encoder, "_TRACE_WORDS", 1)
    monkeypatch.setattr(encoder, "_BATCH_WORDS", 200)
    split = load_code("gallager-4-8-4000")
    assert split == whole
    assert split._encoder.triangle.gap > 128
    assert_encodes(split)


def test_a_gap_beyond_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(encoder, "MAX_GAP", 10)
    with pytest.raises(InputError, match="too far from triangular"):
        load_code("regular-3-6-4000")


def plain_girth(h):
    """The shortest detour around any edge, plus that edge."""
    lengths = []
    for row, column in np.argwhere(h):
        cut = h.copy()
        cut[row, column] = 0
        graph = sparse.block_array([[None, sparse.csr_array(cut)], [sparse.csr_array(cut.T), None]])
        lengths.append(sparse.csgraph.shortest_path(graph, indices=row)[len(h) + column] + 1)
    shortest = min(lengths, default=np.inf)
    return None if shortest == np.inf else shortest


@given(st.integers(0, 2**32), st.integers(4, 24))
def test_the_girth_is_the_shortest_cycle(seed, checks):
    random = np.random.default_rng(seed)
    h = np.zeros((checks, checks + 2), np.uint8)
    for column in h.T:
        column[random.choice(checks, random.choice([1, 2, 2, 2]), replace=False)] = 1
    assert describe_code(Code(h))["girth"] == plain_girth(h)


def test_the_girth_of_one_long_ring_is_its_length():
    n = 100_000
    ring = sparse.eye_array(n) + sparse.eye_array(n, k=1) + sparse.eye_array(n, k=1 - n)
    assert describe_code(Code(ring))["girth"] == 2 * n

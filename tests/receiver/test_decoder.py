import itertools

import numpy as np
import pytest
from scipy.special import logsumexp
from support.plain import belief_propagation

from turbophase.codes import Code, load_code
from turbophase.core import InputError
from turbophase.receiver import Decoder

pytestmark = pytest.mark.kernels

LIMIT = 30 * np.log(2)
SCHEDULES = ["flooding", "layered"]
RULES = [{}, {"rule": "min-sum", "scale": 0.8, "offset": 0.1}]


def awkward_matrix():
    """Checks of degree 0 to 12 and 40, mostly 6, and variables of degree 0 to 30."""
    rng = np.random.default_rng(1)
    h = np.zeros((44, 90), dtype=np.uint8)
    for row, degree in zip(h, [*range(13), 40, *[5] * 30], strict=True):
        row[rng.choice(np.arange(2, 90), degree, replace=False)] = 1
    h[14:, 1] = 1
    return h


def repetition(weight):
    """Bit 0 equals each of `weight` other bits."""
    return Code(np.hstack([np.ones((weight, 1), int), np.eye(weight, dtype=int)]))


@pytest.mark.parametrize("schedule", SCHEDULES)
def test_marginals_on_a_tree_are_exact(schedule):
    checks = [[0, 1, 2], [2, 3, 4, 5], [2, 6], [5, 7, 8, 9, 10], [2, 11], [2, 12, 13]]
    h = np.array([np.isin(np.arange(14), check) for check in checks], dtype=int)
    words = np.array(list(itertools.product([0, 1], repeat=14)))
    words = words[~(words @ h.T % 2).any(axis=1)]
    llr = np.random.default_rng(0).normal(0, 2.5, (40, 14))
    scores = (-llr @ words.T)[..., None]
    exact = logsumexp(scores, axis=1, b=1 - words) - logsumexp(scores, axis=1, b=words)
    decoded = Decoder(iterations=6, schedule=schedule, early_stop=False).decode(Code(h), llr)
    np.testing.assert_allclose(decoded.llr, exact, atol=1e-3)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize("regular", [True, False])
def test_kernels_equal_numpy(schedule, rule, regular):
    h = load_code("regular-3-6-96").h.toarray() if regular else awkward_matrix()
    llr = np.random.default_rng(2).normal(0.5, 1.5, (21, h.shape[1]))
    decoder = Decoder(iterations=3, schedule=schedule, early_stop=False, **rule)
    expected, _ = belief_propagation(h, llr, 3, limit=LIMIT, schedule=schedule, **rule)
    np.testing.assert_allclose(decoder.decode(Code(h), llr).llr, expected, rtol=1e-4, atol=1e-3)


def test_a_vote_too_large_for_float32_is_still_counted_exactly():
    # Fifteen strong votes for 1 come first, and would saturate a running product.
    llr = np.array([0.5, *[-20.0] * 15, *[20.0] * 14, 19.0])
    decoded = Decoder(iterations=1, early_stop=False).decode(repetition(30), llr)
    assert decoded.llr[0] == pytest.approx(-0.5, abs=1e-3)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize("size", [30, 1e6, np.inf])
def test_saturated_frames_stay_right_however_long_they_run(schedule, rule, size):
    code = Code(awkward_matrix())
    words = code.encode(np.random.default_rng(3).integers(2, size=(16, code.k)))
    llr = size * (1.0 - 2 * words)
    llr[:, 1] *= -1  # thirty checks know better
    decoder = Decoder(iterations=300, schedule=schedule, early_stop=False, **rule)
    decoded = decoder.decode(code, llr)
    np.testing.assert_array_equal(decoded.codeword, words)
    assert np.isfinite(decoded.llr).all()


@pytest.mark.parametrize("schedule", SCHEDULES)
def test_a_frame_stops_at_its_first_zero_syndrome_whatever_its_neighbours_do(schedule):
    code, rng = load_code("regular-3-6-96"), np.random.default_rng(4)
    messages = rng.integers(2, size=(150, code.k))
    llr = 3.2 * (1.0 - 2 * code.encode(messages)) + rng.normal(0, np.sqrt(6.4), (150, code.n))
    together = Decoder(schedule=schedule).decode(code, llr)
    fixed = [
        Decoder(iterations=i, schedule=schedule, early_stop=False).decode(code, llr).codeword
        for i in range(1, 21)
    ]
    valid = ~(np.array(fixed) @ code.h.toarray().T % 2).any(axis=-1)
    assert 0 < together.valid.sum() < 150
    np.testing.assert_array_equal(together.valid, valid.any(axis=0))
    np.testing.assert_array_equal(
        together.iterations, np.where(together.valid, valid.argmax(0) + 1, 20)
    )
    np.testing.assert_array_equal(
        together.codeword, np.array(fixed)[together.iterations - 1, range(150)]
    )
    assert np.mean((together.message == messages).all(axis=1)[together.valid]) > 0.95


def test_punctured_bits_are_filled_in_and_shortened_ones_are_zero():
    code = Code([[1, 1, 1, 0], [0, 1, 0, 1]], punctured=[1], shortened=[0])
    decoded = Decoder().decode(code, [-1.0, -2.0])
    assert decoded.codeword.tolist() == [0, 1, 1, 1]
    assert decoded.llr[:2] == pytest.approx([np.inf, -3], abs=1e-4)


@pytest.mark.parametrize(
    ("llr", "message"), [([1, 2], r"\(frames, 3\)"), ([1, np.nan, 1], "NaN"), ([1j] * 3, "real")]
)
def test_bad_llrs_are_refused(llr, message):
    with pytest.raises(InputError, match=message):
        Decoder().decode(repetition(2), llr)


def test_scale_needs_min_sum():
    with pytest.raises(InputError, match="min-sum"):
        Decoder(scale=0.8)


@pytest.mark.parametrize("dtype", [np.uint8, np.float64])
def test_hard_bits_get_a_warning(dtype):
    code = load_code("regular-3-6-96")
    word = code.encode(np.arange(code.k) % 2)
    with pytest.warns(UserWarning, match="hard bits"):
        Decoder().decode(code, word.astype(dtype))
    with pytest.raises(InputError, match="hard bits"):
        Decoder().decode(code, word.astype(bool))
    np.testing.assert_array_equal(Decoder().decode(code, 3 - 6.0 * word).codeword, word)

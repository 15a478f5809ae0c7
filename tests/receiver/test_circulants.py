import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.plain import belief_propagation
from support.quasi_cyclic import (
    cut_short,
    drained,
    lifted,
    live_checks,
    noisy_llrs,
    resumed,
    staircase,
)

from turbophase.codes import Code, load_code
from turbophase.core.jit import source_digest
from turbophase.receiver import Decoder
from turbophase.receiver.decoder import along as kernels
from turbophase.receiver.decoder.circulants import find_circulants
from turbophase.receiver.decoder.decoder import bind
from turbophase.receiver.decoder.planned import Along

LIMIT = 30 * np.log(2)
each_schedule = pytest.mark.parametrize("schedule", ["flooding", "layered"])
each_rule = pytest.mark.parametrize("rule", [{}, {"rule": "min-sum", "scale": 0.8, "offset": 0.1}])


def in_circulant_order():
    code = staircase()
    return Code(code.h[Decoder(rule="min-sum", message_bits=6).row_order(code)])


@pytest.mark.kernels
@each_rule
@each_schedule
@pytest.mark.parametrize("make", [staircase, in_circulant_order, cut_short])
def test_kernels_equal_numpy_with_the_rows_in_their_order(make, schedule, rule):
    code = make()
    llr = noisy_llrs(code, 3, seed=0, most=5)
    decoder = Decoder(iterations=2, schedule=schedule, early_stop=False, **rule)
    expected, _ = belief_propagation(
        live_checks(code), llr, 2, limit=LIMIT, schedule=schedule, **rule
    )
    record, decisions = drained(decoder, code, llr, 1, along=True)
    np.testing.assert_allclose(record.posteriors, expected, rtol=1e-4, atol=1e-3)
    np.testing.assert_array_equal(decisions[0], record.posteriors < 0)


@pytest.mark.kernels
@each_rule
@each_schedule
def test_messages_carry_over_to_new_channel_values(schedule, rule):
    code = in_circulant_order()
    llrs = noisy_llrs(code, 15, seed=1, most=2) + np.random.default_rng(2).normal(
        size=(2, 15, code.n)
    )
    decoder = Decoder(iterations=1, schedule=schedule, early_stop=False, **rule)
    _, _, extrinsic = resumed(decoder, code, llrs, along=True)
    messages, keys = None, {"limit": LIMIT, "schedule": schedule, **rule}
    for llr, found in zip(llrs, extrinsic, strict=True):
        posterior, messages = belief_propagation(live_checks(code), llr, 1, messages, **keys)
        np.testing.assert_allclose(found, (posterior - llr).clip(-LIMIT, LIMIT), atol=2e-3)


@each_rule
@each_schedule
def test_saturated_frames_stay_right_however_long_they_run(schedule, rule):
    code = cut_short()
    llr = 1e6 * noisy_llrs(code, 2, seed=3, least=99, most=100)
    decoder = Decoder(iterations=300, schedule=schedule, early_stop=False, **rule)
    record, decisions = drained(decoder, code, llr, 1, along=True)
    sent = code.sent_positions
    np.testing.assert_array_equal(decisions[0][:, sent], llr[:, sent] < 0)
    assert record.valid.all() and np.isfinite(record.posteriors).all()


@pytest.mark.slow
@settings(max_examples=25, deadline=None, derandomize=True)
@given(size=st.integers(16, 140), seed=st.integers(0, 999), interleaved=st.booleans())
def test_any_circulants_are_found_and_decode_as_frames_in_lanes_do(size, seed, interleaved):
    rng = np.random.default_rng(seed)
    counts = rng.choice(3, (2, 5), p=[0.1, 0.7, 0.2]) | np.eye(2, 5, dtype=int)
    h = lifted(size, [[rng.choice(size, count, replace=False) for count in row] for row in counts])
    h = h[rng.permutation(np.arange(2 * size + 3) % (2 * size))]  # with three rows twice
    code = Code(h[:, np.arange(5 * size).reshape(5, size).T.ravel()] if interleaved else h)
    assert find_circulants(code) == (size, 0 if interleaved else code.n)
    llr = noisy_llrs(code, 2, seed)
    for schedule in ("flooding", "layered"):
        decoder = Decoder(iterations=3, schedule=schedule, rule="min-sum", message_bits=6)
        along, across = (drained(decoder, code, llr, 1, along)[0] for along in (True, False))
        np.testing.assert_array_equal(along.posteriors, across.posteriors)


@pytest.mark.parametrize(
    ("name", "options", "size", "along"),
    [
        ("5g-nr", {"k": 8448, "n": 12672}, 384, True),
        ("5g-nr", {"k": 8000, "n": 20001}, 384, True),
        ("802.11n-1944-1/2", {}, 81, False),
        ("regular-3-6-96", {}, None, False),
    ],
)
def test_the_layout_is_chosen_unasked(name, options, size, along):
    code = load_code(name, **options)
    assert getattr(find_circulants(code), "size", None) == size
    assert isinstance(bind(Decoder(schedule="layered"), code), Along) == along
    order = Decoder(rule="min-sum", message_bits=6).row_order(code)
    np.testing.assert_array_equal(order, np.arange(code.h.shape[0]))


def test_a_changed_rule_makes_the_cached_kernels_stale(tmp_path):
    folder = Path(kernels.__file__).parent
    for rule in folder.glob("rule_*.py"):
        copy = shutil.copytree(folder, tmp_path / rule.stem, ignore=shutil.ignore_patterns("__*"))
        before = source_digest.__wrapped__(copy / "along.py")
        (copy / rule.name).write_text("SILENT = 2\n")
        assert source_digest.__wrapped__(copy / "along.py") != before


def test_a_staircase_in_its_natural_order_stays_in_lanes_only_for_layered_floating_point(data):
    code = load_code(data / "codes" / "DVB-S2_64800x32400.alist.gz")
    assert find_circulants(code) == (360, 32400)
    assert isinstance(bind(Decoder(), code), Along)
    assert not isinstance(bind(Decoder(schedule="layered"), code), Along)
    assert isinstance(
        bind(Decoder(schedule="layered", rule="min-sum", message_bits=6), code), Along
    )

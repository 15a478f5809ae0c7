import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.gf2 import assert_encodes

from turbophase.codes import describe_code, load_code, regular
from turbophase.codes.draws import Draws
from turbophase.codes.source import code_from_table
from turbophase.core import InputError

PEG = {"n": 1008, "checks": 504, "degrees": {3: 1}}


def largest_overlap(code):
    """The most columns that two rows share: above 1 there is a 4-cycle."""
    h = code.h.astype(int)
    shared = (h @ h.T).tocoo()
    return shared.data[shared.row != shared.col].max()


def test_the_generator_gives_the_reference_sequence_of_splitmix64():
    assert Draws(1234567).words(2).tolist() == [6457827717110365317, 3203168211198807973]


@pytest.mark.parametrize(
    ("name", "options", "digest"),
    [
        ("regular-3-6-4000", {}, "b8cef356e6187f4a"),
        ("regular-4-8-400", {"seed": 7}, "5e3d31bf71b01c96"),
        ("gallager-3-6-1200", {}, "9b6e8065069f2a1f"),
        ("peg", PEG, "79652b02e4754d8b"),
        ("qc", {"protograph": [[1] * 6] * 3, "lifting": 100}, "35357879080d5001"),
        ("802.11n-1944-3/4", {}, "bc1afa7b7e775c59"),
    ],
)
def test_named_codes_never_change(name, options, digest):
    """Stored results are identified by the digest, so a failure here is never to be re-pinned."""
    assert load_code(name, **options).digest[:16] == digest


@pytest.mark.parametrize(
    ("column", "row", "n"), [(3, 6, 4000), (3, 6, 48), (2, 4, 20), (4, 8, 200), (3, 30, 1500)]
)
def test_regular_codes_are_regular_and_free_of_4_cycles(column, row, n):
    code = load_code(f"regular-{column}-{row}-{n}")
    assert set(code.h.sum(axis=0)) == {column}
    assert set(code.h.sum(axis=1)) == {row}
    assert largest_overlap(code) == 1
    assert_encodes(code)


def test_a_sparse_code_is_untangled_in_a_few_swaps_whatever_the_seed(monkeypatch):
    monkeypatch.setattr(regular, "_PATIENCE", 20)
    for seed in range(10):
        assert largest_overlap(load_code("regular-3-6-2000", seed=seed)) == 1


def test_a_long_random_code_has_a_small_dense_core():
    code = load_code("regular-3-6-40000")
    assert code.k == 20000
    assert code._encoder.triangle.gap < 0.02 * code.n
    assert_encodes(code)


def test_the_seed_changes_the_code():
    assert load_code("regular-3-6-96", seed=2) != load_code("regular-3-6-96")


def test_a_name_tells_apart_the_codes_of_one_family():
    assert load_code("5g-nr", k=100, rate="2/3").name == "5g-nr k=100 rate=2/3"
    assert load_code("5g-nr", k=100, n=200, name="mine").name == "mine"
    assert load_code([[1, 1, 1]], name="mine").name == "mine"


def test_peg_beats_the_girth_of_a_random_code():
    code = load_code("peg", **PEG)
    facts = describe_code(code)
    assert facts["girth"] == 8 > describe_code(load_code("regular-3-6-1008"))["girth"]
    assert set(facts["row_degrees"]) <= {5, 6, 7}
    assert_encodes(code)


@pytest.mark.parametrize(
    ("perspective", "counts"), [("node", {2: 300, 6: 300}), ("edge", {2: 450, 6: 150})]
)
def test_peg_follows_the_degree_distribution(perspective, counts):
    code = load_code("peg", n=600, checks=300, degrees={"2": 0.5, 6: 0.5}, perspective=perspective)
    assert describe_code(code)["column_degrees"] == counts
    assert_encodes(code)


@given(st.integers(1, 8), st.integers(1, 12), st.integers(1, 8), st.integers(0, 100))
def test_peg_keeps_its_degrees_in_the_tightest_graphs(checks, extra, degree, seed):
    degree = min(degree, checks)
    code = load_code("peg", n=checks + extra, checks=checks, degrees={degree: 1}, seed=seed)
    assert code.h.max() == 1
    assert set(code.h.sum(axis=0)) == {degree}


def test_a_shift_moves_the_identity_to_the_right():
    eye = np.eye(5, dtype=int)
    expected = np.block([[np.roll(eye, 2, axis=1), 0 * eye, eye], [eye, np.roll(eye, 4, 1), eye]])
    shifts = [[2, -1, 0], [0, 4, 0]]
    for code in (load_code("qc", shifts=shifts, lifting=5), load_code(shifts, lifting=5)):
        np.testing.assert_array_equal(code.h.toarray(), expected)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("protograph", "z"),
    [
        ([[3, 3]], 20),
        ([[1] * 8] * 3, 17),
        ([[1, 2, 0, 0, 0], [0, 3, 1, 1, 1], [0, 1, 2, 2, 1]], 16),
    ],
)
def test_a_lifted_protograph_keeps_its_edges_and_has_no_4_cycles(protograph, z, seed):
    code = load_code("qc", protograph=protograph, lifting=z, seed=seed)
    blocks = code.h.toarray().reshape(len(protograph), z, -1, z)
    assert (blocks.sum(axis=3) == np.array(protograph)[:, None, :]).all()
    np.testing.assert_array_equal(blocks, np.roll(blocks, (1, 1), axis=(1, 3)))
    assert largest_overlap(code) == 1


def test_lifting_avoids_6_cycles_where_there_is_room():
    assert describe_code(load_code("qc", protograph=[[1] * 6] * 3, lifting=100))["girth"] >= 8


def test_positions_add_to_those_of_the_source():
    code = load_code(load_code("5g-bg2-8"), shortened=["70-79", 0], punctured="410-415")
    assert code.punctured.tolist() == [*range(1, 16), *range(410, 416)]
    assert code.message_positions.tolist() == list(range(1, 70))
    assert code.rate == 69 / (400 - 10 - 6)
    assert_encodes(code)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({}, "give name"),
        ({"name": "peg", "file": "a"}, "not both"),
        ({"name": 5}, "in quotes"),
        ({"file": 5}, "in quotes"),
        ({"file": "absent.alist"}, "no such file"),
        ({"name": "regualr-3-6-4000"}, "did you mean 'regular-3-6-4000'"),
        ({"name": "regular-3-6-96", "sead": 1}, "did you mean 'seed'"),
        ({"name": "regular-3-6-96", "puncture": [1]}, "did you mean 'punctured'"),
        ({"name": "regular-3-6-96", "punctured": "90-96"}, "columns from 0 to 95"),
        ({"name": "regular-3-6-96", "shortened": [-1]}, "columns from 0 to 95"),
        ({"name": "regular-6-3-96"}, "column weight"),
        ({"name": "regular-3-6-97"}, "divisible"),
        ({"name": "regular-3-6-12"}, "has 4-cycles"),
        ({"name": "regular-3-6-4000000000"}, "limit"),
        ({"name": "gallager-3-6-100"}, "divisible by 6"),
        ({"name": "peg", "n": 100}, "'checks' is missing"),
        ({"name": "peg", **PEG, "degrees": {3: 0.5}}, "add up to 0.5"),
        ({"name": "peg", **PEG, "degrees": {"x": 1}}, "column degree"),
        ({"name": "peg", **PEG, "degrees": {600: 1}}, "degree 600"),
        ({"name": "qc", "lifting": 4}, "either shifts"),
        ({"name": "qc", "lifting": 4, "shifts": [[0, 4]]}, "from -1 to 3"),
        ({"name": "qc", "lifting": 4, "protograph": [[3, 3]]}, "larger size"),
        ({"name": "qc", "lifting": 10**12, "shifts": [[0, 1]]}, "limit"),
        ({"name": "5g-nr", "k": 100}, "either n"),
        ({"name": "5g-nr", "k": 100, "n": 200, "rate": 0.5}, "not both"),
        ({"name": "5g-nr", "k": 100, "rate": "3/0"}, "between 0 and 1"),
        ({"name": "5g-nr", "k": 100, "n": 100}, "101 or more"),
        ({"name": "5g-nr", "k": 9000, "n": 18000}, "8448"),
        ({"name": "5g-bg1-100"}, "not a 5G lifting size"),
        ({"name": "5g-bg2-8", "k": 81}, "holds 80"),
    ],
)
def test_a_bad_table_is_refused(table, message, tmp_path):
    with pytest.raises(InputError, match=message):
        code_from_table(table, tmp_path)


def test_the_search_for_a_regular_code_gives_up(monkeypatch):
    monkeypatch.setattr(regular, "_PATIENCE", 1000)
    with pytest.raises(InputError, match="found no"):
        load_code("regular-5-10-84")

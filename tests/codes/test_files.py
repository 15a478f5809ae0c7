"""Good files, in every form."""

import codecs
import gzip

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import io as scipy_io
from scipy import sparse
from support.code_files import MATLAB, NUMPY, TEXT, alist, lines_of, mat73, saved
from support.gf2 import matrices

from turbophase.codes import Code, OuterCode, load_code, save_code
from turbophase.core import InputError
from turbophase.core.matlab import parse_variables
from turbophase.core.text import read_text

H = np.array([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]], np.uint8)
SHIFTS = [[2, -1, 0, 1], [0, 4, -1, 3]]

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(in no check|generator|one list)"
)  # random matrices


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("codes")


def load(folder, content, name="code.dat", **options):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return load_code(folder / name, **options)


@pytest.mark.parametrize("kind", TEXT | NUMPY)
@given(matrices())
def test_each_format_gives_back_its_matrix(folder, kind, h):
    assume(h.any() and not h.all())
    np.testing.assert_array_equal(load(folder, (TEXT | NUMPY)[kind](h)).h.toarray(), h)


@pytest.mark.parametrize("kind", MATLAB)
def test_each_matlab_version_is_read(folder, kind):
    assert load(folder, MATLAB[kind](H), "code.mat") == Code(H)


def write_then_read(folder, name, h, random):
    code = Code(h)
    if "alist" not in name:
        message = random.sample(code.message_positions.tolist(), code.k)
        cut = random.randrange(code.k)
        punctured = np.setdiff1d(range(code.n), message)[: random.randint(0, 2)]
        code = Code(
            h, punctured=punctured, shortened=message[:cut], message_positions=message[cut:]
        )
    save_code(code, folder / name, overwrite=True)
    assert load_code(folder / name) == code


@pytest.mark.parametrize("name", ["saved.alist", "saved.alist.gz", "saved.npz"])
@given(matrices(), st.randoms(use_true_random=False))
def test_a_saved_code_comes_back_whole(folder, name, h, random):
    write_then_read(folder, name, h, random)


@pytest.mark.slow
@settings(max_examples=12)
@given(matrices(), st.randoms(use_true_random=False))
def test_a_code_saved_for_matlab_comes_back_whole(folder, h, random):
    write_then_read(folder, "saved.mat", h, random)


def test_other_programs_read_what_is_saved(tmp_path):
    for name in ("h.alist", "h.npz", "h.mat"):
        save_code(Code(H, punctured=[6]), tmp_path / name, matrix_only=name == "h.alist")
    assert (tmp_path / "h.alist").read_text() == alist(H)
    np.testing.assert_array_equal(sparse.load_npz(tmp_path / "h.npz").toarray(), H)
    variables = scipy_io.loadmat(tmp_path / "h.mat", spmatrix=False)
    np.testing.assert_array_equal(variables["H"].toarray(), H)
    assert variables["punctured_from_1"].tolist() == [[7]]


HABITS = {
    "bom": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-le": lambda text: text.encode("utf-16-le"),
    "utf-16-be": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "code page": lambda text: ("# matrice de parité\n" + text).encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "tabs": lambda text: text.replace(" ", "\t"),
    "semicolons": lambda text: text.replace(" ", ";").replace("\n", ";\n"),
    "quotes": lambda text: '"' + text[:-1].replace(" ", '","').replace("\n", '"\n"') + '"',
    "decimal commas": lambda text: text.replace(" ", ",0;").replace("\n", ",0\n"),
    "no-break spaces": lambda text: text.replace(" ", "\xa0"),
    "minus signs": lambda text: text.replace("-", "−"),
    "trailing spaces": lambda text: text.replace("\n", "  \n"),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n\n"),
    "comments": lambda text: "% 1 2\n" + text.replace("\n", " # 3 4\n"),
    "title": lambda text: "Table 1: H of the (7, 4) code, 802.11n\n" + text,
    "code fence": lambda text: "```text\n" + text + "```\n",
    "short title": lambda text: "Code 7 4\n" + text,
}


@pytest.mark.parametrize("habit", HABITS)
@pytest.mark.parametrize("kind", ["alist", "table", "qc"])
def test_text_reads_the_same_however_it_was_saved(folder, kind, habit):
    assert load(folder, HABITS[habit](TEXT[kind](H).decode())) == Code(H)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_accents_survive_decoding(tmp_path, encoding):
    (tmp_path / "a.txt").write_bytes("label = 'parité 6°'\r\n".encode(encoding))
    assert read_text(tmp_path / "a.txt") == "label = 'parité 6°'\n"


@pytest.mark.parametrize(
    "text",
    [
        "H = [" + lines_of(H).replace("\n", "; ") + "];",
        "A title\n" + TEXT["market"](H).decode(),
        str(H),
        str(H.tolist()).replace("], ", "],\n"),
        pd.DataFrame(H).to_csv(),
        pd.DataFrame(H).to_csv(index=False),
        pd.DataFrame(H > 0).add_prefix("bit").to_csv(index=False),
        alist(H).replace("2 2 2 3 ", "2 2 2 3\n"),
    ],
)
def test_matrices_as_programs_print_them(folder, text):
    assert load(folder, text) == Code(H)


def test_shifts_come_with_a_header_or_a_lifting_size(folder):
    expected = load_code("qc", shifts=SHIFTS, lifting=5)
    assert load(folder, "4 2 5\n" + lines_of(SHIFTS)) == expected
    assert load(folder, lines_of(SHIFTS).replace("-1", "-"), lifting=5) == expected
    assert load(folder, saved(np.save, SHIFTS), lifting=5) == expected
    assert load(folder, lines_of(np.transpose(SHIFTS)), lifting=5, transpose=True) == expected


@pytest.mark.parametrize(("header", "gap"), [("4 2 5\n", ""), ("4 2 5\n", "\n"), ("", "\n")])
def test_a_last_line_of_flags_punctures_blocks(folder, header, gap):
    code = load(folder, header + lines_of(SHIFTS) + gap + "1 0 1 1\n", lifting=5)
    assert (code.h.shape, code.punctured.tolist()) == ((10, 20), [5, 6, 7, 8, 9])


@given(st.integers(2, 6), st.integers(2, 4), st.integers(1, 4), st.integers(0, 2**32))
def test_an_address_table_encodes_as_its_accumulator_does(folder, group, q, groups, seed):
    random = np.random.default_rng(seed)
    k, checks = group * groups, group * q
    table = [random.choice(checks, random.integers(2, 5), replace=False) for _ in range(groups)]
    message, parity = random.integers(0, 2, k), np.zeros(checks, int)
    for i, bit in enumerate(message):
        parity[(table[i // group] + i % group * q) % checks] ^= bit
    code = load(folder, lines_of(table), n=k + checks, k=k, lifting=group)
    assert code.encode(message).tolist() == [*message, *np.cumsum(parity) % 2]


@pytest.mark.parametrize("kind", ["alist", "csv", "market", "npy", "npz-csr"])
def test_a_transposed_matrix_is_named_and_can_be_turned(folder, kind):
    content = (TEXT | NUMPY)[kind](H.T)
    with pytest.raises(InputError, match=r"code\.dat.*looks transposed"):
        load(folder, content)
    assert load(folder, content, transpose=True) == Code(H)


def test_a_variable_is_chosen_by_name_when_several_could_be_h(folder):
    content = saved(np.savez, first=H[::-1], second=H)
    with pytest.raises(InputError, match="any of first, second"):
        load(folder, content)
    assert load(folder, content, variable="second") == Code(H)


def test_complex_variables_are_read_from_version_7_3():
    pairs = np.array([[(1.0, 2.0), (3.0, -4.0)]], [("real", "f8"), ("imag", "f8")])
    assert parse_variables(mat73({"r": pairs}))["r"].tolist() == [[1 + 2j, 3 - 4j]]


@pytest.mark.parametrize("name", ["outer.npz", "outer.mat"])
def test_an_outer_code_is_saved_too(folder, name):
    code = Code(np.ones((1, 41)), outer=OuterCode(40, 26, 1))
    save_code(code, folder / name)
    assert load_code(folder / name) == load_code(code) == code != Code(code.h)
    with pytest.raises(InputError, match="outer code"):
        save_code(code, folder / "outer.alist")

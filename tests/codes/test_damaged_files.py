"""Bad files give an InputError that names the place, and never a crash or a hang."""

import gzip
import io
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import io as scipy_io
from scipy import sparse
from support.code_files import MATLAB, NUMPY, TEXT, alist, saved
from support.gf2 import assert_encodes

from turbophase.codes import Code, load_code
from turbophase.core import InputError
from turbophase.core.matlab import parse_variables
from turbophase.core.text import read_text

H = np.array([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]], np.uint8)
MARKET = "%%MatrixMarket matrix coordinate integer general\n"

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # on what the damage leaves


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged") / "bad.mat"


def alist_with(line, text):
    lines = alist(H).splitlines()
    lines[line - 1 : line] = [text]
    return "\n".join(lines)


def npy_header(shape):
    file = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, header)
    return file.getvalue()


def csr_file(indices, indptr, shape=(2, 4)):
    data = np.ones(len(indices))
    return saved(np.savez, format=b"csr", shape=shape, data=data, indices=indices, indptr=indptr)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "line 1: the file holds no numbers"),
        ("up,1,0,1\ndown,0,1,1\n", {}, "line 2: 'down' is not a number"),
        ("#DIV/0!,0,1,1\n0,1,1,0\n", {}, "line 1: .*spreadsheet error #DIV/0!"),
        ('5,"1,009"\n4,80\n', {"n": 2160, "k": 720}, "line 1: .*thousands"),
        ("5 9\n4\t1,080\n", {"n": 2160, "k": 720}, "line 2: .*thousands"),
        (gzip.compress(b"0 1\n" * 6_000_000, 1), {}, "limit of 5242880 lines"),
        ("7 3\n3 4\n2 2", {}, "line 3: the file ends within the degrees"),
        (alist(H)[:-8], {}, "line 13: the file ends early, at row 3 of 3"),
        (alist_with(6, "1 4 0"), {}, "line 6: row 4 is out of range"),
        (alist_with(6, "1 -3 0"), {}, "line 6: row -3 is out of range"),
        (alist_with(6, "1 1 0"), {}, "line 6: column 2 lists row 1 twice"),
        (alist_with(6, "1 0 0"), {}, "line 6: column 2 has degree 2, but this line lists 1"),
        (alist_with(6, "1 2 0"), {}, "line 6: column 2 lists row 2.*line 14: .*disagree"),
        (alist_with(6, "1 x 0"), {}, "line 6: 'x' is not a whole number"),
        (alist_with(6, "1 2.5"), {}, "line 6: '2.5' is not a whole number"),
        (alist_with(1, "70 3O"), {}, "line 1: '3O' is not a whole number"),
        (alist_with(4, "4 4 3"), {}, "line 4: the row degrees add up to 11"),
        (alist_with(1, "3 7"), {}, "line 3: the 3 column degrees should end"),
        (alist_with(15, "1 2"), {}, "line 15: more numbers follow"),
        (alist(H, row_section=False)[:-6] + "2 0 0", {}, "line 4: row 2 has degree 4, but 5"),
        ("# big\n2000000000 1000000000\n3 6\n", {}, "line 2: .*limit"),
        ("68 46 99999999\n1 2\n", {}, "line 1: .*limit"),
        ("4 2 5\n0 1 2 3\n", {}, "line 2: the file ends before"),
        ("4 3 5\n0 1 2 3\n4 3 2 1\n\n1 1 1 0\n", {}, "line 5: the file ends before"),
        ("4 2 5\n0 1 2 3\n0 1 2", {}, "line 3: 3 numbers, but .* 4 columns"),
        ("4 2 5\n0 1 2 3\n0 1 2 5", {}, "line 3: the shift 5"),
        ("4 2 5\n0 1 2 3\n0 1 2 4\n1 1 2 0", {}, "line 4: only one line may follow"),
        ("2 4 5\n0 1 2 3\n0 1 2 4\n", {}, "line 1: .*write 4 2 5"),
        ("4 2 5\n0 1 2 3\n0 1 2 4\n", {"lifting": 6}, "line 1: the header gives Z = 5"),
        ("0 -1 2 3\n0 1 2 4\n", {}, "line 1: -1 is neither 0 nor 1.*lifting"),
        ("0 1 2 3\n0 1 1 0\n1 0 1 1\n0 1 3 0\n", {}, "line 4: 3 is neither"),
        ("1 0 1 1\n0 1 1\n", {}, "line 2: 3 numbers, but line 1 has 4"),
        ("1 O 1 1\n0 1 1 0\n", {}, "line 1: 'O'"),
        ("10x101\n011011\n", {}, "line 1: 'x'"),
        ("1,,1,1\n1,1,,1\n", {}, "line 1: a cell is empty"),
        ("1\t\t1\t1\n1\t1\t\t1\n", {}, "line 1: every entry is 1"),
        ("5 9 700 12\n4 80 3\n", {}, "line 2: .*address table needs n and k"),
        ("5 9 700\n4 80 3\n", {"n": 1440}, "both n and k"),
        ("5 9 700\n", {"n": 1440, "k": 720}, "line 1: the table has 1 lines"),
        ("5 9 700\n4 720 3\n", {"n": 1440, "k": 720}, "line 2: the address 720"),
        ("5 9 700\n4 3 3\n", {"n": 1440, "k": 720}, "line 2: an address is listed twice"),
        (MARKET + "2 4 2\n1 1 1\n", {}, "line 3: the file has 1 of its 2 entries"),
        (MARKET + "2 4 2\n1 1 1\n3 1 1\n", {}, "line 4: expected a row from 1 to 2"),
        (MARKET + "2 4 2\n1 1 1\n1 1 1\n", {}, "line 4: an entry is listed twice"),
        (MARKET + "2 4 2000000000\n", {}, "line 2: .*limit"),
        (alist(H), {"lifting": 4}, "'lifting' does not apply to the alist format"),
        (alist(H), {"variable": "H"}, "'variable' does not apply"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", {}, "not a text file"),
        (gzip.compress(alist(H).encode())[:-9], {}, "gzip stream is damaged"),
        (npy_header((10**6, 10**6)), {}, "cut short"),
        (saved(np.save, np.array([{}])), {}, "pickled objects"),
        (saved(np.savez, G=H), {}, "generator"),
        (saved(np.savez, H=H, punctured=[0.5]), {}, "punctured must hold column numbers"),
        (csr_file([0, 99], [0, 1, 2]), {}, "damaged"),
        (csr_file([0, 1], [0, 10**9, 0]), {}, "damaged"),
        (csr_file([0, 1], [0, 1, 2], (2, 10**12)), {}, "limit"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_the_message_names_the_file_the_line_and_the_cause(tmp_path, content, options, message):
    (tmp_path / "bad").write_bytes(content.encode() if isinstance(content, str) else content)
    with pytest.raises(InputError, match=f"bad: .*{message}"):
        load_code(tmp_path / "bad", **options)


def test_a_folder_or_a_missing_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="cannot be read"):
        load_code(tmp_path)
    with pytest.raises(InputError, match="no such file"):
        load_code(tmp_path / "absent.alist")


def test_a_gzip_bomb_is_refused_without_being_held(tmp_path):
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(b"0 " * 2**20) * 1000)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="limit of 64 MiB"):
            read_text(tmp_path / "bomb.gz", limit=2**28)
        assert tracemalloc.get_traced_memory()[1] < 2**24
    finally:
        tracemalloc.stop()


def test_compressed_matlab_variables_are_measured_before_they_are_unpacked(path):
    scipy_io.savemat(path, {"H": np.zeros((1000, 1000))}, do_compression=True)
    with pytest.raises(InputError, match="limit of 1 MiB"):
        parse_variables(path.read_bytes(), limit=2**20)


def test_a_matlab_file_with_an_impossible_element_type_is_refused(path):
    content = bytearray(saved(scipy_io.savemat, {"H": sparse.csc_array(H * 1.0)}))
    content[176] = 0xEE  # SciPy's parser indexes a table with this, unchecked
    path.write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        load_code(path)


@pytest.mark.parametrize("kind", ["alist", "alist-unpadded", "market", "npy", "npz-csr"])
def test_a_file_cut_at_any_byte_never_gives_another_code(path, kind):
    content = (TEXT | NUMPY)[kind](H)
    refused = 0
    for size in range(0, len(content), 1 + len(content) // 200):
        path.write_bytes(content[:size])
        try:
            assert load_code(path) == Code(H)
        except InputError:
            refused += 1
    assert refused > 50


INSERTS = [b"", b"0", b"1", b"-1", b" ", b"\n", b";", b",", b"999999999", b"1e99", b"nan", b"\xff"]
EDITS = st.lists(
    st.tuples(
        st.integers(0, 10**6), st.integers(0, 4), st.sampled_from(INSERTS) | st.binary(max_size=3)
    ),
    min_size=1,
    max_size=3,
)


def load_damaged(path, content, edits, *, in_place, **options):
    content = bytearray(content)
    for place, length, insert in edits:
        start = place * 7919 % (len(content) + 1)
        content[start : start + (len(insert) if in_place else length)] = insert
    path.write_bytes(content)
    try:
        code = load_code(path, **options)
    except InputError as error:
        assert str(error).startswith(str(path))
    else:
        assert_encodes(code, frames=2)


@pytest.mark.parametrize("kind", TEXT | NUMPY)
@given(EDITS, st.booleans())
def test_any_damage_gives_a_code_or_our_error(path, kind, edits, zipped):
    content = (TEXT | NUMPY)[kind](H)
    content = gzip.compress(content, mtime=0) if zipped and len(edits) == 3 else content
    load_damaged(path, content, edits, in_place=kind in NUMPY)


@given(EDITS)
def test_any_damage_to_addresses_gives_a_code_or_our_error(path, edits):
    load_damaged(path, b"0 5 7\n1 2\n3 6\n", edits, in_place=False, n=20, k=12, lifting=4)


@pytest.mark.slow
@pytest.mark.parametrize("kind", MATLAB)
@settings(max_examples=8)
@given(EDITS)
def test_any_damage_to_a_matlab_file_gives_a_code_or_our_error(path, kind, edits):
    load_damaged(path, MATLAB[kind](H), edits, in_place=True)

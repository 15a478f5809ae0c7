"""Matrices as programs and people write them, what is refused, and what earns a warning."""

import io
import struct
import warnings
import zipfile

import numpy as np
import pytest
from scipy import io as scipy_io
from support.code_files import alist, lines_of, saved
from support.layouts import lifted

from turbophase.codes import load_code
from turbophase.core import InputError

pytestmark = pytest.mark.filterwarnings("error")

H = np.array([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]])
SHIFTS = np.array([[3, -1, 0, 1], [0, 4, -1, 2]])
ROWS = [np.flatnonzero(row) for row in H]
# Gallager's first check is 1, 2, 3, ..., which looks like a header.
GALLAGER = load_code("gallager-3-6-132").h.toarray()


def load(folder, name, content, **keys):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return load_code(folder / name, **keys)


def pchk(h):
    words = [0x5080, *h.shape]
    for number, row in enumerate(h, 1):
        words += [-number, *np.flatnonzero(row) + 1]
    return struct.pack(f"<{len(words) + 1}i", *words, 0)


def workbook():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("[Content_Types].xml", "")
        archive.writestr("xl/workbook.xml", "")
    return file.getvalue()


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.h", "int B[2][4] = {{3, -1, 0, 1},\n  {0, 4, -1, 2}};"),
        ("a.h", "#define X -1\nint B[2 * 4] = {3, X, 0, 1, 0, 4, X, 2};"),
        ("a.m", "cfg.B = [3 NaN 0 1\n 0 4 NaN 2];"),
        ("a.m", "B = [3 0; -1 4; 0 -1; 1 2]';"),
        ("a.py", "B = np.array([3, -1, 0, 1, 0, 4, -1, 2]).reshape(2, 4)"),
        ("a.json", '{"1/2": {"B": [[3, null, 0, 1], [0, 4, null, 2]]}}'),
        ("a.json", '{"shape": [2, 4], "data": [3, -1, 0, 1, 0, 4, -1, 2]}'),
        ("a.py", 'B = np.matrix("3 -1 0 1; 0 4 -1 2")'),
        ("a.yaml", "B:\n  - [3, -1, 0, 1]\n  - [0, 4, -1, 2]\n"),
        ("a.csv", "3,,0,1\n0,4,,2\n"),
        ("a.csv", ",0,1,2,3\n0,3,-1,0,1\n1,0,4,-1,2\n"),
    ],
)
def test_shifts_as_programs_write_them(tmp_path, name, text):
    assert np.array_equal(load(tmp_path, name, text, lifting=5).h.toarray(), lifted(SHIFTS, 5))


@pytest.mark.parametrize(
    ("content", "h"),
    [
        (pchk(H), H),
        (saved(np.savez, rows=H.nonzero()[0], cols=H.nonzero()[1]), H),
        (
            "# name: H\n# type: sparse matrix\n# nnz: 12\n# rows: 3\n# columns: 7\n"
            + lines_of([*place[::-1], 1] for place in np.argwhere(H.T) + 1),
            H,
        ),
        (lines_of(np.flatnonzero(row) + 1 for row in GALLAGER), GALLAGER),
        (
            "rows, columns, rank\n66 132 64\nrow, degree, columns\n"
            + lines_of([i, 6, *np.flatnonzero(row)] for i, row in enumerate(GALLAGER)),
            GALLAGER,
        ),
    ],
    ids=["pchk", "vectors", "octave", "gallager", "captions"],
)
def test_the_places_of_the_ones(tmp_path, content, h):
    assert np.array_equal(load(tmp_path, "a", content).h.toarray(), h)


def test_a_header_that_punctures_is_applied(tmp_path):
    header = "nc: 7\nmc: 3\nnnz: 12\npuncture [2]: 5 6\nshorten [0]:\n"
    code = load(tmp_path, "h.txt", header + lines_of(np.argwhere(H)))
    assert np.array_equal(code.h.toarray(), H)
    assert code.punctured.tolist() == [5, 6]


@pytest.mark.parametrize("first", [0, 1])
def test_an_array_code_keeps_the_shifts_that_count_up(tmp_path, first):
    shifts = np.outer(np.arange(3), np.arange(6) + first) % 7
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*is taken for shifts")
        code = load(tmp_path, "a.txt", lines_of(shifts), lifting=7)
    assert np.array_equal(code.h.toarray(), lifted(shifts, 7))


@pytest.mark.parametrize(
    ("name", "content", "keys", "message"),
    [
        ("a.h", "int H[3][4] = {{1, 1, 0, 1}, {0, 1, 1, 1}};", {}, "line 1: 3 rows are declared"),
        ("a.m", "H = [1 1 0 1; 0 1 1 1];\nH(1, 1) = 0;", {}, "line 2: this changes H"),
        ("a.py", "H = 1 - np.array([[1, 0, 0], [0, 1, 0]])", {}, "line 1: .* an expression"),
        ("a.m", "H = [1 1 0 1\n0 1 1 1];\n1 0 1 1\n", {}, "line 3: these numbers stand outside"),
        ("a.m", "P = [1 1; 0 1];\nHp = [P' eye(2)];", {}, "line 2: this joins P to an identity"),
        ("a.py", "H = np.array([1, 0, 1, 1, 0, 1]).reshape((2, 3), order='F')", {}, "expression"),
        ("a.json", "[1, 1, 0, 0, 1, 1]", {}, "line 1: .*one list of 6 numbers.*--n"),
        ("a.json", '{"0": {"0": 1, "1": 0}, "1": {"0": 1, "1": 1}}', {}, "no list of rows"),
        ("a.m", "A = [1 1 0; 0 1 1];\nB = [1 0 1; 0 1 1];", {}, "any of A, B .*--variable"),
        ("a.m", "B = {[1 2] -1 0; 3 [0 4] 1};", {"lifting": 5}, "cell array"),
        ("a.txt", "[[1 1 0 ... 1]\n [0 1 1 ... 1]]", {}, "line 1: .*left out"),
        ("a.txt", "0 3 1 2\n1 0 4 4\n2 2 0 3\n", {"lifting": 5}, "line 1: .*--no-index"),
        ("a.txt", "1 2\n1 3\n2 1\n2 4\n", {"format": "pairs"}, "line 1: .*--no-header"),
        ("a.txt", lines_of(row + 1 for row in ROWS), {}, "--format lists"),
        ("a.txt", "0 2 3\n1 4 0\n1 3 4\n", {"format": "lists"}, "line 2: .*pad with -1"),
        ("a.txt", lines_of((np.arange(400) * 7 % 400).reshape(-1, 5)), {}, "neither 0 nor 1"),
        ("a.txt", "3 2147483647 0\n1 2 4\n", {"format": "lists"}, "line 1: the 0 may be"),
        ("a.txt", "5 2 4\n" + lines_of(SHIFTS), {}, "line 1: .*write 4 2 5"),
        ("a", "3 1 4\n1 3\n1 1 1\n3\n1 2\n1 3\n1 1\n1 2 2 3 3 1\n", {}, r"non-binary .*GF\(4\)"),
        ("a.xlsx", workbook(), {}, "spreadsheet"),
        ("a.pchk", pchk(H)[:-4], {}, "cut short"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_what_cannot_be_accounted_for_is_refused(tmp_path, name, content, keys, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, name, content, **keys)


@pytest.mark.slow
def test_a_cell_array_in_a_matlab_file_is_named(tmp_path):
    cells = np.array([[[1, 2], 0], [3, [0, 4]]], object)
    with pytest.raises(InputError, match="B is a cell array"):
        load(tmp_path, "a.mat", saved(scipy_io.savemat, {"B": cells}), lifting=5)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (lines_of(np.hstack([np.eye(4, dtype=int), H[:, :4].T])), {}, r"generator of a \(7, 4\)"),
        ("1 2 1 1\n2 1 2 2\n", {"lifting": 50}, "edge counts, not shifts"),
        (lines_of(H), {"lifting": 50}, "0/1 mask"),
        (f"# H\n{lines_of(H)}# rest\n{lines_of(H[:2, ::-1])}", {}, "line 6: .*in 2 groups"),
        ("3 1 0 1 0 4 1 2\n", {"lifting": 5}, "one list of numbers.*--n"),
        ("1 1 0 0\n0 1 1 0\n", {}, "1 of the 4 bits are in no check"),
    ],
)
def test_a_matrix_that_is_likely_something_else_warns(tmp_path, text, keys, message):
    with pytest.warns(UserWarning, match=message):
        load(tmp_path, "a.txt", text, **keys)


@pytest.mark.parametrize("name", ["5g-bg1-3", "5g-bg2-8", "ar4ja-1024-4/5"])
def test_a_standard_without_its_puncturing_is_told_the_columns(tmp_path, name):
    code = load_code(name)
    columns = f"{code.punctured[0]}-{code.punctured[-1]}"
    with pytest.warns(UserWarning, match=f'punctured = "{columns}"'):
        load(tmp_path, "a.alist", alist(code.h.toarray()))
    assert load_code(tmp_path / "a.alist", punctured=columns).rate == code.rate

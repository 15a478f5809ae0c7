import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from turbophase.core.errors import InputError
from turbophase.sims.captures.bits import as_messages, read_bits, serialise_bits

BITS = [[1, 0, 1, 1], [0, 0, 1, 0]]


@given(st.sampled_from([".npy", ".txt", ".csv", ".bin"]), st.integers(1, 5), st.integers(8, 30))
def test_every_format_gives_back_what_was_written(tmp_path_factory, suffix, frames, k):
    bits = np.random.default_rng(k).integers(2, size=(frames, k), dtype=np.uint8)
    path = tmp_path_factory.mktemp("bits") / f"bits{suffix}"
    path.write_bytes(serialise_bits(path, bits))
    assert np.array_equal(read_bits(path, k), bits)


@pytest.mark.parametrize(
    "content",
    [
        b"10110010",
        b"101\n100\n10\n",
        b"# 2 frames\r\n1 0 1 1\r\n\r\n0;0;1;0 # the last\r\n",
        b"[[1, 0, 1, 1], [0, 0, 1, 0]]",
        b"1.000e+00 0.000e+00 1.0 1.\n0.0 0 1E0 0\n",
        "1\n0\n1\n1\n0\n0\n1\n0\n".encode("utf-16"),
    ],
)
def test_text_as_people_write_it(tmp_path, content):
    (tmp_path / "bits.txt").write_bytes(content)
    assert read_bits(tmp_path / "bits.txt", 4).tolist() == BITS


def test_bytes_are_sent_as_they_are_with_the_highest_bit_first(tmp_path):
    path = tmp_path / "payload.bin"
    path.write_bytes(b"\xb2")
    assert read_bits(path, 4).tolist() == BITS
    path.write_bytes(gzip.compress(b"payload"))
    assert np.packbits(read_bits(path, 8)).tobytes() == path.read_bytes()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no bits"),
        ("1011\n0020\n", "line 2 has '2'"),
        ("1 -1 1 1\n", "line 1 has '-'"),
        ("#VALUE!,0,1,1\n1011\n", "line 1 has '#'"),
        ("0.1 1 1\n", "line 1 has '.'"),
        ("101\n1011\n1011\n10110\n", "line 1 has 3 bits"),
        ("101100\n", "6 bits, and a frame carries 4"),
    ],
)
def test_bad_text_is_named(tmp_path, text, message):
    (tmp_path / "bits.txt").write_text(text)
    with pytest.raises(InputError, match=f"bits.txt: .*{message}"):
        read_bits(tmp_path / "bits.txt", 4)


@pytest.mark.parametrize("bits", [np.transpose(BITS), [0, 2, 1, 1], [[1], [0, 1]], 1, b"1011"])
def test_bad_arrays_are_refused(bits):
    with pytest.raises(InputError):
        as_messages(bits, 4)


@pytest.mark.parametrize("separator", [",", " ", ""])
def test_frames_in_columns_are_refused(tmp_path, separator):
    np.savetxt(tmp_path / "bits.csv", np.transpose(BITS), "%d", separator)
    with pytest.raises(InputError, match=r"shape \(4, 2\).*in columns"):
        read_bits(tmp_path / "bits.csv", 4)


@pytest.mark.parametrize("zero", [0, ord("0")])
def test_bits_one_to_a_byte(tmp_path, zero):
    bits = np.random.default_rng(1).integers(2, size=(3, 50), dtype=np.uint8)
    path = tmp_path / "bits.bin"
    (bits + zero).tofile(path)
    assert np.array_equal(read_bits(path, 50), bits)
    with pytest.raises(InputError, match="there are 150 bits"):
        read_bits(path, 40)
    path.write_bytes(bytes(50))  # zeros alone are taken as packed
    assert read_bits(path, 50).shape == (8, 50)

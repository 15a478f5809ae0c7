import hashlib
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from support import sionna_words as sionna
from support.gf2 import assert_encodes

from turbophase.codes import load_code
from turbophase.core.errors import InputError


@pytest.mark.parametrize("n", [648, 1296, 1944])
@pytest.mark.parametrize("rate", ["1/2", "2/3", "3/4", "5/6"])
def test_wifi_codes_have_their_nominal_rate_and_the_message_first(n, rate):
    code = load_code(f"802.11n-{n}-{rate}")
    assert (code.n, code.k) == (n, n * Fraction(rate))
    assert code.message_positions.tolist() == list(range(code.k))
    assert_encodes(code)


@pytest.mark.parametrize(("graph", "message", "sent"), [(1, 22, 66), (2, 10, 50)])
def test_both_5g_base_graphs_encode_at_every_lifting_size(graph, message, sent):
    assert len(sionna.SIZES) == 51
    for z in sionna.SIZES:
        code = load_code(f"5g-bg{graph}-{z}")
        assert (code.k, code.sent_positions.size) == (message * z, sent * z)
        assert_encodes(code, frames=4)


def our_words(k, n, base_graph):
    code = load_code("5g-nr", k=k, n=n, base_graph=base_graph or None)
    assert code.rate == k / n
    assert_encodes(code, frames=2)
    return code.encode(sionna.messages(k))[:, code.sent_positions]


@pytest.mark.filterwarnings("ignore:.*base graph")
def test_5g_codewords_have_the_digests_of_sionnas():
    lines = Path(__file__).with_name("sionna_digests.txt").read_text().splitlines()[2:]
    for case, line in zip(sionna.cases(), lines, strict=True):
        assert line.split() == [*map(str, case), sionna.digest(our_words(*case))]


@pytest.mark.slow
@pytest.mark.parametrize(("k", "n"), [(64, 128), (500, 1500), (1000, 1100), (4000, 6000)])
def test_5g_codewords_equal_sionnas(k, n):
    pytest.importorskip("sionna")
    np.testing.assert_array_equal(our_words(k, n, 0), sionna.sionna_words(k, n, 0))


def test_a_target_rate_sets_the_bits_sent():
    assert load_code("5g-nr", k=1000, rate="2/3") == load_code("5g-nr", k=1000, n=1500)
    assert load_code("5g-bg1-16", rate=0.5).sent_positions.size == 2 * 22 * 16


@pytest.mark.parametrize(
    ("name", "n", "k", "sent"),
    [
        ("MACKAY_4000_8000.alist", 8000, 4000, 8000),
        ("WIMAX_288_576.alist", 576, 288, 576),
        ("10GBPS-ETHERNET_1723_2048.alist", 2048, 1723, 2048),
        ("DVB-S2_64800x32400.alist.gz", 64800, 32400, 64800),
        ("AR4JA_4096_8192.qc", 10240, 4096, 8192),
        ("DEBUG_6_3.alist", 6, 3, 6),
        ("96.3.963.txt", 96, 50, 96),
    ],
)
def test_published_files_give_their_codes(data, name, n, k, sent):
    code = load_code(data / "codes" / name)
    assert (code.n, code.k, code.sent_positions.size) == (n, k, sent)
    assert_encodes(code)


def test_an_address_table_rebuilds_the_dvb_s2_matrix(data, tmp_path):
    code = load_code(data / "codes" / "DVB-S2_64800x32400.alist.gz")
    firsts = code.h[:, : code.k : 360].T.tolil().rows
    path = tmp_path / "addresses.txt"
    path.write_text("\n".join(" ".join(map(str, addresses)) for addresses in firsts))
    assert load_code(path, n=64800, k=32400) == code


def test_the_named_dvb_s2_code_has_the_published_checks(data):
    def checks(code):
        return sorted(map(tuple, code.h.tolil().rows))

    published = load_code(data / "codes" / "DVB-S2_64800x32400.alist.gz")
    assert checks(load_code("dvb-s2-normal-1/2")) == checks(published)


def test_ar4ja_codes_have_the_published_matrices_and_puncture_their_last_block():
    lines = Path(__file__).with_name("ar4ja_digests.txt").read_text().splitlines()[2:]
    assert len(lines) == 9
    for name, digest in map(str.split, lines):
        code = load_code(name)
        rows, columns = code.h.nonzero()
        places = np.sort(rows.astype("<i8") * code.n + columns)
        assert hashlib.sha256(places.tobytes()).hexdigest()[:16] == digest
        _, k, rate = name.split("-")
        assert code.k == int(k)
        assert code.sent_positions.tolist() == list(range(int(code.k / Fraction(rate))))
        assert_encodes(code, frames=2)


@pytest.mark.parametrize(
    ("payload", "n", "graph", "k"),
    [
        (3824, 7680, "5g-bg2-384", 3840),
        (3825, 7698, "5g-bg1-176", 3849),
        (292, 340, "5g-bg2-40", 308),
        (293, 340, "5g-bg1-15", 309),
        (3824, 4800, "5g-bg1-176", 3840),
    ],
)
def test_a_5g_payload_gets_the_standards_crc_and_base_graph(payload, n, graph, k):
    assert load_code("5g-nr", payload=payload, n=n) == load_code(graph, k=k, n=n)


@pytest.mark.parametrize(("k", "n"), [(100, 1000), (24, 2000), (1000, 5300), (3, 120)])
def test_5g_repeats_its_circular_buffer_below_the_lowest_rate(k, n):
    code = load_code("5g-nr", k=k, n=n)
    z = min(z for z in sionna.SIZES if z * (10 if k > 640 else 6) >= k)
    once = load_code(f"5g-bg2-{z}", k=k)
    assert once.sent_positions.size < n and code.n % z == 0 and code.rate == k / n
    buffer = once.encode(sionna.messages(k))[:, once.sent_positions]
    sent = code.encode(sionna.messages(k))[:, code.sent_positions]
    np.testing.assert_array_equal(sent, buffer[:, np.arange(n) % buffer.shape[1]])


def test_uncoded_sends_its_message_in_whole_symbols_of_any_size():
    code = load_code("uncoded")
    assert code.rate == 1 and not any(code.n % width for width in range(1, 11))
    assert load_code("uncoded", n=3).encode([1, 0, 1]).tolist() == [1, 0, 1]


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("DVBS2_16200_1/2", "dvb-s2-short-1/2"),
        ("CCSDS-AR4JA-1024-4/5", "ar4ja-1024-4/5"),
        ("Regular_3_6_96", "regular-3-6-96"),
        ("5G_BG2_16", "5g-bg2-16"),
    ],
)
def test_a_name_may_be_typed_as_people_do(typed, name):
    assert load_code(typed) == load_code(name)


def test_k_and_payload_are_told_apart():
    with pytest.raises(InputError, match="payload, the bits before the CRC, or k, those after"):
        load_code("5g-nr", k=100, payload=84, n=200)
    with pytest.warns(UserWarning, match="base graph 1, .* payload = 3824 .* graph 2"):
        assert load_code("5g-nr", k=3840, n=7680) == load_code("5g-bg1-176", k=3840, n=7680)

from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
from support import gnuradio_frames as gnuradio

from turbophase.channels import Link, Standard
from turbophase.channels.link import layout
from turbophase.codes import load_code
from turbophase.core.errors import InputError

LINES = Path(__file__).with_name("gnuradio_digests.txt").read_text().splitlines()[2:]
DIGESTS = {tuple(line.split()[:-2]): line.split()[-2:] for line in LINES}


def words(code, frames):
    messages = gnuradio.STREAM[: frames * code.information_bits].reshape(frames, -1)
    return code.encode(code.outer.encode(messages))


def test_frames_equal_gnu_radios_for_every_modcod_size_and_pilot_setting():
    cases = sorted(gnuradio.frame_cases(), key=lambda case: (case[0].split("-")[1], case[1]))
    assert len(cases) == 2 * (28 + 24) + 3
    for case in cases:
        modcod, frame, pilots, gold_code = case
        standard = Standard(
            name="dvb-s2", modcod=modcod, frame=frame, pilots=bool(pilots), gold_code=gold_code
        )
        code, link = standard.code, standard.link
        length, digest = DIGESTS[tuple(map(str, case))]
        symbols = link.modulate(words(code, int(length) // len(link.pilots(code.n))))
        assert gnuradio.digest(symbols.ravel()) == digest, case


@pytest.mark.slow
def test_words_of_dvb_s2x_equal_gnu_radios():
    assert len(gnuradio.code_cases()) == 30
    for frame, rate in gnuradio.code_cases():
        code = load_code(f"dvb-s2x-{frame}-{rate}", bch=True)
        length, digest = DIGESTS[frame, rate]
        assert gnuradio.digest(words(code, int(length) // code.n).ravel()) == digest, rate


def test_turned_back_the_header_and_pilots_are_all_the_one_pilot():
    standard = Standard(name="dvb-s2", modcod="32apsk-3/4", frame="short")
    frame = layout(standard.link, 16200)
    symbols = standard.link.modulate(words(standard.code, 1))[0] * frame.turns.conj()
    assert frame.pilots.sum() == 90 + 2 * 36
    np.testing.assert_allclose(symbols[frame.pilots], (1 + 1j) / np.sqrt(2))
    assert abs(symbols[frame.data_symbols, None] - frame.points).min(axis=1).max() < 1e-12


def test_a_standards_link_is_plain_settings():
    link = Standard(name="dvb-s2", modcod="16apsk-2/3", gold_code=5).link
    assert Link(**asdict(link)) == link


@pytest.mark.parametrize("typed", ["8PSK 2/3", "8psk_2/3", "8PSK2/3", 13])
def test_a_modcod_may_be_typed_as_people_do(typed):
    assert Standard(name="DVB_S2", modcod=typed) == Standard(name="dvb-s2", modcod="8psk-2/3")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"modcod": "8psk-1/2"}, "unknown MODCOD '8psk-1/2'; choose from qpsk-1/4, .*32apsk-9/10"),
        ({"modcod": 29}, "unknown MODCOD 29"),
        ({"modcod": "qpsk-9/10", "frame": "short"}, "only normal frames"),
        ({"modcod": "qpsk-1/2", "name": "dvb-s2x"}, "dvb-s2"),
    ],
)
def test_what_the_standard_lacks_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        Standard(**{"name": "dvb-s2", **keys})


def test_3gpp_labels_follow_the_formulas_of_ts_38_211():
    def points(name):
        found = Link(modulation=name, labels="3gpp").constellation()
        width = len(found).bit_length() - 1
        return found, 1 - 2 * (np.arange(len(found)) >> np.arange(width)[::-1, None] & 1)

    found, s = points("bpsk")
    np.testing.assert_allclose(found, s[0] * (1 + 1j) / np.sqrt(2))
    found, s = points("qpsk")
    np.testing.assert_allclose(found, (s[0] + 1j * s[1]) / np.sqrt(2))
    found, s = points("16qam")
    np.testing.assert_allclose(found, (s[0] * (2 - s[2]) + 1j * s[1] * (2 - s[3])) / np.sqrt(10))
    found, s = points("64qam")
    re, im = (s[i] * (4 - s[i + 2] * (2 - s[i + 4])) for i in (0, 1))
    np.testing.assert_allclose(found, (re + 1j * im) / np.sqrt(42))
    found, s = points("256qam")
    re, im = (s[i] * (8 - s[i + 2] * (4 - s[i + 4] * (2 - s[i + 6]))) for i in (0, 1))
    np.testing.assert_allclose(found, (re + 1j * im) / np.sqrt(170))


@pytest.mark.parametrize(
    ("typed", "name"),
    [("QAM16", "16qam"), ("4QAM", "qpsk"), ("256-QAM", "256qam"), ("8_PSK", "8psk")],
)
def test_a_modulation_may_be_typed_as_people_do(typed, name):
    assert Link(modulation=typed) == Link(modulation=name)


def test_the_pilot_symbol_is_the_users_at_unit_energy():
    link = Link(modulation="16qam", pilot_period=2, pilot_symbol=-3j)
    assert link == Link(modulation="16qam", pilot_period=2, pilot_symbol=[0, -3])
    np.testing.assert_allclose(link.modulate([0, 0, 0, 0])[::2], -1j)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"modulation": "16qam", "labels": "dvb-s2"}, "is for qpsk, 8psk, 16apsk, 32apsk"),
        ({"points": [1, -1], "labels": "3gpp"}, "needs modulation"),
        ({"modulation": "qpsk", "pilot_symbol": 0}, "not zero"),
        ({"modulation": "qpsk", "dvb_s2_header": 17}, "preamble = 90"),
        ({"modulation": "qpsk", "gold_code": 1}, "needs dvb_s2_header"),
    ],
)
def test_keys_that_do_not_go_together_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        Link(**keys)

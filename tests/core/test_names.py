from typing import Literal

import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st

from turbophase.core.errors import InputError, choose, spelling, unknown
from turbophase.core.settings import Count, settings

MODULATIONS = ["bpsk", "qpsk", "8psk", "16qam", "64qam", "16apsk"]
NAMES = [*MODULATIONS, "sum-product", "8psk-2/3", "qpsk-1/2", "regular-3-6-400", "regular-36-400"]


@settings
class Example:
    frame_size: Count = 1
    rule: Literal["sum-product", "min-sum"] = "sum-product"
    panels: tuple[Literal["phase-error"], ...] | None = None
    label: str = ""
    gain: int | float = 1


@examples(derandomize=True, max_examples=50, deadline=None)
@given(st.sampled_from(NAMES), st.sampled_from("-_ "), st.sampled_from([str.upper, str.title]))
def test_case_and_separators_do_not_matter(name, separator, case):
    assert choose("name", case(name).replace("-", separator), NAMES) == name


def test_two_names_that_differ_only_in_case_must_be_typed_exactly():
    assert [spelling(name, ["Taps", "taps"]) for name in ("Taps", "TAPS")] == ["Taps", None]


def test_settings_are_stored_in_their_own_spelling():
    typed = Example(**{"Frame-Size": 1e3}, rule="MinSum", panels=["Phase_error"], label="Min_Sum")
    assert typed == Example(
        frame_size=1000, rule="min-sum", panels=["phase-error"], label="Min_Sum"
    )
    assert type(typed.frame_size) is int
    assert type(Example(gain=2.0).gain) is float
    with pytest.raises(InputError, match="are the same"):
        Example(frame_size=1, FrameSize=2)
    with pytest.raises(InputError, match="valid integer"):
        Example(frame_size=2.5)


@pytest.mark.parametrize(
    ("typed", "known"),
    [
        *[(name, MODULATIONS) for name in ("128qam", "61qam", "16psk", "oqpsk", "psk", "8qam")],
        ("8psk-3/2", NAMES),
        ("max-product", NAMES),
        ("dvb-s2x", ["dvb-s2"]),
        ("esn0_db", ["ebn0_db"]),
        ("snr_db", ["ebn0_db", "esn0_db"]),
        ("target_fer", ["target_ber"]),
        ("min_frames", ["max_frames"]),
        ("sigma2", ["sigma_deg"]),
        ("m", ["n"]),
    ],
)
def test_a_hint_never_leads_to_another_experiment(typed, known):
    assert "choose from" in unknown("key", typed, known)


@pytest.mark.parametrize(
    ("typed", "hint"),
    [
        ("sigma", "'sigma_deg'? It is in degrees, not radians"),
        ("sigma_rad", "'sigma_deg'? It is in degrees, not radians"),
        ("frequency_offset_hz", "'frequency_offset'? It is in cycles per symbol"),
        ("linewidth_khz", "'linewidth_hz'? It is in Hz"),
        ("EbNo_dB", "'ebn0_db'? It is in dB"),
        ("errors", "'bit_errors' or 'frame_errors'?"),
    ],
)
def test_a_hint_names_the_unit(typed, hint):
    known = ["sigma_deg", "frequency_offset", "linewidth_hz", "ebn0_db", "bit_errors"]
    assert unknown("key", typed, [*known, "frame_errors"]).endswith(hint)

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from turbophase.channels import Jumps, Mask, Wiener
from turbophase.channels.registry import channel_from_table
from turbophase.channels.synthesis import tones
from turbophase.core.errors import InputError

CRITICAL = Mask(preset="dvb-s2-critical", symbol_rate=5e6)
TABLE = {"offsets_hz": [1e3, 1e4, 1.5e5], "dbc_hz": [-70.5, -80, -110]}
PEAKED = Mask(offsets_hz=[1e3, 2e3, 4e3, 1e5], dbc_hz=[-80, -60, -90, -150], symbol_rate=1e6)


def phases(channel, frames, symbols, **keys):
    phase = channel.apply(np.ones((frames, symbols)), 0.0, seed=3, **keys)[1]
    assert abs(phase).max() <= np.pi + 1e-6
    return np.unwrap(phase.astype(float))


@pytest.mark.parametrize(
    ("preset", "rate", "degrees"),
    [
        ("dvb-s2-typical", 25e6, [0.963, 1.86, 7.67, 40.2]),
        ("dvb-s2-typical", 5e6, [1.022, 2.53, 21.3, 84.1]),
        ("dvb-s2-critical", 25e6, [0.966, 2.65, 8.23, 40.3]),
        ("DVB_S2_critical", 5e6, [1.096, 3.99, 21.5, 84.2]),
    ],
)
def test_the_dvb_masks_have_their_known_increments(preset, rate, degrees):
    variances = Mask(preset=preset, symbol_rate=rate).increment_variance([1, 36, 1476, 20000])
    assert np.degrees(np.sqrt(variances)) == pytest.approx(degrees, rel=0.002)


def test_a_3gpp_model_is_its_formula_scaled_to_the_carrier():
    def density(f):
        zeros = (1 + (f / 3e3) ** 2.37) * (1 + (f / 550e3) ** 2.7) * (1 + (f / 280e6) ** 2.53)
        poles = (1 + f**3.3) * (1 + (f / 1.6e6) ** 3.3) * (1 + f / 30e6)
        return 10**3.2 * (26 / 29.55) ** 2 * zeros / poles

    mask, f = Mask(preset="3gpp", carrier_hz=26e9, symbol_rate=1e8), np.geomspace(1e-3, 5e7, 10**5)
    assert mask.level(f) == pytest.approx(10 * np.log10(density(f)))
    for lag in (1, 30, 3000):
        expected = integrate.trapezoid(8 * density(f) * np.sin(np.pi * f * lag / 1e8) ** 2, f)
        assert mask.increment_variance(lag) == pytest.approx(expected, rel=0.002)


def test_one_pole_is_a_first_order_process():
    mask = Mask(level_dbc_hz=-63, shift_db=3, poles_hz=[100], symbol_rate=1e6)
    variance, lags = np.pi * 100 * 1e-6, np.array([200, 2000, 20000])
    assert mask.rms_phase() ** 2 == pytest.approx(variance, rel=0.001)
    expected = 2 * variance * (1 - np.exp(-2 * np.pi * 1e-4 * lags))
    assert mask.increment_variance(lags) == pytest.approx(expected, rel=0.002)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.lists(st.floats(-35, 15), min_size=6, max_size=6), st.integers(2, 9000))
def test_the_sinusoids_have_any_masks_increments_at_every_lag(slopes, symbols):
    levels = np.cumsum([0, *slopes])
    mask = Mask(offsets_hz=10.0 ** np.arange(7), dbc_hz=levels - levels.max() - 80, symbol_rate=1e6)
    lags = np.unique(np.geomspace(1, symbols - 1, 150).astype(int))
    ours = tones(mask.spectrum, symbols).structure(lags)
    assert np.sqrt(ours) == pytest.approx(np.sqrt(mask.increment_variance(lags)), rel=0.012)


@pytest.mark.kernels
@pytest.mark.parametrize(
    ("mask", "frames", "symbols"),
    [
        (CRITICAL, 1600, 700),
        (CRITICAL, 1600, 1400),
        (CRITICAL, 96, 22194),
        (PEAKED, 800, 1400),
        (Mask(preset="3gpp-70ghz", symbol_rate=1e4), 4000, 41),
        (Mask(offsets_hz=[1], dbc_hz=[-80], symbol_rate=1e6), 400, 2),
    ],
)
def test_frames_have_the_masks_increments_up_to_their_whole_length(mask, frames, symbols):
    phase = phases(mask, frames, symbols)
    for lag in np.unique(np.geomspace(1, symbols - 1, 12).astype(int)):
        ratios = np.mean((phase[:, lag:] - phase[:, :-lag]) ** 2, 1) / mask.increment_variance(lag)
        assert abs(ratios.mean() - 1) < 0.02 + 4 * ratios.std() / np.sqrt(frames)
    assert stats.kstest(phase[:, 0], stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 1e-3


def test_a_frame_depends_on_its_index_alone_and_takes_an_offset():
    plain = phases(CRITICAL, 20, 999)
    assert (plain[18] == phases(CRITICAL, 1, 999, first_frame=18)[0]).all()
    turning = phases(dataclasses.replace(CRITICAL, frequency_offset=0.01), 20, 999)
    np.testing.assert_allclose(np.diff(turning - plain), 0.02 * np.pi, atol=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        "1000,-70.5\n1e4,-80\n150000,-110",
        "Carrier Frequency (Hz),1.0E+09\nPower (dBm),3.1\nFrequency (Hz), Phase Noise (dBc/Hz)\n"
        "+1.0E+03, -7.05E+01\n+1.0E+04, -8.0E+01\n\n+1.5E+05, -1.1E+02\n",
        "Type;PN;\r\nTrace 1:;;\r\nValues;3;\r\n1000;-70,5;\r\n10000;-80;\r\n150000;-110;\r\n"
        "Trace 2:;;\r\nValues;2;\r\n1000;-60;\r\n10000;-70;\r\n",
        '"n","Offset [kHz]","L(f) [dBc/Hz]"\n1,1,-70.5\n2,10,-80\n3,150,-110\n',
        "# f L\n1 kHz  \u221270.5 dBc/Hz\n10 kHz -80 dBc/Hz\n# floor\n0.15 MHz -110 dBc/Hz",
        "1000\t-70,5\t-71\n10000\t-80\t-81\n150000\t-110\t-111\nEnd\n",
        "1000 -70,5\n10000 -80\n150000 -110\n",
        "| Offset | dBc/Hz |\n|---|---|\n| 1 kHz | -70.5 |\n| 10 kHz | -80 |\n| 150 kHz | -110 |",
        "dBc/Hz,Hz\n-70.5,1000\n-80,10000\n-110,150000\n",
    ],
)
def test_an_analysers_file_is_its_table(text, tmp_path):
    (tmp_path / "lo.csv").write_text(text, encoding="utf-8-sig")
    mask = channel_from_table({"kind": "Mask", "file": "lo.csv", "symbol_rate": 1e6}, tmp_path)
    assert mask == Mask(**TABLE, symbol_rate=1e6) == channel_from_table(mask.describe(), tmp_path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hello\n", "found no table"),
        ("10,-50\n100,-60\n1000,nan\n1e4,-80\n", "line 3"),
        ("10,nan\n100,-60\n1000,-70\n", "line 1"),
        ("10,-50\n100,-60\nerror\n1e4,-80\n", "line 3"),
        ("Hz,dBc\n10,n/a\n100,-60\n1000,-70\n", "line 2"),
        ("10,-50\nerror\n100,-60\n1000,-70\n", "line 2"),
        ("10,-50\n100,-60\n1OOO,-70\n", "line 3"),
        ("1,000\t-70\n10,000\t-80\n", "line 1: .*thousands"),
        ("1,000,-70\n10,000,-80\n", "line 1: .*thousands"),
        ("1.000;-70,5\n10.000;-80\n", "line 1: .*thousands"),
        ("10,-50\n100,60\n", "lo.csv: .*positive level 60"),
    ],
)
def test_a_damaged_file_is_named(text, message, tmp_path):
    (tmp_path / "lo.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        Mask(file=tmp_path / "lo.csv", symbol_rate=1e6)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"offsets_hz": [1e4, 1e3], "dbc_hz": [-80, -70]}, "unsorted: 1000 follows 10000"),
        ({"offsets_hz": [1e3, 1e3], "dbc_hz": [-70, -80]}, "1000 repeated"),
        ({"offsets_hz": [0, 1e3], "dbc_hz": [-70, -80]}, "are positive"),
        ({"offsets_hz": [1e3, 1e4], "dbc_hz": [70, 80]}, "positive level 70 at 1000 Hz"),
        ({"offsets_hz": [1e3, 1e4], "dbc_hz": [-70]}, "a level for each"),
        ({"offsets_hz": [1e3], "dbc_hz": [-7]}, "half a turn"),
        ({}, "has none"),
        ({"preset": "3gpp-45ghz", **TABLE}, "preset and a table"),
        ({"preset": "dvb"}, "dvb-s2-critical"),
        ({"preset": "3gpp"}, "needs carrier_hz"),
        ({"preset": "dvb-s2-typical", "carrier_hz": 1e10}, "3gpp presets only"),
        ({"poles_hz": [10]}, "need level_dbc_hz"),
        ({"level_dbc_hz": -60, "poles_hz": [10], "pole_exponents": [2, 2]}, "one for each"),
    ],
)
def test_a_bad_mask_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        Mask(symbol_rate=1e6, **keys)


def test_a_mask_needs_its_symbol_rate():
    with pytest.raises(InputError, match="'symbol_rate' is missing"):
        Mask(**TABLE)


def test_a_linewidth_is_a_random_walk_and_sigma_keeps_its_description():
    laser = Wiener(linewidth_hz=1e6, symbol_rate=1e10)
    steps = np.diff(phases(laser, 100, 1001))
    assert steps.var() == pytest.approx(2 * np.pi * 1e-4, rel=4 * np.sqrt(2 / steps.size))
    assert channel_from_table(laser.describe(), None) == laser
    offsets = {"frequency_offset": 0, "frequency_spread": 0}
    assert Wiener(sigma_deg=6).describe() == {"kind": "wiener", "sigma_deg": 6, **offsets}
    for keys, message in [
        ({"linewidth_hz": 1e5}, "needs symbol_rate"),
        ({"linewidth_hz": 1e5, "symbol_rate": 32}, "symbols per second"),
        ({"linewidth_hz": 1e5, "symbol_rate": 1e9, "sigma_deg": 1}, "not both"),
        ({}, "'sigma_deg' is missing"),
    ]:
        with pytest.raises(InputError, match=message):
            Jumps(jump_rate=0.1, phase_jump_deg=1, **keys)

"""The keys that stand in place of others, own parts by name, and values as people type them."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.campaigns import TOML, cli, counts, small

from turbophase.channels import Awgn, Link, Mask, Standard
from turbophase.core import InputError
from turbophase.receiver import Receiver
from turbophase.receiver.phase import Known, Tikhonov, Trellis
from turbophase.sims import Experiment, Scenario, Search, Stop, load_experiment, load_results, run
from turbophase.sims.experiments.identity import receiver_from_settings
from turbophase.sims.experiments.points import listed_range

QUIET = {"workers": 1, "progress": False}
POINTS, RECEIVER = "ebn0_db = [2.0, 3.5]", 'phase = "trellis"\nlevels = 32'
CHANNEL = 'kind = "wiener"\nsigma_deg = 6'

STANDARD = """\
esn0_db = 7
channel = { kind = "awgn" }
[standard]
name = "DVB_S2"
modcod = ["QPSK 1/2", "8psk-2/3"]
frame = "short"
"""

OWN = """\
from dataclasses import dataclass

import numpy as np


@dataclass
class Still:
    angle: float = 0.0
    taps: tuple[float, ...] = ()

    def phase(self, symbols, rng):
        return np.full(symbols, 1 / self.angle)


class Lazy:
    def __init__(self, gain=1):
        self.gain = gain

    def iterate(self, code, llr, state):
        return llr * (1 / self.gain), None
"""


def load(folder, *edits, text=TOML):
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    (folder / "own_parts.py").write_text(OWN)
    (folder / "e.toml").write_text(text)
    return load_experiment(folder / "e.toml")


def test_case_hyphens_and_underscores_change_no_curve(tmp_path):
    typed = load(
        tmp_path,
        ("ebn0_db", 'Kind = "Coded"\nEbN0_dB'),
        ("[link]", "[Link]"),
        ("pilot_period = 10", "pilot-period = 1e1"),
        ('"qpsk"', '"4QAM"'),
        (CHANNEL, 'Kind = "Wiener"\nSigma-Deg = 6'),
        (RECEIVER, 'Phase = "Trellis"\nLevels = [32]\nrule = "Sum_Product"'),
    )
    assert typed.setups == small().setups
    assert load_experiment("Le_Ruyet").labels == load_experiment("le-ruyet").labels


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(-300, 300), st.integers(1, 50), st.integers(1, 40))
def test_a_range_has_exactly_the_decimals_that_would_be_listed(start, step, steps):
    listed = [(start + index * step) / 100 for index in range(steps + 1)]
    assert listed_range(f"{listed[0]}:{step / 100}:{listed[-1]}") == listed
    assert listed_range({"start": listed[0], "step": step / 100, "stop": listed[-1]}) == listed


def test_a_range_serves_for_points_and_sweeps(tmp_path):
    edits = ("[2.0, 3.5]", '"2:0.1:2.2"'), ("sigma_deg = 6", 'sigma_deg = "0.1:0.1:0.3"')
    experiment = load(tmp_path, *edits, ("levels = 32", 'levels = "16:16:32"\nlabel = "1:2"'))
    assert experiment.ebn0_db == small(ebn0_db="2:0.1:2.2").ebn0_db == (2, 2.1, 2.2)
    assert experiment.labels[-2:] == tuple(f"1:2 levels={n}, sigma_deg=0.3" for n in (16, 32))


def test_esn0_is_converted_for_each_curve_and_comes_back_as_typed(tmp_path):
    links = [Link(modulation="qpsk", pilot_period=10), Link(modulation="bpsk")]
    links.append(Link(modulation="qpsk", pilot_period=10, charge_pilots=False))
    parts = {"link": links, "receiver": Receiver(phase=Known()), "stop": Stop(max_frames=16)}
    results = run(small(**parts, ebn0_db=None, esn0_db=[-0.7, 1.3]), tmp_path / "r.h5", **QUIET)
    assert load_results(tmp_path / "r.h5").arrays()["esn0_db"].tolist() == [-0.7, 1.3] * 3
    # 100 information bits take 100 symbols and 13 pilots, 200 symbols, or 100 that are charged.
    expected = [e + 10 * math.log10(n / 100) for n in (113, 200, 100) for e in (-0.7, 1.3)]
    assert results.arrays()["ebn0_db"] == pytest.approx(expected, abs=1e-6)
    twin = run(small(**{**parts, "link": links[0]}, ebn0_db=expected[:2]), **QUIET)
    assert [r["bit_errors"] for r in counts(twin)] == [r["bit_errors"] for r in counts(results)[:2]]


def test_a_scenario_may_change_the_ratio_and_leave_a_standard():
    own = {"code": "regular-3-6-200", "link": Link(modulation="bpsk")}
    standard = Standard(name="dvb-s2", modcod="qpsk-1/2", frame="short")
    first, second = Experiment(
        standard=standard,
        channel=Awgn(),
        receiver=Receiver(phase=Known()),
        esn0_db=1,
        scenario=[Scenario(label="a"), Scenario(label="b", ebn0_db=4, **own)],
    ).setups
    assert (first.link, second.link, second.ebn0_db) == (standard.link, own["link"], (4,))
    # A header of 90, 8100 data symbols and five blocks of 36 pilots carry 7032 bits.
    assert first.ebn0_db == (round(1 + 10 * math.log10(8370 / 7032), 6),)


def test_a_standard_sweeps_under_its_modcods_and_is_the_curve_of_its_code_and_link(tmp_path):
    scenarios = '[[scenario]]\nlabel = "on"\n[[scenario]]\nlabel = "off"\nstandard.pilots = false'
    experiment = load(tmp_path, text=STANDARD + scenarios)
    modcods = ("qpsk-1/2", "8psk-2/3")
    assert experiment.labels == tuple(f"known, {m}, {s}" for s in ("on", "off") for m in modcods)
    standard = Standard(name="dvb-s2", modcod="8psk-2/3", frame="short", pilots=False)
    parts = {"channel": Awgn(), "receiver": Receiver(phase=Known())}
    twin = small(code=standard.code, link=standard.link, **parts).setups[0]
    identity, stored = experiment.setups[-1].identity()
    assert (identity, stored["standard"]["modcod"]) == (twin.identity()[0], "8psk-2/3")
    assert len({setup.identity()[0] for setup in experiment.setups}) == 4


def test_a_masks_lists_do_not_sweep_and_its_file_lies_beside_the_experiment(tmp_path):
    (tmp_path / "lo.csv").write_text("1e3,-60\n1e6,-110\n")
    table = 'kind = "mask"\nsymbol_rate = [1e6, 2e6]\noffsets_hz = [1e3, 1e6]\ndbc_hz = [-60, -110]'
    scenarios = '[[scenario]]\nlabel = "a"\n[[scenario]]\nlabel = "b"\nchannel.file = "lo.csv"'
    setups = load(tmp_path, (CHANNEL, table), text=TOML + scenarios).setups
    masks = [Mask(symbol_rate=r, offsets_hz=[1e3, 1e6], dbc_hz=[-60, -110]) for r in (1e6, 2e6)]
    assert [setup.channel for setup in setups] == masks * 2


def test_names_sweep_where_a_list_of_numbers_would_not(tmp_path):
    experiment = load(tmp_path, ('"qpsk"', '"qpsk"\nlabels = ["dvb-s2", "3gpp"]'))
    assert [setup.link.labels for setup in experiment.setups] == ["dvb-s2", "3gpp"]


def test_fallbacks_are_whole_receivers_that_results_can_rebuild(tmp_path):
    tables = '[{ phase = "tikhonov", damping = 0.8 }, { phase = "trellis", levels = 16 }]'
    (setup,) = load(tmp_path, (RECEIVER, f"{RECEIVER}\ndamping = 0.1\nfallback = {tables}")).setups
    others = [Receiver(phase=Tikhonov(), damping=0.8), Receiver(phase=Trellis(levels=16))]
    assert setup.receiver == Receiver(phase=Trellis(levels=32), damping=0.1, fallback=others)
    assert setup.label.endswith("damping=0.1 then tikhonov damping=0.8 then trellis levels=16")
    assert receiver_from_settings(setup.identity()[1]) == setup.receiver

    named = [Receiver(phase=Tikhonov(), damping=0.8, label="x"), others[1]]
    chains = (others, named, others[::-1], others[:1], [])
    ids = [small(receiver=Receiver(phase=Known(), fallback=f)).setups[0].identity() for f in chains]
    assert ids[0] == ids[1]
    assert len({identity for identity, _ in ids}) == 4


def test_a_search_takes_the_place_of_the_points(tmp_path):
    edits = (POINTS, "search = { fer = 1e-2, within_db = 0.1 }")
    experiment, search = load(tmp_path, edits), Search(fer=1e-2, within_db=0.1)
    assert (experiment.search, experiment.setups[0].ebn0_db) == (search, ())
    assert experiment.stop.max_frames == 500
    unlimited = load(tmp_path, edits, ("[stop]\nframe_errors = 20\nmax_frames = 500", ""))
    assert unlimited.stop == search.default_stop()


def test_own_parts_are_named_in_a_file_and_take_its_keys(tmp_path):
    channel = 'kind = "own_parts:Still"\nangle = [1, 2]\ntaps = [1, 2]'
    fallback = 'fallback = { phase = "known", decoder = "own_parts:Lazy", gain = 3 }'
    edits = [(CHANNEL, channel), (RECEIVER, f'phase = "known"\n{fallback}')]
    first, second = load(tmp_path, *edits).setups
    assert first.label == "known then known with Lazy gain=3, angle=1"
    assert [vars(part) for part in second.plug_ins] == [{"angle": 2, "taps": (1, 2)}, {"gain": 3}]
    other = load(tmp_path, *edits, ("gain = 3", "gain = 4")).setups[0]
    assert len({setup.identity()[0] for setup in (first, second, other)}) == 3
    with pytest.raises(InputError, match="'own_parts:Lazy' is a plug-in"):
        receiver_from_settings(first.identity()[1])


@pytest.mark.parametrize("key", ["channel", "decoder"])
def test_the_code_of_an_own_object_is_part_of_the_curve(key):
    def identity(method):
        own = type("Own", (), {"__module__": __name__, "phase": method, "iterate": method})()
        parts = {"channel": own, "decoder": None} if key == "channel" else {"decoder": own}
        receiver = Receiver(phase=Known(), decoder=parts.pop("decoder"))
        return small(receiver=receiver, **parts).setups[0].identity()[0]

    zeros, same, ones = (lambda *_: np.zeros(9)), (lambda *_: np.zeros(9)), (lambda *_: np.ones(9))
    assert identity(zeros) == identity(same) != identity(ones)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ((CHANNEL, 'kind = "own_parts:Still"'), "the channel Still raised ZeroDivisionError"),
        (("gain = 1", "gain = 0"), "the decoder Lazy raised ZeroDivisionError"),
    ],
)
def test_an_own_part_is_blamed_for_its_exception(tmp_path, edit, message):
    load(tmp_path, (RECEIVER, 'phase = "known"\ndecoder = "own_parts:Lazy"\ngain = 1'), edit)
    result = cli("run", tmp_path / "e.toml", "-o", tmp_path / "r.h5", "--workers", 1)
    assert result.exit_code == 2
    assert message in result.stderr
    assert "(own_parts.py, line" in result.stderr


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (POINTS, "", "ebn0_db is missing"),
        (POINTS, "snr_db = 3", "say which SNR"),
        (POINTS, f"{POINTS}\nesn0_db = 3", "not both"),
        (POINTS, f"{POINTS}\nsearch.fer = 0.1", "chooses its own points"),
        (POINTS, "search.within_db = 0.1", r"\[search\]: .*one target"),
        (POINTS, "esn0_db = [200]", "esn0_db has 200"),
        (POINTS, "fer = 0.1", r"belongs under \[search\]"),
        ("[2.0, 3.5]", '"0:10:2"', "start:step:stop"),
        ("[2.0, 3.5]", '"2:0:3"', "start:step:stop"),
        ("[2.0, 3.5]", "2:0.1:3", "put a range in quotes"),
        ("sigma_deg = 6", "sigma = 0.1", "'sigma_deg'. It is in degrees, not radians"),
        ("sigma_deg = 6", "sigma_deg = 6\nesn0_db = 3", "belongs at the top"),
        ("[code]", '[standard]\nname = "dvb-s2"\n[code]', r"leave out \[code\]"),
        ('[code]\nname = "regular-3-6-200"', '[standard]\nname = "dvb-s2"', r"leave out \[link\]"),
        (CHANNEL, 'kind = "own_parts:Lazy"', "needs a method phase"),
        (CHANNEL, 'kind = "own_parts:Still"\nangel = 1', "did you mean 'angle'"),
        (CHANNEL, 'kind = "rayleigh"', "choose from .*my_module"),
        ("levels = 32", 'decoder = "min-sum"', "rule and schedule"),
        ("levels = 32", 'decoder = "own_parts:Still"', "needs a method iterate"),
        ("levels = 32", 'fallback = ["tikhonov"]', "fallback 1: this must be a table"),
        ("levels = 32", "fallback = [{ damping = 0.5 }]", "fallback 1: the key 'phase' is missing"),
        ("levels = 32", 'fallback = { phase = "trellis", levels = [16, 32] }', "cannot sweep"),
    ],
    ids=lambda text: text[-20:],
)
def test_a_mistake_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, (old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("8psk-2/3", "8psk-1/2", r"\[standard\]: unknown MODCOD .*qpsk-1/4, .*32apsk-9/10"),
        ("DVB_S2", "dvb-s2x", "'dvb-s2'"),
        (
            '"short"',
            '"short"\n[[scenario]]\nlabel = "a"\nlink.modulation = "qpsk"',
            "code is missing",
        ),
    ],
)
def test_a_mistake_in_a_standard_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, (old, new), text=STANDARD)


def test_progress_names_a_point_in_the_ratio_that_was_given(capsys):
    run(small(ebn0_db=None, esn0_db=[1.3], stop=Stop(max_frames=16)), workers=1)
    assert "levels=32, Es/N0 1.3 dB: " in capsys.readouterr().err
    run(small(ebn0_db=[1.3], stop=Stop(max_frames=16)), workers=1)
    assert "levels=32, 1.3 dB: " in capsys.readouterr().err

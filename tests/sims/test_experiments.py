import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.campaigns import PLUG_IN, TOML, cli, small, with_plug_in

from turbophase.channels import Awgn, Link
from turbophase.core import InputError
from turbophase.receiver import Receiver
from turbophase.receiver.phase import Fbpp, Known
from turbophase.sims import Stop, load_experiment
from turbophase.sims.experiments.files import examples, read_experiment


def load(tmp_path, *edits, text=TOML):
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    (tmp_path / "e.toml").write_text(text, encoding="utf-8")
    return load_experiment(tmp_path / "e.toml")


def test_the_file_and_its_python_twin_are_the_same(tmp_path):
    read, built = load(tmp_path), small()
    assert read.setups == built.setups
    assert (read.ebn0_db, read.stop) == (built.ebn0_db, built.stop)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings_and_line_endings_change_nothing(tmp_path, encoding, recwarn):
    text = (TOML + 'label = "6° à 32"\n').replace("\n", " \r\n")
    (tmp_path / "e.toml").write_bytes(text.encode(encoding))
    assert load_experiment(tmp_path / "e.toml").labels == ("6° à 32",)
    assert any("not UTF-8" in str(w.message) for w in recwarn) == (encoding == "cp1252")


@given(st.integers(-100, 100), st.integers(0, 60), st.sampled_from([1, 2, 5, 25]))
def test_a_range_includes_its_stop_and_has_round_values(tmp_path_factory, start, steps, step):
    first, last = start / 10, (10 * start + steps * step) / 100
    span = f"{{ start = {first}, stop = {last}, step = {step / 100} }}"
    experiment = load(tmp_path_factory.mktemp("range"), ("[2.0, 3.5]", span))
    assert experiment.ebn0_db == tuple((10 * start + i * step) / 100 for i in range(steps + 1))


def test_points_are_sorted_and_counted_once():
    assert small(ebn0_db=np.array([2.3, 2.1 + 0.2, 1])).ebn0_db == (1.0, 2.3)


def test_sweeps_multiply_and_label_themselves(tmp_path):
    experiment = load(
        tmp_path,
        ("levels = 32", "levels = [16, 32]"),
        ("sigma_deg = 6", "sigma_deg = [3, 6]"),
        ("pilot_period = 10", "pilot_period = [10, 20]"),
    )
    assert len(experiment.labels) == 8
    for setup in experiment.setups:
        assert setup.label == (
            f"trellis levels={setup.receiver.phase.levels}, pilot_period={setup.link.pilot_period},"
            f" sigma_deg={setup.channel.sigma_deg:g}"
        )


def test_a_label_takes_the_swept_values(tmp_path):
    keys = 'levels = [16, 32]\nsigma_deg = [4]\nlabel = "L={levels} {other}"'
    assert load(tmp_path, ("levels = 32", keys)).labels == (
        "L=16 {other} assumed sigma_deg=4",
        "L=32 {other} assumed sigma_deg=4",
    )


def test_a_default_is_named_where_others_depart_from_it():
    modules = Fbpp(particles=16), Fbpp(), Fbpp(weights="updated"), Known()
    assert small(receiver=[Receiver(phase=module) for module in modules]).labels == (
        "fbpp particles=16 weights=predicted",
        "fbpp particles=64 weights=predicted",
        "fbpp particles=64 weights=updated",
        "known",
    )


def test_a_key_that_takes_a_list_is_not_swept(tmp_path):
    (setup,) = load(tmp_path, ("pilot_period = 10", "pilot_positions = [0, 50]")).setups
    assert setup.link.pilot_positions == (0, 50)


def test_without_phase_noise_the_phase_is_known_by_default(tmp_path):
    edits = ('"wiener"\nsigma_deg = 6', '"awgn"'), ('phase = "trellis"\nlevels = 32', "")
    (setup,) = load(tmp_path, *edits).setups
    assert (setup.channel, setup.receiver.phase) == (Awgn(), Known())


def test_a_count_may_be_written_as_a_power_of_ten(tmp_path):
    assert load(tmp_path, ("max_frames = 500", "max_frames = 1e7")).stop.max_frames == 10**7


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seed", "sead", "unknown key 'sead'; did you mean 'seed'"),
        ("[[receiver]]", "[[receivers]]", "did you mean 'receiver'"),
        ("levels", "level", "[[receiver]] 1: unknown key 'level'; did you mean 'levels'"),
        ("levels", "particles", "trellis takes levels"),
        ("phase =", "phaze =", "did you mean 'phase'"),
        ('phase = "trellis"\nlevels = 32', "", "'phase' is missing"),
        ('"trellis"', '"trelis"', "did you mean 'trellis'"),
        ("frame_errors", "frame_error", "[stop]: unknown key 'frame_error'"),
        ("frame_errors = 20", "frame_errors = 0", "frame_errors = 0"),
        ("max_frames = 500", "max_frames = 2.5", "max_frames = 2.5"),
        ("sigma_deg = 6", "sigma_deg = -6", "[channel]: sigma_deg = -6"),
        ("seed = 1", "seed = -1", "seed = -1"),
        ("seed = 1", "max_frames = 9", "belongs under [stop]"),
        ("seed = 1", 'kind = "codec"', "did you mean 'coded'"),
        ("[2.0, 3.5]", "[]", "ebn0_db is empty"),
        ("[2.0, 3.5]", "[nan]", "ebn0_db has nan"),
        ("[2.0, 3.5]", '["2"]', "ebn0_db has '2'"),
        ("[2.0, 3.5]", "{ start = 3, stop = 2, step = 1 }", "below start"),
        ("[2.0, 3.5]", "{ start = 2, stop = 3, step = 0 }", "step = 0"),
        ("[2.0, 3.5]", "{ start = 2, stop = 3, step = 1e-300 }", "the limit is 20,000"),
        ("levels = 32", "levels = []", "levels is an empty list"),
        ("levels = 32", "levels = [32, 32]", "levels lists 32 twice"),
        ("levels = 32", f"levels = {list(range(8, 2000))}", "the limit is 1,000"),
        ("levels = 32", 'levels = 32\n[[receiver]]\nphase = "trellis"\nlevels = 32', "2 curves"),
        ('"qpsk"', '"8psk"', "do not fill whole symbols"),
        ('"qpsk"', "qpsk", 'put text in "quotes"'),
        ("sigma_deg = 6", "sigma_deg = 6,5", "decimals with a point"),
        ('name = "regular-3-6-200"', 'file = "absent.alist"', "absent.alist"),
        ('"trellis"\nlevels = 32', '"absent_module:Mine"', "put absent_module.py beside"),
        ('"trellis"\nlevels = 32', '"pathlib:Path"', "needs a method likelihoods"),
    ],
    ids=lambda text: text[:24],
)
def test_a_mistake_is_one_message_before_any_work(tmp_path, old, new, message):
    (tmp_path / "e.toml").write_text(TOML.replace(old, new))
    result = cli("run", tmp_path / "e.toml", "-o", tmp_path / "out.h5")
    assert result.exit_code == 2
    assert message in result.stderr
    assert "e.toml" in result.stderr
    assert result.stderr.count("\n") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["e.toml"]


VALUES = ["0", "-1", "1e400", "true", '"x"', '""', "[]", "[[1]]", "{}", "[{}]", "2020-01-01", "nan"]


@pytest.mark.parametrize("value", VALUES)
def test_any_value_anywhere_is_taken_or_refused_cleanly(tmp_path, value):
    lines, outcomes = [*TOML.splitlines(), 'label = "x"'], []
    for number, line in enumerate(lines):
        if " = " in line:
            changed = [*lines[:number], f"{line.split(' = ')[0]} = {value}", *lines[number + 1 :]]
            with contextlib.suppress(InputError):
                outcomes.append(load(tmp_path, text="\n".join(changed)).labels)
    assert len(outcomes) <= 3  # 0 is a seed, an Eb/N0 and a σΔ


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"receivers": []}, "did you mean 'receiver'"),
        ({"receiver": Known()}, "receiver must be a Receiver"),
        ({"link": []}, "link is an empty list"),
        ({"stop": {"frame_errors": 3}}, "Stop"),
        ({"link": Link(modulation="8psk")}, "whole symbols"),
    ],
)
def test_python_gets_the_same_checks(changes, message):
    with pytest.raises(InputError, match=message):
        small(**changes)


def test_a_rule_without_a_bound_gets_one():
    assert Stop(precision=0.1).max_frames == 10**6
    assert Stop(max_seconds=10).max_frames is None


def test_a_plug_ins_keys_are_checked_and_swept(tmp_path):
    path = with_plug_in(tmp_path, "swept_plug", keys="half = [5, 10]")
    assert load_experiment(path).labels == ("Window half=5", "Window half=10")
    for keys, message in [("haf = 3", "did you mean 'half'"), ('half = "3"', "valid integer")]:
        with pytest.raises(InputError, match=message):
            load_experiment(with_plug_in(tmp_path, "swept_plug", keys=keys))


def test_a_plug_in_that_fails_to_import_is_named_with_its_line(tmp_path):
    path = with_plug_in(tmp_path, "broken_plug", "\n\n1 / 0\n" + PLUG_IN)
    with pytest.raises(InputError, match=r"ZeroDivisionError.*broken_plug.py, line 3"):
        load_experiment(path)


@pytest.mark.parametrize(
    "name", [name for name, path in examples().items() if read_experiment(path)[0] == "coded"]
)
def test_a_printed_example_is_the_bundled_one(tmp_path, name):
    assert name in cli("examples").stdout
    copy = load(tmp_path, text=cli("examples", name).stdout)
    assert copy.setups == load_experiment(name).setups

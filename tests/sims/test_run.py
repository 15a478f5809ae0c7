import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from support.campaigns import PLUG_IN, TOML, cli, counts, small, with_plug_in

from turbophase.channels import Link, Wiener
from turbophase.core import InputError
from turbophase.receiver import Receiver
from turbophase.receiver.phase import Fbpp, Known, Trellis
from turbophase.sims import Stop, load_experiment, load_results, merge, replay, run
from turbophase.sims.running import local, tasks

TRELLIS, FBPP = Receiver(phase=Trellis(levels=32)), Receiver(phase=Fbpp(particles=16))


def quietly(experiment, output=None, workers=1, **options):
    return run(experiment, output, workers=workers, progress=False, **options)


@pytest.fixture
def simulated(monkeypatch):
    """The tasks that are run in this process."""
    seen, call = [], tasks.Job.__call__
    monkeypatch.setattr(tasks.Job, "__call__", lambda job, t: seen.append(t) or call(job, t))
    return seen


def test_the_counts_are_those_of_the_frames_one_by_one():
    experiment = small()
    for record in quietly(experiment).records():
        outcomes = experiment.setups[0].chain().simulate(record["ebn0_db"], 0, record["frames"])
        errors = outcomes.bit_errors[:, -1]
        assert record["frame_errors"] == np.count_nonzero(errors) > 0
        assert record["ber"] == errors.sum() / (100 * len(errors))
        assert record["undetected_errors"] == np.sum(outcomes.valid & (errors > 0))
        assert record["bit_errors_by_iteration"] == outcomes.bit_errors.sum(axis=0).tolist()
        assert record["failed_frames"] == np.flatnonzero(errors).tolist()
        assert record["mean_decoder_iterations"] == outcomes.decoder_iterations.mean()
        assert record["seconds"] > 0


def test_two_workers_count_what_one_does():
    experiment = small(receiver=[TRELLIS, FBPP], stop=Stop(frame_errors=40, max_frames=1001))
    assert counts(quietly(experiment, workers=2)) == counts(quietly(experiment))


@pytest.mark.slow
def test_workers_that_are_not_forked_get_the_plug_in_too(tmp_path, monkeypatch):
    pytest.importorskip("loky")
    experiment = load_experiment(with_plug_in(tmp_path, "spawned_plug"))
    (tmp_path / "spawned_plug.py").unlink()
    monkeypatch.setattr(local, "FORK", False)
    assert counts(quietly(experiment, workers=2)) == counts(quietly(experiment))


def test_the_same_command_again_simulates_nothing(tmp_path, simulated):
    first = quietly(small(), tmp_path / "r.h5")
    simulated.clear()
    relabelled = small(receiver=Receiver(phase=Trellis(levels=32), label="new name"))
    again = quietly(relabelled, tmp_path / "r.h5")
    assert not simulated
    assert again.records() == [{**record, "label": "new name"} for record in first.records()]
    assert load_results(tmp_path / "r.h5").records() == again.records()


def test_an_extension_simulates_only_what_is_missing(tmp_path, simulated):
    before = {r["ebn0_db"]: r["frames"] for r in quietly(small(), tmp_path / "r.h5").records()}
    simulated.clear()
    larger = small(
        receiver=[FBPP, TRELLIS], ebn0_db=[2, 3, 3.5], stop=Stop(frame_errors=40, max_frames=900)
    )
    extended = quietly(larger, tmp_path / "r.h5")
    for ebn0_db, frames in before.items():
        assert min(t.first for t in simulated if (t.curve, t.ebn0_db) == (1, ebn0_db)) == frames
    assert counts(extended) == counts(quietly(larger))


@pytest.mark.parametrize(
    ("change", "mark"), [({"channel": Wiener(sigma_deg=8)}, "sigma_deg=6"), ({"seed": 2}, "seed=1")]
)
def test_changed_settings_neither_mix_with_old_counts_nor_destroy_them(tmp_path, change, mark):
    path = tmp_path / "r.h5"
    old, new = quietly(small(), path), quietly(small(**change), path)
    assert counts(new) == counts(quietly(small(**change))) != counts(old)
    stored, aside = load_results(path), f"trellis levels=32 [{mark}]"
    assert stored.labels == ("trellis levels=32", aside)
    assert stored[aside].records() == [{**record, "label": aside} for record in old.records()]
    assert quietly(small(), path).records() == old.records()
    assert len(load_results(path).labels) == 2
    quietly(small(), path, overwrite=True)
    assert load_results(path).labels == ("trellis levels=32",)


def test_twin_receivers_keep_their_own_labels(tmp_path):
    twins = small(receiver=[Receiver(phase=Known(), label=label) for label in "ab"])
    for _ in range(2):
        quietly(twins, tmp_path / "r.h5")
    stored = load_results(tmp_path / "r.h5")
    assert stored.labels == ("a", "b")
    assert (
        stored["a"].arrays()["bit_errors"].tolist() == stored["b"].arrays()["bit_errors"].tolist()
    )


def test_merge_adds_seeds_and_counts_shared_frames_once(tmp_path):
    paths = [tmp_path / f"{name}.h5" for name in ("short", "long", "other", "all")]
    rules = [(1, 100), (1, 300), (2, 200)]
    _, long, other = (
        quietly(small(seed=seed, stop=Stop(max_frames=frames)), path).arrays()
        for (seed, frames), path in zip(rules, paths, strict=False)
    )
    merge(paths[:3], paths[3])
    twice = merge([paths[3], *paths], paths[3]).arrays()
    for key in ("frames", "frame_errors", "bit_errors", "squared_bit_errors", "seconds"):
        assert twice[key].tolist() == (long[key] + other[key]).tolist()
    assert twice["seed"].tolist() == ["1+2", "1+2"]
    continued = quietly(small(seed=2, stop=Stop(max_frames=250)), paths[3])
    assert continued.arrays()["frames"].tolist() == [550, 550]


def test_merge_keeps_other_settings_apart_and_overwrites_nothing(tmp_path):
    parts = [quietly(small(channel=Wiener(sigma_deg=sigma))) for sigma in (4, 6)]
    merged = merge(parts, tmp_path / "all.h5")
    assert merged.labels == ("trellis levels=32", "trellis levels=32 [sigma_deg=6]")
    with pytest.raises(InputError, match="this file exists"):
        merge(parts[0], tmp_path / "all.h5")
    assert load_results(tmp_path / "all.h5").records() == merged.records()


def test_records_go_straight_into_pandas():
    results = quietly(small(channel=[Wiener(sigma_deg=3), Wiener(sigma_deg=9)]))
    for frame in (pd.DataFrame(results.records()), pd.DataFrame(results.arrays())):
        table = frame.pivot(index="ebn0_db", columns="channel.sigma_deg", values="fer")
        assert table.shape == (2, 2)
        assert (table[3.0] < table[9.0]).all()


@pytest.mark.parametrize("sigma_deg", [0, 6])
def test_extreme_settings_give_finite_records(sigma_deg):
    receivers = [TRELLIS, FBPP, Receiver(phase=Known())]
    experiment = small(
        channel=Wiener(sigma_deg=sigma_deg),
        receiver=receivers,
        ebn0_db=[-10, 60],
        stop=Stop(max_frames=16),
    )
    arrays = quietly(experiment).arrays()
    assert arrays["fer"].tolist() == [1, 0] * 3
    assert all(np.isfinite(a).all() for a in arrays.values() if a.dtype.kind == "f")


def test_a_link_without_pilots_is_warned_about(tmp_path):
    with pytest.warns(UserWarning, match="phase ambiguity"):
        quietly(small(link=Link(modulation="qpsk"), stop=Stop(max_frames=16)))


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ("priors * np.nan", "Window returned NaN"),
        ("priors[0]", "Window returned the shape"),
        ("priors.nothing", "Window raised AttributeError"),
        ("np.linalg.inv(priors)", f"faulty_plug.py, line {len(PLUG_IN.splitlines())}"),
    ],
)
def test_a_faulty_plug_in_is_named(tmp_path, answer, message):
    source = PLUG_IN.replace("fit(samples * np.exp(-1j * phase), context)", answer)
    result = cli("run", with_plug_in(tmp_path, "faulty_plug", source), "-o", tmp_path / "r.h5")
    assert result.exit_code == 2
    assert message in result.stderr


@pytest.mark.parametrize(
    ("fault", "message"), [("1 / 0", "Window raised ZeroDivision"), ("os._exit(1)", "process died")]
)
def test_a_failure_in_a_worker_keeps_the_counts_so_far(tmp_path, fault, message):
    at_second_point = f"        if 0.45 < context.noise_variance < 0.55:\n            {fault}\n"
    source = "import os\n" + PLUG_IN.replace("        soft =", at_second_point + "        soft =")
    path = with_plug_in(tmp_path, "late_plug", source)
    path.write_text(path.read_text().replace("[stop]", "[stop]\ntarget_ber = 1e-9"))
    with pytest.raises(InputError, match=message):
        quietly(path, tmp_path / "r.h5", workers=2)
    assert load_results(tmp_path / "r.h5").arrays()["ebn0_db"].tolist() == [2.0]


@pytest.mark.slow
def test_a_script_needs_no_main_guard_and_may_define_its_module(tmp_path):
    (tmp_path / "e.toml").write_text(TOML.replace("500", "32"))
    script = PLUG_IN + (
        "import dataclasses\n"
        "from turbophase.receiver import Receiver\n"
        "from turbophase.sims import load_experiment, run\n"
        "receiver = Receiver(phase=Window())\n"
        "experiment = dataclasses.replace(load_experiment('e.toml'), receiver=receiver)\n"
        "print(run(experiment, workers=2).arrays()['frames'])\n"
    )
    (tmp_path / "script.py").write_text(script)
    output = subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, text=True)
    assert output == "[32 32]\n"


def test_a_replay_repeats_the_stored_frames(tmp_path):
    record, _ = quietly(small(stop=Stop(frame_errors=3)), tmp_path / "r.h5").records()
    frames = [replay(tmp_path / "r.h5", ebn0_db=2, frame=i) for i in record["failed_frames"]]
    assert sum(frame.bit_errors[-1] for frame in frames) == record["bit_errors"]


def test_a_replay_imports_a_plug_in_only_from_the_experiment(tmp_path):
    path = with_plug_in(tmp_path, "replayed_plug")
    quietly(path, tmp_path / "r.h5")
    del sys.modules["replayed_plug"]
    with pytest.raises(InputError, match="--experiment"):
        replay(tmp_path / "r.h5")
    assert "replayed_plug" not in sys.modules
    assert replay(tmp_path / "r.h5", experiment=path).bit_errors[-1] > 0
    with_plug_in(tmp_path, "replayed_plug", PLUG_IN.replace("gaps > 0", "gaps > 1"))
    with pytest.raises(InputError, match="changed"):
        replay(tmp_path / "r.h5", experiment=path)

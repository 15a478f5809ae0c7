"""Tracking points on the engine: kills, merges, old points and own channels."""

import math
import multiprocessing
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr
from support.campaigns import cli, made_up, wait_for

from turbophase.channels import Wiener
from turbophase.core.errors import InputError
from turbophase.sims.results.measures import Measures
from turbophase.sims.running import checkpoints, pools
from turbophase.sims.tracking import load_experiment, load_results, merge, run
from turbophase.sims.tracking.figures import draw

TABLE = {
    "modulation": "bpsk",
    "noise_variance": [0.1, 0.4],
    "runs": 24,
    "symbols": 300,
    "channel": {"kind": "wiener", "sigma_deg": 3},
    "tracker": [{"name": "dfl"}],
}


def simulate(output=None, workers=1, **changes):
    return run(load_experiment({**TABLE, **changes}), output, workers)


def numbers(results):
    rows = [{k: v for k, v in row.items() if k != "seconds"} for row in results.records()]
    return rows, [{k: v.tolist() for k, v in point.series.items()} for point in results.points]


@given(st.lists(st.integers(1, 9), min_size=2, max_size=5))
def test_measures_add_up_to_those_of_all_the_runs(sizes):
    values = np.random.default_rng(sizes).exponential(size=(sum(sizes), 3))

    def measures(part):
        runs = {"mse": part[:, 0], "lock_time": part[:, 1], "mse_over_time": part.mean(axis=0)}
        return Measures.of(runs, len(part), 1.0)

    total = sum(map(measures, np.split(values, np.cumsum(sizes)[:-1])), Measures({}, {}))
    error = values[:, 0].std(ddof=1) / math.sqrt(len(values))
    expected = {
        "mse": values[:, 0].mean(),
        "mse_stderr": error,
        "lock_time": np.median(values[:, 1]),
    }
    assert total.row == pytest.approx({**expected, "runs": len(values), "seconds": len(sizes)})
    assert total.series["mse_over_time"] == pytest.approx(values.mean(axis=0))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="uses fork")
def test_kills_change_no_digit(tmp_path, monkeypatch):
    path, keys = tmp_path / "a.h5", {"symbols": 9000, "noise_variance": 0.4}

    def runs():
        return sum(row["runs"] for row in load_results(path).records()) if path.exists() else 0

    simulate(runs=1)
    with monkeypatch.context() as patch:
        patch.setattr(pools, "TASK_SECONDS", 0.02)
        patch.setattr(checkpoints, "INTERVAL_SECONDS", 0)
        patch.setattr(checkpoints, "MAX_SHARE", 1)
        for kill in range(4):
            process = multiprocessing.get_context("fork").Process(
                target=simulate, args=(path, 1 + kill % 2), kwargs={"runs": 10**6, **keys}
            )
            before = runs()
            process.start()
            try:
                wait_for(lambda before=before: runs() > before)
            finally:
                process.kill()
                process.join()
    keys["runs"] = runs() + 40
    assert numbers(simulate(path, 2, **keys)) == numbers(simulate(**keys))


def test_a_merge_pools_seeds_and_counts_shared_runs_once(tmp_path):
    paths = [tmp_path / f"{name}.h5" for name in ("short", "long", "other", "all")]
    simulate(paths[0], runs=8)
    long, other = simulate(paths[1]), simulate(paths[2], seed=2, runs=12, noise_variance=[0.4, 0.8])
    assert cli("merge", *paths[:3], "-o", paths[3]).exit_code == 0
    total = load_results(paths[3])
    assert numbers(merge([total, *paths])) == numbers(total)
    assert [(r["study"], r["label"], r["runs"], r["seed"]) for r in total.records()] == [
        (1, "dfl", 24, None),
        (1, "dfl", 36, "1+2"),
        (1, "dfl", 12, None),
    ]
    pooled, first, second = total.points[1], long.points[1], other.points[0]
    assert pooled.row["mse"] == pytest.approx((2 * first.row["mse"] + second.row["mse"]) / 3)
    times = np.concatenate([first.series["lock_time"], second.series["lock_time"]])
    assert pooled.row["lock_time"] == np.median(times)
    assert simulate(paths[3], seed=2, runs=20, noise_variance=0.4).records()[0]["runs"] == 44
    assert sorted(row["runs"] for row in load_results(paths[3]).records()) == [12, 24, 44]
    with pytest.raises(InputError, match="coded and tracking"):
        merge([paths[0], made_up("coded", {1.0: 1})])


@pytest.mark.parametrize(
    ("change", "study", "label"),
    [
        (
            {"channel": {"kind": "wiener", "sigma_deg": 4}},
            2,
            "dfl [sigma_deg=3 sigma=0.05235987756]",
        ),
        ({"tracker": [{"name": "dfl", "gain": 0.1, "label": "dfl"}]}, 1, "dfl [gain=none]"),
        ({"seed": 2}, 1, "dfl [seed=1]"),
        ({"noise_variance": 0.2}, 1, "dfl"),
    ],
)
def test_changed_settings_neither_mix_with_old_points_nor_destroy_them(
    tmp_path, change, study, label
):
    path = tmp_path / "a.h5"
    old = simulate(path).records()
    assert numbers(new := simulate(path, **change)) == numbers(simulate(**change))
    kept = [{**row, "study": study, "label": label} for row in old]
    assert load_results(path).records() == new.records() + kept
    assert len(draw([load_results(path)]).axes) == study
    assert simulate(path).records() == old  # the same seconds, too
    assert len(load_results(path).points) == len(old) + len(new.points)


OWN = """\
import numpy as np

class Walk:
    def phase(self, symbols, rng):
        return rng.uniform(-3, 3) + np.cumsum(rng.normal(0, np.radians(3), symbols))
"""


def test_an_own_channel_is_tracked_as_its_built_in_twin_is(tmp_path, monkeypatch):
    (tmp_path / "tracked_walk.py").write_text(OWN)
    monkeypatch.chdir(tmp_path)
    keys = {"noise_variance": 0.1, "runs": 200}
    (own,) = simulate("a.h5", 2, channel={"kind": "tracked_walk:Walk"}, **keys).records()
    (twin,) = simulate(channel=Wiener(sigma_deg=3), **keys).records()
    assert abs(own["mse"] - twin["mse"]) < 4 * math.hypot(own["mse_stderr"], twin["mse_stderr"])
    (tmp_path / "tracked_walk.py").write_text(OWN.replace("radians(3)", "radians(6)"))
    (edited,) = simulate("a.h5", channel={"kind": "tracked_walk:Walk"}, **keys).records()
    assert edited["mse"] > 1.5 * own["mse"]
    assert len(load_results("a.h5").points) == 2


def test_keys_and_ranges_are_forgiven():
    table = {key: value for key, value in TABLE.items() if key != "noise_variance"}
    assert load_experiment({**table, "EbN0-dB": "4:2:8"}).studies[0].ebn0_db == (4, 6, 8)


def test_qam_is_sent_whole_and_eb_counts_its_bits():
    """With a phase that is known and still, the BER is that of Gray 16QAM."""
    table = {key: value for key, value in TABLE.items() if key != "noise_variance"}
    keys = {"modulation": "QAM16", "ebn0_db": 10, "start": "known", "runs": 200, "symbols": 2000}
    still = {
        "channel": {"kind": "wiener", "sigma_deg": 0},
        "tracker": {"name": "dfl", "gain": 1e-6},
    }
    (row,) = run(load_experiment({**table, **keys, **still}), workers=1).records()
    assert row["noise_variance"] == pytest.approx(0.1 / 4)
    assert row["ber_theory"] == pytest.approx(0.75 * ndtr(-math.sqrt(8)), rel=1e-3)
    assert abs(row["ber"] - row["ber_theory"]) < 4 * row["ber_stderr"] < 0.15 * row["ber"]

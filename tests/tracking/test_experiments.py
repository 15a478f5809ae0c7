import csv
import dataclasses
import io

import h5py
import numpy as np
import pytest
from click.testing import CliRunner

from turbophase.core.errors import InputError
from turbophase.sims.cli import main
from turbophase.sims.tracking import TrackingResults, load_experiment, load_results, run
from turbophase.sims.tracking.figures import draw

FILE = """
kind = "tracking"
modulation = "qpsk"
ebn0_db = [7, 9]
runs = 40
symbols = 1000
show = ["mse", "ber_slip_corrected", "acquisition", "mse_over_time"]
channel = { kind = "wiener", sigma_deg = 0.5, frequency_offset = 0.01 }

[[tracker]]
name = "dfl"
label = "=loop $1"

[[tracker]]
name = "particle"
particles = [50, 100]
frequency_offset = 0
"""
TABLE = {
    "modulation": "bpsk",
    "noise_variance": [0.2],
    "runs": 40,
    "symbols": 9000,
    "channel": {"kind": "wiener", "sigma_deg": 3},
    "tracker": [{"name": "particle", "particles": 16}],
}


def command(*arguments):
    result = CliRunner().invoke(main, list(map(str, arguments)))
    assert result.exit_code == 0, result.output
    return result.stdout


def numbers(results):
    return [{k: v for k, v in row.items() if k != "seconds"} for row in results.records()]


def test_run_export_and_plot(tmp_path):
    source, output = tmp_path / "a.toml", tmp_path / "a.h5"
    source.write_text(FILE)
    assert "particle particles=50" in command("run", source, "-o", output, "--workers", 1)
    rows = list(csv.DictReader(io.StringIO(command("export", output))))
    assert (len(rows), rows[0]["label"]) == (6, "'=loop $1")
    loop = {key: float(value) for key, value in list(rows[0].items())[4:] if value}
    assert loop["noise_variance"] == pytest.approx(10**-0.7 / 2)
    assert loop["bound"] < loop["mse"] < 1.5 * loop["mse_theory"]
    assert loop["ber_theory"] / 2 < loop["ber_slip_corrected"] < 2 * loop["ber_theory"]
    command("plot", output, "-o", tmp_path / "a.pdf")
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
    with h5py.File(output) as file:
        assert file["series/0/mse_over_time"][500:].mean() == pytest.approx(file["points/mse"][0])


def test_workers_change_nothing_and_the_seed_does():
    one, two = (run(load_experiment(TABLE), workers=n) for n in (1, 2))
    assert numbers(one) == numbers(two)
    assert numbers(one) != numbers(run(load_experiment({**TABLE, "seed": 2}), workers=1))


def test_stored_points_are_kept_and_never_lost(tmp_path):
    path, table = tmp_path / "a.h5", {**TABLE, "symbols": 200}
    first = run(load_experiment(table), path, 1)
    assert load_results(path).records() == first.records()
    renamed = [{**table["tracker"][0], "label": "new"}]
    more = run(
        load_experiment({**table, "noise_variance": [0.1, 0.2], "tracker": renamed}), path, 1
    )
    assert more.records()[1] == {**first.records()[0], "label": "new"}  # the same seconds, too
    content = path.read_bytes()
    assert run(load_experiment({**table, "runs": 8}), path, 1).points[0].row["runs"] == 40
    assert len(load_results(path).points) == 2
    assert len(run(load_experiment({**table, "runs": 8}), path, 1, overwrite=True).points) == 1
    path.write_bytes(content[: len(content) // 2])
    with pytest.raises(InputError, match="damaged"):
        load_results(path)


def test_starts():
    table = {**TABLE, "modulation": "none", "symbols": 2, "noise_variance": 1e-4, "runs": 2000}
    loop = {"name": "pll", "gain": 1e-6}
    studies = [{"start": start, "tracker": loop} for start in ("known", "uniform", "opposite")]
    points = run(load_experiment({**table, "study": studies}), workers=1).points
    first = [point.series["mse_over_time"][0] for point in points]
    assert first == pytest.approx([0, np.pi**2 / 3, np.pi**2], rel=0.07, abs=1e-6)


@pytest.mark.parametrize(
    "change, message",
    [
        ({"symbol": 5}, "did you mean 'symbols'"),
        ({"ebn0_db": 3}, "exactly one of"),
        ({"noise_variance": []}, "exactly one of"),
        ({"settle": 9000}, "too few"),
        ({"seed": -1}, "seed"),
        ({"show": "bler"}, "mse_over_time"),
        ({"show": "ber", "modulation": "none"}, "no bits"),
        ({"channel": 3}, "one table"),
        ({"tracker": [{"name": "dfl", "gian": 1}]}, r"\[\[tracker\]\] 1: .*'gain'"),
        ({"tracker": [{"name": "dfl"}] * 2}, "two curves"),
        ({"tracker": [{}]}, "'name' is missing"),
        ({"tracker": [{"name": "grid", "levels": 33}]}, "multiple of 2"),
        ({"study": [{}, {"runs": 0}]}, r"\[\[study\]\] 2: runs"),
    ],
)
def test_mistakes_are_refused_before_any_work(change, message):
    with pytest.raises(InputError, match=message):
        load_experiment({**TABLE, **change})


@pytest.mark.slow
@pytest.mark.parametrize("name", ["amblard", "leitao-moura", "pedrosa", "rasekh"])
def test_examples_run_and_draw_with_fewer_runs(name, tmp_path):
    experiment = load_experiment(name)
    studies = tuple(dataclasses.replace(study, runs=2) for study in experiment.studies)
    run(dataclasses.replace(experiment, studies=studies), tmp_path / "a.h5", 1)
    results = load_results(tmp_path / "a.h5")
    assert isinstance(results, TrackingResults)
    assert len(results.points) == sum(len(study.cases()) for study in studies)
    assert all(study.title in str(results) for study in studies)
    titles = {axes.get_title() for axes in draw([results]).axes}
    assert titles >= {study.title for study in studies}

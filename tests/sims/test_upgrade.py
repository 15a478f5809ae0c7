"""Files of the first release open whole, and never gain another algorithm's frames."""

import dataclasses
import json
import math
import shutil
from pathlib import Path

import h5py
import pytest
from support.campaigns import cli, counts, small

from turbophase.channels import Link
from turbophase.core.revisions import Revision
from turbophase.receiver.tracking import Particle
from turbophase.sims import Stop, load_experiment, load_results, merge, run, tracking
from turbophase.sims.analysis.view import curves_of
from turbophase.sims.results.counts import Counts
from turbophase.sims.storage.layout import read_curves, write_curves

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.mark.parametrize("kind", ["coded", "tracking"])
def test_every_value_that_the_first_release_exported_is_there(kind):
    expected = json.loads((FIXTURES / f"first-{kind}.json").read_text())
    records = json.loads(cli("export", "--json", FIXTURES / f"first-{kind}.h5").stdout)
    for record, old in zip(records, expected, strict=True):
        for key, value in old.items():
            assert record[key] == (pytest.approx(value) if isinstance(value, float) else value), key


@pytest.mark.parametrize(("name", "charged"), [("version-1", 113), ("first-coded", 100)])
def test_esn0_is_derived(name, charged):
    link = Link(modulation="qpsk", pilot_period=10, charge_pilots=charged > 100)
    assert link.noise_variance(0, k=100, bits=200) == charged / 100
    for point in read_curves(FIXTURES / f"{name}.h5")[0].points:
        esn0_db = point.ebn0_db - 10 * math.log10(charged / 100)
        assert point.facts == {"esn0_db": pytest.approx(esn0_db, abs=1e-6)}


def test_a_revised_algorithm_starts_a_new_curve_and_an_unchanged_one_goes_on(tmp_path):
    path = Path(shutil.copy(FIXTURES / "first-coded.h5", tmp_path))
    old = {curve.label: curve for curve in read_curves(path)}
    experiment = load_experiment(FIXTURES / "first-coded.toml")
    experiment = dataclasses.replace(experiment, stop=Stop(max_frames=64))
    with pytest.warns(UserWarning, match="a new curve starts") as said:
        results = run(experiment, path, workers=1, progress=False)
    assert counts(results) == counts(run(experiment, workers=1, progress=False))
    new = {curve.label: curve for curve in read_curves(path)}
    assert len(new) == 6
    for setup in experiment.setups:
        before, now = old[setup.label], new[setup.label]
        if setup.label in ("known", "sampled"):
            assert now.id == before.id
            continue
        assert not now.same_settings(before)
        assert not dataclasses.replace(now, id=before.id).same_settings(before)
        kept = new[f"{setup.label} [module revision=0]"]
        assert [p.counts for p in kept.points] == [p.counts for p in before.points]
        reason = setup.chain().revisions()["module"].reason
        assert any(setup.label in str(w.message) and reason in str(w.message) for w in said)
    assert len(merge([FIXTURES / "first-coded.h5", results]).labels) == 6


def test_a_revised_tracker_starts_new_points_and_the_others_go_on(tmp_path, monkeypatch):
    monkeypatch.setattr(Particle, "revision", lambda *_: Revision(9, "it is better"), raising=False)
    path = Path(shutil.copy(FIXTURES / "first-tracking.h5", tmp_path))
    old = tracking.load_results(path).records()
    experiment = tracking.load_experiment(FIXTURES / "first-tracking.toml")
    with pytest.warns(UserWarning, match="'particle particles=16': a new curve.*it is better"):
        again = tracking.run(experiment, path, 1).records()
    for before, now in zip(old, again, strict=True):  # the same seconds: nothing was simulated
        assert (before == now) == (before["tracker"] != "particle")
    stored = tracking.load_results(path).records()
    kept = [{**row, "label": row["label"] + " [tracker revision=0]"} for row in old[2:4]]
    assert [row for row in stored if row not in again] == kept

    studies = tuple(dataclasses.replace(study, runs=20) for study in experiment.studies)
    longer = dataclasses.replace(experiment, studies=studies)
    extended, fresh = (tracking.run(longer, output, 1).records() for output in (path, None))
    for ours, theirs in zip(extended, fresh, strict=True):
        for key, value in theirs.items():  # the stored runs were rounded on another machine
            close = pytest.approx(value, rel=1e-4) if isinstance(value, float) else value
            assert key == "seconds" or ours[key] == close


def test_a_sum_that_only_some_frames_have_is_dropped():
    old, new = Counts(frames=16), Counts(frames=16, sums={"retries": 3})
    assert (Counts() + new + new).sums == {"retries": 6}
    assert (old + new + new).sums == {}


def test_a_file_says_version_2_only_where_version_1_would_be_misread(tmp_path):
    (curve,) = curves_of(run(small(), workers=1, progress=False))
    first, second = curve.points
    summed = dataclasses.replace(first.counts, sums={"retries": 0})
    with_sums = (dataclasses.replace(first, counts=summed), second)
    for changes, version in [({}, 1), ({"information_bits": 90}, 2), ({"points": with_sums}, 2)]:
        changed = dataclasses.replace(curve, **changes)
        write_curves(tmp_path / "r.h5", [changed])
        with h5py.File(tmp_path / "r.h5") as file:
            assert file.attrs["format_version"] == version
            assert file["points/bits"][0] == first.counts.frames * changed.information_bits
        (back,) = curves_of(load_results(tmp_path / "r.h5"))
        assert (back.points, back.information_bits) == (changed.points, changed.information_bits)

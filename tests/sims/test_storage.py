import errno
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from support.campaigns import TOML, cli, small

from turbophase.codes import Code
from turbophase.core import InputError
from turbophase.sims import Stop, load_results, run
from turbophase.sims.report.tables import json_table
from turbophase.sims.results.model import COST_KEYS
from turbophase.sims.storage.atomic import writer_lock
from turbophase.sims.storage.layout import read_curves, write_curves

# Written by the first release. It stays as it is: every later release must read it.
FIXTURE = Path(__file__).parent / "fixtures" / "version-1.h5"


@pytest.fixture
def copy(tmp_path):
    return Path(shutil.copy(FIXTURE, tmp_path / "r.h5"))


def datasets(path):
    found = {}
    with h5py.File(path) as file:
        file.visititems(
            lambda k, v: found.update({k: v[()]} if isinstance(v, h5py.Dataset) else {})
        )
    return found


def test_version_1_gives_the_records_that_it_gave():
    expected = json.loads(FIXTURE.with_suffix(".json").read_text())
    records = json.loads(json_table(load_results(FIXTURE).records()))
    assert len(records) == len(expected) == 5
    for record, old in zip(records, expected, strict=True):
        for key, value in old.items():
            assert record[key] == (pytest.approx(value) if isinstance(value, float) else value), key


def test_every_dataset_of_version_1_is_read(tmp_path):
    write_curves(tmp_path / "again.h5", read_curves(FIXTURE))
    old, new = datasets(FIXTURE), datasets(tmp_path / "again.h5")
    assert len(old) == 38
    for name, values in old.items():
        np.testing.assert_array_equal(new[name], values, err_msg=name)


def test_version_1_is_recognised_and_kept_beside_its_corrected_trellis(copy):
    stored = load_results(copy)["trellis levels=32"]
    with pytest.warns(UserWarning, match="a new curve starts.*default kernel"):
        run(small(), copy, workers=1, progress=False)
    kept = load_results(copy)["trellis levels=32 [module revision=0]"]
    for now, before in zip(kept.records(), stored.records(), strict=True):
        assert json_table([now | {"label": ""}]) == json_table([before | {"label": ""}])
    assert stored.code().digest == stored.records()[0]["code.digest"]


def test_plain_h5py_reads_the_documented_layout():
    manual = (Path(__file__).parents[2] / "docs" / "results.md").read_text(encoding="utf-8")
    assert all(f"`{name.split('/')[-1]}`" in manual for name in datasets(FIXTURE))
    with h5py.File(FIXTURE) as file:
        assert (file.attrs["format_version"], file.attrs["kind"]) == (1, b"coded")
        assert list(file["curves/label"].asstr()) == ["trellis levels=32", "fenêtre"]
        assert json.loads(file["curves/settings"][0])["channel"]["sigma_deg"] == 6
        points = {name: column[()] for name, column in file["points"].items()}
    assert points["module_cost"][0, COST_KEYS.index("branch_metrics")] == 32**2
    assert (points["ber"] == points["bit_errors"] / points["bits"]).all()
    assert (points["bit_errors_by_iteration"][:4, -1] == points["bit_errors"][:4]).all()
    assert ((points["failed_frames"] >= 0).sum(axis=1) == points["frame_errors"]).all()


def test_a_punctured_and_shortened_code_comes_back_whole(tmp_path):
    whole = small().setups[0].code
    code = Code(whole.h, punctured=[198, 199], shortened=whole.message_positions[:2])
    run(small(code=code, stop=Stop(max_frames=16)), tmp_path / "r.h5", workers=1, progress=False)
    results = load_results(tmp_path / "r.h5")
    assert results.code() == code
    assert results.arrays()["bits"].tolist() == [16 * 98] * 2


def newer(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 3


def foreign(path):
    with h5py.File(path, "w") as file:
        file["x"] = [1, 2]


def replacing(name, make):
    def damage(path):
        with h5py.File(path, "r+") as file:
            values = file[name][()]
            del file[name]
            make(file, name, values)

    return damage


DAMAGE = {
    "newer": (newer, "newer format"),
    "foreign": (foreign, "not a turbophase results file"),
    "text": (lambda path: path.write_text("my notes"), "not a turbophase results file"),
    "empty": (lambda path: path.write_text(""), "not a turbophase results file"),
    "cut": (lambda path: os.truncate(path, path.stat().st_size // 2), "damaged"),
    "no column": (replacing("points/frames", lambda *_: None), "damaged"),
    "short column": (
        replacing("points/seed", lambda f, name, values: f.create_dataset(name, data=values[1:])),
        "damaged",
    ),
    "impossible": (
        replacing("points/frames", lambda f, name, v: f.create_dataset(name, data=v * 0 + 1)),
        "impossible counts",
    ),
    "link": (
        replacing("points/frames", lambda f, n, _: f.update({n: h5py.ExternalLink(FIXTURE, n)})),
        "is a link",
    ),
    "huge": (
        replacing("points/frames", lambda f, n, _: f.create_dataset(n, (2**40,), int, chunks=True)),
        "larger than",
    ),
}


@pytest.mark.parametrize("case", DAMAGE)
def test_an_unusable_file_is_named_and_left_untouched(tmp_path, copy, case):
    damage, message = DAMAGE[case]
    damage(copy)
    before = copy.read_bytes()
    (tmp_path / "e.toml").write_text(TOML)
    for command in (
        ["run", tmp_path / "e.toml", "-o", copy],
        ["merge", FIXTURE, copy, "-o", copy],
        *([name, copy] for name in ("export", "plot", "compare", "replay")),
    ):
        result = cli(*command)
        assert (result.exit_code, result.stdout) == (2, "")
        assert message in result.stderr
        assert "r.h5" in result.stderr
    assert copy.read_bytes() == before
    assert sorted(path.name for path in tmp_path.iterdir()) == ["e.toml", "r.h5"]


def test_a_flipped_bit_never_gives_other_numbers(copy):
    content, truth = FIXTURE.read_bytes(), json_table(load_results(FIXTURE).records())
    used = np.flatnonzero(np.frombuffer(content, np.uint8))
    rng, refused = np.random.default_rng(1), 0
    for position in rng.choice(used, 80):
        damaged = bytearray(content)
        damaged[position] ^= 1 << rng.integers(8)
        copy.write_bytes(damaged)
        try:
            assert json_table(load_results(copy).records()) == truth, position
        except InputError:
            refused += 1
    assert refused > 40


def test_reading_results_loads_neither_plug_ins_nor_the_simulator(tmp_path):
    (tmp_path / "window.py").write_text("raise SystemExit('the plug-in was imported')")
    script = (
        "import sys; from turbophase import sims;"
        f"sims.compare(sims.load_results({str(FIXTURE)!r}), ber=0.01);"
        "print('numba' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path).strip() == b"False"


@pytest.mark.filterwarnings("ignore:.*a new curve starts")
def test_a_full_disk_leaves_the_last_good_file(tmp_path, copy, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match=r"No space left.*untouched"):
        run(small(ebn0_db=1), copy, workers=1, progress=False)
    assert copy.read_bytes() == FIXTURE.read_bytes()
    assert [path.name for path in tmp_path.iterdir()] == ["r.h5"]


@pytest.mark.parametrize(
    ("output", "message"),
    [("absent/r.h5", "does not exist"), (".", "is a folder"), ("e.toml", "results are HDF5")],
)
def test_an_unwritable_output_is_refused(tmp_path, output, message):
    (tmp_path / "e.toml").write_text(TOML)
    result = cli("run", tmp_path / "e.toml", "-o", tmp_path / output)
    assert result.exit_code == 2
    assert message in result.stderr
    assert (tmp_path / "e.toml").read_text() == TOML


@pytest.mark.filterwarnings("ignore:.*a new curve starts")
def test_a_link_to_the_results_is_the_same_file(tmp_path, copy):
    (tmp_path / "link.h5").symlink_to(copy)
    with writer_lock(copy), pytest.raises(InputError, match="another run"):
        run(small(), tmp_path / "link.h5")
    run(small(ebn0_db=1), tmp_path / "link.h5", workers=1, progress=False)
    assert (tmp_path / "link.h5").is_symlink()
    assert 1.0 in load_results(copy).arrays()["ebn0_db"]

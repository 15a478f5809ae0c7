"""Other users, other programs, containers and a lack of memory."""

import multiprocessing
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from support.campaigns import TOML, cli, counts, small

from turbophase.core import InputError
from turbophase.sims import Stop, load_results, run
from turbophase.sims.chain import Chain
from turbophase.sims.running import checkpoints, cores
from turbophase.sims.storage import atomic

as_root = pytest.mark.skipif(
    sys.platform != "linux" or os.geteuid() != 0, reason="acts as other users"
)


def quietly(experiment, output=None):
    return run(experiment, output, workers=1, progress=False)


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/job/step", {"job/cpu.max": "400000 100000", "job/step/cpu.max": "max 100000"}, 4),
        (
            "3:cpu,cpuacct:/pod",
            {"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"},
            1,
        ),
        ("3:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
        ("nonsense", {}, 64),
    ],
)
def test_the_default_workers_fit_a_cpu_quota(tmp_path, monkeypatch, membership, files, expected):
    for name, text in {"membership": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(cores, "CGROUPS", tmp_path)
    monkeypatch.setattr(cores, "MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert (cores.worker_count(None), cores.worker_count(8)) == (expected, 8)


def test_a_lack_of_memory_is_one_message_and_loses_nothing(tmp_path, monkeypatch):
    simulate = Chain.simulate

    def hungry(chain, ebn0_db, first, count):
        if first and ebn0_db == 3.5:
            raise MemoryError("Unable to allocate 9 GiB")
        return simulate(chain, ebn0_db, first, count)

    monkeypatch.setattr(Chain, "simulate", hungry)
    with pytest.raises(InputError, match=r"out of memory \(Unable to allocate 9 GiB\)"):
        quietly(small(), tmp_path / "r.h5")
    assert load_results(tmp_path / "r.h5").arrays()["frames"][0] > 0


@as_root
@pytest.mark.parametrize(
    ("mode", "held", "outcome"),
    [(0o644, False, "written"), (0o644, True, "another run"), (0o600, False, "delete /")],
)
def test_another_users_lock_file(mode, held, outcome):
    import fcntl

    import filelock  # noqa: F401 (while this process may still read it)

    def write_as_nobody(path, pipe):
        os.setuid(65534)
        try:
            with atomic.writer_lock(path):
                atomic.replace(path, b"written")
            pipe.send(path.read_text())
        except InputError as error:
            pipe.send(str(error))

    with tempfile.TemporaryDirectory() as folder, Path(folder, ".r.h5.lock").open("w") as lock:
        Path(folder).chmod(0o777)
        os.fchmod(lock.fileno(), mode)
        if held:
            fcntl.flock(lock, fcntl.LOCK_EX)
        ours, theirs = multiprocessing.Pipe()
        arguments = Path(folder, "r.h5"), theirs
        child = multiprocessing.get_context("fork").Process(target=write_as_nobody, args=arguments)
        child.start()
        child.join()
        assert ours.poll()
        assert outcome in ours.recv()


@as_root
def test_a_replaced_file_keeps_its_group_and_mode(tmp_path):
    path = tmp_path / "r.h5"
    path.touch()
    os.chown(path, 1234, 5678)
    path.chmod(0o660)
    atomic.replace(path, b"new")
    assert (path.stat().st_uid, path.stat().st_gid, path.stat().st_mode & 0o777) == (
        1234,
        5678,
        0o660,
    )


@pytest.mark.parametrize("refusals", [5, 10**9])
def test_a_reader_that_holds_the_file_as_on_windows_loses_nothing(tmp_path, monkeypatch, refusals):
    path, rename, left = tmp_path / "r.h5", Path.replace, iter(range(refusals, 0, -1))

    def held_open(draft, target):
        if target.name == "r.h5" and next(left, 0):
            raise PermissionError(13, "Access is denied")
        return rename(draft, target)

    monkeypatch.setattr(Path, "replace", held_open)
    monkeypatch.setattr(checkpoints, "INTERVAL_SECONDS", 0)
    if refusals > 5:
        monkeypatch.setattr(atomic, "PATIENCE_SECONDS", 0.1)
        with pytest.raises(InputError, match=r"close any program.*r-2\.h5"):
            quietly(small(), path)
        path = tmp_path / "r-2.h5"
    else:
        quietly(small(), path)
    assert counts(load_results(path)) == counts(quietly(small()))


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_octave_loads_the_results(tmp_path):
    frames = quietly(small(), tmp_path / "r.h5").arrays()["frames"]
    script = "r = load('r.h5'); printf('%s %d', deblank(r.curves.label), sum(r.points.frames))"
    command = ["octave-cli", "--quiet", "--eval", script]
    output = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert output == f"trellis levels=32 {frames.sum()}"


def test_a_run_starts_with_the_sizes_and_warns_of_a_biased_rule(tmp_path):
    (tmp_path / "e.toml").write_text(TOML.replace("frame_errors = 20", "bit_errors = 30"))
    said = cli("run", tmp_path / "e.toml", "-o", tmp_path / "r.h5", "--workers", 1).stderr
    assert said.startswith("regular-3-6-200: n = 200, k = 100, rate 0.5, 113 symbols a frame.\n")
    assert "Warning: 'trellis levels=32': bit_errors ended points after fewer than 20" in said


@pytest.mark.filterwarnings("error")
def test_a_rule_on_bit_errors_with_many_failed_frames_is_not_warned_about():
    results = quietly(small(ebn0_db=2, stop=Stop(bit_errors=600)))
    assert results.records()[0]["stopped"] == "bit_errors"


def test_a_warning_for_some_points_is_given_once(monkeypatch):
    def doubts(chain, ebn0_db):
        return [f"it is {ebn0_db - 2:g} dB too quiet"] * (ebn0_db > 2)

    monkeypatch.setattr(Chain, "warnings_at", doubts)
    with pytest.warns(UserWarning, match="quiet") as said:
        quietly(small(ebn0_db=[2, 3, 4, 5], stop=Stop(max_frames=16)))
    expected = "'trellis levels=32': at 3 dB and 2 more points, it is 1 dB too quiet"
    assert [str(warning.message) for warning in said] == [expected]

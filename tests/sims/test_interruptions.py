import multiprocessing
import os
import random
import signal
import subprocess
import sys
import time

import pytest
from support.campaigns import COMMAND, TOML, cli, counts, small, stored_frames, wait_for

from turbophase.sims import Stop, load_results, run
from turbophase.sims.running import checkpoints, pools
from turbophase.sims.running.signals import interruptible
from turbophase.sims.running.tasks import Job

psutil = pytest.importorskip("psutil")
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses fork and POSIX signals")

# No frame fails at 30 dB, so that point goes on until the run is stopped.
ENDLESS = TOML.replace("3.5]", "30]").replace("max_frames = 500", "max_frames = 1e12")


def all_ended(processes):
    def ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return wait_for(lambda: all(map(ended, processes)), 10)


@pytest.mark.slow
@pytest.mark.parametrize(("number", "workers"), [(signal.SIGINT, 2), (signal.SIGTERM, 1)])
def test_a_run_can_be_read_but_not_written_and_a_signal_saves_it(tmp_path, number, workers):
    (tmp_path / "e.toml").write_text(ENDLESS)
    path = tmp_path / "e.h5"
    command = [*COMMAND, "run", "e.toml", "--workers", str(workers)]
    options = {"cwd": tmp_path, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen(command, **options) as process:
        try:
            wait_for(lambda: stored_frames(path) > 1000)
            assert cli("export", path).exit_code == cli("plot", path).exit_code == 0
            second = cli("run", tmp_path / "e.toml", "-o", path)
            assert (second.exit_code, "another run" in second.stderr) == (2, True)
            saved, children = stored_frames(path), psutil.Process(process.pid).children()
            os.killpg(process.pid, number)  # as a terminal or a batch system does
            _, errors = process.communicate(timeout=30)
        finally:
            process.kill()
    assert process.returncode == 128 + number
    assert "Interrupted" in errors
    assert "Traceback" not in errors
    assert stored_frames(path) >= saved
    assert load_results(path).arrays()["stopped"].tolist() == ["frame_errors", "unfinished"]
    assert all_ended(children)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["e.h5", "e.png", "e.toml"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_what_was_counted_since_the_last_checkpoint_is_saved(tmp_path, monkeypatch, number):
    done, call = [], Job.__call__

    def third_is_interrupted(job, task):
        if len(done) == 2:
            signal.raise_signal(number)
        done.append(task.frames)
        return call(job, task)

    monkeypatch.setattr(Job, "__call__", third_is_interrupted)
    monkeypatch.setattr(checkpoints, "INTERVAL_SECONDS", 1e6)
    handler = signal.getsignal(number)
    with pytest.raises(KeyboardInterrupt if number == signal.SIGINT else SystemExit):
        run(small(stop=Stop(max_frames=100)), tmp_path / "r.h5", workers=1, progress=False)
    assert stored_frames(tmp_path / "r.h5") == sum(done) > 0
    assert signal.getsignal(number) == handler


def test_a_signal_that_lands_in_a_finaliser_is_neither_lost_nor_printed(monkeypatch):
    class Finalised:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    printed = []
    monkeypatch.setattr(sys, "unraisablehook", printed.append)
    with pytest.raises(KeyboardInterrupt), interruptible():
        Finalised()
    assert not printed


@pytest.mark.slow
def test_twenty_kills_change_no_count(tmp_path, monkeypatch):
    def experiment(max_frames):
        stop = Stop(frame_errors=300, max_frames=max_frames)
        return small(ebn0_db=[2, 3, 3.5, 4, 30], stop=stop)

    path, chance = tmp_path / "r.h5", random.Random(1)
    run(experiment(1), workers=1, progress=False)  # compiles, so that the children need not
    with monkeypatch.context() as patch:
        # Short tasks, and checkpoints half of the time, so that kills land in the middle of both.
        patch.setattr(pools, "TASK_SECONDS", 0.02)
        patch.setattr(checkpoints, "INTERVAL_SECONDS", 0)
        patch.setattr(checkpoints, "MAX_SHARE", 1)
        for kill in range(20):
            options = {"workers": 1 + kill % 2, "progress": False}
            process = multiprocessing.get_context("fork").Process(
                target=run, args=(experiment(10**12), path), kwargs=options
            )
            before = stored_frames(path)
            process.start()
            try:
                wait_for(lambda before=before: stored_frames(path) > before)
                time.sleep(chance.uniform(0, 0.1))
                children = psutil.Process(process.pid).children()
            finally:
                process.kill()
                process.join()
            assert process.exitcode == -signal.SIGKILL
            assert stored_frames(path) > before
            assert all_ended(children)
    whole = experiment(int(load_results(path).arrays()["frames"].max()) + 1000)
    resumed = run(whole, path, workers=2, progress=False)
    assert counts(resumed) == counts(run(whole, workers=1, progress=False))
    assert [file.name for file in tmp_path.iterdir()] == ["r.h5"]

"""A real Dask scheduler and real workers, each a process, on loopback."""

import hashlib
import json
import platform
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from support.campaigns import (
    COMMAND,
    PLUG_IN,
    TOML,
    cli,
    counts,
    small,
    stored_frames,
    wait_for,
    with_plug_in,
)

from turbophase.core import InputError
from turbophase.sims import Stop, load_experiment, load_results, run, tracking
from turbophase.sims.chain import Chain
from turbophase.sims.running import checkpoints, cluster
from turbophase.sims.running.delivery import Delivery
from turbophase.sims.running.tasks import CodedJob

distributed = pytest.importorskip("distributed")


class Cluster(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder, file = folder, folder / "scheduler.json"
        self.scheduler = self.start("scheduler", "--port", "0", "--scheduler-file", str(file))
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def start(self, *arguments):
        loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *arguments, *loopback]
        process = subprocess.Popen(command, cwd=self.folder, stderr=subprocess.DEVNULL)
        self.callback(process.wait)
        self.callback(process.kill)
        return process

    def add_worker(self, threads=1):
        options = ["--no-nanny", "--nthreads", str(threads), "--local-directory", str(self.folder)]
        return self.start("worker", self.address, *options)


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("dask")) as started:
        started.add_worker(threads=2)
        yield started


def locally(experiment):
    return counts(run(experiment, workers=1, progress=False))


@pytest.mark.slow
def test_the_command_line_counts_on_a_cluster_what_it_does_here(dask, tmp_path):
    (tmp_path / "e.toml").write_text(TOML.replace("levels = 32", "levels = [16, 32]"))
    result = cli("run", tmp_path / "e.toml", "-o", tmp_path / "r.h5", "--cluster", dask.address)
    assert result.exit_code == 0, result.stderr
    assert counts(load_results(tmp_path / "r.h5")) == locally(tmp_path / "e.toml")


@pytest.mark.slow
def test_a_plug_in_travels_with_the_job_and_the_client_is_left_clean(dask, tmp_path):
    (tmp_path / "travelling_late.py").write_text("SHARPNESS = 0.5\n")
    source = PLUG_IN.replace(
        "    distance = ", "    from travelling_late import SHARPNESS\n    distance = "
    )
    experiment = load_experiment(with_plug_in(tmp_path, "travelling_plug", source))
    with distributed.Client(dask.address, set_as_default=False) as client:
        assert counts(run(experiment, cluster=client, progress=False)) == locally(experiment)
        assert client.status == "running"
        plugins = client.run(lambda dask_worker: list(dask_worker.plugins))
        assert "turbophase" not in str(plugins)
        wait_for(lambda: not any(client.has_what().values()), 20)


@pytest.mark.slow
def test_a_tracker_measures_on_a_cluster_what_it_does_here(dask):
    channel = {"kind": "wiener", "sigma_deg": 3}
    table = {"modulation": "bpsk", "noise_variance": [0.1, 0.4], "channel": channel}
    experiment = tracking.load_experiment({**table, "symbols": 9000, "tracker": {"name": "dfl"}})
    here, *others = (
        [row | {"seconds": 0} for row in tracking.run(experiment, **where).records()]
        for where in ({"workers": 1}, {"workers": 2}, {"cluster": dask.address})
    )
    assert others == [here, here]


@pytest.mark.slow
def test_a_killed_run_leaves_nothing_on_the_scheduler(dask, tmp_path):
    endless = TOML.replace("[2.0, 3.5]", "30").replace("max_frames = 500", "max_frames = 1e12")
    (tmp_path / "e.toml").write_text(endless)
    command = [*COMMAND, "run", "e.toml", "--quiet", "--cluster", dask.address]
    with distributed.Client(dask.address, set_as_default=False) as client:

        def held():
            return client.run_on_scheduler(
                lambda dask_scheduler: [*dask_scheduler.tasks, *dask_scheduler.worker_plugins]
            )

        with subprocess.Popen(command, cwd=tmp_path) as process:
            try:
                wait_for(lambda: "turbophase" in str(held()))
            finally:
                process.kill()
        wait_for(lambda: "turbophase" not in str(held()) and "simulate" not in str(held()), 30)


@pytest.mark.slow
def test_an_adaptive_cluster_grows_from_nothing(monkeypatch):
    import dask

    experiment, sizes = small(ebn0_db=[2, 3], stop=Stop(max_frames=8000)), set()
    expected, simulate = locally(experiment), Chain.simulate

    def slowly(chain, ebn0_db, first, frames):
        """On a fast CPU the work would end before the cluster could grow."""
        until = time.thread_time() + 0.003 * frames
        while 3 not in sizes and time.thread_time() < until:
            hashlib.sha256(bytes(2**20))  # tasks are sized by CPU time, and this frees the GIL
        return simulate(chain, ebn0_db, first, frames)

    monkeypatch.setattr(Chain, "simulate", slowly)
    options = {"processes": False, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.adaptive.target-duration": "200ms"}),
        distributed.LocalCluster(
            n_workers=0, host="127.0.0.1", protocol="tcp://", **options
        ) as adaptive,
        ThreadPoolExecutor(1) as thread,
    ):
        adaptive.adapt(minimum=0, maximum=3, interval="50ms")
        running = thread.submit(run, experiment, cluster=adaptive, progress=False)
        wait_for(lambda: sizes.add(len(adaptive.workers)) or running.done())
    assert max(sizes) == 3
    assert counts(running.result()) == expected


@pytest.mark.slow
def test_a_plug_in_is_not_sent_to_another_python(dask, tmp_path, monkeypatch):
    experiment, pack = load_experiment(with_plug_in(tmp_path, "older_plug")), Delivery.__init__

    def pack_in_another_python(delivery, job):
        pack(delivery, job)
        delivery.python = delivery.python and "3.0.1"

    monkeypatch.setattr(Delivery, "__init__", pack_in_another_python)
    message = f"a worker has Python {platform.python_version()} and this run 3.0.1"
    with pytest.raises(InputError, match=message):
        run(experiment, cluster=dask.address, progress=False)
    with pytest.raises(InputError, match=message):  # as a worker that joins later finds
        Delivery(CodedJob(experiment.setups)).job()
    assert counts(run(small(), cluster=dask.address, progress=False)) == locally(small())


@pytest.mark.slow
def test_killing_a_worker_changes_no_count(dask, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "TASK_SECONDS", 0.05)  # many tasks, so that the kill meets some
    experiment = small(ebn0_db=[3.5, 4.5], stop=Stop(frame_errors=1000, max_frames=60_000))
    path, victim = tmp_path / "r.h5", dask.add_worker()
    with distributed.Client(dask.address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
        (address,) = (name for name, threads in client.nthreads().items() if threads == 1)
        with ThreadPoolExecutor(1) as thread:
            running = thread.submit(run, experiment, path, cluster=client, progress=False)
            wait_for(lambda: running.done() or client.processing()[address])
            victim.kill()
            assert not running.done()
            assert counts(running.result(timeout=300)) == locally(experiment)


@pytest.mark.slow
def test_a_lost_scheduler_is_one_message_and_loses_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoints, "INTERVAL_SECONDS", 0.1)
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 2)
    experiment, path = small(ebn0_db=30, stop=Stop(max_frames=10**12)), tmp_path / "r.h5"
    with ThreadPoolExecutor(1) as thread, Cluster(tmp_path) as own:
        running = thread.submit(run, experiment, path, cluster=own.address, progress=False)
        own.add_worker()  # after the run has started, as a batch queue would
        frames = wait_for(lambda: stored_frames(path))
        own.scheduler.kill()
        with pytest.raises(InputError, match="scheduler is gone"):
            running.result(timeout=60)
    assert stored_frames(path) >= frames


@pytest.mark.parametrize("listening", [False, True])
def test_an_unreachable_cluster_is_refused_before_anything_is_written(
    tmp_path, monkeypatch, listening
):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if listening:
            ours.listen()
        with pytest.raises(InputError, match="cannot reach a Dask scheduler"):
            run(small(), tmp_path / "r.h5", cluster=f"tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("address", ["127.0.0.1", "tpc://127.0.0.1:1", "127.0.0.1:port"])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(InputError, match="tcp://HOST:PORT"):
        run(small(), cluster=address)


def test_a_worker_of_another_version_is_refused():
    delivery = Delivery(CodedJob(small().setups))
    delivery.version = "0.0.0"
    with pytest.raises(InputError, match="install the same version"):
        delivery.job()

"""`run`: hand out tasks, count what comes back, and keep the results file current."""

import os
import queue
import warnings
from collections import Counter
from concurrent.futures import Future
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ..analysis.view import Results
from ..experiments.model import Experiment
from ..experiments.reader import load_experiment
from ..results.counts import Counts
from ..storage.atomic import writer_lock
from ..storage.layout import read_curves
from .campaign import Campaign
from .checkpoints import Checkpoints
from .cluster import cluster_pool, connected
from .local import worker_count
from .pools import Pool, local_pool
from .progress import Progress
from .signals import Interruption, interruptible
from .tasks import Job, Task

_MAX_ATTEMPTS = 5


def run(
    experiment: Experiment | str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    cluster: Any = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Results:
    """Simulate what `output` does not hold yet, and return the experiment's curves.

    Ctrl-C and SIGTERM save the counts, and then raise KeyboardInterrupt or SystemExit.

    Args:
        experiment: an `Experiment`, the path of an experiment file, or an example's name.
        output: the HDF5 file to continue and keep current. Curves that it holds for other
            settings stay in it, apart. Without one, nothing is stored.
        workers: local processes; by default one for each core. 1 runs in this process.
        cluster: a Dask scheduler's address or a `distributed.Client`, in place of `workers`.
        overwrite: discard what `output` holds.
        progress: report on standard error.
    """
    if cluster is not None and workers is not None:
        raise InputError("give workers or a cluster, not both; a cluster has its own workers")
    count = worker_count(workers)
    if isinstance(experiment, str | os.PathLike):
        experiment = load_experiment(experiment)
    if not isinstance(experiment, Experiment):
        raise InputError(f"run needs an Experiment or a file, not {type(experiment).__name__}")
    path = None if output is None else Path(output)
    with interruptible() as interruption, ExitStack() as stack:
        stored = []
        if path is not None:
            stack.enter_context(writer_lock(path))
            stored = read_curves(path) if path.exists() and not overwrite else []
        campaign, job = Campaign(experiment, stored), Job(experiment.setups)
        for text in dict.fromkeys(w for setup in job.setups for w in setup.chain().warnings):
            warnings.warn(text, stacklevel=2)
        client = None if cluster is None else stack.enter_context(connected(cluster))
        report = stack.enter_context(closing(Progress(campaign, progress)))
        _announce(report, campaign, path)
        checkpoints = Checkpoints(campaign, path)
        checkpoints.save()
        if campaign.points_left:
            if client is None:
                job.warm_up(key for key, point in campaign.ledgers.items() if not point.stopped)
                pool = stack.enter_context(local_pool(job, count))
            else:
                pool = stack.enter_context(cluster_pool(job, client))
            try:
                coordinate(campaign, pool, checkpoints, report, interruption)
            finally:
                with interruption.held():
                    checkpoints.save()
    return Results(campaign.curves())


def coordinate(
    campaign: Campaign,
    pool: Pool,
    checkpoints: Checkpoints,
    report: Progress,
    interruption: Interruption,
) -> None:
    """Keep the pool busy until every point has stopped."""
    under_way: dict[Future[list[Counts]], Task] = {}
    done: queue.SimpleQueue[Future[list[Counts]]] = queue.SimpleQueue()
    attempts: Counter[Task] = Counter()
    idle = False

    def submit(task: Task) -> None:
        report.started(campaign.ledgers[task.ebn0_db, task.curve])
        future = pool.submit(task)
        under_way[future] = task
        future.add_done_callback(done.put)

    def collect(future: Future[list[Counts]]) -> None:
        task, error = under_way.pop(future), future.exception()
        if error is not None and pool.is_transient(error) and attempts[task] < _MAX_ATTEMPTS:
            attempts[task] += 1
            submit(task)
        else:
            checkpoints.unsaved = True
            campaign.receive(task, future.result())

    while campaign.points_left:
        interruption.check()
        slots = pool.slots()
        if not slots and not idle:
            report.say("The cluster has no workers; waiting for them.")
        idle = not slots
        while len(under_way) < slots and (task := campaign.next_task(pool.task_seconds())):
            submit(task)
        with interruption.held():  # none of this blocks for long
            with suppress(queue.Empty):
                collect(done.get(timeout=0.25))
            report.update()
            if campaign.points_left:
                checkpoints.save_if_due()


def _announce(report: Progress, campaign: Campaign, path: Path | None) -> None:
    frames = sum(ledger.counts.frames for ledger in campaign.ledgers.values())
    if frames:
        left = "continuing" if campaign.points_left else "there is nothing to add"
        report.say(f"{path} already holds {frames:,} frames of this experiment; {left}.")
    if campaign.others:
        labels = [curve.label for curve in campaign.everything()[len(campaign.setups) :]]
        names = ", ".join(map(repr, labels[:3])) + (" and more" if labels[3:] else "")
        report.say(f"{path} also holds curves of other settings, which stay apart: {names}.")

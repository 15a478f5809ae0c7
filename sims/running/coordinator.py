"""`run`: hand out tasks, count what comes back, and keep the results file current."""

import os
import queue
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from ...core.errors import InputError
from ..analysis.view import Results
from ..experiments.model import Experiment
from ..experiments.reader import load_experiment
from ..storage.atomic import writer_lock
from ..storage.layout import read_curves
from .campaign import Campaign
from .checkpoints import Checkpoints
from .cluster import cluster_pool, connected
from .cores import worker_count
from .plan import Plan
from .pools import Pool, local_pool
from .progress import Progress
from .searching import SearchCampaign
from .signals import Interruption, interruptible
from .tasks import Task

P = TypeVar("P", bound=Plan)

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
    if isinstance(experiment, str | os.PathLike):
        experiment = load_experiment(experiment)
    if not isinstance(experiment, Experiment):
        raise InputError(f"run needs an Experiment or a file, not {type(experiment).__name__}")
    coded = experiment

    def start(stored: Path | None) -> Campaign:
        curves, search = read_curves(stored) if stored else [], coded.search
        return SearchCampaign(coded, search, curves) if search else Campaign(coded, curves)

    return Results(conduct(start, output, workers, cluster, overwrite, progress).curves())


def conduct(
    start: Callable[[Path | None], P],
    output: str | os.PathLike[str] | None,
    workers: int | None,
    cluster: Any,
    overwrite: bool,
    progress: bool,
) -> P:
    """Run a plan of any kind to its end. `start` makes it, given the file to continue if any."""
    if cluster is not None and workers is not None:
        raise InputError("give workers or a cluster, not both; a cluster has its own workers")
    count, path = worker_count(workers), None if output is None else Path(output)
    with interruptible() as interruption, _within_memory(), ExitStack() as stack:
        if path is not None:
            stack.enter_context(writer_lock(path))
        plan = start(path if path and path.exists() and not overwrite else None)
        client = None if cluster is None else stack.enter_context(connected(cluster))
        report = stack.enter_context(closing(Progress(plan, progress)))
        _announce(report, plan, path)
        warned = _warn(plan.warnings(ended=False))
        checkpoints = Checkpoints(plan, path)
        checkpoints.save()
        try:
            if plan.points_left:
                if client is None:
                    plan.job.warm_up(key for key, own in plan.ledgers.items() if not own.stopped)
                    pool = stack.enter_context(local_pool(plan.job, count))
                else:
                    pool = stack.enter_context(cluster_pool(plan.job, client))
                coordinate(plan, pool, checkpoints, report, interruption)
        finally:
            with interruption.held():
                checkpoints.save_last()
    _warn([text for text in plan.warnings(ended=True) if text not in warned])
    return plan


def coordinate(
    plan: Plan,
    pool: Pool,
    checkpoints: Checkpoints,
    report: Progress,
    interruption: Interruption,
) -> None:
    """Keep the pool busy until every point has stopped."""
    under_way: dict[Future[list[Any]], Task] = {}
    done: queue.SimpleQueue[Future[list[Any]]] = queue.SimpleQueue()
    attempts: Counter[Task] = Counter()
    idle = False

    def submit(task: Task) -> None:
        report.started(plan.ledgers[task.ebn0_db, task.curve])
        future = pool.submit(task)
        under_way[future] = task
        future.add_done_callback(done.put)

    def collect(future: Future[list[Any]]) -> None:
        task, error = under_way.pop(future), future.exception()
        if error is not None and pool.is_transient(error) and attempts[task] < _MAX_ATTEMPTS:
            attempts[task] += 1
            submit(task)
        else:
            checkpoints.unsaved = True
            plan.receive(task, future.result())

    while plan.points_left:
        interruption.check()
        slots = pool.slots()
        if pool.is_empty() and not idle:
            report.say("The cluster has no workers; waiting for them.")
        idle = pool.is_empty()
        while len(under_way) < slots and (task := plan.next_task(pool.task_seconds())):
            submit(task)
        with interruption.held():  # none of this blocks for long
            with suppress(queue.Empty):
                collect(done.get(timeout=0.25))
            report.update()
            if plan.points_left:
                checkpoints.save_if_due()


def _announce(report: Progress, plan: Plan, path: Path | None) -> None:
    for note in plan.notes(path):
        report.say(note)
    if frames := sum(ledger.counts.frames for ledger in plan.ledgers.values()):
        left = "continuing" if plan.points_left else "there is nothing to add"
        report.say(f"{path} already holds {frames:,} {plan.unit} of this experiment; {left}.")


def _warn(texts: list[str]) -> list[str]:
    for text in texts:
        warnings.warn(text, stacklevel=4)
    return texts


@contextmanager
def _within_memory() -> Iterator[None]:
    try:
        yield
    except MemoryError as error:
        raise InputError(
            f"the run is out of memory{f' ({error})' * bool(str(error))}; what it had counted is"
            " saved. Use fewer workers, a shorter frame, or fewer levels or particles"
        ) from None

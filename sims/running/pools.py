"""Where tasks run. The coordinator sees only a `Pool`."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from .local import processes
from .tasks import Job, Task

# Long enough to keep the vector lanes full, short enough to balance the load and lose little.
TASK_SECONDS = 0.5


@dataclass(frozen=True)
class Pool:
    submit: Callable[[Task], Future[list[Any]]]
    slots: Callable[[], int]  # how many tasks to keep under way
    task_seconds: Callable[[], float] = lambda: TASK_SECONDS
    is_empty: Callable[[], bool] = lambda: False  # of workers, for now
    is_transient: Callable[[BaseException], bool] = lambda _: False  # then the task is sent again


@contextmanager
def local_pool(job: Job, workers: int) -> Iterator[Pool]:
    """Worker processes, or for one worker this process, where a debugger can follow."""
    if workers > 1:
        with processes(job, workers, job.plug_ins) as submit:
            yield Pool(submit, lambda: workers + 1 + workers // 4)
        return

    def run_now(task: Task) -> Future[list[Any]]:
        future: Future[list[Any]] = Future()
        future.set_result(job(task))
        return future

    with threadpool_limits(1):
        yield Pool(run_now, lambda: 1)

"""Workers on a Dask cluster."""

import logging
import math
import pickle
import platform
import threading
import time
import uuid
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from typing import Any

from ...core.errors import InputError
from .delivery import Delivery, simulate
from .pools import TASK_SECONDS, Pool
from .tasks import Job

CONNECT_SECONDS = 3.0
TASKS_PER_SECOND = 100  # tasks grow with the cluster, so that no more than this many come back
_MOST_QUEUED = 32  # tasks for each thread


@contextmanager
def connected(cluster: Any) -> Iterator[Any]:
    """A Client for a scheduler's address or a cluster object. A given Client is left open."""
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise InputError(
            "running on a cluster needs Dask distributed: install turbophase with the extra"
            " [cluster], or pip install distributed"
        ) from None
    if isinstance(cluster, Client):
        if cluster.status != "running":
            raise InputError(f"the Dask client is {cluster.status}; give one that is connected")
        yield cluster
        return
    if not (isinstance(cluster, str) and cluster) and not hasattr(cluster, "scheduler_address"):
        raise InputError(f"cluster must be an address or a Dask Client, not {cluster!r}")
    attempt: Future[Any] = Future()

    def connect() -> None:
        try:
            if isinstance(cluster, str):
                get_address_host_port(cluster)  # a Client made from nonsense hangs as it is freed
            attempt.set_result(Client(cluster, timeout=CONNECT_SECONDS, set_as_default=False))
        except Exception as error:
            attempt.set_exception(error)

    # On a thread, because Dask's timeout does not cover a port that accepts and then is silent.
    threading.Thread(target=connect, daemon=True).start()
    try:
        client = attempt.result(CONNECT_SECONDS + 1)
    except Exception as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {cluster} ({str(error) or 'no answer'}); check"
            " that `dask scheduler` is running, and give its address as tcp://HOST:PORT"
        ) from None
    try:
        yield client
    finally:
        log = logging.getLogger("distributed.client")
        disabled, log.disabled = log.disabled, True  # closing logs a traceback if it was cut off
        try:
            client.close()
        finally:
            log.disabled = disabled


@contextmanager
def cluster_pool(job: Job, client: Any) -> Iterator[Pool]:
    """Sends the job once, as data that its tasks depend on.

    Dask copies that to the workers that need it, and drops it with the client, even a killed one.
    """
    import dask.config
    import dask.utils
    from distributed import KilledWorker

    try:
        delivery = Delivery(job)
    except Exception as error:
        raise InputError(f"a plug-in cannot be sent to the workers: {error}") from error
    executor, threads = client.get_executor(pure=False), _ThreadCount(client)
    horizon = dask.utils.parse_timedelta(dask.config.get("distributed.adaptive.target-duration"))

    def task_seconds() -> float:
        return max(TASK_SECONDS, threads() / TASKS_PER_SECOND)

    def slots() -> int:
        # An adaptive cluster wants a core for each `horizon` of waiting work. Show it enough to
        # start and to double; a point still hands out only what it is likely to need.
        each = min(math.ceil(2.5 * horizon / max(task_seconds(), 1e-3)), _MOST_QUEUED)
        return max(threads(), 1) * max(int(each), 2)

    sent, key = None, f"turbophase-{uuid.uuid4().hex}"
    try:
        if delivery.python:  # a worker that joins later checks for itself
            for version in client.run(platform.python_version, on_error="ignore").values():
                delivery.check_python(version)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # it is sent only once
            sent = client.submit(pickle.loads, pickle.dumps(delivery), key=key)
        yield Pool(
            submit=lambda task: executor.submit(simulate, sent, *task),
            slots=slots,
            task_seconds=task_seconds,
            is_empty=lambda: not threads(),
            is_transient=lambda error: isinstance(error, KilledWorker),
        )
    except ImportError as error:
        raise InputError(f"install turbophase on the whole cluster ({error})") from None
    except KilledWorker:
        raise InputError(
            "workers keep dying on the same frames; look in their logs for a lack of memory or a"
            " crash in a plug-in"
        ) from None
    except Exception as error:
        if client.status == "running" and not isinstance(error, CancelledError | ConnectionError):
            raise
        raise InputError(
            "the Dask scheduler is gone; the counts so far are saved, so run the command again"
        ) from None
    finally:
        if client.status == "running":
            with suppress(Exception):  # tidying up must not hide why the run ended
                executor.shutdown(wait=False)
                client.cancel([sent] if sent else [])


class _ThreadCount:
    """The cluster's threads, asked for now and then, since workers come and go."""

    def __init__(self, client: Any) -> None:
        self._client, self._count, self._due = client, 0, 0.0

    def __call__(self) -> int:
        if time.monotonic() >= self._due:
            if self._client.status == "closed":
                raise CancelledError
            if self._client.status == "running":
                self._count = sum(self._client.nthreads().values())
            self._due = time.monotonic() + (2 if self._count else 0.2)
        return self._count

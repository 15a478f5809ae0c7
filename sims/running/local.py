"""Worker processes on this machine. They end with their parent, however it ends."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from ...core.errors import InputError
from .shipping import portable, unpack

T = TypeVar("T")
R = TypeVar("R")

# A forked worker starts at once and shares the compiled kernels. Only Linux forks safely.
FORK = sys.platform == "linux"

_function: Callable[[Any], Any]  # in a worker: what it was started to do


@contextmanager
def processes(
    function: Callable[[T], R], workers: int, plug_ins: Iterable[object] = ()
) -> Iterator[Callable[[T], Future[R]]]:
    """Give `function` to each of some processes, once, and yield a way to submit its arguments.

    Leaving ends the processes without waiting for their work.
    """
    lifeline, held_end = multiprocessing.Pipe(duplex=False)
    if FORK:
        context = multiprocessing.get_context("fork")
        pool = ProcessPoolExecutor(workers, context, _start, (function, lifeline, held_end))
    else:
        import loky  # unlike multiprocessing, it does not run the user's script again

        arguments = portable(function, plug_ins), lifeline, None
        pool = loky.ProcessPoolExecutor(workers, initializer=_start, initargs=arguments)
    try:
        pool.submit(int).result()  # fork now, before the caller starts any thread
        yield lambda item: pool.submit(_call, item)
    except BrokenExecutor:
        raise InputError(
            "a worker process died: it was killed, ran out of memory, or crashed in a plug-in;"
            " run the command again to continue, with fewer workers if memory is short"
        ) from None
    finally:
        if FORK:
            held_end.close()
            pool.shutdown()
        else:
            pool.shutdown(kill_workers=True)  # type: ignore[call-arg]
            held_end.close()
        lifeline.close()


def _start(function: Any, lifeline: Any, held_end: Any) -> None:
    global _function
    if held_end is not None:
        held_end.close()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, args=(lifeline,), daemon=True).start()
    _function = unpack(function) if isinstance(function, bytes) else function
    threadpool_limits(1)


def _end_with_parent(lifeline: Any) -> None:
    with suppress(EOFError, OSError):
        lifeline.recv_bytes()
    os._exit(0)


def _call(item: Any) -> Any:
    return _function(item)

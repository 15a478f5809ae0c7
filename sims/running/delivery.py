"""The Dask workers' side: a job that arrives as data, and the tasks that depend on it."""

import platform
import threading
import zlib
from typing import Any

from ...core.errors import InputError
from ..experiments.imports import is_users_module
from ..storage.hdf5 import package_version
from .shipping import portable, unpack
from .tasks import Job, Task

_unpacking = threading.Lock()


class Delivery:
    """A pickled job. A worker unpacks it only once it knows that it safely can."""

    def __init__(self, job: Job) -> None:
        self.payload = zlib.compress(portable(job, job.plug_ins), 1)
        self.version = package_version()
        carries_code = any(is_users_module(type(own).__module__) for own in job.plug_ins)
        self.python = platform.python_version() if carries_code else None
        self._job: Job | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_job": None}  # workers copy it from each other

    def check_python(self, theirs: str) -> None:
        """Code travels as bytecode, which crashes any other minor version of Python."""
        if self.python and self.python.split(".")[:2] != theirs.split(".")[:2]:
            raise InputError(
                f"a worker has Python {theirs} and this run {self.python}, so a plug-in's code"
                " cannot be sent to it; use the same Python on both, or install the plug-in as a"
                " package on both"
            )

    def job(self) -> Job:
        if self.version != package_version():
            raise InputError(
                f"a worker has turbophase {package_version()} and this run {self.version}; install"
                " the same version on both"
            )
        self.check_python(platform.python_version())
        with _unpacking:
            try:
                self._job = self._job or unpack(zlib.decompress(self.payload))
            except ImportError as error:
                raise InputError(
                    f"a worker lacks what a plug-in needs ({error}); install it there"
                ) from None
        return self._job


def simulate(delivery: Delivery, curve: int, ebn0_db: float, first: int, frames: int) -> list[Any]:
    return delivery.job()(Task(curve, ebn0_db, first, frames))

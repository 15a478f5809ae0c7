"""How many local workers to start."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

from ...core.errors import InputError

MAX_WORKERS = 1024
CGROUPS, MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def worker_count(workers: int | None) -> int:
    """The number asked for, or else the cores that this process may use."""
    if workers is None:
        visible = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
        return min([len(visible) or os.cpu_count() or 1, *_quotas()])
    if isinstance(workers, bool) or workers not in range(1, MAX_WORKERS + 1):
        raise InputError(f"workers must be a whole number from 1 to {MAX_WORKERS}, not {workers!r}")
    return int(workers)


def _quotas() -> Iterator[int]:
    """The cores that each control group around this process allows. A container sees them all."""
    groups = ["/"]
    with suppress(OSError, ValueError):
        entries = (line.split(":", 2) for line in MEMBERSHIP.read_text().splitlines())
        groups += [path for _, kinds, path in entries if not kinds or "cpu" in kinds.split(",")]
    for group in (PurePosixPath(path.lstrip("/")) for path in groups):
        for place in (group, *group.parents):
            version_1 = [CGROUPS / "cpu" / place / f"cpu.cfs_{x}_us" for x in ("quota", "period")]
            for files in ([CGROUPS / place / "cpu.max"], version_1):
                with suppress(OSError, ValueError):  # no such group, or "max"
                    quota, period = map(int, " ".join(f.read_text() for f in files).split())
                    if quota > 0 < period:
                        yield math.ceil(quota / period)

"""The cores and memory that this process may use, in a container or a batch job too."""

from __future__ import annotations

import math
import multiprocessing
import os
from collections.abc import Iterator
from contextlib import suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import psutil

MEMBERSHIP = Path("/proc/self/cgroup")
GROUPS = Path("/sys/fs/cgroup")
CORES_A_RUN = ContextVar("cores_a_run", default=2**31)  # set by each worker of a study


class Limit(NamedTuple):
    bytes: int
    holder: str  # the start of a sentence that ends with the amount


def cores_available() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    shares: list[float] = [cores or 1]
    for group in _groups("cpu"):
        quota = _numbers(group, "cpu.max") or _numbers(
            group, "cpu.cfs_quota_us", "cpu.cfs_period_us"
        )
        if len(quota) == 2 and min(quota) > 0:
            shares.append(quota[0] / quota[1])
    return math.ceil(min(shares))


def cores_for_a_run() -> int:
    """All of them, unless the run is one of several that share the machine."""
    if multiprocessing.parent_process():  # a worker of `batch_run`, of Dask, or the user's own
        return 1
    return max(1, min(cores_available(), CORES_A_RUN.get()))


def memory_available() -> int:
    return memory_limit().bytes


@cache
def memory_limit() -> Limit:
    """The tightest limit on memory."""
    limits = [Limit(psutil.virtual_memory().total, "this machine has")]
    for group in _groups("memory"):
        for most in _numbers(group, "memory.max") or _numbers(group, "memory.limit_in_bytes"):
            limits.append(Limit(most, "this container or job is allowed"))
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        used = process.memory_info()  # libraries take much of the address space
        for flag, kind, taken in [
            ("v", psutil.RLIMIT_AS, used.vms),
            ("d", psutil.RLIMIT_DATA, used.data),
        ]:
            if (most := process.rlimit(kind)[0]) > 0:
                limits.append(Limit(max(0, most - taken), f"`ulimit -{flag}` leaves"))
    return min(limits)


def _groups(controller: str) -> Iterator[Path]:
    """The process's control group and all above it, in both versions: each may set a limit."""
    lines = ["0::/"]
    with suppress(OSError):
        lines = MEMBERSHIP.read_text(encoding="utf-8", errors="replace").splitlines()
    for line in lines:
        _, controllers, place = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            root = GROUPS / controller if controllers else GROUPS
            path = PurePosixPath(place.lstrip("/"))
            yield from (root / part for part in (path, *path.parents))


def _numbers(group: Path, *files: str) -> list[int]:
    """Nothing if a file is missing or says `max`."""
    try:
        return [int(word) for file in files for word in (group / file).read_bytes().split()]
    except (OSError, ValueError):
        return []

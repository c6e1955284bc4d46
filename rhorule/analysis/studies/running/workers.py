"""Running tasks on this machine's cores: in threads for the fast engine, else in processes."""

from __future__ import annotations

import queue
import threading
import time
from collections.abc import Generator, Iterable, Iterator
from itertools import chain, islice
from typing import Any

from rhorule.analysis.studies.running.protocol import TICK, Result, Stopped, Task, Work, drain
from rhorule.machine import CORES_A_RUN, cores_available, memory_available
from rhorule.model.parameters import Parameters, checks
from rhorule.model.parameters.limits import memory_needed

MOST_WORKERS = 1024
_PROCESS_BYTES = 250 * 10**6  # Python with Mesa loaded
_GRACE = 0.5  # seconds to wait for stopped threads; one that is compiling stops when that is done
# Threads that have stopped get this many seconds to save their checkpoints.
_SAVING = 20.0


def count_workers(workers: Any, points: Iterable[Parameters], engine: str) -> int:
    """The number asked for, or else one a core, as far as memory allows."""
    if workers is not None:
        return checks.whole("workers", workers, high=MOST_WORKERS)
    each = max(memory_needed(point, engine) for point in points)
    each += _PROCESS_BYTES if engine == "agents" else 0
    return max(1, min(cores_available(), memory_available() // each))


def run_tasks(
    function: Work[Task, Result],
    tasks: Iterable[Task],
    engine: str,
    workers: int,
    backlog: int | None = None,
) -> Generator[list[Result], None, None]:
    """Run `function(task, check)` for every task, yielding the new results every `TICK` seconds.

    `function` yields its results, and calls `check` often (any arguments will do). The lists come
    even when they are empty, so the caller can show progress. Closing this generator stops the
    work: use `contextlib.closing`. Tasks are taken only as workers become free, and none while
    more than `backlog` results are waiting for the caller.
    """
    rest = iter(tasks)
    first = list(islice(rest, workers))
    if engine == "fast" or len(first) < 2:
        return _run_in_threads(function, chain(first, rest), len(first), workers, backlog)

    from rhorule.analysis.studies.running.processes import run_in_processes

    return run_in_processes(function, chain(first, rest), len(first))


def _run_in_threads(
    function: Work[Task, Result], tasks: Iterator[Task], count: int, cores: int, backlog: int | None
) -> Generator[list[Result], None, None]:
    results: queue.SimpleQueue[Result] = queue.SimpleQueue()
    errors: list[BaseException] = []
    leaving: list[threading.Thread] = []
    stop, turn, end = threading.Event(), threading.Lock(), object()

    def check(*progress: object) -> None:
        if stop.is_set():
            leaving.append(threading.current_thread())
            raise Stopped

    def work() -> None:
        CORES_A_RUN.set(cores // count)
        try:
            while not stop.is_set():
                if backlog and results.qsize() > backlog:
                    stop.wait(TICK / 10)
                    continue
                with turn:
                    task: Any = next(tasks, end)
                if task is end:
                    return
                for result in function(task, check):
                    results.put(result)
        except Stopped:
            pass
        except BaseException as error:
            errors.append(error)

    threads = [threading.Thread(target=work, name="rhorule", daemon=True) for _ in range(count)]
    try:
        for thread in threads:
            thread.start()
        busy = True
        while busy and not errors:
            busy = _join(threads, TICK)
            yield drain(results)
        if errors:
            raise errors[0]
    finally:
        stop.set()
        _join(threads, _GRACE)
        _join(leaving, _SAVING)


def _join(threads: list[threading.Thread], seconds: float) -> bool:
    """Wait for the threads, and say whether any is still running."""
    deadline = time.monotonic() + seconds
    for thread in threads:
        if thread.is_alive():
            thread.join(max(0, deadline - time.monotonic()))
    return any(thread.is_alive() for thread in threads)

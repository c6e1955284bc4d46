"""Worker processes that need no `__main__` guard, are replaced if they die and never linger."""

from __future__ import annotations

import os
import pickle
import signal
import threading
import time
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from functools import cache
from itertools import chain, islice
from multiprocessing import resource_tracker
from typing import Any

import psutil
from loky import ProcessPoolExecutor
from loky.process_executor import BrokenProcessPool

from rhorule.analysis.studies.running.code_pickler import pack
from rhorule.analysis.studies.running.protocol import TICK, Result, Task, Work

# A study gives up once workers have died this often with no task finished in between.
_MOST_DEATHS = 3

# Each worker process keeps here the function that runs its tasks.
_pickled_function = b""


def run_in_processes(
    function: Work[Task, Result], tasks: Iterator[Task], count: int
) -> Generator[list[Result], None, None]:
    """`run_tasks` with processes. A task's results come together, so tasks should be short."""
    pickled, deaths = pack(function), 0
    while True:
        pool = ProcessPoolExecutor(count, initializer=_prepare, initargs=(pickled, os.getpid()))
        waiting: list[Task] = []
        running: dict[Future, Task] = {}
        try:
            while True:
                waiting += islice(tasks, 2 * count - len(running))
                while waiting:
                    running[_submit(pool, pack(waiting[0]))] = waiting[0]
                    del waiting[0]
                if not running:
                    return
                finished = wait(running, TICK, FIRST_COMPLETED).done
                for future in sorted(finished, key=lambda future: bool(future.exception())):
                    yield future.result()
                    del running[future]
                    deaths = 0
                if not finished:
                    yield []
        except BrokenProcessPool as error:
            deaths += 1
            if deaths == _MOST_DEATHS:
                raise ChildProcessError(
                    f"worker processes died {deaths} times in a row, perhaps for lack of memory;"
                    " use fewer workers, or workers=1 to see the cause"
                ) from error
            tasks = chain([*running.values(), *waiting], tasks)
        finally:
            pool.shutdown(kill_workers=True)


def _submit(pool: ProcessPoolExecutor, task: bytes) -> Future:
    """Workers start here and inherit the mask, so Ctrl-C cannot catch one while it loads."""
    if not hasattr(signal, "pthread_sigmask"):
        return pool.submit(_run, task)
    # The tracker must start first, because starting it clears the signal mask.
    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        return pool.submit(_run, task)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _prepare(pickled: bytes, parent: int) -> None:
    global _pickled_function
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_follow, args=(parent,), daemon=True).start()
    _pickled_function = pickled


@cache
def _function() -> Any:
    """Unpickle the function within a task, since an error in `_prepare` would not be reported."""
    return pickle.loads(_pickled_function)


def _follow(parent: int) -> None:
    """End this worker when its parent has ended, even by `kill -9`."""
    try:
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    except psutil.NoSuchProcess:
        pass
    os._exit(1)


def _run(task: bytes) -> list[Any]:
    return list(_function()(pickle.loads(task), lambda *progress: None))

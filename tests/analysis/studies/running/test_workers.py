import os
import signal
from contextlib import closing
from itertools import chain, count

import psutil
import pytest

from rhorule import Parameters, machine
from rhorule.analysis.studies.running import workers
from rhorule.analysis.studies.running.workers import count_workers, run_tasks
from rhorule.model.parameters.limits import memory_needed

pytestmark = pytest.mark.usefixtures("fresh_workers")


def test_default_workers_follow_the_cores_and_the_memory(monkeypatch, tmp_path):
    point = Parameters()
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(6)), raising=False)
    monkeypatch.setattr(machine, "GROUPS", tmp_path)
    assert count_workers(None, [point], "fast") == 6
    monkeypatch.setattr(workers, "memory_available", lambda: 3 * memory_needed(point, "fast"))
    assert count_workers(None, [point], "fast") == 3
    assert count_workers(None, [point], "agents") == 1
    assert count_workers(9, [point], "fast") == 9


@pytest.mark.parametrize("engine", ["fast", "agents"])
def test_endless_tasks_are_taken_lazily_and_closing_ends_the_workers(engine):
    with closing(run_tasks(lambda task, check: [os.getpid()], count(), engine, 2)) as stream:
        pid = next(chain.from_iterable(stream))
    assert (pid == os.getpid()) == (engine == "fast")
    assert engine == "fast" or not psutil.pid_exists(pid)


@pytest.mark.parametrize("engine", ["fast", "agents"])
def test_an_error_in_a_task_reaches_the_caller(engine):
    with pytest.raises(ZeroDivisionError):
        list(run_tasks(lambda task, check: [1 / task], [1, 0, 2], engine, 2))


def test_the_tasks_of_a_killed_worker_are_run_again(tmp_path):
    mark = tmp_path / "killed"

    def work(task, check):
        if task == 5 and not mark.exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        yield task

    results = chain.from_iterable(run_tasks(work, range(12), "agents", 2))
    assert sorted(results) == list(range(12)) and mark.exists()


def test_workers_that_always_die_end_the_study():
    with pytest.raises(ChildProcessError, match="died 3 times"):
        list(run_tasks(lambda task, check: os._exit(1), range(4), "agents", 2))

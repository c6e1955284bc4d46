"""Playing the runs that are missing, on the workers that sweeps use."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rhorule.analysis.fixation.folder import keeping
from rhorule.analysis.fixation.ledger import Ledger, Span, count, gaps, with_span
from rhorule.analysis.studies.design.study import Study
from rhorule.analysis.studies.running.failures import Failed, Failures
from rhorule.analysis.studies.running.jobs import as_folder, workers_for
from rhorule.analysis.studies.running.progress import Progress, reporting
from rhorule.analysis.studies.running.protocol import Stopped
from rhorule.analysis.studies.running.workers import run_tasks
from rhorule.analysis.studies.sweeps import EarlyWarning
from rhorule.model.runs.fixation import tally

TASK_SECONDS = 1.0
# A shorter task would spend much of its time on getting ready.
_LEAST_SECONDS = 0.03
# Most runs end at once and a few take long, so a small sample may promise too quick a pace.
_GROWTH = 16
# A point may be far slower than the one before, so these limit its tasks until one has ended.
_FIRST_RUNS, _FIRST_UPDATES = 2048, 10**9

Task = tuple[int, range]  # A point's number, and some of its runs.
Played = tuple[int, Span, float]  # A point's number, the task's runs, and its seconds.


class Counted(NamedTuple):
    """The study with the seed that its folder had, each point's runs, and the first failure."""

    study: Study
    ledgers: list[Ledger]
    error: Exception | None


class _Pace:
    """How quickly each point's runs are played. Threads share it, and a process has a copy."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._latest: dict[int, tuple[int, int, float]] = {}
        self._runs_a_second = 0.0  # This is the pace of the last task, at whatever point.

    def note(self, point: int, span: Span, seconds: float) -> None:
        runs = span.stop - span.start
        self._runs_a_second = runs / max(seconds, 1e-6)
        measured = span.start, runs, self._runs_a_second
        self._latest[point] = max(measured, self._latest.get(point, measured))

    def size(self, point: int, left: int, workers: int) -> int:
        """The runs of the point's next task: fewer towards the end, so that no worker idles."""
        if point in self._latest:
            _, runs, pace = self._latest[point]
            most = runs * _GROWTH
        else:
            n, pace = self._study.settings[_setting(self._study, point)].n, self._runs_a_second
            most = min(_FIRST_RUNS, _FIRST_UPDATES // (n * self._study.design.generations))
        share = max(left / (2 * workers), pace * _LEAST_SECONDS) if workers > 1 else left
        return max(1, math.ceil(min(most, pace * TASK_SECONDS, share)))


def count_runs(
    study: Study, runs: int, workers: Any, out: Any, scheduler: Any, progress: bool | Progress
) -> Counted:
    """Play each point's first `runs` runs. A point at which one of them fails is given up."""
    with ExitStack() as stack:
        local, cluster = stack.enter_context(workers_for(study, workers, scheduler))
        folder = None if out is None else stack.enter_context(keeping(as_folder(out), study))
        study = folder.study if folder else study
        ledgers: list[Ledger] = folder.ledgers(runs) if folder else [()] * study.design.grid.size
        done, total = sum(map(count, ledgers)), runs * len(ledgers)
        pace, failures, warning = _Pace(study), Failures(), EarlyWarning()
        given_up: set[int] = set()

        def plan(left: int) -> Iterator[Task]:
            for point, ledger in enumerate(list(ledgers)):
                for gap in gaps(ledger, runs):
                    while gap and point not in given_up:
                        size = pace.size(point, left, cluster.count_workers() if cluster else local)
                        task, gap = gap[:size], gap[size:]
                        left -= len(task)
                        yield point, task

        work, tasks = partial(_play, study, runs, pace, failures), plan(total - done)
        report = stack.enter_context(reporting(progress, done, total))
        report(done, total)
        if cluster:
            # Few tasks are kept waiting, since each is sized by the pace of those before it.
            stream = cluster.run_tasks(work, tasks, bulky=True)
        else:
            stream = run_tasks(work, tasks, study.engine, local)
        for results in stack.enter_context(closing(stream)):
            for point, span, seconds in failures.sift(results):
                pace.note(point, span, seconds)
                before, ledgers[point] = ledgers[point], with_span(ledgers[point], span)
                done += count(ledgers[point]) - count(before)
                if folder:
                    folder.record(point, span)
            given_up.update(number // runs for number in failures.runs)
            if folder:
                folder.save_if_due()
            report(done, total)
            warning.give_if_due(failures)
    return Counted(study, ledgers, failures.first())


def _play(
    study: Study, runs: int, pace: _Pace, failures: Failures, task: Task, check: Callable[..., None]
) -> Iterator[Played | Failed]:
    (point, some), design, began = task, study.design, time.perf_counter()
    engine = study.engines[_setting(study, point)]
    try:
        (parameters,) = study.points(np.array([point]))
        found = tally(parameters, design.seed, some, design.generations, engine, check)
    except Stopped:
        raise
    except Exception as error:
        yield failures.pack(point * runs + some.start, error)
        return
    played = point, Span(some.start, some.stop, found), time.perf_counter() - began
    # A thread takes its next task before the caller has seen this result.
    pace.note(*played)
    yield played


def _setting(study: Study, point: int) -> int:
    return int(study.design.grid.places(np.array([point]))[0][0])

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

TASK_SECONDS = 0.5
# A shorter task would spend much of its time on getting ready.
_LEAST_SECONDS = 0.03
# Most runs end at once and a few take long, so a small sample may promise too quick a pace.
_GROWTH = 16

Task = tuple[int, range]  # A point's number, and some of its runs.
Played = tuple[int, Span, float]  # A point's number, the task's runs, and its seconds.


class Counted(NamedTuple):
    """The study with the seed that its folder had, each point's runs, and the first failure."""

    study: Study
    ledgers: list[Ledger]
    error: Exception | None


class _Pace:
    """How quickly each point's runs are played. Threads share it, and a process has a copy."""

    def __init__(self) -> None:
        self._latest: dict[int, tuple[int, int, float]] = {}

    def note(self, point: int, span: Span, seconds: float) -> None:
        measured = span.start, span.stop - span.start, max(seconds, 1e-6)
        self._latest[point] = max(measured, self._latest.get(point, measured))

    def size(self, point: int, left: int, workers: int) -> int:
        """The runs of the point's next task: fewer towards the end, so that no worker idles."""
        if point not in self._latest:
            return 1
        _, runs, seconds = self._latest[point]
        share = max(left / (2 * workers), runs * _LEAST_SECONDS / seconds) if workers > 1 else left
        return math.ceil(min(runs * _GROWTH, runs * TASK_SECONDS / seconds, share))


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
        pace, failures, warning = _Pace(), Failures(), EarlyWarning()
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
            stream = cluster.run_tasks(work, tasks)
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
    number = np.array([point])
    engine = study.engines[design.grid.places(number)[0][0]]
    try:
        found = tally(study.points(number)[0], design.seed, some, design.generations, engine, check)
    except Stopped:
        raise
    except Exception as error:
        yield failures.pack(point * runs + some.start, error)
        return
    played = point, Span(some.start, some.stop, found), time.perf_counter() - began
    # A thread takes its next task before the caller has seen this result.
    pace.note(*played)
    yield played

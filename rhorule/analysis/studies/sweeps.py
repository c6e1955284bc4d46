"""Parameter studies: many runs on a grid of parameters, here or on a cluster."""

from __future__ import annotations

import logging
import os
import time
from collections.abc import Mapping
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rhorule.analysis.studies.design.study import Study, make_study
from rhorule.analysis.studies.design.study_file import read_study
from rhorule.analysis.studies.results import Results
from rhorule.analysis.studies.running.failures import Failures
from rhorule.analysis.studies.running.progress import Progress, reporting
from rhorule.analysis.studies.running.signals import sigterm_as_ctrl_c
from rhorule.analysis.studies.running.tasks import plan, run_task
from rhorule.analysis.studies.running.workers import count_workers, run_tasks
from rhorule.analysis.studies.storage.writer import writing
from rhorule.errors import InputError, WrongTypeError
from rhorule.model.blame import explain

_WARN_SECONDS = 5.0  # after a failure; a study that ends sooner needs no early word of it

logger = logging.getLogger("rhorule")


def sweep(
    parameters: Mapping[str, Any] | str | os.PathLike,
    realizations: int | None = None,
    generations: int | None = None,
    window: int | None = None,
    seed: int | None = None,
    engine: str | None = None,
    workers: int | None = None,
    out: str | os.PathLike | None = None,
    scheduler: Any = None,
    progress: bool | Progress = False,
) -> pd.DataFrame:
    """Run every combination of the parameters' values, and return a table with a row a run.

    The table is the same for any engine, number of workers or scheduler.

    If your own rule or player raises an exception, the other runs are finished and stored. The
    first such exception is then raised, with their table as its `partial_table`.

    Args:
        parameters: A mapping or a TOML study file. Lists, tuples, ranges, 1-D arrays and
            "start:stop:count" strings are axes; anything else is a single value. The next five
            arguments, where given, replace a study file's.
        realizations: Runs at each point; 10 by default. A realization has one `rng` at all points.
        generations: The length of a run; 10,000 by default.
        window: The number of final generations that x* averages; a tenth of the run by default.
        seed: Without one, that of `out` is used or one is drawn; see `table.attrs["seed"]`.
        engine: "fast" (the default) or "agents".
        workers: Runs at a time on this machine; by default one a core.
        out: A folder that keeps runs as they finish. Those that it has are not run again.
        scheduler: A Dask scheduler's address, or a `Client`, to run on in place of this machine.
        progress: True for a bar, or a function `(done, total)` to call several times a second.
            An exception raised in it stops the study, as Ctrl-C does.
    """
    options = {
        "realizations": realizations,
        "generations": generations,
        "window": window,
        "seed": seed,
        "engine": engine,
    }
    options = {name: value for name, value in options.items() if value is not None}
    if isinstance(parameters, str | os.PathLike):
        study = read_study(parameters, {}, options)
    elif isinstance(parameters, Mapping):
        study = make_study(parameters, **options)
    else:
        raise WrongTypeError(
            f"a {type(parameters).__name__} is not a study; give a mapping such as"
            " {'rho': [0, 0.3, 1]}, or a TOML file"
        )
    return run_study(study, workers, out, scheduler, progress)


def run_study(
    study: Study,
    workers: int | None = None,
    out: str | os.PathLike | None = None,
    scheduler: Any = None,
    progress: bool | Progress = False,
) -> pd.DataFrame:
    """`sweep`, for a study that has been checked."""
    if scheduler is not None and workers is not None:
        raise InputError("a scheduler brings its own workers; leave out workers", "workers")
    count = count_workers(workers, study.settings, study.engine)
    with ExitStack() as stack:
        stack.enter_context(sigterm_as_ctrl_c())
        cluster = writer = None
        if scheduler is not None:
            from rhorule.analysis.studies.running.cluster import connect

            cluster = stack.enter_context(connect(scheduler))
        if out is not None:
            if not (isinstance(out, str | os.PathLike) and out):
                raise WrongTypeError(f"out={out!r} is not a folder's name", "out")
            writer = stack.enter_context(writing(Path(out).expanduser(), study))
            study = writer.study
        results = writer.results if writer else Results(study.design)
        places = results.runs_of(study.design)  # the folder may hold more than is asked for now
        missing = ~results.done[places]
        done, total = int(np.count_nonzero(~missing)), len(missing)

        failures, warning = Failures(), _EarlyWarning()
        work = partial(run_task, study, failures=failures)
        if cluster:
            stream = cluster.run_tasks(work, plan(study, missing, cluster.count_workers))
        else:
            stream = run_tasks(work, plan(study, missing, lambda: count), study.engine, count)
        with closing(stream), reporting(progress, done, total) as report:
            report(done, total)
            for finished in stream:
                done += results.record(failures.sift(finished), places)
                if writer:
                    writer.save_if_due()
                report(done + len(failures.runs), total)
                warning.give_if_due(failures)
    table = results.within(study.design).table()
    if error := failures.first():
        note = f"{len(failures.runs):,} of {total:,} runs failed"
        if done:
            note += f"; the other {done:,} " + (f"are in {out}" if writer else "finished")
        error.add_note(note)
        vars(error).setdefault("partial_table", table)
        raise error
    return table


class _EarlyWarning:
    """Tells of the first failure while a long study goes on: its owner may rather mend the code."""

    def __init__(self) -> None:
        self._due: float | None = None
        self._given = False

    def give_if_due(self, failures: Failures) -> None:
        if failures.runs and not self._given:
            self._due = self._due or time.monotonic() + _WARN_SECONDS
            if time.monotonic() >= self._due and (error := failures.first()):
                logger.warning("a run failed, and the others go on: %s", explain(error))
                self._given = True

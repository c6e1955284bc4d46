"""Several realizations of one setting, with their time series, and without loading pandas."""

from __future__ import annotations

import math
import os
import statistics
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from rhorule.analysis.studies.running.failures import Failed, Failures
from rhorule.analysis.studies.running.workers import count_workers, run_tasks
from rhorule.model import checks
from rhorule.model.blame import names_a_run
from rhorule.model.draws import realization_seed
from rhorule.model.limits import check_runnable
from rhorule.model.networks.network import Lattice
from rhorule.model.parameters import Parameters
from rhorule.model.runs import Run, simulate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_REALIZATIONS = 10**6


@dataclass(frozen=True)
class Realizations:
    """Runs in order of realization. Only the first keeps its network and final strategies."""

    runs: list[Run]

    @property
    def x_star(self) -> float:
        return statistics.fmean(run.x_star for run in self.runs)

    @property
    def sem(self) -> float | None:
        if len(self.runs) < 2:
            return None
        return statistics.stdev(run.x_star for run in self.runs) / math.sqrt(len(self.runs))

    def write_series(self, path: str | os.PathLike) -> None:
        """A CSV with a row a generation: the mean cooperation, then each realization's."""
        import pandas as pd

        from rhorule.analysis.files.export import write_csv

        series = np.array([run.cooperation for run in self.runs])
        table = pd.DataFrame(series.T, columns=[f"rng_{run.rng}" for run in self.runs])
        table.insert(0, "cooperation", series.mean(axis=0))
        write_csv(table.reset_index(names="generation"), path)

    def plot(self, ax: Axes) -> None:
        """Cooperation over time, with the window that x* averages."""
        from rhorule.analysis.drawing.style import COOPERATOR

        series = np.array([run.cooperation for run in self.runs])
        generations = series.shape[1] - 1
        if len(series) > 1:
            ax.plot(series[:50].T, color=COOPERATOR, alpha=0.25, linewidth=0.5)
        name = f"mean of {len(series)} runs" if len(series) > 1 else f"rng {self.runs[0].rng}"
        ax.plot(series.mean(axis=0), color=COOPERATOR, linewidth=1.3, label=name)
        window = (generations - self.runs[0].window, generations)
        ax.axvspan(*window, color="0.9", zorder=0, label=f"window: $x^*$ = {self.x_star:.3f}")
        ax.set(xlabel="generation", ylabel="cooperation", xlim=(0, generations), ylim=(-0.02, 1.02))
        ax.legend()


def realize(
    parameters: Parameters,
    realizations: int,
    generations: int,
    window: int,
    seed: int,
    engine: str = "fast",
    workers: int | None = None,
    keep_series: bool = True,
    progress: Callable[[int, int], object] = lambda done, total: None,
) -> Realizations:
    """The runs that `sweep` gives for one point. `progress` gets generations done and in all.

    The first run that fails ends them all: a mean of the survivors would mislead.
    """
    realizations = checks.whole("realizations", realizations, high=MOST_REALIZATIONS)
    check_runnable(parameters, engine, generations, realizations if keep_series else 1)
    count = count_workers(workers, [parameters], engine)
    keywords = parameters.as_keywords() | {"generations": generations, "window": window}
    reached = [0] * realizations  # worker processes update a copy, and are seen only as they finish
    failures = Failures()
    work = partial(
        _realization, keywords | {"engine": engine}, seed, keep_series, reached, failures
    )
    runs: dict[int, Run] = {}
    with closing(run_tasks(work, range(realizations), engine, count)) as stream:
        for finished in stream:
            for realization, run in failures.sift(finished):
                runs[realization], reached[realization] = run, generations
            if error := failures.first():
                raise error
            progress(sum(reached), realizations * generations)
    return Realizations([runs[realization] for realization in range(realizations)])


def _realization(
    keywords: dict[str, Any],
    seed: int,
    keep_series: bool,
    reached: list[int],
    failures: Failures,
    realization: int,
    check: Callable[[], None],
) -> Iterator[tuple[int, Run] | Failed]:
    def progress(generation: int) -> None:
        reached[realization] = generation
        check()

    try:
        run = simulate(rng=realization_seed(seed, realization), progress=progress, **keywords)
    except Exception as error:
        if not names_a_run(error):
            raise
        yield failures.pack(realization, error)
        return
    if realization:
        series = run.cooperation if keep_series else np.empty(0)
        run = replace(
            run, cooperation=series, strategies=np.empty(0), topology=Lattice(0, 0), attributes={}
        )
    yield realization, run

"""Fixation probabilities and times, as a table with a row a point."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Iterable, Mapping
from functools import cache
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rhorule.analysis.fixation.counting import count_runs
from rhorule.analysis.fixation.ledger import count, total
from rhorule.analysis.fixation.request import Request, make_request
from rhorule.analysis.studies.design.study import Study
from rhorule.analysis.studies.notices import StudyNotice
from rhorule.analysis.studies.running.progress import Progress, reporting, waiting
from rhorule.analysis.studies.statistics import swept_among
from rhorule.model.runs.fixation import Tally, start_share

_Z = NormalDist().inv_cdf(0.975)


class _Estimate(NamedTuple):
    probability: float
    sem: float
    ci_low: float
    ci_high: float
    updates: float
    unfinished: float


def fixation(
    parameters: Mapping[str, Any] | pd.DataFrame | Iterable[Mapping[str, Any]] | str | os.PathLike,
    runs: int | None = None,
    generations: int | None = None,
    seed: int | None = None,
    engine: str | None = None,
    workers: int | None = None,
    out: str | os.PathLike | None = None,
    scheduler: Any = None,
    progress: bool | Progress = False,
    exact: bool = False,
) -> pd.DataFrame:
    """The probability that strategy 1, cooperation, takes over: a table with a row a point.

    The start is a single mutant, unless `initial` or `x0` is given. Run r is a sweep's realization
    r with the same seed. The table is the same for any engine, number of workers or scheduler.

    The parameters are followed by `runs`, `probability`, its standard error `sem`, Wilson's 95 %
    interval `ci_low` to `ci_high`, the mean `updates` of the runs that fix, the share of the runs
    that are `unfinished`, strategy 1's `start_share`, `generations` and `seed`. An unfinished run
    may still go either way: `probability` counts only the runs that fixed, and `ci_high` both.

    If your own code raises an exception, the other points are finished and stored. The first such
    exception is then raised, with their table as its `partial_table`.

    Args:
        parameters: As for `sweep`: a mapping, a study file, a DataFrame, a list of dicts or a CSV
            file. A study file's `realizations` are the runs.
        runs: Runs at each point; 10,000 by default, and at most 10¹².
        generations: The length at which a run counts as unfinished; 10,000 by default.
        seed: Without one, that of `out` is used or one is drawn.
        engine: "fast", the default, or "agents".
        workers: Runs at a time on this machine; by default one a core.
        out: A folder that keeps the tallies, to which later calls may add runs and points.
        scheduler: A Dask scheduler's address, or a `Client`, to run on in place of this machine.
        progress: True for a bar, or a function `(done, total)` to call several times a second.
        exact: Solve the Markov chain of a small population. It takes none of the arguments from
            `runs` to `scheduler`, and `unfinished` is then the chance that a run never ends.
    """
    options = {"runs": runs, "generations": generations, "seed": seed, "engine": engine}
    places = {"workers": workers, "out": out, "scheduler": scheduler}
    request = make_request(parameters, {}, options | places, exact)
    return answer(request, workers, out, scheduler, progress)


def answer(
    request: Request, workers: Any, out: Any, scheduler: Any, progress: bool | Progress
) -> pd.DataFrame:
    """`fixation`, for a request that has been checked."""
    study, runs = request
    if runs is None:
        return _table(study, None, _solved(study, progress))
    study, ledgers, error = count_runs(study, runs, workers, out, scheduler, progress)
    whole = {k: _estimate(total(x), runs) for k, x in enumerate(ledgers) if count(x) == runs}
    table = _table(study, runs, whole)
    if error:
        failed = [point for point in range(len(ledgers)) if point not in whole]
        cells = _cells(study, np.array(failed[:1]))
        first = ", ".join(f"{name}={cells[name][0]}" for name in swept_in(study))
        note = f"{len(failed):,} of {len(ledgers):,} points failed, the first at {first}"
        for line in filter(None, [first and note, out and f"the finished runs are in {out}"]):
            error.add_note(line)
        vars(error)["partial_table"] = table
        raise error
    return table


def _solved(study: Study, progress: bool | Progress) -> dict[int, _Estimate]:
    from rhorule.analysis.fixation.exact import check_exact, solve

    points, found = study.points(np.arange(study.design.grid.size)), {}
    for point in points:
        check_exact(point)
    is_bar = progress and not callable(progress)
    with waiting("solving") if is_bar else reporting(progress, 0, len(points)) as report:
        for number, point in enumerate(points):
            exact = solve(point)
            chance = exact.probability
            found[number] = _Estimate(chance, 0.0, chance, chance, exact.updates, exact.unfinished)
            report(number + 1, len(points))
    return found


def _estimate(tally: Tally, runs: int) -> _Estimate:
    chance = tally.fixed / runs
    return _Estimate(
        chance,
        math.sqrt(chance * (1 - chance) / runs),
        wilson(tally.fixed, runs)[0],
        wilson(tally.fixed + tally.unfinished, runs)[1],
        tally.updates / tally.fixed if tally.fixed else math.nan,
        tally.unfinished / runs,
    )


def wilson(hits: int, runs: int) -> tuple[float, float]:
    """Wilson's 95 % interval of a share, which has a width even without any hits."""
    middle, reach = hits + _Z**2 / 2, _Z * math.sqrt(hits * (runs - hits) / runs + _Z**2 / 4)
    low, high = (middle - reach) / (runs + _Z**2), (middle + reach) / (runs + _Z**2)
    return low if hits else 0.0, high if hits < runs else 1.0


def swept_in(study: Study) -> list[str]:
    """The parameters that tell the study's points apart."""
    grid = study.design.grid
    return swept_among(_cells(study, np.arange(grid.size)), grid.columns)


def _cells(study: Study, points: np.ndarray) -> pd.DataFrame:
    # Arrow's own buffers are read-only.
    return pd.DataFrame({name: x.to_pandas().copy() for name, x in study.design.grid.cells(points)})


def _table(study: Study, runs: int | None, estimates: Mapping[int, _Estimate]) -> pd.DataFrame:
    design, points = study.design, np.array(list(estimates), dtype=int)
    table = _cells(study, points)

    def constant(value: int | None) -> pd.Series:
        return pd.Series(runs and value, table.index, dtype="int64" if runs else "Int64")

    @cache
    def share(setting: int) -> float:
        return start_share(study.settings[setting], design.seed, study.engines[setting])

    table["runs"] = constant(runs)
    table[list(_Estimate._fields)] = np.reshape(list(estimates.values()), (-1, 6))
    table["start_share"] = np.array([share(k) for k in design.grid.places(points)[0]])
    table["generations"], table["seed"] = constant(design.generations), constant(design.seed)
    table.attrs = {"seed": runs and design.seed, "partial": len(points) < design.grid.size}
    _warn_of_unfinished(table, runs and design.generations)
    return table


def _warn_of_unfinished(table: pd.DataFrame, generations: int | None) -> None:
    if not (affected := np.count_nonzero(table["unfinished"])):
        return
    which = (
        f"at {affected:,} of {len(table):,} points, up to {100 * table['unfinished'].max():.3g} %"
    )
    if generations:
        cause = (
            f"were unfinished after {generations:,} generations, so probability is a lower bound"
            " and updates leaves them out; raise generations, unless the runs have frozen"
        )
    else:
        cause = "never end, as several strategies stay for ever"
    warnings.warn(f"{which} of the runs {cause}", StudyNotice, stacklevel=5)

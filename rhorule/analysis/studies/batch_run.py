"""The output of Mesa's `batch_run` as a study's table."""

from __future__ import annotations

import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa

from rhorule.analysis.studies.batch_run_rows import EVERY_STEP, BatchRun, Row, read_runs
from rhorule.analysis.studies.design.axes import NETWORKS
from rhorule.analysis.studies.design.grid import POINT_AXES, Grid, as_column
from rhorule.analysis.studies.design.settings import distinct_labels, goes_by_edges, setting_cells
from rhorule.analysis.studies.notices import StudyNotice
from rhorule.errors import InputError
from rhorule.model.parameters import SPECS, check_length


def from_batch_run(
    results: Iterable[Row] | pd.DataFrame, generations: int, window: int | None = None
) -> pd.DataFrame:
    """The table that `sweep` gives, from the rows of one call of `batch_run`.

    A run that ended early counts its last row for the rest, and is `stopped` unless it is known
    to have frozen. Your own model reporters follow as means over the window. Output that does not
    settle x* is refused: collect it with `data_collection_period=1`.

    Args:
        results: What `batch_run` returned for `RhoModel` or `FastRhoModel`.
        generations: Its `max_steps`, which the rows do not record, or any shorter length.
        window: The number of final generations that x* averages; a tenth by default.
    """
    generations, window = check_length(generations, window)
    runs, reporters = read_runs(results)
    longest = max(run.last for run in runs)
    sampled = any(len(run.counts) > 1 and len(run.counts) <= run.last for run in runs)
    if sampled:  # Mesa 3.5 then drops each run's final state
        raise InputError(f"the output skips steps, so x* cannot be known; {EVERY_STEP}")
    for run in runs:
        run.check_collected_once()
        # A shorter run ended before its time; the longest may have met max_steps.
        if run.last == longest < generations and not run.is_frozen:
            way_out = f"give generations={longest}, or raise max_steps" if longest else EVERY_STEP
            seeds = "" if run.rng is not None else " (seeded runs can be checked for freezing)"
            raise InputError(
                f"run {run.id} ends at step {longest} of {generations} and is not known to be"
                f" frozen{seeds}; {way_out}"
            )
    outcomes = [run.outcome(generations, window, longest) for run in runs]
    if stopped := sum(outcome.ending == "stopped" for outcome in outcomes):
        warnings.warn(
            f"{stopped} of {len(runs)} runs ended early and are not known to have frozen; they are"
            " marked `stopped`, and x* counts the last row of each for the rest",
            StudyNotice,
            stacklevel=2,
        )

    grid, points = _arrange(runs)
    realizations = _number_realizations(runs, points)
    table = pa.table(dict(grid.cells(points))).to_pandas()
    seeds = pd.array([run.rng for run in runs], dtype="Int64")
    table = table.assign(generations=generations, window=window, realization=realizations)
    table["rng"] = seeds if seeds.isna().any() else seeds.astype(np.int64)
    table = pd.concat([table, pd.DataFrame(outcomes)], axis=1)
    for name in reporters:
        column = f"reported_{name}" if name in table else name
        table[column] = pd.Series([run.report(name, generations, window) for run in runs])
    return table.iloc[np.lexsort((np.array(realizations), points))].reset_index(drop=True)


def _arrange(runs: list[BatchRun]) -> tuple[Grid, np.ndarray]:
    """A grid that holds the runs, and each one's point on it."""
    given = {name: [getattr(run.point, name) for run in runs] for name in (*SPECS, *NETWORKS)}
    weights = {"weights": [run.point.weights for run in runs]}
    labels = {
        name: distinct_labels(values, by_edges=goes_by_edges(name, weights, set()))
        for name, values in given.items()
    }
    settings = [
        setting_cells(
            run.point, {name: x[k] for name, x in labels.items() if name not in POINT_AXES}
        )
        | run.extra
        for k, run in enumerate(runs)
    ]
    grid = Grid(settings, labels)
    cells = {name: labels[name] for name in POINT_AXES}
    cells |= {name: [row.get(name) for row in settings] for name in grid.setting_columns}
    return grid, grid.locate(pa.table({name: as_column(x) for name, x in cells.items()}))


def _number_realizations(runs: list[BatchRun], points: np.ndarray) -> list[int]:
    """Seeds are numbered as they first appear; without seeds, each point's runs are."""
    if all(run.rng is not None for run in runs):
        numbers: dict[tuple, int] = {}
        return [numbers.setdefault((run.iteration, run.rng), len(numbers)) for run in runs]
    warnings.warn(
        "the runs have no whole-number rng, so they cannot be repeated; Mesa 3.5 takes seeds as"
        " batch_run(..., rng=[1, 2]), and Mesa 3.3 as the parameter 'rng'",
        StudyNotice,
        stacklevel=3,
    )
    return pd.Series(points).groupby(points).cumcount().tolist()

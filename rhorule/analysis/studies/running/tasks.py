"""Cutting a study's missing runs into tasks, and running one."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator
from typing import NamedTuple

import numpy as np

from rhorule.analysis.studies.design.grid import Grid
from rhorule.analysis.studies.design.study import Study
from rhorule.analysis.studies.results import Finished
from rhorule.analysis.studies.running.failures import Failed, Failures
from rhorule.errors import InputError
from rhorule.model.draws import realization_seed
from rhorule.model.parameters import Parameters
from rhorule.model.runs import attempt_batch

_MOST_RUNS = 512
_RUNS_IN_LANES = 256  # with under half as many, games that freeze leave vectors half empty
# Updates that take about a second: the most that a task gathers from runs with nothing to share.
_UPDATES = {"fast": 10**9, "agents": 10**5}


class Batch(NamedTuple):
    """Games of one setting and one realization, which share a network."""

    setting: int
    realization: int
    games: list[int]


def plan(study: Study, missing: np.ndarray, workers: Callable[[], int]) -> Iterator[list[Batch]]:
    """Tasks, made as they are asked for, and small enough to keep all workers busy to the end.

    One realization follows another, so that a study cut short has whole ones to average.
    """
    design = study.design
    total = left = int(missing.sum())
    missing = missing.reshape(len(study.settings), -1, design.realizations)
    order = _mixed_order(design.grid)
    task: list[Batch] = []
    runs = updates = 0
    for realization, setting in np.argwhere(missing.any(axis=1).T):
        point = study.settings[setting]
        cost = point.n * design.generations
        games = order[missing[setting, order, realization]]
        while len(games):
            most = _most_runs(point, study.engine, total, left, workers())
            if study.engine == "agents":  # whose results come only when the task ends
                most = max(1, min(most, _UPDATES["agents"] // cost))
            size = _even_share(len(games), most)
            batch, games = games[:size].tolist(), games[size:]
            runs, updates = runs + size, updates + cost * size
            if task and (runs > most or updates > _UPDATES[study.engine]):
                yield task
                task, runs, updates = [], size, cost * size
            task.append(Batch(int(setting), int(realization), batch))
            left -= size
    if task:
        yield task


def _mixed_order(grid: Grid) -> np.ndarray:
    """Each ST-plane's games scattered, so that batches hold like shares of the slow ones."""
    games, plane = np.arange(math.prod(grid.shape[1:])), math.prod(grid.shape[-2:])
    return np.lexsort((games * (math.sqrt(5) - 1) / 2 % 1, games // plane))


def _most_runs(point: Parameters, engine: str, total: int, left: int, workers: int) -> int:
    if workers == 1:
        return _MOST_RUNS
    if engine == "fast":
        from rhorule.model.fast.engine import fits_lanes

        if fits_lanes(point):
            return _even_share(math.ceil(total / workers), _RUNS_IN_LANES)
    return min(_MOST_RUNS, math.ceil(left / (3 * workers)))


def _even_share(count: int, most: int) -> int:
    """The size of the fewest equal shares that are no larger than `most`."""
    return math.ceil(count / math.ceil(count / most))


def run_task(
    study: Study, task: list[Batch], check: Callable[..., None], failures: Failures | None = None
) -> Iterator[Finished | Failed]:
    """Yield each run as it ends. `check` raises when the study has been stopped.

    With `failures`, an exception in a user's code is a result like any other.
    """
    design, shape = study.design, study.design.grid.shape[1:]
    for setting, realization, games in task:
        first, code = setting * math.prod(shape), _code(study.settings[setting])
        left = {
            position: (first + game) * design.realizations + realization
            for position, game in enumerate(games)
        }
        if failures and code in failures.refused:
            yield from (failures.pack(run, failures.refused[code]) for run in left.values())
            continue
        places = np.transpose(np.unravel_index(games, shape)).tolist()
        points = [
            study.settings[setting].replace(
                **{name: axis[k] for (name, axis), k in zip(study.games.items(), at, strict=True)}
            )
            for at in places
        ]
        seed = realization_seed(design.seed, realization)
        ends = attempt_batch(points, seed, design.generations, design.window, study.engine, check)
        for position, outcome in ends:
            if not isinstance(outcome, Exception):
                yield (left.pop(position), *outcome)
                continue
            if failures is None:
                raise outcome
            yield failures.pack(left.pop(position), outcome)
            if study.engine == "fast" and _is_refusal(outcome):
                failures.refused[code] = outcome
                yield from (failures.pack(run, outcome) for run in left.values())
                break


def _code(point: Parameters) -> Hashable:
    """What decides whether a point's own code compiles."""
    types = map(type, point.own.values())
    return point.primary, point.rule, point.update, *point.player_classes, *types


def _is_refusal(error: Exception) -> bool:
    return isinstance(error, InputError) and error.parameter in ("rule", "primary", "player")

"""A study, checked in full before any run starts, and the way back from a row to its run."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from rhorule.agents.custom import Rule
from rhorule.analysis.studies.design.axes import OPTIONS, REALIZATIONS, axis, own_names
from rhorule.analysis.studies.design.grid import GAME_AXES, Cells, Grid, setting_key
from rhorule.analysis.studies.results import Design, check_table_fits
from rhorule.errors import InputError, WrongTypeError
from rhorule.model import checks
from rhorule.model.draws import as_seed
from rhorule.model.labels import Plain, full_identity, identity, label
from rhorule.model.limits import check_runnable
from rhorule.model.networks.network import Graph
from rhorule.model.parameters import (
    GENERATIONS,
    SPECS,
    Parameters,
    check_length,
    from_text,
)

MOST_SETTINGS = 100_000

Fingerprints = dict[str, dict[str, Plain]]  # parameter → label → what its content was
IN_FULL = " in full"  # after a parameter's name: full fingerprints, which a folder may lack


@dataclass(frozen=True)
class Study:
    """A design with the checked values that its cells stand for, in the grid's order."""

    design: Design
    engine: str
    seeded: bool
    settings: list[Parameters]
    games: dict[str, list[Any]]
    fingerprints: Fingerprints

    def renamed(self, names: Mapping[str, Mapping[Plain, str]]) -> Study:
        """The same study, with other labels for some of its networks, rules and players."""

        def rename(name: str, cell: Any) -> Any:
            return names.get(name, {}).get(cell, cell)

        old = self.design.grid
        cells = [{name: rename(name, x) for name, x in row.items()} for row in old.settings]
        grid, settings = _arrange(list(zip(cells, self.settings, strict=True)), old.games)
        fingerprints = {
            name: {
                rename(name.removesuffix(IN_FULL), cell): content for cell, content in known.items()
            }
            for name, known in self.fingerprints.items()
        }
        design = replace(self.design, grid=grid)
        return replace(self, design=design, settings=settings, fingerprints=fingerprints)


def make_study(
    parameters: Mapping[str, Any],
    realizations: Any = REALIZATIONS,
    generations: Any = GENERATIONS,
    window: Any = None,
    seed: Any = None,
    engine: Any = "fast",
) -> Study:
    """Check everything that `sweep` was given."""
    realizations = checks.whole("realizations", realizations)
    generations, window = check_length(generations, window)
    entries = {name: SPECS[name].default for name in GAME_AXES} | dict(parameters)
    axes = {name: _labelled(name, given) for name, given in entries.items()}
    games = {name: axes.pop(name) for name in GAME_AXES}
    count = math.prod(map(len, axes.values()))
    if count > MOST_SETTINGS:
        raise InputError(
            f"{' × '.join(name for name in axes if len(axes[name]) > 1)} make {count:,} settings;"
            f" the limit is {MOST_SETTINGS:,}, not counting values of S, T, R, P and rho"
        )
    grid, settings = _arrange(list(_settings(axes)), games)
    check_table_fits(grid.size * realizations)
    per_player = [rho for rho in games["rho"].values() if isinstance(rho, np.ndarray)]
    for setting in settings:
        for point in [setting, *(setting.replace(rho=rho) for rho in per_player)]:
            check_runnable(point, engine)
    return Study(
        Design(grid, realizations, generations, window, as_seed(seed, "seed")),
        engine,
        seed is not None,
        settings,
        {name: [games[name][cell] for cell in cells] for name, cells in grid.games.items()},
        _fingerprints(axes),
    )


def _labelled(name: Any, given: Any) -> dict[Plain, Any]:
    """One axis: its checked values, each once, under their labels."""
    if not isinstance(name, str):
        raise WrongTypeError(f"{name!r} is not a parameter's name, such as 'rho'")
    if name in (*OPTIONS, "rng", "workers", "out", "scheduler"):
        option = "seed" if name == "rng" else name
        raise InputError(f"{name} cannot be swept; give the whole study one {option}", name)
    values = axis(name, given)
    if name in SPECS:
        values = [SPECS[name].check(name, value) for value in values]
    return dict(zip(distinct_labels(values), values, strict=True))


def distinct_labels(values: list[Any]) -> list[Plain]:
    """The values' cells. Two functions of one name, say from one factory, get a cell each."""
    known = {
        id(x): (label(x), identity(x), full_identity(x))
        for x in {id(x): x for x in values}.values()
    }
    uses = [Counter(cells) for cells in zip(*set(known.values()), strict=True)]
    shortest = {
        key: next((c for c, used in zip(cells, uses, strict=True) if used[c] == 1), cells[-1])
        for key, cells in known.items()
    }
    return [shortest[id(value)] for value in values]


def _settings(axes: dict[str, dict[Plain, Any]]) -> Iterator[tuple[Cells, Parameters]]:
    """Each combination of the axes. A rule's or player's own axis applies only beside it."""
    owned = set().union(*(own_names({name: x}) for name in axes for x in axes[name].values()))
    for combination in product(*axes.values()):
        cells = dict(zip(axes, combination, strict=True))
        values = {name: axes[name][cell] for name, cell in cells.items()}
        idle = owned - own_names(values)
        point = Parameters(**{name: x for name, x in values.items() if name not in idle})
        yield setting_cells(point, cells), point


def setting_cells(point: Parameters, labels: Cells) -> dict[str, Plain]:
    """A point's cells: the labels of what was given, and what the point settles for itself."""
    cells = {name: cell for name, cell in labels.items() if name in SPECS}
    cells |= {"n": point.n, "degree": point.degree}
    if isinstance(point.zealots, dict) and isinstance(point.network, Graph):
        # A network's fingerprint leaves out its nodes' names, on which zealots depend.
        positions = point.network.positions
        cells["zealots"] = label({positions[node]: x for node, x in point.zealots.items()})
    return cells | {name: label(value) for name, value in point.own.items()}


def _arrange(
    settings: list[tuple[Cells, Parameters]], games: Mapping[str, Any]
) -> tuple[Grid, list[Parameters]]:
    grid = Grid([cells for cells, _ in settings], games)
    points = {setting_key(cells): point for cells, point in settings}
    return grid, [points[setting_key(cells)] for cells in grid.settings]


def _fingerprints(axes: dict[str, dict[Plain, Any]]) -> Fingerprints:
    found: Fingerprints = {}
    for name, values in axes.items():
        for cell, value in values.items():
            if isinstance(value, Graph | Rule | type) or cell != identity(value):
                found.setdefault(name, {})[str(cell)] = identity(value)
            if name in ("rule", "primary", "player") and not isinstance(value, str | None):
                found.setdefault(name + IN_FULL, {})[str(cell)] = full_identity(value)
    return found


def row_keywords(row: Mapping[str, Any] | pd.Series, **given: Any) -> dict[str, Any]:
    """The keywords with which `simulate` repeats the run of one row of a study's table.

    A graph, an array or a function that lived only in memory is merely named in the table: give
    it again as a keyword. `simulate` runs any file of code that the row names.
    """
    names = list(row.keys())
    if "rng" not in names:
        raise InputError("the row has no rng; take it from the table of runs, not from a summary")
    own = names[names.index("player") + 1 : names.index("rng")] if "player" in names else []
    wanted = {*SPECS, *own, "generations", "window", "rng"} - {"realization", *given}
    keywords = {}
    for name in names:
        if name in wanted and not pd.isna(row[name]):
            keywords[name] = _cell_value(name, row[name])
    if (keywords | given).get("player"):
        keywords["engine"] = "agents"
    return keywords | given


def _cell_value(name: str, cell: Any) -> Any:
    if not isinstance(cell, str):
        # A column with gaps holds a player's whole numbers as floats.
        whole = name not in SPECS and isinstance(cell, float) and cell.is_integer()
        return int(cell) if whole else identity(cell)
    is_code = name in ("rule", "primary", "player") and cell not in SPECS[name].choices
    if re.search(r"#[0-9a-f]{16}$", cell) or (is_code and ":" not in cell):
        raise InputError(
            f"{name}={cell!r} only names an object that was in memory; give the object again,"
            f" as in row_keywords(row, {name}=...)",
            name,
        )
    return from_text(name, cell)

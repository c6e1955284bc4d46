"""The outcomes of a study's runs, held compactly until they are wanted as a table."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from rhorule.analysis.studies.design.grid import Grid
from rhorule.errors import InputError
from rhorule.model.draws import realization_seed
from rhorule.model.limits import memory_available

ENDINGS = ("all C", "all D", "frozen", "active")
_BYTES_A_ROW = 400  # of the finished table, while it is built

# A run's number (point · realizations + realization), x*, ending and last generation.
Finished = tuple[int, float, str, int]


@dataclass(frozen=True)
class Design:
    """All that decides a study's table."""

    grid: Grid
    realizations: int
    generations: int
    window: int
    seed: int

    @property
    def runs(self) -> int:
        return self.grid.size * self.realizations


class Results:
    """A place for every run of a design, in the order of the table's rows."""

    def __init__(self, design: Design) -> None:
        check_table_fits(design.runs)
        self.design = design
        self.done = np.zeros(design.runs, dtype=bool)
        self._x_star = np.zeros(design.runs)
        self._ending = np.zeros(design.runs, dtype=np.int8)
        self._ended_at = np.zeros(design.runs, dtype=np.int64)

    def record(self, finished: Sequence[Finished], places: np.ndarray) -> int:
        """Take in runs, whose numbers here are in `places`, and count the new ones among them."""
        if not finished:
            return 0
        numbers, x_star, endings, ended_at = map(list, zip(*finished, strict=True))
        runs = places[numbers]
        new = len(np.unique(runs[~self.done[runs]]))
        self._put(runs, x_star, [ENDINGS.index(ending) for ending in endings], ended_at)
        return new

    def record_rows(self, rows: pa.Table) -> np.ndarray:
        """Take in stored rows, and return their runs' numbers. Rows of another design raise."""
        design, realizations = self.design, rows["realization"].to_numpy()
        places = (design.grid.locate(rows), realizations)
        runs = np.ravel_multi_index(places, (design.grid.size, design.realizations))
        expected = {
            "generations": design.generations,
            "window": design.window,
            "rng": self._seeds[realizations],
        }
        for name, values in expected.items():
            if (rows[name].to_numpy() != values).any():
                raise ValueError(f"the rows have another {name}")
        endings = pd.Index(ENDINGS).get_indexer(rows["ending"].to_pandas())
        self._put(runs, rows["x_star"].to_numpy(), endings, rows["ended_at"].to_numpy())
        return runs

    def within(self, design: Design) -> Results:
        """A copy of what a smaller design has of these results."""
        part, runs = Results(design), self.runs_of(design)
        part._put(slice(None), self._x_star[runs], self._ending[runs], self._ended_at[runs])
        part.done = self.done[runs]
        return part

    def runs_of(self, design: Design) -> np.ndarray:
        """The number here of each run of a design that this one covers."""
        first = self.design.grid.points_of(design.grid) * self.design.realizations
        return np.add.outer(first, np.arange(design.realizations)).ravel()

    def rows(self, runs: np.ndarray) -> pa.Table:
        return pa.table(dict(self._columns(runs)))

    def table(self) -> pd.DataFrame:
        """A row for each finished run. `attrs` says what the rows cannot: what was planned."""
        columns = self._columns(np.flatnonzero(self.done))
        # Arrow's own buffers are read-only.
        table = pd.DataFrame({name: x.to_pandas().copy() for name, x in columns}, copy=False)
        table.attrs = {"seed": self.design.seed, "partial": len(table) < self.design.runs}
        if table.attrs["partial"]:
            table.attrs["planned"] = {name: self.design.grid.games[name] for name in ("S", "T")}
        return table

    def _put(self, runs: np.ndarray | list | slice, *outcomes: np.ndarray | list) -> None:
        self._x_star[runs], self._ending[runs], self._ended_at[runs] = outcomes
        self.done[runs] = True  # last, so that Ctrl-C never leaves half a result

    def _columns(self, runs: np.ndarray) -> Iterator[tuple[str, pa.Array]]:
        points, realizations = np.divmod(runs, self.design.realizations)
        yield from self.design.grid.cells(points)
        yield "generations", pa.array(np.full(len(runs), self.design.generations))
        yield "window", pa.array(np.full(len(runs), self.design.window))
        yield "realization", pa.array(realizations)
        yield "rng", pa.array(self._seeds[realizations])
        yield "x_star", pa.array(self._x_star[runs])
        yield "ending", pa.array(ENDINGS).take(self._ending[runs])
        yield "ended_at", pa.array(self._ended_at[runs])

    @cached_property
    def _seeds(self) -> np.ndarray:
        seeds = (realization_seed(self.design.seed, r) for r in range(self.design.realizations))
        return np.fromiter(seeds, dtype=np.int64)


def check_table_fits(runs: int) -> None:
    most = memory_available() // _BYTES_A_ROW
    if runs > most:
        raise InputError(
            f"a study of {runs:,} runs is too large: this machine's memory holds a table of"
            f" {most:,}; use fewer values or realizations, or split it into several studies"
        )

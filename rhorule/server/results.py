"""A table of runs in the Study tab: the rows to show, and the way back to a run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from rhorule.analysis.studies.design.axes import MAY_BE_CODE
from rhorule.analysis.studies.rows import names_code, row_keywords
from rhorule.analysis.studies.statistics import parameter_columns, swept_among, varying
from rhorule.errors import InputError
from rhorule.model.labels import label
from rhorule.model.networks.network import Graph
from rhorule.model.parameters import SPECS, Parameters
from rhorule.server.settings import Settings, as_text

ST_PLANE = "S and T"
MOST_CELLS = 201 * 201


@dataclass(frozen=True)
class Replay:
    """A study's run that is to be played again, and the x* that the study recorded."""

    generations: int
    window: int
    x_star: float


class Filter(NamedTuple):
    """A parameter that varies but is not on an axis: its values, and the one shown."""

    name: str
    options: list[str]
    chosen: str


class Results:
    """Runs, and the objects that their cells may stand for.

    Args:
        table: As `sweep` and `load` return it.
        known: The rules, players, networks and arrays that the user gave. A row that names any
            other code is not replayed: a stored table must not be able to run a file.
        engine: The one for replays, unless a custom player was run on the agents.
    """

    def __init__(self, table: pd.DataFrame, known: Mapping[str, Any], engine: str) -> None:
        if table.empty:
            raise InputError("the sweep has no finished run to show yet")
        self.table, self._known, self._engine = table.reset_index(drop=True), known, engine
        parameters = parameter_columns(table)
        implied = {*"RSTP", "x0"} - {*swept_among(table, parameters)}  # by a game
        self._varying = [name for name in varying(table, parameters) if name not in implied]
        numeric = [name for name in self._varying if table[name].dtype.kind in "if"]
        both = {"S", "T"} <= {*numeric} and table["S"].nunique() * table[
            "T"
        ].nunique() <= MOST_CELLS
        numeric.sort(key=lambda name: name != "rho")
        self.axes = [ST_PLANE] * both + numeric or ["realization"]

    def select(self, axis: str, wishes: Mapping[str, str]) -> tuple[pd.DataFrame, list[Filter]]:
        """The runs along an axis, with each other parameter as wished or at its first value."""
        rows, filters = self.table, []
        on_axis = ("S", "T") if axis == ST_PLANE else (axis,)
        if axis != "realization":
            rows = rows[rows[on_axis[0]].notna()]  # a rule's own parameter is missing beside others
        for name in self._varying:
            if name in on_axis:
                continue
            codes, values = pd.factorize(rows[name], use_na_sentinel=False)
            options = [as_text(name, None if pd.isna(v) else label(v)) for v in values]
            if len(options) > 1:
                chosen = wishes[name] if wishes.get(name) in options else options[0]
                filters.append(Filter(name, options, chosen))
                rows = rows[codes == options.index(chosen)]
        return rows, filters

    def describe(self, rows: pd.DataFrame) -> str:
        """What these runs have in common."""
        first = rows.iloc[0]
        names = ["S", "T", "rho", "rule", "update", "network", "n", "degree"]
        if "game" in rows and rows["game"].notna().all():
            columns = parameter_columns(rows)
            own = columns[columns.index("player") + 1 : columns.index("generations")]
            names = [*(name for name in own if rows[name].notna().all()), *names[2:]]
        shared = [name for name in names if rows[name].nunique(dropna=False) == 1]
        partial = "An unfinished study. " if self.table.attrs.get("partial") else ""
        return (
            partial
            + ", ".join(f"{name} = {as_text(name, label(first[name]))}" for name in shared)
            + f". x* averages the last {first['window']} of {first['generations']} generations."
        )

    def replay(self, row: int) -> tuple[Settings, Replay]:
        """The settings that play one row's run again."""
        cells = {name: self.table[name].iloc[row] for name in self.table}
        given = {}
        for name, cell in cells.items():
            is_code = names_code(name, cell) and (name in SPECS or ":" in cell)
            if is_code and name == "model":
                raise InputError(
                    f"this run's model is the code {cell!r}, which the dashboard does not replay;"
                    " use simulate(**row_keywords(row))"
                )
            for value in [self._known.get(n) for n in (MAY_BE_CODE if is_code else [name])]:
                if isinstance(cell, str) and value is not None and label(value) == cell:
                    given[name] = value
            if name == "zealots" and isinstance(self._known.get(name), dict):
                given[name] = self._known[name]  # a sweep labels them by position, not by node
            if name in ("initial", "player") and self._in_player_order(name) == cell is not None:
                given[name] = self._known[name]
            if is_code and name not in given:
                raise InputError(
                    f"this run's {name} is the code {cell!r}, which is run only if you name it:"
                    f" start `rhorule serve` with --{name}"
                )
        keywords = row_keywords(cells, **given)
        replay = Replay(keywords.pop("generations"), keywords.pop("window"), float(cells["x_star"]))
        if self.table.attrs.get("compiled_players"):
            keywords.pop("engine", None)
        how = {"seed": keywords.pop("rng"), "engine": keywords.pop("engine", self._engine)}
        point = Parameters(**keywords).as_keywords()
        if point["n"] is None:  # a network function decides it
            del point["n"]
        if (
            isinstance(point["network"], Graph)
            or point["network"] == "complete"
            or not point["degree"]
        ):
            del point["degree"]  # which is the network's own, and must not outlive it
        return point | how, replay

    def _in_player_order(self, name: str) -> Any:
        """The cell of a value that was given by node."""
        if not isinstance(self._known.get(name), dict):
            return None
        shape = {n: self._known[n] for n in ("network", "n", name) if n in self._known}
        return label(getattr(Parameters(**shape), name))

"""Means of x* with their errors, which are always taken across realizations."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from rhorule.analysis.studies.storage import StudyNotice
from rhorule.errors import InputError, WrongTypeError, suggest
from rhorule.model import checks
from rhorule.model.game import game_name
from rhorule.model.parameters import SPECS

GAMES = ("Harmony", "Snowdrift", "Stag Hunt", "Prisoner's Dilemma")
_SUMMARY_COLUMNS = ("game", "games", "realizations", "mean", "sem", "ci_low", "ci_high")
_NOT_PARAMETERS = ("realization", "rng", "x_star", "ending", "ended_at", "index", "Unnamed: 0")


def summarize(
    table: pd.DataFrame, by: str | Sequence[str] | None = None, confidence: float = 0.95
) -> pd.DataFrame:
    """A row a point: its parameters, `realizations`, `mean`, `sem`, `ci_low` and `ci_high`.

    The interval is Student's t. With one realization there is no error, and it is NaN.

    With `by`, a row for each value of those columns, averaging over the others. Points share
    their realizations' seeds, so each realization is averaged first. One that lacks some of the
    points is left out, with a warning.
    """
    table, parameters, points, realizations = _runs(table)
    if table.attrs.get("partial"):
        _warn("the study is partial, and runs that end early are stored first: means may shift")
    columns = parameters if by is None else [by] if isinstance(by, str) else list(by)
    for name in columns:
        if name not in table:
            raise InputError(f"the table has no column {name!r}; {suggest(name, table.columns)}")
    if set(columns) & {"x_star", "ending", "ended_at"}:
        raise InputError(f"by={by!r} names a result; group by parameters, or use table.groupby")
    groups = points if by is None else number_rows(table, columns)
    sizes = pd.Series(points).groupby(groups).nunique().to_numpy()
    means = _means(table["x_star"].to_numpy(), groups, realizations, sizes, confidence)
    return pd.concat([_first_rows(table[columns], groups), means], axis=1)


def quadrant_means(table: pd.DataFrame, confidence: float = 0.95) -> pd.DataFrame:
    """The mean x* over each quadrant of the ST-plane, for each value of the other parameters.

    Columns: those parameters, `game`, `games` (the number of points in the quadrant), then as in
    `summarize`. Points on the borders S = P and T = R belong to no quadrant; all others weigh the
    same. A realization counts only if it has every point of the quadrant.
    """
    table, parameters, _, realizations = _runs(table)
    if "S" not in table or "T" not in table:
        raise InputError("the table has no columns S and T; give the table of a sweep")
    quadrants = _quadrants(table)
    inside = quadrants >= 0
    others = [name for name in parameters if name not in ("S", "T")]
    keys, groups = np.unique(
        (number_rows(table, others) * len(GAMES) + quadrants)[inside], return_inverse=True
    )
    first = np.flatnonzero(inside)[np.unique(groups, return_index=True)[1]]
    summary = table[others].iloc[first].reset_index(drop=True)
    summary["game"] = np.array(GAMES)[keys % len(GAMES)]
    if "planned" in table.attrs:
        summary["games"] = _planned_games(summary, **table.attrs["planned"])
    else:
        games = pd.Series(number_rows(table, ["S", "T"])[inside])
        summary["games"] = games.groupby(groups).nunique().to_numpy()
        sides = table.loc[inside, ["S", "T"]].groupby(groups).nunique()
        if (sides.prod(axis=1).to_numpy() != summary["games"]).any():
            _warn("the points do not fill a grid of S and T; the means are over those present")
    x_star, sizes = table["x_star"].to_numpy()[inside], summary["games"].to_numpy()
    means = _means(x_star, groups, realizations[inside], sizes, confidence)
    return pd.concat([summary, means], axis=1)


def parameter_columns(table: pd.DataFrame) -> list[str]:
    """The columns that say what was run. Those that a user appends after `x_star` do not."""
    if not isinstance(table, pd.DataFrame):
        raise WrongTypeError(f"a {type(table).__name__} is not a table; give that of sweep or load")
    if "x_star" not in table or not {"realization", "rng"} & set(table):
        raise InputError("the table needs columns x_star and realization; give a table of runs")
    leading = table.columns[: table.columns.get_loc("x_star")]
    known = {*SPECS, *leading, "generations", "window"} - set(_NOT_PARAMETERS)
    return [name for name in table if name in known]


def varying(table: pd.DataFrame, columns: Sequence[str]) -> list[str]:
    return [name for name in columns if table[name].nunique(dropna=False) > 1]


def number_rows(table: pd.DataFrame, columns: Sequence[str]) -> np.ndarray:
    """A number for each distinct combination of the columns, in order of first appearance."""
    numbers = np.zeros(len(table), dtype=np.int64)
    for name in columns:
        codes, values = pd.factorize(table[name], use_na_sentinel=False)
        if len(values) > 1:
            numbers = pd.factorize(numbers * len(values) + codes)[0]
    return numbers


def _runs(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str], np.ndarray, np.ndarray]:
    """The distinct runs, their parameter columns, and each one's point and realization."""
    parameters = parameter_columns(table)
    for name in set(parameters) & set(_SUMMARY_COLUMNS):
        raise InputError(f"summaries have a column {name!r} of their own; rename the table's first")
    if table["x_star"].isna().any():
        raise InputError("the table has rows without an x_star; drop them first")
    points = number_rows(table, parameters)
    seed = "rng" if "rng" in table and table["rng"].notna().all() else "realization"
    runs = pd.DataFrame({"point": points, "seed": table[seed].to_numpy()})
    repeated = runs.duplicated().to_numpy()
    if repeated.any():  # tables were joined
        if runs.assign(x=table["x_star"].to_numpy()).duplicated().sum() < repeated.sum():
            raise InputError(
                f"rows with the same parameters and {seed} differ in x_star; summarize their"
                " studies apart, or insert a column before x_star that tells them apart"
            )
        _warn(f"{repeated.sum():,} rows repeat the run of another row and count once")
        table, points = table[~repeated], points[~repeated]
    # Joined studies reuse realization numbers; unseeded batch runs share no rng.
    for name in ("realization", seed):
        if name in table:
            realizations = number_rows(table, [name])
            if pd.Index(points * len(table) + realizations).is_unique:
                break
    return table, parameters, points, realizations


def _means(
    x_star: np.ndarray,
    groups: np.ndarray,
    realizations: np.ndarray,
    sizes: np.ndarray,
    confidence: float,
) -> pd.DataFrame:
    """Statistics of each group, over the realizations that have all its `sizes[group]` points."""
    if not 0 < checks.number("confidence", confidence) < 1:
        raise InputError(f"confidence={confidence} must lie between 0 and 1, as 0.95 does")
    span = int(realizations.max(initial=0)) + 1
    cells, keys = pd.factorize(groups * span + realizations)
    counts, owners = np.bincount(cells), keys // span
    whole = counts == sizes[owners]
    if not whole.all():
        _warn(
            f"{counts[~whole].sum():,} runs are left out of the means, because their realizations"
            " lack some of the points to average over"
        )
    samples = pd.Series((np.bincount(cells, x_star) / counts)[whole]).groupby(owners[whole])
    found = samples.agg(["size", "mean", "sem"]).reindex(range(len(sizes)))
    count = found.pop("size").fillna(0).astype(np.int64)
    reach = found["sem"] * stdtrit(count - 1, (1 + confidence) / 2)
    found.insert(0, "realizations", count)
    return found.assign(ci_low=found["mean"] - reach, ci_high=found["mean"] + reach)


def _first_rows(table: pd.DataFrame, groups: np.ndarray) -> pd.DataFrame:
    return table.iloc[np.unique(groups, return_index=True)[1]].reset_index(drop=True)


def _quadrants(table: pd.DataFrame) -> np.ndarray:
    """Each row's position in `GAMES`, or -1."""
    payoffs = [name for name in ("S", "T", "R", "P") if name in table]
    games = number_rows(table, payoffs)
    names = [game_name(**row) for row in _first_rows(table[payoffs], games).to_dict("records")]
    return pd.Index(GAMES).get_indexer(names)[games]


def _planned_games(summary: pd.DataFrame, S: list[float], T: list[float]) -> list[int]:
    """The number of points that each row's quadrant will have when the study is finished."""
    plane = pd.MultiIndex.from_product([S, T], names=["S", "T"]).to_frame(index=False)
    rows = [
        (row.get("R", SPECS["R"].default), row.get("P", SPECS["P"].default), row["game"])
        for row in summary.to_dict("records")
    ]
    quadrants = {(R, P): _quadrants(plane.assign(R=R, P=P)) for R, P in {row[:2] for row in rows}}
    return [int(np.sum(quadrants[R, P] == GAMES.index(game))) for R, P, game in rows]


def _warn(message: str) -> None:
    warnings.warn(message, StudyNotice, stacklevel=3)

"""Opening a study's folder, at any time and without running any code that it names."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from rhorule.analysis.studies.notices import StudyNotice
from rhorule.analysis.studies.results import REPORTED, RUN_COLUMNS, Results
from rhorule.analysis.studies.storage import manifest, parts, series
from rhorule.errors import InputError, WrongTypeError, suggest
from rhorule.machine import memory_available

if TYPE_CHECKING:
    import pandas as pd

# Building a table of series takes about this much memory for each cell.
_BYTES_A_CELL = 20


def load(folder: str | os.PathLike) -> pd.DataFrame:
    """The table of a stored study, as `sweep` returned it. No code that it names is run.

    A study that is unfinished, still running or damaged gives the runs that it has, with a
    `StudyNotice` warning and `table.attrs["partial"]` set.
    """
    path = Path(folder).expanduser()
    # Parts first: a writer may be extending the study, and it stores the manifest before them.
    found = parts.find(path) if path.is_dir() else []
    stored = manifest.read(path)
    results = Results(stored.design)
    for part in found:
        if parts.read(part, stored.id, results) is None:
            _warn_of_damage(part)
    table = results.table()
    _warn_if_partial(path, len(table), stored.design.runs)
    return table


def load_series(
    folder: str | os.PathLike,
    runs: pd.DataFrame | None = None,
    columns: Sequence[str] | None = None,
) -> pd.DataFrame:
    """The time series of a study made with `series=True`, with a row a run and generation.

    The columns are the parameters, `realization`, `rng`, `generation`, `cooperation`, a game's
    shares and each reporter. Runs come in the order of `load`, and a partial study warns as there.

    Args:
        folder: The study's `out`.
        runs: Rows of the study's table, to load only their series.
        columns: The only columns to load, beside `realization` and `generation`.
    """
    path = Path(folder).expanduser()
    found = series.find(path)
    stored = manifest.read(path)
    design, results = stored.design, Results(stored.design)
    if not design.series:
        raise InputError(f"{path} has no time series; sweep with series=True or --series")
    wanted = np.ones(design.runs, dtype=bool) if runs is None else _chosen(results, runs, path)
    leading = [*design.grid.columns, *RUN_COLUMNS]
    names = None
    if columns is not None:
        columns = [columns] if isinstance(columns, str) else list(columns)
        names = ["generation", *columns, *(name.removeprefix(REPORTED) for name in columns)]
    cells = memory_available() // (_BYTES_A_CELL * design.samples)

    held: dict[int, series.Series] = {}
    quantities = dict.fromkeys(["generation", "cooperation"])
    for part in found:
        if (file := parts.open_checked(part, stored.id)) is None:
            _warn_of_damage(part)
            continue
        content = parts.record(part, file, results)
        quantities |= dict.fromkeys(content.lists)
        held.update(series.read_runs(file, content.runs, wanted, names))
        most = cells // (len(leading) + len(quantities) if columns is None else len(columns) + 2)
        if len(held) > most:
            raise InputError(
                f"this machine's memory holds the series of {most:,} runs of {path}, not of"
                f" {wanted.sum():,}; choose some with load_series(folder, runs=rows, columns=names)"
                " or `rhorule plot --where`"
            )
    _warn_if_partial(path, len(held), int(wanted.sum()))
    table = _long_form(results, held, leading, series.in_order(list(quantities), design), columns)
    table.attrs = {"seed": design.seed, "partial": bool(len(held) < wanted.sum())}
    return table


def _chosen(results: Results, runs: pd.DataFrame, path: Path) -> np.ndarray:
    if "realization" not in getattr(runs, "columns", ()):
        raise WrongTypeError("runs must be rows of the study's table, as table[table.rho == 0] is")
    wanted = np.zeros(results.design.runs, dtype=bool)
    try:
        rows = pa.Table.from_pandas(runs.loc[:, :"realization"], preserve_index=False)  # type: ignore[misc]
        wanted[results.locate(rows)] = True
    except (KeyError, ValueError):
        raise InputError(
            f"runs are not rows of the table in {path}, with all its columns"
        ) from None
    return wanted


def _long_form(
    results: Results,
    held: dict[int, series.Series],
    leading: list[str],
    quantities: list[str],
    columns: list[str] | None,
) -> pd.DataFrame:
    import pandas as pd

    order = sorted(held)
    lengths = [len(held[run]["generation"]) for run in order]
    names = {REPORTED + name if name in leading else name: name for name in quantities}
    known = [*leading, *names]
    for name in set(columns or ()) - set(known):
        hint = suggest(name, {*known, *results.design.reporters} - {name})
        raise InputError(f"the series have no column {name!r}; {hint}")
    kept = {*(known if columns is None else columns), "realization", next(iter(names))}
    rows = results.rows(np.array(order, dtype=int))
    repeats = np.repeat(np.arange(len(order)), lengths)
    table = {name: rows[name].take(repeats).to_pandas().copy() for name in leading if name in kept}
    for column, name in names.items():
        if column in kept:
            arrays = [
                held[run][name] if name in held[run] else np.full(length, np.nan)
                for run, length in zip(order, lengths, strict=True)
            ]
            table[column] = np.concatenate(arrays) if arrays else np.empty(0)
    return pd.DataFrame(table, copy=False)


def _warn_of_damage(part: Path) -> None:
    message = f"{part} is damaged and was left out; repeat the sweep to recompute its runs"
    warnings.warn(message, StudyNotice, stacklevel=3)


def _warn_if_partial(folder: Path, runs: int, planned: int) -> None:
    if runs < planned:
        warnings.warn(
            f"{folder} is partial: it holds {runs:,} of {planned:,} runs;"
            " repeat the sweep to finish it",
            StudyNotice,
            stacklevel=3,
        )

"""Time series on disk: parts whose rows are those of the table, with a list for each quantity."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from rhorule.analysis.studies.results import Design, Results
from rhorule.analysis.studies.storage import parts

FOLDER = "_series"
# The newest part is rewritten until its series take this much memory.
PART_BYTES = 8 * 10**6
# One run may have this many samples, as a row of a Parquet file must fit in one page.
MOST_SAMPLES = 5 * 10**7

Series = Mapping[str, np.ndarray]


def find(folder: Path) -> list[Path]:
    return parts.find(folder / FOLDER) if (folder / FOLDER).is_dir() else []


def in_order(quantities: list[str], design: Design) -> list[str]:
    """Sort the columns, which must not depend on the order in which several games' runs ended."""
    if len(set(design.grid.values("game"))) == 1:
        return quantities
    first = [
        name for name in ("generation", "cooperation", "share_D", "share_C") if name in quantities
    ]
    last = [name for name in design.reporters if name in quantities and name not in first]
    return [*first, *sorted(set(quantities) - {*first, *last}), *last]


class SeriesWriter:
    """Holds only the series of the part that is open. `contents` are those of the stored parts."""

    def __init__(
        self,
        folder: Path,
        study_id: str,
        results: Results,
        contents: dict[Path, parts.Content] | None = None,
    ) -> None:
        self._folder, self._id, self._results = folder / FOLDER, study_id, results
        self._contents = {} if contents is None else contents
        self._names: list[str] = []
        for content in self._contents.values():
            self._take_in(content.lists)
        self._folder.mkdir(exist_ok=True)
        self._open = _OpenPart(self._folder)

    def add(self, run: int, series: Series) -> None:
        self._take_in(series)
        self._open.series[run] = series
        self._open.bytes += sum(values.nbytes for values in series.values())

    @property
    def is_full(self) -> bool:
        return self._open.bytes >= PART_BYTES

    def save(self) -> None:
        part = self._open
        if len(part.series) > part.rows:
            held = part.series.values()
            lists = {name: _lists([series.get(name) for series in held]) for name in self._names}
            self._write(part.path, np.array(list(part.series)), lists)
            part.rows = len(held)
            self.match_columns()
        if self.is_full:
            self._open = _OpenPart(self._folder)

    def match_columns(self) -> None:
        """Other readers take the columns of a whole folder from its first file."""
        columns = self._results.rows(np.empty(0, dtype=int)).schema, self._names
        for path, (runs, *had) in self._contents.items():
            if tuple(had) != columns and (file := parts.open_checked(path, self._id)):
                stored = file.read(use_threads=False)
                lists = {name: stored[name + parts.LIST] for name in parts.list_names(file)}
                self._write(path, runs, lists)

    def _take_in(self, names: Iterable[str]) -> None:
        if new := [name for name in names if name not in self._names]:
            self._names = in_order(self._names + new, self._results.design)

    def _write(self, path: Path, runs: np.ndarray, lists: Mapping[str, pa.Array]) -> None:
        rows = self._results.rows(runs)
        content = parts.Content(runs, rows.schema, self._names)
        for name in self._names:
            column = lists[name] if name in lists else _lists([None] * len(runs))
            rows = rows.append_column(name + parts.LIST, column)
        parts.write(path, self._id, rows)
        self._contents[path] = content


class _OpenPart:
    def __init__(self, folder: Path) -> None:
        self.path, self.rows, self.bytes = parts.next_path(folder), 0, 0
        self.series: dict[int, Series] = {}


def _lists(arrays: list[np.ndarray | None]) -> pa.Array:
    ends = np.cumsum([0, *(0 if array is None else len(array) for array in arrays)])
    values = np.concatenate([array for array in arrays if array is not None] or [np.empty(0)])
    gaps = pa.array([array is None for array in arrays])
    return pa.ListArray.from_arrays(pa.array(ends, pa.int32()), pa.array(values), mask=gaps)


def read_runs(
    file: pq.ParquetFile, runs: np.ndarray, wanted: np.ndarray, names: list[str] | None = None
) -> Iterator[tuple[int, Series]]:
    """The series of those of a part's `runs` that are `wanted`."""
    chosen = np.flatnonzero(wanted[runs])
    stored = [name for name in file.schema_arrow.names if name.endswith(parts.LIST)]
    stored = [name for name in stored if names is None or name.removesuffix(parts.LIST) in names]
    lists = file.read(stored, use_threads=False) if len(chosen) else {}
    return (
        (
            int(runs[row]),
            {
                # A copy lets the other rows be freed.
                name.removesuffix(parts.LIST): cell.values.to_numpy().copy()
                for name in stored
                if (cell := lists[name][int(row)]).is_valid
            },
        )
        for row in chosen
    )

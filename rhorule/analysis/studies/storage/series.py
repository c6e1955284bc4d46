"""Time series on disk: parts whose rows are those of the table, with a list for each quantity."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa

from rhorule.analysis.studies.results import Results
from rhorule.analysis.studies.storage import parts

FOLDER = "_series"
PART_BYTES = 8 * 10**6  # in memory; the newest part is rewritten until it is this large
MOST_SAMPLES = 5 * 10**7  # of one run: a row of a Parquet file must fit in one page

Series = Mapping[str, np.ndarray]


def find(folder: Path) -> list[Path]:
    return parts.find(folder / FOLDER) if (folder / FOLDER).is_dir() else []


class SeriesWriter:
    """Holds only the series of the part that is open."""

    def __init__(self, folder: Path, study_id: str, results: Results) -> None:
        self._folder, self._id, self._results = folder / FOLDER, study_id, results
        self._folder.mkdir(exist_ok=True)
        self._open = _OpenPart(self._folder)

    def add(self, run: int, series: Series) -> None:
        self._open.series[run] = series
        self._open.bytes += sum(values.nbytes for values in series.values())

    @property
    def is_full(self) -> bool:
        return self._open.bytes >= PART_BYTES

    def save(self) -> None:
        part = self._open
        if len(part.series) > part.rows:
            rows, held = self._results.rows(np.array(list(part.series))), part.series.values()
            for name in dict.fromkeys(name for series in held for name in series):
                rows = rows.append_column(name + parts.LIST, _lists([s.get(name) for s in held]))
            parts.write(part.path, self._id, rows)
            part.rows = len(rows)
        if self.is_full:
            self._open = _OpenPart(self._folder)


class _OpenPart:
    def __init__(self, folder: Path) -> None:
        self.path, self.rows, self.bytes = parts.next_path(folder), 0, 0
        self.series: dict[int, Series] = {}


def _lists(arrays: list[np.ndarray | None]) -> pa.Array:
    ends = np.cumsum([0, *(0 if array is None else len(array) for array in arrays)])
    values = np.concatenate([array for array in arrays if array is not None])
    gaps = pa.array([array is None for array in arrays])
    return pa.ListArray.from_arrays(pa.array(ends, pa.int32()), pa.array(values), mask=gaps)


def read(
    path: Path, study_id: str, results: Results, wanted: np.ndarray, names: list[str] | None = None
) -> Iterator[tuple[int, Series]] | None:
    """The series of those runs of a part that are `wanted`, or None if it is damaged."""
    file = parts.open_checked(path, study_id)
    if file is None:
        return None
    runs = parts.record(path, file, results).runs
    chosen = np.flatnonzero(wanted[runs])
    stored = [name for name in file.schema_arrow.names if name.endswith(parts.LIST)]
    stored = [name for name in stored if names is None or name.removesuffix(parts.LIST) in names]
    lists = file.read(stored, use_threads=False) if len(chosen) else {}
    return (
        (
            int(runs[row]),
            {
                name.removesuffix(parts.LIST): cell.values.to_numpy().copy()  # frees the rest
                for name in stored
                if (cell := lists[name][int(row)]).is_valid
            },
        )
        for row in chosen
    )

"""A study's folder: a manifest and Parquet parts. docs/storage.md describes the format."""

from __future__ import annotations

import os
import warnings
from pathlib import Path

import pandas as pd

from rhorule.analysis.studies.results import Results
from rhorule.analysis.studies.storage import manifest, parts
from rhorule.analysis.studies.storage.parts import StudyNotice

__all__ = ["StudyNotice", "load"]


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
            message = f"{part} is damaged and was left out; repeat the sweep to recompute its runs"
            warnings.warn(message, StudyNotice, stacklevel=2)
    table = results.table()
    if table.attrs["partial"]:
        warnings.warn(
            f"{path} is partial: it holds {len(table):,} of {stored.design.runs:,} runs;"
            " repeat the sweep to finish it",
            StudyNotice,
            stacklevel=2,
        )
    return table

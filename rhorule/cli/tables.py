"""The flags with which `sweep` and `plot` export their tables."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from rhorule.analysis.files.atomic import Writer, write_each
from rhorule.cli.outputs import beside, check_distinct

if TYPE_CHECKING:
    import pandas as pd


def add_export_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--csv", metavar="FILE", help="write a row a run as CSV")
    parser.add_argument("--summary", metavar="FILE", help="write a row a point as CSV")


def export_files(arguments: argparse.Namespace, folder: str | None) -> dict[str, Path]:
    """The CSV files asked for, by flag."""
    given = {flag: getattr(arguments, flag) for flag in ("csv", "summary")}
    files = {flag: beside(folder, text, ".csv") for flag, text in given.items() if text is not None}
    check_distinct(files)
    return files


def exporters(table: pd.DataFrame, files: dict[str, Path]) -> list[tuple[Path, Writer]]:
    """A writer for each of those files."""
    from rhorule.analysis.files.export import write_csv
    from rhorule.analysis.studies.statistics import summarize

    def write(flag: str, path: Path) -> None:
        write_csv(with_reports(summarize, table) if flag == "summary" else table, path)

    return [(path, partial(write, flag)) for flag, path in files.items()]


def with_reports(means: Callable[..., pd.DataFrame], table: pd.DataFrame) -> pd.DataFrame:
    """The means of x*, followed by `NAME_mean` and `NAME_sem` for each reporter."""
    import pandas as pd

    from rhorule.analysis.studies.statistics import reported_columns

    blocks = [means(table)]
    for name in reported_columns(table):
        blocks.append(means(table, column=name)[["mean", "sem"]].add_prefix(f"{name}_"))
    return pd.concat(blocks, axis=1)


def export(table: pd.DataFrame, files: dict[str, Path]) -> None:
    write_each(exporters(table, files))

"""`rhorule plot`: draw a stored sweep."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from rhorule.analysis.files.atomic import write_each
from rhorule.cli.outputs import beside
from rhorule.cli.tables import add_export_flags, export_files, exporters
from rhorule.errors import InputError, suggest
from rhorule.model.parameters import checks

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="the --out folder of a sweep")
    parser.add_argument("--out", metavar="FILE", help="a .png, .pdf or .svg (default DIR.png)")
    parser.add_argument(
        "--kind", metavar="NAME", help="curves, heatmap, scatter or series (default: what fits)"
    )
    parser.add_argument("--column", metavar="NAME", help="a reporter to draw in place of x*")
    parser.add_argument("--log", action="store_true", help="give series a logarithmic time axis")
    parser.add_argument("--x", metavar="NAME", help="the parameter across")
    parser.add_argument("--y", metavar="NAME", help="the parameter up, or from curve to curve")
    parser.add_argument(
        "--where",
        metavar="NAME=VALUES",
        action="append",
        default=[],
        help="keep only these values, as in rho=0,0.3; may be repeated",
    )
    add_export_flags(parser)


def execute(arguments: argparse.Namespace) -> None:
    from rhorule.analysis.drawing import style
    from rhorule.analysis.studies.storage import load

    table = load(arguments.folder)
    default = f"{Path(arguments.folder).expanduser().resolve()}.png"
    picture = beside(arguments.folder, arguments.out or default, ".png", ".pdf", ".svg")
    files = export_files(arguments, arguments.folder)
    for condition in arguments.where:
        table = _select(table, condition)

    def draw(path: Path) -> None:
        with style.journal():
            style.save_figure(_figure(table, arguments), path)
        drawn.append(path)

    drawn: list[Path] = []
    try:
        write_each([(picture, draw), *exporters(table, files)])
    finally:
        if drawn:
            print(picture)


def _figure(table: pd.DataFrame, arguments: argparse.Namespace) -> Figure:
    from rhorule.analysis.drawing.plots import KINDS, plot_table
    from rhorule.analysis.drawing.series import plot_series
    from rhorule.analysis.studies.statistics import parameter_columns, varying
    from rhorule.analysis.studies.storage import load_series

    kind, column = arguments.kind, arguments.column
    if kind is None or checks.choice("kind", kind, (*KINDS, "series")) != "series":
        if arguments.log:
            raise InputError("--log is for the time axis of --kind series")
        return plot_table(table, arguments.x, arguments.y, kind, column or "x_star")
    if arguments.x:
        raise InputError("series have the generation across; leave out --x")
    column = column or "cooperation"
    parameters = parameter_columns(table)
    columns = [
        *varying(table, parameters),
        f"reported_{column}" if column in parameters else column,
    ]
    series = load_series(arguments.folder, table, columns)
    series.attrs["partial"] = table.attrs.get("partial")
    return plot_series(series, column, arguments.y, arguments.log)


def _select(table: pd.DataFrame, condition: str) -> pd.DataFrame:
    from rhorule.analysis.studies.design.axes import axis, axis_from_text
    from rhorule.analysis.studies.design.grid import as_text
    from rhorule.analysis.studies.statistics import parameter_columns

    name, equals, text = condition.partition("=")
    names = parameter_columns(table)
    if not equals or name not in names:
        hint = suggest(name, names) if equals else "write NAME=VALUES, such as rho=0,0.3"
        raise InputError(f"--where {condition} does not select a parameter's values; {hint}")
    present = {as_text(cell): cell for cell in table[name].dropna().unique().tolist()}
    wanted = [as_text(value) for value in axis(name, axis_from_text(name, text))]
    wanted = [None if value == "none" and value not in present else value for value in wanted]
    for value in wanted:
        if value is not None and value not in present:
            hint = suggest(value, map(str, present))
            raise InputError(f"--where {condition}: no run has {name}={value}; {hint}")
    cells = [present[value] for value in wanted if value is not None]
    return table[table[name].isin(cells) | (table[name].isna() & (None in wanted))]

"""`rhorule fixation`: the chance that cooperation takes over, at each of some settings."""

from __future__ import annotations

import argparse
import math
import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from rhorule.analysis.files.atomic import write_each
from rhorule.analysis.studies.design.axes import axis_from_text
from rhorule.cli.options import add_model_flags, model_texts, number
from rhorule.cli.outputs import check_distinct, output_file
from rhorule.errors import InputError
from rhorule.model.parameters import ENGINES, GENERATIONS, from_text
from rhorule.model.runs.error_notes import explain

if TYPE_CHECKING:
    import pandas as pd

_SCREENFUL = 60  # rows
_SUFFIXES = {"csv": (".csv",), "plot": (".png", ".pdf", ".svg")}
_ARGUMENTS = ("runs", "generations", "seed", "engine", "workers", "out", "scheduler")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "The start is a single mutant, unless --initial or --x0 is given. Every model flag takes a"
        " list (0,0.1,1) or a range (start:stop:count). For example: rhorule fixation --n 100"
        " --degree 4 --update death-birth --game donation --r 0.05:0.45:5 --plot fixation.png"
    )
    text = "a TOML study file, whose entries flags replace, or a CSV file with a row a point"
    parser.add_argument("study", nargs="?", help=text)
    text = "solve the Markov chain of a small population, and make no runs"
    parser.add_argument("--exact", nargs="?", const="true", metavar="yes|no", help=text)
    parser.add_argument("--out", metavar="DIR", help="keep tallies here; repeat to resume")
    parser.add_argument("--csv", metavar="FILE", help="write a row a point as CSV")
    parser.add_argument("--plot", metavar="FILE", help="draw the probability: .png, .pdf or .svg")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    group = parser.add_argument_group("runs")
    for spellings, text in {
        "--runs --realizations": "runs of each setting (default 10000)",
        "--generations": f"length at which a run is left unfinished (default {GENERATIONS})",
        "--seed --rng": "the first run's rng, from which the others follow (default: drawn)",
        "--workers": "runs at a time (default: all cores)",
    }.items():
        group.add_argument(*spellings.split(), type=number, metavar="N", help=text)
    group.add_argument("--engine", metavar="NAME", help=f"{' or '.join(ENGINES)} (default fast)")
    add_model_flags(parser)


def execute(arguments: argparse.Namespace) -> None:
    given = {name: value for name, value in vars(arguments).items() if value is not None}
    parameters = {name: axis_from_text(name, x) for name, x in model_texts(arguments).items()}
    files = {flag: output_file(given[flag], *x) for flag, x in _SUFFIXES.items() if flag in given}

    from rhorule.analysis.fixation.probabilities import answer, swept_in
    from rhorule.analysis.fixation.request import make_request

    source, flags = (arguments.study, parameters) if arguments.study else (parameters, {})
    exact = from_text("exact", given.get("exact", "no"))
    request = make_request(source, flags, {name: given.get(name) for name in _ARGUMENTS}, exact)
    settings = request.study.settings
    for name in ("exact", *_SUFFIXES):
        if name in given and any(name in point.own for point in settings):
            raise InputError(f"--{name} is also a parameter of your code; rename that one", name)
    check_distinct(files | ({"study": Path(arguments.study)} if arguments.study else {}), settings)
    swept, places = swept_in(request.study), (arguments.workers, arguments.out, arguments.scheduler)
    try:
        table = answer(request, *places, not arguments.quiet)
    except Exception as error:
        if len(finished := vars(error).get("partial_table", ())):
            try:
                _hand_over(finished, swept, files)
            except Exception as other:
                error.add_note(f"besides, {explain(other)}")
        raise
    _hand_over(table, swept, files)


def _hand_over(table: pd.DataFrame, swept: list[str], files: dict[str, Path]) -> None:
    """Write the files and print the table. No failure costs the others."""
    from rhorule.analysis.files.export import write_csv

    written: list[str] = []

    def write(flag: str, path: Path) -> None:
        (write_csv if flag == "csv" else _draw)(table, path)
        written.append(flag)

    try:
        write_each((path, partial(write, flag)) for flag, path in files.items())
    finally:
        seed, kept = table.attrs["seed"], ", ".join(str(files[flag]) for flag in written)
        how = f"{table['runs'].iloc[0]:,} runs a point with --seed {seed}"
        remarks = ["exact results" if seed is None else how, kept and f"written to {kept}"]
        remarks += ["the points that failed are left out"] * table.attrs["partial"]
        print("; ".join(filter(None, remarks)), file=sys.stderr)
        if len(table) <= _SCREENFUL or "csv" not in written:
            _print(table, swept)


def _draw(table: pd.DataFrame, path: Path) -> None:
    from rhorule.analysis.drawing import style
    from rhorule.analysis.drawing.plots import plot_fixation

    style.save_figure(plot_fixation(table), path)


def _print(table: pd.DataFrame, swept: list[str]) -> None:
    formats = {"probability": "{:#.7g}"}
    if table.attrs["seed"] is not None:
        # A quarter of the interval is about the standard error, which gets two digits.
        width = (table["ci_high"] - table["ci_low"]).min()
        decimals = f"{{:.{max(4, 1 - math.floor(math.log10(width / 4)))}f}}"
        formats = dict.fromkeys(["probability", "sem", "ci_low", "ci_high"], decimals)
    formats |= {"updates": "{:.1f}", "unfinished": "{:.3g}", "start_share": "{:.4g}"}
    formatters = {name: form.format for name, form in formats.items()}
    print(table[[*swept, *formats]].to_string(index=False, formatters=formatters, na_rep="-"))

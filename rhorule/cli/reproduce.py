"""`rhorule reproduce`: the paper's figures and a report on its claims."""

from __future__ import annotations

import argparse
import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from rhorule.analysis.paper.scales import ALL_PARTS, PARTS, SCALES
from rhorule.cli.options import number
from rhorule.model.draws import as_seed
from rhorule.model.parameters import Parameters, checks

if TYPE_CHECKING:
    import pandas as pd

_say = partial(print, file=sys.stderr, flush=True)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "parts",
        nargs="*",
        help=f"any of {', '.join(PARTS)} (default: all of these), or beyond:"
        " our own study of other games",
    )
    parser.add_argument(
        "--scale",
        default="quick",
        metavar="NAME",
        help="quick (the default; a minute or two), standard (under an hour on two cores) or paper",
    )
    parser.add_argument(
        "--realizations", type=number, metavar="N", help="at most so many (default: the scale's)"
    )
    parser.add_argument("--out", metavar="DIR", help="the folder (default: results/SCALE)")
    parser.add_argument("--seed", type=number, default=1, metavar="N", help="(default 1)")
    parser.add_argument("--workers", type=number, metavar="N", help="(default: all cores)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.add_argument("--estimate", action="store_true", help="only say how long it would take")


def execute(arguments: argparse.Namespace) -> None:
    scale = SCALES[checks.choice("scale", arguments.scale, SCALES)]
    if arguments.realizations is not None:
        scale = scale.with_realizations(checks.whole("realizations", arguments.realizations))
    parts = [checks.choice("part", part, ALL_PARTS) for part in arguments.parts or PARTS]
    seed, out = as_seed(arguments.seed, "seed"), Path(arguments.out or f"results/{scale.name}")

    from rhorule.analysis.paper.report import tally
    from rhorule.analysis.paper.reproduction import estimate_seconds, prepare_folder, reproduce
    from rhorule.analysis.studies.running.workers import count_workers

    workers = count_workers(arguments.workers, [Parameters()], "fast")
    if not arguments.estimate:
        prepare_folder(out, parts)
    if scale.name == "paper" or arguments.estimate:
        _say("timing a trial of each study")
        seconds = estimate_seconds(scale, parts)
        print(
            f"Time estimate for the whole {scale.name} scale: {_duration(seconds)} on one core,"
            f" {_duration(seconds / workers)} on {workers}. The same command resumes after a stop.",
            flush=True,
        )
        if arguments.estimate:
            return
    where = {"workers": arguments.workers, "scheduler": arguments.scheduler}

    def show(claims: pd.DataFrame) -> None:
        if len(claims):
            print(tally(claims), flush=True)

    reproduce(out, parts, scale, seed, _say, show, **where)
    print(f"Figures, data and report: {out / 'report.html'}")


def _duration(seconds: float) -> str:
    return f"{seconds / 3600:.1f} hours" if seconds > 5400 else f"{seconds / 60:.1f} minutes"

"""`rhorule run`: one setting, to its x* and standard error."""

from __future__ import annotations

import argparse
import json
import sys
from collections import Counter
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rhorule import __version__
from rhorule.analysis.files.atomic import write_each
from rhorule.cli.options import add_model_flags, add_run_flags, model_values
from rhorule.cli.outputs import check_distinct, output_file
from rhorule.cli.shares import rules_played
from rhorule.model.draws import as_seed
from rhorule.model.labels import label
from rhorule.model.parameters import GENERATIONS, Parameters, check_length

if TYPE_CHECKING:
    from rhorule.analysis.studies.realizations import Realizations

_FILES = {
    "csv": ("cooperation at every generation", ()),
    "plot": ("a plot of cooperation over time", (".png", ".pdf", ".svg")),
    "snapshot": ("a picture of the first realization's final state", (".png",)),
    "strategies": ("a CSV of its nodes and their final strategies", ()),
    "animate": ("a film of the first realization", (".gif",)),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_flags(parser)
    add_run_flags(parser, realizations=1)
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print one JSON object")
    for name, (text, suffixes) in _FILES.items():
        formats = f" ({', '.join(suffixes)})" if suffixes else ""
        group.add_argument(f"--{name}", metavar="FILE", help=f"write {text}{formats}")


def execute(arguments: argparse.Namespace) -> None:
    from rhorule.analysis.studies.realizations import realize
    from rhorule.analysis.studies.running.progress import waiting

    given = {name: value for name, value in vars(arguments).items() if value is not None}
    files = {name: output_file(given[name], *_FILES[name][1]) for name in _FILES if name in given}
    parameters = Parameters(**model_values(arguments))
    check_distinct(files, [parameters])
    generations, window = check_length(given.get("generations", GENERATIONS), arguments.window)
    seed, engine = as_seed(arguments.seed, "seed"), given.get("engine", "fast")
    count = given.get("realizations", 1)

    with waiting("running") as progress:
        keep_series = "csv" in files or "plot" in files
        found = realize(
            parameters,
            count,
            generations,
            window,
            seed,
            engine,
            arguments.workers,
            keep_series,
            progress,
        )
    summary = _summary(found, engine)
    try:
        print(json.dumps(summary) if arguments.json else _sentence(summary), flush=True)
    finally:  # standard output can fail too
        write_each([(path, partial(_write, name, found, engine)) for name, path in files.items()])


def _summary(found: Realizations, engine: str) -> dict[str, Any]:
    first = found.runs[0]
    return {
        "x_star": found.x_star,
        "sem": found.sem,
        "players": first.topology.n,
        "edges": first.topology.edges,
        "realizations": len(found.runs),
        "generations": len(first.cooperation) - 1,
        "window": first.window,
        "seed": first.rng,
        "engine": engine,
        "version": __version__,
        "parameters": {name: label(x) for name, x in first.parameters.as_keywords().items()},
        "rules": rules_played(first.parameters),
        "runs": [
            {"rng": run.rng, "x_star": run.x_star, "ending": run.ending, "ended_at": run.ended_at}
            for run in found.runs
        ],
    }


def _sentence(summary: dict[str, Any]) -> str:
    endings = Counter(run["ending"] for run in summary["runs"])
    if summary["sem"] is None:
        error = "(one realization; --realizations N gives a standard error)"
    else:
        error = f"± {summary['sem']:.5f} (standard error, {summary['realizations']} realizations)"
    return (
        f"x* = {summary['x_star']:.5f} {error}\n"
        f"{summary['players']:,} players, {summary['edges']:,} edges;"
        f" mean of the last {summary['window']:,} of {summary['generations']:,} generations\n"
        f"rules: {summary['rules']}\n"
        f"endings: {', '.join(f'{count} {ending}' for ending, count in endings.items())};"
        f" seed {summary['seed']}"
    )


def _write(name: str, found: Realizations, engine: str, path: Path) -> None:
    first = found.runs[0]
    if name == "csv":
        found.write_series(path)
    elif name == "plot":
        from matplotlib.figure import Figure

        from rhorule.analysis.drawing.style import COLUMN, journal, save_figure

        with journal():
            figure = Figure(figsize=(COLUMN, 2.4), layout="constrained")
            found.plot(figure.subplots())
        save_figure(figure, path)
    elif name == "snapshot":
        from rhorule.analysis.drawing.pictures import save_snapshot

        save_snapshot(first.topology, first.strategies, path)
    elif name == "strategies":
        import pandas as pd

        from rhorule.analysis.files.export import write_csv

        write_csv(pd.DataFrame({"node": list(first.nodes), "strategy": first.strategies}), path)
    else:
        from rhorule.analysis.drawing.film import save_film
        from rhorule.analysis.studies.running.progress import waiting

        generations = len(first.cooperation) - 1
        with waiting("filming") as show:
            save_film(
                first.parameters,
                first.rng,
                generations,
                path,
                engine,
                lambda done: show(done, generations),
            )
    print(f"wrote {path}", file=sys.stderr)

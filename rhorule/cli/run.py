"""`rhorule run`: one setting, to its x* and standard error."""

from __future__ import annotations

import argparse
import json
import math
import sys
from collections import Counter
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rhorule import __version__
from rhorule.analysis.files.atomic import write_each
from rhorule.analysis.studies.design.axes import measure_from_text, user_parameters_in
from rhorule.cli.options import (
    add_model_flags,
    add_report_flags,
    add_run_flags,
    add_yielding_flag,
    model_values,
    yielding_texts,
)
from rhorule.cli.outputs import beside, check_distinct
from rhorule.cli.shares import game_played, rules_played
from rhorule.model.parameters import GENERATIONS, Parameters, check_length, from_text
from rhorule.model.parameters.identity import label

if TYPE_CHECKING:
    from rhorule.analysis.studies.realizations import Realizations

_FILES = {
    "csv": ("cooperation and reporters at every sampled generation", ()),
    "plot": ("a plot of them over time", (".png", ".pdf", ".svg")),
    "snapshot": ("a picture of the first realization's final state", (".png",)),
    "strategies": ("a CSV of its nodes and their final strategies", ()),
    "animate": ("a film of the first realization", (".gif",)),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_flags(parser)
    add_run_flags(parser, realizations=1)
    add_report_flags(parser)
    group = parser.add_argument_group("output")
    text = "keep the runs and checkpoints here; repeat the command to resume"
    add_yielding_flag(group, "out", metavar="DIR", help=text)
    group.add_argument("--json", action="store_true", help="print one JSON object")
    for name, (text, suffixes) in _FILES.items():
        formats = f" ({', '.join(suffixes)})" if suffixes else ""
        group.add_argument(f"--{name}", metavar="FILE", help=f"write {text}{formats}")
    text = f"write three strategies' shares as paths in a triangle ({', '.join(_FILES['plot'][1])})"
    add_yielding_flag(group, "simplex", metavar="FILE", help=text)


def execute(arguments: argparse.Namespace) -> None:
    from rhorule.analysis.studies.realizations import realize
    from rhorule.analysis.studies.running.progress import waiting

    given = {name: value for name, value in vars(arguments).items() if value is not None}
    values, flags = (
        model_values(arguments),
        yielding_texts(arguments, "report", "report_every", "out", "simplex"),
    )
    for name in flags.keys() & (user_parameters_in(values) if flags else ()):
        values[name] = from_text(name, flags.pop(name)[-1])
    out = flags.pop("out")[-1] if "out" in flags else None
    simplex = flags.pop("simplex", None)
    measures = {name: measure_from_text(name, texts) for name, texts in flags.items()}
    files = {name: beside(out, given[name], *_FILES[name][1]) for name in _FILES if name in given}
    parameters = Parameters(**values)
    if simplex:
        from rhorule.analysis.drawing.simplex import check_three

        check_three(parameters.strategies)
        files["simplex"] = beside(out, simplex[-1], *_FILES["plot"][1])
    check_distinct(files, [parameters])
    generations, window = check_length(given.get("generations", GENERATIONS), arguments.window)
    engine = parameters.engine(arguments.engine)

    def write(found: Realizations, names: Iterable[str]) -> None:
        writer = partial(_write, found, parameters, generations, engine)
        write_each([(files[name], partial(writer, name)) for name in names])

    of_series = [name for name in files if name in ("csv", "plot", "simplex")]
    try:
        with waiting("running") as progress:
            found = realize(
                parameters,
                given.get("realizations", 1),
                generations,
                window,
                arguments.seed,
                engine,
                arguments.workers,
                bool(of_series),
                progress,
                model_reporters=measures.get("report"),
                report_every=measures.get("report_every", 1),
                out=out,
                keep_state="snapshot" in files or "strategies" in files,
            )
    except KeyboardInterrupt as interrupt:
        if so_far := vars(interrupt).get("partial_runs"):
            write(so_far, of_series)
            reached = max(len(run.cooperation) for run in so_far.runs) - 1
            interrupt.add_note(f"the series so far, up to generation {reached:,}, were written")
        raise
    summary = _summary(found, parameters, generations, engine)
    try:
        print(json.dumps(summary) if arguments.json else _sentence(summary), flush=True)
    finally:  # standard output can fail too
        write(found, files)


def _summary(
    found: Realizations, parameters: Parameters, generations: int, engine: str
) -> dict[str, Any]:
    first = found.runs[0]
    summary: dict[str, Any] = {
        "x_star": found.x_star,
        "sem": found.sem,
        "players": first.topology.n,
        "edges": first.topology.edges,
        "realizations": len(found.runs),
        "generations": generations,
        "window": first.window,
        "seed": first.rng,
        "engine": engine,
        "version": __version__,
        "parameters": {name: label(x) for name, x in parameters.as_keywords().items()},
        "rules": rules_played(parameters),
        "runs": [
            {"rng": run.rng, "x_star": run.x_star, "ending": run.ending, "ended_at": run.ended_at}
            | ({"reports": {k: _finite(x) for k, x in run.reports.items()}} if run.reports else {})
            for run in found.runs
        ],
    }
    reports = {
        k: {"mean": _finite(x), "sem": _finite(sem)} for k, (x, sem) in found.reports.items()
    }
    if parameters.game_function:
        summary |= {"game": game_played(parameters), "strategies": parameters.strategies}
    return summary | ({"reports": reports} if reports else {})


def _finite(value: float) -> float | None:
    """JSON has no NaN."""
    return value if math.isfinite(value) else None


def _sentence(summary: dict[str, Any]) -> str:
    endings = Counter(run["ending"] for run in summary["runs"])
    if summary["sem"] is None:
        error = "(one realization; --realizations N gives a standard error)"
    else:
        error = f"± {summary['sem']:.5f} (standard error, {summary['realizations']} realizations)"
    reports = ""
    for name, found in summary.get("reports", {}).items():
        mean = "no number" if found["mean"] is None else f"{found['mean']:.6g}"
        reports += f"{name} = {mean}" + (
            "\n" if found["sem"] is None else f" ± {found['sem']:.2g}\n"
        )
    game = f"game: {summary['game']}\n" if "game" in summary else ""
    return (
        f"x* = {summary['x_star']:.5f} {error}\n{reports}"
        f"{summary['players']:,} players, {summary['edges']:,} edges;"
        f" mean of the last {summary['window']:,} of {summary['generations']:,} generations\n"
        f"{game}rules: {summary['rules']}\n"
        f"endings: {', '.join(f'{count} {ending}' for ending, count in endings.items())};"
        f" seed {summary['seed']}"
    )


def _write(
    found: Realizations,
    parameters: Parameters,
    generations: int,
    engine: str,
    name: str,
    path: Path,
) -> None:
    first = found.runs[0]
    if name == "csv":
        found.write_series(path)
    elif name == "plot":
        from matplotlib.figure import Figure

        from rhorule.analysis.drawing.style import COLUMN, journal, save_figure

        with journal():
            names = list(dict.fromkeys(["cooperation", *first.samples]))
            names = [name for name in names if name not in found.share_names]
            figure = Figure(figsize=(COLUMN, 1 + 1.4 * len(names)), layout="constrained")
            axes = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
            for ax, quantity in zip(axes, names, strict=True):
                found.plot(ax, quantity)
                ax.label_outer()
        save_figure(figure, path)
    elif name == "simplex":
        from rhorule.analysis.drawing.simplex import plot_simplex
        from rhorule.analysis.drawing.style import save_figure

        save_figure(plot_simplex(found.runs[:50]).figure, path)  # type: ignore[arg-type]
    elif name == "snapshot":
        from rhorule.analysis.drawing.pictures import save_snapshot

        save_snapshot(first.topology, first.strategies, path, parameters.strategies)
    elif name == "strategies":
        import pandas as pd

        from rhorule.analysis.files.export import write_csv

        table = pd.DataFrame({"node": list(first.nodes), "strategy": first.strategies})
        if parameters.game_function:
            table["name"] = table["strategy"].map(dict(enumerate(parameters.strategies)))
        write_csv(table, path)
    else:
        from rhorule.analysis.drawing.film import save_film
        from rhorule.analysis.studies.running.progress import waiting

        with waiting("filming") as show:
            save_film(
                parameters,
                first.rng,
                generations,
                path,
                engine,
                lambda done: show(done, generations),
            )
    print(f"wrote {path}", file=sys.stderr)

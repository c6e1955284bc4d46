"""The text that repeats a run or a study: a command where one can, else Python."""

from __future__ import annotations

import shlex
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from rhorule.agents.custom import OwnFunction
from rhorule.analysis.studies.design.axes import NETWORKS
from rhorule.model.networks.network import Graph
from rhorule.model.parameters import GENERATIONS, SPECS, from_text
from rhorule.model.parameters.identity import label
from rhorule.model.parameters.mixtures import Mixture
from rhorule.server.inputs.settings import CLASS, as_text, game_of
from rhorule.server.inputs.setup import seed_keyword
from rhorule.server.runs.live_run import LiveRun
from rhorule.server.runs.measures import Reporters
from rhorule.server.runs.scene import Scene

# The commands' own flags, which do not give way to a user's parameter of the name.
_TAKEN = {"csv", "json", "parquet", "plot", "snapshot", "strategies", "animate", "help"}
_TAKEN |= {"out", "workers", "scheduler", "quiet"}
_WHOLE_RUN = f"Nothing has been played yet, so this runs {GENERATIONS:,} generations."


class Repeat(NamedTuple):
    kind: str  # "command" or "Python"
    text: str
    note: str = ""


def repeat_run(scene: Scene) -> Repeat:
    starts = [(run, _start(run)) for run in scene.runs]
    flags = [_run_flags(scene, *start) for start in starts]
    if not any(run.changes for run in scene.runs) and all(map(_fit_a_command, flags)):
        note = _WHOLE_RUN * (not scene.generation and not scene.replay)
        return Repeat("command", "\n".join(_command("run", each) for each in flags), note)
    heads = dict.fromkeys(
        ("# with your class " if run.is_subclass else "from rhorule import ")
        + type(run.model).__name__
        for run in scene.runs
    )
    blocks = ["\n".join(_python(scene.generation, *start)) for start in starts]
    return Repeat("Python", "\n\n".join(["\n".join(heads), *blocks]))


def repeat_study(
    fixed: Mapping[str, Any],
    axes: Mapping[str, tuple[str, list[Any]]],
    options: Mapping[str, Any],
    reporters: Reporters,
) -> Repeat:
    """`axes` has each varied parameter's text and values, and `options` are those of `sweep`."""
    has_commas = any("," in str(_written(x)) for name, x in fixed.items() if name not in NETWORKS)
    fits = not has_commas and _fit_a_command(fixed)
    flags, entries = dict(fixed), {name: f"[{_source(name, x)}]" for name, x in fixed.items()}
    for name, (text, values) in axes.items():
        entries[name] = f"[{', '.join(_source(name, x) for x in values)}]"
        fits = fits and all(_fit_a_command({name: x}) for x in values)
        if ":" in text and all(isinstance(x, int | float) for x in values):
            flags[name] = text.replace(" ", "")
        else:
            flags[name] = ",".join(_flag_text(x) for x in values)
    named = {name: x for name, x in reporters.items() if _written(x) is not ...}
    if fits:
        named = {} if "report" in flags else named
        reports = {"report": ",".join(map(_flag_text, named.values()))} if named else {}
        text = _command("sweep", {**flags, **reports, **options})
        return Repeat("command", text, _left_out(reporters, named) + _renamed(named))
    named_in_python = {name: _written(x) for name, x in named.items()}
    arguments = {**options, **({"model_reporters": named_in_python} if named else {})}
    grid = ", ".join(f"{name!r}: {entry}" for name, entry in entries.items())
    rest = ", ".join(f"{name}={value!r}" for name, value in arguments.items())
    text = f"from rhorule import sweep\n\ntable = sweep({{{grid}}}, {rest})"
    return Repeat("Python", text, _left_out(reporters, named))


def _left_out(reporters: Reporters, named: Reporters) -> str:
    lost = [name for name in reporters if name not in named]
    return f"It leaves out {', '.join(lost)}, which no text can name. " if lost else ""


def _renamed(named: Reporters) -> str:
    """A flag names a column after its attribute or function."""
    columns = {name: x if isinstance(x, str) else x.name for name, x in named.items()}
    return "".join(f"Its column for {name} is {x}. " for name, x in columns.items() if name != x)


def _start(run: LiveRun) -> dict[str, Any]:
    """The keywords at the start, less the usual ones. A class or function may have its own."""
    if run.is_subclass or isinstance(run.keywords.get("network"), OwnFunction):
        return run.keywords
    started = run.started.as_keywords()
    always = ("rho", *run.started.own) if game_of(run.settings) else ("S", "T", "rho")
    if run.started.schedule.rule:
        always = tuple("selection" if name == "rho" else name for name in always)
    start = {name: started[name] for name in always} | run.keywords
    if isinstance(start.get("network"), Graph):
        start = {name: value for name, value in start.items() if name not in ("n", "degree")}
    stated = {*always, *["x0"] * (len(run.started.strategies) > 2)}
    ordered = {name: start[name] for name in ("game", *SPECS, *start) if name in start}
    return {n: value for n, value in ordered.items() if n in stated or not is_usual(n, value)}


def is_usual(name: str, value: Any) -> bool:
    return name in SPECS and _is_plain(value) and bool(value == SPECS[name].default)


def _is_plain(value: Any) -> bool:
    return value is None or isinstance(value, int | float | str)


def _written(value: Any) -> Any:
    """A value as a flag or keyword gives it, or `...` if it exists only in memory."""
    if _is_plain(value):
        return value
    if isinstance(value, Mixture) or getattr(value, "built_in_name", None):
        return label(value)
    is_named = isinstance(value, OwnFunction | type) and ":" in str(label(value))
    return label(value) if is_named or (isinstance(value, Graph) and value.source) else ...


def _flag_text(value: Any) -> str:
    return as_text("", _written(value))


def _fit_a_command(flags: Mapping[str, Any]) -> bool:
    """Whether each value would be read back as it is."""
    return not (flags.keys() & _TAKEN) and all(
        (written := _written(value)) is not ... and from_text(name, _flag_text(value)) == written
        for name, value in flags.items()
    )


def _run_flags(scene: Scene, run: LiveRun, start: Mapping[str, Any]) -> dict[str, Any]:
    flags = ({"model": run.settings[CLASS]} if run.is_subclass else {}) | {**start}
    if scene.replay and (scene.replaying or scene.generation <= scene.replay.generations):
        flags |= {"generations": scene.replay.generations, "window": scene.replay.window}
    else:
        flags["generations"] = scene.generation or GENERATIONS
    flags["seed"] = run.settings["seed"]
    return flags | ({} if run.model.engine == "fast" or run.is_subclass else {"engine": "agents"})


def _command(verb: str, flags: Mapping[str, Any]) -> str:
    words = [f"--{n.replace('_', '-')} {shlex.quote(_flag_text(x))}" for n, x in flags.items()]
    return " ".join(["rhorule", verb, *words])


def _python(generation: int, run: LiveRun, start: Mapping[str, Any]) -> Iterator[str]:
    kind = type(run.model)
    yield _call(f"model = {kind.__name__}", {**start, seed_keyword(kind): run.settings["seed"]})
    played = 0
    for stop, changes in [*run.changes.items(), (generation, None)]:
        if stop > played and run.is_subclass:
            yield f"for _ in range({stop - played}):\n    if model.running:\n        model.step()"
        elif stop > played:
            yield f"model.advance({stop - played})"
        if changes:
            yield _call("model.change", changes)
        played = stop
    yield "print(model.cooperation)"


def _call(function: str, keywords: Mapping[str, Any]) -> str:
    return f"{function}({', '.join(f'{n}={_source(n, x)}' for n, x in keywords.items())})"


def _source(name: str, value: Any) -> str:
    written = _written(value)
    return f"your_{name}" if written is ... else repr(written)

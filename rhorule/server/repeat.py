"""The text that repeats what a tab shows: a command where one can, else Python."""

from __future__ import annotations

import shlex
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from rhorule.agents.custom import OwnFunction
from rhorule.model.labels import label
from rhorule.model.mixtures import Mixture
from rhorule.model.networks.network import Graph
from rhorule.model.parameters import SPECS
from rhorule.server.scene import LiveRun, Scene
from rhorule.server.settings import as_text
from rhorule.server.setup import rule_parameters

_ALWAYS_STATED = ("S", "T", "rho")


class Repeat(NamedTuple):
    kind: str  # "command" or "Python"
    text: str


def repeat_text(scene: Scene) -> Repeat:
    runs = [(run, *_plan(run)) for run in scene.runs]
    if all(_fits_a_command(*run) for run in runs):
        return Repeat("command", "\n".join(_command(scene, run, start) for run, start, _ in runs))
    model = type(scene.chosen.model).__name__
    first = (
        f"# with your class {model}" if scene.chosen.is_subclass else f"from rhorule import {model}"
    )
    blocks = ["\n".join(_python(scene.generation, *run)) for run in runs]
    return Repeat("Python", "\n\n".join([first, *blocks]))


def _plan(run: LiveRun) -> tuple[dict[str, Any], dict[int, dict[str, Any]]]:
    """The keywords at the start, and the changes after it."""
    later, point = dict(run.changes), run.model.parameters
    has_function = isinstance(run.keywords.get("network"), OwnFunction)
    # Their set-up may have read the values.
    if run.is_subclass or run.model.parameters.player or has_function:
        return run.keywords, later
    start = run.keywords | later.pop(0, {})
    if not later:
        start = run.model.parameters.as_keywords()
    else:
        own = rule_parameters(start) | ({"game"} if point.game_function else set())
        start = {name: value for name, value in start.items() if name in SPECS or name in own}
    if isinstance(start.get("network"), Graph):
        start = {name: value for name, value in start.items() if name not in ("n", "degree")}
    if point.game_function:
        start = {name: value for name, value in start.items() if name not in ("R", "S", "T", "P")}
    always = (*_ALWAYS_STATED, "x0") if len(point.strategies) > 2 else _ALWAYS_STATED
    return {n: value for n, value in start.items() if n in always or _is_unusual(n, value)}, later


def _is_unusual(name: str, value: Any) -> bool:
    if name not in SPECS or not _is_plain(value):
        return True
    return bool(value != SPECS[name].default)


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


def _fits_a_command(run: LiveRun, start: Mapping[str, Any], later: Mapping[int, Any]) -> bool:
    return not (run.is_subclass or later or any(_written(v) is ... for v in start.values()))


def _command(scene: Scene, run: LiveRun, start: Mapping[str, Any]) -> str:
    flags = {name: _written(value) for name, value in start.items() if value is not None}
    if scene.replay and (scene.replaying or scene.generation <= scene.replay.generations):
        flags |= {"generations": scene.replay.generations, "window": scene.replay.window}
    elif scene.generation:
        flags["generations"] = scene.generation
    flags["seed"] = run.model.seed
    if run.model.engine != "fast":
        flags["engine"] = run.model.engine
    words = [f"--{n.replace('_', '-')} {shlex.quote(as_text(n, v))}" for n, v in flags.items()]
    return " ".join(["rhorule run", *words])


def _python(
    generation: int, run: LiveRun, start: Mapping[str, Any], later: Mapping[int, Any]
) -> Iterator[str]:
    yield _call(f"model = {type(run.model).__name__}", {**start, "rng": run.model.seed})
    played = 0
    for stop, changes in [*later.items(), (generation, None)]:
        if stop > played and run.is_subclass:
            yield f"for _ in range({stop - played}):\n    model.step()"
        elif stop > played:
            yield f"model.advance({stop - played})"
        if changes:
            yield _call("model.change", changes)
        played = stop
    yield "print(model.cooperation)"


def _call(function: str, keywords: Mapping[str, Any]) -> str:
    written = {name: _written(value) for name, value in keywords.items()}
    arguments = [f"{n}=your_{n}" if v is ... else f"{n}={v!r}" for n, v in written.items()]
    return f"{function}({', '.join(arguments)})"

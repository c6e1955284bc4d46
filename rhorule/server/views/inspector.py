"""The clicked player, as `web/player.vue` takes it."""

from __future__ import annotations

import reprlib
from typing import Any

import numpy as np

from rhorule.analysis.drawing.pictures import USUAL_NAMES, LatticePicture
from rhorule.analysis.drawing.style import STRATEGIES, ink_on
from rhorule.model.mesa_support.subclasses import standard
from rhorule.server.runs.live_run import LiveRun
from rhorule.server.runs.scene import Scene
from rhorule.server.views.colouring import rule_name

_MOST_NEIGHBORS_SHOWN = 15
_MOST_NEIGHBORS_MARKED = 200
_MOST_READ_WHOLE = 40_000  # players; an attribute that is no number is slow to fetch


def player_card(scene: Scene, run: int, player: int) -> dict[str, Any]:
    model = scene.runs[run].model
    report, p = standard(model, "inspect")(player), model.parameters
    strategies, payoffs = model.strategies, model.payoffs

    def cell(i: int) -> dict[str, Any]:
        strategy = int(strategies[i])
        word = p.strategies[strategy]
        text = {
            "letter": word if len(word) <= 5 else f"{word[:2]}…{word[-2:]}",
            "payoff": f"{payoffs[i]:.4g}",
        }
        shade = STRATEGIES[strategy]
        return text | {"colour": shade, "ink": ink_on(shade), "self": i == player}

    cells: list[dict[str, Any] | None]
    picture = scene.canvas(run).picture
    as_at_first = report.neighbors == model.start.network.neighbors(player)
    if isinstance(picture, LatticePicture) and as_at_first:
        row, column = divmod(player, picture.side)
        name, marked = f"Player {player} (row {row}, column {column})", []
        members, half = report.neighbors, len(report.neighbors) // 2
        cells = [cell(i) for i in (*members[:half], player, *members[half:])]
        if half == 2:  # a cross, with empty corners
            cells = [None, cells[0], None, *cells[1:4], None, cells[4], None]
    else:
        name = f"Player {str(report.node)[:60]}"
        richest = sorted(report.neighbors, key=lambda i: -payoffs[i])
        cells = [cell(i) for i in (player, *richest[:_MOST_NEIGHBORS_SHOWN])]
        marked = richest[:_MOST_NEIGHBORS_MARKED]

    rho, degree = model._situation_of(player).rho, len(report.neighbors)
    counts = np.bincount(strategies[report.neighbors], minlength=len(p.strategies)).tolist()
    if p.strategies == USUAL_NAMES:
        does = ("Defects", "Cooperates")[report.strategy]
        around = f"Cooperating neighbours: {counts[1]} of {degree}"
    else:
        does = f"Plays {p.strategies[report.strategy]}"
        found = [f"{count} {x}" for x, count in zip(p.strategies, counts, strict=True) if count]
        around = f"Neighbours: {', '.join(found) or 'none'}"
    chances = [
        (f"by {rule_name(p.primary)}", 1 - rho, report.primary),
        (f"by {rule_name(p.rule)}", rho, report.secondary),
    ]
    if p.schedule.rule:
        chances = []
    if model.start.imitation:
        observed = model.start.imitation.neighbors(player)
        alike = np.count_nonzero(strategies[observed] == report.strategy)
        around += f". Role models with another strategy: {len(observed) - alike} of {len(observed)}"
    return {
        "run": run,
        "name": name + (", a zealot" if report.zealot else ""),
        "summary": f"{does} and earns {report.payoff:.6g}. {around}.",
        "cells": cells,
        "block": isinstance(picture, LatticePicture) and as_at_first,
        "attributes": _attributes(scene.runs[run], player),
        "hidden": max(0, degree - _MOST_NEIGHBORS_SHOWN),
        "chances": [[text, f"{share:.3g} ×", _chance(chance)] for text, share, chance in chances],
        "switch": _chance(None if scene.runs[run].is_subclass else report.switch),
        "place": picture.place(player),
        "links": [picture.place(i)[:2] for i in marked],
    }


def _chance(probability: float | None) -> str:
    return "unknown" if probability is None else f"{probability:.3g}"


def _attributes(run: LiveRun, player: int) -> list[list[str]]:
    names = [name for name in run.numeric if name != "zealot"]
    names += run.other if run.model.parameters.n <= _MOST_READ_WHOLE else []
    columns = {name: run.values_of(name) for name in names}
    return [[name, _text(x[player])] for name, x in columns.items() if x is not None]


def _text(value: Any) -> str:
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, float):
        return "none" if value != value else f"{value:.6g}"
    return reprlib.repr(value)

"""One frame, as `web/stage.vue` takes it. The template shows every text as text."""

from __future__ import annotations

import base64
import io
from typing import Any

import numpy as np
from PIL import Image

from rhorule.analysis.drawing.pictures import USUAL_NAMES, LatticePicture
from rhorule.analysis.drawing.style import STRATEGIES, ink_on
from rhorule.model.base import BaseModel
from rhorule.server import charts
from rhorule.server.colouring import colour, rule_name
from rhorule.server.repeat import repeat_text
from rhorule.server.scene import Scene

SPEEDS = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)
FRAME_RATES = (1, 3, 10, 30, 60)
_MOST_NEIGHBORS_SHOWN = 15
_MOST_NEIGHBORS_MARKED = 200


def frame(scene: Scene, view: str, log_time: bool) -> dict[str, Any]:
    panels = []
    for run, (name, shade) in zip(scene.runs, charts.run_labels(scene), strict=True):
        codes, colours, legend = colour(run.model, view)
        panels.append(
            {
                "name": name,
                "colour": shade,
                "image": _encode(scene.picture_for(run).draw(codes, colours)),
                "cooperation": _percent(run.model.cooperation),
                "ending": _ending(run.model),
            }
        )
    parameters = scene.chosen.model.parameters
    name = parameters.strategies[1]
    subject, by_strategy = "Cooperation" if name == "C" else f"Share of {name}", []
    if charts.shows_each_strategy(scene):
        shares = zip(parameters.strategies, scene.history.shares[-1, 1:].tolist(), strict=True)
        by_strategy = [[STRATEGIES[k], x, _percent(share)] for k, (x, share) in enumerate(shares)]
    return {
        "subject": subject,
        "doing": charts.doing(scene),
        "shares": by_strategy,
        "rules": [rule_name(parameters.primary), rule_name(parameters.rule)],
        "generation": scene.generation,
        "crisp": isinstance(scene.picture, LatticePicture),
        "panels": panels,
        "legend": legend,
        "series": charts.over_time(scene, log_time),
        "logTime": log_time,
        "degrees": charts.by_degree(scene),
        "reports": [[name, f"{value:.6g}"] for name, value in scene.chosen.reports.items()],
        "player": _player(scene, *scene.selected) if scene.selected else None,
        "replay": _replay(scene),
        "repeat": repeat_text(scene)._asdict(),
    }


def _encode(image: Image.Image) -> str:
    buffer = io.BytesIO()
    image.save(buffer, "PNG", compress_level=1)
    return base64.b64encode(buffer.getvalue()).decode()


def _percent(share: float) -> str:
    """0% and 100% are shown only when they are exact."""
    if share in (0, 1):
        return f"{share:.0%}"
    text = f"{share:.1%}"
    return {"0.0%": "< 0.1%", "100.0%": "> 99.9%"}.get(text, text)


def _ending(model: BaseModel) -> str:
    if model.running:
        return ""
    if not model.frozen:
        return "stopped"
    strategies = model.strategies
    return "frozen" if np.ptp(strategies) else f"all {model.parameters.strategies[strategies[0]]}"


def _player(scene: Scene, run: int, player: int) -> dict[str, Any]:
    model = scene.runs[run].model
    report, p = model.inspect(player), model.parameters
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
    picture = scene.picture
    if isinstance(picture, LatticePicture) and report.neighbors == scene.topology.neighbors(player):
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
    return {
        "run": run,
        "name": name + (", a zealot" if report.zealot else ""),
        "summary": f"{does} and earns {report.payoff:.6g}. {around}.",
        "cells": cells,
        "hidden": max(0, degree - _MOST_NEIGHBORS_SHOWN),
        "chances": [[text, f"{share:.3g} ×", _chance(chance)] for text, share, chance in chances],
        "switch": _chance(None if scene.runs[run].is_subclass else report.switch),
        "place": picture.place(player),
        "links": [picture.place(i)[:2] for i in marked],
    }


def _chance(probability: float | None) -> str:
    return "unknown" if probability is None else f"{probability:.3g}"


def _replay(scene: Scene) -> str:
    if scene.replay is None:
        return ""
    recorded, replayed = scene.replay.x_star, scene.replayed_x_star
    if replayed is None:
        return (
            f"Replaying a run of {scene.replay.generations} generations, for which the study"
            f" recorded x* = {recorded:.6g}."
        )
    if replayed == recorded:
        return f"The replay gives x* = {replayed:.6g}, exactly as the study recorded."
    return (
        f"The replay gives x* = {replayed!r} but the study recorded {recorded!r}."
        " Has its rule or network changed since?"
    )

"""The three ways to colour players, each with its legend."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np

from rhorule.agents.custom import Rule
from rhorule.agents.moves import Move
from rhorule.analysis.drawing.pictures import USUAL_NAMES
from rhorule.analysis.drawing.style import STRATEGIES
from rhorule.model.base import BaseModel

VIEWS = {"strategy": "Strategy", "payoff": "Payoff", "switches": "Who switched"}

_PAYOFF_COLOURS = [mpl.colors.to_hex(c) for c in mpl.colormaps["viridis"](np.linspace(0, 1, 64))]
# A row for each `Move`: the colours of a player who now defects and of one who now cooperates.
_MOVE_COLOURS = {
    Move.NONE: ("#c9dcee", "#f6cfcb"),
    Move.PRIMARY: ("#0b3d7a", "#a50f21"),
    Move.SECONDARY: ("#00b8c4", "#ff9500"),
    Move.MUTATION: ("#1a1a1a", "#c23bd6"),
    Move.OWN: ("#1b7837", "#8c510a"),
}


class Colouring(NamedTuple):
    """Player i gets `colours[codes[i]]`. The legend has `keys`, or a `ramp` with `ticks`."""

    codes: np.ndarray
    colours: Sequence[str]
    legend: dict[str, Any]


def colour(model: BaseModel, view: str) -> Colouring:
    if view == "payoff":
        return _by_payoff(model)
    if view == "switches":
        return _by_move(model)
    names = model.parameters.strategies
    colours = STRATEGIES[: len(names)]
    keys = [list(key) for key in zip(colours, names, strict=True)]
    if names == USUAL_NAMES:
        keys = [[colours[1], "cooperator"], [colours[0], "defector"]]
    return Colouring(model.strategies, colours, {"keys": keys, "rows": -(-len(keys) // 4)})


def rule_name(rule: str | Rule) -> str:
    return (rule if isinstance(rule, str) else rule.name).replace("_", " ")


def _by_payoff(model: BaseModel) -> Colouring:
    """The scale spans what the game allows, so that a colour keeps its meaning over time."""
    degrees = model.topology.degrees
    largest = int(degrees.max())
    low = model.game.floor(largest)
    high = low + (model.game.widest_gap(largest) or 1.0)
    # Hubs earn many times the rest, whom a linear scale would give one colour.
    is_even = model.parameters.average_payoffs or largest <= 2 * degrees.mean()
    unit = model.game.span or 1.0

    def position(payoffs: Any) -> Any:
        a, b, c = (np.asarray(x) if is_even else np.arcsinh(x / unit) for x in (payoffs, low, high))
        return np.clip((a - b) / (c - b), 0, 1)

    codes = (position(model.payoffs) * (len(_PAYOFF_COLOURS) - 1) + 0.5).astype(np.uint8)
    inner = [0.0] if is_even else [0.0, 10 * unit]
    marks = [low, *(mark for mark in inner if 0.12 < position(mark) < 0.88), high]
    ticks = [[float(position(mark)), f"{mark:.4g}"] for mark in marks]
    return Colouring(codes, _PAYOFF_COLOURS, {"ramp": _PAYOFF_COLOURS[::7], "ticks": ticks})


def _by_move(model: BaseModel) -> Colouring:
    p = model.parameters
    causes = {Move.PRIMARY: rule_name(p.primary), Move.SECONDARY: rule_name(p.rule)}
    if p.mutation:
        causes[Move.MUTATION] = "mutation"
    if p.player:
        causes[Move.OWN] = "own choice"
    if len(p.strategies) > 2:  # a colour for each cause and strategy would be too many
        keys = [[_MOVE_COLOURS[m][0], c] for m, c in ({Move.NONE: "stays"} | causes).items()]
        return Colouring(model.moves, [_MOVE_COLOURS[move][0] for move in Move], {"keys": keys})
    keys = []
    for strategy, letter in ((1, p.strategies[1]), (0, p.strategies[0])):
        keys.append([_MOVE_COLOURS[Move.NONE][strategy], f"stays {letter}"])
        keys += [[_MOVE_COLOURS[m][strategy], f"to {letter}: {c}"] for m, c in causes.items()]
    colours = [shade for move in Move for shade in _MOVE_COLOURS[move]]
    return Colouring(2 * model.moves + model.strategies, colours, {"keys": keys, "rows": 2})

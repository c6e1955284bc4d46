"""One player's situation, worked out from arrays by the agents' own rules."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, NamedTuple

from rhorule.agents import odds

if TYPE_CHECKING:
    from rhorule.model.base import BaseModel


class Situation(NamedTuple):
    """What an engine knows of one player just now. `degrees` are those of its neighbours."""

    neighbors: list[int]
    degrees: list[int]
    rho: float
    zealot: bool


@dataclass(frozen=True)
class PlayerReport:
    """A player, its neighbours' indices, and its chances of switching at its next update.

    `primary` and `secondary` are the chances under each rule alone, `switch` that of the whole
    update. A chance is None where it depends on a user's code.
    """

    player: int
    node: Hashable
    strategy: int
    payoff: float
    zealot: bool
    neighbors: list[int]
    primary: float | None
    secondary: float | None
    switch: float | None


def report(model: BaseModel, player: int) -> PlayerReport:
    parameters, strategies, payoffs = model.parameters, model.strategies, model.payoffs
    neighbors, degrees, rho, zealot = model._situation_of(player)

    def view(i: int, degree: int) -> Any:
        return SimpleNamespace(strategy=int(strategies[i]), payoff=float(payoffs[i]), degree=degree)

    me = view(player, len(neighbors))
    me.neighbors = list(map(view, neighbors, degrees))
    me.model = SimpleNamespace(game=parameters.game, parameters=parameters)
    me.rho, me.zealot = rho, zealot

    primary, secondary = (
        rule if isinstance(rule, str) and not parameters.player else None
        for rule in (parameters.primary, parameters.rule)
    )
    return PlayerReport(
        player=player,
        node=model.nodes[player],
        strategy=me.strategy,
        payoff=me.payoff,
        zealot=me.zealot,
        neighbors=neighbors,
        primary=odds.switch_probability(me, primary) if primary else None,
        secondary=odds.switch_probability(me, secondary) if secondary else None,
        switch=(
            odds.update_probability(me, primary, secondary, parameters.mutation)
            if primary and secondary
            else None
        ),
    )

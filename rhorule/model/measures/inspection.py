"""One player's situation, worked out from arrays by the agents' own rules."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from rhorule.agents import odds
from rhorule.agents.rules import TRAITS
from rhorule.model.games.pairs_and_groups import GroupGame
from rhorule.model.parameters import Parameters
from rhorule.model.start import Start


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
    update. A chance is None where it depends on a user's code, or where no formula gives it.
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


def first_situation(parameters: Parameters, start: Start, player: int) -> Situation:
    neighbors = start.network.neighbors(player)
    degrees = start.network.degrees[neighbors].tolist()
    return Situation(neighbors, degrees, parameters.rho_of(player), bool(start.zealots[player]))


def report(
    parameters: Parameters,
    start: Start,
    strategies: np.ndarray,
    payoffs: np.ndarray,
    player: int,
    situation: Situation | None = None,
    degrees_now: np.ndarray | None = None,
) -> PlayerReport:
    neighbors, degrees, rho, zealot = situation or first_situation(parameters, start, player)

    def view(i: int, degree: int) -> Any:
        one = SimpleNamespace(strategy=int(strategies[i]), payoff=float(payoffs[i]), degree=degree)
        one._link_strength = float(start.network.strengths[i]) if parameters.weights else None
        return one

    game, me = parameters.game_on(start.network), view(player, len(neighbors))
    me.neighbors = list(map(view, neighbors, degrees))
    me.model = SimpleNamespace(game=game, parameters=parameters)
    me.rho, me.zealot = rho, zealot
    if parameters.is_structured:
        if parameters.weights:
            whole, me._link_weight_unit = start.network.whole_weights
            me._whole_link_weights = _row(start.network, whole, player)
        copying = start.imitation or start.network
        all_degrees = start.network.degrees if degrees_now is None else degrees_now
        me._observed_players = [view(i, int(all_degrees[i])) for i in copying.neighbors(player)]
        me._observed_link_weights = _row(copying, copying.weights, player)

    def with_formula(rule: Any) -> str | None:
        if parameters.player or parameters.schedule.rule or not odds.is_known(rule):
            return None
        # In groups, a rule that does more than copy depends on players beyond the neighbours.
        return rule if TRAITS[rule].only_copies or type(game) is not GroupGame else None

    primary, secondary = with_formula(parameters.primary), with_formula(parameters.rule)
    return PlayerReport(
        player=player,
        node=start.network.nodes[player],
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


def _row(network: Any, weights: np.ndarray | None, player: int) -> list[float] | None:
    if weights is None:
        return None
    return weights[network.offsets[player] : network.offsets[player + 1]].tolist()

"""Fitness, and how a player that is replaced gets its parent under death-birth and birth-death.

Under these updates, the two rules here take the place of the ρ-rule.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from rhorule.agents.imitation import follow, needs_role_model
from rhorule.agents.neighborhoods import observed, weight_at
from rhorule.errors import InputError

if TYPE_CHECKING:
    from rhorule.agents.player import Player

FITNESSES = ("exponential", "linear")
MOST_EXPONENT = 600.0  # Within this, sums of weight times fitness are finite and above 0.
NEGATIVE = (
    "a player's linear fitness, 1 − selection + selection · payoff, is negative or no number;"
    " use a smaller selection, average_payoffs=True or fitness='exponential'"
)
TOO_STRONG = (
    f"a player's selection · payoff is not within ±{MOST_EXPONENT:g}, so its fitness cannot be"
    " worked out; use a smaller selection, or average_payoffs=True"
)


def fitness(player: Player) -> float:
    """exp(selection · π), or if it is linear, 1 − selection + selection · π."""
    parameters = player.model.parameters
    exponent = parameters.selection * player.payoff
    if parameters.fitness == "linear":
        result = 1 - parameters.selection + exponent
        if not 0 <= result <= 1e250:
            raise InputError(NEGATIVE, "selection")
        return result
    if not abs(exponent) <= MOST_EXPONENT:
        raise InputError(TOO_STRONG, "selection")
    return math.exp(exponent)


def draw_parent(player: Player) -> int:
    """Death-birth: the parent is one that the player observes, drawn by weight times fitness."""
    others, weights = observed(player), player._observed_link_weights
    total = unlike = 0.0
    for position, other in enumerate(others):
        share = weight_at(weights, position) * fitness(other)
        total += share
        unlike += share * (other.strategy != player.strategy)
    # The draw first decides whether the parent has another strategy. Often only that counts.
    point = player.model.draws.birth(player._draws_slot) * total
    switches = point < unlike
    if len(player.model.game.strategies) == 2 and not needs_role_model(player):
        return player.strategy ^ switches
    parent, left = None, point if switches else point - unlike
    for position, other in enumerate(others):
        if left >= 0 and (other.strategy != player.strategy) == switches:
            share = weight_at(weights, position) * fitness(other)
            parent, left = other if share else parent, left - share
    return follow(player, parent)


def copy_parent(player: Player) -> int:
    """Birth-death: the parent was drawn first, and its offspring takes this player's place."""
    return follow(player, player._parent_now)

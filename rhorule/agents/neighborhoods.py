"""Whom a player observes, who observes it, and the weights of those links.

Without `weights` and `imitation_network`, all of them are its `neighbors`, and each counts alike.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rhorule.agents.player import Player


def observed(player: Player) -> list[Player]:
    """Those whom the player may copy."""
    others = getattr(player, "_observed_players", None)
    return player.neighbors if others is None else others


def observers(player: Player) -> list[Player]:
    """Those who may copy the player."""
    others = player._observing_players
    return player.neighbors if others is None else others


def strength(player: Player) -> float:
    """The sum of the weights of the player's edges; without weights, its degree."""
    total = getattr(player, "_link_strength", None)
    return player.degree if total is None else total


def weight_at(weights: Sequence[float] | None, position: int) -> float:
    return 1.0 if weights is None else weights[position]


def position_among(count: int, number: float) -> int:
    """One of so many positions, by a uniform number below 1."""
    return int(number * count)


def pick(others: list[Player], weights: Sequence[float] | None, number: float) -> Player:
    """One of the others, in proportion to the weights, by a uniform number below 1."""
    if weights is None:
        return others[position_among(len(others), number)]
    total = 0.0
    for weight in weights:
        total += weight
    point, below, position = number * total, 0.0, 0
    for weight in weights:
        below += weight
        position += below <= point
    return others[position]

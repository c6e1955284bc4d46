"""What an edit of the network does to a player's list of neighbours, on both engines.

Each gives a new list, so that a loop over the old one misses nobody.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rhorule.agents.player import Player


def with_neighbor(neighbors: list[Player], other: Player) -> list[Player]:
    """The newcomer goes in player order, as in a model that starts on the edited network."""
    result = list(neighbors)
    place = next((k for k, x in enumerate(result) if x.index > other.index), len(result))
    result.insert(place, other)
    return result


def without_neighbor(neighbors: list[Player], other: Player) -> list[Player]:
    return [x for x in neighbors if x is not other]

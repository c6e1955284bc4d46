"""A population of the same kind that the agents can play quickly."""

from __future__ import annotations

from typing import Any

import numpy as np

from rhorule.errors import InputError
from rhorule.model.networks.network import Graph, Network, simple_graph
from rhorule.model.parameters import Parameters

MOST_PLAYERS, MOST_EDGES = 1000, 10_000
_PLAYERS, _PLAYERS_IF_COMPLETE = 400, 40


def is_small(network: Network) -> bool:
    return network.n <= MOST_PLAYERS and network.edges <= MOST_EDGES


def smaller(parameters: Parameters, network: Network) -> Parameters:
    """A named network with fewer players, or else a connected part of this one."""
    changes: dict[str, Any] = {}
    if isinstance(parameters.network, str):
        n = min(parameters.n, _PLAYERS_IF_COMPLETE if parameters.is_well_mixed else _PLAYERS)
        if not parameters.is_well_mixed and n * parameters.degree > 4 * MOST_EDGES:
            raise InputError(f"degree={parameters.degree} needs too many players", "degree")
        changes["n"] = n
    else:
        changes["network"] = _part_of(network)
        n = changes["network"].n
    for name in ("rho", "initial"):
        if isinstance(values := getattr(parameters, name), np.ndarray):
            changes[name] = values[np.linspace(0, len(values) - 1, n).astype(int)]
    if isinstance(parameters.player, tuple):
        changes["player"] = [*parameters.player_classes, *parameters.player][:n]
    if isinstance(parameters.zealots, dict):
        changes["zealots"] = len(parameters.zealots) / parameters.n
    return parameters.replace(**changes)


def _part_of(network: Network) -> Graph:
    """The players that a breadth-first search finds first, with the edges among them."""
    places, edges = dict[int, int](), list[tuple[int, int]]()
    waiting, unseen = list[int](), iter(range(network.n))
    while len(places) < min(_PLAYERS, network.n) and len(edges) < MOST_EDGES:
        player = waiting.pop(0) if waiting else next(unseen)
        if player not in places:
            neighbors = network.neighbors(player)
            edges += [(places[other], len(places)) for other in neighbors if other in places]
            waiting += [other for other in neighbors[:_PLAYERS] if other not in places]
            places[player] = len(places)
    return simple_graph(range(len(places)), np.array(edges, dtype=np.int64).reshape(-1, 2))

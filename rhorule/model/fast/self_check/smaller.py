"""A population of the same kind that the agents can play quickly."""

from __future__ import annotations

from typing import Any

import numpy as np

from rhorule.errors import InputError
from rhorule.model.networks.edge_data import Column, EdgeData
from rhorule.model.networks.network import Graph, Network, simple_graph
from rhorule.model.parameters import Parameters
from rhorule.model.parameters.checks import STARTS
from rhorule.model.start import Start

MOST_PLAYERS, MOST_EDGES = 1000, 10_000
_PLAYERS, _PLAYERS_IF_COMPLETE = 400, 40


def is_small(network: Network | None) -> bool:
    return network is None or (network.n <= MOST_PLAYERS and network.edges <= MOST_EDGES)


def smaller(parameters: Parameters, start: Start) -> Parameters:
    """A named network with fewer players, or else a connected part of this one."""
    changes: dict[str, Any] = {}
    if isinstance(parameters.network, str) and start.imitation is None:
        n = min(parameters.n, _PLAYERS_IF_COMPLETE if parameters.is_well_mixed else _PLAYERS)
        if not parameters.is_well_mixed and n * parameters.degree > 4 * MOST_EDGES:
            raise InputError(f"degree={parameters.degree} needs too many players", "degree")
        changes["n"] = n
    else:
        players = _first_found(start.network)
        changes["network"], n = _part_of(start.network, players), len(players)
        if start.imitation is not None:
            changes["imitation_network"] = _part_of(start.imitation, players, is_directed=True)
        if parameters.weights:
            changes["weights"] = True
        if isinstance(parameters.initial, str) and parameters.initial in STARTS:
            changes["initial"] = start.strategies[players]
    for name in ("rho", "initial"):
        if isinstance(values := getattr(parameters, name), np.ndarray):
            changes[name] = values[np.linspace(0, len(values) - 1, n).astype(int)]
    if isinstance(parameters.player, tuple):
        changes["player"] = [*parameters.player_classes, *parameters.player][:n]
    if isinstance(parameters.zealots, dict):
        changes["zealots"] = len(parameters.zealots) / parameters.n
    return parameters.replace(**changes)


def _first_found(network: Network) -> list[int]:
    """The players that a breadth-first search finds first."""
    found, edges = dict[int, None](), 0
    waiting, unseen = list[int](), iter(range(network.n))
    while len(found) < min(_PLAYERS, network.n) and edges < MOST_EDGES:
        player = waiting.pop(0) if waiting else next(unseen)
        if player not in found:
            neighbors = network.neighbors(player)
            edges += sum(other in found for other in neighbors)
            waiting += [other for other in neighbors[:_PLAYERS] if other not in found]
            found[player] = None
    return list(found)


def _part_of(network: Any, players: list[int], is_directed: bool = False) -> Graph:
    """The edges among these players, with their weights. A directed row lists the sources."""
    places = {player: place for place, player in enumerate(players)}
    rows = [
        (places[other], place, position)
        for player, place in places.items()
        for position, other in enumerate(network.neighbors(player))
        if other in places and (is_directed or places[other] < place)
    ]
    table = np.array(rows, dtype=np.int64).reshape(-1, 3)
    part, columns = simple_graph(range(len(places)), table[:, :2]), {}
    if network.weights is not None:
        weights = network.weights[network.offsets[players][table[:, 1]] + table[:, 2]]
        columns["weight"] = Column(weights, np.ones(len(table), dtype=bool))
    part.edge_data = EdgeData(table[:, :2], np.full(len(table), is_directed), columns)
    return part

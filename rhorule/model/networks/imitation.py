"""The imitation network: whom each player may copy, where that differs from whom it plays."""

from __future__ import annotations

import reprlib
from collections.abc import Hashable, Sequence
from functools import lru_cache

import numpy as np

from rhorule.errors import InputError
from rhorule.model.networks.edge_data import arcs
from rhorule.model.networks.network import Graph, Network, from_arcs


def observed_in(imitation: Network, nodes: Sequence[Hashable], weights: bool | str) -> Graph:
    """A directed graph on these nodes, in which a player's row lists those that it observes."""
    return _observed_in(imitation, nodes if isinstance(nodes, range) else tuple(nodes), weights)


@lru_cache(maxsize=4)
def _observed_in(imitation: Network, nodes: Sequence[Hashable], weights: bool | str) -> Graph:
    positions = {node: player for player, node in enumerate(nodes)}
    for node in (*imitation.nodes, *nodes):
        if node not in positions or node not in imitation.positions:
            fault = "lacks the network's node" if node in positions else "has the further node"
            raise InputError(
                f"imitation_network {fault} {reprlib.repr(node)}; both networks need the same"
                f" nodes, and the first of the network is {reprlib.repr(nodes[0])}",
                "imitation_network",
            )
    players = np.array([positions[node] for node in imitation.nodes])
    sources, targets, values = arcs(imitation.listed(), imitation.nodes, weights, True)
    return from_arcs(nodes, players[targets], players[sources], values if weights else None)


def reversed_graph(graph: Graph) -> Graph:
    """The same arcs the other way round: a player's row lists those who observe it."""
    sources = np.repeat(np.arange(graph.n), graph.degrees)
    return from_arcs(graph.nodes, graph.targets, sources, graph.weights)

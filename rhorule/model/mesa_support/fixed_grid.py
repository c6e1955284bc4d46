"""What reporters find under `model.grid` while compiled players rewire."""

from __future__ import annotations

from typing import Any, NoReturn

import networkx as nx
import numpy as np

from rhorule.errors import InputError
from rhorule.model.networks.network import Network

_ONLY_PLAYERS = (
    "on the fast engine only the players can edit grid.G; do it in them, or use RhoModel"
)


class FixedGrid:
    """Its graph has the edges of one moment, in the order in which the agents' graph has them."""

    def __init__(self, start: Network, degrees: np.ndarray, targets: np.ndarray) -> None:
        nodes, graph = start.node_list, nx.Graph()
        graph.add_nodes_from(
            zip(nodes, getattr(start, "attributes", None) or [{}] * start.n, strict=True)
        )
        for node, row in zip(nodes, np.split(targets, np.cumsum(degrees)[:-1]), strict=True):
            for other in map(nodes.__getitem__, row.tolist()):
                graph._adj[node][other] = graph._adj[other].get(node, {})
        for name in [x for x in dir(graph) if x.startswith(("add_", "remove_", "clear", "update"))]:
            setattr(graph, name, _refuse)
        self._graph = graph

    G = property(lambda self: self._graph, lambda self, graph: _refuse())

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"the fast engine's grid has G, but no {name}; use RhoModel")


def _refuse(*_: Any, **__: Any) -> NoReturn:
    raise InputError(_ONLY_PLAYERS)

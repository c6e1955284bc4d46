"""The weights and the imitation network of one realization, as attributes of its players.

Both engines take them from here. `agents/neighborhoods.py` reads them.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rhorule.model.networks.imitation import reversed_graph
from rhorule.model.networks.network import Graph
from rhorule.model.start import Start

NAMES = (
    *("_link_weights", "_link_strength", "_whole_link_weights", "_link_weight_unit"),
    *("_observed_players", "_observed_link_weights"),
    *("_observing_players", "_observing_link_weights"),
)
FIXED_EDGES = "the edges of a weighted network cannot change in a run; leave out weights"


class Rows(NamedTuple):
    """A row for each player, of other players' indices or of weights."""

    lengths: np.ndarray
    items: np.ndarray

    def lists(self) -> Iterator[list]:
        items, ends = self.items.tolist(), np.cumsum(self.lengths).tolist()
        return (items[begin:end] for begin, end in zip([0, *ends], ends, strict=False))


def attributes(start: Start) -> dict[str, Rows | np.ndarray]:
    """Those of `NAMES` that the realization needs. The same rows may stand under several names."""
    network, found = start.network, dict[str, Rows | np.ndarray]()
    if isinstance(network, Graph) and network.weights is not None:
        whole, unit = network.whole_weights
        found["_link_weights"] = Rows(network.degrees, network.weights)
        found["_whole_link_weights"] = Rows(network.degrees, whole)
        found |= {
            "_link_strength": network.strengths,
            "_link_weight_unit": np.full(network.n, unit),
        }
        if start.imitation is None:
            others = Rows(network.degrees, network.targets)
            for side in ("_observed", "_observing"):
                found |= {f"{side}_players": others, f"{side}_link_weights": found["_link_weights"]}
    if start.imitation is not None:
        sides = {"_observed": start.imitation, "_observing": reversed_graph(start.imitation)}
        for side, graph in sides.items():
            found[f"{side}_players"] = Rows(graph.degrees, graph.targets)
            if graph.weights is not None:
                found[f"{side}_link_weights"] = Rows(graph.degrees, graph.weights)
    return found

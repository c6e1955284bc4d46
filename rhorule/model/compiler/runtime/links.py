"""Lists of links on the heap: those of a run that rewires, has weights or an imitation network."""

from __future__ import annotations

import numpy as np

from rhorule.model import structure
from rhorule.model.compiler.domain.columns import LISTED, NEIGHBORS
from rhorule.model.compiler.ir.values import Kind
from rhorule.model.compiler.runtime.collector import LENGTH
from rhorule.model.compiler.runtime.population import Population
from rhorule.model.start import Start


def are_on_heap(population: Population) -> bool:
    return NEIGHBORS in population.columns


def put_on_heap(population: Population) -> None:
    network = population.network
    degrees = np.asarray(network.degrees, dtype=np.int64)
    targets = getattr(network, "targets", None)
    if targets is None:
        targets = np.array([network.neighbors(i) for i in range(network.n)]).ravel()
    # `to_networkx` gives each node its lower neighbours in ascending order, and then the others.
    sources = np.repeat(np.arange(network.n), degrees)
    listed = targets[np.lexsort((np.minimum(targets, sources), sources))]
    for name, players in ((NEIGHBORS, targets), (LISTED, listed)):
        tags, bits = population.column(name)
        tags[:], bits[:] = Kind.LIST, population.heap.shared_lists(degrees, Kind.PLAYER, players)


def put_structure(population: Population, start: Start) -> None:
    """Give the players their weights, and those whom they observe and who observe them."""
    for name, values in structure.attributes(start).items():
        tags, bits = population.column(name)
        if isinstance(values, np.ndarray):
            tags[:], bits[:] = Kind.FLOAT, values.view(np.int64)
        elif values.items.dtype.kind == "f":
            items = values.items.view(np.int64)
            tags[:], bits[:] = (
                Kind.TUPLE,
                population.heap.shared_lists(values.lengths, Kind.FLOAT, items),
            )
        else:
            tags[:], bits[:] = (
                Kind.LIST,
                population.heap.shared_lists(values.lengths, Kind.PLAYER, values.items),
            )


def read(population: Population, name: str = NEIGHBORS) -> tuple[np.ndarray, np.ndarray]:
    """Each player's degree, and their neighbours one after another."""
    words, lists = population.heap.words, population.columns[name][1]
    return words[lists + LENGTH], words[population.heap.items_of(lists) + 1]

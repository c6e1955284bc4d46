"""The network of a run that rewires: put on the heap at the start, and read back for Python."""

from __future__ import annotations

import numpy as np

from rhorule.model.compiler.domain.columns import LISTED, NEIGHBORS
from rhorule.model.compiler.ir.values import Kind
from rhorule.model.compiler.runtime.collector import LENGTH
from rhorule.model.compiler.runtime.population import Population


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


def read(population: Population, name: str = NEIGHBORS) -> tuple[np.ndarray, np.ndarray]:
    """Each player's degree, and their neighbours one after another."""
    words, lists = population.heap.words, population.columns[name][1]
    return words[lists + LENGTH], words[population.heap.items_of(lists) + 1]

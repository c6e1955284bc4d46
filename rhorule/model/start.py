"""The population at generation 0."""

from __future__ import annotations

import math
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from rhorule.model import draws
from rhorule.model.networks.network import Graph, Network
from rhorule.model.parameters import Parameters, mixtures
from rhorule.model.parameters.checks import SINGLE_MUTANT


class Start(NamedTuple):
    """One realization: its seed, its network, and each player's strategy and zealotry.

    A row of the `imitation` network, if there is one, lists those whom that player observes.
    """

    seed: int
    network: Network
    strategies: np.ndarray
    zealots: np.ndarray
    imitation: Graph | None = None


def make_start(parameters: Parameters, seed: int) -> Start:
    parameters = parameters.realized(seed)
    n, network = parameters.n, parameters.build_network(seed).weighted(parameters.weights)
    strategies = first_strategies(parameters, seed)
    if isinstance(parameters.zealots, float):
        zealots = draws.sample(seed, draws.ZEALOTS, n, round(parameters.zealots * n))
    else:
        zealots = np.zeros(n, dtype=bool)
        for node, strategy in parameters.zealots.items():
            given = isinstance(parameters.network, Graph)
            player = network.positions[node] if given else network.nodes.index(node)
            zealots[player] = True
            if strategy is not None:
                strategies[player] = strategy
    return Start(
        seed, network, strategies, zealots, parameters.build_imitation(seed, network.nodes)
    )


def first_strategies(parameters: Parameters, seed: int) -> np.ndarray:
    """The strategies of the start, before zealots get those that they were given."""
    n, initial = parameters.n, parameters.initial
    if initial is None:
        return _at_random(seed, n, mixtures.shares(parameters.x0, parameters.strategies))
    if not isinstance(initial, str):
        return initial.copy()
    if initial == SINGLE_MUTANT:
        return (np.arange(n) == draws.mutant_sites(np.array([seed]), n)).view(np.int8)
    return _pattern(initial, math.isqrt(n)).ravel()


def player_classes(parameters: Parameters, seed: int, default: type) -> list[type]:
    """Each player's class. Those of a mixed population are placed at random."""
    n, player = parameters.n, parameters.player
    if isinstance(player, tuple):
        return list(player)
    if not isinstance(player, dict):
        return [player or default] * n
    places = np.argsort(np.argsort(draws.words(draws.key(seed, 0, draws.TYPES), n)))
    borders = [round(share * n) for share in accumulate(player.values())][:-1]
    kinds = list(player)
    return [kinds[k] for k in np.searchsorted(borders, places, side="right")]


def _at_random(seed: int, n: int, shares: list[float]) -> np.ndarray:
    """The first in a random order get strategy 1, the next strategy 2, and the last 0."""
    borders = mixtures.borders(shares, n)
    strategies = draws.sample(seed, draws.START, n, borders[0]).view(np.int8)
    for strategy, border in enumerate(borders[1:], 2):
        strategies[draws.sample(seed, draws.START, n, border) & (strategies == 0)] = strategy
    return strategies


def _pattern(name: str, side: int) -> np.ndarray:
    grid = np.zeros((side, side), dtype=np.int8)
    middle = side // 2
    if name == "flat-interface":
        grid[:, :middle] = 1
    elif name == "cluster":
        reach = max(1, side // 20)
        grid[middle - reach : middle + reach + 1, middle - reach : middle + reach + 1] = 1
    else:
        grid[:] = 1
        grid[middle, middle] = 0
    return grid

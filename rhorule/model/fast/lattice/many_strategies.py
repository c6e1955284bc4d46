"""A table-driven kernel for three strategies or for groups, on a lattice.

It plays sequential updates under one rule that looks at one neighbour, which are the field's usual
settings. A player's configuration is its strategy plus a weight for each neighbour's strategy, and
fits in a byte. The compiled engine hands over those generations of which only the strategies are
seen.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from rhorule.model.compiler.domain import game_tables
from rhorule.model.fast.core.adjacency import across, degree, first_link, neighbor
from rhorule.model.fast.core.async_order import NO_ORDERS, SHUFFLED_UPDATES, orders
from rhorule.model.fast.core.draw_blocks import BLOCK, BlockDrawer, draw_block, make_drawer
from rhorule.model.fast.core.generation import keys_of
from rhorule.model.fast.core.kernel_rules import RANDOM, REPLICATOR, code_of, picked_neighbor
from rhorule.model.fast.core.tables import odds_of
from rhorule.model.fast.kernel_engine import Mix, Realization
from rhorule.model.games.pairs_and_groups import GroupGame, PairGame
from rhorule.model.native.jit import by_type, inline, int64, kernel
from rhorule.model.native.kernel_draws import numerator, uniform
from rhorule.model.networks.network import Lattice
from rhorule.model.parameters import Parameters
from rhorule.model.start import Start

_LONGEST_LEAD = 2**17


@by_type
def copies(game: Any, state: LatticeState, i: Any, j: Any, stream: Any) -> Any:
    """Whether player i takes another strategy from the neighbour j that it picked."""


class LatticeState(NamedTuple):
    adjacency: Any
    n: int
    fixed: np.ndarray
    strategies: np.ndarray
    configs: np.ndarray


class Triples(NamedTuple):
    """A game of three strategies played in pairs, in which the configuration fixes the payoff."""

    weights: np.ndarray
    odds: np.ndarray  # They go by the player's configuration and the neighbour's.

    def copies(self, state: LatticeState, i: int, j: int, stream: Any) -> Any:
        return numerator(stream) < self.odds[state.configs[i], state.configs[j]]


class Groups(NamedTuple):
    """A game of two strategies in groups. The configuration counts the own group's cooperators."""

    weights: np.ndarray
    # These are whole numbers, indexed by 2 · a group's cooperators + strategy.
    earnings: np.ndarray
    # These are the chances to copy, by the neighbour's lead in `earnings`, from the most negative
    # on.
    chances: np.ndarray
    # This bounds the difference between `chances` and those that the agents' rounded payoffs give.
    error: float
    divisor: int
    rule: int
    gap: float
    noise: float

    def copies(self, state: LatticeState, i: int, j: int, stream: Any) -> Any:
        differ = state.strategies[i] != state.strategies[j]
        if self.rule == RANDOM or not differ:
            return differ
        mine, yours = _earned(self, state, i), _earned(self, state, j)
        room = self.chances[uint64(len(self.chances) // 2 + yours - mine)] - uniform(stream)
        if abs(room) > self.error:
            return room > 0
        ours, theirs = mine / self.divisor, yours / self.divisor
        if self.rule == REPLICATOR:
            return uniform(stream) < (theirs - ours) / self.gap
        return uniform(stream) < 1 / (1 + math.exp(min((ours - theirs) / self.noise, 700.0)))


@inline
def _earned(game: Groups, state: LatticeState, i: Any) -> Any:
    strategy, adjacency = state.strategies[i], state.adjacency
    total = game.earnings[uint64(2 * state.configs[i] + strategy)]
    for position in range(degree(adjacency, i)):
        centre = uint64(neighbor(adjacency, int64(i), position))
        total += game.earnings[uint64(2 * state.configs[centre] + strategy)]
    return total


def table_kernel_for(parameters: Parameters, start: Start) -> TableKernel | None:
    """The kernel for this run, or None if it cannot play the run."""
    p, mix, network = parameters, Mix.of(parameters), start.network
    if p.has_user_code or p.mutation or p.is_structured or not isinstance(network, Lattice):
        return None
    if not TableKernel.implements(p.update, mix):
        return None
    game, kinds = p.game_on(network), len(p.strategies)
    if (type(game), kinds) not in ((PairGame, 3), (GroupGame, 2)):
        return None
    tables: Any = game_tables.tables(game, np.array([network.degree]), network.degree)
    gap, entries = tables["game"][0], tables["game"][2:]
    if kinds == 3:
        odds = odds_of(mix.secondary, entries, np.arange(len(entries)) % 3, gap, p.noise)
        return TableKernel(Triples(3 * tables["weights"], odds), p.update, start)
    longest_lead = (network.degree + 1) * np.ptp(entries)
    if not (tables["scale"] and gap and longest_lead <= _LONGEST_LEAD):
        return None
    divisor = tables["scale"] * (network.degree + 1 if p.average_payoffs else 1)
    leads, rule = np.arange(-longest_lead, longest_lead + 1) / divisor, code_of(mix.secondary)
    if rule == REPLICATOR:
        chances, error = leads / gap, 1e-12
    else:
        with np.errstate(over="ignore"):
            chances, error = 1 / (1 + np.exp(-leads / p.noise)), 1e-12 * (1 + gap / p.noise)
    earnings = entries[::2].astype(np.int64)
    groups = Groups(np.arange(2), earnings, chances, error, divisor, rule, gap, p.noise)
    return TableKernel(groups, p.update, start)


class TableKernel:
    """Plays generations of one run, on the strategies of the compiled engine's population."""

    updates = ("async", "random-site")
    rules = ("replicator", "fermi", "random")

    @classmethod
    def implements(cls, update: str, mix: Mix) -> bool:
        """Whether it has this update, and the one rule that all players follow."""
        return update in cls.updates and mix.secondary in cls.rules and bool(np.all(mix.rho == 1))

    def __init__(self, game: Triples | Groups, update: str, start: Start) -> None:
        self._game, self._realization = game, Realization(start)
        self._is_ordered = update in SHUFFLED_UPDATES
        self._drawer = make_drawer(update, start.network.n)

    def play(self, strategies: np.ndarray, done: int, counts: np.ndarray) -> tuple[int, int]:
        """Fill `counts` up to fixation. Return the rows filled, and the last with a switch."""
        realization, n, progress = self._realization, len(strategies), np.zeros(2, dtype=np.int64)
        state = LatticeState(
            realization.adjacency, n, realization.fixed, strategies, np.empty(n, dtype=np.uint8)
        )
        while (left := len(counts) - int(progress[0])) and np.ptp(strategies):
            turns, played, seed = NO_ORDERS, done + int(progress[0]), realization.start.seed
            if self._is_ordered:
                left = len(turns := orders(seed, played, left, n))
            rows = counts[progress[0] :][:left]
            arguments = (self._game, state, self._drawer, seed, played, turns, rows, progress)
            kernel(_play, *arguments)(*arguments)
        return int(progress[0]), int(progress[1])


def _play(
    game: Any,
    state: Any,
    drawer: BlockDrawer,
    seed: int,
    done: int,
    turns: Any,
    counts: Any,
    progress: Any,
) -> None:
    """Play a generation for each row of `counts`, whose last row holds the running counts.

    `draw_block` is given the `LatticeState` in place of a `KernelState`, whose `n` and `fixed` it
    has.
    """
    (adjacency, n, _, strategies, configs), weights, census = state, game.weights, counts[-1]
    census[:] = 0
    for i in range(n):
        configs[i] = strategies[i]
        for position in range(degree(adjacency, i)):
            configs[i] += weights[strategies[neighbor(adjacency, i, position)]]
        census[strategies[i]] += 1
    _, players, words, streams = drawer.block
    for row in range(len(counts)):
        keys = keys_of(seed, done + row + 1, turns[row])
        progress[0] += 1
        for begin in range(0, n, BLOCK):
            for k in range(draw_block(drawer, state, keys, begin)):
                i, j = players[k], uint64(picked_neighbor(state, players[k], words[k]))
                if copies(game, state, i, j, streams[k]):
                    old, new = uint64(strategies[i]), uint64(strategies[j])
                    configs[i] += strategies[j] - strategies[i]
                    strategies[i], progress[1] = strategies[j], progress[0]
                    census[old] -= 1
                    census[new] += 1
                    change, first = weights[new] - weights[old], first_link(adjacency, i)
                    for position in range(degree(adjacency, i)):
                        configs[uint64(across(adjacency, i, first + position))] += change
        for strategy in range(len(census)):
            counts[row, strategy] = census[strategy]
        if census[strategies[0]] == n:
            return

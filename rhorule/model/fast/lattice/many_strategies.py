"""Games beyond 2 × 2 on a lattice, played in turn under a rule that looks at one neighbour.

These are the field's usual settings, and a visit needs little more than a table. A player's case is
its strategy plus its neighbours' weights, and fits a byte. The general engine hands over the
generations of which nothing but the strategies is seen.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from rhorule.model.compiler.domain import game_tables
from rhorule.model.fast.core.adjacency import across, degree, first_link, neighbor
from rhorule.model.fast.core.async_order import NO_ORDERS, orders
from rhorule.model.fast.core.draw_blocks import BLOCK, Deal, deal_block, make_deal
from rhorule.model.fast.core.generation import keys_of
from rhorule.model.fast.core.kernel_rules import RANDOM, REPLICATOR, code_of, picked_neighbor
from rhorule.model.fast.core.tables import odds_of
from rhorule.model.fast.engine import Mix, Realization
from rhorule.model.games.pairs_and_groups import PairGame
from rhorule.model.native.jit import by_type, inline, int64, kernel
from rhorule.model.native.kernel_draws import numerator, uniform
from rhorule.model.networks.network import Lattice
from rhorule.model.parameters import Parameters
from rhorule.model.start import Start

_LONGEST_LEAD = 2**17


@by_type
def copies(game: Any, board: Board, i: Any, j: Any, stream: Any) -> Any:
    """Whether player i takes another strategy from the neighbour j that it picked."""


class Board(NamedTuple):
    wiring: Any
    n: int
    fixed: np.ndarray
    strategies: np.ndarray
    cases: np.ndarray


class Triples(NamedTuple):
    """Three strategies in pairs. The case fixes the payoff."""

    weights: np.ndarray
    odds: np.ndarray  # by own case and the neighbour's

    def copies(self, board: Board, i: int, j: int, stream: Any) -> Any:
        return numerator(stream) < self.odds[board.cases[i], board.cases[j]]


class Groups(NamedTuple):
    """Two strategies in groups. The case is the number of cooperators in the player's own group."""

    weights: np.ndarray
    earnings: np.ndarray  # whole numbers, by 2 · a group's cooperators + strategy
    chances: np.ndarray  # to copy, by the neighbour's lead in those, from the most negative on
    error: float  # more than the chances differ from those of the rounded payoffs
    divisor: int
    rule: int
    gap: float
    noise: float

    def copies(self, board: Board, i: int, j: int, stream: Any) -> Any:
        differ = board.strategies[i] != board.strategies[j]
        if self.rule == RANDOM or not differ:
            return differ
        mine, yours = _earned(self, board, i), _earned(self, board, j)
        room = self.chances[uint64(len(self.chances) // 2 + yours - mine)] - uniform(stream)
        if abs(room) > self.error:
            return room > 0
        ours, theirs = mine / self.divisor, yours / self.divisor
        if self.rule == REPLICATOR:
            return uniform(stream) < (theirs - ours) / self.gap
        return uniform(stream) < 1 / (1 + math.exp(min((ours - theirs) / self.noise, 700.0)))


@inline
def _earned(game: Groups, board: Board, i: Any) -> Any:
    strategy, wiring = board.strategies[i], board.wiring
    total = game.earnings[uint64(2 * board.cases[i] + strategy)]
    for position in range(degree(wiring, i)):
        centre = uint64(neighbor(wiring, int64(i), position))
        total += game.earnings[uint64(2 * board.cases[centre] + strategy)]
    return total


def on_a_board(parameters: Parameters, start: Start) -> BoardGame | None:
    """The run's game, if it is one of these."""
    p, mix, network = parameters, Mix.of(parameters), start.network
    if p.has_own_code or p.mutation or p.update == "sync" or not isinstance(network, Lattice):
        return None
    if code_of(mix.secondary) > RANDOM or np.any(mix.rho != 1):
        return None
    game, kinds = p.game_on(network), len(p.strategies)
    if kinds != (3 if isinstance(game, PairGame) else 2):
        return None
    tables: Any = game_tables.tables(game, np.array([network.degree]), network.degree)
    gap, entries = tables["game"][0], tables["game"][2:]
    if kinds == 3:
        odds = odds_of(mix.secondary, entries, np.arange(len(entries)) % 3, gap, p.noise)
        return BoardGame(Triples(3 * tables["weights"], odds), p.update, start)
    reach = (network.degree + 1) * np.ptp(entries)
    if not (tables["scale"] and gap and reach <= _LONGEST_LEAD):
        return None
    divisor = tables["scale"] * (network.degree + 1 if p.average_payoffs else 1)
    leads, rule = np.arange(-reach, reach + 1) / divisor, code_of(mix.secondary)
    if rule == REPLICATOR:
        chances, error = leads / gap, 1e-12
    else:
        with np.errstate(over="ignore"):
            chances, error = 1 / (1 + np.exp(-leads / p.noise)), 1e-12 * (1 + gap / p.noise)
    earnings = entries[::2].astype(np.int64)
    groups = Groups(np.arange(2), earnings, chances, error, divisor, rule, gap, p.noise)
    return BoardGame(groups, p.update, start)


class BoardGame:
    def __init__(self, game: Triples | Groups, update: str, start: Start) -> None:
        self._game, self._arena, self._is_ordered = game, Realization(start), update == "async"
        self._deal = make_deal(update, start.network.n)

    def play(self, strategies: np.ndarray, done: int, counts: np.ndarray) -> tuple[int, int]:
        """Fill `counts` up to fixation. Return the rows filled, and the last with a switch."""
        arena, n, recorder = self._arena, len(strategies), np.zeros(2, dtype=np.int64)
        board = Board(arena.wiring, n, arena.fixed, strategies, np.empty(n, dtype=np.uint8))
        while (left := len(counts) - int(recorder[0])) and np.ptp(strategies):
            turns, played, seed = NO_ORDERS, done + int(recorder[0]), arena.start.seed
            if self._is_ordered:
                left = len(turns := orders(seed, played, left, n))
            rows = counts[recorder[0] :][:left]
            arguments = (self._game, board, self._deal, seed, played, turns, rows, recorder)
            kernel(_play, *arguments)(*arguments)
        return int(recorder[0]), int(recorder[1])


def _play(
    game: Any, board: Any, deal: Deal, seed: int, done: int, turns: Any, counts: Any, recorder: Any
) -> None:
    """The board serves as the `World` of the deal, and the last row as the running count."""
    (wiring, n, _, strategies, cases), weights, census = board, game.weights, counts[-1]
    census[:] = 0
    for i in range(n):
        cases[i] = strategies[i]
        for position in range(degree(wiring, i)):
            cases[i] += weights[strategies[neighbor(wiring, i, position)]]
        census[strategies[i]] += 1
    _, players, words, streams = deal.block
    for row in range(len(counts)):
        keys = keys_of(seed, done + row + 1, turns[row])
        recorder[0] += 1
        for begin in range(0, n, BLOCK):
            for k in range(deal_block(deal, board, keys, begin)):
                i, j = players[k], uint64(picked_neighbor(board, players[k], words[k]))
                if copies(game, board, i, j, streams[k]):
                    old, new = uint64(strategies[i]), uint64(strategies[j])
                    cases[i] += strategies[j] - strategies[i]
                    strategies[i], recorder[1] = strategies[j], recorder[0]
                    census[old] -= 1
                    census[new] += 1
                    change, first = weights[new] - weights[old], first_link(wiring, i)
                    for position in range(degree(wiring, i)):
                        cases[uint64(across(wiring, i, first + position))] += change
        for strategy in range(len(census)):
            counts[row, strategy] = census[strategy]
        if census[strategies[0]] == n:
            return

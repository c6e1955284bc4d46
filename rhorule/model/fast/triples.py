"""Three strategies on a lattice, in turn, under a rule that looks at one neighbour: a test a visit.

A player's case is 3 · its neighbours' code (see `game_tables`) + its strategy, which fits a byte.
The general engine hands over the generations of which nothing but the strategies is seen.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from rhorule.model.compiler import game_tables
from rhorule.model.fast.dealing import BLOCK, Deal, deal_block, make_deal
from rhorule.model.fast.engine import Arena, Mix
from rhorule.model.fast.hashing import numerator
from rhorule.model.fast.jit import kernel
from rhorule.model.fast.ordering import NO_ORDERS, orders
from rhorule.model.fast.rules import RANDOM, code_of, picked_neighbor
from rhorule.model.fast.schedule import keys_of
from rhorule.model.fast.tables import odds_of
from rhorule.model.fast.wiring import across, degree, first_link
from rhorule.model.networks.network import Lattice
from rhorule.model.parameters import Parameters
from rhorule.model.start import Start
from rhorule.model.wider_games import PairGame


class Board(NamedTuple):
    wiring: Any
    n: int
    fixed: np.ndarray
    weights: np.ndarray  # by strategy: what it adds to a neighbour's case
    odds: np.ndarray  # by own case and the picked neighbour's


def fits_triples(parameters: Parameters, start: Start) -> bool:
    p, mix = parameters, Mix.of(parameters)
    is_plain = not (p.has_own_code or p.mutation) and p.update != "sync"
    if not (is_plain and isinstance(start.network, Lattice) and len(p.strategies) == 3):
        return False
    return (
        isinstance(p.game, PairGame)
        and code_of(mix.secondary) <= RANDOM
        and bool(np.all(mix.rho == 1))
    )


class Triples:
    def __init__(self, parameters: Parameters, start: Start) -> None:
        p, arena, self._seed = parameters, Arena(start), start.seed
        tables: Any = game_tables.tables(p.game, arena.degrees, p.degree)
        gap, payoffs = tables["game"][0], tables["game"][2:]
        odds = odds_of(Mix.of(p).secondary, payoffs, np.arange(len(payoffs)) % 3, gap, p.noise)
        self._board = Board(arena.wiring, p.n, arena.fixed, 3 * tables["weights"], odds)
        self._deal, self._is_ordered = make_deal(p.update, p.n), p.update == "async"

    def play(self, strategies: np.ndarray, done: int, counts: np.ndarray) -> tuple[int, int]:
        """Fill `counts` up to fixation. Return the rows filled, and the last with a switch."""
        cases, account = np.empty(len(strategies), dtype=np.uint8), np.zeros(2, dtype=np.int64)
        while (left := len(counts) - int(account[0])) and np.ptp(strategies):
            turns, played = NO_ORDERS, done + int(account[0])
            if self._is_ordered:
                left = len(turns := orders(self._seed, played, left, len(strategies)))
            rows = counts[account[0] :][:left]
            arguments = (
                self._board,
                self._deal,
                self._seed,
                played,
                turns,
                strategies,
                cases,
                rows,
            )
            kernel(_play, *arguments, account)(*arguments, account)
        return int(account[0]), int(account[1])


def _play(
    board: Any,  # a `Board`, which serves as the `World` of the deal
    deal: Deal,
    seed: int,
    done: int,
    turns: Any,
    strategies: Any,
    cases: Any,
    counts: Any,
    account: Any,
) -> None:
    wiring, weights, odds, census = board.wiring, board.weights, board.odds, counts[len(counts) - 1]
    census[0] = census[1] = census[2] = 0  # the last row serves as the running count
    for i in range(board.n):
        case, first = strategies[i], first_link(wiring, i)
        for position in range(degree(wiring, i)):
            case += weights[strategies[uint64(across(wiring, i, first + position))]]
        cases[i] = case
        census[strategies[i]] += 1
    _, players, words, streams = deal.block
    for row in range(len(counts)):
        keys = keys_of(seed, done + row + 1, turns[row])
        account[0] += 1
        for begin in range(0, board.n, BLOCK):
            for k in range(deal_block(deal, board, keys, begin)):
                i, j = players[k], uint64(picked_neighbor(board, players[k], words[k]))
                if numerator(streams[k]) < odds[cases[i], cases[j]]:
                    old, new = uint64(strategies[i]), uint64(strategies[j])
                    cases[i] += strategies[j] - strategies[i]
                    strategies[i], account[1] = strategies[j], account[0]
                    census[old] -= 1
                    census[new] += 1
                    change, first = weights[new] - weights[old], first_link(wiring, i)
                    for position in range(degree(wiring, i)):
                        cases[uint64(across(wiring, i, first + position))] += change
        for strategy in range(3):
            counts[row, strategy] = census[strategy]
        if census[strategies[0]] == board.n:
            return

"""What the kernels need to know of a game, as tables by configuration.

A player's *configuration* is its degree, its number of cooperating neighbours and its strategy,
which together fix its payoff. Its number is 2 · cooperating + strategy, plus the number of the
first configuration of that degree.

A configuration's *signed rank* is the rank of its payoff among all, from 1 up, negated for a
defector. Comparing ranks is exact, and on a lattice they fit in a byte.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from rhorule.model.games.two_by_two import Game

ODDS_SIDE = 32  # A lattice has at most 18 configurations.
_CERTAIN = 2**52


class Tables(NamedTuple):
    signed_ranks: np.ndarray
    payoffs: np.ndarray
    gaps: np.ndarray  # This is `Game.widest_gap` for each degree.
    floors: np.ndarray  # This is `Game.floor` for each degree.
    # The last three are empty except on a lattice. A player copies a neighbour if the `numerator`
    # of its draw is below the `odds`, which go by rule (primary or secondary), own configuration
    # and the neighbour's.
    odds: np.ndarray
    fitness: np.ndarray  # This holds the result of `kernel_rules._fitness` for each configuration.
    filter_tables: np.ndarray  # These are the signed ranks and the odds in rows of 16 bytes.


class Configs:
    """All configurations that a network can have, given its distinct degrees in ascending order."""

    def __init__(self, degrees: np.ndarray, lattice: bool) -> None:
        counts = 2 * (degrees + 1)
        self._distinct, self._lattice = degrees, lattice
        self._degrees = np.repeat(degrees, counts)
        # Each degree's configurations are numbered from its entry in `firsts`.
        self.firsts = np.zeros(degrees[-1] + 1, dtype=np.int32)
        self.firsts[degrees] = counts.cumsum() - counts
        within = np.arange(len(self._degrees)) - self.firsts[self._degrees]
        self._cooperating, self._strategies = within >> 1, within & 1
        self._in_lines = np.argsort(self._strategies, kind="stable")
        unlike = np.where(self._strategies, self._degrees - self._cooperating, self._cooperating)
        self.dtype: Any = np.int8 if lattice else np.int16 if len(within) < 2**15 else np.int32
        self.unlike = unlike.astype(self.dtype)  # This counts the neighbours of the other strategy.

    def tabulate(self, game: Game, rules: tuple[Any, Any], noise: float) -> Tables:
        payoffs = game.payoffs(self._strategies, self._cooperating, self._degrees)
        # In `_in_lines` the payoffs come in long monotonic stretches, which a stable sort merges.
        order = self._in_lines[np.argsort(payoffs[self._in_lines], kind="stable")]
        ranks, ascending = np.ones(len(order), dtype=self.dtype), payoffs[order]
        ranks[order[1:]] = 1 + np.cumsum(ascending[1:] > ascending[:-1])
        gaps, floors = np.zeros((2, len(self.firsts)))
        for degree in self._distinct.tolist():
            gaps[degree], floors[degree] = game.widest_gap(degree), game.floor(degree)
        odds = np.zeros((2, ODDS_SIDE * self._lattice, ODDS_SIDE), dtype=np.int64)
        for table, rule in zip(odds, rules if self._lattice else (), strict=False):
            if rule in ("replicator", "multiple_replicator", "random", "fermi"):
                found = odds_of(rule, payoffs, self._strategies, gaps[-1], noise)
                table[: len(payoffs), : len(payoffs)] = found
        signed_ranks = (ranks * (2 * self._strategies - 1)).astype(self.dtype)
        few = slice(ODDS_SIDE * self._lattice)
        fitness = (payoffs[few] - floors[-1])[:, None] * (self._strategies[few, None] == (0, 1))
        filter_tables = (
            _filter_tables(signed_ranks, odds[1]) if self._lattice else np.zeros((0, 16), np.int8)
        )
        return Tables(
            signed_ranks, payoffs, gaps, floors, odds.ravel(), fitness.ravel(), filter_tables
        )


def _filter_tables(signed_ranks: np.ndarray, odds: np.ndarray) -> np.ndarray:
    """The prefilter's tables: the signed ranks, and then the odds of the secondary rule.

    The ranks go by strategy and number of cooperating neighbours. The odds matter only between
    rivals, who both have an unlike neighbour, which leaves at most 16 configurations. So their row
    is (the rival's configuration − 1) // 2, and their column is the player's configuration − 1.
    """
    ours = np.arange(1, 17)
    theirs = 2 * np.arange(8)[:, None] + 1 + ours % 2
    by_strategy = signed_ranks.take(np.arange(32).reshape(16, 2).T, mode="clip")
    # They are rounded up, so that 0 means that the player never copies.
    in_128ths = -(-odds[ours, theirs] // (_CERTAIN // 128))
    return np.ascontiguousarray(np.vstack([by_strategy, in_128ths - 128]), dtype=np.int8)


def odds_of(
    rule: str, payoffs: np.ndarray, strategies: np.ndarray, gap: float, noise: float
) -> Any:
    """The `Tables.odds` of a rule that tries to copy neighbours.

    Under a rule that picks one neighbour, they are 0 between players of the same strategy.
    """
    gains, differ = payoffs - payoffs[:, None], strategies != strategies[:, None]
    if rule == "fermi":  # The agents use math.exp, from which numpy's may differ in the last digit.
        distinct, places = np.unique(gains, return_inverse=True)
        exponents = [min(-gain / noise, 700.0) for gain in distinct.tolist()]
        chances = np.array([1 / (1 + math.exp(x)) for x in exponents])[places].reshape(gains.shape)
    elif rule == "random":
        chances = np.ones(1)
    elif rule in ("replicator", "multiple_replicator"):
        chances = np.clip(gains / (gap or 1.0), 0, 1)
    else:
        raise NotImplementedError(f"rule {rule} has no table of odds")
    counted = differ | (rule == "multiple_replicator")
    return np.ceil(chances * counted * _CERTAIN - 0.5).astype(np.int64)

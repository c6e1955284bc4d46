"""A game's payoffs as the arrays that `earnings.py` reads.

Beyond 2 × 2 an entry takes two words. Where a common denominator is small enough, the first is its
numerator. Otherwise they are floats whose sum is the fraction to 106 bits; added with their
rounding errors, those round to the float that the agents get from whole numbers.
"""

from __future__ import annotations

from fractions import Fraction
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from rhorule.errors import InputError
from rhorule.model.games.pairs_and_groups import GroupGame, PairGame, as_pair_game
from rhorule.model.games.two_by_two import Game
from rhorule.model.games.weighted import WeightedGame

_MOST_DENSE = 2**20  # A table with a place for every code may have this many entries.


class Form(NamedTuple):
    """What a program for a game depends on. `kind` is "tabled", "pairs", "weighted" or "groups".

    A tabled game is a pairwise one whose every payoff is listed, by the neighbours' code: the sum
    of their strategies' weights.
    """

    kind: str
    strategies: tuple[str, ...]
    is_dense: bool = True
    is_whole: bool = True


def form_of(game: Any, lattice_degree: int, rewires: bool = False) -> Form:
    if isinstance(game, WeightedGame):
        return Form("weighted", game.strategies, False)
    # Rewiring may bring about any degree, so a 2 × 2 game is then added up and not tabled.
    kinds, game = len(game.strategies), as_pair_game(game) if rewires else game
    if isinstance(game, Game) or (isinstance(game, PairGame) and lattice_degree and kinds == 3):
        return Form("tabled", game.strategies)
    if isinstance(game, PairGame):
        return Form("pairs", game.strategies, False, bool(game.exact_scale))
    entries = kinds * len(game.cases) * _radix(game) ** (kinds - 1)
    is_dense = kinds == 2 or entries <= _MOST_DENSE
    return Form("groups", game.strategies, is_dense, bool(game.exact_scale))


def tables(
    game: Any, degrees: np.ndarray, lattice_degree: int, rewires: bool = False
) -> dict[str, np.ndarray | int]:
    """`game` has a stretch for each degree: its two bounds, and then any cases of that degree."""
    form = form_of(game, lattice_degree, rewires)
    if form.kind == "weighted":
        return {"pairs": np.array(game.entries)}
    cases = [_cases(game, form, degree) for degree in degrees.tolist()]
    stretches = [
        np.concatenate([[game.widest_gap(degree), game.floor(degree)], each])
        for degree, each in zip(degrees.tolist(), cases, strict=True)
    ]
    sizes, firsts = np.array(list(map(len, stretches))), np.full(degrees[-1] + 1, -1)
    firsts[degrees] = np.cumsum(sizes) - sizes
    found: dict[str, np.ndarray | int] = {
        "game": np.concatenate(stretches),
        "first cases": firsts,
        "largest degree": int(degrees[-1]),
    }
    game = as_pair_game(game) if rewires else game
    if not isinstance(game, Game):
        found["scale"] = game.exact_scale
    if isinstance(game, PairGame):
        found["pairs"] = np.array([_split(x, game.exact_scale) for row in game.table for x in row])
        found["weights"] = np.array([0, 1, lattice_degree + 1])
    if isinstance(game, GroupGame):
        found["weights"] = _weights(game)
    return found


def _cases(game: Any, form: Form, degree: int) -> np.ndarray:
    if form.kind == "pairs":
        return np.empty(0)
    if isinstance(game, PairGame):  # The table is indexed by code and strategy.
        codes = product(range(degree + 1), range(degree + 1), range(3))
        return np.array(
            [game.earned(own, [0] * (degree - a - b) + [1] * a + [2] * b) for b, a, own in codes]
        )
    if isinstance(game, Game):  # The table is indexed by cooperating neighbours and strategy.
        cooperators, strategies = np.divmod(np.arange(2 * degree + 2), 2)
        return game.payoffs(strategies, cooperators, np.full(len(strategies), degree))
    # A group's code is the sum of its members' weights, and a case's key has the strategy too.
    cases = game.cases[degree + 1]
    strategies, counts = (np.array(part) for part in zip(*cases, strict=True))
    keys = counts @ _weights(game) * len(game.strategies) + strategies
    scale = game.exact_scale
    entries = np.array([_split(entry, scale) for entry in cases.values()])
    if form.is_dense:
        table = np.zeros((keys.max() + 1, 2))
        table[keys] = entries
        return table.ravel()
    # The array holds the number of keys, the sorted keys, and their entries.
    order = np.argsort(keys)
    return np.concatenate([np.append(len(keys), keys[order]).view(float), entries[order].ravel()])


def _radix(game: GroupGame) -> int:
    return max(game.cases) + 1


def _weights(game: GroupGame) -> np.ndarray:
    kinds = len(game.strategies)
    if kinds * _radix(game) ** (kinds - 1) >= 2**63:
        raise InputError(
            f"groups of {max(game.cases)} with {kinds} strategies are too many for the fast engine;"
            " use engine='agents'",
            "game",
        )
    return np.array([0, *(_radix(game) ** power for power in range(kinds - 1))])


def _split(entry: Fraction, scale: int) -> tuple[float, float]:
    if scale:
        return float(entry.numerator * (scale // entry.denominator)), 0.0
    high = float(entry)
    top, bottom = high.as_integer_ratio()
    rest = entry.numerator * bottom - top * entry.denominator
    return high, rest / (bottom * entry.denominator)

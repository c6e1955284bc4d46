"""The payoffs of games beyond 2 × 2: of more strategies, or in groups.

As in `two_by_two.py`, a payoff is summed exactly and rounded once.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from rhorule.errors import InputError
from rhorule.model.games import GameFunction
from rhorule.model.games.two_by_two import Game, as_fraction

if TYPE_CHECKING:
    from rhorule.agents.player import Player

MOST_CASES = 5_000_000  # of a member's strategy and its group's counts, over all sizes of group
_MOST_WHOLE = 2**26  # Multiplied by any degree or strength below 2**27, this is an exact float.
Counts = tuple[int, ...]
Cases = dict[tuple[int, Counts], Fraction]


class _Bounded:
    """`highest` and `lowest` are the extremes of what one game pays, and of 0."""

    strategies: tuple[str, ...]
    highest: Fraction
    lowest: Fraction
    denominator: int  # of all entries
    self_play: bool
    average_payoffs: bool

    @property
    def span(self) -> float:
        return float(self.highest - self.lowest)

    @property
    def exact_scale(self) -> int:
        """The common denominator, or 0 if the sums of the largest networks might then round."""
        largest = self.denominator * max(self.highest, -self.lowest, Fraction(1))
        return self.denominator if largest <= _MOST_WHOLE else 0

    def widest_gap(self, degree: int) -> float:
        return self._games(degree) * self.span

    def floor(self, degree: int) -> float:
        return float(self._games(degree) * self.lowest)

    def _games(self, degree: int) -> int:
        return 1 if self.average_payoffs else degree + self.self_play


class PairGame(_Bounded):
    """A table of payoffs by own strategy and opponent's."""

    def __init__(
        self,
        strategies: tuple[str, ...],
        table: Sequence[Sequence[Any]],
        self_play: bool,
        average_payoffs: bool,
    ) -> None:
        size = max(abs(entry) for row in table for entry in row)
        self.table = [
            [x if isinstance(x, Fraction) else as_fraction(x, size) for x in row] for row in table
        ]
        entries = [Fraction(0), *(entry for row in self.table for entry in row)]
        self.highest, self.lowest = max(entries), min(entries)
        self.strategies, self.self_play, self.average_payoffs = (
            strategies,
            self_play,
            average_payoffs,
        )
        self.denominator = math.lcm(*(entry.denominator for entry in entries))
        self._whole = [[int(entry * self.denominator) for entry in row] for row in self.table]

    def earnings(self, player: Player, strategy: int) -> float:
        """What the player earns with this strategy, among its neighbours as they are."""
        return self.earned(strategy, [other.strategy for other in player.neighbors])

    def earned(self, strategy: int, opponents: Sequence[int]) -> float:
        row, games = self._whole[strategy], len(opponents) + self.self_play
        total = sum([row[other] for other in opponents]) + self.self_play * row[strategy]
        return total / (self.denominator * (max(games, 1) if self.average_payoffs else 1))


def as_pair_game(game: Any) -> Any:
    """A 2 × 2 game as a table of fractions. Any other game stays as it is."""
    if not isinstance(game, Game):
        return game
    matrix, scale = game.in_whole_numbers()
    table = [[Fraction(entry, scale) for entry in row] for row in matrix]
    return PairGame(game.strategies, table, game.self_play, game.average_payoffs)


class GroupGame(_Bounded):
    """Each player is the centre of a group with its neighbours, and earns from all that it is in.

    The bounds are those of the `sizes` of group that the network has, or comes to have.
    """

    self_play = True  # in that a player takes part in one game more than it has neighbours

    def __init__(
        self,
        function: GameFunction,
        values: Mapping[str, Any],
        average_payoffs: bool,
        sizes: Iterable[int] = (),
    ) -> None:
        self.strategies, self.average_payoffs = function.strategies, average_payoffs
        self.highest = self.lowest = Fraction(0)
        self.denominator = 1
        self.cases: dict[int, Cases] = {}
        self._function, self._values = function, dict(values)
        self._admit(list(sizes))

    def among(self, sizes: Iterable[int]) -> GroupGame:
        return GroupGame(self._function, self._values, self.average_payoffs, sizes)

    def earnings(self, player: Player, strategy: int) -> float:
        """What the player earns with this strategy, in its groups as they are."""
        total = Fraction(0)
        for centre in (player, *player.neighbors):
            counts = [0] * len(self.strategies)
            for member in (centre, *centre.neighbors):
                counts[strategy if member is player else member.strategy] += 1
            size = len(centre.neighbors) + 1
            if size not in self.cases:
                self._admit([size])
            total += self.cases[size][strategy, tuple(counts)]
        return float(total / (len(player.neighbors) + 1) if self.average_payoffs else total)

    def _admit(self, sizes: list[int]) -> None:
        kinds = len(self.strategies)
        count = kinds * sum(
            math.comb(size + kinds - 2, kinds - 1) for size in [*self.cases, *sizes]
        )
        if count > MOST_CASES:
            raise InputError(
                f"game {self._function.name} has {count:,} cases in groups of up to {max(sizes)};"
                f" the limit is {MOST_CASES:,}, so use fewer strategies or smaller degrees",
                "game",
            )
        for size in sizes:
            cases = self.cases[size] = self._tabulate(size)
            if self.denominator.bit_length() <= 64:  # beyond that, it is of no use
                denominators = {entry.denominator for entry in cases.values()}
                self.denominator = math.lcm(self.denominator, *denominators)
            self.highest = max(self.highest, max(cases.values(), key=float))
            self.lowest = min(self.lowest, min(cases.values(), key=float))

    def _tabulate(self, size: int) -> Cases:
        function, payoffs = self._function, {}
        for counts in _compositions(size, len(self.strategies)):
            for strategy, name in enumerate(self.strategies):
                if counts[strategy]:
                    payoff = function.function(strategy, counts, **self._values)
                    payoffs[strategy, counts] = function.checked(
                        payoff, f"{name} in a group of {counts}"
                    )
        largest = max(map(abs, payoffs.values()))
        return {case: _as_fraction(payoff, largest) for case, payoff in payoffs.items()}


_as_fraction = lru_cache(maxsize=2**16)(as_fraction.__wrapped__)


def _compositions(size: int, kinds: int) -> Iterator[Counts]:
    if kinds == 1:
        yield (size,)
        return
    for first in range(size + 1):
        for rest in _compositions(size - first, kinds - 1):
            yield (first, *rest)

"""The 2 × 2 game, with payoffs that tie exactly when they should."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from rhorule.agents.player import Player

_LARGEST_DENOMINATOR = 10**6
_ROUNDING_NOISE = 1e-14


@lru_cache(maxsize=4096)
def as_fraction(value: float, size: float = 1.0) -> Fraction:
    """The fraction that a float means: 3/10 for `0.1 + 0.2`, 4/3 for `4/3`.

    `size` is the magnitude of the numbers around it, which sets how much rounding noise to expect.
    A value near no simple fraction is read as its decimal digits.
    """
    simple = Fraction(value).limit_denominator(_LARGEST_DENOMINATOR)
    if abs(simple - value) <= _ROUNDING_NOISE * size:
        return simple
    return Fraction(f"{value:.15g}")


class Game:
    """A payoff matrix and the way that a player's games add up.

    A payoff is summed in whole numbers and rounded to a float once, at the end. Payoffs that are
    equal as fractions are therefore equal as floats, at any degree.
    """

    def __init__(
        self,
        R: float,
        S: float,
        T: float,
        P: float,
        self_play: bool = False,
        average_payoffs: bool = False,
        strategies: tuple[str, ...] = ("D", "C"),
    ) -> None:
        self.strategies = strategies
        size = max(abs(R), abs(S), abs(T), abs(P))
        exact = [as_fraction(value, size) for value in (R, S, T, P)]
        self._scale = math.lcm(*(value.denominator for value in exact))
        r, s, t, p = (value.numerator * (self._scale // value.denominator) for value in exact)
        self._matrix = ((p, t), (s, r))  # [own strategy][opponent's strategy]
        self._highest, self._lowest = max(r, s, t, p, 0), min(r, s, t, p, 0)
        self.span = (self._highest - self._lowest) / self._scale
        self.self_play = self_play
        self.average_payoffs = average_payoffs

    def earnings(self, player: Player, strategy: int) -> float:
        """What the player earns with this strategy, among its neighbours as they are."""
        cooperators = 0
        for other in player.neighbors:
            cooperators += other.strategy
        return self.payoff(strategy, cooperators, len(player.neighbors))

    def payoff(self, strategy: int, cooperators: int, degree: int) -> float:
        """What `strategy` earns among `degree` neighbours, `cooperators` of whom cooperate."""
        row = self._matrix[strategy]
        total = cooperators * row[1] + (degree - cooperators) * row[0]
        if self.self_play:
            total += row[strategy]
        if self.average_payoffs:
            return total / (self._scale * max(degree + self.self_play, 1))
        return total / self._scale

    def payoffs(
        self, strategies: np.ndarray, cooperators: np.ndarray, degrees: np.ndarray
    ) -> np.ndarray:
        """`payoff` for whole arrays."""
        largest = max(self._highest, -self._lowest, self._scale) * (int(degrees.max()) + 1)
        # Whole numbers below 2**53 are exact as floats; larger ones need Python's integers.
        exact = np.int64 if largest < 2**53 else object
        matrix = np.array(self._matrix, dtype=exact)
        cooperators = (cooperators + self.self_play * strategies).astype(exact)
        games = (degrees + self.self_play).astype(exact)
        totals = cooperators * matrix[strategies, 1] + (games - cooperators) * matrix[strategies, 0]
        divisors = self._scale * (np.maximum(games, 1) if self.average_payoffs else 1)
        return (totals / divisors).astype(np.float64)

    def in_whole_numbers(self) -> tuple[tuple[tuple[int, int], ...], int]:
        """The matrix, by own strategy and opponent's, and what it is to be divided by."""
        return self._matrix, self._scale

    def widest_gap(self, degree: int) -> float:
        """A bound on the payoff difference between players of at most this degree: k (hi − lo)."""
        return self._games(degree) * self.span

    def floor(self, degree: int) -> float:
        """A bound below the payoff of players of at most this degree: k lo."""
        return self._games(degree) * self._lowest / self._scale

    def _games(self, degree: int) -> int:
        return 1 if self.average_payoffs else degree + self.self_play


def game_name(S: float, T: float, R: float = 1.0, P: float = 0.0) -> str | None:
    """The game's quadrant of the ST-plane, or None on a border between two or if R ≤ P."""
    size = max(abs(R), abs(S), abs(T), abs(P))
    r, s, t, p = (as_fraction(float(value), size) for value in (R, S, T, P))
    if r <= p or s == p or t == r:
        return None
    if t < r:
        return "Harmony" if s > p else "Stag Hunt"
    return "Snowdrift" if s > p else "Prisoner's Dilemma"

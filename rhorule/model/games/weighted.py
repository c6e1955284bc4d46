"""A game in pairs on a weighted network. The compiler translates these methods."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING

from rhorule.model.games.pairs_and_groups import PairGame

if TYPE_CHECKING:
    from rhorule.agents.player import Player

_MOST_WHOLE = 2**26  # Multiplied by any whole strength below 2**27, this is still exact as a float.


class WeightedGame:
    """The payoff is Σ w(i, j) · a(si, sj), and a player's strength Σ w(i, j) counts as its degree.

    The `entries` are whole numbers that are divided by `scale` once, at the end. With whole
    weights the sum is then exact, so equal payoffs are equal floats.
    """

    def __init__(self, game: PairGame) -> None:
        self.strategies, self.span = game.strategies, game.span
        self.self_play, self.average_payoffs = game.self_play, game.average_payoffs
        largest = game.denominator * max(game.highest, -game.lowest, Fraction(1))
        scale = game.denominator if largest <= _MOST_WHOLE else 1
        self.entries = [float(entry * scale) for row in game.table for entry in row]
        self.scale, self.least_entry = float(scale), float(game.lowest * scale)

    def entry(self, own: int, other: int) -> float:
        return self.entries[own * len(self.strategies) + other]

    def earnings(self, player: Player, strategy: int) -> float:
        """What the player earns with this strategy, among its neighbours as they are."""
        weights = player._link_weights
        assert weights is not None and player._link_strength is not None
        total, games = 0.0, player._link_strength + self.self_play
        for opponent in range(len(self.strategies)):
            met = 0.0
            for position, other in enumerate(player.neighbors):
                met += weights[position] * (other.strategy == opponent)
            met += self.self_play and opponent == strategy
            if self.average_payoffs and 0 < met == games:
                # Against one strategy alone the mean is that entry, whatever the weights.
                return self.entry(strategy, opponent) / self.scale
            total += met * self.entry(strategy, opponent)
        return total / (self.scale * games if self.average_payoffs and games else self.scale)

    def widest_gap(self, strength: float) -> float:
        return (1 if self.average_payoffs else strength + self.self_play) * self.span

    def floor(self, strength: float) -> float:
        games = 1 if self.average_payoffs else strength + self.self_play
        return games * self.least_entry / self.scale

"""A game in pairs on a weighted network. The compiler translates these methods."""

from __future__ import annotations

from typing import TYPE_CHECKING

from rhorule.model.games.pairs_and_groups import PairGame

if TYPE_CHECKING:
    from rhorule.agents.player import Player


class WeightedGame:
    """The payoff is Σ w(i, j) · a(si, sj), and a player's strength Σ w(i, j) counts as its degree.

    The `entries` are whole numbers, and so are the weights if they can be scaled to such. The sum
    is then exact and is divided once, at the end, so that equal payoffs are equal floats.
    """

    def __init__(self, game: PairGame) -> None:
        self.strategies, self.span = game.strategies, game.span
        self.self_play, self.average_payoffs = game.self_play, game.average_payoffs
        scale = game.exact_scale or 1
        self.entries = [float(entry * scale) for row in game.table for entry in row]
        self.scale, self.least_entry = float(scale), float(game.lowest * scale)

    def entry(self, own: int, other: int) -> float:
        return self.entries[own * len(self.strategies) + other]

    def earnings(self, player: Player, strategy: int) -> float:
        """What the player earns with this strategy, among its neighbours as they are."""
        weights, unit = player._whole_link_weights, player._link_weight_unit
        assert weights is not None
        total, games, only_opponent = 0.0, 0.0, -1
        for opponent in range(len(self.strategies)):
            met = unit * (self.self_play and opponent == strategy)
            for position, other in enumerate(player.neighbors):
                met += weights[position] * (other.strategy == opponent)
            if met:
                only_opponent = -1 if games else opponent
            total, games = total + met * self.entry(strategy, opponent), games + met
        if not (self.average_payoffs and games):
            return total / (self.scale * unit)
        if only_opponent >= 0:  # The mean is then that entry, even for weights that are not whole.
            return self.entry(strategy, only_opponent) / self.scale
        return total / (self.scale * games)

    def widest_gap(self, strength: float) -> float:
        return (1 if self.average_payoffs else strength + self.self_play) * self.span

    def floor(self, strength: float) -> float:
        games = 1 if self.average_payoffs else strength + self.self_play
        return games * self.least_entry / self.scale

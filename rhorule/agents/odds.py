"""The exact probability that a player switches strategy under each built-in rule.

Despite the module's name these are probabilities, and not odds.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from rhorule.agents import rules
from rhorule.agents.neighborhoods import observed

if TYPE_CHECKING:
    from rhorule.agents.player import Player

_gauss_legendre = cache(np.polynomial.legendre.leggauss)


def switch_probability(player: Player, rule: str) -> float:
    """The probability that the named rule makes `player` take another strategy."""
    return _BY_RULE[rule](player) if observed(player) else 0.0


def update_probability(player: Player, primary: str, secondary: str, mutation: float) -> float:
    """The probability that a whole update (ρ-rule, then mutation) switches `player`."""
    if player.zealot or not observed(player):
        return 0.0
    chosen = sum(share * chance for share, chance in _mixture(player, primary, secondary))
    undone = mutation / (len(player.model.game.strategies) - 1)
    return chosen * (1 - undone) + (1 - chosen) * mutation


def may_switch(player: Player, primary: str, secondary: str, mutation: float) -> bool:
    """Whether mutation, or either rule that the player follows, has any chance to switch it."""
    if player.zealot or not observed(player):
        return False
    return mutation > 0 or any(chance for _, chance in _mixture(player, primary, secondary))


def _mixture(player: Player, primary: str, secondary: str) -> list[tuple[float, float]]:
    """The share of updates, and the chance of a switch, for each rule that the player follows."""
    shares = ((1 - player.rho, primary), (player.rho, secondary))
    return [(share, switch_probability(player, rule)) for share, rule in shares if share]


def _after_picking(player: Player, accept: Callable[[Player, Player], float]) -> float:
    others = observed(player)
    weights = getattr(player, "_observed_link_weights", None) or [1] * len(others)
    pairs = zip(others, weights, strict=True)
    unlike = [(other, weight) for other, weight in pairs if other.strategy != player.strategy]
    return sum(weight * accept(player, other) for other, weight in unlike) / sum(weights)


def _moran(player: Player) -> float:
    weights = rules.fitnesses(player)
    unlike = sum(w for member, w in weights if member.strategy != player.strategy)
    return unlike and unlike / sum(w for _, w in weights)


def _best_response(player: Player) -> float:
    return float(player.payoff < max(rules.possible_earnings(player)))


def _unconditional_imitation(player: Player) -> float:
    members = (player, *observed(player))
    alike = max(member.payoff for member in members if member.strategy == player.strategy)
    return float(alike < max(member.payoff for member in members))


def _multiple_replicator(player: Player) -> float:
    """Neighbour j is the one copied with probability p_j ∫ Π_{l≠j} (1 − p_l t) dt over [0, 1].

    To see it, let each neighbour try at a uniform time t and copy the first success.
    """
    p = np.array([rules.copy_probability(player, other) for other in observed(player)])
    unlike = np.array([other.strategy != player.strategy for other in observed(player)])
    if not p[unlike].any():
        return 0.0
    # Gauss-Legendre is exact for the polynomial up to 400 neighbours, and converged beyond.
    times, weights = _gauss_legendre(min(len(p) // 2 + 1, 200))
    failures = 1 - np.outer((times + 1) / 2, p)
    density = failures.prod(axis=1) * (p / failures)[:, unlike].sum(axis=1)
    return float(density @ weights / 2)


_BY_RULE: dict[str, Callable[[Player], float]] = {
    "replicator": lambda player: _after_picking(player, rules.copy_probability),
    "fermi": lambda player: _after_picking(player, rules.fermi_probability),
    "random": lambda player: _after_picking(player, lambda player, other: 1.0),
    "multiple_replicator": _multiple_replicator,
    "moran": _moran,
    "best_response": _best_response,
    "unconditional_imitation": _unconditional_imitation,
}


def is_known(rule: object) -> bool:
    """Whether there is a formula for this rule."""
    return isinstance(rule, str) and rule in _BY_RULE

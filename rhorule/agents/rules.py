"""The update rules: each takes a player and returns its next strategy, such as 1 (C) or 0 (D).

A rule looks at those whom the player observes, who are its neighbours unless the run has an
imitation network. `follow` names the player's role model on the way. These are the reference: the
specialised kernels are written separately and must agree with them.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import accumulate
from typing import TYPE_CHECKING, NamedTuple

from rhorule.agents.imitation import follow, needs_role_model
from rhorule.agents.moves import MUTATION
from rhorule.agents.neighborhoods import observed, strength

if TYPE_CHECKING:
    from rhorule.agents.player import Player


def unconditional_imitation(player: Player) -> int:
    """Copy whoever earns most in the neighbourhood, self included ("imitate the best").

    A tie with the player's own strategy keeps it.
    """
    top = player.payoff
    leaders: list[Player] = []  # These are the best neighbours, if they beat the player.
    for other in observed(player):
        if (payoff := other.payoff) > top:
            top, leaders = payoff, [other]
        elif leaders and payoff == top:
            leaders.append(other)
    if len(leaders) > 1:
        return _follow_a_leader(player, leaders)
    return follow(player, leaders[0] if leaders else None)


def replicator(player: Player) -> int:
    """Pick a neighbour and copy it with probability p(i, j) ("proportional imitation")."""
    other = player.random_neighbor()
    return follow(player, other if player.draw() < copy_probability(player, other) else None)


def multiple_replicator(player: Player) -> int:
    """Try every neighbour with probability p(i, j), and copy one of the successes at random."""
    successes = [
        other for other in observed(player) if player.draw() < copy_probability(player, other)
    ]
    return _copy_one(player, [(other, 1.0) for other in successes])


def moran(player: Player) -> int:
    """Copy a member of the neighbourhood, self included, in proportion to its fitness."""
    return _copy_one(player, fitnesses(player))


def random(player: Player) -> int:
    """Copy a random neighbour, whatever it earns (the voter model)."""
    return follow(player, player.random_neighbor())


def fermi(player: Player) -> int:
    """Pick a neighbour and copy it with probability 1 / (1 + exp((πi − πj) / noise))."""
    other = player.random_neighbor()
    return follow(player, other if player.draw() < fermi_probability(player, other) else None)


def best_response(player: Player) -> int:
    """Take the strategy that earns most against the neighbours as they are; a tie keeps its own."""
    earnings = possible_earnings(player)
    top = max(earnings)
    return _one_of(player, [k for k, earned in enumerate(earnings) if not earned < top])


def mutate(player: Player) -> None:
    """With probability `mutation`, put another strategy in place of the one decided on."""
    model, slot = player.model, player._draws_slot
    if model.draws.mutation(slot) < model.parameters.mutation:
        kinds = len(model.game.strategies)
        shift = 1 + int(model.draws.mutant(slot) * (kinds - 1))
        player.next_strategy = (player.next_strategy + shift) % kinds
        player._next_cause = MUTATION


def possible_earnings(player: Player) -> list[float]:
    """By strategy, what the player would earn with it."""
    game = player.model.game
    return [
        player.payoff if strategy == player.strategy else game.earnings(player, strategy)
        for strategy in range(len(game.strategies))
    ]


def copy_probability(player: Player, other: Player) -> float:
    """p(i, j) = max(0, πj − πi) / (max(ki, kj) · (hi − lo))."""
    if other.payoff <= player.payoff:
        return 0.0
    widest_gap = player.model.game.widest_gap(max(strength(player), strength(other)))
    return (other.payoff - player.payoff) / widest_gap


def fermi_probability(player: Player, other: Player) -> float:
    exponent = (player.payoff - other.payoff) / player.model.parameters.noise
    return 1 / (1 + math.exp(min(exponent, 700.0)))  # exp overflows a little above 700.


def fitnesses(player: Player) -> list[tuple[Player, float]]:
    """The player and its neighbours, each with its payoff above the lowest possible among them."""
    members = [player, *observed(player)]
    floor = player.model.game.floor(max(strength(member) for member in members))
    return [(member, member.payoff - floor) for member in members]


def _follow_a_leader(player: Player, leaders: list[Player]) -> int:
    """Settle a tie between neighbours: first the strategy, then the role model who has it."""
    chosen = leaders[0].strategy
    for other in leaders:
        if other.strategy != chosen:
            chosen = _one_of(player, [leader.strategy for leader in leaders])
            leaders = [leader for leader in leaders if leader.strategy == chosen]
            break
    if not needs_role_model(player):
        return chosen
    position = int(player.model.draws.role_model(player._draws_slot) * len(leaders))
    return follow(player, leaders[position])


def _one_of(player: Player, tied: list[int]) -> int:
    """The player's own strategy wins a tie, and one among others is settled by a draw."""
    if player.strategy in tied:
        return player.strategy
    if min(tied) == max(tied):
        return tied[0]
    distinct = [strategy for strategy in range(max(tied) + 1) if strategy in tied]
    return distinct[int(player.model.draws.tie(player._draws_slot) * len(distinct))]


def _copy_one(player: Player, weighted: list[tuple[Player, float]]) -> int:
    """The strategy of one candidate, drawn by weight. With no weight at all the player stays."""
    weights = [0.0] * len(player.model.game.strategies)
    for candidate, weight in weighted:
        weights[candidate.strategy] += weight
    bounds = list(accumulate([*weights[1:], weights[0]]))
    if not bounds[-1] > 0:
        return follow(player, None)
    point = player.draw() * bounds[-1]
    chosen = next((k + 1 for k, bound in enumerate(bounds[:-1]) if point < bound), 0)
    if not needs_role_model(player):
        return chosen
    # The role model is drawn by weight among the candidates of that strategy.
    left = player.model.draws.role_model(player._draws_slot) * weights[chosen]
    for candidate, weight in weighted:
        if candidate.strategy == chosen:
            left -= weight
            if left < 0:
                return follow(player, None if candidate is player else candidate)
    follow(player, None)
    return chosen


class Traits(NamedTuple):
    """What the engines may assume of a built-in rule."""

    function: Callable[[Player], int]
    only_copies: bool  # It never brings in a strategy that no neighbour has.
    picks_one: bool  # It can only lead to the strategy of `random_neighbor()`.
    has_kernels: bool  # Otherwise the fast engine compiles it, as it does a user's rule.


TRAITS: dict[str, Traits] = {
    traits.function.__name__: traits
    for traits in (
        Traits(replicator, only_copies=True, picks_one=True, has_kernels=True),
        Traits(multiple_replicator, only_copies=True, picks_one=False, has_kernels=True),
        Traits(moran, only_copies=True, picks_one=False, has_kernels=True),
        Traits(random, only_copies=True, picks_one=True, has_kernels=True),
        Traits(fermi, only_copies=True, picks_one=True, has_kernels=True),
        Traits(best_response, only_copies=False, picks_one=False, has_kernels=True),
        Traits(unconditional_imitation, only_copies=True, picks_one=False, has_kernels=True),
    )
}
RULES: dict[str, Callable[[Player], int]] = {name: x.function for name, x in TRAITS.items()}

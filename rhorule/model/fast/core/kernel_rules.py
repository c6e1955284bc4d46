"""The update rules as kernels apply them, written once for all kernels.

They share no code with `rhorule.agents.rules`, but must use the same draws and the same
floating-point operations. Each kernel is compiled with all its rules, because choosing one is a
well-predicted branch, and a kernel for each rule would take far longer to compile.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from rhorule.agents.moves import Move
from rhorule.model.fast.core.adjacency import COMPLETE, LATTICE, degree, family, neighbor
from rhorule.model.fast.core.state import KernelState, config, differ, payoff, signed_rank, unlike
from rhorule.model.fast.core.tables import ODDS_SIDE
from rhorule.model.native.jit import by_type, inline
from rhorule.model.native.kernel_draws import following, numerator, pick, uniform, word_for

# A rule's code is its place in `RULES`. The order lets one comparison tell the kind of a rule.
PAIRWISE_RULES = ("replicator", "fermi", "random")
COPYING_RULES = (*PAIRWISE_RULES, "unconditional_imitation", "multiple_replicator", "moran")
RULES = (*COPYING_RULES, "best_response")

REPLICATOR = RULES.index("replicator")
FERMI = RULES.index("fermi")
RANDOM = RULES.index("random")
UNCONDITIONAL = RULES.index("unconditional_imitation")
MULTIPLE = RULES.index("multiple_replicator")
MORAN = RULES.index("moran")
BEST_RESPONSE = RULES.index("best_response")
USER_RULE = len(RULES)
_LAST_PAIRWISE, _LAST_COPYING = len(PAIRWISE_RULES) - 1, len(COPYING_RULES) - 1

_PRIMARY, _MUTATION = int(Move.PRIMARY), int(Move.MUTATION)
_IS_COOPERATOR = np.array([0.0, 1.0])


@by_type
def user_rule_switches(rule: Any, state: KernelState, i: int, j: int, stream: Any) -> Any:
    """Whether player i switches under a user's rule in plain numba."""


class NoRule(NamedTuple):
    def user_rule_switches(self, state: KernelState, i: int, j: int, stream: Any) -> bool:
        return False


class Rules(NamedTuple):
    primary: int
    secondary: int
    user_primary: Any = NoRule()
    user_secondary: Any = NoRule()


def code_of(rule: object) -> int:
    """The number by which kernels know a rule. A name that they do not know raises an error."""
    return RULES.index(rule) if isinstance(rule, str) else USER_RULE


@inline
def picks_one(rule: int) -> bool:
    """Whether the rule looks only at the one neighbour that the player has picked."""
    return rule <= _LAST_PAIRWISE


@inline
def only_copies(rule: int) -> bool:
    """Whether the rule never switches a player whose neighbours all share its strategy."""
    return rule <= _LAST_COPYING


@inline
def is_secondary(state: KernelState, i: int, word: int) -> Any:
    return word + 0.5 < state.rho[uint64(min(i, len(state.rho) - 1))] * 2.0**32


@inline
def picked_neighbor(state: KernelState, i: int, word: int) -> Any:
    return neighbor(state.adjacency, i, pick(word, degree(state.adjacency, i)))


@inline
def mutates(state: KernelState, key: Any, slot: int) -> Any:
    return state.mutation > 0 and word_for(key, slot) < state.mutation


@inline
def cause(secondary: bool, mutated: bool) -> int:
    return _MUTATION if mutated else _PRIMARY + secondary


@inline
def switches(rules: Rules, secondary: bool, state: KernelState, i: int, j: int, stream: Any) -> Any:
    """Whether player i switches, given the neighbour j that it picked and its stream of draws."""
    rule = rules.secondary if secondary else rules.primary
    if picks_one(rule):
        return copies_picked(rule, secondary, state, i, j, stream)
    if rule == UNCONDITIONAL:
        return imitates_best(state, i)
    if rule == MULTIPLE:
        return wins_trials(secondary, state, i, stream)
    if rule == MORAN:
        return loses_place(state, i, stream)
    if rule == BEST_RESPONSE:
        return _would_gain(state, i)
    if secondary:
        return user_rule_switches(rules.user_secondary, state, i, j, stream)
    return user_rule_switches(rules.user_primary, state, i, j, stream)


@inline
def copies_picked(
    rule: int, secondary: bool, state: KernelState, i: int, j: int, stream: Any
) -> Any:
    """Whether player i copies neighbour j, under a rule that `picks_one`."""
    if family(state.adjacency) == LATTICE:
        return numerator(stream) < _odds(secondary, state, i, j)
    if rule == REPLICATOR:
        return differ(state, i, j) & (uniform(stream) < _advantage(state, i, j))
    if rule == RANDOM or not differ(state, i, j):
        return differ(state, i, j)
    exponent = (payoff(state, i) - payoff(state, j)) / state.noise
    return uniform(stream) < 1 / (1 + math.exp(min(exponent, 700.0)))


@inline
def can_switch(rule: int, state: KernelState, i: int) -> Any:
    """Whether any draws would make player i switch."""
    own = signed_rank(state, i)
    if rule in (REPLICATOR, MULTIPLE):
        highest, lowest = _extremes(state, i)
        return lowest < -own if own > 0 else highest > -own
    if rule == UNCONDITIONAL:
        return imitates_best(state, i)
    if rule == MORAN:
        defectors, cooperators = _fitnesses(state, i)
        return (defectors if own > 0 else cooperators) > 0
    if rule == BEST_RESPONSE:
        return _would_gain(state, i)
    if rule in (FERMI, RANDOM):
        return unlike(state, i) > 0
    raise NotImplementedError("can_switch does not know this rule")


@inline
def imitates_best(state: KernelState, i: int) -> Any:
    highest, lowest = _extremes(state, i)
    return signed_rank(state, i) * (highest + lowest) < 0


@inline
def _extremes(state: KernelState, i: int) -> tuple[int, int]:
    """The highest and lowest signed ranks in player i's neighbourhood, itself included.

    Where both strategies occur, these belong to the best cooperator and to the best defector.
    """
    highest = lowest = signed_rank(state, i)
    if family(state.adjacency) == COMPLETE:
        if unlike(state, i):  # All rivals have the configuration next to the player's own.
            theirs = state.tables.signed_ranks[
                uint64(config(state, i) + (1 if highest > 0 else -1))
            ]
            return max(highest, theirs), min(lowest, theirs)
        return highest, lowest
    for position in range(degree(state.adjacency, i)):
        theirs = signed_rank(state, neighbor(state.adjacency, i, position))
        highest, lowest = max(highest, theirs), min(lowest, theirs)
    return highest, lowest


@inline
def _would_gain(state: KernelState, i: int) -> Any:
    return state.tables.payoffs[uint64(config(state, i) ^ 1)] > payoff(state, i)


@inline
def _odds(secondary: bool, state: KernelState, i: int, j: int) -> Any:
    place = (secondary * ODDS_SIDE + config(state, i)) * ODDS_SIDE + config(state, j)
    return state.tables.odds[uint64(place)]


@inline
def _advantage(state: KernelState, i: int, j: int) -> Any:
    """The replicator's chance p(i, j) that i copies j.

    Where p is 0 the result may be negative or NaN, which has the same effect on a draw.
    """
    k = max(degree(state.adjacency, i), degree(state.adjacency, j))
    return (payoff(state, j) - payoff(state, i)) / state.tables.gaps[uint64(k)]


@inline
def loses_place(state: KernelState, i: int, stream: Any) -> Any:
    """Whether player i switches under the Moran rule."""
    defectors, cooperators = _fitnesses(state, i)
    total = defectors + cooperators
    return (total > 0) & ((uniform(stream) * total < cooperators) != config(state, i) & 1)


@inline
def wins_trials(secondary: bool, state: KernelState, i: int, stream: Any) -> Any:
    """Whether player i switches under the multiple replicator."""
    successes = cooperators = 0
    for position in range(degree(state.adjacency, i)):
        j = neighbor(state.adjacency, i, position)
        if family(state.adjacency) == LATTICE:
            success = numerator(stream) < _odds(secondary, state, i, j)
        else:
            success = uniform(stream) < _advantage(state, i, j)
        successes += success
        cooperators += success & config(state, j)
        stream = following(stream)
    return (successes > 0) & ((uniform(stream) * successes < cooperators) != config(state, i) & 1)


@inline
def _fitnesses(state: KernelState, i: int) -> tuple[float, float]:
    """The total fitness of the defectors and of the cooperators in i's neighbourhood."""
    k = largest = degree(state.adjacency, i)
    for position in range(k):
        largest = max(largest, degree(state.adjacency, neighbor(state.adjacency, i, position)))
    floor = state.tables.floors[uint64(largest)]
    defectors, cooperators = _fitness(state, i, floor)
    for position in range(k):
        defector, cooperator = _fitness(state, neighbor(state.adjacency, i, position), floor)
        defectors += defector
        cooperators += cooperator
    return defectors, cooperators


@inline
def _fitness(state: KernelState, i: int, floor: float) -> tuple[float, float]:
    """Player i's fitness as (fitness, 0) if it defects, and as (0, fitness) if it cooperates.

    It is computed without a branch, which would often be mispredicted.
    """
    if family(state.adjacency) == LATTICE:
        place = uint64(2 * config(state, i))
        return state.tables.fitness[place], state.tables.fitness[place + uint64(1)]
    fitness = payoff(state, i) - floor
    if_cooperator = fitness * _IS_COOPERATOR[uint64(config(state, i) & 1)]
    return fitness - if_cooperator, if_cooperator

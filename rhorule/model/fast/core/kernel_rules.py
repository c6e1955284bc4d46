"""The update rules as kernels apply them, written once for all kernels.

They share no code with `rhorule.agents.rules`, but must use the same draws and the same
floating-point operations. A kernel holds them all: choosing is a branch that is well predicted,
and a kernel for each would take far longer to compile.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from rhorule.agents.moves import Move
from rhorule.model.fast.core.adjacency import COMPLETE, LATTICE, degree, family, neighbor
from rhorule.model.fast.core.state import World, case, differ, payoff, standing, unlike
from rhorule.model.fast.core.tables import ODDS_SIDE
from rhorule.model.native.jit import by_type, inline
from rhorule.model.native.kernel_draws import following, numerator, pick, uniform, word_for

# Up to `RANDOM` a rule looks at the picked neighbour alone, and up to `MORAN` it only ever copies.
RULES = (
    *("replicator", "fermi", "random"),
    *("unconditional_imitation", "multiple_replicator", "moran"),
    "best_response",
)
REPLICATOR, FERMI, RANDOM, UNCONDITIONAL, MULTIPLE, MORAN, BEST_RESPONSE, OWN = range(8)

_PRIMARY, _MUTATION = int(Move.PRIMARY), int(Move.MUTATION)
_IS_COOPERATOR = np.array([0.0, 1.0])


@by_type
def own_rule_switches(rule: Any, world: World, i: int, j: int, stream: Any) -> Any:
    """`switches`, for a user's rule."""


class NoRule(NamedTuple):
    def own_rule_switches(self, world: World, i: int, j: int, stream: Any) -> bool:
        return False


class Rules(NamedTuple):
    primary: int
    secondary: int
    own_primary: Any = NoRule()
    own_secondary: Any = NoRule()


def code_of(rule: object) -> int:
    return RULES.index(rule) if isinstance(rule, str) else OWN


@inline
def is_secondary(world: World, i: int, word: int) -> Any:
    return word + 0.5 < world.rho[uint64(min(i, len(world.rho) - 1))] * 2.0**32


@inline
def picked_neighbor(world: World, i: int, word: int) -> Any:
    return neighbor(world.wiring, i, pick(word, degree(world.wiring, i)))


@inline
def mutates(world: World, key: Any, slot: int) -> Any:
    return world.mutation > 0 and word_for(key, slot) < world.mutation


@inline
def cause(secondary: bool, mutated: bool) -> int:
    return _MUTATION if mutated else _PRIMARY + secondary


@inline
def switches(rules: Rules, secondary: bool, world: World, i: int, j: int, stream: Any) -> Any:
    """Whether player i switches, given the neighbour j that it picked and its stream of draws."""
    rule = rules.secondary if secondary else rules.primary
    if rule <= RANDOM:
        return copies_picked(rule, secondary, world, i, j, stream)
    if rule == UNCONDITIONAL:
        return imitates_best(world, i)
    if rule == MULTIPLE:
        return wins_trials(secondary, world, i, stream)
    if rule == MORAN:
        return loses_place(world, i, stream)
    if rule == BEST_RESPONSE:
        return _would_gain(world, i)
    if secondary:
        return own_rule_switches(rules.own_secondary, world, i, j, stream)
    return own_rule_switches(rules.own_primary, world, i, j, stream)


@inline
def copies_picked(rule: int, secondary: bool, world: World, i: int, j: int, stream: Any) -> Any:
    """`switches`, for a rule that looks at the picked neighbour alone."""
    if family(world.wiring) == LATTICE:
        return numerator(stream) < _odds(secondary, world, i, j)
    if rule == REPLICATOR:
        return differ(world, i, j) & (uniform(stream) < _advantage(world, i, j))
    if rule == RANDOM or not differ(world, i, j):
        return differ(world, i, j)
    exponent = (payoff(world, i) - payoff(world, j)) / world.noise
    return uniform(stream) < 1 / (1 + math.exp(min(exponent, 700.0)))


@inline
def can_switch(rule: int, world: World, i: int) -> Any:
    """Whether any draws would make player i switch."""
    own = standing(world, i)
    if rule in (REPLICATOR, MULTIPLE):
        highest, lowest = _extremes(world, i)
        return lowest < -own if own > 0 else highest > -own
    if rule == UNCONDITIONAL:
        return imitates_best(world, i)
    if rule == MORAN:
        defectors, cooperators = _fitnesses(world, i)
        return (defectors if own > 0 else cooperators) > 0
    return _would_gain(world, i) if rule == BEST_RESPONSE else unlike(world, i) > 0


@inline
def imitates_best(world: World, i: int) -> Any:
    highest, lowest = _extremes(world, i)
    return standing(world, i) * (highest + lowest) < 0


@inline
def _extremes(world: World, i: int) -> tuple[int, int]:
    """The best cooperator's standing in a neighbourhood, and the best defector's."""
    highest = lowest = standing(world, i)
    if family(world.wiring) == COMPLETE:
        if unlike(world, i):  # a rival's case differs by the two players' own strategies
            theirs = world.tables.standings[uint64(case(world, i) + (1 if highest > 0 else -1))]
            return max(highest, theirs), min(lowest, theirs)
        return highest, lowest
    for position in range(degree(world.wiring, i)):
        theirs = standing(world, neighbor(world.wiring, i, position))
        highest, lowest = max(highest, theirs), min(lowest, theirs)
    return highest, lowest


@inline
def _would_gain(world: World, i: int) -> Any:
    return world.tables.payoffs[uint64(case(world, i) ^ 1)] > payoff(world, i)


@inline
def _odds(secondary: bool, world: World, i: int, j: int) -> Any:
    place = (secondary * ODDS_SIDE + case(world, i)) * ODDS_SIDE + case(world, j)
    return world.tables.odds[uint64(place)]


@inline
def _advantage(world: World, i: int, j: int) -> Any:
    """p(i, j), except that it is negative or NaN where p is 0: no draw is below either."""
    k = max(degree(world.wiring, i), degree(world.wiring, j))
    return (payoff(world, j) - payoff(world, i)) / world.tables.gaps[uint64(k)]


@inline
def loses_place(world: World, i: int, stream: Any) -> Any:
    """`switches`, for the Moran rule."""
    defectors, cooperators = _fitnesses(world, i)
    total = defectors + cooperators
    return (total > 0) & ((uniform(stream) * total < cooperators) != case(world, i) & 1)


@inline
def wins_trials(secondary: bool, world: World, i: int, stream: Any) -> Any:
    """`switches`, for the multiple replicator."""
    successes = cooperators = 0
    for position in range(degree(world.wiring, i)):
        j = neighbor(world.wiring, i, position)
        if family(world.wiring) == LATTICE:
            success = numerator(stream) < _odds(secondary, world, i, j)
        else:
            success = uniform(stream) < _advantage(world, i, j)
        successes += success
        cooperators += success & case(world, j)
        stream = following(stream)
    return (successes > 0) & ((uniform(stream) * successes < cooperators) != case(world, i) & 1)


@inline
def _fitnesses(world: World, i: int) -> tuple[float, float]:
    """The total fitness of the defectors and of the cooperators in i's neighbourhood."""
    k = largest = degree(world.wiring, i)
    for position in range(k):
        largest = max(largest, degree(world.wiring, neighbor(world.wiring, i, position)))
    floor = world.tables.floors[uint64(largest)]
    defectors, cooperators = _fitness(world, i, floor)
    for position in range(k):
        defector, cooperator = _fitness(world, neighbor(world.wiring, i, position), floor)
        defectors += defector
        cooperators += cooperator
    return defectors, cooperators


@inline
def _fitness(world: World, i: int, floor: float) -> tuple[float, float]:
    """A player's fitness as (defector, cooperator), without a branch to mispredict."""
    if family(world.wiring) == LATTICE:
        place = uint64(2 * case(world, i))
        return world.tables.fitness[place], world.tables.fitness[place + uint64(1)]
    fitness = payoff(world, i) - floor
    if_cooperator = fitness * _IS_COOPERATOR[uint64(case(world, i) & 1)]
    return fitness - if_cooperator, if_cooperator

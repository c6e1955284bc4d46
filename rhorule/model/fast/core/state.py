"""The state that all kernels work on: one or more games (lanes) on one network.

It is each player's case (see `tables`), to which a neighbour's switch adds or takes 2. In a
well-mixed population that would touch everyone, so there `cases` holds the strategies alone.
Indices are cast to unsigned, to spare numba's test for negative ones.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from rhorule.model.fast.core.adjacency import COMPLETE, across, degree, family, first_link
from rhorule.model.fast.core.tables import Tables
from rhorule.model.native.jit import inline, int64

# A game's tally. `SWITCHES` grows whenever anyone switches, and is a count except in the stencil.
COOPERATORS, CD_EDGES, SWITCHES, LAST_SWITCH, HAS_ENDED = TALLY = range(5)


class World(NamedTuple):
    """From `tables` on, each array has a row a lane, and `in_lane` picks one."""

    wiring: Any
    n: int
    noise: float
    mutation: int  # a bound on the mutation's word
    fixed: np.ndarray  # none, or by player: zealots, and those without neighbours
    unlike: np.ndarray  # by case
    tables: Tables
    rho: np.ndarray  # one value, or one a player
    cases: np.ndarray
    moves: np.ndarray  # the cause of each player's latest switch
    tally: np.ndarray


@inline
def in_lane(world: World, lane: int) -> World:
    k, (standings, payoffs, gaps, floors, odds, fitness, screens) = uint64(lane), world.tables
    return World(
        world.wiring,
        world.n,
        world.noise,
        world.mutation,
        world.fixed,
        world.unlike,
        Tables(standings[k], payoffs[k], gaps[k], floors[k], odds[k], fitness[k], screens[k]),
        world.rho[k],
        world.cases[min(k, uint64(len(world.cases) - 1))],  # the stencil's games share one row
        world.moves[k],
        world.tally[k],
    )


@inline
def case(world: World, i: int) -> Any:
    stored = int64(world.cases[uint64(i)])
    return 2 * world.tally[COOPERATORS] - stored if family(world.wiring) == COMPLETE else stored


@inline
def standing(world: World, i: int) -> Any:
    return int64(world.tables.standings[uint64(case(world, i))])


@inline
def payoff(world: World, i: int) -> Any:
    return world.tables.payoffs[uint64(case(world, i))]


@inline
def unlike(world: World, i: int) -> Any:
    return int64(world.unlike[uint64(case(world, i))])


@inline
def differ(world: World, i: int, j: int) -> Any:
    return (world.cases[uint64(i)] ^ world.cases[uint64(j)]) & 1 == 1


@inline
def is_fixed(world: World, i: int) -> Any:
    return len(world.fixed) and world.fixed[uint64(i)]


@inline
def flip(world: World, i: int) -> int:
    """Give player i the other strategy, and return what that adds to its neighbours' cases."""
    gain = 1 - 2 * (case(world, i) & 1)
    world.tally[CD_EDGES] += degree(world.wiring, i) - 2 * unlike(world, i)
    world.tally[COOPERATORS] += gain
    world.tally[SWITCHES] += 1
    world.cases[uint64(i)] ^= 1
    return 2 * gain


@inline
def switch(world: World, i: int) -> None:
    change, first = flip(world, i), first_link(world.wiring, i)
    if family(world.wiring) != COMPLETE:
        for position in range(degree(world.wiring, i)):
            world.cases[uint64(across(world.wiring, i, first + position))] += change


def settle(wiring: Any, firsts: Any, unlike: Any, strategies: Any, cases: Any) -> int:
    """Work out every player's case, and return the number of edges between unlike players."""
    ends = 0
    for i in range(len(strategies)):
        first, k, cooperating = first_link(wiring, i), degree(wiring, i), 0
        for position in range(k):
            cooperating += strategies[uint64(across(wiring, i, first + position))]
        cases[i] = firsts[uint64(k)] + 2 * cooperating + strategies[i]
        ends += unlike[uint64(cases[i])]
    return ends // 2

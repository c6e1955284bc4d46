"""The state that all kernels work on: one or more runs on one network, each in a *lane*.

It consists of each player's configuration (see `tables`), which a neighbour's switch changes by 2.
In a well-mixed population a switch would change everyone's, so there `configs` holds only the
strategies. Indices are cast to unsigned, to spare numba's test for negative ones.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from rhorule.model.fast.core.adjacency import COMPLETE, across, degree, family, first_link
from rhorule.model.fast.core.tables import Tables
from rhorule.model.native.jit import inline, int64

# These are the columns of a run's tally. `SWITCHES` counts the switches, except in the synchronous
# stencil, where it counts the generations that had any.
COOPERATORS, CD_EDGES, SWITCHES, LAST_SWITCH, HAS_ENDED = TALLY = range(5)


class KernelState(NamedTuple):
    """From `tables` on, each array has a row for each lane, and `in_lane` picks one."""

    adjacency: Any
    n: int
    noise: float
    mutation: int  # A player mutates if its random word is below this.
    fixed: np.ndarray  # This marks zealots and isolated players. It is empty if there are none.
    unlike: np.ndarray  # This is the number of unlike neighbours in each configuration.
    tables: Tables
    rho: np.ndarray  # There is one value for all players, or one for each.
    configs: np.ndarray
    moves: np.ndarray  # This is the cause of each player's latest switch.
    tally: np.ndarray


@inline
def in_lane(state: KernelState, lane: int) -> KernelState:
    k, (signed_ranks, payoffs, gaps, floors, odds, fitness, filter_tables) = (
        uint64(lane),
        state.tables,
    )
    return KernelState(
        state.adjacency,
        state.n,
        state.noise,
        state.mutation,
        state.fixed,
        state.unlike,
        Tables(
            signed_ranks[k], payoffs[k], gaps[k], floors[k], odds[k], fitness[k], filter_tables[k]
        ),
        state.rho[k],
        state.configs[min(k, uint64(len(state.configs) - 1))],  # The stencil's runs share one row.
        state.moves[k],
        state.tally[k],
    )


@inline
def config(state: KernelState, i: int) -> Any:
    stored = int64(state.configs[uint64(i)])
    return 2 * state.tally[COOPERATORS] - stored if family(state.adjacency) == COMPLETE else stored


@inline
def signed_rank(state: KernelState, i: int) -> Any:
    return int64(state.tables.signed_ranks[uint64(config(state, i))])


@inline
def payoff(state: KernelState, i: int) -> Any:
    return state.tables.payoffs[uint64(config(state, i))]


@inline
def unlike(state: KernelState, i: int) -> Any:
    return int64(state.unlike[uint64(config(state, i))])


@inline
def differ(state: KernelState, i: int, j: int) -> Any:
    return (state.configs[uint64(i)] ^ state.configs[uint64(j)]) & 1 == 1


@inline
def is_fixed(state: KernelState, i: int) -> Any:
    return len(state.fixed) and state.fixed[uint64(i)]


@inline
def flip(state: KernelState, i: int) -> int:
    """Switch player i, and return the amount to add to its neighbours' configurations."""
    gain = 1 - 2 * (config(state, i) & 1)
    state.tally[CD_EDGES] += degree(state.adjacency, i) - 2 * unlike(state, i)
    state.tally[COOPERATORS] += gain
    state.tally[SWITCHES] += 1
    state.configs[uint64(i)] ^= 1
    return 2 * gain


@inline
def switch(state: KernelState, i: int) -> None:
    change, first = flip(state, i), first_link(state.adjacency, i)
    if family(state.adjacency) != COMPLETE:
        for position in range(degree(state.adjacency, i)):
            state.configs[uint64(across(state.adjacency, i, first + position))] += change


def fill_configs(adjacency: Any, firsts: Any, unlike: Any, strategies: Any, configs: Any) -> int:
    """Work out every player's configuration, and return the number of edges between rivals."""
    ends = 0
    for i in range(len(strategies)):
        first, k, cooperating = first_link(adjacency, i), degree(adjacency, i), 0
        for position in range(k):
            cooperating += strategies[uint64(across(adjacency, i, first + position))]
        configs[i] = firsts[uint64(k)] + 2 * cooperating + strategies[i]
        ends += unlike[uint64(configs[i])]
    return ends // 2

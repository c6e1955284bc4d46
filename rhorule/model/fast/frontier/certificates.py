"""Proofs that unconditional imitation leaves a player as it is, so that it need not be asked.

A proof is a *bar*, a rank that no rival in the neighbourhood is above, and a *witness*, a
like-minded neighbour or the player itself who is not below it. In turn each player has a range of
ranks within which it breaks nobody's proof. Only when it leaves that, or switches, are its
neighbours' proofs looked at. So a hub whose payoff wavers costs nothing, and neither do its leaves.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from rhorule.model.fast.core.adjacency import across, degree, first_link
from rhorule.model.fast.core.state import World, standing
from rhorule.model.native.jit import inline, int64

_LEAST, _MOST = range(2)


class Guards(NamedTuple):
    bars: np.ndarray  # 0 for a player without a proof
    witnesses: np.ndarray
    ranges: np.ndarray
    top: int  # above every rank


def make_guards(n: int, dtype: Any) -> Guards:
    top, ranges = int(np.iinfo(dtype).max), np.zeros((n, 2), dtype=dtype)
    ranges[:, _MOST] = top
    return Guards(np.zeros(n, dtype=dtype), np.zeros(n, dtype=np.int32), ranges, top)


@inline
def imitates_or_proves(guards: Guards, world: World, i: int) -> bool:
    """Whether unconditional imitation switches player i. If it does not, i is given a proof."""
    own, first, k = standing(world, i), first_link(world.wiring, i), degree(world.wiring, i)
    sign = 1 if own > 0 else -1
    best, lowest = own * sign << 32 | i, 0  # the rank above the player, so that one maximum does
    for position in range(k):
        j = across(world.wiring, i, first + position)
        theirs = standing(world, j) * sign
        best, lowest = max(best, theirs << 32 | j), min(lowest, theirs)
    if -lowest > best >> 32:
        return True
    bar, witness = max(1, (best >> 32) - lowest >> 1), uint64(best & 2**32 - 1)
    guards.bars[uint64(i)], guards.witnesses[uint64(i)] = bar, witness
    guards.ranges[witness, _LEAST] = max(guards.ranges[witness, _LEAST], bar)
    for position in range(k):
        j = uint64(across(world.wiring, i, first + position))
        most = bar | guards.top * (world.cases[j] & 1 == (own > 0))
        guards.ranges[j, _MOST] = min(guards.ranges[j, _MOST], most)
    return False


@inline
def leaves_range(guards: Guards, world: World, i: int) -> Any:
    rank = abs(standing(world, i))
    return (rank < guards.ranges[uint64(i), _LEAST]) | (rank > guards.ranges[uint64(i), _MOST])


@inline
def review(guards: Guards, world: World, j: int, broken: Any, count: int) -> int:
    """Void the proofs that player j now breaks, append their holders, and return the length."""
    rank, strategy = abs(standing(world, j)), world.cases[uint64(j)] & 1
    least = int64(guards.bars[uint64(j)]) * (guards.witnesses[uint64(j)] == j)
    if rank < least:
        broken[uint64(count)], guards.bars[uint64(j)] = j, 0
        count, least = count + 1, 0
    most, first = guards.top, first_link(world.wiring, j)
    for position in range(degree(world.wiring, j)):
        i = uint64(across(world.wiring, j, first + position))
        bar, is_witness = int64(guards.bars[i]), guards.witnesses[i] == j
        is_rival = world.cases[i] & 1 != strategy
        breaks = (bar > 0) & (is_rival & (rank > bar) | is_witness & (is_rival | (rank < bar)))
        guards.bars[i] = bar = bar * (not breaks)
        broken[uint64(count)] = i
        count += breaks
        least = max(least, bar * is_witness)
        most = min(most, bar | guards.top * (not is_rival & (bar > 0)))
    guards.ranges[uint64(j), _LEAST], guards.ranges[uint64(j), _MOST] = least, most
    return count

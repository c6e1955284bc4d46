"""The list of all players who have an unlike neighbour, and of some who lately had one.

A switch adds players at once. They are removed only when the switches since the last pruning have
cost as much as a pass over the list.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from rhorule.model.fast.core.state import KernelState, unlike
from rhorule.model.native.jit import inline, int64
from rhorule.model.native.simd import WIDTH

LENGTH, WORK, _PRUNED_AT = range(3)


class ActiveList(NamedTuple):
    players: np.ndarray
    # For each place in the list, this says whether the player may lack a certificate.
    lacking: np.ndarray
    # This is each player's place in the list, or the spare place n if it is not listed.
    places: np.ndarray
    # These are the list's length, the number of links that switches have followed, and that number
    # at the last pruning.
    counters: np.ndarray


def make_active_list(is_exposed: np.ndarray) -> ActiveList:
    n, listed = len(is_exposed), np.flatnonzero(is_exposed)
    players, places = np.zeros(n + WIDTH, dtype=np.uint32), np.full(n, n, dtype=np.uint32)
    players[: len(listed)], places[listed] = listed, np.arange(len(listed))
    return ActiveList(
        players, np.ones(n + WIDTH, dtype=np.int8), places, np.array([len(listed), 0, 0])
    )


@inline
def activate(
    active: ActiveList, state: KernelState, i: int, lacks_certificate: bool, length: int
) -> int:
    """Add player i to the list unless it is there, and return the new length."""
    place = int64(active.places[uint64(i)])
    active.players[uint64(length)], active.lacking[uint64(length)] = i, lacks_certificate
    active.places[uint64(i)] = min(place, length)
    return length + (place == state.n)


@inline
def note(active: ActiveList, i: int, lacks_certificate: bool) -> None:
    active.lacking[active.places[uint64(i)]] = lacks_certificate


@inline
def prune(active: ActiveList, state: KernelState, thresholds: Any) -> None:
    """Remove the players without an unlike neighbour, if that is due.

    Now and then the list is rebuilt from all players, so that a large network is read in order.
    """
    work, counters = active.counters[WORK], active.counters
    if work - counters[_PRUNED_AT] > counters[LENGTH]:
        is_whole, length = work > state.n, 0
        for place in range(state.n if is_whole else counters[LENGTH]):
            i = place if is_whole else int64(active.players[place])
            is_kept = unlike(state, i) > 0
            active.players[uint64(length)], active.lacking[uint64(length)] = (
                i,
                thresholds[uint64(i)] == 0,
            )
            active.places[uint64(i)] = length + (state.n - length) * (not is_kept)
            length += is_kept
        counters[LENGTH] = length
        counters[WORK] = counters[_PRUNED_AT] = 0 if is_whole else work

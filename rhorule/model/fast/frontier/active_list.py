"""A list of all players who have an unlike neighbour, and of some who lately had one.

A switch adds to it at once, but nobody is struck off until switches have done as much work as
going over it will be.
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
    lacking: np.ndarray  # by place: whether the player may be without a proof (see `certificates`)
    places: np.ndarray  # by player; one that is not listed has a spare place, `state.n`
    counters: (
        np.ndarray
    )  # its length; the links that switches have followed, now and when last pruned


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
    """List player i if it is not yet, and return the new length."""
    place = int64(active.places[uint64(i)])
    active.players[uint64(length)], active.lacking[uint64(length)] = i, lacks_certificate
    active.places[uint64(i)] = min(place, length)
    return length + (place == state.n)


@inline
def note(active: ActiveList, i: int, lacks_certificate: bool) -> None:
    active.lacking[active.places[uint64(i)]] = lacks_certificate


@inline
def prune(active: ActiveList, state: KernelState, thresholds: Any) -> None:
    """Now and then it goes over all players, so that a large network is read in order."""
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

"""A list of all players who have an unlike neighbour, and of some who lately had one.

A switch adds to it at once, but nobody is struck off until switches have done as much work as
going over it will be.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from rhorule.model.fast.core.state import World, unlike
from rhorule.model.native.jit import inline, int64
from rhorule.model.native.simd import WIDTH

LENGTH, WORK, _PRUNED_AT = range(3)


class Roll(NamedTuple):
    players: np.ndarray
    lacking: np.ndarray  # by place: whether the player may be without a proof (see `guards`)
    places: np.ndarray  # by player; one that is not listed has a spare place, `world.n`
    state: np.ndarray  # its length; the links that switches have followed, now and when last pruned


def make_roll(is_exposed: np.ndarray) -> Roll:
    n, listed = len(is_exposed), np.flatnonzero(is_exposed)
    players, places = np.zeros(n + WIDTH, dtype=np.uint32), np.full(n, n, dtype=np.uint32)
    players[: len(listed)], places[listed] = listed, np.arange(len(listed))
    return Roll(players, np.ones(n + WIDTH, dtype=np.int8), places, np.array([len(listed), 0, 0]))


@inline
def enrol(roll: Roll, world: World, i: int, lacks_proof: bool, length: int) -> int:
    """List player i if it is not yet, and return the new length."""
    place = int64(roll.places[uint64(i)])
    roll.players[uint64(length)], roll.lacking[uint64(length)] = i, lacks_proof
    roll.places[uint64(i)] = min(place, length)
    return length + (place == world.n)


@inline
def note(roll: Roll, i: int, lacks_proof: bool) -> None:
    roll.lacking[roll.places[uint64(i)]] = lacks_proof


@inline
def prune(roll: Roll, world: World, bars: Any) -> None:
    """Now and then it goes over all players, so that a large network is read in order."""
    work, state = roll.state[WORK], roll.state
    if work - state[_PRUNED_AT] > state[LENGTH]:
        is_whole, length = work > world.n, 0
        for place in range(world.n if is_whole else state[LENGTH]):
            i = place if is_whole else int64(roll.players[place])
            is_kept = unlike(world, i) > 0
            roll.players[uint64(length)], roll.lacking[uint64(length)] = i, bars[uint64(i)] == 0
            roll.places[uint64(i)] = length + (world.n - length) * (not is_kept)
            length += is_kept
        state[LENGTH] = length
        state[WORK] = state[_PRUNED_AT] = 0 if is_whole else work

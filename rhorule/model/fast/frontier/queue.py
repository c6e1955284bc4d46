"""A bucket queue of the players who have yet to go in an asynchronous generation.

Players go in the order of their random words. Words are uniform, so a word nearly gives the
player's place in a half-empty table. The player takes that place, or the next that keeps the table
in order. Two levels of bit masks find the filled places.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from rhorule.model.native.jit import inline, int64
from rhorule.model.native.kernel_draws import word_for
from rhorule.model.native.simd import lowest_bit, without_lowest_bit


class Queue(NamedTuple):
    players: np.ndarray
    filled: np.ndarray  # This has a bit for each place.
    summary: np.ndarray  # This has a bit for each entry of `filled` that is not 0.
    homes: int


def make_queue(n: int) -> Queue:
    places = 3 * n + 1  # The last n places take the players who are pushed beyond the end.
    filled, summary = (np.zeros(places // span + 1, dtype=np.int64) for span in (64, 64**2))
    return Queue(np.empty(places, dtype=np.int32), filled, summary, 2 * n)


@inline
def enter(queue: Queue, key: Any, player: int, word: int, after: int) -> None:
    """Add a player, unless it is there. `after` is the place that was taken last."""
    place = max(int64(uint64(word) * uint64(queue.homes) >> uint64(32)), after + 1)
    while queue.filled[uint64(place >> 6)] >> (place & 63) & 1:
        other = queue.players[uint64(place)]
        if other == player:
            return
        theirs = word_for(key, other)
        if theirs > word:
            queue.players[uint64(place)], player, word = player, other, theirs
        place += 1
    queue.players[uint64(place)] = player
    queue.filled[uint64(place >> 6)] |= 1 << (place & 63)
    queue.summary[uint64(place >> 12)] |= 1 << (place >> 6 & 63)


@inline
def take(queue: Queue, after: int) -> int:
    """Free the first filled place and return it, or −1 if there is none."""
    group = (after + 1) >> 12
    while not queue.summary[uint64(group)]:
        group += 1
        if group == len(queue.summary):
            return -1
    summary = queue.summary[uint64(group)]
    index = uint64(group << 6 | lowest_bit(summary))
    filled = queue.filled[index]
    queue.filled[index] = rest = without_lowest_bit(filled)
    queue.summary[uint64(group)] = without_lowest_bit(summary) | summary * (rest != 0)
    return (group << 6 | lowest_bit(summary)) << 6 | lowest_bit(filled)

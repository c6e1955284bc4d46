"""The order of an asynchronous generation: players go by ascending word.

A *ticket* is a player's word above its index, so that sorting tickets sorts players.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy import int64, uint64

from rhorule.model.fast.hashing import word_for
from rhorule.model.fast.jit import piece

_INDEX_BITS = 31


class Sorter(NamedTuple):
    tickets: np.ndarray
    words: np.ndarray
    buckets: np.ndarray


def make_sorter(n: int) -> Sorter:
    buckets = min(2 * n, max(n, 2**20))  # twice as many are quicker, where memory is no concern
    return Sorter(
        np.empty(n + 1, dtype=np.int64), np.empty(n, np.uint32), np.empty(buckets, np.int32)
    )


@piece
def holder(ticket: int) -> int:
    return ticket & (1 << _INDEX_BITS) - 1


@piece
def sort_players(sorter: Sorter, key: Any) -> None:
    """Put all players' tickets in `sorter.tickets[1:]`.

    Words are uniform, so dealing them into buckets leaves little for an insertion sort to do.
    """
    tickets, words, buckets = sorter
    count, size = len(words), len(buckets)
    for k in range(size):
        buckets[k] = 0
    for k in range(count):
        words[k] = word_for(key, k)
    for k in range(count):
        buckets[uint64(words[k] * size >> 32)] += 1
    place = 1
    for k in range(size):
        place, buckets[k] = place + buckets[k], place
    for k in range(count):
        bucket = uint64(words[k] * size >> 32)
        tickets[uint64(buckets[bucket])] = int64(words[k]) << _INDEX_BITS | k
        buckets[bucket] += 1

    tickets[0] = previous = -1
    for k in range(1, count + 1):
        # The common swap of two neighbours is done without a branch.
        ticket = tickets[uint64(k)]
        smaller, previous = min(ticket, previous), max(ticket, previous)
        tickets[uint64(k)] = previous
        place = k - 1
        while place > 0 and tickets[uint64(place - 1)] > smaller:
            tickets[uint64(place)] = tickets[uint64(place - 1)]
            place -= 1
        tickets[uint64(place)] = smaller

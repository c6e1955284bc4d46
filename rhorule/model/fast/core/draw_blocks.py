"""The random numbers of a block of visits, made in advance with vector instructions.

One block serves all runs of a realization, since they share their draws and their order.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from rhorule.model.fast.core.generation import Keys
from rhorule.model.fast.core.state import KernelState
from rhorule.model.native.jit import inline
from rhorule.model.native.kernel_draws import all_below, key_from, streams_for, wide_words, word_for
from rhorule.model.native.simd import WIDTH, aligned_zeros, counting_from, load, prefetch, store

BLOCK = 512
_UPDATES = ("sync", "async", "random-site")
SYNC, _ASYNC, _RANDOM_SITE = range(3)


class DrawBlock(NamedTuple):
    """For each visit: its slot among the draws, its player, its rule's word and its stream."""

    slots: np.ndarray
    players: np.ndarray
    words: np.ndarray
    streams: np.ndarray


class BlockDrawer(NamedTuple):
    """What `draw_block` needs, with the block that it fills."""

    update: int
    block: DrawBlock
    order: np.ndarray  # This is the order of synchronous visits. If it is empty, they go by index.


def make_drawer(update: str, n: int, degrees: Any = ()) -> BlockDrawer:
    """Synchronous visits go in order of `degrees`, so that loop lengths are well predicted."""
    code = _UPDATES.index(update)
    order = np.argsort(degrees if code == SYNC else (), kind="stable").astype(np.uint32)
    kinds = (np.uint32, np.uint32, np.uint32, np.uint64)
    block = DrawBlock(*(aligned_zeros((BLOCK,), kind) for kind in kinds))
    return BlockDrawer(code, block, order)


@inline
def draw_block(drawer: BlockDrawer, state: KernelState, keys: Keys, first: int) -> int:
    """Draw for the visits from `first` on, leaving out fixed players, and return their number."""
    (slots, _, words, streams), count = drawer.block, list_visits(drawer, state, keys, first)
    for k in range(0, count, WIDTH):
        store(words, k, word_for(keys.rule, load(slots, k)))
        store(streams, k, streams_for(keys.stream, load(slots, k)))
    return count


@inline
def list_visits(drawer: BlockDrawer, state: Any, keys: Keys, first: int) -> int:
    """Fill in only the slots and players of `draw_block`. `state` needs only `n` and `fixed`."""
    (slots, players, _, _), count = drawer.block, min(BLOCK, state.n - first)
    if drawer.update == _RANDOM_SITE:
        for k in range(0, count, WIDTH):
            store(slots, k, counting_from(first + k))
            # With the first slot added to the key, the other slots are constants.
            sites = wide_words(key_from(keys.site, first + k), counting_from(0))
            store(players, k, all_below(sites, state.n))
    elif drawer.update == _ASYNC or len(drawer.order):
        order = keys.turns if drawer.update == _ASYNC else drawer.order
        for k in range(count):
            slots[k] = players[k] = order[uint64(first + k)]
        for k in range(0, BLOCK, 16):  # A cache line holds 16 players of the next block.
            prefetch(order, first + BLOCK + k)
    else:
        for k in range(count):
            slots[k] = players[k] = first + k
    if len(state.fixed):
        kept = 0
        for k in range(count):
            slots[uint64(kept)], players[uint64(kept)] = slots[k], players[k]
            kept += not state.fixed[players[k]]
        count = kept
    return count

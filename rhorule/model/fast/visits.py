"""The plain kernel: every visit in turn, for any rule, update and network.

A block of visits is dealt its draws first, in loops that vectorize, and then played in each game,
since the games of a realization share their draws and their order.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from rhorule.model.fast.hashing import below, stream_for, wide_word, word_for
from rhorule.model.fast.jit import piece
from rhorule.model.fast.ordering import Sorter, holder, make_sorter, sort_players
from rhorule.model.fast.rules import (
    MORAN,
    RANDOM,
    Rules,
    cause,
    copies,
    is_secondary,
    mutates,
    picked_neighbor,
    switches,
)
from rhorule.model.fast.schedule import Keys
from rhorule.model.fast.world import HAS_ENDED, World, in_lane, switch, unlike

_BLOCK = 2048
_UPDATES = ("sync", "async", "random-site")
_SYNC, _ASYNC, _RANDOM_SITE = range(3)


class Block(NamedTuple):
    slots: np.ndarray
    players: np.ndarray
    picked: np.ndarray
    words: np.ndarray
    streams: np.ndarray


class Visits(NamedTuple):
    update: int
    block: Block
    sorter: Sorter
    movers: np.ndarray  # under synchronous update, by lane: their number, and then they

    def play_generation(self, lanes: World, rules: Rules, keys: Keys) -> None:
        if self.update == _ASYNC:
            sort_players(self.sorter, keys.order)
        for first in range(0, lanes.n, _BLOCK):
            count = _deal(self, lanes, keys, first, min(_BLOCK, lanes.n - first))
            for lane in range(len(lanes.tally)):
                if not lanes.tally[lane, HAS_ENDED]:
                    _visit(self.block, count, in_lane(lanes, lane), rules, keys, self.movers[lane])
        for lane in range(len(lanes.tally) * (self.update == _SYNC)):
            world, movers = in_lane(lanes, lane), self.movers[lane]
            for k in range(movers[0]):
                switch(world, movers[uint64(k + 1)])
            movers[0] = 0


def make_schedule(update: str, n: int, lanes: int) -> Visits:
    kinds = (np.uint32, np.int32, np.int32, np.uint32, np.uint64)
    return Visits(
        _UPDATES.index(update),
        Block(*(np.empty(min(n, _BLOCK), dtype=kind) for kind in kinds)),
        make_sorter(n * (update == "async")),
        np.zeros((lanes, (n + 1) * (update == "sync")), dtype=np.int32),
    )


@piece
def _deal(visits: Visits, lanes: World, keys: Keys, first: int, count: int) -> int:
    """Fill the block, and return its length: visits to fixed players are left out."""
    slots, players, picked, words, streams = visits.block
    if visits.update == _RANDOM_SITE:
        for k in range(count):
            slots[k], players[k] = first + k, below(wide_word(keys.site, first + k), lanes.n)
    elif visits.update == _ASYNC:
        for k in range(count):
            slots[k] = players[k] = holder(visits.sorter.tickets[uint64(first + k + 1)])
    else:
        for k in range(count):
            slots[k] = players[k] = first + k
    if len(lanes.fixed):
        kept = 0
        for k in range(count):
            slots[uint64(kept)], players[uint64(kept)] = slots[k], players[k]
            kept += not lanes.fixed[uint64(players[k])]
        count = kept
    for k in range(count):
        words[k] = word_for(keys.rule, slots[k])
    for k in range(count):
        streams[k] = stream_for(keys.stream, slots[k])
    for k in range(count):
        picked[k] = picked_neighbor(lanes, players[k], words[k])
    return count


@piece
def _visit(block: Block, count: int, world: World, rules: Rules, keys: Keys, movers: Any) -> None:
    slots, players, picked, words, streams = block
    only_pairs = rules.secondary <= RANDOM and len(world.rho) == 1 and world.rho[0] == 1
    if only_pairs and not (world.mutation or len(movers)):  # one test a visit
        for k in range(count):
            if copies(rules.secondary, True, world, players[k], picked[k], streams[k]):
                world.moves[uint64(players[k])] = cause(True, False)
                switch(world, players[k])
        return
    only_copies = max(rules.primary, rules.secondary) <= MORAN
    for k in range(count):
        i, mutated = players[k], mutates(world, keys.mutation, slots[k])
        if only_copies and not (mutated or unlike(world, i)):
            continue
        secondary = is_secondary(world, i, words[k])
        if switches(rules, secondary, world, i, picked[k], streams[k]) != mutated:
            world.moves[uint64(i)] = cause(secondary, mutated)
            if len(movers):
                movers[0] += 1
                movers[uint64(movers[0])] = i
            else:
                switch(world, i)

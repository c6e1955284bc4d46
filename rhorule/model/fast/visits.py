"""The plain kernel: every visit in turn, for any rule, update and network."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from rhorule.model.fast.dealing import BLOCK, SYNC, Block, Deal, deal_block, make_deal
from rhorule.model.fast.jit import piece
from rhorule.model.fast.rules import (
    MORAN,
    RANDOM,
    Rules,
    cause,
    copies,
    is_secondary,
    mutates,
    switches,
)
from rhorule.model.fast.schedule import Keys
from rhorule.model.fast.world import HAS_ENDED, World, in_lane, switch, unlike


class Visits(NamedTuple):
    deal: Deal
    movers: np.ndarray  # under synchronous update, by lane: their number, and then they

    def play_generation(self, lanes: World, rules: Rules, keys: Keys) -> None:
        for first in range(0, lanes.n, BLOCK):
            count = deal_block(self.deal, lanes, keys, first)
            for lane in range(len(lanes.tally)):
                if not lanes.tally[lane, HAS_ENDED]:
                    world = in_lane(lanes, lane)
                    _visit(self.deal.block, count, world, rules, keys, self.movers[lane])
        for lane in range(len(lanes.tally) * (self.deal.update == SYNC)):
            world, movers = in_lane(lanes, lane), self.movers[lane]
            for k in range(movers[0]):
                switch(world, movers[uint64(k + 1)])
            movers[0] = 0


def make_schedule(update: str, n: int, lanes: int) -> Visits:
    return Visits(make_deal(update, n), np.zeros((lanes, (n + 1) * (update == "sync")), np.int32))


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

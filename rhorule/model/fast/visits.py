"""The plain kernel: every visit in turn, for any rule, update and network."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy import int64, uint64

from rhorule.model.fast.dealing import BLOCK, SYNC, Block, Deal, deal_block, make_deal
from rhorule.model.fast.hashing import words_below
from rhorule.model.fast.jit import piece
from rhorule.model.fast.rules import (
    MORAN,
    RANDOM,
    UNCONDITIONAL,
    Rules,
    cause,
    copies,
    imitates_best,
    is_secondary,
    mutates,
    picked_neighbor,
    switches,
)
from rhorule.model.fast.schedule import Keys
from rhorule.model.fast.wiring import LATTICE, family
from rhorule.model.fast.world import CD_EDGES, HAS_ENDED, World, in_lane, switch, unlike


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
    slots, players, words, streams = block
    is_usual = rules.primary == UNCONDITIONAL and rules.secondary <= RANDOM
    if is_usual and len(world.rho) == 1 and not (world.mutation or len(movers)):
        _visit_as_usual(block, count, world, rules.secondary)
        return
    only_copies = max(rules.primary, rules.secondary) <= MORAN
    for k in range(count):
        i, mutated = int64(players[k]), mutates(world, keys.mutation, slots[k])
        if only_copies and not (mutated or unlike(world, i)):
            continue
        secondary = is_secondary(world, i, words[k])
        j = picked_neighbor(world, i, words[k])
        if switches(rules, secondary, world, i, j, streams[k]) != mutated:
            world.moves[uint64(i)] = cause(secondary, mutated)
            if len(movers):
                movers[0] += 1
                movers[uint64(movers[0])] = i
            else:
                switch(world, i)


@piece
def _visit_as_usual(block: Block, count: int, world: World, rule: int) -> None:
    """The same in half the instructions, for players who are all alike and go in turn."""
    (_, players, words, streams), bound = block, words_below(world.rho[0])
    # On a busy lattice, working out both rules costs less than mispredicting which one it is.
    is_busy = family(world.wiring) == LATTICE and world.tally[CD_EDGES] > world.n // 3
    for k in range(count):
        i, secondary = int64(players[k]), words[k] < bound
        if is_busy and bound < 2**31:
            copying = copies(rule, True, world, i, picked_neighbor(world, i, words[k]), streams[k])
            moving = (copying << 1 | imitates_best(world, i)) >> secondary & 1 == 1
        elif secondary:
            moving = copies(rule, True, world, i, picked_neighbor(world, i, words[k]), streams[k])
        else:
            moving = unlike(world, i) > 0 and imitates_best(world, i)
        if moving:
            world.moves[uint64(i)] = cause(secondary, False)
            switch(world, i)

"""The plain kernel: visit after visit, for any rule, update and network.

On a lattice, `volleys` first rule out most of them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy import uint64

from rhorule.model.fast.core.adjacency import LATTICE, Wrapped, family
from rhorule.model.fast.core.draw_blocks import BLOCK, SYNC, Block, Deal, deal_block, make_deal
from rhorule.model.fast.core.generation import Keys
from rhorule.model.fast.core.kernel_rules import (
    MORAN,
    RANDOM,
    UNCONDITIONAL,
    Rules,
    cause,
    copies_picked,
    is_secondary,
    mutates,
    picked_neighbor,
    switches,
)
from rhorule.model.fast.core.state import HAS_ENDED, World, in_lane, switch, unlike
from rhorule.model.fast.lattice.conflicts import within_reach
from rhorule.model.fast.lattice.lookahead import LEAST_SIDE, Volley, make_volley, screened
from rhorule.model.native.jit import inline, int64
from rhorule.model.native.kernel_draws import word_for, words_below, words_under
from rhorule.model.native.simd import WIDTH, bits, counting_from, load, lowest_bit


class Visits(NamedTuple):
    deal: Deal
    volley: Volley
    bounds: np.ndarray  # by lane: see `screened`
    movers: np.ndarray  # under synchronous update, by lane: their number, and then they

    def play_generation(self, lanes: World, rules: Rules, keys: Keys) -> None:
        for first in range(0, lanes.n, BLOCK):
            count = deal_block(self.deal, lanes, keys, first)
            for lane in range(len(lanes.tally)):
                if not lanes.tally[lane, HAS_ENDED]:
                    _play_block(self, count, in_lane(lanes, lane), lane, rules, keys)
        for lane in range(len(lanes.tally) * (self.deal.update == SYNC)):
            world, movers = in_lane(lanes, lane), self.movers[lane]
            for k in range(movers[0]):
                switch(world, movers[uint64(k + 1)])
            movers[0] = 0


def make_schedule(update: str, lanes: World, rules: Rules) -> Visits:
    n, count = lanes.n, len(lanes.tally)
    side, k = (
        (math.isqrt(n), len(lanes.wiring.directions)) if type(lanes.wiring) is Wrapped else (0, 4)
    )
    is_usual = rules.primary == UNCONDITIONAL != rules.secondary <= MORAN
    return Visits(
        make_deal(update, n),
        make_volley(side * (is_usual and update != "sync" and side >= LEAST_SIDE), k),
        np.array([[words_below(rho.min()), words_below(rho.max())] for rho in lanes.rho]),
        np.zeros((count, (n + 1) * (update == "sync")), np.int32),
    )


@inline
def _play_block(
    visits: Visits, count: int, world: World, lane: int, rules: Rules, keys: Keys
) -> None:
    block, movers, volley = visits.deal.block, visits.movers[lane], visits.volley
    only_pairs = rules.secondary <= RANDOM and visits.bounds[lane, 0] == 2**32
    if only_pairs and not (world.mutation or len(movers)):
        _copy_in_turn(block, count, world, rules.secondary)
        return
    screens = family(world.wiring) == LATTICE and volley.reach.side > 0
    bounds = visits.bounds[lane, 0], visits.bounds[lane, 1]
    skips = max(rules.primary, rules.secondary) <= MORAN and not screens
    for first in range(0, count, WIDTH):
        due = left = bits(counting_from(first) < count)
        if screens:
            due = screened(volley, block, first, world, rules.secondary, bounds)
            if world.mutation:
                mutation_words = word_for(keys.mutation, load(block.slots, first))
                due |= words_under(mutation_words, world.mutation)
        while due & left:
            visit = lowest_bit(due & left)
            k, left = uint64(first + visit), left & -2 << visit
            i, mutated = int64(block.players[k]), mutates(world, keys.mutation, block.slots[k])
            if skips and not (mutated or unlike(world, i)):
                continue
            secondary = is_secondary(world, i, block.words[k])
            j = picked_neighbor(world, i, block.words[k])
            if switches(rules, secondary, world, i, j, block.streams[k]) == mutated:
                continue
            world.moves[uint64(i)] = cause(secondary, mutated)
            if len(movers):
                movers[0] += 1
                movers[uint64(movers[0])] = i
            else:
                switch(world, i)
                if screens:
                    due |= within_reach(volley.reach, visit)


@inline
def _copy_in_turn(block: Block, count: int, world: World, rule: int) -> None:
    """Everyone looks at one neighbour, which is one test a visit and not worth screening."""
    for k in range(count):
        i = int64(block.players[k])
        j = picked_neighbor(world, i, block.words[k])
        if copies_picked(rule, True, world, i, j, block.streams[k]):
            world.moves[uint64(i)] = cause(True, False)
            switch(world, i)

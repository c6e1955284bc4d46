"""The plain kernel, which visits one player after another on any network.

On a lattice, `lookahead` first rules out most visits.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy import uint64

from rhorule.model.fast.core.adjacency import LATTICE, Wrapped, family
from rhorule.model.fast.core.draw_blocks import (
    BLOCK,
    SYNC,
    BlockDrawer,
    DrawBlock,
    draw_block,
    make_drawer,
)
from rhorule.model.fast.core.generation import Keys
from rhorule.model.fast.core.kernel_rules import (
    UNCONDITIONAL,
    Rules,
    cause,
    copies_picked,
    is_secondary,
    mutates,
    only_copies,
    picked_neighbor,
    picks_one,
    switches,
)
from rhorule.model.fast.core.state import HAS_ENDED, KernelState, in_lane, switch, unlike
from rhorule.model.fast.lattice.conflicts import in_conflict
from rhorule.model.fast.lattice.lookahead import LEAST_SIDE, Lookahead, look_ahead, make_lookahead
from rhorule.model.native.jit import inline, int64
from rhorule.model.native.kernel_draws import word_for, words_below, words_under
from rhorule.model.native.simd import WIDTH, bits, counting_from, load, lowest_bit


class Sequential(NamedTuple):
    drawer: BlockDrawer
    lookahead: Lookahead
    bounds: np.ndarray  # For each lane, these are the two `bounds` that `look_ahead` takes.
    # Under synchronous update, each lane's row holds the number of players who will switch,
    # followed by those players.
    movers: np.ndarray

    def play_generation(self, lanes: KernelState, rules: Rules, keys: Keys) -> None:
        for first in range(0, lanes.n, BLOCK):
            count = draw_block(self.drawer, lanes, keys, first)
            for lane in range(len(lanes.tally)):
                if not lanes.tally[lane, HAS_ENDED]:
                    _play_block(self, count, in_lane(lanes, lane), lane, rules, keys)
        for lane in range(len(lanes.tally) * (self.drawer.update == SYNC)):
            state, movers = in_lane(lanes, lane), self.movers[lane]
            for k in range(movers[0]):
                switch(state, movers[uint64(k + 1)])
            movers[0] = 0


def make_stepper(update: str, lanes: KernelState, rules: Rules) -> Sequential:
    n, count = lanes.n, len(lanes.tally)
    side, k = (
        (math.isqrt(n), len(lanes.adjacency.directions))
        if type(lanes.adjacency) is Wrapped
        else (0, 4)
    )
    drawer = make_drawer(update, n)
    is_sync = drawer.update == SYNC
    is_usual = rules.primary == UNCONDITIONAL != rules.secondary and only_copies(rules.secondary)
    return Sequential(
        drawer,
        make_lookahead(side * (is_usual and not is_sync and side >= LEAST_SIDE), k),
        np.array([[words_below(rho.min()), words_below(rho.max())] for rho in lanes.rho]),
        np.zeros((count, (n + 1) * is_sync), np.int32),
    )


@inline
def _play_block(
    stepper: Sequential, count: int, state: KernelState, lane: int, rules: Rules, keys: Keys
) -> None:
    block, movers, lookahead = stepper.drawer.block, stepper.movers[lane], stepper.lookahead
    only_pairs = picks_one(rules.secondary) and stepper.bounds[lane, 0] == 2**32
    if only_pairs and not (state.mutation or len(movers)):
        _copy_in_turn(block, count, state, rules.secondary)
        return
    looks_ahead = family(state.adjacency) == LATTICE and lookahead.conflicts.side > 0
    bounds = stepper.bounds[lane, 0], stepper.bounds[lane, 1]
    skips = only_copies(rules.primary) and only_copies(rules.secondary) and not looks_ahead
    for first in range(0, count, WIDTH):
        due = left = bits(counting_from(first) < count)
        if looks_ahead:
            due = look_ahead(lookahead, block, first, state, rules.secondary, bounds)
            if state.mutation:
                mutation_words = word_for(keys.mutation, load(block.slots, first))
                due |= words_under(mutation_words, state.mutation)
        while due & left:
            visit = lowest_bit(due & left)
            k, left = uint64(first + visit), left & -2 << visit
            i, mutated = int64(block.players[k]), mutates(state, keys.mutation, block.slots[k])
            if skips and not (mutated or unlike(state, i)):
                continue
            secondary = is_secondary(state, i, block.words[k])
            j = picked_neighbor(state, i, block.words[k])
            if switches(rules, secondary, state, i, j, block.streams[k]) == mutated:
                continue
            state.moves[uint64(i)] = cause(secondary, mutated)
            if len(movers):
                movers[0] += 1
                movers[uint64(movers[0])] = i
            else:
                switch(state, i)
                if looks_ahead:
                    due |= in_conflict(lookahead.conflicts, visit)


@inline
def _copy_in_turn(block: DrawBlock, count: int, state: KernelState, rule: int) -> None:
    """Play a block in which everyone looks at one neighbour, which is too cheap to prefilter."""
    for k in range(count):
        i = int64(block.players[k])
        j = picked_neighbor(state, i, block.words[k])
        if copies_picked(rule, True, state, i, j, block.streams[k]):
            state.moves[uint64(i)] = cause(True, False)
            switch(state, i)

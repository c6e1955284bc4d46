"""The kernel for synchronous games on a lattice: a vector of adjacent players at a time.

Each draw is cut to its top byte, once for all the games. Bytes settle nearly every player without
a branch, and the few that they leave unsure are decided one by one.

The lattice lies flat inside a halo, and vectors run straight through the halo's cells; whatever
they write there is overwritten by `_wrap`. A game's state is its strategies alone.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from rhorule.model.fast.hashing import pick_word, stream_for, wide_words, word_for, words_below
from rhorule.model.fast.jit import piece
from rhorule.model.fast.rules import (
    MORAN,
    RANDOM,
    Rules,
    is_secondary,
    mutates,
    picked_neighbor,
    switches,
)
from rhorule.model.fast.schedule import Keys
from rhorule.model.fast.vectors import (
    WIDTH,
    append_bits,
    bits,
    count_bits,
    load,
    look_up,
    maximum,
    minimum,
    negative,
    store,
    where,
)
from rhorule.model.fast.wiring import HALO, degree, neighbor
from rhorule.model.fast.world import CD_EDGES, COOPERATORS, HAS_ENDED, SWITCHES, World, in_lane

BAND = 256  # vectors whose draws are dealt at once, and used while still in the cache
FIXED, _MUTANT = 16, 8  # marks on a pick


class Deal(NamedTuple):
    """A band's draws, a byte a cell."""

    words: np.ndarray
    picks: np.ndarray
    streams: np.ndarray


class Stencil(NamedTuple):
    rows: int
    first: int  # the first player's cell
    slots: np.ndarray  # by cell: the player
    marks: np.ndarray  # by cell: `FIXED` for a zealot and in the halo
    counted: np.ndarray  # by vector: a bit for each cell that the tally counts
    deal: Deal
    needs_words: bool
    needs_streams: bool
    standings: np.ndarray  # by cell, of the game in hand
    unsure: np.ndarray
    # The rest are by lane. Bytes are shifted down by 128, so that all are signed.
    strategies: np.ndarray  # by cell
    bounds: np.ndarray  # ρ's top byte, for one vector or by cell
    ranks: np.ndarray  # standings by strategy and cooperating neighbours
    odds: np.ndarray  # their top bytes, by (the picked neighbour's case − 1) // 2 and own case − 1

    def play_generation(self, lanes: World, rules: Rules, keys: Keys) -> None:
        vectors, is_dealt = len(self.counted), False
        size = len(self.deal.words) // WIDTH  # several games have all in one band
        for lane in range(len(lanes.tally)):
            if not lanes.tally[lane, HAS_ENDED]:
                world = in_lane(lanes, lane)
                _rank(self, world, lane)
                world.tally[COOPERATORS] = 0
                for band in range(0, vectors, size):
                    end = min(band + size, vectors)
                    if size < vectors or not is_dealt:
                        _deal(self, world, keys, band, end)
                    count = _screen(self, world, rules, lane, band, end)
                    _finish(self, world, rules, keys, lane, count)
                is_dealt = True


def survey(stencil: Stencil, lanes: World, ranked: int) -> None:
    """Work out the cases of the game in lane `ranked`, or if that is −1 all games' `CD_EDGES`."""
    if ranked >= 0:
        _rank(stencil, in_lane(lanes, ranked), ranked)
        return
    for lane in range(len(lanes.tally)):
        strategies, edges = stencil.strategies[lane], 0
        _wrap(strategies, stencil, lanes.wiring.width)
        for vector in range(len(stencil.counted)):
            cell = stencil.first + vector * WIDTH
            for position in range(degree(lanes.wiring, cell) // 2):
                theirs = load(strategies, neighbor(lanes.wiring, cell, position))
                unlike = bits(load(strategies, cell) != theirs)
                edges += count_bits(unlike & stencil.counted[vector])
        lanes.tally[lane, CD_EDGES] = edges


@piece
def _deal(stencil: Stencil, world: World, keys: Keys, band: int, end: int) -> None:
    words, picks, streams = stencil.deal
    shift = 29 if degree(world.wiring, 0) == 8 else 30
    for vector in range(band, end):
        cell, place = stencil.first + vector * WIDTH, (vector - band) * WIDTH
        slots, marks = load(stencil.slots, cell), load(stencil.marks, cell)
        if stencil.needs_words:
            word = word_for(keys.rule, slots)
            store(words, place, word >> 24 ^ 128)
            store(picks, place, pick_word(word) >> shift)
            marks = marks | load(picks, place)
        if stencil.needs_streams:
            store(streams, place, wide_words(keys.stream, slots) >> 56 ^ 128)
        if world.mutation:
            is_mutant = word_for(keys.mutation, slots) <= world.mutation - 1
            marks = where(is_mutant, marks | _MUTANT, marks)
        store(picks, place, marks)


@piece
def _rank(stencil: Stencil, world: World, lane: int) -> None:
    """Work out the cases and standings of the players, and of the ring of cells around them."""
    strategies, ranks, width = stencil.strategies[lane], stencil.ranks[lane], world.wiring.width
    _wrap(strategies, stencil, width)
    k = degree(world.wiring, 0)
    begin = stencil.first - (width + WIDTH) // WIDTH * WIDTH
    for cell in range(begin, stencil.first + (stencil.rows + 1) * width, WIDTH):
        own = load(strategies, cell)
        around = load(strategies, neighbor(world.wiring, cell, 0))
        for position in range(1, k):
            around = around + load(strategies, neighbor(world.wiring, cell, position))
        store(world.cases, cell, around + around + own)
        by_strategy = where(own > 0, look_up(ranks, 1, around), look_up(ranks, 0, around))
        store(stencil.standings, cell, by_strategy)


@piece
def _screen(stencil: Stencil, world: World, rules: Rules, lane: int, band: int, end: int) -> int:
    """Switch those whom the bytes settle, list the unsure, and return their number."""
    strategies, bounds, odds = stencil.strategies[lane], stencil.bounds[lane], stencil.odds[lane]
    k, by_cell = degree(world.wiring, 0), len(bounds) > WIDTH
    has_primary = by_cell or words_below(world.rho[0]) < 2**32
    has_secondary = by_cell or words_below(world.rho[0]) > 0
    count = cooperators = switched = 0
    for vector in range(band, end):
        cell, place = stencil.first + vector * WIDTH, (vector - band) * WIDTH
        own, picks = load(world.cases, cell), load(stencil.deal.picks, place)
        imitates = copies = may_copy = own < 0
        if has_primary or rules.secondary > RANDOM:
            mine = highest = lowest = load(stencil.standings, cell)
            for position in range(k):
                theirs = load(stencil.standings, neighbor(world.wiring, cell, position))
                highest, lowest = maximum(highest, theirs), minimum(lowest, theirs)
            imitates = where(mine > 0, highest + lowest, negative(highest + lowest)) < 0
            if rules.secondary == MORAN:
                may_copy = (highest ^ lowest) < 0
            else:  # a rival earns more
                may_copy = where(mine > 0, lowest + mine, negative(highest + mine)) < 0
        if has_secondary and rules.secondary <= RANDOM:
            picked = _one_of_four(world, cell, picks, 0)
            if k == 8:
                picked = where(picks & 4 != 0, _one_of_four(world, cell, picks, 4), picked)
            chances, streams = _odds(odds, k, own, picked), load(stencil.deal.streams, place)
            differs = (own ^ picked) & 1 != 0
            copies, may_copy = differs & (streams < chances), differs & (streams <= chances)
        words, bound = load(stencil.deal.words, place), load(bounds, cell * by_cell)
        is_plain = picks < _MUTANT
        moving = is_plain & (imitates & (words > bound) | copies & (words < bound))
        unsure = imitates & (words == bound) | may_copy & (words <= bound)
        unsure = where(is_plain, unsure & (moving ^ True), picks < FIXED)
        after = where(moving, own ^ 1, own) & 1
        store(strategies, cell, after)
        counted = stencil.counted[uint64(vector)]
        cooperators += count_bits(bits(after != 0) & counted)
        switched |= bits(moving) & counted
        count = append_bits(bits(unsure), cell, stencil.unsure, count)
    world.tally[COOPERATORS] += cooperators
    world.tally[SWITCHES] += switched != 0
    return count


@piece
def _one_of_four(world: World, cell: int, picks: Any, first: int) -> Any:
    """The case of the neighbour at `first` plus the two low bits of `picks`."""
    cases, wiring, is_odd = world.cases, world.wiring, picks & 1 != 0
    a, b = (
        load(cases, neighbor(wiring, cell, first)),
        load(cases, neighbor(wiring, cell, first + 1)),
    )
    c, d = (
        load(cases, neighbor(wiring, cell, first + 2)),
        load(cases, neighbor(wiring, cell, first + 3)),
    )
    return where(picks & 2 != 0, where(is_odd, d, c), where(is_odd, b, a))


@piece
def _odds(odds: Any, k: int, own: Any, picked: Any) -> Any:
    """Two players who differ both have an unlike neighbour, which leaves 2k cases."""
    own, row = own - 1 & 15, picked - 1
    chances = look_up(odds, 0, own)
    for half in range(1, k):
        chances = where(row > 2 * half - 1, look_up(odds, half, own), chances)
    return chances


@piece
def _finish(
    stencil: Stencil, world: World, rules: Rules, keys: Keys, lane: int, count: int
) -> None:
    strategies, gain, switched = stencil.strategies[lane], 0, 0
    for k in range(count):
        cell = stencil.unsure[k]
        i, place = stencil.slots[uint64(cell)], cell - stencil.first
        word, stream = word_for(keys.rule, i), stream_for(keys.stream, i)
        picked = picked_neighbor(world, cell, word)
        moving = switches(rules, is_secondary(world, i, word), world, cell, picked, stream)
        moving = moving != mutates(world, keys.mutation, i)
        counts = moving & stencil.counted[uint64(place // WIDTH)] >> place % WIDTH
        gain, switched = gain + counts * (1 - 2 * strategies[uint64(cell)]), switched | counts
        strategies[uint64(cell)] ^= moving
    world.tally[COOPERATORS] += gain
    world.tally[SWITCHES] += switched


@piece
def _wrap(array: Any, stencil: Stencil, width: int) -> None:
    """Copy the lattice's edges into the opposite sides of the halo."""
    side, size = width - 2 * HALO, stencil.rows * width
    for left in range(stencil.first, stencil.first + size, width):
        for k in range(HALO):
            array[uint64(left + k - HALO)] = array[uint64(left + k - HALO + side)]
            array[uint64(left + k + side)] = array[uint64(left + k)]
    corner = stencil.first - HALO
    for k in range(HALO * width):
        array[uint64(corner - HALO * width + k)] = array[uint64(corner + size - HALO * width + k)]
    for k in range(HALO * width):
        array[uint64(corner + size + k)] = array[uint64(corner + k)]

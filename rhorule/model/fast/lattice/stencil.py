"""The kernel for synchronous runs on a lattice, which updates a vector of adjacent players at once.

Each draw is cut to a byte, once for all the runs. The `prefilter` then settles nearly every player,
and the few that it leaves undecided are decided one by one.

The lattice lies flat inside a halo, and vectors run straight through the halo's cells. Whatever
they write there is overwritten by `wrap`. A run's state is its strategies alone.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy import uint8, uint64

from rhorule.model.fast.core.adjacency import HALO, degree, neighbor
from rhorule.model.fast.core.generation import Keys
from rhorule.model.fast.core.kernel_rules import (
    MORAN,
    Rules,
    copies_picked,
    is_secondary,
    loses_place,
    mutates,
    picks_one,
    switches,
    wins_trials,
)
from rhorule.model.fast.core.state import (
    CD_EDGES,
    COOPERATORS,
    HAS_ENDED,
    SWITCHES,
    KernelState,
    in_lane,
)
from rhorule.model.fast.lattice.prefilter import Planes, positions, prefilter, put_configs, top_bits
from rhorule.model.native.jit import inline
from rhorule.model.native.kernel_draws import (
    stream_for,
    streams_for,
    wide_words,
    word_for,
    words_under,
)
from rhorule.model.native.simd import (
    WIDTH,
    append_bits,
    bits,
    count_bits,
    counting_from,
    flags,
    load,
    lowest_bit,
    seldom,
    store,
    top_part,
    where,
    without_lowest_bit,
)

BAND = 256  # A *band* is this many vectors, whose draws are used while they are still in the cache.


class BandDraws(NamedTuple):
    """The draws of one band, with a byte for each cell in the first three arrays."""

    words: np.ndarray
    picks: np.ndarray
    streams: np.ndarray
    # Each vector has a bit here for each player who is not fixed, and does not mutate.
    plain: np.ndarray
    mutants: np.ndarray  # This has those who are not fixed, and mutate.
    is_made: np.ndarray  # A vector's draws are made only when a run first needs them.


class Stencil(NamedTuple):
    rows: int
    first: int  # This is the cell of the first player.
    steps: np.ndarray  # Adding one of these to a cell gives a neighbour's cell.
    slots: np.ndarray  # This is the player in each cell.
    is_free: np.ndarray  # This is 0 for a zealot's cell, and for the cells of the halo.
    counted: np.ndarray  # Each vector has a bit here for each cell that the tally counts.
    draws: BandDraws
    needs_words: bool
    needs_streams: bool
    signed_ranks: np.ndarray  # These are by cell, for the run that is being played.
    # For each vector of the band, these have the players whom `sort_out` leaves undecided.
    may_copy: np.ndarray
    unsure: np.ndarray
    cells: np.ndarray  # This lists the cells of one of those sets. The next two arrays go with it.
    picking_slots: np.ndarray
    picking_streams: np.ndarray
    # The rest have a row for each lane.
    strategies: np.ndarray  # These are by cell.
    bounds: np.ndarray  # This is the top byte of ρ, for one vector or else for each cell.
    asked: np.ndarray  # This says for each of the two rules whether anyone can follow it.

    def play_generation(self, lanes: KernelState, rules: Rules, keys: Keys) -> None:
        # With several runs, the whole lattice is one band.
        vectors, size = len(self.counted), len(self.draws.is_made)
        self.draws.is_made[:] = False
        for lane in range(len(lanes.tally)):
            if not lanes.tally[lane, HAS_ENDED]:
                state = in_lane(lanes, lane)
                _rank(self, state, lane)
                for band in range(0, vectors, size):
                    if band:
                        self.draws.is_made[:] = False
                    _play_band(self, state, rules, keys, lane, band, min(band + size, vectors))
                _count(self, state, self.strategies[lane])


def recount(stencil: Stencil, lanes: KernelState, ranked: int) -> None:
    """Work out the configurations of lane `ranked`, or every lane's `CD_EDGES` if it is −1."""
    if ranked >= 0:
        _rank(stencil, in_lane(lanes, ranked), ranked)
        return
    for lane in range(len(lanes.tally)):
        strategies, edges = stencil.strategies[lane], 0
        wrap(strategies, stencil, lanes.adjacency.width)
        for vector in range(len(stencil.counted)):
            cell = stencil.first + vector * WIDTH
            for position in range(degree(lanes.adjacency, cell) // 2):
                theirs = load(strategies, neighbor(lanes.adjacency, cell, position))
                unlike = bits(load(strategies, cell) != theirs)
                edges += count_bits(unlike & stencil.counted[vector])
        lanes.tally[lane, CD_EDGES] = edges


@inline
def draw_once(stencil: Stencil, state: KernelState, keys: Keys, cell: int, vector: int) -> bool:
    """Make the draws of the vector that begins at `cell`. Return False if they were made before."""
    (words, picks, streams, plain, mutants, is_made), place = stencil.draws, vector * WIDTH
    if is_made[uint64(vector)]:
        return False
    is_made[uint64(vector)] = True
    slots, free, mutating = load(stencil.slots, cell), bits(load(stencil.is_free, cell) != 0), 0
    if stencil.needs_words:
        word = word_for(keys.rule, slots)
        store(words, place, top_part(word, uint8) ^ 128)
        store(picks, place, positions(state.adjacency, word))
    if stencil.needs_streams:
        store(streams, place, top_bits(wide_words(keys.stream, slots)))
    if seldom(state.mutation):
        mutating = words_under(word_for(keys.mutation, slots), state.mutation)
    plain[uint64(vector)], mutants[uint64(vector)] = free & ~mutating, free & mutating
    return True


@inline
def _rank(stencil: Stencil, state: KernelState, lane: int) -> None:
    """Work out the configurations and signed ranks of the players and of the cells around them."""
    strategies, width = stencil.strategies[lane], state.adjacency.width
    wrap(strategies, stencil, width)
    planes = Planes(
        state.adjacency, state.configs, stencil.signed_ranks, state.tables.filter_tables
    )
    begin = stencil.first - (width + WIDTH) // WIDTH * WIDTH
    for cell in range(begin, stencil.first + (stencil.rows + 1) * width, WIDTH):
        around = load(strategies, neighbor(state.adjacency, cell, 0))
        for position in range(1, degree(state.adjacency, cell)):
            around = around + load(strategies, neighbor(state.adjacency, cell, position))
        put_configs(planes, cell, load(strategies, cell), around)


@inline
def sort_out(
    stencil: Stencil,
    rules: Rules,
    lane: int,
    planes: Planes,
    at: int,
    cell: int,
    vector: int,
) -> tuple[int, int, int]:
    """Apply the prefilter to the band's `vector`, which begins at `cell` and is `at` in the planes.

    Return three sets of players as bits: those who switch, those who may switch by the secondary
    rule, and those who may mutate or whose rule is not yet known.
    """
    draws, bounds, place = stencil.draws, stencil.bounds[lane], vector * WIDTH
    picks, streams = load(draws.picks, place), load(draws.streams, place)
    asked = stencil.asked[lane, 0], stencil.asked[lane, 1], stencil.needs_streams
    imitates, copies, may_copy = prefilter(planes, at, rules.secondary, asked, picks, streams)
    words, bound = load(draws.words, place), load(bounds, cell * (len(bounds) > WIDTH))
    plain = draws.plain[uint64(vector)]
    first, second = bits(words > bound) & plain, bits(words < bound) & plain
    moving = imitates & first | copies & second
    rest = (imitates | may_copy) & (plain ^ first ^ second) | draws.mutants[uint64(vector)]
    return moving, may_copy & second & ~moving, rest


@inline
def _play_band(
    stencil: Stencil, state: KernelState, rules: Rules, keys: Keys, lane: int, band: int, end: int
) -> None:
    strategies, draws = stencil.strategies[lane], stencil.draws
    planes = Planes(
        state.adjacency, state.configs, stencil.signed_ranks, state.tables.filter_tables
    )
    begin = stencil.first + band * WIDTH
    cells = stencil.cells
    for vector in range(end - band):
        cell = begin + vector * WIDTH
        own = load(state.configs, cell)
        if not (state.mutation or bits((own > 0) & (own <= 2 * degree(state.adjacency, 0)))):
            stencil.may_copy[vector] = stencil.unsure[vector] = 0  # Nobody here has a rival.
            continue
        draw_once(stencil, state, keys, cell, vector)
        moving, may_copy, rest = sort_out(stencil, rules, lane, planes, cell, cell, vector)
        store(strategies, cell, where(flags(moving, own), own ^ 1, own) & 1)
        # A mispredicted branch on these results would also wait for the draws and the prefilter.
        stencil.may_copy[vector], stencil.unsure[vector] = may_copy, rest
    picking = _list_cells(stencil.may_copy, end - band, begin, cells)
    for k in range(picking):
        stencil.picking_slots[k] = stencil.slots[uint64(cells[k])]
    for k in range(0, picking, WIDTH):
        store(stencil.picking_streams, k, streams_for(keys.stream, load(stencil.picking_slots, k)))
    for k in range(picking):
        cell, stream = cells[k], stencil.picking_streams[k]
        if not seldom(not picks_one(rules.secondary)):
            j = cell + stencil.steps[uint64(draws.picks[uint64(cell - begin)])]
            strategies[uint64(cell)] ^= copies_picked(rules.secondary, True, state, cell, j, stream)
        elif rules.secondary == MORAN:
            strategies[uint64(cell)] ^= loses_place(state, cell, stream)
        else:
            strategies[uint64(cell)] ^= wins_trials(True, state, cell, stream)
    for k in range(_list_cells(stencil.unsure, end - band, begin, cells)):
        cell = cells[k]
        i = stencil.slots[uint64(cell)]
        j = cell + stencil.steps[uint64(draws.picks[uint64(cell - begin)])]
        secondary = is_secondary(state, i, word_for(keys.rule, i))
        moving = switches(rules, secondary, state, cell, j, stream_for(keys.stream, i))
        strategies[uint64(cell)] ^= moving != mutates(state, keys.mutation, i)


@inline
def _list_cells(sets: Any, vectors: int, begin: int, cells: Any) -> int:
    """List the cells of the players in so many vectors' `sets`, and return their number."""
    length = 0
    for first in range(0, vectors, WIDTH):
        left = bits(load(sets, first) != 0) & bits(counting_from(first) < vectors)
        while left:
            vector, left = first + lowest_bit(left), without_lowest_bit(left)
            length = append_bits(sets[uint64(vector)], begin + vector * WIDTH, cells, length)
    return length


@inline
def _count(stencil: Stencil, state: KernelState, strategies: Any) -> None:
    cooperators = switched = 0
    for vector in range(len(stencil.counted)):
        cell, counted = stencil.first + vector * WIDTH, stencil.counted[vector]
        now = bits(load(strategies, cell) != 0)
        cooperators += count_bits(now & counted)
        switched |= (now ^ bits(load(stencil.signed_ranks, cell) > 0)) & counted
    state.tally[COOPERATORS] = cooperators
    state.tally[SWITCHES] += switched != 0


@inline
def wrap(array: Any, stencil: Stencil, width: int) -> None:
    """Copy the lattice's edges into the opposite sides of the halo."""
    side, size = width - 2 * HALO, stencil.rows * width
    for left in range(stencil.first, stencil.first + size, width):
        _copy_two(array, left + side - HALO, left - HALO)
        _copy_two(array, left, left + side)
    corner = stencil.first - HALO
    for k in range(HALO * width):
        array[uint64(corner - HALO * width + k)] = array[uint64(corner + size - HALO * width + k)]
    for k in range(HALO * width):
        array[uint64(corner + size + k)] = array[uint64(corner + k)]


@inline
def _copy_two(array: Any, source: int, target: int) -> None:
    """Copy the `HALO` cells of a row. Both are read first, so that they move as one."""
    first, second = array[uint64(source)], array[uint64(source + 1)]
    array[uint64(target)], array[uint64(target + 1)] = first, second

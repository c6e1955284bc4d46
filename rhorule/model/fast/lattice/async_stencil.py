"""The kernel for asynchronous runs on a lattice, which never puts the players in order.

A player decides on what it sees in the 5 × 5 cells around it: the new strategies of those who go
before it, and the old ones of the others. The kernel solves this by fixed-point iteration. It
applies the `stencil` to a guess at the new strategies, at first the old ones, and applies it again
wherever a guess turns out wrong. Nobody depends on a later player, so the iteration ends at exactly
the result of playing in turn.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from rhorule.model.fast.core.adjacency import HALO, Stacked, degree, neighbor
from rhorule.model.fast.core.generation import Keys
from rhorule.model.fast.core.kernel_rules import (
    Rules,
    copies_picked,
    imitates_best,
    is_secondary,
    mutates,
    picked_neighbor,
)
from rhorule.model.fast.core.state import COOPERATORS, HAS_ENDED, SWITCHES, KernelState, in_lane
from rhorule.model.fast.lattice.prefilter import Planes, put_configs
from rhorule.model.fast.lattice.stencil import Stencil, draw_once, sort_out, wrap
from rhorule.model.native.jit import inline, int64
from rhorule.model.native.kernel_draws import stream_for, word_for
from rhorule.model.native.simd import (
    WIDTH,
    aligned_zeros,
    bits,
    count_bits,
    flags,
    highest_bit,
    load,
    lowest_bit,
    seldom,
    store,
    where,
    without_lowest_bit,
)

_CENTRE = 4 * WIDTH


class AsyncStencil(NamedTuple):
    stencil: Stencil
    orders: np.ndarray  # For each cell, this is the random word that decides its turn, minus 2**31.
    # Each player has three bytes here, with a `_bit` for each nearby cell that goes before it.
    earlier: np.ndarray
    guesses: np.ndarray  # This is the present guess at each cell's new strategy.
    edges: np.ndarray  # Each vector has a bit here for each of its players that the halo repeats.
    # This marks the vectors that must be decided again. It has `margin` spare places at each end.
    is_due: np.ndarray
    margin: int
    # The rest hold the 3 × 3 cells around a vector of players, as those players see them.
    stacked: Stacked
    configs: np.ndarray
    signed_ranks: np.ndarray

    def play_generation(self, lanes: KernelState, rules: Rules, keys: Keys) -> None:
        stencil, vectors = self.stencil, len(self.edges)
        for cell in range(stencil.first, stencil.first + vectors * WIDTH, WIDTH):
            store(self.orders, cell, word_for(keys.order, load(stencil.slots, cell)) ^ 2**31)
        wrap(self.orders, stencil, lanes.adjacency.width)
        stencil.draws.is_made[:] = False
        for lane in range(len(lanes.tally)):
            if not lanes.tally[lane, HAS_ENDED]:
                state, has_changed = in_lane(lanes, lane), True
                _begin(self, state, stencil.strategies[lane])
                while has_changed:
                    has_changed = False
                    for vector in range(vectors):
                        if self.is_due[uint64(self.margin + vector)]:
                            self.is_due[uint64(self.margin + vector)] = False
                            has_changed |= _guess_again(self, state, rules, keys, lane, vector)
                _end(self, state, stencil.strategies[lane])


def make_async_stencil(stencil: Stencil, adjacency: Any, edges: np.ndarray) -> AsyncStencil:
    cells, margin = len(stencil.slots), 2 * HALO * adjacency.width // WIDTH + 3
    return AsyncStencil(
        stencil,
        aligned_zeros((cells,), np.int32),
        aligned_zeros((3 * len(edges) * WIDTH,), np.int8),
        aligned_zeros((cells,), np.int8),
        edges,
        np.zeros(len(edges) + 2 * margin, dtype=bool),
        margin,
        Stacked(adjacency.directions),
        *aligned_zeros((2, 9 * WIDTH), np.int8),
    )


@inline
def _begin(iteration: AsyncStencil, state: KernelState, strategies: Any) -> None:
    """Guess that nobody switches, and mark every vector in which a player has a rival nearby."""
    wrap(strategies, iteration.stencil, state.adjacency.width)
    for cell in range(0, len(strategies), WIDTH):
        store(iteration.guesses, cell, load(strategies, cell))
    for vector in range(len(iteration.edges)):
        cell = iteration.stencil.first + vector * WIDTH
        own = load(strategies, cell)
        unlike = own * 0
        for position in range(degree(state.adjacency, cell)):
            unlike = unlike | own ^ load(strategies, neighbor(state.adjacency, cell, position))
        is_due = bits(unlike != 0) != 0 or state.mutation > 0
        iteration.is_due[uint64(iteration.margin + vector)] = is_due


@inline
def _guess_again(
    iteration: AsyncStencil, state: KernelState, rules: Rules, keys: Keys, lane: int, vector: int
) -> bool:
    """Decide for a vector of players, and return whether that changes any guess."""
    stencil, width = iteration.stencil, state.adjacency.width
    cell, strategies = stencil.first + vector * WIDTH, stencil.strategies[lane]
    if draw_once(stencil, state, keys, cell, vector):
        _compare_turns(iteration, state, cell, vector)
    planes = Planes(
        iteration.stacked, iteration.configs, iteration.signed_ranks, state.tables.filter_tables
    )
    _look_around(iteration, planes, strategies, width, cell, vector)
    moving, picking, unsure = sort_out(stencil, rules, lane, planes, _CENTRE, cell, vector)
    unsure |= picking
    while seldom(unsure):
        place, unsure = lowest_bit(unsure), without_lowest_bit(unsure)
        i = int64(stencil.slots[uint64(cell + place)])
        moving |= _switches(iteration, state, rules, keys, i, _CENTRE + place) << place
    guesses = load(iteration.guesses, cell)
    changed = (moving ^ bits(guesses != load(strategies, cell))) & stencil.counted[uint64(vector)]
    if not changed:
        return False
    store(iteration.guesses, cell, where(flags(changed, guesses), guesses ^ 1, guesses))
    _doubt_around(iteration, width, cell + lowest_bit(changed), cell + highest_bit(changed))
    changed &= iteration.edges[uint64(vector)]
    while seldom(changed):
        _repeat_in_halo(iteration, width, cell + lowest_bit(changed))
        changed = without_lowest_bit(changed)
    return True


@inline
def _bit(down: int, right: int) -> int:
    """A number below 24 for each of the 5 × 5 cells around a player, other than its own."""
    place = 5 * down + right
    return place + 12 - (place > 0)


@inline
def _compare_turns(iteration: AsyncStencil, state: KernelState, cell: int, vector: int) -> None:
    own = load(iteration.orders, cell)
    earlier = own * 0
    for down in range(-HALO, HALO + 1):
        for right in range(-HALO, HALO + 1):
            is_seen = degree(state.adjacency, cell) == 8 or abs(down) + abs(right) <= HALO
            if is_seen and (down or right):
                theirs = load(iteration.orders, cell + down * state.adjacency.width + right)
                earlier = where(theirs < own, earlier | 1 << _bit(down, right), earlier)
    for byte in range(3):
        store(iteration.earlier, (3 * vector + byte) * WIDTH, earlier >> 8 * byte)


@inline
def _look_around(
    iteration: AsyncStencil, planes: Planes, strategies: Any, width: int, cell: int, vector: int
) -> None:
    """Fill the planes with the configurations that a vector of players see."""
    earlier = iteration.earlier[3 * vector * WIDTH :]
    sight = load(earlier, 0), load(earlier, WIDTH), load(earlier, 2 * WIDTH)
    view = sight, iteration.guesses, strategies, width, cell
    a, b, c, d, e = _row(view, -2), _row(view, -1), _row(view, 0), _row(view, 1), _row(view, 2)
    _put_row(planes, 0, a, b, c)
    _put_row(planes, 1, b, c, d)
    _put_row(planes, 2, c, d, e)


@inline
def _row(view: Any, down: int) -> Any:
    """For each of a row's three middle cells, return its strategy and the sum with both sides."""
    a, b, c = _seen(view, down, -2), _seen(view, down, -1), _seen(view, down, 0)
    d, e = _seen(view, down, 1), _seen(view, down, 2)
    return (b, a + (b + c)), (c, b + c + d), (d, c + d + e)


@inline
def _seen(view: Any, down: int, right: int) -> Any:
    earlier, guesses, strategies, width, cell = view
    cell, bit = cell + down * width + right, _bit(down, right)
    if not (down or right):
        return load(strategies, cell)
    is_earlier = earlier[bit >> 3] & 1 << (bit & 7) != 0
    return where(is_earlier, load(guesses, cell), load(strategies, cell))


@inline
def _put_row(planes: Planes, row: int, above: Any, middle: Any, below: Any) -> None:
    has_corners = degree(planes.adjacency, 0) == 8
    for column in range(3):
        if has_corners or row == 1 or column == 1:
            own, beside = middle[column]
            around = above[column][int(has_corners)] + below[column][int(has_corners)]
            put_configs(planes, (3 * row + column) * WIDTH, own, around + (beside - own))


@inline
def _switches(
    iteration: AsyncStencil, state: KernelState, rules: Rules, keys: Keys, i: int, at: int
) -> Any:
    """Whether player i switches. `at` is its place in the stacked cells."""
    _, n, noise, mutation, fixed, unlike, tables, rho, _, moves, tally = state
    seen = KernelState(
        iteration.stacked,
        n,
        noise,
        mutation,
        fixed,
        unlike,
        tables,
        rho,
        iteration.configs,
        moves,
        tally,
    )
    word = word_for(keys.rule, i)
    if is_secondary(state, i, word):
        j = picked_neighbor(seen, at, word)
        moving = copies_picked(rules.secondary, True, seen, at, j, stream_for(keys.stream, i))
    else:
        moving = imitates_best(seen, at)
    return moving != mutates(state, keys.mutation, i)


@inline
def _doubt_around(iteration: AsyncStencil, width: int, first: int, last: int) -> None:
    """Mark the vectors that see any of the cells from `first` to `last`, which share a vector."""
    for row in range(-HALO, HALO + 1):
        shift = row * width + iteration.margin * WIDTH - iteration.stencil.first
        left, right = uint64(first + shift - HALO), uint64(last + shift + HALO)
        for cell in (left, left + right >> uint64(1), right):
            iteration.is_due[cell // uint64(WIDTH)] = True


@inline
def _repeat_in_halo(iteration: AsyncStencil, width: int, cell: int) -> None:
    side = width - 2 * HALO
    row, column = divmod(cell - iteration.stencil.first, width)
    for down in (-side, 0, side):
        for right in (-side, 0, side):
            if -HALO <= row + down < side + HALO and -HALO <= column + right < side + HALO:
                image = cell + down * width + right
                iteration.guesses[uint64(image)] = iteration.guesses[uint64(cell)]
                _doubt_around(iteration, width, image, image)


@inline
def _end(iteration: AsyncStencil, state: KernelState, strategies: Any) -> None:
    cooperators = switches = 0
    for vector in range(len(iteration.edges)):
        cell, counted = iteration.stencil.first + vector * WIDTH, iteration.stencil.counted[vector]
        new = load(iteration.guesses, cell)
        cooperators += count_bits(bits(new != 0) & counted)
        switches += count_bits(bits(new != load(strategies, cell)) & counted)
        store(strategies, cell, new)
    state.tally[COOPERATORS] = cooperators
    state.tally[SWITCHES] += switches

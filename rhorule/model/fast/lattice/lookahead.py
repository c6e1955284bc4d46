"""Testing a vector of successive visits to a lattice ahead of their turns.

The visits are scattered, so a switch at one seldom matters to the others. Each is tested as if none
before it had switched, and is examined again if a player near it does switch.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rhorule.model.fast.core.adjacency import Stacked
from rhorule.model.fast.core.draw_blocks import DrawBlock
from rhorule.model.fast.core.kernel_rules import picks_one
from rhorule.model.fast.core.state import KernelState
from rhorule.model.fast.lattice.conflicts import Conflicts, locate, make_conflicts
from rhorule.model.fast.lattice.prefilter import (
    Planes,
    positions,
    prefilter,
    signed_ranks_of,
    top_bits,
)
from rhorule.model.native.jit import inline, int64
from rhorule.model.native.kernel_draws import words_under
from rhorule.model.native.simd import WIDTH, aligned_zeros, bits, four_bytes, load, store, where

LEAST_SIDE = 24  # On a smaller lattice most visits are near a switch or an edge.
_CENTRE, _PATCH = 0, WIDTH  # These are the places of vectors in `numbers`.
# These are the places of vectors in `configs`.
_OWN, _PICKS, _STREAMS = 4 * WIDTH, 9 * WIDTH, 10 * WIDTH


class Lookahead(NamedTuple):
    adjacency: Stacked
    conflicts: Conflicts  # Its side is 0 if the kernel does not look ahead.
    numbers: np.ndarray
    configs: np.ndarray
    signed_ranks: np.ndarray


def make_lookahead(side: int, degree: int) -> Lookahead:
    configs, signed_ranks = aligned_zeros((2, 11 * WIDTH), np.int8)
    numbers = aligned_zeros((4 * WIDTH,), np.uint32)
    return Lookahead(Stacked((0,) * degree), make_conflicts(side), numbers, configs, signed_ranks)


@inline
def look_ahead(
    lookahead: Lookahead,
    block: DrawBlock,
    first: int,
    state: KernelState,
    rule: int,
    bounds: tuple[int, int],
) -> int:
    """As bits, the visits from `first` on that may end in a switch if nobody else switches first.

    A random word below `bounds[0]` selects `rule` for any player, and one from `bounds[1]` on
    selects it for none.
    """
    adjacency, conflicts, numbers, configs, signed_ranks = lookahead
    side = conflicts.side
    players, words = load(block.players, first), load(block.words, first)
    is_inside = locate(conflicts, players)
    store(numbers, _CENTRE, where(is_inside, players, side + 1))
    at_an_edge = ~bits(is_inside)
    for k in range(WIDTH):
        i = int64(numbers[_CENTRE + k])
        numbers[_PATCH + k] = four_bytes(state.configs, i - side - 1)
        numbers[_PATCH + WIDTH + k] = four_bytes(state.configs, i - 1)
        # The last row is read from one cell further left, so as to stay inside the array.
        numbers[_PATCH + 2 * WIDTH + k] = four_bytes(state.configs, i + side - 2)
    asked = bounds[0] < 2**32, bounds[1] > 0, True
    for down in range(3):
        patch = load(numbers, _PATCH + down * WIDTH) >> 8 * (down == 2)
        for right in range(3):
            if len(adjacency.directions) == 8 or down == 1 or right == 1:
                cell = (3 * down + right) * WIDTH
                store(configs, cell, patch >> 8 * right)
                if asked[0] or not picks_one(rule):
                    config = load(configs, cell)
                    store(
                        signed_ranks,
                        cell,
                        signed_ranks_of(state.tables.filter_tables, config & 1, config >> 1),
                    )
    store(configs, _PICKS, positions(adjacency, words))
    store(configs, _STREAMS, top_bits(load(block.streams, first)))
    planes = Planes(adjacency, configs, signed_ranks, state.tables.filter_tables)
    imitates, _, may_copy = prefilter(
        planes, _OWN, rule, asked, load(configs, _PICKS), load(configs, _STREAMS)
    )
    by_primary = imitates & ~words_under(words, bounds[0])
    return by_primary | may_copy & words_under(words, bounds[1]) | at_an_edge

"""Screening a vector of successive visits to a lattice at once.

They are scattered, so a switch at one seldom matters to the others. Each is screened as if none of
those before it had switched, and is looked at after all if one within its reach does.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rhorule.model.fast.core.adjacency import Stacked
from rhorule.model.fast.core.draw_blocks import Block
from rhorule.model.fast.core.kernel_rules import RANDOM
from rhorule.model.fast.core.state import World
from rhorule.model.fast.lattice.conflicts import Reach, locate, make_reach
from rhorule.model.fast.lattice.prefilter import Planes, positions, screen, standings_of, top_bits
from rhorule.model.native.jit import inline, int64
from rhorule.model.native.kernel_draws import words_under
from rhorule.model.native.simd import WIDTH, aligned_zeros, bits, four_bytes, load, store, where

LEAST_SIDE = 24  # on a smaller lattice most visits are within reach of a switch, or of an edge
_CENTRE, _PATCH = 0, WIDTH  # vectors in `numbers`
_OWN, _PICKS, _STREAMS = 4 * WIDTH, 9 * WIDTH, 10 * WIDTH  # and in `cases`


class Volley(NamedTuple):
    wiring: Stacked
    reach: Reach  # whose side is 0 if there is no screening
    numbers: np.ndarray
    cases: np.ndarray
    standings: np.ndarray


def make_volley(side: int, degree: int) -> Volley:
    cases, standings = aligned_zeros((2, 11 * WIDTH), np.int8)
    numbers = aligned_zeros((4 * WIDTH,), np.uint32)
    return Volley(Stacked((0,) * degree), make_reach(side), numbers, cases, standings)


@inline
def screened(
    volley: Volley, block: Block, first: int, world: World, rule: int, bounds: tuple[int, int]
) -> int:
    """Which of the visits from `first` on may end in a switch, if nobody else does first.

    Words below `bounds[0]` mean `rule` for everyone, and from `bounds[1]` on for nobody.
    """
    wiring, reach, numbers, cases, standings = volley
    side = reach.side
    players, words = load(block.players, first), load(block.words, first)
    is_inside = locate(reach, players)
    store(numbers, _CENTRE, where(is_inside, players, side + 1))
    at_an_edge = ~bits(is_inside)
    for k in range(WIDTH):
        i = int64(numbers[_CENTRE + k])
        numbers[_PATCH + k] = four_bytes(world.cases, i - side - 1)
        numbers[_PATCH + WIDTH + k] = four_bytes(world.cases, i - 1)
        numbers[_PATCH + 2 * WIDTH + k] = four_bytes(world.cases, i + side - 2)  # in the array
    asked = bounds[0] < 2**32, bounds[1] > 0, True
    for down in range(3):
        patch = load(numbers, _PATCH + down * WIDTH) >> 8 * (down == 2)
        for right in range(3):
            if len(wiring.directions) == 8 or down == 1 or right == 1:
                cell = (3 * down + right) * WIDTH
                store(cases, cell, patch >> 8 * right)
                if asked[0] or rule > RANDOM:
                    case = load(cases, cell)
                    store(standings, cell, standings_of(world.tables.screens, case & 1, case >> 1))
    store(cases, _PICKS, positions(wiring, words))
    store(cases, _STREAMS, top_bits(load(block.streams, first)))
    planes = Planes(wiring, cases, standings, world.tables.screens)
    imitates, _, may_copy = screen(
        planes, _OWN, rule, asked, load(cases, _PICKS), load(cases, _STREAMS)
    )
    by_primary = imitates & ~words_under(words, bounds[0])
    return by_primary | may_copy & words_under(words, bounds[1]) | at_an_edge

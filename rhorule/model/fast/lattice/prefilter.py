"""The rules for a vector of players on a lattice, in bytes and without a branch.

Unconditional imitation is decided exactly. The secondary rule sees at most the top seven bits of
its draw, so it leaves some players undecided. Bytes are shifted down by 128 to make them signed.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy import uint8

from rhorule.model.fast.core.adjacency import degree, neighbor
from rhorule.model.fast.core.kernel_rules import MORAN, REPLICATOR, picks_one
from rhorule.model.native.jit import inline
from rhorule.model.native.kernel_draws import pick_word
from rhorule.model.native.simd import (
    bits,
    load,
    look_up,
    look_up_in_eight_rows,
    maximum,
    minimum,
    negative,
    seldom,
    store,
    top_part,
    where,
)

_ODDS = 2  # This is the first row of the odds in `Tables.filter_tables`.


class Planes(NamedTuple):
    """Arrays by cell, laid out so that one step leads to a neighbour of each player in a vector."""

    adjacency: Any
    configs: np.ndarray
    signed_ranks: np.ndarray
    filter_tables: np.ndarray


@inline
def positions(adjacency: Any, words: Any) -> Any:
    """The position of each player's picked neighbour among its neighbours."""
    return top_part(pick_word(words), uint8) >> (5 if degree(adjacency, 0) == 8 else 6)


@inline
def top_bits(streams: Any) -> Any:
    return top_part(streams, uint8) >> 1 ^ 128


@inline
def signed_ranks_of(filter_tables: Any, strategies: Any, cooperating: Any) -> Any:
    return where(
        strategies > 0,
        look_up(filter_tables, 1, cooperating),
        look_up(filter_tables, 0, cooperating),
    )


@inline
def put_configs(planes: Planes, cell: int, strategies: Any, cooperating: Any) -> None:
    store(planes.configs, cell, cooperating + cooperating + strategies)
    store(planes.signed_ranks, cell, signed_ranks_of(planes.filter_tables, strategies, cooperating))


@inline
def prefilter(
    planes: Planes, cell: int, rule: int, asked: tuple[bool, ...], picks: Any, streams: Any
) -> Any:
    """Return three sets of players as bits.

    They are those whom unconditional imitation switches, those whom `rule` surely switches, and
    those whom it may switch. `asked` says whether anyone can follow the primary rule, whether
    anyone can follow `rule`, and whether `streams` has been drawn.
    """
    adjacency, configs, signed_ranks, filter_tables = planes
    k, own = degree(adjacency, 0), load(configs, cell)
    imitates = copies = may_copy = 0
    if asked[0] or not picks_one(rule):
        mine = highest = lowest = load(signed_ranks, cell)
        for position in range(k):
            theirs = load(signed_ranks, neighbor(adjacency, cell, position))
            highest, lowest = maximum(highest, theirs), minimum(lowest, theirs)
        imitates = bits(where(mine > 0, highest + lowest, negative(highest + lowest)) < 0)
        if seldom(not picks_one(rule)):
            poorer = where(mine > 0, lowest + mine, negative(highest + mine))
            may_copy = bits((highest ^ lowest if rule == MORAN else poorer) < 0)
    if asked[1] and picks_one(rule):
        plane = configs if asked[2] else signed_ranks
        picked = _one_of_four(adjacency, plane, cell, picks, 0)
        if k == 8:
            picked = where(picks & 4 != 0, _one_of_four(adjacency, plane, cell, picks, 4), picked)
        if not asked[2]:
            mine = load(signed_ranks, cell)
            is_no_poorer = (mine ^ mine + picked) | -(rule != REPLICATOR)
            return imitates, 0, bits((mine ^ picked) & is_no_poorer < 0)
        row, column = picked - 1 & 2 * k - 2, own - 1 & 15  # The row is doubled here.
        odds = look_up_in_eight_rows(filter_tables, _ODDS, row * 8 | column)
        odds = where((own ^ picked) & 1 != 0, odds, -128)
        copies, may_copy = bits(streams + 1 < odds), bits(streams < odds)
    return imitates, copies, may_copy


@inline
def _one_of_four(adjacency: Any, plane: Any, cell: int, picks: Any, first: int) -> Any:
    """The plane's value for the neighbour whose position is `first` plus two bits of `picks`."""
    a = load(plane, neighbor(adjacency, cell, first))
    b = load(plane, neighbor(adjacency, cell, first + 1))
    c = load(plane, neighbor(adjacency, cell, first + 2))
    d = load(plane, neighbor(adjacency, cell, first + 3))
    is_odd = picks & 1 != 0
    return where(picks & 2 != 0, where(is_odd, d, c), where(is_odd, b, a))

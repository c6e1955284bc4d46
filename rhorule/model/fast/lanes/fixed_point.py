"""The state of the lanes: each player's *scaled payoff* in a vector of runs.

A scaled payoff is a payoff in fixed point, shifted to be positive, and then negated for a defector.
A neighbour's switch adds a constant to it, so all runs can switch a player at once. Its whole part
settles nearly every decision. The fraction is kept apart, where it does not crowd the cache.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy import int16, int32, uint64

from rhorule.model.fast.core.adjacency import across, degree, first_link
from rhorule.model.fast.core.state import CD_EDGES, COOPERATORS, SWITCHES, KernelState
from rhorule.model.native.jit import inline, int64
from rhorule.model.native.simd import converted, flags, load, seldom, store, where

POINT = 14  # This is the number of binary places. A sum of two fractions must fit in 16 bits.
_FRACTION = 2**POINT - 1
# These are rows of `terms`, one for each strategy. A scaled payoff is SLOPE · cooperating
# neighbours + BASE · degree + OFFSET.
SLOPE, BASE, OFFSET = 0, 2, 4
_SLOPE_FRACTIONS = 6
LARGEST_DEGREE = 4096  # Up to this degree, rounding a game moves no scaled payoff by half a unit.


class ScaledPayoffs(NamedTuple):
    """All but the last are made by `lane_table`."""

    wholes: np.ndarray  # These are the whole parts, with a row for each player.
    fractions: np.ndarray  # These are the fractions. There are no rows if no run has any.
    terms: np.ndarray
    parts: np.ndarray  # These are the whole parts of the `terms`, followed by their fractions.
    sums: np.ndarray  # These are the changes that have yet to be passed on to the tallies.
    bound: np.ndarray  # This one number is an upper bound on the `sums`, which must not overflow.


@inline
def begin_as_defector(scaled: ScaledPayoffs, adjacency: Any, i: int) -> None:
    _put(
        scaled, i, load(scaled.terms, BASE) * degree(adjacency, i) + load(scaled.terms, OFFSET), -1
    )


@inline
def switch(scaled: ScaledPayoffs, state: KernelState, i: int, moving: int) -> None:
    """Switch player i in the lanes whose bits are set in `moving`."""
    (wholes, fractions, terms, parts, sums, bound), adjacency = scaled, state.adjacency
    own, first, k = load(wholes, i), first_link(adjacency, i), degree(adjacency, i)
    cooperating = own * 0
    gain = where(flags(moving, own), where(own > 0, cooperating - 1, 1), 0)
    whole = _changes(parts, SLOPE, gain)
    if len(fractions):
        fraction = _changes(parts, _SLOPE_FRACTIONS, gain)
        for position in range(k):
            j = across(adjacency, i, first + position)
            theirs = load(wholes, j)
            added = _changed(load(fractions, j), fraction, theirs)
            store(fractions, j, added & _FRACTION)
            store(wholes, j, _changed(theirs, whole, theirs) + (added >> POINT))
            cooperating = where(theirs > 0, cooperating + 1, cooperating)
        _put(scaled, i, _scaled_payoff(terms, gain, converted(cooperating, int32), k), moving)
    else:
        for position in range(k):
            j = across(adjacency, i, first + position)
            theirs = load(wholes, j)
            store(wholes, j, _changed(theirs, whole, theirs))
            cooperating = where(theirs > 0, cooperating + 1, cooperating)
        store(wholes, i, where(gain != 0, _scaled_payoff(parts, gain, cooperating, k), own))
    store(sums, COOPERATORS, load(sums, COOPERATORS) + gain)
    store(sums, CD_EDGES, load(sums, CD_EDGES) - gain * (cooperating + cooperating - k))
    store(sums, SWITCHES, load(sums, SWITCHES) + (gain & 1))
    bound[0] += k + 1
    if seldom(bound[0] >= 2**15 - 1 - LARGEST_DEGREE):
        pass_on(scaled, state)


@inline
def pass_on(scaled: ScaledPayoffs, state: KernelState) -> None:
    """Bring the tallies up to date."""
    for column in range(SWITCHES + 1):
        for lane in range(len(state.tally)):
            state.tally[lane, column] += scaled.sums[column].lanes[lane]
        store(scaled.sums, column, load(scaled.sums, column) * 0)
    scaled.bound[0] = 0


@inline
def config_in(scaled: ScaledPayoffs, adjacency: Any, i: int, lane: int) -> int:
    """Player i's configuration in one lane, counted from the first of its degree.

    If the payoff does not depend on the neighbours, this is some configuration with that payoff.
    """
    row, column, terms = uint64(i), uint64(lane), scaled.terms
    value = int64(scaled.wholes[row].lanes[column]) << POINT
    if len(scaled.fractions):
        value += scaled.fractions[row].lanes[column]
    own = int64(value > 0)
    value -= terms[BASE + own].lanes[column] * degree(adjacency, i)
    value -= terms[OFFSET + own].lanes[column]
    return 2 * int64(value / (terms[SLOPE + own].lanes[column] or 1)) + own


@inline
def _put(scaled: ScaledPayoffs, i: int, value: Any, lanes: int) -> None:
    whole = converted(value >> POINT, int16)
    store(scaled.wholes, i, where(flags(lanes, whole), whole, load(scaled.wholes, i)))
    if len(scaled.fractions):
        fraction = converted(value, int16) & _FRACTION
        store(scaled.fractions, i, where(flags(lanes, whole), fraction, load(scaled.fractions, i)))


@inline
def _changes(parts: Any, row: int, gain: Any) -> Any:
    """What a neighbour's switch adds to a defector's value, and how much more to a cooperator's."""
    return gain * load(parts, row), gain * (load(parts, row + 1) - load(parts, row))


@inline
def _changed(values: Any, changes: Any, wholes: Any) -> Any:
    return values + changes[0] + where(wholes > 0, changes[1], 0)


@inline
def _scaled_payoff(terms: Any, gain: Any, cooperating: Any, k: int) -> Any:
    slope = where(gain < 0, load(terms, SLOPE), load(terms, SLOPE + 1))
    base = where(gain < 0, load(terms, BASE), load(terms, BASE + 1))
    offset = where(gain < 0, load(terms, OFFSET), load(terms, OFFSET + 1))
    return slope * cooperating + base * k + offset

"""The lanes' state: each player's *score* in a vector of games.

A score is a payoff in fixed point, raised to be positive, and negated for a defector. A neighbour's
switch then adds a constant to it, so that all games switch at once. Its whole part settles nearly
every decision. The fraction is kept apart, where it does not crowd the cache.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy import int16, int32, uint64

from rhorule.model.fast.jit import int64, piece
from rhorule.model.fast.vectors import converted, flags, load, negative, store, where
from rhorule.model.fast.wiring import across, degree, first_link
from rhorule.model.fast.world import CD_EDGES, COOPERATORS, SWITCHES

POINT = 14  # binary places; a sum of two fractions must fit 16 bits
_FRACTION = 2**POINT - 1
# Rows of `terms`. By strategy, a score is SLOPE · cooperating neighbours + BASE · degree + OFFSET.
SLOPE, BASE, OFFSET = 0, 2, 4


class Scores(NamedTuple):
    """The arrays have a column a lane."""

    wholes: np.ndarray  # by player
    fractions: np.ndarray  # likewise, or none if no game has any
    terms: np.ndarray
    slopes: np.ndarray  # by strategy their whole parts, and then their fractions
    sums: np.ndarray  # a generation's changes to the tallies


@piece
def begin_as_defector(scores: Scores, wiring: Any, i: int) -> None:
    _put(scores, i, load(scores.terms, BASE) * degree(wiring, i) + load(scores.terms, OFFSET), -1)


@piece
def switch(scores: Scores, wiring: Any, i: int, moving: int) -> None:
    """Give player i the other strategy in the lanes whose bits `moving` has."""
    wholes, fractions, terms, slopes, sums = scores
    own, first, k = load(wholes, i), first_link(wiring, i), degree(wiring, i)
    cooperating = own * 0
    gain = where(flags(moving, own), where(own > 0, cooperating - 1, 1), 0)
    for_defectors, for_cooperators = gain * load(slopes, 0), gain * load(slopes, 1)
    if len(fractions):
        fraction_for_defectors, fraction_for_cooperators = (
            gain * load(slopes, 2),
            gain * load(slopes, 3),
        )
        for position in range(k):
            j = across(wiring, i, first + position)
            theirs = load(wholes, j)
            fraction = where(theirs > 0, fraction_for_cooperators, fraction_for_defectors)
            fraction = fraction + load(fractions, j)
            whole = where(theirs > 0, for_cooperators, for_defectors) + (fraction >> POINT)
            store(fractions, j, fraction & _FRACTION)
            store(wholes, j, theirs + whole)
            cooperating = where(theirs > 0, cooperating + 1, cooperating)
    else:
        for position in range(k):
            j = across(wiring, i, first + position)
            theirs = load(wholes, j)
            store(wholes, j, theirs + where(theirs > 0, for_cooperators, for_defectors))
            cooperating = where(theirs > 0, cooperating + 1, cooperating)
    slope = where(gain < 0, load(terms, SLOPE), load(terms, SLOPE + 1))
    base = where(gain < 0, load(terms, BASE), load(terms, BASE + 1))
    offset = where(gain < 0, load(terms, OFFSET), load(terms, OFFSET + 1))
    _put(scores, i, slope * converted(cooperating, int32) + base * k + offset, moving)
    _add(sums, COOPERATORS, gain)
    _add(sums, CD_EDGES, gain * (negative(cooperating + cooperating) + k))
    _add(sums, SWITCHES, gain & 1)


@piece
def case_in(scores: Scores, wiring: Any, i: int, lane: int) -> int:
    """Player i's case, from its degree's first. If its neighbours do not matter, any will do."""
    row, column, terms = uint64(i), uint64(lane), scores.terms
    score = int64(scores.wholes[row, column]) << POINT
    if len(scores.fractions):
        score += scores.fractions[row, column]
    own = int64(score > 0)
    score -= terms[BASE + own, column] * degree(wiring, i) + terms[OFFSET + own, column]
    return 2 * int64(score / (terms[SLOPE + own, column] or 1)) + own


@piece
def _put(scores: Scores, i: int, score: Any, lanes: int) -> None:
    whole = converted(score >> POINT, int16)
    store(scores.wholes, i, where(flags(lanes, whole), whole, load(scores.wholes, i)))
    if len(scores.fractions):
        fraction = converted(score, int16) & _FRACTION
        store(scores.fractions, i, where(flags(lanes, whole), fraction, load(scores.fractions, i)))


@piece
def _add(sums: Any, row: int, change: Any) -> None:
    store(sums, row, load(sums, row) + converted(change, int32))

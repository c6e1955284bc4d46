"""The rules for one player in a vector of runs, from the whole parts of the scaled payoffs alone.

Each returns two sets of lanes as bits: those in which the player surely switches, and those in
which it possibly does. A *visit* is the player, its first link and its degree. A *lead* is the
amount by which another player's payoff exceeds the player's own.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy import float32, int32, uint64

from rhorule.model.fast.core.adjacency import across, degree
from rhorule.model.native.jit import inline
from rhorule.model.native.kernel_draws import following, uniform
from rhorule.model.native.simd import (
    bits,
    converted,
    high_product,
    load,
    maximum,
    minimum,
    negative,
    where,
)

Visit = tuple[int, int, int]
_SURE, _POSSIBLE = range(2)  # These are the rows of the margins.
_SINGLE = 1e-6  # This is well above the relative error of single precision.


class Scales(NamedTuple):
    """What scaled payoffs mean in each lane.

    The *margins* allow for rounding. A lead above the first row is surely enough for a switch, and
    a lead above the second row possibly is.
    """

    margins: np.ndarray  # These are for unconditional imitation.
    # The replicator works in 16-bit integers.
    gap: int  # This is the widest payoff gap of a single encounter in any lane, times 2**17.
    self_play: int
    shares: np.ndarray  # This row has each lane's gap as a share of the widest, in units of 2**-15.
    trial_margins: np.ndarray
    # The other rules work in single precision.
    units: np.ndarray  # This row has the scaled size of a payoff of 1.
    # Moran's fitness is the size of a scaled payoff, plus the first row, plus the second row times
    # the largest degree in the neighbourhood.
    lifts: np.ndarray
    errors: np.ndarray  # This row bounds the error of a lead, and that of a fitness.


@inline
def by_best(scales: Scales, wholes: Any, adjacency: Any, visit: Visit) -> tuple[int, int]:
    """Decide by unconditional imitation. The adjacency must have its links in fours."""
    i, link, count = visit
    own = load(wholes, i)
    highest, lowest, end = maximum(own, 0), minimum(own, 0), link + count
    while True:
        a, b = (
            load(wholes, across(adjacency, i, link)),
            load(wholes, across(adjacency, i, link + 1)),
        )
        c, d = (
            load(wholes, across(adjacency, i, link + 2)),
            load(wholes, across(adjacency, i, link + 3)),
        )
        highest = maximum(highest, maximum(maximum(a, b), maximum(c, d)))
        lowest = minimum(lowest, minimum(minimum(a, b), minimum(c, d)))
        link += 4
        if link >= end:
            break
    lead, margins = _for_rival(own, highest + lowest), scales.margins
    return bits(lead > load(margins, _SURE)), bits(lead > load(margins, _POSSIBLE))


@inline
def asked_in_trial(scales: Scales, ours: int, theirs: int, stream: Any) -> Any:
    """The lead above which the replicator copies with this draw, between players of these degrees.

    It is doubled, and is that of the lane with the widest gap. `_succeeds` scales it to each lane.
    """
    more = theirs - ours  # `max` would be compiled to a branch.
    encounters = ours + (more & ~(more >> 63)) + scales.self_play
    return (stream >> uint64(32)) * uint64(encounters * scales.gap) >> uint64(48)


@inline
def by_trial(scales: Scales, own: Any, theirs: Any, asked: Any) -> tuple[int, int]:
    """Decide by the replicator."""
    sure, possible = _succeeds(scales, _for_rival(own, own + theirs), asked)
    rivals = bits((own ^ theirs) < 0)
    return bits(sure) & rivals, bits(possible) & rivals


@inline
def by_lead(scales: Scales, own: Any, theirs: Any, asked: Any) -> tuple[int, int]:
    """Copy a rival whose lead is more than `asked`. If that is NaN, no lane is sure."""
    lead, error = converted(_for_rival(own, own + theirs), float32), load(scales.errors, 0)
    surplus, rivals = lead - load(scales.units, 0) * asked, bits((own ^ theirs) < 0)
    return bits(surplus > error) & rivals, ~bits(surplus <= negative(error)) & rivals


@inline
def by_trials(scales: Scales, wholes: Any, adjacency: Any, visit: Visit, stream: Any) -> Any:
    """Decide by the multiple replicator."""
    i, first, count = visit
    own = load(wholes, i)
    certain = successes = cooperators = own * 0
    for link in range(first, first + count):
        j = across(adjacency, i, link)
        theirs, asked = load(wholes, j), asked_in_trial(scales, count, degree(adjacency, j), stream)
        sure, possible = _succeeds(scales, _size(theirs) - _size(own), asked)
        certain = where(sure, certain + 1, certain)
        successes = where(possible, successes + 1, successes)
        cooperators = where(possible & (theirs > 0), cooperators + 1, cooperators)
        stream = following(stream)
    trials = converted(successes, float32)
    surplus = _for_rival(own, converted(cooperators, float32) - trials * uniform(stream))
    rivals = bits(where(own > 0, successes, 0) != cooperators)
    doubt, error = bits(certain != successes), trials * _SINGLE
    possible = bits(surplus > negative(error)) | doubt
    return bits(surplus > error) & ~doubt & rivals, possible & rivals


@inline
def by_fitness(scales: Scales, wholes: Any, adjacency: Any, visit: Visit, stream: Any) -> Any:
    """Decide by the Moran rule."""
    i, first, count = visit
    own, largest = load(wholes, i), count
    total, held = converted(_size(own), int32), converted(maximum(own, 0), int32)
    cooperators = where(own > 0, 1, own * 0)
    for link in range(first, first + count):
        j = across(adjacency, i, link)
        theirs, largest = load(wholes, j), max(largest, degree(adjacency, j))
        total = total + converted(_size(theirs), int32)
        held = held + converted(maximum(theirs, 0), int32)
        cooperators = where(theirs > 0, cooperators + 1, cooperators)
    lift = load(scales.lifts, 0) + load(scales.lifts, 1) * largest
    drawn = (converted(total, float32) + lift * (count + 1)) * uniform(stream)
    surplus = converted(held, float32) + lift * converted(cooperators, float32) - drawn
    surplus, error = _for_rival(own, surplus), load(scales.errors, 0) * (count + 1)
    rivals = bits(where(own > 0, count + 1, own * 0) != cooperators)
    return bits(surplus > error) & rivals, bits(surplus > negative(error)) & rivals


@inline
def _succeeds(scales: Scales, lead: Any, asked: Any) -> Any:
    least, margins = high_product(load(scales.shares, 0), asked), scales.trial_margins
    return lead > least + load(margins, _SURE), lead > least + load(margins, _POSSIBLE)


@inline
def _for_rival(own: Any, for_cooperator: Any) -> Any:
    return where(own > 0, negative(for_cooperator), for_cooperator)


@inline
def _size(value: Any) -> Any:
    return maximum(value, negative(value))

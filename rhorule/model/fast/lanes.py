"""The kernel for sweeps: a vector of games on one network, a game a lane.

It decides from the whole parts of the `scores`. The few decisions that these leave in doubt are
made one by one, from the exact tables.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import float32, uint64

from rhorule.model.fast.dealing import BLOCK, Deal, deal_block
from rhorule.model.fast.hashing import pick, uniform, word_for, words_under
from rhorule.model.fast.jit import int64, piece
from rhorule.model.fast.reach import Reach, locate, within_reach
from rhorule.model.fast.rules import (
    FERMI,
    REPLICATOR,
    Rules,
    copies_picked,
    imitates_best,
    mutates,
)
from rhorule.model.fast.schedule import Keys
from rhorule.model.fast.scores import Scores, begin_as_defector, case_in, pass_on, switch
from rhorule.model.fast.vectors import (
    WIDTH,
    bits,
    converted,
    counting_from,
    high_product,
    load,
    lowest_bit,
    maximum,
    minimum,
    negative,
    store,
    where,
    without_lowest_bit,
)
from rhorule.model.fast.wiring import LATTICE, across, degree, family, first_link, neighbor, span
from rhorule.model.fast.world import HAS_ENDED, World, in_lane

SURE, POSSIBLE = range(2)  # rows of `leads` and `margins`
_LOW = 2**32 - 1


class Replicator(NamedTuple):
    """It copies a rival whose lead is above what the draw asks, which is worked out in integers."""

    gap: int  # the widest in one game, of the lane where that is largest, times 2**17
    self_play: int
    shares: np.ndarray  # one row: each lane's gap, in 2**15ths of that
    margins: np.ndarray  # by lane: a lead so much above what is asked is surely enough, or possibly
    asked: np.ndarray  # by visit of the block: twice the lead, in the lane of the widest gap


class Fermi(NamedTuple):
    """Likewise, in single precision. The random rule is the same, and asks −∞."""

    least_rest: float  # of 1 − a draw. Below it, NaN is asked, and every rival leaves doubt
    units: np.ndarray  # one row: a payoff of 1
    margins: np.ndarray
    asked: np.ndarray  # as a payoff


class Lanes(NamedTuple):
    """A *verdict* has a bit for each lane that surely switches, above one for each that may."""

    deal: Deal
    scores: Scores
    leads: np.ndarray  # by lane: above these a rival is surely richer, and possibly
    replicator: Replicator
    fermi: Fermi
    bounds: np.ndarray  # for each ρ above 0: the last word that means the secondary rule, and lanes
    firsts: np.ndarray  # by degree: its first case
    causes: np.ndarray  # by player: the lanes whose latest switch was secondary, and a mutation
    # By visit of the block:
    secondary: np.ndarray  # the lanes that follow that rule
    verdicts: np.ndarray
    spans: np.ndarray  # as `InFours` has them
    picked: np.ndarray


class LanesSync(NamedTuple):
    lanes: Lanes
    movers: np.ndarray  # the lanes above the player

    def play_generation(self, world: World, rules: Rules, keys: Keys) -> None:
        lanes, rule, live, movers = self.lanes, rules.secondary, _live(world), 0
        for start in range(0, world.n, BLOCK):
            count = deal_block(lanes.deal, world, keys, start)
            for first in range(0, count, WIDTH):
                visits = bits(counting_from(first) < count)
                asked = _share_out(lanes, world, rule, first, visits, live)
                due = _screen(lanes, world, world.wiring, rule, keys, first, asked, live)
                while due:
                    k, due = _next_visit(first, due)
                    moving = _moving(lanes, world, rules, keys, k, lanes.verdicts[k], live)
                    self.movers[uint64(movers)] = moving << 32 | int64(lanes.deal.block.players[k])
                    movers += moving != 0
        _switch_all(lanes, world, self.movers[:movers])


class LanesInTurn(NamedTuple):
    """On a lattice a vector of visits is screened at once, as in `volleys`."""

    lanes: Lanes
    inside: Any  # the wiring of a lattice's players who are not at an edge
    reach: Reach

    def play_generation(self, world: World, rules: Rules, keys: Keys) -> None:
        lanes, rule, live = self.lanes, rules.secondary, _live(world)
        screens = family(world.wiring) == LATTICE
        for start in range(0, world.n, BLOCK):
            count = deal_block(lanes.deal, world, keys, start)
            for first in range(0, count, WIDTH):
                due = stale = bits(counting_from(first) < count)
                visits = due
                imitating, copying = _share_out(lanes, world, rule, first, due, live)
                if screens:
                    stale &= ~bits(locate(self.reach, load(lanes.deal.block.players, first)))
                    asked = imitating & ~stale, copying & ~stale
                    due = stale | _screen(lanes, world, self.inside, rule, keys, first, asked, live)
                while due:
                    visit, due = lowest_bit(due), without_lowest_bit(due)
                    k = uint64(first + visit)
                    if screens and not stale >> visit & 1:
                        verdict = lanes.verdicts[k]
                    else:
                        verdict = _verdict(lanes, world, rule, k, live)
                        if not (verdict or world.mutation):
                            continue
                    moving = _moving(lanes, world, rules, keys, k, verdict, live)
                    if moving:
                        switch(lanes.scores, world, int64(lanes.deal.block.players[k]), moving)
                        if screens:
                            near = within_reach(self.reach, visit) & visits & -2 << visit
                            due, stale = due | near, stale | near
        pass_on(lanes.scores, world)


def populate(lanes: Lanes, world: World, cooperators: Any) -> None:
    """Begin with defectors alone, and switch those listed as `LanesSync.movers` are."""
    for i in range(world.n):
        begin_as_defector(lanes.scores, world.wiring, i)
    _switch_all(lanes, world, cooperators)


@piece
def _live(world: World) -> int:
    live = 0
    for lane in range(len(world.tally)):
        live |= (not world.tally[lane, HAS_ENDED]) << lane
    return live


@piece
def _next_visit(first: int, visits: int) -> Any:
    return uint64(first + lowest_bit(visits)), without_lowest_bit(visits)


@piece
def _share_out(lanes: Lanes, world: World, rule: int, first: int, visits: int, live: int) -> Any:
    """Work out what the draws decide for a vector of visits. Return those that need each rule."""
    block, words = lanes.deal.block, load(lanes.deal.block.words, first)
    secondary = words * 0
    for row in range(len(lanes.bounds)):
        chosen = secondary | lanes.bounds[row, 1] & live
        secondary = where(words <= lanes.bounds[row, 0], chosen, secondary)
    store(lanes.secondary, first, secondary)
    imitating, copying = bits(secondary != live) & visits, bits(secondary != 0) & visits
    wiring, left = world.wiring, copying
    if family(wiring) != LATTICE:  # so that no visit need wait to know how long its loop is
        for place in range(WIDTH):
            k = uint64(first + place)
            lanes.spans[k] = span(wiring, int64(block.players[k]))
    while left:
        k, left = _next_visit(first, left)
        i, link, count = _visited(lanes, wiring, k)
        j = across(wiring, i, link + pick(block.words[k], count))
        more = degree(wiring, j) - count
        games = count + (more & ~(more >> 63)) + lanes.replicator.self_play
        lanes.picked[k] = j
        if rule == REPLICATOR:
            draw = block.streams[k] >> uint64(32)
            lanes.replicator.asked[k] = draw * uint64(games * lanes.replicator.gap) >> uint64(48)
        elif rule == FERMI:
            chance = uniform(block.streams[k])
            asked = world.noise * math.log(chance / (1 - chance))
            lanes.fermi.asked[k] = asked if 1 - chance > lanes.fermi.least_rest else math.nan
    return imitating, copying


@piece
def _visited(lanes: Lanes, wiring: Any, k: Any) -> tuple[int, int, int]:
    """The player, its first link and its degree."""
    i = int64(lanes.deal.block.players[k])
    if family(wiring) == LATTICE:
        return i, int64(first_link(wiring, i)), degree(wiring, i)
    return i, lanes.spans[k] >> 32, lanes.spans[k] & _LOW


@piece
def _screen(
    lanes: Lanes,
    world: World,
    wiring: Any,
    rule: int,
    keys: Keys,
    first: int,
    asked: Any,
    live: int,
) -> int:
    """Give a vector of visits their verdicts, and return those that may end in a switch.

    Each rule has a loop of its own, in which no branch depends on the draws or the scores.
    """
    verdicts, (imitating, copying) = lanes.verdicts, asked
    store(verdicts, first, load(verdicts, first) * 0)
    while imitating:
        k, imitating = _next_visit(first, imitating)
        verdicts[k] = _imitating(lanes, wiring, k, live)
    while copying:
        k, copying = _next_visit(first, copying)
        verdicts[k] |= _copying(lanes, rule, k)
    due = bits(load(verdicts, first) != 0)
    if world.mutation:
        words = word_for(keys.mutation, load(lanes.deal.block.slots, first))
        due |= words_under(words, world.mutation) & (asked[0] | asked[1])
    return due


@piece
def _verdict(lanes: Lanes, world: World, rule: int, k: Any, live: int) -> int:
    verdict = _imitating(lanes, world.wiring, k, live) if lanes.secondary[k] != live else 0
    return verdict | _copying(lanes, rule, k) if lanes.secondary[k] else verdict


@piece
def _imitating(lanes: Lanes, wiring: Any, k: Any, live: int) -> int:
    """The verdict of unconditional imitation on visit k."""
    wholes, (i, link, count) = lanes.scores.wholes, _visited(lanes, wiring, k)
    own = load(wholes, i)
    highest, lowest, end = maximum(own, 0), minimum(own, 0), link + count
    while True:
        a, b = load(wholes, across(wiring, i, link)), load(wholes, across(wiring, i, link + 1))
        c, d = load(wholes, across(wiring, i, link + 2)), load(wholes, across(wiring, i, link + 3))
        highest = maximum(highest, maximum(maximum(a, b), maximum(c, d)))
        lowest = minimum(lowest, minimum(minimum(a, b), minimum(c, d)))
        link += 4
        if link >= end:
            break
    lead, primary = _rivals_lead(own, highest + lowest), lanes.secondary[k] ^ live
    sure, possible = bits(lead > load(lanes.leads, SURE)), bits(lead > load(lanes.leads, POSSIBLE))
    return (sure & primary) << 32 | possible & primary


@piece
def _copying(lanes: Lanes, rule: int, k: Any) -> int:
    """The verdict of the secondary rule on visit k."""
    wholes, replicator, fermi = lanes.scores.wholes, lanes.replicator, lanes.fermi
    own, theirs = load(wholes, lanes.deal.block.players[k]), load(wholes, lanes.picked[k])
    rivals = bits((own ^ theirs) < 0) & lanes.secondary[k]
    lead = _rivals_lead(own, own + theirs)
    if rule == REPLICATOR:
        least = high_product(load(replicator.shares, 0), replicator.asked[k])
        margins = replicator.margins
        sure = bits(lead > least + load(margins, SURE))
        possible = bits(lead > least + load(margins, POSSIBLE))
    else:
        margin = converted(lead, float32) - load(fermi.units, 0) * fermi.asked[k]
        sure = bits(margin > load(fermi.margins, SURE))
        possible = ~bits(margin <= load(fermi.margins, POSSIBLE))
    return (sure & rivals) << 32 | possible & rivals


@piece
def _rivals_lead(own: Any, both: Any) -> Any:
    """From the sum of a cooperator's score and a defector's."""
    return where(own > 0, negative(both), both)


@piece
def _moving(
    lanes: Lanes, world: World, rules: Rules, keys: Keys, k: Any, verdict: int, live: int
) -> int:
    """The lanes in which visit k ends in a switch."""
    block, moving = lanes.deal.block, verdict >> 32 & _LOW
    unsure = verdict & _LOW ^ moving
    while unsure:
        lane, unsure = lowest_bit(unsure), without_lowest_bit(unsure)
        moving |= _exactly(lanes, in_lane(world, lane), rules.secondary, k, lane) << lane
    mutated = live * mutates(world, keys.mutation, block.slots[k])
    moving ^= mutated
    if len(lanes.causes):
        earlier = lanes.causes[block.players[k]] & ~(moving << 32 | moving)
        lanes.causes[block.players[k]] = earlier | (mutated << 32 | lanes.secondary[k]) & (
            moving << 32 | moving
        )
    return moving


@piece
def _exactly(lanes: Lanes, world: World, rule: int, k: Any, lane: int) -> Any:
    """Whether visit k ends in a switch in this lane, from the cases that its rule looks at."""
    wiring, block, is_secondary = world.wiring, lanes.deal.block, lanes.secondary[k] >> lane & 1
    i, j = int64(block.players[k]), int64(lanes.picked[k])
    for position in range(-1, 1 if is_secondary else degree(wiring, i)):
        other = i if position < 0 else j if is_secondary else neighbor(wiring, i, position)
        first = lanes.firsts[uint64(degree(wiring, other))]
        world.cases[uint64(other)] = first + case_in(lanes.scores, wiring, other, lane)
    if is_secondary:
        return copies_picked(rule, True, world, i, j, block.streams[k])
    return imitates_best(world, i)


@piece
def _switch_all(lanes: Lanes, world: World, movers: Any) -> None:
    for k in range(len(movers)):
        switch(lanes.scores, world, movers[k] & _LOW, movers[k] >> 32)
    pass_on(lanes.scores, world)

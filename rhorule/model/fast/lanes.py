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
from rhorule.model.fast.hashing import uniform, word_for, words_under
from rhorule.model.fast.jit import int64, piece
from rhorule.model.fast.reach import Reach, locate, within_reach
from rhorule.model.fast.rules import (
    FERMI,
    REPLICATOR,
    Rules,
    copies_picked,
    imitates_best,
    mutates,
    picked_neighbor,
)
from rhorule.model.fast.schedule import Keys
from rhorule.model.fast.scores import Scores, begin_as_defector, case_in, pass_on, switch
from rhorule.model.fast.vectors import (
    WIDTH,
    bits,
    converted,
    counting_from,
    load,
    lowest_bit,
    maximum,
    minimum,
    negative,
    store,
    where,
    without_lowest_bit,
)
from rhorule.model.fast.wiring import LATTICE, across, degree, family, first_link, neighbor
from rhorule.model.fast.world import HAS_ENDED, World, in_lane

SURE, POSSIBLE = range(2)  # rows of `leads` and `margins`
_LOW = 2**32 - 1


class Lanes(NamedTuple):
    """A *verdict* has a bit for each lane that surely switches, above one for each that may."""

    deal: Deal
    scores: Scores
    leads: np.ndarray  # by lane: above these a rival is surely richer, and possibly
    margins: np.ndarray  # likewise, for its lead less what the secondary rule asks
    units: np.ndarray  # one row: 2⁻³² of the replicator's widest gap in one game, or a payoff of 1
    self_play: int
    least_rest: float  # of 1 − a draw, for rounding in the Fermi rule to be within the margins
    bounds: np.ndarray  # for each ρ above 0: the last word that means the secondary rule, and lanes
    firsts: np.ndarray  # by degree: its first case
    causes: np.ndarray  # by player: the lanes whose latest switch was secondary, and a mutation
    # By visit of the block:
    secondary: np.ndarray  # the lanes that follow that rule
    verdicts: np.ndarray
    picked: np.ndarray
    asked: np.ndarray  # the lead, in `units`, above which the secondary rule copies a rival


class LanesSync(NamedTuple):
    lanes: Lanes
    movers: np.ndarray  # the lanes above the player

    def play_generation(self, world: World, rules: Rules, keys: Keys) -> None:
        lanes, live, movers = self.lanes, _live(world), 0
        for start in range(0, world.n, BLOCK):
            count = deal_block(lanes.deal, world, keys, start)
            for first in range(0, count, WIDTH):
                visits = bits(counting_from(first) < count)
                asked = _share_out(lanes, world, rules.secondary, first, visits, live)
                due = _screen(lanes, world, world.wiring, keys, first, asked, live)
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
        lanes, live, screens = self.lanes, _live(world), family(world.wiring) == LATTICE
        for start in range(0, world.n, BLOCK):
            count = deal_block(lanes.deal, world, keys, start)
            for first in range(0, count, WIDTH):
                due = stale = bits(counting_from(first) < count)
                visits = due
                imitating, copying = _share_out(lanes, world, rules.secondary, first, due, live)
                if screens:
                    stale &= ~bits(locate(self.reach, load(lanes.deal.block.players, first)))
                    asked = imitating & ~stale, copying & ~stale
                    due = stale | _screen(lanes, world, self.inside, keys, first, asked, live)
                while due:
                    visit, due = lowest_bit(due), without_lowest_bit(due)
                    k = uint64(first + visit)
                    if screens and not stale >> visit & 1:
                        verdict = lanes.verdicts[k]
                    else:
                        verdict = _verdict(lanes, world, k, live)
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
    left = copying
    while left:
        k, left = _next_visit(first, left)
        i = int64(block.players[k])
        j = picked_neighbor(world, i, block.words[k])
        games = max(degree(world.wiring, i), degree(world.wiring, j)) + lanes.self_play
        lanes.picked[k] = j
        if rule == REPLICATOR:
            lanes.asked[k] = int64(block.streams[k] >> uint64(32)) * games
        elif rule == FERMI:
            draw = uniform(block.streams[k])
            is_precise = 1 - draw > lanes.least_rest
            lanes.asked[k] = world.noise * math.log(draw / (1 - draw)) if is_precise else math.nan
    return imitating, copying


@piece
def _screen(
    lanes: Lanes, world: World, wiring: Any, keys: Keys, first: int, asked: Any, live: int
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
        verdicts[k] |= _copying(lanes, k)
    due = bits(load(verdicts, first) != 0)
    if world.mutation:
        words = word_for(keys.mutation, load(lanes.deal.block.slots, first))
        due |= words_under(words, world.mutation) & (asked[0] | asked[1])
    return due


@piece
def _verdict(lanes: Lanes, world: World, k: Any, live: int) -> int:
    verdict = _imitating(lanes, world.wiring, k, live) if lanes.secondary[k] != live else 0
    return verdict | _copying(lanes, k) if lanes.secondary[k] else verdict


@piece
def _imitating(lanes: Lanes, wiring: Any, k: Any, live: int) -> int:
    """The verdict of unconditional imitation on visit k."""
    wholes, i = lanes.scores.wholes, int64(lanes.deal.block.players[k])
    own, link = load(wholes, i), first_link(wiring, i)
    highest, lowest, end = maximum(own, 0), minimum(own, 0), link + degree(wiring, i)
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
def _copying(lanes: Lanes, k: Any) -> int:
    """The verdict of the secondary rule on visit k. If it asks NaN, every rival leaves doubt."""
    wholes, margins = lanes.scores.wholes, lanes.margins
    own, theirs = load(wholes, lanes.deal.block.players[k]), load(wholes, lanes.picked[k])
    rivals = bits((own ^ theirs) < 0) & lanes.secondary[k]
    lead = converted(_rivals_lead(own, own + theirs), float32)
    margin = lead - load(lanes.units, 0) * lanes.asked[k]
    sure, short = bits(margin > load(margins, SURE)), bits(margin <= load(margins, POSSIBLE))
    return (sure & rivals) << 32 | ~short & rivals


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

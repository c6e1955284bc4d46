"""The kernel for sweeps: a vector of games on one network, a game a lane.

A player's *score* is its payoff in whole units, raised to be positive, and negated for a defector.
A neighbour's switch then adds a constant to it, so that deciding and switching are both done for
all games at once. Where a game's fractions do not fit, its units are rounded. The rare decisions
that rounding could affect are made one by one, from the exact tables.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from rhorule.model.fast.dealing import AHEAD, BLOCK, SYNC, Deal, deal_block
from rhorule.model.fast.hashing import uniform
from rhorule.model.fast.jit import int64, piece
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
from rhorule.model.fast.vectors import (
    add_to,
    bits,
    exceeds,
    flags,
    load,
    lowest_bit,
    maximum,
    minimum,
    negative,
    prefetch,
    store,
    where,
    without_lowest_bit,
)
from rhorule.model.fast.wiring import across, degree, first_link, neighbor
from rhorule.model.fast.world import HAS_ENDED, SWITCHES, World, in_lane

# Rows of `Lanes.terms`. By strategy, a score is SLOPE · cooperating neighbours + BASE · degree +
# OFFSET. No difference of two scores is wrong by more than DOUBT.
SLOPE, BASE, OFFSET, DOUBT = 0, 2, 4, 6
_SINGLE = 1e-6  # well above the relative error of single precision
_TINY = 1e-30  # and above what it would round to 0


class Lanes(NamedTuple):
    deal: Deal
    scores: np.ndarray  # by player and lane
    terms: np.ndarray
    units: np.ndarray  # by lane: the replicator's widest gap in one game, or a payoff of 1
    games: tuple[float, float]  # p(i, j) is divided by so many gaps a neighbour, and so many more
    picked: np.ndarray  # by visit of the block
    asked: np.ndarray  # likewise: two bounds, in units
    bounds: np.ndarray  # one row: the last word that means the secondary rule
    drawing: int  # the lanes in which any word does
    firsts: np.ndarray  # by degree: its first case
    sums: np.ndarray  # a generation's changes to the tallies
    causes: np.ndarray  # by player: the lanes whose latest switch was secondary, and a mutation
    movers: np.ndarray  # under synchronous update: the lanes above the player

    def play_generation(self, lanes: World, rules: Rules, keys: Keys) -> None:
        live = movers = 0
        for lane in range(len(lanes.tally)):
            live |= (not lanes.tally[lane, HAS_ENDED]) << lane
        for first in range(0, lanes.n, BLOCK):
            count = deal_block(self.deal, lanes, keys, first)
            _ask(self, lanes, rules.secondary, count)
            for k in range(count):
                moving = _moving(self, lanes, rules, keys, k, live)
                if moving and self.deal.update == SYNC:
                    self.movers[uint64(movers)] = moving << 32 | int64(self.deal.block.players[k])
                    movers += 1
                elif moving:
                    _switch(self, lanes.wiring, int64(self.deal.block.players[k]), moving)
        _switch_movers(self, lanes, movers)


def populate(schedule: Lanes, lanes: World) -> None:
    """Begin with defectors alone, and switch each player in the lanes that `movers` has for it."""
    terms = schedule.terms
    for i in range(lanes.n):
        store(schedule.scores, i, load(terms, BASE) * degree(lanes.wiring, i) + load(terms, OFFSET))
    _switch_movers(schedule, lanes, lanes.n)


@piece
def _ask(schedule: Lanes, lanes: World, rule: int, count: int) -> None:
    """The secondary rule copies a rival whose lead is above what the visit's draw asks."""
    block, least, most = schedule.deal.block, schedule.asked[0], schedule.asked[1]
    for k in range(count):
        schedule.picked[k] = picked_neighbor(lanes, block.players[k], block.words[k])
    if rule == REPLICATOR:
        for k in range(count):
            i, j = block.players[k], schedule.picked[k]
            larger = max(degree(lanes.wiring, i), degree(lanes.wiring, j))
            asked = uniform(block.streams[k]) * (larger * schedule.games[0] + schedule.games[1])
            least[k], most[k] = asked * (1 - _SINGLE), asked * (1 + _SINGLE)
    elif rule == FERMI:
        for k in range(count):
            draw = uniform(block.streams[k])
            asked = lanes.noise * math.log(draw / (1 - draw))
            error = abs(asked) * _SINGLE + lanes.noise * 1e-14 / (1 - draw) + _TINY
            least[k], most[k] = asked - error, asked + error


@piece
def _moving(schedule: Lanes, lanes: World, rules: Rules, keys: Keys, k: int, live: int) -> int:
    """The lanes in which the block's visit k ends in a switch."""
    scores, block, doubt = schedule.scores, schedule.deal.block, load(schedule.terms, DOUBT)
    i, j = int64(block.players[k]), int64(schedule.picked[k])
    prefetch(scores, block.players[k + AHEAD])
    prefetch(scores, schedule.picked[k + AHEAD])
    secondary = ~bits(load(schedule.bounds, 0) < block.words[k]) & schedule.drawing & live
    own, moving, maybe = load(scores, i), 0, 0
    if secondary != live:
        highest, lowest, first = maximum(own, 0), minimum(own, 0), first_link(lanes.wiring, i)
        for position in range(degree(lanes.wiring, i)):
            theirs = load(scores, across(lanes.wiring, i, first + position))
            highest, lowest = maximum(highest, theirs), minimum(lowest, theirs)
        lead, primary = _rivals_lead(own, highest + lowest), secondary ^ live
        moving, maybe = bits(lead > doubt) & primary, bits(lead + doubt > 0) & primary
    if secondary:
        theirs = load(scores, j)
        lead, likely = _rivals_lead(own, own + theirs), bits((own ^ theirs) < 0) & secondary
        likely &= bits(exceeds(lead + doubt, schedule.units, schedule.asked[0, k]))
        if likely:
            maybe |= likely
            moving |= likely & bits(exceeds(lead - doubt, schedule.units, schedule.asked[1, k]))
    if moving != maybe:
        moving |= _exactly(schedule, lanes, rules.secondary, k, moving ^ maybe, secondary)
    mutated = live * mutates(lanes, keys.mutation, block.slots[k])
    moving ^= mutated
    if len(schedule.causes):
        earlier = schedule.causes[uint64(i)] & ~(moving << 32 | moving)
        schedule.causes[uint64(i)] = earlier | (mutated & moving) << 32 | secondary & moving
    return moving


@piece
def _rivals_lead(own: Any, both: Any) -> Any:
    """From the sum of a cooperator's score and a defector's."""
    return where(own > 0, negative(both), both)


@piece
def _exactly(schedule: Lanes, lanes: World, rule: int, k: int, unsure: int, secondary: int) -> int:
    """Those of the unsure lanes in which visit k ends in a switch, from the cases around it."""
    moving, wiring, scores, block = 0, lanes.wiring, schedule.scores, schedule.deal.block
    i, j = int64(block.players[k]), int64(schedule.picked[k])
    while unsure:
        lane, unsure = lowest_bit(unsure), without_lowest_bit(unsure)
        world = in_lane(lanes, lane)
        for position in range(-1, degree(wiring, i)):
            other = i if position < 0 else neighbor(wiring, i, position)
            case = schedule.firsts[degree(wiring, other)] + (scores[other, lane] > 0)
            for further in range(degree(wiring, other)):
                case += 2 * (scores[neighbor(wiring, other, further), lane] > 0)
            world.cases[other] = case
        if secondary >> lane & 1:
            moving |= copies_picked(rule, True, world, i, j, block.streams[k]) << lane
        else:
            moving |= imitates_best(world, i) << lane
    return moving


@piece
def _switch_movers(schedule: Lanes, lanes: World, count: int) -> None:
    """End a generation."""
    for k in range(count):
        _switch(schedule, lanes.wiring, schedule.movers[k] & 2**32 - 1, schedule.movers[k] >> 32)
    for column in range(SWITCHES + 1):
        for lane in range(len(lanes.tally)):
            lanes.tally[lane, column] += schedule.sums[column, lane]
            schedule.sums[column, lane] = 0


@piece
def _switch(schedule: Lanes, wiring: Any, i: int, moving: int) -> None:
    scores, terms, own = schedule.scores, schedule.terms, load(schedule.scores, i)
    first, k, cooperating = first_link(wiring, i), degree(wiring, i), own * 0
    gain = where(flags(moving, own), where(own > 0, cooperating - 1, 1), 0)
    for_defectors, for_cooperators = gain * load(terms, SLOPE), gain * load(terms, SLOPE + 1)
    for position in range(k):
        j = across(wiring, i, first + position)
        theirs = load(scores, j)
        store(scores, j, theirs + where(theirs > 0, for_cooperators, for_defectors))
        cooperating = where(theirs > 0, cooperating + 1, cooperating)
    slope = where(own > 0, load(terms, SLOPE), load(terms, SLOPE + 1))
    base = where(own > 0, load(terms, BASE), load(terms, BASE + 1))
    offset = where(own > 0, load(terms, OFFSET), load(terms, OFFSET + 1))
    store(scores, i, where(flags(moving, own), slope * cooperating + base * k + offset, own))
    add_to(schedule.sums, 0, gain)  # in the order of a tally
    add_to(schedule.sums, 1, gain * (negative(cooperating + cooperating) + k))
    add_to(schedule.sums, 2, gain & 1)

"""The kernel for sweeps: a vector of games on one network, a game a lane.

The few decisions that the `verdicts` leave in doubt are made one by one, from the exact tables.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from rhorule.model.fast.core.adjacency import (
    LATTICE,
    across,
    degree,
    family,
    first_link,
    neighbor,
    span,
)
from rhorule.model.fast.core.draw_blocks import BLOCK, Deal, deal_block
from rhorule.model.fast.core.generation import Keys
from rhorule.model.fast.core.kernel_rules import (
    FERMI,
    MORAN,
    RANDOM,
    REPLICATOR,
    Rules,
    copies_picked,
    imitates_best,
    loses_place,
    mutates,
    wins_trials,
)
from rhorule.model.fast.core.state import HAS_ENDED, World, in_lane
from rhorule.model.fast.lanes.fixed_point import Scores, begin_as_defector, case_in, pass_on, switch
from rhorule.model.fast.lanes.simd_rules import (
    Scales,
    Visit,
    asked_in_trial,
    by_best,
    by_fitness,
    by_lead,
    by_trial,
    by_trials,
)
from rhorule.model.fast.lattice.conflicts import Reach, locate, within_reach
from rhorule.model.native.jit import inline, int64
from rhorule.model.native.kernel_draws import pick, uniform, word_for, words_under
from rhorule.model.native.simd import (
    WIDTH,
    bits,
    counting_from,
    load,
    lowest_bit,
    seldom,
    store,
    where,
    without_lowest_bit,
)

_LOW = 2**32 - 1


class Lanes(NamedTuple):
    """A *verdict* has a bit for each lane that surely switches, above one for each that may."""

    deal: Deal
    scores: Scores
    scales: Scales
    least_rest: float  # of 1 − a draw, for rounding in the Fermi rule to be negligible
    bounds: np.ndarray  # for each ρ above 0: the last word that means the secondary rule, and lanes
    firsts: np.ndarray  # by degree: its first case
    causes: np.ndarray  # by player: the lanes whose latest switch was secondary, and a mutation
    # By visit of the block:
    secondary: np.ndarray  # the lanes that follow that rule
    verdicts: np.ndarray
    spans: np.ndarray  # as `InFours` has them
    picked: np.ndarray
    trials: np.ndarray  # what the replicator's draw asks
    leads: np.ndarray  # what the Fermi rule's does; the random rule asks −∞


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
                due = stale = visits = bits(counting_from(first) < count)
                imitating, copying = _share_out(lanes, world, rule, first, visits, live)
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


@inline
def _live(world: World) -> int:
    live = 0
    for lane in range(len(world.tally)):
        live |= (not world.tally[lane, HAS_ENDED]) << lane
    return live


@inline
def _next_visit(first: int, visits: int) -> Any:
    return uint64(first + lowest_bit(visits)), without_lowest_bit(visits)


@inline
def _share_out(lanes: Lanes, world: World, rule: int, first: int, visits: int, live: int) -> Any:
    """Work out what the draws decide for a vector of visits. Return those that need each rule."""
    block, words = lanes.deal.block, load(lanes.deal.block.words, first)
    secondary = words * 0
    for row in range(len(lanes.bounds)):
        chosen = secondary | lanes.bounds[row, 1] & live
        secondary = where(words <= lanes.bounds[row, 0], chosen, secondary)
    store(lanes.secondary, first, secondary)
    imitating, copying = bits(secondary != live) & visits, bits(secondary != 0) & visits
    wiring, left = world.wiring, copying * (rule <= RANDOM)
    if family(wiring) != LATTICE:  # so that no visit need wait to know how long its loop is
        for place in range(WIDTH):
            k = uint64(first + place)
            lanes.spans[k] = span(wiring, int64(block.players[k]))
    while left:
        k, left = _next_visit(first, left)
        i, link, count = _visited(lanes, wiring, k)
        j = across(wiring, i, link + pick(block.words[k], count))
        lanes.picked[k], stream = j, block.streams[k]
        if rule == REPLICATOR:
            lanes.trials[k] = asked_in_trial(lanes.scales, count, degree(wiring, j), stream)
        elif rule == FERMI:
            draw = uniform(stream)
            lead = world.noise * math.log(draw / (1 - draw))
            lanes.leads[k] = lead if 1 - draw > lanes.least_rest else math.nan
    return imitating, copying


@inline
def _visited(lanes: Lanes, wiring: Any, k: Any) -> Visit:
    i = int64(lanes.deal.block.players[k])
    if family(wiring) == LATTICE:
        return i, int64(first_link(wiring, i)), degree(wiring, i)
    return i, lanes.spans[k] >> 32, lanes.spans[k] & _LOW


@inline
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
        verdicts[k] |= _copying(lanes, wiring, rule, k)
    due = bits(load(verdicts, first) != 0)
    if seldom(world.mutation):
        words = word_for(keys.mutation, load(lanes.deal.block.slots, first))
        due |= words_under(words, world.mutation) & (asked[0] | asked[1])
    return due


@inline
def _verdict(lanes: Lanes, world: World, rule: int, k: Any, live: int) -> int:
    verdict = _imitating(lanes, world.wiring, k, live) if lanes.secondary[k] != live else 0
    return verdict | _copying(lanes, world.wiring, rule, k) if lanes.secondary[k] else verdict


@inline
def _imitating(lanes: Lanes, wiring: Any, k: Any, live: int) -> int:
    """The verdict of unconditional imitation on visit k."""
    sure, possible = by_best(lanes.scales, lanes.scores.wholes, wiring, _visited(lanes, wiring, k))
    primary = lanes.secondary[k] ^ live
    return (sure & primary) << 32 | possible & primary


@inline
def _copying(lanes: Lanes, wiring: Any, rule: int, k: Any) -> int:
    """The verdict of the secondary rule on visit k."""
    scales, wholes, block = lanes.scales, lanes.scores.wholes, lanes.deal.block
    if not seldom(rule > RANDOM):
        own, theirs = load(wholes, block.players[k]), load(wholes, lanes.picked[k])
        if not seldom(rule != REPLICATOR):
            sure, possible = by_trial(scales, own, theirs, lanes.trials[k])
        else:
            sure, possible = by_lead(scales, own, theirs, lanes.leads[k])
    else:
        visit, stream = _visited(lanes, wiring, k), block.streams[k]
        if rule == MORAN:
            sure, possible = by_fitness(scales, wholes, wiring, visit, stream)
        else:
            sure, possible = by_trials(scales, wholes, wiring, visit, stream)
    return (sure & lanes.secondary[k]) << 32 | possible & lanes.secondary[k]


@inline
def _moving(
    lanes: Lanes, world: World, rules: Rules, keys: Keys, k: Any, verdict: int, live: int
) -> int:
    """The lanes in which visit k ends in a switch."""
    block, moving = lanes.deal.block, verdict >> 32 & _LOW
    unsure = verdict & _LOW ^ moving
    while seldom(unsure):
        lane, unsure = lowest_bit(unsure), without_lowest_bit(unsure)
        moving |= _exactly(lanes, in_lane(world, lane), rules.secondary, k, lane) << lane
    mutated = live * mutates(world, keys.mutation, block.slots[k])
    moving ^= mutated
    if seldom(len(lanes.causes)):
        i, both = block.players[k], moving << 32 | moving
        lanes.causes[i] = lanes.causes[i] & ~both | (mutated << 32 | lanes.secondary[k]) & both
    return moving


@inline
def _exactly(lanes: Lanes, world: World, rule: int, k: Any, lane: int) -> Any:
    """Whether visit k ends in a switch in this lane, from the cases that its rule looks at."""
    wiring, block, is_secondary = world.wiring, lanes.deal.block, lanes.secondary[k] >> lane & 1
    i, j, stream = int64(block.players[k]), int64(lanes.picked[k]), block.streams[k]
    looks_at_one = is_secondary and rule <= RANDOM
    for position in range(-1, 1 if looks_at_one else degree(wiring, i)):
        other = i if position < 0 else j if looks_at_one else neighbor(wiring, i, position)
        first = lanes.firsts[uint64(degree(wiring, other))]
        world.cases[uint64(other)] = first + case_in(lanes.scores, wiring, other, lane)
    if not is_secondary:
        return imitates_best(world, i)
    if looks_at_one:
        return copies_picked(rule, True, world, i, j, stream)
    return loses_place(world, i, stream) if rule == MORAN else wins_trials(True, world, i, stream)


@inline
def _switch_all(lanes: Lanes, world: World, movers: Any) -> None:
    for k in range(len(movers)):
        switch(lanes.scores, world, movers[k] & _LOW, movers[k] >> 32)
    pass_on(lanes.scores, world)

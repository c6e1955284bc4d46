"""The kernel for sweeps: it plays a vector of runs on one network, with a run in each lane.

The few decisions that `simd_rules` leaves in doubt are made one by one, from the exact tables.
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
from rhorule.model.fast.core.draw_blocks import BLOCK, BlockDrawer, draw_block
from rhorule.model.fast.core.generation import Keys
from rhorule.model.fast.core.kernel_rules import (
    FERMI,
    MORAN,
    REPLICATOR,
    Rules,
    copies_picked,
    imitates_best,
    loses_place,
    mutates,
    picks_one,
    wins_trials,
)
from rhorule.model.fast.core.state import HAS_ENDED, KernelState, in_lane
from rhorule.model.fast.lanes.fixed_point import (
    ScaledPayoffs,
    begin_as_defector,
    config_in,
    pass_on,
    switch,
)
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
from rhorule.model.fast.lattice.conflicts import Conflicts, in_conflict, locate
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
    """The working arrays of a lane group.

    A set of lanes is an integer with a bit for each lane. A visit's *mask* has the lanes in which
    the player surely switches in its high 32 bits, and those in which it may in its low 32 bits.
    """

    drawer: BlockDrawer
    scaled: ScaledPayoffs
    scales: Scales
    # If a draw is closer to 1 than this, rounding matters and the Fermi rule is decided exactly.
    least_rest: float
    # Each ρ above 0 has a row with the last word that selects the secondary rule, and its lanes.
    bounds: np.ndarray
    firsts: np.ndarray  # This is the first configuration of each degree.
    # For each player, the low 32 bits are the lanes whose latest switch was by the secondary rule,
    # and the high 32 bits are those in which it was a mutation.
    causes: np.ndarray
    # The rest have an entry for each visit of the block.
    secondary: np.ndarray  # These are the lanes that follow the secondary rule.
    masks: np.ndarray
    spans: np.ndarray  # This is the `span` of the visited player.
    picked: np.ndarray
    trials: np.ndarray  # This is the result of `asked_in_trial`, for the replicator.
    # This is the lead in payoff above which the Fermi rule copies. For the random rule it is −∞.
    leads: np.ndarray


class LanesSync(NamedTuple):
    lanes: Lanes
    # Each entry has the lanes that switch in its high 32 bits, and the player in its low 32 bits.
    movers: np.ndarray

    def play_generation(self, state: KernelState, rules: Rules, keys: Keys) -> None:
        lanes, rule, live, movers = self.lanes, rules.secondary, _live(state), 0
        for start in range(0, state.n, BLOCK):
            count = draw_block(lanes.drawer, state, keys, start)
            for first in range(0, count, WIDTH):
                visits = bits(counting_from(first) < count)
                asked = _share_out(lanes, state, rule, first, visits, live)
                due = _prefilter(lanes, state, state.adjacency, rule, keys, first, asked, live)
                while due:
                    k, due = _next_visit(first, due)
                    moving = _moving(lanes, state, rules, keys, k, lanes.masks[k], live)
                    self.movers[uint64(movers)] = moving << 32 | int64(
                        lanes.drawer.block.players[k]
                    )
                    movers += moving != 0
        _switch_all(lanes, state, self.movers[:movers])


class LanesInTurn(NamedTuple):
    """Sequential updates. On a lattice, a vector of visits is tested ahead, as in `lookahead`."""

    lanes: Lanes
    inside: Any  # This is the adjacency of a lattice's players who are not at an edge.
    conflicts: Conflicts

    def play_generation(self, state: KernelState, rules: Rules, keys: Keys) -> None:
        lanes, rule, live = self.lanes, rules.secondary, _live(state)
        looks_ahead = family(state.adjacency) == LATTICE
        for start in range(0, state.n, BLOCK):
            count = draw_block(lanes.drawer, state, keys, start)
            for first in range(0, count, WIDTH):
                due = stale = visits = bits(counting_from(first) < count)
                imitating, copying = _share_out(lanes, state, rule, first, visits, live)
                if looks_ahead:
                    stale &= ~bits(locate(self.conflicts, load(lanes.drawer.block.players, first)))
                    asked = imitating & ~stale, copying & ~stale
                    due = stale | _prefilter(
                        lanes, state, self.inside, rule, keys, first, asked, live
                    )
                while due:
                    visit, due = lowest_bit(due), without_lowest_bit(due)
                    k = uint64(first + visit)
                    if looks_ahead and not stale >> visit & 1:
                        mask = lanes.masks[k]
                    else:
                        mask = _mask(lanes, state, rule, k, live)
                        if not (mask or state.mutation):
                            continue
                    moving = _moving(lanes, state, rules, keys, k, mask, live)
                    if moving:
                        switch(lanes.scaled, state, int64(lanes.drawer.block.players[k]), moving)
                        if looks_ahead:
                            near = in_conflict(self.conflicts, visit) & visits & -2 << visit
                            due, stale = due | near, stale | near
        pass_on(lanes.scaled, state)


def populate(lanes: Lanes, state: KernelState, cooperators: Any) -> None:
    """Make everyone a defector, and then switch `cooperators`, given as in `LanesSync.movers`."""
    for i in range(state.n):
        begin_as_defector(lanes.scaled, state.adjacency, i)
    _switch_all(lanes, state, cooperators)


@inline
def _live(state: KernelState) -> int:
    live = 0
    for lane in range(len(state.tally)):
        live |= (not state.tally[lane, HAS_ENDED]) << lane
    return live


@inline
def _next_visit(first: int, visits: int) -> Any:
    return uint64(first + lowest_bit(visits)), without_lowest_bit(visits)


@inline
def _share_out(
    lanes: Lanes, state: KernelState, rule: int, first: int, visits: int, live: int
) -> Any:
    """Work out what the draws alone decide for a vector of visits.

    Return the visits at which some lane follows the primary rule, and those at which some lane
    follows the secondary rule.
    """
    block, words = lanes.drawer.block, load(lanes.drawer.block.words, first)
    secondary = words * 0
    for row in range(len(lanes.bounds)):
        chosen = secondary | lanes.bounds[row, 1] & live
        secondary = where(words <= lanes.bounds[row, 0], chosen, secondary)
    store(lanes.secondary, first, secondary)
    imitating, copying = bits(secondary != live) & visits, bits(secondary != 0) & visits
    adjacency, left = state.adjacency, copying * picks_one(rule)
    # The degrees are fetched early, so that no loop over neighbours waits for its length.
    if family(adjacency) != LATTICE:
        for place in range(WIDTH):
            k = uint64(first + place)
            lanes.spans[k] = span(adjacency, int64(block.players[k]))
    while left:
        k, left = _next_visit(first, left)
        i, link, count = _visited(lanes, adjacency, k)
        j = across(adjacency, i, link + pick(block.words[k], count))
        lanes.picked[k], stream = j, block.streams[k]
        if rule == REPLICATOR:
            lanes.trials[k] = asked_in_trial(lanes.scales, count, degree(adjacency, j), stream)
        elif rule == FERMI:
            draw = uniform(stream)
            lead = state.noise * math.log(draw / (1 - draw))
            lanes.leads[k] = lead if 1 - draw > lanes.least_rest else math.nan
    return imitating, copying


@inline
def _visited(lanes: Lanes, adjacency: Any, k: Any) -> Visit:
    i = int64(lanes.drawer.block.players[k])
    if family(adjacency) == LATTICE:
        return i, int64(first_link(adjacency, i)), degree(adjacency, i)
    return i, lanes.spans[k] >> 32, lanes.spans[k] & _LOW


@inline
def _prefilter(
    lanes: Lanes,
    state: KernelState,
    adjacency: Any,
    rule: int,
    keys: Keys,
    first: int,
    asked: Any,
    live: int,
) -> int:
    """Give a vector of visits their masks, and return the visits that may end in a switch.

    Each rule has a loop of its own, in which no branch depends on the draws or the payoffs.
    """
    masks, (imitating, copying) = lanes.masks, asked
    store(masks, first, load(masks, first) * 0)
    while imitating:
        k, imitating = _next_visit(first, imitating)
        masks[k] = _imitating(lanes, adjacency, k, live)
    while copying:
        k, copying = _next_visit(first, copying)
        masks[k] |= _copying(lanes, adjacency, rule, k)
    due = bits(load(masks, first) != 0)
    if seldom(state.mutation):
        words = word_for(keys.mutation, load(lanes.drawer.block.slots, first))
        due |= words_under(words, state.mutation) & (asked[0] | asked[1])
    return due


@inline
def _mask(lanes: Lanes, state: KernelState, rule: int, k: Any, live: int) -> int:
    mask = _imitating(lanes, state.adjacency, k, live) if lanes.secondary[k] != live else 0
    return mask | _copying(lanes, state.adjacency, rule, k) if lanes.secondary[k] else mask


@inline
def _imitating(lanes: Lanes, adjacency: Any, k: Any, live: int) -> int:
    """The mask of visit k in the lanes that follow unconditional imitation."""
    sure, possible = by_best(
        lanes.scales, lanes.scaled.wholes, adjacency, _visited(lanes, adjacency, k)
    )
    primary = lanes.secondary[k] ^ live
    return (sure & primary) << 32 | possible & primary


@inline
def _copying(lanes: Lanes, adjacency: Any, rule: int, k: Any) -> int:
    """The mask of visit k in the lanes that follow the secondary rule."""
    scales, wholes, block = lanes.scales, lanes.scaled.wholes, lanes.drawer.block
    if not seldom(not picks_one(rule)):
        own, theirs = load(wholes, block.players[k]), load(wholes, lanes.picked[k])
        if not seldom(rule != REPLICATOR):
            sure, possible = by_trial(scales, own, theirs, lanes.trials[k])
        else:
            sure, possible = by_lead(scales, own, theirs, lanes.leads[k])
    else:
        visit, stream = _visited(lanes, adjacency, k), block.streams[k]
        if rule == MORAN:
            sure, possible = by_fitness(scales, wholes, adjacency, visit, stream)
        else:
            sure, possible = by_trials(scales, wholes, adjacency, visit, stream)
    return (sure & lanes.secondary[k]) << 32 | possible & lanes.secondary[k]


@inline
def _moving(
    lanes: Lanes, state: KernelState, rules: Rules, keys: Keys, k: Any, mask: int, live: int
) -> int:
    """The lanes in which visit k ends in a switch."""
    block, moving = lanes.drawer.block, mask >> 32 & _LOW
    unsure = mask & _LOW ^ moving
    while seldom(unsure):
        lane, unsure = lowest_bit(unsure), without_lowest_bit(unsure)
        moving |= _exactly(lanes, in_lane(state, lane), rules.secondary, k, lane) << lane
    mutated = live * mutates(state, keys.mutation, block.slots[k])
    moving ^= mutated
    if seldom(len(lanes.causes)):
        i, both = block.players[k], moving << 32 | moving
        lanes.causes[i] = lanes.causes[i] & ~both | (mutated << 32 | lanes.secondary[k]) & both
    return moving


@inline
def _exactly(lanes: Lanes, state: KernelState, rule: int, k: Any, lane: int) -> Any:
    """Whether visit k ends in a switch in this lane, decided from the exact tables."""
    adjacency, block, is_secondary = (
        state.adjacency,
        lanes.drawer.block,
        lanes.secondary[k] >> lane & 1,
    )
    i, j, stream = int64(block.players[k]), int64(lanes.picked[k]), block.streams[k]
    looks_at_one = is_secondary and picks_one(rule)
    for position in range(-1, 1 if looks_at_one else degree(adjacency, i)):
        other = i if position < 0 else j if looks_at_one else neighbor(adjacency, i, position)
        first = lanes.firsts[uint64(degree(adjacency, other))]
        state.configs[uint64(other)] = first + config_in(lanes.scaled, adjacency, other, lane)
    if not is_secondary:
        return imitates_best(state, i)
    if looks_at_one:
        return copies_picked(rule, True, state, i, j, stream)
    return loses_place(state, i, stream) if rule == MORAN else wins_trials(True, state, i, stream)


@inline
def _switch_all(lanes: Lanes, state: KernelState, movers: Any) -> None:
    for k in range(len(movers)):
        switch(lanes.scaled, state, movers[k] & _LOW, movers[k] >> 32)
    pass_on(lanes.scaled, state)

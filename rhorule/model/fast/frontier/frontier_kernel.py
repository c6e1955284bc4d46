"""The kernel for a quiet game: it visits only players who might switch in this generation.

Under rules that only copy, those are on the *frontier*: they have an unlike neighbour (see `roll`).
It leaves out whoever is to imitate unconditionally but has a proof (see `guards`), and whoever has
picked a like-minded neighbour for a rule that looks no further.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from rhorule.model.fast.core.adjacency import across, degree, first_link
from rhorule.model.fast.core.generation import Keys
from rhorule.model.fast.core.kernel_rules import (
    RANDOM,
    REPLICATOR,
    UNCONDITIONAL,
    Rules,
    cause,
    is_secondary,
    mutates,
    picked_neighbor,
    switches,
)
from rhorule.model.fast.core.state import World, differ, flip, in_lane, is_fixed, standing, unlike
from rhorule.model.fast.frontier.active_list import (
    LENGTH,
    WORK,
    Roll,
    enrol,
    make_roll,
    note,
    prune,
)
from rhorule.model.fast.frontier.certificates import (
    Guards,
    imitates_or_proves,
    leaves_range,
    make_guards,
    review,
)
from rhorule.model.fast.frontier.queue import Agenda, enter, make_agenda, take
from rhorule.model.native.jit import inline, int64
from rhorule.model.native.kernel_draws import stream_for, word_for, words_below, words_under
from rhorule.model.native.simd import WIDTH, append_bits, bits, counting_from, load, store


class Frontier(NamedTuple):
    roll: Roll
    guards: Guards
    is_guarded: bool
    # Words below the first mean the secondary rule for everyone; from the second on, for nobody.
    bounds: tuple[int, int]
    players: np.ndarray  # a list
    lists: tuple[np.ndarray, ...]  # room for three more


class FrontierSync(NamedTuple):
    frontier: Frontier

    def play_generation(self, lanes: World, rules: Rules, keys: Keys) -> None:
        frontier, world = self.frontier, in_lane(lanes, 0)
        players, movers = frontier.players, 0
        for k in range(_list_candidates(frontier, world, rules, keys, True)):
            players[uint64(movers)] = i = players[k]
            movers += _decides_to_switch(frontier, world, rules, keys, i)
        for k in range(movers):
            _switch(frontier, world, players[k])


class FrontierAsync(NamedTuple):
    frontier: Frontier
    agenda: Agenda

    def play_generation(self, lanes: World, rules: Rules, keys: Keys) -> None:
        frontier, agenda, world = self.frontier, self.agenda, in_lane(lanes, 0)
        players, place = frontier.players, -1
        count = _list_candidates(frontier, world, rules, keys, False)
        while True:
            for k in range(count):
                enter(agenda, keys.order, players[k], word_for(keys.order, players[k]), place)
            place, count = take(agenda, place), 0
            if place < 0:
                return
            i = agenda.players[uint64(place)]
            if _decides_to_switch(frontier, world, rules, keys, i):
                count = _woken(frontier, world, rules, keys, i)


def make_schedule(update: str, world: World, rules: Rules) -> Any:
    n, rho = world.n, world.rho
    bounds = words_below(rho.min()), words_below(rho.max())
    frontier = Frontier(
        make_roll(world.unlike.take(world.cases[0]) > 0),
        make_guards(n, world.cases.dtype),
        rules.primary == UNCONDITIONAL and bounds[0] < 2**32,
        bounds,
        np.empty(2 * n + WIDTH, dtype=np.int32),
        tuple(np.empty(n + WIDTH, dtype=np.uint32) for _ in range(3)),
    )
    return FrontierSync(frontier) if update == "sync" else FrontierAsync(frontier, make_agenda(n))


@inline
def _list_candidates(frontier: Frontier, world: World, rules: Rules, keys: Keys, sync: bool) -> int:
    """Each rule's players stand together, so that choosing the rule is well predicted."""
    roll, players, (least, most) = frontier.roll, frontier.players, frontier.bounds
    primaries, secondaries, words = frontier.lists
    count = imitating = copying = 0
    for first in range(0, world.n if world.mutation else 0, WIDTH):
        slots = counting_from(first)
        mutants = words_under(word_for(keys.mutation, slots), world.mutation)
        count = append_bits(mutants & bits(slots < world.n), first, players, count)
    prune(roll, world, frontier.guards.bars)
    length = roll.state[LENGTH]
    for first in range(0, length, WIDTH):
        slots, due = load(roll.players, first), bits(counting_from(first) < length)
        if world.mutation:
            due &= ~words_under(word_for(keys.mutation, slots), world.mutation)
        word = word_for(keys.rule, slots)
        store(words, first, word)
        secondary = words_under(word, least)
        lacking = bits(load(roll.lacking, first) != 0) | -(least < most)
        imitating = append_bits(due & lacking & ~secondary, first, primaries, imitating)
        copying = append_bits(due & secondary, first, secondaries, copying)
    for k in range(imitating):
        players[uint64(count + k)] = roll.players[primaries[k]]
    count += imitating
    if rules.secondary > RANDOM:
        for k in range(copying):
            players[uint64(count + k)] = roll.players[secondaries[k]]
        return count + copying
    any_rival = -(rules.secondary != REPLICATOR)
    for k in range(copying):
        i, word = int64(roll.players[secondaries[k]]), words[secondaries[k]]
        j = picked_neighbor(world, i, word)
        if sync:
            own, theirs = standing(world, i), standing(world, j)
            may_copy = (own ^ theirs) & (own ^ own + theirs | any_rival) < 0
        else:  # payoffs may change before the player's turn
            may_copy = differ(world, i, j)
        players[uint64(count)] = i
        count += may_copy
    return count


@inline
def _decides_to_switch(frontier: Frontier, world: World, rules: Rules, keys: Keys, i: int) -> Any:
    if is_fixed(world, i):
        return False
    word, mutated = word_for(keys.rule, i), mutates(world, keys.mutation, i)
    secondary = is_secondary(world, i, word)
    if frontier.is_guarded and not secondary:
        moving = imitates_or_proves(frontier.guards, world, i)
        note(frontier.roll, i, moving)
    else:
        j = picked_neighbor(world, i, word)
        moving = switches(rules, secondary, world, i, j, stream_for(keys.stream, i))
    world.moves[uint64(i)] = cause(secondary, mutated)
    return moving != mutated


@inline
def _switch(frontier: Frontier, world: World, i: int) -> int:
    """Switch player i, put those who lose their proofs in the first list, and count them."""
    guards, strays, straying, count = frontier.guards, frontier.lists[1], 1, 0
    change, first = flip(world, i), first_link(world.wiring, i)
    roll = frontier.roll
    length = enrol(roll, world, i, True, roll.state[LENGTH])
    for position in range(degree(world.wiring, i)):
        j = across(world.wiring, i, first + position)
        world.cases[uint64(j)] += change
        length = enrol(roll, world, j, guards.bars[uint64(j)] == 0, length)
        if frontier.is_guarded:
            strays[uint64(straying)] = j
            straying += leaves_range(guards, world, j)
    roll.state[LENGTH] = length
    roll.state[WORK] += degree(world.wiring, i)
    if frontier.is_guarded:
        strays[0], guards.bars[uint64(i)] = i, 0
        note(roll, i, True)
        for k in range(straying):
            count = review(guards, world, int64(strays[k]), frontier.lists[0], count)
        for k in range(count):
            note(roll, frontier.lists[0][k], True)
    return count


@inline
def _woken(frontier: Frontier, world: World, rules: Rules, keys: Keys, i: int) -> int:
    """Switch player i, and list those yet to go whom that may lead to switch."""
    players, guards, now = frontier.players, frontier.guards, word_for(keys.order, i)
    count, first = 0, first_link(world.wiring, i)
    for k in range(_switch(frontier, world, i)):
        players[uint64(count)] = j = int64(frontier.lists[0][k])
        is_primary = word_for(keys.rule, j) >= frontier.bounds[0]
        count += is_primary & (unlike(world, j) > 0) & (word_for(keys.order, j) > now)
    for position in range(degree(world.wiring, i)):
        players[uint64(count)] = j = across(world.wiring, i, first + position)
        word = word_for(keys.rule, j)
        picks_i = (picked_neighbor(world, j, word) == i) | (rules.secondary > RANDOM)
        by_primary = (word >= frontier.bounds[0]) & (guards.bars[uint64(j)] == 0)
        by_secondary = (word < frontier.bounds[1]) & picks_i
        is_later = word_for(keys.order, j) > now
        count += is_later & differ(world, i, j) & (by_primary | by_secondary)
    return count

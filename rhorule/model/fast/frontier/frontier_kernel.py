"""The kernel for a quiet run: it visits only players who might switch in this generation.

Under rules that only copy, those are on the *frontier*: they have an unlike neighbour (see
`active_list`). Of these it skips a player who is to imitate unconditionally but has a certificate
(see `certificates`), and one whose rule looks only at a picked neighbour of its own strategy.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from rhorule.model.fast.core.adjacency import across, degree, first_link
from rhorule.model.fast.core.generation import Keys
from rhorule.model.fast.core.kernel_rules import (
    REPLICATOR,
    UNCONDITIONAL,
    Rules,
    cause,
    is_secondary,
    mutates,
    picked_neighbor,
    picks_one,
    switches,
)
from rhorule.model.fast.core.state import (
    KernelState,
    differ,
    flip,
    in_lane,
    is_fixed,
    signed_rank,
    unlike,
)
from rhorule.model.fast.frontier.active_list import (
    LENGTH,
    WORK,
    ActiveList,
    activate,
    make_active_list,
    note,
    prune,
)
from rhorule.model.fast.frontier.certificates import (
    Certificates,
    imitates_or_certifies,
    leaves_range,
    make_certificates,
    review,
)
from rhorule.model.fast.frontier.queue import Queue, enter, make_queue, take
from rhorule.model.native.jit import inline, int64
from rhorule.model.native.kernel_draws import stream_for, word_for, words_below, words_under
from rhorule.model.native.simd import WIDTH, append_bits, bits, counting_from, load, store


class Frontier(NamedTuple):
    active: ActiveList
    certificates: Certificates
    uses_certificates: bool
    # A random word below the first bound selects the secondary rule for any player, and one from
    # the second bound on selects it for none. They differ if ρ differs between players.
    bounds: tuple[int, int]
    players: np.ndarray  # This lists the players who are to be visited.
    lists: tuple[np.ndarray, ...]  # These are three scratch lists.


class FrontierSync(NamedTuple):
    frontier: Frontier

    def play_generation(self, lanes: KernelState, rules: Rules, keys: Keys) -> None:
        frontier, state = self.frontier, in_lane(lanes, 0)
        players, movers = frontier.players, 0
        for k in range(_list_candidates(frontier, state, rules, keys, True)):
            players[uint64(movers)] = i = players[k]
            movers += _decides_to_switch(frontier, state, rules, keys, i)
        for k in range(movers):
            _switch(frontier, state, players[k])


class FrontierAsync(NamedTuple):
    frontier: Frontier
    queue: Queue

    def play_generation(self, lanes: KernelState, rules: Rules, keys: Keys) -> None:
        frontier, queue, state = self.frontier, self.queue, in_lane(lanes, 0)
        players, place = frontier.players, -1
        count = _list_candidates(frontier, state, rules, keys, False)
        while True:
            for k in range(count):
                enter(queue, keys.order, players[k], word_for(keys.order, players[k]), place)
            place, count = take(queue, place), 0
            if place < 0:
                return
            i = queue.players[uint64(place)]
            if _decides_to_switch(frontier, state, rules, keys, i):
                count = _woken(frontier, state, rules, keys, i)


def make_stepper(is_sequential: bool, state: KernelState, rules: Rules) -> Any:
    n, rho = state.n, state.rho
    bounds = words_below(rho.min()), words_below(rho.max())
    frontier = Frontier(
        make_active_list(state.unlike.take(state.configs[0]) > 0),
        make_certificates(n, state.configs.dtype),
        rules.primary == UNCONDITIONAL and bounds[0] < 2**32,
        bounds,
        np.empty(2 * n + WIDTH, dtype=np.int32),
        tuple(np.empty(n + WIDTH, dtype=np.uint32) for _ in range(3)),
    )
    return FrontierAsync(frontier, make_queue(n)) if is_sequential else FrontierSync(frontier)


@inline
def _list_candidates(
    frontier: Frontier, state: KernelState, rules: Rules, keys: Keys, sync: bool
) -> int:
    """List the players who might switch in `frontier.players`, and return their number.

    They are grouped by rule, so that the branch on the rule is well predicted.
    """
    active, players, (least, most) = frontier.active, frontier.players, frontier.bounds
    primaries, secondaries, words = frontier.lists
    count = imitating = copying = 0
    for first in range(0, state.n if state.mutation else 0, WIDTH):
        slots = counting_from(first)
        mutants = words_under(word_for(keys.mutation, slots), state.mutation)
        count = append_bits(mutants & bits(slots < state.n), first, players, count)
    prune(active, state, frontier.certificates.thresholds)
    length = active.counters[LENGTH]
    for first in range(0, length, WIDTH):
        slots, due = load(active.players, first), bits(counting_from(first) < length)
        if state.mutation:
            due &= ~words_under(word_for(keys.mutation, slots), state.mutation)
        word = word_for(keys.rule, slots)
        store(words, first, word)
        secondary = words_under(word, least)
        lacking = bits(load(active.lacking, first) != 0) | -(least < most)
        imitating = append_bits(due & lacking & ~secondary, first, primaries, imitating)
        copying = append_bits(due & secondary, first, secondaries, copying)
    for k in range(imitating):
        players[uint64(count + k)] = active.players[primaries[k]]
    count += imitating
    if not picks_one(rules.secondary):
        for k in range(copying):
            players[uint64(count + k)] = active.players[secondaries[k]]
        return count + copying
    any_rival = -(rules.secondary != REPLICATOR)
    for k in range(copying):
        i, word = int64(active.players[secondaries[k]]), words[secondaries[k]]
        j = picked_neighbor(state, i, word)
        if sync:
            own, theirs = signed_rank(state, i), signed_rank(state, j)
            may_copy = (own ^ theirs) & (own ^ own + theirs | any_rival) < 0
        else:  # The payoffs may change before the player's turn.
            may_copy = differ(state, i, j)
        players[uint64(count)] = i
        count += may_copy
    return count


@inline
def _decides_to_switch(
    frontier: Frontier, state: KernelState, rules: Rules, keys: Keys, i: int
) -> Any:
    if is_fixed(state, i):
        return False
    word, mutated = word_for(keys.rule, i), mutates(state, keys.mutation, i)
    secondary = is_secondary(state, i, word)
    if frontier.uses_certificates and not secondary:
        moving = imitates_or_certifies(frontier.certificates, state, i)
        note(frontier.active, i, moving)
    else:
        j = picked_neighbor(state, i, word)
        moving = switches(rules, secondary, state, i, j, stream_for(keys.stream, i))
    state.moves[uint64(i)] = cause(secondary, mutated)
    return moving != mutated


@inline
def _switch(frontier: Frontier, state: KernelState, i: int) -> int:
    """Switch player i. List those who lose their certificates in `lists[0]`, and count them."""
    certificates, strays, straying, count = frontier.certificates, frontier.lists[1], 1, 0
    change, first = flip(state, i), first_link(state.adjacency, i)
    active = frontier.active
    length = activate(active, state, i, True, active.counters[LENGTH])
    for position in range(degree(state.adjacency, i)):
        j = across(state.adjacency, i, first + position)
        state.configs[uint64(j)] += change
        length = activate(active, state, j, certificates.thresholds[uint64(j)] == 0, length)
        if frontier.uses_certificates:
            strays[uint64(straying)] = j
            straying += leaves_range(certificates, state, j)
    active.counters[LENGTH] = length
    active.counters[WORK] += degree(state.adjacency, i)
    if frontier.uses_certificates:
        strays[0], certificates.thresholds[uint64(i)] = i, 0
        note(active, i, True)
        for k in range(straying):
            count = review(certificates, state, int64(strays[k]), frontier.lists[0], count)
        for k in range(count):
            note(active, frontier.lists[0][k], True)
    return count


@inline
def _woken(frontier: Frontier, state: KernelState, rules: Rules, keys: Keys, i: int) -> int:
    """Switch player i. List the players with a later turn who may now switch, and count them."""
    players, certificates, now = frontier.players, frontier.certificates, word_for(keys.order, i)
    count, first = 0, first_link(state.adjacency, i)
    looks_at_all = not picks_one(rules.secondary)
    for k in range(_switch(frontier, state, i)):
        players[uint64(count)] = j = int64(frontier.lists[0][k])
        is_primary = word_for(keys.rule, j) >= frontier.bounds[0]
        count += is_primary & (unlike(state, j) > 0) & (word_for(keys.order, j) > now)
    for position in range(degree(state.adjacency, i)):
        players[uint64(count)] = j = across(state.adjacency, i, first + position)
        word = word_for(keys.rule, j)
        picks_i = (picked_neighbor(state, j, word) == i) | looks_at_all
        by_primary = (word >= frontier.bounds[0]) & (certificates.thresholds[uint64(j)] == 0)
        by_secondary = (word < frontier.bounds[1]) & picks_i
        is_later = word_for(keys.order, j) > now
        count += is_later & differ(state, i, j) & (by_primary | by_secondary)
    return count

"""A table-driven kernel for three strategies or for groups, on a lattice.

It plays the ρ-rule of unconditional imitation and a rule that looks at one neighbour. The compiled
engine hands over those generations of which only the strategies are seen.

As in `lookahead`, a vector of visits is tested ahead without a branch, from the tables of
`config_tables`. Only the visits that may end in a switch, and those near a switch, are then decided
in turn. The lattice lies inside a halo, so that all players step alike.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import uint8, uint64

from rhorule.model import draws
from rhorule.model.fast.core.async_order import NO_ORDERS, SHUFFLED_UPDATES, orders
from rhorule.model.fast.core.draw_blocks import BLOCK, SYNC, BlockDrawer, list_visits, make_drawer
from rhorule.model.fast.core.generation import Keys, keys_of
from rhorule.model.fast.core.kernel_rules import PAIRWISE_RULES, RANDOM, REPLICATOR
from rhorule.model.fast.kernel_engine import Mix, Realization, SequentialEngine
from rhorule.model.fast.lattice.config_tables import CENSUS, REACH, ConfigTables, config_tables
from rhorule.model.fast.lattice.conflicts import (
    Conflicts,
    in_conflict,
    locate,
    make_conflicts,
    rows_of,
)
from rhorule.model.native.jit import inline, int64, kernel
from rhorule.model.native.kernel_draws import (
    key_for,
    pick_word,
    stream_for,
    uniform,
    wide_words,
    word_for,
    words_below,
    words_under,
)
from rhorule.model.native.lacking import is_worth_using
from rhorule.model.native.simd import (
    WIDTH,
    add_to_eight_bytes,
    aligned_zeros,
    bits,
    flags,
    load,
    lowest_bit,
    one_of_eight,
    seldom,
    store,
    top_part,
    where,
    without_lowest_bit,
)
from rhorule.model.networks.network import Lattice
from rhorule.model.parameters import Parameters
from rhorule.model.start import Start

# A decision depends on the strategies up to REACH + 1 steps away. A switch that far outside the
# lattice changes configurations up to REACH steps further out.
_HALO = 2 * REACH + 1
_UPDATES_A_CALL = 4 * 10**6  # After a call without a switch, the run may be frozen.


class LatticeState(NamedTuple):
    n: int
    fixed: np.ndarray
    bound: int  # A random word below this selects the secondary rule.
    width: int  # This is the length of a row with its halo.
    # These lead from a cell to its neighbours. With four neighbours, each is listed twice.
    steps: np.ndarray
    configs: np.ndarray  # These are by cell.
    # For each cell, a bit says whether the halo repeats it at the distance that `shifts` gives.
    images: np.ndarray
    shifts: np.ndarray
    census: np.ndarray  # This one number is explained at `ConfigTables.changes`.


class Visits(NamedTuple):
    """The working arrays, with an entry for each visit of a vector."""

    conflicts: Conflicts
    cells: np.ndarray
    picked: np.ndarray  # Under unconditional imitation this is the player's own cell.
    draws: np.ndarray  # These are the draws' top seven bits, or −1 under unconditional imitation.
    limits: np.ndarray


def table_kernel_for(parameters: Parameters, start: Start) -> TableKernel | None:
    """The kernel for this run, or None if it cannot play the run."""
    p, mix, network = parameters, Mix.of(parameters), start.network
    if p.has_user_code or p.mutation or p.is_structured or not isinstance(network, Lattice):
        return None
    if p.update not in SequentialEngine.updates or not isinstance(mix.rho, float):
        return None
    rule = mix.secondary if mix.rho else "random"
    if mix.primary != "unconditional_imitation" or rule not in PAIRWISE_RULES:
        return None
    tables = config_tables(p.game_on(network), network, rule, p.noise)
    return tables and TableKernel(tables, p.update, mix.rho, start)


class TableKernel:
    """Plays generations of one run, on the strategies of the compiled engine's population."""

    def __init__(self, tables: ConfigTables, update: str, rho: float, start: Start) -> None:
        lattice: Any = start.network
        self._tables, self._seed, self._is_ordered = tables, start.seed, update in SHUFFLED_UPDATES
        self._drawer = make_drawer(update, lattice.n)
        self._state = _make_state(lattice, Realization(start).fixed, rho, tables)
        self._visits = Visits(
            make_conflicts(lattice.side, tables.sight),
            *aligned_zeros((2, WIDTH), np.uint32),
            *aligned_zeros((2, WIDTH), np.int8),
        )

    def play(self, strategies: np.ndarray, done: int, counts: np.ndarray) -> tuple[int, int]:
        """Fill `counts` up to fixation. Return the rows filled, and the last with a switch."""
        fixed, progress = (self._tables, self._state, self._visits, self._drawer), np.zeros(2, int)
        while (left := len(counts) - int(progress[0])) and np.ptp(strategies):
            turns, before = NO_ORDERS, int(progress[0])
            played, left = done + before, min(left, 1 + _UPDATES_A_CALL // len(strategies))
            if self._is_ordered:
                left = len(turns := orders(self._seed, played, left, len(strategies)))
            rows = counts[before:][:left]
            arguments = (*fixed, self._seed, played, turns, strategies, rows, progress)
            # The compiled players, who play what is left, take some 40 ns an update.
            if not is_worth_using(_play, arguments, len(counts) * len(strategies) * 40e-9, True):
                break
            kernel(_play, *arguments, is_large=True)(*arguments)
            if progress[1] <= before and self._is_frozen():
                counts[before:], progress[0] = rows[progress[0] - before - 1], len(counts)
        return int(progress[0]), int(progress[1])

    def _is_frozen(self) -> bool:
        """Whether it is certain that no draws can make anyone switch."""
        tables, width, bound = self._tables, self._state.width, self._state.bound
        configs, inside = self._state.configs, np.s_[_HALO:-_HALO, _HALO:-_HALO]

        def beyond(step: int) -> np.ndarray:
            return np.roll(configs, -step)[: width * width].reshape(width, width)[inside]

        ranks, own = tables.ranks.reshape(-1, 256), tables.strategies[beyond(0)]
        top = mine = ranks[own, beyond(0)]
        for step in set(self._state.steps.tolist()):
            theirs = ranks[own, beyond(step)]
            may_be_copied = theirs > mine if tables.rule == REPLICATOR else True
            if bound and (may_be_copied & (theirs % 2 == 0)).any():
                return False
            top = np.maximum(top, theirs)
        return bool((top % 2).all())


def _make_state(
    lattice: Lattice, fixed: np.ndarray, rho: float, tables: ConfigTables
) -> LatticeState:
    """Everyone has strategy 0 in it, until `_catch_up` is called."""
    side, width = lattice.side, lattice.side + 2 * _HALO
    down, right = np.repeat(lattice.directions, 8 // lattice.degree, axis=0).T
    places = np.arange(width) - _HALO
    is_repeated = {-1: places >= side - tables.sight, 0: places < width, 1: places < tables.sight}
    ways = Lattice(3, 8).directions
    images = np.zeros((width, width), dtype=np.uint8)
    for bit, (a, b) in enumerate(ways):
        images[np.ix_(is_repeated[a], is_repeated[b])] |= 1 << bit
    return LatticeState(
        n=lattice.n,
        fixed=fixed,
        bound=words_below(rho),
        width=width,
        steps=(down * width + right).astype(np.int32),
        configs=np.zeros(width * width + 8, dtype=np.uint8),
        images=images.ravel(),
        shifts=np.array([side * (a * width + b) for a, b in ways]),
        census=np.zeros(1, dtype=np.int64),
    )


def _play(
    tables: ConfigTables,
    state: Any,
    visits: Visits,
    drawer: BlockDrawer,
    seed: int,
    done: int,
    turns: Any,
    strategies: Any,
    counts: Any,
    progress: Any,
) -> None:
    """Play a generation for each row of `counts`, or until one strategy is left."""
    block, is_sync = drawer.block, drawer.update == SYNC
    if not progress[0]:
        _catch_up(tables, state, strategies)
    for row in range(len(counts)):
        keys = keys_of(seed, done + row + 1, turns[row])
        ties = key_for(seed, done + row + 1, draws.TIE)
        progress[0] += 1
        has_switched, census = False, 0
        for begin in range(0, state.n, BLOCK):
            count = list_visits(drawer, state, keys, begin)
            for first in range(0, count, WIDTH):
                present = -1 if count - first >= WIDTH else ~(-1 << count - first)
                due, sure = _look_ahead(tables, state, visits, keys, block, first)
                due &= present
                has_switched |= due & sure != 0
                while due:
                    visit, due = lowest_bit(due), without_lowest_bit(due)
                    cell = visits.cells[uint64(visit)]
                    old = tables.strategies[state.configs[cell]]
                    if not seldom(~sure >> visit & 1):
                        new = tables.strategies[state.configs[visits.picked[uint64(visit)]]]
                    else:
                        slot = block.slots[uint64(first + visit)]
                        if visits.draws[uint64(visit)] < 0:
                            new = _best_strategy(tables, state, cell, word_for(ties, slot))
                        else:
                            new = _after_pick(tables, state, visits, uint64(visit), keys, slot)
                        if new == old:
                            continue
                        has_switched = True
                    if seldom(is_sync):
                        strategies[block.players[uint64(first + visit)]] = new
                    else:
                        near = in_conflict(visits.conflicts, visit) & -2 << visit
                        # Without a branch, the next visit would have to wait for this result.
                        while seldom(near):
                            bit = 1 << lowest_bit(near)
                            due, sure, near = due | bit & present, sure & ~bit, near ^ bit
                        census += _switch(tables, state, int64(cell), old, new)
        state.census[0] += census
        if has_switched:
            progress[1] = progress[0]
            if is_sync:
                _catch_up(tables, state, strategies)
        counts[row, 0] = state.n
        for strategy in range(1, counts.shape[1]):
            counts[row, strategy] = state.census[0] >> 32 * (strategy - 1) & 2**32 - 1
            counts[row, 0] -= counts[row, strategy]
        if counts[row, tables.strategies[state.configs[_HALO * (state.width + 1)]]] == state.n:
            break
    side = state.width - 2 * _HALO
    for i in range(side):
        corner = (i + _HALO) * state.width + _HALO
        for j in range(side):
            strategies[uint64(i * side + j)] = tables.strategies[state.configs[uint64(corner + j)]]


@inline
def _look_ahead(
    tables: ConfigTables, state: LatticeState, visits: Visits, keys: Keys, block: Any, first: int
) -> tuple[int, int]:
    """Test the visits from `first` on, as if nobody switched before them.

    Return as bits those that may end in a switch, and those that surely end in copying the pick.
    """
    configs, slots, players = state.configs, load(block.slots, first), load(block.players, first)
    words = word_for(keys.rule, slots)
    locate(visits.conflicts, players)
    cells = players + rows_of(visits.conflicts, players) * (2 * _HALO) + _HALO * (state.width + 1)
    step = one_of_eight(state.steps, pick_word(words) >> 29)
    picking = words_under(words, state.bound)
    store(visits.cells, 0, cells)
    store(visits.picked, 0, where(flags(picking, cells), cells + step, cells))
    for k in range(WIDTH):
        visits.limits[k] = _limit(tables, state, visits.cells[k], visits.picked[k])
    top_bits = top_part(wide_words(keys.stream, slots), uint8) >> 1
    store(visits.draws, 0, where(flags(picking, cells), top_bits, 255))
    drawn, limits = load(visits.draws, 0), load(visits.limits, 0)
    due = bits(drawn <= limits)
    imitating = due & ~picking
    while imitating:
        visit, imitating = lowest_bit(imitating), without_lowest_bit(imitating)
        cell = int64(visits.cells[uint64(visit)])
        own = 256 * int64(tables.strategies[configs[uint64(cell)]])
        top = tables.ranks[uint64(own + configs[uint64(cell)])]
        for position in range(8):
            top = max(
                top, tables.ranks[uint64(own + configs[uint64(cell + state.steps[position])])]
            )
        due ^= (top & 1) << visit
    return due, bits(limits - drawn > tables.doubt) & due & picking


@inline
def _limit(tables: ConfigTables, state: LatticeState, cell: Any, picked: Any) -> Any:
    return tables.limits[uint64(256 * state.configs[cell] + state.configs[picked])]


@inline
def _payoff(tables: ConfigTables, state: LatticeState, cell: Any) -> float:
    config = state.configs[uint64(cell)]
    if not tables.divisor:
        return tables.payoffs[config]
    total = tables.payoffs[config]
    for position in range(0, 8, 8 // tables.degree):
        centre = state.configs[uint64(int64(cell) + state.steps[position])]
        total += tables.payoffs[uint64(centre & 254 | config & 1)]
    return total / tables.divisor


@inline
def _after_pick(
    tables: ConfigTables, state: LatticeState, visits: Visits, visit: Any, keys: Keys, slot: Any
) -> Any:
    """The player's strategy after it has looked at the neighbour that it picked."""
    cell, picked = visits.cells[visit], visits.picked[visit]
    margin = _limit(tables, state, cell, picked) - visits.draws[visit]
    copies = margin >= 0
    if 0 <= margin <= tables.doubt and tables.rule != RANDOM:
        stream = stream_for(keys.stream, slot)
        ours, theirs = _payoff(tables, state, cell), _payoff(tables, state, picked)
        if tables.rule == REPLICATOR:
            copies = uniform(stream) < (theirs - ours) / tables.gap
        else:
            copies = uniform(stream) < 1 / (
                1 + math.exp(min((ours - theirs) / tables.noise, 700.0))
            )
    return tables.strategies[state.configs[picked if copies else cell]]


@inline
def _best_strategy(tables: ConfigTables, state: LatticeState, cell: Any, word: int) -> Any:
    """The player's strategy after unconditional imitation. `word` settles a tie of two others."""
    own = tables.strategies[state.configs[cell]]
    top, leading = _payoff(tables, state, cell), 1 << own
    for position in range(0, 8, 8 // tables.degree):
        other = uint64(int64(cell) + state.steps[position])
        payoff = _payoff(tables, state, other)
        leading &= -(payoff <= top)
        leading |= (payoff >= top) << tables.strategies[state.configs[other]]
        top = max(top, payoff)
    if leading >> own & 1:
        return own
    others = without_lowest_bit(leading)
    return np.uint8(lowest_bit(others if others and word >> 31 else leading))


@inline
def _switch(tables: ConfigTables, state: LatticeState, cell: int, old: Any, new: Any) -> int:
    """Change the configurations around a cell and its images, and return the census's change."""
    changes, images = 8 * (3 * old + new), int64(state.images[uint64(cell)])
    _add_around(tables, state, cell, changes)
    while seldom(images):
        _add_around(tables, state, cell + state.shifts[lowest_bit(images)], changes)
        images = without_lowest_bit(images)
    return tables.changes[uint64(changes + CENSUS)]


@inline
def _add_around(tables: ConfigTables, state: LatticeState, cell: int, changes: int) -> None:
    for row in range(2 * REACH + 1):
        if 0 < row < 2 * REACH or tables.is_wide:
            place = cell + (row - REACH) * state.width - REACH
            add_to_eight_bytes(state.configs, place, tables.changes[uint64(changes + row)])


@inline
def _catch_up(tables: ConfigTables, state: LatticeState, strategies: Any) -> None:
    """Bring the configurations into line with the strategies."""
    side = state.width - 2 * _HALO
    for row in range(side):
        corner = (row + _HALO) * state.width + _HALO
        for column in range(side):
            old = tables.strategies[state.configs[uint64(corner + column)]]
            new = np.uint8(strategies[uint64(row * side + column)])
            if seldom(new != old):
                state.census[0] += _switch(tables, state, corner + column, old, new)

"""Playing many games of one realization to their ends, each in the kernel that suits it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence

import numpy as np

from rhorule.model.attributes import FinalState
from rhorule.model.fast.engine import (
    Arena,
    Contest,
    Engine,
    LanesEngine,
    can_screen,
    engine_for,
    fits_lanes,
    single_engine,
)
from rhorule.model.fast.vectors import WIDTH
from rhorule.model.parameters import SPECS, Parameters
from rhorule.model.start import make_start
from rhorule.model.tally import Tally

_LANE_PARAMETERS = ("R", "S", "T", "P", "rho")
_MOST_GAMES_AT_ONCE = 512
_FIRST_SPELL = 16  # generations; most games that ever freeze have done so by then

# A game alone costs its share of frontier players, and a little for finding them. These are the
# measured costs of a vector of games in that unit. They choose the kernel, never the result.
_SCAN = 0.01
_WORTH_LANES = {"sync": 1.6, "async": 1.1, "random-site": 1.1}


class _Entry(Contest):
    """A game with its place in the batch and its account."""

    def __init__(self, arena: Arena, parameters: Parameters, position: int, tally: Tally) -> None:
        super().__init__(arena, parameters, arena.start.strategies)
        self.position, self.tally = position, tally
        self.frontier = 1.0  # the share of players with an unlike neighbour
        tally.begin(int(np.count_nonzero(self.strategies)))


def play(
    points: Sequence[Parameters],
    tallies: Sequence[Tally],
    seed: int,
    progress: Callable[[int], object],
) -> Iterator[tuple[int, FinalState]]:
    """Fill the tallies, yielding each run's position and final state as it finishes."""
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for position, point in enumerate(points):
        groups[_shared(point)].append(position)
    for positions in groups.values():
        first = points[positions[0]]
        arena = Arena(make_start(first, seed))
        if first.has_own_code:
            for k in positions:
                yield k, _play_own_code(arena, points[k], tallies[k], progress)
            continue
        # Each game's tables grow with the sum of the distinct degrees.
        affordable = max(WIDTH, 10**7 // (int(arena.degrees.sum()) + 1))
        together = min(_MOST_GAMES_AT_ONCE, affordable) if fits_lanes(first) else 1
        for begin in range(0, len(positions), together):
            chosen = positions[begin : begin + together]
            entries = [_Entry(arena, points[k], k, tallies[k]) for k in chosen]
            for entry in _play_together(arena, entries, progress):
                yield entry.position, _final_state(arena, entry)


def _play_own_code(
    arena: Arena, point: Parameters, tally: Tally, progress: Callable[[int], object]
) -> FinalState:
    engine = engine_for(arena, point, arena.start.strategies, 0)
    if isinstance(engine, Engine):
        entry = _Entry(arena, point, 0, tally)
        _play_spell(engine, [entry], tally.generations, progress)
        return _final_state(arena, entry)
    tally.begin(int(np.count_nonzero(engine.strategies())))
    while not tally.complete:
        counts = engine.advance(
            min(engine.stride, tally.generations - tally.generation), stops=True
        )
        tally.record(counts, engine.last_switch)
        if (engine.last_switch < engine.generation or tally.complete) and engine.frozen():
            tally.freeze()
        progress(engine.generation)
    return FinalState(arena.network, engine.strategies(), engine.attributes)


def _final_state(arena: Arena, entry: _Entry) -> FinalState:
    """Payoffs are left out: they take much memory, and follow from the strategies."""
    rho = np.broadcast_to(entry.parameters.rho, entry.parameters.n)
    return FinalState(
        arena.network, entry.strategies, lambda: {"rho": rho, "zealot": arena.start.zealots}
    )


def _shared(point: Parameters) -> Hashable:
    values = [getattr(point, name) for name in SPECS if name not in _LANE_PARAMETERS]
    return (can_screen(point), *(v if isinstance(v, Hashable) else id(v) for v in values))


def _play_together(
    arena: Arena, entries: list[_Entry], progress: Callable[[int], object]
) -> Iterator[_Entry]:
    """Play in ever longer spells, packing the games that are left into lanes afresh for each."""
    generation, generations = 0, entries[0].tally.generations
    while entries:
        until = max(_FIRST_SPELL, 4 * generation) if len(entries) > 1 else generations
        until = min(until, generations)
        for pack in _packs(entries):
            if len(pack) > 1:
                engine: Engine = LanesEngine(arena, pack, generation)
            else:
                engine = single_engine(arena, pack[0], generation)
            _play_spell(engine, pack, until, progress)
            yield from (entry for entry in pack if entry.tally.complete)
        entries = [entry for entry in entries if not entry.tally.complete]
        generation = until


def _packs(entries: list[_Entry]) -> list[list[_Entry]]:
    """The busiest games go in lanes, for as long as that is cheaper than playing them alone."""
    entries = sorted(entries, key=lambda entry: -entry.frontier)
    worth, count = _WORTH_LANES[entries[0].parameters.update], 0
    while sum(_SCAN + entry.frontier for entry in entries[count : count + WIDTH]) > worth:
        count += WIDTH
    # Lanes with like ρ mostly follow the same rule at a player, so that only one is evaluated.
    busy = sorted(entries[:count], key=lambda entry: entry.parameters.rho_of(0))
    packs = [busy[begin : begin + WIDTH] for begin in range(0, count, WIDTH)]
    return packs + [[entry] for entry in entries[count:]]


def _play_spell(
    engine: Engine, pack: list[_Entry], until: int, progress: Callable[[int], object]
) -> None:
    live = dict(enumerate(pack))
    while live and engine.generation < until:
        doubling = max(_FIRST_SPELL, engine.generation)
        counts = engine.advance(min(doubling, engine.stride, until - engine.generation))
        for lane, entry in list(live.items()):
            last_switch = int(engine.world.last_switch[lane])
            entry.tally.record(counts[:, lane], last_switch)
            if (last_switch < engine.generation or entry.tally.complete) and engine.frozen(lane):
                entry.tally.freeze()
                del live[lane]
        progress(engine.generation)
    for lane, entry in enumerate(pack):
        entry.strategies = engine.strategies(lane)
        if not entry.tally.complete:
            entry.frontier = np.count_nonzero(engine.unlike(lane)) / engine.parameters.n

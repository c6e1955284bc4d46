"""The Python side of the kernels: choosing one, and setting up and reading its state."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from rhorule.agents.moves import Move
from rhorule.errors import InputError
from rhorule.model import draws
from rhorule.model.fast import frontier, lanes, schedule, stencil, wiring
from rhorule.model.fast.jit import kernel
from rhorule.model.fast.rules import RULES, is_imitative
from rhorule.model.fast.tabled import tabulate_rule
from rhorule.model.fast.vectors import WIDTH, aligned_zeros
from rhorule.model.fast.world import Tables, World, settle_players, tabulate
from rhorule.model.networks.network import Lattice
from rhorule.model.parameters import Parameters
from rhorule.model.start import Start

if TYPE_CHECKING:
    from rhorule.model.fast.general import GeneralEngine

_MOST_PLAYERS_IN_LANES = 100_000  # beyond it a vector of games no longer fits the caches
_EDGE_ENDS_A_CALL = 10**8  # about a second of the slowest kernel, and 15 ms of the stencil
_Layout = tuple[Any, tuple[int, ...], int]


class Arena:
    """One realization's network and start, with what all of its games share."""

    def __init__(self, start: Start) -> None:
        self.start = start
        self.network = start.network
        self.degrees = wiring.distinct_degrees(start.network)
        self.zealots = start.zealots if start.zealots.any() else start.zealots[:0]

    @cached_property
    def wiring(self) -> Any:
        return wiring.wire(self.network)


class Contest:
    """One game in an arena, between spells in kernels."""

    def __init__(self, arena: Arena, parameters: Parameters, strategies: np.ndarray) -> None:
        self.parameters = parameters
        self.strategies = strategies
        self._arena = arena

    @cached_property
    def tables(self) -> Tables:
        arena = self._arena
        return tabulate(self.parameters.game, arena.degrees, isinstance(arena.network, Lattice))


def can_screen(parameters: Parameters) -> bool:
    """Whether the vector kernels apply: the paper's ρ-rule, with all players alike."""
    return (
        parameters.primary == "unconditional_imitation"
        and not parameters.is_general
        and is_imitative(parameters.rule)
        and isinstance(parameters.rho, float)
        and not (parameters.mutation or parameters.zealots)
    )


def fits_stencil(parameters: Parameters) -> bool:
    return (
        parameters.network == "lattice" and parameters.update == "sync" and can_screen(parameters)
    )


def fits_lanes(parameters: Parameters) -> bool:
    small = parameters.n <= _MOST_PLAYERS_IN_LANES
    return small and can_screen(parameters) and not fits_stencil(parameters)


def engine_for(
    arena: Arena, parameters: Parameters, strategies: np.ndarray, generation: int, model: Any = None
) -> FrontierEngine | StencilEngine | GeneralEngine:
    """The engine for one run, with or without users' code."""
    if not parameters.is_general:
        return single_engine(arena, Contest(arena, parameters, strategies), generation)
    from rhorule.model.compiler.faults import NotCompilable
    from rhorule.model.fast.general import GeneralEngine

    try:
        return GeneralEngine(arena.start, parameters, strategies, generation, model)
    except NotCompilable as refusal:
        if parameters.player or not parameters.is_two_by_two:
            raise
        try:
            engine = FrontierEngine(arena, [Contest(arena, parameters, strategies)], generation)
        except InputError:
            raise refusal from None
        warnings.warn(
            f"{str(refusal).partition(', or use engine')[0]}. So it runs as plain numba, whose"
            " rounding and overflow may differ from Python's: check it with `rhorule validate`",
            stacklevel=2,
        )
        return engine


def single_engine(
    arena: Arena, contest: Contest, generation: int
) -> FrontierEngine | StencilEngine:
    """The fastest kernel for one game with built-in rules."""
    kind = StencilEngine if fits_stencil(contest.parameters) else FrontierEngine
    return kind(arena, [contest], generation)


class Engine:
    """Games in a kernel, a lane each, from the end of `generation` on."""

    def __init__(self, arena: Arena, contests: Sequence[Contest], generation: int) -> None:
        self.arena, self.contests, self.generation = arena, contests, generation
        self.parameters = p = contests[0].parameters
        self.everyone = bool(p.mutation) or not (is_imitative(p.primary) and is_imitative(p.rule))
        network, shape, first = self._layout()
        dtype = contests[0].tables.standings.dtype
        self.world = World(
            wiring=network,
            tables=Tables(*map(np.array, zip(*(c.tables for c in contests), strict=True))),
            n=p.n,
            seed=arena.start.seed,
            noise=p.noise,
            rho=np.array([c.parameters.rho_of(0) for c in contests]),
            standing=aligned_zeros(shape, dtype, first),
            unlike=aligned_zeros(shape, dtype, first),
            cooperators=np.array([np.count_nonzero(c.strategies == 1) for c in contests]),
            last_switch=np.zeros(len(contests), dtype=np.int64),
        )
        self.rules = schedule.Rules(self._rule(p.primary), self._rule(p.rule))
        if p.has_own_code:
            from rhorule.model.fast.custom import check_rules

            check_rules(self.rules, self.world)
        self.schedule = self._prepare()
        example = (self.schedule, self.world, self.rules, 0, np.empty((0, 0), dtype=np.int64))
        self._play = kernel(schedule.play, *example, on_disk=not p.has_own_code)

    @property
    def stride(self) -> int:
        """The most generations to play in one call: a kernel cannot be interrupted."""
        p = self.parameters
        return max(
            1, _EDGE_ENDS_A_CALL // (p.n * max(p.degree, 8) * math.isqrt(len(self.contests)))
        )

    def advance(self, generations: int) -> np.ndarray:
        """Play on, and return the number of cooperators by generation and lane."""
        counts = np.empty((generations, len(self.contests)), dtype=np.int64)
        self.play(counts)
        return counts

    def play(self, counts: np.ndarray) -> None:
        """Play a generation for each row of `counts`, and fill it."""
        if generations := len(counts):
            done = self.generation
            self.generation += generations  # first, since Ctrl-C strikes as the kernel returns
            self._play(self.schedule, self.world, self.rules, done, counts)

    def strategies(self, lane: int = 0) -> np.ndarray:
        return (self._players(self.world.standing, lane) > 0).ravel().view(np.int8)

    def payoffs(self, lane: int = 0) -> np.ndarray:
        ranks = np.abs(self._players(self.world.standing, lane)).ravel()
        return self.world.tables.payoffs[lane].take(ranks)

    def unlike(self, lane: int = 0) -> np.ndarray:
        return self._players(self.world.unlike, lane)

    def unlike_rows(self) -> tuple[np.ndarray, int, int]:
        """`unlike` of all lanes as a flat array of rows, with their length and spacing."""
        return self.world.unlike, self.world.n, len(self.world.unlike)

    def frozen(self, lane: int = 0) -> bool:
        """Whether it is certain that nothing can change any more."""
        p = self.contests[lane].parameters
        if p.has_own_code:
            return p.ends_at_fixation and self.world.cooperators[lane] in (0, p.n)
        if p.mutation:
            updated = (self.arena.network.degrees > 0) & ~self.arena.start.zealots
            return not updated.any()
        if not self.everyone and self.world.cooperators[lane] in (0, p.n):
            return True
        rho = np.array(p.rho, ndmin=1)
        arguments = (self.world, self.rules, lane, rho, self.arena.zealots, self.everyone)
        return not kernel(schedule.anyone_can_switch, *arguments)(*arguments)

    def _rule(self, rule: Any) -> Any:
        if isinstance(rule, str):
            return RULES[rule]
        from rhorule.model.fast.custom import compiled_rule

        return compiled_rule(rule, self.parameters.own_values(rule))

    def _players(self, array: np.ndarray, lane: int) -> np.ndarray:
        return array[: self.world.n] if array.ndim == 1 else array[:, lane]

    def _settle(self) -> None:
        for lane, contest in enumerate(self.contests):
            self._players(self.world.standing, lane)[:] = 2 * contest.strategies - 1
        kernel(settle_players, self.world)(self.world)

    def _layout(self) -> _Layout:
        """The wiring, the shape of the arrays by player, and the first player's place in them."""
        raise NotImplementedError

    def _prepare(self) -> Any:
        """Put the contests' strategies in the world, and return the schedule."""
        raise NotImplementedError


class FrontierEngine(Engine):
    def moves(self) -> np.ndarray:
        """The cause of each player's latest switch."""
        return self.schedule.crowd.moves

    def _layout(self) -> _Layout:
        return self.arena.wiring, (self.parameters.n + WIDTH,), 0

    def _prepare(self) -> Any:
        self._settle()
        p = self.parameters
        rho, moves = np.array(p.rho, ndmin=1), np.zeros(p.n, dtype=np.int8)
        crowd = frontier.Crowd(rho, self.arena.zealots, p.mutation, self.everyone, moves)
        return frontier.make_schedule(p.update, crowd, p.n)


class LanesEngine(Engine):
    def unlike_rows(self) -> tuple[np.ndarray, int, int]:
        return self.world.unlike.reshape(-1), len(self.contests), WIDTH

    def _layout(self) -> _Layout:
        return self.arena.wiring, (self.parameters.n, WIDTH), 0

    def _prepare(self) -> Any:
        self._settle()
        degrees = self.arena.network.degrees
        return lanes.make_schedule(self.parameters.update, self.world.rho, degrees)


class StencilEngine(Engine):
    def moves(self) -> np.ndarray:
        """The rule that each player followed in the last generation."""
        words = draws.words(draws.key(self.world.seed, self.generation, draws.RULE), self.world.n)
        secondary = (words + 0.5) / 2**32 < self.parameters.rho
        return np.where(secondary, Move.SECONDARY, Move.PRIMARY).astype(np.int8)

    def unlike_rows(self) -> tuple[np.ndarray, int, int]:
        side = self.world.wiring.side
        return self.world.unlike[stencil.first_cell(side, 0) :][: side * (side + 2)], side, side + 2

    def _rule(self, rule: Any) -> Any:
        return tabulate_rule(rule, self.contests[0].tables, self.parameters.noise) or RULES[rule]

    def _layout(self) -> _Layout:
        assert isinstance(self.arena.network, Lattice)
        side = self.arena.network.side
        return wiring.pad(self.arena.network), (stencil.cells(side),), stencil.first_cell(side, 0)

    def _prepare(self) -> Any:
        contest, side = self.contests[0], self.world.wiring.side
        made = stencil.make_schedule(contest.strategies, contest.tables.standings, side)
        kernel(stencil.rank, made, self.world)(made, self.world)
        return made

    def _players(self, array: np.ndarray, lane: int) -> np.ndarray:
        return stencil.interior(array, self.world.wiring.side)

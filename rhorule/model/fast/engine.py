"""The Python side of the kernels: setting up their state, and reading it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rhorule.agents.moves import Move
from rhorule.model.fast.core import adjacency, sequential
from rhorule.model.fast.core.async_order import NO_ORDERS, orders
from rhorule.model.fast.core.generation import anyone_can_switch, play_generations
from rhorule.model.fast.core.kernel_rules import MORAN, RULES, UNCONDITIONAL, NoRule, Rules, code_of
from rhorule.model.fast.core.state import (
    CD_EDGES,
    COOPERATORS,
    HAS_ENDED,
    TALLY,
    World,
    in_lane,
    settle,
)
from rhorule.model.fast.core.tables import Cases, Tables
from rhorule.model.fast.frontier import frontier_kernel
from rhorule.model.native.jit import kernel
from rhorule.model.native.kernel_draws import words_below
from rhorule.model.networks.network import Complete, Lattice
from rhorule.model.parameters import Parameters
from rhorule.model.start import Start

_LINKS_A_CALL = 10**8  # about a second of the slowest kernel, and 25 ms of the stencil


class Realization:
    """One realization's network and start, with what all of its games share."""

    def __init__(self, start: Start) -> None:
        self.start = start
        self.network = start.network
        self.degrees = start.network.distinct_degrees()
        fixed = start.zealots if self.degrees[0] else start.zealots | (start.network.degrees == 0)
        self.fixed = fixed if fixed.any() else fixed[:0]

    @cached_property
    def wiring(self) -> Any:
        return adjacency.wire(self.network)

    @cached_property
    def in_fours(self) -> Any:
        """A wiring in which every player's links come in fours, as a lattice's do."""
        return (
            adjacency.in_fours(self.wiring) if type(self.wiring) is adjacency.CSR else self.wiring
        )

    @cached_property
    def cases(self) -> Cases:
        return Cases(self.degrees, isinstance(self.network, Lattice))

    def settle(self, strategies: np.ndarray, cases: np.ndarray) -> int:
        """Fill in each player's case, and return the number of edges between unlike players."""
        strategies = np.require(strategies, np.int8, ["C", "W"])
        arguments = (self.wiring, self.cases.firsts, self.cases.unlike, strategies, cases)
        return kernel(settle, *arguments)(*arguments)


class Mix(NamedTuple):
    """The ρ-rule as kernels play it. A rule that all follow is the secondary one, at ρ = 1."""

    primary: Any
    secondary: Any
    rho: Any
    is_swapped: bool = False

    @classmethod
    def of(cls, p: Parameters) -> Mix:
        usual = RULES[UNCONDITIONAL]
        if isinstance(p.rho, float) and p.rho in (0, 1) and not p.has_own_code:
            only = p.rule if p.rho else p.primary
            if only != usual:
                return cls(usual, only, 1.0, not p.rho)
            return cls(usual, p.rule if code_of(p.rule) <= MORAN else usual, 0.0, bool(p.rho))
        return cls(p.primary, p.rule, p.rho)

    @property
    def only_copies(self) -> bool:
        return max(code_of(self.primary), code_of(self.secondary)) <= MORAN


class KernelRun:
    """One game in an arena, between spells in kernels."""

    def __init__(self, arena: Realization, parameters: Parameters, strategies: np.ndarray) -> None:
        self.arena, self.parameters, self.mix = arena, parameters, Mix.of(parameters)
        self.strategies, self.mean_rho = strategies, float(np.mean(self.mix.rho))
        # Roughly, the shares of players who lately had an unlike neighbour, and who switched.
        self.exposed, self.switching = 1.0, 0.1
        self.is_watched = True  # whether anyone may ask for its `moves`

    @cached_property
    def tables(self) -> Tables:
        return self.arena.cases.tabulate(self.parameters.game, self.mix[:2], self.parameters.noise)


class Engine:
    """Games in a kernel, a lane each, from the end of `generation` on.

    They may differ in their payoffs and ρ alone.
    """

    needs_orders = True  # whether its kernel is to be told an asynchronous generation's turns

    def __init__(self, arena: Realization, contests: Sequence[KernelRun], generation: int) -> None:
        self.arena, self.contests, self.generation = arena, contests, generation
        self.parameters = p = contests[0].parameters
        self.mix = mix = contests[0].mix
        self.tally = np.zeros((len(contests), len(TALLY)), dtype=np.int64)
        self.tally[:, COOPERATORS] = [np.count_nonzero(c.strategies == 1) for c in contests]
        self.rules = Rules(*map(code_of, mix[:2]), *map(self._own_rule, mix[:2]))
        self._prepare()
        if p.has_own_code:
            from rhorule.model.fast.numba_rules.compilation import check_rules

            check_rules(self.rules, in_lane(self.world, 0))
        counts = np.empty((0, 0), dtype=np.int64)
        example = (self.schedule, self.world, self.rules, 0, 0, counts, NO_ORDERS)
        self._play = kernel(play_generations, *example, on_disk=not p.has_own_code)

    @property
    def stride(self) -> int:
        """The most generations to play in one call: a kernel cannot be interrupted."""
        p, rules = self.parameters, self.rules
        is_direct = isinstance(self.arena.network, Complete) and max(rules[:2]) <= UNCONDITIONAL
        links = p.n * (8 if is_direct else max(p.degree, 8)) * math.isqrt(len(self.contests))
        return max(1, _LINKS_A_CALL // links)

    def advance(self, generations: int) -> np.ndarray:
        """Play on, and return the number of cooperators by generation and lane."""
        counts = np.empty((generations, len(self.contests)), dtype=np.int64)
        self.play(counts)
        return counts

    def play(self, counts: np.ndarray) -> None:
        """Play a generation for each row of `counts`, and fill it."""
        p, seed = self.parameters, self.arena.start.seed
        while generations := len(counts):
            done, turns = self.generation, NO_ORDERS
            if p.update == "async" and self.needs_orders:
                generations = len(turns := orders(seed, done, generations, p.n))
            part, counts = counts[:generations], counts[generations:]
            self.generation += generations  # first, since Ctrl-C strikes as the kernel returns
            self._play_after(done, part, turns)

    def retire(self, lane: int) -> None:
        """Leave this game as it is from now on."""
        self.tally[lane, HAS_ENDED] = True

    def strategies(self, lane: int = 0) -> np.ndarray:
        return (self.world.cases[lane] & 1).astype(np.int8, copy=False)

    def payoffs(self, lane: int = 0) -> np.ndarray:
        return self.world.tables.payoffs[lane].take(self._cases(lane))

    def all_cd_edges(self) -> np.ndarray:
        return self.tally[:, CD_EDGES]

    def cd_edges(self, lane: int = 0) -> int:
        return int(self.all_cd_edges()[lane])

    def moves(self, lane: int = 0) -> np.ndarray:
        """The cause of each player's latest switch."""
        moves = self._moves(lane)
        if self.contests[lane].mix.is_swapped:
            return np.array([Move.NONE, Move.SECONDARY, Move.PRIMARY, Move.MUTATION], np.int8)[
                moves
            ]
        return moves

    def frozen(self, lane: int = 0) -> bool:
        """Whether it is certain that nothing can change any more."""
        p = self.contests[lane].parameters
        is_uniform = self.tally[lane, COOPERATORS] in (0, p.n)
        if p.has_own_code:
            return p.ends_at_fixation and is_uniform
        if p.mutation:
            return bool(len(self.arena.fixed) and self.arena.fixed.all())
        if self.mix.only_copies and is_uniform:
            return True
        arguments = (*self._plain_world(lane), *self.rules[:2], not self.mix.only_copies)
        return not kernel(anyone_can_switch, *arguments)(*arguments)

    def _own_rule(self, rule: Any) -> Any:
        if isinstance(rule, str):
            return NoRule()
        from rhorule.model.fast.numba_rules.compilation import compiled_rule

        return compiled_rule(rule, self.parameters.own_values(rule))

    def _world(self, network: Any, cases: np.ndarray, moves: int) -> World:
        p, contests = self.parameters, self.contests
        return World(
            wiring=network,
            n=p.n,
            noise=p.noise,
            mutation=words_below(p.mutation),
            fixed=self.arena.fixed,
            unlike=self.arena.cases.unlike,
            tables=Tables(*map(np.array, zip(*(c.tables for c in contests), strict=True))),
            rho=np.array([np.atleast_1d(c.mix.rho) for c in contests], dtype=np.float64),
            cases=cases,
            moves=np.zeros((len(contests), moves), dtype=np.int8),
            tally=self.tally,
        )

    def _prepare(self) -> None:
        """Make the `world` of the contests' strategies, and the `schedule`."""
        arena, n = self.arena, self.parameters.n
        cases = np.empty((len(self.contests), n), dtype=arena.cases.dtype)
        for contest, row, tally in zip(self.contests, cases, self.tally, strict=True):
            if isinstance(arena.network, Complete):
                row[:] = contest.strategies
                tally[CD_EDGES] = tally[COOPERATORS] * (n - tally[COOPERATORS])
            else:
                tally[CD_EDGES] = arena.settle(contest.strategies, row)
        self.world = self._world(arena.wiring, cases, n)
        self.schedule = self._schedule()

    def _schedule(self) -> Any:
        raise NotImplementedError

    def _play_after(self, done: int, counts: np.ndarray, turns: np.ndarray) -> None:
        self._play(
            self.schedule, self.world, self.rules, self.arena.start.seed, done, counts, turns
        )

    def _cases(self, lane: int) -> np.ndarray:
        if isinstance(self.arena.network, Complete):
            return 2 * self.tally[lane, COOPERATORS] - self.world.cases[lane]
        return self.world.cases[lane]

    def _moves(self, lane: int) -> np.ndarray:
        return self.world.moves[lane]

    def _plain_world(self, lane: int) -> tuple[World, int]:
        """A world that has this game's cases by player, and its lane there."""
        return self.world, lane


class SequentialEngine(Engine):
    def _schedule(self) -> Any:
        return sequential.make_schedule(self.parameters.update, self.world, self.rules)


class FrontierEngine(Engine):
    needs_orders = False

    def _schedule(self) -> Any:
        return frontier_kernel.make_schedule(self.parameters.update, self.world, self.rules)

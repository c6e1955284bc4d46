"""The engine of the specialised kernels: it sets up their arrays, calls them and reads them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from rhorule.agents.moves import Move
from rhorule.model.fast.core import sequential
from rhorule.model.fast.core.adjacency import CSR, adjacency_of, in_fours
from rhorule.model.fast.core.async_order import NO_ORDERS, SHUFFLED_UPDATES, orders
from rhorule.model.fast.core.generation import anyone_can_switch, play_generations
from rhorule.model.fast.core.kernel_rules import COPYING_RULES, NoRule, Rules, code_of
from rhorule.model.fast.core.state import (
    CD_EDGES,
    COOPERATORS,
    HAS_ENDED,
    LAST_SWITCH,
    SWITCHES,
    TALLY,
    KernelState,
    fill_configs,
    in_lane,
)
from rhorule.model.fast.core.tables import Configs, Tables
from rhorule.model.fast.engine import Engine
from rhorule.model.fast.frontier import frontier_kernel
from rhorule.model.measures.attributes import FinalState, standard_values
from rhorule.model.native.jit import kernel, noting_what_lacks
from rhorule.model.native.kernel_draws import words_below
from rhorule.model.native.lacking import Lacking
from rhorule.model.networks.network import Complete, Lattice
from rhorule.model.parameters import Parameters
from rhorule.model.start import Start

# So many links take the slowest kernel about a second, and the stencil 25 ms.
_LINKS_A_CALL = 10**8
# On a complete network these rules take a few steps, however many players there are.
_QUICK_IF_WELL_MIXED = ("replicator", "fermi", "random", "unconditional_imitation")
_SWAPPED_MOVES = np.array([Move.NONE, Move.SECONDARY, Move.PRIMARY, Move.MUTATION], np.int8)

_with_helpers: set[Any] = set()  # The small kernels that go with each of these are ready too.


class Realization:
    """One seed's network and start, with the arrays that all runs on them share."""

    def __init__(self, start: Start) -> None:
        self.start = start
        self.network = start.network
        self.degrees = start.network.distinct_degrees()
        fixed = start.zealots if self.degrees[0] else start.zealots | (start.network.degrees == 0)
        self.fixed = fixed if fixed.any() else fixed[:0]

    @cached_property
    def adjacency(self) -> Any:
        return adjacency_of(self.network)

    @cached_property
    def in_fours(self) -> Any:
        """An adjacency in which every player's number of links is a multiple of four."""
        return in_fours(self.adjacency) if type(self.adjacency) is CSR else self.adjacency

    @cached_property
    def configs(self) -> Configs:
        return Configs(self.degrees, isinstance(self.network, Lattice))

    def fill_configs(self, strategies: np.ndarray, configs: np.ndarray) -> int:
        """Fill in each player's configuration, and return the number of edges between rivals."""
        strategies = np.require(strategies, np.int8, ["C", "W"])
        arguments = (self.adjacency, self.configs.firsts, self.configs.unlike, strategies, configs)
        return kernel(fill_configs, *arguments)(*arguments)

    def final_state(self, parameters: Parameters, strategies: np.ndarray) -> FinalState:
        """Payoffs are left out, since they take much memory and follow from the strategies."""
        rho = np.broadcast_to(parameters.rho, parameters.n)
        attributes = {"rho": rho, "zealot": self.start.zealots}
        return FinalState(self.network, strategies, lambda: attributes, parameters)


class Mix(NamedTuple):
    """The two rules and ρ, in the form in which kernels play them.

    A rule that all players follow becomes the secondary one at ρ = 1, unless it is unconditional
    imitation, which becomes the primary one at ρ = 0. `is_swapped` says that it has changed places.
    """

    primary: Any
    secondary: Any
    rho: Any
    is_swapped: bool = False

    @classmethod
    def of(cls, p: Parameters) -> Mix:
        usual = "unconditional_imitation"
        if isinstance(p.rho, float) and p.rho in (0, 1) and not p.has_user_code:
            only = p.rule if p.rho else p.primary
            if only != usual:
                return cls(usual, only, 1.0, not p.rho)
            return cls(usual, p.rule if p.rule in COPYING_RULES else usual, 0.0, bool(p.rho))
        return cls(p.primary, p.rule, p.rho)

    @property
    def only_copies(self) -> bool:
        return self.primary in COPYING_RULES and self.secondary in COPYING_RULES


class KernelRun:
    """One run of a realization, with what is kept of it when it moves to another kernel."""

    def __init__(
        self, realization: Realization, parameters: Parameters, strategies: np.ndarray
    ) -> None:
        self.realization, self.parameters, self.mix = realization, parameters, Mix.of(parameters)
        self.strategies, self.mean_rho = strategies, float(np.mean(self.mix.rho))
        # These estimate the shares of players who lately had an unlike neighbour, and who switched
        # in a generation.
        self.exposed, self.switching = 1.0, 0.1
        self.is_watched = True  # If it is false, nobody will ask for the run's `moves`.

    @cached_property
    def tables(self) -> Tables:
        return self.realization.configs.tabulate(
            self.parameters.game, self.mix[:2], self.parameters.noise
        )


class KernelEngine(Engine):
    """Runs of the standard players in a 2 × 2 game, which may differ only in their payoffs and ρ.

    A subclass stands for one kernel. It lists the updates and rules that the kernel implements,
    and adds any further conditions in `accepts`.
    """

    updates: ClassVar[tuple[str, ...]]
    primary_rules: ClassVar[tuple[str, ...]]
    secondary_rules: ClassVar[tuple[str, ...]]
    is_always_quickest = False  # If so, no other kernel is considered for a run that it accepts.
    # This engine plays the same runs a little more slowly, until this one is worth compiling.
    substitute: ClassVar[type[KernelEngine] | None] = None
    needs_orders = True  # Otherwise the kernel finds the order of an asynchronous update itself.

    @classmethod
    def accepts(cls, run: KernelRun) -> bool:
        """Whether the kernel can play this run."""
        p, mix = run.parameters, run.mix
        has_rules = mix.primary in cls.primary_rules and mix.secondary in cls.secondary_rules
        return has_rules and p.update in cls.updates and not p.is_general

    def __init__(
        self, realization: Realization, runs: Sequence[KernelRun], generation: int
    ) -> None:
        self.realization, self.runs, self.generation = realization, runs, generation
        self.parameters = p = runs[0].parameters
        self.mix = mix = runs[0].mix
        self.seed, self._first_generation = realization.start.seed, generation
        self.tally = np.zeros((len(runs), len(TALLY)), dtype=np.int64)
        self.tally[:, COOPERATORS] = [np.count_nonzero(c.strategies == 1) for c in runs]
        self.rules = Rules(*map(code_of, mix[:2]), *map(self._user_rule, mix[:2]))
        self._prepare()
        if p.has_user_code:
            from rhorule.model.fast.numba_rules.compilation import check_rules

            check_rules(self.rules, in_lane(self.state, 0))
        counts = np.empty((0, 0), dtype=np.int64)
        example = (self.stepper, self.state, self.rules, 0, 0, counts, NO_ORDERS)
        self._play = kernel(play_generations, *example, on_disk=not p.has_user_code, is_large=True)

    @classmethod
    def if_ready(cls, runs: Sequence[KernelRun], generation: int) -> KernelEngine | Lacking:
        """The engine if it can be had without compiling, or else what it lacks."""
        with noting_what_lacks() as variants:
            engine = cls(runs[0].realization, runs, generation)
            if engine._play not in _with_helpers:
                engine.all_cd_edges()
                engine._anyone_can_switch(0)
        if variants:
            return Lacking(variants)
        _with_helpers.add(engine._play)
        return engine

    @property
    def stride(self) -> int:
        p = self.parameters
        is_direct = p.is_well_mixed and all(rule in _QUICK_IF_WELL_MIXED for rule in self.mix[:2])
        links = p.n * (8 if is_direct else max(p.degree, 8)) * math.isqrt(len(self.runs))
        return max(1, _LINKS_A_CALL // links)

    def advance(self, generations: int, may_stop: bool = False) -> np.ndarray:
        counts = np.empty((generations, len(self.runs)), dtype=np.int64)
        self.play(counts)
        return counts

    def play(self, counts: np.ndarray) -> None:
        """Play a generation for each row of `counts`, and fill it."""
        p = self.parameters
        while generations := len(counts):
            done, turns = self.generation, NO_ORDERS
            if p.update in SHUFFLED_UPDATES and self.needs_orders:
                generations = len(turns := orders(self.seed, done, generations, p.n))
            part, counts = counts[:generations], counts[generations:]
            # This comes first, because Ctrl-C takes effect as soon as the kernel returns.
            self.generation += generations
            self._play_after(done, part, turns)

    def retire(self, lane: int) -> None:
        self.tally[lane, HAS_ENDED] = True

    def finish(self) -> FinalState:
        return self.realization.final_state(self.parameters, self.strategies())

    def note_activity(self) -> None:
        """Tell each run how busy it has been here, which decides the kernel of its next epoch."""
        n, generations = self.parameters.n, self.generation - self._first_generation
        counted = (self.all_cd_edges(), self.tally[:, SWITCHES])
        for run, edges, switches in zip(self.runs, *counted, strict=True):
            run.exposed = 1 - math.exp(-edges / n)
            run.switching = switches / n / generations

    def strategies(self, lane: int = 0) -> np.ndarray:
        return (self.state.configs[lane] & 1).astype(np.int8, copy=False)

    def payoffs(self, lane: int = 0) -> np.ndarray:
        return self.state.tables.payoffs[lane].take(self._configs(lane))

    def all_cd_edges(self) -> np.ndarray:
        return self.tally[:, CD_EDGES]

    def cd_edges(self, lane: int = 0) -> int:
        return int(self.all_cd_edges()[lane])

    def moves(self, lane: int = 0) -> np.ndarray:
        moves = self._moves(lane)
        return _SWAPPED_MOVES[moves] if self.runs[lane].mix.is_swapped else moves

    def last_switch(self, lane: int = 0) -> int:
        return int(self.tally[lane, LAST_SWITCH])

    def frozen(self, lane: int = 0) -> bool:
        p = self.runs[lane].parameters
        is_uniform = self.tally[lane, COOPERATORS] in (0, p.n)
        if p.has_user_code:
            return p.ends_at_fixation and is_uniform
        if p.mutation:
            return bool(len(self.realization.fixed) and self.realization.fixed.all())
        if self.mix.only_copies and is_uniform:
            return True
        return not self._anyone_can_switch(lane)

    def values(self, name: str, lane: int = 0) -> np.ndarray:
        parameters, start = self.runs[lane].parameters, self.realization.start
        return standard_values(name, parameters, start, self.strategies(lane))

    def attributes(self, lane: int = 0) -> dict[str, np.ndarray]:
        return {name: self.values(name, lane) for name in ("payoff", "rho", "zealot")}

    def _anyone_can_switch(self, lane: int) -> bool:
        arguments = (*self._plain_state(lane), *self.rules[:2], not self.mix.only_copies)
        return kernel(anyone_can_switch, *arguments)(*arguments)

    def _user_rule(self, rule: Any) -> Any:
        if isinstance(rule, str):
            return NoRule()
        from rhorule.model.fast.numba_rules.compilation import compiled_rule

        return compiled_rule(rule, self.parameters.user_values(rule))

    def _make_state(self, network: Any, configs: np.ndarray, moves: int) -> KernelState:
        p, runs = self.parameters, self.runs
        return KernelState(
            adjacency=network,
            n=p.n,
            noise=p.noise,
            mutation=words_below(p.mutation),
            fixed=self.realization.fixed,
            unlike=self.realization.configs.unlike,
            tables=Tables(*map(np.array, zip(*(c.tables for c in runs), strict=True))),
            rho=np.array([np.atleast_1d(c.mix.rho) for c in runs], dtype=np.float64),
            configs=configs,
            moves=np.zeros((len(runs), moves), dtype=np.int8),
            tally=self.tally,
        )

    def _prepare(self) -> None:
        """Make the `state` from the runs' strategies, and the kernel's `stepper`."""
        realization, n = self.realization, self.parameters.n
        configs = np.zeros((len(self.runs), n), dtype=realization.configs.dtype)
        for run, row, tally in zip(self.runs, configs, self.tally, strict=True):
            if isinstance(realization.network, Complete):
                row[:] = run.strategies
                tally[CD_EDGES] = tally[COOPERATORS] * (n - tally[COOPERATORS])
            else:
                tally[CD_EDGES] = realization.fill_configs(run.strategies, row)
        self.state = self._make_state(realization.adjacency, configs, n)
        self.stepper = self._make_stepper()

    def _make_stepper(self) -> Any:
        raise NotImplementedError

    def _play_after(self, done: int, counts: np.ndarray, turns: np.ndarray) -> None:
        self._play(self.stepper, self.state, self.rules, self.seed, done, counts, turns)

    def _configs(self, lane: int) -> np.ndarray:
        if isinstance(self.realization.network, Complete):
            return 2 * self.tally[lane, COOPERATORS] - self.state.configs[lane]
        return self.state.configs[lane]

    def _moves(self, lane: int) -> np.ndarray:
        return self.state.moves[lane]

    def _plain_state(self, lane: int) -> tuple[KernelState, int]:
        """A state that has this run's configurations in player order, and the run's lane in it."""
        return self.state, lane


class SequentialEngine(KernelEngine):
    """The plain kernel, which visits one player after another on any network."""

    name = "sequential"
    updates = ("sync", "async", "random-site")
    primary_rules = secondary_rules = (
        *("replicator", "fermi", "random", "unconditional_imitation"),
        *("multiple_replicator", "moran", "best_response"),
    )

    @classmethod
    def may_take_user_rules(cls, p: Parameters) -> bool:
        """Whether the kernel can play this run, provided that numba compiles the user's rules."""
        built_in = {rule for rule in (p.primary, p.rule) if isinstance(rule, str)}
        is_known = p.update in cls.updates and built_in <= set(cls.primary_rules)
        return (
            is_known and p.has_user_code and not (p.player or p.is_structured) and p.is_two_by_two
        )

    def _make_stepper(self) -> Any:
        return sequential.make_stepper(self.parameters.update, self.state, self.rules)


class FrontierEngine(KernelEngine):
    """The kernel for one quiet run, which visits only the players who might switch."""

    name = "frontier"
    updates = ("sync", "async")
    primary_rules = secondary_rules = (
        *("replicator", "fermi", "random", "unconditional_imitation"),
        *("multiple_replicator", "moran"),
    )
    needs_orders = False

    @classmethod
    def accepts(cls, run: KernelRun) -> bool:
        return super().accepts(run) and not run.parameters.is_well_mixed

    def _make_stepper(self) -> Any:
        is_sequential = self.parameters.schedule.is_sequential
        return frontier_kernel.make_stepper(is_sequential, self.state, self.rules)

"""Which kernel plays which games. That is a matter of speed, and never of the result."""

from __future__ import annotations

import math
import warnings
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from rhorule.errors import InputError
from rhorule.model.fast.core.kernel_rules import RANDOM, UNCONDITIONAL, code_of
from rhorule.model.fast.engine import (
    Engine,
    FrontierEngine,
    KernelRun,
    Realization,
    SequentialEngine,
)
from rhorule.model.fast.lanes.lane_engine import LanesEngine, lane_groups
from rhorule.model.fast.lanes.scaling import fits_fixed_point
from rhorule.model.fast.lattice.stencil_engine import AsyncStencilEngine, StencilEngine
from rhorule.model.native.simd import LANES
from rhorule.model.parameters import Parameters

if TYPE_CHECKING:
    from rhorule.model.fast.compiled_engine import CompiledEngine

Run = TypeVar("Game", bound=KernelRun)

_MOST_PLAYERS_IN_LANES = 100_000  # beyond it the games no longer fit the caches
_GROUPS_TO_AN_ORDER = 5  # sorting takes a tenth of a pack's time, but a spell should not be long
_WORTH_COMPILING = 10**6  # updates; a smaller job would wait longer for more kernels than it runs


def kernels_for(run: KernelRun) -> list[type[Engine]]:
    """All that can play a 2 × 2 game. The first is for one of which nothing is known."""
    p, mix = run.parameters, run.mix
    if not mix.only_copies or p.is_well_mixed:
        return [SequentialEngine]
    is_usual, secondary = code_of(mix.primary) == UNCONDITIONAL, code_of(mix.secondary)
    is_screened = is_usual and (secondary != UNCONDITIONAL or not np.any(mix.rho))
    if p.network == "lattice" and p.update == "sync" and is_screened:
        return [StencilEngine]
    has_async_stencil = p.network == "lattice" and p.update == "async" and secondary <= RANDOM
    has_lanes = secondary != UNCONDITIONAL and fits_lanes(p) and fits_fixed_point(run)
    can_play = {
        AsyncStencilEngine: is_usual and has_async_stencil,
        FrontierEngine: p.update != "random-site",
        SequentialEngine: True,
        LanesEngine: is_usual and has_lanes,
    }
    return [kind for kind, can in can_play.items() if can]


def choices(run: KernelRun, updates: int) -> list[type[Engine]]:
    kinds = kernels_for(run)
    return [SequentialEngine] if SequentialEngine in kinds and updates < _WORTH_COMPILING else kinds


def fits_lanes(parameters: Parameters) -> bool:
    """Whether games that differ from this in payoffs and ρ alone gain by being played with it."""
    is_plain = isinstance(parameters.rho, float) and not parameters.is_general
    return is_plain and parameters.n <= _MOST_PLAYERS_IN_LANES


def engine_for(
    realization: Realization,
    parameters: Parameters,
    strategies: np.ndarray,
    generation: int,
    model: Any = None,
) -> Engine | CompiledEngine:
    """The engine for one run, with or without users' code."""
    if not parameters.is_general:
        run = KernelRun(realization, parameters, strategies)
        return kernels_for(run)[0](realization, [run], generation)
    from rhorule.model.compiler.ir.refusals import NotCompilable
    from rhorule.model.fast import self_check
    from rhorule.model.fast.compiled_engine import CompiledEngine

    def compiled(realization: Realization, point: Parameters) -> CompiledEngine:
        return CompiledEngine(
            realization.start, point, realization.start.strategies, 0, model, self_check.MOST_TURNS
        )

    def in_numba(realization: Realization, point: Parameters) -> Engine:
        return SequentialEngine(
            realization, [KernelRun(realization, point, realization.start.strategies)], 0
        )

    try:
        general = CompiledEngine(realization.start, parameters, strategies, generation, model)
    except NotCompilable as refusal:
        if parameters.player or not parameters.is_two_by_two:
            raise
        try:
            engine = SequentialEngine(
                realization, [KernelRun(realization, parameters, strategies)], generation
            )
        except InputError:
            raise refusal from None
        warnings.warn(
            f"{str(refusal).partition(', or use engine')[0]}. So it runs as plain numba, whose"
            " rounding and overflow may differ from Python's: check it with `rhorule validate`",
            stacklevel=2,
        )
        rules = (*engine.rules[:2], *map(type, engine.rules[2:]))
        self_check.begin(engine, realization.start, in_numba, (rules, parameters.update))
        return engine
    program = general.program
    self_check.begin(
        general, realization.start, compiled, (program.request, program.function.digest)
    )
    return general


def assign_kernels(runs: Sequence[Run], updates: int) -> list[tuple[type[Engine], list[Run]]]:
    """Games that differ in payoffs and ρ alone, dealt out to kernels by how busy they have been.

    `updates` is the size of the whole job.
    """
    by_kernels = defaultdict(list)
    for run in sorted(runs, key=_by_rho):
        by_kernels[tuple(choices(run, updates))].append(run)
    found: list[tuple[type[Engine], list[Run]]] = []
    for kinds, left in by_kernels.items():
        dense = next(x for x in (StencilEngine, AsyncStencilEngine, SequentialEngine) if x in kinds)
        densely = {run: _densely(run, dense) for run in left}
        alone = {x: _on_frontier(x) if FrontierEngine in kinds else math.inf for x in left}
        if LanesEngine in kinds:
            chosen = _for_lanes({run: min(densely[run], alone[run]) for run in left})
            size = LANES * (_GROUPS_TO_AN_ORDER if left[0].parameters.update == "async" else 1)
            found += [(LanesEngine, chosen[k : k + size]) for k in range(0, len(chosen), size)]
            left = [run for run in left if run not in chosen]
        busy = [run for run in left if alone[run] > densely[run]]
        if sum(alone[run] - densely[run] for run in busy) < _DRAWING:
            busy = []
        found += [(dense, busy[group]) for group in lane_groups(len(busy))]
        found += [(FrontierEngine, [run]) for run in left if run not in busy]
    return found


def _by_rho(run: KernelRun) -> float:
    """Games with like ρ mostly follow the same rule at a visit, so that only one is worked out."""
    return run.mean_rho


def _for_lanes(costs: dict[Run, float]) -> list[Run]:
    """The games that cost most elsewhere, as many as saves most."""
    runs = sorted(costs, key=lambda run: -costs[run])

    def saving(chosen: list[Run]) -> float:
        in_lanes = sum(_in_lanes(chosen[group]) for group in lane_groups(len(chosen)))
        return sum(costs[run] for run in chosen) - in_lanes

    counts = range(0, len(runs) + LANES, LANES)
    return max((sorted(runs[:count], key=_by_rho) for count in counts), key=saving)


# Costs in nanoseconds a player and generation, fitted to timings of the paper's games.
_DRAWING = 4  # of the draws, which a pack's games share


def _effort(run: KernelRun) -> int:
    """Of the secondary rule, beside one that looks at one neighbour."""
    return 1 if code_of(run.mix.secondary) <= RANDOM else 4


def _on_frontier(run: KernelRun) -> float:
    p, rho = run.parameters, run.mean_rho
    picking = run.exposed * rho * (20 if p.update == "sync" else 28) * _effort(run)
    each = 250 if p.update == "sync" else 700 if p.network == "lattice" else 550
    return 0.13 + run.exposed * 1.5 + picking + run.switching * (100 if rho == 1 else each)


def _densely(run: KernelRun, kind: type[Engine]) -> float:
    if kind is AsyncStencilEngine:
        return 3.5 + run.switching * 55
    copying = run.exposed * run.mean_rho * 15 * _effort(run)
    if run.parameters.network == "lattice" and run.parameters.update != "sync":
        return 8 + run.switching * 100 + copying * (1 - 1 / _effort(run))
    return 8 + run.exposed * 55 * (1 - run.mean_rho) + copying + run.switching * 60


def _in_lanes(group: list[Run]) -> float:
    """Of a pack in order of ρ."""
    p, imitating, copying = group[0].parameters, 1 - group[0].mean_rho, group[-1].mean_rho
    in_turn = 0 if p.update == "sync" else 12 if p.network == "lattice" else 20
    switching = min(1, sum(run.switching for run in group))
    return 3 + in_turn + 24 * imitating + 20 * copying * _effort(group[0]) + 20 * switching

"""Which engine plays which run. The choice affects the speed, and never the result.

Each kernel says which runs it accepts, and a run that none accepts goes to the compiler.
"""

from __future__ import annotations

import math
import warnings
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from rhorule.errors import InputError
from rhorule.model.fast.core.async_order import SHUFFLED_UPDATES
from rhorule.model.fast.core.kernel_rules import PAIRWISE_RULES
from rhorule.model.fast.engine import Engine
from rhorule.model.fast.interim_engine import InterimEngine
from rhorule.model.fast.kernel_engine import (
    FrontierEngine,
    KernelEngine,
    KernelRun,
    Realization,
    SequentialEngine,
)
from rhorule.model.fast.lanes.lane_engine import LanesEngine, NarrowLanesEngine, lane_groups
from rhorule.model.fast.lattice.stencil_engine import AsyncStencilEngine, StencilEngine
from rhorule.model.native.lacking import Lacking
from rhorule.model.native.simd import LANES
from rhorule.model.native.waiting import always_waits
from rhorule.model.parameters import Parameters
from rhorule.model.start import Start

Run = TypeVar("Run", bound=KernelRun)

# A run of which nothing is known yet gets the first of these that accepts it.
KERNELS: tuple[type[KernelEngine], ...] = (
    StencilEngine,
    AsyncStencilEngine,
    FrontierEngine,
    SequentialEngine,
    LanesEngine,
    NarrowLanesEngine,
)

_NARROW = NarrowLanesEngine.width
# Sorting a generation's turns takes a tenth of a lane group's time, so several groups share it.
# With more than these, results would be long in coming.
_GROUPS_TO_AN_ORDER = 5
# A job of fewer updates would wait longer for further kernels to compile than it takes to play.
_WORTH_COMPILING = 10**6


def kernels_for(run: KernelRun) -> list[type[KernelEngine]]:
    """The kernels that accept a run and are worth considering for it, in order of preference."""
    kinds = []
    for kind in KERNELS:
        if kind.accepts(run):
            if kind.is_always_quickest:
                return [kind]
            kinds.append(kind)
    return kinds


def choices(run: KernelRun, updates: int) -> list[type[KernelEngine]]:
    """The kernels among which a run may move, in a job of so many updates."""
    kinds = kernels_for(run)
    return [SequentialEngine] if SequentialEngine in kinds and updates < _WORTH_COMPILING else kinds


def engine_for(
    realization: Realization,
    parameters: Parameters,
    strategies: np.ndarray,
    generation: int,
    model: Any = None,
) -> Engine:
    """The engine for one run, which has these strategies at the end of `generation`."""
    run = KernelRun(realization, parameters, strategies)
    if kinds := kernels_for(run):
        return _for_a_model(kinds[0], run, generation)
    from rhorule.model.compiler.ir.refusals import NotCompilable

    try:
        return compiled(realization.start, parameters, strategies, generation, model)
    except NotCompilable as refusal:
        if not SequentialEngine.may_take_user_rules(parameters):
            raise
        return _in_plain_numba(run, generation, refusal)


def _for_a_model(kind: type[KernelEngine], run: KernelRun, generation: int) -> KernelEngine:
    """An engine for a run of unknown length. A kernel that it lacks is compiled meanwhile."""
    if InterimEngine.accepts(run) and not always_waits():
        found = kind.if_ready([run], generation)
        if not isinstance(found, Lacking):
            return found
        if not found.is_due():
            found.compile_in_background()
            return InterimEngine(run, generation, found)
    return kind(run.realization, [run], generation)


def compiled(
    start: Start,
    parameters: Parameters,
    strategies: np.ndarray,
    generation: int,
    model: Any,
    kind: type | None = None,
) -> Engine:
    """A `CompiledEngine`, or one of this kind, once its program has passed the self-check."""
    from rhorule.model.fast import self_check
    from rhorule.model.fast.compiled_engine import CompiledEngine

    def another(realization: Realization, point: Parameters) -> Engine:
        start = realization.start
        return CompiledEngine(
            start, point, start.strategies, 0, model, self_check.MOST_TURNS, is_private=True
        )

    engine = (kind or CompiledEngine)(start, parameters, strategies, generation, model)
    program = engine.program
    self_check.begin(engine, start, another, (program.request, program.function.digest))
    return engine


def _in_plain_numba(run: KernelRun, generation: int, refusal: Exception) -> Engine:
    """Play a user's rule that the compiler has refused. If numba fails too, the refusal stands."""
    from rhorule.model.fast import self_check

    def another(realization: Realization, point: Parameters) -> Engine:
        fresh = KernelRun(realization, point, realization.start.strategies)
        return SequentialEngine(realization, [fresh], 0)

    try:
        engine = SequentialEngine(run.realization, [run], generation)
    except InputError:
        raise refusal from None
    warnings.warn(
        f"{str(refusal).partition(', or use engine')[0]}. So it runs as plain numba, whose"
        " rounding and overflow may differ from Python's: check it with `rhorule validate`",
        stacklevel=3,
    )
    rules = (*engine.rules[:2], *map(type, engine.rules[2:]))
    self_check.begin(engine, run.realization.start, another, (rules, run.parameters.update))
    return engine


def assign_kernels(runs: Sequence[Run], updates: int) -> list[tuple[type[KernelEngine], list[Run]]]:
    """Divide runs that differ only in payoffs and ρ among the kernels, at the least estimated cost.

    The estimates go by how busy each run has been. `updates` is the size of the whole job.
    """
    by_kernels = defaultdict(list)
    for run in sorted(runs, key=_by_rho):
        by_kernels[tuple(choices(run, updates))].append(run)
    found: list[tuple[type[KernelEngine], list[Run]]] = []
    for kinds, left in by_kernels.items():
        dense = next(x for x in (StencilEngine, AsyncStencilEngine, SequentialEngine) if x in kinds)
        densely = {run: _densely(run, dense) for run in left}
        alone = {x: _on_frontier(x) if FrontierEngine in kinds else math.inf for x in left}
        if LanesEngine in kinds:
            chosen = _for_lanes({run: min(densely[run], alone[run]) for run in left})
            is_shuffled = left[0].parameters.update in SHUFFLED_UPDATES
            size = LANES * (_GROUPS_TO_AN_ORDER if is_shuffled else 1)
            wide, narrow = _by_width(chosen)
            found += [(LanesEngine, wide[k : k + size]) for k in range(0, len(wide), size)]
            found += [(NarrowLanesEngine, narrow)] if narrow else []
            left = [run for run in left if run not in chosen]
        busy = [run for run in left if alone[run] > densely[run]]
        if sum(alone[run] - densely[run] for run in busy) < _DRAWING:
            busy = []
        found += [(dense, busy[group]) for group in lane_groups(len(busy))]
        found += [(FrontierEngine, [run]) for run in left if run not in busy]
    return found


def _by_rho(run: KernelRun) -> float:
    """Runs with similar ρ mostly follow the same rule at a visit, so only one is worked out."""
    return run.mean_rho


def _for_lanes(costs: dict[Run, float]) -> list[Run]:
    """Choose the runs that cost most in other kernels, and as many as saves the most time."""
    runs = sorted(costs, key=lambda run: -costs[run])

    def saving(chosen: list[Run]) -> float:
        wide, narrow = _by_width(chosen)
        groups = [*(wide[group] for group in lane_groups(len(wide))), narrow]
        return sum(costs[run] for run in chosen) - sum(_in_lanes(x) for x in groups if x)

    counts = range(0, len(runs) + _NARROW, _NARROW)
    return max((sorted(runs[:count], key=_by_rho) for count in counts), key=saving)


def _by_width(runs: list[Run]) -> tuple[list[Run], list[Run]]:
    """The runs for wide vectors, and those left over if a narrow vector holds them."""
    left_over = len(runs) % LANES
    cut = len(runs) - left_over * (left_over <= _NARROW)
    return runs[:cut], runs[cut:]


# The costs below are in nanoseconds for each player and generation. They were fitted to timings of
# the paper's games.
_DRAWING = 4  # This is the cost of the draws, which the runs of a lane group share.


def _effort(run: KernelRun) -> int:
    """The cost of the secondary rule, relative to a rule that looks at one neighbour."""
    return 1 if run.mix.secondary in PAIRWISE_RULES else 4


def _on_frontier(run: KernelRun) -> float:
    """The cost of a run in the frontier kernel."""
    p, rho = run.parameters, run.mean_rho
    picking = run.exposed * rho * (28 if p.schedule.is_sequential else 20) * _effort(run)
    each = 250 if not p.schedule.is_sequential else 700 if p.network == "lattice" else 550
    return 0.13 + run.exposed * 1.5 + picking + run.switching * (100 if rho == 1 else each)


def _densely(run: KernelRun, kind: type[KernelEngine]) -> float:
    """The cost of a run in a kernel that visits every player."""
    if kind is AsyncStencilEngine:
        return 3.5 + run.switching * 55
    copying = run.exposed * run.mean_rho * 15 * _effort(run)
    if run.parameters.network == "lattice" and run.parameters.schedule.is_sequential:
        return 8 + run.switching * 100 + copying * (1 - 1 / _effort(run))
    return 8 + run.exposed * 55 * (1 - run.mean_rho) + copying + run.switching * 60


def _in_lanes(group: list[Run]) -> float:
    """The cost of a lane group, whose runs must be in order of ρ."""
    p, imitating, copying = group[0].parameters, 1 - group[0].mean_rho, group[-1].mean_rho
    in_turn = 0 if not p.schedule.is_sequential else 12 if p.network == "lattice" else 20
    switching = min(1, sum(run.switching for run in group))
    in_vectors = 24 * imitating + 20 * copying * _effort(group[0]) + 20 * switching
    return 3 + in_turn + in_vectors * (0.55 if len(group) <= _NARROW else 1)

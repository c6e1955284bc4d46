"""The engine of the kernel that plays many runs at once."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rhorule.agents.moves import Move
from rhorule.model.fast.core.adjacency import Padded
from rhorule.model.fast.core.draw_blocks import BLOCK, make_drawer
from rhorule.model.fast.core.state import COOPERATORS, HAS_ENDED, SWITCHES, KernelState
from rhorule.model.fast.core.tables import Tables
from rhorule.model.fast.kernel_engine import KernelEngine, KernelRun
from rhorule.model.fast.lanes import lane_kernel
from rhorule.model.fast.lanes.scaling import fits_fixed_point, make_scaled_payoffs
from rhorule.model.fast.lattice.conflicts import make_conflicts
from rhorule.model.native.jit import kernel
from rhorule.model.native.kernel_draws import words_below
from rhorule.model.native.simd import LANES, aligned_zeros
from rhorule.model.networks.network import Lattice
from rhorule.model.parameters import Parameters

_MOST_PLAYERS = 100_000  # With more, a vector of runs no longer fits the processor's caches.


def fits_lanes(parameters: Parameters) -> bool:
    """Whether runs that differ from this only in payoffs and ρ gain by being played with it."""
    is_plain = isinstance(parameters.rho, float) and not parameters.is_general
    return is_plain and parameters.n <= _MOST_PLAYERS


def lane_groups(count: int, width: int = LANES) -> list[slice]:
    """Divide so many runs evenly among as few vectors as will hold them."""
    size = math.ceil(count / math.ceil(count / width)) if count else 1
    return [slice(first, first + size) for first in range(0, count, size)]


class _LaneGroup(NamedTuple):
    lanes: slice
    stepper: Any
    state: KernelState


class LanesEngine(KernelEngine):
    """The kernel for many runs at once.

    If there are more than a vector holds, they play group after group and share the order of turns.
    """

    name = "lanes"
    width = LANES
    updates = ("sync", "async", "random-site")
    primary_rules = ("unconditional_imitation",)
    secondary_rules = ("replicator", "fermi", "random", "multiple_replicator", "moran")

    @classmethod
    def accepts(cls, run: KernelRun) -> bool:
        p = run.parameters
        is_fit = super().accepts(run) and fits_lanes(p) and not p.is_well_mixed
        return is_fit and fits_fixed_point(run)

    def strategies(self, lane: int = 0) -> np.ndarray:
        shared, lane = self._place(lane)
        return (shared.scaled.wholes["lanes"][:, lane] > 0).view(np.int8)

    def _prepare(self) -> None:
        configs = np.zeros((1, self.parameters.n), self.realization.configs.dtype)
        self.state = self._make_state(self.realization.in_fours, configs, 0)
        self._lane_groups = list(map(self._lane_group, lane_groups(len(self.runs), self.width)))
        self.stepper = self._lane_groups[0].stepper

    def _play_after(self, done: int, counts: np.ndarray, turns: np.ndarray) -> None:
        for lanes, stepper, state in self._lane_groups:
            part = np.ascontiguousarray(counts[:, lanes])
            if not state.tally[:, HAS_ENDED].all():
                self._play(stepper, state, self.rules, self.seed, done, part, turns)
            counts[:, lanes] = part

    def _place(self, lane: int) -> tuple[lane_kernel.Lanes, int]:
        group, lane = divmod(lane, self._lane_groups[0].lanes.stop)
        return self._lane_groups[group].stepper.lanes, lane

    def _lane_group(self, lanes: slice) -> _LaneGroup:
        realization, runs, tally = self.realization, self.runs[lanes], self.tally[lanes]
        tables = Tables(*(table[lanes] for table in self.state.tables))
        state = self.state._replace(tables=tables, rho=self.state.rho[lanes], tally=tally)
        shared, movers = self._lanes(runs), np.arange(state.n)
        for lane, run in enumerate(runs):
            movers |= run.strategies.astype(np.int64) << 32 + lane
        tally[:, COOPERATORS] = 0
        kernel(lane_kernel.populate, shared, state, movers)(shared, state, movers)
        tally[:, SWITCHES] = 0
        if not self.parameters.schedule.is_sequential:
            return _LaneGroup(lanes, lane_kernel.LanesSync(shared, movers), state)
        side = realization.network.side if isinstance(realization.network, Lattice) else 0
        inside = Padded(side, realization.adjacency.directions) if side else realization.in_fours
        return _LaneGroup(
            lanes, lane_kernel.LanesInTurn(shared, inside, make_conflicts(side)), state
        )

    def _lanes(self, runs: Sequence[KernelRun]) -> lane_kernel.Lanes:
        realization, p = self.realization, self.parameters
        games = [run.parameters.game for run in runs]
        scaled, scales = make_scaled_payoffs(games, realization, self.width)
        by_bound: Counter[int] = Counter()
        for lane, run in enumerate(runs):
            by_bound[words_below(run.mix.rho)] += 1 << lane
        bounds = [(bound - 1, chosen) for bound, chosen in by_bound.items() if bound]
        return lane_kernel.Lanes(
            drawer=make_drawer(p.update, p.n, realization.network.degrees),
            scaled=scaled,
            scales=scales,
            least_rest=1e-12 * p.noise * float(scales.units["lanes"].max()),
            bounds=np.array(bounds, dtype=np.uint32).reshape(-1, 2),
            firsts=realization.configs.firsts,
            causes=np.zeros(p.n * any(run.is_watched for run in runs), dtype=np.int64),
            secondary=aligned_zeros((BLOCK,), np.uint32),
            masks=aligned_zeros((BLOCK,), np.int64),
            picked=np.zeros(BLOCK, dtype=np.uint32),
            spans=np.zeros(BLOCK, dtype=np.int64),
            trials=np.zeros(BLOCK, dtype=np.uint16),
            leads=np.full(BLOCK, -np.inf, dtype=np.float32),
        )

    def _configs(self, lane: int) -> np.ndarray:
        self.realization.fill_configs(self.strategies(lane), self.state.configs[0])
        return self.state.configs[0]

    def _moves(self, lane: int) -> np.ndarray:
        shared, lane = self._place(lane)
        causes = shared.causes >> lane
        moves = np.where(causes >> 32 & 1, Move.MUTATION, Move.PRIMARY + (causes & 1))
        return moves.astype(np.int8)

    def _plain_state(self, lane: int) -> tuple[KernelState, int]:
        self._configs(lane)
        return self.state._replace(adjacency=self.realization.adjacency), lane


class NarrowLanesEngine(LanesEngine):
    """The same kernel, compiled for vectors of half as many runs."""

    name = "narrow lanes"
    width = LANES // 2
    substitute = LanesEngine

"""The engine of the lanes."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rhorule.agents.moves import Move
from rhorule.model.fast.core.adjacency import Padded
from rhorule.model.fast.core.draw_blocks import BLOCK, make_deal
from rhorule.model.fast.core.state import COOPERATORS, HAS_ENDED, SWITCHES, World
from rhorule.model.fast.core.tables import Tables
from rhorule.model.fast.engine import Engine, KernelRun
from rhorule.model.fast.lanes import lane_kernel
from rhorule.model.fast.lanes.scaling import make_scores
from rhorule.model.fast.lattice.conflicts import make_reach
from rhorule.model.native.jit import kernel
from rhorule.model.native.kernel_draws import words_below
from rhorule.model.native.simd import LANES, aligned_zeros
from rhorule.model.networks.network import Lattice


def in_packs(count: int) -> list[slice]:
    """As few vectors as hold so many games, evenly filled."""
    size = math.ceil(count / math.ceil(count / LANES)) if count else 1
    return [slice(first, first + size) for first in range(0, count, size)]


class _Pack(NamedTuple):
    games: slice
    schedule: Any
    world: World


class LanesEngine(Engine):
    """More games than a vector holds play pack after pack, and share the order of turns."""

    def strategies(self, lane: int = 0) -> np.ndarray:
        shared, lane = self._place(lane)
        return (shared.scores.wholes[:, lane] > 0).view(np.int8)

    def _prepare(self) -> None:
        cases = np.zeros((1, self.parameters.n), self.arena.cases.dtype)
        self.world = self._world(self.arena.in_fours, cases, 0)
        self._packs = list(map(self._pack, in_packs(len(self.contests))))
        self.schedule = self._packs[0].schedule

    def _play_after(self, done: int, counts: np.ndarray, turns: np.ndarray) -> None:
        for games, schedule, world in self._packs:
            part = np.ascontiguousarray(counts[:, games])
            if not world.tally[:, HAS_ENDED].all():
                self._play(schedule, world, self.rules, self.arena.start.seed, done, part, turns)
            counts[:, games] = part

    def _place(self, lane: int) -> tuple[lane_kernel.Lanes, int]:
        pack, lane = divmod(lane, self._packs[0].games.stop)
        return self._packs[pack].schedule.lanes, lane

    def _pack(self, games: slice) -> _Pack:
        arena, contests, tally = self.arena, self.contests[games], self.tally[games]
        tables = Tables(*(table[games] for table in self.world.tables))
        world = self.world._replace(tables=tables, rho=self.world.rho[games], tally=tally)
        shared, movers = self._lanes(contests), np.arange(world.n)
        for lane, contest in enumerate(contests):
            movers |= contest.strategies.astype(np.int64) << 32 + lane
        tally[:, COOPERATORS] = 0
        kernel(lane_kernel.populate, shared, world, movers)(shared, world, movers)
        tally[:, SWITCHES] = 0
        if self.parameters.update == "sync":
            return _Pack(games, lane_kernel.LanesSync(shared, movers), world)
        side = arena.network.side if isinstance(arena.network, Lattice) else 0
        inside = Padded(side, arena.wiring.directions) if side else arena.in_fours
        return _Pack(games, lane_kernel.LanesInTurn(shared, inside, make_reach(side)), world)

    def _lanes(self, contests: Sequence[KernelRun]) -> lane_kernel.Lanes:
        arena, p = self.arena, self.parameters
        scores, scales = make_scores([contest.parameters.game for contest in contests], arena)
        by_bound: Counter[int] = Counter()
        for lane, contest in enumerate(contests):
            by_bound[words_below(contest.mix.rho)] += 1 << lane
        bounds = [(bound - 1, chosen) for bound, chosen in by_bound.items() if bound]
        return lane_kernel.Lanes(
            deal=make_deal(p.update, p.n, arena.network.degrees),
            scores=scores,
            scales=scales,
            least_rest=1e-12 * p.noise * float(scales.units.max()),
            bounds=np.array(bounds, dtype=np.uint32).reshape(-1, 2),
            firsts=arena.cases.firsts,
            causes=np.zeros(p.n * any(contest.is_watched for contest in contests), dtype=np.int64),
            secondary=aligned_zeros((BLOCK,), np.uint32),
            verdicts=aligned_zeros((BLOCK,), np.int64),
            picked=np.zeros(BLOCK, dtype=np.uint32),
            spans=np.zeros(BLOCK, dtype=np.int64),
            trials=np.zeros(BLOCK, dtype=np.uint16),
            leads=np.full(BLOCK, -np.inf, dtype=np.float32),
        )

    def _cases(self, lane: int) -> np.ndarray:
        self.arena.settle(self.strategies(lane), self.world.cases[0])
        return self.world.cases[0]

    def _moves(self, lane: int) -> np.ndarray:
        shared, lane = self._place(lane)
        causes = shared.causes >> lane
        moves = np.where(causes >> 32 & 1, Move.MUTATION, Move.PRIMARY + (causes & 1))
        return moves.astype(np.int8)

    def _plain_world(self, lane: int) -> tuple[World, int]:
        self._cases(lane)
        return self.world._replace(wiring=self.arena.wiring), lane

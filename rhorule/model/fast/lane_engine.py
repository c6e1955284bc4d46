"""The engine of the lanes: it turns games into scores."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from rhorule.agents.moves import Move
from rhorule.model.fast import lanes
from rhorule.model.fast.dealing import BLOCK, make_deal
from rhorule.model.fast.engine import Contest, Engine
from rhorule.model.fast.hashing import words_below
from rhorule.model.fast.jit import kernel
from rhorule.model.fast.reach import make_reach
from rhorule.model.fast.scores import LARGEST_DEGREE, POINT, Scores
from rhorule.model.fast.tables import Tables
from rhorule.model.fast.vectors import LANES, aligned_zeros
from rhorule.model.fast.wiring import Padded
from rhorule.model.fast.world import COOPERATORS, HAS_ENDED, SWITCHES, World
from rhorule.model.game import Game
from rhorule.model.networks.network import Lattice

_ONE = 2**POINT
_REACH = 32_000  # from the lowest score's whole part to the highest's
_ROUNDED_DOWN = 2  # what the replicator asks is less than 3 above its estimate
_ROUNDING = 0.1  # above the error of single precision in a lead


class Scoring(NamedTuple):
    terms: list[int]  # see `scores`
    unit: float  # a payoff of 1, in whole parts
    # 0 if scores have no fractions, 1 if they are exact, and 2 if the game is rounded. Whole parts
    # are out by less than this in a lead.
    doubt: int


def has_scores(game: Contest) -> bool:
    """Whether payoffs are sums, or one multiple of them, that single precision and scores hold."""
    p = game.parameters
    is_sum = p.network == "lattice" or not p.average_payoffs
    has_room = int(game.arena.degrees[-1]) <= LARGEST_DEGREE
    return is_sum and has_room and 1e-9 < (p.game.span or 1) < 1e9


def scoring(game: Game, degree: int) -> Scoring:
    """A game's scores on a network whose largest degree this is."""
    matrix, scale = game.in_whole_numbers()
    entries, games = [0, *matrix[0], *matrix[1]], max(degree + game.self_play, 1)
    reach = games * (max(entries) - min(entries) or 1)
    factors: list[Any] = [_REACH // reach * _ONE, _REACH * _ONE // reach]
    factors.append(Fraction(_REACH * _ONE, reach))
    doubt, factor = next((k, x) for k, x in enumerate(factors) if x)
    # A slope is never rounded to 0, so that a score still tells its case.
    (p, t), (s, r) = (
        (low := round(a * factor), low + (round((b - a) * factor) or (b > a) - (b < a)))
        for a, b in matrix
    )
    lowest = 3 * _ONE - games * min(0, p, t, s, r)
    # A defector's is rounded up, so that its whole part is that of a cooperator's negated.
    offsets = (_ONE - 1) * (doubt > 0) - lowest - p * game.self_play, lowest + r * game.self_play
    unit = Fraction(scale * factor * (games if game.average_payoffs else 1), _ONE)
    return Scoring([p - t, r - s, -p, s, *offsets], float(unit), doubt)


def _by_lane(rows: Any, dtype: Any) -> np.ndarray:
    table = aligned_zeros((len(rows), LANES), dtype)
    table[:, : len(rows[0])] = rows
    return table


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

    def _place(self, lane: int) -> tuple[lanes.Lanes, int]:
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
        kernel(lanes.populate, shared, world, movers)(shared, world, movers)
        tally[:, SWITCHES] = 0
        if self.parameters.update == "sync":
            return _Pack(games, lanes.LanesSync(shared, movers), world)
        side = arena.network.side if isinstance(arena.network, Lattice) else 0
        inside = Padded(side, arena.wiring.directions) if side else arena.in_fours
        return _Pack(games, lanes.LanesInTurn(shared, inside, make_reach(side)), world)

    def _lanes(self, contests: Sequence[Contest]) -> lanes.Lanes:
        arena, p = self.arena, self.parameters
        scorings = [scoring(c.parameters.game, int(arena.degrees[-1])) for c in contests]
        terms = _by_lane(np.transpose([x.terms for x in scorings]), np.int32)
        doubts, units = np.transpose([(x.doubt, x.unit) for x in scorings])
        games = int(arena.degrees[-1]) + p.self_play if p.average_payoffs else 1
        gaps = units * [(contest.parameters.game.span or 1) / games for contest in contests]
        by_bound: Counter[int] = Counter()
        for lane, contest in enumerate(contests):
            by_bound[words_below(contest.mix.rho)] += 1 << lane
        bounds = [(bound - 1, chosen) for bound, chosen in by_bound.items() if bound]
        return lanes.Lanes(
            deal=make_deal(p.update, p.n, arena.network.degrees),
            scores=Scores(
                wholes=aligned_zeros((p.n, LANES), np.int16),
                fractions=aligned_zeros((p.n * doubts.any(), LANES), np.int16),
                terms=terms,
                parts=_by_lane(np.vstack(np.divmod(terms, _ONE)), np.int16),
                sums=aligned_zeros((SWITCHES + 1, LANES), np.int16),
                bound=np.zeros(1, dtype=np.int64),
            ),
            leads=_by_lane([doubts // 2, -doubts], np.int16),
            replicator=lanes.Replicator(
                gap=int(gaps.max() * (1 - 1e-9) * 2**17),
                self_play=int(p.self_play),
                shares=_by_lane([gaps / gaps.max() * 2**15], np.uint16),
                margins=_by_lane([doubts + _ROUNDED_DOWN, -doubts], np.int16),
                asked=np.zeros(BLOCK, dtype=np.uint16),
            ),
            fermi=lanes.Fermi(
                least_rest=1e-12 * p.noise * float(units.max()),
                units=_by_lane([units], np.float32),
                margins=_by_lane([doubts + _ROUNDING, -doubts - _ROUNDING], np.float32),
                asked=np.full(BLOCK, -np.inf, dtype=np.float32),
            ),
            bounds=np.array(bounds, dtype=np.uint32).reshape(-1, 2),
            firsts=arena.cases.firsts,
            causes=np.zeros(p.n * any(contest.is_watched for contest in contests), dtype=np.int64),
            secondary=aligned_zeros((BLOCK,), np.uint32),
            verdicts=aligned_zeros((BLOCK,), np.int64),
            picked=np.zeros(BLOCK, dtype=np.uint32),
            spans=np.zeros(BLOCK, dtype=np.int64),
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

"""The engine of the lanes: it turns games into scores."""

from __future__ import annotations

from collections import Counter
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
from rhorule.model.fast.rules import REPLICATOR
from rhorule.model.fast.scores import LARGEST_DEGREE, POINT, Scores
from rhorule.model.fast.vectors import LANES, aligned_zeros
from rhorule.model.fast.wiring import Padded
from rhorule.model.fast.world import COOPERATORS, SWITCHES, World
from rhorule.model.game import Game
from rhorule.model.networks.network import Lattice

_ONE = 2**POINT
_REACH = 32_000  # from the lowest score's whole part to the highest's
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


class LanesEngine(Engine):
    def strategies(self, lane: int = 0) -> np.ndarray:
        return (self.schedule.lanes.scores.wholes[:, lane] > 0).view(np.int8)

    def _prepare(self) -> None:
        arena, p = self.arena, self.parameters
        self.world = self._world(arena.in_fours, np.zeros((1, p.n), arena.cases.dtype), 0)
        shared, movers = self._lanes(), np.arange(p.n)
        for lane, contest in enumerate(self.contests):
            movers |= contest.strategies.astype(np.int64) << 32 + lane
        self.tally[:, COOPERATORS] = 0
        kernel(lanes.populate, shared, self.world, movers)(shared, self.world, movers)
        self.tally[:, SWITCHES] = 0
        if p.update == "sync":
            self.schedule = lanes.LanesSync(shared, movers)
        elif isinstance(lattice := arena.network, Lattice):
            inside = Padded(lattice.side, arena.wiring.directions)
            self.schedule = lanes.LanesInTurn(shared, inside, make_reach(lattice.side))
        else:
            self.schedule = lanes.LanesInTurn(shared, arena.in_fours, make_reach(0))

    def _lanes(self) -> lanes.Lanes:
        arena, p, contests = self.arena, self.parameters, self.contests
        scorings = [scoring(c.parameters.game, int(arena.degrees[-1])) for c in contests]
        terms = _by_lane(np.transpose([x.terms for x in scorings]), np.int32)
        doubts, units = np.transpose([(x.doubt, x.unit) for x in scorings])
        if self.rules.secondary == REPLICATOR:
            games = int(arena.degrees[-1]) + p.self_play if p.average_payoffs else 1
            units *= [(c.parameters.game.span or 1) / games / 2**32 for c in contests]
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
            margins=_by_lane([doubts + _ROUNDING, -doubts - _ROUNDING], np.float32),
            units=_by_lane([units], np.float32),
            self_play=int(p.self_play),
            least_rest=1e-12 * p.noise * float(units.max()),
            bounds=np.array(bounds, dtype=np.uint32).reshape(-1, 2),
            firsts=arena.cases.firsts,
            causes=np.zeros(p.n * any(contest.is_watched for contest in contests), dtype=np.int64),
            secondary=aligned_zeros((BLOCK,), np.uint32),
            verdicts=aligned_zeros((BLOCK,), np.int64),
            picked=np.zeros(BLOCK, dtype=np.uint32),
            asked=np.full(BLOCK, -np.inf, dtype=np.float32),  # as the random rule has it
        )

    def _cases(self, lane: int) -> np.ndarray:
        self.arena.settle(self.strategies(lane), self.world.cases[0])
        return self.world.cases[0]

    def _moves(self, lane: int) -> np.ndarray:
        causes = self.schedule.lanes.causes >> lane
        return np.where(causes >> 32 & 1, Move.MUTATION, Move.PRIMARY + (causes & 1)).astype(
            np.int8
        )

    def _plain_world(self, lane: int) -> tuple[World, int]:
        self._cases(lane)
        return self.world._replace(wiring=self.arena.wiring), lane

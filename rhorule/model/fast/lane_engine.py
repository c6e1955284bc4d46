"""The engine of the lanes: it turns games into whole units."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from rhorule.agents.moves import Move
from rhorule.model.fast import lanes
from rhorule.model.fast.dealing import AHEAD, BLOCK, make_deal
from rhorule.model.fast.engine import Engine
from rhorule.model.fast.hashing import words_below
from rhorule.model.fast.jit import kernel
from rhorule.model.fast.rules import REPLICATOR
from rhorule.model.fast.vectors import LANES, aligned_zeros
from rhorule.model.fast.world import COOPERATORS, SWITCHES, World
from rhorule.model.game import Game
from rhorule.model.parameters import Parameters

_NARROW, _WIDE = 2**15 - 1, 2**30  # the largest scores


class Scoring(NamedTuple):
    terms: list[int]  # see `lanes`
    unit: float  # of payoff
    largest: int


def has_scores(parameters: Parameters) -> bool:
    """Whether payoffs are sums, or one multiple of them, of a size that single precision holds."""
    is_sum = parameters.network == "lattice" or not parameters.average_payoffs
    return is_sum and 1e-9 < (parameters.game.span or 1) < 1e9


def scoring(game: Game, degree: int) -> Scoring:
    """A game's scores on a network whose largest degree this is."""
    matrix, scale = game.in_whole_numbers()
    entries, games = [0, *matrix[0], *matrix[1]], degree + game.self_play
    reach, factor, doubt = max(games, 1) * (max(entries) - min(entries)), Fraction(1), 0
    if reach >= _WIDE:  # a score is then wrong by half a unit a game
        factor, doubt = Fraction(_WIDE, 2 * reach), games + 2
    (p, t), (s, r) = ([round(entry * factor) for entry in row] for row in matrix)
    offset = 1 + doubt - games * min(0, p, t, s, r)
    terms = [p - t, r - s, -p, s, -offset - p * game.self_play, offset + r * game.self_play, doubt]
    unit = scale * factor * (max(games, 1) if game.average_payoffs else 1)
    return Scoring(terms, float(unit), max(degree, offset + games * max(0, p, t, s, r)))


class LanesEngine(Engine):
    def strategies(self, lane: int = 0) -> np.ndarray:
        return (self.schedule.scores[:, lane] > 0).view(np.int8)

    def _prepare(self) -> None:
        arena, p, contests = self.arena, self.parameters, self.contests
        count = len(contests)
        scorings = [scoring(c.parameters.game, int(arena.degrees[-1])) for c in contests]
        dtype = np.int16 if max(x.largest for x in scorings) <= _NARROW else np.int32
        terms, units = aligned_zeros((7, LANES), dtype), aligned_zeros((LANES,), np.float32)
        terms[:, :count] = np.transpose([x.terms for x in scorings])
        for lane, (contest, scored) in enumerate(zip(contests, scorings, strict=True)):
            span = contest.parameters.game.span if self.rules.secondary == REPLICATOR else 1
            units[lane] = scored.unit * (span or 1)
        bounds = aligned_zeros((1, LANES), np.uint32)
        below = [words_below(contest.mix.rho) for contest in contests]
        bounds[0, :count] = [max(bound - 1, 0) for bound in below]
        movers = np.arange(p.n)
        for lane, contest in enumerate(contests):
            movers |= contest.strategies.astype(np.int64) << 32 + lane
        self.world = self._world(arena.wiring, np.zeros((1, p.n), arena.cases.dtype), 0)
        self.schedule = lanes.Lanes(
            deal=make_deal(p.update, p.n, arena.network.degrees),
            scores=aligned_zeros((p.n, LANES), dtype),
            terms=terms,
            units=units,
            games=(0.0, 1.0) if p.average_payoffs else (1.0, float(p.self_play)),
            picked=np.zeros(min(p.n, BLOCK) + AHEAD, dtype=np.uint32),
            asked=np.full(
                (2, min(p.n, BLOCK)), -np.inf, dtype=np.float32
            ),  # as the random rule has it
            bounds=bounds,
            drawing=sum((bound > 0) << lane for lane, bound in enumerate(below)),
            firsts=arena.cases.firsts,
            sums=aligned_zeros((SWITCHES + 1, LANES), np.int32),
            causes=np.zeros(p.n * any(contest.is_watched for contest in contests), dtype=np.int64),
            movers=movers,
        )
        self.tally[:, COOPERATORS] = 0
        kernel(lanes.populate, self.schedule, self.world)(self.schedule, self.world)
        self.tally[:, SWITCHES] = 0

    def _cases(self, lane: int) -> np.ndarray:
        self.arena.settle(self.strategies(lane), self.world.cases[0])
        return self.world.cases[0]

    def _moves(self, lane: int) -> np.ndarray:
        causes = self.schedule.causes >> lane
        return np.where(causes >> 32 & 1, Move.MUTATION, Move.PRIMARY + (causes & 1)).astype(
            np.int8
        )

    def _plain_world(self, lane: int) -> tuple[World, int]:
        self._cases(lane)
        return self.world, lane

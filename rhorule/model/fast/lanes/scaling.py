"""Turning games into the scaled payoffs of `fixed_point`.

A *lead* is the amount by which one player's payoff exceeds another's.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from rhorule.model.fast.core.state import SWITCHES
from rhorule.model.fast.kernel_engine import KernelRun, Realization
from rhorule.model.fast.lanes.fixed_point import LARGEST_DEGREE, POINT, ScaledPayoffs
from rhorule.model.fast.lanes.simd_rules import Scales
from rhorule.model.games.two_by_two import Game
from rhorule.model.native.simd import lane_table

_ONE = 2**POINT
_LOWEST = 3  # This is the smallest size of a scaled payoff. It exceeds any rounding error.
_REACH = 32_000  # This is the range from the lowest whole part to the highest.
_ROUNDED_DOWN = 2  # The lead that the replicator needs is less than 3 above its estimate.
_ROUNDING = 0.1  # This exceeds the error of single precision in a lead.


class _Scaling(NamedTuple):
    terms: list[int]  # These are one column of `ScaledPayoffs.terms`.
    unit: float  # `Scales` explains this field and the next two.
    gap: float
    lifts: tuple[float, float]
    # This is 0 if the scaled payoffs have no fractions, 1 if they have exact ones, and 2 if the
    # game is rounded. A lead that is worked out from whole parts is wrong by no more than this.
    doubt: int


def fits_fixed_point(run: KernelRun) -> bool:
    """Whether the run's payoffs can be held in fixed point and in single precision.

    They must be sums over the neighbours, or such sums divided by one number for all players.
    """
    p = run.parameters
    is_sum = p.network == "lattice" or not p.average_payoffs
    has_room = int(run.realization.degrees[-1]) <= LARGEST_DEGREE
    return is_sum and has_room and 1e-9 < (p.game.span or 1) < 1e9


def _scaling(game: Game, degree: int) -> _Scaling:
    """How a game is scaled on a network whose largest degree is `degree`."""
    matrix, scale = game.in_whole_numbers()
    entries, encounters = [0, *matrix[0], *matrix[1]], max(degree + game.self_play, 1)
    reach = encounters * (max(entries) - min(entries) or 1)
    factors: list[Any] = [_REACH // reach * _ONE, _REACH * _ONE // reach]
    factors.append(Fraction(_REACH * _ONE, reach))
    doubt, factor = next((k, x) for k, x in enumerate(factors) if x)
    # A slope is never rounded to 0, so that a scaled payoff still tells the configuration.
    (p, t), (s, r) = (
        (low := round(a * factor), low + (round((b - a) * factor) or (b > a) - (b < a)))
        for a, b in matrix
    )
    loss = -min(0, p, t, s, r)
    raised = _LOWEST * _ONE + encounters * loss
    # A defector's value is rounded up, so that its whole part is exactly the negative of the whole
    # part of a cooperator with the same payoff.
    offsets = (_ONE - 1) * (doubt > 0) - raised - p * game.self_play, raised + r * game.self_play
    unit = float(Fraction(scale * factor, _ONE))
    return _Scaling(
        terms=[p - t, r - s, -p, s, *offsets],
        unit=unit * (encounters if game.average_payoffs else 1),
        gap=unit * (game.span or 1),
        lifts=((loss * game.self_play - raised) / _ONE, loss / _ONE),
        doubt=doubt,
    )


def make_scaled_payoffs(
    games: Sequence[Game], realization: Realization, lanes: int
) -> tuple[ScaledPayoffs, Scales]:
    """Make the arrays for these games. `lane_kernel.populate` fills in the players' values."""

    def by_lane(rows: Any, dtype: Any) -> np.ndarray:
        table = lane_table(len(rows), lanes, dtype)
        table["lanes"][:, : len(games)] = rows
        return table

    n, degree = realization.network.n, int(realization.degrees[-1])
    terms, units, gaps, lifts, doubts = (
        np.array(column).T for column in zip(*(_scaling(x, degree) for x in games), strict=True)
    )
    scaled = ScaledPayoffs(
        wholes=lane_table(n, lanes, np.int16),
        fractions=lane_table(n if doubts.any() else 0, lanes, np.int16),
        terms=by_lane(terms, np.int32),
        parts=by_lane(np.vstack(np.divmod(terms, _ONE)), np.int16),
        sums=lane_table(SWITCHES + 1, lanes, np.int16),
        bound=np.zeros(1, dtype=np.int64),
    )
    return scaled, Scales(
        margins=by_lane([doubts // 2, -doubts], np.int16),
        gap=int(gaps.max() * (1 - 1e-9) * 2**17),
        self_play=int(games[0].self_play),
        shares=by_lane([gaps / gaps.max() * 2**15], np.uint16),
        trial_margins=by_lane([doubts + _ROUNDED_DOWN, -doubts], np.int16),
        units=by_lane([units], np.float32),
        lifts=by_lane(lifts, np.float32),
        errors=by_lane([doubts + _ROUNDING], np.float32),
    )

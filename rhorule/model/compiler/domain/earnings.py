"""The games' payoffs and bounds, from the arrays of `game_tables.py`."""

from __future__ import annotations

from typing import Any

from rhorule.model.compiler.domain import columns
from rhorule.model.compiler.frontend import constants, sequences
from rhorule.model.compiler.ir.refusals import Refusal
from rhorule.model.compiler.ir.registry import member, primitive
from rhorule.model.compiler.ir.translation import Translation
from rhorule.model.compiler.ir.values import Kind, Value, integer, of_kind
from rhorule.model.compiler.library.numbers import ieee
from rhorule.model.compiler.library.objects import insist, refuse
from rhorule.model.games.weighted import WeightedGame

_NO_SUCH_CASE = "the game's payoffs are tabled for the network's degrees; ask for one of those"
_NOISE = 2.0**-85  # Rounding may leave this share of the widest gap, where the exact result is 0.


@primitive
def form(c: Translation, field: Value) -> Value:
    return constants.constant(c, getattr(columns.game_form(c), field.constant))


@primitive
def _float_in(c: Translation, table: Value, position: Value) -> Value:
    return of_kind(Kind.FLOAT, _int_in.emit(c, table, position).bits)


@primitive
def _int_in(c: Translation, table: Value, position: Value) -> Value:
    return integer(c.ir.load("game", c.ir.fixed(table.constant), sequences.whole(c, position).bits))


@primitive
def _scale(c: Translation) -> Value:
    return integer(c.ir.fixed("scale"))


@primitive
def _stretch(c: Translation, given: Value) -> Value:
    ir, degree = c.ir, sequences.whole(c, given).bits
    if c.request.lattice_degree:
        c.require(ir.test("eq", degree, c.request.lattice_degree), Refusal, _NO_SUCH_CASE)
        return integer(0)
    c.require(ir.test("ule", degree, ir.fixed("largest degree")), Refusal, _NO_SUCH_CASE)
    first = ir.load("game", ir.fixed("first cases"), degree)
    c.require(ir.test("sge", first, 0), Refusal, _NO_SUCH_CASE)
    return integer(first)


@member("strategies", "game", is_property=True)
def _strategies(game: Any) -> Any:
    return form("strategies")


@member("widest_gap", "game")
def _widest_gap(game: Any, degree: Any) -> float:
    if form("kind") == "weighted":
        return WeightedGame.widest_gap(game, degree)
    return _float_in("game", _stretch(degree))


@member("floor", "game")
def _floor(game: Any, degree: Any) -> float:
    if form("kind") == "weighted":
        return WeightedGame.floor(game, degree)
    return _float_in("game", _stretch(degree) + 1)


@member("entry", "game")
def _weighted_entry(game: Any, own: Any, other: Any) -> float:
    kinds = len(game.strategies)
    if form("kind") != "weighted":
        refuse("only a weighted game has `entry`; use game.earnings(player, strategy)")
    insist(0 <= own < kinds and 0 <= other < kinds, "the game has no such strategy")
    return _float_in("pairs", kinds * own + other)


@member("payoff", "game")
def _payoff(game: Any, strategy: Any, cooperators: Any, degree: Any) -> float:
    if form("kind") != "tabled" or len(game.strategies) > 2:
        refuse(
            "only a 2 × 2 game on a fixed network has `payoff`; use game.earnings(player, strategy)"
        )
    insist(0 <= strategy <= 1 and 0 <= cooperators <= degree, _NO_SUCH_CASE)
    return _float_in("game", _stretch(degree) + 2 + 2 * cooperators + strategy)


@member("earnings", "game")
def _earnings(game: Any, player: Any, strategy: Any) -> float:
    kinds, degree = len(game.strategies), len(player.neighbors)
    insist(0 <= strategy < kinds, "the game has no such strategy; count them from 0")
    if form("kind") == "weighted":
        return WeightedGame.earnings(game, player, strategy)
    if form("kind") == "tabled":
        return _float_in("game", _stretch(degree) + 2 + kinds * code(player) + strategy)
    if form("kind") == "groups":
        games, (high, low) = degree + 1, _in_group(player, player, strategy)
        for centre in player.neighbors:
            high, low = _plus((high, low), _in_group(centre, player, strategy))
    else:
        games, high, low = degree, 0.0, 0.0
        if player.model.self_play:
            games, (high, low) = degree + 1, _entry("pairs", 2 * (kinds * strategy + strategy))
        for other in player.neighbors:
            high, low = _plus((high, low), _entry("pairs", 2 * (kinds * strategy + other.strategy)))
    if form("is_whole"):
        return high / (_scale() * (max(games, 1) if player.model.average_payoffs else 1))
    if player.model.average_payoffs and games:
        mean = high / games
        high, low = mean, (ieee("fma", -mean, games, high) + low) / games
    return high + low if abs(high + low) > _NOISE * game.widest_gap(degree) else 0.0


def _in_group(centre: Any, player: Any, strategy: Any) -> tuple[float, float]:
    kinds = len(form("strategies"))
    total = code(centre) + weight(centre.strategy) + (weight(strategy) - weight(player.strategy))
    key, first = kinds * total + strategy, _stretch(len(centre.neighbors)) + 2
    if form("is_dense"):
        return _entry("game", first + 2 * key)
    count = left = _int_in("game", first)
    position = 0
    while left > 1:
        half = left >> 1
        position += half * (_int_in("game", first + 1 + position + half) <= key)
        left -= half
    return _entry("game", first + 1 + count + 2 * position)


def weight(strategy: Any) -> int:
    return strategy if len(form("strategies")) == 2 else _int_in("weights", strategy)


def code_of(player: Any) -> int:
    return sum(weight(other.strategy) for other in player.neighbors)


@primitive
def code(c: Translation, player: Value) -> Value:
    if c.phase in columns.PLAYING and columns.game_form(c).is_dense:
        return columns.around(c, player.bits)
    return c.call(code_of, player)


def _entry(table: str, position: int) -> tuple[float, float]:
    return _float_in(table, position), _float_in(table, position + 1)


def _plus(a: Any, b: Any) -> tuple[float, float]:
    """Knuth's two-sum."""
    high = a[0] + b[0]
    if form("is_whole"):
        return high, 0.0
    part = high - a[0]
    return high, a[1] + b[1] + ((a[0] - (high - part)) + (b[0] - part))

"""What the compiler adds to death-birth and birth-death, whose source it translates."""

from __future__ import annotations

import math
from typing import Any

from rhorule.agents import reproduction
from rhorule.agents.imitation import needs_role_model
from rhorule.agents.neighborhoods import observed, position_among, weight_at
from rhorule.model import draws
from rhorule.model.compiler.domain import columns, earnings, players, topology
from rhorule.model.compiler.domain.player_intrinsics import in_full
from rhorule.model.compiler.frontend import sequences
from rhorule.model.compiler.frontend.arithmetic import real
from rhorule.model.compiler.frontend.operators import boolean
from rhorule.model.compiler.ir import flow
from rhorule.model.compiler.ir.registry import Primitive, member, primitive, replaces
from rhorule.model.compiler.ir.translation import Translation
from rhorule.model.compiler.ir.values import Kind, Operand, Value, integer, known, of_kind
from rhorule.model.parameters import Parameters
from rhorule.model.sum_tree import SumTree

_MARGIN = 1 - 1e-5  # This is far more than the rounding errors of a sum of fitnesses.

for _name in ("begin_generation", "refresh", "draw", "_add_up"):
    member(_name, "tree")(getattr(SumTree, _name))


@member("depth", "tree", is_property=True)
@primitive
def _depth(c: Translation, tree: Value) -> Value:
    return integer(c.ir.op("and", c.ir.fixed("depth"), 31))


@member("may_be_stale", "tree", is_property=True)
@primitive
def _may_be_stale(c: Translation, tree: Value) -> Value:
    return boolean(c, c.ir.test("ne", c.ir.fixed("resumed"), 0))


def _keep_in_array(name: str, kind: Kind) -> None:
    def load(c: Translation, _: Value, position: Value) -> Value:
        return of_kind(kind, c.ir.load(name, c.ir.fixed(name), position.bits))

    def store(c: Translation, _: Value, position: Value, number: Value) -> None:
        c.ir.store(name, c.ir.fixed(name), position.bits, number.bits)

    member("[]", name)(Primitive(load))
    member("[]=", name)(Primitive(store))


def _keep_in_word(name: str, kind: Kind) -> None:
    member(name, "tree", is_property=True)(Primitive(lambda c, _: of_kind(kind, c.ir.get(name))))
    member(f"{name}=", "tree")(Primitive(lambda c, _, number: c.ir.put(name, number.bits)))


_keep_in_array("sums", Kind.FLOAT)
_keep_in_array("changed", Kind.INT)
_keep_in_word("peak", Kind.FLOAT)
_keep_in_word("changes", Kind.INT)


@replaces(position_among, takes=None)
@primitive
def _position_among(c: Translation, count: Value, number: Value) -> Value:
    """The product is small, so it needs none of the checks of `int`."""
    size = c.ir.emit(f"sitofp i64 {count.bits} to double")
    product = c.ir.emit(f"fmul double {c.ir.to_double(number.bits)}, {size}")
    return integer(c.ir.emit(f"fptosi double {product} to i64"))


def draw_ahead(n: int) -> None:
    """Work out the first n numbers of each purpose, which vector instructions do much faster."""
    for slot in range(n):
        _keep_number(draws.BIRTH, slot)
        if _rule() is reproduction.copy_parent:
            _keep_number(draws.SITE, slot)


def _number(c: Translation, purpose: int, slot: Operand) -> Value:
    word = topology.wide_word(c, purpose, slot)
    return real(c, topology.uniform(c, c.ir.op("lshr", word, 12), 52))


@primitive
def _keep_number(c: Translation, purpose: Value, slot: Value) -> None:
    name, number = f"numbers {purpose.bits}", _number(c, int(purpose.bits), slot.bits)
    c.ir.store(name, c.ir.fixed(name), slot.bits, number.bits)
    c.facts.note(name)


def _fine_uniform(purpose: int) -> Primitive:
    def emit(c: Translation, _: Value, given: Value) -> Value:
        columns.side_effect(c)
        ir, name, slot = c.ir, f"numbers {purpose}", sequences.whole(c, given).bits
        return flow.fork(
            c,
            c.phase == "in turn" and name in c.facts and ir.test("ult", slot, ir.fixed("n")),
            lambda: of_kind(Kind.FLOAT, ir.load(name, ir.fixed(name), slot)),
            lambda: _number(c, purpose, slot),
        )

    return Primitive(emit)


member("site", "draws")(_fine_uniform(draws.SITE))
member("birth", "draws")(_fine_uniform(draws.BIRTH))


@member("may_change_any_payoff", "payoffs", is_property=True)
@primitive
def _may_change_any_payoff(c: Translation, updater: Value) -> Value:
    """The agents must assume it of any code of the user's, but here that code has been seen."""
    facts = (columns.PAYS_BY_HAND, columns.CONVERTS)
    return known(
        c.request.rewires
        or any(fact in c.facts for fact in facts)
        or not players.are_standard(c, "play", "payoff")
    )


def has_parent_alike(player: Any) -> bool:
    """Whether it is certain, before any fitness is read, that the parent has the same strategy."""
    if _rule() is reproduction.copy_parent:
        return player._parent_now.strategy == player.strategy
    if _rule() is not reproduction.draw_parent or not _is_bounded():
        return False
    unlike, total = _weight_of_unlike(player)
    return player.model.draws.birth(_turn()) * (_fitness_ratio() * total) >= unlike


_draw_parent = in_full(reproduction.draw_parent)


@replaces(reproduction.draw_parent, takes=None)
def _draw_parent_unless_certain(player: Any) -> Any:
    if _is_bounded() and _is_counted(player) and not needs_role_model(player):
        unlike, total = _weight_of_unlike(player)
        if player.model.draws.birth(player._draws_slot) * total < _fitness_ratio() * unlike:
            return 1 - player.strategy
    return _draw_parent(player)


def _weight_of_unlike(player: Any) -> tuple[float, float]:
    """The weight of those observed who have another strategy, and that of all.

    The chance of such a parent is within a factor `_fitness_ratio` of the quotient. Under weak
    selection that nearly always settles the draw.
    """
    if _is_counted(player):
        degree = len(player.neighbors)
        return float(abs(earnings.code(player) - degree * player.strategy)), float(degree)
    unlike = total = 0.0
    for position, other in enumerate(observed(player)):
        weight = weight_at(player._observed_link_weights, position)
        unlike, total = unlike + weight * (other.strategy != player.strategy), total + weight
    return unlike, total


def _is_counted(player: Any) -> bool:
    """Whether the number of those observed who cooperate is kept up to date."""
    is_two_by_two = earnings.form("kind") == "tabled" and len(earnings.form("strategies")) == 2
    return is_two_by_two and player._observed_players is None


@primitive
def _turn(c: Translation) -> Value:
    return integer(c.slot)


@primitive
def _rule(c: Translation) -> Value:
    return known(c.schedule.rule)


@primitive
def _is_bounded(c: Translation) -> Value:
    """Whether the game's bounds hold for all payoffs, and reading one has no effect."""
    is_standard = players.are_standard(c, "play", "payoff") and not c.request.rewires
    return known(is_standard and columns.PAYS_BY_HAND not in c.facts)


@primitive
def _fitness_ratio(c: Translation) -> Value:
    return of_kind(Kind.FLOAT, c.ir.fixed("fitness ratio"))


def fitness_ratio(parameters: Parameters, game: Any, strength: float) -> float:
    """A little less than the least possible fitness over the largest, up to this strength.

    It is NaN if a fitness may be refused, since no turn must then be skipped.
    """
    degree, selection = strength if parameters.weights else int(strength), parameters.selection
    lowest, gap = game.floor(degree), selection * game.widest_gap(degree)
    if parameters.fitness != "linear":
        return math.exp(-gap) * _MARGIN if gap < reproduction.MOST_EXPONENT / 2 else math.nan
    least = 1 - selection + selection * lowest
    if least < 0:
        return math.nan
    # Rounding errors of the size of the terms must not count beside a small difference of them.
    is_clear = least > 1e-6 * (1 + selection + gap)
    return least / (least + gap) * _MARGIN if is_clear else 0.0

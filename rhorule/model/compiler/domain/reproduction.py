"""What the compiler adds to death-birth and birth-death, whose source it translates."""

from __future__ import annotations

from typing import Any

from rhorule.agents import reproduction
from rhorule.agents.neighborhoods import observed
from rhorule.model import draws
from rhorule.model.compiler.domain import columns, earnings, players, topology
from rhorule.model.compiler.frontend import sequences
from rhorule.model.compiler.frontend.arithmetic import real
from rhorule.model.compiler.frontend.operators import boolean
from rhorule.model.compiler.ir.registry import Primitive, member, primitive
from rhorule.model.compiler.ir.translation import Translation
from rhorule.model.compiler.ir.values import Kind, Value, integer, known, of_kind
from rhorule.model.compiler.library.objects import fact
from rhorule.model.sum_tree import SumTree

for _name in ("fill", "refresh", "draw"):
    member(_name, "tree")(getattr(SumTree, _name))


@member("depth", "tree", is_property=True)
@primitive
def _depth(c: Translation, tree: Value) -> Value:
    return integer(c.ir.op("and", c.ir.fixed("depth"), 31))


@member("[]", "sums")
@primitive
def _sum(c: Translation, sums: Value, node: Value) -> Value:
    return of_kind(Kind.FLOAT, c.ir.load("sums", c.ir.fixed("sums"), node.bits))


@member("[]=", "sums")
@primitive
def _set_sum(c: Translation, sums: Value, node: Value, total: Value) -> None:
    assert total.kinds <= {Kind.FLOAT, Kind.NP_FLOAT}
    c.ir.store("sums", c.ir.fixed("sums"), node.bits, total.bits)


def _fine_uniform(purpose: int) -> Primitive:
    def emit(c: Translation, _: Value, slot: Value) -> Value:
        columns.side_effect(c)
        word = topology.wide_word(c, purpose, sequences.whole(c, slot).bits)
        return real(c, topology.uniform(c, c.ir.op("lshr", word, 12), 52))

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
    if _rule() is not reproduction.draw_parent or not _is_fitness_safe():
        return False
    if earnings.form("kind") == "tabled" and player._observed_players is None:
        return earnings.code(player) == len(player.neighbors) * earnings.weight(player.strategy)
    unlike = 0
    for other in observed(player):
        unlike |= other.strategy ^ player.strategy
    return not unlike


@primitive
def _rule(c: Translation) -> Value:
    return known(c.schedule.rule)


def _is_fitness_safe() -> bool:
    """Whether no fitness can be refused, so that it makes no difference which are worked out."""
    return _are_payoffs_standard() and not fact(columns.PAYS_BY_HAND) and _is_game_within_bounds()


@primitive
def _are_payoffs_standard(c: Translation) -> Value:
    return known(players.are_standard(c, "play", "payoff") and not c.request.rewires)


@primitive
def _is_game_within_bounds(c: Translation) -> Value:
    return boolean(c, c.ir.test("ne", c.ir.fixed("safe fitness"), 0))

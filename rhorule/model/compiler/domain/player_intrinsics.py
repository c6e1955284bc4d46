"""The standard player's draws, and shortcuts through the built-in rules.

All else of `Player` and of the rules is compiled from their own source.
"""

from __future__ import annotations

import math
from types import FunctionType
from typing import Any

import mesa

from rhorule.agents import imitation, rules
from rhorule.agents.neighborhoods import observed
from rhorule.agents.player import Player
from rhorule.errors import InputError
from rhorule.model import draws
from rhorule.model.compiler.domain import columns, players, topology
from rhorule.model.compiler.frontend import attribute_access, sequences
from rhorule.model.compiler.frontend.arithmetic import real
from rhorule.model.compiler.frontend.operators import boolean
from rhorule.model.compiler.ir import flow
from rhorule.model.compiler.ir.registry import Primitive, member, primitive, replaces
from rhorule.model.compiler.ir.translation import Translation
from rhorule.model.compiler.ir.values import (
    NUMBERS,
    Kind,
    Part,
    Value,
    integer,
    known,
    of_kind,
    static,
)
from rhorule.model.compiler.library.objects import fact


@primitive
def _given(c: Translation, name: Value, player: Value) -> Value:
    """What the parameters give a player at the start."""
    if name.constant != "rho":
        return integer(c.ir.load("given", c.ir.fixed(f"given {name.constant}"), player.bits, 8))
    if c.watch("one rho", lambda environment: isinstance(environment.parameters.rho, float)):
        rho = attribute_access.get(c, static(Part("parameters")), "rho")
        c.sources[rho] = "rho"
        return rho
    return of_kind(Kind.FLOAT, c.ir.load("given", c.ir.fixed("given rho"), player.bits))


@replaces(Player.__init__, takes=None)
def initialize(self: Any, model: Any) -> None:
    super(Player, self).__init__(model)
    self.strategy = self.next_strategy = self._strategy_last_decided = _given("strategy", self)
    self.zealot = bool(_given("zealot", self))
    self.rho = _given("rho", self)
    self.payoff = 0.0
    _note_initialized()


@primitive
def _note_initialized(c: Translation) -> None:
    c.variables[columns.SET, columns.INITIALIZED] = known(None)


@replaces(mesa.Agent.__init__, takes=None)
def _initialize_agent(self: Any, model: Any) -> None:
    super(mesa.Agent, self).__init__()  # The user's class may have a base class after Mesa's.


@replaces(Player.draw, takes=None)
@primitive
def _draw(c: Translation, player: Value) -> Value:
    ir = c.ir
    columns.side_effect(c, lasts=False)

    def begin() -> Value:
        slot = columns.slot(c, player.bits).bits
        return integer(ir.op("or", topology.wide_word(c, draws.STREAM, slot), 1))

    stored = columns.stream(c, player.bits)
    state = flow.fork(c, ir.test("eq", stored, 0), begin, lambda: integer(stored)).bits
    columns.set_stream(c, player.bits, ir.op("mul", state, draws.STRIDE))
    return real(c, topology.uniform(c, ir.op("lshr", state, 12), 52))


def _uniform(purpose: int) -> Primitive:
    def emit(c: Translation, _: Value, slot: Value) -> Value:
        columns.side_effect(c, lasts=False)
        return real(
            c, topology.uniform(c, topology.word(c, purpose, sequences.whole(c, slot).bits), 32)
        )

    return Primitive(emit)


member("rule", "draws")(_uniform(draws.RULE))
member("mutation", "draws")(_uniform(draws.MUTATION))
member("role_model", "draws")(_uniform(draws.ROLE_MODEL))
member("tie", "draws")(_uniform(draws.TIE))
member("mutant", "draws")(_uniform(draws.MUTANT))


@member("pick", "draws")
@primitive
def _pick(c: Translation, _: Value, slot: Value, degree: Value) -> Value:
    ir, word = c.ir, topology.word(c, draws.RULE, sequences.whole(c, slot).bits)
    spread = ir.op("and", ir.op("mul", word, draws.GOLDEN32), 2**32 - 1)
    return integer(ir.op("lshr", ir.op("mul", spread, sequences.whole(c, degree).bits), 32))


@member("cooperation", "model", is_property=True)
def _cooperation(model: Any) -> float:
    return _cooperators() / len(model.players)


@primitive
def _cooperators(c: Translation) -> Value:
    return integer(c.ir.get("cooperators"))


@member("checked", "rule")
def _checked(rule: Any, name: str, player: Any) -> Any:
    choice = rule(player)
    if choice not in (0, 1) and len(player.model.game.strategies) == 2:
        raise InputError(
            f"rule {name} returned neither 1 (cooperate) nor 0 (defect), but {choice!r};"
            " it must return one of them on every path"
        )
    return choice


@primitive
def is_recorded(c: Translation) -> Value:
    return boolean(c, columns.is_recorded(c))


@replaces(imitation.needs_role_model, takes=None)
def _needs_role_model(player: Any) -> bool:
    return not player._role_model_named and (fact(columns.READS_ROLE_MODEL) or is_recorded())


@primitive
def _is_unobserved(c: Translation, *methods: Value) -> Value:
    """Whether the user's code cannot tell how often a rule reads payoffs or calls these methods."""
    payoffs = c.facts.cells[columns.cell("payoff")]
    return known(
        columns.IMPURE_PLAY not in c.facts
        and all(atom.kind in NUMBERS for atom in payoffs)
        and players.are_standard(c, "payoff", *(method.constant for method in methods))
    )


def in_full(function: Any) -> Any:
    """A copy that is compiled from its source, for the use of the function's own stand-in."""
    return FunctionType(function.__code__, function.__globals__, function.__name__)


def _skipping_the_like_minded(rule: Any) -> None:
    whole_rule = in_full(rule)

    @replaces(rule, takes=None)
    def shortcut(player: Any) -> Any:
        if (
            not _is_unobserved("random_neighbor", "degree")
            or _needs_role_model(player)
            or player.random_neighbor().strategy != player.strategy
        ):
            return whole_rule(player)
        player.draw()
        return player.strategy


_skipping_the_like_minded(rules.replicator)
_skipping_the_like_minded(rules.fermi)
_imitation_in_full = in_full(rules.unconditional_imitation)


@replaces(rules.unconditional_imitation, takes=None)
def _unconditional_imitation(player: Any) -> Any:
    """Without lists, and with conditions that need no branch."""
    if not _is_unobserved():
        return _imitation_in_full(player)
    own, earned = player.strategy, float(player.payoff)
    alike, unlike, has_two = earned, -math.inf, len(player.model.game.strategies) == 2
    for other in observed(player):
        differs = other.strategy ^ own if has_two else int(other.strategy != own)
        alike, unlike = _raised(alike, unlike, float(other.payoff), differs)
    if unlike > alike and len(player.model.game.strategies) > 2:
        return _imitation_in_full(player)
    chosen, top = own ^ (unlike > alike), max(alike, unlike)
    if _may_earn_ints() and abs(top) >= 2.0**53:  # Different ints may be the same float there.
        return _imitation_in_full(player)
    if _needs_role_model(player):
        imitation.follow(player, _leader(player, chosen, top) if top > earned else None)
    return chosen


@primitive
def _may_earn_ints(c: Translation) -> Value:
    return known(any(atom.kind != Kind.FLOAT for atom in c.facts.cells[columns.cell("payoff")]))


def _leader(player: Any, chosen: int, top: float) -> Any:
    count = 0
    for other in observed(player):
        count += (other.strategy == chosen) & (float(other.payoff) == top)
    left, position = int(player.model.draws.role_model(player._draws_slot) * count), 0
    for other in observed(player):
        left -= (other.strategy == chosen) & (float(other.payoff) == top)
        position += left >= 0
    return observed(player)[position]


@primitive
def _raised(c: Translation, first: Value, second: Value, payoff: Value, which: Value) -> Value:
    """Both numbers, after the one at place `which` has been raised to at least `payoff`.

    They are worked out as one vector, in which the other number meets `payoff` − ∞.
    """
    ir, table, pair = c.ir, "[3 x double]", "<2 x double>"

    def paired(a: Value, b: Value) -> str:
        low = ir.emit(f"insertelement {pair} undef, double {ir.to_double(a.bits)}, i32 0")
        return ir.emit(f"insertelement {pair} {low}, double {ir.to_double(b.bits)}, i32 1")

    ir.declarations[
        f"@hides = internal constant {table} [double 0.0, double 0xFFF0000000000000, double 0.0]"
    ] = None
    entry = ir.emit(f"getelementptr {table}, {table}* @hides, i64 0, i64 {which.bits}")
    hides = ir.emit(
        f"load {pair}, {pair}* {ir.emit(f'bitcast double* {entry} to {pair}*')}, align 8"
    )
    old, new = paired(first, second), ir.emit(f"fadd {pair} {paired(payoff, payoff)}, {hides}")
    is_higher = ir.emit(f"fcmp ogt {pair} {new}, {old}")
    both = ir.emit(f"select <2 x i1> {is_higher}, {pair} {new}, {pair} {old}")
    return static(tuple(real(c, ir.emit(f"extractelement {pair} {both}, i32 {k}")) for k in (0, 1)))

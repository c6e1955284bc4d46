"""The program's entry points: what `RhoModel` does with its agents, call for call."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rhorule.agents import imitation, payoffs
from rhorule.agents.player import Player, take_own_step
from rhorule.errors import InputError
from rhorule.model import draws
from rhorule.model.compiler.domain import columns, players, topology
from rhorule.model.compiler.domain.earnings import code_of, form, weight
from rhorule.model.compiler.domain.player_intrinsics import is_recorded
from rhorule.model.compiler.frontend import constants, scopes
from rhorule.model.compiler.frontend.operators import boolean
from rhorule.model.compiler.ir import flow, heap
from rhorule.model.compiler.ir.refusals import Refusal
from rhorule.model.compiler.ir.registry import primitive, replaces, routine
from rhorule.model.compiler.ir.translation import Translation
from rhorule.model.compiler.ir.values import ON_HEAP, Kind, Value, integer, known, of_kind
from rhorule.model.compiler.library.objects import fact
from rhorule.model.parameters import own_defaults

ANSWER = "_answer"  # the column that `answer` fills


def populate() -> None:
    _enter("init")
    _everyone(lambda player: _prepare(player, _construct))
    _enter("setup")
    replay()
    _everyone(lambda player: _prepare(player, lambda one: one.setup()))
    if _plays_after_setup():
        _everyone(_forget_stream)
        replay()
    elif any(player.strategy != player._played_strategy for player in _players()):
        replay()
    _enter("")


def replay() -> None:
    """Work out all payoffs, as after a change of parameters."""
    _everyone(lambda player: player.play())
    for player in _players():
        player._played_strategy = player.strategy


def play_generation() -> None:
    if fact(columns.COUNTS_AROUND) and _is_resumed():
        for player in _players():
            _store_in("around", player, code_of(player))
    if _request("update") == "sync":
        _update_together()
    else:
        _update_in_turn()


def answer() -> None:
    _everyone(_answer)


def _answer(player: Any) -> None:
    if hasattr(player, _request("asked")):
        _store_answer(player, getattr(player, _request("asked")))


def _everyone(action: Callable[[Any], Any]) -> None:
    for player in _players():
        _by_class(player, action)
        _tidy()


def _update_together() -> None:
    _enter("together")
    _everyone(lambda player: _in_own_turn(player, _step))
    _everyone(_note_inheritance)
    _everyone(lambda player: player.advance())
    _everyone(lambda player: player.play())


def _update_in_turn() -> None:
    _enter("in turn")
    screens = _is_predictable() and not is_recorded() and not _players()[0].model.mutation
    if _request("update") == "random-site":
        for slot in range(len(_players())):
            _store_in("sites", slot, _site(slot))
    if screens:
        for slot in range(len(_players())):
            _store_in("picked", slot, _picked(_visited(slot)))
    for slot in range(len(_players())):
        player = _visited(slot)
        if screens and _keeps_strategy(player, slot):
            continue
        if fact(columns.CONVERTS):
            _check_played(player)
            for other in player.neighbors:
                _check_played(other)
        _by_class(player, _update)
        _follow_switch(player)
        if fact(columns.CONVERTS):
            for other in player.neighbors:
                _follow_switch(other)
        _end_turn(player)
        _tidy()
    _enter("after turns")
    if fact(columns.IMPURE_PLAY) or _is_seen():
        _everyone(lambda player: _is_lazy(player) and player.play())
    if fact(columns.CONVERTS):
        for player in _players():
            _check_played(player)
            player._played_strategy = player.strategy


def _picked(player: Any) -> int:
    """The only player whose strategy this one may take in this turn, or −1 if there are more."""
    if not player.neighbors:
        return player.index
    follows_secondary = player.model.draws.rule(player._draws_slot) < player.rho
    picks = _picks("secondary") if follows_secondary else _picks("primary")
    return player.random_neighbor().index if picks else -1


def _check_played(player: Any) -> None:
    if player.strategy != player._played_strategy and not _is_lazy(player, everyone=True):
        raise InputError(payoffs.SET_FROM_AFAR)


@routine
def tell_neighbors(player: Any, before: int, after: int) -> None:
    change = weight(after) - weight(before)
    for other in player.neighbors:
        _store_in("around", other, _around(other) + change)


def _step(player: Any) -> None:
    player.step() if type(player).step is Player.step else take_own_step(player)


def _update(player: Any) -> None:
    _step(player)
    player.advance()


def _follow_switch(player: Any) -> None:
    if player.strategy != player._played_strategy and not _is_lazy(player, everyone=True):
        player._played_strategy = player.strategy
        _by_class(player, _play_if_stored)
        for other in player.neighbors:
            _by_class(other, _play_if_stored)
            if form("kind") == "groups":
                for further in other.neighbors:
                    _by_class(further, _play_if_stored)


def _play_if_stored(player: Any) -> None:
    if not _is_lazy(player):
        player.play()


@replaces(imitation.note_inheritance, takes=None)
def _note_in_step(player: Any) -> None:
    # Under synchronous update it is noted again, so the first time counts only for an own `step`.
    if _request("update") != "sync" or type(player).step is not Player.step:
        _by_class(player, _note_inheritance)


def _note_inheritance(player: Any) -> None:
    if player._inherited_names:
        other = player._role_model_now
        player._inherits_now = other is not None
        if _are_plain(player):  # then a branch, which cannot be predicted, costs more than a copy
            other = player if other is None else other
        if other is not None:
            for name in player._inherited_names:
                setattr(player, "_inherited " + name, imitation.passed_on(other, name))


@replaces(imitation.take_inheritance, takes=None)
def _take_inheritance(player: Any) -> None:
    _by_class(player, _take)


def _take(player: Any) -> None:
    inherits, player._inherits_now = player._inherits_now, False
    for name in player._inherited_names:
        if _are_plain(player):
            own = getattr(player, name)
            noted = getattr(player, "_inherited " + name, own)
            setattr(player, name, noted if inherits else own)
        elif inherits:
            setattr(player, name, getattr(player, "_inherited " + name))


def _forget_stream(player: Any) -> None:
    player._stream = None


@primitive
def _store_answer(c: Translation, player: Value, value: Value) -> None:
    columns.store(c, player.bits, ANSWER, value)


@primitive
def _players(c: Translation) -> Value:
    return of_kind(Kind.PLAYERS, 0)


@primitive
def _request(c: Translation, name: Value) -> Value:
    return known(getattr(c.request, name.constant))


@primitive
def _enter(c: Translation, phase: Value) -> None:
    if c.phase == "setup":
        c.always_set |= set.intersection(*(c.prepared[kind] for kind in c.request.classes))
    c.phase, c.visited = phase.constant, None
    if any(players.look_up(c, kind, "step") is not Player.step for kind in c.request.classes):
        c.facts.note(columns.STRAY_DRAWS)  # it may draw before the stream begins afresh


@primitive
def _tidy(c: Translation) -> None:
    heap.tidy(c)


@primitive
def _by_class(c: Translation, player: Value, action: Value) -> None:
    """`action(player)`, compiled apart for each class, so that its methods are known."""
    players.by_class(
        c, player, lambda kind: kind, lambda one: c.invoke(c, action, (one,), {}) and None
    )  # type: ignore[arg-type, return-value]


@primitive
def _construct(c: Translation, player: Value) -> None:
    kind = players.class_of(c, player)
    players.check_class(c, kind)
    own = {name: constants.own_parameter(c, name) for name in own_defaults(kind)}
    c.sources |= {value: f"own {name}" for name, value in own.items() if f"own {name}" in c.inputs}
    c.invoke(c, known(players.look_up(c, kind, "__init__")), (player, constants.MODEL), own)


@primitive
def _is_lazy(c: Translation, player: Value, everyone: Value | None = None) -> Value:
    kinds = c.request.classes if everyone else [players.class_of(c, player)]
    return known(all(players.is_lazy(c, kind) for kind in kinds))


@primitive
def _plays_after_setup(c: Translation) -> Value:
    def overrides(kind: type, name: str) -> bool:
        return players.look_up(c, kind, name) is not getattr(Player, name)

    return known(any(overrides(k, "play") and overrides(k, "setup") for k in c.request.classes))


@primitive
def _visited(c: Translation, slot: Value) -> Value:
    """The player whose turn this is. `fast/general.py` fills in the order."""
    ir, c.slot = c.ir, slot.bits
    turns = "order" if c.request.update == "async" else "sites"
    index = ir.load(turns, ir.fixed(turns), c.slot, 32)
    c.visited = topology.player_at(c, index)
    if c.request.update == "random-site":
        needed = columns.STRAY_DRAWS in c.facts or columns.is_recorded(c)
        flow.fork(c, needed, lambda: ir.store("slots", ir.fixed("slots"), index, c.slot, 32))
    return c.visited


@primitive
def _end_turn(c: Translation, player: Value) -> None:
    def put_stream_back() -> None:
        c.ir.store("streams", c.ir.fixed("streams"), player.bits, c.ir.get("stream"))

    drew = c.phase not in ("init", "setup") or ("draws in", c.phase) in c.facts
    is_at_hand = drew and columns.STRAY_DRAWS not in c.facts
    flow.fork(c, is_at_hand and columns.is_recorded(c), put_stream_back)


@primitive
def _in_own_turn(c: Translation, player: Value, action: Value) -> None:
    c.visited, c.slot = player, player.bits
    try:
        c.ir.put("stream", 0)
        c.invoke(c, action, (player,), {})
        _end_turn.emit(c, player)
    finally:
        c.visited = None


@primitive
def _around(c: Translation, player: Value) -> Value:
    return columns.around(c, player.bits)


@primitive
def _store_in(c: Translation, array: Value, position: Value, number: Value) -> None:
    c.ir.store(array.constant, c.ir.fixed(array.constant), position.bits, number.bits, 32)


@primitive
def _site(c: Translation, slot: Value) -> Value:
    """word · n // 2**64, in halves, which vectorize."""
    ir, word = c.ir, topology.wide_word(c, draws.SITE, slot.bits)
    n = ir.op("and", ir.fixed("n"), 2**32 - 1)
    high, low = ir.op("lshr", word, 32), ir.op("and", word, 2**32 - 1)
    carry = ir.op("lshr", ir.op("mul", low, n), 32)
    return integer(ir.op("lshr", ir.op("add", ir.op("mul", high, n), carry), 32))


@primitive
def _picks(c: Translation, which: Value) -> Value:
    return known(getattr(c.request, which.constant) in ("replicator", "fermi", "random"))


@primitive
def _is_predictable(c: Translation) -> Value:
    """Whether a turn does nothing but follow a built-in rule, so that its pick can be made ahead.

    A branch on a pick that is at hand is much cheaper to mispredict.
    """
    methods = ("step", "choose", "primary_rule", "secondary_rule", "advance", "random_neighbor")
    facts = (columns.READS_ROLE_MODEL, columns.STRAY_DRAWS, columns.IMPURE_PLAY, columns.CONVERTS)
    rules = (c.request.primary, c.request.secondary)
    return known(
        all(isinstance(rule, str) for rule in rules)
        and not any(fact in c.facts for fact in facts)
        and players.are_standard(c, *methods, "draw", "rho", "degree", "payoff")
        and all(
            players.is_lazy(c, kind) or players.look_up(c, kind, "play") is Player.play
            for kind in c.request.classes
        )
    )


@primitive
def _keeps_strategy(c: Translation, player: Value, slot: Value) -> Value:
    ir, picked = c.ir, c.ir.load("picked", c.ir.fixed("picked"), slot.bits, 32)
    is_alone = ir.test("sge", picked, 0)
    pair = (player.bits, ir.select(is_alone, picked, player.bits))
    own, theirs = (ir.load("strategy", ir.fixed("bytes strategy"), index, 8) for index in pair)
    return boolean(c, ir.both(is_alone, ir.test("eq", own, theirs)))


@primitive
def _is_resumed(c: Translation) -> Value:
    """Whether Python has seen the players since the last generation."""
    return boolean(c, c.ir.test("ne", c.ir.fixed("resumed"), 0))


@primitive
def _are_plain(c: Translation, player: Value) -> Value:
    """Whether what it inherits can be read from anyone, at no cost and to no effect."""
    names = imitation.inherited_names(players.class_of(c, player))
    kinds = {atom.kind for name in names for atom in c.facts.cells[columns.cell(name)]}
    members = [players.look_up(c, kind, name) for kind in c.request.classes for name in names]
    is_stored = "payoff" not in names and not any(hasattr(x, "__get__") for x in members)
    return known(is_stored and c.always_set.issuperset(names) and not kinds & ON_HEAP)


@primitive
def _is_seen(c: Translation) -> Value:
    """Whether Python sees the players after this generation."""
    return boolean(c, c.ir.test("sge", c.ir.fixed("watched"), columns.SEEN))


@primitive
def _prepare(c: Translation, player: Value, action: Value) -> None:
    """`action(player)`, noting the attributes that it never fails to set."""
    _in_own_turn.emit(c, player, action)
    names = [name for frame, name in c.variables if frame == columns.SET]
    if c.phase == "init" and columns.INITIALIZED not in names:
        raise Refusal("__init__ does not always call super().__init__(model); let it begin so")
    scopes.forget(c, columns.SET, names)
    c.prepared[players.class_of(c, player)].update(names)

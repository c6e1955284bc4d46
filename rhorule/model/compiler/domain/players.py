"""A player's attributes and methods, looked up as Python would, for each class that it may have."""

from __future__ import annotations

import inspect
from collections import defaultdict
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import partial, reduce
from types import FunctionType
from typing import Any

import mesa

from rhorule.agents import payoffs
from rhorule.agents.imitation import inherited_names
from rhorule.agents.names import OFFERED_WITH, Derived, Lacking, Offered, catches_absence, is_taken
from rhorule.agents.player import Player
from rhorule.agents.reproduction import draw_parent
from rhorule.errors import InputError
from rhorule.model.compiler.domain import columns, topology
from rhorule.model.compiler.frontend import constants, sequences
from rhorule.model.compiler.frontend.constants import Missing
from rhorule.model.compiler.ir import flow, heap
from rhorule.model.compiler.ir.refusals import Dead, Refusal
from rhorule.model.compiler.ir.registry import primitive
from rhorule.model.compiler.ir.translation import ABSENT, SCHEDULE_MODULES, Frame, Translation
from rhorule.model.compiler.ir.values import (
    NONE,
    Atom,
    Bound,
    Condition,
    Kind,
    Part,
    Value,
    integer,
    known,
    of_kind,
    static,
)

FIXED = (
    "index",
    "unique_id",
    "pos",
    "model",
    "neighbors",
    "_draws_slot",
    "_inherited_names",
    "__class__",
)
# In these modules, setting one of these attributes is part of every standard turn.
_BOOKKEEPERS = (
    *SCHEDULE_MODULES,
    *map("rhorule.agents.{}".format, ("player", "rules", "imitation")),
)
_OF_A_TURN = {*columns.BYTES, "payoff", "_stream", "_role_model_now"}
# Once its copies take this many instructions, `play` becomes a subroutine.
_MOST_COPIES_OF_PLAY = 15_000
_OUTLINES_PLAY = "play is a subroutine"
# This variable exists only on the paths where `play` has set the payoff.
_WRITTEN = "payoff has been set"


def class_of(c: Translation, player: Value) -> Any:
    return c.request.classes[min(player.atoms).detail]


def by_class(
    c: Translation,
    player: Value,
    key: Callable[[Any], Hashable],
    use: Callable[[Value], Value | None],
) -> Value:
    """Translate `use` for each group of the player's possible classes that `key` finds alike."""
    groups: dict[Hashable, list[Atom]] = defaultdict(list)
    for atom in sorted(player.atoms):
        groups[key(c.request.classes[atom.detail])].append(atom)

    def test(atoms: list[Atom]) -> Condition:
        number = c.ir.load("classes", c.ir.fixed("classes"), player.bits, 16)
        return reduce(c.ir.either, [c.ir.test("eq", number, atom.detail) for atom in atoms])

    def path(atoms: list[Atom]) -> Value | None:
        with c.copy(atoms[0]):
            return use(player.among(atoms))

    return flow.switch(
        c, [(partial(test, atoms), partial(path, atoms)) for atoms in groups.values()]
    )


def look_up(c: Translation, kind: type, name: str, after: type | None = None) -> Any:
    """A member of the class or its bases, or of those that follow `after`; or `ABSENT`."""

    namespaces = list(map(vars, kind.__mro__[kind.__mro__.index(after) + 1 if after else 0 :]))
    codes = (*c.request.classes, c.request.primary, c.request.secondary)

    def find(_: object) -> Any:
        for members in namespaces:
            if name in members and type(members[name]) not in (payoffs.FreshPayoff, Lacking):
                is_absent = type(members[name]) is Offered and is_taken(name, codes)
                return ABSENT if is_absent else members[name]
        return ABSENT

    return c.watch((kind, name, after), find)


def get(
    c: Translation,
    player: Value,
    name: str,
    missing: Missing,
    then: Callable[[Value], Value] = lambda value: value,
    after: type | None = None,
    is_asked: bool = False,
) -> Value:
    """`then(player.name)`. A method can only be called before the classes' paths meet again."""

    def use(one: Value) -> Value:
        kind = class_of(c, one)
        found = look_up(c, kind, name, after)
        if type(found) is Offered and (is_asked or catches_absence(c.frame.function.__code__)):
            option = OFFERED_WITH[name]
            is_offered = c.watch(
                ("has", option, name), lambda s: bool(getattr(s.parameters, option))
            )
            found = found if is_offered else ABSENT
        if name in FIXED:
            return then(_fixed(c, one, name))
        if name in ("random", "rng") and found is inspect.getattr_static(mesa.Agent, name, None):
            return then(static(Part(name)))
        if name == "payoff" and _may_be_stale(c, kind):
            _freshen(c, one)
        if name == "play" and _may_be_stale(c, kind) and not after:
            return then(static(Bound(known(_play), (one,))))
        from_class = partial(bind, c, found, one, kind, missing)
        if after or isinstance(found, property):
            return then(from_class())
        return then(columns.load(c, one.bits, name, from_class))

    return by_class(c, player, partial(_behaviour, c, name, after), use)


def put(c: Translation, player: Value, name: str, value: Value) -> None:
    if name == "_draws_slot" and c.is_in_schedule:
        columns.set_slot(c, player.bits, sequences.whole(c, value).bits)
        return

    def use(one: Value) -> None:
        kind = class_of(c, one)
        found = look_up(c, kind, name)
        if name in FIXED:
            if name == "neighbors":
                raise Refusal(sequences.NETWORK_EDIT)
            if not (name == "model" and value == constants.MODEL):
                raise Refusal(f"a player's {name} cannot be changed; use an attribute of your own")
        elif isinstance(found, property):
            if found.fset is None:
                c.fail(AttributeError, f"property {name!r} of {kind.__name__!r} has no setter")
            c.call(found.fset, one, value)
        elif _is_descriptor(found) and hasattr(found, "__set__"):
            raise Refusal(f"{name} is a {type(found).__name__}; make it an attribute or a property")
        else:
            if name == "payoff" and c.phase != "init" and c.place():
                c.facts.note(columns.PAYS_BY_HAND)
            if name == "payoff" and _is_playing(c, one):
                c.variables[-2, _WRITTEN] = NONE
            else:
                if name == "payoff" and c.phase != "init":
                    c.facts.note(columns.MEDDLES)
                if name == "payoff" and plays_when_stale(c, kind):
                    may_set = c.ir.either(c.ir.negate(_is_stale(c)), _plays(c, one))
                    c.require(may_set, InputError, payoffs.SET_OUTSIDE_PLAY)
                is_own = c.frame.function.__module__ in _BOOKKEEPERS and name in _OF_A_TURN
                columns.side_effect(c, lasts=not is_own)
            columns.store(c, one.bits, name, value)

    by_class(c, player, partial(_behaviour, c, name, None), use)


def bind(c: Translation, found: Any, instance: Value | None, kind: type, missing: Missing) -> Value:
    """A class's member, as an instance or the class itself gives it."""
    if found is ABSENT:
        return missing()
    if isinstance(found, staticmethod):
        return known(found.__func__)
    if isinstance(found, classmethod):
        return static(Bound(known(found.__func__), (known(kind),)))
    if instance is None or not _is_descriptor(found):
        return constants.constant(c, found)
    if isinstance(found, property):
        return c.call(found.fget, instance)
    if isinstance(found, Derived):
        return c.call(found.function, instance)
    if isinstance(found, FunctionType) or found is object.__init__:
        return static(Bound(known(found), (instance,)))
    raise Refusal(f"a {type(found).__name__} is not supported; use a plain method or a property")


def is_lazy(c: Translation, kind: type) -> bool:
    """Whether a player of this class plays whenever its payoff is read.

    The agents keep the standard payoffs up to date instead. In a group game, one of three
    strategies or under death-birth that is more work, and it comes to the same unless the user's
    code meddles.
    """
    if not c.schedule.is_sequential or _plays_when_read(c, kind):
        return c.schedule.is_sequential
    form = columns.game_form(c)
    is_seldom_read = len(form.strategies) > 2 or c.schedule.rule is draw_parent
    return (
        (form.kind == "groups" or (form.kind == "tabled" and is_seldom_read))
        and not (columns.MEDDLES in c.facts or columns.CONVERTS in c.facts)
        and are_standard(c, "play", "step", "advance")
        and not _is_descriptor(look_up(c, kind, "payoff"))
    )


def are_standard(c: Translation, *names: str) -> bool:
    """Whether no class and no player has anything in place of `Player`'s members of these names."""
    return all(
        look_up(c, kind, name) is look_up(c, Player, name)
        and not (hasattr(Player, name) and c.facts.cells[columns.cell(name)])
        for kind in c.request.classes
        for name in names
    )


def overrides_play(c: Translation, kind: type) -> bool:
    look_up(c, kind, "play")
    return payoffs.overrides_play(kind)


def plays_when_stale(c: Translation, kind: type) -> bool:
    return overrides_play(c, kind) and payoffs.plays_when_read(kind)


def _plays_when_read(c: Translation, kind: type) -> bool:
    return c.schedule.is_sequential and plays_when_stale(c, kind)


def _may_be_stale(c: Translation, kind: type) -> bool:
    return is_lazy(c, kind) or (c.request.rewires and plays_when_stale(c, kind))


def _is_stale(c: Translation) -> Condition:
    """Whether such payoffs are worked out when read: in turns, and from an edit to a round."""
    if c.phase == "in turn":
        return True
    may_be = c.request.rewires and c.phase in ("setup", "together")
    return may_be and c.ir.test("ne", c.ir.get("round due"), 0)


def check_class(c: Translation, kind: type) -> None:
    """Refuse a class that changes what attributes and operators mean."""
    hooks = "new getattr getattribute setattr eq ne lt le gt ge bool len iter getitem contains call"
    operators = "add sub mul truediv radd rsub rmul rtruediv int float index"
    names = [f"__{name}__" for name in f"{hooks} {operators}".split()]
    for name in () if kind is Player else (*names, *FIXED, *columns.BYTES):
        found = look_up(c, kind, name)
        if (
            found is not inspect.getattr_static(Player, name, ABSENT)
            and found is not ABSENT
            and (name in names or hasattr(found, "__set__"))
        ):
            raise Refusal(f"{kind.__name__} redefines {name}; use an ordinary method")


def _behaviour(c: Translation, name: str, after: type | None, kind: type) -> Hashable:
    found = look_up(c, kind, name, after)
    if name in ("_inherited_names", "__class__") or isinstance(found, classmethod):
        return kind
    return id(found), name in ("payoff", "play") and (is_lazy(c, kind), plays_when_stale(c, kind))


def _is_descriptor(found: Any) -> bool:
    return hasattr(type(found), "__get__")


def _fixed(c: Translation, player: Value, name: str) -> Value:
    match name:
        case "index":
            return integer(player.bits)
        case "unique_id":
            return integer(c.ir.op("add", player.bits, 1))
        case "_draws_slot":
            return columns.slot(c, player.bits)
        case "model":
            return constants.MODEL
        case "__class__":
            return known(class_of(c, player))
        case "_inherited_names":
            kind = class_of(c, player)
            names = c.watch((kind, "inherits"), lambda _: inherited_names(kind))
            return constants.constant(c, inherited_names(kind) if names is ABSENT else names)
        case "neighbors" if c.phase == "init":
            return heap.filled(c, Kind.LIST, [])
        case "neighbors" if c.request.rewires:
            return columns.load(c, player.bits, columns.NEIGHBORS, lambda: NONE)
        case "neighbors":
            return of_kind(Kind.NEIGHBORS, player.bits)
    if c.phase == "init":
        return NONE
    if not c.request.numbered:
        nodes = constants.watched(c, "nodes", lambda s: s.network.node_list, lambda: NONE)
        node = heap.item(c, nodes, player.bits)
        c.players_at[node.bits] = player.bits
        return node
    return integer(player.bits)


def _is_playing(c: Translation, player: Value) -> bool:
    return c.playing is not None and c.playing.bits == player.bits


def _plays(c: Translation, player: Value) -> Condition:
    """Whether, at run time, this is the player whose `play` is running."""
    if c.playing is None or _is_playing(c, player):
        return c.playing is not None
    return c.ir.test("eq", c.playing.bits, player.bits)


def _freshen(c: Translation, player: Value) -> None:
    """As `payoffs.FreshPayoff`."""
    if c.playing is None:
        if c.phase == "in turn" and _OUTLINES_PLAY in c.facts and not c.handlers:
            _play_in_subroutine(c, player)
        elif c.phase == "in turn":
            before = c.ir.size
            _play.emit(c, player)
            c.copies_of_play += c.ir.size - before
            if c.copies_of_play > _MOST_COPIES_OF_PLAY:
                c.facts.note(_OUTLINES_PLAY)
        else:
            flow.fork(c, _is_stale(c), lambda: _play.emit(c, player))
        return
    may_read = c.ir.either(c.ir.negate(_is_stale(c)), _plays(c, player))
    c.require(may_read, InputError, payoffs.READ_IN_PLAY)
    if not (_is_playing(c, player) and (-2, _WRITTEN) in c.variables):
        columns.side_effect(c)  # The result depends on when `play` was last called.


def _play_in_subroutine(c: Translation, player: Value) -> None:
    """With many classes, a copy of every `play` wherever a payoff is read would be too much."""
    ir = c.ir
    if c.refusals_in_play is None:
        outer = c.variables, c.visited, c.refusals, c.catches
        c.variables, c.visited, c.refusals, c.catches = {}, None, [], None
        frame = Frame(
            c.facts.site(_OUTLINES_PLAY), c.frame.function, frozenset(), None, None, False
        )
        try:
            with ir.subroutine("play"), c.inside(frame), suppress(Dead):
                _play.emit(c, topology.player_at(c, "%argument"))
                ir.block.end = "ret i64 0"
            c.refusals_in_play = c.refusals
        finally:
            c.variables, c.visited, c.refusals, c.catches = outer
    c.refusals += c.refusals_in_play
    c.allocations += 1
    trap = ir.emit(f"call i64 @play(i64 %context, i64 {player.bits})")
    ir.block, failed = ir.branch(str(ir.test("eq", trap, 0)), likely=True)
    failed.end = f"ret i64 {trap}"


@primitive
def _play(c: Translation, player: Value) -> None:
    def use(one: Value) -> None:
        columns.side_effect(c, lasts=False)
        outer, c.playing = c.playing, one
        try:
            c.variables.pop((-2, _WRITTEN), None)
            c.call(look_up(c, class_of(c, one), "play"), one)
            if not c.variables.pop((-2, _WRITTEN), None):
                columns.side_effect(c)
        finally:
            c.playing = outer

    by_class(c, player, lambda kind: id(look_up(c, kind, "play")), use)

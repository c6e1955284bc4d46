"""`thing.name`, for whatever the thing is."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from types import ModuleType
from typing import Any

from rhorule.agents.custom import Rule
from rhorule.agents.names import Lacking
from rhorule.agents.rules import RULES
from rhorule.model.base import BaseModel
from rhorule.model.compiler.domain import columns, players, variables
from rhorule.model.compiler.frontend import (
    constants,
    operators,
    python_calls,
    records,
    sequences,
    signatures,
)
from rhorule.model.compiler.frontend.constants import Missing
from rhorule.model.compiler.frontend.signatures import OTHER_DICTS, describe
from rhorule.model.compiler.ir import flow
from rhorule.model.compiler.ir.refusals import Refusal
from rhorule.model.compiler.ir.registry import MEMBERS, ROUTINES
from rhorule.model.compiler.ir.translation import ABSENT, MODELS_CONTAINERS, Translation
from rhorule.model.compiler.ir.values import (
    ON_HEAP,
    PYTHON_TYPES,
    Agents,
    Bound,
    Kind,
    Known,
    Part,
    Value,
    integer,
    known,
    of_kind,
    static,
)
from rhorule.model.mesa_support import clock
from rhorule.model.mesa_support.names import RELIED_ON
from rhorule.model.parameters import SPECS
from rhorule.model.rho_model import RhoModel
from rhorule.model.schedules import Update
from rhorule.model.user_code import is_library_code

_PARTS = {
    ("model", "parameters"): "parameters",
    ("model", "game"): "game",
    ("model", "draws"): "draws",
    ("model", "_payoff_updater"): "payoffs",
    ("payoffs", "played"): "played",
    ("payoffs", "fitness_tree"): "tree",
    ("tree", "sums"): "sums",
    ("tree", "changed"): "changed",
    ("model", "random"): "random",
    ("model", "rng"): "rng",
    ("model", "grid"): "grid",
    ("grid", "G"): "graph",
    ("graph", "nodes"): "nodes",
    ("graph", "degree"): "degrees",
    ("parameters", "game"): "game",
    ("parameters", "own"): "own",
}
# This is listed among the `model_names` if the code takes that way.
INDIRECT = "the model's state, by way of another object"
_OF_THE_GAME = ("span", "scale", "least_entry", "self_play", "average_payoffs")
_FIXED_MODULES = ("math", "numpy", "rhorule")
_OF_EVERY_MODEL = ("running", "scenario", "random", "rng", "_steps", "_agents")
_OF_THE_FAST_MODEL = ("_strategies", "_moves", "_lane")


@dataclass(frozen=True)
class Super:
    after: type
    instance: Value


def get(
    c: Translation,
    thing: Value,
    name: str,
    missing: Missing | None = None,
    then: Callable[[Value], Value] = lambda value: value,
    is_asked: bool = False,
) -> Value:
    """`then(thing.name)`. With `is_asked`, the code has called `getattr` or `hasattr`."""
    if not flow.is_plain(thing):
        return flow.split(c, thing, lambda one: get(c, one, name, missing, then, is_asked))
    message = f"a value of type {describe(thing)} has no attribute {name!r}"
    if thing.kind == Kind.PLAYER and isinstance(
        lacking := getattr(players.Player, name, None), Lacking
    ):
        message = lacking.message
    missing = missing or partial(c.fail, AttributeError, message)
    if thing.kind == Kind.PLAYER:
        return players.get(c, thing, name, missing, then, is_asked=is_asked)
    if isinstance(thing.static, Super) and thing.static.instance.kind == Kind.RECORD:
        return then(records.get(c, thing.static.instance, name, missing, thing.static.after))
    if thing.kind == Kind.RECORD:
        if ("named tuple", name) in MEMBERS and signatures.python_type(c, thing) is tuple:
            return then(_registered(c, thing, "named tuple", name))
        return then(records.get(c, thing, name, missing))
    if isinstance(thing.static, Super):
        return players.get(c, thing.static.instance, name, missing, then, thing.static.after)
    if isinstance(thing.static, Known):
        return then(_of_object(c, thing, name, missing))
    owner = thing.static.name if isinstance(thing.static, Part) else thing.kind
    owner = Kind.TUPLE if thing.parts is not None else owner
    owner = "agents" if isinstance(thing.static, Agents) else owner
    if owner == "model" and not c.is_in_schedule and _is_redefined(c, name):
        if name not in (*SPECS, "cooperation", "mean_payoff", "switches", "cd_edges"):
            raise Refusal(f"the model's class has a `{name}` of its own; give that another name")
        return then(_of_subclass(c, name, missing))
    if (owner, name) in MEMBERS:
        return then(_registered(c, thing, owner, name))
    if owner in ("random", "rng"):
        return then(c.call(f"member_of_{owner}", thing, known(name)))
    if isinstance(thing.static, Part):
        return then(_of_model(c, thing.static.name, name, missing))
    if thing.static is None and not hasattr(PYTHON_TYPES[thing.kind], name):
        columns.check_types_kept(c, thing)
        return then(missing())
    method = getattr(PYTHON_TYPES.get(thing.kind), name, None)
    if callable(method) and python_calls.is_pure(method):
        return then(static(Bound(known(method), (thing,))))
    raise Refusal(f"`{name}` of a {describe(thing)} is not supported; write it as a loop")


def put(c: Translation, thing: Value, name: str, value: Value) -> None:
    if not flow.is_plain(thing):
        flow.split(c, thing, lambda one: put(c, one, name, value))
    elif thing.kind == Kind.PLAYER:
        players.put(c, thing, name, value)
    elif thing.kind == Kind.RECORD:
        records.put(c, thing, name, value)
    elif thing == constants.MODEL:
        _put_on_model(c, name, value)
    elif isinstance(thing.static, Part) and (thing.static.name, f"{name}=") in MEMBERS:
        c.call(MEMBERS[thing.static.name, f"{name}="], thing, value)
    elif thing.static is None and not hasattr(PYTHON_TYPES[thing.kind], name):
        c.fail(AttributeError, f"a value of type {describe(thing)} has no attribute {name!r}")
    else:
        raise Refusal(
            "it sets an attribute of something that all players share; set one of a player, or of"
            " the model itself"
        )


def _put_on_model(c: Translation, name: str, value: Value) -> None:
    is_parameter = c.watch(("is a parameter", name), lambda s: name in s.parameters.further)
    if (
        is_parameter
        or _is_standard(name)
        or name in (*_OF_THE_FAST_MODEL, *clock.mesas_attributes())
    ):
        raise Refusal(
            f"players cannot set model.{name}; do that in the step of a model of your own"
        )
    if c.watch(("redefines", "__setattr__"), partial(_redefines, "__setattr__")):
        raise Refusal("the model's class has a __setattr__ of its own; use a property")
    c.model_names.add(name)
    kind = c.watch("class of the model", lambda environment: type(environment.model))
    found = players.look_up(c, kind, name)
    if isinstance(found, property) and found.fset:
        c.call(found.fset, constants.MODEL, value)
    elif hasattr(found, "__set__"):
        raise Refusal(f"model.{name} cannot be set; give yours another name")
    else:
        variables.store(c, name, value)


def _registered(c: Translation, thing: Value, owner: Kind | str, name: str) -> Value:
    found = MEMBERS[owner, name]
    return c.call(found, thing) if found.is_property else static(Bound(known(found), (thing,)))


def _of_object(c: Translation, thing: Value, name: str, missing: Missing) -> Value:
    found = thing.constant
    if found is dict and name == "fromkeys":
        return known(ROUTINES["dict_from_keys"])
    if type(found) in OTHER_DICTS and (Kind.DICT, name) in MEMBERS:
        return get(c, sequences.plain(c, thing), name)
    if isinstance(found, ModuleType) and found.__name__.partition(".")[0] in _FIXED_MODULES:
        return constants.constant(c, getattr(found, name)) if hasattr(found, name) else missing()
    if isinstance(found, Update):
        return known(getattr(found, name)) if hasattr(found, name) else missing()
    if isinstance(found, BaseModel) and _is_standard(name) and name not in SPECS:
        if not c.watch((id(found), "is the model"), lambda s: s.model is found):
            raise Refusal(f"{name} is another model's, which may change; pass its value instead")
        c.model_names.add(INDIRECT)
        return get(c, constants.MODEL, name, missing)
    # A property may read what changes within a generation, so it is compiled like a method.
    member = players.look_up(c, type(found), name)
    if isinstance(member, property) and not is_library_code(member.fget):
        return c.call(member.fget, thing)
    if id(found) in c.of_the_model and not isinstance(found, ModuleType):
        # The user's Python may well change it between steps, so a number is not built in.
        key = f"{name} of object {c.facts.objects.number(found)}"
        return constants.parameter(c, key, lambda _: getattr(found, name), missing)
    return constants.watched(c, (id(found), name), lambda _: getattr(found, name), missing)


def _of_model(c: Translation, part: str, name: str, missing: Missing) -> Value:
    if (part, name) in _PARTS:
        return static(Part(_PARTS[part, name]))
    if part in ("model", "parameters") and name in SPECS:
        return constants.parameter(c, name, constants.path("parameters", name), missing)
    if (part, name) == ("parameters", "schedule"):
        return known(c.schedule)
    if part == "parameters" and name in ("selection", "fitness", "weights"):
        return constants.parameter(c, name, constants.path("parameters", name), missing)
    if part == "game" and name in _OF_THE_GAME:
        return constants.parameter(c, f"game {name}", constants.path("game", name), missing)
    if part != "model":
        raise Refusal(f"{part}.{name} is not available; {signatures.way_out(part)}")
    match name:
        case "generation" | "seed":
            return integer(c.ir.fixed(name))
        case "steps" | "time" if _is_standard(name):
            moves, offset = (
                constants.parameter(c, f"{name} {k}", partial(_part_of_clock, name, k), missing)
                for k in (0, 1)
            )
            played = operators.binary(c, "mul", moves, integer(c.ir.fixed("generation")))
            return operators.binary(c, "add", offset, played)
        case "players" | "agents" if c.phase == "init" and c.is_updating:
            raise Refusal(f"model.{name} is not complete in __init__; read it in setup")
        case "agents" if c.watch("other agents", _has_other_agents):
            raise Refusal("the model has agents beside the players; use model.players")
        case "agents":
            return static(Agents(of_kind(Kind.PLAYERS, 0)))
        case "players" | "_player_roster":
            return of_kind(Kind.PLAYERS, 0)
        case "primary_rule" | "secondary_rule" if c.schedule.rule:
            return known(c.schedule.rule)
        case "primary_rule" | "secondary_rule":
            return _rule(c, c.request.primary if name == "primary_rule" else c.request.secondary)
    return _of_subclass(c, name, missing)


def _has_other_agents(environment: constants.Environment) -> bool:
    return bool(getattr(environment.model, "_agents_by_type", ()))


def _part_of_clock(name: str, position: int, environment: constants.Environment) -> Any:
    return clock.reading(environment.model, name)[position]


def _rule(c: Translation, rule: str | Rule) -> Value:
    if isinstance(rule, str):
        return known(RULES[rule])
    own = static(
        Bound(known(rule), (), tuple((x, constants.own_parameter(c, x)) for x in rule.defaults))
    )
    if c.request.classes != (players.Player,):
        return own
    return static(Bound(known(MEMBERS["rule", "checked"]), (own, known(rule.name))))


def _is_standard(name: str) -> bool:
    """Whether every model has it. A subclass may well have its own of the last three."""
    is_there = name in (*_OF_EVERY_MODEL, *RELIED_ON) or hasattr(RhoModel, name)
    return is_there and name not in ("clusters", "largest_cluster", "shares")


def _is_redefined(c: Translation, name: str) -> bool:
    if not _is_standard(name):
        return False
    is_set = name in ("players", "draws", "grid") and _is_set(c, name)
    return is_set or c.watch(("redefines", name), partial(_redefines, name))


def _redefines(name: str, environment: constants.Environment) -> bool:
    bases = type(environment.model).__mro__
    return any(name in vars(base) and not is_library_code(base) for base in bases)


def _is_set(c: Translation, name: str) -> bool:
    return c.watch(("has", name), lambda s: name in getattr(s.model, "__dict__", ()))


def _of_subclass(c: Translation, name: str, missing: Missing) -> Value:
    """What a user's subclass of the model adds."""
    is_set = name in c.request.variables or _is_set(c, name)
    in_class = c.watch(("redefines", name), partial(_redefines, name))
    if not in_class and (_is_standard(name) or (hasattr(RhoModel, name) and not is_set)):
        raise Refusal(f"model.{name} is not available; work it out from model.players")
    c.model_names.add(name)
    if in_class:
        kind = c.watch("class of the model", lambda environment: type(environment.model))
        found = players.look_up(c, kind, name)
        if hasattr(found, "__set__") or (hasattr(type(found), "__get__") and not is_set):
            return players.bind(c, found, constants.MODEL, kind, missing)
    elif not is_set and c.watch(("redefines", "__getattr__"), partial(_redefines, "__getattr__")):
        raise Refusal(f"model.{name} comes from __getattr__; make it an attribute or a property")
    if name in c.request.variables:
        return variables.load(c, name, missing)
    value = constants.parameter(c, f"model {name}", partial(_set_on_model, name), missing)
    if (value.kinds & ON_HEAP or value.parts) and name not in c.environment.parameters.own:
        c.facts.widen(MODELS_CONTAINERS, [name])
    return value


def _set_on_model(name: str, environment: constants.Environment) -> Any:
    """Without a model, a game's or rule's parameter is still found."""
    found = inspect.getattr_static(environment.model, name, ABSENT)
    return environment.parameters.further[name] if found is ABSENT else found

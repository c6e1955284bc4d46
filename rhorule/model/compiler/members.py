"""`thing.name`, for whatever the thing is."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from types import ModuleType
from typing import Any

from rhorule.agents.custom import Rule
from rhorule.agents.rules import RULES
from rhorule.model.compiler import flow, outside, players
from rhorule.model.compiler.faults import Refusal
from rhorule.model.compiler.outside import Part
from rhorule.model.compiler.players import Missing
from rhorule.model.compiler.registry import MEMBERS
from rhorule.model.compiler.sequences import describe
from rhorule.model.compiler.translation import ABSENT, Translation
from rhorule.model.compiler.values import (
    PYTHON_TYPES,
    Bound,
    Kind,
    Known,
    Value,
    integer,
    known,
    of_kind,
    static,
)
from rhorule.model.parameters import SPECS

_PARTS = {
    ("model", "parameters"): "parameters",
    ("model", "game"): "game",
    ("model", "draws"): "draws",
    ("parameters", "game"): "game",
    ("parameters", "own"): "own",
}
_NOT_ON_THE_MODEL = {
    "random": outside.UNSEEDED,
    "rng": outside.UNSEEDED,
    "grid": "the fast engine has no grid, and cannot have an edit to the network; read `neighbors`",
    "agents": "the fast engine has no AgentSet; use model.players",
    "steps": "`steps` does not count every generation; use model.generation",
}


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
) -> Value:
    if not flow.is_plain(thing):
        return flow.split(c, thing, lambda one: get(c, one, name, missing, then))
    message = f"a value of type {describe(thing)} has no attribute {name!r}"
    missing = missing or partial(c.fail, AttributeError, message)
    if thing.kind == Kind.PLAYER:
        return players.get(c, thing, name, missing, then)
    if isinstance(thing.static, Super):
        return players.get(c, thing.static.instance, name, missing, then, thing.static.after)
    if isinstance(thing.static, Known):
        return then(_of_object(c, thing, name, missing))
    owner = thing.static.name if isinstance(thing.static, Part) else thing.kind
    owner = Kind.TUPLE if thing.parts is not None else owner
    if (owner, name) in MEMBERS:
        return then(_registered(c, thing, owner, name))
    if isinstance(thing.static, Part):
        return then(_of_model(c, thing.static.name, name, missing))
    if thing.static is None and not hasattr(PYTHON_TYPES[thing.kind], name):
        return then(missing())
    raise Refusal(f"{describe(thing)}.{name} is not supported; write it as a loop")


def put(c: Translation, thing: Value, name: str, value: Value) -> None:
    if not flow.is_plain(thing):
        flow.split(c, thing, lambda one: put(c, one, name, value))
    elif thing.kind == Kind.PLAYER:
        players.put(c, thing, name, value)
    elif thing.static is None:
        c.fail(AttributeError, f"a value of type {describe(thing)} has no attribute {name!r}")
    else:
        raise Refusal("it sets an attribute of something that all players share; set a player's")


def _registered(c: Translation, thing: Value, owner: Kind | str, name: str) -> Value:
    function, is_property = MEMBERS[owner, name]
    return c.call(function, thing) if is_property else static(Bound(known(function), (thing,)))


def _of_object(c: Translation, thing: Value, name: str, missing: Missing) -> Value:
    found = thing.constant
    if type(found) is dict:
        if ("dict", name) not in MEMBERS:
            raise Refusal(f"dict.{name} is not supported, as a dict must stay constant; use a list")
        return _registered(c, thing, "dict", name)
    if isinstance(found, ModuleType) and found.__name__.partition(".")[0] in (
        "math",
        "numpy",
        "rhorule",
    ):
        return outside.constant(c, getattr(found, name)) if hasattr(found, name) else missing()
    return outside.watched(c, (id(found), name), lambda _: getattr(found, name), missing)


def _of_model(c: Translation, part: str, name: str, missing: Missing) -> Value:
    if (part, name) in _PARTS:
        return static(Part(_PARTS[part, name]))
    if part in ("model", "parameters") and name in SPECS:
        return outside.parameter(c, name, outside.path("parameters", name), missing)
    if (part, name) == ("game", "span"):
        return outside.parameter(c, "span", outside.path("game", name), missing)
    if part != "model":
        raise Refusal(f"{part}.{name} is not available; pass what you need as a parameter")
    match name:
        case "generation" | "seed":
            return integer(c.ir.fixed(name))
        case "players" if c.phase == "init":
            raise Refusal("model.players is not complete in __init__; read it in setup")
        case "players":
            return of_kind(Kind.PLAYERS, 0)
        case "primary_rule" | "secondary_rule":
            return _rule(c, c.request.primary if name == "primary_rule" else c.request.secondary)
    return _of_subclass(c, name, missing)


def _rule(c: Translation, rule: str | Rule) -> Value:
    if isinstance(rule, str):
        return known(RULES[rule])
    own = static(
        Bound(known(rule), (), tuple((x, outside.own_parameter(c, x)) for x in rule.defaults))
    )
    if c.request.classes != (players.Player,):
        return own
    return static(Bound(known(MEMBERS["rule", "checked"][0]), (own, known(rule.name))))


def _of_subclass(c: Translation, name: str, missing: Missing) -> Value:
    """What a user's subclass of the model adds."""
    from rhorule.model.base import BaseModel
    from rhorule.model.rho_model import RhoModel

    if name in _NOT_ON_THE_MODEL:
        raise Refusal(_NOT_ON_THE_MODEL[name])
    standard = ("start", "topology", "switched", "datacollector", "running", "time", "scenario")
    if (
        name in standard
        or (name[0] == "_" and name[1:] in ("steps", "agents"))
        or (hasattr(RhoModel, name) and name not in ("clusters", "largest_cluster", "shares"))
    ):
        raise Refusal(f"model.{name} is not available; work it out from model.players")
    kind: Any = c.watch("class of the model", lambda surroundings: type(surroundings.model))
    found = players.look_up(c, kind, name)
    is_own = c.watch(
        ("has", name), lambda surroundings: name in getattr(surroundings.model, "__dict__", ())
    )
    if (
        hasattr(RhoModel, name)
        and (found is ABSENT or found is vars(BaseModel).get(name))
        and not is_own
    ):
        raise Refusal(f"model.{name} is not available; work it out from model.players")
    if found is not ABSENT and hasattr(type(found), "__get__") and not is_own:
        return players.bind(c, found, outside.MODEL, kind, missing)
    return outside.parameter(c, f"model {name}", partial(_set_on_model, name), missing)


def _set_on_model(name: str, surroundings: outside.Surroundings) -> Any:
    return inspect.getattr_static(surroundings.model, name)

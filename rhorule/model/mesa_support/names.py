"""The names that a model relies on, and what a user may put under each.

Any other public name is free: the user's own takes its place, and rhorule does without it.
"""

from __future__ import annotations

import inspect
import numbers
from collections.abc import Callable, Collection, Sized
from contextlib import suppress
from types import FunctionType
from typing import Any, NamedTuple

import mesa
import numpy as np

from rhorule.errors import InputError
from rhorule.model.draws import Draws
from rhorule.model.mesa_support import clock
from rhorule.model.mesa_support.subclasses import own_members
from rhorule.model.networks.network import Network

_UNSET: Any = object()


class NotAvailable(InputError, AttributeError):
    """A refusal to read or set an attribute, which `hasattr` understands."""


class _Use(NamedTuple):
    """What a name means to the model, and whether a value could serve as that."""

    meaning: str
    fits: Callable[[Any, Any], bool] = lambda model, value: False


def same(one: Any, other: Any) -> bool:
    return one is other or (np.isscalar(one) and np.isscalar(other) and bool(one == other))


def _takes(count: int) -> Callable[[Any, Any], bool]:
    def fits(model: Any, value: Any) -> bool:
        try:
            inspect.signature(value).bind(*[None] * count)
        except (TypeError, ValueError) as error:
            # A callable without a signature raises ValueError.
            return isinstance(error, ValueError)
        return True

    return fits


def _is_by_player(kinds: str) -> Callable[[Any, Any], bool]:
    return lambda model, value: (
        isinstance(value, np.ndarray)
        and value.shape == (model.parameters.n,)
        and value.dtype.kind in kinds
    )


def _has_the_players(model: Any, value: Any) -> bool:
    roster = model._player_roster
    return hasattr(value, "__getitem__") and sorted(map(id, value)) == sorted(map(id, roster))


def _is_the_game(model: Any, value: Any) -> bool:
    if model.engine == "agents":
        return hasattr(value, "earnings")
    function = model.parameters.game_function  # The kernels play this game, whatever `game` says.
    in_force = model.parameters.game_on(model.start.network)
    names = (function, function and function.built_in_name, in_force)
    return any(same(value, name) for name in names)


_RULE = _Use(
    "the rule in force, which primary= and rule= choose",
    lambda model, value: model.engine == "agents" and _takes(1)(model, value),
)
_COUNT = _Use("a count that Mesa keeps", lambda model, value: isinstance(value, numbers.Real))
_REPORT = _Use("a number that is reported", lambda model, value: not callable(value))
# What `__init__` sets on each model, and so hides in a class.
_SET = {
    "parameters": _Use("the checked parameters, which change() changes"),
    "seed": _Use("the run's seed, which rng= gives and reset_rng() changes"),
    "start": _Use("the network and the strategies of generation 0"),
    "generation": _Use("the count of generations played, from which the draws follow"),
    "switched": _Use("the array of who has just switched", _is_by_player("b")),
    "datacollector": _Use("its DataCollector", lambda _, x: x is None or hasattr(x, "collect")),
    "primary_rule": _RULE,
    "secondary_rule": _RULE,
    "steps": _COUNT,
}
if clock.keeps_time():
    _SET |= {"time": _COUNT, "agent_id_counter": _COUNT}
_SET_FOR_AGENTS = {
    "players": _Use("the list of its players, who are fixed for the run", _has_the_players),
    "draws": _Use("the generation's random numbers", lambda _, x: isinstance(x, Draws)),
}
# What the class has. An override has to serve in its place.
_DEFINED = {
    "engine": _Use(
        "the engine, which follows from the base class",
        lambda model, value: same(value, "fast" if model._has_kernels else "agents"),
    ),
    "step": _Use("the method that plays a generation", lambda _, value: callable(value)),
    "advance": _Use("the method that plays without collecting", _takes(0)),
    "player_values": _Use("the method that reads the players' attributes", _takes(1)),
    "game": _Use("the payoffs in force, which game= chooses", _is_the_game),
    "strategies": _Use("the array of the players' strategies", _is_by_player("biu")),
    "payoffs": _Use("the array of the players' payoffs", _is_by_player("iuf")),
    "topology": _Use("its present network", lambda _, value: isinstance(value, Network)),
    "frozen": _Use("whether the run has ended for good", lambda _, x: same(x, bool(x is True))),
    **dict.fromkeys(("cooperation", "mean_payoff", "switches", "cd_edges"), _REPORT),
    **dict.fromkeys(("register_agent", "deregister_agent"), _Use("Mesa's method", _takes(1))),
    **dict.fromkeys(("agent_types", "agents_by_type"), _Use("Mesa's record of the agents")),
}
_DEFINED_FOR_AGENTS = {
    "agents": _Use("Mesa's set of agents", lambda _, value: isinstance(value, mesa.agent.AgentSet)),
    "grid": _Use("the players' NetworkGrid", lambda model, value: value is model._live_grid),
}
if hasattr(mesa.Model, "scenario"):
    _SET["subscribers"] = _Use("Mesa's observers", lambda _, value: isinstance(value, dict))
    _DEFINED |= {
        "observables": _Use("Mesa's signals", lambda _, value: isinstance(value, dict)),
        "scenario": _Use("Mesa's Scenario", lambda _, value: hasattr(value, "to_dict")),
        "notify": _Use(
            "Mesa's method", lambda _, value: _takes(2)(_, value) or _takes(4)(_, value)
        ),
    }
_USES = {
    "fast": _SET | _DEFINED,
    "agents": _SET | _SET_FOR_AGENTS | _DEFINED | _DEFINED_FOR_AGENTS,
}
RELIED_ON = frozenset(_USES["agents"])


def is_set_by_init(model: Any, name: str) -> bool:
    if name in _SET_FOR_AGENTS:
        return not model._has_kernels
    of_mesa = name in clock.mesas_attributes() or (name == "time" and clock.keeps_time())
    return name in _SET or (of_mesa and name != "step" and name[0] != "_")


def check_assignment(model: Any, name: str, value: Any) -> None:
    """Refuse a value that the model could not work with."""
    use = _uses(model).get(name)
    if use is None:
        return
    if not model._is_begun and is_set_by_init(model, name):
        if name == "time" and hasattr(model, "run_for"):  # Mesa 3.5 cannot store `time` this early.
            raise refusal(model, name)
        return  # `check_hidden` will see it.
    found = getattr(type(model), name, None)
    if isinstance(found, property) and found.fset is None:
        raise NotAvailable(str(refusal(model, name)), name)
    if name in ("game", "topology", "grid") and isinstance(found, property):
        return  # Their setters decide.
    if not same(value, vars(model).get(name, _UNSET)) and not _fits(use, model, value):
        raise refusal(model, name)


def about_to_be_hidden(model: Any) -> dict[str, Any]:
    """The user's values that `__init__` will replace, apart from None and empty containers."""
    hidden = {}
    for name, value in (own_members(type(model)) | vars(model)).items():
        if not is_set_by_init(model, name):
            continue
        if isinstance(value, FunctionType) or (isinstance(value, property) and not value.fset):
            raise refusal(model, name)
        is_blank = value is None or (isinstance(value, Sized) and not len(value))
        if not is_blank and not hasattr(value, "__set__"):
            hidden[name] = value
    return hidden


def check_hidden(model: Any, hidden: dict[str, Any], given_seed: Any) -> None:
    """Refuse what `__init__` has replaced by something else."""
    for name, value in hidden.items():
        is_stored_argument = name in ("rng", "seed") and value is given_seed
        if not is_stored_argument and not same(value, vars(model).get(name, _UNSET)):
            raise refusal(model, name)


def check_overrides(model: Any, unready: Collection[str]) -> None:
    """Refuse members of the user's classes that cannot serve. `unready` ones cannot be read yet."""
    uses = _uses(model)
    for name, member in own_members(type(model)).items():
        if name not in uses or is_set_by_init(model, name):
            continue
        if isinstance(member, property) and (name == "frozen" or uses[name] is _REPORT):
            continue  # Reading these could change the run.
        if name in unready and not isinstance(member, FunctionType) and hasattr(member, "__get__"):
            continue
        with suppress(AttributeError):  # A property may need what the subclass has yet to set.
            if not _fits(uses[name], model, getattr(model, name)):
                raise refusal(model, name)


def refusal(model: Any, name: str) -> InputError:
    use = _uses(model).get(name, _Use("a value that Mesa sets in super().__init__"))
    return InputError(
        f"{type(model).__name__} cannot have a {name!r} of this kind: the model uses that name for"
        f" {use.meaning}; rename yours",
        name,
    )


def _fits(use: _Use, model: Any, value: Any) -> bool:
    try:
        return use.fits(model, value)
    except (AttributeError, TypeError):  # The model is not yet made, or the value is no container.
        return False


def _uses(model: Any) -> dict[str, _Use]:
    return _USES["fast" if model._has_kernels else "agents"]

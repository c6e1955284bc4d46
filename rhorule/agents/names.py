"""The names that a player relies on, and what happens if a user's class has its own of them."""

from __future__ import annotations

import dis
import inspect
import numbers
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from types import CodeType, FrameType
from typing import Any

import numpy as np

from rhorule.agents.custom import Rule, nested
from rhorule.agents.payoffs import overrides_play
from rhorule.errors import InputError

# What the model sets on each player, and so hides in a class, with the way to set it oneself.
_SET = {
    "strategy": "its strategy, a whole number; to choose the first, set it in setup",
    "zealot": "whether it never switches; to make it so, set it in setup",
    "rho": "its ρ; to give it its own, set it in setup",
    "payoff": "what it earns, which `play` sets",
    "next_strategy": "the strategy that it has decided on",
    "neighbors": "the list of its neighbours; to change those, do so in setup or later",
    "index": "its place in player order",
    "pos": "its node",
    "unique_id": "Mesa's number for it",
    "model": "its model",
}
_METHODS = {
    "setup": "the method that runs once at the start",
    "play": "the method that sets its payoff from all its games",
    "step": "the method that decides on its next strategy",
    "advance": "the method that adopts that strategy",
    "choose": "the method that returns its next strategy",
    "primary_rule": "the method that it follows with probability 1 − ρ",
    "secondary_rule": "the method that it follows with probability ρ",
    "draw": "the method that gives a random number",
    "random_neighbor": "the method that picks a neighbour",
}
# These attributes of a player go with these parameters.
OFFERED_WITH = {"weights": "weights", "observed": "imitation_network"}
_LIBRARIES = ("rhorule", "mesa", "builtins")
_READ_ONLY = {"degree": "the number of its neighbours", "scenario": "the model's Scenario"}


class NameClashError(InputError):
    """A user's player has something of its own under a name that the model needs."""


class Derived:
    """A value that is worked out when read. Unlike a property, it gives way to a user's own."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.function, self.__doc__ = function, function.__doc__

    def __get__(self, instance: Any, kind: type | None = None) -> Any:
        return self if instance is None else self.function(instance)


class Offered(Derived):
    """A `Derived` value that is absent for code which may have an attribute of that name itself.

    Such code asks by `hasattr` or `getattr`, or catches the error, before it first sets its own.
    So unless the run has the option that the value goes with, only `player.name` finds it.
    """

    def __get__(self, instance: Any, kind: type | None = None) -> Any:
        if instance is None:
            return self
        name, parameters = self.function.__name__, instance.model.parameters
        if is_taken(name, parameters.codes_of_players):
            cause = "your code sets that name, so it is your own attribute and not rhorule's"
        elif getattr(parameters, OFFERED_WITH[name]) or _is_plain_read(sys._getframe(1)):
            return self.function(instance)
        else:
            cause = f"without {OFFERED_WITH[name]}=, only writing `player.{name}` gives rhorule's"
        raise AttributeError(f"this {type(instance).__name__} has no {name!r}; {cause}")


def _is_plain_read(frame: FrameType) -> bool:
    code = frame.f_code
    return dis.opname[code.co_code[frame.f_lasti]] == "LOAD_ATTR" and not catches_absence(code)


def catches_absence(code: CodeType) -> bool:
    return "AttributeError" in code.co_names


@lru_cache(maxsize=256)
def is_taken(name: str, codes: tuple[Any, ...]) -> bool:
    """Whether any of these classes and rules sets an attribute of this name."""
    functions = [code.function for code in codes if isinstance(code, Rule)]
    for base in {base for code in codes if isinstance(code, type) for base in code.__mro__}:
        if base.__module__.split(".")[0] not in _LIBRARIES:
            functions += [
                getattr(x, "fget", getattr(x, "__func__", x)) for x in vars(base).values()
            ]
    parts = [part for x in functions if inspect.isfunction(x) for part in nested(x.__code__)]
    steps = (step for part in parts for step in dis.get_instructions(part))
    return any((step.opname, step.argval) == ("STORE_ATTR", name) for step in steps)


class Lacking:
    """An attribute that other Mesa agents have. The error says what to use in its place."""

    def __init__(self, message: str) -> None:
        self.message = message

    def __get__(self, instance: Any, kind: type | None = None) -> Any:
        if instance is None:
            return self
        raise AttributeError(self.message)


def check_class(kind: type) -> None:
    """Refuse a method or a value in the class that each player's attribute would hide."""
    for name in _SET:
        found = inspect.getattr_static(kind, name, None)
        is_blank = found is None or (
            name not in ("strategy", "rho") and np.isscalar(found) and not found
        )
        is_blank = is_blank or (isinstance(found, list | tuple) and not found)
        is_settable = hasattr(found, "__set__") and getattr(found, "fset", True)
        if not (is_blank or is_settable):
            raise clash(kind, name)


def check_new(player: Any) -> None:
    """Refuse what a player's `__init__` has set, and the model is about to replace."""
    # `vars(player)` would make every later use of the player's attributes slower.
    kind = type(player)
    is_paid = not hasattr(kind, "payoff") and not overrides_play(kind)
    is_replaced = {
        "pos": player.pos is not None,
        "neighbors": not isinstance(player.neighbors, list | tuple | None) or player.neighbors,
        "payoff": is_paid and not isinstance(player.payoff, numbers.Real | None),
    }
    for name in filter(is_replaced.get, is_replaced):
        raise clash(kind, name)


def check_state(players: Sequence[Any], strategies: int) -> None:
    """Refuse places and strategies that the players' own code has put to another use."""
    known = range(strategies)
    for place, player in enumerate(players):
        if type(player.index) is not int or player.index != place:
            raise clash(type(player), "index")
        if not hasattr(player.model, "players"):
            raise clash(type(player), "model")
        if not hasattr(player.neighbors, "__len__"):
            raise clash(type(player), "neighbors")
        strategy = player.strategy
        if not (type(strategy) is int or np.isscalar(strategy)) or strategy not in known:
            raise NameClashError(
                f"a {type(player).__name__} has strategy={strategy!r}, but a strategy is a"
                f" whole number from 0 to {strategies - 1}; keep all else in another attribute",
                "player",
            )


def looks_sound(players: Sequence[Any], strategies: int) -> bool:
    """A quick test, after each generation, for what would not show as an error."""
    try:
        in_place = [player.index for player in players] == list(range(len(players)))
        return in_place and {player.strategy for player in players} <= set(range(strategies))
    except (TypeError, ValueError):  # A list or an array has one of the names.
        return False


@contextmanager
def clashes_named(players: Sequence[Any], strategies: int) -> Iterator[None]:
    """Where Python's error stems from one of these names, say so."""
    try:
        yield
    except (AttributeError, LookupError, TypeError) as error:
        unset = re.match(
            r"property '(degree|random|rng|scenario)' of '(\w+)' object has no", str(error)
        )
        if unset:
            raise clash(unset[2], unset[1]) from error
        if not isinstance(error, InputError):
            for player in players if isinstance(error, TypeError) else ():
                for name in filter(lambda x: _is_misused(player, x), (*_METHODS, "degree")):
                    raise clash(type(player), name) from error
            check_state(players, strategies)
        raise


def clash(kind: type | str, name: str) -> NameClashError:
    meaning = (_SET | _METHODS | _READ_ONLY).get(name, "the model's random numbers")
    return NameClashError(
        f"{getattr(kind, '__name__', kind)} cannot have a {name!r} of this kind: a player uses"
        f" that name for {meaning}; otherwise rename yours",
        "player",
    )


def _is_misused(player: Any, name: str) -> bool:
    if name == "degree":
        return inspect.isfunction(inspect.getattr_static(player, name))
    try:
        inspect.signature(getattr(player, name)).bind()
    except TypeError:
        return True
    return False

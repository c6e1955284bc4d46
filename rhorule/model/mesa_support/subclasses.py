"""What a user's subclass of a model defines, and what its code mentions."""

from __future__ import annotations

import dis
import inspect
from collections.abc import Iterator
from functools import lru_cache
from types import FunctionType
from typing import Any

import mesa

from rhorule.agents.custom import nested
from rhorule.agents.player import Player
from rhorule.model.user_code.fingerprints import named_values
from rhorule.model.user_code.origins import is_library_code


def own_members(kind: type) -> dict[str, Any]:
    """The class attributes that come from the user's classes."""
    members: dict[str, Any] = {}
    for base in reversed(kind.__mro__):
        if is_library_code(base):
            members = {name: x for name, x in members.items() if name not in vars(base)}
        else:
            members |= vars(base)
    return members


def standard(model: Any, name: str) -> Any:
    """The model's attribute, or rhorule's if the user's of that name does not extend it."""
    mro, found = type(model).__mro__, inspect.getattr_static(model, name)
    if code := getattr(getattr(found, "fget", found), "__code__", None):
        parents = {"super", *(base.__name__ for base in mro)}.intersection(code.co_names)
        if (parents and name in code.co_names) or code.co_flags & inspect.CO_VARKEYWORDS:
            return getattr(model, name)
    home = next(base for base in mro if is_library_code(base) and name in vars(base))
    return vars(home)[name].__get__(model, type(model))


def is_being_made(model: Any) -> bool:
    """Whether the model's own `__init__` is among the callers."""
    frame = inspect.currentframe() if model._is_subclass() else None
    while frame:
        code = frame.f_code
        if code.co_name == "__init__" and any(
            frame.f_locals.get(name) is model for name in code.co_varnames[:1]
        ):
            return True
        frame = frame.f_back
    return False


@lru_cache(maxsize=64)
def may_play(kind: type) -> bool:
    """Whether any of the user's methods could reach the model's `step` or `advance`."""
    return any({"step", "advance"} & _names(function) for function in _functions(kind))


@lru_cache(maxsize=64)
def makes_agents(kind: type) -> bool:
    """Whether the user's code names a class of Mesa agents that are not players."""
    functions = list(_functions(kind))
    named = [x for function in functions for x in named_values(function).values()]
    return any({"Agent", "create_agents"} & _names(function) for function in functions) or any(
        isinstance(x, type) and issubclass(x, mesa.Agent) and not issubclass(x, Player)
        for x in (*named, *own_members(kind).values())
    )


@lru_cache(maxsize=64)
def only_reads(kind: type, name: str) -> bool:
    """Whether the user's methods read an attribute of this name, and only `__init__` sets it."""
    uses = {
        (step.opname, function.__name__ == "__init__")
        for function in _functions(kind)
        for code in nested(function.__code__)
        for step in dis.get_instructions(code)
        if step.argval == name
    }
    return ("LOAD_ATTR", False) in uses and ("STORE_ATTR", False) not in uses


def _functions(kind: type) -> Iterator[FunctionType]:
    """The user's methods, overridden ones too, and the user's functions that they name."""
    left = [x for base in kind.__mro__ if not is_library_code(base) for x in vars(base).values()]
    seen = set()
    while left:
        found = left.pop()
        found = found.__func__ if isinstance(found, staticmethod | classmethod) else found
        if isinstance(found, FunctionType) and found not in seen and not is_library_code(found):
            seen.add(found)
            yield found
            left += named_values(found).values()


def _names(function: FunctionType) -> set[str]:
    return {name for code in nested(function.__code__) for name in code.co_names}

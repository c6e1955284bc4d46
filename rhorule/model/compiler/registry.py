"""The tables that `library/` fills: what compiled code runs in place of Python's own functions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from rhorule.model.compiler.values import Kind

STAND_INS: dict[int, Any] = {}  # by the id of what they stand in for
ROUTINES: dict[str, Any] = {}  # what the compiler calls by name
MEMBERS: dict[tuple[Kind | str, str], tuple[Any, bool]] = {}  # with whether it is a property
_originals: list[Any] = []  # keeps their ids taken


@dataclass(frozen=True)
class Primitive:
    emit: Callable[..., Any]


def primitive(emit: Callable[..., Any]) -> Any:
    """A function that runs while compiling: it gets the translation and values, and emits code."""
    return Primitive(emit)


def replaces(*originals: Any) -> Callable[[Any], Any]:
    def register(stand_in: Any) -> Any:
        _originals.extend(originals)
        STAND_INS.update({id(original): stand_in for original in originals})
        return stand_in

    return register


def routine(function: Any) -> Any:
    ROUTINES[getattr(function, "emit", function).__name__] = function
    return function


def member(name: str, *owners: Kind | str, is_property: bool = False) -> Callable[[Any], Any]:
    """A method or property of these kinds of value, or of a part of the model."""

    def register(function: Any) -> Any:
        MEMBERS.update({(owner, name): (function, is_property) for owner in owners})
        return function

    return register

"""The tables that `library/` fills: what compiled code runs in place of Python's own functions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from rhorule.model.compiler.ir.values import PYTHON_TYPES, Kind


class StandIn(NamedTuple):
    """`takes` lists the arguments (see `signatures.py`), or is None for the model's functions."""

    original: Any
    function: Any
    takes: str | None
    is_property: bool = False


STAND_INS: dict[int, StandIn] = {}  # The key is the id of the function that is replaced.
ROUTINES: dict[str, Any] = {}  # The compiler calls these by name.
MEMBERS: dict[tuple[Kind | str, str], StandIn] = {}


@dataclass(frozen=True)
class Primitive:
    emit: Callable[..., Any]


def primitive(emit: Callable[..., Any]) -> Any:
    """A function that runs while compiling: it gets the translation and values, and emits code."""
    return Primitive(emit)


def replaces(*originals: Any, takes: str | None) -> Callable[[Any], Any]:
    def register(function: Any) -> Any:
        STAND_INS.update({id(x): StandIn(x, function, takes) for x in originals})
        return function

    return register


def routine(function: Any) -> Any:
    ROUTINES[getattr(function, "emit", function).__name__] = function
    return function


def member(
    name: str, *owners: Kind | str, takes: str | None = "", is_property: bool = False
) -> Callable[[Any], Any]:
    """A method or property of these kinds of value, or of a part of the model."""

    def register(function: Any) -> Any:
        for owner in owners:
            if isinstance(owner, str):
                MEMBERS[owner, name] = StandIn(None, function, None, is_property)
            else:
                original = getattr(PYTHON_TYPES[owner], name, None)
                MEMBERS[owner, name] = StandIn(original, function, f"any {takes}", is_property)
        return function

    return register

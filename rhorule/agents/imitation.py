"""Whom a player copies, and what it takes over beside the strategy."""

from __future__ import annotations

import copy
import inspect
import warnings
from collections import deque
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from rhorule.agents.custom import nested
from rhorule.errors import InputError

if TYPE_CHECKING:
    from rhorule.agents.player import Player

_NOT_INHERITED = ("strategy", "next_strategy", "index", "pos", "neighbors", "degree", "unique_id")


def needs_role_model(player: Player) -> bool:
    """Not if the user's code has named one, or if this is a mere description of a player."""
    return not getattr(player, "_role_model_named", True)


def follow(player: Player, other: Player | None) -> int:
    """Make `other` the player's role model, and return the strategy that this leads to."""
    if not getattr(player, "_role_model_named", True):
        player._role_model_now = other
    return player.strategy if other is None else other.strategy


def note_inheritance(player: Player) -> None:
    """Read what the player will take from its role model when it advances."""
    other, names = player._role_model_now, player._inherited_names
    player._inherited_values = None if other is None else [passed_on(other, x) for x in names]


def take_inheritance(player: Player) -> None:
    for name, value in zip(player._inherited_names, player._inherited_values or (), strict=False):
        setattr(player, name, value)
    player._inherited_values = None


def passed_on(other: Player, name: str) -> Any:
    if not hasattr(other, name):
        raise InputError(
            "`inherited` names an attribute that a role model does not have;"
            " give it to every class of the population, in __init__ or setup",
            "player",
        )
    return separate(getattr(other, name))


def separate(value: Any) -> Any:
    """A copy of a container and of those within it, so that heirs do not share one table."""
    if type(value) is list:
        return [separate(item) for item in value]
    if type(value) is deque:
        return deque(map(separate, value), value.maxlen)
    if type(value) is dict:
        return {key: separate(item) for key, item in value.items()}
    return copy.copy(value) if isinstance(value, np.ndarray | list | dict | set) else value


def inherited_names(kind: type) -> tuple[str, ...]:
    """What a class's `inherited` names. Any other value is the class's own business."""
    names = getattr(kind, "inherited", ())
    names = (names,) if isinstance(names, str) else names
    if not (isinstance(names, tuple | list | set) and all(isinstance(x, str) for x in names)):
        return ()
    return _checked(kind, tuple(sorted(names) if isinstance(names, set) else names))


def is_imitative(kind: type) -> bool:
    return getattr(kind, "imitative", False) is True and not _uses_itself(kind, "imitative")


@lru_cache(maxsize=256)
def _checked(kind: type, names: tuple[str, ...]) -> tuple[str, ...]:
    if not names or _uses_itself(kind, "inherited"):
        return ()
    for name in set(names) & set(_NOT_INHERITED):
        raise InputError(f"{kind.__name__}.inherited cannot name {name!r}; leave it out", "player")
    if sum("role_model" in vars(base) for base in kind.__mro__) > 1:
        raise InputError(
            f"{kind.__name__} has `inherited`, and its own role_model hides the one that it would"
            " inherit from; rename that, or assign self.role_model in choose",
            "player",
        )
    return names


@lru_cache(maxsize=256)
def _uses_itself(kind: type, name: str) -> bool:
    """Whether a class's methods read or set the attribute, and so give it a meaning of its own."""
    members = [member for base in kind.__mro__ for member in vars(base).values()]
    functions = [getattr(member, "fget", getattr(member, "__func__", member)) for member in members]
    own = [f for f in functions if inspect.isfunction(f) and f.__module__.split(".")[0] != "mesa"]
    if not any(name in code.co_names for f in own for code in nested(f.__code__)):
        return False
    warnings.warn(
        f"{kind.__name__} uses `{name}` in its own methods, so it is an ordinary attribute and"
        " rhorule does not act on it; if rhorule should, let the methods use another name",
        stacklevel=2,
    )
    return True

"""The first attribute in which compiled players differ from the agents."""

from __future__ import annotations

import numbers
from collections import deque
from collections.abc import Iterator
from enum import Enum
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rhorule.agents.player import Player
from rhorule.model.compiler.ir.values import Part
from rhorule.model.compiler.runtime.records import names_of
from rhorule.model.fast.engine import Engine
from rhorule.model.measures.attributes import BOOKKEEPING, MISSING, Someone
from rhorule.model.user_code.origins import is_library_code

if TYPE_CHECKING:
    from rhorule.model.rho_model import RhoModel

_SEQUENCES = (list, tuple, deque)


class AttributeDifference(NamedTuple):
    player: int
    name: str
    of_agent: Any
    compiled: Any

    def __str__(self) -> str:
        ours, theirs = map(_shown, (self.of_agent, self.compiled))
        return f"{self.name} is {ours} on the agents and {theirs} compiled"


def first_attribute_difference(
    model: RhoModel, engine: Engine, exact_types: bool = False
) -> AttributeDifference | None:
    """Without `exact_types`, numbers that are equal count as the same."""
    for name, ours, theirs in _attributes(model, engine):
        found = Comparison(exact_types)
        for player, (one, other) in enumerate(zip(ours, theirs, strict=True)):
            if not found.same(one, other):
                return AttributeDifference(player, name, one, other)
    return None


def _attributes(model: RhoModel, engine: Engine) -> Iterator[tuple[str, list[Any], list[Any]]]:
    """Yield each attribute's name with its values on the agents and on the engine.

    The user's attributes come first, since they are more often the cause than the effect.
    """
    strategies = "strategy", model.strategies.tolist(), engine.strategies().tolist()
    if engine.population is None:
        yield strategies
        return
    stored = [vars(player) for player in model.players]
    names = {*model._attribute_names(), *engine.stored_names()} - BOOKKEEPING
    for name in sorted(names, key=lambda x: (x == "payoff", x == "strategy", x)):
        if name == "strategy":
            yield strategies
        # A class's `payoff` or `rho` may be a property, and then has no value to compare.
        elif " " not in name and (name not in ("payoff", "rho") or all(name in x for x in stored)):
            yield name, [x.get(name, MISSING) for x in stored], engine.stored(name)
    for name, value in engine.variables().items():
        yield f"model.{name}", [getattr(model, name, MISSING)], [value]
    if engine.listed_neighbors() is not None:
        lists = [[other.index for other in player.neighbors] for player in model.players]
        yield "neighbors", lists, list(map(engine.neighbors, range(len(lists))))
    # Without a model, role models are recorded only if the players read them.
    if engine.model is not None:
        role_models = [player._role_model_now for player in model.players]
        yield "role_model", role_models, engine.stored("_role_model_now")


class Comparison:
    """Compares values, and looks only once at a container that many players share."""

    def __init__(self, exact_types: bool) -> None:
        self._exact_types = exact_types
        self._seen: dict[tuple[int, int], Any] = {}

    def same(self, one: Any, other: Any) -> bool:
        if isinstance(one, numbers.Number | np.bool_):
            is_number = isinstance(other, numbers.Number | np.bool_)
            is_equal = is_number and (one == other or (one != one and other != other))
            return bool(is_equal) and not (self._exact_types and type(one) is not type(other))
        if isinstance(one, Player):
            return other == Someone(one.index)
        if one is other or (id(one), id(other)) in self._seen:
            return True
        self._seen[id(one), id(other)] = one, other
        if isinstance(other, Part):  # It stands for the model, or for something of its.
            return True
        if (
            isinstance(one, list) and type(other) is list
        ):  # Edited neighbours have a class of their own.
            one = list(one)
        if type(one) is not type(other):
            return False
        if isinstance(one, np.ndarray):
            is_like = one.dtype == other.dtype or not self._exact_types
            return is_like and self.same(one.tolist(), other.tolist())
        if isinstance(one, dict):
            return self.same(list(one.items()), list(other.items()))
        if isinstance(one, set | frozenset):
            return set(map(_without_players, one)) == other
        if not (is_library_code(type(one)) or isinstance(one, tuple | Enum) or callable(one)):
            return self.same(*(sorted(_fields(x).items()) for x in (one, other)))
        if isinstance(one, _SEQUENCES):
            return len(one) == len(other) and all(map(self.same, one, other))
        return bool(one == other)


def _fields(record: Any) -> dict[str, Any]:
    return {name: getattr(record, name, MISSING) for name in names_of(record.__class__)}


def _without_players(key: Any) -> Any:
    if isinstance(key, tuple):
        return tuple(map(_without_players, key))
    return Someone(key.index) if isinstance(key, Player) else key


def _shown(value: Any) -> str:
    if isinstance(value, Player | Someone):
        return f"player {value.index}"
    if type(value) in _SEQUENCES:
        items = [_shown(item) for item in list(value)[:20]] + ["..."] * (len(value) > 20)
        return f"{type(value).__name__}({', '.join(items)})"
    if isinstance(value, np.ndarray):
        return np.array_repr(value, max_line_width=10**6, precision=17).replace("\n", "")
    return "not set" if value is MISSING else repr(value)

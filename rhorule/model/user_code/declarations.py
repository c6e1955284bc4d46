"""The parameters that users' rules, players, network functions and models declare."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from rhorule.agents.custom import OwnFunction

REQUIRED = inspect.Parameter.empty  # the default of a parameter that has none
_OF_EVERY_MODEL = ("rng", "seed", "model_reporters", "agent_reporters", "scenario")


def classes_of(player: Any) -> list[type]:
    """The distinct classes in a checked value of `player`."""
    if isinstance(player, type):
        return [player]
    if isinstance(player, dict) and not any(isinstance(key, type) for key in player):
        player = player.values()  # by node
    return list(dict.fromkeys(player or ()))


def user_codes(values: Mapping[str, Any]) -> list[OwnFunction | type]:
    """The user's functions and classes among these checked values."""
    first = [values.get("primary"), values.get("rule"), *classes_of(values.get("player"))]
    others = [value for value in values.values() if isinstance(value, OwnFunction)]
    codes = [code for code in first + others if isinstance(code, OwnFunction | type)]
    if is_model(values.get("model")):
        codes.append(values["model"])
    return list(dict.fromkeys(codes))


def is_model(value: Any) -> bool:
    """Whether it is one of the two model classes or a subclass, told without importing Mesa."""
    return isinstance(value, type) and any(
        kind.__module__ == "rhorule.model.base" and kind.__name__ == "BaseModel"
        for kind in value.__mro__
    )


def engine_of(model: type) -> str:
    """The engine of a model class, whatever a subclass has put under the name `engine`."""
    return "fast" if getattr(model, "_has_kernels", False) else "agents"


@lru_cache(maxsize=64)
def player_defaults(player: type) -> dict[str, Any]:
    arguments = inspect.signature(player).parameters.values()
    return {
        a.name: a.default
        for place, a in enumerate(arguments)
        # The first takes the model.
        if (place or a.default is not REQUIRED) and a.kind not in (a.VAR_POSITIONAL, a.VAR_KEYWORD)
    }


@lru_cache(maxsize=64)
def model_arguments(model: type) -> tuple[dict[str, Any], bool]:
    """A model class's named arguments with their defaults, and whether it passes others on."""
    found: dict[str, Any] = {}
    for kind in model.__mro__:
        if kind.__module__ == "rhorule.model.base":
            break
        if "__init__" in vars(kind):
            _, *arguments = inspect.signature(vars(kind)["__init__"]).parameters.values()
            inherited = kind is not _first_with_init(model)
            for a in arguments:
                # What a parent requires, its child has to supply.
                if a.kind in (a.POSITIONAL_OR_KEYWORD, a.KEYWORD_ONLY) and not (
                    inherited and a.default is REQUIRED
                ):
                    found.setdefault(a.name, a.default)
            if not any(a.kind == a.VAR_KEYWORD for a in arguments):
                return found, False
    return found, True


def model_defaults(model: type) -> dict[str, Any]:
    """The defaults that a model class gives to parameters, be they standard or its own."""
    return {k: x for k, x in model_arguments(model)[0].items() if k not in _OF_EVERY_MODEL}


def _first_with_init(model: type) -> type:
    return next(kind for kind in model.__mro__ if "__init__" in vars(kind))

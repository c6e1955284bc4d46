"""A run's settings, as the page holds and shows them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from rhorule.agents.custom import OwnFunction
from rhorule.agents.heirs import Heir
from rhorule.model.games import GameFunction
from rhorule.model.networks.network import Graph
from rhorule.model.parameters import structure, user_defaults
from rhorule.model.parameters.mixtures import Mixture
from rhorule.model.user_code.declarations import model_defaults, user_codes

Settings = Mapping[str, Any]  # the model's keywords as far as given, and those `OF_THE_PAGE`

# No user's parameter can have one of these names.
CLASS, REPORTERS, BY, AT = "class", "model_reporters", "compare.by", "compare.at"
OF_THE_PAGE = {"seed": 1, "engine": "fast", CLASS: None, REPORTERS: ()}
OF_THE_PAGE |= {BY: "rho", AT: "0, current, 1"}
PAYOFFS = ("R", "S", "T", "P")

_WITHOUT = {"initial": "random", "game": "S and T", "player": "standard", CLASS: "standard"}
_WITHOUT |= {"weights": "no", "imitation_network": "the same network"}


def as_text(name: str, value: Any) -> str:
    """A value as its control shows it."""
    if name == REPORTERS:
        return ",".join(value)
    if isinstance(value, OwnFunction):
        return getattr(value, "built_in_name", None) or f"{value.name} (yours)"
    if isinstance(value, type):
        return "heir" if value is Heir else f"{value.__name__} (yours)"
    if isinstance(value, Mixture):
        return str(value)
    if isinstance(value, Graph):
        return (value.source or "graph").replace("\\", "/").rpartition("/")[2] + " (yours)"
    if isinstance(value, np.ndarray | dict | tuple):
        return "as given"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        is_long = len(text) > 15 and abs(value) < 1000
        ratio = Fraction(value).limit_denominator(100) if is_long else None
        return str(ratio) if ratio and float(ratio) == value else text
    return _WITHOUT.get(name, "none") if value is None else str(value)


def symbol(name: str) -> str:
    return {"rho": "ρ", "x_star": "x*"}.get(name, name)


def keywords_of(settings: Settings) -> dict[str, Any]:
    """The settings that the model takes."""
    left_out = {*OF_THE_PAGE, *["game"] * (settings.get("game") is None)}
    if unset := {name for name in structure.NAMES if settings.get(name, ...) is None}:
        left_out |= unset - defaults_of(codes_of(settings)).keys()
    return {name: value for name, value in settings.items() if name not in left_out}


def update_of(settings: Settings) -> Any:
    """The update that is given, or else the model class's own, if there is one."""
    kind = settings.get(CLASS)
    return settings.get("update", model_defaults(kind).get("update") if kind else None)


def idle_in(settings: Settings) -> set[str]:
    """The parameters that only the other kind of update takes, unless they are the user's own."""
    idle = set(structure.idle_under(update_of(settings)))
    return idle - (defaults_of(codes_of(settings)).keys() - {*structure.OF_THE_RHO_RULE})


def with_fitting_comparison(settings: Settings) -> dict[str, Any]:
    """The settings, in which ρ and selection take each other's place as what is compared."""
    if settings[BY] not in idle_in(settings):
        return dict(settings)
    if structure.is_by_selection(update_of(settings)):
        return {**settings, BY: "selection", AT: "0, current, 0.1"}
    return {**settings, **{name: OF_THE_PAGE[name] for name in (BY, AT)}}


def game_of(settings: Settings) -> GameFunction | None:
    game = settings.get("game")
    # Any other value under the name `game` is a parameter of the user's code.
    return game if isinstance(game, GameFunction) else None


def codes_of(settings: Settings) -> list[OwnFunction | type]:
    """The functions and classes among the settings, which bring parameters of their own."""
    return user_codes({**settings, "model": settings.get(CLASS)})


def defaults_of(codes: Iterable[OwnFunction | type]) -> dict[str, Any]:
    return {name: default for code in codes for name, default in user_defaults(code).items()}

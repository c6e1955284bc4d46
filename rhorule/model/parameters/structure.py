"""The checks that tie weights, the imitation network and selection to the other parameters."""

from __future__ import annotations

import math
from collections.abc import Mapping, Set
from typing import TYPE_CHECKING, Any

from rhorule.agents.names import OFFERED_WITH, is_taken
from rhorule.agents.reproduction import FITNESSES
from rhorule.errors import InputError, say_once
from rhorule.model.networks import families
from rhorule.model.networks.imitation import observed_in
from rhorule.model.networks.network import Graph
from rhorule.model.parameters import checks
from rhorule.model.schedules import SCHEDULES
from rhorule.model.user_code.declarations import model_defaults

if TYPE_CHECKING:
    from rhorule.model.parameters import Parameters

SELECTION = 0.01
OF_THE_RHO_RULE = ("rho", "rule", "primary")
_OF_SELECTION = {"selection": SELECTION, "fitness": FITNESSES[0]}
NAMES = ("weights", "imitation_network", *_OF_SELECTION)


def is_by_selection(update: Any) -> bool:
    """Whether this value of `update` goes by fitness, and not by the ρ-rule."""
    return isinstance(update, str) and update in SCHEDULES and bool(SCHEDULES[update].rule)


def idle_under(update: Any) -> tuple[str, ...]:
    """The parameters that only the other kind of update takes."""
    return OF_THE_RHO_RULE if is_by_selection(update) else tuple(_OF_SELECTION)


def left_out(given: Mapping[str, Any], update: Any) -> tuple[str, ...]:
    """The keywords that are given as None or NaN since they do not apply, as in a table's row."""
    names = OF_THE_RHO_RULE if is_by_selection(update) else ()
    return tuple(name for name in names if checks.is_missing(given.get(name, 0)))


def settle(
    values: dict[str, Any],
    stated: frozenset[str],
    before: Mapping[str, Any],
    given: Set[str],
    defaults: Mapping[str, Any],
) -> frozenset[str]:
    """Fill in what the update takes, refuse what it does not, and return the names still stated."""
    update, values["weights"] = values["update"], values["weights"] or False
    was_by_selection = is_by_selection(before["update"])
    if not is_by_selection(update):
        for name in _OF_SELECTION:
            if values[name] is not None and name in stated:
                raise InputError(
                    f"{name} is for update='death-birth' and 'birth-death', and has no effect under"
                    f" {update!r}; leave it out (the Fermi rule has noise)",
                    name,
                )
            values[name] = None
        if was_by_selection and "rho" not in given:
            values["rho"] = defaults["rho"]
        return stated
    for name in OF_THE_RHO_RULE:
        if name in (given if was_by_selection else stated):
            raise InputError(
                f"update={update!r} goes by fitness and follows no rule, so leave out {name}", name
            )
        values[name] = math.nan if name == "rho" else defaults[name]
    # A model's class may take these as arguments, and pass them on.
    of_model = model_defaults(values["model"]) if values["model"] else {}
    for name, default in _OF_SELECTION.items():
        if values[name] is None and name not in of_model:
            values[name] = default
    return stated.difference(OF_THE_RHO_RULE)


def check(point: Parameters) -> None:
    """Refuse what can be told before a run, and say what the networks leave out."""
    network, imitation, weights = point.network, point.imitation_network, point.weights
    if weights and point.game_function and point.game_function.groups:
        raise InputError("a game in groups has no use for weights; leave them out", "weights")
    if isinstance(weights, str) and any(isinstance(x, str) for x in (network, imitation)):
        raise InputError(
            f"weights={weights!r} applies to both networks, and a named one has no such values;"
            " call them 'weight' and give weights=True, so that an edge without one counts 1",
            "weights",
        )
    if isinstance(imitation, str) and imitation != "complete":
        if not isinstance(network, str):
            raise InputError(
                f"imitation_network={imitation!r} does not say where the network's nodes go; give"
                " a graph on the same nodes",
                "imitation_network",
            )
        families.check_size(imitation, point.n, point.degree)
    if isinstance(imitation, Graph) and isinstance(network, str | Graph):
        observed_in(imitation, getattr(network, "nodes", range(point.n)), weights)
        imitation.give_notice(bool(weights), uses_directions=True)
    if isinstance(network, Graph):
        network.give_notice(bool(weights))
    _check_code(point)


def _check_code(point: Parameters) -> None:
    for kind in point.player_classes if point.schedule.rule else ():
        from rhorule.agents.player import Player  # It imports Mesa, which a plain run does without.

        for name in ("primary_rule", "secondary_rule"):
            if getattr(kind, name) is not getattr(Player, name):
                raise InputError(
                    f"update={point.update!r} follows no rule, so {kind.__name__}.{name} would not"
                    " apply; override `choose`, where super().choose() is the parent's strategy",
                    "player",
                )
    for name, option in OFFERED_WITH.items():
        if getattr(point, option) and is_taken(name, point.codes_of_players):
            say_once(
                f"your code sets the players' `{name}`, so that is an attribute of your own, and"
                f" the model goes by {option} alone"
            )

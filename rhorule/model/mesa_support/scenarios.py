"""Mesa 3.5's `Scenario` as a source of parameters."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any

from rhorule.model.parameters import SPECS, Parameters


def scenario_parameters(scenario: Any, keywords: Mapping[str, Any], subclass: bool) -> Parameters:
    """Keywords come first. A value that is no parameter is refused unless own code may read it."""
    values = {
        name: value
        for name, value in scenario.to_dict().items()
        if name not in ("model", "rng", *keywords) and name[0] != "_"
    }
    parameters = Parameters(
        **{n: x for n, x in values.items() if n in SPECS or n == "game"}, **keywords
    )
    others = {name: value for name, value in values.items() if name not in (*SPECS, "game")}
    if subclass or parameters.has_user_code:
        known = set(parameters.further)
        known |= {name for name in ("weights", "imitation_network") if _is_meant(name, values)}
        others = {name: value for name, value in others.items() if name in known}
    return parameters.replace(**others)


def _is_meant(name: str, values: Mapping[str, Any]) -> bool:
    """Whether a scenario's value is rhorule's parameter. Other `weights` are the user's own."""
    return name != "weights" or isinstance(values.get(name), bool | str)


def scenario_in_force(scenario: Any, keywords: Mapping[str, Any]) -> Any:
    """The scenario itself, or a copy if keywords overrule it or another model has it."""
    overruled = {name: value for name, value in keywords.items() if name in vars(scenario)}
    if scenario.model is None and not overruled:
        return scenario
    scenario = copy.copy(scenario)
    object.__setattr__(scenario, "model", None)  # Mesa locks a scenario while its model is running.
    vars(scenario).update(overruled)
    return scenario

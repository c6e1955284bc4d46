"""What can be measured in a model: a subclass's own reporters, and those that the page may add."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from rhorule.agents.heirs import mean_rho
from rhorule.model.base import REPORTERS, BaseModel
from rhorule.model.measures.attributes import listed_attributes
from rhorule.model.measures.reporters import BUILT_IN, Reporter
from rhorule.model.user_code import reference

Reporters = dict[str, str | Reporter]


def attributes(model: BaseModel) -> tuple[list[str], list[str]]:
    """The names of the players' numeric attributes, and of their others."""
    if not (model.parameters.has_user_code or model._is_subclass()):
        return ["zealot"] if model.parameters.schedule.rule else ["rho", "zealot"], []
    numeric = [name for name in model._numeric_attributes() if name != "payoff"]
    names = listed_attributes(model._attribute_names())[2:]
    return numeric, [name for name in names if name not in numeric]


def on_offer(model: BaseModel, numeric: Iterable[str]) -> Reporters:
    """The built-in reporters and the attributes' means, unless a name would mean the model's."""
    offers: Reporters = {name: name for name in BUILT_IN[1:]}
    offers["mean_rho"] = Reporter(mean_rho)
    free = [x for x in numeric if x in model._linked or not hasattr(model, x)]
    return offers | {x: x for x in free if x != "zealot"}


def collected(model: BaseModel) -> Reporters:
    """For each number that a subclass's `DataCollector` adds, a reporter of its latest value."""
    collector, point = model.datacollector, model.parameters
    shares = [f"share_{name}" for name in point.strategies if point.game_function]
    return {
        name: Reporter(partial(_latest, name))
        for name, values in collector.model_vars.items()
        if isinstance(name, str)
        and name not in ("generation", "cooperation", *shares)
        and not (name in REPORTERS and collector.model_reporters[name] == name)
        and all(value is None or _is_number(value) for value in values[-1:])
    }


def nameable(model: BaseModel, names: Iterable[str]) -> Reporters:
    """Those of the collector's reporters that serve any model, so that a command can name them."""
    found: Reporters = {}
    for name in names:
        reporter = model.datacollector.model_reporters.get(name)
        if math.isnan(_latest(name, model)):
            continue
        if isinstance(reporter, str):
            found[name] = reporter
        elif getattr(reporter, "__qualname__", "").isidentifier():
            # Only a plain function can be named; a method or a closure cannot.
            found |= {name: Reporter(reporter)} if ":" in reference(Reporter(reporter)) else {}
    return found


def _latest(name: str, model: BaseModel) -> float:
    values = model.datacollector.model_vars.get(name)
    return float(values[-1]) if values and _is_number(values[-1]) else math.nan


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real | np.bool_)

"""A Mesa model's state between generations, for checkpoints.

To resume, the model is made afresh, and then given the saved attributes: its own, its players' and
its graph's. What cannot be carried over so is refused when saving.
"""

from __future__ import annotations

from collections.abc import Iterator
from enum import Enum
from random import Random
from types import BuiltinFunctionType, FunctionType, MethodType
from typing import Any

import mesa
import numpy as np

from rhorule.agents.custom import OwnFunction
from rhorule.agents.moves import Move
from rhorule.model.checkpoints import CannotSave, State
from rhorule.model.checkpoints.codec import Reader, Writer, generator_state
from rhorule.model.mesa_support import clock
from rhorule.model.parameters import SPECS

# Attributes of the models that are fixed, that follow from others, or that are saved apart.
_MACHINERY = frozenset(
    (
        *("parameters", "seed", "start", "players", "draws", "primary_rule", "secondary_rule"),
        *("_player_roster", "_shadowed"),
    )
)
_RECORDS = ("model_vars", "tables", "_agent_records", "_agenttype_records")


def saver_of(model: Any) -> StateSaver:
    return model._state_saver()


class StateSaver:
    """Saves and restores a model's attributes and random numbers. It is made at generation 0."""

    def __init__(self, model: Any) -> None:
        self._model, self._parameters = model, model.parameters
        self._collectors = [x for x in vars(model).values() if isinstance(x, mesa.DataCollector)]
        self._known = list(self._landmarks())
        self._had_events = clock.has_events(model)

    def state(self) -> State:
        if self._had_events or clock.has_events(self._model):
            raise CannotSave("it schedules events")
        try:
            return {"values": Writer(self._known).write(self._gather()), "network": self._network}
        except RecursionError:
            raise CannotSave("its containers are nested too deeply") from None

    def fits(self, state: State) -> bool:
        """Whether the state is of this network, which a user's code may have read from a file."""
        return state["network"] == self._network

    @property
    def _network(self) -> str | None:
        return getattr(self._model.start.network, "fingerprint", None)

    def restore(self, state: State) -> None:
        self._scatter(Reader(self._known).read(state["values"]))

    def _landmarks(self) -> Iterator[Any]:
        """The objects that a fresh model has too, in the same order."""
        model = self._model
        yield from (model, model.rng, model.random, model.start, *model.start[1:])
        yield from (*Move, *self._collectors, *model.parameters.as_keywords().values())
        yield from filter(is_constant, _attributes(model).values())

    def _gather(self) -> dict[str, Any]:
        model = self._model
        if not (isinstance(model.rng, np.random.Generator) and isinstance(model.random, Random)):
            raise CannotSave("its `rng` or `random` is not a generator of Mesa's kind")
        return {
            "attributes": _attributes(model),
            "rng": generator_state(model.rng),
            "random": model.random.getstate(),
            "records": [[getattr(one, name) for name in _RECORDS] for one in self._collectors],
        }

    def _scatter(self, saved: dict[str, Any]) -> None:
        model = self._model
        refill(vars(model), _attributes(model), saved["attributes"])
        model.rng.bit_generator.state = saved["rng"]
        model.random.setstate(saved["random"])
        for collector, records in zip(self._collectors, saved["records"], strict=True):
            vars(collector).update(zip(_RECORDS, records, strict=True))


class ModelSaver(StateSaver):
    """For a model that plays, and so has a clock, and may change its parameters and seed."""

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self._rules = self._assigned_rules()

    def _assigned_rules(self) -> list[Any]:
        return [getattr(self._model, name) for name in self._model._assigned_rules]

    def _gather(self) -> dict[str, Any]:
        model = self._model
        if list(model._all_agents) != list(model._player_roster):
            raise CannotSave("it has agents beside the players, or has reordered them")
        if self._assigned_rules() != self._rules:
            raise CannotSave("it assigns primary_rule or secondary_rule as it runs")
        now, first = model.parameters.as_keywords(), self._parameters.as_keywords()
        changed = {
            name: value
            for name, value in now.items()
            if (name not in SPECS or SPECS[name].live) and value is not first.get(name)
        }
        return super()._gather() | {"changed": changed, "seed": model.seed, "steps": model.steps}

    def _scatter(self, saved: dict[str, Any]) -> None:
        model = self._model
        clock.skip(model, saved["steps"] - model.steps)
        super()._scatter(saved)
        if saved["seed"] != model.seed:
            model._adopt_seed(saved["seed"])
        self._put_players_back(saved)

    def _put_players_back(self, saved: dict[str, Any]) -> None:
        raise NotImplementedError


def _attributes(model: Any) -> dict[str, Any]:
    left_out = _MACHINERY | set(model._engine_attributes) | clock.mesas_attributes() - {"running"}
    return {name: value for name, value in vars(model).items() if name not in left_out}


def refill(namespace: dict[Any, Any], old: dict[Any, Any], new: dict[Any, Any]) -> None:
    for name in old:
        del namespace[name]
    namespace.update(new)


def is_constant(value: Any) -> bool:
    if isinstance(value, FunctionType):
        return not value.__closure__
    if isinstance(value, MethodType):
        return isinstance(value.__self__, mesa.Model | mesa.Agent)
    if isinstance(value, BuiltinFunctionType):
        return type(value.__self__).__name__ == "module"
    return isinstance(value, type | OwnFunction | Enum | frozenset | np.ufunc | bytes)

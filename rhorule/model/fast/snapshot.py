"""What reporters see of a run that the kernels play without a model."""

from __future__ import annotations

from typing import Any, NoReturn

import mesa
import numpy as np

from rhorule.errors import InputError
from rhorule.model.fast.engine import Arena, Engine
from rhorule.model.fast.model import FastRhoModel
from rhorule.model.parameters import Parameters


def _lacking(name: str, way_out: str) -> Any:
    def refuse(_: Any) -> NoReturn:
        raise InputError(
            f"a reporter on the fast engine has no model.{name}; {way_out}", "model_reporters"
        )

    return property(refuse)


class Snapshot(FastRhoModel):
    """A `FastRhoModel` that shows one lane of an engine. It can be read, but not played."""

    # Mesa's empty sets would make a sum over the agents 0 on this engine alone.
    agents, agents_by_type, agent_types, players = (
        _lacking(name, "use model.player_values(name), or engine='agents'")
        for name in ("agents", "agents_by_type", "agent_types", "players")
    )
    datacollector = _lacking("datacollector", "the samples are in the run's series")

    def __init__(self, arena: Arena, parameters: Parameters) -> None:
        self.parameters, self.start, self._arena = parameters, arena.start, arena
        self.seed = arena.start.seed
        mesa.Model.__init__(self, rng=self.seed)
        self.generation, self._populated = 0, True

    def show(self, engine: Any, lane: int, before: np.ndarray | None, generation: int) -> None:
        """`before` holds the strategies of a generation ago, unless they were the same."""
        self._kernel, self.generation = engine, generation
        self._lane = (lane,) if isinstance(engine, Engine) else ()
        self._strategies = self._moves = None
        now = engine.strategies(*self._lane)
        self.switched = np.zeros(len(now), dtype=bool) if before is None else now != before
        self._set_clock(generation)

    def hide(self) -> None:
        """Let go of the engine and the arrays: a batch has hundreds of these."""
        for name in ("_kernel", "_strategies", "switched"):
            self.__dict__.pop(name, None)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError(
            "a reporter may read the model, but not play or change it; to do that, give a subclass"
            " with its own step as model=",
            "model_reporters",
        )

    _play = _adopt = _adopt_seed = _refuse

"""What reporters see of a run that the kernels play without a model."""

from __future__ import annotations

from typing import Any, NoReturn

import mesa
import numpy as np

from rhorule.errors import InputError
from rhorule.model.fast.engine import Engine
from rhorule.model.fast_model import FastRhoModel
from rhorule.model.mesa_support import clock
from rhorule.model.parameters import Parameters
from rhorule.model.start import Start


class ReporterView(FastRhoModel):
    """A `FastRhoModel` that shows one lane of an engine. It can be read, but not played."""

    _steps_ahead = 0

    def __init__(self, start: Start, parameters: Parameters) -> None:
        self._put(parameters=parameters, start=start, seed=start.seed, generation=0)
        mesa.Model.__init__(self, rng=self.seed)
        self._populated = True

    @property
    def datacollector(self) -> NoReturn:  # type: ignore[override]
        raise InputError(
            "a reporter on the fast engine has no model.datacollector; the samples are in the"
            " run's series",
            "model_reporters",
        )

    def show(self, engine: Engine, lane: int, before: np.ndarray | None, generation: int) -> None:
        """`before` holds the strategies of a generation ago, or None if they are the same."""
        now = engine.strategies(lane)
        switched = np.zeros(len(now), dtype=bool) if before is None else now != before
        # This runs for each sample, and so goes round the checks of `__setattr__`.
        self.__dict__.update(_fast_engine=engine, _lane=lane, _strategies=None, _moves=None)
        self.__dict__.update(switched=switched, generation=generation, steps=generation)
        if clock.keeps_time():
            self.time = float(generation)

    def hide(self) -> None:
        """Let go of the engine and the arrays, since a batch has hundreds of views."""
        for name in ("_fast_engine", "_strategies", "switched"):
            self.__dict__.pop(name, None)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError(
            "a reporter may read the model, but not play or change it; to do that, give a subclass"
            " with its own step as model=",
            "model_reporters",
        )

    _play_and_count = _play = _adopt = _adopt_seed = _refuse

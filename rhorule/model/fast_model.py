"""The fast engine as a Mesa model."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any, NoReturn

import mesa
import numpy as np

from rhorule.agents.names import Derived
from rhorule.errors import InputError
from rhorule.model.base import BaseModel
from rhorule.model.fast.dispatch import engine_for
from rhorule.model.fast.engine import Engine, Realization
from rhorule.model.measures.attributes import standard_values
from rhorule.model.measures.inspection import Situation
from rhorule.model.mesa_support.names import NotAvailable
from rhorule.model.mesa_support.subclasses import makes_agents
from rhorule.model.parameters import Parameters


def _no_players(model: FastRhoModel, name: str) -> NoReturn:
    raise NotAvailable(
        f"the fast engine's players are not agents, so model.{name} cannot hold them; use"
        " model.player_values(name), as in model.player_values('strategy'), or RhoModel"
        " (engine='agents')"
    )


def _of_other_agents(name: str) -> Any:
    """Mesa's record of agents, for a model that has some. An empty one would count 0 players."""
    mesas = getattr(mesa.Model, name)

    def get(model: Any) -> Any:
        if not (model._agents_by_type or makes_agents(model.__class__)):
            _no_players(model, name)
        return mesas.fget(model)

    return property(get, mesas.fset)


class FastRhoModel(BaseModel):
    """`RhoModel`'s arguments, model reporters and trajectory, with numba in place of agents."""

    engine = "fast"
    _has_kernels = True
    _engine_attributes = ("_fast_realization", "_fast_engine", "_strategies", "_moves", "_lane")
    _lane: tuple[int, ...] = ()  # of a kernel that plays several games

    agents, agents_by_type, agent_types = map(
        _of_other_agents, ("agents", "agents_by_type", "agent_types")
    )
    players = Derived(lambda model: _no_players(model, "players"))

    def _state_saver(self) -> Any:
        from rhorule.model.fast.compiled_state import FastSaver

        return FastSaver(self)

    def _populate(self) -> None:
        self._fast_realization = Realization(self.start)
        self._load(self.parameters, self.start.strategies)
        self._moves: np.ndarray | None = None

    def _load(self, parameters: Parameters, strategies: np.ndarray) -> None:
        self._fast_engine = engine_for(
            self._fast_realization, parameters, strategies, self.generation, self
        )
        self._put(parameters=parameters)
        self._strategies: np.ndarray | None = None

    def _adopt(self, parameters: Parameters, changed: Collection[str]) -> None:
        self._moves, before = self._last_moves(), self.parameters
        self._put(parameters=parameters)  # first, since the players' helpers may read the model
        try:
            self._hand_over(parameters, "rho" in changed)
        except BaseException:
            self._put(parameters=before)
            raise

    def _hand_over(self, parameters: Parameters, new_rho: bool) -> None:
        if parameters.is_general and not isinstance(self._fast_engine, Engine):
            try:
                self._fast_engine.adopt(parameters, new_rho)
                return
            except InputError:
                if parameters.player or not parameters.is_two_by_two:
                    raise
        self._load(parameters, self._fast_engine.strategies())

    def _adopt_seed(self, seed: int) -> None:
        self._put(seed=seed)
        self._fast_realization = Realization(self.start._replace(seed=seed))
        if isinstance(self._fast_engine, Engine):
            self._adopt(self.parameters, ())
        else:
            self._fast_engine.reseed(seed)

    def _situation_of(self, player: int) -> Situation:
        rho, zealot = (self._player_values(name)[player].item() for name in ("rho", "zealot"))
        return super()._situation_of(player)._replace(rho=rho, zealot=zealot)

    def _play(self, generations: int) -> None:
        self._strategies = self._moves = None
        end = self.generation + generations
        while self.generation < end:
            try:
                self._fast_engine.advance(min(self._fast_engine.stride, end - self.generation))
            finally:
                self._put(generation=self._fast_engine.generation)

    def _agent_reporters(self, wanted: Mapping[str, Any] | bool | None) -> dict[str, Any]:
        if wanted:
            raise InputError(
                "FastRhoModel has no agents to report on; use RhoModel, or a model reporter"
                " such as model_reporters={'strategies': 'strategies'}",
                "agent_reporters",
            )
        return {}

    @property
    def strategies(self) -> np.ndarray:
        if self._strategies is None:
            self._strategies = self._fast_engine.strategies(*self._lane).astype(np.int64)
            self._strategies.flags.writeable = False
        return self._strategies

    @property
    def payoffs(self) -> np.ndarray:
        return self._fast_engine.payoffs(*self._lane)

    def _player_values(self, name: str) -> np.ndarray:
        if isinstance(self._fast_engine, Engine):
            return standard_values(name, self.parameters, self.start, self.strategies)
        return self._fast_engine.values(name).copy()

    def _attribute_names(self) -> list[str]:
        return [] if isinstance(self._fast_engine, Engine) else self._fast_engine.population.names()

    def _numeric_attributes(self) -> dict[str, np.ndarray]:
        if isinstance(self._fast_engine, Engine):
            return {name: self._player_values(name) for name in ("payoff", "rho", "zealot")}
        return self._fast_engine.attributes()

    def _count_cd_edges(self) -> int:
        return self._fast_engine.cd_edges(*self._lane)

    def _last_moves(self) -> np.ndarray:
        return self._fast_engine.moves(*self._lane) if self._moves is None else self._moves

    def _anyone_can_switch(self) -> bool:
        return not self._fast_engine.frozen(*self._lane)

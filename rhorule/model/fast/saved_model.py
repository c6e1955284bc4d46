"""How the engine of a `FastRhoModel` is saved in pickles, copies and checkpoints."""

from __future__ import annotations

from typing import Any

from rhorule.model.checkpoints import CannotSave, State
from rhorule.model.checkpoints.model_state import ModelSaver
from rhorule.model.fast.dispatch import engine_for
from rhorule.model.fast.engine import Engine


def plain_state(model: Any) -> State:
    """What a pickle holds in place of the engine. It names no kernel and no engine class."""
    engine = model._fast_engine
    return {
        "strategies": engine.strategies(model._lane),
        "moves": model._last_moves(),
        "population": engine.population,
    }


def rebuilt_engine(model: Any, state: State) -> Engine:
    """An engine that goes on from a `plain_state`, at the model's generation and seed."""
    given = (model.parameters, state["strategies"], model.generation, model)
    if state["population"] is None:
        return engine_for(model._fast_realization, *given)
    from rhorule.model.fast.compiled_engine import CompiledEngine

    # The players' classes were drawn with the seed of the start, which may since have been reset.
    engine = CompiledEngine(model.start, *given, population=state["population"])
    engine.reseed(model.seed)
    return engine


class FastSaver(ModelSaver):
    """Saves a `FastRhoModel` for checkpoints."""

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self._population = model._fast_engine.population
        self._players = model._fast_engine.saver()

    def state(self) -> State:
        if self._model._fast_engine.population is not self._population:
            raise CannotSave("it changes between your rules and built-in ones")
        return super().state() | {"players": self._players and self._players.state()}

    def fits(self, state: State) -> bool:
        return super().fits(state) and (not self._players or self._players.fits(state["players"]))

    def restore(self, state: State) -> None:
        self._saved_players = state["players"]
        super().restore(state)

    def _gather(self) -> dict[str, Any]:
        strategies, moves = self._model._fast_engine.strategies(), self._model._last_moves()
        return super()._gather() | {"strategies": strategies, "moves": moves}

    def _put_players_back(self, saved: dict[str, Any]) -> None:
        model = self._model
        parameters = model.parameters.replace(**saved["changed"])
        if self._players:
            model._put(parameters=parameters)
            self._players.restore(self._saved_players, parameters)
        else:
            model._load(parameters, saved["strategies"])
        model._strategies, model._moves = None, saved["moves"]

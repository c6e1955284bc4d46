"""The state of compiled players, for checkpoints."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from rhorule.model.checkpoints import CannotSave, State
from rhorule.model.checkpoints.model_state import ModelSaver
from rhorule.model.compiler.ir.translation import look
from rhorule.model.compiler.ir.values import Kind
from rhorule.model.parameters import Parameters
from rhorule.model.user_code.fingerprints import exact_fingerprint

if TYPE_CHECKING:
    from rhorule.model.fast.compiled_engine import CompiledEngine


class CompiledSaver:
    """Made while the engine is fresh. Columns name objects by their place in its first program."""

    def __init__(self, engine: CompiledEngine) -> None:
        self.engine, self._objects = engine, list(engine.population.objects)
        self._shared = engine.program.shared

    def state(self) -> State:
        engine, population = self.engine, self.engine.population
        atoms = [atom for _, atom in population.live_types(len(engine.classes)).entries]
        if any(x.kind == Kind.OBJECT and x.detail >= len(self._objects) for x in atoms):
            raise CannotSave("the texts and objects that its players use have changed in mid-run")
        population.collect()  # which leaves only the shared containers that players hold
        places = population.shared.places_within(self._containers())
        if engine.model is not None and set(population.shared.places().tolist()) - set(places):
            raise CannotSave("its players hold a container that the model has since replaced")
        return {
            "generation": engine.generation,
            "last_switch": engine.last_switch,
            "bytes": population.bytes,
            "columns": list(population.columns.items()),
            "streams": population.streams,
            "visits": population.visits,
            "heap": population.heap.words,
            "shared": places,
            "objects": exact_fingerprint(self._objects),
        }

    def _containers(self) -> list[Any]:
        return [look(getter, self.engine.environment()) for getter in self._shared]

    def fits(self, state: State) -> bool:
        return state["objects"] == exact_fingerprint(self._objects)

    def restore(self, state: State, parameters: Parameters) -> None:
        """Arrays are filled in place, since the program holds their addresses."""
        engine, population = self.engine, self.engine.population
        if parameters is not engine.parameters:  # which a model's step may have changed
            engine.parameters, engine._context = parameters, None
        engine.generation, engine.last_switch = state["generation"], state["last_switch"]
        for name, values in state["bytes"].items():
            population.bytes[name][:] = values
        for tags, _ in population.columns.values():
            tags[:] = 0
        for name, parts in state["columns"]:
            for target, values in zip(population.column(name), parts, strict=True):
                target[:] = values
        population.streams[:] = state["streams"]
        if state["visits"] is not None:
            population.slots()[:] = state["visits"]
        population.heap.replace(state["heap"])
        population.shared.resume(self._containers(), state["shared"])
        if engine.model is not None:  # whose restored containers may hold other kinds
            engine._context = None


class FastSaver(ModelSaver):
    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self._compiled = CompiledSaver(model._fast_engine) if _is_compiled(model) else None

    def state(self) -> State:
        model, compiled = self._model, self._compiled
        if (compiled and compiled.engine) is not (
            model._fast_engine if _is_compiled(model) else None
        ):
            raise CannotSave("it changes between your rules and built-in ones")
        return super().state() | {"players": compiled and compiled.state()}

    def fits(self, state: State) -> bool:
        return super().fits(state) and (not self._compiled or self._compiled.fits(state["players"]))

    def restore(self, state: State) -> None:
        self._players = state["players"]
        super().restore(state)

    def _gather(self) -> dict[str, Any]:
        strategies, moves = self._model._fast_engine.strategies(), self._model._last_moves()
        return super()._gather() | {"strategies": strategies, "moves": moves}

    def _put_players_back(self, saved: dict[str, Any]) -> None:
        model = self._model
        if self._compiled:
            model._put(parameters=model.parameters.replace(**saved["changed"]))
            self._compiled.restore(self._players, model.parameters)
        else:
            model._load(model.parameters.replace(**saved["changed"]), saved["strategies"])
        model._strategies, model._moves = None, saved["moves"]


def _is_compiled(model: Any) -> bool:
    return hasattr(model._fast_engine, "population")

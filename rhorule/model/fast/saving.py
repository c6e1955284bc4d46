"""The state of compiled players, for checkpoints."""

from __future__ import annotations

from typing import TYPE_CHECKING

from rhorule.model.checkpoints import CannotSave, State
from rhorule.model.fingerprints import full_fingerprint
from rhorule.model.parameters import Parameters

if TYPE_CHECKING:
    from rhorule.model.fast.general import GeneralEngine


class CompiledKeeper:
    """Made while the engine is fresh. Columns name objects by their place in its first program."""

    def __init__(self, engine: GeneralEngine) -> None:
        self.engine, self._objects = engine, list(engine.population.objects)

    def state(self) -> State:
        engine, population = self.engine, self.engine.population
        now = population.objects
        if len(now) != len(self._objects) or any(
            a is not b and not (type(a) is str and a == b)
            for a, b in zip(now, self._objects, strict=True)
        ):
            raise CannotSave("the texts and objects that its players use have changed in mid-run")
        return {
            "generation": engine.generation,
            "last_switch": engine.last_switch,
            "bytes": population.bytes,
            "columns": list(population.columns.items()),
            "streams": population.streams,
            "visits": population.visits,
            "heap": population.heap.words,
            "objects": full_fingerprint(self._objects),
        }

    def fits(self, state: State) -> bool:
        return state["objects"] == full_fingerprint(self._objects)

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
        if context := engine._context:  # its constants went with the old heap
            program = context.program
            context.constants[1][:] = [
                population.heap.add(x, program.objects) for x in program.constants
            ]

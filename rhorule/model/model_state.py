"""A Mesa model's state between generations, for checkpoints."""

from __future__ import annotations

from rhorule.model.base import BaseModel
from rhorule.model.checkpoints import CannotSave, State


class Keeper:
    def __init__(self, model: BaseModel) -> None:
        self._model = model

    def state(self) -> State:
        raise CannotSave("it is a Mesa model")

    def restore(self, state: State) -> None:
        raise CannotSave("it is a Mesa model")

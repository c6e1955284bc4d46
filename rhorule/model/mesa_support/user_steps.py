"""The steps that are under way, and what is checked and settled after a subclass's own."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np

from rhorule.errors import InputError
from rhorule.model.mesa_support.subclasses import may_play


class Step(NamedTuple):
    """A model, with its generation and perhaps its strategies as they were when its step began."""

    model: Any
    generation: int
    strategies: np.ndarray | None = None


# This is no attribute of the model, which a copy made in `step` would keep.
_under_way: ContextVar[tuple[Step, ...]] = ContextVar("steps", default=())


def under_way(model: Any) -> Step | None:
    for step in reversed(_under_way.get()):
        if step.model is model:
            return step
    return None


@contextmanager
def marked(model: Any, strategies: np.ndarray | None = None) -> Iterator[None]:
    token = _under_way.set((*_under_way.get(), Step(model, model.generation, strategies)))
    try:
        yield
    finally:
        _under_way.reset(token)


def run_own(model: Any, step: Callable[[], None]) -> None:
    """Run a subclass's `step`, which may set strategies before or after its generation."""
    first, decided = model.generation, _decisions(model)
    before = None if model._has_kernels else model.strategies
    with marked(model, before):
        step()
    if model.generation == first:
        # A step may pause now and then, or end the run, but not update the players itself.
        if _decisions(model) != decided or (model.running and not may_play(model.__class__)):
            raise no_generation(model)
        model.switched = np.zeros_like(model.switched)
    if before is not None and model.generation <= first + 1:
        model._count_switches_since(before)


def no_generation(model: Any) -> InputError:
    return InputError(
        f"{type(model).__name__}.step plays no generation; call super().step() in it, which draws"
        " the random numbers and updates and pays the players in the order that update= names"
        " (an `advance` of your own must call super().advance() likewise)",
        "model",
    )


def _decisions(model: Any) -> list[int]:
    return [player.next_strategy for player in model._player_roster]

"""Mesa's `steps` and `time`, which each version of Mesa keeps in its own way."""

from __future__ import annotations

from collections.abc import Callable
from contextvars import ContextVar
from functools import cache
from typing import Any

import mesa

from rhorule.errors import InputError

# A model and what its next step runs. It is no attribute, which a copy made meanwhile would keep.
_in_place_of_step: ContextVar[tuple[Any, Any]] = ContextVar("in place", default=(None, None))


@cache
def mesas_attributes() -> frozenset[str]:
    """Those that Mesa gives to each model. Only an instance tells."""
    return frozenset(vars(mesa.Model(rng=0)))


@cache
def keeps_time() -> bool:
    """In Mesa 3.3 a model's `time` would be the user's own."""
    return "time" in (*mesas_attributes(), *dir(mesa.Model))


def reading(model: Any, name: str) -> tuple[bool, Any]:
    """`steps` or `time` as players find it: whether it moves with the generation, and the rest.

    A run without a model counts its generations.
    """
    ahead = getattr(model, "_steps_ahead", 0)
    if ahead is None:
        return False, getattr(model, name)
    lead = float(getattr(model, "time", 0) - getattr(model, "steps", 0)) if name == "time" else 0
    return True, ahead + lead


def has_events(model: Any) -> bool:
    """Mesa 3.5 always has one: the next step."""
    return len(getattr(model, "_event_list", ())) > 1


def is_simulated(model: Any) -> bool:
    """Whether one of Mesa's simulators has taken the clock over."""
    return getattr(model, "_simulator", None) is not None


def check_next_step(model: Any) -> None:
    """From Mesa 3.5 on, a step is an event. Were it missing or not due, nothing would be played."""
    event = model._default_schedule._current_event
    if event is None or is_simulated(model):
        return
    # The last step raised, or this is a copy that was made within a step.
    if event not in model._event_list:
        model._default_schedule._schedule_next(model.time + 1)
    elif not 0 < event.time - model.time <= 1:
        raise InputError(
            f"{type(model).__name__} has set `time`, by which Mesa schedules the steps, so some"
            " would be skipped or repeated; rename yours",
            "time",
        )


def skip(model: Any, steps: int) -> None:
    """Move the clock of a model without events, as that many steps would."""
    model._put(steps=model.steps + steps)
    if keeps_time():
        model._put(time=model.time + steps)
    if events := getattr(model, "_event_list", None):
        next_step = events.pop_event()
        next_step.time += steps
        events.add_event(next_step)


def run_as_step(model: Any, work: Callable[[], None]) -> None:
    """Let Mesa make a step, with any events that are due, and `work` in place of `step`."""
    token = _in_place_of_step.set((model, work))
    try:
        model._wrapped_step()
    finally:
        _in_place_of_step.reset(token)


def work_of(model: Any) -> Callable[[], None] | None:
    """The `work` of the `run_as_step` that is under way."""
    owner, work = _in_place_of_step.get()
    return work if owner is model else None

"""Whole runs of a Mesa model: the agents, or a user's subclass of either model."""

from __future__ import annotations

import copy
from typing import TYPE_CHECKING, Any

import mesa
import numpy as np

from rhorule.errors import InputError, say_once
from rhorule.model.base import BaseModel
from rhorule.model.checkpoints import State
from rhorule.model.checkpoints.model_state import saver_of
from rhorule.model.checkpoints.monitor import Monitor
from rhorule.model.measures.attributes import FinalState
from rhorule.model.measures.recorder import Recorder
from rhorule.model.mesa_support.subclasses import own_members, standard
from rhorule.model.mesa_support.user_steps import no_generation
from rhorule.model.networks.functions import NetworkFunction
from rhorule.model.parameters import (
    SPECS,
    Parameters,
    structure,
    user_defaults,
    user_parameter_names,
)
from rhorule.model.parameters.identity import identity
from rhorule.model.user_code.declarations import model_arguments

if TYPE_CHECKING:
    from rhorule.model.rho_model import RhoModel

# A subclass's DataCollector keeps this many rows, because its `step` may consult them.
ROWS_KEPT = 1000


def play(point: Parameters, recorder: Recorder, seed: int, monitor: Monitor) -> FinalState:
    """Play one run to its end, and give its counts and samples to the recorder."""
    saved = monitor.resume(recorder)
    model = _make(point, seed)
    try:
        started = _as_started(point, model)
        recorder.n = model.parameters.n
        recorder.begin_with(model.parameters, model.strategies)
        saver = saver_of(model) if recorder.checkpoint else None
        if saved and saver and saver.fits(saved["model"]):
            saver.restore(saved["model"])
            recorder.restore(saved["account"])
        else:
            recorder.observe_start(model)

        def state() -> State:
            assert saver
            return {"model": saver.state(), "account": recorder.state()}

        with monitor.keeping(lambda: [(recorder, state)]):
            _play_to_the_end(model, recorder, monitor, by_step=point.has_user_model)
    finally:
        standard(model, "release")()
    return FinalState(model.topology, model.strategies, model._numeric_attributes, started)


def _play_to_the_end(model: BaseModel, recorder: Recorder, monitor: Monitor, by_step: bool) -> None:
    while model.running and not recorder.complete:
        before = model.generation
        if by_step:
            model.step()
            for collector in vars(model).values():
                if isinstance(collector, mesa.DataCollector):
                    trim(collector)
        else:
            model.advance()
        if model.generation > before + 1:
            raise InputError(
                f"{type(model).__name__}.step played {model.generation - before} generations, so"
                " some would go uncounted; let it play one",
                "model",
            )
        if model.running or model.generation > before:
            last_switch = (recorder.generation + 1) * bool(model.switched.any())
            recorder.record(_census(model), last_switch)
        if model.running and recorder.next_sample == recorder.generation:
            recorder.observe(model, has_ended=False)
        monitor(recorder.generation)
    if recorder.generation and not model.generation:
        raise no_generation(model)
    recorder.observe(model, has_ended=True)
    if model._is_frozen():
        recorder.freeze()
    elif not model.running:
        recorder.stop()


def _census(model: BaseModel) -> np.ndarray:
    return np.bincount(model.strategies, minlength=len(model.parameters.strategies))[None]


def standard_model(point: Parameters, seed: int, **changes: Any) -> RhoModel:
    """The agents of a point that has no model class of the user's."""
    from rhorule.model.rho_model import RhoModel

    keywords = point.as_keywords() | changes
    if point.model:
        del keywords["model"]
    return RhoModel(rng=seed, **keywords)


def _make(point: Parameters, seed: int) -> BaseModel:
    if not point.has_user_model:
        return standard_model(point, seed)
    kind: Any = point.model
    named, passes_on = model_arguments(kind)
    # Only what was asked for is passed, so that the class may fix or derive the rest.
    keywords = {
        name: value
        for name, value in point.as_keywords().items()
        if name in point.stated - {"model"}
        and (passes_on or name in named or name not in SPECS or not _is_default(name, value))
    }
    seed_name = "seed" if "seed" in named and "rng" not in named else "rng"
    if not (passes_on or seed_name in named):
        raise InputError(
            f"{kind.__name__} takes no seed; give its __init__ **kwargs, and pass them on", "model"
        )
    model = kind(**{seed_name: seed}, **keywords)
    if "cooperation" in own_members(kind):
        say_once(
            f"{kind.__name__} has its own `cooperation`, but x* is the share of strategy 1;"
            " for yours, give model_reporters={'mine': 'cooperation'}"
        )
    if model.start.seed != seed:
        standard(model, "release")()
        raise InputError(
            f"{kind.__name__} does not pass {seed_name} on to super().__init__, so no seed would"
            " repeat its runs",
            "model",
        )
    return model


def _is_default(name: str, value: Any) -> bool:
    return identity(value) == SPECS[name].default


def _as_started(point: Parameters, model: BaseModel) -> Parameters:
    """The point, with the values that a subclass has put in place of those that it was given."""
    started = copy.copy(model.parameters)
    if point.model:
        others = user_parameter_names(point.as_keywords() | {"model": None})
        for name in others & user_defaults(point.model).keys():
            if identity(started.own.get(name)) != identity(point.own[name]):
                raise InputError(
                    f"{point.model.__name__} keeps {name} to itself, though your other code takes"
                    " it too; pass it on to super().__init__, or rename one",
                    name,
                )
        vars(started).update(model=point.model, own={**point.own, **started.own})
    return started


def note_differences(point: Parameters, started: Parameters) -> None:
    """A table has the point's values, which would mislead where the model has used others."""
    made = ("network", "n", "degree") if isinstance(point.network, NetworkFunction) else ()
    names = [
        name
        for name in (*SPECS, *structure.NAMES)
        if name not in (*made, *point.own)
        and not (name == "rho" and point.schedule.rule and started.schedule.rule)
        and not (name in ("R", "S", "T", "P") and point.game_function)
        and (given := getattr(point, name)) is not (used := getattr(started, name))
        and not isinstance(given, dict)
        and identity(given) != identity(used)
    ]
    names += [x for x in point.own if identity(point.own[x]) != identity(started.own[x])]
    if names and point.model:
        say_once(
            f"{point.model.__name__} sets {', '.join(names)} itself; the table's columns hold the"
            " values that it was given, not those that it used"
        )


def trim(collector: Any) -> None:
    tables = [collector.model_vars, *collector.tables.values()]
    for rows in (column for table in tables for column in table.values()):
        if len(rows) >= 2 * ROWS_KEPT:
            del rows[:-ROWS_KEPT]
    for records in (collector._agent_records, collector._agenttype_records):
        for step in list(records)[:-2]:
            del records[step]

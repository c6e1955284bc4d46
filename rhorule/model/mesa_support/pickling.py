"""How a model is pickled and deep-copied.

Left to itself, either would walk from player to neighbour until the stack overflows. So a model
is first made with all its players blank; a player is saved as its place among them, wherever it is
met; and the players' attributes follow in one flat list.
"""

from __future__ import annotations

import copy
import itertools
import warnings
from collections.abc import Callable
from functools import partial
from types import CellType, FunctionType
from typing import TYPE_CHECKING, Any

import cloudpickle
import mesa
import numpy as np

from rhorule.agents.custom import Call
from rhorule.agents.moves import Move
from rhorule.agents.payoffs import keep_fresh
from rhorule.model.fresh_payoffs import PayoffUpdater

if TYPE_CHECKING:
    from rhorule.agents.player import Player


def reduce_model(model: Any) -> tuple[Any, ...]:
    players = model._player_roster
    _warn_of_views([model, *players])
    state: Any = model.__getstate__()
    state = {name: _portable(value, model) for name, value in state.items()}
    # The call fills the players in, and leaves None here. `__setstate__` stays free for subclasses.
    state["_players_filled"] = Call(_fill, players, [player.__getstate__() for player in players])
    counters = getattr(mesa.Agent, "_ids", {})  # Mesa 3.3 counts the agents outside the model.
    if model in counters:
        state["_next_mesa_id"] = next(counters[model])
        counters[model] = itertools.count(state["_next_mesa_id"])
    return _blank, (type(model), [(type(p), p.unique_id) for p in players]), state


def _warn_of_views(owners: list[Any]) -> None:
    """numpy copies a row or a slice apart from its array."""
    first: dict[int, tuple[str, np.ndarray]] = {}
    for name, array in (item for owner in owners for item in vars(owner).items()):
        if isinstance(array, np.ndarray) and array.flags.writeable and name[0] != "_":
            memory = id(array if array.base is None else array.base)
            other_name, other = first.setdefault(memory, (name, array))
            if other is not array and np.may_share_memory(array, other):
                warnings.warn(
                    f"{name} and {other_name} share memory, but their copies will not, so the copy"
                    " may not go on as the original would; keep an index in place of a row",
                    stacklevel=4,
                )
                return


def resume_ids(model: Any, agent: mesa.Agent) -> None:
    """Set a copy's id counter only when it is needed, since Mesa 3.3's keeps the model alive."""
    next_id = model.__dict__.pop("_next_mesa_id", None)
    if next_id is not None and hasattr(mesa.Agent, "_ids"):
        agent.unique_id = next_id
        mesa.Agent._ids[model] = itertools.count(next_id + 1)


def reduce_player(model: Any, player: Player) -> tuple[Any, ...] | None:
    """None for a player that is not the model's, such as a copy of one."""
    roster = model._player_roster
    is_member = player.index < len(roster) and roster[player.index] is player
    return (member, (model, player.index)) if is_member else None


def member(model: Any, index: int) -> Player:
    return model._player_roster[index]


def _blank(kind: type[Any], members: list[tuple[type[Player], int]]) -> Any:
    model = object.__new__(kind)
    model._player_roster = [object.__new__(player_kind) for player_kind, _ in members]
    for index, (player, (_, unique_id)) in enumerate(
        zip(model._player_roster, members, strict=True)
    ):
        # A user's `__hash__` may read these.
        player.__dict__.update(index=index, unique_id=unique_id)
    return model


def _fill(players: list[Player], states: list[Any]) -> None:
    for player, state in zip(players, states, strict=True):
        if hasattr(player, "__setstate__"):
            player.__setstate__(state)
        else:
            attributes, slots = state if isinstance(state, tuple) else (state, {})
            player.__dict__.update(attributes)
            for name, value in slots.items():
                setattr(player, name, value)
        if "_next_move" in vars(player) and "_draws_slot" not in vars(player):
            _migrate(player.__dict__)
        # In a new process, the player's class is not yet prepared.
        if "_payoff_turns" in vars(player):
            keep_fresh(player, vars(player)["_payoff_turns"])


def _migrate(attributes: dict[str, Any]) -> None:
    """Rename what version 0.2.0 kept under names that a user may want."""
    for old, new in {"slot": "_draws_slot", "_next_move": "_next_cause"}.items():
        attributes[new] = attributes.pop(old)
    is_ours = isinstance(attributes["move"], Move)
    attributes["_switch_cause"] = attributes.pop("move") if is_ours else Move.NONE
    attributes["_strategy_last_decided"] = attributes["next_strategy"]


def migrate_payoffs(model: Any) -> PayoffUpdater:
    """Move what version 0.2.0 kept on the model to a `PayoffUpdater`."""
    state = vars(model)
    updater = state["_payoff_updater"] = state.pop("_payoff_turns")  # The players hold it too.
    updater.__class__ = PayoffUpdater
    updater.played = state.pop("_played")
    updater.is_round_due = state.pop("_round_due", False)
    updater.adopt(model)
    for name in ("_own_plays", "_played_when_read", "_inside_play"):
        state.pop(name, None)
    return updater


def _portable(value: Any, model: Any) -> Any:
    """A stand-in for what `pickle` cannot find by name: rules, and Mesa's and users' reporters."""
    if isinstance(value, FunctionType):
        return _Function(value, model)
    if type(value) is partial:
        return Call(_partial, _portable(value.func, model), value.args, value.keywords)
    if isinstance(value, mesa.DataCollector):
        value = copy.copy(value)
        for name in ("model_reporters", "agent_reporters", "agenttype_reporters"):
            setattr(value, name, _portable_reporters(getattr(value, name), model))
    return value


def _portable_reporters(value: Any, model: Any) -> Any:
    if isinstance(value, dict):
        return {name: _portable_reporters(item, model) for name, item in value.items()}
    if isinstance(value, list):  # Mesa takes a list for a function and its arguments.
        return [_portable(value[0], model), *value[1:]]
    return _portable(value, model)


def _partial(function: Callable[..., Any], args: tuple, keywords: dict[str, Any]) -> partial:
    return partial(function, *args, **keywords)


class _Function:
    """Its copy is the function. One that has closed over the model closes over the model's copy."""

    def __init__(self, function: FunctionType, model: Any) -> None:
        self._function, self._model = function, model
        cells = function.__closure__ or ()
        self._places = [k for k, cell in enumerate(cells) if _holds(cell, model)]

    def __deepcopy__(self, memo: dict[int, Any]) -> FunctionType:
        return _closed_over(self._function, self._places, memo[id(self._model)])

    def __reduce__(self) -> tuple[Any, ...]:
        pickled = cloudpickle.dumps(_closed_over(self._function, self._places, None))
        return _closed_over, (Call(cloudpickle.loads, pickled), self._places, self._model)


def _holds(cell: CellType, model: Any) -> bool:
    try:
        return cell.cell_contents is model
    except ValueError:  # The cell is empty.
        return False


def _closed_over(function: FunctionType, places: list[int], model: Any) -> FunctionType:
    if not places:
        return function
    cells = [
        CellType(model) if k in places else c for k, c in enumerate(function.__closure__ or ())
    ]
    result = FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, tuple(cells)
    )
    result.__kwdefaults__ = function.__kwdefaults__
    return result

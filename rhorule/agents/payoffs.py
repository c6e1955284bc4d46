"""Fresh payoffs under sequential update, for players that override `play`.

Nothing says how far such a `play` looks, so it is called whenever the payoff is read.
"""

from __future__ import annotations

import inspect
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from rhorule.errors import InputError

if TYPE_CHECKING:
    from rhorule.agents.player import Player

READ_IN_PLAY = (
    "`play` reads another player's payoff, which under sequential update or after rewiring needs"
    " that player's `play`, and so on without end; work it out from the strategies in a helper"
)
SET_OUTSIDE_PLAY = (
    "a payoff is set outside its owner's `play`, and under sequential update or after rewiring the"
    " next `play` would undo that at once; keep the amount in an attribute, and add it in `play`"
)
SET_FROM_AFAR = (
    "a player set the strategy of someone who is not its neighbour, which under sequential update"
    " leaves the standard payoffs stale; override `play`, if only to call super().play()"
)


@dataclass
class Turns:
    """Whether a model's players are taking turns just now, and whose `play` is running."""

    under_way: bool = False
    playing: Player | None = None


class FreshPayoff:
    """The `payoff` of a class that overrides `play`."""

    def __get__(self, player: Any, kind: type | None = None) -> Any:
        if player is None:
            return self
        turns = getattr(player, "_payoff_turns", None)
        if turns and turns.under_way and turns.playing is not player:
            if turns.playing is not None:
                raise InputError(READ_IN_PLAY, "player")
            player.play()
        try:
            return vars(player)["payoff"]
        except KeyError:
            raise AttributeError("payoff") from None

    def __set__(self, player: Any, value: float) -> None:
        turns = getattr(player, "_payoff_turns", None)
        if turns and turns.under_way and turns.playing is not player:
            raise InputError(SET_OUTSIDE_PLAY, "player")
        vars(player)["payoff"] = value


def overrides_play(kind: type[Player]) -> bool:
    return kind.play is not kind._standard_play


def plays_when_read(kind: type[Player]) -> bool:
    """A class whose `payoff` is a property of its own sees to freshness itself."""
    payoff = inspect.getattr_static(kind, "payoff", None)
    return overrides_play(kind) and (type(payoff) is FreshPayoff or not hasattr(payoff, "__set__"))


def keep_fresh(player: Player, turns: Turns) -> None:
    kind = type(player)
    if type(inspect.getattr_static(kind, "payoff", None)) is not FreshPayoff:
        kind.payoff = FreshPayoff()  # type: ignore[assignment]
    player.__dict__.update(_payoff_turns=turns, play=partial(_play, player, turns))


def _play(player: Player, turns: Turns) -> None:
    outer, turns.playing = turns.playing, player
    try:
        type(player).play(player)
    finally:
        turns.playing = outer

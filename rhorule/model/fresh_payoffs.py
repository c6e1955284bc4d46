"""Keeping the players' payoffs true to the present strategies and network.

The standard payoffs are stored, and worked out again around each switch. Nothing says how far an
overridden `play` looks, so under sequential update it is called whenever the payoff is read.

The compiler translates the functions here. `PayoffUpdater` holds what only the agents need.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING

from rhorule.agents.payoffs import SET_FROM_AFAR, Turns, keep_fresh, overrides_play, plays_when_read
from rhorule.errors import InputError
from rhorule.model.games.pairs_and_groups import GroupGame
from rhorule.model.sum_tree import SumTree

if TYPE_CHECKING:
    from rhorule.agents.player import Player
    from rhorule.model.mesa_support.agents_model import AgentsModel

_AT_THE_START = ("__init__", "setup", "__dict__", "__weakref__")


def play_round(model: AgentsModel) -> None:
    """Let every player play."""
    model._payoff_updater.play_all(model.players)


def watch_neighbors(player: Player, played: list[int]) -> Sequence[Player]:
    """Those whose strategies the player's own code may set in its turn."""
    if player.strategy != played[player.index] or has_unplayed(player.neighbors, played):
        raise InputError(SET_FROM_AFAR, "player")
    return tuple(player.neighbors)


def follow_switch(player: Player) -> None:
    """Bring the stored payoffs up to date with the player's new strategy."""
    updater = player.model._payoff_updater
    updater.played[player.index] = player.strategy
    for affected in updater.stored_among(playing_with(player)):
        affected.play()


def note_turn(player: Player) -> None:
    """Note that a strategy has changed in this player's turn, for the time until fixation."""
    player.model._payoff_updater.last_slot = player._draws_slot


def playing_with(player: Player) -> Iterable[Player]:
    """Those whose payoffs depend on this player's strategy or neighbours, itself included."""
    near = (player, *player.neighbors)
    if type(player.model.parameters.game) is not GroupGame:
        return near
    return dict.fromkeys(member for centre in near for member in (centre, *centre.neighbors))


def end_turns(model: AgentsModel) -> None:
    """After a sequential generation, leave every payoff as a reporter should find it."""
    updater = model._payoff_updater
    if updater.may_convert and has_unplayed(model.players, updater.played):
        raise InputError(SET_FROM_AFAR, "player")
    if updater.plays_after_turns:
        for player in model.players:
            if not updater.is_stored(player):
                player.play()
            updater.played[player.index] = player.strategy


def has_unplayed(players: Iterable[Player], played: list[int]) -> bool:
    """Whether a strategy has been set since the stored payoffs were worked out."""
    for player in players:  # noqa: SIM110 - a loop is twice as fast as `any`
        if player.strategy != played[player.index]:
            return True
    return False


def _acts_in_turns(kind: type) -> bool:
    """Whether the class has any code of its own beside that which runs at the start."""
    own = [x for x in kind.__mro__ if x.__module__.split(".")[0] not in ("rhorule", "mesa")]
    members = [item for base in own if base is not object for item in vars(base).items()]
    return any(hasattr(x, "__get__") for name, x in members if name not in _AT_THE_START)


class PayoffUpdater(Turns):
    """How one `RhoModel` keeps its payoffs, and whether they are being worked out just now."""

    may_convert = False  # Users' code may set a neighbour's strategy, and some payoffs are stored.
    may_change_any_payoff = False  # Users' code runs in a turn, so any fitness may be new after it.
    last_slot = 0  # The latest switch of a sequential update was in the turn of this slot.
    plays_after_turns = False
    is_round_due = False  # After rewiring, an overridden `play` may be stale anywhere.
    _is_playing = False
    _when_read: frozenset[type] = frozenset()  # The payoffs of these classes are not stored.
    _overriding: dict[type, bool]  # For each class that overrides `play`: may it play when read?

    def __init__(self, n: int) -> None:
        super().__init__()
        self.played = [0] * n  # By index, these are the strategies that the payoffs belong to.

    def adopt(self, model: AgentsModel) -> None:
        """Follow the model's parameters and the classes of its players."""
        kinds, parameters = set(map(type, model.players)), model.parameters
        self._overriding = {kind: plays_when_read(kind) for kind in kinds if overrides_play(kind)}
        in_turn = parameters.schedule.is_sequential
        self._when_read = frozenset(filter(self._overriding.get, kinds if in_turn else ()))
        self.plays_after_turns = bool(self._when_read)
        self.may_convert = parameters.has_user_code and self._when_read != kinds
        self.may_change_any_payoff = any(map(_acts_in_turns, kinds))

    @cached_property
    def fitness_tree(self) -> SumTree:
        return SumTree(len(self.played))

    def prepare(self, player: Player) -> None:
        if not self.is_stored(player):
            keep_fresh(player, self)

    def is_stored(self, player: Player) -> bool:
        return type(player) not in self._when_read

    def stored_among(self, players: Iterable[Player]) -> Iterable[Player]:
        return filter(self.is_stored, players) if self._when_read else players

    @property
    def is_inside_play(self) -> bool:
        return self._is_playing or self.playing is not None

    def is_stale(self, players: Sequence[Player]) -> bool:
        """Whether edges or strategies have been set since the payoffs were worked out."""
        return self.is_round_due or has_unplayed(players, self.played)

    @contextmanager
    def generation(self, model: AgentsModel) -> Iterator[None]:
        """What has to happen before and after the schedule plays a generation."""
        if self.is_stale(model.players):
            play_round(model)
        if not model.parameters.schedule.is_sequential:
            yield
            return
        self.under_way = True
        try:
            yield
        finally:
            self.under_way = False
        end_turns(model)

    def play_all(self, players: Sequence[Player]) -> None:
        if self.is_round_due:
            self.is_round_due = self.under_way = False
        self._play(players)
        for player in players:
            self.played[player.index] = player.strategy

    def follow_rewiring(self, model: AgentsModel, players: Iterable[Player]) -> None:
        """Bring the payoffs up to date with these players' new neighbours."""
        if type(model.parameters.game) is GroupGame:
            players = dict.fromkeys(x for player in players for x in (player, *player.neighbors))
        if self._overriding and not self.under_way:
            # A round for each edit would take too long. Until the next, they play when read.
            for player in model.players:
                if self._overriding.get(type(player)) and "_payoff_turns" not in vars(player):
                    keep_fresh(player, self)
            self.is_round_due = self.under_way = True
        self._play(player for player in players if not self._overriding.get(type(player)))

    def _play(self, players: Iterable[Player]) -> None:
        self._is_playing = True
        try:
            for player in players:
                player.play()
        finally:
            self._is_playing = False

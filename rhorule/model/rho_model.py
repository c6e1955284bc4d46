"""The Mesa model: `Player` agents on a `NetworkGrid`."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

import numpy as np

from rhorule.agents import names
from rhorule.agents.custom import Rule
from rhorule.agents.imitation import note_inheritance
from rhorule.agents.odds import may_switch
from rhorule.agents.payoffs import SET_FROM_AFAR, Turns, keep_fresh, overrides_play, plays_when_read
from rhorule.agents.player import Player, take_own_step
from rhorule.agents.rules import RULES
from rhorule.errors import InputError
from rhorule.model.base import FIXED_POPULATION, BaseModel
from rhorule.model.draws import Draws
from rhorule.model.games.pairs_and_groups import GroupGame
from rhorule.model.measures.attributes import MISSING, as_array, numeric_attributes
from rhorule.model.measures.inspection import Situation
from rhorule.model.mesa_support.grid import LiveGrid
from rhorule.model.mesa_support.rewiring import Links
from rhorule.model.mesa_support.saved_agents import AgentsSaver
from rhorule.model.networks.network import Network
from rhorule.model.parameters import Parameters
from rhorule.model.start import player_classes


class RhoModel(BaseModel):
    """The ρ-rule with one agent a player: the engine to read and to extend.

    See `BaseModel` for the arguments. `players` lists the agents in player order. Edits of
    the edges of `grid.G` take effect at once.
    """

    engine = "agents"
    _engine_attributes = (
        "_live_links",
        "_live_grid",
        "_payoff_turns",
        "_own_plays",
        "_played_when_read",
    )
    players: list[Player]
    draws: Draws
    primary_rule: Callable[[Player], int]
    secondary_rule: Callable[[Player], int]
    _played: list[int]  # the strategies that the payoffs belong to
    _round_due = False  # after rewiring, when an overridden `play` may be stale anywhere
    _inside_play = False
    _players_at_work = False

    def _play(self, generations: int) -> None:
        self._players_at_work = True
        try:
            with self._clashes_named():
                for _ in range(generations):
                    self._play_generation()
                    self._check_players(quickly=True)
        finally:
            self._players_at_work = False

    def _clashes_named(self) -> AbstractContextManager[None]:
        return names.clashes_named(
            self._player_roster or self.players, len(self.parameters.strategies)
        )

    def _check_players(self, quickly: bool = False) -> None:
        state = self._player_roster, len(self.parameters.strategies)
        has_own_code = self.parameters.has_own_code or self._is_subclass()
        if has_own_code and not (quickly and names.looks_sound(*state)):
            names.check_state(*state)

    def _play_generation(self) -> None:
        if len(self.players) != self.parameters.n or len(self.agents) < self.parameters.n:
            raise InputError(f"model.players or model.agents was edited: {FIXED_POPULATION}")
        generation = self.generation + 1
        self._put(generation=generation, draws=Draws(self.seed, generation, len(self.players)))
        if self._round_due or self._played != [player.strategy for player in self.players]:
            self._play_round()  # edges or strategies were set from outside
        match self.parameters.update:
            case "sync":
                self._update_together()
            case "async":
                self._update_in_turn((index, index) for index in self.draws.order())
            case "random-site":
                self._update_in_turn(enumerate(self.draws.sites()))

    def _update_together(self) -> None:
        own_steps = self._own_steps()
        for player in self.players:
            take_own_step(player) if type(player) in own_steps else player.step()
        for player in self.players:
            if player._inherited_names:
                note_inheritance(player)  # again, now that its role model has chosen too
        for player in self.players:
            player.advance()
        self._play_round()

    def _update_in_turn(self, visits: Iterable[tuple[int, int]]) -> None:
        """Update one player after another, each seeing the strategies and payoffs of the moment."""
        played, when_read, own_steps = self._played, self._played_when_read, self._own_steps()
        # A user's code may also convert a neighbour, which matters where payoffs are stored.
        converts = self.parameters.has_own_code and not when_read.issuperset(self._kinds())
        self._payoff_turns.under_way = True
        try:
            for slot, index in visits:
                player = self.players[index]
                player._draws_slot = slot
                around = (player, *player.neighbors) if converts else (player,)
                if converts:
                    self._check_played(around)
                take_own_step(player) if type(player) in own_steps else player.step()
                player.advance()
                for other in around:
                    if other.strategy != played[other.index]:
                        played[other.index] = other.strategy
                        for affected in self._playing_with(other):
                            if type(affected) not in when_read:
                                affected.play()
        finally:
            self._payoff_turns.under_way = False
        if converts:
            self._check_played(self.players)
        for player in self.players if when_read else ():
            if type(player) in when_read:
                player.play()
            played[player.index] = player.strategy

    def _playing_with(self, player: Player) -> Iterable[Player]:
        """Those whose payoffs depend on this player's strategy or neighbours, itself included."""
        near = (player, *player.neighbors)
        if type(self.parameters.game) is not GroupGame:
            return near
        return dict.fromkeys(member for centre in near for member in (centre, *centre.neighbors))

    def _check_played(self, players: Iterable[Player]) -> None:
        for player in players:
            if player.strategy != self._played[player.index]:
                raise InputError(SET_FROM_AFAR, "player")

    def _play_round(self) -> None:
        if self._round_due:
            self._round_due = self._payoff_turns.under_way = False
        self._play_each(self.players)
        self._played = [player.strategy for player in self.players]

    def _play_each(self, players: Iterable[Player]) -> None:
        self._inside_play = True
        try:
            for player in players:
                player.play()
        finally:
            self._inside_play = False

    def _is_inside_play(self) -> bool:
        return self._inside_play or self._payoff_turns.playing is not None

    def _follow_rewiring(self, players: Iterable[Player]) -> None:
        """Bring the payoffs up to date with these players' new neighbours."""
        self._wake_if_frozen()
        if type(self.parameters.game) is GroupGame:
            players = dict.fromkeys(x for player in players for x in (player, *player.neighbors))
        turns = self._payoff_turns
        if self._own_plays and not turns.under_way:
            # A round for each edit would take too long. Until the next, they play when read.
            for player in self.players:
                if self._own_plays.get(type(player)) and "_payoff_turns" not in vars(player):
                    keep_fresh(player, turns)
            self._round_due = turns.under_way = True
        self._play_each(player for player in players if not self._own_plays.get(type(player)))

    def _state_saver(self) -> AgentsSaver:
        return AgentsSaver(self)

    def _populate(self) -> None:
        self._players_at_work = True
        self._live_links = Links(self)
        self._live_grid = LiveGrid(self.start.network.to_networkx(), self._live_links)
        self._put(draws=Draws(self.seed, 0, self.parameters.n), players=[])
        self._payoff_turns = Turns()
        with self._clashes_named():
            self._make_players()
        self._players_at_work = False

    def _make_players(self) -> None:
        kinds = player_classes(self.parameters, self.seed, default=Player)
        for node, kind in zip(self.start.network.nodes, kinds, strict=True):
            player = kind(self, **self.parameters.own_values(kind))
            if kind is not Player:
                names.check_new(player)
            self._live_grid.place_agent(player, node)
            self.players.append(player)
        self._live_links.connect(self.players)
        self._player_roster, self._populated = self._live_links.players, True
        self._check_players()
        self._own_plays = {k: plays_when_read(k) for k in self._kinds() if overrides_play(k)}
        self._adopt(self.parameters, ())
        for player in self.players:
            player.setup()
        self._check_players()
        self._play_after_setup()

    def _play_after_setup(self) -> None:
        """`setup` may have changed what an overridden `play` reads, or the strategies."""
        if any(overrides_play(kind) and kind.setup is not Player.setup for kind in self._kinds()):
            for player in self.players:
                player._stream = None  # a `play` that draws gets the same numbers again
            self._play_round()
        elif self._round_due or self._played != [player.strategy for player in self.players]:
            self._play_round()

    def _own_steps(self) -> set[type]:
        return {kind for kind in self.parameters.player_classes if kind.step is not Player.step}  # type: ignore[attr-defined]

    def _kinds(self) -> set[type[Player]]:
        return set(map(type, self.players))

    def _adopt(self, parameters: Parameters, changed: Collection[str]) -> None:
        self._follow(parameters, changed)
        for player in self.players:
            player._draws_slot = player.index
            if type(player) in self._played_when_read:
                keep_fresh(player, self._payoff_turns)
            if "rho" in changed:
                player.rho = parameters.rho_of(player.index)
        self._play_round()

    def _follow(self, parameters: Parameters, changed: Collection[str]) -> None:
        """The part of `_adopt` that leaves the players as they are."""
        self._put(parameters=parameters)
        for name, keyword in (("primary_rule", "primary"), ("secondary_rule", "rule")):
            if keyword in changed or name not in self._assigned_rules:
                self._put(**{name: self._bind(getattr(parameters, keyword))})
                self._assigned_rules = tuple(x for x in self._assigned_rules if x != name)
        in_turn = parameters.update != "sync"
        self._played_when_read = set(filter(plays_when_read, self._kinds() if in_turn else ()))

    def _bind(self, rule: str | Rule) -> Callable[[Player], int]:
        if isinstance(rule, str):
            return RULES[rule]
        return partial(rule.function, **self.parameters.own_values(rule))

    def _agent_reporters(self, wanted: Mapping[str, Any] | bool | None) -> dict[str, Any]:
        if wanted is True:
            return {"node": "pos", "strategy": "strategy", "payoff": "payoff"}
        return dict(wanted or {})

    def _adopt_seed(self, seed: int) -> None:
        self._put(seed=seed)

    @property
    def grid(self) -> LiveGrid:
        return self._live_grid

    @grid.setter
    def grid(self, grid: Any) -> None:
        if grid is not vars(self).get("_live_grid"):
            raise InputError("cannot replace the grid; assign the new graph to model.grid.G")

    def _current_topology(self) -> Network:
        # Were each player's reading to compare all the lists, a generation would take n² steps.
        return self._live_links.network(look=not self._players_at_work)

    def _situation_of(self, player: int) -> Situation:
        me = self._player_roster[player]
        degrees = [len(other.neighbors) for other in me.neighbors]
        return Situation([other.index for other in me.neighbors], degrees, me.rho, bool(me.zealot))

    @property
    def strategies(self) -> np.ndarray:
        strategies = np.array([player.strategy for player in self.players], dtype=np.int64)
        strategies.flags.writeable = False
        return strategies

    @property
    def payoffs(self) -> np.ndarray:
        return np.array([player.payoff for player in self.players], dtype=np.float64)

    def _player_values(self, name: str) -> np.ndarray:
        values = [getattr(player, name, MISSING) for player in self.players]
        return as_array(name, values, self._attribute_names)

    def _attribute_names(self) -> list[str]:
        return list(dict.fromkeys(name for player in self.players for name in vars(player)))

    def _numeric_attributes(self) -> dict[str, np.ndarray]:
        return numeric_attributes(
            self._attribute_names(),
            lambda name: [getattr(player, name, MISSING) for player in self.players],
        )

    def _count_cd_edges(self) -> int:
        defectors = [player for player in self.players if not player.strategy]
        return sum([other.strategy for player in defectors for other in player.neighbors])

    def _last_moves(self) -> np.ndarray:
        return np.array([player._switch_cause for player in self.players], dtype=np.int8)

    def _anyone_can_switch(self) -> bool:
        p = self.parameters
        return any(
            may_switch(player, str(p.primary), str(p.rule), p.mutation) for player in self.players
        )

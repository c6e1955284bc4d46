"""The part of `RhoModel` that a reader of the model can pass over: checks, changes and arrays."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from rhorule.agents import names
from rhorule.agents.custom import Rule
from rhorule.agents.odds import may_switch
from rhorule.agents.payoffs import overrides_play
from rhorule.agents.player import Player
from rhorule.agents.rules import RULES
from rhorule.errors import InputError
from rhorule.model.base import BaseModel
from rhorule.model.draws import Draws
from rhorule.model.fresh_payoffs import PayoffUpdater
from rhorule.model.measures.attributes import MISSING, as_array, numeric_attributes
from rhorule.model.measures.inspection import Situation
from rhorule.model.mesa_support import pickling
from rhorule.model.mesa_support.grid import LiveGrid
from rhorule.model.mesa_support.guards import FIXED_POPULATION
from rhorule.model.mesa_support.rewiring import Links
from rhorule.model.mesa_support.saved_agents import AgentsSaver
from rhorule.model.networks.network import Network
from rhorule.model.parameters import Parameters


class AgentsModel(BaseModel):
    """What `BaseModel` asks of an engine, answered by the agents."""

    engine = "agents"
    players: list[Player]
    draws: Draws
    primary_rule: Callable[[Player], int]
    secondary_rule: Callable[[Player], int]
    _engine_attributes = ("_live_links", "_live_grid", "_payoff_updater")
    _players_at_work = False
    # Each model has its own, unless it comes from a pickle of version 0.2.0.
    _payoff_updater: Any = names.Derived(pickling.migrate_payoffs)

    def _make_players(self) -> None:
        raise NotImplementedError

    def _play_generation(self) -> None:
        raise NotImplementedError

    def _populate(self) -> None:
        self._live_links = Links(self)
        self._live_grid = LiveGrid(self.start.network.to_networkx(), self._live_links)
        self._put(draws=Draws(self.seed, 0, self.parameters.n), players=[])
        self._payoff_updater = PayoffUpdater(self.parameters.n)
        with self._running_players():
            self._make_players()
            self._live_links.connect(self.players)
            self._player_roster, self._populated = self._live_links.players, True
            self._check_players()
            self._adopt(self.parameters, ())
            for player in self.players:
                player.setup()
            self._check_players()
            self._play_after_setup()

    def _play_after_setup(self) -> None:
        """`setup` may have changed what an overridden `play` reads, or the strategies."""
        kinds = {type(player) for player in self.players}
        if any(overrides_play(kind) and kind.setup is not Player.setup for kind in kinds):
            for player in self.players:
                player._stream = None  # A `play` that draws then gets the same numbers again.
        elif not self._payoff_updater.is_stale(self.players):
            return
        self._payoff_updater.play_all(self.players)

    def _play(self, generations: int) -> None:
        with self._running_players():
            self._live_links.check_structure()
            for _ in range(generations):
                if len(self.players) != self.parameters.n or len(self.agents) < self.parameters.n:
                    raise InputError(
                        f"model.players or model.agents was edited: {FIXED_POPULATION}"
                    )
                self._play_generation()
                self._check_players(quickly=True)
                self._live_links.check_structure()

    @contextmanager
    def _running_players(self) -> Iterator[None]:
        players = self._player_roster or self.players
        self._players_at_work = True
        try:
            with names.clashes_named(players, len(self.parameters.strategies)):
                yield
        finally:
            self._players_at_work = False

    def _check_players(self, quickly: bool = False) -> None:
        state = self._player_roster, len(self.parameters.strategies)
        has_user_code = self.parameters.has_user_code or self._is_subclass()
        if has_user_code and not (quickly and names.looks_sound(*state)):
            names.check_state(*state)

    def _adopt(self, parameters: Parameters, changed: Collection[str]) -> None:
        self._follow(parameters, changed)
        for player in self.players:
            player._draws_slot = player.index
            self._payoff_updater.prepare(player)
            if "rho" in changed:
                player.rho = parameters.rho_of(player.index)
        self._payoff_updater.play_all(self.players)

    def _follow(self, parameters: Parameters, changed: Collection[str]) -> None:
        """The part of `_adopt` that leaves the players as they are."""
        self._put(parameters=parameters)
        for name, keyword in (("primary_rule", "primary"), ("secondary_rule", "rule")):
            if keyword in changed or name not in self._assigned_rules:
                rule = parameters.schedule.rule or self._bind(getattr(parameters, keyword))
                self._put(**{name: rule})
                self._assigned_rules = tuple(x for x in self._assigned_rules if x != name)
        self._payoff_updater.adopt(self)

    def _state_saver(self) -> AgentsSaver:
        return AgentsSaver(self)

    def _reduce_player(self, player: Player) -> tuple[Any, ...] | None:
        return pickling.reduce_player(self, player)

    def _bind(self, rule: str | Rule) -> Callable[[Player], int]:
        if isinstance(rule, str):
            return RULES[rule]
        return partial(rule.function, **self.parameters.user_values(rule))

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

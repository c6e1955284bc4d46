"""The state of a `RhoModel`'s players and graph, for checkpoints."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from rhorule.agents.payoffs import keep_fresh
from rhorule.model import structure
from rhorule.model.checkpoints import CannotSave
from rhorule.model.checkpoints.model_state import ModelSaver, is_constant, refill
from rhorule.model.draws import Draws

_OF_A_PLAYER = frozenset(("model", "pos", "play", "_payoff_turns", *structure.NAMES))


class AgentsSaver(ModelSaver):
    def _landmarks(self) -> Iterator[Any]:
        model = self._model
        self._graph = model.grid.G
        yield from super()._landmarks()
        yield from (
            model.agents,
            model.grid,
            self._graph,
            model.players,
            *model._player_roster,
            *model.start.network.nodes,
        )
        for player in model._player_roster:
            yield from filter(is_constant, vars(player).values())

    def _gather(self) -> dict[str, Any]:
        model = self._model
        graph, links, players = model.grid.G, model._live_links, model._player_roster
        if graph is not self._graph:
            raise CannotSave("it has replaced grid.G")
        if model.players != players:
            raise CannotSave("it has reordered model.players")
        for kind in {type(model), *map(type, players)}:
            if any(vars(base).get("__slots__") for base in kind.__mro__):
                raise CannotSave(f"{kind.__name__} has __slots__")
        return super()._gather() | {
            "players": [_attributes_of_player(player) for player in players],
            "fresh": [player.index for player in players if "_payoff_turns" in vars(player)],
            "turns": [model._payoff_updater.under_way, model._payoff_updater.is_round_due],
            "played": model._payoff_updater.played,
            "graph": [graph.graph, graph._node, graph._adj],
            "seen": None if links._seen == [x.neighbors for x in players] else links._seen,
            "edited": links._edited,
        }

    def _put_players_back(self, saved: dict[str, Any]) -> None:
        model = self._model
        graph, links, players = model.grid.G, model._live_links, model._player_roster
        if saved["changed"]:
            model._follow(model.parameters.replace(**saved["changed"]), ())
        for player, attributes in zip(players, saved["players"], strict=True):
            refill(vars(player), _attributes_of_player(player), attributes)
        for index in saved["fresh"]:
            keep_fresh(players[index], model._payoff_updater)
        model._payoff_updater.under_way, model._payoff_updater.is_round_due = saved["turns"]
        model._payoff_updater.played = saved["played"]
        model.draws = Draws(model.seed, model.generation, len(players))
        # In place, since NetworkX's views hold these dicts.
        for part, content in zip(
            (graph.graph, graph._node, graph._adj), saved["graph"], strict=True
        ):
            refill(part, dict(part), content)
        getattr(graph, "__networkx_cache__", {}).clear()
        links.resume(saved["seen"] or [list(x.neighbors) for x in players], saved["edited"])


def _attributes_of_player(player: Any) -> dict[str, Any]:
    return {name: value for name, value in vars(player).items() if name not in _OF_A_PLAYER}

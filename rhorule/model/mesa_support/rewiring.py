"""Who plays whom among the agents, as the network is rewired.

The players' `neighbors` lists are what counts. Edits of the graph are written into them, and the
reports are read from them.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from copy import copy
from typing import TYPE_CHECKING, Any

import numpy as np

from rhorule.errors import InputError
from rhorule.model import structure
from rhorule.model.networks.edits import with_neighbor, without_neighbor
from rhorule.model.networks.network import Graph, Network

if TYPE_CHECKING:
    import networkx as nx

    from rhorule.agents.player import Player
    from rhorule.model.mesa_support.agents_model import AgentsModel

Pairs = Iterable[tuple[Hashable, Hashable]]


class Neighbors(list):
    """The list after an edit of the graph. Making the same edit here too does not count twice."""

    def append(self, other: Any) -> None:
        self.remove(other)
        super().append(other)

    def insert(self, place: Any, other: Any) -> None:
        self.remove(other)
        super().insert(place, other)

    def extend(self, others: Iterable[Any]) -> None:
        for other in list(others):
            self.append(other)

    def remove(self, other: Any) -> None:
        if other in self:
            super().remove(other)

    def __add__(self, others: list[Any]) -> list[Any]:
        return [one for one in self if one not in others] + others

    def __iadd__(self, others: Iterable[Any]) -> Neighbors:
        self.extend(others)
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Neighbors, (list(self),)


class Links:
    """The edges of one `RhoModel`."""

    _structure: Any = None  # This is how weights and the imitation network must stay.

    def __init__(self, model: AgentsModel) -> None:
        self._model = model
        self._start = self._network = model.start.network
        # This stays in player order, whatever is done to the model's list.
        self.players: list[Player] = []
        self._seen: list[list[Player]] = []  # `_network` was made from these lists of neighbours.
        self._edited = False

    @property
    def ready(self) -> bool:
        return bool(self.players)

    def connect(self, players: list[Player]) -> None:
        self.players = list(players)
        self._seen = [[players[j] for j in self._start.neighbors(i)] for i in range(len(players))]
        for player, neighbors in zip(players, self._seen, strict=True):
            player.neighbors = list(neighbors)
        for name, values in structure.attributes(self._model.start).items():
            for player, value in zip(players, _as_objects(values, players), strict=True):
                setattr(player, name, value)
        if self._model.parameters.is_structured:
            self._structure = [list(map(copy, part)) for part in self._structure_now()]

    def check_structure(self) -> None:
        """Refuse edits that the weights and the imitation network would not follow."""
        if self._structure is not None:
            observed, *weighted = self._structure_now()
            if observed != self._structure[0]:
                raise InputError("`observed` was edited, but the imitation network cannot change")
            if weighted != self._structure[1:]:
                raise InputError(structure.FIXED_EDGES)

    def _structure_now(self) -> list[list[Any]]:
        observed = [player._observed_players for player in self.players]
        if not self._model.parameters.weights:
            return [observed]
        weights = [x for _, _, x in self._model.grid.G.edges(data="weight")]
        return [observed, [player.neighbors for player in self.players], weights]

    def resume(self, seen: list[list[Player]], edited: bool) -> None:
        """Take up a checkpoint's last look at the lists."""
        if seen != self._seen:
            self._seen = seen
            self._network = self._read()
        self._edited = edited

    def check_open(self) -> None:
        if not self.ready:
            raise InputError("cannot edit grid.G before all players exist; do it in `setup`")
        if self._model.parameters.weights:
            raise InputError(structure.FIXED_EDGES)
        if self._model._payoff_updater.is_inside_play:
            raise InputError(
                "cannot edit grid.G in `play`, which is called whenever a payoff may be stale;"
                " do it in `choose`, `advance` or the model's `step`"
            )

    def edit(self, added: Pairs = (), removed: Pairs = ()) -> None:
        touched: dict[Player, None] = {}
        for player, other in self._ends(removed):
            touched[player] = None
            if other in player.neighbors:
                player.neighbors = Neighbors(without_neighbor(player.neighbors, other))
        for player, other in self._ends(added):
            touched[player] = None
            if other not in player.neighbors:
                player.neighbors = Neighbors(with_neighbor(player.neighbors, other))
        self._tell(touched)

    def follow(self, graph: nx.Graph) -> None:
        """Make every list agree with the graph."""
        positions, touched = self._start.positions, []
        for node, player in zip(self._start.nodes, self.players, strict=True):
            wanted = sorted(positions[other] for other in graph[node])
            if wanted != sorted(other.index for other in player.neighbors):
                player.neighbors = Neighbors([self.players[j] for j in wanted])
                touched.append(player)
        self._tell(touched)

    def network(self, look: bool = True) -> Network:
        """The edges of this moment: the same object for as long as they stay the same.

        Without `look`, only edits of the graph are noticed, and an unedited one costs nothing.
        """
        if look or self._edited:
            self._edited = False
            lists = [player.neighbors for player in self.players]
            if lists != self._seen:
                self._seen = [list(neighbors) for neighbors in lists]
                self._network = self._read()
        return self._network

    def _read(self) -> Network:
        targets = np.array([other.index for row in self._seen for other in row], dtype=np.int64)
        network = self._start.rewired([len(row) for row in self._seen], targets)
        is_same = isinstance(network, Graph) and network.equals(self._network)
        return self._network if is_same else network

    def _ends(self, pairs: Pairs) -> Iterable[tuple[Player, Player]]:
        positions = self._start.positions
        for u, v in pairs:
            one, other = self.players[positions[u]], self.players[positions[v]]
            yield one, other
            yield other, one

    def _tell(self, touched: Iterable[Player]) -> None:
        if touched:
            self._edited = True
            self._model._wake_if_frozen()
            self._model._payoff_updater.follow_rewiring(self._model, touched)


def _as_objects(values: structure.Rows | np.ndarray, players: list[Player]) -> Iterable[Any]:
    if isinstance(values, np.ndarray):
        return values.tolist()
    if values.items.dtype.kind == "f":
        return map(tuple, values.lists())
    return ([players[index] for index in row] for row in values.lists())

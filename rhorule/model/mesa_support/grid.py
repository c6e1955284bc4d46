"""Mesa's `NetworkGrid` and its graph, which pass each edit on to the players or refuse it."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import networkx as nx
from mesa.space import NetworkGrid

from rhorule.agents.player import Player
from rhorule.errors import InputError
from rhorule.model.mesa_support.guards import FIXED_POPULATION
from rhorule.model.mesa_support.rewiring import Links


class LiveGraph(nx.Graph):
    """A model's graph. NetworkX's other methods and functions all edit through the ones here.

    A copy or a view is of this class too, but has no links and so is an ordinary graph.
    """

    _links: Links | None = None

    def add_edge(self, u_of_edge: Hashable, v_of_edge: Hashable, **attr: Any) -> None:
        pairs = self._checked([(u_of_edge, v_of_edge)])
        super().add_edge(u_of_edge, v_of_edge, **attr)
        if self._links:
            self._links.edit(added=pairs)

    def add_edges_from(self, ebunch_to_add: Iterable[Any], **attr: Any) -> None:
        if not self._links:
            return super().add_edges_from(ebunch_to_add, **attr)
        # One by one: a generator may look at the graph as it grows.
        for edge in ebunch_to_add:
            pairs = self._checked([tuple(edge)[:2]] if len(edge) in (2, 3) else [])
            super().add_edges_from([edge], **attr)
            self._links.edit(added=pairs)

    def remove_edge(self, u: Hashable, v: Hashable) -> None:
        if self._links:
            self._links.check_open()
        super().remove_edge(u, v)
        if self._links:
            self._links.edit(removed=[(u, v)])

    def remove_edges_from(self, ebunch: Iterable[Any]) -> None:
        if not self._links:
            return super().remove_edges_from(ebunch)
        self._links.check_open()
        pairs = [(u, v) for u, v, *_ in ebunch if self.has_edge(u, v)]
        super().remove_edges_from(pairs)
        self._links.edit(removed=pairs)

    def clear_edges(self) -> None:
        if self._links:
            self._links.check_open()
        super().clear_edges()
        if self._links:
            self._links.follow(self)

    def neighbors(self, n: Hashable) -> Iterator[Hashable]:
        """Those of this moment: a loop over a dict that swaps its keys can skip some unnoticed."""
        return iter(list(super().neighbors(n)))

    def add_node(self, node_for_adding: Hashable, **attr: Any) -> None:
        if node_for_adding not in self:
            self._refuse(f"add node {node_for_adding!r}")
        super().add_node(node_for_adding, **attr)

    def add_nodes_from(self, nodes_for_adding: Iterable[Any], **attr: Any) -> None:
        entries = list(nodes_for_adding)
        for entry in entries if self._links else ():
            has_data = isinstance(entry, tuple | list) and entry and isinstance(entry[-1], dict)
            node = entry[0] if has_data else entry
            if node not in self:
                self._refuse(f"add node {node!r}")
        super().add_nodes_from(entries, **attr)

    def remove_node(self, n: Hashable) -> None:
        self._refuse(f"remove node {n!r}")
        super().remove_node(n)

    def remove_nodes_from(self, nodes: Iterable[Hashable]) -> None:
        present = [node for node in nodes if node in self]
        for node in present[:1]:
            self._refuse(f"remove node {node!r}")
        super().remove_nodes_from(present)

    def clear(self) -> None:
        self._refuse("remove the nodes")
        super().clear()

    def _checked(self, pairs: list[Any]) -> list[Any]:
        if self._links:
            self._links.check_open()
            for u, v in pairs:
                for node in (u, v):
                    if node not in self:
                        hint = " (a player's node is its `pos`)" * isinstance(node, Player)
                        self._refuse(f"link {node!r}, which is not a node{hint}")
                if u == v:
                    raise _self_loop(u)
        return pairs

    def _refuse(self, what: str) -> None:
        if self._links:
            raise InputError(f"cannot {what}: {FIXED_POPULATION}")


class LiveGrid(NetworkGrid):
    """One player on each node, for good. Agents that are not players may come, move and go."""

    def __init__(self, graph: nx.Graph, links: Links) -> None:
        self._links = links
        self._take(graph)

    @property
    def G(self) -> LiveGraph:
        return self._graph

    @G.setter
    def G(self, graph: nx.Graph) -> None:
        old = self._graph
        if graph is old:
            return
        self._links.check_open()
        _check_replacement(graph, old)
        old._links = None
        self._take(graph)
        for node, agents in old.nodes(data="agent"):
            graph.nodes[node]["agent"] = list(agents)
        self._links.follow(graph)

    def place_agent(self, agent: Any, node_id: Any) -> None:
        if not (isinstance(agent, Player) and self._links.ready):
            super().place_agent(agent, node_id)
        elif node_id != agent.pos or agent not in self._graph.nodes[node_id]["agent"]:
            raise _cannot_move(agent)

    def move_agent(self, agent: Any, node_id: Any) -> None:
        if not isinstance(agent, Player):
            super().move_agent(agent, node_id)
        elif node_id != agent.pos:
            raise _cannot_move(agent)

    def remove_agent(self, agent: Any) -> None:
        if isinstance(agent, Player):
            raise InputError(f"cannot take a player off node {agent.pos!r}: {FIXED_POPULATION}")
        super().remove_agent(agent)

    def _take(self, graph: nx.Graph) -> None:
        # The very object, as in Mesa, so that edits through the caller's own name for it count.
        graph.__class__ = LiveGraph
        graph._links = self._links
        self._graph: LiveGraph = graph
        for node in graph:
            graph.nodes[node]["agent"] = self.default_val()


def _check_replacement(graph: Any, old: nx.Graph) -> None:
    if type(graph) not in (nx.Graph, LiveGraph) or nx.is_frozen(graph):
        raise InputError(
            "grid.G must be a plain undirected networkx.Graph that can be edited, and not a view;"
            " give networkx.Graph(graph)"
        )
    if getattr(graph, "_links", None):
        raise InputError("that graph is another model's grid.G; give graph.copy()")
    for node in (*old, *graph):
        if node not in graph or node not in old:
            fault = "lacks" if node in old else "adds"
            raise InputError(f"the new grid.G {fault} node {node!r}: {FIXED_POPULATION}")
    for node in nx.nodes_with_selfloops(graph):
        raise _self_loop(node)


def _self_loop(node: Hashable) -> InputError:
    return InputError(f"cannot link node {node!r} to itself; for that, set self_play=True")


def _cannot_move(player: Player) -> InputError:
    return InputError(
        f"cannot move the player on node {player.pos!r}: each node has one player for the whole"
        " run; change its edges in grid.G, or swap two players' strategies and attributes"
    )

"""Stand-ins for `model.agents`, `model.grid` and its graph, and for edits of that graph.

In a program that rewires, each player has two lists on the heap: its `neighbors`, and the same
players in the order in which NetworkX would list them.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np

from rhorule.errors import InputError
from rhorule.model import structure
from rhorule.model.compiler.domain import columns, players
from rhorule.model.compiler.frontend import constants, sequences
from rhorule.model.compiler.ir import heap
from rhorule.model.compiler.ir.refusals import Refusal
from rhorule.model.compiler.ir.registry import member, primitive, routine
from rhorule.model.compiler.ir.translation import REWIRES, Frame, Translation
from rhorule.model.compiler.ir.values import (
    NONE,
    Agents,
    DictView,
    Origin,
    Value,
    integer,
    known,
    static,
)
from rhorule.model.compiler.library.objects import insist
from rhorule.model.networks.edits import with_neighbor, without_neighbor

_NO_NODE = "it names a node that the network lacks; a player's node is its `pos`"


@primitive
def _members(c: Translation, agents: Value) -> Value:
    return sequences.plain(c, agents)


@primitive
def _as_agents(c: Translation, members: Value) -> Value:
    return static(Agents(members))


@member("select", "agents")
def _select(agents: Any, filter_func: Any = None, *, agent_type: Any = None) -> Any:
    return _as_agents(
        [
            agent
            for agent in _members(agents)
            if (filter_func is None or filter_func(agent))
            and (agent_type is None or isinstance(agent, agent_type))
        ]
    )


@member("get", "agents")
def _get(agents: Any, attr_names: Any) -> Any:
    return [getattr(agent, attr_names) for agent in _members(agents)]


@member("agg", "agents")
def _agg(agents: Any, attribute: Any, func: Any) -> Any:
    return func(_get(agents, attribute))


@primitive
def _request(c: Translation, name: Value) -> Value:
    return known(getattr(c.request, name.constant))


@primitive
def _model(c: Translation) -> Value:
    if c.phase == "init":
        raise Refusal("the grid is not complete in __init__; use it in setup")
    return constants.MODEL


@primitive
def _positions(c: Translation) -> Value:
    return constants.watched(c, "positions", lambda s: s.network.positions, lambda: NONE)


@primitive
def _index_of(c: Translation, node: Value) -> Value:
    """The index of the player on this node, or −1. A player's own `pos` need not be looked up."""
    index = c.players_at.get(node.bits) if node.static is None else None
    return c.call(_looked_up, node) if index is None else integer(index)


def _looked_up(node: Any) -> int:
    if not _request("numbered"):
        return _positions().get(node, -1)
    if node is None:
        return -1
    insist(isinstance(node, (int, np.int64)), "it takes one node at a time; give a player's `pos`")
    return int(node) if 0 <= node < len(_model().players) else -1


def _at(node: Any) -> Any:
    index = _index_of(node)
    insist(index >= 0, _NO_NODE)
    return _model().players[index]


@primitive
def _column(c: Translation, player: Value, name: Value) -> Value:
    return columns.load(c, player.bits, name.constant, lambda: NONE)


def _listed(player: Any) -> Any:
    """The neighbours in NetworkX's order, in which `to_networkx` has put the lower ones first."""
    if _request("rewires"):
        return _column(player, columns.LISTED)
    if not _request("lattice_degree"):
        return player.neighbors
    lower = sorted([other.index for other in player.neighbors if other.index < player.index])
    higher = [other for other in player.neighbors if other.index > player.index]
    return [_model().players[index] for index in lower] + higher


@member("get_neighbors", "grid")
def _get_neighbors(grid: Any, node_id: Any, include_center: Any = False, radius: Any = 1) -> Any:
    centre = _at(node_id)
    if radius == 1:
        found = list(_listed(centre))
        if include_center:
            found.append(centre)
        return found
    found, seen, level = [centre], {centre}, [centre]
    for _ in range(radius):
        reached = len(found)
        for player in level:
            for other in _listed(player):
                if other not in seen:
                    seen.add(other)
                    found.append(other)
        level = found[reached:]
    return found if include_center else found[1:]


@member("get_neighborhood", "grid")
def _get_neighborhood(grid: Any, node_id: Any, include_center: Any = False, radius: Any = 1) -> Any:
    return [player.pos for player in _get_neighbors(grid, node_id, include_center, radius)]


@member("get_cell_list_contents", "grid")
def _get_cell_list_contents(grid: Any, cell_list: Any) -> Any:
    return [_at(node) for node in cell_list]


@member("neighbors", "graph")
def _neighbors(graph: Any, n: Any) -> Iterator[Any]:
    return (other.pos for other in _listed(_at(n)))


@member("[]", "graph")
def _row(graph: Any, n: Any) -> Any:
    return _view_around(_at(n))


@primitive
def _view_around(c: Translation, player: Value) -> Value:
    return static(DictView(player, "nodes"))


@member("()", "nodes")
def _nodes(nodes: Any) -> Any:
    return nodes


@routine
def nodes_in(owner: Any) -> list[Any]:
    return [player.pos for player in (owner if isinstance(owner, list) else _listed(owner))]


@routine
def degree_of(player: Any) -> int:
    return len(player.neighbors)


@member("has_node", "graph")
def _has_node(graph: Any, n: Any) -> bool:
    return _index_of(n) >= 0


@member("()", "degrees")
@member("[]", "degrees")
def _degree(degrees: Any, nbunch: Any = None) -> Any:
    return degrees if nbunch is None else degree_of(_at(nbunch))


@member("has_edge", "graph")
def _has_edge(graph: Any, u: Any, v: Any) -> bool:
    one, other, everyone = _index_of(u), _index_of(v), _model().players
    return one >= 0 and other >= 0 and everyone[other] in everyone[one].neighbors


@member("number_of_nodes", "graph")
def _number_of_nodes(graph: Any) -> int:
    return len(_model().players)


@member("number_of_edges", "graph")
def _number_of_edges(graph: Any) -> int:
    return sum(len(player.neighbors) for player in _model().players) // 2


@member("add_edge", "graph")
def _add_edge(graph: Any, u_of_edge: Any, v_of_edge: Any) -> None:
    if not _may_edit():
        return
    one, other = _at(u_of_edge), _at(v_of_edge)
    if one is other:
        raise InputError(f"cannot link node {u_of_edge!r} to itself; for that, set self_play=True")
    if other not in one.neighbors:
        for player, newcomer in ((one, other), (other, one)):
            listed = [*_listed(player), newcomer]
            _set_links(player, with_neighbor(player.neighbors, newcomer), listed)
    _follow_rewiring(one, other)


@member("remove_edge", "graph")
def _remove_edge(graph: Any, u: Any, v: Any) -> None:
    if not _may_edit():
        return
    if not _has_edge(graph, u, v):
        raise nx.NetworkXError(f"The edge {u}-{v} is not in the graph")
    one, other = _at(u), _at(v)
    for player, leaver in ((one, other), (other, one)):
        listed = without_neighbor(_listed(player), leaver)
        _set_links(player, without_neighbor(player.neighbors, leaver), listed)
    _follow_rewiring(one, other)


def _follow_rewiring(one: Any, other: Any) -> None:
    """As `PayoffUpdater.follow_rewiring` does."""
    _note_round_due()
    for player in (one, other):
        _play_if_stored(player)


@primitive
def _may_edit(c: Translation) -> Value:
    frame: Frame | None = c.frame
    while frame and not (frame.is_users and frame.function.__name__ == "play"):
        frame = frame.caller
    if frame or c.playing:
        raise Refusal("grid.G cannot be edited in `play`; do it in `choose` or `advance`")
    if columns.game_form(c).kind == "weighted":
        raise Refusal(structure.FIXED_EDGES)
    if columns.game_form(c).kind == "groups":
        raise Refusal(
            "a game in groups cannot be rewired in compiled code; pay the groups in `play`"
        )
    columns.side_effect(c)
    c.facts.note(REWIRES)  # If the request does not say so, the next one will.
    return known(c.request.rewires)


@primitive
def _set_links(c: Translation, player: Value, neighbors: Value, listed: Value) -> None:
    for name, links in ((columns.NEIGHBORS, neighbors), (columns.LISTED, listed)):
        heap.write(c, links.bits, "flags", heap.IS_SHARED)
        heap.write(c, links.bits, "extra", heap.EDITED)
        sealed = links.among(atom._replace(origin=Origin.SHARED) for atom in links.atoms)
        columns.store(c, player.bits, name, sealed)


@primitive
def _note_round_due(c: Translation) -> None:
    if c.phase != "in turn" and any(players.overrides_play(c, x) for x in c.request.classes):
        c.ir.put("round due", 1)


@primitive
def _play_if_stored(c: Translation, player: Value) -> None:
    def use(one: Value) -> None:
        kind = players.class_of(c, one)
        if not players.plays_when_stale(c, kind):
            c.call(players.look_up(c, kind, "play"), one)

    players.by_class(c, player, lambda kind: kind, use)

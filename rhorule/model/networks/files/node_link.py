"""Node-link JSON, as NetworkX and D3 have it.

NetworkX's reader makes a new node of every end that is not an id, and so of D3's positions.
"""

from __future__ import annotations

import json
from collections import Counter
from itertools import compress
from typing import Any

import numpy as np

from rhorule.model.networks.file_options import Options
from rhorule.model.networks.files.listing import (
    FileError,
    Listing,
    choose,
    is_weight,
    node_names,
    shown,
)
from rhorule.model.networks.files.tables.edge_values import of_attributes
from rhorule.model.networks.files.tables.ties import by_attributes


def read(text: str, options: Options) -> Listing:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        line = getattr(error, "lineno", 0)
        cause = f"is damaged or cut short ({getattr(error, 'msg', 'too deep or too long')})"
        raise FileError(f"{'the JSON ' * bool(line)}{cause}; export it again", line) from None
    graphs = _graphs(content)
    graph = graphs[choose("graph", [name for name, _ in graphs], options.graph)][1]
    nodes = [node if isinstance(node, dict) else {"id": node} for node in graph["nodes"]]
    links = graph["links" if "links" in graph else "edges"]
    if graph.get("edges", links) != links:
        raise FileError('has both "links" and "edges"; remove one')
    for link in links:
        if not (isinstance(link, dict) and "source" in link and "target" in link):
            raise FileError(f"has the link {shown(str(link))}; give it a source and a target")
    ids = _ids(nodes)
    pairs = _players([link[end] for link in links for end in ("source", "target")], ids, nodes)
    # Graphology and Sigma keep a link's attributes one level down.
    inner = [link.get("attributes") for link in links]
    owns = [a | b if isinstance(b, dict) else a for a, b in zip(links, inner, strict=True)]
    untied = by_attributes(owns, options.ties)
    links, pairs = list(compress(owns, ~untied)), pairs.reshape(-1, 2)[~untied]
    directed = options.directed == "yes" if options.directed else graph.get("directed")
    return Listing(
        node_names(ids),
        pairs,
        len(links) * (directed is True),
        sum(is_weight(str(link.get("weight", link.get("value", 1)))) for link in links),
        [{key: value for key, value in node.items() if key != "id"} for node in nodes],
        untied=int(untied.sum()),
        data=of_attributes(pairs, directed is True, links),
        may_be_directed=not isinstance(directed, bool),
    )


def _graphs(content: Any) -> list[tuple[str, dict[str, Any]]]:
    """The graph that the file is, or those that it lists, with their names."""
    if _is_graph(content):
        content = [content]
    elif isinstance(content, dict) and isinstance(content.get("graphs"), list):
        content = content["graphs"]
    if isinstance(content, dict):
        graphs = [(name, item) for name, item in content.items() if _is_graph(item)]
    else:
        items = content if isinstance(content, list) else []
        graphs = [(_name(item), item) for item in items if _is_graph(item)]
    if not graphs:
        raise FileError(
            'is JSON without lists of "nodes" and of "links" or "edges"; save it with NetworkX\'s'
            " node_link_data, or as GraphML"
        )
    return graphs


def _is_graph(item: Any) -> bool:
    parts = [item.get("nodes"), item.get("links", item.get("edges"))] if type(item) is dict else [0]
    return all(isinstance(part, list) for part in parts)


def _name(graph: dict[str, Any]) -> str:
    return str((graph["graph"] if isinstance(graph.get("graph"), dict) else graph).get("name", ""))


def _ids(nodes: list[dict[str, Any]]) -> list[str]:
    """The nodes' ids; without any, their names if each has its own, or else their positions."""
    if not any("id" in node for node in nodes):
        names = [str(node.get("name", "")) for node in nodes]
        own = all(names) and len(set(names)) == len(names)
        return names if own else [*map(str, range(len(nodes)))]
    if not all("id" in node for node in nodes):
        raise FileError("has a node without an id; give it one")
    ids = [_text(node["id"]) for node in nodes]
    name, uses = Counter(ids).most_common(1)[0]
    if uses > 1:
        raise FileError(f"declares node {shown(name)} twice; give each its own id")
    return ids


def _players(ends: list[Any], ids: list[str], nodes: list[dict[str, Any]]) -> np.ndarray:
    """Ends are ids or, where they are numbers and no id is, positions in the list of nodes."""
    positions = {name: player for player, name in enumerate(ids)}
    players = [positions.get(_text(end), -1) for end in ends]
    numbered = any(isinstance(node.get("id"), int | float) for node in nodes)
    if not numbered and all(type(end) is int and 0 <= end < len(ids) for end in ends):
        if -1 not in players and players != ends:
            raise FileError("has links whose numbers may be ids or positions; write ids in quotes")
        return np.array(ends)
    if -1 in players:
        end = _text(ends[players.index(-1)])
        raise FileError(
            f"has a link to {shown(end)}, which is not a node; declare it or correct it"
        )
    return np.array(players)


def _text(node: Any) -> str:
    if isinstance(node, dict):  # D3 puts the node itself in place of its id
        node = node.get("id", node.get("name", node))
    return str(tuple(node) if isinstance(node, list) else node)

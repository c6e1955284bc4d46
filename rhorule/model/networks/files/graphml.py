"""GraphML and GEXF, which share their `<node id>` and `<edge source target>` elements.

NetworkX's readers refuse graphs with both directed and undirected edges, which Gephi writes, and
pass over nested graphs and undeclared nodes without a word.
"""

from __future__ import annotations

import re
from contextlib import suppress
from itertools import compress
from typing import Any
from xml.parsers import expat

import numpy as np

from rhorule.model.networks.file_options import NO_OPTIONS, Options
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

_WITH_TEXT = ("data", "default", "NodeLabel")
_TYPES: dict[str, Any] = {
    **dict.fromkeys(("int", "integer", "long", "short"), int),
    **dict.fromkeys(("float", "double"), float),
    "boolean": lambda text: text.strip().lower() in ("true", "1"),
}


def read(text: str, options: Options = NO_OPTIONS) -> Listing:
    document = _parse(text, 0, options.ties)
    place = choose("graph", document.graphs or [""], options.graph)
    return (_parse(text, place, options.ties) if place else document).listing()


def _parse(text: str, place: int, ties: str | None) -> _Document:
    document = _Document(place, ties)
    body = text.lstrip()
    document.skipped = text.count("\n", 0, len(text) - len(body))
    try:
        document.parser.Parse(body, True)
    except expat.ExpatError as error:
        raise FileError(
            f"the XML is damaged or cut short ({expat.ErrorString(error.code)}); export it again",
            error.lineno + document.skipped,
        ) from None
    return document


class _Document:
    """Collects the nodes and edges of the graph at `place`, as the parser meets them."""

    def __init__(self, place: int, ties: str | None) -> None:
        self.place, self.ties = place, ties
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.EntityDeclHandler = self._refuse_entity
        self.skipped = 0
        self.open: list[tuple[str, dict[str, str]]] = []
        self.text: list[str] = []
        self.keys: dict[tuple[str, str], tuple[str, str]] = {}  # (owner, id): (name, type)
        self.defaults: dict[str, Any] = {}
        self.nodes: dict[str, dict[str, Any]] = {}
        self.ends: list[str] = []
        self.lines: list[int] = []
        self.edges: list[dict[str, str]] = []
        self.several: dict[tuple[int, str], str] = {}  # GEXF's values may change over time.
        self.edge_defaults: dict[str, str] = {}
        self.graphs: list[str] = []
        self.directed: list[bool] = []

    @property
    def line(self) -> int:
        return self.parser.CurrentLineNumber + self.skipped

    def listing(self) -> Listing:
        positions = {node: player for player, node in enumerate(self.nodes)}
        pairs = np.array([positions.get(end, -1) for end in self.ends], dtype=np.int32)
        for end in np.flatnonzero(pairs < 0)[:1]:
            raise FileError(
                f"the edge's end {shown(self.ends[end])} is not a node; declare it or correct it",
                self.lines[end // 2],
            )
        attributes = [self.defaults | own for own in self.nodes.values()]
        # igraph and yEd number their nodes n0, n1, ..., and Cytoscape by its SUID.
        made_up = all(re.fullmatch(r"(n\d+:*)+", n) or "SUID" in a for n, a in self.nodes.items())
        labels = [str(a.get("name", a.get("label", ""))) for a in attributes] if made_up else []
        names = node_names(list(self.nodes), labels)
        edges = [self.edge_defaults | own for own in self.edges]
        untied = by_attributes(edges, self.ties, self.lines)
        weighted = sum(
            any(name.lower() == "weight" and is_weight(text) for name, text in own.items())
            for own in compress(edges, ~untied)
        )
        for (edge, name), text in self.several.items():
            edges[edge][name] = text
        pairs = pairs.reshape(-1, 2)[~untied]
        directed, lines = [*compress(self.directed, ~untied)], [*compress(self.lines, ~untied)]
        data = of_attributes(pairs, directed, [*compress(edges, ~untied)], lines)
        return Listing(
            names, pairs, sum(directed), weighted, attributes, "", int(untied.sum()), data
        )

    def _start(self, tag: str, given: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if not self.open and tag not in ("graphml", "gexf"):
            raise FileError(
                f"{shown(tag)} opens neither GraphML nor GEXF; export the network as one of them",
                self.line,
            )
        if len(self.open) > 100:
            raise FileError("elements are nested more than 100 deep; export it again", self.line)
        match tag:
            case "graph" if len(self.open) == 1:
                self.graphs.append(given.get("id", ""))
            case "node" | "edge" | "hyperedge" if self._is_elsewhere():
                pass
            case "node" if not self._inside("data"):
                self._add_node(given)
            case "edge" if not self._inside("data"):
                self._add_edge(given)
            case "hyperedge":
                raise FileError(
                    "a hyperedge is not a pair of nodes; replace it with edges", self.line
                )
            case "key" | "attribute":
                key = given.get("id", "")
                name = given.get("attr.name") or given.get("title") or key
                kind = given.get("attr.type") or given.get("type", "")
                for owner in self._owners(given):
                    self.keys[owner, key] = name, kind
            case "attvalue":
                self._set(given.get("for") or given.get("id", ""), given.get("value", ""))
        self.open.append((tag, given))
        self.parser.CharacterDataHandler = self.text.append if tag in _WITH_TEXT else None

    def _end(self, _: str) -> None:
        tag, given = self.open.pop()
        if tag not in _WITH_TEXT:
            return
        text = "".join(self.text).strip()
        self.text.clear()
        self.parser.CharacterDataHandler = None
        if tag == "data" and (text or self.open[-1][0] == "edge"):
            self._set(given.get("key", ""), text)
        elif text and tag == "NodeLabel":
            self._set("label", text)
        elif text:
            key = self.open[-1][1].get("id", "")
            # GEXF numbers the attributes of nodes and of edges alike.
            owners = self._owners(self.open[-1][1])
            if ("node", key) in self.keys and "node" in owners:
                self.defaults.update([self._typed("node", key, text)])
            if ("edge", key) in self.keys and "edge" in owners:
                self.edge_defaults[self.keys["edge", key][0]] = text

    def _add_node(self, given: dict[str, str]) -> None:
        node = self._required(given, "id")
        if node in self.nodes:
            raise FileError(
                f"node {shown(node)} is declared twice; give each its own id", self.line
            )
        self.nodes[node] = {"label": given["label"]} if "label" in given else {}

    def _add_edge(self, given: dict[str, str]) -> None:
        self.ends += self._required(given, "source"), self._required(given, "target")
        self.lines.append(self.line)
        graph = self._inside("graph")[1] if self._inside("graph") else {}
        default = graph.get("edgedefault") or graph.get("defaultedgetype")
        direction = given.get("directed", given.get("type", default))
        self.directed.append(direction in ("true", "1", "directed"))
        self.edges.append({"weight": given["weight"]} if "weight" in given else {})

    def _set(self, key: str, text: str) -> None:
        """Give a value to the node or edge being read."""
        if self._is_elsewhere() or not (inside := self._inside("node", "edge", "graph")):
            return
        owner, given = inside
        name, value = self._typed(owner, key, text)
        if owner == "node" and given.get("id") in self.nodes:
            self.nodes[given["id"]][name] = value
        elif owner == "edge" and self.edges:
            if (before := self.edges[-1].get(name, text)) != text:
                self.several[len(self.edges) - 1, name] = f"{before}; {text}"
            self.edges[-1][name] = text

    def _typed(self, owner: str, key: str, text: str) -> tuple[str, Any]:
        name, kind = self.keys.get((owner, key), (key, ""))
        with suppress(ValueError):  # a stray "NA" among numbers stays text
            return name, _TYPES.get(kind, str)(text)
        return name, text

    def _owners(self, key: dict[str, str]) -> tuple[str, ...]:
        group = self._inside("attributes")
        owner = key.get("for") or (group[1].get("class", "all") if group else "all")
        return ("node", "edge") if owner == "all" else (owner,)

    def _is_elsewhere(self) -> bool:
        return max(len(self.graphs) - 1, 0) != self.place

    def _inside(self, *tags: str) -> Any:
        """The innermost open element with one of these tags, if any."""
        for element in reversed(self.open):
            if element[0] in tags:
                return element
        return None

    def _required(self, given: dict[str, str], name: str) -> str:
        if name not in given:
            raise FileError(f"the element has no {name}; add one or export it again", self.line)
        return given[name]

    def _refuse_entity(self, *_: object) -> None:
        raise FileError("XML entities are not expanded; export the network without them", self.line)

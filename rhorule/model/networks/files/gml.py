"""GML, through NetworkX, after mending what it would refuse in other programs' files."""

from __future__ import annotations

import re
from itertools import compress

import numpy as np

from rhorule.model.networks.file_options import NO_OPTIONS, Options
from rhorule.model.networks.files.listing import (
    NUMBER,
    FileError,
    Listing,
    choose,
    is_weight,
    node_names,
)
from rhorule.model.networks.files.tables.edge_values import of_attributes
from rhorule.model.networks.files.tables.ties import by_attributes

# What NetworkX's parser raises on damage that it does not foresee.
_SLIPS = (AttributeError, LookupError, TypeError, ValueError, RecursionError)
_PIECE = re.compile(
    r'#.*|(?P<opening>\bgraph\s*\[)|\b(?P<key>\w++)\s++(?P<value>"[^"]*"|[^\s"\[\]]+)'
)
_OPENING = re.compile(r"\bgraph\s*\[")
_BRACKET = re.compile(r'#.*|"[^"]*"|(\bgraph\s*)?(\[)|(\])')
_TITLE = re.compile(r'graph\s*\[[^\[]*?\b(?:name|label)\s+"([^"]*)"')


def read(text: str, options: Options = NO_OPTIONS) -> Listing:
    import networkx as nx

    text = _one_graph(text, options.graph)
    try:
        mended = _PIECE.sub(_mend, text)
        graph = nx.parse_gml(mended.split("\n"), label=None)
    except (nx.NetworkXError, *_SLIPS) as error:
        cause = " ".join(str(error).split())
        place = re.search(r" at \((\d+), \d+\)", cause)
        cause = cause.replace(place[0], "") if place else cause
        line = min(int(place[1]), text.rstrip().count("\n") + 1) if place else 0
        raise FileError(
            f"{'the GML ' * bool(line)}is damaged or cut short ({cause[:100]}); export it again",
            line,
        ) from None
    positions = {node: player for player, node in enumerate(graph)}
    attributes = [graph.nodes[node] for node in graph]
    # igraph writes a name, and other programs a label.
    labels = [str(own.get("label", own.get("name", ""))) for own in attributes]
    edges = list(graph.edges(data=True))
    if not graph.is_directed() and any(own.get("directed") == 1 for _, _, own in edges):
        # An undirected graph forgets which end is the source, which these edges need.
        arcs = nx.parse_gml(_OPENING.sub(r"\g<0> directed 1 ", mended).split("\n"), label=None)
        edges = list(arcs.edges(data=True))
    untied = by_attributes([own for _, _, own in edges], options.ties)
    edges = list(compress(edges, ~untied))
    pairs = np.array([(positions[a], positions[b]) for a, b, _ in edges])
    directed = [own.get("directed", graph.is_directed()) == 1 for _, _, own in edges]
    return Listing(
        node_names(list(map(str, graph)), labels),
        pairs,
        sum(directed),
        sum(is_weight(str(own.get("weight", own.get("value", 1)))) for _, _, own in edges),
        attributes,
        untied=int(untied.sum()),
        data=of_attributes(pairs, directed, [own for _, _, own in edges]),
    )


def _one_graph(text: str, wanted: str | None) -> str:
    """The text of the chosen graph, on the lines where it stands."""
    if wanted is None and len(_OPENING.findall(text)) < 2:
        return text
    starts, depth = [], 0
    for piece in _BRACKET.finditer(text):
        if piece[1] and not depth:
            starts.append(piece.start())
        depth += bool(piece[2]) - bool(piece[3])
    if not starts:
        return text
    titles = [title[1] if (title := _TITLE.match(text, start)) else "" for start in starts]
    place = choose("graph", titles, wanted)
    start, end = [*starts, len(text)][place : place + 2]
    return "\n" * text.count("\n", 0, start) + text[start:end]


def _mend(piece: re.Match[str]) -> str:
    """A comment, the opening or a key and its value, as NetworkX needs it, on as many lines."""
    if piece["opening"]:
        return piece[0] + " multigraph 1 "  # lets edges repeat
    key, value, breaks = piece["key"], piece["value"], "\n" * piece[0].count("\n")
    if key in (None, "multigraph", "key"):
        return breaks
    # Ids are text, so that 007 is not 7. Gephi leaves words bare, and igraph writes 1e-05 and NaN.
    if key in ("id", "source", "target", "label") or not NUMBER.fullmatch(value) or "," in value:
        value = '"' + value.strip('"').replace("\n", " ") + '"'
    elif "e" in value.lower():
        value = f"{float(value.replace('−', '-')):.17e}"
    return f"{key if key.isascii() else 'attribute'} {value} {breaks}"

"""Pajek's .net and .paj files.

NetworkX's reader passes over edge lists (`*Edgeslist`) and merges vertices that share a label.
"""

from __future__ import annotations

import re
from array import array
from collections.abc import Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np

from rhorule.model.networks.file_options import NO_OPTIONS, Options
from rhorule.model.networks.files.listing import (
    NUMBER,
    FileError,
    Listing,
    choose,
    is_weight,
    node_count,
    node_names,
    shown,
    whole,
    words,
)
from rhorule.model.networks.files.tables.edge_values import LEFT_OUT, Texts, edge_data
from rhorule.model.networks.files.tables.ties import ALL, Values, meaning, without_tie

_LINKS = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")
_EXTRAS = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")
_RELATION = re.compile(r'\s*\*\w+\s*:\s*(\d{1,9})\s*(?:"([^"]*)"|([^%]*))')
# In place of a weight there may be a comment, or a word on how to draw the edge.
_NO_WEIGHT = re.compile(r"[%#].*|[wcpsal]|ap|l[prca]|lphi|fos|font|[hak][12]|", re.IGNORECASE)
_PREFIX = re.compile(r"(\d{1,9}):(\d*)")


class _Section(NamedTuple):
    line: int
    kind: str
    sizes: list[str]
    body: list[str]
    relation: int | None
    title: str  # the relation's

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        for line, text in enumerate(self.body, self.line + 1):
            if (row := words(text)) and not row[0].startswith(("%", "#")):
                yield line, row


class _Vertices:
    """The declared vertices. Unless each has a line of its own, they are just 1 to n."""

    def __init__(self, section: _Section) -> None:
        self.n = node_count("".join(section.sizes[:1]), section.line)
        self.first_mode = node_count("".join(section.sizes[1:2]) or "0", section.line)
        labels: dict[str, str] = {}
        for line, (vertex, *rest) in section.rows():
            if not vertex.isdecimal() or vertex in labels or len(labels) == self.n:
                raise FileError(
                    f"{shown(vertex)} is not a new one of the {self.n} vertices; correct it, or put"
                    " *Edges above the edges",
                    line,
                )
            # An unquoted label may have several words, if no coordinates follow.
            quoted = '"' in section.body[line - section.line - 1]
            ends_early = quoted or any(map(NUMBER.fullmatch, rest[1:]))
            labels[vertex] = " ".join(rest[:1] if ends_early else rest)
        if len(labels) < self.n:
            labels = {}
        self.listed = {vertex: player for player, vertex in enumerate(labels)}
        self.names = node_names([*labels], [*labels.values()]) or range(1, self.n + 1)
        self.attributes = [{"label": label} if label else {} for label in labels.values()]

    def position(self, vertex: str, line: int) -> int:
        if vertex in self.listed:
            return self.listed[vertex]
        if not self.listed and 0 < (number := whole(vertex) or 0) <= self.n:
            return number - 1
        raise FileError(
            f"{shown(vertex)} is not the number of one of the {self.n} vertices; correct it", line
        )


def read(text: str, options: Options = NO_OPTIONS) -> Listing:
    networks = _networks(text) or [("", [])]
    sections = networks[choose("graph", [name for name, _ in networks], options.graph)][1]
    if len(sections) < 2 or sections[0].kind != "*vertices":
        raise FileError(
            "lacks *Vertices followed by *Edges or *Arcs; if it is cut short, copy it again"
        )
    vertices = _Vertices(sections[0])
    titles = {s.relation: s.title for s in sections[::-1] if s.relation is not None}
    links, weights, cells = array("q"), [], []
    for section in sections[1:]:
        directed = not section.kind.startswith("*edges")
        directed &= not (section.kind == "*matrix" and vertices.first_mode)
        for source, target, cell, relation, line in _links(section, vertices):
            weight = cell if cell and meaning(cell) != "text" else ""
            cells.append(LEFT_OUT if _NO_WEIGHT.fullmatch(cell) else cell)
            links.extend((source, target, directed, is_weight(weight), relation, line))
            weights.append(weight or "1")
    table = np.array(links).reshape(-1, 6)
    relations = {int(k): titles.get(int(k), "") for k in sorted({*titles, *np.unique(table[:, 4])})}
    remark = ""
    if options.relation is not None:
        chosen = table[:, 4] == _relation(relations, options.relation)
        table, weights = table[chosen], list(compress(weights, chosen))
        cells = list(compress(cells, chosen))
    elif len(relations) > 1:
        remark = f"joined the relations {_listed(relations)}; the option relation chooses one"
    if options.ties not in (None, ALL, "weight"):
        raise FileError(
            f"has no attribute {shown(options.ties or '')}; ties may be weight or {ALL}"
        )
    found = [Values("weight", "the weights", weights)]
    untied = without_tie(len(table), found, options.ties, table[:, 5])
    arcs, weighted = table[~untied, 2:4].sum(axis=0).tolist()
    pairs, count = table[~untied, :2], int(untied.sum())
    columns = Texts({"weight": list(compress(cells, ~untied))})
    data = edge_data(pairs, table[~untied, 2], columns, lines=table[~untied, 5])
    return Listing(vertices.names, pairs, arcs, weighted, vertices.attributes, remark, count, data)


def _relation(relations: dict[int, str], wanted: str) -> int:
    """A relation by its name, or else by the number that the file gives it."""
    found = [number for number, title in relations.items() if title == wanted]
    found = found or [number for number in relations if str(number) == wanted]
    if len(found) != 1:
        raise FileError(f"has no single relation {shown(wanted)}; choose from {_listed(relations)}")
    return found[0]


def _listed(relations: dict[int, str]) -> str:
    names = [f"{k} ({shown(title)})" if title else str(k) for k, title in relations.items()]
    return ", ".join(names[:20]) + ", ..." * (len(names) > 20)


def _networks(text: str) -> list[tuple[str, list[_Section]]]:
    """Each network's name and sections, without a project file's partitions and vectors."""
    networks: list[tuple[str, list[_Section]]] = []
    body: list[str] = []
    name, in_extra = "", False
    for line, content in enumerate(text.split("\n"), 1):
        if not content.lstrip().startswith("*"):
            body.append(content)
            continue
        kind, *sizes = content.lower().partition("%")[0].replace(":", " :").split()
        body = []
        in_extra = kind in _EXTRAS or (in_extra and kind != "*network")
        if kind == "*network":
            name = content.strip()[len(kind) :].strip(' \t"')
        if in_extra or kind in ("*network", "*description"):
            continue
        if kind not in ("*vertices", *_LINKS):
            raise FileError(f"{shown(content)} is not a section that can be read; remove it", line)
        if kind == "*vertices" or not networks:
            networks.append((name, []))
            name = ""
        head = _RELATION.match(content)
        relation, title = (int(head[1]), (head[2] or head[3] or "").strip()) if head else (None, "")
        networks[-1][1].append(_Section(line, kind, sizes, body, relation, title))
    return networks


def _links(section: _Section, vertices: _Vertices) -> Iterator[tuple[int, int, str, int, int]]:
    """Each link's ends, weight, relation (1 unless its line or section says another) and line."""
    usual = 1 if section.relation is None else section.relation
    if section.kind == "*matrix":
        yield from ((*link, usual, section.line) for link in _matrix(section, vertices))
        return
    for line, row in section.rows():
        relation = usual
        if prefix := _PREFIX.fullmatch(row[0]):
            relation, row = int(prefix[1]), [*filter(None, [prefix[2], *row[1:]])] or [""]
        source = vertices.position(row[0], line)
        if section.kind.endswith("list"):
            for target in row[1:]:
                yield source, vertices.position(target, line), "", relation, line
        elif len(row) < 2:
            raise FileError(
                "the edge has only one end; if the file is cut short, copy it again", line
            )
        else:
            yield source, vertices.position(row[1], line), "".join(row[2:3]), relation, line


def _matrix(section: _Section, vertices: _Vertices) -> Iterator[tuple[int, int, str]]:
    """A two-mode network's matrix has the first mode in its rows and the second in its columns."""
    height, width = vertices.first_mode or vertices.n, vertices.n - vertices.first_mode
    cells = [cell for _, row in section.rows() for cell in row]
    if width < 0 or len(cells) != height * width or not all(map(NUMBER.fullmatch, cells)):
        raise FileError(
            f"the matrix is not {height} × {width} numbers; if it is cut short, copy it again",
            section.line,
        )
    for place, cell in enumerate(cells):
        if cell != "0" and meaning(cell) != "no":
            yield place // width, vertices.first_mode + place % width, cell

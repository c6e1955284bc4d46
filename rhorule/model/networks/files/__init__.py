"""Network files. Each format's module turns text into a `Listing`, or raises a `FileError`.

This package is internal; import its public names from `rhorule`.
"""

from __future__ import annotations

import copy
import os
import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any
from urllib.parse import unquote

from rhorule.errors import InputError
from rhorule.model.networks.file_options import Options, join_source, split_source
from rhorule.model.networks.files import gml, graphml, matrix_market, node_link, pajek, tables
from rhorule.model.networks.files.listing import FileError, Listing
from rhorule.model.networks.files.loading import is_workbook, is_zip, load, size_limit, take_member
from rhorule.model.networks.files.tables.names import missing_names
from rhorule.model.networks.files.workbook import sheet_text
from rhorule.model.networks.network import Graph, from_edges
from rhorule.text import decode

__all__ = ["read_network"]

_COMMENTS = r"(?:\s*+[#%/].*+)*+\s*+"
_OPENINGS = (
    (r"\s*<(\?xml|!|(\w+:)?(graphml|gexf|graph|html)[\s>])", graphml.read),
    (r"\s*%+\s*MatrixMarket", matrix_market.read),
    (_COMMENTS + r"(?:.*\n){0,20}?[ \t]*\*(vertices\s+\d|network\b)", pajek.read),
    (_COMMENTS + r"(?:(?:creator|version)\s.*+\s*+)*+graph\s*\[", gml.read),
    (r'\s*(\{\s*"|\[\s*[\[{])', node_link.read),
)
_ENDINGS = {
    "graphml": graphml.read,
    "gexf": graphml.read,
    "gml": gml.read,
    "mtx": matrix_market.read,
}
_OTHER_OPENINGS = {
    "Graphviz DOT": _COMMENTS + r"(strict\s+)?(di)?graph\b[^\n,]*\s*\{",
    "UCINET DL": r"\s*dl[\s,]+n\w*\s*=",
    "VNA": r"\s*\*(node|tie) (data|properties)\s",
    "GDF": r"\s*nodedef>",
    "DIMACS": r"(?:c\b.*\n)*+p \w+ \d+ \d+",
}
_OTHER_ENDINGS = {"sif": "SIF", "tgf": "TGF", "lgl": "LGL"}
_OPTIONS_OF: dict[Callable[..., Listing], tuple[str, ...]] = {
    tables.read: ("layout", "skip", "columns", "ties", "directed"),
    node_link.read: ("graph", "ties", "directed"),
    pajek.read: ("graph", "relation", "ties"),
    **dict.fromkeys((graphml.read, gml.read), ("graph", "ties")),
}
_NEEDS = {
    "member": "a zip archive",
    "sheet": "an Excel workbook",
    "graph": "GraphML, GML, Pajek or JSON",
    "relation": "a Pajek file",
    "ties": "a table, GraphML, GML, Pajek or JSON",
    "directed": "a list of edges or neighbours, or JSON",
}


def read_network(
    path: str | os.PathLike[str],
    *,
    columns: str | Sequence[int | str] | None = None,
    layout: str | None = None,
    skip: int | None = None,
    member: str | int | None = None,
    sheet: str | int | None = None,
    graph: str | int | None = None,
    relation: str | int | None = None,
    ties: str | int | None = None,
    directed: bool | str | None = None,
) -> Graph:
    """Read a table (text or xlsx), GraphML, GML, GEXF, Pajek, Matrix Market or node-link JSON.

    The result serves as `network=`, and has `nodes` (the names, in player order), `degrees` and
    `to_networkx()`. One `NetworkNotice` counts the directions, weights, repeated edges and
    self-loops that a plain run drops; `weights=` and `imitation_network=` still find the first
    two. A damaged or ambiguous file raises `InputError`.

    Args:
        path: The file, packed or not. Options may follow it: `"contacts.dat::columns=2,3"`.
        columns: The two columns that hold an edge's ends, by number from 1 or by heading.
        layout: What a table holds: "edges", "matrix", "two-mode" or "adjlist".
        skip: How many lines stand above the first edge, header included.
        member: Which file of a zip archive, by name or by number from 1.
        sheet: Which sheet of a workbook, likewise.
        graph: Which graph of a file that has several, likewise.
        relation: Which relation of a Pajek network; by default they are joined.
        ties: The column or edge attribute in which 0, no or a missing value means no edge, or
            "all" if every listed pair is an edge. By default a weight of 0 means no edge.
        directed: Whether the edges of a list, or of JSON, go only from their first end to their
            second. That matters in an imitation network.
    """
    given = {"columns": columns, "layout": layout, "skip": skip, "member": member}
    given |= {"sheet": sheet, "graph": graph, "relation": relation, "ties": ties}
    network = read_quietly(os.fsdecode(path), "network", given | {"directed": directed})
    network.give_notice()
    return network


def read_quietly(source: str, parameter: str, given: Mapping[str, Any] | None = None) -> Graph:
    """The network in a file, whose notice waits until the parameters say what a run uses."""
    file, options = split_source(source, given)
    name = join_source(file, options)
    try:
        listing = _parse(load(os.path.expanduser(file)), file, options)
    except FileError as fault:
        place = f", line {fault.line}:" if fault.line else ""
        example = _example(file, options, next(iter(fault.ways)), parameter) if fault.ways else ""
        raise InputError(f"{name}{place} {fault}{example}", parameter) from None
    except InputError as error:
        raise InputError(str(error), parameter) from None
    network = from_edges(
        copy.copy(listing.nodes),
        listing.pairs,
        name=name,
        directed=listing.directed,
        weighted=listing.weighted,
        untied=listing.untied,
        remark="; ".join(filter(None, [listing.remark, missing_names(listing.nodes)])),
        may_be_directed=listing.may_be_directed,
        notice=False,
    )
    network.source = name
    network.edge_data = listing.data and listing.data._replace(name=name)
    if any(listing.attributes):
        network.attributes = [dict(attributes) for attributes in listing.attributes]
    return network


def _example(file: str, options: Options, way: str, parameter: str) -> str:
    """How an option is written: as a flag, and in the form that serves everywhere."""
    option, _, value = way.partition("=")
    source = join_source(file, options._replace(**split_source(f"{file}::{way}")[1].given()))
    if parameter != "network":
        return f" (name the file '{source}')"
    return f" (write --{option} {shlex.quote(unquote(value))}, or name the network '{source}')"


# The key is the file's content, so a changed file is never mistaken for the old one.
@lru_cache(maxsize=4)
def _parse(data: bytes, name: str, options: Options) -> Listing:
    used: list[str] = []
    if is_zip(data) and not is_workbook(data):
        data, name = take_member(data, options.member)
        used.append("member")
    ending = re.sub(r"\.(gz|bz2|xz)$", "", name.lower()).rpartition(".")[2]
    if is_workbook(data):
        _refuse_unused(options, [*used, "sheet", *_OPTIONS_OF[tables.read]])
        return tables.read(_filled(sheet_text(data, options.sheet, size_limit())), options, ",")
    if is_zip(data):
        raise FileError("holds another archive; unpack it and name the file inside")
    text = _filled(decode(data, name).replace("\r\n", "\n").replace("\r", "\n"))
    read = _reader(text, ending, is_table=bool(options.layout or options.columns))
    _refuse_unused(options, [*used, *_OPTIONS_OF.get(read, ())])
    if ending == "adjlist" and not (options.layout or options.columns):
        options = options._replace(layout="adjlist", skip=options.skip or 0)
    return read(text, options)


def _filled(text: str) -> str:
    if not text or text.isspace():
        raise FileError("is empty; a network file lists at least one edge")
    return text


def _refuse_unused(options: Options, used: list[str]) -> None:
    for option in options.given():
        if option not in used:
            needed = _NEEDS.get(option, "a table")
            raise FileError(f"is not {needed}, so {option} does not apply; leave it out")


def _reader(text: str, ending: str, is_table: bool) -> Callable[[str, Options], Listing]:
    """The reader that the text's opening calls for or, failing that, the options or the name."""
    for opening, read in _OPENINGS:
        if re.match(opening, text, re.IGNORECASE):
            return read
    others = (kind for kind, opening in _OTHER_OPENINGS.items() if re.match(opening, text, re.I))
    if kind := next(others, None if is_table else _OTHER_ENDINGS.get(ending)):
        raise FileError(f"is {kind}, which cannot be read; save it as an edge list or as GraphML")
    return tables.read if is_table else _ENDINGS.get(ending, tables.read)

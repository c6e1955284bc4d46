"""Adjacency lists: a node and then its neighbours, on one line."""

from __future__ import annotations

import re

import numpy as np

from rhorule.model.networks.files.listing import FileError, Listing, shown
from rhorule.model.networks.files.tables.edge_values import edge_data
from rhorule.model.networks.files.tables.names import (
    mangled,
    missing_number,
    near_twins,
    number_ids,
    players_of,
)
from rhorule.model.networks.files.tables.table import Table

_COLON = re.compile(r"(.+?):(?:\s+(.*))?")
_ENCLOSED = re.compile(r'"[^"\n]*"|\([^()\n]*\)|\s[#%].*|[;,]$', re.MULTILINE)


def rarer_separator(table: Table) -> str | None:
    """The real separator of a list that seems to have spaces, as most of its lines need none."""
    lines = map(table.text, range(len(table))) if table.separator == " " else ()
    bare = _ENCLOSED.sub("", "\n".join(lines))
    return next((mark for mark in ";,|" if mark in bare), None)


def read(table: Table, may_have_header: bool, directed: str | None = None) -> Listing:
    if table.data:
        raise FileError("has {...} after its nodes, as no adjacency list has; save one edge a line")
    rows = [table.row(index) for index in range(len(table))]
    if all(_COLON.fullmatch(row[0]) for row in rows):  # "ann: bob, cy"
        rows = [[*re.split(r":(?:\s+|$)", row[0], maxsplit=1), *row[1:]] for row in rows]
    for index, row in enumerate(rows):
        if not row[0]:
            raise table.fault(index, "does not begin with a node; complete or remove it")
    rows = [[*filter(None, row)] for row in rows]
    cells = [cell for row in rows for cell in row]
    ids, codes = number_ids(cells)
    widths = np.array([*map(len, rows)])
    words = len(rows) > 1 and not "".join(rows[0]).isdecimal()
    if may_have_header and words and codes[widths[0] :].min() > codes[: widths[0]].max():
        raise table.first_row_fault("may be a header, a title or a node's line")
    heads = {row[0] for row in rows}
    gap = missing_number(ids)
    for name in ids:
        if name == gap:
            index = next(k for k, row in enumerate(rows) if name in row)
            raise table.fault(index, f"has the missing value {shown(name)} for a node; remove it")
        parts = re.split(r"[\s,;|]+", name)
        like_nodes = heads.issuperset(parts) or "".join(parts).isdecimal()
        several = name not in heads and len(parts) > 1 and like_nodes
        if (
            cause := mangled(name, ids)
            or several * f"has {shown(name)} in one cell; use one separator throughout"
        ):
            raise table.fault(next(k for k, row in enumerate(rows) if name in row), cause)
    nodes, players = players_of(list(ids))
    starts = np.cumsum(widths) - widths
    pairs = np.column_stack([np.repeat(codes[starts], widths - 1), np.delete(codes, starts)])
    pairs = players[pairs]
    if directed == "yes":
        data = edge_data(pairs, True, {})
        return Listing(nodes, pairs, len(pairs), remark=near_twins(nodes), data=data)
    # To list an edge from both its ends is not to repeat it.
    n, (sources, targets) = len(nodes), pairs.astype(np.int64).T
    mirrored = (sources > targets) & np.isin(targets * n + sources, sources * n + targets)
    return Listing(nodes, pairs[~mirrored], remark=near_twins(nodes), may_be_directed=not directed)

"""Edge lists: one edge a row, in plain text, CSV or TSV."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection
from itertools import filterfalse

import numpy as np

from rhorule.model.networks.edge_data import EdgeData
from rhorule.model.networks.file_options import Options
from rhorule.model.networks.files.listing import FileError, Listing, is_weight, shown
from rhorule.model.networks.files.tables.ambiguity import as_adjacency_list
from rhorule.model.networks.files.tables.column_roles import Columns
from rhorule.model.networks.files.tables.edge_values import Texts, edge_data, of_attributes
from rhorule.model.networks.files.tables.header_words import plain
from rhorule.model.networks.files.tables.names import (
    mangled,
    missing_number,
    near_twins,
    number_ids,
    players_of,
)
from rhorule.model.networks.files.tables.separators import as_header, split
from rhorule.model.networks.files.tables.table import Table
from rhorule.model.networks.files.tables.tie_columns import rows_without_tie

_SNAP_COUNT = re.compile(r"# Nodes: \d+,? Edges: (\d{1,18})")
_KONECT_KIND = re.compile(r"% *(sym|asym|bip)\b")
_KONECT_COUNT = re.compile(r"% *(\d{1,18}) \d+ \d+")
_DIRECTED = re.compile(r"[#%] *(directed|asym)\b", re.IGNORECASE)
_UNDIRECTED = re.compile(r"[#%] *(undirected|sym)\b", re.IGNORECASE)
_DIRECTIONS = {"directed": True, "true": True, "undirected": False, "mutual": False, "false": False}
_FOOTER = re.compile(r"\W*((grand )?total|sum|count|source:|notes?:|\d+ rows)(\W|$)", re.IGNORECASE)


def read(table: Table, columns: Columns, options: Options) -> Listing:
    ends = np.column_stack([table.column(columns.source), table.column(columns.target)])
    ids, codes = number_ids(ends.ravel().tolist())
    _check_names(table, ends, ids)
    _check_outer_rows(table, ends, ids, options.skip is not None)
    _check_comments(table, ends, ids)
    nodes, players = players_of(list(ids))
    untied, doubt = rows_without_tie(table, columns, options.ties)
    taken = "" if options.columns else _taken(table, columns)
    remark = "; ".join(filter(None, [taken, doubt, near_twins(nodes)]))
    table.keep(~untied)
    is_directed, is_said = _directions(table, columns, options.directed)
    directed, weighted = int(is_directed.sum()), _weighted(table, columns)
    pairs = players[codes].reshape(-1, 2)[~untied]
    data, count = _data(table, columns, pairs, is_directed), int(untied.sum())
    return Listing(nodes, pairs, directed, weighted, (), remark, count, data, not is_said)


def _taken(table: Table, columns: Columns) -> str:
    """Which two columns were taken for the ends, if there are more."""
    if max(table.width, len(columns.names)) < 3:
        return ""
    ends = columns.source, columns.target
    ((option, example),) = table.offer(ends).items()
    headings = " and ".join(shown(columns.names[k]) for k in ends if k < len(columns.names))
    return f"took {option}{f' ({headings})' * bool(headings)} {example}"


def _check_names(table: Table, ends: np.ndarray, ids: Collection[str]) -> None:
    """Refuse a row whose ends are missing or mangled."""
    if gap := missing_number(ids):
        raise table.fault(
            int((ends == gap).any(axis=1).argmax()),
            f"has the missing value {shown(gap)} for a node; remove the row or, to keep a player"
            " without ties, write that player at both ends",
        )
    for name in filterfalse(str.isalnum, ids):
        cause = mangled(name, ids) or (not name) * (
            "is not a pair of nodes; complete or remove it, or copy the file again if it is cut"
            " short"
        )
        if cause:
            index = int((ends == name).any(axis=1).argmax())
            listed = name.endswith(":") or (not name and table.widths[index] == 1)
            raise table.fault(index, cause, as_adjacency_list(table) if listed else None)


def _check_outer_rows(
    table: Table, ends: np.ndarray, ids: Collection[str], is_top_known: bool
) -> None:
    """Refuse a first or last row that does not belong with the others."""
    if len(table) < 3:
        return
    unfinished = table.lines[-1] == len(table.source) and table.text(-1)[-1] != table.separator
    if unfinished and table.widths[-1] < table.widths[:-1].min():
        raise table.fault(
            -1, "is shorter than every other row; if the file is whole, end it with a new line"
        )
    named = {name for name in ids if not name.isdecimal()}
    if not is_top_known and named == set(ends[0]) and named.isdisjoint(ends[1:].ravel()):
        raise table.first_row_fault("looks like a second header")
    if _FOOTER.match(table.text(-1)) and not any((ends[:-1] == ends[-1, 0]).ravel()):
        raise table.fault(-1, "looks like a footer; remove it or, if it is an edge, move it up")


def _check_comments(table: Table, ends: np.ndarray, ids: Collection[str]) -> None:
    """Refuse comments that may be edges, or that say that the rows are not the whole truth."""
    marks = {name[0] for name in ids}
    konect = any(_KONECT_KIND.match(comment) for comment in table.comments.values())
    for line, comment in table.comments.items():
        declared = _SNAP_COUNT.match(comment) or (konect and _KONECT_COUNT.fullmatch(comment))
        if declared and int(declared[1]) > len(table):
            raise FileError(
                f"{int(declared[1]):,} edges are declared and {len(table):,} follow; copy the file"
                " again or, if it was shortened on purpose, remove this line",
                line,
            )
        if re.match(r"% *bip\b", comment) and set(ends[:, 0]) & set(ends[:, 1]):
            raise FileError(
                "the network is bipartite and numbers each side from 1, so one id means two nodes;"
                " give the sides different ids",
                line,
            )
        # Between names, hashes may be a cell that was too wide for its column.
        is_hashes = line > table.first_line and bool(re.match(r"#{3,} +\w", comment))
        is_hashes = is_hashes and not all(map(str.isdecimal, ids))
        if not (is_hashes or re.match(r"[#%]\w", comment)) or as_header(comment):
            continue
        row = split(comment, table.separator)
        among_edges = line > table.first_line or any(
            cell in ids or cell.startswith(comment[0]) for cell in row[1:2]
        )
        switched_off = row[0][1:] in ids or row[0][1:].isdecimal()
        if len(row) in table.widths[:100] and (
            comment[0] in marks or (among_edges and not switched_off)
        ):
            raise FileError(
                f"{shown(comment)} may be a comment or an edge; put a space after the"
                f" first {comment[0]} of a comment, or quotes around a name",
                line,
            )


def _directions(table: Table, columns: Columns, option: str | None) -> tuple[np.ndarray, bool]:
    """Which rows are directed, and whether the option, a column or a comment says so of all."""
    if option:
        return np.full(len(table), option == "yes"), True
    if columns.direction is not None:
        cells = table.column(columns.direction).tolist()
        words = _DIRECTIONS
        if plain(columns.names[columns.direction]) == "directed":
            words = words | {"1": True, "yes": True, "0": False, "no": False}
        said = {cell: words.get(cell.lower()) for cell in set(cells)}
        if set(said.values()) != {None}:
            return np.fromiter(map(said.get, cells), bool), None not in said.values()
    is_directed = any(map(_DIRECTED.match, table.comments.values()))
    is_said = is_directed or any(map(_UNDIRECTED.match, table.comments.values()))
    return np.full(len(table), is_directed), is_said


def _data(
    table: Table, columns: Columns, pairs: np.ndarray, is_directed: np.ndarray
) -> EdgeData | None:
    """Each column beside the ends goes by its number, and by its heading if that is its own."""
    names = list(columns.names)
    ends = columns.source, columns.target
    others = [k for k in range(max(table.width, len(names))) if k not in ends]
    if table.data and (columns.weight is None or columns.weight >= table.width):
        edges = [table.data.get(line, {}) for line in table.lines.tolist()]
        return of_attributes(pairs, is_directed, edges, table.lines)
    found, usual = {}, "weight"
    for k in others:
        cells = table.column(k)
        if k == len(names) - 1 and table.separator == ",":
            # A cell beyond the headings may be what follows a decimal comma.
            cells[table.widths > k + 1] += ", " + table.column(k + 1)[table.widths > k + 1]
        name = str(k + table.margin + 1)
        found[name] = cells.tolist()
        if k < len(names) and names[k] and names.count(names[k]) == 1 and not names[k].isdecimal():
            found[names[k]], name = found[name], names[k]
        usual = name if k == columns.weight else usual
    return edge_data(pairs, is_directed, Texts(found), usual, table.lines)


def _weighted(table: Table, columns: Columns) -> int:
    if columns.weight is None or columns.weight >= table.width:
        lines = table.lines.tolist() if table.data else ()
        return sum(is_weight(table.data.get(line, {}).get("weight", "")) for line in lines)
    return sum(n for cell, n in Counter(table.column(columns.weight)).items() if is_weight(cell))

"""Text and sheets in rows and columns: which layout they have, and so which module reads them.

This package is internal.
"""

from __future__ import annotations

from rhorule.model.networks.file_options import Options
from rhorule.model.networks.files.listing import FileError, Listing
from rhorule.model.networks.files.tables import adjacency_list, edge_list, matrix
from rhorule.model.networks.files.tables.ambiguity import refuse_matrix
from rhorule.model.networks.files.tables.column_roles import find_columns
from rhorule.model.networks.files.tables.header import (
    drop_titles,
    skip_lines,
    take_first_row,
    take_named_header,
)
from rhorule.model.networks.files.tables.table import Table
from rhorule.text import SPREADSHEET_ERROR

_OWN_DIRECTIONS = "is a matrix, whose entries give the directions; leave out directed"


def read(text: str, options: Options, separator: str | None = None) -> Listing:
    table = Table(text, separator)
    if not len(table):
        raise FileError("has no edges; list one a line")
    # With `ties`, the columns that matter are known, and they are checked as they are read.
    if not options.ties and ("#" in text or ":5" in text) and SPREADSHEET_ERROR.search(text):
        table.refuse_errors(options.skip or 0)
    if options.layout in (None, "edges"):
        return _edges(table, options)
    if options.directed and options.layout != "adjlist":
        raise FileError(_OWN_DIRECTIONS)
    for name in options.given().keys() & {"columns", "ties"}:
        raise FileError(
            f"has no {name} to choose with layout={options.layout}; leave one of them out"
        )
    if options.layout == "adjlist" and (rarer := adjacency_list.rarer_separator(table)):
        table = Table(text, rarer)
    if options.skip is not None:
        skip_lines(table, options.skip)
    if options.layout == "adjlist":
        table.drop_margin()
        return adjacency_list.read(table, options.skip is None, options.directed)
    drop_titles(table, prose=False)
    return matrix.read(table) if options.layout == "matrix" else matrix.read_two_mode(table)


def _edges(table: Table, options: Options) -> Listing:
    """An edge list, unless no option says so and the table turns out to be a matrix."""
    header = take_named_header(table, options)
    if header is None:
        if options.skip is None:
            drop_titles(table, options.columns)
        if not (options.layout or options.columns or options.ties):
            if listing := matrix.read_if_plain(table):
                if options.directed:
                    raise FileError(_OWN_DIRECTIONS)
                return listing
            refuse_matrix(table)
        if options.skip is None:
            header = take_first_row(table, options.columns)
    return edge_list.read(table, find_columns(table, header, options), options)

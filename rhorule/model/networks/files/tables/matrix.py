"""Adjacency matrices in CSV and the like: each entry other than zero or blank is an edge."""

from __future__ import annotations

import math
import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rhorule.model.networks.files.listing import (
    NUMBER,
    FileError,
    Listing,
    node_names,
    shown,
    whole,
)
from rhorule.model.networks.files.tables.edge_values import numbers_in, of_numbers
from rhorule.model.networks.files.tables.table import Table

_WORDS = {"": 0.0, "false": 0.0, "true": 1.0}
_NO_SELF = ("-", "–", "—", "x", "na", "nan", "n/a")  # what people put on the diagonal


class _Matrix(NamedTuple):
    values: np.ndarray
    rows: list[str]  # labels, if there are any
    columns: list[str]
    unclear: list[float]  # These entries may have a mark of thousands, and so give no weight.


def read(table: Table) -> Listing:
    return _one_mode(_parse(table, square=True))


def read_two_mode(table: Table) -> Listing:
    """Rows and columns are different nodes, such as plants and their visitors."""
    values, rows, columns, unclear = _parse(table, square=False)
    height, width = values.shape
    if shared := set(rows) & set(columns):
        raise FileError(
            f"has both a row and a column named {shown(min(shared))}; give the two sides different"
            " names, or use layout=matrix if they are the same nodes"
        )
    names = node_names(rows + columns) if rows and columns else range(1, height + width + 1)
    weighted = np.count_nonzero(values) - np.count_nonzero(values == 1)
    pairs = np.argwhere(values) + np.array([0, height])
    data = of_numbers(pairs, False, values[values != 0], unclear)
    return Listing(names, pairs, 0, int(weighted), data=data)


def read_if_plain(table: Table) -> Listing | None:
    """The network, if the table can be nothing but an adjacency matrix."""
    if len(table) < 3 or abs(len(table) - table.width) > 1:
        return None
    try:
        values, rows, columns, _ = matrix = _parse(table, square=True)
        listing = _one_mode(matrix)
    except FileError:
        return None
    # A few edges with their weights make a square of numbers too, and pandas labels it 0, 1, 2.
    binary = bool(np.isin(values, (0, 1)).all())
    hollow = len(values) > 2 and not values.diagonal().any() and (binary or len(values) > 3)
    if rows and set(rows) == set(columns):
        sure = hollow or (binary and len(values) > 2) or not all(map(NUMBER.fullmatch, rows))
    else:
        sure = hollow and not listing.directed
    return listing if sure else None


def fitting_layouts(table: Table) -> dict[str, str]:
    """The layouts under which the table can be read as a matrix, for a refusal to offer."""
    ways = {}
    for layout, reader, meaning in (
        ("matrix", read, "if its rows and columns are the same nodes"),
        ("two-mode", read_two_mode, "if its rows and columns are different nodes"),
    ):
        try:
            reader(table)
            ways[f"layout={layout}"] = meaning
        except FileError:
            continue
    return ways


def first_fault(table: Table) -> str:
    """Why the table is no adjacency matrix, as a clause."""
    try:
        read(table)
    except FileError as fault:
        return f"on line {fault.line} {fault}" if fault.line else f"it {fault}"
    return "it may be none"


def _one_mode(matrix: _Matrix) -> Listing:
    values, rows, columns, unclear = matrix
    height, width = values.shape
    two_mode = "use layout=two-mode if its rows and columns are different nodes"
    if height != width:
        raise FileError(f"is a {height} × {width} matrix, not a square; complete it, or {two_mode}")
    if rows and set(rows) == set(columns):
        places = {label: place for place, label in enumerate(columns)}
        values = values[:, [places[label] for label in rows]]
    elif rows and columns and not _counts(columns):
        for row, column in zip(rows, columns, strict=True):
            # R respells headings: "New York" as New.York, and 7 as X7.
            if column.removeprefix("X") != re.sub(r"\W", ".", row).removeprefix("X"):
                raise FileError(
                    f"has the row {shown(row)} where it has the column {shown(column)}; label"
                    f" both alike, or {two_mode}"
                )
    symmetric = bool((values == values.T).all())
    pairs = np.argwhere(np.triu(values) if symmetric else values)
    entries = values[pairs[:, 0], pairs[:, 1]]
    weighted = np.count_nonzero(entries != 1)
    data = of_numbers(pairs, not symmetric, entries, unclear)
    names = node_names(rows or columns) or range(1, height + 1)
    return Listing(names, pairs, 0 if symmetric else len(pairs), int(weighted), data=data)


def _counts(labels: list[str]) -> bool:
    """Whether labels are R's V1, V2, ..., which say no more than their places."""
    return labels == [f"V{k + 1}" for k in range(len(labels))]


def _parse(table: Table, square: bool) -> _Matrix:
    top, left = _margins(table, square)
    width = table.width - left
    rows = table.column(0)[top:].tolist() if left else []
    columns = table.row(0)[-width:] if top else []
    if top and (len(columns) < width or not all(columns)):
        raise table.fault(0, "does not label every column; complete it")
    for labels in (rows, columns):
        if len(set(labels) - {""}) < len(labels):
            raise FileError("has labels that are missing or repeated; give each node its own")
    # A blank entry leaves its separator, so this also bounds the matrix by the size of the text.
    for index in (np.flatnonzero(table.widths[top:] < table.width) + top).tolist():
        if table.separator == " " or table.text(index).count(table.separator) < table.width - 1:
            raise table.fault(
                index, f"has fewer than {width} entries; complete it, or copy the file again"
            )
    values, distinct = np.zeros((len(table) - top, width)), set[str]()
    for i in range(len(values)):
        cells = table.row(top + i)[left:]
        if square and "".join(cells[i : i + 1]).lower() in _NO_SELF:
            cells[i] = ""
        values[i, : len(cells)] = [*map(_entry, cells)]
        distinct.update(cells)
        for j in np.flatnonzero(np.isnan(values[i]))[:1]:
            raise table.fault(top + i, f"has the entry {shown(cells[j])}; write a number, or 0")
    unclear = [_entry(cell) for cell, x in numbers_in(distinct).items() if math.isnan(x)]
    return _Matrix(values, rows, columns, unclear)


def _margins(table: Table, square: bool) -> tuple[int, int]:
    """How many rows and how many columns of labels the matrix has: 0 or 1 of each."""
    first, side = table.row(0), table.column(0)[1:].tolist()
    corner, heads = first[0], first[1:]
    if _are_labels(side) and (
        (square and first == side)
        or (_are_labels(heads) and not NUMBER.fullmatch(corner) and len(heads) > 1)
    ):
        return 1, 1
    if len(heads) > 2 and heads == side and heads[1:] == [str(k + 2) for k in range(len(side) - 1)]:
        raise table.fault(0, "may be labels or entries; if labels, leave the corner cell blank")
    top, left = int(_has_words(heads)), int(_has_words(side))
    if square and not top and len(table) == table.width - left + 1:
        top = int(_are_labels(first))
    if square and not left and table.width == len(table) - top + 1:
        left = int(_are_labels(side))
    return top, left


def _are_labels(cells: list[str]) -> bool:
    fractions = any(NUMBER.fullmatch(cell) and whole(cell) is None for cell in cells[:1])
    return 0 < len(cells) == len(set(cells) - {""}) and not fractions


def _has_words(cells: list[str]) -> bool:
    return _are_labels(cells) and any(math.isnan(_entry(cell)) for cell in cells)


@lru_cache(maxsize=1024)
def _entry(cell: str) -> float:
    if NUMBER.fullmatch(cell):
        return float(cell.replace(",", ".").replace("−", "-"))
    return _WORDS.get(cell.lower(), math.nan)

"""Tables that would pass for edge lists and mean something else."""

from __future__ import annotations

import numpy as np

from rhorule.model.networks.files.listing import MISSING, NUMBER, whole
from rhorule.model.networks.files.tables.matrix import first_fault, fitting_layouts
from rhorule.model.networks.files.tables.table import Table

_CORNER = 40  # rows and columns of a matrix that are looked at


def refuse_matrix(table: Table) -> None:
    """Refuse what may be a matrix, with or without labels."""
    if table.width < 3 or len(table) < 3:
        return
    if table.separator == " " and table.widths[1:].min() < table.width:
        return
    rows = [table.row(index)[:_CORNER] for index in range(min(len(table), _CORNER))]
    labels = [cell for cell in rows[0] if cell][-(len(rows) - 1) :]
    labelled = len(table) == table.width and labels == [row[0] for row in rows[1:]]
    if (
        (labelled and _numbers(rows, 1, 1) is not None and not rows[0][0].isdecimal())
        or _names_its_rows(rows)
        or any(_is_matrix(table, rows, top, left) for top in (0, 1) for left in (0, 1))
    ):
        cause, ways = "begins what looks like a matrix", fitting_layouts(table)
        if not ways and table.widths.min() < table.width and as_adjacency_list(table):
            cause, ways = "begins a matrix with gaps, or a list", as_adjacency_list(table)
        elif not ways:
            cause += f", but {first_fault(table)}"
        if not table.row(0)[0]:
            ways["layout=edges"] = "if each row is an edge"
        elif table.widths.min() > 1:
            ways |= table.offer((0, 1))
        raise table.fault(0, cause, ways)


def as_adjacency_list(table: Table) -> dict[str, str]:
    """The way out for a table that may list each node's neighbours."""
    fits = len(table.values(0)) == len(table) and not table.data
    return {"layout=adjlist": "if each line is a node and its neighbours"} if fits else {}


def _names_its_rows(rows: list[list[str]]) -> bool:
    """Whether three headings or more each name one row of numbers, whatever else is amiss."""
    headings = {cell for cell in rows[0] if cell and not NUMBER.fullmatch(cell)}
    numeric = [
        row for row in rows[1:] if 2 * sum(map(bool, map(NUMBER.fullmatch, row))) >= len(row)
    ]
    names = [cell for row in numeric for cell in row if cell in headings]
    return len(names) == len(set(names)) > 2


def _is_matrix(table: Table, rows: list[list[str]], top: int, left: int) -> bool:
    values = _numbers(rows, top, left)
    if values is None or min(values.shape) < 3:
        return False
    if left and len({row[0] for row in rows[top:]}) < len(rows) - top:
        return False
    if np.isin(values, (0, 1)).all() or (values.shape[1] > 3 and (values == 0).mean() > 0.5):
        return True
    if len(table) - top != table.width - left:
        return False
    square = values[: min(values.shape), : min(values.shape)]
    return not square.diagonal().any() or bool((square == square.T).all())


def _numbers(rows: list[list[str]], top: int, left: int) -> np.ndarray | None:
    width = max(map(len, rows))
    block = [
        [cell or "0" for cell in row[left:]] + ["0"] * (width - len(row)) for row in rows[top:]
    ]
    try:
        return np.array([[float(cell.replace(",", ".")) for cell in row] for row in block])
    except ValueError:
        return None


def refuse_counts(table: Table) -> None:
    """Refuse a first row that gives the numbers of nodes and edges, as many programs write."""
    counts = [whole(cell) for cell in table.row(0)]
    if len(table) < 4 or None in counts or counts[-1] != len(table) - 1:
        return
    nodes = table.values(0, 1, start=1)
    largest = max((whole(node) or 0 for node in nodes), default=0)
    if len(set(counts[:-1])) == 1 and counts[0] in (len(nodes), largest, largest + 1):
        raise table.first_row_fault("may be the numbers of nodes and edges, or an edge")


def refuse_spilled_names(table: Table, width: int, ends: tuple[int, int]) -> None:
    """Refuse a row that is wider than expected because a name holds the separator."""
    wide = table.widths > width
    if not wide.any() or all(table.kind(k) != "text" for k in ends):
        return
    sources, targets = (table.values(k) for k in ends)
    if table.widths.min() == table.width and sources & targets:
        return  # a column without a heading
    after = table.column(max(ends) + 1)
    usual = set(after[~wide]) - MISSING
    # A column of free text may hold separators itself; only a node's name there gives it away.
    free_text = not all(map(NUMBER.fullmatch, usual))
    for index in np.flatnonzero(wide):
        cell = after[index]
        if cell in MISSING or cell in usual or NUMBER.fullmatch(cell):
            continue
        if not free_text or cell in sources or cell in targets:
            raise table.fault(
                int(index),
                "has more cells than expected; put names that hold the separator in quotes, or"
                " name every column in a header",
                as_adjacency_list(table),
            )

"""Which column of an edge list says whether a row is a tie, and when that is in doubt."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rhorule.model.networks.files.listing import MISSING, FileError, shown
from rhorule.model.networks.files.tables import ties
from rhorule.model.networks.files.tables.column_roles import Columns
from rhorule.model.networks.files.tables.header_words import NO_TIE, TIE, plain
from rhorule.model.networks.files.tables.table import Table

_SILENT = MISSING - {"none", "None", "NONE"} | set("NFnf")


def rows_without_tie(table: Table, columns: Columns, option: str | None) -> tuple[np.ndarray, str]:
    """Which rows are no edges, and a remark on any other column that might say so."""
    ends = columns.source, columns.target
    names = [*columns.names, *[""] * table.width][: table.width]
    others = [k for k in range(table.width) if k not in ends]
    if table.data and not others:
        data = [table.data.get(line, {}) for line in table.lines.tolist()]
        return ties.by_attributes(data, option, table.lines), ""
    if option is not None:
        chosen = [] if option == ties.ALL else [_chosen(table, names, others, option)]
        found = [_values(table, names, k) for k in chosen]
        return ties.without_tie(len(table), found, option, table.lines), ""
    named = [k for k in others if TIE.fullmatch(plain(names[k]))]
    found = [_values(table, names, k) for k in named]
    absent = ties.without_tie(len(table), found, None, table.lines)
    is_settled = any(values.meanings - {"missing", ""} for values in found)
    # A column without a heading before the headed ones holds row names.
    first = next((k for k, name in enumerate(names) if name), 0)
    unknown = [k for k in others if k >= first and not NO_TIE.fullmatch(plain(names[k]))]
    usual = next((k for k in unknown if k > max(ends)), None)  # where a weight would stand
    remark = ""
    for k in (k for k in unknown if k not in named):
        values = _values(table, names, k)
        if "text" in values.meanings:  # Among words, a gap says nothing and F may be a sex.
            cells = [None if c in _SILENT else c for c in values.cells]
            values = replace(values, cells=cells)
        said = values.meanings - {""}
        doubts = said & {"no", "unsure", "missing"}
        if not doubts or said == {"missing"}:
            continue
        is_binary = said - doubts == {"yes"} and len(table) > 2
        # Before the ends stand times and row numbers, which may be 0.
        is_weight = not is_settled and (k == usual or ("no" in said and k > max(ends)))
        if (is_binary or is_weight) and (ties.saying(values, *doubts) & ~absent).any():
            raise ties.doubt(values, table.lines, *doubts)
        if "no" in said and names[k] and not remark:
            remark = f"if 0 or no in {values.title} means no tie, give ties={values.option}"
    return absent, remark


def _chosen(table: Table, names: list[str], others: list[int], option: str) -> int:
    numbers = {str(k + table.margin + 1): k for k in others}
    found = [k for k in others if names[k] == option and not option.isdecimal()]
    if option not in numbers and len(found) != 1:
        choices = ", ".join([*list(numbers)[:20], ties.ALL])
        raise FileError(
            f"has no single column {shown(option)} beside the ends; ties may be {choices}"
        )
    return numbers[option] if option in numbers else found[0]


def _values(table: Table, names: list[str], column: int) -> ties.Values:
    cells = table.column(column)
    if not names[column]:  # A row may leave out its weight, which is not to leave it empty.
        for index in np.flatnonzero(table.widths <= column).tolist():
            if not table.text(index).endswith((table.separator, '""')):
                cells[index] = None
    number = str(column + table.margin + 1)
    title = f"column {number}" + f" ({shown(names[column])})" * bool(names[column])
    return ties.Values(number, title, cells.tolist())

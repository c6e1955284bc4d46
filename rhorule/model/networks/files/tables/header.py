"""Where an edge list's titles and header end and its edges begin."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from rhorule.errors import suggest
from rhorule.model.networks.file_options import Options
from rhorule.model.networks.files.listing import MISSING, NUMBER, FileError, shown
from rhorule.model.networks.files.tables.ambiguity import as_adjacency_list, refuse_counts
from rhorule.model.networks.files.tables.header_words import (
    ATTRIBUTE,
    is_aside,
    named_ends,
    paired_ends,
    plain,
    resemble,
    stand_out,
)
from rhorule.model.networks.files.tables.separators import as_header, split
from rhorule.model.networks.files.tables.table import Table
from rhorule.text import SEPARATORS

_TOP = 30  # rows among which titles and the header are looked for


class Header(NamedTuple):
    names: list[str]
    text: str
    line: int


def take_header(table: Table) -> Header | None:
    """Remove the titles and the header of an edge list that was given no options."""
    if header := take_named_header(table, Options()):
        return header
    drop_titles(table)
    return take_first_row(table, None)


def take_named_header(table: Table, options: Options) -> Header | None:
    """Remove the top of the table, if the options or the words source and target mark it."""
    wanted = [column for column in options.columns or () if not column.isdecimal()]
    if options.skip is not None:
        return _skipped_header(table, options, wanted)
    if wanted:
        return _wanted_header(table, wanted)
    place = _named_header(table)
    return None if place is None else _take(table, place)


def drop_titles(table: Table, columns: Sequence[str] | None = None, prose: bool = True) -> None:
    ends = _ends(table, columns)
    _drop_lone_titles(table, ends)
    # Columns that are given by number count from the file's first, even if it is empty.
    if not columns:
        table.drop_margin()
    if prose:
        table.keep(slice(_count_prose_titles(table, ends), None))


def take_first_row(table: Table, columns: Sequence[str] | None) -> Header | None:
    """Remove the first row if it is a header. Failing that, a comment may be one."""
    if _begins_with_header(table, _ends(table, columns)):
        return _take(table, 0)
    refuse_counts(table)
    return None if columns else _commented_header(table)


def skip_lines(table: Table, count: int) -> None:
    table.keep(table.lines > count)
    table.comments = {line: text for line, text in table.comments.items() if line > count}
    if not len(table):
        raise FileError(f"has nothing below line {count}; skip fewer lines")


def column_at(table: Table, number: str) -> int:
    if len(number) > 9 or not 0 < int(number) <= table.width:
        raise FileError(f"has no column {number[:20]}; choose from 1 to {table.width}")
    return int(number) - 1


def _ends(table: Table, columns: Sequence[str] | None) -> list[int]:
    return [column_at(table, column) for column in columns] if columns else [0, 1]


def _pick(row: list[str], ends: list[int]) -> list[str]:
    return [row[k] for k in ends if k < len(row)]


def _header_at(table: Table, place: int) -> Header:
    return Header(table.row(place), table.text(place), int(table.lines[place]))


def _take(table: Table, place: int) -> Header:
    header = _header_at(table, place)
    table.keep(slice(place + 1, None))
    _drop_repeats(table, header.names)
    if not len(table):
        raise FileError("has a header and no edges; put names that begin with # or % in quotes")
    return header


def _skipped_header(table: Table, options: Options, wanted: list[str]) -> Header | None:
    """The last of the skipped rows that has the headings, or else the last if it is as wide."""
    count = options.skip or 0
    places = np.flatnonzero(table.lines <= count)[::-1][:_TOP]
    rows = [_header_at(table, place) for place in places]
    comments = [header for header in _comment_headers(table) if header.line <= count]
    skip_lines(table, count)
    if wanted:
        return _with_headings(rows + comments, wanted)
    named = (row for row in rows if named_ends(row.names) and len(row.names) <= table.width)
    as_wide = (
        row for row in rows[:1] if len(row.names) == table.width and not _are_numbers(row.names)
    )
    header = next(chain(named, as_wide), None)
    if named_ends(table.row(0)) and not (header and named_ends(header.names)):
        raise table.fault(0, "is a header", {f"skip={table.lines[0]}": "to count it too"})
    if header is None and not options.columns:
        table.drop_margin()
        return next((comment for comment in comments if named_ends(comment.names)), None)
    return header


def _wanted_header(table: Table, wanted: list[str]) -> Header:
    """The first row or leading comment that has these headings. Above it stand titles."""
    rows = [_header_at(table, place) for place in range(min(len(table), _TOP))]
    header = _with_headings(rows + _comment_headers(table), wanted)
    if header not in rows:
        return header
    place = rows.index(header)
    _refuse_edges_above(table, place, [header.names.index(name) for name in wanted])
    return _take(table, place)


def _with_headings(candidates: list[Header], wanted: list[str]) -> Header:
    for header in candidates:
        if set(wanted) <= set(header.names):
            return header
    names = max(
        (header.names for header in candidates),
        key=lambda names: (len({*map(plain, wanted)} & {*map(plain, names)}), len(names)),
        default=[],
    )
    missing = next(name for name in wanted if name not in names)
    hint = suggest(missing, [name[:50] for name in names[:20] if name]) if names else "it has none"
    raise FileError(f"has no heading {shown(missing)} (columns may be numbers too); {hint}")


def _comment_headers(table: Table) -> list[Header]:
    """Each way to read the comments above the first row as a heading for every column."""
    above = [line for line in table.comments if line < table.lines[0]]
    texts = {line: _uncommented(table.comments[line]) for line in reversed(above[-_TOP:])}
    return [
        Header(names, text, line)
        for line, text in texts.items()
        for separator in SEPARATORS
        if len(names := split(text, separator)) == table.width
    ]


def _uncommented(comment: str) -> str:
    return re.sub(r"^[#%/]+ *(\w+: )?", "", comment)


def _named_header(table: Table) -> int | None:
    """The row that says source and target. Whatever stands above it is a title."""
    rows = [table.row(index) for index in range(min(len(table), _TOP))]
    places = [index for index, row in enumerate(rows) if named_ends(row)]
    if not places:
        return None
    # A title such as "Flights from Rome to Oslo" has the words too, but not the table's width.
    widths = set(table.widths[places[0] + 1 :][-_TOP:].tolist())
    place = next((index for index in places if len(rows[index]) in widths), places[0])
    source, target = named_ends(rows[place]) or (0, 1)
    if table.separator == " " and len(rows[place]) > max(widths, default=_TOP):
        others = (name for k, name in enumerate(rows[place]) if k not in (source, target))
        if not all(map(is_aside, others)):
            return None
    _refuse_edges_above(table, place, [source, target])
    return place


def _refuse_edges_above(table: Table, place: int, ends: list[int]) -> None:
    nodes = table.values(*ends, start=place + 1) if place else set()
    for index in range(place):
        cells = _pick(table.row(index), ends)
        if len(cells) == len(ends) and (nodes.intersection(cells) or "".join(cells).isdecimal()):
            raise table.fault(
                index,
                "may be an edge but stands above the header; move it down if it is one",
                {f"skip={table.lines[place]}": "if not"},
            )


def _drop_lone_titles(table: Table, ends: list[int]) -> None:
    """Drop leading rows of one cell."""
    top = min(len(table) - 1, _TOP)
    titles = next((k for k in range(top) if sum(map(bool, table.row(k))) > 1), top)
    nodes = table.values(*ends, start=titles) if titles else set()
    for index in range(titles):
        if (cell := "".join(table.row(index))) in nodes or cell.isdecimal():
            raise table.fault(
                index,
                "may be a title, or a node without a partner",
                {f"skip={table.lines[titles - 1]}": "if it is a title"} | as_adjacency_list(table),
            )
    table.keep(slice(titles, None))


def _count_prose_titles(table: Table, ends: list[int]) -> int:
    """The number of leading rows that are titles, although the separator splits them."""
    rows = [table.row(index) for index in range(min(len(table), _TOP))]
    start = next((k for k, row in enumerate(rows) if _are_numbers(_pick(row, ends) or row)), 0)
    if start and _are_numbers(table.values(*ends, start=start)):
        width, last = table.widths[start:].max(), rows[start - 1]
        headed = len(last) <= width and not any(map(NUMBER.fullmatch, last))
        if table.separator == " ":
            prose = [len(row) > width and not _are_numbers(row[2:]) for row in rows]
        else:
            prose = [headed and " " in table.text(index) for index in range(start)]
        sure = all(prose[: start - headed]) or (headed and paired_ends(last))
        return start - headed if sure else 0
    # Above names, a title must differ in width from the header, or be far wider than the rows.
    start = next((k for k, row in enumerate(rows) if k and (paired_ends(row) or not row[0])), 0)
    if not start or any(len(row) == len(rows[start]) for row in rows[:start]):
        start = int(
            table.separator == " " and 0 < 2 * table.widths[1:].max(initial=0) < len(rows[0])
        )
    nodes = table.values(*ends, start=start) if start else set()
    return start if all(nodes.isdisjoint(row) for row in rows[:start]) else 0


def _begins_with_header(table: Table, ends: list[int]) -> bool:
    """Whether the first row, which does not say source and target, is a header all the same."""
    row = table.row(0)
    if len(table) == 1 or len(row) < 2 or table.text(0).endswith("}"):
        return False
    pair = _pick(row, ends)
    if not row[0] and (0 in ends or _counts_columns(row[1:])):
        # The corner above row names, unless an edge lacks its source.
        return not _are_numbers(row[1:]) or _counts_columns(row[1:])
    if len(pair) < 2:  # R leaves out the corner
        raise _doubt(table)
    if _are_numbers(pair):
        return _counts_columns(row) and _is_pandas_header(table, ends)
    if not all(pair):
        return False
    others = (table.column(ends[0]) != pair[0]) | (table.column(ends[1]) != pair[1])
    below = {cell for k in ends for cell in table.column(k)[others]}
    if not below or any(cell in below for cell in pair if not NUMBER.fullmatch(cell)):
        return False
    numeric = [k for k in range(min(len(row), _TOP)) if table.kind(k, 1) in ("whole", "fraction")]
    words = [row[k] for k in numeric if row[k].lower() not in ("true", "false", "yes", "no")]
    if set(words) - MISSING and not any(map(NUMBER.fullmatch, row)):
        return True
    if not set(ends) <= set(numeric):
        if numeric and len(row) <= table.widths[1] and _are_numbers([row[k] for k in numeric]):
            return False
        if resemble(pair, below):
            if not paired_ends(row) or (pair == ["a", "b"] and "c" in below):
                return False
            stem = pair[0].rstrip("01")  # V1 and V2 are a header, unless there is a V3
            if stem != pair[0] and not any(name.startswith(stem) for name in below):
                return True
        elif paired_ends(row) or any(ATTRIBUTE.fullmatch(plain(cell)) for cell in row):
            return True
        if len(row) <= table.widths[1] and stand_out(pair, below):
            return True
    raise _doubt(table)


def _is_pandas_header(table: Table, ends: list[int]) -> bool:
    """Whether a first row of 0, 1, 2 is pandas' numbering of columns that have no names."""
    below = table.values(*ends, start=1)
    if not any(map(NUMBER.fullmatch, below)):
        return True
    weights = table.values(2, start=1) if len(table.row(0)) > 2 else set()
    if not any(map(str.isdecimal, weights)) and any(cell.endswith(".0") for cell in weights):
        # A program that writes 1.0 in one row would not write a plain 2 in another.
        return True
    apart = table.separator != " " and len(table) > 5 and not below & {"0", "1"}
    if apart or ends != [0, 1] or 3 < table.widths.min() == table.width:
        raise _doubt(table)
    return False


def _doubt(table: Table) -> FileError:
    return table.first_row_fault("may be a header, a title or an edge")


def _commented_header(table: Table) -> Header | None:
    """The headings in a comment above the first row, such as SNAP's `# FromNodeId ToNodeId`."""
    above = [line for line in table.comments if line < table.lines[0]]
    for line in reversed(above[-_TOP:]):
        text = _uncommented(table.comments[line])
        names = as_header(text) or []
        ends = named_ends(names)
        if not ends or len(names) != table.width:
            continue
        if all(
            k in ends or is_aside(names[k]) or plain(names[k]) == "id" for k in range(max(ends))
        ):
            return Header(names, text, line)
        raise FileError(
            f"{shown(table.comments[line])} may be a header or a remark",
            line,
            table.offer(ends, (0, 1)),
        )
    return None


def _drop_repeats(table: Table, names: list[str]) -> None:
    """Drop a rule drawn below the header, and the header where joined files repeat it."""
    if len(table) and re.fullmatch(r"[-=+|:,;\s]{3,}", table.text(0)):
        table.keep(slice(1, None))
    again = np.logical_and.reduce([table.column(k) == name for k, name in enumerate(names[:3])])
    # In a network of words, "from" and "to" are nodes, and may be linked.
    if again.any() and not (names[0] and names[0] in table.column(0)[~again]):
        table.keep(~again)


def _are_numbers(cells: list[str] | set[str]) -> bool:
    return all(map(NUMBER.fullmatch, cells))


def _counts_columns(cells: list[str]) -> bool:
    return cells == [str(k) for k in range(len(cells))]

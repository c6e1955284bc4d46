"""Which of an edge list's columns hold its ends, weights and directions."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import combinations, islice, pairwise
from typing import NamedTuple

from rhorule.model.networks.file_options import NO_OPTIONS, Options
from rhorule.model.networks.files.listing import MISSING, FileError, shown, whole
from rhorule.model.networks.files.tables.ambiguity import as_adjacency_list, refuse_spilled_names
from rhorule.model.networks.files.tables.header import Header, column_at
from rhorule.model.networks.files.tables.header_words import (
    NO_TIE,
    ROW_NAMES,
    TIE,
    TIME,
    is_aside,
    named_ends,
    paired_ends,
    plain,
)
from rhorule.model.networks.files.tables.table import Table

_SAMPLE = 100_000  # rows from which a pair of columns is proposed
_OF_NODES = re.compile("(node|vertex).*|u|i")
_DATE = re.compile(r"(\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4}|\d\d?:\d\d)([T :].*)?")


class Columns(NamedTuple):
    source: int
    target: int
    weight: int | None = None
    direction: int | None = None
    names: Sequence[str] = ()  # the headings, if there are any


def find_columns(table: Table, header: Header | None, options: Options = NO_OPTIONS) -> Columns:
    if options.columns:
        return _as_given(table, header, options.columns)
    if header is None:
        return _by_content(table, 0)
    names = header.names
    if table.width == len(names) + 1 and _has_row_names(table, header):
        names = ["", *names]
    if table.width > len(names) and not (named_ends(names) or paired_ends(names)):
        # The supposed header may have been a title.
        return _by_content(table, 0)
    first = next((k for k, name in enumerate(names) if not ROW_NAMES.fullmatch(plain(name))), 0)
    # R's V1, V2, V3 and pandas' 0, 1, 2 say no more than no header at all.
    if len(names) > first + 2 and all(re.fullmatch(r"[VX]?\d+", name) for name in names[first:]):
        return _by_content(table, first)
    ends = _by_heading(table, names)
    if ends is None or _may_be_others(table, names, ends):
        of_nodes = len(table.values(first)) == len(table) and not _is_ragged(table)
        raise FileError(
            f"the header {shown(header.text)} does not tell which columns are an edge's ends"
            + ", if this lists edges and not nodes" * of_nodes,
            header.line,
            (as_adjacency_list(table) if _is_ragged(table) else {})
            | table.offer(*_proposals(table, names)),
        )
    return _with_attributes(table, names, ends)


def _as_given(table: Table, header: Header | None, columns: tuple[str, ...]) -> Columns:
    names = header.names if header else []
    if header and table.width == len(names) + 1:
        if all(map(str.isdecimal, columns)):
            # Columns that are given by number need no headings.
            names = []
        elif _has_row_names(table, header):
            names = ["", *names]
    for column in columns:
        if not column.isdecimal() and names.count(column) > 1:
            raise FileError(f"has several columns headed {shown(column)}; give columns as numbers")
    source, target = (column_at(table, c) if c.isdecimal() else names.index(c) for c in columns)
    if source == target:
        raise FileError(f"has {shown(','.join(columns))} as one column; choose two")
    if not names:
        refuse_spilled_names(
            table, max(table.widths.min(), source + 1, target + 1), (source, target)
        )
        return Columns(source, target)
    return _with_attributes(table, names, (source, target))


def _with_attributes(table: Table, names: list[str], ends: tuple[int, int]) -> Columns:
    refuse_spilled_names(table, len(names), ends)
    others = {plain(name): k for k, name in enumerate(names) if k not in ends}
    weight = others.get("weight", next((k for n, k in others.items() if TIE.fullmatch(n)), None))
    if len(names) == 2 and table.kind(2) != "text":
        weight = 2
    return Columns(*ends, weight, others.get("directed", others.get("type")), names)


def _proposals(table: Table, names: list[str]) -> list[tuple[int, int]]:
    """For a refusal: the pairs of columns that the headings or the cells speak for, best first."""
    possible = [k for k, name in enumerate(names[: table.width]) if not is_aside(name)]
    timeless = [k for k in possible if not _holds_times(table, names[k], k)]
    unknown = [
        k for k in timeless if not NO_TIE.fullmatch(plain(names[k])) or plain(names[k]) == "id"
    ]
    likely = next((some for some in (unknown, timeless) if len(some) > 1), possible)
    pairs = [_likeliest(table, likely), *_neighbours(table, timeless), *pairwise(possible[:2])]
    headings = [name if k in likely else "" for k, name in enumerate(names)]
    if ends := named_ends(headings) or paired_ends(headings):
        pairs.insert(0 if table.values(ends[0]) & table.values(ends[1]) else 1, ends)
    return pairs


def _neighbours(table: Table, columns: Sequence[int]) -> list[tuple[int, int]]:
    """A few pairs of adjacent columns that hold the same kind of names."""
    kinds = {k: table.kind(k) for k in columns[:12]}
    pairs = ((a, b) for a, b in pairwise(kinds) if kinds[a] == kinds[b] in ("whole", "text"))
    return [*islice(pairs, 5)]


def _holds_times(table: Table, heading: str, column: int) -> bool:
    cell = table.column(column)[0]
    return (
        bool(TIME.fullmatch(plain(heading)) or _DATE.fullmatch(cell))
        or table.kind(column) == "fraction"
    )


def _may_be_others(table: Table, names: list[str], ends: tuple[int, int]) -> bool:
    """Whether other columns may be the ends, where the headings do not rule that out."""
    heading = plain(names[ends[0]])
    if _OF_NODES.fullmatch(heading) or (named_ends(names) and heading not in ("from", "von")):
        return False
    possible = [k for k, name in enumerate(names[: table.width]) if not is_aside(name)]
    if len(possible) < 3:
        return False
    timeless = [k for k in possible if not _holds_times(table, names[k], k)]
    if len(timeless) > 1 and not set(ends) <= set(timeless):
        return True
    nodes = [cell for k in ends for cell in table.column(k)[:_SAMPLE]]
    for a, b in combinations([k for k in timeless if k not in ends][:12], 2):
        some, more = table.column(a)[:_SAMPLE], table.column(b)[:_SAMPLE]
        cells, count = [*some, *more], len(set(nodes))
        if _OF_NODES.fullmatch(plain(names[a])) and paired_ends([names[a], names[b]]):
            return True
        # Two columns with one value for each node, such as its name or age, describe the ends.
        describes = len(set(zip(nodes, cells, strict=True))) == count
        if describes and (count <= len(some) or count == len(set(cells))):
            continue
        alike = (set(some) & set(more)) - MISSING and len(set(cells)) > 2
        headed = named_ends([names[a], names[b]]) or paired_ends([names[a], names[b]])
        if (alike or headed) and (some != more).mean() > 0.7:
            return True
    return False


def _offer(table: Table, start: int, *others: tuple[int, int]) -> dict[str, str]:
    """For a refusal: the pair of columns that looks most like edges, and some others."""
    columns = range(start, table.width)
    return table.offer(_likeliest(table, columns), *others, *_neighbours(table, columns))


def _likeliest(table: Table, columns: Sequence[int]) -> tuple[int, int]:
    """Ends are of one kind, differ within a row, and have many names, often in common."""
    cells = {k: table.column(k)[:_SAMPLE] for k in columns[:12]}
    kinds = {k: table.kind(k) for k in cells if all(cells[k])}
    values = {
        k: set(cells[k])
        for k in kinds
        if kinds[k] != "fraction" and not _DATE.fullmatch(cells[k][0])
    }

    # Row numbers have many names in common with any numbered nodes.
    counters = [[*map(str, range(start, start + min(len(table), _SAMPLE)))] for start in (0, 1)]
    counting = {k for k in values if len(values) > 2 and cells[k].tolist() in counters}

    def likeness(pair: tuple[int, int]) -> tuple[bool, bool, float]:
        a, b = pair
        shared = len(values[a] & values[b]) * _overlap(values[a], values[b])
        shared /= 1 + 3 * (a in counting and b > a + 1)
        fewest = min(len(values[a]), len(values[b]))
        return (cells[a] != cells[b]).mean() > 0.5, kinds[a] == kinds[b], shared + fewest / 4

    return max(combinations(values, 2), key=likeness, default=(0, 1))


def _is_ragged(table: Table) -> bool:
    return bool(table.widths.min() < table.width)


def _has_row_names(table: Table, header: Header) -> bool:
    """Whether the one column without a heading is the first, as R's write.table leaves it."""
    names, first = header.names, table.column(0)
    if len(table.values(0)) < len(table) or 2 * (table.widths > len(names)).sum() <= len(table):
        return False
    if header.text.startswith('"') and table.text(0).startswith('"'):
        return True
    if header.text.startswith(" ") and not table.text(0).startswith(" "):
        # pandas leaves the first heading empty, which vanishes if spaces separate the cells.
        return True
    kinds = [table.kind(k) for k in range(3)]
    if kinds[0] == kinds[1] != kinds[2]:
        return False
    numbered = first.tolist() == [str(k + 1) for k in range(len(table))]
    # Messages suggest "source,target", which may thus have been added above three columns.
    by_program = plain(names[0]) != "source" or any(first == table.column(1))
    if kinds[0] != kinds[1] == kinds[2] or (numbered and by_program):
        return True
    raise table.fault(
        0,
        "has one more cell than the header, so its first may be a row name or a node",
        table.offer((1, 2), (0, 1)),
    )


def _by_heading(table: Table, names: list[str]) -> tuple[int, int] | None:
    possible = [k for k, name in enumerate(names) if not is_aside(name)]
    if ends := named_ends(names):
        # After two columns of nodes, "from" and "to" are more likely to be dates.
        before = [
            table.values(k)
            for k in possible
            if k < min(ends) and not TIME.fullmatch(plain(names[k]))
        ][:2]
        dates = plain(names[ends[0]]) in ("from", "von") and len(before) == 2
        return None if dates and before[0] & before[1] else ends
    if ends := paired_ends(names):
        # What precedes friend1 and friend2 may be whose friends they are.
        before_them = [plain(names[k]) for k in possible if k < ends[0]]
        of_nodes = _OF_NODES.fullmatch(plain(names[ends[0]]))
        if not before_them or (before_them == ["id"] and of_nodes):
            return ends
        return None
    if len(possible) < 2:
        return None
    first, second, *third = (table.values(k) for k in possible[:3])
    if third:
        sure = len(first) < len(table) or table.kind(possible[0]) != table.kind(possible[2])
        sure = sure and _overlap(first, second) > _overlap(second, third[0])
    else:  # a table of nodes has one name for each id
        sure = bool(first & second) or min(len(first), len(second)) < len(table)
    return (possible[0], possible[1]) if sure else None


def _by_content(table: Table, start: int) -> Columns:
    """Without headings the ends come first, unless the cells leave room for another reading."""
    kinds = [table.kind(start + k) for k in range(3)]
    if table.width > start + 2 and _DATE.fullmatch(table.column(start)[0]):
        cause = "has a date or a time where a node is expected"
        raise table.fault(0, cause, _offer(table, start, (start, start + 1)))
    if "fraction" in kinds[:2]:
        cause = "has fractions in its columns where nodes are expected"
        raise table.fault(0, cause, _offer(table, start))
    if table.width > start + 2 and table.widths.min() > start + 1:
        first, second, third = (table.values(start + k) for k in range(3))
        if len(first) == len(table) and kinds == ["whole", "text", "text"] and second & third:
            return Columns(start + 1, start + 2, start + 3)
        _refuse_other_readings(table, start, kinds, (first, second, third))
        if table.width > start + 3 or _overlap(first, second) < 0.3:
            _refuse_rival(table, start, len(first & second))
    return Columns(start, start + 1, start + 2 if kinds[2] != "text" else None)


def _refuse_rival(table: Table, start: int, shared: int) -> None:
    a, b = _likeliest(table, range(start, table.width))
    some, more = table.values(a), table.values(b)
    if len(some & more) > max(2, shared) and _overlap(some, more) >= 0.3:
        cause = "has two columns with more names in common than its first two"
        raise table.fault(0, cause, _offer(table, start, (start, start + 1)))


def _refuse_other_readings(
    table: Table, start: int, kinds: list[str], values: tuple[set[str], set[str], set[str]]
) -> None:
    first, second, third = values
    widest, ragged = int(table.widths.argmax()), _is_ragged(table)
    usual, shifted = (start, start + 1), (start + 1, start + 2)
    if table.data:
        raise table.fault(
            widest,
            "has more than two names; put names with spaces in quotes, or copy the file again if"
            " it is cut short",
        )
    if kinds[2] == "text":
        like_nodes = bool(third & (first | second))
    else:
        # A column that writes 2.0 where its neighbour writes 2 holds weights.
        spelt_alike = any(map(str.isdecimal, third)) == any(map(str.isdecimal, second))
        like_nodes = kinds[1] == kinds[2] == "whole" and spelt_alike
    if like_nodes and table.width > max(4, len(table)):
        ways = as_adjacency_list(table) | _offer(table, start)
        raise table.fault(widest, "has too many cells for an edge; save one edge a line", ways)
    if like_nodes and len(first) == len(table) > 1:
        numbers = [whole(cell) or 0 for cell in table.column(start)[:8]]
        ascending = all(a < b for a, b in pairwise(numbers))
        if ragged or ascending or len(table) >= 8 or kinds[0] == "text":
            lists = as_adjacency_list(table)
            pairs = _offer(table, start, usual, *[shifted] * (not ragged))
            raise table.fault(
                widest,
                "may be an edge with a weight, a row name with an edge, or a node with its"
                " neighbours",
                lists | pairs if ragged else pairs | lists,
            )
    if kinds[2] == "text" and "text" in kinds[:2]:
        if like_nodes or not first & second or (ragged and table.separator == " "):
            cause = "has more than two names; put any name that holds the separator in quotes"
            spilt = ragged and table.widths.min() == start + 2
            ways = as_adjacency_list(table) if spilt else _offer(table, start)
            raise table.fault(widest, cause, ways)
    elif len(table) >= 5 and _overlap(second, third) > max(0.3, 3 * _overlap(first, second)):
        cause = "may have its nodes in the second and third columns, or in two others"
        raise table.fault(0, cause, _offer(table, start, shifted, usual))
    if _may_be_layered(table, start, values):
        cause = "may have a layer or a relation between its nodes"
        raise table.fault(0, cause, table.offer((start, start + 2), usual))
    refuse_spilled_names(table, int(table.widths.min()), (start, start + 1))


def _may_be_layered(table: Table, start: int, values: tuple[set[str], ...]) -> bool:
    """Whether the rows may be `node layer node layer`, or `node relation node`."""
    first, second, third = values
    if len(table) < 3 or not first & third or len(second) >= len(first | third):
        return False
    layers = table.column(start + 1), table.column(start + 3)
    if (layers[0] == layers[1]).mean() > 0.5 or second == table.values(start + 3):
        return True
    few = len(first & third) >= 10 and 2 * len(second) <= len(third)
    return few and _overlap(first, third) > max(0.5, 2 * _overlap(first, second))


def _overlap(some: set[str], others: set[str]) -> float:
    return len(some & others) / max(len(some | others), 1)

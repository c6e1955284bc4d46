"""Matrix Market files: node i is row i, and each entry other than zero is an edge."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from rhorule.model.networks.file_options import NO_OPTIONS, Options
from rhorule.model.networks.files.listing import FileError, Listing, node_count, shown
from rhorule.model.networks.files.tables.edge_values import of_numbers

Row = tuple[int, list[str]]


def read(text: str, _: Options = NO_OPTIONS) -> Listing:
    banner = text.lstrip().partition("\n")[0].lower().split()
    dense, general = "array" in banner, "general" in banner
    rows = _rows(text)
    line, sizes = next(rows, (1, []))
    if len(sizes) != 3 - dense or not all(size.isdecimal() and len(size) < 19 for size in sizes):
        raise FileError(
            "the numbers of rows, columns and entries are missing; add them, or if this is a plain"
            " edge list, drop any MatrixMarket line and give layout=edges",
            line,
        )
    n = node_count(sizes[0], line)
    if int(sizes[1]) != n:
        raise FileError(
            f"a {n} × {sizes[1]} matrix is not square, so its rows and columns are not the same"
            " nodes; save the network as an edge list",
            line,
        )
    skew = "skew-symmetric" in banner
    triangle = n * (n + 1) // 2 - n * skew
    expected = (n * n if general else triangle) if dense else int(sizes[2])
    places = ((i, j) for j in range(n) for i in range(0 if general else j + skew, n))
    valued = dense or bool({"real", "integer", "complex"} & set(banner))
    pairs: list[int] = []
    values: list[complex] = []
    found = 0
    for at, row in rows:
        try:
            i, j = next(places, (0, 0)) if dense else (int(row[0]) - 1, int(row[1]) - 1)
            parts = row if dense else row[2:]
            value = complex(*map(float, parts[:2])) if parts or valued else 1
        except (ValueError, IndexError):
            i = j = -1
        if not (0 <= i < n and 0 <= j < n) or (valued and not parts):
            raise FileError(
                f"{shown(' '.join(row))} is not an entry of the {n} × {n} matrix, whose rows and"
                " columns count from 1; correct it",
                at,
            )
        if value != value:
            raise FileError(f"{shown(' '.join(row))} has a missing value; write a number, or 0", at)
        found += 1
        if value:
            pairs += i, j
            values.append(value)
    if found != expected:
        raise FileError(
            f"{expected:,} entries are declared and {found:,} follow; copy the file again, or"
            " correct the number",
            line,
        )
    ends, entries = np.array(pairs), np.array(values, dtype=complex)
    # Of each pair of entries in a skew-symmetric matrix, one is negative.
    weights = np.where(entries.imag, np.nan, -abs(entries) if skew else entries.real)
    weighted, data = int(np.count_nonzero(entries != 1)), of_numbers(ends, general, weights)
    return Listing(range(1, n + 1), ends, len(values) * general, weighted, data=data)


def _rows(text: str) -> Iterator[Row]:
    for line, content in enumerate(text.split("\n"), 1):
        if (row := content.split()) and not row[0].startswith(("%", "#")):
            yield line, row

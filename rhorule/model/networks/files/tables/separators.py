"""Which character separates an edge list's cells, and how one line splits at it."""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence

from rhorule.model.networks.files.listing import NUMBER, words
from rhorule.model.networks.files.tables.header_words import named_ends
from rhorule.text import SEPARATORS, common_separators


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return words(line)
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def as_header(line: str) -> list[str] | None:
    """The line's cells, if some separator splits it into headings that name an edge's ends."""
    splits = (split(line, separator) for separator in SEPARATORS)
    return next((cells for cells in splits if named_ends(cells)), None)


def find_separator(sample: Sequence[str]) -> str:
    """The separator of these lines, which are neither blank nor comments."""
    header = next((line for line in sample[:20] if as_header(line)), None)
    if header and header != sample[-1]:
        sample = sample[sample.index(header) + 1 :]
    bare = [re.sub(r'"[^"]*"', "q", line).strip(" \t;,") for line in sample]
    common = common_separators(bare)
    for separator in SEPARATORS[:-1]:
        if header and separator in common and named_ends(split(header, separator)):
            return separator
    best, *others = common or [s for s in SEPARATORS if s in "".join(bare)] or [" "]
    if best == "\t" and _mixes_tabs_and_spaces(bare):
        return " "
    for other in others:
        if _lies_beyond_the_ends(best, other, [line for line in bare if best in line]):
            best = other
    return best


def _mixes_tabs_and_spaces(lines: list[str]) -> bool:
    tabbed = [line for line in lines if "\t" in line]
    later = lines[lines.index(tabbed[0]) :]
    spaced = any("\t" not in line and " " in line for line in later)
    return spaced and all(line.split() == split(line, "\t") for line in tabbed)


def _lies_beyond_the_ends(best: str, other: str, lines: list[str]) -> bool:
    """Whether `best` belongs to a later column, like the decimal comma in `a b 0,5`."""
    heads = [line.partition(best)[0] for line in lines]
    ends = [split(head, other) for head in heads]
    if any(len(cells) < (2 if best == "\t" else 3) for cells in ends):
        return False
    if all(NUMBER.fullmatch(cell) for cells in ends[len(ends) > 1 :] for cell in cells[:2]):
        return True
    if best == "," and all(re.search(r"\s-?\d+,\d+$", line) for line in lines):
        return True
    return _shared(ends) > 0 == _shared([split(line, best) for line in lines])


def _shared(rows: list[list[str]]) -> int:
    """How many names stand in more than one of the first columns."""
    first, second, third = ({cell for row in rows for cell in row[k : k + 1]} for k in range(3))
    return len(second & (first | third))

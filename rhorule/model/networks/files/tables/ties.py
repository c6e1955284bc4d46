"""Which of a file's pairs are no edges, because a weight or the like says that there is no tie."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from rhorule.model.networks.file_options import spelt
from rhorule.model.networks.files.listing import MISSING, NUMBER, YES, FileError, shown
from rhorule.model.networks.files.tables.header_words import TIE, plain
from rhorule.text import SPREADSHEET_ERROR

ALL = "all"
NO = re.compile(r"false|no|absent|nein|non|nee|nej|não|falsch|faux|falso|onwaar|n|f")
_PERHAPS_NO = re.compile(r"none|never|(no|not|non)[ _-].*")


@dataclass
class Values:
    """A column or an edge attribute, with None for each pair that does not have it."""

    option: str  # the value of `ties` that chooses it
    title: str
    cells: Sequence[str | None]

    @cached_property
    def meanings(self) -> set[str]:
        return set(map(meaning, set(self.cells)))


def meaning(cell: str | None) -> str:
    """What a cell says of a tie: "yes", "no", "unsure", "missing", a "number", "text" or ""."""
    if cell is None:
        return ""
    word = cell.strip().lower().removesuffix("%").strip() or cell.strip()
    if NUMBER.fullmatch(word):
        value = float(word.replace(",", ".").replace("−", "-"))
        return "no" if value == 0 else "yes" if value == 1 else "number"
    if word in YES or word.lstrip("+-") in ("inf", "infinity"):
        return "yes"
    if NO.fullmatch(word):
        return "no"
    if _PERHAPS_NO.fullmatch(word):
        return "unsure"
    return (
        "missing"
        if word in MISSING or cell in MISSING or SPREADSHEET_ERROR.fullmatch(cell)
        else "text"
    )


def without_tie(
    count: int, found: Sequence[Values], option: str | None, lines: Any = None
) -> np.ndarray:
    """Which pairs are no edges, by the values that `option` chose or that are named as weights."""
    if option is not None and option != ALL:
        (values,) = found
        _refuse_errors(values, lines)
        return saying(values, "no", "unsure", "missing", "")
    masks = []
    for values in found if option is None else ():
        said = values.meanings
        if "missing" in said:
            _refuse_errors(values, lines)
        if said <= {"missing", ""}:  # Programs export a column of weights even if there are none.
            continue
        if "text" in said and any(map(NUMBER.fullmatch, filter(None, values.cells))):
            index = int(saying(values, "text").argmax())
            raise FileError(
                f"has {shown(values.cells[index] or '')} among the numbers in {values.title};"
                " write a number, or 0 for no tie",
                0 if lines is None else int(lines[index]),
                {f"ties={ALL}": "if every listed pair is an edge"},
            )
        if said & {"missing", "unsure"}:
            raise doubt(values, lines, "missing", "unsure")
        masks.append(saying(values, "no") if "no" in said else np.zeros(count, bool))
        if masks[-1].all() or (masks[0] != masks[-1]).any():
            raise doubt(next(each for each in found if "no" in each.meanings), lines, "no")
    return masks[0] if masks else np.zeros(count, bool)


def doubt(values: Values, lines: Any, *kinds: str) -> FileError:
    """The refusal of the first cell with one of these meanings."""
    index = int(saying(values, *kinds).argmax())
    cell = values.cells[index]
    ways = {f"ties={ALL}": "if every listed pair is an edge"}
    if values.meanings & {"yes", "number", "text"}:  # Otherwise this way would leave no edges.
        ways = {f"ties={spelt(values.option)}": "if 0, no and gaps there mean no tie"} | ways
    return FileError(
        f"has {shown(cell) if cell else 'a gap'} in {values.title}, which may mean no tie",
        0 if lines is None else int(lines[index]),
        ways,
    )


@lru_cache(maxsize=256)
def is_wanted(name: str, option: str | None) -> bool:
    """Whether an edge attribute of this name says which pairs are ties."""
    return name == option if option else bool(TIE.fullmatch(plain(name)))


def by_attributes(
    edges: Sequence[Mapping[str, Any]], option: str | None, lines: Any = None
) -> np.ndarray:
    """Which pairs are no edges, in a format that gives each its attributes by name."""
    names: Iterable[str] = dict.fromkeys(name for own in edges for name in own)
    found = [
        Values(name, shown(name), [str(own[name]) if name in own else None for own in edges])
        for name in names
        if is_wanted(name, option)
    ]
    if option not in (None, ALL) and not found:
        raise FileError(f"has no edge with the attribute {shown(option or '')}; correct ties")
    return without_tie(len(edges), found, option, lines)


def _refuse_errors(values: Values, lines: Any) -> None:
    for cell in filter(SPREADSHEET_ERROR.fullmatch, filter(None, dict.fromkeys(values.cells))):
        line = 0 if lines is None else int(lines[values.cells.index(cell)])
        raise FileError(f"has a spreadsheet's error {cell} in {values.title}; correct it", line)


def saying(values: Values, *kinds: str) -> np.ndarray:
    """Which cells have one of these meanings."""
    cells = {cell for cell in set(values.cells) if meaning(cell) in kinds}
    return np.fromiter(map(cells.__contains__, values.cells), bool, len(values.cells))

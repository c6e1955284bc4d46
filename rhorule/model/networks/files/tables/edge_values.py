"""The values that a file gives its edges, which become numbers only when a run takes them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from rhorule.model.networks.edge_data import Column, EdgeData
from rhorule.model.networks.files.listing import NUMBER, YES
from rhorule.model.networks.files.tables.header_words import TIE, plain
from rhorule.model.networks.files.tables.ties import NO

# A column is held as one text, which is small and quick to pickle.
_BETWEEN, LEFT_OUT = "\x1e", "\x1f"
_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


class Texts(Mapping[str, Column]):
    """Columns of cells by name. A cell is `LEFT_OUT` where an edge does not have the attribute."""

    def __init__(self, columns: Mapping[str, Sequence[str]]) -> None:
        distinct = {id(cells): cells for cells in columns.values()}
        joined = {key: _join(cells) for key, cells in distinct.items()}
        self._texts = {name: joined[id(cells)] for name, cells in columns.items()}

    def __getitem__(self, name: str) -> Column:
        cells = self._texts[name].split(_BETWEEN)
        numbers = numbers_in(set(cells))
        is_given = np.fromiter(map(LEFT_OUT.__ne__, cells), bool)
        return Column(np.fromiter(map(numbers.__getitem__, cells), float), is_given, cells)

    def __contains__(self, name: object) -> bool:
        return name in self._texts

    def __iter__(self) -> Iterator[str]:
        return iter(self._texts)

    def __len__(self) -> int:
        return len(self._texts)


def edge_data(
    pairs: np.ndarray,
    is_directed: Any,
    columns: Mapping[str, Column],
    usual: str = "weight",
    lines: Any = None,
) -> EdgeData | None:
    """The edges' data, if there are any. `is_directed` is one truth for all, or one for each."""
    if not len(pairs) or not (columns or np.any(is_directed)):
        return None
    pairs = np.asarray(pairs, dtype=np.int64).reshape(-1, 2)
    lines = None if lines is None else np.array(lines, dtype=np.int32)
    return EdgeData(pairs, np.full(len(pairs), is_directed, bool), columns, usual, lines=lines)


def of_numbers(
    pairs: np.ndarray, is_directed: bool, values: np.ndarray, unclear: Sequence[float] = ()
) -> EdgeData | None:
    """The data of a matrix's entries, of which the unclear ones count as no number."""
    values = np.where(np.isin(values, unclear), np.nan, values)
    return edge_data(pairs, is_directed, {"weight": Column(values, np.ones(len(values), bool))})


def of_attributes(
    pairs: np.ndarray, is_directed: Any, edges: Sequence[Mapping[str, Any]], lines: Any = None
) -> EdgeData | None:
    """The data of a format that gives each edge its attributes by name."""
    names = dict.fromkeys(name for own in edges for name in own)
    names = {name: None for name in names if name not in ("source", "target")}
    columns = Texts({name: [str(own.get(name, LEFT_OUT)) for own in edges] for name in names})
    weights = [name for name in names if TIE.fullmatch(plain(name))]
    ranks = {name: (name != "weight", plain(name) != "weight", name != "value") for name in weights}
    usual = min(weights, key=ranks.__getitem__, default="weight")
    return edge_data(pairs, is_directed, columns, usual, lines)


def _join(cells: Sequence[str]) -> str:
    text = _BETWEEN.join(cells)
    if text.count(_BETWEEN) < len(cells):
        return text
    return _BETWEEN.join(cell.replace(_BETWEEN, "?") for cell in cells)


def numbers_in(cells: set[str]) -> dict[str, float]:
    """Each cell's number. 1,234 may mean thousands, unless other cells show a decimal comma."""
    words = {cell: cell.strip().lower().replace("−", "-") for cell in cells}
    numeric = set(filter(NUMBER.fullmatch, words.values()))
    grouped = set(filter(_GROUPED.fullmatch, numeric))
    has_commas = any("," in word for word in numeric - grouped)
    numeric -= {word for word in grouped if ("," in word) != has_commas}

    def number(word: str) -> float:
        if word in numeric:
            return float(word.replace(",", "."))
        return 1.0 if word in YES else 0.0 if NO.fullmatch(word) else math.nan

    return {cell: number(word) for cell, word in words.items()}

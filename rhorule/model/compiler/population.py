"""The players of a compiled run: a column for each attribute, and a heap for their containers.

The layout does not depend on the program, so another can take over in mid-run.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rhorule.model.compiler import columns
from rhorule.model.compiler.storage import CONSTANT, EXTRA, Heap, Slots
from rhorule.model.compiler.translation import Facts
from rhorule.model.compiler.values import CONTAINERS, FLOATS, NUMBERS, Atom, Kind, Known, Origin
from rhorule.model.networks.network import Network

_DEEPEST = 8
# An entry of a survey: a cell's key, and a kind in it with a detail and an origin.
_Entry = tuple[tuple[Hashable, ...], Kind, int, Origin]


@dataclass(frozen=True)
class Survey:
    """What the attributes hold, as facts for a program that takes over."""

    entries: tuple[_Entry, ...]
    objects: tuple[Known, ...]
    always_set: frozenset[str]

    def teach(self, facts: Facts) -> None:
        facts.objects = [thing.object for thing in self.objects]
        for key, kind, detail, origin in self.entries:
            if kind in CONTAINERS - {Kind.ARRAY}:
                detail = facts.site((*key, "item"))
            cell = facts.site(key) if key[-1] == "item" and len(key) > 2 else key
            facts.widen(cell, [Atom(kind, detail, origin)])
            facts.widen(("source", key[1]), [columns.VARIES])


class Population:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.n = n = network.n
        self.bytes = {name: np.zeros(n, dtype=np.int8) for name in columns.BYTES}
        self.columns: dict[str, Slots] = {}
        self.streams = np.zeros(n, dtype=np.int64)
        self.visits: np.ndarray | None = None  # under random-site update, each player's slot
        self.heap = Heap()
        self.objects: list[Any] = []
        for name, kind in columns.PRESET.items():
            self.column(name)[0][:] = kind

    def column(self, name: str) -> Slots:
        if name not in self.columns:
            self.columns[name] = np.zeros(self.n, dtype=np.int8), np.zeros(self.n, dtype=np.int64)
        return self.columns[name]

    def slots(self) -> np.ndarray:
        if self.visits is None:
            self.visits = np.arange(self.n, dtype=np.int32)
        return self.visits

    def names(self) -> list[str]:
        """The attributes that any player has been given."""
        return [*self.bytes, *(name for name, (tags, _) in self.columns.items() if tags.any())]

    def numbers(self, name: str) -> np.ndarray | None:
        """An attribute's values, if they are all numbers. It may be the column itself."""
        if name in self.bytes:
            return self.bytes[name].astype(bool if columns.BYTES[name] == Kind.BOOL else np.int64)
        if name not in self.columns:
            return None
        tags, bits = self.columns[name]
        kinds = set(map(Kind, _distinct(tags)))
        if not kinds <= NUMBERS:
            return None
        if kinds <= FLOATS:
            return bits.view(np.float64)
        if kinds & FLOATS:
            is_float = (tags == Kind.FLOAT) | (tags == Kind.NP_FLOAT)
            floats = bits.astype(np.float64)
            np.copyto(floats, bits.view(np.float64), where=is_float)
            return floats
        return bits.astype(bool) if kinds <= {Kind.BOOL, Kind.NP_BOOL} else bits

    def survey(self, classes: int) -> Survey:
        entries: list[_Entry] = []
        for name, slots in sorted(self.columns.items()):
            self._survey(columns.cell(name), *slots, classes, entries)
        complete = frozenset(name for name, (tags, _) in self.columns.items() if tags.all())
        return Survey(tuple(entries), tuple(map(Known, self.objects)), complete)

    def _survey(
        self, key: tuple, tags: np.ndarray, bits: np.ndarray, classes: int, entries: list[_Entry]
    ) -> None:
        words = self.heap.words
        for kind in map(Kind, _distinct(tags)):
            details: Sequence[int] = range(classes if kind == Kind.PLAYER else int(kind > 0))
            origins = [Origin.FRESH]
            if kind == Kind.OBJECT:
                details = _distinct(bits[tags == kind])
            if kind in CONTAINERS:
                places = bits[tags == kind]
                origins += [Origin.CONSTANT] * bool(words[places + CONSTANT].any())
                details = _distinct(words[places + EXTRA]) if kind == Kind.ARRAY else details
            entries += [(key, kind, detail, origin) for detail in details for origin in origins]
        slots = self.heap.items_of(np.unique(bits[(tags >= Kind.LIST) & (tags != Kind.ARRAY)]))
        if len(slots) and len(key) < _DEEPEST:
            self._survey((*key, "item"), words[slots], words[slots + 1], classes, entries)


def _distinct(small: np.ndarray) -> list[int]:
    low, high = (int(small.min()), int(small.max())) if len(small) else (0, -1)
    return [low] if low == high else [x for x in range(low, high + 1) if (small == x).any()]

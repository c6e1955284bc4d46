"""The containers that players share with Python: globals, class members and the model's.

Python's object is the owner. It has one copy on a run's heap, in one place however it is reached,
and what Python changes between two calls of the program is written into that copy.
"""

from __future__ import annotations

import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rhorule.model.compiler.ir.translation import Objects
from rhorule.model.compiler.ir.values import (
    ELEMENTS,
    HEAP_KINDS,
    NUMBERS,
    TABLES,
    Kind,
    Known,
    Shape,
    array_detail,
    encode,
    is_int_enum,
)
from rhorule.model.compiler.runtime.collector import Heap

HASH_FACTOR, HASH_SHIFT = 0x2545F4914F6CDD1D, 32
_DEEPEST = 20
_FEWEST_DROPPED = 64  # copies that are worth a collection, since each is compared at every step


def is_container(thing: Any) -> bool:
    if type(thing) is np.ndarray:
        return thing.dtype in ELEMENTS and thing.ndim > 0
    return type(thing) in HEAP_KINDS


def shape_of(thing: Any, depth: int = 0) -> Shape:
    if found := encode(thing):
        return Shape(found[0])
    if not is_container(thing):
        return Shape(Kind.OBJECT, thing if type(thing) is str else Known(thing))
    kind = HEAP_KINDS[type(thing)]
    if kind == Kind.ARRAY:
        # numpy adds the numbers in the order of memory, so another order counts as another shape.
        by_columns = thing.ndim > 1 and not thing.flags.c_contiguous
        detail = array_detail(ELEMENTS[thing.dtype], thing.ndim)
        return Shape(kind, detail, frozenset([Shape(Kind.NONE)] * by_columns))
    if depth > _DEEPEST:
        return Shape(Kind.UNBOUND)
    if kind in TABLES:
        parts = (tuple(thing), _values(thing), np.zeros(0, dtype=np.int64))
        return Shape(kind, 0, frozenset(shape_of(part, depth) for part in parts))
    if set(map(type, thing)) == {float}:
        return Shape(kind, 0, frozenset([Shape(Kind.FLOAT)]))
    distinct = dict(zip(map(id, thing), thing, strict=True)).values()
    return Shape(kind, 0, frozenset(shape_of(item, depth + 1) for item in distinct))


@dataclass
class _Copy:
    thing: Any
    place: int
    content: Any = None  # what the copy holds: the items themselves, or an array's bytes
    shape: Shape | None = None


class Shared:
    """The copies on one heap."""

    def __init__(self, heap: Heap, objects: Objects) -> None:
        self._heap, self._objects = heap, objects
        self._copies: dict[int, _Copy] = {}
        self._kept = 0  # by the latest collection

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_copies": list(self._copies.values())}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _copies={id(copy.thing): copy for copy in state["_copies"]})

    @property
    def is_crowded(self) -> bool:
        return len(self._copies) > 2 * self._kept + _FEWEST_DROPPED

    def place(self, thing: Any) -> int:
        """Where the container's copy is, which is made at the first call."""
        if id(thing) not in self._copies:
            copy = self._copies[id(thing)] = _Copy(thing, self._heap.new_container())
            self._write(copy)
        return self._copies[id(thing)].place

    def refresh(self) -> bool:
        """Write Python's changes into the copies, and say whether any now holds other kinds."""
        reshaped = False
        for copy in list(self._copies.values()):
            if not _is_unchanged(copy):
                before = copy.shape
                self._write(copy)
                reshaped |= copy.shape != before
        return reshaped

    def places(self) -> np.ndarray:
        return np.array([copy.place for copy in self._copies.values()], dtype=np.int64)

    def move(self, places: np.ndarray) -> None:
        """After a collection, which gives −1 for those that it has dropped."""
        for (key, copy), place in zip(list(self._copies.items()), places.tolist(), strict=True):
            copy.place = place
            if place < 0:
                del self._copies[key]
        self._kept = len(self._copies)

    def places_within(self, things: Iterable[Any]) -> list[int]:
        """For a checkpoint: of the copies of these containers and of those in them, or −1."""
        found = (self._copies.get(id(thing)) for thing in _nested(things))
        return [copy.place if copy else -1 for copy in found]

    def resume(self, things: Iterable[Any], places: Sequence[int]) -> None:
        """The heap is a checkpoint's, and has the containers' copies at `places_within`."""
        pairs = zip(_nested(things), places, strict=False)
        self._copies = {id(thing): _Copy(thing, place) for thing, place in pairs if place >= 0}
        for copy in list(self._copies.values()):
            self._write(copy)

    def _write(self, copy: _Copy) -> None:
        thing = copy.thing
        copy.content, copy.shape = _content(thing), shape_of(thing)
        if type(thing) is np.ndarray:
            self._heap.fill_array(copy.place, thing)
        elif HEAP_KINDS[type(thing)] in TABLES:
            parts = (tuple(thing), _values(thing), self._positions(thing))
            self._heap.fill(copy.place, [self._unshared(part) for part in parts])
        else:
            items = [self._encode(item) for item in thing]
            maxlen = getattr(thing, "maxlen", 0)
            self._heap.fill(copy.place, items, -1 if maxlen is None else maxlen)

    def _encode(self, thing: Any) -> tuple[Kind, int]:
        if not is_container(thing):
            return encode(thing) or (Kind.OBJECT, self._objects.number(thing))
        if type(thing) is tuple:
            return self._unshared(thing)
        return HEAP_KINDS[type(thing)], self.place(thing)

    def _unshared(self, thing: Any) -> tuple[Kind, int]:
        """A copy of a container that Python never changes."""
        place = self._heap.new_container()
        if type(thing) is np.ndarray:
            self._heap.fill_array(place, thing)
        else:
            self._heap.fill(place, [self._encode(item) for item in thing])
        return HEAP_KINDS[type(thing)], place

    def _positions(self, table: Any) -> np.ndarray:
        """The keys' positions by their hashes, with −1 between. It is empty if a key has none."""
        size = 2 << len(table).bit_length()
        positions = [-1] * size
        for position, key in enumerate(table):
            if (slot := self._hash(key)) is None:
                return np.zeros(0, dtype=np.int64)
            while positions[slot % size] >= 0:
                slot += 1
            positions[slot % size] = position
        return np.array(positions)

    def _hash(self, key: Any) -> int | None:
        """As `library/tables.py` works it out."""
        if type(key) is tuple:
            total = 0
            for item in key:
                if (part := self._hash(item)) is None:
                    return None
                total = _scrambled(total + part)
            return total
        if type(key) is str:
            return _scrambled(self._objects.number(key))
        if is_int_enum(key) or (encode(key) or [None])[0] in NUMBERS:
            return _scrambled(np.float64(float(key) + 0.0).view(np.int64).item())
        return None


def _scrambled(bits: int) -> int:
    bits %= 2**64
    return (bits ^ bits >> HASH_SHIFT) * HASH_FACTOR % 2**64 >> HASH_SHIFT


def _values(table: Any) -> list[Any]:
    return list(table.values()) if type(table) is dict else []


def _content(thing: Any) -> Any:
    if type(thing) is np.ndarray:
        return thing.dtype, thing.shape, thing.tobytes()
    return [*thing, *_values(thing)]


def _is_unchanged(copy: _Copy) -> bool:
    now, then = _content(copy.thing), copy.content
    if type(copy.thing) is np.ndarray:
        return now == then
    return len(now) == len(then) and all(map(operator.is_, now, then))


def _nested(things: Iterable[Any]) -> list[Any]:
    """The containers and those within them, each once, in a fixed order."""
    found = {id(thing): thing for thing in things if is_container(thing)}
    waiting = list(found.values())
    for thing in waiting:
        for item in () if type(thing) is np.ndarray else _values(thing) or thing:
            if is_container(item) and type(thing) not in (set, frozenset) and id(item) not in found:
                found[id(item)] = item
                waiting.append(item)
    return waiting

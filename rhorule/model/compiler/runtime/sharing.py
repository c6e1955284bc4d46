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

from rhorule.model.compiler.ir.heap import AS_LISTED, IS_SHARED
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
from rhorule.model.measures.attributes import Someone

HASH_FACTOR, HASH_SHIFT = 0x2545F4914F6CDD1D, 32
_DEEPEST = 20
# Each copy is compared at every step, so this many unused ones are worth a collection.
_FEWEST_DROPPED = 64


def is_container(thing: Any) -> bool:
    if type(thing) is np.ndarray:
        return thing.dtype in ELEMENTS and thing.ndim > 0
    return type(thing) in HEAP_KINDS


def shape_of(thing: Any, is_made: bool = False, depth: int = 0) -> Shape:
    """With `is_made` it is a value that changes in a run, so its texts are not built in."""
    if found := encode(thing):
        return Shape(found[0])
    if is_made and type(thing) in (str, Someone):
        return Shape(Kind.TEXT if type(thing) is str else Kind.PLAYER)
    if not is_container(thing):
        return Shape(Kind.OBJECT, thing if type(thing) is str else Known(thing))
    kind = HEAP_KINDS[type(thing)]
    if kind == Kind.ARRAY:
        # numpy adds the numbers in the order of memory, so another order counts as another shape.
        by_columns = thing.ndim > 1 and not thing.flags.c_contiguous
        return Shape(kind, array_detail(ELEMENTS[thing.dtype], thing.ndim), by_columns=by_columns)
    if depth > _DEEPEST:
        return Shape(Kind.UNBOUND)
    if kind in TABLES:
        parts = _fields(thing, np.zeros(0, dtype=np.int64))
        return Shape(kind, fields=tuple(shape_of(part, is_made, depth) for part in parts))
    if len(types := set(map(type, thing))) == 1 and types <= {float, bool}:
        return Shape(kind, 0, frozenset([shape_of(thing[0])]))
    distinct = dict(zip(map(id, thing), thing, strict=True)).values()
    return Shape(kind, 0, frozenset(shape_of(item, is_made, depth + 1) for item in distinct))


def fits(shape: Shape, known: Shape) -> bool:
    """Whether a program that is ready for the shape `known` is ready for this one too."""
    return shape == known or (
        shape[:2] == known[:2]
        and shape.by_columns <= known.by_columns
        and all(any(fits(item, other) for other in known.items) for item in shape.items)
        and all(map(fits, shape.fields, known.fields))
    )


@dataclass
class Copy:
    thing: Any
    place: int
    content: Any = None  # The copy holds these items, or these bytes of an array.
    shape: Shape | None = None
    words: np.ndarray | None = None  # These were its items when Python last got them.


class Copies:
    """The copies of Python's containers on one heap.

    With `is_made` they belong to the run: a program may change them, and their texts are not
    built into it.
    """

    def __init__(self, heap: Heap, objects: Objects, is_made: bool = False) -> None:
        self._heap, self._objects, self._is_made = heap, objects, is_made
        self._copies: dict[int, Copy] = {}
        self._kept = 0  # This many were left by the latest collection.

    def __contains__(self, thing: Any) -> bool:
        return id(thing) in self._copies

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
            copy = self._copies[id(thing)] = Copy(thing, self._new_container())
            self._write(copy)
        return self._copies[id(thing)].place

    def refresh(self) -> bool:
        """Write Python's changes into the copies, and say whether any now holds other kinds."""
        reshaped = False
        for copy in list(self._copies.values()):
            if not is_unchanged(copy):
                before = copy.shape
                self._write(copy)
                reshaped |= copy.shape != before
        return reshaped

    def places(self) -> np.ndarray:
        return np.array([copy.place for copy in self._copies.values()], dtype=np.int64)

    def by_place(self) -> dict[int, Any]:
        return {copy.place: copy.thing for copy in self._copies.values()}

    def move(self, places: np.ndarray) -> None:
        """After a collection, which gives −1 for those that it has dropped."""
        for (key, copy), place in zip(list(self._copies.items()), places.tolist(), strict=True):
            copy.place = place
            if place < 0:
                del self._copies[key]
        self._kept = len(self._copies)

    def places_within(self, things: Iterable[Any]) -> list[int]:
        """For a checkpoint: of the copies of these containers and of those in them, or −1."""
        found = (self._copies.get(id(thing)) for thing in nested(things))
        return [copy.place if copy else -1 for copy in found]

    def resume(self, things: Iterable[Any], places: Sequence[int]) -> None:
        """The heap is a checkpoint's, and has the containers' copies at `places_within`."""
        pairs = zip(nested(things), places, strict=False)
        self._copies = {id(thing): Copy(thing, place) for thing, place in pairs if place >= 0}
        for copy in list(self._copies.values()):
            self._write(copy)

    def encode(self, thing: Any) -> tuple[Kind, int]:
        """The tag and bits of any value."""
        if self._is_made and type(thing) is Someone:
            return Kind.PLAYER, thing.index
        if not is_container(thing):
            is_text = self._is_made and type(thing) is str
            return encode(thing) or (
                Kind.TEXT if is_text else Kind.OBJECT,
                self._objects.number(thing),
            )
        if type(thing) is tuple:
            return self._unshared(thing)
        return HEAP_KINDS[type(thing)], self.place(thing)

    def _new_container(self) -> int:
        return self._heap.new_container(0 if self._is_made else IS_SHARED)

    def _write(self, copy: Copy) -> None:
        thing = copy.thing
        copy.content, copy.shape = content_of(thing), None if self._is_made else shape_of(thing)
        if type(thing) is np.ndarray:
            self._heap.fill_array(copy.place, thing)
        elif HEAP_KINDS[type(thing)] in TABLES:
            *parts, factory = _fields(thing, self._positions(thing))
            fields = [*map(self._unshared, parts), self.encode(factory)]
            self._heap.fill(copy.place, fields, AS_LISTED)
        else:
            items = [self.encode(item) for item in thing]
            maxlen = getattr(thing, "maxlen", 0)
            self._heap.fill(copy.place, items, -1 if maxlen is None else maxlen)

    def _unshared(self, thing: Any) -> tuple[Kind, int]:
        """A copy of a container that Python never changes."""
        place = self._new_container()
        if type(thing) is np.ndarray:
            self._heap.fill_array(place, thing)
        else:
            self._heap.fill(place, [self.encode(item) for item in thing])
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
        if key is None or (self._is_made and type(key) is Someone):
            return _scrambled(key.index if key else 0)
        if type(key) is str:
            return _scrambled(self._objects.number(key))
        if is_int_enum(key) or (encode(key) or [None])[0] in NUMBERS:
            return _scrambled(np.float64(float(key) + 0.0).view(np.int64).item())
        return None


def _scrambled(bits: int) -> int:
    bits %= 2**64
    return (bits ^ bits >> HASH_SHIFT) * HASH_FACTOR % 2**64 >> HASH_SHIFT


def _values(table: Any) -> list[Any]:
    return list(table.values()) if isinstance(table, dict) else []


def _fields(table: Any, positions: np.ndarray) -> tuple[Any, ...]:
    return tuple(table), _values(table), positions, getattr(table, "default_factory", None)


def content_of(thing: Any) -> Any:
    if type(thing) is np.ndarray:
        return thing.dtype, thing.shape, thing.tobytes()
    return [*thing, *_values(thing)]


def is_unchanged(copy: Copy) -> bool:
    now, then = content_of(copy.thing), copy.content
    if type(copy.thing) is np.ndarray:
        return now == then
    return len(now) == len(then) and all(map(operator.is_, now, then))


def nested(things: Iterable[Any]) -> list[Any]:
    """The containers and those within them, each once, in a fixed order."""
    found = {id(thing): thing for thing in things if is_container(thing)}
    waiting = list(found.values())
    for thing in waiting:
        for item in () if type(thing) is np.ndarray else _values(thing) or thing:
            if is_container(item) and type(thing) not in (set, frozenset) and id(item) not in found:
                found[id(item)] = item
                waiting.append(item)
    return waiting

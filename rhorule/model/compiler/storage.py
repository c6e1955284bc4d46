"""The heap, from Python's side: putting containers there, reading them, and collecting garbage."""

from __future__ import annotations

import ctypes
import weakref
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from rhorule.model.attributes import MISSING, Someone
from rhorule.model.compiler.assembly import HEADER
from rhorule.model.compiler.heap import FIELDS
from rhorule.model.compiler.outside import CONTAINER_KINDS, ELEMENTS
from rhorule.model.compiler.values import (
    NUMBER_TYPES,
    Kind,
    array_detail,
    array_form,
    encode,
    scalar,
)
from rhorule.model.limits import memory_available
from rhorule.model.networks.network import Network

LENGTH, CAPACITY, ITEMS, EXTRA, CONSTANT = range(len(FIELDS))
HEAP, TOP, MARK, SIZE, MOST, DIRTY, REALLOC = range(HEADER.index("realloc") + 1)
Slots = tuple[np.ndarray, np.ndarray]  # tags and bits

# Python's own allocator, which compiled code may call too, since it needs no GIL.
_REALLOC = ctypes.cast(ctypes.pythonapi.PyMem_RawRealloc, ctypes.c_void_p).value or 0
_reallocate = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_void_p, ctypes.c_size_t)(_REALLOC)
_free = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(
    ctypes.cast(ctypes.pythonapi.PyMem_RawFree, ctypes.c_void_p).value or 0
)
_LEAST_GARBAGE = 2**21  # words that are worth a collection


class Heap:
    """`header` holds the first words of a context, which the program updates."""

    def __init__(self, words: np.ndarray | None = None) -> None:
        self.header = np.zeros(REALLOC + 1, dtype=np.int64)
        self.header[[MOST, REALLOC]] = memory_available() // 64, _REALLOC
        weakref.finalize(self, lambda header: _free(int(header[HEAP])), self.header).atexit = False
        self.replace(np.zeros(len(FIELDS), dtype=np.int64) if words is None else words)

    def __reduce__(self) -> tuple[type, tuple[np.ndarray]]:
        return Heap, (self.words.copy(),)

    @property
    def words(self) -> np.ndarray:
        """What is in use. It is valid until the heap next grows."""
        pointer = ctypes.cast(int(self.header[HEAP]), ctypes.POINTER(ctypes.c_int64))
        return np.ctypeslib.as_array(pointer, (int(self.header[TOP]),))

    def replace(self, words: np.ndarray) -> None:
        self.header[TOP] = 0
        self._append(words)
        self.crowded_at = len(words) + max(_LEAST_GARBAGE, len(words))

    def add(self, thing: Any, objects: Sequence[Any]) -> int:
        """Put a constant container on the heap, and return its place."""
        pairs = [self._encode(item, objects) for item in thing]
        extra = getattr(thing, "maxlen", 0)
        if isinstance(thing, np.ndarray):
            extra = array_detail(ELEMENTS[thing.dtype], thing.ndim)
        place = int(self.header[TOP])
        fields = [
            len(pairs),
            len(pairs),
            place + len(FIELDS),
            len(pairs) if extra is None else extra,
            1,
        ]
        self._append(np.array(fields + [word for pair in pairs for word in pair], dtype=np.int64))
        return place

    def read(
        self, tags: np.ndarray, bits: np.ndarray, objects: Sequence[Any], network: Network
    ) -> list[Any]:
        """Values as Python objects."""
        words = self.words

        def decode(tag: int, bits: int) -> Any:
            kind = Kind(tag)
            match kind:
                case Kind.UNBOUND:
                    return MISSING
                case Kind.PLAYER:
                    return Someone(bits)
                case Kind.NEIGHBORS | Kind.PLAYERS:
                    indices = (
                        network.neighbors(bits) if kind == Kind.NEIGHBORS else range(network.n)
                    )
                    return [Someone(index) for index in indices]
                case Kind.OBJECT:
                    return objects[bits]
            if kind < Kind.PLAYER:
                return scalar(kind, bits)
            length, _, first, extra, _ = words[bits : bits + len(FIELDS)].tolist()
            pairs = words[first : first + 2 * length].reshape(-1, 2).tolist()
            items = [decode(*pair) for pair in pairs]
            if kind == Kind.ARRAY:
                return np.array(items, dtype=NUMBER_TYPES[array_form(extra)[0]])
            return (
                deque(items, extra)
                if kind == Kind.DEQUE
                else tuple(items)
                if kind == Kind.TUPLE
                else items
            )

        return list(map(decode, tags.tolist(), bits.tolist()))

    def items_of(self, containers: np.ndarray) -> np.ndarray:
        """The places of the tags of all their items."""
        words = self.words
        return _runs(words[containers + ITEMS], words[containers + LENGTH])

    def collect(self, roots: Sequence[Slots]) -> None:
        """Keep only what the roots lead to, and bring their bits up to date."""
        words = self.words
        held = [np.flatnonzero(tags >= Kind.LIST) for tags, _ in roots]
        found = np.concatenate(
            [[], *(bits[rows] for (_, bits), rows in zip(roots, held, strict=True))]
        ).astype(np.int64)
        is_live = np.zeros(len(words), dtype=bool)
        while len(found := np.unique(found[~is_live[found]])):
            is_live[found] = True
            slots = self.items_of(found)
            found = words[slots[words[slots] >= Kind.LIST] + 1]

        old = np.flatnonzero(is_live)
        sizes = len(FIELDS) + 2 * words[old + CAPACITY]
        new = len(FIELDS) + np.cumsum(sizes) - sizes
        kept = np.zeros(len(FIELDS) + sizes.sum(), dtype=np.int64)
        for field in range(len(FIELDS)):
            kept[new + field] = new + len(FIELDS) if field == ITEMS else words[old + field]
        sources, targets = self.items_of(old), _runs(new + len(FIELDS), words[old + LENGTH])
        kept[targets], kept[targets + 1] = words[sources], words[sources + 1]
        inner = targets[kept[targets] >= Kind.LIST] + 1
        for bits, rows in [(kept, inner), *zip((bits for _, bits in roots), held, strict=True)]:
            bits[rows] = new[np.searchsorted(old, bits[rows])]
        self.replace(kept)

    def _encode(self, thing: Any, objects: Sequence[Any]) -> tuple[int, int]:
        if type(thing) in CONTAINER_KINDS:
            return CONTAINER_KINDS[type(thing)], self.add(thing, objects)
        return encode(thing) or (
            Kind.OBJECT,
            next(k for k, x in enumerate(objects) if x is thing or (type(x) is str and x == thing)),
        )

    def _append(self, words: np.ndarray) -> None:
        header = self.header
        start, top = int(header[TOP]), int(header[TOP]) + len(words)
        if top > header[SIZE]:
            moved = _reallocate(int(header[HEAP]), 16 * top)
            if not moved:
                raise MemoryError
            header[[HEAP, SIZE]] = moved, 2 * top
        header[[TOP, MARK, DIRTY]] = top, top, 0
        self.words[start:] = words


def _runs(firsts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Every other word, `lengths` times from each of `firsts`."""
    before = np.cumsum(lengths) - lengths
    return np.repeat(firsts - 2 * before, lengths) + 2 * np.arange(lengths.sum())

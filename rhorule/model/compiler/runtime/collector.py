"""The heap, from Python's side: putting containers there, and collecting the garbage."""

from __future__ import annotations

import ctypes
import weakref
from collections.abc import Sequence

import numpy as np

from rhorule.machine import memory_available
from rhorule.model.compiler.ir.builder import HEADER
from rhorule.model.compiler.ir.heap import BY_COLUMNS, FIELDS, FLAG_BITS, IS_SHARED, IS_VIEW
from rhorule.model.compiler.ir.values import (
    ELEMENTS,
    Kind,
    array_detail,
)

LENGTH, CAPACITY, ITEMS, EXTRA, FLAGS = range(len(FIELDS))
HEAP, TOP, MARK, SIZE, MOST, DIRTY, REALLOC = range(HEADER.index("realloc") + 1)
Slots = tuple[np.ndarray, np.ndarray]  # Slots are an array of tags and an array of bits.

# Python's own allocator, which compiled code may call too, since it needs no GIL.
_REALLOC = ctypes.cast(ctypes.pythonapi.PyMem_RawRealloc, ctypes.c_void_p).value or 0
_reallocate = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_void_p, ctypes.c_size_t)(_REALLOC)
_free = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(
    ctypes.cast(ctypes.pythonapi.PyMem_RawFree, ctypes.c_void_p).value or 0
)
_LEAST_GARBAGE = 2**21  # Fewer words than this are not worth a collection.


class Heap:
    """`header` holds the first words of a context, which the program updates."""

    def __init__(self, words: np.ndarray | None = None) -> None:
        self.header = np.zeros(REALLOC + 1, dtype=np.int64)
        self._memory = (0, 0), self.header[:0]
        self.header[[MOST, REALLOC]] = memory_available() // 64, _REALLOC
        weakref.finalize(self, lambda header: _free(int(header[HEAP])), self.header).atexit = False
        self.replace(np.zeros(len(FIELDS), dtype=np.int64) if words is None else words)

    def __reduce__(self) -> tuple[type, tuple[np.ndarray]]:
        return Heap, (self.words.copy(),)

    @property
    def words(self) -> np.ndarray:
        """What is in use. It is valid until the heap next grows."""
        address, top, _, size = self.header[: SIZE + 1].tolist()
        if self._memory[0] != (address, size):
            pointer = ctypes.cast(address, ctypes.POINTER(ctypes.c_int64))
            self._memory = (address, size), np.ctypeslib.as_array(pointer, (size,))
        return self._memory[1][:top]

    def replace(self, words: np.ndarray) -> None:
        self.header[TOP] = 0
        self._append(words)
        self.crowded_at = len(words) + max(_LEAST_GARBAGE, len(words))

    @property
    def view(self) -> memoryview:
        """The same words. Single ones are read more quickly than from an array."""
        return self.words.data.cast("B").cast("q")

    def new_container(self, flags: int) -> int:
        return self._append(np.array([0, 0, 0, 0, flags]))

    def fill(self, place: int, items: Sequence[tuple[int, int]], extra: int = 0) -> None:
        first = self._append(np.array(items, dtype=np.int64).ravel())
        self.words[place : place + FLAGS] = len(items), len(items), first, extra

    def shared_lists(self, lengths: np.ndarray, tag: Kind, bits: np.ndarray) -> np.ndarray:
        """Put these values into lists that cannot be changed, and return the lists' places."""
        first = self._append(np.column_stack([np.full(len(bits), int(tag)), bits]).ravel())
        headers = np.zeros((len(lengths), len(FIELDS)), dtype=np.int64)
        headers[:, LENGTH] = headers[:, CAPACITY] = lengths
        headers[:, ITEMS], headers[:, FLAGS] = first + 2 * (np.cumsum(lengths) - lengths), IS_SHARED
        return self._append(headers.ravel()) + len(FIELDS) * np.arange(len(lengths))

    def fill_array(self, place: int, array: np.ndarray) -> None:
        """Rows stay where they are, unless the shape is new, since a player may hold one."""
        element, rows = ELEMENTS[array.dtype], np.array([place])
        flags = int(self.words[place + FLAGS]) & IS_SHARED
        for level, length in enumerate(array.shape):
            detail = array_detail(element, array.ndim - level)
            is_last, words = level == array.ndim - 1, self.words
            if (words[rows + LENGTH] != length).any() or (words[rows + EXTRA] != detail).any():
                self._lay_out(rows, length, detail, element if is_last else Kind.ARRAY, flags)
            slots = self.items_of(rows)
            rows = self.words[slots + 1]
        self.words[place + FLAGS] = flags | BY_COLUMNS * (not array.flags.c_contiguous)
        numbers = np.ascontiguousarray(array).ravel()
        self.words[slots + 1] = numbers.view(np.int64) if element == Kind.NP_FLOAT else numbers

    def _lay_out(self, rows: np.ndarray, length: int, detail: int, tag: Kind, flags: int) -> None:
        """Give each of these arrays so many new items: numbers, or empty rows."""
        items = np.full((len(rows) * length, 2), int(tag))
        if tag == Kind.ARRAY:
            headers = self._append(np.tile([0, 0, 0, 0, flags], len(items)))
            items[:, 1] = headers + len(FIELDS) * np.arange(len(items))
        firsts = self._append(items.ravel()) + 2 * length * np.arange(len(rows))
        for field, value in enumerate((length, length, firsts, detail)):
            self.words[rows + field] = value

    def items_of(self, containers: np.ndarray) -> np.ndarray:
        """The places of the tags of all their items."""
        words = self.words
        return _runs(words[containers + ITEMS], words[containers + LENGTH])

    def _mark(self, is_live: np.ndarray, found: np.ndarray) -> None:
        """Mark these containers, and all that they lead to."""
        words = self.words
        while len(found := np.unique(found[~is_live[found]])):
            is_live[found] = True
            slots = self.items_of(found)
            flags = words[found + FLAGS]
            bases = flags[flags & IS_VIEW > 0] >> FLAG_BITS
            found = np.append(words[slots[words[slots] >= Kind.LIST] + 1], bases)

    def collect(self, roots: Sequence[Slots], shared: np.ndarray) -> np.ndarray:
        """Keep only what the roots lead to, and bring their bits up to date.

        Return the new places of the shared containers, with −1 for those that are dropped.
        """
        words = self.words
        held = [np.flatnonzero(tags >= Kind.LIST) for tags, _ in roots]
        is_live = np.zeros(len(words), dtype=bool)
        found = [bits[rows] for (_, bits), rows in zip(roots, held, strict=True)]
        self._mark(is_live, np.concatenate([[], *found]).astype(np.int64))
        # Python changes a row through its array, which therefore stays if a player holds the row.
        has_rows = words[shared + EXTRA] >= array_detail(Kind.NONE, 2)
        for place in shared[has_rows & ~is_live[shared]]:
            rows = np.array([place])
            while len(rows) and not is_live[rows].any():
                slots = self.items_of(rows)
                rows = words[slots[words[slots] == Kind.ARRAY] + 1]
            if is_live[rows].any():
                self._mark(is_live, np.array([place]))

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
        if len(views := new[kept[new + FLAGS] & IS_VIEW > 0]):
            flags = kept[views + FLAGS]
            bases = new[np.searchsorted(old, flags >> FLAG_BITS)]
            kept[views + FLAGS] = bases << FLAG_BITS | flags % (1 << FLAG_BITS)
            slots, order = _runs(kept[views + ITEMS], kept[views + LENGTH]), np.argsort(sources)
            references = slots[kept[slots] == 0] + 1
            kept[references] = targets[order[np.searchsorted(sources[order], kept[references])]]
        self.replace(kept)
        return np.where(is_live[shared], np.append(new, -1)[np.searchsorted(old, shared)], -1)

    def _append(self, words: np.ndarray) -> int:
        header = self.header
        start, top = int(header[TOP]), int(header[TOP]) + len(words)
        if top > header[SIZE]:
            moved = _reallocate(int(header[HEAP]), 16 * top)
            if not moved:
                raise MemoryError
            header[[HEAP, SIZE]] = moved, 2 * top
        header[[TOP, MARK, DIRTY]] = top, top, 0
        self.words[start:] = words
        return start


def _runs(firsts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Every other word, `lengths` times from each of `firsts`."""
    before = np.cumsum(lengths) - lengths
    return np.repeat(firsts - 2 * before, lengths) + 2 * np.arange(lengths.sum())

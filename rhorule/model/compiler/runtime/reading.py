"""Values on the heap, read as Python objects."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rhorule.model.compiler.ir.heap import FACTORY, FIELDS, IS_VIEW, KEYS, VALUES
from rhorule.model.compiler.ir.refusals import Refusal
from rhorule.model.compiler.ir.values import (
    NUMBER_TYPES,
    PYTHON_TYPES,
    TABLES,
    Kind,
    array_form,
    scalar,
)
from rhorule.model.compiler.runtime import records
from rhorule.model.measures.attributes import MISSING, Someone
from rhorule.model.networks.network import Network

TakeArray = Callable[[np.ndarray, int, bool], np.ndarray]


class Reader:
    """Two names for one container stay so. `made` has the containers read so far, by place.

    `take` is given each array with its flags, and whether a view has its numbers side by side.
    """

    def __init__(
        self,
        words: memoryview,
        objects: Sequence[Any],
        network: Network,
        take: TakeArray | None = None,
    ) -> None:
        self._words, self._objects, self._network, self._take = words, objects, network, take
        self.made: dict[int, Any] = {}

    def value(self, tag: int, bits: int) -> Any:
        if tag == Kind.INT:
            return bits
        if tag in (Kind.OBJECT, Kind.TEXT):
            return self._objects[bits]
        if tag < Kind.PLAYER:
            return MISSING if tag == Kind.UNBOUND else scalar(tag, bits)  # type: ignore[arg-type]
        if tag >= Kind.LIST:
            if bits not in self.made:
                self.made[bits] = self._container(tag, bits)
            return self.made[bits]
        if tag == Kind.PLAYER:
            return Someone(bits)
        network = self._network
        indices = network.neighbors(bits) if tag == Kind.NEIGHBORS else range(network.n)
        return [Someone(index) for index in indices]

    def items(self, place: int, start: int = 0) -> list[Any]:
        return list(map(self.value, *self.slots(place, start)))

    def slots(self, place: int, start: int = 0) -> tuple[list[int], list[int]]:
        """The tags and the bits of a container's items."""
        length, _, first = self._words[place : place + 3]
        words = self._words[first + 2 * start : first + 2 * length].tolist()
        return words[::2], words[1::2]

    def refill_table(self, table: Any, place: int) -> Any:
        _, fields = self.slots(place)
        keys = self.items(fields[KEYS])
        table.clear()
        if isinstance(table, dict):
            dict.update(table, zip(keys, self.items(fields[VALUES]), strict=True))
        else:
            table.update(keys)
        return table

    def array(self, place: int) -> np.ndarray:
        element, _ = array_form(self._words[place + FIELDS.index("extra")])
        bits = np.array(self._bits_of_array(place), dtype=np.int64)
        is_float = element == Kind.NP_FLOAT
        return bits.view(np.float64) if is_float else bits.astype(NUMBER_TYPES[element], copy=False)

    def _bits_of_array(self, place: int) -> list[Any]:
        tags, bits = self.slots(place)
        if tags and tags[0] == Kind.ARRAY:
            return list(map(self._bits_of_array, bits))
        return [self._words[slot + 1] for slot in bits] if tags and not tags[0] else bits

    def _container(self, tag: Any, place: int) -> Any:
        extra, flags = self._words[place + 3 : place + len(FIELDS)]
        if tag == Kind.ARRAY:
            array = self.array(place)
            if not self._take:
                return array
            if array.ndim != array_form(extra)[1]:
                raise Refusal(
                    "an array without rows has lost its other lengths; test for that first"
                )
            slots = self.slots(place)[1] if flags & IS_VIEW else []
            is_dense = array.ndim == 1 and all(b - a == 2 for a, b in zip(slots, slots[1:]))  # noqa: B905, RUF007
            return self._take(array, flags, is_dense)
        if tag == Kind.TUPLE:
            return tuple(self.items(place))
        if tag == Kind.FROZENSET:
            return frozenset(self.refill_table(set(), place))
        # A container that can change may hold itself, so it is noted before its items are read.
        if tag == Kind.RECORD:
            kind = self._objects[extra]
            if not isinstance(kind, type) or records.is_named_tuple_class(kind):
                return records.made_of(kind, self.items(place))
            self.made[place] = object.__new__(kind)
            return records.filled(self.made[place], self.items(place))
        if tag in TABLES:
            table = self.made[place] = PYTHON_TYPES[tag]()
            if tag == Kind.DEFAULTDICT:
                tags, fields = self.slots(place)
                table.default_factory = self.value(tags[FACTORY], fields[FACTORY])
            return self.refill_table(table, place)
        self.made[place] = [] if tag == Kind.LIST else deque(maxlen=None if extra < 0 else extra)
        self.made[place].extend(self.items(place))
        return self.made[place]

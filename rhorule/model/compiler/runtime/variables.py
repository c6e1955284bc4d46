"""The attributes of the model that players change, such as a counter or a list of events.

Python's objects are the ones that count. Before each call of the program their changes are written
to the heap, and afterwards the program's changes are written into those very objects.
"""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import cached_property
from typing import Any

import mesa
import numpy as np

from rhorule.errors import InputError
from rhorule.model.compiler.domain.variables import cell
from rhorule.model.compiler.ir.heap import KEYS, VALUES, field_cell
from rhorule.model.compiler.ir.translation import Objects
from rhorule.model.compiler.ir.values import HEAP_KINDS, TABLES, Atom, Kind, Origin, Shape
from rhorule.model.compiler.runtime.collector import ITEMS, LENGTH, Heap, Slots
from rhorule.model.compiler.runtime.reading import Reader
from rhorule.model.compiler.runtime.sharing import (
    Copies,
    Copy,
    content_of,
    is_container,
    is_unchanged,
    nested,
    shape_of,
)
from rhorule.model.measures.attributes import MISSING, Someone


class PrivateModel:
    """Holds the generators and the variables of a run that has no model, or must not touch it.

    A variable that it lacks begins as a copy of the `original` model's.
    """

    def __init__(self, seed: int, original: Any = None) -> None:
        self.__seed, self.__original = seed, original

    @cached_property
    def _generators(self) -> mesa.Model:
        return mesa.Model(rng=self.__seed)

    random = property(lambda self: self._generators.random)
    rng = property(lambda self: self._generators.rng)

    def __getattr__(self, name: str) -> Any:
        if name.startswith(("__", "_PrivateModel")):
            raise AttributeError(name)
        if (value := private_copy(self.__original, name)) is MISSING:
            raise AttributeError(name)
        return vars(self).setdefault(name, value)


def uses_generators(owner: Any) -> bool:
    """Whether a program that has been called draws from this `PrivateModel`'s generators."""
    return "_generators" in vars(owner)


def private_copy(model: Any, name: str) -> Any:
    """Of a variable's containers. One that holds players is of no use to another population."""
    value = value_of(model, name)
    items = [x for box in nested([[value]]) if type(box) is not np.ndarray for x in content_of(box)]
    if any(type(item) is Someone for item in items):
        return MISSING
    return copy.deepcopy(value, {id(item): item for item in items if not is_container(item)})


def value_of(model: Any, name: str) -> Any:
    if isinstance(model, PrivateModel):
        return getattr(model, name, MISSING)
    found = getattr(model, "__dict__", {}).get(name, MISSING)
    if found is MISSING:
        found = inspect.getattr_static(type(model), name, MISSING)
        return MISSING if hasattr(found, "__get__") else found
    return found


class Variables(Copies):
    """`slots` has each variable's tag and bits. `shared` has the containers that are only read."""

    def __init__(self, heap: Heap, objects: Objects, shared: Copies) -> None:
        super().__init__(heap, objects, is_made=True)
        self._shared = shared
        self.slots: dict[str, np.ndarray] = {}
        self.kinds: dict[str, set[Kind]] = {}  # Python has put numbers of these kinds there.
        self._last: dict[str, tuple[Any, list[int] | None]] = {}  # It is the value and its slot.

    def add(self, names: Iterable[str]) -> None:
        for name in sorted(names):
            self.slots[name], self.kinds[name] = np.zeros(2, dtype=np.int64), set()
            self._last[name] = MISSING, [0, 0]

    @property
    def is_crowded(self) -> bool:
        """The array that a slice came from may be garbage, and would count as a second name."""
        arrays = [x.thing for x in self._copies.values() if type(x.thing) is np.ndarray]
        return super().is_crowded or any(x.base is not None and x.base in self for x in arrays)

    def roots(self) -> list[Slots]:
        return [(slot[:1], slot[1:]) for slot in self.slots.values()]

    def values(self, model: Any) -> list[Any]:
        return [value_of(model, name) for name in self.slots]

    def encode(self, thing: Any) -> tuple[Kind, int]:
        return self._shared.encode(thing) if thing in self._shared else super().encode(thing)

    def move(self, places: np.ndarray) -> None:
        super().move(places)
        for one in self._copies.values():
            one.words = None
        for name, (thing, slot) in self._last.items():
            self._last[name] = thing, None if is_container(thing) else slot

    def relink(self, model: Any, places: list[int] | None) -> None:
        """The heap is a checkpoint's. Without `places` the model has yet to get its values."""
        self.resume(self.values(model) if places else [], places or [])
        self._last = dict.fromkeys(self.slots, (MISSING, None))

    def load(self, model: Any, cells: Mapping[Hashable, set[Atom]] | None) -> bool:
        """Write Python's changes to the heap, and say whether the program's types still hold."""
        changed = [one for one in list(self._copies.values()) if not is_unchanged(one)]
        for one in changed:
            self._write(one)
        names = [name for name in self.slots if value_of(model, name) is not self._last[name][0]]
        for name in names:
            thing = value_of(model, name)
            self.slots[name][:] = (0, 0) if thing is MISSING else self.encode(thing)
            self._last[name] = thing, self.slots[name].tolist()
            self.kinds[name] |= {Kind(self.slots[name][0])} & set(_SCALARS)
        if not (changed or names):
            return True
        within = nested(self.values(model))
        if cells is None or {id(one.thing) for one in changed} - set(map(id, within)):
            return False
        return not any(thing in self._shared for thing in within) and all(
            (thing := value_of(model, name)) is MISSING
            or self._is_covered(shape_of(thing, is_made=True), cells.get(cell(name), set()), cells)
            for name in (self.slots if changed else names)
        )

    def store(self, model: Any, make_reader: Callable[[], Reader]) -> None:
        """Write the program's changes into Python's objects."""
        if not self.slots:
            return
        reader = make_reader()
        reader.made = self._shared.by_place() | self.by_place()
        known = set(reader.made)
        for one in self._copies.values():
            if self._write_back(one, reader):
                self._check_alone(one.thing)
                one.content = content_of(one.thing)
        for name, slot in self.slots.items():
            if slot[0] and slot.tolist() != self._last[name][1]:
                vars(model)[name] = reader.value(*slot.tolist())
                self._last[name] = vars(model)[name], slot.tolist()
        for place in reader.made.keys() - known:
            if type(thing := reader.made[place]) not in (tuple, frozenset) and is_container(thing):
                self._copies[id(thing)] = Copy(thing, place, content_of(thing))

    def _write(self, copy: Copy) -> None:
        super()._write(copy)
        copy.words = None

    def _write_back(self, one: Copy, reader: Reader) -> bool:
        thing, words = one.thing, self._heap.words
        if type(thing) is np.ndarray:
            array = reader.array(one.place)
            if is_changed := bool(array.size) and array.tobytes() != one.content[2]:
                thing[...] = array
            return is_changed
        if type(thing) is frozenset:
            return False
        is_table, places = HEAP_KINDS[type(thing)] in TABLES, [one.place]
        if is_table:
            places = [reader.slots(one.place)[1][position] for position in (KEYS, VALUES)]
        runs = [words[words[x + ITEMS] :][: 2 * words[x + LENGTH]] for x in places]
        before, one.words = one.words, np.concatenate(runs)
        if before is not None and np.array_equal(before, one.words):
            return False
        # A list of events only grows, so most of it need not be read again.
        is_longer = before is not None and np.array_equal(before, one.words[: len(before)])
        if is_longer and type(thing) is list:
            thing += reader.items(one.place, len(thing))
        elif is_table:
            if isinstance(thing, set) and set(reader.items(places[0])) == thing:
                return False  # To fill it again might change its order.
            reader.refill_table(thing, one.place)
        else:
            items = reader.items(one.place)
            thing.clear()
            thing.extend(items)
        return before is not None or not is_unchanged(one)

    def _check_alone(self, thing: Any) -> None:
        """The players would not have seen the change under the container's other name."""
        if type(thing) is np.ndarray:
            others = [*self._shared.by_place().values(), *self.by_place().values()]
            arrays = [x for x in others if type(x) is np.ndarray and x is not thing]
            is_alone = thing not in self._shared and not any(
                np.shares_memory(thing, x) for x in arrays
            )
        else:
            is_alone = thing not in self._shared
        if not is_alone:
            raise InputError(
                f"the players change a {type(thing).__name__} of the model's that they also read as"
                " a global, a parameter or a part of another array; give the model a copy, or use"
                " engine='agents'",
                "player",
            )

    def _is_covered(
        self, shape: Shape, atoms: set[Atom], cells: Mapping[Hashable, set[Atom]]
    ) -> bool:
        atoms = {x for x in atoms if x.kind == shape.kind and x.origin != Origin.SHARED}
        if shape.kind == Kind.OBJECT:
            return self._objects.number(shape.detail.object) in {x.detail for x in atoms}
        if shape.kind == Kind.ARRAY:
            return shape.detail in {x.detail for x in atoms} and not shape.by_columns
        parts = [(item, [x.detail for x in atoms]) for item in shape.items]
        parts += [(x, [field_cell(atom, k) for atom in atoms]) for k, x in enumerate(shape.fields)]  # type: ignore[misc]
        return bool(atoms) and all(
            self._is_covered(part, set().union(*(cells.get(x, ()) for x in keys)), cells)
            for part, keys in parts
        )


_SCALARS = (Kind.TEXT, *map(Kind, range(Kind.NONE, Kind.PLAYER)))

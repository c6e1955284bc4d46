"""What dicts and sets share: hashes, and finding, adding and removing a key.

The keys are kept in the order of their insertion. A few are searched one by one, and more through
an index by their hashes. A short table from outside is written out entry by entry, so that a
constant key costs nothing.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Hashable
from typing import Any

import numpy as np

from rhorule.model.compiler.frontend import arithmetic, constants, operators, records, sequences
from rhorule.model.compiler.ir import flow, heap
from rhorule.model.compiler.ir.refusals import Refusal
from rhorule.model.compiler.ir.registry import primitive, routine
from rhorule.model.compiler.ir.translation import Translation
from rhorule.model.compiler.ir.values import (
    HEAP_KINDS,
    NUMBERS,
    Atom,
    Kind,
    Operand,
    Slice,
    Value,
    as_number,
    integer,
    known,
    of_kind,
)
from rhorule.model.compiler.library.arrays import INTEGERS, new_array
from rhorule.model.compiler.library.containers import delete_at, empty, matches, push, writable
from rhorule.model.compiler.library.objects import each_kind, insist
from rhorule.model.compiler.runtime import sharing

_NO_HASH = -1
_MOST_SEARCHED = 8  # A table of more keys has an index.


@primitive
def is_short(c: Translation, table: Value) -> Value:
    return known(constants.is_short(c, table))


@primitive
def field(c: Translation, table: Value, position: Value) -> Value:
    return heap.field(c, table, position.constant)


@primitive
def set_field(c: Translation, table: Value, position: Value, value: Value) -> None:
    heap.set_field(c, table, position.constant, value)


@primitive
def _blank(c: Translation, kind: Value) -> Value:
    found = HEAP_KINDS[kind.constant]
    return heap.with_fields(c, Atom(found, c.site(found)), len(heap.TABLE_FIELDS))


@primitive
def _count_change(c: Translation, table: Value) -> None:
    heap.count_change(c, table)


def new_table(kind: Any, factory: Any = None) -> Any:
    table = _blank(kind)
    set_field(table, heap.KEYS, empty(tuple, 2))
    set_field(table, heap.VALUES, empty(list, 0 if kind is set or kind is frozenset else 2))
    set_field(table, heap.INDEX, new_array(INTEGERS, 1, 0))
    set_field(table, heap.FACTORY, factory)
    return table


def keys_of(table: Any) -> Any:
    return field(table, heap.KEYS)


def values_of(table: Any) -> Any:
    return field(table, heap.VALUES)


@primitive
def _sorted_keys(c: Translation, table: Value) -> Value:
    """A set's own order differs from process to process, and so would the assembly."""
    return constants.computed(c, _by_their_texts, table)


def _by_their_texts(table: Any) -> tuple[Any, ...]:
    return tuple(sorted(table, key=repr))


@primitive
def _hash(c: Translation, key: Value) -> Value:
    """The same as `sharing.py` works out for Python's containers, or `_NO_HASH`."""
    if key.kinds <= {Kind.PLAYER, Kind.NONE} and flow.is_plain(key):
        return _scrambled.emit(c, integer(key.bits))
    if key.static is None and all(flow.is_text(c, atom) for atom in key.atoms):
        return _scrambled.emit(c, key)
    if not flow.is_plain(key):
        return flow.split(c, key, lambda one: _hash.emit(c, one))
    key = as_number(sequences.plain(c, key))
    if key.kind in NUMBERS:
        bits = c.ir.to_bits(c.ir.emit(f"fadd double {arithmetic.as_double(c, key)}, 0.0"))
        return _scrambled.emit(c, integer(bits))
    if key.is_constant and type(key.constant) is str:
        return _scrambled.emit(c, integer(c.facts.objects.number(key.constant)))
    if key.kind == Kind.TUPLE or key.parts is not None:
        return c.call(_hash_of_tuple, key)
    return known(_NO_HASH)


@primitive
def _scrambled(c: Translation, number: Value) -> Value:
    def shifted(bits: Operand) -> Operand:
        return c.ir.op("lshr", bits, sharing.HASH_SHIFT)

    folded = c.ir.op("xor", number.bits, shifted(number.bits))
    return integer(shifted(c.ir.op("mul", folded, sharing.HASH_FACTOR)))


def _hash_of_tuple(key: Any) -> int:
    total = 0
    for item in key:
        if (part := _hash(item)) == _NO_HASH:
            return _NO_HASH
        total = _scrambled(total + part)
    return total


@routine
def check_hashable(key: Any) -> None:
    each_kind(_doubtful(key), _check_one)


@primitive
def _doubtful(c: Translation, key: Value) -> Value:
    """The value, or None where its kind is sure to have a hash."""
    if any(isinstance(x.static, Slice) for x in (key, *(key.parts or ()))):
        raise Refusal("a slice is no key; slice a list of the values")
    has_hash = all(isinstance(x, Hashable) for x in operators.objects_in(c, key))
    is_scalar = key.is_constant or all(x < Kind.NEIGHBORS or x == Kind.OBJECT for x in key.kinds)
    return known(None) if has_hash and is_scalar else key


@primitive
def _has_no_hash(c: Translation, key: Value) -> Value:
    return known(key.kind == Kind.RECORD and records.class_of(c, key).__hash__ is None)


def _check_one(key: Any) -> None:
    insist(not isinstance(key, set), "a set is no key; use a tuple")
    if isinstance(key, (list, deque, np.ndarray, dict)) or _has_no_hash(key):
        raise TypeError("unhashable type")
    if isinstance(key, tuple):
        for item in key:
            check_hashable(item)


def is_key(key: Any, wanted: Any) -> bool:
    """Python compares only keys of one hash, and so never a numpy number with a tuple."""
    return isinstance(key, tuple) == isinstance(wanted, tuple) and matches(key, wanted)


def position_of(table: Any, wanted: Any) -> int:
    """The position of a key, or −1."""
    check_hashable(wanted)
    keys, index, position = keys_of(table), field(table, heap.INDEX), -1
    slot = _hash(wanted) if len(index) else _NO_HASH
    while True:
        if slot == _NO_HASH:
            position += 1
            if position == len(keys):
                return -1
        else:
            position = _entry(index, slot)
            if position < 0:
                return -1
            slot += 1
        if is_key(keys[position], wanted):
            return position


@routine
def has_key(table: Any, wanted: Any) -> bool:
    if is_short(table):
        check_hashable(wanted)
        return any(is_key(key, wanted) for key in _sorted_keys(table))
    return position_of(table, wanted) >= 0


def add_key(table: Any, key: Any) -> None:
    """Append a key that the table lacks."""
    writable(table)
    if isinstance(key, float):
        insist(key == key, "a NaN is no key that could be found again; use None")
    keys = keys_of(table)
    push(keys, key)
    _count_change(table)
    if len(keys) > _MOST_SEARCHED or len(field(table, heap.INDEX)):
        _enter_keys(table, len(keys) - 1)


def remove_key(table: Any, position: int) -> None:
    writable(table)
    delete_at(keys_of(table), position)
    if isinstance(table, dict):
        delete_at(values_of(table), position)
    _count_change(table)
    if len(field(table, heap.INDEX)):
        _enter_keys(table, 0)


def clear(table: Any) -> None:
    writable(table)
    if len(keys_of(table)):
        _count_change(table)
    _set_length(keys_of(table), 0)
    _set_length(values_of(table), 0)
    _set_length(field(table, heap.INDEX), 0)


@primitive
def _set_length(c: Translation, items: Value, length: Value) -> None:
    heap.write(c, items.bits, "length", length.bits)


def _enter_keys(table: Any, first: int) -> None:
    """Enter the keys from this one on into the index, which is made anew if need be."""
    keys, index = keys_of(table), field(table, heap.INDEX)
    if 2 * len(keys) > len(index):
        size = 4 << len(keys).bit_length()
        set_field(table, heap.INDEX, new_array(INTEGERS, 1, size))
        index, first = field(table, heap.INDEX), 0
        _set_length(index, size)
    for slot in range(0 if first else len(index)):
        _set_entry(index, slot, -1)
    for position in range(first, len(keys)):
        slot = _hash(keys[position])
        if slot == _NO_HASH:
            _set_length(index, 0)
            return
        while _entry(index, slot) >= 0:
            slot += 1
        _set_entry(index, slot, position)


@primitive
def _entry(c: Translation, index: Value, slot: Value) -> Value:
    return integer(heap.item(c, index, _within(c, index, slot)).bits)


@primitive
def _set_entry(c: Translation, index: Value, slot: Value, position: Value) -> None:
    heap.put(c, index, _within(c, index, slot), of_kind(Kind.NP_INT, position.bits))


def _within(c: Translation, index: Value, slot: Value) -> Operand:
    """The length of an index is a power of two."""
    return c.ir.op("and", slot.bits, c.ir.op("sub", heap.length(c, index).bits, 1))

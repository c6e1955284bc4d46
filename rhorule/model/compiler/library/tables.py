"""Dicts and sets, which can be read but not changed.

A short one from outside is written out entry by entry, so that a constant key costs nothing.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Hashable
from typing import Any

import numpy as np

from rhorule.model.compiler.frontend import arithmetic, constants, operators
from rhorule.model.compiler.ir import flow, heap
from rhorule.model.compiler.ir.registry import member, primitive, routine
from rhorule.model.compiler.ir.translation import Translation
from rhorule.model.compiler.ir.values import (
    NUMBERS,
    Atom,
    DictView,
    Kind,
    Operand,
    Value,
    as_number,
    integer,
    known,
    static,
)
from rhorule.model.compiler.library.containers import matches
from rhorule.model.compiler.library.objects import each_kind, insist
from rhorule.model.compiler.runtime import sharing

_NO_HASH = -1


@primitive
def _is_short(c: Translation, table: Value) -> Value:
    return known(constants.is_short(c, table))


@primitive
def _part(c: Translation, table: Value, kind: Value) -> Value:
    return heap.part(c, table, Kind[kind.constant])


@primitive
def _assembled(c: Translation, like: Value, *parts: Value) -> Value:
    table = heap.new(c, Atom(like.kind, c.site(like.kind)), len(parts))
    for part in parts:
        heap.push(c, table, part)
    return table


@primitive
def _sorted_keys(c: Translation, table: Value) -> Value:
    """A set's own order differs from process to process, and so would the assembly."""
    return constants.computed(c, _by_their_texts, table)


def _by_their_texts(table: Any) -> tuple[Any, ...]:
    return tuple(sorted(table, key=repr))


@primitive
def _hash(c: Translation, key: Value) -> Value:
    """As `sharing.py` works it out, or `_NO_HASH`."""
    if key.kinds == {Kind.OBJECT} and set(map(type, operators.objects_in(c, key))) == {str}:
        return _scrambled.emit(c, key)
    if not flow.is_plain(key):
        return flow.split(c, key, lambda one: _hash.emit(c, one))
    key = as_number(key)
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
    each_kind(_plain(key), _check_one)


@primitive
def _plain(c: Translation, key: Value) -> Value:
    """The value, or None where its kind is sure to have a hash."""
    has_hash = all(isinstance(x, Hashable) for x in operators.objects_in(c, key))
    is_scalar = key.is_constant or all(x < Kind.NEIGHBORS or x == Kind.OBJECT for x in key.kinds)
    return known(None) if has_hash and is_scalar else key


def _check_one(key: Any) -> None:
    insist(not isinstance(key, set), "a set is no key; use a tuple")
    if isinstance(key, (list, deque, np.ndarray, dict)):
        raise TypeError("unhashable type")
    if isinstance(key, tuple):
        for item in key:
            check_hashable(item)


def _is_key(key: Any, wanted: Any) -> bool:
    """Python compares only keys of one hash, and so never a numpy number with a tuple."""
    return isinstance(key, tuple) == isinstance(wanted, tuple) and matches(key, wanted)


def _position(table: Any, wanted: Any) -> int:
    """Of a key, or −1."""
    keys, positions, slot = _part(table, "TUPLE"), _part(table, "ARRAY"), _hash(wanted)
    if slot == _NO_HASH or not len(positions):
        return next((k for k, key in enumerate(keys) if _is_key(key, wanted)), -1)
    while True:
        position = int(positions[slot & (len(positions) - 1)])
        if position < 0 or _is_key(keys[position], wanted):
            return position
        slot += 1


@routine
def has_key(table: Any, wanted: Any) -> bool:
    check_hashable(wanted)
    if _is_short(table):
        return any(_is_key(key, wanted) for key in _sorted_keys(table))
    return _position(table, wanted) >= 0


def _found(table: Any, wanted: Any, otherwise: Any) -> Any:
    check_hashable(wanted)
    if _is_short(table):
        for key, value in table.items():
            if _is_key(key, wanted):
                return value
    elif (position := _position(table, wanted)) >= 0:
        return _part(table, "LIST")[position]
    return otherwise()


@member("get", Kind.DICT, takes="any any")
def _get(table: Any, wanted: Any, default: Any = None) -> Any:
    return _found(table, wanted, lambda: default)


@routine
def look_up(table: Any, wanted: Any, has_default: bool) -> Any:
    def missing() -> None:
        insist(not has_default, "a missing key would get a default; use .get(key, default)")
        raise KeyError(wanted)

    return _found(table, wanted, missing)


@routine
def paired(keys: Any, values: Any) -> Any:
    return list(zip(keys, values, strict=False))


@routine
def copied_table(table: Any, inner: Any) -> Any:
    values = [inner(value) for value in _part(table, "LIST")]
    return _assembled(table, tuple(_part(table, "TUPLE")), values, _part(table, "ARRAY").copy())


def _view(part: str) -> Any:
    return primitive(lambda c, table: static(DictView(table, part)))


for _name in ("keys", "values", "items"):
    member(_name, Kind.DICT)(_view(_name))

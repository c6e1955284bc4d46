"""`set` and `frozenset`.

Python goes through a set in the order of a hash table, which is matched here only where it is
certain: for a set from outside, and for one that has held no numbers but 0 to 7.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from rhorule.model.compiler.ir import heap
from rhorule.model.compiler.ir.heap import AS_LISTED, ASCENDING, UNORDERED
from rhorule.model.compiler.ir.refusals import Refusal
from rhorule.model.compiler.ir.registry import member, primitive, replaces, routine
from rhorule.model.compiler.ir.translation import Translation
from rhorule.model.compiler.ir.values import SETS, WHOLE, Kind, Origin, Value, integer, known
from rhorule.model.compiler.library.iteration import NO_ORDER
from rhorule.model.compiler.library.objects import each_kind, insist
from rhorule.model.compiler.library.tables import (
    add_key,
    clear,
    keys_of,
    new_table,
    position_of,
    remove_key,
)


@primitive
def _order(c: Translation, table: Value) -> Value:
    return integer(heap.read(c, table.bits, "extra"))


@primitive
def _set_order(c: Translation, table: Value, order: Value) -> None:
    heap.write(c, table.bits, "extra", order.bits)


@primitive
def _is_from_outside(c: Translation, table: Value) -> Value:
    origins = {atom.origin for atom in table.atoms}
    keys = heap.field(c, table, heap.KEYS)
    kinds = {inner.kind for atom in keys.atoms for inner in heap.contents(c, atom)}
    if Origin.SHARED not in origins and kinds and not kinds & WHOLE:
        raise Refusal(NO_ORDER)
    return known(origins == {Origin.SHARED})


@routine
def set_in_order(table: Any) -> Any:
    keys = keys_of(table)
    if _is_from_outside(table):
        return keys
    insist(has_order(table), NO_ORDER)
    return in_best_order(table)


@routine
def has_order(table: Any) -> Any:
    order = _order(table)
    return len(table) < 2 or order == ASCENDING or (order == AS_LISTED and _is_shared(table) == 1)


@routine
def in_best_order(table: Any) -> Any:
    """The keys as a list, in Python's order if that is known."""
    keys = keys_of(table)
    if _order(table) != ASCENDING:
        return list(keys)
    return [key for number in range(8) for key in keys if key == number]


@primitive
def _is_shared(c: Translation, table: Value) -> Value:
    return integer(heap.is_shared(c, table))


def _members(items: Any) -> Any:
    """For work whose result does not depend on the order."""
    return keys_of(items) if isinstance(items, (set, frozenset)) else items


@member("add", Kind.SET, takes="any")
def _add(table: Any, key: Any, /) -> None:
    if position_of(table, key) < 0:
        add_key(table, key)
        if not each_kind(key, _is_small) or _order(table) == AS_LISTED:
            _set_order(table, UNORDERED)


def _is_small(key: Any) -> Any:
    return isinstance(key, (int, np.int64)) and 0 <= key < 8


@member("update", Kind.SET, takes="*iterable")
def _update(table: Any, *sources: Any) -> None:
    for source in sources:
        each_kind(source, lambda one: _add_all(table, one))


def _add_all(table: Any, source: Any) -> None:
    for key in _members(source):
        _add(table, key)
    # Python may take over the places that the keys had in the other set.
    if isinstance(source, (set, frozenset)) and _order(source) == UNORDERED:
        _set_order(table, UNORDERED)


@replaces(set, takes="iterable")
def _set(items: Any = (), /) -> Any:
    table = new_table(set)
    _update(table, items)
    return table


@replaces(frozenset, takes="iterable")
def _frozenset(items: Any = (), /) -> Any:
    table = new_table(frozenset)
    _update(table, items)
    return table


@member("copy", *SETS)
@routine
def copied_set(table: Any) -> Any:
    return type(table)(table)


@member("discard", Kind.SET, takes="any")
def _discard(table: Any, key: Any, /) -> None:
    if (position := position_of(table, key)) >= 0:
        remove_key(table, position)


@member("remove", Kind.SET, takes="any")
def _remove(table: Any, key: Any, /) -> None:
    if (position := position_of(table, key)) < 0:
        raise KeyError(key)
    remove_key(table, position)


@member("pop", Kind.SET)
def _pop(table: Any) -> Any:
    if not len(table):
        raise KeyError("pop from an empty set")
    insist(len(table) == 1, "which item Python pops from a set is not known here; remove its min()")
    key = keys_of(table)[0]
    remove_key(table, 0)
    return key


@member("clear", Kind.SET)
def _clear(table: Any) -> None:
    clear(table)
    _set_order(table, ASCENDING)


def _as_set(items: Any) -> Any:
    return each_kind(items, lambda one: one if isinstance(one, (set, frozenset)) else set(one))


@member("union", *SETS, takes="*iterable")
def _union(table: Any, *others: Any) -> Any:
    result = table.copy()
    _update(result, *others)
    return result


def _selected(like: Any, source: Any, other: Any, is_in: bool) -> Any:
    """Those keys of `source` that are in `other`, or those that are not."""
    result = type(like)(key for key in keys_of(source) if (key in other) == is_in)
    if _order(source) == UNORDERED:
        _set_order(result, UNORDERED)
    return result


@member("intersection", *SETS, takes="iterable")
def _intersection(table: Any, other: Any, /) -> Any:
    """Of equal keys such as 1 and 1.0, Python takes that of the set that it goes through."""
    if isinstance(other, (set, frozenset)) and len(other) > len(table):
        return _selected(table, table, other, True)
    return each_kind(_as_set(other), lambda one: _selected(table, one, table, True))


@member("difference", *SETS, takes="iterable")
def _difference(table: Any, other: Any, /) -> Any:
    return _selected(table, table, _as_set(other), False)


@member("symmetric_difference", *SETS, takes="iterable")
def _symmetric_difference(table: Any, other: Any, /) -> Any:
    other = _as_set(other)
    result = _selected(table, table, other, False)
    _update(result, each_kind(other, lambda one: _selected(table, one, table, False)))
    return result


@member("difference_update", Kind.SET, takes="iterable")
def _difference_update(table: Any, other: Any, /) -> None:
    for key in each_kind(other, lambda one: list(_members(one))):
        _discard(table, key)


@member("issubset", *SETS, takes="iterable")
def _issubset(table: Any, other: Any, /) -> bool:
    other = _as_set(other)
    return all(key in other for key in keys_of(table))


@member("issuperset", *SETS, takes="iterable")
def _issuperset(table: Any, other: Any, /) -> bool:
    return each_kind(other, lambda one: all(key in table for key in _members(one)))


@member("isdisjoint", *SETS, takes="iterable")
def _isdisjoint(table: Any, other: Any, /) -> bool:
    return each_kind(other, lambda one: not any(key in table for key in _members(one)))


@routine
def set_operator(name: str, a: Any, b: Any, in_place: bool) -> Any:
    if name == "eq" or name == "ne":
        return (len(a) == len(b) and _issubset(a, b)) == (name == "eq")
    if name == "le" or name == "lt":
        return (name == "le" or len(a) < len(b)) and _issubset(a, b)
    if name == "ge" or name == "gt":
        return (name == "ge" or len(b) < len(a)) and _issubset(b, a)
    if in_place and name == "or_":
        _update(a, b)
        return a
    if name == "or_":
        result = _union(a, b)
    elif name == "and_":
        result = _intersection(a, b)
    else:
        result = _difference(a, b) if name == "sub" else _symmetric_difference(a, b)
    if not in_place:
        return result
    was = _order(a)
    _clear(a)
    _update(a, result)
    _set_order(a, _order(a) if was == ASCENDING else UNORDERED)
    return a

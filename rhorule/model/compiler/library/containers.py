"""Lists, tuples, bounded deques and constant dicts."""

from __future__ import annotations

import copy
from collections import deque
from typing import Any

import numpy as np

from rhorule.agents import imitation
from rhorule.model.compiler import flow, heap, outside, sequences
from rhorule.model.compiler.expressions import OPEN_ENDED
from rhorule.model.compiler.faults import Refusal
from rhorule.model.compiler.library.objects import each_kind, insist, refuse
from rhorule.model.compiler.registry import member, primitive, replaces, routine
from rhorule.model.compiler.translation import Translation
from rhorule.model.compiler.values import Atom, Kind, Origin, Value, integer, known, static

_LISTS = (Kind.LIST, Kind.NEIGHBORS, Kind.PLAYERS)
_CHANGEABLE = (*_LISTS, Kind.DEQUE)
_GROWS = f"a list that a player keeps and only adds to {OPEN_ENDED}"
_UNBOUNDED = f"a deque without maxlen {OPEN_ENDED}"


@primitive
def writable(c: Translation, items: Value) -> None:
    flow.split(c, items, lambda one: sequences.check_writable(c, one))


@primitive
def _growing(c: Translation, items: Value) -> None:
    sequences.check_writable(c, items)
    held = [atom.detail for atom in items.atoms if atom.origin == Origin.HELD]
    is_open = any(("shrinks", site) not in c.facts for site in held)
    if items.kind == Kind.LIST and is_open and c.phase not in ("init", "setup"):
        c.refusals.append(c.refusal(Refusal(_GROWS)))  # and go on, to see whether it shrinks


def _shrinking(c: Translation, items: Value) -> None:
    for atom in items.atoms:
        c.facts.note(("shrinks", atom.detail))


@primitive
def _empty(c: Translation, kind: Value, room: Value) -> Value:
    """A container with room for so many items; that is a deque's maxlen."""
    found, size = outside.CONTAINER_KINDS[kind.constant], sequences.whole(c, room).bits
    return heap.new(c, Atom(found, c.site(found)), size, size)


@primitive
def push(c: Translation, items: Value, item: Value) -> None:
    heap.push(c, items, item)


@primitive
def insert_at(c: Translation, items: Value, position: Value, item: Value) -> None:
    item = heap.storable(c, item)
    moved = c.ir.op("sub", heap.lengthen(c, items), position.bits)
    heap.shift(c, items, c.ir.op("add", position.bits, 1), position.bits, moved)
    heap.put(c, items, position.bits, item)


@primitive
def _delete_at(c: Translation, items: Value, index: Value) -> None:
    _shrinking(c, items)
    position = sequences.position_in(c, items, index)
    length = c.ir.op("sub", heap.length(c, items).bits, 1)
    heap.shift(c, items, position, c.ir.op("add", position, 1), c.ir.op("sub", length, position))
    heap.write(c, items.bits, "length", length)


@member("clear", *_CHANGEABLE)
@primitive
def _clear(c: Translation, items: Value) -> None:
    sequences.check_writable(c, items)
    _shrinking(c, items)
    heap.write(c, items.bits, "length", 0)


@member("maxlen", Kind.DEQUE, is_property=True)
@primitive
def _maxlen(c: Translation, items: Value) -> Value:
    return integer(heap.read(c, items.bits, "extra"))


@primitive
def bounds_of(c: Translation, index: Value) -> Value:
    return static(index.static.bounds)


@primitive
def _is_written_out(c: Translation, items: Value) -> Value:
    return known(items.parts is not None)


@replaces(list)
def _list(items: Any = ()) -> list[Any]:
    return [item for item in items]  # noqa: C416


@replaces(tuple)
def _tuple(items: Any = ()) -> Any:
    if _is_written_out(items):
        return items
    result = _empty(tuple, 4)
    for item in items:
        push(result, item)
    return result


@replaces(deque)
def _deque(iterable: Any = (), maxlen: Any = None) -> Any:
    if maxlen is None:
        refuse(_UNBOUNDED)
    if maxlen < 0:
        raise ValueError("maxlen must be non-negative")
    result = _empty(deque, maxlen)
    for item in iterable:
        result.append(item)
    return result


@member("append", *_LISTS)
def _append(items: Any, item: Any) -> None:
    _growing(items)
    push(items, item)


@member("append", Kind.DEQUE)
def _append_right(items: Any, item: Any) -> None:
    writable(items)
    if items.maxlen:
        if len(items) == items.maxlen:
            _delete_at(items, 0)
        push(items, item)


@member("appendleft", Kind.DEQUE)
def _append_left(items: Any, item: Any) -> None:
    writable(items)
    if items.maxlen:
        if len(items) == items.maxlen:
            _delete_at(items, -1)
        insert_at(items, 0, item)


@member("extend", *_CHANGEABLE)
def _extend(items: Any, more: Any) -> None:
    for item in list(more):
        items.append(item)


@routine
def extended(items: Any, more: Any) -> Any:
    items.extend(more)
    return items


@member("insert", *_LISTS)
def _insert(items: Any, index: Any, item: Any) -> None:
    _growing(items)
    insert_at(items, _clamped(index, len(items), 0, len(items)), item)


@member("pop", *_CHANGEABLE)
def _pop(items: Any, index: Any = -1) -> Any:
    writable(items)
    item = items[index]
    _delete_at(items, index)
    return item


@routine
def delete(items: Any, index: Any) -> None:
    if not isinstance(items, (list, deque)):
        raise TypeError("only a list's or a deque's items can be deleted")
    _pop(items, index)


@member("popleft", Kind.DEQUE)
def _pop_left(items: Any) -> Any:
    return _pop(items, 0)


@member("remove", *_CHANGEABLE)
def _remove(items: Any, item: Any) -> None:
    writable(items)
    _delete_at(items, items.index(item))


@member("reverse", *_CHANGEABLE)
def _reverse(items: Any) -> None:
    _refill(items, list(reversed(items)))


@member("sort", *_LISTS)
def _sort(items: Any, *, key: Any = None, reverse: Any = False) -> None:
    _refill(items, sorted(items, key=key, reverse=reverse))


def _refill(items: Any, values: Any) -> None:
    writable(items)
    for position, value in enumerate(values):
        items[position] = value


@member("index", *_CHANGEABLE, Kind.TUPLE)
def _index(items: Any, wanted: Any) -> int:
    for position, item in enumerate(items):
        if item == wanted:
            return position
    raise ValueError(f"{wanted!r} is not in the sequence")


@member("count", *_CHANGEABLE, Kind.TUPLE)
def _count(items: Any, wanted: Any) -> int:
    return sum(bool(item == wanted) for item in items)


@member("copy", *_CHANGEABLE)
def _same_type(like: Any, items: Any = None) -> Any:
    items = like if items is None else items
    if isinstance(like, deque):
        return deque(items, like.maxlen)
    return tuple(items) if isinstance(like, tuple) else list(items)


@replaces(copy.copy)
def _copy(value: Any) -> Any:
    return each_kind(value, lambda one: _copied(one, lambda item: item))


@replaces(imitation.separate)
def _separate(value: Any) -> Any:
    return each_kind(value, lambda one: _copied(one, _separate))


def _copied(value: Any, inner: Any) -> Any:
    if isinstance(value, (list, deque)):
        return _same_type(value, (inner(item) for item in value))
    return value.copy() if isinstance(value, np.ndarray) else value


@replaces(copy.deepcopy)
def _deepcopy(value: Any) -> None:
    refuse("deepcopy is not supported; copy each level, as in [row[:] for row in table]")


@routine
def concatenated(a: Any, b: Any) -> Any:
    return _same_type(a, [*a, *b])


@routine
def repeated(items: Any, times: Any) -> Any:
    return _same_type(items, (item for _ in range(times) for item in items))


@routine
def compare_sequences(compare: Any, a: Any, b: Any) -> Any:
    for position, item in enumerate(a):
        if position == len(b):
            break
        if not item == b[position]:  # noqa: SIM201
            return compare(item, b[position])
    return compare(len(a), len(b))


@routine
def sliced(items: Any, index: Any) -> Any:
    if isinstance(items, deque):
        raise TypeError("sequence index must be integer, not 'slice'")
    return _same_type(items, [items[position] for position in span(index, len(items))])


@routine
def assign_slice(items: Any, index: Any, values: Any) -> None:
    positions, values = span(index, len(items)), list(values)
    insist(
        len(positions) == len(values),
        "assigning to a slice changes the list's length; assign a new list",
    )
    for position, value in zip(positions, values, strict=False):
        items[position] = value


def span(index: Any, length: int) -> range:
    """The positions that a slice takes from so many."""
    start, stop, step = bounds_of(index)
    step = 1 if step is None else step
    low, high = (0, length) if step > 0 else (-1, length - 1)
    start = (low if step > 0 else high) if start is None else _clamped(start, length, low, high)
    stop = (high if step > 0 else low) if stop is None else _clamped(stop, length, low, high)
    return range(start, stop, step)


def _clamped(index: Any, length: int, low: int, high: int) -> Any:
    return range(max(low, min(index + length if index < 0 else index, high)), length + 2)[0]


@member("items", "dict")
@primitive
def _items(c: Translation, table: Value) -> Value:
    return static(tuple(outside.constant(c, pair) for pair in table.constant.items()))


@member("keys", "dict")
def _keys(table: Any) -> Any:
    return list(table)


@member("values", "dict")
def _values(table: Any) -> Any:
    return [value for _, value in table.items()]


@member("get", "dict")
def _get(table: Any, wanted: Any, default: Any = None) -> Any:
    for key, value in table.items():
        if key == wanted:
            return value
    return default


@routine
def look_up(table: Any, wanted: Any) -> Any:
    for key, value in table.items():
        if key == wanted:
            return value
    raise KeyError(wanted)

"""Lists, tuples and bounded deques."""

from __future__ import annotations

import copy
import operator
from collections import deque
from typing import Any

import numpy as np

from rhorule.agents import imitation
from rhorule.model.compiler.frontend import operators, sequences, signatures
from rhorule.model.compiler.frontend.expressions import OPEN_ENDED
from rhorule.model.compiler.ir import flow, heap
from rhorule.model.compiler.ir.refusals import Refusal
from rhorule.model.compiler.ir.registry import member, primitive, replaces, routine
from rhorule.model.compiler.ir.translation import Translation
from rhorule.model.compiler.ir.values import (
    FLOATS,
    HEAP_KINDS,
    NUMBERS,
    ON_HEAP,
    Atom,
    Kind,
    Lazy,
    Origin,
    Value,
    integer,
    known,
    static,
)
from rhorule.model.compiler.library.objects import each_kind, insist, is_exactly, refuse

_LISTS = (Kind.LIST, Kind.NEIGHBORS, Kind.PLAYERS)
_CHANGEABLE = (*_LISTS, Kind.DEQUE)
_GROWS = f"a list that a player keeps and only adds to {OPEN_ENDED}"
_UNBOUNDED = f"a deque without maxlen {OPEN_ENDED}"


@primitive
def writable(c: Translation, items: Value) -> None:
    flow.split(c, items, lambda one: sequences.check_writable(c, one))


@primitive
def _changing(c: Translation, items: Value) -> None:
    """Before a container's length or order changes."""
    sequences.check_writable(c, items)
    if items.kind == Kind.DEQUE:
        heap.write(c, items.bits, "flags", c.ir.op("add", heap.read(c, items.bits, "flags"), 2))


@primitive
def _growing(c: Translation, items: Value) -> None:
    sequences.check_writable(c, items)
    held = [atom.detail for atom in items.atoms if atom.origin == Origin.HELD]
    is_open = any(("shrinks", site) not in c.facts for site in held)
    if items.kind == Kind.LIST and is_open and c.phase not in ("init", "setup"):
        c.refusals.append(c.refusal(Refusal(_GROWS)).trap)  # and go on, to see whether it shrinks


def _shrinking(c: Translation, items: Value) -> None:
    for atom in items.atoms:
        c.facts.note(("shrinks", atom.detail))


@primitive
def _empty(c: Translation, kind: Value, room: Value) -> Value:
    """A container with room for so many items; that is a deque's maxlen."""
    found, size = HEAP_KINDS[kind.constant], sequences.whole(c, room).bits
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
    _changing.emit(c, items)
    _shrinking(c, items)
    _set_length.emit(c, items, known(0))


@primitive
def _set_length(c: Translation, items: Value, length: Value) -> None:
    heap.write(c, items.bits, "length", length.bits)


@member("maxlen", Kind.DEQUE, is_property=True)
@primitive
def _maxlen(c: Translation, items: Value) -> Value:
    maxlen = heap.read(c, items.bits, "extra")
    if any(atom.origin == Origin.SHARED for atom in items.atoms):
        c.require(c.ir.test("sge", maxlen, 0), Refusal, _UNBOUNDED)
    return integer(maxlen)


@primitive
def is_generator(c: Translation, items: Value) -> Value:
    return known(isinstance(items.static, Lazy))


@primitive
def _may_be(c: Translation, kinds: Value, *values: Value) -> Value:
    """Whether each of the values may be a float, or each a container."""
    wanted = FLOATS if kinds.constant is float else ON_HEAP - {Kind.TUPLE}
    return known(all(value.kinds & wanted for value in values))


@primitive
def _is_one_container(c: Translation, a: Value, b: Value) -> Value:
    same = c.ir.both(c.ir.test("eq", a.tag, b.tag), c.ir.test("eq", a.bits, b.bits))
    return operators.boolean(c, c.ir.both(same, c.ir.test("sge", a.tag, int(Kind.LIST))))


def matches(a: Any, b: Any) -> bool:
    """How containers compare their items: an object equals itself, whatever `==` says."""
    if (_may_be(list, a, b) and _is_one_container(a, b)) or a == b:
        return True
    if _may_be(float, a, b) and isinstance(a, float) and isinstance(b, float):
        insist(a == a or b == b, "whether a NaN is found depends on its identity; use math.isnan")
    return False


@primitive
def bounds_of(c: Translation, index: Value) -> Value:
    return static(index.static.bounds)


@primitive
def _is_written_out(c: Translation, items: Value) -> Value:
    return known(items.parts is not None)


@replaces(list, takes="iterable")
def _list(items: Any = ()) -> list[Any]:
    return [item for item in items]  # noqa: C416


@replaces(tuple, takes="iterable")
def _tuple(items: Any = ()) -> Any:
    if _is_written_out(items):
        return items
    result = _empty(tuple, 4)
    for item in items:
        push(result, item)
    return result


@replaces(deque, takes="iterable:iterable maxlen:whole|none")
def _deque(iterable: Any = (), maxlen: Any = None) -> Any:
    if maxlen is None:
        refuse(_UNBOUNDED)
    if isinstance(maxlen, np.int64):
        raise TypeError("an integer is required")
    if maxlen < 0:
        raise ValueError("maxlen must be non-negative")
    result = _empty(deque, maxlen)
    for item in iterable:
        result.append(item)
    return result


@member("append", *_LISTS, takes="any")
def _append(items: Any, item: Any) -> None:
    _growing(items)
    push(items, item)


@member("append", Kind.DEQUE, takes="any")
def _append_right(items: Any, item: Any) -> None:
    _changing(items)
    if items.maxlen:
        if len(items) == items.maxlen:
            _delete_at(items, 0)
        push(items, item)


@member("appendleft", Kind.DEQUE, takes="any")
def _append_left(items: Any, item: Any) -> None:
    _changing(items)
    if items.maxlen:
        if len(items) == items.maxlen:
            _delete_at(items, -1)
        insert_at(items, 0, item)


@member("extend", *_CHANGEABLE, takes="iterable")
def _extend(items: Any, more: Any) -> None:
    # A generator may look at the items that it has already added.
    for item in more if is_generator(more) else list(more):
        items.append(item)


@routine
def extended(items: Any, more: Any) -> Any:
    items.extend(more)
    return items


@member("insert", *_LISTS, takes="whole any")
def _insert(items: Any, index: Any, item: Any) -> None:
    _growing(items)
    insert_at(items, _clamped(index, len(items), 0, len(items)), item)


@member("pop", *_LISTS, takes="whole")
@member("pop", Kind.DEQUE)
def _pop(items: Any, index: Any = -1) -> Any:
    _changing(items)
    item = items[index]
    _delete_at(items, index)
    return item


@replaces(operator.delitem, takes="sized whole")
def _delete(items: Any, index: Any) -> None:
    insist(isinstance(items, (list, deque)), "only a list's or a deque's items can be deleted")
    each_kind(items, lambda one: _pop(one, index))


@member("popleft", Kind.DEQUE)
def _pop_left(items: Any) -> Any:
    return _pop(items, 0)


@member("remove", *_CHANGEABLE, takes="any")
def _remove(items: Any, item: Any) -> None:
    _changing(items)
    _delete_at(items, items.index(item))


@member("reverse", *_CHANGEABLE)
def _reverse(items: Any) -> None:
    _refill(items, list(reversed(items)))


@member("sort", *_LISTS, takes="key:function|none reverse:whole")
def _sort(items: Any, *, key: Any = None, reverse: Any = False) -> None:
    writable(items)
    values = list(items)
    _set_length(items, 0)  # as the key finds it in Python
    values = sorted(values, key=key, reverse=reverse)
    if items:
        raise ValueError("list modified during sort")
    _set_length(items, len(values))
    _refill(items, values)


def _refill(items: Any, values: Any) -> None:
    _changing(items)
    for position, value in enumerate(values):
        items[position] = value


@member("index", *_CHANGEABLE, Kind.TUPLE, takes="any")
def _index(items: Any, wanted: Any) -> int:
    for position, item in enumerate(items):
        if matches(item, wanted):
            return position
    raise ValueError(f"{wanted!r} is not in the sequence")


@member("count", *_CHANGEABLE, Kind.TUPLE, takes="any")
def _count(items: Any, wanted: Any) -> int:
    return sum(matches(item, wanted) for item in items)


@member("copy", *_CHANGEABLE)
def _same_type(like: Any, items: Any = None) -> Any:
    items = like if items is None else items
    if isinstance(like, deque):
        return deque(items, like.maxlen)
    return tuple(items) if isinstance(like, tuple) else list(items)


@replaces(copy.copy, takes="any")
def _copy(value: Any) -> Any:
    return each_kind(value, lambda one: _copied(_copyable(one), lambda item: item))


@primitive
def _copyable(c: Translation, value: Value) -> Value:
    is_own_copy = value.is_constant and copy.copy(value.constant) is value.constant
    if not (is_own_copy or sequences.is_sequence(value) or value.kinds <= NUMBERS | ON_HEAP):
        raise Refusal(
            f"a {signatures.describe(value)} cannot be copied; copy the attributes that you need"
        )
    return value


@primitive
def _copied_table(c: Translation, table: Value, inner: Value) -> Value:
    return c.call("copied_table", table, inner)


@replaces(imitation.separate, takes=None)
def _separate(value: Any) -> Any:
    return each_kind(value, lambda one: _copied(one, _separate))


def _copied(value: Any, inner: Any) -> Any:
    if isinstance(value, (list, deque)):
        return _same_type(value, (inner(item) for item in value))
    if is_exactly(value, dict) or is_exactly(value, set):
        return _copied_table(value, inner)
    return value.copy() if isinstance(value, np.ndarray) else value


@replaces(copy.deepcopy, takes=None)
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
    if (compare is operator.eq or compare is operator.ne) and len(a) != len(b):
        return compare is operator.ne
    for position, item in enumerate(a):
        if position == len(b):
            break
        if not matches(item, b[position]):
            is_equality = compare is operator.eq or compare is operator.ne
            return compare is operator.ne if is_equality else compare(item, b[position])
    return compare(len(a), len(b))


@routine
def sliced(items: Any, index: Any) -> Any:
    if isinstance(items, deque):
        raise TypeError("sequence index must be integer, not 'slice'")
    return _same_type(items, [items[position] for position in span(index, len(items))])


@routine
def sliced_range(items: Any, index: Any) -> Any:
    positions = span(index, len(items))
    first, step = _start_and_step(items)
    start, stride = _start_and_step(positions)
    first, step = first + start * step, step * stride
    return range(first, first + step * len(positions), step)


@primitive
def _start_and_step(c: Translation, items: Value) -> Value:
    return static((items.static.start, items.static.step))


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
    step = 1 if step is None else operator.index(step)
    low, high = (0, length) if step > 0 else (-1, length - 1)
    start = (low if step > 0 else high) if start is None else _clamped(start, length, low, high)
    stop = (high if step > 0 else low) if stop is None else _clamped(stop, length, low, high)
    return range(start, stop, step)


def _clamped(index: Any, length: int, low: int, high: int) -> Any:
    index = operator.index(index)
    return max(low, min(index + length if index < 0 else index, high))

"""Lists, tuples and deques."""

from __future__ import annotations

import copy
import operator
from collections import Counter, defaultdict, deque
from typing import Any

import numpy as np

from rhorule.agents import imitation
from rhorule.model.compiler.frontend import operators, sequences, signatures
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
    Slice,
    Value,
    integer,
    known,
    static,
)
from rhorule.model.compiler.library.objects import each_kind, insist, is_exactly, refuse

_LISTS = (Kind.LIST, Kind.NEIGHBORS, Kind.PLAYERS)
_CHANGEABLE = (*_LISTS, Kind.DEQUE)
_TWICE = "deepcopy meets one container twice; copy each level, as in [row[:] for row in table]"
_NOT_ADDED = "an edited list of neighbours drops those that are added again; write list(...) + ..."
_LONGEST_SHIFTED = 32  # A longer container drops its first item by beginning one item later.


@primitive
def writable(c: Translation, items: Value) -> None:
    flow.split(c, items, lambda one: sequences.check_writable(c, one))


@primitive
def _changing(c: Translation, items: Value) -> None:
    """Before a container's length or order changes."""
    sequences.check_writable(c, items)
    if items.kind == Kind.DEQUE:
        heap.count_change(c, items)


def _shrinking(c: Translation, items: Value) -> None:
    for atom in items.atoms:
        c.facts.note(("shrinks", atom.detail))


@primitive
def empty(c: Translation, kind: Value, room: Value) -> Value:
    """A container with room for so many items. That is a deque's maxlen, or −1 for none."""
    found, size = HEAP_KINDS[kind.constant], sequences.whole(c, room).bits
    room_made = c.ir.select(c.ir.test("ule", size, _LONGEST_SHIFTED), size, 8)
    return heap.new(c, Atom(found, c.site(found)), room_made, size)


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
def delete_at(c: Translation, items: Value, index: Value) -> None:
    _shrinking(c, items)
    position = sequences.position_in(c, items, index)
    length = c.ir.op("sub", heap.length(c, items).bits, 1)

    def skip_first() -> None:
        for name, change in (("items", 2), ("capacity", -1)):
            heap.write(c, items.bits, name, c.ir.op("add", heap.read(c, items.bits, name), change))

    def shift() -> None:
        after = c.ir.op("add", position, 1)
        heap.shift(c, items, position, after, c.ir.op("sub", length, position))

    is_first = c.ir.test("eq", position, 0)
    flow.fork(c, c.ir.both(is_first, c.ir.test("sgt", length, _LONGEST_SHIFTED)), skip_first, shift)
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


@primitive
def _limit(c: Translation, items: Value) -> Value:
    return integer(heap.read(c, items.bits, "extra"))


@member("maxlen", Kind.DEQUE, is_property=True)
def _maxlen(items: Any) -> Any:
    return None if _limit(items) < 0 else _limit(items)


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
    result = empty(tuple, 4)
    for item in items:
        push(result, item)
    return result


@replaces(deque, takes="iterable:iterable maxlen:whole|none")
def _deque(iterable: Any = (), maxlen: Any = None) -> Any:
    if isinstance(maxlen, np.int64):
        raise TypeError("an integer is required")
    result = empty(deque, each_kind(maxlen, _as_limit))
    for item in iterable:
        result.append(item)
    return result


def _as_limit(maxlen: Any) -> int:
    if maxlen is not None and maxlen < 0:
        raise ValueError("maxlen must be non-negative")
    return -1 if maxlen is None else int(maxlen)


@member("append", *_LISTS, takes="any")
def _append(items: Any, item: Any) -> None:
    writable(items)
    push(items, item)


@member("append", Kind.DEQUE, takes="any")
def _append_right(items: Any, item: Any) -> None:
    _changing(items)
    if _limit(items):
        if len(items) == _limit(items):
            delete_at(items, 0)
        push(items, item)


@member("appendleft", Kind.DEQUE, takes="any")
def _append_left(items: Any, item: Any) -> None:
    _changing(items)
    if _limit(items):
        if len(items) == _limit(items):
            delete_at(items, -1)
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
    writable(items)
    insert_at(items, _clamped(index, len(items), 0, len(items)), item)


@member("pop", *_LISTS, takes="whole")
@member("pop", Kind.DEQUE)
def _pop(items: Any, index: Any = -1) -> Any:
    _changing(items)
    item = items[index]
    delete_at(items, index)
    return item


@replaces(operator.delitem, takes="sized any")
@routine
def delete_item(items: Any, index: Any) -> None:
    each_kind(items, lambda one: _delete(one, index))


def _delete(items: Any, index: Any) -> None:
    if isinstance(items, dict):
        by_routine("delete_entry", items, index)
        return
    if not isinstance(items, (list, deque)):
        refuse("only the items of a list, a deque or a dict can be deleted; build a new one")
    if is_slice(index) and isinstance(items, list):
        gone = span(index, len(items))
        _replace_all(items, [item for k, item in enumerate(items) if k not in gone])
    else:
        _pop(items, operator.index(index))


def _replace_all(items: Any, values: Any) -> None:
    items.clear()
    for value in values:
        push(items, value)


@primitive
def by_routine(c: Translation, name: Value, *values: Value) -> Value:
    """Call a routine of a module that builds on this one."""
    return c.call(name.constant, *values)


@primitive
def is_slice(c: Translation, index: Value) -> Value:
    return known(isinstance(index.static, Slice))


@routine
def repeated_in_place(items: Any, times: Any) -> Any:
    insist(isinstance(items, list), "only a list can be repeated in place; assign the result")
    _replace_all(items, repeated(items, operator.index(times)))
    return items


@routine
def split_at_star(items: Any, before: int, after: int) -> Any:
    values = list(items)
    if len(values) < before + after:
        raise ValueError("not enough values to unpack")
    return values[:before], values[before : len(values) - after], values[len(values) - after :]


@member("popleft", Kind.DEQUE)
def _pop_left(items: Any) -> Any:
    return _pop(items, 0)


@member("remove", *_CHANGEABLE, takes="any")
def _remove(items: Any, item: Any) -> None:
    _changing(items)
    delete_at(items, items.index(item))


@member("reverse", *_CHANGEABLE)
def _reverse(items: Any) -> None:
    _refill(items, list(reversed(items)))


@member("sort", *_LISTS, takes="key:function|none reverse:whole")
def _sort(items: Any, *, key: Any = None, reverse: Any = False) -> None:
    writable(items)
    values = list(items)
    _set_length(items, 0)  # In Python too, the key function finds the list empty.
    values = _uncaught(lambda: sorted(values, key=key, reverse=reverse))
    if items:
        raise ValueError("list modified during sort")
    _set_length(items, len(values))
    _refill(items, values)


@primitive
def _uncaught(c: Translation, work: Value) -> Value:
    """After an error in this work, a list would not be as Python leaves it."""
    with c.catching(Exception if c.handlers else c.catches):
        return c.invoke(c, work, (), {})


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
        result = empty(deque, _limit(like))
        for item in items:
            result.append(item)
        return result
    return tuple(items) if isinstance(like, tuple) else list(items)


@replaces(copy.copy, takes="any")
def _copy(value: Any) -> Any:
    return each_kind(value, lambda one: _copied(_copyable(one), lambda item: item))


@primitive
def _copyable(c: Translation, value: Value) -> Value:
    is_own_copy = value.is_constant and copy.copy(value.constant) is value.constant
    if not (
        is_own_copy
        or sequences.is_sequence(value)
        or value.kinds <= NUMBERS | ON_HEAP | {Kind.TEXT}
    ):
        raise Refusal(
            f"a {signatures.describe(value)} cannot be copied; copy the attributes that you need"
        )
    return value


@primitive
def _is_record(c: Translation, value: Value) -> Value:
    return known(value.kind == Kind.RECORD)


@replaces(imitation.separate, takes=None)
def _separate(value: Any) -> Any:
    return each_kind(value, _separate_one)


def _separate_one(value: Any) -> Any:
    if _is_record(value):
        return value
    is_shallow = isinstance(value, dict) and not is_exactly(value, dict)
    return _copied(value, (lambda item: item) if is_shallow else _separate)


def _copied(value: Any, inner: Any) -> Any:
    if isinstance(value, (list, deque)):
        return _same_type(value, (inner(item) for item in value))
    if is_exactly(value, dict) or is_exactly(value, defaultdict) or is_exactly(value, Counter):
        return by_routine("copied_dict", value, inner)
    if is_exactly(value, set):
        return by_routine("copied_set", value)
    if _is_record(value):
        return by_routine("copied_record", value, inner)
    return value.copy() if isinstance(value, np.ndarray) else value


@replaces(copy.deepcopy, takes=None)
def _deepcopy(value: Any) -> Any:
    return _copied_deeply(value, [])


def _copied_deeply(value: Any, seen: Any) -> Any:
    def copy_one(one: Any) -> Any:
        if _may_be(list, _copyable(one)):
            insist(not any(_is_one_container(one, other) for other in seen), _TWICE)
            seen.append(one)
        if isinstance(one, tuple) and not _is_record(one):
            return tuple([_copied_deeply(item, seen) for item in one])
        return _copied(one, lambda item: _copied_deeply(item, seen))

    return each_kind(value, copy_one)


@routine
def concatenated(a: Any, b: Any) -> Any:
    if _may_be_edited(a) and _limit(a) == heap.EDITED:
        insist(not any(item in b for item in a), _NOT_ADDED)
    return _same_type(a, [*a, *b])


@primitive
def _may_be_edited(c: Translation, items: Value) -> Value:
    return known(c.request.rewires and items.kinds == {Kind.LIST})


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
    if len(positions) != len(values):
        first, step = _start_and_step(positions)
        if step != 1:
            raise ValueError("an extended slice takes as many values as it has places")
        _replace_all(items, [*items[:first], *values, *items[first + len(positions) :]])
        return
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

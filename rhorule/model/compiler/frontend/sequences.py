"""Lengths, items and loops, alike for containers, neighbours, ranges and generators."""

from __future__ import annotations

import operator
from collections import deque
from collections.abc import Callable
from enum import EnumType
from functools import partial
from typing import Any

from rhorule.model.compiler.domain import columns, topology
from rhorule.model.compiler.frontend import constants, signatures
from rhorule.model.compiler.frontend.signatures import describe
from rhorule.model.compiler.ir import flow, heap
from rhorule.model.compiler.ir.refusals import Refusal
from rhorule.model.compiler.ir.translation import Translation
from rhorule.model.compiler.ir.values import (
    CONTAINERS,
    SEQUENCES,
    TABLES,
    DictView,
    Kind,
    Known,
    Lazy,
    Operand,
    Origin,
    Range,
    Slice,
    Value,
    as_number,
    integer,
    known,
    static,
)

NETWORK_EDIT = "it edits the network, which the fast engine holds fixed; work on a copy of the list"
_SHARED = (
    "it changes a container that all players share; give each its own in setup, as with list(...)"
)
_INDICES = {Kind.BOOL, Kind.INT, Kind.NP_INT}


def is_sequence(value: Value) -> bool:
    return value.parts is not None or isinstance(value.static, Range) or value.kinds <= SEQUENCES


def plain(c: Translation, value: Value) -> Value:
    """A named tuple as a tuple, and an `OrderedDict` or the like as a dict, to be read."""
    if isinstance(value.static, Known):
        if signatures.is_named_tuple(value.constant):
            return constants.constant(c, tuple(value.constant))
        if type(value.constant) in signatures.OTHER_DICTS:
            return constants.computed(c, dict, value)
    return value


def in_order(c: Translation, items: Value) -> Value:
    """What a loop goes through, as a sequence: a dict's keys, a text's letters, and so on."""
    if items.kinds & {Kind.OBJECT, *TABLES} and not flow.is_plain(items):
        return flow.split(c, items, partial(in_order, c))
    items = plain(c, items)
    if isinstance(items.static, Known) and type(items.constant) is str:
        return constants.constant(c, tuple(items.constant))
    if isinstance(items.static, DictView):
        table, part = plain(c, items.static.table), items.static.part
    elif items.kinds <= TABLES:
        table, part = items, "keys"
    else:
        return items
    if constants.is_short(c, table):
        return constants.computed(c, _PARTS[part], table)
    keys, values = (heap.part(c, table, kind) for kind in (Kind.TUPLE, Kind.LIST))
    return c.call("paired", keys, values) if part == "items" else (keys, values)[part == "values"]


_PARTS: dict[str, Callable[[Any], tuple]] = {
    "keys": tuple,
    "values": lambda table: tuple(table.values()),
    "items": lambda table: tuple(table.items()),
}


def length(c: Translation, sequence: Value) -> Value:
    if isinstance(sequence.static, Range):
        return sequence.static.length
    if sequence.parts is not None:
        return known(len(sequence.parts))
    if sequence.kinds <= CONTAINERS:
        return heap.length(c, sequence)
    if not flow.is_plain(sequence):
        return flow.split(c, sequence, partial(length, c))
    if sequence.kind == Kind.NEIGHBORS:
        return integer(topology.degree(c, sequence.bits))
    if sequence.kind == Kind.PLAYERS:
        return integer(c.ir.fixed("n"))
    if isinstance(sequence.static, DictView):
        sequence = sequence.static.table
    if (items := in_order(c, sequence)) is not sequence:
        return length(c, items)
    cause = f"a {describe(sequence)} cannot be used as a sequence here; make it a list first"
    signatures.reject(c, iter, [sequence], cause)


def item(c: Translation, sequence: Value, position: Operand) -> Value:
    """The item at a position that is known to be there."""
    if isinstance(sequence.static, Range):
        start, step = sequence.static.start.bits, sequence.static.step.bits
        return integer(c.ir.op("add", start, c.ir.op("mul", position, step)))
    if (parts := sequence.parts) is not None:
        if type(position) is int:
            return parts[position]
        cases = [
            (partial(c.ir.test, "eq", position, k), partial(parts.__getitem__, k))
            for k in range(len(parts))
        ]
        return flow.switch(c, cases)
    if sequence.kinds <= CONTAINERS:
        return heap.item(c, sequence, position)
    if not flow.is_plain(sequence):
        return flow.split(c, sequence, lambda one: item(c, one, position))
    if sequence.kind == Kind.NEIGHBORS:
        return topology.neighbor(c, sequence.bits, position)
    if sequence.kind == Kind.PLAYERS:
        return topology.player_at(c, position)
    cause = f"a {describe(sequence)} cannot be used as a sequence here; make it a list first"
    signatures.reject(c, iter, [sequence], cause)


def get_item(c: Translation, sequence: Value, index: Value) -> Value:
    if not flow.is_plain(sequence):
        return flow.split(c, sequence, lambda one: get_item(c, one, index))
    if sequence.static == constants.Part("own") and index.is_constant:
        return constants.own_parameter(c, index.constant)
    if isinstance(sequence.static, Known):
        return _of_object(c, sequence, index)
    if sequence.kind == Kind.DICT:
        return c.call("look_up", sequence, index, known(False))
    if not is_sequence(sequence):
        cause = f"a {describe(sequence)} cannot be indexed; make it a list first"
        signatures.reject(c, operator.getitem, [sequence, known(0)], cause)
    if sequence.kind == Kind.ARRAY and not index.kinds <= {Kind.INT, Kind.NP_INT}:
        return flow.split(c, index, lambda x: c.call("select_from_array", sequence, _index(c, x)))
    if not isinstance(index.static, Slice):
        return item(c, sequence, position_in(c, sequence, index))
    bounds = index.static.bounds
    if sequence.parts is not None and all(bound.is_constant for bound in bounds):
        return static(sequence.parts[_folded_slice(c, bounds)])
    if isinstance(sequence.static, Range):
        return c.call("sliced_range", sequence, index)
    return c.call("sliced", sequence, index)


def _of_object(c: Translation, thing: Value, index: Value) -> Value:
    found = thing.constant
    if any(found is kind for kind in (list, tuple, deque)):  # as in deque[float]
        return thing
    if type(found) in signatures.OTHER_DICTS:
        has_default = known(hasattr(found, "__missing__"))
        return c.call("look_up", plain(c, thing), index, has_default)
    if isinstance(found, EnumType):
        return c.call("look_up", constants.computed(c, _members, thing), index, known(False))
    if signatures.is_named_tuple(found):
        return get_item(c, plain(c, thing), index)
    if type(found) is not str:
        cause = f"a {describe(thing)} cannot be indexed; use a list, an array or a plain dict"
        signatures.reject(c, operator.getitem, [thing, index], cause)
    if not isinstance(index.static, Slice):
        return get_item(c, in_order(c, thing), index)
    if not all(bound.is_constant for bound in index.static.bounds):
        raise Refusal("a text can only be sliced at fixed places; use a list of numbers")
    return known(found[_folded_slice(c, index.static.bounds)])


def _members(kind: EnumType) -> dict[str, Any]:
    return dict(kind.__members__)


def _folded_slice(c: Translation, bounds: tuple[Value, ...]) -> slice:
    start, stop, step = (x.constant if x == known(None) else whole(c, x).bits for x in bounds)
    c.require(step != 0, ValueError, "slice step cannot be zero")
    return slice(start, stop, step)


def _index(c: Translation, index: Value) -> Value:
    return as_number(plain(c, index))


def set_item(c: Translation, sequence: Value, index: Value, value: Value) -> None:
    if not flow.is_plain(sequence):
        flow.split(c, sequence, lambda one: set_item(c, one, index, value))
        return
    check_writable(c, sequence)
    if sequence.kind == Kind.ARRAY:
        flow.split(c, index, lambda x: c.call("assign_in_array", sequence, _index(c, x), value))
    elif isinstance(index.static, Slice) and sequence.kind == Kind.LIST:
        c.call("assign_slice", sequence, index, value)
    else:
        heap.put(c, sequence, position_in(c, sequence, index), value)


def position_in(c: Translation, sequence: Value, index: Value) -> Operand:
    ir, position, size = c.ir, whole(c, index).bits, length(c, sequence).bits
    position = ir.select(ir.test("slt", position, 0), ir.op("add", position, size), position)
    c.require(
        ir.test("ult", position, size), IndexError, f"{describe(sequence)} index out of range"
    )
    return position


def whole(c: Translation, index: Value) -> Value:
    """`operator.index`."""
    index = as_number(index)
    if index.kinds <= _INDICES:
        return integer(index.bits)
    if not flow.is_plain(index):
        return flow.split(c, index, partial(whole, c))
    cause = f"a {describe(index)} is used as a whole number; convert it with int()"
    signatures.reject(c, operator.index, [index], cause)


def check_writable(c: Translation, container: Value) -> None:
    """Before any change to a container of one kind."""
    if container.kind in (Kind.NEIGHBORS, Kind.PLAYERS):
        raise Refusal(NETWORK_EDIT)
    if container.kind not in (Kind.LIST, Kind.DEQUE, Kind.ARRAY):
        signatures.reject(c, operator.setitem, [container, known(0), known(0)], _SHARED)
    origins = {atom.origin for atom in container.atoms}
    if origins == {Origin.SHARED}:
        raise Refusal(_SHARED)
    if origins & {Origin.SHARED, Origin.VIEW}:
        c.require(c.ir.test("eq", heap.is_shared(c, container), 0), Refusal, _SHARED)
    if origins & {Origin.HELD, Origin.VIEW}:
        columns.side_effect(c)


def lazy(c: Translation, run: Callable[[Callable[[Value], None]], None]) -> Value:
    site = c.site("generator")
    c.variables[site, "unused"] = known(True)
    return static(Lazy(run, site))


def iterate(c: Translation, items: Value, use: Callable[[Value], None]) -> None:
    """Translate a loop. `use` is called in the present frame, as often as code is needed."""
    frame, node = c.frame, c.frame.node
    if isinstance(items.static, Lazy):
        if c.variables.pop((items.static.site, "unused"), None) != known(True):
            raise Refusal("a generator is gone through more than once; make it a list")

        def in_this_frame(value: Value) -> None:
            with c.inside(frame):
                use(value)

        items.static.run(in_this_frame)
    elif (items := in_order(c, items)).parts is not None:
        for number, part in enumerate(items.parts):
            frame.node = node
            with c.copy(number):
                use(part)
    else:
        _count_through(c, items, use)
    frame.node = node


def changes(c: Translation, items: Value) -> Value:
    """How often a deque has been changed, which Python does not allow during a loop over it."""
    if Kind.DEQUE not in items.kinds:
        return known(0)
    # Offset 0 is always there to be read, and never changes.
    place = c.ir.select(c.ir.test("eq", items.tag, int(Kind.DEQUE)), items.bits, 0)
    return integer(heap.read(c, place, "flags"))


def check_unchanged(c: Translation, items: Value, before: Value) -> None:
    is_same = c.ir.test("eq", changes(c, items).bits, before.bits)
    c.require(is_same, RuntimeError, "deque mutated during iteration")


def _count_through(c: Translation, items: Value, use: Callable[[Value], None]) -> None:
    counter, done, node = (c.site("loop", "items"), "position"), flow.Join(c), c.frame.node
    c.variables[counter], before = known(0), changes(c, items)
    c.facts.carried[counter[0]].setdefault(counter, known(0).atoms)

    def turn() -> None:
        c.frame.node, position = node, c.variables[counter].bits
        check_unchanged(c, items, before)
        flow.fork(c, c.ir.test("slt", position, length(c, items).bits), lambda: None, done.leave)
        c.variables[counter] = integer(c.ir.op("add", position, 1))
        use(item(c, items, position))

    done.take(lambda: flow.loop(c, turn, "items"))
    done.land()
    del c.variables[counter]

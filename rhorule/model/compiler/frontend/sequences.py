"""Lengths, items and loops, alike for containers, neighbours, ranges and generators."""

from __future__ import annotations

import operator
from collections import deque
from collections.abc import Callable
from enum import EnumType
from functools import partial, reduce
from typing import Any

from rhorule.model.compiler.domain import columns, topology
from rhorule.model.compiler.frontend import constants, large_arrays, python_calls, signatures
from rhorule.model.compiler.frontend.signatures import describe
from rhorule.model.compiler.ir import flow, heap
from rhorule.model.compiler.ir.refusals import Refusal
from rhorule.model.compiler.ir.registry import MEMBERS
from rhorule.model.compiler.ir.translation import MODELS_CONTAINERS, WANTED, Translation
from rhorule.model.compiler.ir.values import (
    CONTAINERS,
    DICTS,
    SEQUENCES,
    SETS,
    TABLES,
    WITH_FIELDS,
    Agents,
    DictView,
    Kind,
    Known,
    Lazy,
    Operand,
    Origin,
    Pairs,
    Part,
    Range,
    Slice,
    Value,
    as_number,
    integer,
    known,
    of_kind,
    static,
)
from rhorule.model.compiler.runtime.records import is_named_tuple_class

NETWORK_EDIT = "it changes a list of neighbours; edit model.grid.G, or work on list(...) of it"
_SHARED = (
    "it changes a container that all players share; keep it on the model, or give each player its"
    " own, as with list(...)"
)
_CHANGED_IN_LOOP = (
    "a loop changes the keys or nodes that it goes through; loop over a copy, as with list(...)"
)
_INDICES = {Kind.BOOL, Kind.INT, Kind.NP_INT}


def is_sequence(value: Value) -> bool:
    return value.parts is not None or isinstance(value.static, Range) or value.kinds <= SEQUENCES


def plain(c: Translation, value: Value) -> Value:
    """A named tuple as a tuple, an `OrderedDict` as a dict and an `AgentSet` as a list."""
    if isinstance(value.static, Agents):
        return value.static.players
    if value.static in signatures.GRAPH_AND_NODES:
        return static(DictView(of_kind(Kind.PLAYERS, 0), "nodes"))
    if value.kinds == {Kind.RECORD} and flow.is_plain(value):
        kind = c.facts.objects[min(value.atoms).detail]
        if is_named_tuple_class(kind):
            return static(tuple(heap.field(c, value, k) for k in range(len(kind._fields))))
    if isinstance(value.static, Known):
        if signatures.is_named_tuple(value.constant):
            return constants.constant(c, tuple(value.constant))
        if type(value.constant) in signatures.OTHER_DICTS:
            return constants.computed(c, dict, value)
    return value


def in_order(c: Translation, items: Value) -> Value:
    """What a loop goes through, as a sequence: a dict's keys, a text's letters, and so on."""
    if items.kinds & {Kind.OBJECT, Kind.TEXT, *WITH_FIELDS} and not flow.is_plain(items):
        return flow.split(c, items, partial(in_order, c))
    items = plain(c, items)
    if isinstance(items.static, Known) and isinstance(items.constant, str | EnumType):
        return constants.constant(c, tuple(items.constant))
    if items.kinds == {Kind.TEXT}:
        return python_calls.call(c, tuple, [items], name="a loop over a text")
    if isinstance(items.static, DictView) and items.static.part == "nodes":
        return c.call("nodes_in", items.static.table)
    if isinstance(items.static, DictView):
        table, part = plain(c, items.static.table), items.static.part
    elif items.kinds <= TABLES:
        table, part = items, "keys"
    else:
        return items
    if constants.is_short(c, table):
        return constants.computed(c, _PARTS[part], table)
    if table.kinds <= SETS:
        return c.call("set_in_order", table)
    keys, values = (heap.field(c, table, position) for position in (heap.KEYS, heap.VALUES))
    return static(Pairs(keys, values)) if part == "items" else (keys, values)[part == "values"]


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
    if isinstance(sequence.static, Pairs):
        return heap.length(c, sequence.static.keys)
    if large_arrays.is_large(c, sequence):
        return large_arrays.length(c, sequence)
    if sequence.kinds <= CONTAINERS:
        return heap.length(c, sequence)
    if not flow.is_plain(sequence):
        return flow.split(c, sequence, partial(length, c))
    if isinstance(view := plain(c, sequence).static, DictView):
        if Kind.PLAYER in view.table.kinds:
            return c.call("degree_of", view.table)
        sequence = view.table
    if sequence.kind == Kind.NEIGHBORS:
        return integer(topology.degree(c, sequence.bits))
    if sequence.kind == Kind.PLAYERS:
        return integer(c.ir.fixed("n"))
    if sequence.kind in TABLES and not constants.is_short(c, sequence):
        return heap.length(c, heap.field(c, sequence, heap.KEYS))
    if sequence.kind == Kind.TEXT:
        return python_calls.call(c, len, [sequence], name="the length of a text")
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
    if isinstance(pairs := sequence.static, Pairs):
        return static((heap.item(c, pairs.keys, position), heap.item(c, pairs.values, position)))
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
    if sequence.static == Part("own") and index.is_constant:
        return constants.own_parameter(c, index.constant)
    if isinstance(sequence.static, Known):
        return _of_object(c, sequence, index)
    if isinstance(sequence.static, Part) and (sequence.static.name, "[]") in MEMBERS:
        return c.call(MEMBERS[sequence.static.name, "[]"], sequence, index)
    if sequence.kind in DICTS:
        return c.call("look_up", sequence, index)
    if sequence.kind == Kind.TEXT:
        return python_calls.item_of_text(c, sequence, index)
    sequence = plain(c, sequence)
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
    # This is an annotation, such as deque[float].
    if any(found is kind for kind in (list, tuple, deque)):
        return thing
    if type(found) in signatures.OTHER_DICTS:
        return c.call("look_up", plain(c, thing), index)
    if isinstance(found, EnumType):
        return c.call("look_up", constants.computed(c, _members, thing), index)
    if signatures.is_named_tuple(found):
        return get_item(c, plain(c, thing), index)
    if type(found) is not str:
        cause = f"a {describe(thing)} cannot be indexed; use a list, an array or a plain dict"
        signatures.reject(c, operator.getitem, [thing, index], cause)
    if not isinstance(index.static, Slice):
        return get_item(c, in_order(c, thing), index)
    if not all(bound.is_constant for bound in index.static.bounds):
        return python_calls.item_of_text(c, thing, index)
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
    if isinstance(sequence.static, Part) and (sequence.static.name, "[]=") in MEMBERS:
        c.call(MEMBERS[sequence.static.name, "[]="], sequence, index, value)
        return
    if sequence.kind in DICTS:
        c.call("set_entry", sequence, index, value)
        return
    if sequence.kind not in (Kind.LIST, Kind.DEQUE, Kind.ARRAY, Kind.NEIGHBORS, Kind.PLAYERS):
        signatures.reject(c, operator.setitem, [sequence, known(0), known(0)], _SHARED)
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
    origins = {atom.origin for atom in container.atoms}
    if origins & {Origin.SHARED, Origin.VIEW}:
        # It may be one of the model's, which the next program will be able to change.
        c.facts.widen(WANTED, c.facts.cells[MODELS_CONTAINERS])
    if origins == {Origin.SHARED} or container.static is not None:
        raise Refusal(_SHARED)
    if origins & {Origin.SHARED, Origin.VIEW}:
        c.require(c.ir.test("eq", heap.is_shared(c, container), 0), Refusal, _SHARED)
    if origins & {Origin.HELD, Origin.VIEW}:
        columns.side_effect(c)


def lazy(c: Translation, run: Callable[..., None], may_reorder: bool = False) -> Value:
    site = c.site("generator")
    c.variables[site, "unused"] = known(True)
    return static(Lazy(run, site, run if may_reorder else None))


def iterate(c: Translation, items: Value, use: Callable[[Value], None]) -> None:
    """Translate a loop. `use` is called in the present frame, as often as code is needed."""
    frame, node, handlers, source = c.frame, c.frame.node, c.handlers, items
    if isinstance(items.static, Lazy):
        if c.variables.pop((items.static.site, "unused"), None) != known(True):
            raise Refusal("a generator is gone through more than once; make it a list")

        def in_this_frame(value: Value) -> None:
            with c.inside(frame), c.handling(handlers):
                use(value)

        items.static.run(in_this_frame)
    elif (items := in_order(c, items)).parts is not None:
        for number, part in enumerate(items.parts):
            frame.node = node
            with c.copy(number):
                use(part)
    else:
        _count_through(c, items, source, use)
    frame.node = node


def changes(c: Translation, items: Value) -> Value:
    """How often a deque, dict or set has been changed, which no loop over it allows."""
    items = items.static.table if isinstance(items.static, DictView) else items
    if Kind.PLAYER in items.kinds and c.request.rewires:
        # This is `G[node]`. Each edit gives the player a new list, which has another place.
        return integer(columns.load(c, items.bits, columns.LISTED, lambda: known(0)).bits)
    kinds = sorted(items.kinds & {Kind.DEQUE, *TABLES})
    if not kinds or {atom.origin for atom in items.atoms} == {Origin.SHARED}:
        return known(0)
    # Offset 0 is always there to be read, and never changes.
    counts = reduce(c.ir.either, [c.ir.test("eq", items.tag, int(kind)) for kind in kinds])
    return integer(heap.read(c, c.ir.select(counts, items.bits, 0), "flags"))


def check_unchanged(c: Translation, items: Value, before: Value) -> None:
    is_same = c.ir.test("eq", changes(c, items).bits, before.bits)
    if Kind.DEQUE in items.kinds:
        c.require(is_same, RuntimeError, "deque mutated during iteration")
    else:
        c.require(is_same, Refusal, _CHANGED_IN_LOOP)


def _count_through(
    c: Translation, items: Value, source: Value, use: Callable[[Value], None]
) -> None:
    counter, done, node = (c.site("loop", "items"), "position"), flow.Join(c), c.frame.node
    c.variables[counter], before = known(0), changes(c, source)
    c.facts.carried[counter[0]].setdefault(counter, known(0).atoms)

    def turn() -> None:
        c.frame.node, position = node, c.variables[counter].bits
        check_unchanged(c, source, before)
        flow.fork(c, c.ir.test("slt", position, length(c, items).bits), lambda: None, done.leave)
        c.variables[counter] = integer(c.ir.op("add", position, 1))
        use(item(c, items, position))

    done.take(lambda: flow.loop(c, turn, "items"))
    done.land()
    del c.variables[counter]

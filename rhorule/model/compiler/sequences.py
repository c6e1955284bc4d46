"""Lengths, items and loops, alike for containers, neighbours, ranges and generators."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from rhorule.model.compiler import columns, flow, heap, network, outside
from rhorule.model.compiler.faults import Refusal
from rhorule.model.compiler.translation import Translation
from rhorule.model.compiler.values import (
    CONTAINERS,
    PYTHON_TYPES,
    SEQUENCES,
    Kind,
    Known,
    Lazy,
    Operand,
    Origin,
    Range,
    Slice,
    Value,
    integer,
    known,
    static,
)

NETWORK_EDIT = "it edits the network, which the fast engine holds fixed; work on a copy of the list"
_CONSTANT = (
    "it changes a container that all players share; give each its own in setup, as with list(...)"
)
_INDICES = {Kind.BOOL, Kind.INT, Kind.NP_INT}


def describe(value: Value) -> str:
    """A value's type, for messages."""
    if isinstance(value.static, Known):
        return type(value.static.object).__name__
    if value.static is not None:
        return "tuple" if value.parts is not None else type(value.static).__name__.lower()
    return " or ".join(
        sorted({getattr(PYTHON_TYPES.get(k), "__name__", "Player") for k in value.kinds})
    )


def is_sequence(value: Value) -> bool:
    return value.parts is not None or isinstance(value.static, Range) or value.kinds <= SEQUENCES


def length(c: Translation, sequence: Value) -> Value:
    if isinstance(sequence.static, Range):
        return sequence.static.length
    if sequence.static is not None:
        return known(len(_parts(c, sequence)))
    if sequence.kinds <= CONTAINERS:
        return heap.length(c, sequence)
    if not flow.is_plain(sequence):
        return flow.split(c, sequence, partial(length, c))
    if sequence.kind == Kind.NEIGHBORS:
        return integer(network.degree(c, sequence.bits))
    if sequence.kind == Kind.PLAYERS:
        return integer(c.ir.fixed("n"))
    c.fail(TypeError, f"a value of type {describe(sequence)} has no length and no items")


def item(c: Translation, sequence: Value, position: Operand) -> Value:
    """The item at a position that is known to be there."""
    if isinstance(sequence.static, Range):
        start, step = sequence.static.start.bits, sequence.static.step.bits
        return integer(c.ir.op("add", start, c.ir.op("mul", position, step)))
    if sequence.static is not None:
        parts = _parts(c, sequence)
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
        return network.neighbor(c, sequence.bits, position)
    if sequence.kind == Kind.PLAYERS:
        return network.player_at(c, position)
    c.fail(TypeError, f"a value of type {describe(sequence)} has no items")


def get_item(c: Translation, sequence: Value, index: Value) -> Value:
    if not flow.is_plain(sequence):
        return flow.split(c, sequence, lambda one: get_item(c, one, index))
    if sequence.static == outside.Part("own") and index.is_constant:
        return outside.own_parameter(c, index.constant)
    if isinstance(sequence.static, Known):
        if type(sequence.constant) is dict:
            return c.call("look_up", sequence, index)
        if isinstance(sequence.constant, type):  # as in deque[float]
            return sequence
    if sequence.kind == Kind.ARRAY and not index.kinds <= {Kind.INT, Kind.NP_INT}:
        return flow.split(c, index, lambda one: c.call("select_from_array", sequence, one))
    if not isinstance(index.static, Slice):
        return item(c, sequence, position_in(c, sequence, index))
    bounds = index.static.bounds
    if sequence.parts is not None and all(bound.is_constant for bound in bounds):
        return static(sequence.parts[slice(*(bound.constant for bound in bounds))])
    return c.call("sliced", sequence, index)


def set_item(c: Translation, sequence: Value, index: Value, value: Value) -> None:
    if not flow.is_plain(sequence):
        flow.split(c, sequence, lambda one: set_item(c, one, index, value))
        return
    check_writable(c, sequence)
    if sequence.kind == Kind.ARRAY:
        flow.split(c, index, lambda one: c.call("assign_in_array", sequence, one, value))
    elif isinstance(index.static, Slice) and sequence.kind == Kind.LIST:
        c.call("assign_slice", sequence, index, value)
    else:
        heap.put(c, sequence, position_in(c, sequence, index), value)


def position_in(c: Translation, sequence: Value, index: Value) -> Operand:
    ir, size = c.ir, length(c, sequence).bits
    position = whole(c, index).bits
    position = ir.select(ir.test("slt", position, 0), ir.op("add", position, size), position)
    c.require(
        ir.test("ult", position, size), IndexError, f"{describe(sequence)} index out of range"
    )
    return position


def whole(c: Translation, index: Value) -> Value:
    """`operator.index`."""
    if index.kinds <= _INDICES:
        return integer(index.bits)
    if not flow.is_plain(index):
        return flow.split(c, index, partial(whole, c))
    c.fail(TypeError, f"a value of type {describe(index)} cannot be interpreted as an integer")


def check_writable(c: Translation, container: Value) -> None:
    """Before any change to a container of one kind."""
    if container.kind in (Kind.NEIGHBORS, Kind.PLAYERS):
        raise Refusal(NETWORK_EDIT)
    if isinstance(container.static, Known | outside.Part):
        raise Refusal(_CONSTANT)
    if container.kind not in (Kind.LIST, Kind.DEQUE, Kind.ARRAY):
        c.fail(TypeError, f"a value of type {describe(container)} cannot be changed in place")
    origins = {atom.origin for atom in container.atoms}
    if Origin.VIEW in origins:
        raise Refusal(heap.VIEW)
    if origins == {Origin.CONSTANT}:
        raise Refusal(_CONSTANT)
    if Origin.CONSTANT in origins:
        c.require(c.ir.test("eq", heap.read(c, container.bits, "constant"), 0), Refusal, _CONSTANT)
    if Origin.HELD in origins:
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
    elif items.static is not None and not isinstance(items.static, Range):
        for number, part in enumerate(_parts(c, items)):
            frame.node = node
            with c.copy(number):
                use(part)
    else:
        _count_through(c, items, use)
    frame.node = node


def _count_through(c: Translation, items: Value, use: Callable[[Value], None]) -> None:
    counter, done, node = (c.site("loop", "items"), "position"), flow.Join(c), c.frame.node
    c.variables[counter] = known(0)
    c.facts.carried[counter[0]].setdefault(counter, known(0).atoms)

    def turn() -> None:
        c.frame.node, position = node, c.variables[counter].bits
        flow.fork(c, c.ir.test("slt", position, length(c, items).bits), lambda: None, done.leave)
        c.variables[counter] = integer(c.ir.op("add", position, 1))
        use(item(c, items, position))

    done.take(lambda: flow.loop(c, turn, "items"))
    done.land()
    del c.variables[counter]


def _parts(c: Translation, value: Value) -> tuple[Value, ...]:
    if value.parts is not None:
        return value.parts
    if isinstance(value.static, Known) and isinstance(value.constant, dict | str | tuple):
        return tuple(outside.constant(c, part) for part in value.constant)
    raise Refusal(f"a {describe(value)} cannot be used as a sequence here; make it a list first")

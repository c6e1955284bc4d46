"""Truth, comparisons and operators, for values of any kind."""

from __future__ import annotations

import operator
from enum import Enum
from functools import partial

from rhorule.model.compiler import arithmetic, flow, heap, outside, sequences
from rhorule.model.compiler.faults import Refusal
from rhorule.model.compiler.sequences import describe
from rhorule.model.compiler.translation import Translation
from rhorule.model.compiler.values import (
    FLOATS,
    NUMBERS,
    UNSETTLED,
    WHOLE,
    Condition,
    Kind,
    Known,
    Range,
    Value,
    known,
    of_kind,
    static,
)

_BY_VALUE = FLOATS | {Kind.INT, Kind.NP_INT, Kind.TUPLE}


def boolean(c: Translation, condition: Condition) -> Value:
    return of_kind(Kind.BOOL, c.ir.widen(condition))


def truth(c: Translation, value: Value) -> Condition:
    if value.kinds <= NUMBERS:
        return arithmetic.is_nonzero(c, value)
    if not flow.is_plain(value):
        return truth(c, flow.split(c, value, lambda one: boolean(c, truth(c, one))))
    if value.kind == Kind.ARRAY:
        return truth(c, c.call("only_item", value))
    if sequences.is_sequence(value):
        return c.ir.test("ne", sequences.length(c, value).bits, 0)
    return bool(value.constant) if value.is_constant else True


def identical(c: Translation, a: Value, b: Value) -> Condition:
    if a.static is not None and b.static is not None and a.parts is None:
        return a.static == b.static
    for one, other in ((a, b), (b, a)):
        runs_as = Kind.OBJECT if isinstance(one.static, Known) else Kind.TUPLE
        if one.static is not None and other.static is None and runs_as not in other.kinds:
            return False
    a, b = heap.solid(c, a) or UNSETTLED, heap.solid(c, b) or UNSETTLED
    shared = a.kinds & b.kinds
    if not shared or (shared == {Kind.OBJECT} and not a.atoms & b.atoms):
        return False
    if shared & _BY_VALUE:
        raise Refusal("`is` between numbers or tuples depends on the interpreter; use ==")
    is_none = Kind.NONE in shared and c.ir.test("eq", a.tag, int(Kind.NONE))  # it has no bits
    same_bits = shared == {Kind.NONE} or c.ir.either(is_none, c.ir.test("eq", a.bits, b.bits))
    return c.ir.both(c.ir.test("eq", a.tag, b.tag), same_bits)


def contains(c: Translation, items: Value, wanted: Value) -> Value:
    if Kind.OBJECT in items.kinds:
        return flow.split(c, items, lambda one: contains(c, one, wanted))
    if isinstance(items.static, Range) and items.static.step == known(1) and wanted.kinds <= WHOLE:
        position = c.ir.op("sub", wanted.bits, items.static.start.bits)
        return boolean(c, c.ir.test("ult", position, items.static.length.bits))
    if isinstance(items.static, Known):
        if wanted.is_constant:
            return known(wanted.constant in items.constant)
        if isinstance(items.constant, set | frozenset):
            ordered = sorted(items.constant, key=repr)
            items = static(tuple(outside.constant(c, item) for item in ordered))
        elif isinstance(items.constant, str):
            return flow.split(c, wanted, lambda one: _constant_operation(c, "contains", items, one))
    return c.call("contains", items, wanted)


def unary(c: Translation, name: str, value: Value) -> Value:
    if not flow.is_plain(value):
        return flow.split(c, value, partial(unary, c, name))
    if value.kind in NUMBERS:
        return arithmetic.unary(c, name, value)
    if value.kind == Kind.ARRAY:
        return c.call("mapped", known(getattr(operator, name)), value)
    c.fail(TypeError, f"bad operand type for {name}: {describe(value)}")


def binary(c: Translation, name: str, a: Value, b: Value, in_place: bool = False) -> Value:
    """`operator.<name>(a, b)`, comparisons included."""
    if a.kinds | b.kinds <= NUMBERS:
        return arithmetic.binary(c, name, a, b)
    if not flow.is_plain(a):
        return flow.split(c, a, lambda one: binary(c, name, one, b, in_place))
    if not flow.is_plain(b):
        return flow.split(c, b, lambda one: binary(c, name, a, one, in_place))
    function, kinds = known(getattr(operator, name)), {a.kind, b.kind}
    if in_place and a.kind in (Kind.LIST, Kind.DEQUE, Kind.NEIGHBORS, Kind.PLAYERS):
        if name != "add":
            raise Refusal("only += is supported in place on a list; assign a new list")
        return c.call("extended", a, b)
    if Kind.ARRAY in kinds or (
        kinds & {Kind.NP_BOOL, Kind.NP_INT, Kind.NP_FLOAT}
        and name != "mul"
        and (sequences.is_sequence(a) or sequences.is_sequence(b))
    ):
        result = c.call("elementwise", function, a, b)
        return c.call("overwritten", a, result) if in_place and a.kind == Kind.ARRAY else result
    if a.is_constant and b.is_constant:
        return _constant_operation(c, name, a, b)
    if isinstance(a.static, Range) or isinstance(b.static, Range):
        raise Refusal("operators on a range are not supported; make it a list first")
    if sequences.is_sequence(a) and sequences.is_sequence(b) and describe(a) == describe(b):
        if name in arithmetic.COMPARISONS:
            return c.call("compare_sequences", function, a, b)
        if name == "add" and a.parts is not None and b.parts is not None:
            return static(a.parts + b.parts)
        if name == "add":
            return c.call("concatenated", a, b)
    if name == "mul" and sequences.is_sequence(a) != sequences.is_sequence(b):
        return c.call("repeated", *((a, b) if sequences.is_sequence(a) else (b, a)))
    others = [x.constant for x in (a, b) if isinstance(x.static, Known)]
    if name in ("eq", "ne") and all(
        isinstance(x, str | type | Enum) or callable(x) for x in others
    ):
        same = describe(a) == describe(b) and identical(c, a, b)
        return boolean(c, same if name == "eq" else c.ir.negate(same))
    if others:
        raise Refusal(
            f"this operator is not supported on a {type(others[0]).__name__}; use numbers"
        )
    c.fail(TypeError, f"unsupported operand types for {name}: {describe(a)} and {describe(b)}")


def _constant_operation(c: Translation, name: str, a: Value, b: Value) -> Value:
    try:
        result = getattr(operator, name)(a.constant, b.constant if b.is_constant else None)
    except Exception as error:
        c.fail(type(error), str(error))
    if type(result) is str and len(result) > 200:
        raise Refusal("a string grows without bound; use numbers")
    return outside.constant(c, result)

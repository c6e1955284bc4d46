"""Truth, comparisons and operators, for values of any kind."""

from __future__ import annotations

import operator
from collections import Counter
from functools import partial
from typing import Any

import numpy as np

from rhorule.model.compiler.domain import columns
from rhorule.model.compiler.frontend import (
    arithmetic,
    constants,
    python_calls,
    sequences,
    signatures,
)
from rhorule.model.compiler.frontend.signatures import describe
from rhorule.model.compiler.ir import flow, heap
from rhorule.model.compiler.ir.refusals import Refusal
from rhorule.model.compiler.ir.registry import MEMBERS
from rhorule.model.compiler.ir.translation import Translation
from rhorule.model.compiler.ir.values import (
    DICTS,
    FLOATS,
    NUMBERS,
    NUMPY,
    SETS,
    TABLES,
    UNSETTLED,
    WHOLE,
    Agents,
    Bound,
    Condition,
    DictView,
    Keywords,
    Kind,
    Known,
    Operand,
    Part,
    Range,
    Value,
    as_number,
    is_int_enum,
    known,
    of_kind,
    static,
)

_BY_VALUE = FLOATS | {Kind.INT, Kind.NP_INT, Kind.TUPLE}
_CHANGED_IN_PLACE = (Kind.LIST, Kind.DEQUE, Kind.NEIGHBORS, Kind.PLAYERS)
_LONGEST_TEXT_BUILT_IN = 200


def boolean(c: Translation, condition: Condition) -> Value:
    return of_kind(Kind.BOOL, c.ir.widen(condition))


def truth(c: Translation, value: Value) -> Condition:
    if value.kinds <= NUMBERS:
        return arithmetic.is_nonzero(c, value)
    if not flow.is_plain(value):
        return truth(c, flow.split(c, value, lambda one: boolean(c, truth(c, one))))
    if value.kind == Kind.ARRAY:
        return truth(c, c.call("only_item", value))
    value = sequences.plain(c, value)
    is_sized = value.kind in (*TABLES, Kind.TEXT) or isinstance(value.static, DictView)
    if sequences.is_sequence(value) or is_sized:
        return c.ir.test("ne", sequences.length(c, value).bits, 0)
    if isinstance(value.static, Keywords):
        return bool(value.static.items)
    if value.static in (Part("own"), UNSETTLED.static):
        raise Refusal("the truth of this value is not known here; test for a name or a number")
    return constants.computed(c, bool, value).constant if value.is_constant else True


def identical(c: Translation, a: Value, b: Value) -> Condition:
    for one, other in ((a, b), (b, a)):
        if Kind.BOOL in other.kinds or any(map(is_int_enum, objects_in(c, other))):
            columns.check_types_kept(c, one)
    if a == b and a.is_constant and not c.frame.is_users:  # The library compares with a default.
        return True
    is_of_texts = any(Kind.TEXT in x.kinds and y.kinds - {Kind.NONE} for x, y in ((a, b), (b, a)))
    if is_of_texts and c.frame.is_users:
        raise Refusal("`is` between texts depends on the interpreter; use ==")
    if a.static is not None and b.static is not None and a.parts is None:
        if type(a.static) is type(b.static) and isinstance(a.static, Bound | Range | DictView):
            raise Refusal("`is` between methods or ranges depends on the interpreter; use ==")
        return a.static == b.static
    for one, other in ((a, b), (b, a)):
        runs_as = Kind.OBJECT if isinstance(one.static, Known | Part) else Kind.TUPLE
        if one.static is not None and other.static is None and runs_as not in other.kinds:
            return False
    a, b = heap.solid(c, a) or UNSETTLED, heap.solid(c, b) or UNSETTLED
    shared = a.kinds & b.kinds
    if not shared or (shared == {Kind.OBJECT} and not a.atoms & b.atoms):
        return False
    if shared & (_BY_VALUE | {Kind.STATIC}):
        raise Refusal("`is` between numbers or tuples depends on the interpreter; use ==")
    # None has no bits to compare.
    is_none = Kind.NONE in shared and c.ir.test("eq", a.tag, int(Kind.NONE))
    same_bits = shared == {Kind.NONE} or c.ir.either(is_none, c.ir.test("eq", a.bits, b.bits))
    return c.ir.both(c.ir.test("eq", a.tag, b.tag), same_bits)


def objects_in(c: Translation, value: Value) -> list[Any]:
    """The texts, functions and other objects that a value may be."""
    if isinstance(value.static, Known):
        return [value.constant]
    return [c.facts.objects[atom.detail] for atom in value.atoms if atom.kind == Kind.OBJECT]


def contains(c: Translation, items: Value, wanted: Value) -> Value:
    if not flow.is_plain(items) and items.kinds - {Kind.LIST, Kind.TUPLE, Kind.NEIGHBORS}:
        return flow.split(c, items, lambda one: contains(c, one, wanted))
    if isinstance(items.static, Range) and items.static.step == known(1) and wanted.kinds <= WHOLE:
        position = c.ir.op("sub", wanted.bits, items.static.start.bits)
        return boolean(c, c.ir.test("ult", position, items.static.length.bits))
    if items.static in signatures.GRAPH_AND_NODES:
        return c.call(MEMBERS["graph", "has_node"], items, wanted)
    if isinstance(items.static, DictView) and items.static.part == "keys":
        items = items.static.table
    items = sequences.plain(c, items)
    if items.kinds <= TABLES:
        return c.call("has_key", items, wanted)
    if items.kinds == {Kind.ARRAY}:
        return c.call("array_contains", items, wanted)
    if isinstance(items.static, Known) or items.kinds == {Kind.TEXT}:
        return flow.split(c, wanted, partial(_in_python, c, "contains", items))
    return c.call("contains", items, wanted)


def unary(c: Translation, name: str, value: Value) -> Value:
    if not flow.is_plain(value):
        return flow.split(c, value, partial(unary, c, name))
    value = as_number(value)
    if value.kind in NUMBERS:
        return arithmetic.unary(c, name, value)
    if value.kind == Kind.ARRAY:
        return c.call("mapped", known(getattr(operator, name)), value)
    return _in_python(c, name, value)


def binary(c: Translation, name: str, a: Value, b: Value, in_place: bool = False) -> Value:
    """`operator.<name>(a, b)`, comparisons included."""
    if a.kinds | b.kinds <= NUMBERS and name != "matmul":
        return arithmetic.binary(c, name, a, b)
    if isinstance(a.static, Agents) or isinstance(b.static, Agents):
        raise Refusal("operators are not supported on an AgentSet; use list(...) or set(...) of it")
    is_equality = name in ("eq", "ne")
    if is_equality and _are_labels(c, a, b) and not (a.is_constant and b.is_constant):
        return _equality(c, name, _same_label(c, a, b))
    if not flow.is_plain(a):
        return flow.split(c, a, lambda one: binary(c, name, one, b, in_place))
    if not flow.is_plain(b):
        return flow.split(c, b, lambda one: binary(c, name, a, one, in_place))
    if a.is_constant and b.is_constant and not in_place:
        return _in_python(c, name, a, b)
    if in_place and as_number(a) is not a and sequences.is_sequence(b):
        raise Refusal("an enum cannot be changed in place by a list; assign the result")
    if name == "matmul":
        if in_place or Kind.ARRAY not in (a.kind, b.kind):
            signatures.reject(c, operator.matmul, [a, b], "@ needs an array; write a = a @ b")
        return c.call(np.matmul, a, b)
    if a.kind in TABLES and b.kind in TABLES and (result := _on_tables(c, name, a, b, in_place)):
        return result
    are_records = a.kind == b.kind == Kind.RECORD and signatures.python_type(c, a) is not tuple
    if are_records and name in arithmetic.COMPARISONS:
        return c.call("compare_records", known(getattr(operator, name)), a, b)
    a, b = (as_number(x if _is_other_dict(x) else sequences.plain(c, x)) for x in (a, b))
    if a.kinds | b.kinds <= NUMBERS:
        return arithmetic.binary(c, name, a, b)
    if result := _on_sequences(c, name, a, b, in_place):
        return result
    if is_equality and not (a.is_constant and b.is_constant):
        if isinstance(a.static, Bound) and isinstance(b.static, Bound):
            return _bound_equality(c, name, a.static, b.static)
        types = {_compared_as(c, a), _compared_as(c, b)}
        if None not in types and (len(types) > 1 or types == {object}):
            return _equality(c, name, types == {object} and identical(c, a, b))
    if in_place and any(
        hasattr(signatures.python_type(c, a), f"__i{x}__") for x in (name, name[:-1])
    ):
        raise Refusal(f"this operator cannot change a {describe(a)} in place; assign its result")
    return _in_python(c, name, a, b)


def _on_sequences(c: Translation, name: str, a: Value, b: Value, in_place: bool) -> Value | None:
    function, kinds = known(getattr(operator, name)), {a.kind, b.kind}
    is_sequence = list(map(sequences.is_sequence, (a, b)))
    # numpy's operators come before a list's own `+=`, but a numpy number may count repetitions.
    if Kind.ARRAY in kinds or (kinds & NUMPY and name != "mul" and any(is_sequence)):
        result = c.call("elementwise", function, a, b)
        return c.call("overwritten", a, result) if in_place and a.kind == Kind.ARRAY else result
    if in_place and a.kind in _CHANGED_IN_PLACE and name in ("add", "mul"):
        return c.call("extended" if name == "add" else "repeated_in_place", a, b)
    if isinstance(a.static, Range) or isinstance(b.static, Range):
        return None
    if all(is_sequence) and describe(a) == describe(b):
        if name in arithmetic.COMPARISONS:
            return c.call("compare_sequences", function, a, b)
        if name == "add" and a.parts is not None and b.parts is not None:
            return static(a.parts + b.parts)
        if name == "add":
            return c.call("concatenated", a, b)
    items, times = (a, b) if is_sequence[0] else (b, a)
    if name == "mul" and any(is_sequence) and times.kind in (Kind.BOOL, Kind.INT, Kind.NP_INT):
        return c.call("repeated", items, times)
    return None


def _on_tables(c: Translation, name: str, a: Value, b: Value, in_place: bool) -> Value | None:
    kinds = {a.kind, b.kind}
    if kinds <= SETS and name in ("or_", "and_", "sub", "xor", *arithmetic.COMPARISONS):
        return c.call("set_operator", known(name), a, b, known(in_place and a.kind == Kind.SET))
    if kinds <= DICTS and kinds != {Kind.COUNTER} and name in ("eq", "ne"):
        return _equality(c, name, truth(c, c.call("dicts_are_equal", a, b)))
    if a.kind == Kind.COUNTER and in_place and name in ("add", "sub"):
        return c.call("counted_in_place", a, b, known(name == "add"))
    if kinds == {Kind.DICT} and name == "or_":
        return c.call("merged", a, b, known(in_place))
    return None


def _same_label(c: Translation, a: Value, b: Value) -> Condition:
    """Equal texts have one number, whether or not they were made at run time."""

    def as_object(value: Value) -> tuple[Operand, Operand]:
        value = heap.storable(c, value)
        is_text = Kind.TEXT in value.kinds and c.ir.test("eq", value.tag, int(Kind.TEXT))
        is_none = Kind.NONE in value.kinds and c.ir.test("eq", value.tag, int(Kind.NONE))
        return c.ir.select(is_text, int(Kind.OBJECT), value.tag), c.ir.select(
            is_none, 0, value.bits
        )

    if Kind.TEXT not in a.kinds | b.kinds:
        return identical(c, a, b)
    return c.ir.both(
        *(c.ir.test("eq", x, y) for x, y in zip(as_object(a), as_object(b), strict=True))
    )


def _equality(c: Translation, name: str, same: Condition) -> Value:
    return boolean(c, same if name == "eq" else c.ir.negate(same))


def _bound_equality(c: Translation, name: str, a: Bound, b: Bound) -> Value:
    if a.keywords or b.keywords or {len(a.arguments), len(b.arguments)} != {1}:
        raise Refusal("these functions cannot be compared; compare a name or a number")
    return _equality(c, name, a.function == b.function and identical(c, *a.arguments, *b.arguments))


def _is_other_dict(value: Value) -> bool:
    return isinstance(value.static, Known) and type(value.constant) in signatures.OTHER_DICTS


def _is_label(thing: Any) -> bool:
    """Whether it equals only itself, or another text of the same letters."""
    return type(thing) is str or all(
        getattr(type(thing), name) is getattr(object, name) for name in ("__eq__", "__ne__")
    )


def _are_labels(c: Translation, *values: Value) -> bool:
    return all(
        (isinstance(value.static, Known) or value.kinds <= {Kind.OBJECT, Kind.TEXT, Kind.NONE})
        and all(map(_is_label, objects_in(c, value)))
        for value in values
    )


def _compared_as(c: Translation, value: Value) -> type | None:
    """Values for which this differs are never equal, and None says that nothing is known."""
    if isinstance(value.static, Known):
        equals = type(value.constant).__eq__
        return str if equals is str.__eq__ else object if _is_label(value.constant) else None
    found = signatures.python_type(c, value)
    if value.kind == Kind.RECORD:
        return object if found.__eq__ is object.__eq__ else None
    if isinstance(value.static, DictView | Keywords) or value.static == Part("own"):
        return None
    if value.kind in NUMBERS or found in (set, frozenset):
        return float if value.kind in NUMBERS else set
    if value.kind in DICTS:
        return dict
    return found if sequences.is_sequence(value) or found is str else object


def _in_python(c: Translation, name: str, *values: Value) -> Value:
    """Python itself works with values from outside, and with texts, dicts and records."""
    function = getattr(operator, name)
    if all(constants.is_outside(c, value) for value in values):
        result = constants.computed(c, function, *values)
        is_text = isinstance(result.static, Known) and type(result.constant) is str
        if is_text and len(result.constant) > _LONGEST_TEXT_BUILT_IN:
            return of_kind(Kind.TEXT, c.facts.objects.number(result.constant))
        return result
    if {signatures.python_type(c, value) for value in values} & {str, Counter} or any(
        value.kind == Kind.RECORD for value in values
    ):
        return python_calls.call(c, function, values, name="an operator")
    types = " and ".join(f"a {describe(value)}" for value in values)
    cause = f"this operator is not supported on {types}; use numbers, lists or arrays"
    signatures.reject(c, function, values, cause)

"""What Python gives to dataclasses, named tuples and enums."""

from __future__ import annotations

import dataclasses
import enum
import operator
from typing import Any

from rhorule.model.compiler.frontend import operators, records, sequences
from rhorule.model.compiler.ir import flow, heap
from rhorule.model.compiler.ir.refusals import Refusal
from rhorule.model.compiler.ir.registry import member, primitive, replaces, routine
from rhorule.model.compiler.ir.translation import Translation
from rhorule.model.compiler.ir.values import UNBOUND, Kind, Value, known, static
from rhorule.model.compiler.library.objects import insist
from rhorule.model.compiler.runtime.records import names_of


@routine
@primitive
def compare_records(c: Translation, compare: Value, a: Value, b: Value) -> Value:
    """A dataclass compares its fields as a tuple, and any other instance equals only itself."""
    kind, name = records.class_of(c, a), compare.constant.__name__
    is_equality = name in ("eq", "ne")
    method = f"__{'eq' if is_equality else name}__"
    home = next(base for base in getattr(kind, "__mro__", [object]) if method in vars(base))
    if home is not object and records.class_of(c, b) is kind:
        names = [field.name for field in dataclasses.fields(home) if field.compare]
        first, second = (static(tuple(_field(c, one, x) for x in names)) for one in (a, b))
        return operators.binary(c, name, first, second)
    if not is_equality:
        c.fail(TypeError, "these instances cannot be ordered")
    same = operators.identical(c, a, b)
    return operators.boolean(c, same if compare.constant is operator.eq else c.ir.negate(same))


def _field(c: Translation, record: Value, name: str) -> Value:
    return records.get(c, record, name, lambda: c.fail(AttributeError, f"no attribute {name!r}"))


@routine
@primitive
def copied_record(c: Translation, record: Value, inner: Value) -> Value:
    kind = records.class_of(c, record)
    if any(hasattr(kind, name) for name in ("__copy__", "__deepcopy__")):
        raise Refusal(f"{kind.__name__} has its own way to be copied; call that method")
    twin = records.blank(c, kind)
    for position in range(len(names_of(kind))):
        value = heap.field(c, record, position, may_be_unset=True)
        if value.atoms != UNBOUND.atoms:

            def copy(value: Value = value, position: int = position) -> None:
                copied = c.invoke(c, inner, (value.among(value.atoms - UNBOUND.atoms),), {})
                heap.set_field(c, twin, position, copied)

            with c.copy(position):
                flow.fork(c, c.ir.test("ne", value.tag, 0), copy)
    return twin


@replaces(dataclasses.replace, takes=None)
@member("_replace", "named tuple")
@primitive
def _replace(c: Translation, record: Value, /, **changes: Value) -> Value:
    def use(one: Value) -> Value:
        if one.kind != Kind.RECORD:
            raise Refusal("only an instance that a player has made can be replaced; call its class")
        kind = records.class_of(c, one)
        names = (
            [x.name for x in dataclasses.fields(kind) if x.init]
            if dataclasses.is_dataclass(kind)
            else kind._fields
        )
        return records.construct(c, kind, (), {x: _field(c, one, x) for x in names} | changes)

    return flow.split(c, record, use)


@primitive
def _as_tuple(c: Translation, record: Value) -> Value:
    return sequences.plain(c, record)


@member("_asdict", "named tuple")
def _asdict(record: Any) -> Any:
    return dict(zip(record._fields, _as_tuple(record), strict=True))


@member("count", "named tuple")
def _count(record: Any, wanted: Any) -> int:
    return _as_tuple(record).count(wanted)


@member("index", "named tuple")
def _index(record: Any, wanted: Any) -> int:
    return _as_tuple(record).index(wanted)


@routine
def member_by_value(kind: Any, value: Any) -> Any:
    for one in kind:
        if one == value or one.value == value:
            return one
    insist(_is_plain_enum(kind), "this enum makes members of its own; compare with their values")
    raise ValueError(f"{value!r} is not the value of a member")


@primitive
def _is_plain_enum(c: Translation, kind: Value) -> Value:
    return known(kind.constant._missing_.__func__ is enum.Enum._missing_.__func__)  # type: ignore[attr-defined]

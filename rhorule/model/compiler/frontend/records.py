"""Instances of users' small classes: dataclasses, named tuples, and classes with an `__init__`."""

from __future__ import annotations

import dataclasses
from abc import ABCMeta
from collections.abc import Mapping, Sequence
from functools import partial
from types import FunctionType, MemberDescriptorType
from typing import Any

from rhorule.model.compiler.domain import players
from rhorule.model.compiler.frontend import constants, sequences
from rhorule.model.compiler.frontend.constants import Missing
from rhorule.model.compiler.ir import flow, heap
from rhorule.model.compiler.ir.refusals import Refusal
from rhorule.model.compiler.ir.translation import ABSENT, Translation
from rhorule.model.compiler.ir.values import UNBOUND, Atom, Kind, Value, known, special_methods
from rhorule.model.compiler.runtime.records import is_named_tuple_class, names_of
from rhorule.model.user_code.origins import is_library_code


def class_of(c: Translation, record: Value) -> Any:
    return c.facts.objects[min(record.atoms).detail]


def blank(c: Translation, kind: Any) -> Value:
    number = c.facts.objects.number(kind)
    return heap.with_fields(c, Atom(Kind.RECORD, number), len(names_of(kind)), number)


def is_generated(function: Any) -> bool:
    """Whether `dataclass` or `namedtuple` has written this method."""
    function = getattr(function, "__wrapped__", function)
    return not isinstance(function, FunctionType) or (
        function.__code__.co_filename == "<string>" or is_library_code(function)
    )


def construct(
    c: Translation, kind: Any, arguments: Sequence[Value], keywords: Mapping[str, Value]
) -> Value:
    _check_class(kind)
    record, initialize = blank(c, kind), players.look_up(c, kind, "__init__")
    if is_named_tuple_class(kind):
        defaults = {
            name: partial(constants.constant, c, x) for name, x in kind._field_defaults.items()
        }
        _fill(c, record, names_of(kind), arguments, keywords, defaults)
    elif dataclasses.is_dataclass(kind) and is_generated(initialize):
        fields = dataclasses.fields(kind)
        defaults = {x.name: partial(_default, c, x) for x in fields if _has_default(x)}
        positional = [x.name for x in fields if x.init and not x.kw_only]
        _fill(
            c, record, [x.name for x in fields if x.init], arguments, keywords, defaults, positional
        )
        if (after := players.look_up(c, class_of(c, record), "__post_init__")) is not ABSENT:
            c.call(after, record)
    elif initialize is not object.__init__ or arguments or keywords:
        c.invoke(c, known(initialize), (record, *arguments), keywords)
    return record


def get(
    c: Translation, record: Value, name: str, missing: Missing, after: type | None = None
) -> Value:
    kind = class_of(c, record)
    if not isinstance(kind, type):
        raise Refusal("a function's attributes are not available; keep the value elsewhere")
    found, names = players.look_up(c, kind, name, after), names_of(kind)
    if name == "__class__":
        return known(kind)
    if is_named_tuple_class(kind) and name in names:
        return heap.field(c, record, names.index(name))
    found = ABSENT if isinstance(found, MemberDescriptorType) else found  # It is a slot.
    from_class = partial(players.bind, c, found, record, kind, missing)
    if after or name not in names or isinstance(found, property):
        return from_class()
    value = heap.field(c, record, names.index(name), may_be_unset=True)
    if value.atoms == UNBOUND.atoms:
        return from_class()
    is_set = c.ir.test("ne", value.tag, 0)
    return flow.fork(c, is_set, lambda: value.among(value.atoms - UNBOUND.atoms), from_class)


def put(c: Translation, record: Value, name: str, value: Value) -> None:
    kind = class_of(c, record)
    found = players.look_up(c, kind, name)
    if is_frozen(kind):
        error = AttributeError if is_named_tuple_class(kind) else dataclasses.FrozenInstanceError
        c.fail(error, f"cannot assign to field {name!r}")
    if isinstance(found, property):
        if found.fset is None:
            c.fail(AttributeError, f"property {name!r} of {kind.__name__!r} has no setter")
        c.call(found.fset, record, value)
    elif name not in names_of(kind):
        raise Refusal(f"{kind.__name__} does not declare {name!r}; set it in its __init__ too")
    else:
        sequences.check_writable(c, record)
        heap.set_field(c, record, names_of(kind).index(name), value)


def is_frozen(kind: Any) -> bool:
    options = getattr(kind, "__dataclass_params__", None)
    return is_named_tuple_class(kind) or bool(options and options.frozen)


def _check_class(kind: type) -> None:
    bases = [base for base in kind.__mro__ if base.__module__ not in ("abc", "typing")]
    libraries = {base for base in bases if is_library_code(base)} - {object}
    if type(kind) not in (type, ABCMeta) or libraries - (
        {tuple} if is_named_tuple_class(kind) else set()
    ):
        raise Refusal(
            f"a {kind.__name__} cannot be made in compiled code; use a dataclass or a plain class"
        )
    for base in set(bases) - libraries - {object}:
        hooks = {*special_methods(base), "__new__"} - {"__post_init__"}
        for name in sorted(hooks & vars(base).keys()):
            if not is_generated(getattr(vars(base)[name], "__func__", vars(base)[name])):
                raise Refusal(f"{kind.__name__} defines {name}; use an ordinary method")
    declared = getattr(kind, "__dataclass_fields__", {}).values()
    if getattr(kind, "__abstractmethods__", ()) or any("InitVar" in str(x.type) for x in declared):
        raise Refusal(f"{kind.__name__} is abstract or has an InitVar; use plain fields")


def _has_default(field: dataclasses.Field) -> bool:
    return not (field.default is field.default_factory is dataclasses.MISSING)


def _default(c: Translation, field: dataclasses.Field) -> Value:
    if field.default is not dataclasses.MISSING:
        return constants.constant(c, field.default)
    with c.copy(field.name):
        return c.invoke(c, constants.constant(c, field.default_factory), (), {})


def _fill(
    c: Translation,
    record: Value,
    accepted: Sequence[str],
    arguments: Sequence[Value],
    keywords: Mapping[str, Value],
    defaults: Mapping[str, Any],
    positional: Sequence[str] | None = None,
) -> None:
    kind = class_of(c, record)
    given = dict(zip(accepted if positional is None else positional, arguments, strict=False))
    if (
        len(given) < len(arguments)
        or given.keys() & keywords.keys()
        or keywords.keys() - accepted
        or set(accepted) - {*given, *keywords, *defaults}
    ):
        c.fail(TypeError, f"{kind.__name__}() does not take these arguments")
    given |= keywords
    for position, name in enumerate(names_of(kind)):
        if name in given or name in defaults:
            with c.copy(position):
                heap.set_field(c, record, position, given.get(name) or defaults[name]())

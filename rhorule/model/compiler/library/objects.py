"""Types, attributes by name and operators as functions."""

from __future__ import annotations

import ast
import functools
import math
import operator
from enum import Enum
from functools import partial, reduce
from types import FunctionType, UnionType
from typing import Any

from mesa.agent import AgentSet

from rhorule.model.compiler.domain import columns, players
from rhorule.model.compiler.frontend import (
    attribute_access,
    operators,
    python_calls,
    records,
    scopes,
    sequences,
    signatures,
)
from rhorule.model.compiler.frontend.expressions import OPERATORS
from rhorule.model.compiler.frontend.operators import boolean
from rhorule.model.compiler.ir import flow
from rhorule.model.compiler.ir.refusals import Refusal
from rhorule.model.compiler.ir.registry import Primitive, primitive, replaces
from rhorule.model.compiler.ir.translation import Translation
from rhorule.model.compiler.ir.values import (
    PYTHON_TYPES,
    UNBOUND,
    Agents,
    Bound,
    Condition,
    Kind,
    Range,
    Value,
    known,
    static,
)

_CLASSES = (type, UnionType)
_UNARY = ("neg", "pos", "invert", "abs")


@primitive
def refuse(c: Translation, message: Value) -> None:
    """Refuse the code, if this is compiled at all."""
    raise Refusal(message.constant)


@primitive
def insist(c: Translation, condition: Value, message: Value) -> None:
    """Refuse to go on, if this fails at run time."""
    c.require(operators.truth(c, condition), Refusal, message.constant)


@primitive
def in_python(c: Translation, function: Value, *values: Value) -> Value:
    return python_calls.call(c, function.constant, values)


@primitive
def fact(c: Translation, name: Value) -> Value:
    return known(name.constant in c.facts)


@primitive
def unset(c: Translation) -> Value:
    """A first value for a variable that adds nothing to its kinds."""
    return UNBOUND


@primitive
def each_kind(c: Translation, value: Value, function: Value) -> Value:
    """`function(value)`, compiled apart for each kind, so that its tests of type are constants."""
    return flow.split(c, value, lambda one: c.invoke(c, function, (one,), {}))


@primitive
def is_exactly(c: Translation, value: Value, kind: Value) -> Value:
    return _has_type(c, value, lambda found: found is kind.constant)


@replaces(isinstance, takes="any any")
@primitive
def _isinstance(c: Translation, value: Value, kinds: Value) -> Value:
    if not flow.is_plain(kinds):
        return flow.split(c, kinds, partial(_isinstance.emit, c, value))
    if not all(x.is_constant and isinstance(x.constant, _CLASSES) for x in kinds.parts or [kinds]):
        raise Refusal("isinstance needs classes by name; write them out")
    wanted = tuple(kind.constant for kind in kinds.parts or [kinds])
    if not issubclass(int, wanted) and any(_may_be_int(kind) for kind in wanted):
        columns.check_types_kept(c, value)
    if value.is_constant:
        return known(isinstance(value.constant, wanted))
    return _has_type(c, value, lambda found: issubclass(found, wanted))


def _may_be_int(kind: Any) -> bool:
    kinds = getattr(kind, "__args__", [kind])
    return any(isinstance(x, type) and issubclass(x, int | Enum) for x in kinds)


def _has_type(c: Translation, value: Value, accepts: Any) -> Value:
    if value.kinds == {Kind.OBJECT}:  # The object may be one of thousands of texts.
        answers = set(map(accepts, set(map(type, operators.objects_in(c, value)))))
        if len(answers) == 1:
            return known(answers.pop())
    if not value.kinds <= PYTHON_TYPES.keys():
        return flow.split(c, _type_of(c, value), lambda kind: known(accepts(kind.constant)))
    kinds = {kind for kind in value.kinds if accepts(PYTHON_TYPES[kind])}
    tests: list[Condition] = [c.ir.test("eq", value.tag, int(kind)) for kind in sorted(kinds)]
    return boolean(c, kinds == value.kinds or reduce(c.ir.either, tests or [False]))


@replaces(type, takes="any")
@primitive
def _type(c: Translation, value: Value) -> Value:
    columns.check_types_kept(c, value)
    return _type_of(c, value)


def _type_of(c: Translation, value: Value) -> Value:
    if not flow.is_plain(value):
        return flow.split(c, value, partial(_type_of, c))
    if value.kind == Kind.PLAYER:
        return attribute_access.get(c, value, "__class__")
    if value.kind == Kind.RECORD:
        kind = records.class_of(c, value)
        return known(kind if isinstance(kind, type) else FunctionType)
    if isinstance(value.static, Agents):
        return known(AgentSet)
    if value.static is None:
        return known(PYTHON_TYPES[value.kind])
    if value.is_constant:
        return known(type(value.constant))
    if sequences.is_sequence(value):
        return known(range if isinstance(value.static, Range) else tuple)
    if not c.frame.is_users:  # The library asks only whether a value is a number or a container.
        return known(object)
    raise Refusal(f"the type of a {signatures.describe(value)} is not available; test another way")


@replaces(super, takes=None)
@primitive
def _super(c: Translation, after: Value | None = None, instance: Value | None = None) -> Value:
    if after is None or instance is None:
        first = c.frame.definition.args if isinstance(c.frame.definition, ast.FunctionDef) else None
        if not (first and first.args and "__class__" in c.frame.function.__code__.co_freevars):
            raise Refusal("super() works only in a method's own body; call it there")
        after, instance = scopes.load(c, "__class__"), scopes.load(c, first.args[0].arg)
    if instance.kinds not in ({Kind.PLAYER}, {Kind.RECORD}):
        raise Refusal("super() is not supported here; name the base class")
    return static(attribute_access.Super(after.constant, instance))


@replaces(getattr, takes="any text any")
@primitive
def _getattr(c: Translation, thing: Value, name: Value, default: Value | None = None) -> Value:
    missing = (lambda: default) if default else None
    with c.catching(AttributeError if default else c.catches):
        return flow.split(
            c,
            name,
            lambda text: attribute_access.get(c, thing, _text(text), missing, is_asked=True),
            math.inf,
        )


@replaces(hasattr, takes="any text")
@primitive
def _hasattr(c: Translation, thing: Value, name: Value) -> Value:
    absent = known(players.ABSENT)

    def answer(value: Value) -> Value:
        return boolean(c, c.ir.negate(operators.identical(c, value, absent)))

    with c.catching(AttributeError):
        return flow.split(
            c,
            name,
            lambda text: attribute_access.get(
                c, thing, _text(text), lambda: absent, answer, is_asked=True
            ),
        )


@replaces(setattr, takes="any text any")
@primitive
def _setattr(c: Translation, thing: Value, name: Value, value: Value) -> None:
    flow.split(c, name, lambda text: attribute_access.put(c, thing, _text(text), value), math.inf)


def _text(name: Value) -> str:
    if not (name.is_constant and isinstance(name.constant, str)):
        raise Refusal("an attribute's name must be a string; write it out")
    return name.constant


@replaces(functools.partial, takes=None)
@primitive
def _partial(c: Translation, function: Value, /, *arguments: Value, **keywords: Value) -> Value:
    return static(Bound(function, arguments, tuple(keywords.items())))


@replaces(object.__init__, takes=None)
def _nothing(thing: Any) -> None:
    pass


@replaces(bool, operator.truth, takes="any")
def _bool(value: Any = False) -> bool:
    return not not value  # noqa: SIM208


@replaces(operator.attrgetter, takes="text")
def _attrgetter(name: Any) -> Any:
    insist("." not in name, "attrgetter takes one plain name here; use a lambda")
    return lambda thing: getattr(thing, name)


@replaces(operator.itemgetter, takes="any")
def _itemgetter(index: Any) -> Any:
    return lambda thing: thing[index]


def _operator(name: str) -> Primitive:
    if name in _UNARY:
        return Primitive(lambda c, a: operators.unary(c, name, a))
    return Primitive(lambda c, a, b: operators.binary(c, name, a, b))


for _name in sorted({*OPERATORS.values()} - {"matmul"}):
    _takes = "any" if _name in _UNARY else "any any"
    replaces(getattr(operator, _name), takes=_takes)(_operator(_name))
replaces(abs, operator.abs, takes="any")(_operator("abs"))
replaces(pow, takes="any any")(_operator("pow"))

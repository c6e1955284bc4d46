"""Calls. Each is inlined, so that a function gets code for just the values that it is given."""

from __future__ import annotations

import ast
import functools
import inspect
import operator
from collections.abc import Callable, Mapping, Sequence
from enum import EnumType
from functools import cache, partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from rhorule.agents.custom import Rule
from rhorule.model.compiler.frontend import (
    constants,
    python_calls,
    records,
    scopes,
    sequences,
    signatures,
)
from rhorule.model.compiler.frontend.expressions import Closure, evaluate
from rhorule.model.compiler.frontend.statements import execute
from rhorule.model.compiler.ir import flow, heap
from rhorule.model.compiler.ir.refusals import Refusal
from rhorule.model.compiler.ir.registry import MEMBERS, STAND_INS, Primitive, StandIn
from rhorule.model.compiler.ir.translation import SCHEDULE_MODULES, Frame, Translation
from rhorule.model.compiler.ir.values import (
    NONE,
    Bound,
    Keywords,
    Kind,
    Known,
    Part,
    Value,
    known,
    static,
)
from rhorule.model.compiler.runtime.records import KeptFunction
from rhorule.model.user_code import is_library_code, sources
from rhorule.model.user_code.sources import Definition

_DEEPEST = 4  # A function may be called within itself to this depth.
_STAND_INS = ("rhorule.model.compiler.library.", "rhorule.model.compiler.domain.")
_COMPILED = (
    *("rhorule.agents.", "rhorule.model.networks.edits", "rhorule.model.games.weighted"),
    *("rhorule.model.sum_tree", *SCHEDULE_MODULES, *_STAND_INS),
)


def call(
    c: Translation, function: Value, arguments: Sequence[Value], keywords: Mapping[str, Value]
) -> Value:
    if not flow.is_plain(function):
        return flow.split(c, function, lambda one: call(c, one, arguments, keywords))
    match function.static:
        case Bound(inner, first, named):
            return call(c, inner, (*first, *arguments), {**dict(named), **keywords})
        case Closure(node, outer, defaults, named):
            frame = _frame(c, node, outer.function, outer, outer.is_users)
            return _inline(
                c, node, frame, _bind(c, node, frame, arguments, keywords, defaults, named)
            )
        case Known(thing):
            return _call_object(c, STAND_INS.get(id(thing), thing), arguments, keywords)
        case Part(name) if (name, "()") in MEMBERS:
            return _call_object(c, MEMBERS[name, "()"], (function, *arguments), keywords)
    if function.kind == Kind.RECORD and isinstance(
        kept := records.class_of(c, function), KeptFunction
    ):
        return _call_kept(c, kept, function, arguments, keywords)
    cause = f"a {signatures.describe(function)} cannot be called here; call a function by its name"
    signatures.reject(c, operator.call, [function], cause)


def _call_object(
    c: Translation, thing: Any, arguments: Sequence[Value], keywords: Mapping[str, Value]
) -> Value:
    if isinstance(thing, StandIn):
        use = partial(_call_object, c, thing.function)
        if thing.takes is None:
            return use(arguments, keywords)
        listed = partial(signatures.call, c, thing.original, thing.takes, arguments, keywords, use)
        if not (c.frame.is_users and python_calls.is_pure(thing.original)):
            return listed()
        return flow.attempt(c, listed, partial(_in_python, c, thing.original, arguments, keywords))
    if isinstance(thing, Primitive):
        if error := _misfit(thing.emit, len(arguments), tuple(keywords)):
            raise Refusal(f"this call is not supported: {error}; leave that argument out")
        return thing.emit(c, *arguments, **keywords) or NONE
    if isinstance(thing, KeptFunction):
        return _call_kept(c, thing, NONE, arguments, keywords)
    if isinstance(thing, Rule):
        return call(c, known(thing.function), arguments, keywords)
    if isinstance(thing, MethodType):
        first = constants.constant(c, thing.__self__)
        return call(c, known(thing.__func__), (first, *arguments), keywords)
    if type(thing) is functools.partial:
        given = [constants.constant(c, x) for x in thing.args]
        named = {name: constants.constant(c, x) for name, x in thing.keywords.items()}
        return call(c, known(thing.func), (*given, *arguments), named | dict(keywords))
    name = getattr(thing, "__name__", type(thing).__name__)
    if isinstance(thing, EnumType) and len(arguments) == 1 and not keywords:
        return c.call("member_by_value", known(thing), *arguments)
    if isinstance(thing, type) and not is_library_code(thing):
        return records.construct(c, thing, arguments, keywords)
    if python_calls.is_pure(thing):
        return python_calls.call(c, thing, arguments, keywords)
    if hasattr(thing, "cache_info"):
        raise Refusal(f"{name}() is cached, which compiled code has no need of; drop the decorator")
    if not callable(thing):
        c.fail(TypeError, f"{type(thing).__name__!r} object is not callable")
    # A wrapper takes on the `__module__` of what it wraps, but not the globals.
    home = str(getattr(thing, "__globals__", {}).get("__name__"))
    is_ours = home.startswith(_COMPILED) or home == "random"
    if not isinstance(thing, FunctionType) or (is_library_code(ModuleType(home)) and not is_ours):
        raise Refusal(
            f"there is no compiled form of {name}(); write it with numbers, lists and loops"
        )

    if not is_ours:
        c.watch(id(thing), lambda _: (thing.__code__, *_defaults(thing)))
    node = _definition(thing.__code__, thing.__code__.co_filename)
    frame = _frame(c, node, thing, None, not is_ours)
    defaults = [constants.constant(c, x) for x in thing.__defaults__ or ()]
    named = {name: constants.constant(c, x) for name, x in (thing.__kwdefaults__ or {}).items()}
    return _inline(c, node, frame, _bind(c, node, frame, arguments, keywords, defaults, named))


def _in_python(
    c: Translation,
    function: Any,
    arguments: Sequence[Value],
    keywords: Mapping[str, Value],
    refusal: Refusal,
) -> Value:
    """For arguments that a stand-in has refused. If Python cannot take them either, that stands."""
    try:
        return python_calls.call(c, function, arguments, keywords)
    except Refusal as second:
        raise second if str(refusal).endswith("give fewer") else refusal from None


def _call_kept(
    c: Translation,
    kept: KeptFunction,
    record: Value,
    arguments: Sequence[Value],
    keywords: Mapping[str, Value],
) -> Value:
    outer = Frame(c.site(kept), kept.function, frozenset(kept.names), c.frame, None, True)
    for position, name in enumerate(kept.names):
        c.variables[outer.site, name] = heap.field(c, record, position)
    result = call(c, static(Closure(kept.node, outer, (), {})), arguments, keywords)
    scopes.forget(c, outer.site, kept.names)
    return result


def _defaults(function: FunctionType) -> tuple[Any, ...]:
    return function.__defaults__, tuple((function.__kwdefaults__ or {}).items())


@functools.lru_cache(maxsize=4096)
def _definition(code: CodeType, file: str) -> Definition:
    found = sources.definition(code)
    if not isinstance(found, Definition):
        raise Refusal(
            f"the source of {code.co_name}() is not to be had, or has changed since it was loaded;"
            " define it in a file or a notebook, and load it again"
        )
    return found


@cache
def _misfit(emit: Callable[..., Any], arguments: int, keywords: tuple[str, ...]) -> str:
    try:
        inspect.signature(emit).bind(*range(1 + arguments), **dict.fromkeys(keywords))
    except TypeError as error:
        return str(error)
    return ""


@functools.lru_cache(maxsize=4096)
def _is_generator(node: Definition) -> bool:
    return any(isinstance(x, ast.Yield | ast.YieldFrom) for x in scopes.own_nodes(node))


def _frame(
    c: Translation, node: Definition, function: FunctionType, outer: Frame | None, is_users: bool
) -> Frame:
    depth, caller = 0, c.frame
    while caller.caller:
        depth, caller = depth + (caller.definition is node), caller.caller
    if depth >= _DEEPEST:
        raise Refusal("recursion is not supported; write it as a loop")
    return Frame(
        c.site(node), function, scopes.variables_of(node), c.frame, outer, is_users, node, node
    )


def _bind(
    c: Translation,
    node: Definition,
    frame: Frame,
    arguments: Sequence[Value],
    keywords: Mapping[str, Value],
    defaults: Sequence[Value],
    keyword_defaults: Mapping[str, Value],
) -> dict[str, Value]:
    declared = node.args
    positional = [argument.arg for argument in (*declared.posonlyargs, *declared.args)]
    by_name = [argument.arg for argument in (*declared.args, *declared.kwonlyargs)]
    given = dict(zip(positional, arguments, strict=False))
    others = tuple((name, value) for name, value in keywords.items() if name not in by_name)
    values = dict(zip(reversed(positional), reversed(defaults), strict=False)) | dict(
        keyword_defaults
    )
    values |= given | {name: value for name, value in keywords.items() if name in by_name}
    if (
        (len(arguments) > len(positional) and not declared.vararg)
        or (others and not declared.kwarg)
        or given.keys() & keywords.keys() & set(by_name)
        or {*positional, *by_name} - values.keys()
    ):
        name = getattr(node, "name", "lambda").strip("_")
        if frame.function.__module__.startswith(_STAND_INS) and not frame.is_users:
            raise Refusal(f"{name}() is not supported with these arguments; give fewer")
        c.fail(TypeError, f"{name}() does not take these arguments")
    if declared.vararg:
        values[declared.vararg.arg] = static(tuple(arguments[len(positional) :]))
    if declared.kwarg:
        values[declared.kwarg.arg] = static(Keywords(others))
    return values


def _inline(c: Translation, node: Definition, frame: Frame, values: dict[str, Value]) -> Value:
    def run(consumer: Callable[[Value], None] | None) -> Value:
        frame.returns, frame.consumer = flow.Join(c), consumer
        scopes.forget(c, frame.site, frame.names)
        with c.inside(frame):
            for name, value in values.items():
                scopes.store(c, name, value)
            if isinstance(node, ast.Lambda):
                frame.returns.take(partial(evaluate, c, node.body))
            else:
                frame.returns.take(partial(execute, c, node.body))
            result = frame.returns.land()
        # A static result may be a closure, which still needs the variables.
        if result.static is None:
            scopes.forget(c, frame.site, frame.names)
        return result

    if _is_generator(node):
        return sequences.lazy(c, lambda consumer: run(consumer) and None)  # type: ignore[arg-type, return-value]
    return run(None)

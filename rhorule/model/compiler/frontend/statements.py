"""Statements."""

from __future__ import annotations

import ast
import importlib
import random
from collections.abc import Callable, Sequence
from functools import partial
from typing import NoReturn

from rhorule.model.compiler.frontend import (
    attribute_access,
    constants,
    operators,
    scopes,
    sequences,
)
from rhorule.model.compiler.frontend.expressions import OPERATORS, assign, closure, evaluate, test
from rhorule.model.compiler.ir import flow, heap
from rhorule.model.compiler.ir.refusals import Dead, Refusal, TooLarge, Trap, literal
from rhorule.model.compiler.ir.translation import Handler, Translation
from rhorule.model.compiler.ir.values import NONE, Kind, Value, integer, known

# A `while` loop stops after this many turns, since compiled code cannot be interrupted.
MOST_TURNS = 10**9
_SHOWN = 2  # The context's words have room for this many values of a message.


def execute(c: Translation, statements: Sequence[ast.stmt]) -> None:
    frame, outer = c.frame, c.frame.node
    try:
        for frame.node in statements:
            if frame.function.__globals__ is vars(random):
                # Its branches for unusual arguments are refused only if they are taken.
                flow.if_reached(c, partial(_execute, c, frame.node))
            else:
                _execute(c, frame.node)
    except (Dead, TooLarge):
        raise
    except Exception as error:
        refusal = c.refusal(error)
        if not frame.is_users:
            raise refusal from None
        # It counts only if the last pass, which knows all the facts, meets it too.
        c.refusals.append(refusal.trap)
        raise Dead from None
    finally:
        frame.node = outer


def _execute(c: Translation, node: ast.stmt) -> None:
    match node:
        case ast.Global() if c.frame.outer:
            raise Refusal("`global` in an inner function is not supported; move that function out")
        case (
            ast.Pass()
            | ast.Global()
            | ast.Nonlocal()
            | ast.AnnAssign(value=None)
            | ast.Expr(ast.Constant())
        ):
            pass
        case ast.Expr(expression):
            evaluate(c, expression)
        case ast.Assign(targets, source):
            value = evaluate(c, source)
            for target in targets:
                assign(c, target, value)
        case ast.AnnAssign(target, _, source) if source:
            assign(c, target, evaluate(c, source))
        case ast.AugAssign() if type(node.op) in OPERATORS:
            _augment(c, node)
        case ast.If(condition, yes, no):
            flow.fork(c, test(c, condition), partial(execute, c, yes), partial(execute, c, no))
        case ast.For() | ast.While():
            done = flow.Join(c)
            done.take(
                lambda: _for(c, node, done) if isinstance(node, ast.For) else _while(c, node, done)
            )
            done.land()
        case ast.Continue() | ast.Break():
            c.frame.loops[-1][isinstance(node, ast.Break)].leave()
        case ast.Return(source):
            c.frame.returns.leave(evaluate(c, source) if source else NONE)
        case ast.Raise(ast.Call(kind, arguments, [])) if len(arguments) <= _SHOWN:
            _raise(c, evaluate(c, kind), *arguments)
        case ast.Raise(ast.Name() as kind):
            _raise(c, evaluate(c, kind))
        case ast.Assert(condition, text):
            failure = partial(_raise, c, known(AssertionError), *filter(None, [text]))
            flow.fork(c, not __debug__ or test(c, condition), lambda: None, failure)
        case ast.FunctionDef(name) if not node.decorator_list:
            scopes.store(c, name, closure(c, node))
        case ast.Import(names):
            for alias in names:
                module = (
                    importlib.import_module(alias.name) if alias.asname else __import__(alias.name)
                )
                scopes.store(c, alias.asname or module.__name__, constants.constant(c, module))
        case ast.ImportFrom(place, names, 0) if place:
            source_module = constants.constant(
                c, __import__(place, fromlist=[x.name for x in names])
            )
            for alias in names:
                scopes.store(
                    c,
                    alias.asname or alias.name,
                    attribute_access.get(c, source_module, alias.name),
                )
        case ast.Delete(targets) if all(isinstance(x, ast.Subscript) for x in targets):
            for target in targets:
                assert isinstance(target, ast.Subscript)
                c.call("delete_item", evaluate(c, target.value), evaluate(c, target.slice))
        case ast.Try(finalbody=[]):
            _try(c, node)
        case ast.Try():
            raise Refusal("`finally` is not supported; put its statements after the `try`")
        case ast.Raise(None):
            c.fail(Refusal, "an error cannot be raised again; catch only what you handle")
        case ast.Match(subject, cases):
            _match(c, evaluate(c, subject), cases)
        case _:
            keyword = ast.unparse(node).split()[0].rstrip(":")
            raise Refusal(f"this form of `{keyword}` is not supported; say it with `if` and `for`")


def _try(c: Translation, node: ast.Try) -> None:
    """Every error has a known class, so each place that raises one jumps straight to its clause."""
    done, entries = flow.Join(c), [flow.Join(c) for _ in node.handlers]
    clauses = list(zip(node.handlers, entries, strict=True))
    handlers = tuple(Handler(_caught(c, x.type), entry.leave) for x, entry in clauses)

    def body() -> None:
        with c.handling(handlers + c.handlers):
            execute(c, node.body)
        execute(c, node.orelse)

    def handle(clause: ast.ExceptHandler, entry: flow.Join) -> None:
        entry.land()
        if clause.name:
            scopes.store(c, clause.name, scopes.CAUGHT)
        execute(c, clause.body)

    done.take(body)
    for clause in clauses:
        done.take(partial(handle, *clause))
    done.land()


def _caught(c: Translation, node: ast.expr | None) -> tuple[type[BaseException], ...]:
    value = evaluate(c, node) if node else known(Exception)
    classes = tuple(x.constant if x.is_constant else None for x in value.parts or [value])
    if not all(isinstance(x, type) and issubclass(x, BaseException) for x in classes):
        raise Refusal("`except` needs the classes of errors by name; write them out")
    return classes  # type: ignore[return-value]


def _augment(c: Translation, node: ast.AugAssign) -> None:
    def changed(before: Value) -> Value:
        return operators.binary(
            c, OPERATORS[type(node.op)], before, evaluate(c, node.value), in_place=True
        )

    match node.target:
        case ast.Name(name):
            scopes.store(c, name, changed(scopes.load(c, name)))
        case ast.Attribute(source, name):
            owner, name = evaluate(c, source), scopes.mangled(c, name)
            attribute_access.put(c, owner, name, changed(attribute_access.get(c, owner, name)))
        case ast.Subscript(source, where):
            owner, index = evaluate(c, source), evaluate(c, where)
            sequences.set_item(c, owner, index, changed(sequences.get_item(c, owner, index)))


def _turn(c: Translation, done: flow.Join, body: Callable[[], None]) -> None:
    again, loops = flow.Join(c), c.frame.loops
    loops.append((again, done))
    try:
        again.take(body)
    finally:
        loops.pop()
    again.land()


def _for(c: Translation, node: ast.For, done: flow.Join) -> None:
    def body(value: Value) -> None:
        assign(c, node.target, value)
        execute(c, node.body)

    def turn(value: Value) -> None:
        _turn(c, done, partial(body, value))

    def for_each_player(player: Value) -> None:
        c.call("for_each_player", player, known(turn))

    items = evaluate(c, node.iter)
    is_schedules = items.kinds == {Kind.PLAYERS} and c.is_in_schedule
    sequences.iterate(c, items, for_each_player if is_schedules else turn)
    execute(c, node.orelse)


def _while(c: Translation, node: ast.While, done: flow.Join) -> None:
    ended, counter = flow.Join(c), (c.site("while"), "turns")
    c.variables[counter] = known(0)

    def turn() -> None:
        flow.fork(c, test(c, node.test), lambda: None, ended.leave)
        turns = c.variables[counter] = integer(c.ir.op("add", c.variables[counter].bits, 1))
        endless = f"a loop has gone round {MOST_TURNS:,} times; give it an end"
        c.require(c.ir.test("slt", turns.bits, c.ir.fixed("most turns")), Refusal, endless)
        _turn(c, done, partial(execute, c, node.body))

    ended.take(lambda: flow.loop(c, turn))
    ended.land()
    execute(c, node.orelse)


def _match(c: Translation, subject: Value, cases: Sequence[ast.match_case]) -> None:
    def matches(pattern: ast.pattern) -> Value:
        match pattern:
            case ast.MatchValue(value):
                return operators.binary(c, "eq", subject, evaluate(c, value))
            case ast.MatchSingleton(value):
                return operators.boolean(c, operators.identical(c, subject, known(value)))
            case ast.MatchAs(None, None):
                return known(True)
            case ast.MatchOr([first, *rest]):
                others = partial(matches, ast.MatchOr(rest) if rest[1:] else rest[0])
                return flow.fork(c, operators.truth(c, matches(first)), lambda: known(True), others)
        raise Refusal("a `case` can only hold values, alternatives and `_`; use `if`")

    if cases:
        case = cases[0]
        holds = operators.truth(c, matches(case.pattern))
        if guard := case.guard:
            guarded = flow.fork(
                c, holds, lambda: operators.boolean(c, test(c, guard)), lambda: known(False)
            )
            holds = operators.truth(c, guarded)
        flow.fork(c, holds, partial(execute, c, case.body), partial(_match, c, subject, cases[1:]))


def _raise(c: Translation, kind: Value, *arguments: ast.expr) -> NoReturn:
    if not (
        kind.is_constant
        and isinstance(kind.constant, type)
        and issubclass(kind.constant, Exception)
    ):
        raise Refusal("only an exception's class with a message can be raised; name it here")
    match arguments:
        case [ast.JoinedStr(parts)]:
            message, shown = _template(c, parts)
        case _:
            message, shown = "", [evaluate(c, argument) for argument in arguments]
    if not message and len(shown) == 1 and shown[0].is_constant and type(shown[0].constant) is str:
        message, shown = literal(shown[0].constant), []
    for number, value in enumerate([heap.storable(c, value) for value in shown]):
        c.ir.put(f"tag{number}", value.tag)
        c.ir.put(f"bits{number}", value.bits)
    c.stop(Trap(kind.constant, message, c.place(), len(shown)))


def _template(c: Translation, parts: Sequence[ast.expr]) -> tuple[str, list[Value]]:
    """An f-string as a message with fields, and the values for those."""
    message, shown = "", list[Value]()
    for part in parts:
        field, source = "{}", part
        if isinstance(part, ast.FormattedValue):
            spec = ast.unparse(part.format_spec)[2:-1] if part.format_spec else ""
            conversion = f"!{chr(part.conversion)}" if part.conversion > 0 else ""
            field, source = f"{{{conversion}:{'' if '{' in spec else spec}}}", part.value
        value = evaluate(c, source)
        if value.is_constant:
            message += literal(field.format(value.constant))
        elif len(shown) < _SHOWN and (solid := heap.solid(c, value)):
            message, shown = message + field, [*shown, solid]
        else:
            message += literal(f"{{{ast.unparse(source)}}}")
    return message, shown

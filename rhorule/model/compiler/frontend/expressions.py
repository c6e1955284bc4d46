"""Expressions, and the targets that they are assigned to."""

from __future__ import annotations

import ast
import builtins
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from rhorule.model.compiler.domain import columns
from rhorule.model.compiler.frontend import (
    attribute_access,
    constants,
    large_arrays,
    operators,
    python_calls,
    scopes,
    sequences,
)
from rhorule.model.compiler.frontend.operators import boolean, truth
from rhorule.model.compiler.ir import flow, heap
from rhorule.model.compiler.ir.refusals import Refusal, literal
from rhorule.model.compiler.ir.translation import Frame, Translation
from rhorule.model.compiler.ir.values import (
    NONE,
    SETS,
    Atom,
    Condition,
    Keywords,
    Kind,
    Pairs,
    Slice,
    Value,
    known,
    static,
)

OPERATORS: dict[type, str] = {
    **{ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "truediv", ast.Pow: "pow"},
    **{ast.FloorDiv: "floordiv", ast.Mod: "mod", ast.LShift: "lshift", ast.RShift: "rshift"},
    **{ast.BitAnd: "and_", ast.BitOr: "or_", ast.BitXor: "xor", ast.MatMult: "matmul"},
    **{ast.Eq: "eq", ast.NotEq: "ne", ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge"},
    **{ast.USub: "neg", ast.UAdd: "pos", ast.Invert: "invert"},
}
Comprehension = ast.ListComp | ast.GeneratorExp | ast.DictComp | ast.SetComp


@dataclass(frozen=True, eq=False)
class Closure:
    """A lambda or an inner function."""

    node: ast.FunctionDef | ast.Lambda
    frame: Frame
    defaults: tuple[Value, ...]
    keyword_defaults: dict[str, Value]


def evaluate(c: Translation, node: ast.expr) -> Value:
    frame, outer = c.frame, c.frame.node
    frame.node = node
    try:
        c.count_work()
        return _evaluate(c, node)
    except Refusal as refusal:
        frame.node = node
        c.refusal(refusal)
        raise
    finally:
        frame.node = outer


def test(c: Translation, node: ast.expr) -> Condition:
    """The truth of an expression, whose value is not needed."""
    if not isinstance(node, ast.BoolOp):
        return truth(c, evaluate(c, node))
    return truth(c, _short_circuit(c, node.op, node.values, lambda part: boolean(c, test(c, part))))


def assign(c: Translation, target: ast.expr, value: Value) -> None:
    match target:
        case ast.Name(name):
            scopes.store(c, name, value)
        case ast.Attribute(owner, name):
            attribute_access.put(c, evaluate(c, owner), scopes.mangled(c, name), value)
        case ast.Subscript(owner, index):
            sequences.set_item(c, evaluate(c, owner), evaluate(c, index), value)
        case ast.Tuple(targets) | ast.List(targets) if not _has_star(targets):
            for inner, part in zip(targets, unpack(c, value, len(targets)), strict=True):
                assign(c, inner, part)
        case ast.Tuple(targets) | ast.List(targets):
            star = next(k for k, x in enumerate(targets) if isinstance(x, ast.Starred))
            before, rest, after = (
                c.call("split_at_star", value, known(star), known(len(targets) - star - 1)).parts
                or ()
            )
            parts = [*unpack(c, before, star), rest, *unpack(c, after, len(targets) - star - 1)]
            for inner, part in zip(targets, parts, strict=True):
                assign(c, inner.value if isinstance(inner, ast.Starred) else inner, part)
        case _:
            raise Refusal("this kind of assignment is not supported; use indices and slices")


def unpack(c: Translation, value: Value, count: int) -> list[Value]:
    value = sequences.plain(c, value)
    if not sequences.is_sequence(value):
        value = c.call(list, value)
    enough = c.ir.test("eq", sequences.length(c, value).bits, count)
    c.require(enough, ValueError, f"wrong number of values to unpack (expected {count})")
    return [sequences.item(c, value, position) for position in range(count)]


def closure(c: Translation, node: ast.FunctionDef | ast.Lambda) -> Value:
    pairs = zip(node.args.kwonlyargs, node.args.kw_defaults, strict=True)
    defaults = tuple(evaluate(c, default) for default in node.args.defaults)
    named = {argument.arg: evaluate(c, default) for argument, default in pairs if default}
    return static(Closure(node, c.frame, defaults, named))


def _evaluate(c: Translation, node: ast.expr) -> Value:
    match node:
        case ast.Name(name):
            return scopes.load(c, name)
        case ast.Call():
            return _call(c, node)
        case ast.Constant(thing):
            return constants.constant(c, thing)
        case ast.Attribute(owner, name):
            return attribute_access.get(c, evaluate(c, owner), scopes.mangled(c, name))
        case ast.Subscript():
            return _subscript(c, node)
        case ast.Slice(lower, upper, step):
            first, last, stride = (evaluate(c, x) if x else NONE for x in (lower, upper, step))
            return static(Slice((first, last, stride)))
        case ast.BinOp(left, op, right) if type(op) in OPERATORS:
            return operators.binary(c, OPERATORS[type(op)], evaluate(c, left), evaluate(c, right))
        case ast.UnaryOp(ast.Not(), operand):
            return boolean(c, c.ir.negate(test(c, operand)))
        case ast.UnaryOp(op, operand):
            return operators.unary(c, OPERATORS[type(op)], evaluate(c, operand))
        case ast.BoolOp(op, parts):
            return _short_circuit(c, op, parts, partial(evaluate, c))
        case ast.Compare(left, ops, rights):
            return _compare(c, evaluate(c, left), ops, rights)
        case ast.IfExp(condition, yes, no):
            return flow.fork(
                c, test(c, condition), partial(evaluate, c, yes), partial(evaluate, c, no)
            )
        case ast.NamedExpr(target, source):
            assign(c, target, value := evaluate(c, source))
            return value
        case ast.Tuple(parts):
            spread = partial(_spread, c, parts)
            if not _has_star(parts):
                return static(tuple(spread()))
            return flow.attempt(
                c, lambda: static(tuple(spread())), lambda _: c.call(tuple, _list(c, parts))
            )
        case ast.List(parts):
            return _list(c, parts)
        case ast.ListComp() | ast.GeneratorExp():
            first = evaluate(c, node.generators[0].iter)
            return _comprehension(c, node, first, isinstance(node, ast.GeneratorExp))
        case ast.Lambda():
            return closure(c, node)
        case ast.Yield(source) if c.frame.consumer:
            c.frame.consumer(evaluate(c, source) if source else NONE)
            return NONE
        case ast.YieldFrom(source) if c.frame.consumer:
            sequences.iterate(c, evaluate(c, source), c.frame.consumer)
            return NONE
        case ast.Dict(keys, values):
            return _dict(c, keys, values)
        case ast.Set(parts):
            return c.call(set, _list(c, parts))
        case ast.DictComp() | ast.SetComp():
            items = _comprehension(c, node, evaluate(c, node.generators[0].iter), lazily=True)
            return c.call(dict if isinstance(node, ast.DictComp) else set, items)
        case ast.JoinedStr():
            return python_calls.formatted(c, *_fields(c, node))
    raise Refusal(f"`{ast.unparse(node)}` is not supported; say it with numbers, lists and loops")


def _subscript(c: Translation, node: ast.Subscript) -> Value:
    """A chain such as `table[i][j]` is taken whole, so that a large array's rows are never made."""
    owner: ast.expr = node
    chain: list[ast.expr] = []
    while isinstance(owner, ast.Subscript):
        chain, owner = [owner.slice, *chain], owner.value
    value, waiting = evaluate(c, owner), list[Value]()
    for number, source in enumerate(chain):
        waiting.append(evaluate(c, source))
        if large_arrays.is_large(c, value):
            indices = [part for index in waiting for part in index.parts or [index]]
            if all(index.kinds <= {Kind.INT, Kind.NP_INT} for index in indices):
                if len(indices) == large_arrays.dimensions(value):
                    value, waiting = large_arrays.item(c, value, indices), []
                elif source is not chain[-1]:
                    continue
        for place, index in enumerate(waiting):
            with c.copy(("index", number, place)):
                value = sequences.get_item(c, value, index)
        waiting = []
    return value


def _short_circuit(
    c: Translation, op: ast.boolop, parts: Sequence[ast.expr], value_of: Callable[[ast.expr], Value]
) -> Value:
    first = value_of(parts[0])
    if len(parts) == 1:
        return first
    paths = (partial(_short_circuit, c, op, parts[1:], value_of), lambda: first)
    return flow.fork(c, truth(c, first), *paths[:: 1 if isinstance(op, ast.And) else -1])


def _compare(c: Translation, left: Value, ops: list[ast.cmpop], rights: list[ast.expr]) -> Value:
    op, node = ops[0], rights[0]
    is_search = isinstance(op, ast.In | ast.NotIn)
    if (
        is_search
        and len(ops) == 1
        and isinstance(node, ast.Set | ast.List)
        and not _has_star(node.elts)
    ):
        right = static(tuple(_spread(c, node.elts)))
        if isinstance(node, ast.Set):
            c.call("check_hashable", static((left, right)))
    else:
        right = evaluate(c, node)
    if type(op) in OPERATORS:
        result = operators.binary(c, OPERATORS[type(op)], left, right)
    else:
        holds = (
            truth(c, operators.contains(c, right, left))
            if is_search
            else operators.identical(c, left, right)
        )
        result = boolean(c, c.ir.negate(holds) if isinstance(op, ast.NotIn | ast.IsNot) else holds)
    if len(ops) == 1:
        return result
    return flow.fork(
        c, truth(c, result), partial(_compare, c, right, ops[1:], rights[1:]), lambda: result
    )


def _has_star(nodes: Sequence[ast.expr]) -> bool:
    return any(isinstance(node, ast.Starred) for node in nodes)


def _spread(c: Translation, nodes: Sequence[ast.expr]) -> list[Value]:
    values: list[Value] = []
    for node in nodes:
        if not isinstance(node, ast.Starred):
            values.append(evaluate(c, node))
        elif (parts := evaluate(c, node.value).parts) is not None:
            values += parts
        else:
            raise Refusal("* spreads something of unknown length; put it in a list, as in [a, *b]")
    return values


def _list(c: Translation, nodes: Sequence[ast.expr]) -> Value:
    if not _has_star(nodes):
        return heap.filled(c, Kind.LIST, _spread(c, nodes))
    result = heap.new(c, Atom(Kind.LIST, c.site("list")), 16)
    for node in nodes:
        if isinstance(node, ast.Starred):
            sequences.iterate(c, evaluate(c, node.value), partial(heap.push, c, result))
        else:
            heap.push(c, result, evaluate(c, node))
    return result


def _dict(c: Translation, keys: list[ast.expr | None], values: list[ast.expr]) -> Value:
    if len(keys) > 2 and all(keys):  # One loop is much less code than an insertion for each.
        pairs = [
            (evaluate(c, key), evaluate(c, x)) for key, x in zip(keys, values, strict=True) if key
        ]
        with c.copy("keys"):
            listed = heap.filled(c, Kind.LIST, [key for key, _ in pairs])
        entries = Pairs(listed, heap.filled(c, Kind.LIST, [value for _, value in pairs]))
        return c.call(dict, static(entries))
    result = c.call(dict)
    for number, (key, source) in enumerate(zip(keys, values, strict=True)):
        with c.copy(number):
            if key is None:
                c.call("update_from_dict", result, evaluate(c, source))
            else:
                sequences.set_item(c, result, evaluate(c, key), evaluate(c, source))
    return result


def _fields(c: Translation, node: ast.JoinedStr) -> tuple[str, list[Value]]:
    """An f-string as a template for `str.format`, and the values for that."""
    template, values = "", list[Value]()
    for part in node.values:
        if isinstance(part, ast.FormattedValue):
            conversion = f"!{chr(part.conversion)}" if part.conversion > 0 else ""
            values.append(evaluate(c, part.value))
            spec, more = _fields(c, part.format_spec) if part.format_spec else ("", [])  # type: ignore[arg-type]
            template, values = f"{template}{{{conversion}:{spec}}}", values + more
        else:
            template += literal(part.value)  # type: ignore[attr-defined]
    return template, values


def _print(c: Translation, node: ast.Call) -> Value:
    """An f-string is formatted as it is printed, so that the run need not keep the text."""
    templates, values = list[str](), list[Value]()
    for argument in node.args:
        if isinstance(argument, ast.JoinedStr):
            template, more = _fields(c, argument)
            templates, values = [*templates, template], values + more
        else:
            more = _spread(c, [argument])
            templates, values = templates + ["{!s}"] * len(more), values + more
    if not all(keyword.arg for keyword in node.keywords):
        raise Refusal("print cannot take ** here; name the arguments")
    keywords = {str(keyword.arg): evaluate(c, keyword.value) for keyword in node.keywords}
    return python_calls.printed(c, templates, values, keywords)


def _comprehension(c: Translation, node: Comprehension, first: Value, lazily: bool) -> Value:
    targets = [name for part in node.generators for name in ast.walk(part.target)]
    names = frozenset(name.id for name in targets if isinstance(name, ast.Name))
    outer = c.frame
    frame = Frame(c.site("comprehension"), outer.function, names, outer, outer, outer.is_users)

    def level(depth: int, use: Callable[[Value], None], reordered: Any) -> None:
        if depth == len(node.generators):
            if isinstance(node, ast.DictComp):
                use(static((evaluate(c, node.key), evaluate(c, node.value))))
            else:
                use(evaluate(c, node.elt))
            return
        clause = node.generators[depth]

        def turn(value: Value) -> None:
            assign(c, clause.target, value)
            passed(clause.ifs)

        def passed(conditions: list[ast.expr]) -> None:
            if conditions:
                flow.fork(c, test(c, conditions[0]), partial(passed, conditions[1:]))
            else:
                level(depth + 1, use, reordered)

        items = evaluate(c, clause.iter) if depth else first
        frame.node = clause.iter
        if reordered and items.kinds <= SETS and not constants.is_short(c, items):
            reordered()
            items = heap.field(c, items, heap.KEYS)
        sequences.iterate(c, items, turn)

    def run(use: Callable[[Value], None], reordered: Any = None) -> None:
        with c.inside(frame):
            level(0, use, reordered)
        scopes.forget(c, frame.site, names)

    if lazily:
        return sequences.lazy(c, run, not any(isinstance(x, ast.NamedExpr) for x in ast.walk(node)))
    room = sequences.length(c, first).bits if sequences.is_sequence(first) else 8
    result = heap.new(c, Atom(Kind.LIST, frame.site), room)
    run(partial(heap.push, c, result))
    return result


def _is_strategies(node: ast.ListComp | ast.GeneratorExp) -> bool:
    """Whether this is `x.strategy for x in ...`."""
    match node.elt, node.generators:
        case ast.Attribute(ast.Name(one), "strategy"), [ast.comprehension(ast.Name(other), _, [])]:
            return one == other
    return False


def _call(c: Translation, node: ast.Call) -> Value:
    head = evaluate(c, node.func.value if isinstance(node.func, ast.Attribute) else node.func)
    if head == known(builtins.print) and not isinstance(node.func, ast.Attribute):
        return flow.if_reached(c, partial(_print, c, node))
    is_sum = head == known(builtins.sum) and not isinstance(node.func, ast.Attribute)
    match node.args:
        case [ast.ListComp() | ast.GeneratorExp() as items] if is_sum and not node.keywords:
            first = evaluate(c, items.generators[0].iter)
            is_kept = c.phase in columns.PLAYING and len(columns.game_form(c).strategies) == 2
            if is_kept and first.kinds == {Kind.NEIGHBORS} and _is_strategies(items):
                return columns.around(c, first.bits)
            # The function reads its items once, so no list is made.
            arguments = [_comprehension(c, items, first, lazily=True)]
        case _:
            arguments = _spread(c, node.args)
    keywords: dict[str, Value] = {}
    for keyword in node.keywords:
        value = evaluate(c, keyword.value)
        if not (keyword.arg or isinstance(value.static, Keywords)):
            raise Refusal("** can only pass on a function's own **kwargs; name the arguments")
        for name, given in [(keyword.arg, value)] if keyword.arg else value.static.items:
            if name in keywords:
                c.fail(TypeError, f"multiple values for keyword argument {name!r}")
            keywords[name] = given

    def invoke(function: Value) -> Value:
        return c.invoke(c, function, tuple(arguments), keywords)

    if isinstance(node.func, ast.Attribute):
        return attribute_access.get(c, head, scopes.mangled(c, node.func.attr), then=invoke)
    return invoke(head)

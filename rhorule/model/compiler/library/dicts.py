"""`dict`, `defaultdict` and `Counter`."""

from __future__ import annotations

import ast
import operator
from collections import Counter, defaultdict
from functools import lru_cache
from typing import Any

from rhorule.model.compiler.frontend import records, scopes
from rhorule.model.compiler.frontend.expressions import Closure
from rhorule.model.compiler.ir import flow, heap
from rhorule.model.compiler.ir.refusals import Refusal
from rhorule.model.compiler.ir.registry import member, primitive, replaces, routine
from rhorule.model.compiler.ir.translation import Frame, Translation
from rhorule.model.compiler.ir.values import DICTS, DictView, Kind, Value, known, static
from rhorule.model.compiler.library.containers import matches, push, writable
from rhorule.model.compiler.library.objects import each_kind, insist, is_exactly
from rhorule.model.compiler.library.tables import (
    add_key,
    check_hashable,
    clear,
    field,
    is_key,
    is_short,
    keys_of,
    new_table,
    position_of,
    remove_key,
    values_of,
)
from rhorule.model.compiler.runtime.records import KeptFunction

_NO_DEFAULT = "no default was given"
_PLAIN = (Kind.DICT, Kind.DEFAULTDICT)


@primitive
def _pairs_of(c: Translation, keywords: Value) -> Value:
    return static(tuple(static((known(name), value)) for name, value in keywords.static.items))


@replaces(dict, takes="iterable **")
def _dict(source: Any = (), /, **more: Any) -> Any:
    table = new_table(dict)
    _update(table, source, **more)
    return table


@replaces(defaultdict, takes="function|none iterable")
def _defaultdict(factory: Any = None, source: Any = (), /) -> Any:
    table = new_table(defaultdict, _kept(factory))
    _update(table, source)
    return table


@primitive
def _kept(c: Translation, function: Value) -> Value:
    """A lambda as a record of the variables that it uses, which must never be assigned again."""
    if not isinstance(closure := function.static, Closure):
        return function
    used = {node.id for node in ast.walk(closure.node) if isinstance(node, ast.Name)}
    owners = {
        name: _owner(closure.frame, name) for name in used - scopes.variables_of(closure.node)
    }
    names = tuple(sorted(name for name, frame in owners.items() if frame))
    if (
        closure.defaults
        or closure.keyword_defaults
        or not all(_is_final(owners[x], x) for x in names)
    ):
        raise Refusal("a defaultdict's factory uses a variable that changes; use .setdefault()")
    kept = _kept_function(closure.node, closure.frame.function, names)
    if not names:
        return known(kept)
    record = records.blank(c, kept)
    with c.inside(closure.frame):
        for position, name in enumerate(names):
            heap.set_field(c, record, position, scopes.load(c, name))
    return record


_kept_function = lru_cache(maxsize=1024)(KeptFunction)


def _owner(frame: Frame | None, name: str) -> Frame | None:
    while frame and name not in frame.names:
        frame = frame.outer
    return frame


def _is_final(frame: Frame | None, name: str) -> bool:
    """Whether the name is an argument that is never assigned, or is assigned by one plain line."""
    assert frame
    if frame.definition is None:  # It is a comprehension's, or else a kept function's own.
        return frame.outer is None
    body = frame.definition.body if isinstance(frame.definition.body, list) else []
    stores = [
        node
        for node in ast.walk(frame.definition)
        if isinstance(node, ast.Name) and node.id == name and isinstance(node.ctx, ast.Store)
    ]
    is_argument = name in {x.arg for x in ast.walk(frame.definition.args) if isinstance(x, ast.arg)}
    plain = [node for line in body if isinstance(line, ast.Assign) for node in ast.walk(line)]
    return len(stores) + is_argument == 1 and all(node in plain for node in stores)


@replaces(Counter, takes="iterable|none **")
def _counter(source: Any = None, /, **more: Any) -> Any:
    table = new_table(Counter)
    _count(table, source, **more)
    return table


@member("update", *_PLAIN, takes="iterable **")
def _update(table: Any, source: Any = (), /, **more: Any) -> None:
    each_kind(source, lambda one: _take_entries(table, one))
    for key, value in _pairs_of(more):
        set_entry(table, key, value)


def _take_entries(table: Any, source: Any) -> None:
    for key, value in source.items() if isinstance(source, dict) else source:
        set_entry(table, key, value)


@routine
def update_from_dict(table: Any, source: Any) -> None:
    insist(isinstance(source, dict), "** takes a dict here; convert it with dict()")
    _update(table, source)


@routine
def set_entry(table: Any, key: Any, value: Any) -> None:
    writable(table)
    if (position := position_of(table, key)) >= 0:
        values_of(table)[position] = value
    else:
        _add(table, key, value)


def _add(table: Any, key: Any, value: Any) -> None:
    add_key(table, key)
    push(values_of(table), value)


def _found(table: Any, wanted: Any, otherwise: Any) -> Any:
    if is_short(table):
        check_hashable(wanted)
        for key, value in table.items():
            if is_key(key, wanted):
                return value
    elif (position := position_of(table, wanted)) >= 0:
        return values_of(table)[position]
    return otherwise()


@member("get", *DICTS, takes="any any")
def _get(table: Any, wanted: Any, default: Any = None, /) -> Any:
    return _found(table, wanted, lambda: default)


@routine
def look_up(table: Any, wanted: Any) -> Any:
    def missing() -> Any:
        if is_exactly(table, Counter):
            return 0
        if is_exactly(table, dict) or field(table, heap.FACTORY) is None:
            raise KeyError(wanted)
        return _if_reached(lambda: _new_default(table, wanted))

    return _found(table, wanted, missing)


def _new_default(table: Any, key: Any) -> Any:
    writable(table)
    set_entry(table, key, field(table, heap.FACTORY)())
    return values_of(table)[position_of(table, key)]


@primitive
def _if_reached(c: Translation, work: Value) -> Value:
    """A global defaultdict can be read, for as long as no key is missing."""
    return flow.if_reached(c, lambda: c.invoke(c, work, (), {}))


@member("setdefault", *DICTS, takes="any any")
def _setdefault(table: Any, key: Any, default: Any = None, /) -> Any:
    if (position := position_of(table, key)) < 0:
        _add(table, key, default)
    return values_of(table)[position]


@member("pop", *DICTS, takes="any any")
def _pop(table: Any, key: Any, default: Any = _NO_DEFAULT, /) -> Any:
    if not len(table) or (position := position_of(table, key)) < 0:
        if default is _NO_DEFAULT:
            raise KeyError(key)
        return default
    value = values_of(table)[position]
    remove_key(table, position)
    return value


@routine
def delete_entry(table: Any, key: Any) -> None:
    check_hashable(key)
    _pop(table, key, None) if is_exactly(table, Counter) else _pop(table, key)


@member("popitem", *DICTS)
def _popitem(table: Any) -> Any:
    if not len(table):
        raise KeyError("popitem(): dictionary is empty")
    entry = keys_of(table)[-1], values_of(table)[-1]
    remove_key(table, len(table) - 1)
    return entry


member("clear", *DICTS)(clear)


@member("copy", *DICTS)
def _copy(table: Any) -> Any:
    return copied_dict(table, lambda value: value)


@routine
def copied_dict(table: Any, inner: Any) -> Any:
    result = new_table(type(table), field(table, heap.FACTORY))
    for position in range(len(keys_of(table))):
        _add(result, keys_of(table)[position], inner(values_of(table)[position]))
    return result


@routine
def dict_from_keys(keys: Any, value: Any = None, /) -> Any:
    return {key: value for key in keys}  # noqa: C420


@routine
def dicts_are_equal(a: Any, b: Any) -> bool:
    return len(a) == len(b) and all(key in b and matches(x, b.get(key)) for key, x in a.items())


@routine
def merged(a: Any, b: Any, in_place: bool) -> Any:
    result = a if in_place else a.copy()
    _update(result, b)
    return result


@member("update", Kind.COUNTER, takes="iterable|none **")
def _count(table: Any, source: Any = None, /, **more: Any) -> None:
    each_kind(source, lambda one: _add_counts(table, one, operator.add))
    if more:
        _add_counts(table, dict(**more), operator.add)


@member("subtract", Kind.COUNTER, takes="iterable|none")
def _subtract(table: Any, source: Any = None, /) -> None:
    each_kind(source, lambda one: _add_counts(table, one, operator.sub))


def _add_counts(table: Any, source: Any, combine: Any) -> None:
    if isinstance(source, dict):
        is_copy = combine is operator.add and not len(table)
        for key, count in source.items():
            table[key] = count if is_copy else combine(table.get(key, 0), count)
    elif source is not None:
        for key in source:
            if (position := position_of(table, key)) < 0:
                _add(table, key, combine(0, 1))
            else:
                writable(table)
                values_of(table)[position] = combine(values_of(table)[position], 1)


@routine
def counted_in_place(table: Any, other: Any, adds: bool) -> Any:
    for key, count in other.items():
        table[key] = table[key] + count if adds else table[key] - count
    for key in [key for key, count in table.items() if not count > 0]:
        del table[key]
    return table


@member("most_common", Kind.COUNTER, takes="n:whole|none")
def _most_common(table: Any, n: Any = None) -> Any:
    if n == 1:
        return [max(table.items(), key=lambda entry: entry[1])] if len(table) else []
    ranked = sorted(table.items(), key=lambda entry: entry[1], reverse=True)
    return ranked if n is None else ranked[: max(n, 0)]


@member("total", Kind.COUNTER)
def _total(table: Any) -> Any:
    return sum(table.values())


@member("elements", Kind.COUNTER)
def _elements(table: Any) -> Any:
    return (key for key, count in table.items() for _ in range(count))


def _view(part: str) -> Any:
    return primitive(lambda c, table: static(DictView(table, part)))


for _name in ("keys", "values", "items"):
    member(_name, *DICTS)(_view(_name))

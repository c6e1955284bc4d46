"""numpy's functions and reductions.

Where numpy rounds in a way of its own, as in `np.exp` and `np.sum`, its own inner loop is called.
"""

from __future__ import annotations

import math
import operator
from typing import Any

import numpy as np

from rhorule.model.compiler import arithmetic, heap
from rhorule.model.compiler.borrowed import CALLERS, inner_loop
from rhorule.model.compiler.library.arrays import (
    BOOLS,
    FLOATS,
    INTEGERS,
    array,
    built,
    cast,
    combined,
    depth,
    flat,
    flattened,
    narrowest,
    numeric,
)
from rhorule.model.compiler.library.numbers import ieee
from rhorule.model.compiler.library.objects import each_kind, insist, refuse
from rhorule.model.compiler.registry import member, primitive, replaces
from rhorule.model.compiler.translation import Translation
from rhorule.model.compiler.values import Kind, Value

_FROM_NUMPY = ("exp", "expm1", "log", "log1p", "log2", "log10", "tanh", "sin", "cos", "arctan")
_COUNTS_PLAINLY = type(np.count_nonzero([1])) is int
_HALF_PRECISION = "numpy would work this out in half precision; convert the booleans with float()"


def _loop(c: Translation, name: str) -> tuple[str, str]:
    inner_loop(name)  # refuses one that cannot be had
    c.ir.declarations[CALLERS] = None
    return f"i64 {c.ir.fixed(f'loop {name}')}", f"i64 {c.ir.fixed(f'data {name}')}"


@primitive
def _by_numpy(c: Translation, name: Value, number: Value) -> Value:
    x, loop = arithmetic.as_double(c, number), ", ".join(_loop(c, name.constant))

    def work() -> Value:
        return arithmetic.real(c, c.ir.emit(f"call double @numpy_map({loop}, double {x})"))

    return arithmetic.real(c, arithmetic.remembered(c, f"np.{name.constant}", x, work))


@primitive
def _pairwise_sum(c: Translation, floats: Value) -> Value:
    first = heap.address(c, c.ir.op("add", heap.read(c, floats.bits, "items"), 1))
    arguments = (*_loop(c, "add"), f"i64 {first}", f"i64 {heap.length(c, floats).bits}")
    return arithmetic.real(
        c, c.ir.emit(f"call double @numpy_sum({', '.join(arguments)})"), Kind.NP_FLOAT
    )


def _in_floats(function: Any, data: Any) -> Any:
    def work(one: Any) -> Any:
        if narrowest(one) is BOOLS:
            refuse(_HALF_PRECISION)
        return built(function, one, FLOATS)

    return each_kind(numeric(data), work)


def _in_kind(function: Any, data: Any) -> Any:
    return each_kind(numeric(data), lambda one: built(function, one, narrowest(one)))


def _from_numpy(name: str) -> Any:
    return lambda x: _in_floats(lambda number: _by_numpy(name, number), x)


for _name in _FROM_NUMPY:
    replaces(getattr(np, _name))(_from_numpy(_name))


@replaces(np.sqrt)
def _sqrt(x: Any) -> Any:
    return _in_floats(lambda number: ieee("sqrt", number), x)


@replaces(np.abs)
def _abs(x: Any) -> Any:
    return _in_kind(abs, x)


@replaces(np.square)
def _square(x: Any) -> Any:
    return _in_kind(lambda number: number * number, x)


@replaces(np.sign)
def _sign(x: Any) -> Any:
    return _in_kind(
        lambda number: number if number != number else int(number > 0) - int(number < 0), x
    )


@replaces(np.isnan)
def _isnan(x: Any) -> Any:
    return built(math.isnan, x, BOOLS)


def _pairs(function: Any, a: Any, b: Any) -> Any:
    def work(x: Any, y: Any) -> Any:
        dtypes = (narrowest(x), narrowest(y))
        dtype = FLOATS if FLOATS in dtypes else INTEGERS if INTEGERS in dtypes else BOOLS
        return combined(function, x, y, dtype)

    return each_kind(numeric(a), lambda x: each_kind(numeric(b), lambda y: work(x, y)))


@replaces(np.maximum)
def _maximum(a: Any, b: Any) -> Any:
    return _pairs(lambda x, y: x if x > y or x != x else y, a, b)


@replaces(np.minimum)
def _minimum(a: Any, b: Any) -> Any:
    return _pairs(lambda x, y: x if x < y or x != x else y, a, b)


@replaces(np.clip)
@member("clip", Kind.ARRAY)
def _clip(a: Any, a_min: Any, a_max: Any) -> Any:
    raised = a if a_min is None else np.maximum(a, a_min)
    return raised if a_max is None else np.minimum(raised, a_max)


def _reduced(function: Any, data: Any, axis: Any) -> Any:
    """`function` of all the numbers as one flat array, or of each row."""

    def work(one: Any) -> Any:
        if axis is None:
            return function(one if one.ndim == 1 else flattened(one))
        if one.ndim > 2 or (axis != -1 and axis != one.ndim - 1):
            refuse("only the last axis of one or two can be reduced; loop over the rows")
        return function(one) if one.ndim == 1 else array([function(row) for row in one])

    return each_kind(np.asarray(data), work)


def _total(data: Any) -> Any:
    return _pairwise_sum(data) if data.dtype is FLOATS else cast(sum(map(int, data)), INTEGERS)


def _average(data: Any) -> Any:
    return _pairwise_sum(data if data.dtype is FLOATS else array(data, float)) / len(data)


def _first_best(data: Any, beats: Any) -> Any:
    if not len(data):
        raise ValueError("attempt to reduce an empty sequence")
    best = 0
    for position, number in enumerate(data):
        if number != number:
            return cast(position, INTEGERS)
        if beats(number, data[best]):
            best = position
    return cast(best, INTEGERS)


@replaces(np.sum)
@member("sum", Kind.ARRAY)
def _sum(a: Any, axis: Any = None) -> Any:
    return _reduced(_total, a, axis)


@replaces(np.mean)
@member("mean", Kind.ARRAY)
def _mean(a: Any, axis: Any = None) -> Any:
    return _reduced(_average, a, axis)


@replaces(np.var)
@member("var", Kind.ARRAY)
def _var(a: Any, axis: Any = None) -> Any:
    return _reduced(lambda data: _average(np.square(data - _average(data))), a, axis)


@replaces(np.std)
@member("std", Kind.ARRAY)
def _std(a: Any, axis: Any = None) -> Any:
    return np.sqrt(np.var(a, axis))


@replaces(np.argmax)
@member("argmax", Kind.ARRAY)
def _argmax(a: Any, axis: Any = None) -> Any:
    return _reduced(lambda data: _first_best(data, operator.gt), a, axis)


@replaces(np.argmin)
@member("argmin", Kind.ARRAY)
def _argmin(a: Any, axis: Any = None) -> Any:
    return _reduced(lambda data: _first_best(data, operator.lt), a, axis)


@replaces(np.max, np.amax)
@member("max", Kind.ARRAY)
def _max(a: Any, axis: Any = None) -> Any:
    return _reduced(lambda data: data[_first_best(data, operator.gt)], a, axis)


@replaces(np.min, np.amin)
@member("min", Kind.ARRAY)
def _min(a: Any, axis: Any = None) -> Any:
    return _reduced(lambda data: data[_first_best(data, operator.lt)], a, axis)


@replaces(np.any)
@member("any", Kind.ARRAY)
def _any(a: Any) -> Any:
    return cast(any(flat(a)), BOOLS)


@replaces(np.all)
@member("all", Kind.ARRAY)
def _all(a: Any) -> Any:
    return cast(all(flat(a)), BOOLS)


@replaces(np.flatnonzero)
def _flatnonzero(a: Any) -> Any:
    return array([position for position, number in enumerate(flat(a)) if number], int)


@replaces(np.count_nonzero)
def _count_nonzero(a: Any) -> Any:
    count = sum(bool(number) for number in flat(a))
    return count if _COUNTS_PLAINLY else cast(count, INTEGERS)


@replaces(np.roll)
def _roll(a: Any, shift: Any) -> Any:
    if depth(a) != 1:
        refuse("np.roll takes one dimension here; roll each row")
    return array([a[(position - shift) % len(a)] for position in range(len(a))])


@replaces(np.append)
def _append(arr: Any, values: Any) -> Any:
    return array([*flat(arr), *flat(values)])


@replaces(np.cumsum)
@member("cumsum", Kind.ARRAY)
def _cumsum(a: Any) -> Any:
    def work(data: Any) -> Any:
        totals = array(data, FLOATS if data.dtype is FLOATS else INTEGERS)
        for position in range(1, len(totals)):
            totals[position] += totals[position - 1]
        return totals

    return _reduced(work, a, None)


@replaces(np.where)
def _where(condition: Any, x: Any = None, y: Any = None) -> Any:
    if x is None:
        insist(depth(condition) == 1, "np.where takes one dimension here; loop over the rows")
        return (np.flatnonzero(condition),)
    if depth(condition) != 1 or depth(x) > 1 or depth(y) > 1:
        refuse("np.where takes arrays of one dimension here; use `a if condition else b`")
    ones = np.ones(len(condition), bool)
    yes, no = _pairs(lambda a, b: a, x, y) * ones, _pairs(lambda a, b: b, x, y) * ones
    return array([yes[k] if holds else no[k] for k, holds in enumerate(condition)])


@replaces(np.dot, np.matmul)
@member("dot", Kind.ARRAY)
def _dot(a: Any, b: Any) -> None:
    refuse("np.dot rounds as the machine's BLAS does; use (a * b).sum()")

"""numpy's functions and reductions.

Where numpy rounds in a way of its own, as in `np.exp` and `np.sum`, its own inner loop is called.
"""

from __future__ import annotations

import math
import operator
from itertools import chain
from typing import Any

import numpy as np

from rhorule.model.compiler.frontend import arithmetic
from rhorule.model.compiler.ir import heap
from rhorule.model.compiler.ir.registry import member, primitive, replaces
from rhorule.model.compiler.ir.translation import Translation
from rhorule.model.compiler.ir.values import Kind, Value, array_form, known, of_kind
from rhorule.model.compiler.library.arrays import (
    BOOLS,
    FLOATS,
    INTEGERS,
    array,
    built,
    by_columns,
    cast,
    combined,
    depth,
    flat,
    flattened,
    narrowest,
    numeric,
    promoted,
)
from rhorule.model.compiler.library.native_calls import CALLERS, LONGEST_PRODUCT, inner_loop, lends
from rhorule.model.compiler.library.numbers import ieee
from rhorule.model.compiler.library.objects import each_kind, in_python, insist, refuse

_FROM_NUMPY = ("exp", "expm1", "log", "log1p", "log2", "log10", "tanh", "sin", "cos", "arctan")
_COUNTS_PLAINLY = type(np.count_nonzero([1])) is int
_BY_COLUMNS = "the sum of a transposed array depends on its layout; give np.ascontiguousarray(it)"
_HALF_PRECISION = "numpy would work this out in half precision; convert the booleans with float()"


def _loop(c: Translation, name: str) -> tuple[str, str]:
    inner_loop(name)  # This refuses a ufunc whose loop cannot be found.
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
    floats = c.call(flattened, floats) if heap.is_view(floats) else floats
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
    replaces(getattr(np, _name), takes="numeric")(_from_numpy(_name))


@replaces(np.sqrt, takes="numeric")
def _sqrt(x: Any) -> Any:
    return _in_floats(lambda number: ieee("sqrt", number), x)


@replaces(np.abs, takes="numeric")
def _abs(x: Any) -> Any:
    return _in_kind(abs, x)


@replaces(np.square, takes="numeric")
def _square(x: Any) -> Any:
    return _in_kind(lambda number: number * number, _no_booleans(x))


def _no_booleans(x: Any) -> Any:
    def check(one: Any) -> Any:
        if narrowest(one) is BOOLS:
            refuse("numpy has no such operation on booleans; convert them with int() or astype")
        return one

    return each_kind(numeric(x), check)


@replaces(np.sign, takes="numeric")
def _sign(x: Any) -> Any:
    return _in_kind(lambda y: y if y != y else int(y > 0) - int(y < 0), _no_booleans(x))


@replaces(np.isnan, takes="numeric")
def _isnan(x: Any) -> Any:
    return each_kind(numeric(x), lambda one: built(math.isnan, one, BOOLS))


def _pairs(function: Any, a: Any, b: Any) -> Any:
    def work(x: Any, y: Any) -> Any:
        return combined(function, x, y, promoted(narrowest(x), narrowest(y)))

    return each_kind(numeric(a), lambda x: each_kind(numeric(b), lambda y: work(x, y)))


@replaces(np.maximum, takes="numeric numeric")
def _maximum(a: Any, b: Any) -> Any:
    return _pairs(lambda x, y: x if x > y or x != x else y, a, b)


@replaces(np.minimum, takes="numeric numeric")
def _minimum(a: Any, b: Any) -> Any:
    return _pairs(lambda x, y: x if x < y or x != x else y, a, b)


@replaces(np.clip, takes="a:numeric a_min:numeric|none a_max:numeric|none")
@member("clip", Kind.ARRAY, takes="numeric|none numeric|none")
def _clip(a: Any, a_min: Any, a_max: Any) -> Any:
    insist(a_min is not None or a_max is not None, "np.clip needs a bound; give one")
    raised = a if a_min is None else np.maximum(a, a_min)
    return raised if a_max is None else np.minimum(raised, a_max)


def _reduced(function: Any, data: Any, axis: Any) -> Any:
    """`function` of all the numbers as one flat array, or of each row."""

    def work(one: Any) -> Any:
        if axis is None:
            return function(one if one.ndim == 1 else flattened(one))
        insist(not isinstance(axis, bool), "an axis is no bool; give its number")
        if one.ndim > 2 or (axis != -1 and axis != one.ndim - 1):
            refuse("only the last axis of one or two can be reduced; loop over the rows")
        if one.ndim == 1:
            return function(one)
        results = [function(row) for row in one]
        return array(results, narrowest(results))

    return each_kind(np.asarray(data), work)


def _added(function: Any, data: Any, axis: Any) -> Any:
    """`_reduced`, for a function that adds floats, which numpy does in the order of memory.

    Where that order is in doubt, the result must be the same in both.
    """

    def work(one: Any) -> Any:
        result = _reduced(function, one, axis)
        if one.ndim > 1 and one.dtype is FLOATS and by_columns(one) and len(one):
            insist(one.ndim == 2 and (axis is None or one.shape[-1] < 8), _BY_COLUMNS)
            if one.ndim == 2 and axis is None:
                columns = [row[k] for k in range(len(one[0])) for row in one]
                other = function(array(columns, float))
                insist(other == result or other != other, _BY_COLUMNS)
        return result

    return each_kind(np.asarray(data), work)


def _total(data: Any) -> Any:
    return _pairwise_sum(data) if data.dtype is FLOATS else cast(sum(map(int, data)), INTEGERS)


def _as_floats(data: Any) -> Any:
    def convert(one: Any) -> Any:
        return one if isinstance(one, np.ndarray) and one.dtype is FLOATS else array(one, float)

    return each_kind(data, convert)


def _average(data: Any) -> Any:
    return _pairwise_sum(data) / len(data)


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


@replaces(np.sum, takes="a:numeric axis:whole|none")
@member("sum", Kind.ARRAY, takes="axis:whole|none")
def _sum(a: Any, axis: Any = None) -> Any:
    return _added(_total, a, axis)


@replaces(np.mean, takes="a:numeric axis:whole|none")
@member("mean", Kind.ARRAY, takes="axis:whole|none")
def _mean(a: Any, axis: Any = None) -> Any:
    return _added(_average, _as_floats(a), axis)


@replaces(np.var, takes="a:numeric axis:whole|none")
@member("var", Kind.ARRAY, takes="axis:whole|none")
def _var(a: Any, axis: Any = None) -> Any:
    return _added(lambda data: _average(np.square(data - _average(data))), _as_floats(a), axis)


@replaces(np.std, takes="a:numeric axis:whole|none")
@member("std", Kind.ARRAY, takes="axis:whole|none")
def _std(a: Any, axis: Any = None) -> Any:
    return np.sqrt(np.var(a, axis))


@replaces(np.argmax, takes="a:numeric axis:whole|none")
@member("argmax", Kind.ARRAY, takes="axis:whole|none")
def _argmax(a: Any, axis: Any = None) -> Any:
    return _reduced(lambda data: _first_best(data, operator.gt), a, axis)


@replaces(np.argmin, takes="a:numeric axis:whole|none")
@member("argmin", Kind.ARRAY, takes="axis:whole|none")
def _argmin(a: Any, axis: Any = None) -> Any:
    return _reduced(lambda data: _first_best(data, operator.lt), a, axis)


@replaces(np.max, np.amax, takes="a:numeric axis:whole|none")
@member("max", Kind.ARRAY, takes="axis:whole|none")
def _max(a: Any, axis: Any = None) -> Any:
    return _reduced(lambda data: data[_first_best(data, operator.gt)], a, axis)


@replaces(np.min, np.amin, takes="a:numeric axis:whole|none")
@member("min", Kind.ARRAY, takes="axis:whole|none")
def _min(a: Any, axis: Any = None) -> Any:
    return _reduced(lambda data: data[_first_best(data, operator.lt)], a, axis)


def _numbers(data: Any) -> Any:
    """Only rows need to be made an array, which finds those of unequal lengths."""
    return flat(np.asarray(data) if depth(data) > 1 else data)


@replaces(np.any, takes="a:numeric")
@member("any", Kind.ARRAY)
def _any(a: Any) -> Any:
    return cast(any(_numbers(a)), BOOLS)


@replaces(np.all, takes="a:numeric")
@member("all", Kind.ARRAY)
def _all(a: Any) -> Any:
    return cast(all(_numbers(a)), BOOLS)


@replaces(np.flatnonzero, takes="a:numeric")
def _flatnonzero(a: Any) -> Any:
    return array([position for position, number in enumerate(_numbers(a)) if number], int)


@replaces(np.count_nonzero, takes="a:numeric")
def _count_nonzero(a: Any) -> Any:
    count = sum(bool(number) for number in _numbers(a))
    return count if _COUNTS_PLAINLY else cast(count, INTEGERS)


@replaces(np.roll, takes="a:numeric shift:whole")
def _roll(a: Any, shift: Any) -> Any:
    if depth(a) != 1:
        refuse("np.roll takes one dimension here; roll each row")
    return each_kind(
        np.asarray(a), lambda one: one[(np.arange(len(one)) - shift) % max(len(one), 1)]
    )


@replaces(np.append, takes="arr:numeric values:numeric")
def _append(arr: Any, values: Any) -> Any:
    def work(x: Any, y: Any) -> Any:
        return array([*flat(x), *flat(y)], promoted(narrowest(x), narrowest(y)))

    return each_kind(numeric(arr), lambda x: each_kind(numeric(values), lambda y: work(x, y)))


@replaces(np.cumsum, takes="a:numeric")
@member("cumsum", Kind.ARRAY)
def _cumsum(a: Any) -> Any:
    def work(data: Any) -> Any:
        totals = array(data, FLOATS if data.dtype is FLOATS else INTEGERS)
        for position in range(1, len(totals)):
            totals[position] += totals[position - 1]
        return totals

    return _reduced(work, a, None)


@replaces(np.where, takes="numeric numeric numeric")
def _where(condition: Any, x: Any = None, y: Any = None) -> Any:
    if x is None:
        insist(depth(condition) == 1, "np.where takes one dimension here; loop over the rows")
        return (np.flatnonzero(condition),)
    if y is None or depth(condition) != 1 or depth(x) > 1 or depth(y) > 1:
        refuse("np.where takes arrays of one dimension here; use `a if condition else b`")
    holds = each_kind(np.asarray(condition), lambda one: one.astype(bool))
    # Each of the three is spread over the others, as numpy broadcasts them.
    yes, no = _pairs(lambda a, b: a, x, y), _pairs(lambda a, b: b, x, y)
    yes, no = _pairs(lambda a, b: a, yes, holds), _pairs(lambda a, b: a, no, holds)
    return each_kind(
        yes,
        lambda one: array(
            [one[k] if holds[k % len(holds)] else no[k] for k in range(len(one))], one.dtype
        ),
    )


@replaces(np.dot, takes="numeric numeric")
@member("dot", Kind.ARRAY, takes="numeric")
def _dot(a: Any, b: Any) -> Any:
    return _product(np.dot, a, b)


@replaces(np.matmul, takes="numeric numeric")
def _matmul(a: Any, b: Any) -> Any:
    return _product(np.matmul, a, b)


def _product(function: Any, a: Any, b: Any) -> Any:
    """Small products with a vector go straight to numpy's loop, which rounds as its BLAS does."""

    def work(x: Any, y: Any) -> Any:
        if depth(x) == 2 and depth(y) == 2:
            # numpy multiplies a matrix by its own transpose in another way, which rounds otherwise.
            insist(
                by_columns(x) == by_columns(y) or not len(y) or len(x) != len(y[0]),
                "one matrix may be the other's transpose; keep a copy in its place: a.T.copy()",
            )
        if not _has_loop(x, y):
            return in_python(function, a, b)
        rows, inner = len(x) if depth(x) == 2 else 1, len(y)
        columns = len(y[0]) if depth(y) == 2 and inner else 1
        is_lone = (depth(x) == 2 and rows < 2) or (depth(y) == 2 and columns < 2) or inner < 2
        if is_lone or inner * (rows + columns) > LONGEST_PRODUCT or by_columns(x) or by_columns(y):
            return in_python(function, a, b)
        if len(x[0] if depth(x) == 2 else x) != inner:
            raise ValueError("the shapes are not aligned")
        for position, number in enumerate(chain(flat(x), flat(y))):
            _put_in_scratch(position, float(number))
        _multiply(rows, inner, columns)
        if depth(x) == depth(y):
            return _in_scratch(LONGEST_PRODUCT)
        return array([_in_scratch(LONGEST_PRODUCT + k) for k in range(rows * columns)], float)

    return each_kind(numeric(a), lambda x: each_kind(numeric(b), lambda y: work(x, y)))


@primitive
def _has_loop(c: Translation, *arrays: Value) -> Value:
    if any(x.kinds != {Kind.ARRAY} or heap.is_view(x) for x in arrays):
        return known(False)
    elements, dimensions = zip(*(array_form(min(x.atoms).detail) for x in arrays), strict=True)
    return known(Kind.NP_FLOAT in elements and sum(dimensions) <= 3 and lends("matmul"))


@primitive
def _put_in_scratch(c: Translation, position: Value, number: Value) -> None:
    c.ir.store("scratch", c.ir.fixed("scratch"), position.bits, number.bits)


@primitive
def _in_scratch(c: Translation, position: Value) -> Value:
    return of_kind(Kind.NP_FLOAT, c.ir.load("scratch", c.ir.fixed("scratch"), position.bits))


@primitive
def _multiply(c: Translation, rows: Value, inner: Value, columns: Value) -> None:
    ir, (n, k, m) = c.ir, (x.bits for x in (rows, inner, columns))

    def address(position: Any) -> Any:
        return ir.op("add", ir.fixed("scratch"), ir.op("mul", position, 8))

    operands = [address(0), address(ir.op("mul", n, k)), address(LONGEST_PRODUCT)]
    row_of_a, row_of_b = ir.op("mul", k, 8), ir.op("mul", m, 8)
    words = [*operands, 1, n, k, m, 0, 0, 0, row_of_a, 8, row_of_b, 8, row_of_b, 8]
    for position, word in enumerate(words, 2 * LONGEST_PRODUCT):
        ir.store("scratch", ir.fixed("scratch"), position, word)
    loop, data = _loop(c, "matmul")
    function = ir.emit(f"inttoptr {loop} to void (i64, i64, i64, i64)*")
    arguments = ", ".join(f"i64 {address(2 * LONGEST_PRODUCT + start)}" for start in (0, 3, 7))
    ir.block.lines.append(f"call void {function}({arguments}, {data})")

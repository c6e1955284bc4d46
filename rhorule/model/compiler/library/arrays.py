"""Making and combining numpy arrays of floats, integers and booleans.

An array of more than one dimension is an array of its rows, so that a row is a view, as in numpy.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Iterator
from typing import Any

import numpy as np

from rhorule.model.compiler.frontend import constants, sequences
from rhorule.model.compiler.ir import flow, heap
from rhorule.model.compiler.ir.refusals import Refusal
from rhorule.model.compiler.ir.registry import member, primitive, replaces, routine
from rhorule.model.compiler.ir.translation import Translation
from rhorule.model.compiler.ir.values import (
    CONTAINERS,
    ELEMENTS,
    NUMBER_TYPES,
    NUMBERS,
    NUMPY,
    Atom,
    Kind,
    Range,
    Value,
    array_detail,
    as_number,
    integer,
    is_int_enum,
    known,
    of_kind,
    static,
)
from rhorule.model.compiler.library.containers import push
from rhorule.model.compiler.library.objects import each_kind, in_python, insist, refuse

BOOLS, INTEGERS, FLOATS = _DTYPES = tuple(ELEMENTS)
_DTYPE_OF = {kind: np.dtype(python) for kind, python in NUMBER_TYPES.items()}
NO_ROWS = "an array without rows has lost its other lengths; test for that first"
_NOT_NUMBERS = "an array can only be made of numbers, nested evenly; use a list"


@primitive
def new_array(c: Translation, dtype: Value, dimensions: Value, room: Value) -> Value:
    detail = array_detail(ELEMENTS[dtype.constant], dimensions.constant)
    return heap.new(c, Atom(Kind.ARRAY, detail), sequences.whole(c, room).bits, detail)


@primitive
def _as_dtype(c: Translation, given: Value) -> Value:
    if not (given.is_constant and any(dtype == given.constant for dtype in _DTYPES)):
        raise Refusal("this dtype is not supported; use float, int or bool")
    return known(_DTYPES[_DTYPES.index(np.dtype(given.constant))])


@member("dtype", Kind.ARRAY, is_property=True)
@primitive
def narrowest(c: Translation, data: Value) -> Value:
    """The narrowest dtype that an array of this data may need."""
    return known(
        min((_DTYPE_OF[kind] for kind, _ in _leaves(c, data)), key=_DTYPES.index, default=FLOATS)
    )


@primitive
def depth(c: Translation, data: Value) -> Value:
    depths = {level for _, level in _leaves(c, data)} or {1}
    if len(depths) > 1:
        raise Refusal(_NOT_NUMBERS)
    return known(depths.pop())


@replaces(np.ndim, takes="numeric")
def _ndim(data: Any) -> Any:
    return each_kind(numeric(data), lambda one: len(shape_of(one)) if depth(one) else 0)


@member("ndim", Kind.ARRAY, *NUMPY, is_property=True)
@primitive
def _dimensions(c: Translation, data: Value) -> Value:
    """An empty list of rows makes an array of one dimension, which the library need not know."""
    return c.call(_ndim, data) if c.frame.is_users else depth.emit(c, data)


def _leaves(c: Translation, data: Value, level: int = 0) -> Iterator[tuple[Kind, int]]:
    """The kinds of number within the data, each with how deep it lies."""
    data = as_number(sequences.plain(c, data))
    if isinstance(data.static, Range):
        yield Kind.INT, level + 1
    for part in data.parts or ():
        yield from _leaves(c, part, level + 1)
    for atom in () if sequences.is_sequence(data) and data.static is not None else data.atoms:
        if atom.kind in NUMBERS:
            yield atom.kind, level
        elif atom.kind == Kind.OBJECT and is_int_enum(c.facts.objects[atom.detail]):
            yield Kind.INT, level
        elif atom.kind in CONTAINERS and level < 8:
            for inner in heap.contents(c, atom):
                yield from _leaves(c, data.among([inner]), level + 1)
        else:
            raise Refusal(_NOT_NUMBERS)


@primitive
def _result_dtype(c: Translation, function: Value, *dtypes: Value) -> Value:
    """What numpy makes of arrays of these types."""
    try:
        found = function.constant(*(np.ones(1, dtype.constant) for dtype in dtypes)).dtype
    except TypeError as error:
        raise Refusal("numpy has no such operation on these arrays; convert them") from error
    return _as_dtype.emit(c, known(found))


@primitive
def _retagged(c: Translation, number: Value, dtype: Value) -> Value:
    return of_kind(ELEMENTS[dtype.constant], number.bits)


@primitive
def _may_be_empty(c: Translation, data: Value) -> Value:
    """Whether this may be a list or the like without a number, which numpy takes for floats."""
    if data.parts:
        return _may_be_empty.emit(c, data.parts[0])
    if data.static is not None:
        return known(sequences.is_sequence(data) and not _is_filled_range(data))
    return known(any(_lacks_numbers(c, atom, 0) for atom in data.atoms))


def _is_filled_range(data: Value) -> bool:
    length = data.static.length.bits if isinstance(data.static, Range) else 0
    return type(length) is int and length > 0


def _lacks_numbers(c: Translation, atom: Atom, level: int) -> bool:
    if atom.kind not in CONTAINERS - {Kind.ARRAY} or level > 8:
        return False
    if ("begins with items", atom.detail) not in c.facts or ("shrinks", atom.detail) in c.facts:
        return True
    return any(_lacks_numbers(c, inner, level + 1) for inner in heap.contents(c, atom))


@primitive
def by_columns(c: Translation, data: Value) -> Value:
    """Not 0 if numpy may keep this array column by column."""
    if constants.BY_COLUMNS not in c.facts or Kind.ARRAY not in data.kinds:
        return known(0)
    place = c.ir.select(c.ir.test("eq", data.tag, int(Kind.ARRAY)), data.bits, 0)
    return integer(c.ir.op("and", heap.read(c, place, "flags"), heap.BY_COLUMNS))


@primitive
def _take_layout(c: Translation, result: Value, *sources: Value) -> None:
    for source in sources if constants.BY_COLUMNS in c.facts else ():
        flags = c.ir.op("or", heap.read(c, result.bits, "flags"), by_columns.emit(c, source).bits)
        heap.write(c, result.bits, "flags", flags)


@primitive
def store_number(c: Translation, array: Value, index: Value, number: Value) -> None:
    flow.split(c, array, lambda one: heap.put(c, one, sequences.position_in(c, one, index), number))


def cast(number: Any, dtype: Any) -> Any:
    if dtype is FLOATS:
        return _retagged(float(number), dtype)
    return _retagged(int(number) if dtype is INTEGERS else bool(number), dtype)


@replaces(np.float64, takes="number")
def _float64(number: Any) -> Any:
    return cast(number, FLOATS)


@replaces(np.int64, takes="number")
def _int64(number: Any) -> Any:
    return cast(castable(number, INTEGERS), INTEGERS)


@replaces(np.bool_, takes="number")
def _bool(number: Any) -> Any:
    return cast(number, BOOLS)


def flat(data: Any) -> Iterator[Any]:
    if depth(data) == 0:
        yield data
    elif depth(data) == 1:
        yield from data
    else:
        for row in data:
            yield from flat(row)


def built(function: Any, data: Any, dtype: Any) -> Any:
    """An array of `function` of each number in the data."""
    if depth(data) == 0:
        return cast(function(data), dtype)
    result = new_array(dtype, depth(data), len(data))
    for item in data:
        if depth(data) > 1 and not _is_like(item, data[0]):
            raise ValueError("setting an array element with a sequence: the shape is inhomogeneous")
        push(result, built(function, item, dtype))
    _take_layout(result, data)
    return result


def _is_like(a: Any, b: Any) -> bool:
    return len(a) == len(b) and (depth(a) == 1 or not len(a) or _is_like(a[0], b[0]))


def _dtype_of(data: Any, dtype: Any) -> Any:
    """What numpy makes of the data and of numbers of this dtype, or of None for no numbers."""
    if isinstance(data, np.ndarray) or depth(data) == 0:
        return each_kind(data, lambda one: promoted(narrowest(one), dtype))
    for item in data:
        dtype = each_kind(item, lambda one: _dtype_of(one, dtype))  # noqa: B023
    return FLOATS if _may_be_empty(data) and not len(data) else dtype


def promoted(a: Any, b: Any) -> Any:
    return FLOATS if a is FLOATS or b is FLOATS else BOOLS if a is b is BOOLS else INTEGERS


@replaces(np.array, takes="numeric dtype:dtype|none")
def array(data: Any, dtype: Any = None) -> Any:
    return each_kind(data, lambda one: _array(one, dtype))


def _array(data: Any, dtype: Any) -> Any:
    if depth(data) == 0:
        refuse("an array needs at least one dimension; use the number itself")
    if dtype is not None:
        return built(lambda x: castable(x, _as_dtype(dtype)), data, _as_dtype(dtype))
    dtype = _dtype_of(data, narrowest(data))
    return each_kind(dtype, lambda one: built(lambda x: x, data, one))


def castable(number: Any, dtype: Any) -> Any:
    """Python has an error for a NaN as a whole number, but numpy's arrays give any number."""
    if dtype is INTEGERS and isinstance(number, float):
        insist(math.isfinite(number), "a NaN or an infinity is no whole number; replace it first")
    return number


@member("astype", Kind.ARRAY, takes="dtype:dtype")
def _astype(data: Any, dtype: Any) -> Any:
    return array(data, dtype)


@replaces(np.copy, takes="numeric")
@member("copy", Kind.ARRAY)
def _copy(data: Any) -> Any:
    return array(data)


@replaces(np.asarray, takes="numeric")
def _asarray(data: Any) -> Any:
    return each_kind(data, lambda one: one if isinstance(one, np.ndarray) else array(one))


def numeric(data: Any) -> Any:
    """A number as it is, and anything else as an array."""
    if depth(data) > 1 and not isinstance(data, np.ndarray):
        insist(len(data), "an empty list has fewer dimensions than its rows; test for that first")
    return data if depth(data) == 0 else _asarray(data)


@replaces(np.full, takes="shape:whole|tuple fill_value:number dtype:dtype|none")
def _full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    if dtype is None:
        return each_kind(fill_value, lambda one: _full(shape, one, narrowest(one)))
    return each_kind(shape, lambda one: _filled(_as_shape(one), fill_value, _as_dtype(dtype)))


@primitive
def _as_shape(c: Translation, shape: Value) -> Value:
    shape = sequences.plain(c, shape)
    if shape.kind == Kind.TUPLE or shape.parts == ():
        raise Refusal("the number of dimensions must be known; write the shape out, as (a, b)")
    return shape if shape.parts else static((shape,))


def _filled(shape: Any, number: Any, dtype: Any) -> Any:
    for length in shape:
        if isinstance(length, bool):
            raise TypeError("an integer is required")
        if operator.index(length) < 0:
            raise ValueError("negative dimensions are not allowed")
    number = cast(castable(number, dtype), dtype)
    result = new_array(dtype, len(shape), shape[0])
    for _ in range(shape[0]):
        push(result, _filled(shape[1:], number, dtype) if shape[1:] else number)
    return result


@replaces(np.zeros, takes="shape:whole|tuple dtype:dtype")
def _zeros(shape: Any, dtype: Any = float) -> Any:
    return _full(shape, 0, dtype)


@replaces(np.ones, takes="shape:whole|tuple dtype:dtype")
def _ones(shape: Any, dtype: Any = float) -> Any:
    return _full(shape, 1, dtype)


@replaces(np.zeros_like, takes="numeric")
def _zeros_like(data: Any) -> Any:
    return each_kind(np.asarray(data), lambda one: built(lambda x: 0, one, one.dtype))


@replaces(np.ones_like, takes="numeric")
def _ones_like(data: Any) -> Any:
    return each_kind(np.asarray(data), lambda one: built(lambda x: 1, one, one.dtype))


@replaces(np.arange, takes="whole whole whole")
def _arange(*bounds: Any) -> Any:
    if len(bounds) == 3 and not bounds[2]:
        raise ZeroDivisionError("division by zero")
    return array(range(*bounds), int)


@member("shape", Kind.ARRAY, is_property=True)
def shape_of(data: Any) -> Any:
    if data.ndim == 1:
        return (len(data),)
    insist(len(data), NO_ROWS)
    return (len(data), *shape_of(data[0]))


@member("size", Kind.ARRAY, is_property=True)
def _size(data: Any) -> int:
    return sum(1 for _ in flat(data))


@member("flatten", Kind.ARRAY)
def flattened(data: Any) -> Any:
    result = new_array(data.dtype, 1, len(data))
    for number in flat(data):
        push(result, number)
    return result


@member("tolist", Kind.ARRAY, Kind.NP_BOOL, Kind.NP_INT, Kind.NP_FLOAT)
def _tolist(data: Any) -> Any:
    return [item.tolist() for item in data] if data.ndim else data.item()


@member("item", Kind.NP_BOOL, Kind.NP_INT, Kind.NP_FLOAT)
def _item(number: Any) -> Any:
    if isinstance(number, np.bool_):
        return bool(number)
    return float(number) if isinstance(number, float) else int(number)


@routine
def only_item(data: Any) -> Any:
    if data.size != 1:
        insist(data.size, "the truth of an empty array depends on numpy's version; use .size")
        raise ValueError("The truth value of an array with more than one element is ambiguous")
    return next(flat(data))


@routine
def array_contains(data: Any, wanted: Any) -> bool:
    return any(flat(data == wanted))


@routine
def mapped(function: Any, data: Any) -> Any:
    return built(function, data, _result_dtype(function, data.dtype))


@routine
def elementwise(function: Any, a: Any, b: Any) -> Any:
    if function is operator.pow:  # numpy has a power of its own for arrays.
        if _is_square(b) and depth(a) and narrowest(a) is not BOOLS:
            return np.square(a * 1.0 if isinstance(b, float) else a)
        return in_python(function, a, b)
    return each_kind(
        numeric(a),
        lambda x: each_kind(
            numeric(b),
            lambda y: combined(function, x, y, _result_dtype(function, narrowest(x), narrowest(y))),
        ),
    )


@primitive
def _is_square(c: Translation, exponent: Value) -> Value:
    return known(exponent.is_constant and exponent.constant == 2)


def combined(function: Any, a: Any, b: Any, dtype: Any) -> Any:
    dimensions = max(depth(a), depth(b))
    if dimensions == 0:
        return cast(function(a, b), dtype)
    # The one with fewer dimensions is repeated, and so is one of length 1.
    sources = a, b
    a, b = (a if depth(a) == dimensions else (a,)), (b if depth(b) == dimensions else (b,))
    if len(a) != len(b) and len(a) != 1 and len(b) != 1:
        raise ValueError("operands could not be broadcast together")
    length = len(b) if len(a) == 1 else len(a)
    result = new_array(dtype, dimensions, length)
    _take_layout(result, *sources)
    for k in range(length):
        push(
            result,
            combined(function, a[0 if len(a) == 1 else k], b[0 if len(b) == 1 else k], dtype),
        )
    return result


@routine
def overwritten(target: Any, result: Any) -> Any:
    """The end of an operation in place."""
    if result.dtype is not target.dtype and (result.dtype is FLOATS or target.dtype is BOOLS):
        insist(False, "numpy cannot put such numbers into this array; make it one of floats")
    if result.ndim > target.ndim or result.size != target.size:
        raise ValueError("non-broadcastable output operand doesn't match the broadcast shape")
    _fill(target, result)
    return target


@member("fill", Kind.ARRAY, takes="number")
def _fill(target: Any, values: Any) -> None:
    target[:] = values


@member("sort", Kind.ARRAY)
def _sort(target: Any) -> None:
    target[:] = in_python(np.sort, target)

"""Making, indexing and combining numpy arrays of floats, integers and booleans.

An array of more than one dimension is an array of its rows, so that a row is a view, as in numpy.
"""

from __future__ import annotations

import operator
from collections.abc import Iterator
from typing import Any

import numpy as np

from rhorule.model.compiler import flow, heap, outside, sequences
from rhorule.model.compiler.faults import Refusal
from rhorule.model.compiler.library.containers import push, span, writable
from rhorule.model.compiler.library.objects import each_kind, insist, refuse
from rhorule.model.compiler.registry import member, primitive, replaces, routine
from rhorule.model.compiler.translation import Translation
from rhorule.model.compiler.values import (
    CONTAINERS,
    NUMBER_TYPES,
    NUMBERS,
    Atom,
    Kind,
    Origin,
    Range,
    Slice,
    Value,
    array_detail,
    known,
    of_kind,
)

BOOLS, INTEGERS, FLOATS = _DTYPES = tuple(outside.ELEMENTS)
_DTYPE_OF = {kind: np.dtype(python) for kind, python in NUMBER_TYPES.items()}
_NOT_NUMBERS = "an array can only be made of numbers, nested evenly; use a list"


@primitive
def _new(c: Translation, dtype: Value, dimensions: Value, room: Value) -> Value:
    detail = array_detail(outside.ELEMENTS[dtype.constant], dimensions.constant)
    return heap.new(c, Atom(Kind.ARRAY, detail), sequences.whole(c, room).bits, detail)


@primitive
def _as_dtype(c: Translation, given: Value) -> Value:
    if not (given.is_constant and np.dtype(given.constant) in _DTYPES):
        raise Refusal("this dtype is not supported; use float, int or bool")
    return known(_DTYPES[_DTYPES.index(np.dtype(given.constant))])


@member("dtype", Kind.ARRAY, is_property=True)
@primitive
def narrowest(c: Translation, data: Value) -> Value:
    """The narrowest dtype that an array of this data may need."""
    return known(
        min((_DTYPE_OF[kind] for kind, _ in _leaves(c, data)), key=_DTYPES.index, default=FLOATS)
    )


@replaces(np.ndim)
@member("ndim", Kind.ARRAY, *NUMBERS, is_property=True)
@primitive
def depth(c: Translation, data: Value) -> Value:
    depths = {level for _, level in _leaves(c, data)} or {1}
    if len(depths) > 1:
        raise Refusal(_NOT_NUMBERS)
    return known(depths.pop())


def _leaves(c: Translation, data: Value, level: int = 0) -> Iterator[tuple[Kind, int]]:
    """The kinds of number within the data, each with how deep it lies."""
    if isinstance(data.static, Range):
        yield Kind.INT, level + 1
    for part in data.parts or ():
        yield from _leaves(c, part, level + 1)
    for atom in () if sequences.is_sequence(data) and data.static is not None else data.atoms:
        if atom.kind in NUMBERS:
            yield atom.kind, level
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
        c.fail(TypeError, str(error))
    return _as_dtype.emit(c, known(found))


@primitive
def _retagged(c: Translation, number: Value, dtype: Value) -> Value:
    return of_kind(outside.ELEMENTS[dtype.constant], number.bits)


@primitive
def _as_view(c: Translation, array: Value) -> Value:
    return array.among(atom._replace(origin=Origin.VIEW) for atom in array.atoms)


@primitive
def _is_slice(c: Translation, index: Value) -> Value:
    return known(isinstance(index.static, Slice))


@primitive
def _replace(c: Translation, array: Value, index: Value, number: Value) -> None:
    flow.split(c, array, lambda one: heap.put(c, one, sequences.position_in(c, one, index), number))


def cast(number: Any, dtype: Any) -> Any:
    if dtype is FLOATS:
        return _retagged(float(number), dtype)
    return _retagged(int(number) if dtype is INTEGERS else bool(number), dtype)


@replaces(np.float64)
def _float64(number: Any) -> Any:
    return cast(number, FLOATS)


@replaces(np.int64)
def _int64(number: Any) -> Any:
    return cast(number, INTEGERS)


@replaces(np.bool_)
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
    result = _new(dtype, depth(data), len(data))
    for item in data:
        if depth(data) > 1 and len(item) != len(data[0]):
            raise ValueError("setting an array element with a sequence: the shape is inhomogeneous")
        push(result, built(function, item, dtype))
    return result


@replaces(np.array)
@member("astype", Kind.ARRAY)
def array(data: Any, dtype: Any = None) -> Any:
    if depth(data) == 0:
        refuse("an array needs at least one dimension; use the number itself")
    if dtype is not None:
        return built(lambda x: x, data, _as_dtype(dtype))
    dtype = narrowest(data)
    for number in flat(data):
        if isinstance(number, float):
            dtype = FLOATS
        elif dtype is BOOLS and not isinstance(number, (bool, np.bool_)):
            dtype = INTEGERS
    return each_kind(dtype, lambda one: built(lambda x: x, data, one))


@replaces(np.copy)
@member("copy", Kind.ARRAY)
def _copy(data: Any) -> Any:
    return array(data)


@replaces(np.asarray)
def _asarray(data: Any) -> Any:
    return each_kind(data, lambda one: one if isinstance(one, np.ndarray) else array(one))


def numeric(data: Any) -> Any:
    """A number as it is, and anything else as an array."""
    return data if depth(data) == 0 else _asarray(data)


@replaces(np.full)
def _full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    if dtype is None:
        return each_kind(fill_value, lambda one: _full(shape, one, narrowest(one)))
    shape = shape if isinstance(shape, tuple) else (shape,)
    if shape[0] < 0:
        raise ValueError("negative dimensions are not allowed")
    dtype = _as_dtype(dtype)
    result = _new(dtype, len(shape), shape[0])
    for _ in range(shape[0]):
        push(result, _full(shape[1:], fill_value, dtype) if shape[1:] else cast(fill_value, dtype))
    return result


@replaces(np.zeros)
def _zeros(shape: Any, dtype: Any = float) -> Any:
    return _full(shape, 0, dtype)


@replaces(np.ones)
def _ones(shape: Any, dtype: Any = float) -> Any:
    return _full(shape, 1, dtype)


@replaces(np.zeros_like)
def _zeros_like(data: Any) -> Any:
    return each_kind(np.asarray(data), lambda one: built(lambda x: 0, one, one.dtype))


@replaces(np.ones_like)
def _ones_like(data: Any) -> Any:
    return each_kind(np.asarray(data), lambda one: built(lambda x: 1, one, one.dtype))


@replaces(np.arange)
def _arange(*bounds: Any) -> Any:
    for bound in bounds:
        insist(not isinstance(bound, float), "np.arange takes whole numbers here; scale the result")
    return array(range(*bounds))


@member("shape", Kind.ARRAY, is_property=True)
def _shape(data: Any) -> Any:
    return (len(data), *_shape(data[0])) if data.ndim > 1 else (len(data),)


@member("size", Kind.ARRAY, is_property=True)
def _size(data: Any) -> int:
    return sum(1 for _ in flat(data))


@member("flatten", Kind.ARRAY)
def flattened(data: Any) -> Any:
    return array(list(flat(data)), data.dtype)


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
        raise ValueError("The truth value of an array with more than one element is ambiguous")
    return next(flat(data))


@routine
def mapped(function: Any, data: Any) -> Any:
    return built(function, data, _result_dtype(function, data.dtype))


@routine
def elementwise(function: Any, a: Any, b: Any) -> Any:
    if function is operator.pow:  # numpy has a power of its own for arrays
        insist(depth(b) == 0 and b == 2, "an array can only be squared; raise its items in a loop")
        return a * a if isinstance(b, int) else (a * 1.0) * (a * 1.0)
    return each_kind(
        numeric(a),
        lambda x: each_kind(
            numeric(b),
            lambda y: combined(function, x, y, _result_dtype(function, narrowest(x), narrowest(y))),
        ),
    )


def combined(function: Any, a: Any, b: Any, dtype: Any) -> Any:
    dimensions = max(depth(a), depth(b))
    if dimensions == 0:
        return cast(function(a, b), dtype)
    # The one with fewer dimensions is repeated, and so is one of length 1.
    a, b = (a if depth(a) == dimensions else (a,)), (b if depth(b) == dimensions else (b,))
    if len(a) != len(b) and len(a) != 1 and len(b) != 1:
        raise ValueError("operands could not be broadcast together")
    length = len(b) if len(a) == 1 else len(a)
    result = _new(dtype, dimensions, length)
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
        raise TypeError("Cannot cast ufunc output to the dtype of the array")
    _fill(target, result)
    return target


@member("fill", Kind.ARRAY)
def _fill(target: Any, values: Any) -> None:
    target[:] = values


@routine
def select_from_array(data: Any, index: Any) -> Any:
    if _is_slice(index):
        return _as_view(array([data[k] for k in span(index, len(data))], data.dtype))
    if isinstance(index, tuple):
        if len(index) == 1:
            return data[index[0]]
        if _is_slice(index[0]):
            rows = span(index[0], len(data))
            return _as_view(array([_kept(data[k][index[1:]]) for k in rows], data.dtype))
        return data[_position(index[0])][index[1:]]
    if isinstance(index, (list, np.ndarray)):
        return array([data[k] for k in _positions(data, index)], data.dtype)
    return data[_position(index)]


def _kept(part: Any) -> Any:
    return part.copy() if part.ndim else part


def _position(index: Any) -> Any:
    insist(
        not isinstance(index, (bool, np.bool_)),
        "numpy takes a boolean index for a mask; convert it with int()",
    )
    if not isinstance(index, (int, np.int64)):
        raise IndexError("only integers, slices and integer or boolean arrays are valid indices")
    return int(index)


def _positions(data: Any, index: Any) -> Any:
    if _is_slice(index):
        return list(span(index, len(data)))
    if depth(index) != 1:
        refuse("an array can be indexed by a list of one dimension only; use a loop")
    if narrowest(index) is not BOOLS:
        return [_position(k) for k in index]
    insist(np.asarray(index).dtype is BOOLS, "an index mixes booleans and numbers; use one kind")
    if len(index) != len(data):
        raise IndexError("boolean index did not match indexed array")
    return [k for k in range(len(data)) if index[k]]


@routine
def assign_in_array(target: Any, index: Any, value: Any) -> None:
    writable(target)
    several = not _is_slice(index) and isinstance(index, tuple)
    first, rest = (index[0], index[1:]) if several else (index, ())
    if not (_is_slice(first) or isinstance(first, (list, np.ndarray))):
        _assign(target, _position(first), rest, value)
        return
    positions = _positions(target, first)
    left = target.ndim - 1 - sum(not _is_slice(part) for part in rest)
    values = value if depth(value) == 0 else array(value)  # a copy, in case they overlap
    values = values if depth(values) > left else (values,)
    if len(values) != 1 and len(values) != len(positions):
        raise ValueError("could not broadcast input array into the shape of its target")
    for k, position in enumerate(positions):
        _assign(target, position, rest, values[0 if len(values) == 1 else k])


def _assign(target: Any, position: int, rest: Any, value: Any) -> None:
    if rest:
        target[position][rest] = value
    elif target.ndim > 1:
        _fill(target[position], value)
    else:
        _replace(target, position, cast(value, target.dtype))

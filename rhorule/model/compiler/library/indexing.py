"""Reading and assigning parts of arrays. As in numpy, a slice is a view and a list makes a copy."""

from __future__ import annotations

from typing import Any

import numpy as np

from rhorule.model.compiler.frontend import constants, sequences
from rhorule.model.compiler.ir import heap
from rhorule.model.compiler.ir.registry import primitive, routine
from rhorule.model.compiler.ir.translation import Translation
from rhorule.model.compiler.ir.values import Origin, Value
from rhorule.model.compiler.library.arrays import (
    BOOLS,
    FLOATS,
    array,
    cast,
    castable,
    depth,
    narrowest,
    new_array,
    store_number,
)
from rhorule.model.compiler.library.containers import is_slice, push, span, writable
from rhorule.model.compiler.library.objects import each_kind, insist, refuse

_MIXED = "an index mixes booleans and numbers; use one kind"
_FORMS = "this index is not supported; use numbers, slices and at most one list, or a loop"


@primitive
def _as_view(c: Translation, view: Value, base: Value) -> Value:
    ir = c.ir
    inherited = ir.op("and", heap.read(c, base.bits, "flags"), heap.IS_SHARED | heap.BY_COLUMNS)
    own = ir.op("or", ir.op("shl", base.bits, heap.FLAG_BITS), heap.IS_VIEW)
    heap.write(c, view.bits, "flags", ir.op("or", inherited, own))
    return view.among(atom._replace(origin=Origin.VIEW) for atom in view.atoms)


@primitive
def _add_to_view(c: Translation, view: Value, base: Value, index: Value | None = None) -> None:
    heap.add_to_view(c, view, base, index and sequences.position_in(c, base, index))


@primitive
def _by_columns(c: Translation, array: Value) -> None:
    c.facts.note(constants.BY_COLUMNS)
    heap.write(c, array.bits, "flags", heap.BY_COLUMNS)


def _is_list(index: Any) -> bool:
    return isinstance(index, (list, np.ndarray, range))


def _numbers_in(index: Any) -> int:
    """Each takes a dimension away."""
    count = 0
    for part in index:
        count += not (is_slice(part) or _is_list(part))
    return count


def _has_list(index: Any) -> bool:
    for part in index:  # noqa: SIM110 - unlike `any`, this loop gives a constant
        if _is_list(part):
            return True
    return False


@routine
def select_from_array(data: Any, index: Any) -> Any:
    if isinstance(index, tuple):
        _check_form(data, index)
        return each_kind(index[0], lambda first: _selected(data, first, index[1:]))
    return _selected(data, index, ())


def _check_form(data: Any, index: Any) -> None:
    lists = 0
    for part in index:
        is_number = isinstance(part, (int, float, np.int64)) and not isinstance(part, bool)
        insist(is_number or is_slice(part) or _is_list(part), _FORMS)
        lists += _is_list(part)
    # numpy pairs several lists, and moves the axis of one that a slice parts from a number.
    insist(len(index) and lists <= (len(index) < 3), _FORMS)
    if len(index) > data.ndim:
        raise IndexError("too many indices for array")


def _selected(data: Any, first: Any, rest: Any) -> Any:
    if data.ndim == 1:
        rest = ()  # `_check_form` has found that nothing follows.
    if not (is_slice(first) or _is_list(first)):
        part = data[_position(first)]
        return part[rest] if rest else part
    positions = _positions(data, first)
    dimensions = data.ndim - _numbers_in(rest)
    result = new_array(data.dtype, dimensions, len(positions))
    if _is_list(first) or _has_list(rest):
        if is_slice(first):
            _by_columns(result)
        for position in positions:
            part = data[position][rest] if rest else data[position]
            push(result, part.copy() if dimensions > 1 else part)
        return result
    for position in positions:
        if dimensions > 1:
            _add_to_view(result, data[position][rest] if rest else data[position])
        else:
            _refer(result, data, (position, *rest))
    return _as_view(result, data)


def _refer(view: Any, data: Any, index: Any) -> None:
    if data.ndim == 1:
        _add_to_view(view, data, _position(index[0]))
    else:
        _refer(view, data[_position(index[0])], index[1:])


def _position(index: Any) -> Any:
    insist(
        not isinstance(index, (bool, np.bool_)),
        "numpy takes a boolean index for a mask; convert it with int()",
    )
    if isinstance(index, float):
        raise IndexError("only integers, slices and integer or boolean arrays are valid indices")
    insist(isinstance(index, (int, np.int64)), _FORMS)
    return int(index)


def _positions(data: Any, index: Any) -> Any:
    if is_slice(index):
        return span(index, len(data))
    if depth(index) != 1:
        refuse("an array can be indexed by a list of one dimension only; use a loop")
    if isinstance(index, np.ndarray) and index.dtype is FLOATS:
        raise IndexError("arrays used as indices must be of integer (or boolean) type")
    if narrowest(index) is not BOOLS:
        positions = [_position(k) for k in index]
    elif not len(index):
        positions = list(range(0))
    else:
        insist(np.asarray(index).dtype is BOOLS, _MIXED)
        if len(index) != len(data):
            raise IndexError("boolean index did not match indexed array")
        positions = [k for k in range(len(data)) if index[k]]
    for position in positions:
        if not -len(data) <= position < len(data):
            raise IndexError("index is out of bounds")
    return positions


@routine
def assign_in_array(target: Any, index: Any, value: Any) -> None:
    writable(target)
    if isinstance(index, tuple):
        _check_form(target, index)
        each_kind(index[0], lambda first: _assign_all(target, first, index[1:], value))
    else:
        _assign_all(target, index, (), value)


def _assign_all(target: Any, first: Any, rest: Any, value: Any) -> None:
    if target.ndim == 1:
        rest = ()
    if not (is_slice(first) or _is_list(first)):
        _assign(target, _position(first), rest, value)
    else:
        each_kind(value, lambda one: _spread(target, _positions(target, first), rest, one))


def _spread(target: Any, positions: Any, rest: Any, value: Any) -> None:
    left = target.ndim - 1 - _numbers_in(rest)
    insist(depth(value) <= left + 1, "the value has more dimensions than its place; reshape it")
    if depth(value) == 0:
        number = cast(castable(value, target.dtype), target.dtype)
        for position in positions:
            _assign(target, position, rest, number)
        return
    values = array(value, target.dtype)  # The values are copied, in case they overlap the target.
    if depth(values) > left and len(values) != 1 and len(values) != len(positions):
        raise ValueError("could not broadcast input array into the shape of its target")
    for k, position in enumerate(positions):
        _assign(target, position, rest, values[k % len(values)] if depth(values) > left else values)


def _assign(target: Any, position: int, rest: Any, value: Any) -> None:
    if rest:
        target[position][rest] = value
    elif target.ndim > 1:
        target[position][:] = value
    else:
        each_kind(value, lambda one: store_number(target, position, _number(one, target.dtype)))


def _number(value: Any, dtype: Any) -> Any:
    if depth(value):
        refuse("one place of an array takes one number; index the value")
    return cast(value, dtype)

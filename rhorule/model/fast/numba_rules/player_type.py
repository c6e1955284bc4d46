"""Players as a user's compiled rule sees them: numba types that behave like `Player`.

A view is a player's index and a pointer to the update in progress, so it costs nothing to make.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.core.typeconv import Conversion
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    make_attribute_wrapper,
    models,
    overload,
    overload_attribute,
    overload_method,
    register_model,
)

from rhorule.model.fast.core.adjacency import degree, neighbor
from rhorule.model.fast.core.state import config, payoff
from rhorule.model.native.jit import INLINED
from rhorule.model.native.kernel_draws import following, uniform


class View(types.Type):
    def __init__(self, state: Any) -> None:
        self.state = state
        # An update consists of the state, the picked neighbour and the stream of draws.
        self.update = types.Tuple([state, types.int64, types.uint64])
        super().__init__(f"{type(self).__name__}#{abs(hash(state)):x}")

    @property
    def key(self) -> Any:
        return self.state


class Neighbor(View):
    """Any player: it has `strategy`, `payoff`, `degree` and `neighbors`."""


class Player(Neighbor):
    """The player who is updating, who also has `draw()` and `random_neighbor()`."""

    def can_convert_to(self, context: Any, other: Any) -> Any:
        return Conversion.safe if other == Neighbor(self.state) else None


class Neighbors(View, types.IterableType):
    """A player's neighbours, as a sequence."""

    @property
    def iterator_type(self) -> Any:
        return _Iterator(self)


class _Iterator(types.SimpleIteratorType):
    def __init__(self, neighbors: Neighbors) -> None:
        self.neighbors = neighbors
        super().__init__(f"iter({neighbors})", Neighbor(neighbors.state))


@register_model(Neighbor)
@register_model(Player)
@register_model(Neighbors)
class _ViewModel(models.StructModel):
    def __init__(self, manager: Any, view: View) -> None:
        super().__init__(manager, view, [("update", types.voidptr), ("index", types.int64)])


@register_model(_Iterator)
class _IteratorModel(models.StructModel):
    def __init__(self, manager: Any, iterator: _Iterator) -> None:
        position = types.EphemeralPointer(types.int64)
        super().__init__(
            manager, iterator, [("neighbors", iterator.neighbors), ("position", position)]
        )


make_attribute_wrapper(View, "index", "_index")
lower_cast(Player, Neighbor)(lambda context, builder, source, target, value: value)


@intrinsic
def updating_player(typing: Any, state: Any, i: Any, picked: Any, stream: Any) -> Any:
    """The view of player i. It is valid until the calling function returns."""
    player = Player(state)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        update = context.make_tuple(builder, player.update, [args[0], *args[2:]])
        address = builder.bitcast(cgutils.alloca_once_value(builder, update), cgutils.voidptr_t)
        return cgutils.pack_struct(builder, [address, args[1]])

    return player(state, types.int64, types.int64, types.uint64), emit


def _field(context: Any, builder: Any, view: View, value: Any, field: int) -> Any:
    pointer = context.get_value_type(view.update).as_pointer()
    update = builder.bitcast(builder.extract_value(value, 0), pointer)
    return cgutils.gep_inbounds(builder, update, 0, field)


def _reader(field: int) -> Any:
    @intrinsic
    def read(typing: Any, view: View) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(_field(context, builder, view, args[0], field))

        return view.update[field](view), emit

    return read


def _mover(kind: type[View]) -> Any:
    @intrinsic
    def move(typing: Any, view: View, i: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.insert_value(args[0], args[1], 1)

        return kind(view.state)(view, types.int64), emit

    return move


_state, _picked, _stream = _reader(0), _reader(1), _reader(2)
_player_at, _neighbors_of = _mover(Neighbor), _mover(Neighbors)


@intrinsic
def _set_stream(typing: Any, view: View, stream: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[1], _field(context, builder, view, args[0], 2))

    return types.none(view, types.uint64), emit


def _attribute(function: Callable[[Any], Any]) -> None:
    name = function.__name__.lstrip("_")
    overload_attribute(Neighbor, name, jit_options=INLINED, strict=False)(lambda view: function)


def _method(function: Callable[[Any], Any]) -> None:
    name = function.__name__.lstrip("_")
    overload_method(Player, name, jit_options=INLINED, strict=False)(lambda view: function)


@_attribute
def _strategy(view: Any) -> Any:
    return config(_state(view), view._index) & 1


@_attribute
def _payoff(view: Any) -> Any:
    return payoff(_state(view), view._index)


@_attribute
def _degree(view: Any) -> Any:
    return degree(_state(view).adjacency, view._index)


@_attribute
def _neighbors(view: Any) -> Any:
    return _neighbors_of(view, view._index)


@_method
def _draw(view: Any) -> Any:
    stream = _stream(view)
    _set_stream(view, following(stream))
    return uniform(stream)


@_method
def _random_neighbor(view: Any) -> Any:
    return _player_at(view, _picked(view))


@overload(len, jit_options=INLINED)
def _length(view: Any) -> Any:
    def length(view: Any) -> Any:
        return degree(_state(view).adjacency, view._index)

    return length if isinstance(view, Neighbors) else None


@overload(operator.getitem, jit_options=INLINED)
def _item(view: Any, position: Any) -> Any:
    def item(view: Any, position: Any) -> Any:
        if not -len(view) <= position < len(view):
            raise IndexError("list index out of range")
        position += len(view) * (position < 0)
        return _player_at(view, neighbor(_state(view).adjacency, view._index, position))

    return item if isinstance(view, Neighbors) and isinstance(position, types.Integer) else None


@lower_builtin("getiter", Neighbors)
def _iterate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    position = cgutils.alloca_once_value(builder, context.get_constant(types.int64, 0))
    return cgutils.pack_struct(builder, [args[0], position])


@lower_builtin("iternext", _Iterator)
@iternext_impl(RefType.UNTRACKED)
def _next(context: Any, builder: Any, signature: Any, args: Any, result: Any) -> None:
    def call(function: Any, kinds: tuple, values: tuple) -> Any:
        kind = context.typing_context.resolve_value_type(function)
        found = kind.get_call_type(context.typing_context, kinds, {})
        return context.get_function(kind, found)(builder, values)

    neighbors = signature.args[0].neighbors
    view, pointer = builder.extract_value(args[0], 0), builder.extract_value(args[0], 1)
    position = builder.load(pointer)
    valid = builder.icmp_signed("<", position, call(len, (neighbors,), (view,)))
    result.set_valid(valid)
    with builder.if_then(valid):
        result.yield_(call(operator.getitem, (neighbors, types.int64), (view, position)))
        builder.store(cgutils.increment_index(builder, position), pointer)

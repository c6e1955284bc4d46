"""SIMD vectors of integers for numba, with Python's operators.

They are LLVM's portable vectors, so the same kernels run on AVX2, AVX-512 and NEON. Elements keep
their type, where numba would widen scalars to 64 bits, and a scalar operand is spread over all
elements. A comparison gives a vector of booleans, for `where` and `bits`. Turn it into bits
before any branch: without AVX-512, LLVM takes it apart to carry it across one.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from rhorule.model.fast.jit import piece

WIDTH = 64  # of a vector of players
LANES = 32  # of a vector of games


def aligned_zeros(shape: tuple[int, ...], dtype: Any, first: int = 0) -> np.ndarray:
    """Zeros whose element `first` begins a cache line, so that vectors do not straddle two."""
    itemsize = np.dtype(dtype).itemsize
    memory = np.zeros(math.prod(shape) * itemsize + 64, dtype=np.uint8)
    skip = -(memory.ctypes.data + first * itemsize) % 64
    return memory[skip : skip - 64].view(dtype).reshape(shape)


class Vector(types.Type):
    """The numba type of so many integers or booleans."""

    def __init__(self, element: Any, width: int = WIDTH) -> None:
        self.element, self.width = element, width
        self.llvm = ir.VectorType(ir.IntType(getattr(element, "bitwidth", 1)), width)
        super().__init__(f"Vector({element}, {width})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, vector.llvm)


def _spread(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    if isinstance(kind, Vector):
        return value
    return _repeated(builder, context.cast(builder, value, kind, vector.element), vector.width)


def _repeated(builder: Any, value: Any, width: int) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, width)(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), width)(None))


def _binary(operation: Any, emit: Callable[..., Any], compares: bool = False) -> None:
    """Define `vector <operation> vector or scalar`; `emit(builder, a, b, signed)` generates it."""

    @type_callable(operation)
    def typing(context: Any) -> Callable[..., Any]:
        def result(a: Any, b: Any) -> Any:
            if isinstance(a, Vector) and (b == a or isinstance(b, types.Integer | types.Boolean)):
                return Vector(types.boolean, a.width) if compares else a
            return None

        return result

    @lower_builtin(operation, Vector, types.Any)
    def lowering(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, other = signature.args
        second = _spread(context, builder, args[1], other, vector)
        return emit(builder, args[0], second, getattr(vector.element, "signed", False))


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda b, x, y, signed: (b.icmp_signed if signed else b.icmp_unsigned)(symbol, x, y)


_binary(operator.add, lambda b, x, y, signed: b.add(x, y))
_binary(operator.sub, lambda b, x, y, signed: b.sub(x, y))
_binary(operator.mul, lambda b, x, y, signed: b.mul(x, y))
_binary(operator.and_, lambda b, x, y, signed: b.and_(x, y))
_binary(operator.or_, lambda b, x, y, signed: b.or_(x, y))
_binary(operator.xor, lambda b, x, y, signed: b.xor(x, y))
_binary(operator.rshift, lambda b, x, y, signed: (b.ashr if signed else b.lshr)(x, y))
_binary(operator.eq, _comparison("=="), compares=True)
_binary(operator.ne, _comparison("!="), compares=True)
_binary(operator.lt, _comparison("<"), compares=True)
_binary(operator.le, _comparison("<="), compares=True)
_binary(operator.gt, _comparison(">"), compares=True)


def _has_avx512(context: Any) -> bool:
    return "+avx512bw" in context.codegen().magic_tuple()[2]


def _call(builder: Any, name: str, result: Any, *operands: Any) -> Any:
    kind = ir.FunctionType(result, [operand.type for operand in operands])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands)


def _shuffle(builder: Any, a: Any, b: Any, places: Any) -> Any:
    places = list(places)
    return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), len(places))(places))


def _vector_in(array: Any) -> Vector:
    """A table's vectors are its rows, which hold the games. A list's begin at any player."""
    return Vector(array.dtype, LANES if array.ndim == 2 else WIDTH)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array, index = signature.args[:2]
    data = context.make_array(array)(context, builder, args[0]).data
    steps, pointer = [context.cast(builder, args[1], index, types.intp)], _vector_in(array).llvm
    if array.ndim == 2:
        return builder.gep(builder.bitcast(data, pointer.as_pointer()), steps)
    return builder.bitcast(builder.gep(data, steps), pointer.as_pointer())


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """`array[index : index + WIDTH]`, or a table's row, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=1)

    return _vector_in(array)(array, index), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """The reverse of `load`. Wider elements lose their tops."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        narrowed = builder.trunc(args[2], _vector_in(array).llvm)
        builder.store(narrowed, _address(context, builder, signature, args), align=1)

    return types.none(array, index, vector), emit


@intrinsic
def four_bytes(typing: Any, array: Any, index: Any) -> Any:
    """Those from `array[index]` on as one number, with the first lowest, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        return builder.load(builder.bitcast(address, ir.IntType(32).as_pointer()), align=1)

    return types.uint32(array, index), emit


@intrinsic
def add_to(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Add a vector of signed numbers to what `load` would give, which may be wider."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, signature, args)
        wide = builder.sext(args[2], _vector_in(array).llvm)
        builder.store(builder.add(builder.load(address, align=1), wide), address, align=1)

    return types.none(array, index, vector), emit


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start fetching an element, or a table's row, into the cache."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = builder.bitcast(_address(context, builder, signature, args), cgutils.voidptr_t)
        manner = list(map(ir.IntType(32), (0, 3, 1)))  # to read, to keep, data
        for offset in range(0, LANES * array.dtype.bitwidth // 8 if array.ndim == 2 else 1, 64):
            line = builder.gep(address, [ir.IntType(64)(offset)])
            _call(builder, "llvm.prefetch.p0", ir.VoidType(), line, *manner)

    return types.none(array, index), emit


@intrinsic
def where(typing: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    """As `numpy.where`. One of the two values may be a scalar."""
    result = chosen if isinstance(chosen, Vector) else otherwise

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b = (_spread(context, builder, args[k], signature.args[k], result) for k in (1, 2))
        return builder.select(args[0], a, b)

    return result(condition, chosen, otherwise), emit


@intrinsic
def counting_from(typing: Any, first: Any) -> Any:
    """`first`, `first` + 1 and so on, in 32 bits."""
    result = Vector(types.uint32)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        spread = _spread(context, builder, args[0], first, result)
        return builder.add(spread, result.llvm(list(range(WIDTH))))

    return result(first), emit


@intrinsic
def widened(typing: Any, vector: Any) -> Any:
    result = Vector(types.uint64)
    return result(vector), lambda c, b, s, args: b.zext(args[0], result.llvm)


@intrinsic
def look_up(typing: Any, tables: Any, row: Any, indices: Any) -> Any:
    """`tables[row][indices]`, for rows of 16 bytes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        byte, number = ir.IntType(8), ir.IntType(32)
        data = context.make_array(tables)(context, builder, args[0]).data
        rows = builder.bitcast(data, ir.VectorType(byte, 16).as_pointer())
        table = builder.load(builder.gep(rows, [args[1]]), align=1)
        if _has_avx512(context):
            table = _shuffle(builder, table, table, (k % 16 for k in range(WIDTH)))
            return _call(builder, "llvm.x86.avx512.pshuf.b.512", indices.llvm, table, args[2])
        halves = []
        for first in (0, WIDTH // 2):  # spelt so that LLVM makes each a byte shuffle
            places = _shuffle(builder, args[2], args[2], range(first, first + WIDTH // 2))
            half = places.type(None)
            for k in map(number, range(WIDTH // 2)):
                entry = builder.extract_element(table, builder.extract_element(places, k))
                half = builder.insert_element(half, entry, k)
            halves.append(half)
        return _shuffle(builder, halves[0], halves[1], range(WIDTH))

    return indices(tables, types.int64, indices), emit


@intrinsic
def bits(typing: Any, condition: Any) -> Any:
    """A vector of booleans as an integer whose bit k is element k."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        word = builder.zext(builder.bitcast(args[0], ir.IntType(condition.width)), ir.IntType(64))
        # Empty assembly, so that LLVM does not turn what is done with the bits back into vectors.
        return builder.asm(ir.FunctionType(word.type, [word.type]), "", "=r,0", [word], False)

    return types.int64(condition), emit


@intrinsic
def flags(typing: Any, word: Any, like: Any) -> Any:
    """The reverse of `bits`, for vectors as wide as `like`."""
    result = Vector(types.boolean, like.width)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if _has_avx512(context):
            return builder.bitcast(builder.trunc(args[0], ir.IntType(like.width)), result.llvm)
        eight = builder.bitcast(args[0], ir.VectorType(ir.IntType(8), 8))
        spread = _shuffle(builder, eight, eight, (k // 8 for k in range(like.width)))
        masks = spread.type([1 << k % 8 for k in range(like.width)])
        return builder.icmp_unsigned("==", builder.and_(spread, masks), masks)

    return result(types.int64, like), emit


@intrinsic
def exceeds(typing: Any, numbers: Any, units: Any, factor: Any) -> Any:
    """`numbers > units * factor`, in single precision."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        floats = ir.VectorType(ir.FloatType(), numbers.width)
        data = context.make_array(units)(context, builder, args[1]).data
        scales = builder.load(builder.bitcast(data, floats.as_pointer()), align=1)
        bounds = builder.fmul(scales, _repeated(builder, args[2], numbers.width))
        return builder.fcmp_ordered(">", builder.sitofp(args[0], floats), bounds)

    return Vector(types.boolean, numbers.width)(numbers, units, types.float32), emit


@intrinsic
def lowest_bit(typing: Any, word: Any) -> Any:
    """The position of the lowest set bit; 64 if there is none."""
    return types.int64(types.int64), lambda c, b, s, args: b.cttz(args[0], ir.IntType(1)(0))


@intrinsic
def without_lowest_bit(typing: Any, word: Any) -> Any:
    """`word & word - 1`, which numba leaves undefined for the highest bit."""
    one = ir.IntType(64)(1)
    return types.int64(types.int64), lambda c, b, s, args: b.and_(args[0], b.sub(args[0], one))


@intrinsic
def count_bits(typing: Any, word: Any) -> Any:
    return types.int64(types.int64), lambda c, b, s, args: b.ctpop(args[0])


@piece
def maximum(a: Any, b: Any) -> Any:
    return where(a > b, a, b)


@piece
def minimum(a: Any, b: Any) -> Any:
    return where(a < b, a, b)


@piece
def negative(a: Any) -> Any:
    return a * -1


@piece
def append_bits(word: int, offset: int, queue: Any, length: int) -> int:
    """Append `offset` + the position of each set bit to `queue`, and return its new length.

    It writes four entries at a time, some of them junk beyond the length, because a loop that
    stopped exactly would be mispredicted on nearly every word.
    """
    end = length + count_bits(word)
    while word:
        for _ in range(4):
            queue[types.uint64(length)] = offset + lowest_bit(word)
            word = without_lowest_bit(word)
            length += 1
    return end

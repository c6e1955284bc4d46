"""SIMD vectors for numba, with Python's operators.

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

from rhorule.model.native.jit import inline

WIDTH = 64  # A vector of players has this many elements.
LANES = 32  # A vector of runs has at most this many elements.


def aligned_zeros(shape: tuple[int, ...], dtype: Any, first: int = 0) -> np.ndarray:
    """Zeros whose element `first` begins a cache line, so that vectors do not straddle two."""
    itemsize = np.dtype(dtype).itemsize
    memory = np.zeros(math.prod(shape) * itemsize + 64, dtype=np.uint8)
    skip = -(memory.ctypes.data + first * itemsize) % 64
    return memory[skip : skip - 64].view(dtype).reshape(shape)


def lane_table(rows: int, lanes: int, dtype: Any) -> np.ndarray:
    """Zeros with a vector of runs in each row. A kernel is compiled for one number of `lanes`.

    A row is a record, so that its length is part of the table's type. Its one field is `lanes`.
    """
    return aligned_zeros((rows,), [("lanes", dtype, (lanes,))])


class Vector(types.Type):
    """The numba type of so many integers, booleans or single-precision floats."""

    def __init__(self, element: Any, width: int = WIDTH) -> None:
        self.element, self.width = element, width
        self.is_signed = getattr(element, "signed", False)
        bits = getattr(element, "bitwidth", 1)
        scalar = ir.FloatType() if element == types.float32 else ir.IntType(bits)
        self.llvm = ir.VectorType(scalar, width)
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


def _binary(operation: Any, **instructions: str) -> None:
    """Define `vector <operation> vector or scalar`, by the builder's methods for each kind."""

    @type_callable(operation)
    def typing(context: Any) -> Callable[..., Any]:
        def result(a: Any, b: Any) -> Any:
            if isinstance(a, Vector) and (b == a or isinstance(b, types.Number | types.Boolean)):
                return Vector(types.boolean, a.width) if operation in _COMPARISONS else a
            return None

        return result

    @lower_builtin(operation, Vector, types.Any)
    def lowering(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, other = signature.args
        if vector.element == types.float32:
            name = instructions["floats"]
        else:
            name = instructions["any"]
            name = instructions.get("signed", name) if vector.is_signed else name
        symbol = [_COMPARISONS[operation]] if operation in _COMPARISONS else []
        second = _spread(context, builder, args[1], other, vector)
        return getattr(builder, name)(*symbol, args[0], second)


_COMPARISONS = {
    operator.eq: "==",
    operator.ne: "!=",
    operator.lt: "<",
    operator.le: "<=",
    operator.gt: ">",
}
for _comparison in _COMPARISONS:
    _binary(_comparison, any="icmp_unsigned", signed="icmp_signed", floats="fcmp_ordered")
_binary(operator.add, any="add", floats="fadd")
_binary(operator.sub, any="sub", floats="fsub")
_binary(operator.mul, any="mul", floats="fmul")
_binary(operator.and_, any="and_")
_binary(operator.or_, any="or_")
_binary(operator.xor, any="xor")
_binary(operator.rshift, any="lshr", signed="ashr")


def _has(context: Any, feature: str) -> bool:
    return f"+{feature}" in context.codegen().magic_tuple()[2].split(",")


def _call(builder: Any, name: str, result: Any, *operands: Any) -> Any:
    kind = ir.FunctionType(result, [operand.type for operand in operands])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands)


def _shuffle(builder: Any, a: Any, b: Any, places: Any) -> Any:
    places = list(places)
    return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), len(places))(places))


def _vector_in(array: Any) -> Vector:
    """A `lane_table`'s vectors are its rows. A list's start at any player."""
    if isinstance(array.dtype, types.Record):
        row = array.dtype.typeof("lanes")
        return Vector(row.dtype, row.nitems)
    return Vector(array.dtype)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array, index = signature.args[:2]
    data = context.make_array(array)(context, builder, args[0]).data
    address = builder.gep(data, [context.cast(builder, args[1], index, types.intp)])
    return builder.bitcast(address, _vector_in(array).llvm.as_pointer())


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """`array[index : index + WIDTH]`, or a `lane_table`'s row, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=1)

    return _vector_in(array)(array, index), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector where `load` would read it. Wider elements lose their high bits."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        narrowed = builder.trunc(args[2], _vector_in(array).llvm)
        builder.store(narrowed, _address(context, builder, signature, args), align=1)

    return types.none(array, index, vector), emit


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Have the processor fetch `array[index]` into its cache. Any index is safe."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = builder.bitcast(_address(context, builder, signature, args), cgutils.voidptr_t)
        for_reading_data_soon = map(ir.IntType(32), (0, 3, 1))
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, *for_reading_data_soon)

    return types.none(array, index), emit


@intrinsic
def four_bytes(typing: Any, array: Any, index: Any) -> Any:
    """The four bytes from `array[index]` on, as a little-endian number. Bounds are not checked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        return builder.load(builder.bitcast(address, ir.IntType(32).as_pointer()), align=1)

    return types.uint32(array, index), emit


@intrinsic
def add_to_eight_bytes(typing: Any, array: Any, index: Any, number: Any) -> Any:
    """Add to the eight bytes from `array[index]` on, as a little-endian number, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, signature, args)
        address = builder.bitcast(address, ir.IntType(64).as_pointer())
        builder.store(builder.add(builder.load(address, align=1), args[2]), address, align=1)

    return types.none(array, index, types.int64), emit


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
def converted(typing: Any, vector: Any, kind: Any) -> Any:
    """`vector.astype(kind)`, for a vector of integers."""
    result = Vector(kind.instance_type, vector.width)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if result.element == types.float32:
            return builder.sitofp(args[0], result.llvm)
        if result.element.bitwidth < vector.element.bitwidth:
            return builder.trunc(args[0], result.llvm)
        return (builder.sext if vector.is_signed else builder.zext)(args[0], result.llvm)

    return result(vector, kind), emit


@intrinsic
def top_part(typing: Any, vector: Any, kind: Any) -> Any:
    """The most significant bits of each element, as many as `kind` holds.

    This is quicker than a shift and a conversion.
    """
    result = Vector(kind.instance_type, vector.width)
    parts = vector.element.bitwidth // result.element.bitwidth

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        every = builder.bitcast(args[0], Vector(result.element, parts * vector.width).llvm)
        return _shuffle(builder, every, every, range(parts - 1, parts * vector.width, parts))

    return result(vector, kind), emit


@intrinsic
def high_product(typing: Any, vector: Any, factor: Any) -> Any:
    """`vector * factor >> 16` for unsigned 16-bit numbers, as signed ones."""
    result, wide = Vector(types.int16, vector.width), Vector(types.uint32, vector.width).llvm

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        factors = _spread(context, builder, args[1], factor, vector)
        product = builder.mul(builder.zext(args[0], wide), builder.zext(factors, wide))
        return builder.trunc(builder.lshr(product, wide([16] * vector.width)), result.llvm)

    return result(vector, factor), emit


@intrinsic
def high_word(typing: Any, vector: Any, factor: Any) -> Any:
    """`vector * factor >> 32` for unsigned 32-bit numbers."""
    half = vector.width // 2
    pairs = Vector(types.uint64, half).llvm

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        both, low = builder.bitcast(args[0], pairs), pairs([2**32 - 1] * half)
        factors = builder.and_(_repeated(builder, args[1], half), low)
        even, odd = (
            builder.bitcast(builder.mul(part, factors), vector.llvm)
            for part in (builder.and_(both, low), builder.lshr(both, pairs([32] * half)))
        )
        return _shuffle(builder, even, odd, (k % 2 * 2 * half + (k | 1) for k in range(2 * half)))

    return vector(vector, types.int64), emit


def _entries(builder: Any, table: Any, places: Any) -> Any:
    """`table[places]`, in the form that LLVM recognizes as a shuffle."""
    found = places.type(None)
    for k in map(ir.IntType(32), range(places.type.count)):
        entry = builder.extract_element(table, builder.extract_element(places, k))
        found = builder.insert_element(found, entry, k)
    return found


@intrinsic
def one_of_eight(typing: Any, table: Any, indices: Any) -> Any:
    """`table[indices]`, for a table of eight numbers that are as wide as the indices."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(table)(context, builder, args[0]).data
        eight = builder.bitcast(data, Vector(indices.element, 8).llvm.as_pointer())
        return _entries(builder, builder.load(eight, align=1), args[1])

    return indices(table, indices), emit


def _bytes_from(context: Any, builder: Any, tables: Any, value: Any, row: Any, count: int) -> Any:
    """So many bytes from the start of a row of 16."""
    data = context.make_array(tables)(context, builder, value).data
    start = builder.gep(data, [builder.mul(row, row.type(16))])
    return builder.load(
        builder.bitcast(start, Vector(types.int8, count).llvm.as_pointer()), align=1
    )


def _one_of_16(context: Any, builder: Any, table: Any, indices: Any) -> Any:
    if _has(context, "avx512bw"):
        table = _shuffle(builder, table, table, (k % 16 for k in range(WIDTH)))
        return _call(builder, "llvm.x86.avx512.pshuf.b.512", indices.type, table, indices)
    halves = []
    for first in (0, WIDTH // 2):
        places = _shuffle(builder, indices, indices, range(first, first + WIDTH // 2))
        if _has(context, "avx2"):
            twice = _shuffle(builder, table, table, (k % 16 for k in range(WIDTH // 2)))
            halves.append(_call(builder, "llvm.x86.avx2.pshuf.b", places.type, twice, places))
        else:
            halves.append(_entries(builder, table, places))
    return _shuffle(builder, halves[0], halves[1], range(WIDTH))


@intrinsic
def look_up(typing: Any, tables: Any, row: Any, indices: Any) -> Any:
    """`tables[row][indices]`, for rows of 16 bytes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        table = _bytes_from(context, builder, tables, args[0], args[1], 16)
        return _one_of_16(context, builder, table, args[2])

    return indices(tables, types.int64, indices), emit


@intrinsic
def look_up_in_eight_rows(typing: Any, tables: Any, first: Any, indices: Any) -> Any:
    """`tables[first : first + 8].ravel()[indices]`, for rows of 16 bytes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def rows(row: int, count: int) -> Any:
            start = builder.add(args[1], args[1].type(row))
            return _bytes_from(context, builder, tables, args[0], start, 16 * count)

        def masked(mask: int) -> Any:
            return builder.and_(args[2], indices.llvm([mask] * WIDTH))

        if _has(context, "avx512vbmi"):
            name = "llvm.x86.avx512.vpermi2var.qi.512"
            return _call(builder, name, indices.llvm, rows(0, 4), args[2], rows(4, 4))
        found = [_one_of_16(context, builder, rows(row, 1), masked(15)) for row in range(8)]
        for bit in (16, 32, 64):
            is_odd = builder.icmp_unsigned("!=", masked(bit), indices.llvm(None))
            pairs = zip(found[::2], found[1::2], strict=True)
            found = [builder.select(is_odd, odd, even) for even, odd in pairs]
        return found[0]

    return indices(tables, types.int64, indices), emit


@intrinsic
def bits(typing: Any, condition: Any) -> Any:
    """A vector of booleans as an integer whose bit k is element k."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        word = builder.zext(builder.bitcast(args[0], ir.IntType(condition.width)), ir.IntType(64))
        # This empty assembly keeps LLVM from turning the later work on the bits back into vectors.
        return builder.asm(ir.FunctionType(word.type, [word.type]), "", "=r,0", [word], False)

    return types.int64(condition), emit


@intrinsic
def flags(typing: Any, word: Any, like: Any) -> Any:
    """The reverse of `bits`, for vectors as wide as `like`."""
    result = Vector(types.boolean, like.width)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if _has(context, "avx512bw"):
            return builder.bitcast(builder.trunc(args[0], ir.IntType(like.width)), result.llvm)
        eight = builder.bitcast(args[0], ir.VectorType(ir.IntType(8), 8))
        spread = _shuffle(builder, eight, eight, (k // 8 for k in range(like.width)))
        masks = spread.type([1 << k % 8 for k in range(like.width)])
        return builder.icmp_unsigned("==", builder.and_(spread, masks), masks)

    return result(types.int64, like), emit


@intrinsic
def seldom(typing: Any, condition: Any) -> Any:
    """Return the condition, hinting that it is seldom true, so that other code gets registers."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        holds = context.cast(builder, args[0], condition, types.boolean)
        return _call(builder, "llvm.expect.i1", holds.type, holds, holds.type(0))

    return types.boolean(condition), emit


@intrinsic
def lowest_bit(typing: Any, word: Any) -> Any:
    """The position of the lowest set bit; 64 if there is none."""
    return types.int64(types.int64), lambda c, b, s, args: b.cttz(args[0], ir.IntType(1)(0))


@intrinsic
def highest_bit(typing: Any, word: Any) -> Any:
    """The position of the highest set bit; −1 if there is none."""
    top, defined = ir.IntType(64)(63), ir.IntType(1)(0)
    return types.int64(types.int64), lambda c, b, s, args: b.sub(top, b.ctlz(args[0], defined))


@intrinsic
def without_lowest_bit(typing: Any, word: Any) -> Any:
    """`word & word - 1`, which numba leaves undefined for the highest bit."""
    one = ir.IntType(64)(1)
    return types.int64(types.int64), lambda c, b, s, args: b.and_(args[0], b.sub(args[0], one))


@intrinsic
def count_bits(typing: Any, word: Any) -> Any:
    return types.int64(types.int64), lambda c, b, s, args: b.ctpop(args[0])


@inline
def maximum(a: Any, b: Any) -> Any:
    return where(a > b, a, b)


@inline
def minimum(a: Any, b: Any) -> Any:
    return where(a < b, a, b)


@inline
def negative(a: Any) -> Any:
    return a * -1


@inline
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

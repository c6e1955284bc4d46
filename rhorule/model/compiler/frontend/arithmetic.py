"""Operators on numbers, with Python's and numpy's results to the last bit."""

from __future__ import annotations

import operator
import warnings
from itertools import product

from rhorule.model.compiler.ir import flow
from rhorule.model.compiler.ir.refusals import OVERFLOW, Refusal
from rhorule.model.compiler.ir.translation import Translation
from rhorule.model.compiler.ir.values import (
    FLOATS,
    NUMPY,
    Condition,
    Kind,
    Operand,
    Value,
    encode,
    integer,
    known,
    of_kind,
)

COMPARISONS = ("eq", "ne", "lt", "le", "gt", "ge")
_BITWISE = {"and_": "and", "or_": "or", "xor": "xor"}
_BOOLS = {Kind.BOOL, Kind.NP_BOOL}
_EXACT = 2**53  # Whole numbers up to this are exact as floats.
MEMO_BITS = 10


def binary(c: Translation, name: str, a: Value, b: Value) -> Value:
    """`operator.<name>(a, b)` for two numbers."""
    if a.is_constant and b.is_constant and (folded := _fold(name, a, b)):
        return folded
    ways = {_way(name, *kinds) for kinds in product(a.kinds, b.kinds)}
    if len(ways) > 1:
        if len(a.kinds) > 1:
            return flow.split(c, a, lambda one: binary(c, name, one, b))
        return flow.split(c, b, lambda one: binary(c, name, a, one))
    ((in_floats, result),) = ways
    if result is None:
        raise Refusal(
            "Python and numpy have no such operation on these numbers; convert them first"
        )
    if name in COMPARISONS:
        return of_kind(result, c.ir.widen(_compare(c, name, a, b, in_floats)))
    if in_floats:
        return _with_floats(c, name, a, b, result)
    if result in _BOOLS:  # numpy adds and multiplies its booleans as `or` and `and`.
        name = {"add": "or_", "mul": "and_"}.get(name, name)
    if name in _BITWISE:
        return of_kind(result, c.ir.op(_BITWISE[name], a.bits, b.bits))
    return _with_integers(c, name, a.bits, b.bits, result)


def unary(c: Translation, name: str, a: Value) -> Value:
    """`neg`, `pos`, `invert` or `abs` of a number of one kind."""
    kind = Kind.INT if a.kind == Kind.BOOL else a.kind
    if kind == Kind.NP_BOOL and name in ("invert", "abs"):
        return of_kind(kind, c.ir.op("xor", a.bits, int(name == "invert")))
    if kind == Kind.NP_BOOL or (kind in FLOATS and name == "invert"):
        c.fail(TypeError, "bad operand type for a unary operator")
    if a.is_constant and encode(result := getattr(operator, name)(of_kind(kind, a.bits).constant)):
        return known(result)
    if name == "pos":
        return of_kind(kind, a.bits)
    if name == "invert":
        return of_kind(kind, c.ir.op("xor", a.bits, -1))
    if kind in FLOATS:
        x = c.ir.to_double(a.bits)
        return real(
            c, c.ir.emit(f"fneg double {x}") if name == "neg" else exact(c, "fabs", x), kind
        )
    negated = _checked(c, "sub", 0, a.bits)
    keeps = name == "abs" and c.ir.test("sge", a.bits, 0)
    return of_kind(kind, c.ir.select(keeps, a.bits, negated))


def is_nonzero(c: Translation, a: Value) -> Condition:
    if a.is_constant:
        return bool(a.constant)
    if a.kinds & FLOATS:
        return c.ir.emit(f"fcmp une double {as_double(c, a)}, 0.0")
    return c.ir.test("ne", a.bits, 0)


def as_double(c: Translation, a: Value, whole: bool = False) -> str:
    """A number as an LLVM double. With `whole`, an integer must lose no digit on the way."""
    ir, floats = c.ir, a.kinds & FLOATS
    if floats == a.kinds:
        return ir.to_double(a.bits)
    is_float: Condition = False
    for kind in sorted(floats):
        is_float = ir.either(is_float, ir.test("eq", a.tag, int(kind)))
    if whole and not a.kinds <= _BOOLS:
        small = ir.test("ule", ir.op("add", a.bits, _EXACT), 2 * _EXACT)
        c.require(ir.either(is_float, small), Refusal, OVERFLOW)
    converted = ir.emit(f"sitofp i64 {a.bits} to double")
    if not floats:
        return converted
    return ir.emit(f"select i1 {is_float}, double {ir.to_double(a.bits)}, double {converted}")


def real(c: Translation, double: str, kind: Kind = Kind.FLOAT) -> Value:
    return of_kind(kind, c.ir.to_bits(double))


def truncated(c: Translation, double: str) -> Value:
    """`int` of a float."""
    c.require(
        c.ir.emit(f"fcmp ord double {double}, 0.0"),
        ValueError,
        "cannot convert float NaN to integer",
    )
    size = exact(c, "fabs", double)
    c.require(is_finite(c, double), OverflowError, "cannot convert float infinity to integer")
    c.require(c.ir.emit(f"fcmp olt double {size}, {2**63}.0"), Refusal, OVERFLOW)
    return integer(c.ir.emit(f"fptosi double {double} to i64"))


def is_finite(c: Translation, double: str) -> str:
    return c.ir.emit(f"fcmp olt double {exact(c, 'fabs', double)}, 0x7FF0000000000000")


def exact(c: Translation, name: str, *doubles: str) -> str:
    """One of LLVM's functions whose result IEEE 754 lays down."""
    return c.ir.call("double", f"llvm.{name}.f64", *(f"double {x}" for x in doubles))


def from_libm(c: Translation, name: str, *doubles: str) -> str:
    """The C library's function, which Python calls too. LLVM must not put another in its place."""
    arguments = (f"double {x}" for x in doubles)
    return c.ir.call("double", name, *arguments, attributes="nobuiltin nounwind readnone")


def remembered(c: Translation, table: str, double: str, work: flow.Path) -> str:
    """A costly function's result, from a small table if it is there: payoffs take few values."""
    ir, bits = c.ir, c.ir.to_bits(double)
    base, region = ir.fixed(f"memo {table}"), f"memo {table}"
    hashed = ir.op("lshr", ir.op("mul", bits, 0x2545F4914F6CDD1D), 64 - MEMO_BITS)
    key = ir.op("mul", hashed, 2)
    answer = ir.op("add", key, 1)

    def learn() -> Value:
        result = work()
        assert result
        ir.store(region, base, key, bits)
        ir.store(region, base, answer, result.bits)
        return integer(result.bits)

    is_there = ir.test("eq", ir.load(region, base, key), bits)
    found = flow.fork(c, is_there, lambda: integer(ir.load(region, base, answer)), learn)
    return ir.to_double(found.bits)


def _way(name: str, a: Kind, b: Kind) -> tuple[bool, Kind | None]:
    """Whether the operation is done in floats, and the kind of its result."""
    kinds = {a, b}
    numpy, floats = bool(kinds & NUMPY), bool(kinds & FLOATS)
    boolean, whole, fraction = (
        (Kind.NP_BOOL, Kind.NP_INT, Kind.NP_FLOAT) if numpy else (Kind.BOOL, Kind.INT, Kind.FLOAT)
    )
    if name in COMPARISONS:
        return floats, boolean
    if floats or name == "truediv":
        return True, None if name in (*_BITWISE, "lshift", "rshift") else fraction
    if kinds <= _BOOLS and (numpy or name in _BITWISE):
        return False, boolean if name in (*_BITWISE, "add", "mul") else None
    return False, whole


def _fold(name: str, a: Value, b: Value) -> Value | None:
    if name in ("pow", "lshift") and not abs(b.constant) < 2000:
        return None
    try:
        with warnings.catch_warnings(action="error"):
            result = getattr(operator, name)(a.constant, b.constant)
    except (ArithmeticError, TypeError, ValueError, Warning):
        return None
    return known(result) if encode(result) else None


def _compare(c: Translation, name: str, a: Value, b: Value, in_floats: bool) -> Condition:
    if not in_floats:
        return c.ir.test(name if name in ("eq", "ne") else f"s{name}", a.bits, b.bits)
    x, y = as_double(c, a, whole=True), as_double(c, b, whole=True)
    return c.ir.emit(f"fcmp {'une' if name == 'ne' else f'o{name}'} double {x}, {y}")


def _with_floats(c: Translation, name: str, a: Value, b: Value, result: Kind) -> Value:
    # Python divides two integers exactly, and rounds only then.
    whole = name == "truediv" and not (a.kinds <= FLOATS or b.kinds <= FLOATS)
    ir, x, y = c.ir, as_double(c, a, whole), as_double(c, b, whole)
    if name in ("add", "sub", "mul"):
        return real(c, ir.emit(f"f{name} double {x}, {y}"), result)
    if name == "pow":
        return real(c, _float_power(c, x, y, result), result)
    if name != "truediv" or result == Kind.FLOAT:
        _require_divisor(c, is_nonzero(c, b), result)
    if name == "truediv":
        return real(c, ir.emit(f"fdiv double {x}, {y}"), result)
    parts = c.call("float_division", real(c, x), real(c, y)).parts
    assert parts
    return of_kind(result, parts[name == "mod"].bits)


def _float_power(c: Translation, x: str, y: str, result: Kind) -> str:
    ir, power = c.ir, from_libm(c, "pow", x, y)
    if result == Kind.FLOAT:
        ordinary = ir.negate(ir.both(is_finite(c, x), is_finite(c, y)))

        def diagnose() -> None:
            c.require(
                ir.emit(f"fcmp une double {x}, 0.0"), ZeroDivisionError, "zero to a negative power"
            )
            c.require(
                ir.emit(f"fcmp ord double {power}, 0.0"),
                Refusal,
                "the power is a complex number; keep its base positive",
            )
            c.fail(OverflowError, "Numerical result out of range")

        flow.fork(c, ir.either(is_finite(c, power), ordinary), lambda: None, diagnose)
    return power


def _with_integers(c: Translation, name: str, a: Operand, b: Operand, result: Kind) -> Value:
    ir = c.ir
    if name in ("add", "sub", "mul"):
        return of_kind(result, _checked(c, name, a, b))
    if name in ("lshift", "rshift"):
        kind = Refusal if result in NUMPY else ValueError
        c.require(ir.test("sge", b, 0), kind, "negative shift count; keep it at 0 or above")
        c.require(ir.test("slt", b, 63), Refusal, OVERFLOW)
        if name == "rshift":
            return of_kind(result, ir.op("ashr", a, b))
        return of_kind(result, _checked(c, "mul", a, ir.op("shl", 1, b)))
    if name == "pow":
        return _whole_power(c, a, b, result)
    _require_divisor(c, ir.test("ne", b, 0), result)
    c.require(ir.either(ir.test("ne", b, -1), ir.test("ne", a, -(2**63))), Refusal, OVERFLOW)
    # The machine rounds a quotient towards zero, and Python down.
    rest = ir.op("srem", a, b)
    adjust = ir.both(ir.test("ne", rest, 0), ir.test("slt", ir.op("xor", rest, b), 0))
    if name == "mod":
        return of_kind(result, ir.op("add", rest, ir.select(adjust, b, 0)))
    return of_kind(result, ir.op("sub", ir.op("sdiv", a, b), ir.widen(adjust)))


def _whole_power(c: Translation, a: Operand, b: Operand, result: Kind) -> Value:
    def negative() -> Value:
        if result == Kind.NP_INT:
            c.fail(ValueError, "Integers to negative integer powers are not allowed.")
        return _with_floats(c, "pow", integer(a), integer(b), Kind.FLOAT)

    def natural() -> Value:
        return of_kind(result, c.call("whole_power", integer(a), integer(b)).bits)

    return flow.fork(c, c.ir.test("slt", b, 0), negative, natural)


def _require_divisor(c: Translation, is_not_zero: Condition, result: Kind) -> None:
    if result in NUMPY:
        c.require(is_not_zero, Refusal, "a numpy number is divided by zero; test the divisor first")
    else:
        c.require(is_not_zero, ZeroDivisionError, "division by zero")


def _checked(c: Translation, name: str, a: Operand, b: Operand) -> str:
    pair = c.ir.call("{i64, i1}", f"llvm.s{name}.with.overflow.i64", f"i64 {a}", f"i64 {b}")
    c.require(c.ir.negate(c.ir.emit(f"extractvalue {{i64, i1}} {pair}, 1")), Refusal, OVERFLOW)
    return c.ir.emit(f"extractvalue {{i64, i1}} {pair}, 0")

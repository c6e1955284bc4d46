"""Conversions, rounding, and the `math` and `statistics` modules."""

from __future__ import annotations

import math
import operator
import statistics
from functools import partial
from typing import Any

import numpy as np

from rhorule.model.compiler.frontend import arithmetic, constants, python_calls
from rhorule.model.compiler.frontend.arithmetic import as_double, exact, from_libm, real
from rhorule.model.compiler.frontend.operators import boolean
from rhorule.model.compiler.ir import flow
from rhorule.model.compiler.ir.registry import Primitive, primitive, replaces, routine
from rhorule.model.compiler.ir.translation import Translation
from rhorule.model.compiler.ir.values import NUMBERS, WHOLE, Kind, Value, integer, known
from rhorule.model.compiler.library.native_calls import BY_PYTHON
from rhorule.model.compiler.library.objects import each_kind, insist, is_exactly

_ZERO, _ZERO_FLOAT = known(0), known(0.0)
# From the C library, as in Python, or else `BY_PYTHON`. An infinite result of the first is an
# overflow, and of the second a domain error.
_MAY_OVERFLOW = "exp expm1 exp2 sinh cosh gamma lgamma"
_OTHERS = "log1p log2 log10 cbrt sin cos tan asin acos atan tanh asinh acosh atanh erf erfc"


@replaces(float, takes="number|text")
@primitive
def _float(c: Translation, value: Value = _ZERO_FLOAT) -> Value:
    if value.is_constant:
        return constants.computed(c, float, value)
    if value.kinds <= NUMBERS:
        return real(c, as_double(c, value))
    if value.kinds == {Kind.TEXT}:
        return python_calls.call(c, float, [value])
    return flow.split(c, value, partial(_float.emit, c))


@replaces(int, takes="number|text")
@primitive
def _int(c: Translation, value: Value = _ZERO) -> Value:
    if value.kinds <= WHOLE:
        return integer(value.bits)
    if not flow.is_plain(value):
        return flow.split(c, value, partial(_int.emit, c))
    if value.kind in NUMBERS:
        return arithmetic.truncated(c, as_double(c, value))
    return python_calls.call(c, int, [value])


@replaces(math.trunc, takes="number")
def _trunc(x: Any) -> int:
    if isinstance(x, (np.bool_, np.int64)):
        raise TypeError("numpy's whole numbers do not define __trunc__")
    return int(x)


@replaces(operator.index, takes="whole")
def _index(x: Any) -> int:
    return int(x)


def _double(c: Translation, value: Value) -> str:
    return as_double(c, _float.emit(c, value))


@primitive
def ieee(c: Translation, name: Value, *values: Value) -> Value:
    return real(c, exact(c, name.constant, *(_double(c, value) for value in values)))


def _libm(name: str, overflows: bool, c: Translation, *values: Value) -> Value:
    doubles = [_double(c, value) for value in values]

    def work() -> Value:
        if name in BY_PYTHON:
            result = _from_python(c, name, doubles[0], doubles[-1])
        else:
            result = from_libm(c, name, *doubles)

        def diagnose() -> None:
            given = c.ir.emit(f"fcmp uno double {doubles[0]}, {doubles[-1]}")
            is_number = c.ir.emit(f"fcmp ord double {result}, 0.0")
            c.require(c.ir.either(given, is_number), ValueError, "math domain error")
            finite = c.ir.both(*(arithmetic.is_finite(c, x) for x in (doubles[0], doubles[-1])))
            complaint = (
                (OverflowError, "math range error")
                if overflows
                else (ValueError, "math domain error")
            )
            c.require(c.ir.negate(finite), *complaint)

        flow.fork(c, arithmetic.is_finite(c, result), lambda: None, diagnose)
        return real(c, result)

    return work() if len(values) > 1 else real(c, arithmetic.remembered(c, name, doubles[0], work))


def _from_python(c: Translation, name: str, x: str, y: str) -> str:
    """ctypes swallows a Ctrl-C in a callback. The result then stays NaN, which stops the run."""
    ir, answer = c.ir, c.ir.fixed("memo of Python")
    ir.store("answer", answer, 1, known(math.nan).bits)
    function = ir.emit(f"inttoptr i64 {ir.fixed(f'python {name}')} to i32 (double, double, i64)*")
    ir.emit(f"call i32 {function}(double {x}, double {y}, i64 {answer})")
    return ir.to_double(ir.load("answer", answer, 1))


def _of_one(name: str, overflows: bool) -> Any:
    return Primitive(lambda c, x: _libm(name, overflows, c, x))


def _of_two(name: str, overflows: bool) -> Any:
    return Primitive(lambda c, x, y: _libm(name, overflows, c, x, y))


for _names, _overflows in ((_MAY_OVERFLOW, True), (_OTHERS, False)):
    for _name in _names.split():
        replaces(getattr(math, _name), takes="number")(_of_one(_name, _overflows))
replaces(math.hypot, takes="number number")(_of_two("hypot", True))
replaces(math.degrees, takes="number")(lambda x: float(x) * (180 / math.pi))
replaces(math.radians, takes="number")(lambda x: float(x) * (math.pi / 180))
replaces(math.atan2, takes="number number")(_of_two("atan2", False))
replaces(math.fmod, takes="number number")(_of_two("fmod", False))
_natural_log, _c_pow = _of_one("log", False), _of_two("pow", True)


@replaces(math.log, takes="number number")
def _log(x: Any, base: Any = None) -> float:
    return _natural_log(x) if base is None else _natural_log(x) / _natural_log(base)


@replaces(math.pow, takes="number number")
def _pow(x: Any, y: Any) -> float:
    if x == 0 and -math.inf < y < 0:
        raise ValueError("math domain error")
    return _c_pow(x, y)


@replaces(math.sqrt, takes="number")
def _sqrt(x: Any) -> float:
    if x < 0:
        raise ValueError("math domain error")
    return ieee("sqrt", x)


@replaces(math.fabs, takes="number")
def _fabs(x: Any) -> float:
    return ieee("fabs", x)


@replaces(math.copysign, takes="number number")
def _copysign(x: Any, y: Any) -> float:
    return ieee("copysign", x, y)


@replaces(math.floor, takes="number")
def _floor(x: Any) -> int:
    return int(x) if isinstance(x, int) else int(ieee("floor", x))


@replaces(math.ceil, takes="number")
def _ceil(x: Any) -> int:
    return int(x) if isinstance(x, int) else int(ieee("ceil", x))


@replaces(math.isnan, takes="number")
def _isnan(x: Any) -> bool:
    return float(x) != float(x)


@replaces(math.isinf, takes="number")
def _isinf(x: Any) -> bool:
    return math.fabs(x) == math.inf


@replaces(math.isfinite, takes="number")
@primitive
def _isfinite(c: Translation, x: Value) -> Value:
    return boolean(c, arithmetic.is_finite(c, _double(c, x)))


@replaces(math.isclose, takes="a:number b:number rel_tol:number abs_tol:number")
def _isclose(a: Any, b: Any, *, rel_tol: Any = 1e-9, abs_tol: Any = 0.0) -> bool:
    if rel_tol < 0 or abs_tol < 0:
        raise ValueError("tolerances must be non-negative")
    a, b, gap = float(a), float(b), math.fabs(float(b) - float(a))
    if a == b or math.isinf(a) or math.isinf(b):
        return a == b
    return gap <= math.fabs(rel_tol * b) or gap <= math.fabs(rel_tol * a) or gap <= float(abs_tol)


@replaces(math.prod, takes="iterable start:any")
def _prod(items: Any, *, start: Any = 1) -> Any:
    for item in items:
        start = start * item
    return start


@replaces(math.factorial, takes="whole")
def _factorial(n: Any) -> int:
    if n < 0:
        raise ValueError("factorial() not defined for negative values")
    return math.prod(range(2, n + 1))


@replaces(math.comb, takes="whole whole")
def _comb(n: Any, k: Any) -> int:
    if n < 0 or k < 0:
        raise ValueError("n and k must be non-negative integers")
    n, k, ways = int(n), int(k), int(k <= n)
    for taken in range(min(k, n - k)):
        ways = ways * (n - taken) // (taken + 1)
    return ways


@replaces(math.isqrt, takes="whole")
def _isqrt(n: Any) -> int:
    root = int(math.sqrt(n))
    return root - (root * root > int(n))


@replaces(math.gcd, takes="whole whole")
def _gcd(a: Any, b: Any) -> int:
    a, b = int(a), int(b)
    while b:
        a, b = b, a % b
    return int(abs(a))


@replaces(math.fsum, takes="iterable")
def _fsum(items: Any) -> float:
    """The exact sum, rounded once: Shewchuk's partial sums, which do not overlap."""
    partials = [0.0]
    for item in items:
        carry, count = math.copysign(item, item), 0  # Unlike float(), copysign takes no text.
        for position in range(len(partials)):
            carry, rest = _two_sum(carry, partials[position])
            if rest:
                partials[count] = rest
                count += 1
        insist(math.isfinite(carry), "an exact sum meets an infinity or a NaN; use sum()")
        while len(partials) > count:
            partials.pop()
        partials.append(carry)
    total, rest = partials.pop(), 0.0
    while partials and not rest:
        total, rest = _two_sum(total, partials.pop())
    # Halfway between two floats, what is still left decides.
    if partials and (rest < 0) == (partials[-1] < 0) and (total + 2 * rest) - total == 2 * rest:
        total += 2 * rest
    return total


def _two_sum(a: float, b: float) -> tuple[float, float]:
    total = a + b
    return total, (b - (total - a) if abs(a) >= abs(b) else a - (total - b))


@replaces(statistics.fmean, takes="iterable")
def _fmean(items: Any) -> float:
    values = list(items)
    if not values:
        raise statistics.StatisticsError("fmean requires at least one data point")
    return math.fsum(values) / len(values)


@replaces(statistics.median, takes="iterable")
def _median(items: Any) -> Any:
    values = sorted(items)
    if not values:
        raise statistics.StatisticsError("no median for empty data")
    middle = len(values) // 2
    return values[middle] if len(values) % 2 else (values[middle - 1] + values[middle]) / 2


@replaces(divmod, takes="numeric numeric")
def _divmod(a: Any, b: Any) -> Any:
    return a // b, a % b


@replaces(round, takes="number:number ndigits:whole|none")
def _round(number: Any, ndigits: Any = None) -> Any:
    if isinstance(number, np.bool_):
        raise TypeError("type numpy.bool doesn't define __round__ method")
    if ndigits is None:
        return int(number) if isinstance(number, int) else int(ieee("rint", number))
    insist(0 <= ndigits <= 18, "round takes 0 to 18 digits here; scale the number yourself")
    return each_kind(number, lambda one: _rounded(one, float(10**ndigits)))


def _rounded(number: Any, scale: float) -> Any:
    if not isinstance(number, float):
        return +number
    scaled = float(number) * scale
    nearest = ieee("rint", scaled)
    if not is_exactly(number, float):
        return np.float64(nearest / scale)
    if not math.isfinite(number):
        return number
    insist(abs(scaled) < 2.0**52, "round is asked for more digits than a float has; ask for fewer")
    # Python rounds the exact product, so what the multiplication dropped settles a seeming tie.
    dropped = ieee("fma", number, scale, -scaled)
    if dropped and abs(scaled - nearest) == 0.5:
        nearest = math.copysign(scaled + math.copysign(0.5, dropped), number)
    return nearest / scale


@routine
def float_division(x: float, y: float) -> tuple[float, float]:
    """x // y and x % y."""
    rest = _remainder(x, y)
    quotient = (x - rest) / y
    if not rest:
        rest = math.copysign(0.0, y)
    elif (y < 0) != (rest < 0):
        rest, quotient = rest + y, quotient - 1.0
    if not quotient:
        return math.copysign(0.0, x / y), rest
    whole = ieee("floor", quotient)
    return (whole + 1.0 if quotient - whole > 0.5 else whole), rest


@primitive
def _remainder(c: Translation, x: Value, y: Value) -> Value:
    return real(c, from_libm(c, "fmod", as_double(c, x), as_double(c, y)))


@routine
def whole_power(base: int, exponent: int) -> int:
    result = 1
    while exponent:
        if exponent & 1:
            result *= base
        exponent >>= 1
        if exponent:
            base *= base
    return result

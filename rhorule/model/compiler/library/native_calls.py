"""Functions that numpy and Python work out in ways of their own, for compiled code to call.

numpy picks vectorized versions of `exp` and its like to suit the processor, and they round
otherwise than the C library's. The loops are found through the struct that numpy's C API gives.
"""

from __future__ import annotations

import ctypes
import math
from functools import cache
from typing import Any

import numpy as np

from rhorule.model.compiler.ir.refusals import Refusal

_Word, _Words = ctypes.c_ssize_t, ctypes.POINTER(ctypes.c_ssize_t)
LONGEST_PRODUCT = 512  # The operands of a product that is worked out here have this many numbers.
SCRATCH = 2 * LONGEST_PRODUCT + 16  # These words hold the operands, the result and their layout.
BY_PYTHON = ("gamma", "lgamma", "hypot")


@cache
def callback(name: str) -> Any:
    """One of `BY_PYTHON` as a C function, which puts its result in `answer[1]`."""

    def call(x: float, y: float, answer: Any) -> int:
        try:
            answer[1] = math.hypot(x, y) if name == "hypot" else getattr(math, name)(x)
        except (ValueError, OverflowError) as error:
            # The C library gives NaN or infinity in these cases.
            answer[1] = math.nan if isinstance(error, ValueError) else math.inf
        return 0

    double = ctypes.c_double
    return ctypes.CFUNCTYPE(ctypes.c_int, double, double, ctypes.POINTER(double))(call)


class _Ufunc(ctypes.Structure):
    _fields_ = (
        ("head", ctypes.c_char * object.__basicsize__),
        # These count the inputs, the outputs and both; the identity follows.
        ("counts", ctypes.c_int * 4),
        ("functions", _Words),
        ("data", _Words),
        ("ntypes", ctypes.c_int),
    )


def _caller(name: str, parameters: str, first: str, words: tuple[str, ...]) -> str:
    """A function that lays out a loop's operands, length and strides, and calls it."""
    stores = "".join(
        f"\n%p{k} = getelementptr i64, i64* %words, i64 {k}\nstore i64 {word}, i64* %p{k}"
        for k, word in enumerate(words)
    )
    return f"""
define internal double @{name}(i64 %loop, i64 %data, {parameters}) noinline nounwind {{
%numbers = alloca double, i64 32
%in = ptrtoint double* %numbers to i64
%result = getelementptr double, double* %numbers, i64 16
%out = ptrtoint double* %result to i64
store double {first}, double* %numbers
store double 0.0, double* %result
%words = alloca i64, i64 7{stores}
%function = inttoptr i64 %loop to void (i64*, i64*, i64*, i64)*
call void %function(i64* %p0, i64* %p3, i64* %p4, i64 %data)
%answer = load double, double* %result
ret double %answer
}}"""


CALLERS = _caller(
    "numpy_map", "double %x", "%x", ("%in", "%out", "0", "1", "8", "8", "0")
) + _caller(
    "numpy_sum", "i64 %items, i64 %n", "0.0", ("%out", "%items", "%out", "%n", "0", "16", "0")
)


@cache
def inner_loop(name: str) -> tuple[int, int]:
    """The addresses of a ufunc's loop for floats and of its data, if it gives numpy's results."""
    ufunc = getattr(np, name)
    struct = _Ufunc.from_address(id(ufunc))
    if (*struct.counts[:2], struct.ntypes) == (ufunc.nin, ufunc.nout, ufunc.ntypes):
        number = ufunc.types.index("d" * ufunc.nin + "->d")
        found = struct.functions[number], struct.data[number] if struct.data else 0
        if found[0] and _agrees(ufunc, *found):
            return found
    raise Refusal(f"this numpy does not lend its {name}; use the math module, or sum()")


def lends(name: str) -> bool:
    try:
        return bool(inner_loop(name))
    except Refusal:
        return False


def _agrees(ufunc: np.ufunc, address: int, data: int) -> bool:
    loop = ctypes.CFUNCTYPE(None, _Words, _Words, _Words, _Word)(address)
    samples, result = np.linspace(0.01, 9, 301) ** 1.1, np.zeros(17)

    def run(operands: list[np.ndarray], lengths: list[int], strides: list[int]) -> float:
        arrays = ([operand.ctypes.data for operand in operands], lengths, strides)
        loop(*((_Word * len(words))(*words) for words in arrays), data)
        return float(result[0])

    def multiplies(n: int, k: int, m: int) -> bool:
        a, b = np.sin(samples[: n * k]).reshape(n, k), samples[-k * m :].reshape(k, m)
        run([a, b, result], [1, n, k, m], [0, 0, 0, 8 * k, 8, 8 * m, 8, 8 * m, 8])
        a, b = a[0] if n == 1 else a, b[:, 0].copy() if m == 1 else b
        return all(np.array_equal(result[: n * m], np.ravel(x)) for x in (np.dot(a, b), a @ b))

    if ufunc is np.matmul:
        sizes = [(n, k) for n in (1, 2, 3, 8, 17) for k in (2, 3, 4, 9, 17)]
        return all(multiplies(n, k, 1) and multiplies(1, k, n) for n, k in sizes)
    if ufunc.nin == 2:
        return run([result, samples, result], [151], [0, 16, 0]) == samples[::2].copy().sum()
    ours = [run([samples[k:], result], [1], [8, 8]) for k in range(len(samples))]
    return ours == ufunc(samples).tolist() == [ufunc(x) for x in samples.tolist()]

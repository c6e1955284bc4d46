"""Single numbers of a large array from outside, read from numpy's own memory.

If the code does nothing else with the array, no run has to copy it to its heap.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from rhorule.model.compiler.frontend import constants
from rhorule.model.compiler.ir.translation import Getter, Translation
from rhorule.model.compiler.ir.values import Kind, Value, array_form, integer, of_kind

_LARGE = 256  # A smaller array is copied, which is quicker than finding it for each call.


def is_large(c: Translation, value: Value) -> bool:
    if value.kinds != {Kind.ARRAY} or not constants.is_outside(c, value):
        return False
    key = c.paths[value.bits]
    return c.watch(("large", key), partial(_is_large, c.shared[key])) is True


def _is_large(getter: Getter, environment: Any) -> bool:
    array = getter(environment)
    # An array that the getter makes anew would be gone before the program reads it.
    return isinstance(array, np.ndarray) and array.size >= _LARGE and array is getter(environment)


def dimensions(array: Value) -> int:
    return array_form(min(array.atoms).detail)[1]


def length(c: Translation, array: Value, axis: int = 0) -> Value:
    return integer(_about(c, array, f"length {axis}", lambda found: found.shape[axis]))


def item(c: Translation, array: Value, indices: Sequence[Value]) -> Value:
    """`indices` are whole numbers, one for each axis."""
    ir, element = c.ir, array_form(min(array.atoms).detail)[0]
    address: Any = _about(c, array, "address", lambda found: found.ctypes.data)
    for axis, index in enumerate(indices):
        size = length(c, array, axis).bits
        position = ir.select(
            ir.test("slt", index.bits, 0), ir.op("add", index.bits, size), index.bits
        )
        c.require(ir.test("ult", position, size), IndexError, "index is out of bounds")
        stride = _about(c, array, f"stride {axis}", partial(_stride, axis))
        address = ir.op("add", address, ir.op("mul", position, stride))
    return of_kind(element, ir.load("numpy", address, 0, 8 if element == Kind.NP_BOOL else 64))


def _stride(axis: int, array: np.ndarray) -> int:
    return array.strides[axis]


def _about(c: Translation, array: Value, what: str, read: Callable[[np.ndarray], int]) -> str:
    key = c.paths[array.bits]
    name, getter = f"{what} of array {list(c.shared).index(key)}", c.shared[key]
    c.inputs[name] = lambda environment: read(getter(environment))
    return c.ir.fixed(f"bits {name}")

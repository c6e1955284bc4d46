"""Mesa's generators, `model.random` and `model.rng`, as a program draws from them.

It works on their own state in place, so Python's draws and the program's follow one another.
"""

from __future__ import annotations

import ctypes
import math
import random
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from rhorule.model.compiler.ir.refusals import Refusal

WORDS = 624  # The state of the Mersenne Twister has this many, after its position in them.
_NOT_LENT = "this {} does not lend its random numbers to compiled code; use draw()"


def twister_address(generator: random.Random) -> int:
    return id(generator) + object.__basicsize__


@cache
def check_twister() -> None:
    """Refuse to go on unless this Python lays a `Random` out as CPython does."""
    sample = random.Random(1)
    sample.random()
    *words, position = sample.getstate()[1]
    is_large = type(sample).__basicsize__ >= object.__basicsize__ + 4 * (WORDS + 1)
    found = (ctypes.c_uint32 * (WORDS + 1)).from_address(twister_address(sample))
    if not is_large or list(found) != [position, *words]:
        raise Refusal(_NOT_LENT.format("Python"))


def bit_generator_address(generator: np.random.Generator) -> int:
    return generator.bit_generator.ctypes.bit_generator.value


@cache
def function_of_numpy(name: str) -> int:
    """The address of one of the distributions in numpy's C interface."""
    try:
        library = ctypes.CDLL(np.random._generator.__file__)  # type: ignore[attr-defined]
        return ctypes.cast(getattr(library, name), ctypes.c_void_p).value or 0
    except (AttributeError, OSError):
        raise Refusal(_NOT_LENT.format("numpy")) from None


@contextmanager
def lent(owner: Any, context: Any) -> Iterator[None]:
    """`Random.gauss` keeps every second number in an attribute. The program has NaN for none."""
    if context is None:
        yield
        return
    kept = owner.random.gauss_next
    context["gauss"] = struct.unpack("q", struct.pack("d", math.nan if kept is None else kept))[0]
    try:
        yield
    finally:
        (kept,) = struct.unpack("d", struct.pack("q", context["gauss"]))
        owner.random.gauss_next = None if math.isnan(kept) else kept

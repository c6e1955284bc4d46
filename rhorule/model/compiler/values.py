"""What the compiler knows of a value: the kinds that it may have, and the registers that hold it.

At run time every value is a tag, which is its `Kind`, and 64 bits. So an int stays an int and a
float a float, as in Python, and types only decide which alternatives get code.
"""

from __future__ import annotations

import struct
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

Operand = int | str  # a literal, or the name of a register
Condition = bool | str


class Kind(IntEnum):
    """The bits of a player are its index, of an `OBJECT` its number, of a container its place."""

    UNBOUND = 0
    NONE = 1
    BOOL = 2
    INT = 3
    FLOAT = 4
    NP_BOOL = 5
    NP_INT = 6
    NP_FLOAT = 7
    PLAYER = 8
    NEIGHBORS = 9
    PLAYERS = 10
    OBJECT = 11  # a string, a function, a class, ...
    LIST = 12
    TUPLE = 13
    DEQUE = 14
    ARRAY = 15
    STATIC = 16  # exists only while compiling


class Origin(IntEnum):
    """Where a container comes from, which decides what may be done to it."""

    FRESH = 0
    HELD = 1  # by a player
    CONSTANT = 2  # a global, a parameter or a class attribute
    VIEW = 3  # a copy that stands for a slice of an array


NUMBER_TYPES: dict[Kind, type] = {
    Kind.BOOL: bool,
    Kind.INT: int,
    Kind.FLOAT: float,
    Kind.NP_BOOL: np.bool_,
    Kind.NP_INT: np.int64,
    Kind.NP_FLOAT: np.float64,
}
CONTAINER_TYPES: dict[Kind, type] = {
    Kind.LIST: list,
    Kind.TUPLE: tuple,
    Kind.DEQUE: deque,
    Kind.ARRAY: np.ndarray,
}
PYTHON_TYPES = {Kind.NONE: type(None), Kind.NEIGHBORS: list, Kind.PLAYERS: list}
PYTHON_TYPES |= NUMBER_TYPES | CONTAINER_TYPES
NUMBERS, CONTAINERS = frozenset(NUMBER_TYPES), frozenset(CONTAINER_TYPES)
FLOATS = frozenset((Kind.FLOAT, Kind.NP_FLOAT))
WHOLE = NUMBERS - FLOATS
NUMPY = frozenset((Kind.NP_BOOL, Kind.NP_INT, Kind.NP_FLOAT))
SEQUENCES = CONTAINERS | {Kind.NEIGHBORS, Kind.PLAYERS}
_KINDS = {type(None): Kind.NONE} | {python: kind for kind, python in NUMBER_TYPES.items()}


class Atom(NamedTuple):
    """One possibility for a value.

    The detail is a player's class, an object's number, the site that made a list, tuple or deque,
    or an array's `array_detail`.
    """

    kind: Kind
    detail: int = 0
    origin: Origin = Origin.FRESH


class Value(NamedTuple):
    """`static` is a tuple of values, or one of the classes below, or a function in the making."""

    atoms: frozenset[Atom]
    tag: Operand
    bits: Operand
    static: Any = None

    @property
    def kinds(self) -> set[Kind]:
        return {atom.kind for atom in self.atoms}

    @property
    def kind(self) -> Kind:
        """Its one kind, after a `split`."""
        (kind,) = self.kinds
        return kind

    @property
    def parts(self) -> tuple[Value, ...] | None:
        """The items of a tuple that has not been put on the heap."""
        return self.static if type(self.static) is tuple else None

    @property
    def is_constant(self) -> bool:
        if self.static is not None:
            return isinstance(self.static, Known)
        return type(self.bits) is int and type(self.tag) is int and 0 < self.tag < Kind.PLAYER

    @property
    def constant(self) -> Any:
        if self.static is not None:
            return self.static.object
        return scalar(Kind(int(self.tag)), int(self.bits))

    def among(self, atoms: Iterable[Atom]) -> Value:
        """The same value, now known to be one of these."""
        return typed(atoms, self.tag, self.bits)


@dataclass(frozen=True, eq=False)
class Known:
    """A Python object that is the same at every run of the code."""

    object: Any

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Known) and other.object is self.object

    def __hash__(self) -> int:
        return id(self.object)


@dataclass(frozen=True)
class Range:
    start: Value
    step: Value
    length: Value


@dataclass(frozen=True)
class Slice:
    bounds: tuple[Value, Value, Value]


@dataclass(frozen=True, eq=False)
class Lazy:
    """A generator. `run` emits its loop, and calls its argument to emit what each item meets."""

    run: Callable[[Callable[[Value], None]], None]
    site: int


@dataclass(frozen=True)
class Bound:
    """A function with its first arguments, and some keywords, already given."""

    function: Value
    arguments: tuple[Value, ...]
    keywords: tuple[tuple[str, Value], ...] = ()


@dataclass(frozen=True)
class Keywords:
    """The `**kwargs` of a call."""

    items: tuple[tuple[str, Value], ...]


class Unsettled:
    """A function, generator or range that differs between the paths that lead here."""


def typed(atoms: Iterable[Atom], tag: Operand, bits: Operand) -> Value:
    atoms = frozenset(atoms)
    kinds = {atom.kind for atom in atoms}
    if kinds <= {Kind.NONE, Kind.UNBOUND}:
        bits = 0
    return Value(atoms, int(kinds.pop()) if len(kinds) == 1 else tag, bits)


def of_kind(kind: Kind, bits: Operand) -> Value:
    return Value(frozenset([Atom(kind)]), int(kind), bits)


def integer(bits: Operand) -> Value:
    return of_kind(Kind.INT, bits)


def static(thing: Any) -> Value:
    return Value(frozenset([Atom(Kind.STATIC)]), int(Kind.STATIC), 0, thing)


def known(thing: Any) -> Value:
    """A number, None, or an object that is only looked at while compiling."""
    found = encode(thing)
    return static(Known(thing)) if found is None else of_kind(*found)


def encode(thing: Any) -> tuple[Kind, int] | None:
    """The tag and bits of a number or None."""
    kind = Kind.INT if isinstance(thing, IntEnum) else _KINDS.get(type(thing))
    if kind in FLOATS:
        return kind, struct.unpack("q", struct.pack("d", thing))[0]
    if kind is None or not -(2**63) <= int(thing or 0) < 2**63:
        return None
    return kind, int(thing or 0)


def scalar(kind: Kind, bits: int) -> Any:
    if kind == Kind.NONE:
        return None
    return NUMBER_TYPES[kind](
        struct.unpack("d", struct.pack("q", bits))[0] if kind in FLOATS else bits
    )


def array_detail(element: Kind, dimensions: int) -> int:
    return 16 * dimensions + element


def array_form(detail: int) -> tuple[Kind, int]:
    return Kind(detail % 16), detail // 16


NONE, UNBOUND, UNSETTLED = known(None), of_kind(Kind.UNBOUND, 0), static(Unsettled())

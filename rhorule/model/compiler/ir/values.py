"""What the compiler knows of a value: the kinds that it may have, and the registers that hold it.

At run time every value is a tag, which is its `Kind`, and 64 bits. So an int stays an int and a
float a float, as in Python, and types only decide which alternatives get code.
"""

from __future__ import annotations

import struct
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

Operand = int | str  # An operand is a literal, or the name of a register.
Condition = bool | str


class Kind(IntEnum):
    """The bits of a player are its index, of an `OBJECT` its number, of a container its place."""

    TEXT = -1  # It is made at run time, and is numbered among the objects.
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
    OBJECT = 11  # This is a text, a function or another object that is known while compiling.
    LIST = 12
    TUPLE = 13
    DEQUE = 14
    ARRAY = 15
    DICT = 16
    SET = 17
    FROZENSET = 18
    DEFAULTDICT = 19
    COUNTER = 20
    RECORD = 21  # This is an instance of a user's class, such as a dataclass or a named tuple.
    STATIC = 22  # It exists only while compiling.


class Origin(IntEnum):
    """Where a container comes from, which decides what may be done to it."""

    FRESH = 0
    HELD = 1  # A player or the model keeps it.
    SHARED = 2  # It is a copy of one of Python's, such as a global, and can only be read.
    VIEW = 3  # It is a slice of an array, whose items refer to those of the array.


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
DICT_TYPES: dict[Kind, type] = {
    Kind.DICT: dict,
    Kind.DEFAULTDICT: defaultdict,
    Kind.COUNTER: Counter,
}
TABLE_TYPES: dict[Kind, type] = DICT_TYPES | {Kind.SET: set, Kind.FROZENSET: frozenset}
PYTHON_TYPES: dict[Kind, type] = {Kind.NONE: type(None), Kind.NEIGHBORS: list, Kind.PLAYERS: list}
PYTHON_TYPES |= NUMBER_TYPES | CONTAINER_TYPES | TABLE_TYPES | {Kind.TEXT: str}
NUMBERS, CONTAINERS, TABLES = map(frozenset, (NUMBER_TYPES, CONTAINER_TYPES, TABLE_TYPES))
DICTS = frozenset(DICT_TYPES)
SETS = TABLES - DICTS
WITH_FIELDS = TABLES | {Kind.RECORD}  # Each of their items has types of its own.
ON_HEAP = CONTAINERS | WITH_FIELDS
BY_DETAIL = (Kind.OBJECT, Kind.ARRAY, Kind.RECORD)  # The detail says which code applies.
HEAP_KINDS = {PYTHON_TYPES[kind]: kind for kind in CONTAINERS | TABLES}
ELEMENTS = {np.dtype(NUMBER_TYPES[k]): k for k in (Kind.NP_BOOL, Kind.NP_INT, Kind.NP_FLOAT)}
FLOATS = frozenset((Kind.FLOAT, Kind.NP_FLOAT))
WHOLE = NUMBERS - FLOATS
NUMPY = frozenset((Kind.NP_BOOL, Kind.NP_INT, Kind.NP_FLOAT))
SEQUENCES = CONTAINERS | {Kind.NEIGHBORS, Kind.PLAYERS}
_KINDS = {type(None): Kind.NONE} | {python: kind for kind, python in NUMBER_TYPES.items()}
_HARMLESS = {
    f"__{name}__"
    for name in (
        *("init", "new", "new_member", "init_subclass", "repr", "str", "format", "dir", "annotate"),
        *("copy", "deepcopy", "reduce", "reduce_ex", "getstate", "setstate", "annotate_func"),
    )
}


class Atom(NamedTuple):
    """An atomic type: one possibility for a value.

    The detail is the number of a player's class, of an object or of a record's class; an array's
    `array_detail`; or the site in the code that made another container.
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
    def kinds(self) -> frozenset[Kind]:
        return _kinds_of(self.atoms)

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


class Shape(NamedTuple):
    """The kinds within one of Python's containers: all that a program assumes of it.

    The detail is an array's `array_detail`, or the object itself as a text or a `Known`.
    """

    kind: Kind
    detail: Any = 0
    items: frozenset[Shape] = frozenset()
    fields: tuple[Shape, ...] = ()  # A dict or set has these in place of items.
    by_columns: bool = False  # An array does not lie in memory row by row.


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
    # This may go through sets in any order. It tells its second argument whenever it does.
    run_unordered: Callable[..., None] | None = None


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


@dataclass(frozen=True)
class DictView:
    """What a dict's `keys()`, `values()` or `items()` gives.

    The part "nodes" is a view of the graph: of all players' nodes, or of one player's neighbours'.
    """

    table: Value
    part: str


@dataclass(frozen=True)
class Pairs:
    """A dict's items as a sequence, read from its keys and values as they are at the time."""

    keys: Value
    values: Value


@dataclass(frozen=True)
class Part:
    """The model, or something of the model's that has stand-ins, such as its `game` or `rng`."""

    name: str


@dataclass(frozen=True)
class Agents:
    """One of Mesa's `AgentSet`s. `players` is the list of its members."""

    players: Value


class Unsettled:
    """A function, generator or range that differs between the paths that lead here."""


@lru_cache(maxsize=4096)
def _kinds_of(atoms: frozenset[Atom]) -> frozenset[Kind]:
    return frozenset(atom.kind for atom in atoms)


_ONLY = {kind: frozenset([Atom(kind)]) for kind in Kind}


def typed(atoms: Iterable[Atom], tag: Operand, bits: Operand) -> Value:
    atoms = frozenset(atoms)
    kinds = _kinds_of(atoms)
    if kinds <= {Kind.NONE, Kind.UNBOUND}:
        bits = 0
    return Value(atoms, int(min(kinds)) if len(kinds) == 1 else tag, bits)


def of_kind(kind: Kind, bits: Operand) -> Value:
    return Value(_ONLY[kind], int(kind), bits)


def integer(bits: Operand) -> Value:
    return of_kind(Kind.INT, bits)


def static(thing: Any) -> Value:
    return Value(_ONLY[Kind.STATIC], int(Kind.STATIC), 0, thing)


def known(thing: Any) -> Value:
    """A number, None, or an object that is only looked at while compiling."""
    found = encode(thing)
    return static(Known(thing)) if found is None else of_kind(*found)


def encode(thing: Any) -> tuple[Kind, int] | None:
    """The tag and bits of a number or None."""
    kind = _KINDS.get(type(thing))
    if kind in FLOATS:
        return kind, struct.unpack("q", struct.pack("d", thing))[0]
    if kind is None or not -(2**63) <= int(thing or 0) < 2**63:
        return None
    return kind, int(thing or 0)


def as_number(value: Value) -> Value:
    """A member of an `IntEnum` as its number, and any other value as it is."""
    if isinstance(value.static, Known) and is_int_enum(value.static.object):
        return known(int(value.static.object))
    return value


def is_int_enum(thing: Any) -> bool:
    """Whether it is a member of an `IntEnum` whose class leaves its arithmetic alone."""
    if not isinstance(thing, IntEnum):
        return False
    kinds = type(thing).__mro__
    return not any(special_methods(kind) for kind in kinds[: kinds.index(IntEnum)])


def special_methods(kind: type) -> set[str]:
    """Those that a class defines, and that change what operators and built-in functions do."""
    names = {name for name, x in vars(kind).items() if name[:2] == "__" and callable(x)}
    return names - _HARMLESS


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

"""What the code reads from outside: globals, class members, parameters and the model's values.

Numbers, texts and functions are built into the program, and watched. A container is not: the
program knows only its `Shape` and where to find it, and each run has its own copy (`sharing.py`).
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from enum import Enum
from functools import partial, reduce
from numbers import Number
from types import FunctionType, NoneType
from typing import Any, NamedTuple

import numpy as np

from rhorule.model.compiler.ir import heap
from rhorule.model.compiler.ir.refusals import OVERFLOW, Refusal
from rhorule.model.compiler.ir.translation import ABSENT, Getter, Translation, Watch, look
from rhorule.model.compiler.ir.values import (
    NONE,
    ON_HEAP,
    Atom,
    Kind,
    Known,
    Origin,
    Part,
    Range,
    Shape,
    Value,
    encode,
    known,
    static,
    typed,
)
from rhorule.model.compiler.runtime.sharing import is_container, shape_of
from rhorule.model.parameters import SPECS, Parameters
from rhorule.model.user_code import is_unseeded

UNSEEDED = (
    "no seed of the run governs these random numbers; write self.random in place of random, and"
    " self.rng in place of np.random"
)
# This is a fact that a pass may note.
BY_COLUMNS = "an array of several dimensions does not lie in memory row by row"
_OF_ONE_KIND = ("selection", "game scale", "game least_entry")  # These are always floats.
_LONGEST_UNROLLED = 32
_IMMUTABLE = (str, bytes, Number, Enum, NoneType, FunctionType)
Missing = Callable[[], Value]


class Environment(NamedTuple):
    """What `player.model` stands for. There is a model only if the user has made one."""

    parameters: Parameters
    seed: int
    game: Any
    model: Any = None
    owner: Any = None  # This has the generators and the variables; see `runtime/variables.py`.
    network: Any = None


MODEL = static(Part("model"))


def constant(c: Translation, thing: Any) -> Value:
    """An object that is the same in every run of the program, though its items may change."""
    if encode(thing):
        return known(thing)
    if type(thing) is tuple and len(thing) <= _LONGEST_UNROLLED:
        return static(tuple(constant(c, item) for item in thing))
    if is_container(thing):
        return watched(c, ("object", id(thing)), lambda _: thing, lambda: known(None))
    if type(thing) is Part:
        return static(thing)
    if type(thing) is range:
        return static(Range(*(constant(c, x) for x in (thing.start, thing.step, len(thing)))))
    _admit(thing)
    return known(thing)


def watched(c: Translation, key: Hashable, getter: Getter, missing: Missing) -> Value:
    """What the getter finds. The key names the place, which may hold another object next time."""
    found = c.watch(("value", key), partial(_description, getter))
    if found is ABSENT:
        return missing()
    if type(found) is not Shape:
        return constant(c, found)
    if found.kind == Kind.STATIC:
        return static(tuple(_within(c, key, getter, k) for k in range(found.detail)))
    c.shared[key] = getter
    place = c.ir.get(f"shared {list(c.shared).index(key)}")
    c.paths[place] = key
    return typed([atom_of(c, found, ("shared", key))], 0, place)


def parameter(c: Translation, key: str, getter: Getter, missing: Missing) -> Value:
    """A value that may differ from run to run. A number is read then, so one program serves all."""
    c.of_the_model.add(key)
    kinds = c.watch(("kinds", key), partial(_kinds, getter, key not in (*SPECS, *_OF_ONE_KIND)))
    if kinds is ABSENT or not kinds:
        value = watched(c, key, getter, missing)
        if isinstance(value.static, Known) and not (is_fixed(value) or callable(value.constant)):
            c.of_the_model.add(id(value.constant))
        return value
    c.inputs[key] = getter
    return typed(map(Atom, kinds), c.ir.fixed(f"tag {key}"), c.ir.fixed(f"bits {key}"))


def path(*names: str) -> Getter:
    return lambda environment: reduce(getattr, names, environment)


def own_parameter(c: Translation, name: str) -> Value:
    return parameter(
        c,
        f"own {name}",
        lambda environment: environment.parameters.own[name],
        lambda: c.fail(KeyError, name),
    )


def is_outside(c: Translation, value: Value) -> bool:
    """Whether Python can get at the value without running the program."""
    return value.is_constant or (value.static is None and value.bits in c.paths)


def is_fixed(value: Value) -> bool:
    return value.is_constant and isinstance(value.constant, _IMMUTABLE)


def computed(c: Translation, function: Callable[..., Any], *values: Value) -> Value:
    """What Python itself makes of values from outside. The function must not change them."""
    keys, getters = zip(*(_source(c, value) for value in values), strict=True)

    def getter(environment: Environment) -> Any:
        return function(*(each(environment) for each in getters))

    try:
        result = getter(c.environment)
    except Exception as error:
        c.watch(("fails", function, keys), partial(_error_of, getter))
        c.fail(type(error), str(error))
    if all(map(is_fixed, values)) and not is_container(result):
        return constant(c, c.facts.results.setdefault((function, keys), result))
    found = c.watch(("value", (function, keys)), partial(_description, getter))
    if not Watch(partial(_description, getter), found).holds(c.environment):
        raise Refusal(f"it makes a new {type(result).__name__}; make that outside the class")
    return watched(c, (function, keys), getter, lambda: known(None))


def is_short(c: Translation, table: Value) -> bool:
    """Whether a dict or set has so few entries that the program is written out for each."""
    if not is_outside(c, table):
        return False
    key, getter = _source(c, table)
    return (
        key not in c.of_the_model
        and c.watch(("short", key), lambda s: len(getter(s)) <= _LONGEST_UNROLLED) is True
    )


def _source(c: Translation, value: Value) -> tuple[Hashable, Getter]:
    if not value.is_constant:
        return c.paths[value.bits], c.shared[c.paths[value.bits]]
    thing = value.constant
    return thing if type(thing) is str else encode(thing) or Known(thing), lambda _: thing


def _error_of(getter: Getter, environment: Environment) -> type | None:
    try:
        getter(environment)
    except Exception as error:
        return type(error)
    return None


def _within(c: Translation, key: Hashable, getter: Getter, position: int) -> Value:
    if key in c.of_the_model:
        return parameter(c, f"{key}[{position}]", lambda s: getter(s)[position], lambda: NONE)
    return watched(c, (key, position), lambda s: getter(s)[position], lambda: NONE)


def _description(getter: Getter, environment: Environment) -> Any:
    thing = look(getter, environment)
    if type(thing) is tuple and len(thing) <= _LONGEST_UNROLLED:
        return Shape(Kind.STATIC, len(thing))
    return shape_of(thing) if is_container(thing) else thing


def _kinds(getter: Getter, either: bool, environment: Environment) -> tuple[Kind, ...]:
    found = encode(getter(environment))
    if not found or found[0] == Kind.NONE:
        return ()
    return (Kind.INT, Kind.FLOAT) if either and found[0] in (Kind.INT, Kind.FLOAT) else found[:1]


def _admit(thing: Any) -> None:
    """Refuse what looks like a number, a container or a generator, but is none of ours."""
    if type(thing) is int:
        raise Refusal(OVERFLOW)
    if is_unseeded(thing):
        raise Refusal(UNSEEDED)
    if type(thing) is np.ndarray:
        found = f"of {thing.dtype}" if thing.ndim else "without dimensions"
        raise Refusal(f"an array {found} is not supported; make it one of float, int or bool")
    if isinstance(thing, np.generic | int | float | complex) and not hasattr(thing, "name"):
        raise Refusal(
            f"a {type(thing).__name__} is not supported; convert it with float() or int()"
        )


def atom_of(c: Translation, shape: Shape, key: tuple, origin: Origin = Origin.SHARED) -> Atom:
    """The atom of something that Python puts on the heap, with the facts about its contents."""
    if shape.kind == Kind.UNBOUND:
        raise Refusal("a container is nested too deeply, or holds itself; flatten it")
    if shape.kind == Kind.OBJECT:
        thing = shape.detail if type(shape.detail) is str else shape.detail.object
        _admit(thing)
        return Atom(Kind.OBJECT, c.facts.objects.number(thing))
    if shape.kind not in ON_HEAP:
        return Atom(shape.kind)
    if shape.kind == Kind.ARRAY:
        if shape.by_columns:
            c.facts.note(BY_COLUMNS)
        return Atom(Kind.ARRAY, shape.detail, origin)
    key = (*key, shape.kind)
    atom = Atom(shape.kind, c.facts.site(key), origin)
    if ("described", atom, shape) not in c.facts:
        for item in sorted(shape.items, key=_in_order):
            c.facts.widen(atom.detail, atoms_of(c, item, key, origin))
        for position, part in enumerate(shape.fields):
            inner = atom_of(c, part, (*key, position), origin)
            c.facts.widen(heap.field_cell(atom, position), [inner])
        c.facts.note(("described", atom, shape))
    return atom


def atoms_of(c: Translation, shape: Shape, key: tuple, origin: Origin) -> list[Atom]:
    if shape.kind == Kind.PLAYER:
        return [Atom(Kind.PLAYER, number) for number in range(len(c.request.classes))]
    return [atom_of(c, shape, key, origin)]


def _in_order(shape: Shape) -> tuple[Any, ...]:
    """An order that is the same in every process, so that the assembly is too."""
    thing = shape.detail.object if isinstance(shape.detail, Known) else shape.detail
    name = getattr(thing, "__qualname__", getattr(thing, "name", type(thing).__name__))
    text = str(thing if type(thing) in (int, str) else name)
    return shape.kind, text, sorted(map(_in_order, (*shape.items, *shape.fields)))

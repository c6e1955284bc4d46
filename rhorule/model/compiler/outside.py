"""What the code reads from outside: constants, which are built in, and the model's values."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from rhorule.model.compiler.faults import OVERFLOW, Refusal
from rhorule.model.compiler.translation import ABSENT, Getter, Translation
from rhorule.model.compiler.values import (
    CONTAINER_TYPES,
    Atom,
    Kind,
    Origin,
    Range,
    Value,
    array_detail,
    encode,
    known,
    static,
    typed,
)
from rhorule.model.parameters import SPECS, Parameters
from rhorule.model.user_code import is_unseeded

UNSEEDED = (
    "Mesa's and other libraries' random numbers depend on the order of calls;"
    " take them from draw() and random_neighbor()"
)
CONTAINER_KINDS = {python: kind for kind, python in CONTAINER_TYPES.items()}
ELEMENTS = {
    np.dtype(t): k
    for t, k in ((bool, Kind.NP_BOOL), (np.int64, Kind.NP_INT), (float, Kind.NP_FLOAT))
}
_LONGEST_UNROLLED = 32


class Surroundings(NamedTuple):
    """What `player.model` stands for. There is a model only if the user has made one."""

    parameters: Parameters
    seed: int
    game: Any
    model: Any = None


@dataclass(frozen=True)
class Part:
    """The model, or its `parameters`, their `own`, its `game` or its `draws`."""

    name: str


MODEL = static(Part("model"))


def constant(c: Translation, thing: Any) -> Value:
    if encode(thing):
        return known(thing)
    if type(thing) is int:
        raise Refusal(OVERFLOW)
    if is_unseeded(thing):
        raise Refusal(UNSEEDED)
    if isinstance(thing, np.generic | int | float | complex) and not hasattr(thing, "name"):
        raise Refusal(
            f"a {type(thing).__name__} is not supported; convert it with float() or int()"
        )
    if type(thing) is tuple and len(thing) <= _LONGEST_UNROLLED:
        return static(tuple(constant(c, item) for item in thing))
    if type(thing) is range:
        return static(Range(*(constant(c, x) for x in (thing.start, thing.step, len(thing)))))
    if type(thing) not in CONTAINER_KINDS:
        return known(thing)
    number = next((k for k, other in enumerate(c.constants) if other is thing), len(c.constants))
    atom = _survey(c, thing, ("constant", c.site(), number))
    c.constants[number : number + 1] = [thing]
    return typed([atom], 0, c.ir.fixed(f"constant {number}"))


def watched(c: Translation, key: Hashable, getter: Getter, missing: Callable[[], Value]) -> Value:
    thing = c.watch(key, getter)
    return missing() if thing is ABSENT else constant(c, thing)


def parameter(c: Translation, key: str, getter: Getter, missing: Callable[[], Value]) -> Value:
    """A value that may differ from run to run. A number is read then, so one program serves all."""
    kinds = c.watch(("kinds", key), partial(_kinds, getter, key not in SPECS))
    if kinds is ABSENT or not kinds:
        return watched(c, key, getter, missing)
    c.inputs[key] = getter
    return typed(map(Atom, kinds), c.ir.fixed(f"tag {key}"), c.ir.fixed(f"bits {key}"))


def path(*names: str) -> Getter:
    return lambda surroundings: reduce(getattr, names, surroundings)


def own_parameter(c: Translation, name: str) -> Value:
    return parameter(
        c,
        f"own {name}",
        lambda surroundings: surroundings.parameters.own[name],
        lambda: c.fail(KeyError, name),
    )


def _kinds(getter: Getter, either: bool, surroundings: Surroundings) -> tuple[Kind, ...]:
    found = encode(getter(surroundings))
    if not found or found[0] == Kind.NONE:
        return ()
    return (Kind.INT, Kind.FLOAT) if either and found[0] in (Kind.INT, Kind.FLOAT) else found[:1]


def _survey(c: Translation, thing: Any, key: tuple) -> Atom:
    """The atom of something that is to be put on the heap, and the facts about its contents."""
    if found := encode(thing):
        return Atom(found[0])
    if type(thing) is np.ndarray:
        if thing.dtype not in ELEMENTS or not thing.ndim:
            raise Refusal(
                f"an array of {thing.dtype} is not supported; make it one of float, int or bool"
            )
        return Atom(Kind.ARRAY, array_detail(ELEMENTS[thing.dtype], thing.ndim), Origin.CONSTANT)
    if type(thing) not in (list, tuple, deque):
        constant(c, thing)  # which refuses what is no plain object
        return Atom(Kind.OBJECT, c.facts.number(thing))
    if len(key) > 20:
        raise Refusal("a container is nested too deeply; flatten it")
    site = c.facts.site(key)
    c.facts.widen(site, {_survey(c, item, (*key, "item")) for item in thing})
    return Atom(CONTAINER_KINDS[type(thing)], site, Origin.CONSTANT)

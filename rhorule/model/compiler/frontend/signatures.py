"""What an operation is compiled for. Whatever is not listed is refused, and never approximated.

A function or method lists the sorts of its arguments, as in `"a:numeric shift:whole"`. An argument
with a name may be given by it, `*` stands for any number, and `**` for any keywords.
 The tests go through these lists.
"""

from __future__ import annotations

import math
import numbers
import warnings
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Callable, Mapping, Sequence
from enum import Enum, EnumType, IntEnum
from functools import cache, partial
from types import FunctionType, GeneratorType, MappingProxyType
from typing import Any, NamedTuple, NoReturn

import numpy as np

from rhorule.agents.player import Player
from rhorule.model.compiler.frontend import constants
from rhorule.model.compiler.ir import flow
from rhorule.model.compiler.ir.refusals import Refusal
from rhorule.model.compiler.ir.translation import Translation
from rhorule.model.compiler.ir.values import (
    NUMBER_TYPES,
    PYTHON_TYPES,
    Agents,
    Atom,
    DictView,
    Keywords,
    Kind,
    Known,
    Lazy,
    Pairs,
    Part,
    Range,
    Slice,
    Value,
    array_form,
    as_number,
    is_int_enum,
    special_methods,
)
from rhorule.model.compiler.runtime.records import is_named_tuple_class

DICT_VIEW: type = type({0: 0}.keys())
OTHER_DICTS = (OrderedDict, MappingProxyType)
_WHOLE: set[type] = {bool, int, np.int64, IntEnum}
_NUMBER = _WHOLE | {float, np.bool_, np.float64}
_SEQUENCE = {list, tuple, deque, np.ndarray, range}
_SIZED = _SEQUENCE | {str, dict, defaultdict, Counter, set, frozenset, DICT_VIEW, EnumType}
SORTS: dict[str, set[type]] = {
    "none": {type(None)},
    "whole": _WHOLE,
    "number": _NUMBER,
    "text": {str},
    "numeric": _NUMBER | _SEQUENCE,
    "sequence": _SEQUENCE,
    "set": {set, frozenset},
    "tuple": {tuple},
    "reversible": _SIZED - {set, frozenset},
    "sized": _SIZED,
    "iterator": {GeneratorType},
    "iterable": _SIZED | {GeneratorType},
    "function": {FunctionType, type, EnumType},
    "dtype": {type, str, np.dtype},
}
# These functions take a constant of any class, such as a Fraction.
_ON_ANY_CONSTANT = (float, int, len, *filter(callable, vars(math).values()))
ANY = "any"
_STATICS: dict[type, type] = {tuple: tuple, Range: range, Slice: slice, Lazy: GeneratorType}
_STATICS |= {Agents: list, Pairs: DICT_VIEW, DictView: DICT_VIEW, Keywords: Keywords, Part: Part}
GRAPH_AND_NODES = (Part("graph"), Part("nodes"))
# The graph's views of nodes are mappings in Python, but only their keys are compiled.
_TELL_MAPPINGS_APART = ("dict", "defaultdict", "Counter", "update", "subtract", "reversed")
_NOUNS = {
    "random": "random generator",
    "rng": "random generator",
    "degrees": "view of degrees",
    "nodes": "view of nodes",
    "own": "table of parameters",
}
_WAYS_OUT = {
    "grid": "use get_neighbors, get_neighborhood or G",
    "graph": "use neighbors, degree, nodes, has_edge, add_edge, remove_edge and the players' `pos`",
    "degrees": "ask for one node at a time, as in G.degree[node]",
    "nodes": "use list(...) of it, and keep data of nodes and edges on the players",
}
_SAMPLES: dict[type, Callable[[], Any]] = {
    **{kind: partial(kind, 1) for kind in (*NUMBER_TYPES.values(), range, slice)},
    **{kind: partial(kind, [1]) for kind in (list, tuple, deque, set, frozenset)},
    type(None): type(None),
    **{kind: partial(kind, {1: 1}) for kind in (dict, Counter)},
    defaultdict: lambda: defaultdict(int, {1: 1}),
    str: lambda: "1",
    DICT_VIEW: lambda: {1: 1}.values(),
    GeneratorType: lambda: (x for x in [1]),
    Player: object,
}


class Argument(NamedTuple):
    name: str
    sorts: tuple[str, ...]
    repeats: bool


@cache
def arguments(listing: str) -> tuple[Argument, ...]:
    parts = [
        (*word.removeprefix("*").rpartition(":"), word[0] == "*")
        for word in listing.split()
        if word != "**"
    ]
    return tuple(Argument(name, tuple(sorts.split("|")), many) for name, _, sorts, many in parts)


@cache
def _listed_types(sorts: tuple[str, ...]) -> set[type]:
    return set().union(*(SORTS[sort] for sort in sorts))


def call(
    c: Translation,
    original: Any,
    listing: str,
    given: Sequence[Value],
    keywords: Mapping[str, Value],
    use: Callable[[Sequence[Value], Mapping[str, Value]], Value],
) -> Value:
    """Translate `use` for the arguments that are listed, and reject the others."""
    declared, name = arguments(listing), getattr(original, "__name__", "it")
    repeating = next((k for k, x in enumerate(declared) if x.repeats), len(given))
    by_name = {x.name: x for x in declared}
    if listing.endswith("**"):
        by_name = {keyword: Argument(keyword, (ANY,), False) for keyword in keywords}
    slots = [min(position, repeating) for position in range(len(given))]
    if max(slots, default=-1) >= len(declared) or not keywords.keys() <= by_name.keys():
        raise Refusal(f"{name}() is not supported with these arguments; give fewer")
    wanted = [declared[slot] for slot in slots] + [by_name[keyword] for keyword in keywords]

    def admit(values: list[Value], first: int = 0) -> Value:
        for place in range(first, len(values)):
            value, sorts = values[place], wanted[place].sorts
            if name in _TELL_MAPPINGS_APART and _part_name(value):
                raise _refusal(f"{name}() does not take a {describe(value)} here; ", [value])
            if ANY in sorts:
                continue
            types = _listed_types(sorts)
            if _is_mixed(c, value, types):
                before, after = values[:place], values[place + 1 :]
                return flow.split(c, value, lambda x: admit([*before, x, *after], place))  # noqa: B023
            if not _types(c, value) <= types:
                is_fixed = all(map(constants.is_fixed, values)) and not keywords
                if is_fixed and original in _ON_ANY_CONSTANT:
                    return constants.computed(c, original, *values)
                cause = f"{name}() does not take a {describe(value)} here; give {_NAMES[sorts[0]]}"
                # numpy makes an array of anything, and a key may never be called.
                is_numpys = original in (getattr(np, name, None), getattr(np.ndarray, name, None))
                if is_numpys or "function" in sorts:
                    raise _refusal(cause, [value])
                reject(c, partial(_with_keywords, original, list(keywords)), values, cause)
            values[place] = as_number(value)
        return use(values[: len(given)], dict(zip(keywords, values[len(given) :], strict=True)))

    return admit([*given, *keywords.values()])


_NAMES = defaultdict(
    lambda: "a list",
    whole="whole numbers",
    number="a number",
    text="a text",
    numeric="numbers or an array",
    iterator="a generator",
    function="a function",
    dtype="float, int or bool",
)


def reject(c: Translation, function: Any, values: Sequence[Value], cause: str) -> NoReturn:
    """Raise Python's `TypeError` if Python has one for these types, and otherwise refuse."""
    try:
        with warnings.catch_warnings(action="ignore"):
            function(*[_sample(c, value) for value in values])
    except TypeError as error:
        c.fail(TypeError, str(error).replace("'object'", "'Player'"))
    except Exception:
        pass
    raise _refusal(cause, values)


def _refusal(cause: str, values: Sequence[Value]) -> Refusal:
    """The usual advice, such as to make a list, does not work for the model and its parts."""
    part = next(filter(None, map(_part_name, values)), None)
    return Refusal(f"{cause.rpartition('; ')[0]}; {way_out(part)}" if part else cause)


def way_out(part: str) -> str:
    return _WAYS_OUT.get(part, "pass what you need as a parameter")


def _part_name(value: Value) -> str | None:
    if isinstance(value.static, DictView) and value.static.part == "nodes":
        return "nodes"
    return value.static.name if isinstance(value.static, Part) else None


def python_type(c: Translation, value: Value) -> type:
    """Of a value of one kind. Types that the compiler treats alike have one of them for a name."""
    if value.static is None:
        return _type_of_atom(c, min(value.atoms))
    if value.static in GRAPH_AND_NODES:
        return DICT_VIEW
    if value.static == Part("degrees"):
        return FunctionType
    if not isinstance(value.static, Known):
        return _STATICS.get(type(value.static), FunctionType)
    return _type_of(value.static.object)


def describe(value: Value) -> str:
    """A value's type, for messages."""
    if isinstance(value.static, Known):
        return type(value.static.object).__name__
    if isinstance(value.static, Agents):
        return "set of agents"
    if part := _part_name(value):
        return _NOUNS.get(part, part)
    if value.static is not None:
        kind = _STATICS.get(type(value.static), FunctionType)
        return {DICT_VIEW: "view of a dict", Keywords: "table of keywords"}.get(kind, kind.__name__)
    names = {kind: python.__name__ for kind, python in PYTHON_TYPES.items()}
    names |= {Kind.RECORD: "instance of your class", Kind.OBJECT: "text or other object"}
    return " or ".join(sorted({names.get(kind, "Player") for kind in value.kinds}))


def is_named_tuple(thing: Any) -> bool:
    kinds = type(thing).__mro__[:-2]
    own = set().union(*map(special_methods, kinds)) - {"__getnewargs__", "__replace__"}
    return isinstance(thing, tuple) and hasattr(thing, "_fields") and not own


def _type_of(thing: Any) -> type:
    if is_int_enum(thing):
        return IntEnum
    if is_named_tuple(thing):
        return tuple
    if type(thing) in OTHER_DICTS:
        return dict
    if isinstance(thing, EnumType):
        return EnumType
    if isinstance(thing, type | np.dtype):
        return type if isinstance(thing, type) else np.dtype
    return FunctionType if callable(thing) else type(thing)


def _types(c: Translation, value: Value) -> set[type]:
    if value.static is not None:
        return {python_type(c, value)}
    return {_type_of_atom(c, atom) for atom in value.atoms}


def _type_of_atom(c: Translation, atom: Atom) -> type:
    if atom.kind == Kind.OBJECT:
        return _type_of(c.facts.objects[atom.detail])
    if atom.kind == Kind.RECORD:
        kind = c.facts.objects[atom.detail]
        return (
            tuple
            if is_named_tuple_class(kind)
            else kind
            if isinstance(kind, type)
            else FunctionType
        )
    return PYTHON_TYPES.get(atom.kind, Player)


def _is_mixed(c: Translation, value: Value, listed: set[type]) -> bool:
    found = _types(c, value)
    return not flow.is_plain(value) and (IntEnum in found or not found <= listed)


def _with_keywords(function: Any, names: list[str], *values: Any) -> Any:
    count = len(values) - len(names)
    return function(*values[:count], **dict(zip(names, values[count:], strict=True)))


def _sample(c: Translation, value: Value) -> Any:
    """An object of the same type. Nothing of the user's is run on it: there is then no sample."""
    if not flow.is_plain(value) or value.kind == Kind.RECORD or _part_name(value):
        raise LookupError
    if value.parts is not None:
        return tuple(_sample(c, part) for part in value.parts)
    if value.is_constant:
        thing = value.constant
        is_label = isinstance(thing, Enum) and not special_methods(type(thing))
        if not (type(thing) is str or is_label or isinstance(thing, numbers.Number | None)):
            raise LookupError
        return thing
    if value.kind == Kind.ARRAY:
        element, dimensions = array_form(min(value.atoms).detail)
        return np.ones((1,) * dimensions, NUMBER_TYPES[element])
    if value.kind == Kind.PLAYER:
        bases = {base for atom in value.atoms for base in c.request.classes[atom.detail].__mro__}
        if any(special_methods(base) - {"__hash__"} for base in bases - set(Player.__mro__)):
            raise LookupError
    return _SAMPLES[python_type(c, value)]()

"""Calling Python's own function from compiled code, for all that has no stand-in.

The result is Python's by construction. Its type must be known while compiling, so the function is
first tried on samples of its arguments' types; `runtime/callbacks.py` makes the real calls.
"""

from __future__ import annotations

import operator
import re
import string
import warnings
from collections import Counter, deque
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import product
from types import ModuleType
from typing import Any

import numpy as np

from rhorule.model.compiler.domain import columns
from rhorule.model.compiler.frontend import constants
from rhorule.model.compiler.ir import flow, heap
from rhorule.model.compiler.ir.refusals import PythonError, Refusal, Trap
from rhorule.model.compiler.ir.translation import Translation
from rhorule.model.compiler.ir.values import (
    CONTAINERS,
    DICTS,
    FLOATS,
    NUMBER_TYPES,
    NUMBERS,
    ON_HEAP,
    PYTHON_TYPES,
    TABLES,
    Atom,
    Condition,
    DictView,
    Kind,
    Lazy,
    Origin,
    Part,
    Range,
    Shape,
    Slice,
    Value,
    array_form,
    known,
    static,
    typed,
)
from rhorule.model.compiler.runtime.callbacks import ANSWER_BITS, CAUGHT, Call, gives_iterator
from rhorule.model.compiler.runtime.records import made_of, names_of
from rhorule.model.compiler.runtime.sharing import shape_of
from rhorule.model.measures.attributes import Someone
from rhorule.model.user_code.origins import is_library_code

_PURE_PACKAGES = ("numpy", "scipy", "math", "statistics", "operator", "itertools", "bisect")
_PURE_BUILT_INS = (*(str, repr, format, int, float, round, pow, divmod, ord, chr, bin, hex),)
# These functions of the packages use files, unseeded numbers or settings, or change an argument.
_IMPURE = re.compile(
    r"rvs|(re)?samples?|empty.*|(save|load|set|get|from|to)(?!list|iter).*|genfromtxt|memmap|ndarray"
    r"|bootstrap|.*_test|insort.*|.*_evolution|.*annealing|basinhopping|kmeans.*|resize|dump.*"
    r"|count|cycle|repeat|tee|groupby|errstate|__[is].*|i(add|sub|mul|or|and|xor|concat)|delitem"
)
_ON_ANY_OBJECTS = ("itertools", "_operator")
# These take any iterable. To numpy, a generator or a view of a dict is a single object.
_ON_ITERABLES = ("itertools", "statistics", "math")
# These iterators take all their items at once, so a generator's effects come in Python's order.
_EAGER = ("product", "permutations", "combinations", "combinations_with_replacement")
_SAMPLE_LENGTHS = (2, 3, 4, 0, 6, 1)


def is_pure(function: Any) -> bool:
    """Whether it is a library's function whose result depends on its arguments alone."""
    owner = getattr(function, "__objclass__", None) or type(getattr(function, "__self__", None))
    if isinstance(function, np.ufunc) or owner in (str, int, float):
        return True
    if any(function is known_one for known_one in _PURE_BUILT_INS):
        return True
    is_method = owner not in (type(None), ModuleType)
    home = (owner.__module__ if is_method else getattr(function, "__module__", "")) or ""
    packages = [part.lstrip("_") for part in home.split(".")]
    return (
        packages[0] in _PURE_PACKAGES
        and not {"random", "io", "qmc", "datasets"} & set(packages)
        and (function is np.repeat or not _IMPURE.fullmatch(getattr(function, "__name__", "")))
    )


def call(
    c: Translation,
    function: Callable[..., Any],
    arguments: Sequence[Value],
    keywords: Mapping[str, Value] | None = None,
    *,
    has_effects: bool = False,
    name: str = "",
    takes_rng: bool = False,
) -> Value:
    """`function(*arguments, **keywords)`. Without effects, its results are remembered."""
    keywords, name = keywords or {}, name or getattr(function, "__name__", type(function).__name__)
    if "out" in keywords:
        raise Refusal(f"{name} cannot write to `out` here; assign its result")
    values = [_as_list(c, function, name, x) for x in (*arguments, *keywords.values())]
    is_fixed = not (keywords or has_effects) and values and all(map(constants.is_fixed, values))
    if is_fixed and _is_scalar(_tried(function, [value.constant for value in values])):
        return constants.computed(c, function, *values)
    of_texts = _works_on_texts(c, function, values)
    may_hold_players = not of_texts and getattr(function, "__module__", "") in _ON_ANY_OBJECTS
    given, values = values, [_passable(c, name, x, of_texts, may_hold_players) for x in values]
    given = [x if x.parts is not None else y for x, y in zip(given, values, strict=True)]
    if has_effects:
        columns.side_effect(c)
    shapes = _result_shapes(
        c, Call(function, tuple(keywords), name, takes_rng=takes_rng), given, values
    )
    if of_texts and not shapes:  # The samples may be too short, or lack the letter that is sought.
        shapes = frozenset([Shape(Kind.INT if name in ("index", "rindex") else Kind.TEXT)])
    atoms = {x for shape in shapes for x in constants.atoms_of(c, shape, _key(c), Origin.FRESH)}
    site = Call(
        function,
        tuple(keywords),
        name,
        shapes,
        tuple(handler.classes for handler in c.handlers),
        c.place(),
        is_repeatable=not has_effects and _is_settled(c, function, values),
        of_texts=of_texts,
        takes_rng=takes_rng,
    )
    ask = partial(_ask, c, site, values, atoms)
    kinds = {atom.kind for atom in atoms}.union(*(value.kinds for value in values))
    if site.is_repeatable and atoms and not kinds & {*ON_HEAP, Kind.NEIGHBORS, Kind.PLAYERS}:
        return _remembered(c, values, atoms, ask)
    if not gives_iterator(function):
        return ask()
    sources = [x for x in (*arguments, *keywords.values()) if name not in _EAGER and _may_change(x)]
    return c.call("while_unchanged", ask(), static(tuple(sources)))


def _may_change(value: Value) -> bool:
    if isinstance(value.static, DictView):
        return _may_change(value.static.table)
    changeable = {*CONTAINERS, *TABLES} - {Kind.TUPLE}
    return any(x.kind in changeable and x.origin != Origin.SHARED for x in value.atoms)


def _as_list(c: Translation, function: Any, name: str, value: Value) -> Value:
    """A generator or a view as a list, if the function cannot tell the difference."""
    if not isinstance(value.static, Lazy | DictView):
        return value
    if gives_iterator(function):
        is_alike = name in _EAGER or isinstance(value.static, DictView)
    else:
        is_alike = getattr(function, "__module__", "") in _ON_ITERABLES
    return c.call(list, value) if is_alike or name in ("join", "fromiter") else value


def formatted(c: Translation, template: str, values: Sequence[Value]) -> Value:
    return call(c, str.format, [known(template), *values], name="an f-string")


def printed(
    c: Translation, templates: list[str], values: list[Value], keywords: Mapping[str, Value]
) -> Value:
    function = partial(_print, tuple(templates))
    values = [_passable(c, "print", x, True, False) for x in (*values, *keywords.values())]
    columns.side_effect(c)
    site = Call(function, tuple(keywords), "print", frozenset([Shape(Kind.NONE)]), (), c.place())
    return _ask(c, site._replace(of_texts=True), values, {Atom(Kind.NONE)})


def _print(templates: tuple[str, ...], *values: Any, **keywords: Any) -> None:
    texts, left = [], list(values)
    for template in templates:
        count = _count_fields(template)
        texts.append(template.format(*left[:count]))
        del left[:count]
    print(*texts, **keywords)


def _count_fields(template: str) -> int:
    fields = [spec for _, name, spec, _ in string.Formatter().parse(template) if name is not None]
    return sum(1 + _count_fields(spec or "") for spec in fields)


def _key(c: Translation) -> tuple:
    return ("result", c.site("result"))


def _works_on_texts(c: Translation, function: Any, values: Sequence[Value]) -> bool:
    owner = getattr(function, "__objclass__", None) or type(getattr(function, "__self__", None))
    if owner is str or any(function is x for x in (str, repr, format)):
        return True
    return any(
        x.kinds == {Kind.TEXT} or (x.is_constant and type(x.constant) is str) for x in values[:1]
    )


def _passable(
    c: Translation, name: str, value: Value, of_texts: bool, may_hold_players: bool
) -> Value:
    """The value as a tag and bits from which Python can make an equal object."""
    if isinstance(value.static, Lazy | DictView):
        raise Refusal(f"{name} cannot take a generator or a view here; give list(...) of it")
    if isinstance(value.static, Range) and (name == "join" or not of_texts):
        value = c.call(list, value)
    if isinstance(value.static, Slice):
        raise Refusal(f"{name} cannot take a slice here; give its bounds")
    if value.parts is not None:
        value = static(
            tuple(_passable(c, name, x, of_texts, may_hold_players) for x in value.parts)
        )
    found = heap.solid(c, value)
    if found is None:
        raise Refusal(f"{name} is called in Python, and cannot take a function made here; loop")
    for atom in _all_atoms(c, found):
        thing = c.facts.objects[atom.detail] if atom.kind in (Kind.OBJECT, Kind.RECORD) else None
        is_player = atom.kind in (Kind.PLAYER, Kind.NEIGHBORS, Kind.PLAYERS)
        if (is_player and not may_hold_players) or isinstance(thing, Part):
            raise Refusal(f"{name} cannot take a player or the model; give their attributes")
        if atom.kind == Kind.OBJECT and callable(thing) and not is_library_code(_home(thing)):
            raise Refusal(f"{name} is called in Python, and cannot take your function; loop")
        if atom.kind in TABLES - DICTS:
            raise Refusal(f"{name} would depend on the order of a set; give sorted(...) of it")
    return found


def _home(thing: Any) -> Any:
    return thing if hasattr(thing, "__module__") else type(thing)


def _inner_cells(c: Translation, atom: Atom) -> list[set[Atom]]:
    if atom.kind == Kind.RECORD:
        positions = range(len(names_of(c.facts.objects[atom.detail])))
    else:
        positions = range(heap.INDEX if atom.kind in TABLES else 0)
    if atom.kind in CONTAINERS:
        return [heap.contents(c, atom)]
    return [c.facts.cells[heap.field_cell(atom, position)] for position in positions]


def _all_atoms(c: Translation, value: Value) -> list[Atom]:
    """The value's own, and those of all that may lie within it."""
    found = list(value.atoms)
    for atom in found:
        found += {x for cell in _inner_cells(c, atom) for x in cell}.difference(found)
    return found


def _is_settled(c: Translation, function: Any, values: Sequence[Value]) -> bool:
    """Whether no object takes part that Python may change between two calls."""
    atoms = [atom for value in values for atom in _all_atoms(c, value)]
    things = [c.facts.objects[atom.detail] for atom in atoms if atom.kind == Kind.OBJECT]
    things += [function] * (not hasattr(function, "__name__"))
    return Kind.RECORD not in {atom.kind for atom in atoms} and all(
        constants.is_fixed(known(x))
        or isinstance(x, type | np.dtype | np.ufunc)
        or type(x).__module__.startswith("scipy.stats._continuous_distns")
        for x in things
    )


def _result_shapes(
    c: Translation, site: Call, given: Sequence[Value], values: Sequence[Value]
) -> frozenset[Shape]:
    """`given` are the same values, but with each tuple that is written out still in parts."""
    if site.name == "an f-string":
        return frozenset([Shape(Kind.TEXT)])
    cells = _cells_of(c, values)
    key = ("shapes", site.function, site.keywords, _outline(given), *map(frozenset, cells))
    if key not in c.facts.results:
        shapes, refusals = set[Shape](), []
        choices = min(max(map(len, cells), default=1) + 1, 6)
        for choice, length in product(range(choices), _SAMPLE_LENGTHS):
            samples = [_sample_of(c, x, choice, length, k) for k, x in enumerate(given)]
            result = _tried(site.on(np.random.default_rng(0)).apply, samples)
            try:
                if not isinstance(result, Exception):
                    site.check(result, samples)
                    # A difference of samples may be empty, where a real one has their items.
                    alike = [x for x in samples if type(x) is type(result) is Counter]
                    shapes.update(shape_of(x, is_made=True) for x in (result, *alike))
            except Refusal as refusal:  # If the run meets such a result, it is refused then.
                refusals.append(refusal)
        if refusals and not shapes:
            raise refusals[0]
        c.facts.results[key] = frozenset(shapes)
    return c.facts.results[key]


def _outline(values: Sequence[Value]) -> tuple:
    """Which of the values are constants or tuples."""
    return tuple(_outline(x.parts) if x.parts is not None else x.is_constant and x for x in values)


def _sample_of(c: Translation, value: Value, choice: int, length: int, place: int) -> Any:
    if value.parts is not None:
        return tuple(_sample_of(c, x, choice, length, k) for k, x in enumerate(value.parts))
    return value.constant if value.is_constant else _sample(c, value.atoms, choice, length, place)


def _cells_of(c: Translation, values: Sequence[Value]) -> list[set[Atom]]:
    cells = [set(value.atoms) for value in values]
    atoms = sorted({atom for value in values for atom in _all_atoms(c, value)})
    return cells + [cell for atom in atoms for cell in _inner_cells(c, atom)]


def _tried(function: Callable[..., Any], arguments: list[Any]) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            return function(*arguments)
    except Exception as error:
        return error


def _is_scalar(thing: Any) -> bool:
    return type(thing) is str or known(thing).static is None


def _sample(
    c: Translation, atoms: Any, choice: int, length: int, place: int, depth: int = 0
) -> Any:
    """A value of one of these types. The floats in a container ascend and add up to 1."""
    if not atoms or depth > 6:
        return None
    atom = sorted(atoms)[choice % len(atoms)]
    kind = atom.kind
    if kind in NUMBERS:
        share = (place + 1) / (length * (length + 1) / 2) if depth and length else (place + 1) / 8
        return NUMBER_TYPES[kind](share if kind in FLOATS else place + 1 - choice % 2)
    if kind == Kind.OBJECT:
        return c.facts.objects[atom.detail]
    if kind not in ON_HEAP:
        players = [Someone(k) for k in range(length)]
        plain = {Kind.TEXT: "1" * (place + 1), Kind.NONE: None, Kind.PLAYER: Someone(place)}
        return plain.get(kind, players)
    cells = _inner_cells(c, atom)
    if kind in CONTAINERS:
        count = length * bool(cells[0])
        items = [_sample(c, cells[0], choice, length, k, depth + 1) for k in range(count)]
        if kind != Kind.ARRAY:
            return PYTHON_TYPES[kind](items)
        element, dimensions = array_form(atom.detail)
        array: np.ndarray = np.array(items, NUMBER_TYPES[element]).reshape((length,) * dimensions)
        # A matrix must not be singular.
        return array + np.eye(length, dtype=array.dtype) if dimensions == 2 else array
    fields = [_sample(c, cell, choice, length, 0, depth + 1) for cell in cells]
    if kind == Kind.RECORD:
        return made_of(c.facts.objects[atom.detail], fields)
    keys = [key for key in fields[heap.KEYS] or () if not isinstance(key, list | dict | deque)]
    if kind not in DICTS:
        return PYTHON_TYPES[kind](keys)
    table = PYTHON_TYPES[kind]()
    dict.update(table, zip(keys, fields[heap.VALUES] or (), strict=False))
    return table


def _ask(c: Translation, site: Call, values: Sequence[Value], atoms: set[Atom]) -> Value:
    ir, packed = c.ir, heap.filled(c, Kind.TUPLE, list(values))
    c.calls.append(site)
    # ctypes swallows a Ctrl-C that strikes as the callback begins. The word then stays 1.
    ir.put("outcome", 1)
    callback = ir.emit(f"inttoptr i64 {ir.fixed('callback')} to i32 (i64, i64, i64)*")
    ir.emit(f"call i32 {callback}(i64 %context, i64 {len(c.calls) - 1}, i64 {packed.bits})")
    outcome = ir.get("outcome")
    for number, handler in enumerate(c.handlers if site.handlers else ()):
        flow.fork(c, ir.test("eq", outcome, CAUGHT + number), handler.leave)
    failed = partial(c.stop, Trap(PythonError, "", site.place))
    flow.fork(c, ir.test("eq", outcome, 0) if atoms else False, lambda: None, failed)
    return typed(atoms, ir.get("tag0"), ir.get("bits0"))


def _remembered(
    c: Translation, values: Sequence[Value], atoms: set[Atom], ask: Callable[[], Value]
) -> Value:
    """The result from a table of earlier ones, if the same numbers and texts were given before."""
    ir, words = c.ir, [word for value in values for word in (value.tag, value.bits)]
    region = f"answers {len(words) + 3} {c.site('answers')}"
    hashed: Any = 0
    for word in words:
        hashed = ir.op(
            "mul",
            ir.op("xor", ir.op("lshr", hashed, 29), ir.op("add", hashed, word)),
            0x2545F4914F6CDD1D,
        )
    base = ir.fixed(region)
    first = ir.op("mul", ir.op("lshr", hashed, 64 - ANSWER_BITS), len(words) + 3)
    places = [ir.op("add", first, k) for k in range(len(words) + 3)]
    is_there: Condition = True
    for place, word in zip(places, [1, *words], strict=False):
        is_there = ir.both(is_there, ir.test("eq", ir.load(region, base, place), word))

    def learn() -> Value:
        result = ask()
        for place, word in zip(places, [1, *words, result.tag, result.bits], strict=True):
            ir.store(region, base, place, word)
        return result

    def recall() -> Value:
        return typed(atoms, *(ir.load(region, base, place) for place in places[-2:]))

    return flow.fork(c, is_there, recall, learn)


def item_of_text(c: Translation, text: Value, index: Value) -> Value:
    if isinstance(index.static, Slice):
        return call(c, _sliced, [text, *index.static.bounds], name="a slice of a text")
    return call(c, operator.getitem, [text, index], name="an index of a text")


def _sliced(text: str, *bounds: Any) -> str:
    return text[slice(*bounds)]

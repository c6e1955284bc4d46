"""The calls that a program makes to Python's own functions; see `frontend/python_calls.py`."""

from __future__ import annotations

import linecache
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from rhorule.errors import say_once
from rhorule.model.compiler.ir.heap import BY_COLUMNS, IS_VIEW
from rhorule.model.compiler.ir.refusals import Place, Refusal
from rhorule.model.compiler.ir.values import ON_HEAP, Kind, Shape, encode
from rhorule.model.compiler.runtime.collector import EXTRA, FLAGS, ITEMS, LENGTH
from rhorule.model.compiler.runtime.sharing import Copies, fits, nested, shape_of

ANSWER_BITS = 12  # A call on numbers and texts has a table of 2**12 earlier results.
CAUGHT = 2  # This is the outcome for the first `except` clause; 0 is a result, and 1 an error.
LONGEST_TEXT, MOST_TEXTS = 1000, 10**6
_MOST_ITEMS = 10**7  # This many may come from a function of `itertools`.
_MOST_KEPT, _LONGEST_KEPT = 2**16, 64  # These are results, and words of their arguments.
_CALLS_ON_TEXTS = 10**5  # Texts are mostly answered from the table, so fewer are not worth a word.
_CHANGES = "{} changes its argument; assign to its items"


class Call(NamedTuple):
    """One place in a program at which it calls Python."""

    function: Callable[..., Any]
    keywords: tuple[str, ...]  # These name the last arguments.
    name: str
    shapes: frozenset[Shape] = frozenset()  # The program is ready for these results.
    handlers: tuple[tuple[type[BaseException], ...], ...] = ()
    place: Place | None = None
    is_repeatable: bool = False
    of_texts: bool = False
    takes_rng: bool = False  # The function is a method of numpy's `Generator`.

    def on(self, rng: Any) -> Call:
        return self._replace(function=partial(self.function, rng)) if self.takes_rng else self

    def apply(self, *values: Any) -> Any:
        count = len(values) - len(self.keywords)
        result = self.function(
            *values[:count], **dict(zip(self.keywords, values[count:], strict=True))
        )
        if not gives_iterator(self.function):
            return result
        if len(items := list(islice(result, _MOST_ITEMS))) == _MOST_ITEMS:
            raise Refusal(f"{self.name} gives more than {_MOST_ITEMS:,} items; write it as a loop")
        return items

    def check(self, result: Any, arguments: Sequence[Any]) -> None:
        """Refuse a result that would not behave as Python's does, once it is on the heap."""
        given = [x for x in nested(arguments) if type(x) is not tuple]
        for part in nested([result]) if given else ():
            is_array = type(part) is np.ndarray
            if any(
                part is x or (is_array and type(x) is np.ndarray and np.may_share_memory(part, x))
                for x in given
            ):
                raise Refusal(
                    f"{self.name} gives a view or a part of its argument, which Python would keep"
                    " linked to it; build the result with np.array([...]) and indices"
                )
        if odd := _odd_type(shape_of(result, is_made=True)):
            raise Refusal(
                f"{self.name} gives {odd}, which compiled code cannot hold; use a function that"
                " gives floats, ints, texts, or lists and arrays of them"
            )


def gives_iterator(function: Any) -> bool:
    return isinstance(function, type) and issubclass(function, Iterator)


def _are_equal(one: Any, other: Any) -> bool:
    if isinstance(one, list | tuple):
        return len(one) == len(other) and all(map(_are_equal, one, other))
    return np.array_equal(one, other, equal_nan=np.asarray(one).dtype.kind == "f")


def _odd_type(shape: Shape) -> str | None:
    if shape.kind == Kind.OBJECT:
        thing = shape.detail.object
        if type(thing) is np.ndarray:
            return f"an array of {thing.dtype} with {thing.ndim} dimensions"
        return (
            "a whole number beyond 64 bits" if type(thing) is int else f"a {type(thing).__name__}"
        )
    if shape.by_columns:
        return "an array that lies in memory column by column"
    return next(filter(None, map(_odd_type, (*shape.items, *shape.fields))), None)


class Callbacks:
    """Answers one program's calls, for one population."""

    def __init__(self, calls: Sequence[Call], population: Any) -> None:
        self._calls, self._population = calls, population
        self._known: dict[tuple[int, Any], tuple[int, int]] = {}
        self._counts: Counter[int] = Counter()

    def answer(self, number: int, packed: int, owner: Any) -> tuple[int, int]:
        """The tag and bits of the result, for the tuple of arguments at this place on the heap."""
        call, heap = self._calls[number], self._population.heap
        key = number, _content(heap.view, packed) if call.is_repeatable else None
        if key in self._known:
            return self._known[key]
        self._tell_of(number)
        result = self._result(call.on(owner.rng) if call.takes_rng else call, packed)
        shape = shape_of(result, is_made=True)
        if not any(fits(shape, known) for known in call.shapes):
            raise Refusal(
                f"{call.name} gave a {type(result).__name__} here, unlike for the samples from"
                " which the program was made; give it arguments of one type, such as floats"
            )
        objects = self._population.objects
        if shape.kind == Kind.TEXT and (len(result) > LONGEST_TEXT or len(objects) > MOST_TEXTS):
            raise Refusal(
                f"a text grows beyond {LONGEST_TEXT:,} letters, or takes more than {MOST_TEXTS:,}"
                " forms; keep its end, as in text[-5:], or use a list"
            )
        answer = encode(result) or Copies(heap, objects, is_made=True).encode(result)
        if key[1] is not None and shape.kind not in ON_HEAP:
            if len(self._known) >= _MOST_KEPT:
                self._known.clear()
            self._known[key] = answer
        return answer

    def _result(self, call: Call, packed: int) -> Any:
        doubtful: list[np.ndarray] = []

        def take(array: np.ndarray, flags: int, is_dense: bool) -> np.ndarray:
            if flags & BY_COLUMNS or (flags & IS_VIEW and not is_dense):
                doubtful.append(array)
            array.flags.writeable = False
            return array

        arguments = self._population.reader(take).items(packed)
        try:
            result = call.apply(*arguments)
        except ValueError as error:
            if "read-only" in str(error):
                raise Refusal(_CHANGES.format(call.name)) from None
            raise
        # A list cannot be made read-only, and `np.add.at` writes to an array that is.
        if result is None and call.name != "print" and nested(arguments):
            raise Refusal(_CHANGES.format(call.name))
        if encode(result) is None and type(result) is not str:
            call.check(result, arguments)
        # numpy may round otherwise if the numbers lie otherwise in memory.
        for layout in (_by_columns, _with_gaps) if doubtful and call.is_repeatable else ():
            moved = [layout(x) if any(x is y for y in doubtful) else x for x in arguments]
            if not _are_equal(call.apply(*moved), result):
                raise Refusal(
                    f"{call.name} depends on how a slice or a transposed array lies in memory;"
                    " give it np.array(part.tolist())"
                )
        return result

    def _tell_of(self, number: int) -> None:
        call = self._calls[number]
        self._counts[number] += 1
        is_due = self._counts[number] == (_CALLS_ON_TEXTS if call.of_texts else 1)
        if is_due and call.place and call.name != "print":
            file, line, _ = call.place
            say_once(
                f"{file}, line {line} (`{linecache.getline(file, line).strip()}`) calls"
                f" {call.name} in Python, which takes microseconds where compiled code takes"
                " nanoseconds; if the run is slow, write that step with numbers and loops"
            )


def _content(words: memoryview, place: int) -> tuple | None:
    """A container as nested tuples of tags and bits, or None if it is long or holds a view."""
    first, length = words[place + ITEMS], words[place + LENGTH]
    if 2 * length > _LONGEST_KEPT or words[place + FLAGS] & (IS_VIEW | BY_COLUMNS):
        return None
    content: list[Any] = words[first : first + 2 * length].tolist()
    for position in range(0, len(content), 2):
        if content[position] in (Kind.NEIGHBORS, Kind.PLAYERS):
            return None
        if content[position] >= Kind.LIST:
            if (inner := _content(words, content[position + 1])) is None:
                return None
            content[position + 1] = inner
    return *content, words[place + EXTRA]


def _by_columns(array: np.ndarray) -> np.ndarray:
    return np.asfortranarray(array) if array.ndim > 1 else array[::-1].copy()[::-1]


def _with_gaps(array: np.ndarray) -> np.ndarray:
    return np.repeat(array, 2, axis=-1)[..., ::2]

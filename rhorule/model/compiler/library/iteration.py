"""The built-in functions that go through items."""

from __future__ import annotations

import bisect
import heapq
import itertools
import math
import sys
from collections import deque
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from rhorule.model.compiler.frontend import arithmetic, constants, operators, sequences
from rhorule.model.compiler.ir import flow, heap
from rhorule.model.compiler.ir.refusals import Refusal
from rhorule.model.compiler.ir.registry import primitive, replaces, routine
from rhorule.model.compiler.ir.translation import Translation
from rhorule.model.compiler.ir.values import SETS, WHOLE, Lazy, Range, Value, integer, known, static
from rhorule.model.compiler.library.containers import by_routine, insert_at, is_generator, matches
from rhorule.model.compiler.library.objects import each_kind, insist, is_exactly, refuse, unset

_COMPENSATES, _COMPENSATES_INTEGERS = sys.version_info >= (3, 12), sys.version_info >= (3, 14)
NO_ORDER = (
    "Python's order in this set is not known here; go through sorted(...) of it, for players with"
    " key=lambda player: player.index"
)
_NO_DEFAULT = "no default was given"


@replaces(len, takes="sized")
@primitive
def _len(c: Translation, items: Value) -> Value:
    return sequences.length(c, items)


@replaces(range, takes="whole whole whole")
@primitive
def _range(
    c: Translation, first: Value, stop: Value | None = None, step: Value | None = None
) -> Value:
    bounds = (first, stop, step or known(1)) if stop else (known(0), first, known(1))
    start, stop, step = (sequences.whole(c, bound) for bound in bounds)
    c.require(operators.truth(c, step), ValueError, "range() arg 3 must not be zero")
    length = arithmetic.binary(c, "sub", stop, start)
    if step != known(1):  # The length is divided by the step, and rounded up.
        backwards = arithmetic.binary(c, "floordiv", arithmetic.unary(c, "neg", length), step)
        length = arithmetic.unary(c, "neg", backwards)
    return static(
        Range(start, step, integer(c.ir.select(c.ir.test("sgt", length.bits, 0), length.bits, 0)))
    )


@primitive
def _item(c: Translation, items: Value, position: Value) -> Value:
    return sequences.item(c, items, position.bits)


@primitive
def _in_order(c: Translation, items: Value) -> Value:
    return sequences.in_order(c, items)


@primitive
def _in_any_order(c: Translation, items: Value, only: Value | None = None) -> Value:
    """The same items, for work that needs no order. With `only`, that holds for whole numbers."""
    if isinstance(items.static, Lazy) and (run := items.static.run_unordered):
        return static(Lazy(partial(_run_unordered, c, run, bool(only)), items.static.site))
    if not items.kinds <= SETS or constants.is_short(c, items):
        return items
    keys = heap.field(c, items, heap.KEYS)
    kinds = {inner.kind for atom in keys.atoms for inner in heap.contents(c, atom)}
    return items if kinds & SETS or (only and not kinds <= WHOLE) else keys


def _run_unordered(c: Translation, run: Any, only_whole: bool, use: Any) -> None:
    reordered, effects = list[None](), c.effects

    def checked(item: Value) -> None:
        is_odd = item.kinds & SETS or (only_whole and not item.kinds <= WHOLE)
        if reordered and (is_odd or c.effects > effects):
            raise Refusal(NO_ORDER)
        use(item)

    def attempt() -> None:
        run(checked, lambda: reordered.append(None))

    flow.attempt(c, attempt, lambda refusal: _again(refusal, reordered, run, use))


def _again(refusal: Refusal, reordered: list[None], run: Any, use: Any) -> Value:
    """In Python's order, which is known for some sets."""
    if not reordered:
        raise refusal
    run(use)
    return known(None)


@primitive
def _effects(c: Translation) -> Value:
    return known(c.effects)


@primitive
def _is_set(c: Translation, items: Value) -> Value:
    return known(items.kinds <= SETS and not constants.is_short(c, items))


@primitive
def _changes(c: Translation, items: Value) -> Value:
    return sequences.changes(c, items)


@primitive
def _check_unchanged(c: Translation, items: Value, before: Value) -> None:
    sequences.check_unchanged(c, items, before)


@replaces(iter, takes="iterable")
def _iter(items: Any) -> Iterator[Any]:
    yield from items


@replaces(next, takes="iterator any")
def _next(items: Any, default: Any = _NO_DEFAULT) -> Any:
    for item in items:
        return item
    if default is _NO_DEFAULT:
        raise StopIteration
    return default


@replaces(enumerate, takes="iterable:iterable start:whole")
def _enumerate(iterable: Any, start: Any = 0) -> Iterator[Any]:
    number = int(start)
    for item in iterable:
        yield number, item
        number += 1


@replaces(zip, takes="*iterable strict:any")
def _zip(first: Any, *rest: Any, strict: Any = False) -> Iterator[Any]:
    others: Any = ()
    for other in rest:
        if is_generator(other):
            refuse("only the first argument of zip can be a generator; make the others lists")
        others += ((_in_order(other), other, _changes(other)),)
    position = 0
    for item in first:
        row = (item,)
        for other, source, before in others:
            _check_unchanged(source, before)
            if position >= _len(other):
                if strict:
                    raise ValueError("the arguments of zip() differ in length")
                return
            row += (_item(other, position),)  # type: ignore[assignment]
        yield row
        position += 1
    for other, _, _ in others:
        if strict and _len(other) > position:
            raise ValueError("the arguments of zip() differ in length")


@replaces(map, takes="function *iterable")
def _map(function: Any, *items: Any) -> Iterator[Any]:
    for row in zip(*items, strict=False):
        yield function(*row)


@replaces(filter, takes="function|none iterable")
def _filter(function: Any, items: Any) -> Iterator[Any]:
    for item in items:
        if item if function is None else function(item):
            yield item


@replaces(reversed, takes="reversible")
def _reversed(items: Any) -> Iterator[Any]:
    return _backwards(_in_order(items), len(items), items, _changes(items))


def _backwards(items: Any, length: int, source: Any, before: int) -> Iterator[Any]:
    for position in range(length - 1, -1, -1):
        _check_unchanged(source, before)
        if position >= _len(items):
            return
        yield _item(items, position)


@replaces(itertools.chain, takes="*iterable")
def _chain(*parts: Any) -> Iterator[Any]:
    for part in parts:
        yield from part


@replaces(itertools.accumulate, takes="iterable")
def _accumulate(items: Any) -> Iterator[Any]:
    total, begun = unset(), False
    for item in items:
        total, begun = total + item if begun else item, True
        yield total


@replaces(itertools.pairwise, takes="iterable")
def _pairwise(items: Any) -> Iterator[Any]:
    latest: list[Any] = []
    for item in items:
        latest.append(item)
        if len(latest) == 2:
            yield latest.pop(0), item


@replaces(itertools.islice, takes="iterable whole|none whole|none")
def _islice(items: Any, *bounds: Any) -> Iterator[Any]:
    start, stop = (0, bounds[0]) if len(bounds) == 1 else (bounds[0] or 0, bounds[1])
    if start < 0 or (stop or 0) < 0:
        raise ValueError("Indices for islice() must be None or an integer: 0 <= x <= sys.maxsize.")
    return _between(items, start, math.inf if stop is None else max(start, stop))


def _between(items: Any, start: Any, stop: Any) -> Iterator[Any]:
    if stop > 0:
        for position, item in enumerate(items):
            if position >= start:
                yield item
            if position + 1 >= stop:
                return


@replaces(itertools.repeat, takes="any times:whole")
def _repeat(item: Any, times: Any) -> Iterator[Any]:
    for _ in range(times):
        yield item


@replaces(heapq.nlargest, takes="whole iterable key:function|none")
def _nlargest(n: Any, items: Any, key: Any = None) -> Any:
    return sorted(items, key=key, reverse=True)[:n] if n > 0 else []


@replaces(heapq.nsmallest, takes="whole iterable key:function|none")
def _nsmallest(n: Any, items: Any, key: Any = None) -> Any:
    return sorted(items, key=key)[:n] if n > 0 else []


@replaces(bisect.bisect_right, takes="sequence any whole whole")
def _bisect_right(items: Any, wanted: Any, low: Any = 0, high: Any = None) -> int:
    low, high = int(low), len(items) if high is None or high == -1 else int(high)
    if low < 0:
        raise ValueError("lo must be non-negative")
    while low < high:
        middle = (low + high) >> 1
        if wanted < items[middle]:
            high = middle
        else:
            low = middle + 1
    return low


@replaces(any, takes="iterable")
def _any(items: Any) -> bool:
    for item in _in_any_order(items):  # noqa: SIM110
        if item:
            return True
    return False


@replaces(all, takes="iterable")
def _all(items: Any) -> bool:
    return not any(not item for item in _in_any_order(items))


@routine
def contains(items: Any, wanted: Any) -> bool:
    return any(matches(item, wanted) for item in items)


@replaces(sum, takes="iterable start:any")
def _sum(items: Any, start: Any = 0) -> Any:
    """From Python 3.12 on, a sum of plain floats keeps its rounding errors apart (Neumaier)."""
    if isinstance(start, str):
        raise TypeError("sum() can't sum strings")
    total, error = start, 0.0
    for item in _in_any_order(items, int):
        if _COMPENSATES and is_exactly(total, float) and not is_exactly(start, bool):
            if is_exactly(item, float) or (_COMPENSATES_INTEGERS and isinstance(item, int)):
                a, b = float(total), float(item)
                total = a + b
                error += (a - total) + b if abs(a) >= abs(b) else (b - total) + a
                continue
            if not isinstance(item, int):
                total, error = _corrected(total, error), 0.0
        total = total + item
    return _corrected(total, error)


def _corrected(total: Any, error: float) -> Any:
    return float(total) + error if error and math.isfinite(error) else total


@replaces(max, takes="*any key:function|none default:any")
def _max(*items: Any, key: Any = None, default: Any = _NO_DEFAULT) -> Any:
    return _first_best(items, key, default, lambda new, best: new > best)


@replaces(min, takes="*any key:function|none default:any")
def _min(*items: Any, key: Any = None, default: Any = _NO_DEFAULT) -> Any:
    return _first_best(items, key, default, lambda new, best: new < best)


def _first_best(arguments: Any, key: Any, default: Any, beats: Any) -> Any:
    if not arguments or (len(arguments) > 1 and default is not _NO_DEFAULT):
        raise TypeError("min() and max() take an iterable, or several values without a default")
    best = best_rank = unset()
    found = False
    items = arguments[0] if len(arguments) == 1 else arguments
    is_doubtful = is_tied = False
    if _is_set(items):
        is_doubtful = key is not None and not by_routine("has_order", items)
        items = by_routine("in_best_order", items)
    effects = _effects()
    for item in items:
        rank = item if key is None else key(item)
        if not found or beats(rank, best_rank):
            best, best_rank, is_tied = item, rank, False
        elif is_doubtful:
            is_tied = is_tied or _effects() > effects or not beats(best_rank, rank)
        found = True
    insist(not is_tied, NO_ORDER)
    if found:
        return best
    if default is _NO_DEFAULT:
        raise ValueError("min() or max() of an empty sequence")
    return default


@replaces(sorted, takes="iterable key:function|none reverse:whole")
def _sorted(items: Any, *, key: Any = None, reverse: Any = False) -> list[Any]:
    """Binary insertion. It is stable, and so gives Python's order."""
    result: list[Any] = []
    ranks: list[Any] = []
    is_doubtful = False
    if _is_set(items):
        # Without a tie between its ranks, the order of a set does not matter.
        is_doubtful = key is not None and not by_routine("has_order", items)
        items = by_routine("in_best_order", items)
    items = list(items)
    effects = _effects()
    for item in items:
        rank = item if key is None else key(item)
        insist(len(items) < 3 or not _has_nan(rank), "a NaN has no place in an order; leave it out")
        low, high = 0, len(ranks)
        while low < high:
            middle = (low + high) >> 1
            if ranks[middle] < rank if reverse else rank < ranks[middle]:
                high = middle
            else:
                low = middle + 1
        if is_doubtful:
            insist(_effects() == effects and not (low and ranks[low - 1] == rank), NO_ORDER)
        insert_at(ranks, low, rank)
        insert_at(result, low, item)
    return result


def _has_nan(rank: Any) -> bool:
    def test(one: Any) -> bool:
        if isinstance(one, (tuple, list, deque)):
            return any(_has_nan(part) for part in one)
        return isinstance(one, float) and one != one

    return each_kind(rank, test)


@routine
def while_unchanged(items: Any, sources: Any) -> Iterator[Any]:
    """The items that an iterator of Python's gave at once. It would read its sources later."""
    return _checking_sources(items, sources, [_contents(source) for source in sources])


def _checking_sources(items: Any, sources: Any, before: Any) -> Iterator[Any]:
    for position in range(len(items) + 1):
        insist(
            [_contents(source) for source in sources] == before,
            "a container changes while an iterator from itertools reads it; give that a copy",
        )
        if position < len(items):
            yield items[position]


def _contents(source: Any) -> Any:
    return source.tolist() if isinstance(source, np.ndarray) else list(source)

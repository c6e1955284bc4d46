"""`self.random` and `self.rng`, which give the very numbers that the agents get.

The methods of `random.Random` are compiled from Python's own source, on top of the two here. Those
of numpy's `Generator` call numpy's C functions for one number, and otherwise Python.
"""

from __future__ import annotations

import math
import random
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np

from rhorule.model.compiler.domain import columns
from rhorule.model.compiler.frontend import arithmetic, python_calls, sequences
from rhorule.model.compiler.frontend.arithmetic import real
from rhorule.model.compiler.ir import flow, heap
from rhorule.model.compiler.ir.refusals import OVERFLOW, Refusal
from rhorule.model.compiler.ir.registry import Primitive, member, primitive, routine
from rhorule.model.compiler.ir.translation import Translation
from rhorule.model.compiler.ir.values import (
    NONE,
    NUMBERS,
    Atom,
    Bound,
    Kind,
    Value,
    integer,
    known,
    static,
)
from rhorule.model.compiler.library.arrays import depth
from rhorule.model.compiler.library.objects import each_kind, insist, refuse
from rhorule.model.compiler.runtime import generators

_STATEFUL = ("seed", "getstate", "setstate", "randbytes", "spawn", "bytes", "permuted")
_PYTHONS_SAMPLE = random.Random.sample
_TYPES = {"random": random.Random, "rng": np.random.Generator}
_ADDRESSES = {"random": generators.twister_address, "rng": generators.bit_generator_address}
# This makes the next 624 words of the Mersenne Twister (Matsumoto and Nishimura, 1998).
_TWIST = """
define internal void @twist(i32* %words) noinline nounwind {
start:
br label %turn
turn:
%k = phi i64 [0, %start], [%following, %turn]
%following = add i64 %k, 1
%is_last = icmp eq i64 %following, 624
%next = select i1 %is_last, i64 0, i64 %following
%ahead = add i64 %k, 397
%behind = sub i64 %k, 227
%wraps = icmp sge i64 %k, 227
%far = select i1 %wraps, i64 %behind, i64 %ahead
%own_at = getelementptr i32, i32* %words, i64 %k
%next_at = getelementptr i32, i32* %words, i64 %next
%far_at = getelementptr i32, i32* %words, i64 %far
%own_word = load i32, i32* %own_at
%next_word = load i32, i32* %next_at
%far_word = load i32, i32* %far_at
%upper = and i32 %own_word, -2147483648
%lower = and i32 %next_word, 2147483647
%joined = or i32 %upper, %lower
%half = lshr i32 %joined, 1
%is_odd = trunc i32 %joined to i1
%matrix = select i1 %is_odd, i32 -1727483681, i32 0
%mixed = xor i32 %half, %matrix
%new = xor i32 %mixed, %far_word
store i32 %new, i32* %own_at
br i1 %is_last, label %done, label %turn
done:
ret void
}"""


def _state(c: Translation, name: str) -> str:
    """The address of a generator's state, for a draw."""
    columns.side_effect(c)
    if c.watch(("type of", name), lambda s: type(getattr(s.owner, name))) is not _TYPES[name]:
        raise Refusal(f"model.{name} is not the kind of generator that Mesa makes; leave it so")
    c.inputs[f"state of {name}"] = lambda s: _ADDRESSES[name](getattr(s.owner, name))  # type: ignore[operator]
    return c.ir.fixed(f"bits state of {name}")


@routine
@primitive
def member_of_random(c: Translation, generator: Value, name: Value) -> Value:
    if name.constant == "gauss_next":
        kept = c.ir.to_double(c.ir.get("gauss"))
        return flow.fork(c, c.ir.emit(f"fcmp ord double {kept}, 0.0"), lambda: real(c, kept))
    method = getattr(random.Random, name.constant, None)
    if not isinstance(method, FunctionType) or name.constant in _STATEFUL:
        raise Refusal(f"random.{name.constant} is not available to players; use it in the model")
    return static(Bound(known(_sample if name.constant == "sample" else method), (generator,)))


@member("gauss_next=", "random")
@primitive
def _keep_gauss(c: Translation, _: Value, value: Value) -> None:
    c.ir.put("gauss", known(math.nan).bits if value == NONE else value.bits)


@primitive
def _word(c: Translation) -> Value:
    """The next 32 bits."""
    generators.check_twister()
    ir, state = c.ir, _state(c, "random")
    position = ir.load("twister", state, 0, 32)

    def twist() -> Value:
        ir.declarations[_TWIST] = None
        words = ir.emit(f"inttoptr i64 {ir.op('add', state, 4)} to i32*")
        ir.block.lines.append(f"call void @twist(i32* {words})")
        return known(0)

    is_left = ir.test("slt", position, generators.WORDS)
    taken = ir.op("add", flow.fork(c, is_left, lambda: integer(position), twist).bits, 1)
    ir.store("twister", state, 0, taken, 32)
    x = ir.op("and", ir.load("twister", state, taken, 32), 2**32 - 1)
    x = ir.op("xor", x, ir.op("lshr", x, 11))
    for shift, mask in ((7, 0x9D2C5680), (15, 0xEFC60000)):
        x = ir.op("xor", x, ir.op("and", ir.op("shl", x, shift), mask))
    return integer(ir.op("xor", x, ir.op("lshr", x, 18)))


@member("random", "random")
def _random(generator: Any) -> float:
    return ((_word() >> 5) * 2**26 + (_word() >> 6)) * 2.0**-53


@member("getrandbits", "random")
def _getrandbits(generator: Any, k: Any) -> int:
    if k < 0:
        raise ValueError("number of bits must be non-negative")
    insist(isinstance(k, int) and k < 63, OVERFLOW)
    if k <= 32:
        return _word() >> 32 - k if k else 0
    return _word() | _word() >> 64 - k << 32


@member("bit_length", Kind.INT)
@primitive
def _bit_length(c: Translation, number: Value) -> Value:
    size = arithmetic.unary(c, "abs", number).bits
    return integer(c.ir.op("sub", 64, c.ir.call("i64", "llvm.ctlz.i64", f"i64 {size}", "i1 false")))


def _sample(generator: Any, population: Any, k: Any, *, counts: Any = None) -> Any:
    """Python's `sample` first fills its result with None, which would stay among its types."""
    chosen = _PYTHONS_SAMPLE(generator, population, k, counts=counts)
    return [_narrowed(item, population[0]) for item in chosen]


@primitive
def _narrowed(c: Translation, item: Value, like: Value) -> Value:
    atoms = item.atoms if Kind.NONE in like.kinds else item.atoms - NONE.atoms
    return item.among(atoms or item.atoms)


@routine
@primitive
def member_of_rng(c: Translation, generator: Value, name: Value) -> Value:
    if name.constant in _STATEFUL or not callable(
        getattr(np.random.Generator, name.constant, None)
    ):
        raise Refusal(f"rng.{name.constant} is not available to players; use it in the model")
    return static(Bound(known(Primitive(partial(_draw, name.constant))), ()))


def _draw(name: str, c: Translation, /, *arguments: Value, **keywords: Value) -> Value:
    names, function = _NATIVE.get(name, ((), None))
    if (
        function
        and len(arguments) <= len(names)
        and keywords.keys() <= {*names[len(arguments) :], *["p"] * (name == "choice")}
    ):
        numbers = all(x.kinds <= NUMBERS for x in (*arguments, *keywords.values()))
        if numbers or name in ("choice", "shuffle"):
            return c.invoke(c, known(function), arguments, keywords)
    return _in_python.emit(c, known(name), *arguments, **keywords)


@primitive
def _in_python(c: Translation, name: Value, /, *arguments: Value, **keywords: Value) -> Value:
    _state(c, "rng")
    method = getattr(np.random.Generator, name.constant)
    return python_calls.call(
        c,
        method,
        arguments,
        keywords,
        has_effects=True,
        name=f"rng.{name.constant}",
        takes_rng=True,
    )


def _numpys(c: Translation, name: str, returns: str, *arguments: str) -> str:
    generators.function_of_numpy(name)
    given = (f"i64 {_state(c, 'rng')}", *arguments)
    kinds = ", ".join(argument.split()[0] for argument in given)
    address = c.ir.fixed(f"numpy's {name}")
    function = c.ir.emit(f"inttoptr i64 {address} to {returns} ({kinds})*")
    return c.ir.emit(f"call {returns} {function}({', '.join(given)})")


@primitive
def _float_from(c: Translation, name: Value, *numbers: Value) -> Value:
    doubles = [f"double {arithmetic.as_double(c, number)}" for number in numbers]
    return real(c, _numpys(c, name.constant, "double", *doubles))


@primitive
def _up_to(c: Translation, highest: Value) -> Value:
    """As `integers` draws a number from 0 to this one: by Lemire's method, without a mask."""
    arguments = ("i64 0", f"i64 {highest.bits}", "i64 0", "i64 0")
    return integer(_numpys(c, "random_bounded_uint64", "i64", *arguments))


@primitive
def _position_up_to(c: Translation, highest: Value) -> Value:
    return integer(_numpys(c, "random_interval", "i64", f"i64 {highest.bits}"))


def _uniform(low: Any = 0.0, high: Any = 1.0) -> float:
    span = float(high) - float(low)
    if not 0 <= span < math.inf:
        return _in_python("uniform", low, high)
    return _float_from("random_uniform", low, span)


def _normal(loc: Any = 0.0, scale: Any = 1.0) -> float:
    if not scale > 0 and math.copysign(1, scale) < 0:
        return _in_python("normal", loc, scale)
    return _float_from("random_normal", loc, scale)


def _integers(low: Any, high: Any = None) -> Any:
    if isinstance(low, float) or isinstance(high, float):
        return _in_python("integers", low, high)
    first, end = (0, int(low)) if high is None else (int(low), int(high))
    if first >= end:
        raise ValueError("low >= high")
    return np.int64(first + _up_to(end - first - 1))


def _choice(a: Any, *, p: Any = None) -> Any:
    return each_kind(a, lambda one: _chosen(one, p))


def _chosen(a: Any, p: Any) -> Any:
    if isinstance(a, (int, np.int64)):
        return _position_among(int(a), p)
    if _holds_players(a):
        return a[_position_among(len(a), p)]
    if not _holds_numbers(a) or depth(a) != 1:
        refuse("rng.choice would make an array of these; write self.random.choice(list(...))")
    values = np.asarray(a)
    return values[_position_among(len(values), p)]


def _position_among(count: int, p: Any) -> int:
    if p is None:
        if count <= 0:
            raise ValueError("there is nothing to choose from")
        return _up_to(count - 1)
    weights, total = np.array(p, float), 0.0
    for weight in weights:
        total += float(weight) if weight >= 0 else math.nan
    # numpy's own test of the sum is a little wider, and it has the errors.
    if len(weights) != count or not abs(total - 1) < 1e-9:
        return _in_python("choice", count, p=weights)
    point, position, reached = _float_from("random_standard_uniform"), 0, 0.0
    for weight in weights:
        reached += float(weight)
        position += reached / total <= point
    return position


def _items(c: Translation, items: Value) -> set[Kind]:
    items = sequences.plain(c, items)
    if items.parts is not None:
        return {kind for part in items.parts for kind in part.kinds}
    if items.kinds <= {Kind.NEIGHBORS, Kind.PLAYERS}:
        return {Kind.PLAYER}
    if items.static is not None:
        return {Kind.INT if sequences.is_sequence(items) else Kind.STATIC}
    is_listed = items.kinds <= {Kind.LIST, Kind.TUPLE, Kind.ARRAY}
    inner = (
        [x for atom in items.atoms for x in heap.contents(c, atom)]
        if is_listed
        else [Atom(Kind.STATIC)]
    )
    return {atom.kind for atom in inner}


@primitive
def _holds_players(c: Translation, items: Value) -> Value:
    return known(_items(c, items) == {Kind.PLAYER})


@primitive
def _holds_numbers(c: Translation, items: Value) -> Value:
    return known(_items(c, items) <= NUMBERS)


def _shuffle(x: Any) -> None:
    insist(isinstance(x, (list, np.ndarray)), "rng.shuffle takes a list or an array; convert it")
    for position in range(len(x) - 1, 0, -1):
        other = _position_up_to(position)
        if isinstance(x, np.ndarray) and x.ndim > 1:
            refuse("rng.shuffle takes one dimension here; shuffle a list of the rows' numbers")
        x[position], x[other] = x[other], x[position]


_NATIVE: dict[str, tuple[tuple[str, ...], Any]] = {
    "random": ((), lambda: _float_from("random_standard_uniform")),
    "standard_normal": ((), lambda: _float_from("random_standard_normal")),
    "uniform": (("low", "high"), _uniform),
    "normal": (("loc", "scale"), _normal),
    "integers": (("low", "high"), _integers),
    "choice": (("a",), _choice),
    "shuffle": (("x",), _shuffle),
}

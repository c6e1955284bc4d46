"""Code for containers in the heap.

A container is a header and a run of items, each a tag and its bits. It is named by its offset, so
two names may share one, as in Python. What an update allocates is dropped at its end unless a
player has kept some of it; `collector.py` collects the rest, between two updates.

The items of a record are its fields. Those of a dict or set are a tuple of its keys, a list of its
values, an array that gives a key's position by its hash, and a `defaultdict`'s factory. An item of
a slice of an array has no tag, and its bits say where the array's own item lies.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce

from rhorule.model.compiler.ir.builder import HEADER
from rhorule.model.compiler.ir.refusals import Dead, Refusal
from rhorule.model.compiler.ir.translation import Translation
from rhorule.model.compiler.ir.values import (
    ON_HEAP,
    UNBOUND,
    Atom,
    Kind,
    Known,
    Operand,
    Origin,
    Part,
    Value,
    array_detail,
    array_form,
    integer,
    typed,
)

KEYS, VALUES, INDEX, FACTORY = TABLE_FIELDS = range(4)
# These are the bits of `flags`. Above them it counts the changes to a deque, dict or set, or holds
# the place of the array that a view was taken from.
IS_SHARED, BY_COLUMNS, IS_VIEW, FLAG_BITS = 1, 2, 4, 3
# A set's `extra` says whether Python would go through it in ascending order, in an order that is
# not known here, or in that of its keys.
ASCENDING, UNORDERED, AS_LISTED = range(3)
EDITED = -2  # This is the `extra` of a list of neighbours that an edit of the network has made.
# Otherwise `extra` is a deque's maxlen or −1, or the detail of an array or a record. Sizes and
# offsets count words.
FIELDS = ("length", "capacity", "items", "extra", "flags")
FULL = (
    "the players' containers, or those that one update makes, have outgrown the memory;"
    " keep them to a fixed size"
)
_OTHER_TYPE = "a container has two names, and holds other types under one; give each its own"
# This is a fact that a pass may note.
SCHEDULE_ALLOCATES = "a container is made between the updates"
_MOST_ITEMS = 2**31


def _word(name: str) -> str:
    return f"""
%{name}_at = getelementptr i64, i64* %words, i64 {HEADER.index(name)}
%{name} = load i64, i64* %{name}_at"""


_ENLARGE = f"""
define internal i1 @enlarge(i64 %context, i64 %needed) cold noinline nounwind {{
%words = inttoptr i64 %context to i64*{"".join(map(_word, ("heap", "size", "most", "realloc")))}
%fits = icmp sle i64 %needed, %most
br i1 %fits, label %ask, label %refuse
ask:
%doubled = shl i64 %needed, 1
%bytes = shl i64 %needed, 4
%function = inttoptr i64 %realloc to i64 (i64, i64)*
%moved = call i64 %function(i64 %heap, i64 %bytes)
%granted = icmp ne i64 %moved, 0
br i1 %granted, label %adopt, label %refuse
adopt:
store i64 %moved, i64* %heap_at
store i64 %doubled, i64* %size_at
ret i1 true
refuse:
ret i1 false
}}"""


def read(c: Translation, container: Operand, name: str) -> str:
    return c.ir.load(name, c.ir.get("heap"), c.ir.op("add", container, FIELDS.index(name)))


def write(c: Translation, container: Operand, name: str, value: Operand) -> None:
    c.ir.store(name, c.ir.get("heap"), c.ir.op("add", container, FIELDS.index(name)), value)


def new(c: Translation, atom: Atom, capacity: Operand, extra: Operand = 0) -> Value:
    """An empty container."""
    c.require(c.ir.test("ult", capacity, _MOST_ITEMS), Refusal, FULL)
    place = _allocate(c, c.ir.op("add", c.ir.op("mul", capacity, 2), len(FIELDS)))
    values = (0, capacity, c.ir.op("add", place, len(FIELDS)), extra, 0)
    for name, value in zip(FIELDS, values, strict=True):
        write(c, place, name, value)
    return typed([atom], 0, place)


def item(c: Translation, container: Value, position: Operand) -> Value:
    atoms: set[Atom] = set()
    for atom in container.atoms:
        atoms |= {inner_atom(inner, atom.origin) for inner in contents(c, atom)}
    if not atoms:
        raise Dead  # Nothing is ever put there.
    return _loaded(c, container, position, atoms)


def field_cell(atom: Atom, position: int) -> tuple[Kind, int, int]:
    return atom.kind, atom.detail, position


def field(c: Translation, container: Value, position: int, may_be_unset: bool = False) -> Value:
    atoms = {Atom(Kind.UNBOUND)} if may_be_unset else set()
    for atom in container.atoms:
        atoms |= {inner_atom(x, atom.origin) for x in c.facts.cells[field_cell(atom, position)]}
    if not atoms:
        raise Dead
    return _loaded(c, container, position, atoms)


def set_field(c: Translation, container: Value, position: int, value: Value) -> None:
    value = storable(c, value)
    for atom in container.atoms:
        c.facts.widen(field_cell(atom, position), value.atoms)
    _store(c, container, position, value)


def with_fields(c: Translation, atom: Atom, count: int, extra: Operand = 0) -> Value:
    """A record, dict or set whose fields are not yet set."""
    container = new(c, atom, count, extra)
    write(c, container.bits, "length", count)
    for position in range(count):
        _store(c, container, position, UNBOUND)
    return container


def _loaded(c: Translation, container: Value, position: Operand, atoms: set[Atom]) -> Value:
    ir, base, slot = c.ir, c.ir.get("heap"), _slot(c, container, position)
    tag, bits = ir.load("item tags", base, slot), ir.load("item bits", base, ir.op("add", slot, 1))
    if c.request.variables and Kind.ARRAY not in container.kinds:
        # Between steps, Python may have put one of the model's containers into another.
        tests = [ir.test("eq", tag, int(kind)) for kind in sorted({x.kind for x in atoms})]
        c.require(reduce(ir.either, tests), Refusal, _OTHER_TYPE)
    return typed(atoms, tag, bits)


def _store(c: Translation, container: Value, position: Operand, value: Value) -> None:
    if any(atom.origin == Origin.HELD for atom in container.atoms):
        keep(c, value)
    base, slot = c.ir.get("heap"), _slot(c, container, position)
    c.ir.store("item tags", base, slot, value.tag)
    c.ir.store("item bits", base, c.ir.op("add", slot, 1), value.bits)


def is_shared(c: Translation, container: Value) -> Operand:
    return c.ir.op("and", read(c, container.bits, "flags"), IS_SHARED)


def count_change(c: Translation, container: Value) -> None:
    """Python lets no loop go on over a deque, dict or set that has changed."""
    flags = read(c, container.bits, "flags")
    write(c, container.bits, "flags", c.ir.op("add", flags, 1 << FLAG_BITS))


def add_to_view(c: Translation, view: Value, array: Value, position: Operand | None) -> None:
    """Append one number of an array, or without a position the whole of it as a row."""
    ir, count = c.ir, read(c, view.bits, "length")
    tag, bits = (array.tag, array.bits) if position is None else (0, _slot(c, array, position))
    slot = ir.op("add", read(c, view.bits, "items"), ir.op("mul", count, 2))
    ir.store("item tags", ir.get("heap"), slot, tag)
    ir.store("item bits", ir.get("heap"), ir.op("add", slot, 1), bits)
    write(c, view.bits, "length", ir.op("add", count, 1))


def contents(c: Translation, atom: Atom) -> set[Atom]:
    if atom.kind != Kind.ARRAY:
        return c.facts.cells[atom.detail]
    element, dimensions = array_form(atom.detail)
    row = Atom(Kind.ARRAY, array_detail(element, dimensions - 1))
    return {row if dimensions > 1 else Atom(element)}


def inner_atom(atom: Atom, outer: Origin) -> Atom:
    """What is found within something of this origin."""
    inherits = atom.kind in ON_HEAP and atom.origin == Origin.FRESH
    return atom._replace(origin=outer) if inherits else atom


def put(c: Translation, container: Value, position: Operand, value: Value) -> None:
    value = storable(c, value)
    for atom in container.atoms:
        if atom.kind != Kind.ARRAY:
            c.facts.widen(atom.detail, value.atoms)
    _store(c, container, position, value)


def push(c: Translation, container: Value, value: Value) -> None:
    value = storable(c, value)
    length = lengthen(c, container)
    put(c, container, length, value)


def lengthen(c: Translation, container: Value) -> str:
    """Make room for one more item, and return its position."""
    ir, length = c.ir, read(c, container.bits, "length")
    fits = ir.test("slt", length, read(c, container.bits, "capacity"))
    ready, ir.block = ir.branch(str(fits), likely=True)
    capacity = ir.op("add", ir.op("mul", length, 2), 4)
    items = _allocate(c, ir.op("mul", capacity, 2))
    _move(c, items, read(c, container.bits, "items"), length)
    write(c, container.bits, "items", items)
    write(c, container.bits, "capacity", capacity)
    if any(atom.origin == Origin.HELD for atom in container.atoms):
        ir.put("dirty", 1)
    ir.enter(ready)
    write(c, container.bits, "length", ir.op("add", length, 1))
    return length


def shift(c: Translation, container: Value, to: Operand, source: Operand, count: Operand) -> None:
    _move(c, _slot(c, container, to), _slot(c, container, source), count)


def keep(c: Translation, value: Value) -> None:
    """A player now holds this value, so what the update has allocated must stay."""
    if value.kinds & ON_HEAP:
        c.ir.put("dirty", 1)


@contextmanager
def one_update(c: Translation) -> Iterator[None]:
    """One player's code, after which its garbage is dropped unless the schedule has containers."""
    c.is_updating, before = True, c.allocations
    try:
        yield
    finally:
        c.is_updating = False
    if c.allocations > before and SCHEDULE_ALLOCATES not in c.facts:
        tidy(c)


def tidy(c: Translation) -> None:
    """Between updates: drop what was allocated, unless some of it is held."""
    if "allocates" not in c.facts:
        return
    ir = c.ir
    top = ir.select(ir.test("ne", ir.get("dirty"), 0), ir.get("top"), ir.get("mark"))
    for word, value in (("top", top), ("mark", top), ("dirty", 0)):
        ir.put(word, value)
    ready, ir.block = ir.branch(str(ir.test("sle", top, ir.get("crowded at"))), likely=True)
    # ctypes swallows an exception in a callback, such as Ctrl-C. The word then stays 0.
    ir.put("crowded at", 0)
    collector = ir.emit(f"inttoptr i64 {ir.get('collector')} to i32 (i64)*")
    ir.emit(f"call i32 {collector}(i64 %context) cold")
    c.require(ir.test("ne", ir.get("crowded at"), 0), KeyboardInterrupt, "")
    ir.enter(ready)


def solid(c: Translation, value: Value) -> Value | None:
    """The value as a tag and bits, or None if it exists only while compiling."""
    if isinstance(value.static, Known | Part):
        number = c.facts.objects.number(value.constant if value.is_constant else value.static)
        return typed([Atom(Kind.OBJECT, number)], 0, number)
    if value.parts is None:
        return None if value.static is not None else value
    parts = [solid(c, part) for part in value.parts]
    if any(part is None for part in parts):
        return None
    return filled(c, Kind.TUPLE, [part for part in parts if part])


def storable(c: Translation, value: Value) -> Value:
    found = solid(c, value)
    if found is None:
        raise Refusal("a function, generator or range made here cannot be kept; use it at once")
    return found


def is_view(value: Value) -> bool:
    return any(atom.origin == Origin.VIEW for atom in value.atoms)


def filled(c: Translation, kind: Kind, items: list[Value]) -> Value:
    items = [storable(c, value) for value in items]
    # Tuples within tuples get a site of their own, which keeps their kinds apart.
    nested = sum(Kind.TUPLE in value.kinds for value in items)
    container = new(c, Atom(kind, c.site(kind, len(items), nested)), len(items))
    write(c, container.bits, "length", len(items))
    if items:
        c.facts.note(("begins with items", min(container.atoms).detail))
    for position, value in enumerate(items):
        put(c, container, position, value)
    return container


def length(c: Translation, container: Value) -> Value:
    return integer(read(c, container.bits, "length"))


def address(c: Translation, word: Operand) -> Operand:
    return c.ir.op("add", c.ir.get("heap"), c.ir.op("mul", word, 8))


def _slot(c: Translation, container: Value, position: Operand) -> Operand:
    ir = c.ir
    slot = ir.op("add", read(c, container.bits, "items"), ir.op("mul", position, 2))
    if not is_view(container):
        return slot
    is_reference = ir.test("eq", ir.load("item tags", ir.get("heap"), slot), 0)
    return ir.select(
        is_reference, ir.load("item bits", ir.get("heap"), ir.op("add", slot, 1)), slot
    )


def _move(c: Translation, to: Operand, source: Operand, items: Operand) -> None:
    places = (f"i64 {address(c, to)}", f"i64 {address(c, source)}")
    c.ir.call("i64", "memmove", *places, f"i64 {c.ir.op('mul', items, 16)}", attributes="nobuiltin")


def _allocate(c: Translation, words: Operand) -> str:
    c.facts.note("allocates")
    c.allocations += 1
    if not c.is_updating:
        c.facts.note(SCHEDULE_ALLOCATES)
    ir, place = c.ir, c.ir.get("top")
    top = ir.op("add", place, words)
    ready, ir.block = ir.branch(str(ir.test("sle", top, ir.get("size"))), likely=True)
    ir.declarations[_ENLARGE] = None
    c.require(ir.emit(f"call i1 @enlarge(i64 %context, i64 {top})"), Refusal, FULL)
    ir.enter(ready)
    ir.put("top", top)
    return place

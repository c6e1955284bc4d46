"""Code for containers in the heap.

A container is a header and a run of items, each a tag and its bits. It is named by its offset, so
two names may share one, as in Python. What an update allocates is dropped at its end unless a
player has kept some of it; `storage.py` collects the rest between generations.
"""

from __future__ import annotations

from rhorule.model.compiler.assembly import HEADER
from rhorule.model.compiler.faults import Dead, Refusal
from rhorule.model.compiler.translation import Translation
from rhorule.model.compiler.values import (
    CONTAINERS,
    Atom,
    Kind,
    Known,
    Operand,
    Origin,
    Value,
    array_detail,
    array_form,
    integer,
    typed,
)

# `extra` is a deque's maxlen or an array's detail. Sizes and offsets count words.
FIELDS = ("length", "capacity", "items", "extra", "constant")
FULL = "the players' containers have outgrown the memory; keep them to a fixed size"
VIEW = "a slice of an array shares its memory, so it cannot be kept or changed; add .copy()"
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
        raise Dead  # nothing is ever put there
    base, slot = c.ir.get("heap"), _slot(c, container, position)
    bits = c.ir.load("item bits", base, c.ir.op("add", slot, 1))
    return typed(atoms, c.ir.load("item tags", base, slot), bits)


def contents(c: Translation, atom: Atom) -> set[Atom]:
    if atom.kind != Kind.ARRAY:
        return c.facts.cells[atom.detail]
    element, dimensions = array_form(atom.detail)
    row = Atom(Kind.ARRAY, array_detail(element, dimensions - 1))
    return {row if dimensions > 1 else Atom(element)}


def inner_atom(atom: Atom, outer: Origin) -> Atom:
    """What is found within something of this origin."""
    inherits = atom.kind in CONTAINERS and atom.origin == Origin.FRESH
    return atom._replace(origin=outer) if inherits else atom


def put(c: Translation, container: Value, position: Operand, value: Value) -> None:
    value = storable(c, value)
    for atom in container.atoms:
        if atom.kind != Kind.ARRAY:
            c.facts.widen(atom.detail, value.atoms)
    if any(atom.origin == Origin.HELD for atom in container.atoms):
        keep(c, value)
    base, slot = c.ir.get("heap"), _slot(c, container, position)
    c.ir.store("item tags", base, slot, value.tag)
    c.ir.store("item bits", base, c.ir.op("add", slot, 1), value.bits)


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
    if value.kinds & CONTAINERS:
        c.ir.put("dirty", 1)


def tidy(c: Translation) -> None:
    """Between updates: drop what was allocated, unless some of it is held."""
    if "allocates" in c.facts:
        ir = c.ir
        top = ir.select(ir.test("ne", ir.get("dirty"), 0), ir.get("top"), ir.get("mark"))
        for word, value in (("top", top), ("mark", top), ("dirty", 0)):
            ir.put(word, value)


def solid(c: Translation, value: Value) -> Value | None:
    """The value as a tag and bits, or None if it exists only while compiling."""
    if isinstance(value.static, Known):
        number = c.facts.number(value.static.object)
        return typed([Atom(Kind.OBJECT, number)], 0, number)
    if value.parts is None:
        return None if value.static is not None else value
    parts = [solid(c, part) for part in value.parts]
    if None in parts:
        return None
    return filled(c, Kind.TUPLE, [part for part in parts if part])


def storable(c: Translation, value: Value) -> Value:
    found = solid(c, value)
    if found is None:
        raise Refusal("a function, generator or range made here cannot be kept; use it at once")
    if any(atom.origin == Origin.VIEW for atom in found.atoms):
        raise Refusal(VIEW)
    return found


def filled(c: Translation, kind: Kind, items: list[Value]) -> Value:
    items = [storable(c, value) for value in items]
    # Tuples within tuples get a site of their own, which keeps their kinds apart.
    nested = sum(Kind.TUPLE in value.kinds for value in items)
    container = new(c, Atom(kind, c.site(kind, len(items), nested)), len(items))
    write(c, container.bits, "length", len(items))
    for position, value in enumerate(items):
        put(c, container, position, value)
    return container


def length(c: Translation, container: Value) -> Value:
    return integer(read(c, container.bits, "length"))


def address(c: Translation, word: Operand) -> Operand:
    return c.ir.op("add", c.ir.get("heap"), c.ir.op("mul", word, 8))


def _slot(c: Translation, container: Value, position: Operand) -> Operand:
    return c.ir.op("add", read(c, container.bits, "items"), c.ir.op("mul", position, 2))


def _move(c: Translation, to: Operand, source: Operand, items: Operand) -> None:
    places = (f"i64 {address(c, to)}", f"i64 {address(c, source)}")
    c.ir.call("i64", "memmove", *places, f"i64 {c.ir.op('mul', items, 16)}", attributes="nobuiltin")


def _allocate(c: Translation, words: Operand) -> str:
    c.facts.note("allocates")
    ir, place = c.ir, c.ir.get("top")
    top = ir.op("add", place, words)
    ready, ir.block = ir.branch(str(ir.test("sle", top, ir.get("size"))), likely=True)
    ir.declarations[_ENLARGE] = None
    c.require(ir.emit(f"call i1 @enlarge(i64 %context, i64 {top})"), Refusal, FULL)
    ir.enter(ready)
    ir.put("top", top)
    return place

"""Code that reads and writes the *variables*: attributes of the model that players change.

Between two calls of the program Python has them; see `runtime/variables.py`.
"""

from __future__ import annotations

from collections.abc import Callable

from rhorule.model.compiler.domain import columns
from rhorule.model.compiler.ir import flow, heap
from rhorule.model.compiler.ir.refusals import Refusal, Trap
from rhorule.model.compiler.ir.translation import WANTED, Translation
from rhorule.model.compiler.ir.values import TABLES, Atom, Kind, Origin, Value, typed

_NOT_ON_THE_MODEL = (
    "model.{} would hold an instance of your class, a slice of an array or a lambda with local"
    " variables, which only a player can keep; use a tuple, a list, a dict or .copy()"
)


def cell(name: str) -> tuple[str, str]:
    return ("variable", name)


def load(c: Translation, name: str, missing: Callable[[], Value]) -> Value:
    ir, atoms = c.ir, {heap.inner_atom(x, Origin.HELD) for x in c.facts.cells[cell(name)]}
    c.variable_places.setdefault(name, c.place())
    if not atoms:
        return missing()
    tag, bits = (ir.load("variables", ir.fixed(f"variable {name}"), k) for k in (0, 1))
    return flow.fork(c, ir.test("ne", tag, 0), lambda: typed(atoms, tag, bits), missing)


def store(c: Translation, name: str, value: Value) -> None:
    columns.side_effect(c)
    if name not in c.request.variables:
        c.facts.widen(WANTED, [name])  # This program will not run, but the next one has it.
        return
    value = heap.storable(c, value)
    c.variable_places[name] = c.place()
    c.facts.widen(cell(name), value.atoms)
    for position, word in enumerate((value.tag, value.bits)):
        c.ir.store("variables", c.ir.fixed(f"variable {name}"), position, word)
    heap.keep(c, value)


def refusals(c: Translation) -> list[Trap]:
    """One for each variable that may hold something that Python could not be given back."""
    return [
        Trap(Refusal, _NOT_ON_THE_MODEL.format(name), place)
        for name, place in c.variable_places.items()
        if any(x.kind == Kind.RECORD or x.origin == Origin.VIEW for x in _within(c, name))
    ]


def _within(c: Translation, name: str) -> list[Atom]:
    found = list(c.facts.cells[cell(name)])
    for atom in found:
        if atom.kind in TABLES:
            cells = [c.facts.cells[heap.field_cell(atom, k)] for k in heap.TABLE_FIELDS]
        else:
            cells = [c.facts.cells[atom.detail]] * (Kind.LIST <= atom.kind <= Kind.DEQUE)
        found += set().union(*cells).difference(found)
    return found

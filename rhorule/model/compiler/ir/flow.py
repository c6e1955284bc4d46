"""Branches and loops, and what becomes of the variables where paths meet."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NoReturn

from rhorule.model.compiler.frontend import constants
from rhorule.model.compiler.ir import heap
from rhorule.model.compiler.ir.builder import Block
from rhorule.model.compiler.ir.refusals import Dead, Refusal
from rhorule.model.compiler.ir.translation import Translation, Variable
from rhorule.model.compiler.ir.values import (
    BY_DETAIL,
    NONE,
    UNBOUND,
    UNSETTLED,
    Atom,
    Condition,
    Kind,
    Operand,
    Value,
    of_kind,
    static,
    typed,
)

Path = Callable[[], Value | None]
_MOST_TEXTS_APART = 16
_RESULT: Variable = (-1, "result")


@dataclass
class _Edge:
    block: Block
    variables: dict[Variable, Value]


class Join:
    """A place where paths meet. Their blocks stay open until all have arrived."""

    def __init__(self, c: Translation) -> None:
        self.c = c
        self._edges: list[_Edge] = []

    def leave(self, result: Value | None = None) -> NoReturn:
        variables = self.c.variables | {_RESULT: result or NONE}
        self._edges.append(_Edge(self.c.ir.block, variables))
        raise Dead

    def take(self, path: Path) -> None:
        """Translate a path that ends here, if it ends at all."""
        with suppress(Dead):
            self.leave(path())

    def edges(self) -> list[_Edge]:
        return [edge for edge in self._edges if not edge.block.discarded]

    def land(self) -> Value:
        """Go on from here, with the value that the paths gave."""
        c, edges = self.c, self.edges()
        if not edges:
            raise Dead
        if len(edges) == 1:
            c.ir.block, c.variables = edges[0].block, edges[0].variables
            return c.variables.pop(_RESULT)
        phis: list[tuple[str, list[Operand]]] = []
        merged = {}
        for variable in dict.fromkeys(name for edge in edges for name in edge.variables):
            # A variable that some path lacks is dropped, unless a pass has found it read.
            if all(variable in edge.variables for edge in edges) or variable in c.facts:
                values = [edge.variables.get(variable, UNBOUND) for edge in edges]
                merged[variable] = _merge(c, edges, values, phis)
        block = c.ir.new_block()
        block.lines = [_phi(name, operands, edges) for name, operands in phis]
        for edge in edges:
            edge.block.end = f"br label {block.name}"
        c.ir.block, c.variables = block, merged
        return merged.pop(_RESULT)


def fork(c: Translation, condition: Condition, yes: Path, no: Path = lambda: None) -> Value:
    if isinstance(condition, bool):
        return (yes() if condition else no()) or NONE
    join, variables = Join(c), c.variables
    for block, path in zip(c.ir.branch(condition), (yes, no), strict=True):
        c.ir.block, c.variables = block, dict(variables)
        join.take(path)
    return join.land()


def switch(c: Translation, cases: Sequence[tuple[Callable[[], Condition], Path]]) -> Value:
    """The first case whose test holds, or else the last.

    A case that is refused may never arise, so it stops the program only when it does.
    """
    if len(cases) == 1:
        return cases[0][1]() or NONE
    join, variables, refusals = Join(c), c.variables, []
    for number, (test, path) in enumerate(cases):
        c.count_work()
        rest = None
        if number < len(cases) - 1:
            c.ir.block, rest = c.ir.branch(_register(test()))
        start, mark, c.variables = c.ir.block, c.ir.mark(), dict(variables)
        c.ir.enter(c.ir.new_block())
        try:
            join.take(path)
        except Refusal as refusal:
            refusals.append(refusal)
            c.ir.discard_since(mark)
            c.ir.block = start
            with suppress(Dead):
                c.stop(c.refusal(refusal).trap)
        c.ir.block = rest or c.ir.block
    if refusals and not join.edges():
        raise refusals[0]
    return join.land()


def attempt(c: Translation, path: Path, otherwise: Callable[[Refusal], Value]) -> Value:
    """Translate `path`. If that is refused, drop its code and translate `otherwise`."""
    start, mark, variables = c.ir.block, c.ir.mark(), dict(c.variables)
    c.ir.enter(c.ir.new_block())
    try:
        return path() or NONE
    except Refusal as refusal:
        c.ir.discard_since(mark)
        c.ir.block, c.variables, start.end = start, variables, "unreachable"
        return otherwise(refusal)


def if_reached(c: Translation, path: Path) -> Value:
    """Translate `path`. If that is refused, the program stops only when it gets there."""
    return attempt(c, path, lambda refusal: c.stop(c.refusal(refusal).trap))


def split(
    c: Translation,
    value: Value,
    use: Callable[[Value], Value | None],
    most_texts: float = _MOST_TEXTS_APART,
) -> Value:
    """Translate `use` for each kind that the value may have: each object, each type of array.

    If it may be one of many texts, they share one translation, as a text that is made at run time.
    """
    if value.static is not None:
        return use(value) or NONE
    texts = {atom for atom in value.atoms if is_text(c, atom)}
    texts = texts if Kind.TEXT in value.kinds or len(texts) > most_texts else set()
    groups: dict[tuple[Kind, int], list[Atom]] = defaultdict(list)
    for atom in sorted(value.atoms - texts):
        groups[atom.kind, atom.detail if atom.kind in BY_DETAIL else 0].append(atom)

    def test(kind: Kind, detail: int) -> Condition:
        holds = c.ir.test("eq", value.tag, int(kind))
        if kind == Kind.OBJECT and (texts or sum(other == kind for other, _ in groups) > 1):
            return c.ir.both(holds, c.ir.test("eq", value.bits, detail))
        if sum(other == kind for other, _ in groups) == 1:
            return holds
        # Offset 0 is always there to be read, whatever the value is.
        extra = heap.read(c, c.ir.select(holds, value.bits, 0), "extra")
        return c.ir.both(holds, c.ir.test("eq", extra, detail))

    def path(kind: Kind, detail: int) -> Value | None:
        with c.copy((kind, detail)):
            if kind == Kind.OBJECT:
                return use(constants.constant(c, c.facts.objects[detail]))
            return use(
                of_kind(kind, value.bits)
                if kind == Kind.TEXT
                else value.among(groups[kind, detail])
            )

    cases = [*groups, *[(Kind.TEXT, 0)] * bool(texts)]  # The last case needs no test.
    return switch(c, [(partial(test, *case), partial(path, *case)) for case in cases])


def is_text(c: Translation, atom: Atom) -> bool:
    is_object = atom.kind == Kind.OBJECT
    return atom.kind == Kind.TEXT or (is_object and type(c.facts.objects[atom.detail]) is str)


def is_plain(value: Value) -> bool:
    """Whether `split` would find nothing to tell apart."""
    if len(value.kinds) > 1 or Kind.OBJECT in value.kinds:
        return False
    return value.kind not in BY_DETAIL or len({atom.detail for atom in value.atoms}) == 1


def loop(c: Translation, turn: Callable[[], object], name: Hashable = None) -> NoReturn:
    """Repeat `turn` until it leaves for some `Join`.

    The turn is translated again for as long as it shows that a variable changes in a new way.
    """
    carried = c.facts.carried[c.site("loop", name)]
    start, variables, refusals = c.ir.block, c.variables, len(c.refusals)
    while True:
        mark, c.ir.block = c.ir.mark(), start
        c.ir.enter(c.ir.new_block())
        entry = _Edge(c.ir.block, dict(variables))
        header = _header(c, entry, carried)
        first = c.ir.block = c.ir.new_block()
        c.variables, again = dict(header), Join(c)
        c.ir.enter(c.ir.new_block())
        again.take(lambda: turn() and None)  # type: ignore[arg-type, return-value]
        edges = again.edges()
        if not _widen(c, carried, header, edges):
            break
        c.ir.discard_since(mark)
        del c.refusals[refusals:]
    edges = [entry, *edges]
    for edge in edges:
        edge.block.end = f"br label {first.name}"
    for variable, value in header.items():
        if variable in carried and value is not UNSETTLED:
            values = [edge.variables.get(variable, UNBOUND) for edge in edges]
            first.lines.append(_phi(str(value.bits), [each.bits for each in values], edges))
            if isinstance(value.tag, str):
                first.lines.append(_phi(value.tag, [each.tag for each in values], edges))
    raise Dead


def _header(
    c: Translation, entry: _Edge, carried: dict[Variable, frozenset[Atom]]
) -> dict[Variable, Value]:
    """The variables at the start of any turn."""
    header = dict(entry.variables)
    for variable, atoms in carried.items():
        if variable in header or variable in c.facts:
            value = entry.variables[variable] = _solid(c, entry, header.get(variable, UNBOUND))
            atoms |= value.atoms
            if Atom(Kind.STATIC) in atoms:
                header[variable] = UNSETTLED
            else:
                header[variable] = Value(
                    atoms, typed(atoms, c.ir.new_name(), 0).tag, c.ir.new_name()
                )
    return header


def _widen(
    c: Translation,
    carried: dict[Variable, frozenset[Atom]],
    header: dict[Variable, Value],
    edges: list[_Edge],
) -> bool:
    """Note what the ends of a turn hand to the next, and say whether any of it is news."""
    news = False
    for edge in edges:
        for variable in dict.fromkeys([*header, *filter(c.facts.__contains__, edge.variables)]):
            before, after = header.get(variable, UNBOUND), edge.variables.get(variable, UNBOUND)
            if after == before or before is UNSETTLED:
                continue
            after = edge.variables[variable] = _solid(c, edge, after)
            if variable not in carried or not after.atoms <= before.atoms:
                carried[variable] = carried.get(variable, frozenset()) | after.atoms
                news = True
    return news


def _merge(
    c: Translation, edges: list[_Edge], values: list[Value], phis: list[tuple[str, list[Operand]]]
) -> Value:
    first = values[0]
    if all(value is first or value == first for value in values):
        return first
    tuples = [value.parts for value in values if value.parts is not None]
    if len(tuples) == len(values) and len(set(map(len, tuples))) == 1:
        columns = zip(*tuples, strict=True)
        return static(tuple(_merge(c, edges, list(column), phis) for column in columns))
    values = [_solid(c, edge, value) for edge, value in zip(edges, values, strict=True)]
    if any(value is UNSETTLED for value in values):
        return UNSETTLED

    def operand(operands: list[Operand]) -> Operand:
        if len(set(operands)) == 1:
            return operands[0]
        phis.append((c.ir.new_name(), operands))
        return phis[-1][0]

    atoms = frozenset().union(*(value.atoms for value in values))
    return typed(atoms, operand([x.tag for x in values]), operand([x.bits for x in values]))


def _solid(c: Translation, edge: _Edge, value: Value) -> Value:
    """The value as a tag and bits, made at the end of an edge."""
    c.ir.block = edge.block
    found = heap.solid(c, value)
    edge.block = c.ir.block
    return found or UNSETTLED


def _phi(name: str, operands: list[Operand], edges: list[_Edge]) -> str:
    pairs = zip(operands, edges, strict=True)
    return f"{name} = phi i64 " + ", ".join(f"[{x}, {edge.block.name}]" for x, edge in pairs)


def _register(condition: Condition) -> str:
    return str(condition).lower() if isinstance(condition, bool) else condition

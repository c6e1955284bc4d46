"""One function in LLVM's assembly language, built block by block.

It is plain text, which is many times quicker to build than llvmlite's objects. The function takes
the address of the *context*, an array of named words, and the number of an entry point.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from rhorule.model.compiler.ir.values import Condition, Operand

NAME = "rhorule_program"
# The words that the program shares with its caller. Others follow, as the program asks for them.
HEADER = (
    *("heap", "top", "mark", "size", "most", "dirty", "realloc"),
    *(
        "generation",
        "watched",
        "resumed",
        "cooperators",
        "stream",
        "tag0",
        "bits0",
        "tag1",
        "bits1",
    ),
)
_FOLDS = {"add": operator.add, "sub": operator.sub, "mul": operator.mul, "and": operator.and_}
_TESTS = {"eq": "eq", "ne": "ne", "slt": "lt", "sle": "le", "sgt": "gt", "sge": "ge"}


@dataclass(eq=False)
class Block:
    name: str
    lines: list[str] = field(default_factory=list)
    end: str = "unreachable"
    discarded: bool = False


class Builder:
    def __init__(self) -> None:
        self.words = list(HEADER)
        self.declarations: dict[str, None] = {}
        self.size = 0
        self._regions: dict[str, int] = {}
        self._subroutines: list[str] = []
        self._begin()

    def _begin(self) -> None:
        self._fixed: dict[str, str] = {}
        self._blocks: list[Block] = []
        self._entry = self.new_block()
        self.block = self._entry
        self.enter(self.new_block())

    def new_name(self) -> str:
        self.size += 1
        return f"%v{self.size}"

    def new_block(self) -> Block:
        self._blocks.append(Block(self.new_name()))
        return self._blocks[-1]

    def enter(self, block: Block) -> None:
        self.block.end = f"br label {block.name}"
        self.block = block

    def branch(self, condition: str, likely: bool = False) -> tuple[Block, Block]:
        yes, no = self.new_block(), self.new_block()
        weights = ", !prof !1" if likely else ""
        self.block.end = f"br i1 {condition}, label {yes.name}, label {no.name}{weights}"
        return yes, no

    def mark(self) -> int:
        return len(self._blocks)

    def discard_since(self, mark: int) -> None:
        for block in self._blocks[mark:]:
            block.discarded = True
        del self._blocks[mark:]

    def emit(self, instruction: str) -> str:
        name = self.new_name()
        self.block.lines.append(f"{name} = {instruction}")
        return name

    def op(self, name: str, a: Operand, b: Operand) -> Operand:
        """An operation on 64-bit integers, which wraps around."""
        if type(a) is int and type(b) is int and name in _FOLDS:
            return (_FOLDS[name](a, b) + 2**63) % 2**64 - 2**63
        return self.emit(f"{name} i64 {a}, {b}")

    def test(self, name: str, a: Operand, b: Operand) -> Condition:
        if type(a) is int and type(b) is int:
            if name in _TESTS:
                return getattr(operator, _TESTS[name])(a, b)
            return getattr(operator, name[1:])(a % 2**64, b % 2**64)
        return self.emit(f"icmp {name} i64 {a}, {b}")

    def negate(self, a: Condition) -> Condition:
        return not a if isinstance(a, bool) else self.emit(f"xor i1 {a}, true")

    def both(self, a: Condition, b: Condition) -> Condition:
        if isinstance(a, bool) or isinstance(b, bool):
            return False if False in (a, b) else b if a is True else a
        return self.emit(f"and i1 {a}, {b}")

    def either(self, a: Condition, b: Condition) -> Condition:
        return self.negate(self.both(self.negate(a), self.negate(b)))

    def select(self, condition: Condition, a: Operand, b: Operand) -> Operand:
        if isinstance(condition, bool) or a == b:
            return a if condition else b
        return self.emit(f"select i1 {condition}, i64 {a}, i64 {b}")

    def widen(self, condition: Condition) -> Operand:
        if isinstance(condition, bool):
            return int(condition)
        return self.emit(f"zext i1 {condition} to i64")

    def to_double(self, bits: Operand) -> str:
        return self.emit(f"bitcast i64 {bits} to double")

    def to_bits(self, double: str) -> str:
        return self.emit(f"bitcast double {double} to i64")

    def call(self, returns: str, name: str, *arguments: str, attributes: str = "") -> str:
        """Call a C function or one of LLVM's. An argument is its type and its operand."""
        types = ", ".join(argument.split()[0] for argument in arguments)
        self.declarations[f"declare {returns} @{name}({types}) {attributes}"] = None
        return self.emit(f"call {returns} @{name}({', '.join(arguments)}) {attributes}")

    def load(self, region: str, base: Operand, index: Operand, width: int = 64) -> str:
        """Item `index` of the integers at `base`. Regions of different names never overlap."""
        place = self._place(region, base, index, width)
        value = self.emit(f"load i{width}, {place}")
        return value if width == 64 else self.emit(f"sext i{width} {value} to i64")

    def store(
        self, region: str, base: Operand, index: Operand, value: Operand, width: int = 64
    ) -> None:
        if width < 64:
            value = self.emit(f"trunc i64 {value} to i{width}")
        place = self._place(region, base, index, width)
        self.block.lines.append(f"store i{width} {value}, {place}")

    def get(self, word: str) -> str:
        """A word of the context, as it is now."""
        return self.load(f"word {word}", "%context", self._position(word))

    def put(self, word: str, value: Operand) -> None:
        self.store(f"word {word}", "%context", self._position(word), value)

    def fixed(self, word: str) -> str:
        """A word of the context that does not change during a call."""
        return self.once(word, lambda: self.get(word))

    def once(self, name: str, work: Callable[[], Operand]) -> str:
        """What `work` computes without a branch, at the start of each call."""
        if name not in self._fixed:
            current, self.block = self.block, self._entry
            self._fixed[name] = str(work())
            self.block = current
        return self._fixed[name]

    @contextmanager
    def subroutine(self, name: str) -> Iterator[None]:
        """Code goes to a function of its own, which takes the context and `%argument`."""
        outer = self._fixed, self._blocks, self._entry, self.block
        self._begin()
        try:
            yield
            self._subroutines += self._function(f"internal i64 @{name}", "%argument")
        finally:
            self._fixed, self._blocks, self._entry, self.block = outer

    def _function(self, name: str, argument: str) -> list[str]:
        lines = [f"define {name}(i64 %context, i64 {argument}) #0 {{"]
        for block in self._blocks:
            lines += [f"{block.name[1:]}:", *block.lines, block.end]
        return [*lines, "}"]

    def text(self) -> str:
        lines = [*self.declarations, *self._subroutines, *self._function(f"i64 @{NAME}", "%entry")]
        lines += [
            "attributes #0 = { noinline nounwind }",
            '!0 = !{!"rhorule"}',
            '!1 = !{!"branch_weights", i32 100000, i32 1}',
        ]
        for number in self._regions.values():
            lines.append(f'!{number + 1} = !{{!"region {number}", !0, i64 0}}')
            lines.append(f"!{number} = !{{!{number + 1}, !{number + 1}, i64 0}}")
        return "\n".join(lines)

    def _position(self, word: str) -> int:
        if word not in self.words:
            self.words.append(word)
        return self.words.index(word)

    def _place(self, region: str, base: Operand, index: Operand, width: int) -> str:
        number = self._regions.setdefault(region, 2 * len(self._regions) + 2)
        first = self.emit(f"inttoptr i64 {base} to i{width}*")
        pointer = self.emit(f"getelementptr i{width}, i{width}* {first}, i64 {index}")
        return f"i{width}* {pointer}, !tbaa !{number}"

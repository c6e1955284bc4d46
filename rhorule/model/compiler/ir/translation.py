"""The state of one pass over the code, and the facts that passes hand on.

The code is translated on the facts known so far, such as the kinds that each attribute holds. A
pass that learns no new fact was right, and its assembly is the program.
"""

from __future__ import annotations

import ast
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from types import BuiltinMethodType, FunctionType, MethodType
from typing import Any, NamedTuple, NoReturn

from rhorule.agents.custom import Rule
from rhorule.model.compiler.ir.builder import Builder
from rhorule.model.compiler.ir.refusals import (
    Dead,
    Place,
    PythonError,
    Refusal,
    TooLarge,
    Trap,
    literal,
)
from rhorule.model.compiler.ir.registry import ROUTINES
from rhorule.model.compiler.ir.values import (
    Atom,
    Condition,
    Operand,
    Part,
    Shape,
    Value,
    encode,
    known,
)
from rhorule.model.schedules import SCHEDULES, Update
from rhorule.model.user_code.origins import is_library_code

Variable = tuple[int, str]  # A variable is its frame's site and its name.
Getter = Callable[[Any], Any]  # A getter takes the `Environment`.
ABSENT = object()
GAP = "rhorule's compiler failed on this ({!r}); please report that, and say it another way"
# The code that decides which player acts when.
SCHEDULE_MODULES = (
    *("rhorule.model.schedules", "rhorule.model.fresh_payoffs"),
    *("rhorule.model.compiler.domain.generation_loop", "rhorule.model.compiler.domain.skipping"),
)
# These cells hold the attributes of the model that the code may change but the request does not
# list, and those that hold containers. The fact says that the code edits the network.
WANTED, MODELS_CONTAINERS, REWIRES = "wanted variables", "the model's containers", "it rewires"
MOST_WORK = 600_000  # All passes together may make this many instructions and expressions.


class Request(NamedTuple):
    """All that a program is made for, apart from what its `watches` guard."""

    classes: tuple[type, ...]
    primary: str | Rule
    secondary: str | Rule
    update: str
    lattice_degree: int  # This is 0 on other networks.
    numbered: bool  # True if a player's node is its index.
    # These are the types that a population holds already, or None if it is yet to be made.
    live_types: Any = None
    variables: frozenset[str] = frozenset()  # These attributes of the model may be changed.
    rewires: bool = False
    is_new: bool = True  # The players have yet to be made.
    # If an attribute is named here, the program works it out and does not play.
    asked: str | None = None


class Objects(list[Any]):
    """The texts, functions and other objects of a run. Each is known by its place here."""

    def __init__(self, things: Iterable[Any] = ()) -> None:
        super().__init__(things)
        self._numbers = {self._key(thing): number for number, thing in enumerate(self)}

    def __reduce__(self) -> tuple[type, tuple[list[Any]]]:
        return Objects, (list(self),)

    def number(self, thing: Any) -> int:
        number = self._numbers.setdefault(self._key(thing), len(self))
        if number == len(self):
            self.append(thing)
        return number

    def keep(self, count: int) -> None:
        """Forget all but the first so many."""
        del self[count:]
        self._numbers = {key: number for key, number in self._numbers.items() if number < count}

    @staticmethod
    def _key(thing: Any) -> Hashable:
        return thing if type(thing) in (str, Part) else id(thing)


class Facts:
    def __init__(self) -> None:
        self.changed = False
        self.work = 0  # This counts the earlier passes, and the expressions of this one.
        # A cell holds the types that an attribute or a site can have.
        self.cells: dict[Hashable, set[Any]] = defaultdict(set)
        # These are the types that each loop carries from one turn to the next.
        self.carried: dict[int, dict[Variable, frozenset[Atom]]] = defaultdict(dict)
        self.objects = Objects()
        # Each operation on constants is made once, and kept here.
        self.results: dict[Hashable, Any] = {}
        self._notes: set[Hashable] = set()
        self._sites: dict[Hashable, int] = {}

    def widen(self, cell: Hashable, atoms: Iterable[Hashable]) -> None:
        before = len(self.cells[cell])
        self.cells[cell].update(atoms)
        self.changed |= len(self.cells[cell]) > before

    def note(self, fact: Hashable) -> None:
        self.changed |= fact not in self._notes
        self._notes.add(fact)

    def __contains__(self, fact: Hashable) -> bool:
        return fact in self._notes

    def site(self, key: Hashable) -> int:
        return self._sites.setdefault(key, len(self._sites))


@dataclass(eq=False)
class Frame:
    """One call, or one comprehension. Every call is inlined, so each has a frame of its own."""

    site: int
    function: FunctionType  # The frame sees this function's globals and closure.
    names: frozenset[str]  # These are its local variables.
    caller: Frame | None
    outer: Frame | None  # The function was defined in this frame, if that is being compiled too.
    is_users: bool
    definition: Any = None
    node: Any = None  # This node is being translated.
    # Where code is translated many times, this tells the copies apart.
    turn: tuple[Hashable, ...] = ()
    returns: Any = None
    # These are the targets of `continue` and `break`.
    loops: list[tuple[Any, Any]] = field(default_factory=list)
    consumer: Callable[[Value], None] | None = None  # This receives what a generator yields.


class Watch(NamedTuple):
    """Something outside that the program was built on. What can change counts by its identity."""

    getter: Getter
    value: Any

    def holds(self, environment: Any) -> bool:
        return _same(look(self.getter, environment), self.value)


class Handler(NamedTuple):
    """An `except` clause, and the way to it."""

    classes: tuple[type[BaseException], ...]
    leave: Callable[[], NoReturn]


class Translation:
    """`variables` are those of all frames, at the end of `ir.block`."""

    # This is `calls.call`, which cannot be imported because it imports the modules that use it.
    invoke: Callable[..., Value]

    def __init__(self, request: Request, environment: Any, facts: Facts, frame: Frame) -> None:
        self.request, self.environment, self.facts = request, environment, facts
        self.frame = frame
        self.ir = Builder()
        self.variables: dict[Variable, Value] = {}
        self.traps: dict[Trap, int] = {}
        self.refusals: list[Trap] = []
        self.watches: dict[Hashable, Watch] = {}
        self.inputs: dict[str, Getter] = {}
        self.shared: dict[Hashable, Getter] = {}  # Each run puts these containers on its heap.
        # This gives the key in `shared` of the container that a register holds.
        self.paths: dict[Operand, Hashable] = {}
        # The code looks for these names among the user's additions to the model.
        self.model_names: set[str] = set()
        self.of_the_model: set[Hashable] = set()  # Under these keys lie values that may change.
        self.variable_places: dict[str, Place | None] = {}  # These lines use each variable.
        self.effects = 0  # This counts the places that draw, or change what outlasts an update.
        self.allocations = 0  # This counts the places that may make a container.
        self.players_at: dict[Operand, Operand] = {}  # These registers hold these players' nodes.
        self.copies_of_play = 0  # This is counted in instructions.
        # This is a list once `play` is a subroutine.
        self.refusals_in_play: list[Trap] | None = None
        # While a property runs under `hasattr`, this is the error that would be caught.
        self.catches: type | None = None
        self.handlers: tuple[Handler, ...] = ()  # These are in force, the innermost first.
        self.calls: list[Any] = []  # These are the places at which it calls Python.
        self.learnt_at: Place | None = None  # At this line the pass first learnt a fact.
        self.phase = ""  # The phase is "init", "setup", "together" or "in turn".
        self.is_updating = False  # True in a player's code, and False in the schedule's.
        self.playing: Value | None = None  # This player's overridden `play` is running.
        self.visited: Value | None = None  # It is this player's turn.
        self.slot: Operand = 0  # The draws of that turn come from this slot.
        self.always_set: set[str] = set()  # Every player is known to have these attributes.
        # Each class sets these attributes up.
        self.prepared: dict[type, set[str]] = defaultdict(set)
        self.sources: dict[Value, str] = {}  # These are the names of the players' own parameters.

    @property
    def schedule(self) -> Update:
        return self.watch("schedule", partial(_schedule_of, self.request.update))

    @property
    def is_in_schedule(self) -> bool:
        """Whether the code at hand is the schedule's own, between the players' updates."""
        return not self.is_updating and self.frame.function.__module__ in SCHEDULE_MODULES

    def call(self, function: Any, *arguments: Value) -> Value:
        """Call a function, or the library's routine of this name."""
        function = ROUTINES[function] if isinstance(function, str) else function
        return self.invoke(self, known(function), arguments, {})

    def site(self, *more: Hashable) -> int:
        """A number for this place in the code, by way of these calls, the same in every pass."""
        return self.facts.site((self.frame.site, self.frame.turn, self.frame.node, *more))

    @contextmanager
    def inside(self, frame: Frame) -> Iterator[None]:
        before, node, self.frame = self.frame, frame.node, frame
        try:
            yield
        finally:
            self.frame, frame.node = before, node

    @contextmanager
    def copy(self, which: Hashable) -> Iterator[None]:
        """One of several translations of the same code, with facts of its own."""
        frame, before = self.frame, self.frame.turn
        frame.turn += (which,)
        try:
            yield
        finally:
            frame.turn = before

    @contextmanager
    def catching(self, kind: type | None) -> Iterator[None]:
        before, self.catches = self.catches, kind
        try:
            yield
        finally:
            self.catches = before

    @contextmanager
    def handling(self, handlers: tuple[Handler, ...]) -> Iterator[None]:
        before, self.handlers = self.handlers, handlers
        try:
            yield
        finally:
            self.handlers = before

    def place(self) -> Place | None:
        frame: Frame | None = self.frame
        while frame and not (frame.is_users and isinstance(frame.node, ast.AST)):
            frame = frame.caller
        if frame is None:
            return None
        code = frame.function.__code__
        return Place(code.co_filename, frame.node.lineno, code.co_name)

    def stop(self, trap: Trap) -> NoReturn:
        if self.catches and issubclass(trap.kind, self.catches):
            cause = "this error would be caught where compiled code cannot go on; test beforehand"
            trap = Trap(Refusal, cause, trap.place)
        for handler in () if trap.kind in (Refusal, PythonError) else self.handlers:
            if issubclass(trap.kind, handler.classes):
                handler.leave()
        self.ir.block.end = f"ret i64 {self.traps.setdefault(trap, len(self.traps) + 1)}"
        raise Dead

    def fail(self, kind: type[BaseException], message: str) -> NoReturn:
        """Raise this at run time, if control gets here."""
        self.stop(Trap(kind, literal(message), self.place()))

    def count_work(self) -> None:
        self.facts.work += 1
        if self.facts.changed and not self.learnt_at:
            self.learnt_at = self.place()
        if self.facts.work + self.ir.size > MOST_WORK:
            self.give_up("the code is too large once every call is written out; call less, or loop")

    def give_up(self, message: str) -> NoReturn:
        raise TooLarge(Trap(Refusal, literal(message), self.place() or self.learnt_at))

    def require(self, condition: Condition, kind: type[BaseException], message: str) -> None:
        if condition is False:
            self.fail(kind, message)
        if isinstance(condition, str):
            holds, self.ir.block = self.ir.branch(condition, likely=True)
            try:
                self.fail(kind, message)
            except Dead:
                self.ir.block = holds

    def refusal(self, error: Exception) -> Refusal:
        """The error with its place, which is noted where it is first caught.

        Any other error than a refusal is a gap in the compiler, and no fault of the user's.
        """
        refusal = error if isinstance(error, Refusal) else Refusal(GAP.format(error))
        if not refusal.trap:
            place = self.place() or _place_in_classes(self.request.classes, str(refusal))
            refusal.trap = Trap(Refusal, literal(str(refusal)), place)
        return refusal

    def watch(self, key: Hashable, getter: Getter) -> Any:
        """Read something outside the code, or `ABSENT`. If it changes, the program is remade."""
        if key not in self.watches:
            self.watches[key] = Watch(getter, look(getter, self.environment))
        return self.watches[key].value


def _schedule_of(update: str, _: Any) -> Update:
    return SCHEDULES[update]


def _place_in_classes(classes: Iterable[type], message: str) -> Place | None:
    """For a refusal of a whole class: the method that it names, or else the first."""
    bases = [base for kind in classes for base in kind.__mro__ if not is_library_code(base)]
    members = [getattr(x, "fget", x) for base in bases for x in vars(base).values()]
    codes = [x.__code__ for x in members if isinstance(x, FunctionType)]
    codes.sort(key=lambda code: (code.co_filename == "<string>", code.co_name not in message))
    return next((Place(x.co_filename, x.co_firstlineno, x.co_name) for x in codes), None)


def look(getter: Getter, environment: Any) -> Any:
    try:
        return getter(environment)
    except (AttributeError, LookupError, ValueError):  # An empty cell raises the ValueError.
        return ABSENT


def _same(now: Any, then: Any) -> bool:
    if now is then:
        return True
    if type(now) is not type(then):
        return False
    if type(now) is tuple:
        return len(now) == len(then) and all(map(_same, now, then))
    if type(now) in (str, range, Shape, MethodType, BuiltinMethodType):
        return bool(now == then)
    return encode(now) is not None and encode(now) == encode(then)

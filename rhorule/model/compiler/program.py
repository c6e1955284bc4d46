"""From a request to machine code: the passes, numba, and the caches in memory and on disk."""

from __future__ import annotations

import hashlib
import sys
import threading
from collections import OrderedDict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache, partial
from types import FunctionType
from typing import Any

import llvmlite.binding
import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from rhorule.agents.custom import Rule
from rhorule.agents.player import Player
from rhorule.model.compiler import assembly, calls, columns, flow
from rhorule.model.compiler.faults import Dead, Fault, Refusal
from rhorule.model.compiler.library import schedule
from rhorule.model.compiler.outside import Surroundings
from rhorule.model.compiler.translation import Facts, Frame, Getter, Request, Translation, Watch

_MOST_PASSES = 60
_KEPT = 64  # requests whose programs stay in memory
_RECURSION = 20_000  # each call in the user's code is some dozens of the compiler's

_programs: OrderedDict[Request, list[Program]] = OrderedDict()
_lock = threading.Lock()


class Entry(IntEnum):
    POPULATE = 0
    REPLAY = 1
    PLAY = 2
    ANSWER = 3


@dataclass(frozen=True, eq=False)
class Program:
    """Machine code and what its caller must put in the context, or else the reason for none."""

    request: Request
    refusal: Fault | None
    function: Any
    words: list[str]
    inputs: dict[str, Getter]
    constants: list[Any]
    objects: list[Any]
    faults: list[Fault]
    watches: list[Watch]
    sources: dict[str, str]  # the attributes that all players take from one of the `inputs`

    @property
    def asked_words(self) -> list[str]:
        return self.words[len(assembly.HEADER) :]

    @property
    def subject(self) -> str:
        classes = [kind.__name__ for kind in self.request.classes if kind is not Player]
        rules = [
            x.name for x in (self.request.primary, self.request.secondary) if isinstance(x, Rule)
        ]
        return f"{'player' if classes else 'rule'} {' or '.join(dict.fromkeys(classes or rules))}"

    def is_current(self, surroundings: Surroundings) -> bool:
        return all(watch.holds(surroundings) for watch in self.watches)


def program_for(request: Request, surroundings: Surroundings) -> Program:
    with _lock:
        made = _programs.setdefault(request, [])
        _programs.move_to_end(request)
        if len(_programs) > _KEPT:
            _programs.popitem(last=False)
        program = next((old for old in made if old.is_current(surroundings)), None)
        if program is None:
            program = _compile(request, surroundings)
            made[:] = [program, *made[:3]]
    if program.refusal:
        raise program.refusal.explain(program.subject)
    return program


def translate(request: Request, surroundings: Surroundings) -> Translation:
    """The last pass: the one that learnt nothing new."""
    facts = Facts()
    if request.survey:
        request.survey.teach(facts)
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, _RECURSION))
    try:
        for _ in range(_MOST_PASSES):
            facts.changed = False
            c = _pass(request, surroundings, facts)
            if not facts.changed:
                break
        else:
            endless = "its values nest ever more deeply; keep each attribute to one shape"
            c.refusals.append(Fault(Refusal, endless, None))
    finally:
        sys.setrecursionlimit(limit)
    return c


def _pass(request: Request, surroundings: Surroundings, facts: Facts) -> Translation:
    outermost: Any = translate
    c = Translation(
        request,
        surroundings,
        facts,
        Frame(facts.site(None), outermost, frozenset(), None, None, False),
    )
    c.invoke = calls.call
    c.always_set = {*columns.PRESET, *(request.survey.always_set if request.survey else ())}
    entries: dict[int, Callable[[], None]] = {Entry.ANSWER: schedule.answer}
    if request.asked is None:
        entries = {} if request.survey else {Entry.POPULATE: schedule.populate}
        entries |= {Entry.REPLAY: schedule.replay, Entry.PLAY: schedule.play_generation}

    def enter(function: Callable[[], None]) -> None:
        c.phase, c.visited = "", None
        try:
            c.call(function)
        except Refusal as refusal:
            c.refusals.append(c.refusal(refusal))
            raise Dead from None

    with suppress(Dead):
        tests = [partial(c.ir.emit, f"icmp eq i64 %entry, {int(number)}") for number in entries]
        flow.switch(c, list(zip(tests, (partial(enter, f) for f in entries.values()), strict=True)))
        c.ir.block.end = "ret i64 0"
    return c


def _compile(request: Request, surroundings: Surroundings) -> Program:
    c = translate(request, surroundings)
    return Program(
        request,
        c.refusals[0] if c.refusals else None,
        None if c.refusals else _machine_code(c.ir.text()),
        c.ir.words,
        c.inputs,
        c.constants,
        c.facts.objects,
        list(c.faults),
        list(c.watches.values()),
        columns.sources(c),
    )


def _entry(context: int, entry: int) -> int:
    return _program(context, entry)  # type: ignore[name-defined]  # noqa: F821


@lru_cache(maxsize=256)
def _machine_code(text: str) -> Any:
    """A C function, which numba optimizes and caches.

    Its name in the cache is a digest of the assembly itself, so no change to the user's code, to
    what that reads or to the compiler can ever meet a stale entry.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        module = llvmlite.binding.parse_assembly(text.replace(assembly.NAME, name))
        module.triple, module.data_layout = builder.module.triple, builder.module.data_layout
        module.verify()
        context.active_code_library.add_llvm_module(module)
        kind = ir.FunctionType(ir.IntType(64), [ir.IntType(64)] * 2)
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

    signature = types.int64(types.int64, types.int64)
    digest = hashlib.sha256(f"{text} {llvmlite.binding.get_host_cpu_name()}".encode()).hexdigest()
    name = f"{assembly.NAME}_{digest[:32]}"
    names = {"__name__": __name__, "_program": intrinsic(lambda typing, a, b: (signature, emit))}
    function = FunctionType(_entry.__code__, names)
    function.__qualname__ += name
    try:
        return numba.cfunc(signature, cache=True, _nrt=False)(function)
    except Exception:  # no folder can hold the cache, or its file is damaged
        return numba.cfunc(signature, _nrt=False)(function)

"""A program bound to a population: the words that it asks for, filled in."""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np

from rhorule.model.compiler.frontend.arithmetic import MEMO_BITS
from rhorule.model.compiler.frontend.constants import Environment
from rhorule.model.compiler.ir.values import encode
from rhorule.model.compiler.library.native_calls import callback, inner_loop
from rhorule.model.compiler.program import Program
from rhorule.model.compiler.runtime.population import Population

_running: dict[int, Context] = {}  # by the address of their words


@ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int64)
def _collect(address: int) -> int:
    """What a program calls between two updates, when the heap has grown."""
    context = _running[address]
    try:
        context.collect()
    except BaseException as error:
        context.error = error
    return 0


class Context:
    """`supply` gives the array or number for each word that belongs to the run, by name."""

    def __init__(
        self, program: Program, population: Population, supply: Callable[[str], np.ndarray | int]
    ) -> None:
        self.program, self.population = program, population
        self.words = np.zeros(len(program.words), dtype=np.int64)
        self._positions = {word: position for position, word in enumerate(program.words)}
        self._arrays: list[np.ndarray] = []  # kept alive, since only their addresses are handed on
        self.shared: list[Any] = []  # Python's containers that the program reads
        self.error: BaseException | None = None  # of a collection
        for word in program.asked_words:
            self[word] = self._value(word, supply)

    def __getitem__(self, word: str) -> int:
        return int(self.words[self._positions[word]])

    def __setitem__(self, word: str, value: np.ndarray | int) -> None:
        if isinstance(value, np.ndarray):
            assert value.flags.c_contiguous
            self._arrays.append(value)
            value = value.ctypes.data
        self.words[self._positions[word]] = value

    def share(self, environment: Environment) -> None:
        """Take the containers as Python has them now. The program must be current."""
        self.shared = [getter(environment) for getter in self.program.shared]
        population = self.population
        if population.shared.is_crowded or len(population.heap.words) > population.heap.crowded_at:
            population.collect(self.shared)

    def collect(self) -> None:
        header = self.population.heap.header
        header[:] = self.words[: len(header)]
        try:
            self.population.collect(self.shared)
            self._lend_heap()
        finally:
            self.words[: len(header)] = header

    def _lend_heap(self) -> None:
        heap = self.population.heap
        for number, thing in enumerate(self.shared):
            self[f"shared {number}"] = self.population.shared.place(thing)
        self.words[: len(heap.header)] = heap.header
        if "crowded at" in self._positions:
            self["crowded at"] = heap.crowded_at

    def call(self, environment: Environment, run: Callable[[np.ndarray], int]) -> None:
        """`run(words)` calls the program, and returns the number of its fault or 0."""
        header = self.population.heap.header
        for name, getter in self.program.inputs.items():
            self[f"tag {name}"], self[f"bits {name}"] = encode(getter(environment)) or (0, 0)
        self._lend_heap()
        _running[self.words.ctypes.data] = self
        try:
            number = run(self.words)
        finally:
            header[:] = self.words[: len(header)]
            del _running[self.words.ctypes.data]
        if error := vars(self).pop("error", None):
            raise error
        if number:
            trap = self.program.traps[number - 1]
            tags, bits = (
                np.array([self[f"{part}{k}"] for k in range(trap.values)])
                for part in ("tag", "bits")
            )
            trap.throw(self.program.subject, self.read(tags, bits))

    def release(self) -> None:
        """Let go of the arrays. The program cannot be called again."""
        self._arrays.clear()

    def read(self, tags: np.ndarray, bits: np.ndarray) -> list[Any]:
        population = self.population
        return population.heap.read(tags, bits, population.objects, population.network)

    def _value(self, word: str, supply: Callable[[str], np.ndarray | int]) -> np.ndarray | int:
        match word.split(" ", 1):
            case ["tag" | "bits" | "shared" | "crowded", _]:
                return 0  # until the call
            case ["collector"]:
                return ctypes.cast(_collect, ctypes.c_void_p).value or 0
            case ["tags" | "column" as part, name]:
                return self.population.column(name)[part == "column"]
            case ["bytes", name]:
                return self.population.bytes[name]
            case ["streams"]:
                return self.population.streams
            case ["memo", _]:
                return np.full(2 << MEMO_BITS, np.nan)  # every function of NaN is NaN
            case ["python", name]:
                return ctypes.cast(callback(name), ctypes.c_void_p).value or 0
            case ["loop" | "data" as part, name]:
                return inner_loop(name)[part == "data"]
        return supply(word)

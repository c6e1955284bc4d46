"""A program bound to a population: the words that it asks for, filled in."""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np

from rhorule.model.compiler.arithmetic import MEMO_BITS
from rhorule.model.compiler.borrowed import callback, inner_loop
from rhorule.model.compiler.outside import Surroundings
from rhorule.model.compiler.population import Population
from rhorule.model.compiler.program import Program
from rhorule.model.compiler.values import Kind, encode


class Context:
    """`supply` gives the array or number for each word that belongs to the run, by name."""

    def __init__(
        self, program: Program, population: Population, supply: Callable[[str], np.ndarray | int]
    ) -> None:
        self.program, self.population = program, population
        self.words = np.zeros(len(program.words), dtype=np.int64)
        self._positions = {word: position for position, word in enumerate(program.words)}
        self._arrays: list[np.ndarray] = []  # kept alive, since only their addresses are handed on
        places = [population.heap.add(thing, program.objects) for thing in program.constants]
        self.constants = np.full(len(places), Kind.LIST), np.array(places, dtype=np.int64)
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

    def call(self, surroundings: Surroundings, run: Callable[[np.ndarray], int]) -> None:
        """`run(words)` calls the program, and returns the number of its fault or 0."""
        header = self.population.heap.header
        for name, getter in self.program.inputs.items():
            self[f"tag {name}"], self[f"bits {name}"] = encode(getter(surroundings)) or (0, 0)
        for number, place in enumerate(self.constants[1].tolist()):
            self[f"constant {number}"] = place
        self.words[: len(header)] = header
        try:
            number = run(self.words)
        finally:
            header[:] = self.words[: len(header)]
        if number:
            fault = self.program.faults[number - 1]
            tags, bits = (
                np.array([self[f"{part}{k}"] for k in range(fault.values)])
                for part in ("tag", "bits")
            )
            fault.throw(self.program.subject, self.read(tags, bits))

    def release(self) -> None:
        """Let go of the arrays. The program cannot be called again."""
        self._arrays.clear()

    def read(self, tags: np.ndarray, bits: np.ndarray) -> list[Any]:
        return self.population.heap.read(tags, bits, self.program.objects, self.population.network)

    def _value(self, word: str, supply: Callable[[str], np.ndarray | int]) -> np.ndarray | int:
        match word.split(" ", 1):
            case ["tag" | "bits" | "constant", _]:
                return 0  # until the call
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

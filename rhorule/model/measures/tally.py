"""Counting cooperators over a run, in whole numbers, so that x* is the same on every engine."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Outcome(NamedTuple):
    """The result of one run; see `Run`."""

    x_star: float
    ending: str
    ended_at: int


class Tally:
    """The running account of one run."""

    def __init__(self, n: int, generations: int, window: int, keep_series: bool = False) -> None:
        self.n, self.generations, self.window = n, generations, window
        self.generation = 0
        self._cooperators = 0
        self._window_total = 0
        self.last_switch = 0
        self._ending = "active"
        self._series = np.empty(generations + 1 if keep_series else 0)

    @property
    def complete(self) -> bool:
        return self.generation == self.generations

    def begin(self, cooperators: int) -> None:
        self._cooperators = cooperators
        self._series[:1] = cooperators

    def record(self, cooperators: np.ndarray, last_switch: int) -> None:
        """Add the counts of the next generations, and the last one with a switch (0 if none)."""
        before_window = max(0, self.generations - self.window - self.generation)
        self._window_total += int(cooperators[before_window:].sum(dtype=np.int64))
        if len(self._series):
            self._series[self.generation + 1 :][: len(cooperators)] = cooperators
        self.generation += len(cooperators)
        self._cooperators = int(cooperators[-1])
        self.last_switch = max(self.last_switch, last_switch)

    def freeze(self) -> None:
        """Nothing can change any more: count the present state for the rest of the run."""
        self._ending = {0: "all D", self.n: "all C"}.get(self._cooperators, "frozen")
        self._count_to_the_end()

    def stop(self) -> None:
        """The user's code has ended the run: likewise count the present state for the rest."""
        self._ending, self.last_switch = "stopped", self.generation
        self._count_to_the_end()

    def outcome(self) -> Outcome:
        ended_at = self.generations if self._ending == "active" else self.last_switch
        return Outcome(self._window_total / (self.window * self.n), self._ending, ended_at)

    def _count_to_the_end(self) -> None:
        remaining = self.generations - self.generation
        self._window_total += self._cooperators * min(remaining, self.window)
        self._series[self.generation + 1 :] = self._cooperators
        self.generation = self.generations

    def series(self) -> np.ndarray:
        return self._series / self.n

    def series_so_far(self) -> np.ndarray:
        return self._series[: self.generation + 1] / self.n

"""A run's cooperation and reporters over time, in a fixed amount of memory."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

CAPACITY = 2**15
OPENING = 1000  # generations that are never thinned out: most of a run happens early


class History:
    """Every generation until it is full; then every second, every fourth and so on.

    Its last row is always the latest generation, whether or not that one will be kept. A column
    may begin at any time, and holds NaN where it was not recorded.
    """

    def __init__(self) -> None:
        self._generations = np.zeros(CAPACITY, dtype=np.int64)
        self._columns: dict[str, np.ndarray] = {}
        self._size = 1
        self._stride = 1
        self.latest: Mapping[str, float] = {}

    @property
    def generations(self) -> np.ndarray:
        return self._generations[: self._size]

    def __getitem__(self, name: str) -> np.ndarray:
        return self._columns[name][: self._size]

    def next_kept(self, generation: int) -> int:
        """The first generation after this one that must be recorded."""
        stride = 1 if generation < OPENING else self._stride
        return (generation // stride + 1) * stride

    def record(self, generation: int, values: Mapping[str, float]) -> None:
        latest = int(self._generations[self._size - 1])
        if latest == generation or (latest > OPENING and latest % self._stride):
            self._size -= 1
        elif self._size == CAPACITY:
            self._thin()
        for name in values.keys() - self._columns.keys():
            self._columns[name] = np.full(CAPACITY, np.nan)
        self._generations[self._size] = generation
        for name, column in self._columns.items():
            column[self._size] = values.get(name, np.nan)
        self._size += 1
        self.latest = values

    def _thin(self) -> None:
        self._stride *= 2
        kept = (self.generations <= OPENING) | (self.generations % self._stride == 0)
        self._size = int(kept.sum())
        for column in (self._generations, *self._columns.values()):
            column[: self._size] = column[kept]

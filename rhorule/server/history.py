"""Cooperation over time, in a fixed amount of memory."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

CAPACITY = 2**15
OPENING = 1000  # generations that are never thinned out: most of a run happens early


class History:
    """Every generation until it is full; then every second, every fourth and so on.

    Its last row is always the latest generation, whether or not that one will be kept.
    """

    def __init__(self, shares: Sequence[float]) -> None:
        self._generations = np.zeros(CAPACITY, dtype=np.int64)
        self._shares = np.zeros((CAPACITY, len(shares)))
        self._shares[0] = shares
        self._size = 1
        self._stride = 1

    @property
    def generations(self) -> np.ndarray:
        return self._generations[: self._size]

    @property
    def shares(self) -> np.ndarray:
        """A row a generation and a column a share."""
        return self._shares[: self._size]

    def next_kept(self, generation: int) -> int:
        """The first generation after this one that must be recorded."""
        stride = 1 if generation < OPENING else self._stride
        return (generation // stride + 1) * stride

    def record(self, generation: int, shares: Sequence[float]) -> None:
        latest = int(self._generations[self._size - 1])
        if latest > OPENING and latest % self._stride:
            self._size -= 1
        elif self._size == CAPACITY:
            self._thin()
        self._generations[self._size], self._shares[self._size] = generation, shares
        self._size += 1

    def _thin(self) -> None:
        self._stride *= 2
        kept = (self.generations <= OPENING) | (self.generations % self._stride == 0)
        size = int(kept.sum())
        self._generations[:size], self._shares[:size] = self.generations[kept], self.shares[kept]
        self._size = size

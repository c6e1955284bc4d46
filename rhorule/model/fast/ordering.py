"""The order of an asynchronous generation: players go by ascending word.

A word gives its player back, so the words alone are sorted. numpy does that with vector
instructions, several times as fast as a kernel could.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from rhorule.model import draws
from rhorule.model.fast.hashing import key_for, slot_of, word_for
from rhorule.model.fast.jit import kernel

NO_ORDERS = np.empty((0, 0), dtype=np.uint32)
_MOST_AT_ONCE = 2**17  # turns; they should still be in the cache when they are played


def orders(seed: int, done: int, generations: int, n: int) -> np.ndarray:
    """The players in order, a row for each of the first few of the generations after `done`."""
    rows = np.empty((min(generations, max(1, _MOST_AT_ONCE // n)), n), dtype=np.uint32)
    convert = kernel(_convert, seed, done, rows, True)
    convert(seed, done, rows, True)
    rows.sort()
    convert(seed, done, rows, False)
    return rows


def _convert(seed: int, done: int, rows: Any, to_words: bool) -> None:
    for number in range(len(rows)):
        row, key = rows[number], key_for(seed, done + number + 1, draws.ORDER)
        if to_words:
            for i in range(len(row)):
                row[i] = word_for(key, i)
        else:
            for k in range(len(row)):
                row[k] = slot_of(key, row[k])

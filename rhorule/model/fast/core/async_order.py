"""The order of an asynchronous generation, in which players go by their random 32-bit words.

A player can be worked out from its word, so only the words are sorted. numpy does that with vector
instructions, several times as fast as a kernel could.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from rhorule.model import draws
from rhorule.model.native.jit import kernel
from rhorule.model.native.kernel_draws import key_for, slot_of, word_for
from rhorule.model.native.simd import WIDTH, counting_from, load, store, where

SHUFFLED_UPDATES = ("async",)  # These visit the players in the order that `orders` gives.
NO_ORDERS = np.empty((0, 0), dtype=np.uint32)
_MOST_AT_ONCE = 2**17  # This many turns are still in the processor's cache when they are played.


def orders(seed: int, done: int, generations: int, n: int) -> np.ndarray:
    """The players in order, with a row for each generation after `done`.

    There may be fewer rows than `generations`, but there is at least one.
    """
    count = min(generations, max(1, _MOST_AT_ONCE // n))
    flat = np.empty(count * n + WIDTH, dtype=np.uint32)
    rows, convert = flat[:-WIDTH].reshape(count, n), kernel(_convert, seed, done, n, flat, True)
    convert(seed, done, n, flat, True)
    rows.sort()
    convert(seed, done, n, flat, False)
    return rows


def _convert(seed: int, done: int, n: int, flat: Any, to_words: bool) -> None:
    for row in range((len(flat) - WIDTH) // n):
        key = key_for(seed, done + row + 1, draws.ORDER)
        for first in range(0, n, WIDTH):
            slots, old = counting_from(first), load(flat, row * n + first)
            if to_words:
                store(flat, row * n + first, word_for(key, slots))
            else:  # A row's last vector reaches into the next row, which must stay as it is.
                store(flat, row * n + first, where(slots < n, slot_of(key, old), old))

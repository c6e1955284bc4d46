"""Finding the visits in a vector whose decisions a switch at one of them may change.

Rows and columns are spread over the 256 values of a byte, so that they wrap as the lattice does.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy import uint8, uint64

from rhorule.model.fast.core.adjacency import HALO
from rhorule.model.native.jit import inline
from rhorule.model.native.simd import (
    WIDTH,
    aligned_zeros,
    bits,
    high_word,
    load,
    store,
    top_part,
)


class Conflicts(NamedTuple):
    side: int
    # This is 2**(32 + shift) / side, rounded up, so that a product can replace a division. That is
    # exact for up to 2**31 players.
    per_side: int
    shift: int
    radius: int  # This is at least the sight, on the scale of a byte.
    # This holds a vector of the visits' rows, one of their columns, and then both plus the radius.
    places: np.ndarray


def make_conflicts(side: int, sight: int = HALO) -> Conflicts:
    """`sight` is the number of steps up to which a decision depends on the strategies."""
    length = max(side, 2)
    radius, shift = int(sight * 256 / length + 1.01), (length - 1).bit_length() - 1
    places = aligned_zeros((4 * WIDTH,), np.uint8)
    return Conflicts(side, -(-(2 ** (32 + shift)) // length), shift, radius, places)


@inline
def rows_of(conflicts: Conflicts, players: Any) -> Any:
    return high_word(players, conflicts.per_side) >> conflicts.shift


@inline
def locate(conflicts: Conflicts, players: Any) -> Any:
    """Store where these players are, and return a boolean vector of those not at an edge."""
    side, rows = conflicts.side, rows_of(conflicts, players)
    columns, spacing = players - rows * side, conflicts.per_side >> conflicts.shift
    _put(conflicts, 0, top_part(rows * spacing, uint8))
    _put(conflicts, WIDTH, top_part(columns * spacing, uint8))
    return (rows - 1 < side - 2) & (columns - 1 < side - 2)


@inline
def in_conflict(conflicts: Conflicts, visit: int) -> Any:
    """As bits, the visits whose decision a switch at this visit may change, and a few more."""
    return bits(_are_near(conflicts, 0, visit) & _are_near(conflicts, WIDTH, visit))


@inline
def _are_near(conflicts: Conflicts, axis: int, visit: int) -> Any:
    apart = load(conflicts.places, axis + 2 * WIDTH) - conflicts.places[uint64(axis + visit)]
    return apart <= min(2 * conflicts.radius, 255)


@inline
def _put(conflicts: Conflicts, axis: int, places: Any) -> None:
    store(conflicts.places, axis, places)
    store(conflicts.places, axis + 2 * WIDTH, places + conflicts.radius)

"""The causes of a switch."""

from enum import IntEnum


class Move(IntEnum):
    """Why a player switched. `OWN` is a `choose` method that replaces the ρ-rule."""

    NONE = 0
    PRIMARY = 1
    SECONDARY = 2
    MUTATION = 3
    OWN = 4


# Each update records its cause, and a global is quicker to read than a member of an enum.
PRIMARY, SECONDARY, MUTATION, OWN = Move.PRIMARY, Move.SECONDARY, Move.MUTATION, Move.OWN

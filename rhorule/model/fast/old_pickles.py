"""Reading a `FastRhoModel` that version 0.2.0 pickled, with its engine and kernel inside.

`rhorule.moved` leads the old modules of the kernels here. Whatever class or function a pickle asks
for, it gets an inert stand-in, from which `plain_state_of` then takes the state of the run.
"""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np

from rhorule.agents.moves import Move

# These are the places of the fields that are needed in the named tuples of version 0.2.0.
_CONFIGS, _MOVES = 8, 9  # in `World`
_STRATEGIES = 13  # in `Stencil`
_IS_SWAPPED = 3  # in `Mix`


class _Tuple(tuple):
    def __new__(cls, *fields: Any) -> _Tuple:
        return super().__new__(cls, fields)


@cache
def __getattr__(name: str) -> type:
    if name.startswith("__"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    is_tuple = not name.endswith(("Engine", "Arena", "Contest", "Cases", "Sheet"))
    return type(name, (_Tuple,) if is_tuple else (), {})


def plain_state_of(engine: Any) -> dict[str, Any]:
    """The `plain_state` of an old engine. The moves are None if a new engine can tell them."""
    kind = type(engine).__name__
    if kind == "GeneralEngine":
        strategies = engine.population.bytes["strategy"].copy()
        return {"strategies": strategies, "moves": None, "population": engine.population}
    if kind in ("StencilEngine", "RipplesEngine"):
        rows = [_own_rows(strip) for strip in engine._sheets]
        return {"strategies": np.concatenate(rows).ravel(), "moves": None, "population": None}
    strategies, moves = engine.world[_CONFIGS][0] & 1, engine.world[_MOVES][0]
    if engine.mix[_IS_SWAPPED]:
        moves = np.array([Move.NONE, Move.SECONDARY, Move.PRIMARY, Move.MUTATION], np.int8)[moves]
    return {"strategies": strategies.astype(np.int8), "moves": moves, "population": None}


def _own_rows(strip: Any) -> np.ndarray:
    """The strategies in a strip of a lattice, without the halo and the copies of other rows."""
    cells = strip.schedule[_STRATEGIES][0][strip._first :][: strip._rows * strip._width]
    return cells.reshape(strip._rows, strip._width)[strip._own, : strip._side]

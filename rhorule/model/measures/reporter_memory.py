"""Telling the reporters that cannot remember an earlier call from those that might."""

from __future__ import annotations

import dis
import math
from functools import partial
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from rhorule.agents.custom import nested
from rhorule.model.parameters import SPECS
from rhorule.model.user_code.fingerprints import named_values

# The attributes and built-in functions through which nothing can be changed.
_READING = frozenset(
    (
        *SPECS,
        *(name for name in dir(math) if name[0] != "_"),
        *("cooperation", "mean_payoff", "switches", "cd_edges", "clusters", "largest_cluster"),
        *("strategies", "payoffs", "player_values", "shares", "switched", "moves", "generation"),
        *("steps", "time", "topology", "degrees", "edges", "players", "agents", "neighbors"),
        *("strategy", "payoff", "zealot", "index", "size", "shape", "astype", "reshape", "tolist"),
        *("mean", "median", "std", "var", "sum", "min", "max", "any", "all", "argmin", "argmax"),
        *("array", "asarray", "where", "count_nonzero", "bincount", "unique", "quantile", "dot"),
        *("percentile", "corrcoef", "nanmean", "cumsum", "arange", "average", "item", "roll"),
        *("abs", "bool", "float", "int", "len", "round", "sorted", "range", "zip", "enumerate"),
    )
)
_WRITING = ("STORE_", "DELETE_", "IMPORT_")


def may_remember(thing: Any, seen: tuple[Any, ...] = ()) -> bool:
    """False only for a function that stores nothing, and reaches nothing else that could."""
    if isinstance(thing, ModuleType):
        return thing not in (np, math)
    if isinstance(thing, partial):
        thing = (thing.func, *thing.args, *thing.keywords.values())
    if isinstance(thing, tuple):
        return any(may_remember(part, seen) for part in thing)
    if not isinstance(thing, FunctionType):
        return not (thing is None or np.isscalar(thing))
    if thing in seen:
        return False
    named = named_values(thing)
    own_cells: set[str] = set()
    for code in nested(thing.__code__):
        own_cells.update(code.co_cellvars)
        for step in dis.get_instructions(code):
            is_local = "_FAST" in step.opname or (
                step.opname == "STORE_DEREF" and step.argval in own_cells
            )
            if step.opname.startswith(_WRITING) and not is_local:
                return True
            is_built_in = step.opname == "LOAD_GLOBAL" and step.argval not in named
            is_looked_up = is_built_in or step.opname in ("LOAD_ATTR", "LOAD_METHOD")
            if is_looked_up and step.argval not in _READING:
                return True
    defaults = (*(thing.__defaults__ or ()), *(thing.__kwdefaults__ or {}).values())
    return may_remember((*named.values(), *defaults), (*seen, thing))

"""Checks of single values. Each returns the value in its normal form, or raises `InputError`."""

from __future__ import annotations

import inspect
import math
import numbers
import os
import re
import reprlib
import warnings
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from decimal import Decimal
from functools import cache, partial
from typing import Any

import numpy as np

from rhorule.agents.custom import Rule, rule
from rhorule.agents.reproduction import FITNESSES
from rhorule.agents.rules import RULES
from rhorule.errors import InputError, WrongTypeError, suggest
from rhorule.model.games import GAMES, MOST_STRATEGIES, GameFunction
from rhorule.model.networks.families import FAMILIES
from rhorule.model.networks.functions import NetworkFunction
from rhorule.model.networks.network import Graph, from_networkx
from rhorule.model.parameters import by_node
from rhorule.model.user_code import draws_unseeded, load_object
from rhorule.model.user_code.declarations import is_model

STARTS = ("flat-interface", "cluster", "single-defector")  # These need a lattice.
SINGLE_MUTANT = "single-mutant"
NO_STRATEGY = "is neither 1 (cooperate) nor 0 (defect), nor another of the game's strategies"
_STRATEGIES = tuple(range(MOST_STRATEGIES))


def _refuse(name: str, value: Any, cause: str, error: type[InputError] = InputError) -> InputError:
    shown = value.item() if isinstance(value, np.generic) else value
    return error(f"{name}={' '.join(reprlib.repr(shown).split())} {cause}", name)


def number(name: str, value: Any, low: float = -1e100, high: float = 1e100) -> float:
    if type(value) is not float:
        if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
            raise _refuse(name, value, "is not a number", WrongTypeError)
        if isinstance(value, np.float32 | np.float16):
            value = float(str(value))  # float32(0.3) means 0.3, not 0.30000001
    if value != value or value in (math.inf, -math.inf):
        raise _refuse(name, value, "is not a finite number")
    if not low <= value <= high:
        raise _refuse(name, value, f"is outside [{low:g}, {high:g}]")
    return float(value) + 0.0  # no negative zero


def probability(name: str, value: Any) -> float:
    return number(name, value, 0, 1)


def positive(name: str, value: Any) -> float:
    if number(name, value) <= 0:
        raise _refuse(name, value, "must be above 0")
    return number(name, value)


def whole(name: str, value: Any, low: int = 1, high: int = 10**9) -> int:
    if not number(name, value).is_integer():
        raise _refuse(name, value, "is not a whole number")
    if value < low:
        raise _refuse(name, value, f"must be at least {low}")
    if value > high:
        raise _refuse(name, value, f"is too large; the limit is {high:,}")
    return int(value)


def flag(name: str, value: Any) -> bool:
    if isinstance(value, numbers.Integral | np.bool_) and value in (0, 1):
        return bool(value)
    raise _refuse(name, value, "is neither true nor false", WrongTypeError)


def choice(name: str, value: Any, known: Collection[str]) -> str:
    if isinstance(value, str) and value in known:
        return str(value)
    raise _refuse(name, value, f"is unknown; {suggest(value, known)}")


def rho(name: str, value: Any) -> float | np.ndarray | dict[Hashable, float]:
    if not _is_collection(value):
        return probability(name, value)
    if (named := by_node.named(name, value)) is not None:
        return _each(name, named, lambda label, x: probability(label, _unflagged(x)))
    values = _per_player(name, value)
    outside = np.flatnonzero(~((values >= 0) & (values <= 1)))
    if len(outside):
        raise InputError(f"{name}[{outside[0]}]={values[outside[0]]} is outside [0, 1]", name)
    return _frozen(values, np.float64, by_node.is_numbered(value))


def update_rule(name: str, value: Any) -> str | Rule:
    if isinstance(value, str):
        if ":" not in value:
            return choice(name, value, RULES)
        value = load_object(value, name)
    if not (isinstance(value, Rule) or inspect.isfunction(value)):
        raise _refuse(name, value, "is neither a rule's name nor a function", WrongTypeError)
    own = rule(value)
    if own.function in RULES.values():
        return own.name
    if draws_unseeded(own.function):
        raise InputError(
            f"rule {own.name} takes numbers from a `random` module, so no seed would repeat its"
            " runs; use player.draw() and player.random_neighbor()",
            name,
        )
    return own


def network(name: str, value: Any) -> str | Graph | NetworkFunction:
    if isinstance(value, Graph | NetworkFunction) or (isinstance(value, str) and value in FAMILIES):
        return value
    if isinstance(value, str) and names_network_code(value):
        value = load_object(value, name)
    if callable(value):
        return NetworkFunction(value)
    if isinstance(value, str | os.PathLike):
        path = os.path.expanduser(value)
        if not os.path.exists(path) and not any(mark in path for mark in (".", "/", "\\", "::")):
            raise _refuse(name, path, f"is neither a name nor a file; {suggest(path, FAMILIES)}")
        from rhorule.model.networks.files import read_quietly

        return read_quietly(os.fsdecode(path), name)

    import networkx as nx

    if isinstance(value, nx.Graph):
        return from_networkx(value, name, notice=False)
    cause = "is not a name, a file or a networkx.Graph, nor a function"
    cause += " (in batch_run, put a graph in a list)"
    raise _refuse(name, value, cause, WrongTypeError)


def imitation_network(name: str, value: Any) -> str | Graph | NetworkFunction | None:
    is_none = is_missing(value) or (isinstance(value, str) and value == "none")
    return None if is_none else network(name, value)


def weights(name: str, value: Any) -> bool | str | None:
    if is_missing(value) or (isinstance(value, str) and value):
        return None if is_missing(value) else str(value)
    if isinstance(value, numbers.Integral) and not isinstance(value, bool) and int(value) > 0:
        return str(value)  # This is the number of a file's column.
    try:
        return flag(name, value)
    except InputError:
        cause = "is neither true, false nor the name of an attribute or column of the edges"
        raise _refuse(name, value, cause, WrongTypeError) from None


def selection(name: str, value: Any) -> float | None:
    return None if is_missing(value) else number(name, value, low=0)


def fitness(name: str, value: Any) -> str | None:
    return None if is_missing(value) else choice(name, value, FITNESSES)


def names_network_code(text: str) -> bool:
    """Whether it is `file.py:name` or `module:name`, and not a network file's name."""
    is_code = re.fullmatch(r"(.+\.py|[^\W\d][\w.]+):[^\W\d]\w*", text)
    return bool(is_code) and not os.path.exists(os.path.expanduser(text))


def model(name: str, value: Any) -> type | None:
    if is_missing(value):
        return None
    if isinstance(value, str) and ":" in value:
        value = load_object(value, name)
    if not (is_model(value) and hasattr(value, "engine")):
        cause = "is not a subclass of rhorule.RhoModel or rhorule.FastRhoModel"
        raise _refuse(name, value, cause, WrongTypeError)
    return value


def game(name: str, value: Any) -> GameFunction | None:
    if is_missing(value):
        return None
    if isinstance(value, str):
        if ":" not in value:
            return GAMES[choice(name, value, GAMES)]
        value = load_object(value, name)
    if inspect.isfunction(value):
        return GameFunction(value)
    if not isinstance(value, GameFunction):
        raise _refuse(name, value, "is neither a game's name nor an @game function", WrongTypeError)
    return value


def initial(name: str, value: Any) -> str | np.ndarray | dict[Hashable, int] | None:
    if is_missing(value):
        return None
    if (named := by_node.named(name, value)) is not None:
        return _each(name, named, _strategy)
    if isinstance(value, str):
        if not value or not value.isdecimal():
            return choice(name, value, (*STARTS, SINGLE_MUTANT))
        value = [int(digit) for digit in value]
    values = _per_player(name, value)
    wrong = np.flatnonzero(~np.isin(values, _STRATEGIES))
    if len(wrong):
        raise InputError(f"{name}[{wrong[0]}]={values[wrong[0]]} {NO_STRATEGY}", name)
    return _frozen(values, np.int8, by_node.is_numbered(value))


def zealots(name: str, value: Any) -> float | dict[Hashable, int | None]:
    if value is None:
        return 0.0
    if not _is_collection(value):
        try:
            return probability(name, value)
        except InputError:
            cause = "is neither a share in [0, 1] nor a list of nodes (in a sweep, nest the list)"
            raise _refuse(name, value, cause) from None
    if (series := by_node.as_series(value)) is not None:
        value = _zealots_of_series(name, series)
    if isinstance(value, Mapping):
        if any(strategy not in (*_STRATEGIES, None) for strategy in value.values()):
            raise _refuse(name, value, "must map nodes to 1 (cooperate) or 0 (defect)")
        is_marked = isinstance(value, by_node.ZealotColumn | by_node.ZealotList)
        return type(value)(value) if is_marked else dict(value)  # type: ignore[call-arg, return-value]
    if any(isinstance(node, bool | np.bool_) or not isinstance(node, Hashable) for node in value):
        raise _refuse(name, value, "must list nodes; for a mask, give numpy.flatnonzero(mask)")
    return dict.fromkeys(value)


def _zealots_of_series(name: str, series: Any) -> list[Hashable] | dict[Hashable, Any]:
    """A Series may be a mask by node, strategies by node, or a column that lists nodes."""
    values = series.tolist()
    if values and all(isinstance(x, bool | np.bool_) for x in values):
        return [node for node, x in by_node.series_as_dict(name, series).items() if x]
    if series.isna().any():
        raise InputError(f"{name} has gaps; give only the zealots, as dropna() does", name)
    is_distinct_column = by_node.is_numbered(series) and series.is_unique
    if values == series.index.tolist() or not all(x in _STRATEGIES for x in values):
        return values
    if not all(x in (0, 1) for x in values):
        return values if is_distinct_column else by_node.ZealotList.fromkeys(values)
    if len(set(values)) == len(values) and series.index.dtype.kind in "iu":
        if is_distinct_column:
            return values
        warnings.warn(
            f"{name} is a Series of 0 and 1, and is read as strategies by node; to say which you"
            " mean, give a dict (strategies by node) or a list (nodes)",
            stacklevel=2,
        )
    return by_node.ZealotColumn(by_node.series_as_dict(name, series))


def player(name: str, value: Any) -> type | dict[Any, Any] | tuple[type, ...] | None:
    if is_missing(value):
        return None
    if (named := by_node.named(name, value)) is not None:
        if any(isinstance(x, type | str) for x in named.values()) and not any(
            isinstance(key, type) for key in named
        ):
            return dict(zip(named, _player_classes(name, named.values()), strict=True))
        shares = {_player_class(name, kind): probability(name, x) for kind, x in named.items()}
        if abs(sum(shares.values()) - 1) > 1e-9:
            raise InputError(f"{name} shares add up to {sum(shares.values()):g}, not 1", name)
        return shares
    if _is_collection(value):
        if by_node.is_numbered(value):
            return by_node.NumberedTuple(_player_classes(name, np.ravel(value)))
        return tuple(_player_classes(name, value))

    from rhorule.agents.player import Player

    kind = _player_class(name, value)
    return None if kind is Player else kind


def _player_classes(name: str, values: Iterable[Any]) -> list[type]:
    # A file is loaded once, so that all players who name it get the same class.
    loaded = cache(partial(_player_class, name))
    return [loaded(x) if isinstance(x, str) else _player_class(name, x) for x in values]


def _player_class(name: str, value: Any) -> type:
    from rhorule.agents.player import Player

    if isinstance(value, str) and ":" in value:
        value = load_object(value, name)
    if not (isinstance(value, type) and issubclass(value, Player)):
        raise _refuse(name, value, "is not a subclass of rhorule.Player", WrongTypeError)
    return value


def _is_collection(value: Any) -> bool:
    if isinstance(value, str) or getattr(value, "ndim", 1) == 0:
        return False
    return isinstance(value, Collection)


def is_missing(value: Any) -> bool:
    """None, or the NaN that a table's row holds in its place."""
    return value is None or (isinstance(value, float) and math.isnan(value))


def _each(name: str, named: dict[Hashable, Any], check: Callable[[str, Any], Any]) -> dict:
    try:
        return {node: check(f"{name}[{node!r}]", value) for node, value in named.items()}
    except InputError as error:
        error.parameter = name
        raise


def _unflagged(value: Any) -> Any:
    return int(value) if isinstance(value, bool | np.bool_) else value


def _strategy(name: str, value: Any) -> int:
    if isinstance(value, numbers.Real | np.bool_) and value in _STRATEGIES:
        return _STRATEGIES.index(value)
    raise _refuse(name, value, NO_STRATEGY)


def _per_player(name: str, value: Any) -> np.ndarray:
    try:
        values = np.asarray(value)
    except ValueError:
        values = np.array(None)
    if values.dtype.kind not in "biuf" or values.ndim not in (1, 2):
        cause = "is not one number a player (in a sweep or batch_run, put the array in a list)"
        raise _refuse(name, value, cause, WrongTypeError)
    return values.ravel()


def _frozen(values: np.ndarray, dtype: type, numbered: bool) -> np.ndarray:
    copy: np.ndarray = values.astype(dtype).view(by_node.NumberedArray if numbered else np.ndarray)
    copy.flags.writeable = False
    return copy

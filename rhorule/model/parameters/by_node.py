"""Values given by node, as a dict or a pandas Series, and their way into player order.

The checks see one value at a time and know no network. They leave a dict as it is, and mark a
Series that is merely numbered 0, 1, 2, ...; `Parameters` then puts both in order.
"""

from __future__ import annotations

import numbers
import sys
import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from rhorule.errors import InputError


class NumberedArray(np.ndarray):
    """The numbers of a Series with the default index, which may or may not name the nodes."""


class NumberedTuple(tuple):
    """Likewise, its player classes."""


class ZealotColumn(dict):
    """Zealots' strategies from a Series of 0 and 1, which may have been meant as a mask."""


class ZealotList(dict):
    """Zealots' nodes from a Series, whose values may have been meant as strategies."""


def as_series(value: Any) -> Any:
    """The Series, or a table's only column, or else None."""
    # A value can only be a Series if pandas has been imported.
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(value, pandas.DataFrame) and value.shape[1] == 1:
        return value.iloc[:, 0]
    return value if pandas and isinstance(value, pandas.Series) else None


def is_numbered(value: Any) -> bool:
    series = as_series(value)
    if series is None:
        return isinstance(value, NumberedArray | NumberedTuple)
    index = series.index
    return index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))


def named(name: str, value: Any) -> dict[Hashable, Any] | None:
    """The value as a dict, if it has names."""
    if isinstance(value, Mapping):
        return dict(value)
    series = as_series(value)
    return None if series is None or is_numbered(series) else series_as_dict(name, series)


def series_as_dict(name: str, series: Any) -> dict[Hashable, Any]:
    for node in series.index[series.index.duplicated()].tolist():
        raise InputError(f"{name} has several values for node {node!r}; give it one", name)
    return dict(zip(series.index.tolist(), series.tolist(), strict=True))


def in_player_order(name: str, values: Any, nodes: Sequence[Hashable]) -> list[Any]:
    """A dict's or a numbered Series' values, one for each of `nodes`."""
    if not isinstance(values, dict):
        values = list(values)
        if not _numbers_name_nodes(name, len(values), nodes):
            return values
        values = dict(enumerate(values))
    known = set(nodes)
    for node in values:
        if node not in known:
            raise InputError(
                f"{name} names {node!r}, which is not a node of the network (its first is"
                f" {nodes[0]!r}); to go by position, give a list or an array",
                name,
            )
    missing = [node for node in nodes if node not in values]
    if missing:
        more = f" and {len(missing) - 1:,} more" * (len(missing) > 1)
        raise InputError(f"{name} has no value for node {missing[0]!r}{more}; give each one", name)
    return [values[node] for node in nodes]


def _numbers_name_nodes(name: str, count: int, nodes: Sequence[Hashable]) -> bool:
    if not all(isinstance(node, numbers.Real) for node in nodes):
        return False
    if count != len(nodes) or list(nodes) == list(range(count)):
        return True
    by_node = set(nodes) == set(range(count))
    reading = (
        "goes by node, and the network's nodes are in another order"
        if by_node
        else "goes by position, as those are not the network's nodes"
    )
    warnings.warn(
        f"{name} is a Series indexed 0 to {count - 1} and {reading}; to say which you mean, give"
        " a dict (by node) or an array (by position)",
        stacklevel=2,
    )
    return by_node

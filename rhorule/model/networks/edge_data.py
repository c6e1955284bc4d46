"""What a given network says of its edges beyond who is linked: their directions and values.

A `Graph` keeps this as it was listed, since only the parameters say whether it counts.
"""

from __future__ import annotations

import hashlib
import math
import numbers
from collections.abc import Hashable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from rhorule.errors import InputError, say_once, suggest

LEAST_WEIGHT, MOST_WEIGHT = 1e-30, 1e30  # Beyond these, weight times fitness might not be finite.
_MOST_DENOMINATOR = 2**26


class Column(NamedTuple):
    """One attribute of the edges. Where an edge has something else than a number, it is NaN."""

    numbers: np.ndarray
    is_given: np.ndarray
    texts: Sequence[str] = ()  # These are the cells of a file.


class EdgeData(NamedTuple):
    """The edges as they were listed, repeats and self-loops included.

    `pairs` holds two positions among the nodes for each edge. `usual` names the column that
    `weights=True` takes. `name` is what a message calls the network, and `lines` are the edges'
    places in its file.
    """

    pairs: np.ndarray
    is_directed: np.ndarray
    columns: Mapping[str, Column]
    usual: str = "weight"
    name: str = "network"
    lines: np.ndarray | None = None

    def digest(self) -> str:
        """A digest of all of it but the name and the lines."""
        parts = [self.pairs, self.is_directed, *(x for c in self.columns.values() for x in c[:2])]
        names = repr((self.usual, *self.columns)).encode()
        return hashlib.sha256(names + b"".join(x.tobytes() for x in parts)).hexdigest()[:16]


def columns_of(attributes: Sequence[Mapping[Any, Any]]) -> dict[str, Column]:
    """The columns for these dicts, of which each edge has one."""
    names = dict.fromkeys(name for own in attributes for name in own if isinstance(name, str))
    return {
        name: Column(
            np.array([_number(own.get(name)) for own in attributes]),
            np.array([name in own for own in attributes]),
        )
        for name in names
    }


def _number(value: Any) -> float:
    try:
        return float(value) if isinstance(value, numbers.Real | Decimal | np.bool_) else math.nan
    except OverflowError:
        return math.inf


def arcs(
    data: EdgeData, nodes: Sequence[Hashable], weights: bool | str, keep_directions: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct arcs as sources, targets and weights. An undirected edge gives two.

    Self-loops are left out, and so are edges of weight 0 if the weights count.
    """
    n, is_loop = len(nodes), data.pairs[:, 0] == data.pairs[:, 1]
    values = _weights(data, nodes, weights, ~is_loop) if weights else np.ones(len(data.pairs))
    first, second = data.pairs[~is_loop].T
    values, is_mutual = values[~is_loop], ~(data.is_directed[~is_loop] & keep_directions)
    listed = first * n + second
    codes = np.concatenate([listed, (second * n + first)[is_mutual]])
    order = np.argsort(codes, kind="stable")
    codes, both_ways = codes[order], np.concatenate([values, values[is_mutual]])[order]
    is_new = np.diff(codes, prepend=-1) > 0
    # An edge may be listed from either end. Any other repeat might mean a sum, or a correction.
    heavy = np.sort(listed[(values != 1) & (values != 0)])
    unequal = codes[~is_new & (np.diff(both_ways, prepend=0) != 0)]
    for code in (*unequal[:1], *heavy[1:][heavy[1:] == heavy[:-1]][:1]):
        raise InputError(
            f"{data.name} lists the edge {nodes[code // n]!r}–{nodes[code % n]!r} more than once,"
            " so its weight is unclear; list it once, with the sum or the mean",
            "weights",
        )
    kept = is_new & (both_ways > 0)
    return codes[kept] // n, codes[kept] % n, both_ways[kept]


def _weights(
    data: EdgeData, nodes: Sequence[Hashable], option: bool | str, counts: np.ndarray
) -> np.ndarray:
    name = option if isinstance(option, str) else data.usual
    if name not in data.columns:
        if option is True and data.columns:
            say_once(
                f"{data.name} has no weights, so each edge counts 1; to use another value of its"
                f" edges, give weights one of {', '.join(map(repr, list(data.columns)[:20]))}"
            )
        if option is True or not counts.any():
            return np.ones(len(data.pairs))
        way_out = suggest(name, data.columns) if data.columns else "they have no values at all"
        cause = f"weights={name!r} is not given for the edges of {data.name}; {way_out}"
        raise InputError(cause, "weights")
    values, is_given, texts = data.columns[name]
    if option is True:
        values = np.where(is_given, values, 1.0)
    is_valid = (values == 0) | ((values >= LEAST_WEIGHT) & (values <= MOST_WEIGHT))
    for row in np.flatnonzero(counts & ~is_valid)[:1]:
        one, other = (nodes[end] for end in data.pairs[row])
        found = f"no number as its {name!r}" if np.isnan(values[row]) else f"{name} {values[row]:g}"
        if np.isnan(values[row]) and texts and is_given[row] and texts[row]:
            found = f"{texts[row][:50]!r} as its {name!r}, which is not plainly one number"
        place = data.name if data.lines is None else f"{data.name}, line {data.lines[row]},"
        raise InputError(
            f"the edge {one!r}–{other!r} of {place} has {found}; a weight is 0, or a number"
            f" from {LEAST_WEIGHT:g} to {MOST_WEIGHT:g}",
            "weights",
        )
    return values


def in_whole_numbers(weights: np.ndarray) -> tuple[np.ndarray, float]:
    """The weights times a factor that makes them all whole, and that factor; or else 1.

    Sums of whole numbers are exact, so that 0.1 + 0.2 then weighs as much as 0.3.
    """
    for base in (1.0, weights.min(initial=math.inf)):
        ratios, denominator = weights / base, 1
        while denominator <= _MOST_DENOMINATOR and ratios.max(initial=0) * denominator < 2**40:
            scaled = ratios * denominator
            whole = np.rint(scaled)
            odd = np.flatnonzero(abs(scaled - whole) > 1e-14 * scaled)
            if not len(odd):
                return whole, denominator / float(base)
            fraction = Fraction(float(scaled[odd[0]])).limit_denominator(10**6)
            if fraction.denominator == 1:
                break
            denominator *= fraction.denominator
    return weights, 1.0

"""A study's points as a table shows them: plain cells, from which no code is ever loaded."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa

from rhorule.model.parameters import SPECS
from rhorule.model.parameters.identity import Plain

# Points that differ only in these share a network and run side by side. The last varies fastest.
POINT_AXES = ("rho", "R", "P", "S", "T")

Cells = Mapping[str, Plain]
_SETTING_DEFAULTS = {name: spec.default for name, spec in SPECS.items() if name not in POINT_AXES}


class Grid:
    """The points of a study, numbered in one order however they were given.

    A point has one value on each of the `POINT_AXES`, and a setting, which is all its other
    parameters. An absent parameter has its default. `games` holds the values on those axes, under
    the name that a stored study's manifest gives them.
    """

    def __init__(self, settings: Iterable[Cells], games: Mapping[str, Iterable[Plain]]) -> None:
        distinct = {setting_key(cells): _SETTING_DEFAULTS | dict(cells) for cells in settings}
        own = sorted({name for cells in distinct.values() for name in cells} - set(SPECS))
        self.columns = [*SPECS, *own]
        self.setting_columns = [name for name in self.columns if name not in POINT_AXES]
        self.settings = sorted(
            distinct.values(),
            key=lambda cells: [_rank(cells.get(name)) for name in self.setting_columns],
        )
        self.games = {
            name: sorted(set(games.get(name, [SPECS[name].default])), key=_rank)
            for name in POINT_AXES
        }
        self.shape = (len(self.settings), *map(len, self.games.values()))
        self.size = math.prod(self.shape)

    def places(self, points: np.ndarray) -> Sequence[np.ndarray]:
        """The points' places among the settings, and then along each of the `POINT_AXES`."""
        return np.unravel_index(points, self.shape)

    def numbers(self, places: Sequence[np.ndarray]) -> np.ndarray:
        """The points at these places. Raises `KeyError` if there is none."""
        return np.ravel_multi_index(places, self.shape)

    def points_in(self, setting: int) -> np.ndarray:
        each = self.size // len(self.settings)
        return np.arange(setting * each, (setting + 1) * each)

    def with_settings(self, settings: Sequence[Cells]) -> Grid:
        """The same points, with other cells for each setting."""
        return Grid(settings, self.games)

    def values(self, name: str) -> list[Plain]:
        """A column's value in each setting, or along its axis."""
        if name in self.games:
            return self.games[name]
        return [cells.get(name) for cells in self.settings]

    def cells(self, points: np.ndarray) -> Iterator[tuple[str, pa.Array]]:
        """The parameter columns of the rows at these points."""
        settings, *games = self.places(points)
        places = dict(zip(POINT_AXES, games, strict=True))
        for name, values in self._arrays.items():
            yield name, values.take(places.get(name, settings))

    def locate(self, table: pa.Table) -> np.ndarray:
        """The point of each row. Raises `KeyError` for a row that is not on the grid."""
        names = [name for name in self.setting_columns if name in table.column_names]
        kinds = np.zeros(len(table), dtype=np.int64)
        for name in names:
            values, codes = _encode(table[name])
            if len(values) > 1:
                kinds = np.unique(kinds * len(values) + codes, return_inverse=True)[1]
        examples = table.select(names).take(np.unique(kinds, return_index=True)[1])
        places = [self.place_settings(examples.to_pylist())[kinds]]
        for name in POINT_AXES:
            values, codes = _encode(table[name])
            places.append(self.place_values(name, values)[codes])
        return self.numbers(places)

    def points_of(self, other: Grid) -> np.ndarray:
        """The number here of each point of a grid that this one covers."""
        here = [self.place_settings(other.settings)]
        here += [self.place_values(name, values) for name, values in other.games.items()]
        there = other.places(np.arange(other.size))
        return self.numbers([places[k] for places, k in zip(here, there, strict=True)])

    def covers(self, other: Grid) -> bool:
        try:
            return other.size <= self.size and len(self.points_of(other)) == other.size
        except KeyError:
            return False

    def lacks(self, other: Grid) -> dict[str, Plain]:
        """Values of the other grid that are not on this one; empty if this one covers it."""
        for name in other.columns:
            known = set(map(as_text, self.values(name)))
            for value in other.values(name):
                if value is not None and as_text(value) not in known:
                    return {name: value}
        for cells in other.settings:
            if setting_key(cells) not in self._setting_places:
                return cells
        return {}

    def place_settings(self, settings: Sequence[Cells]) -> np.ndarray:
        return np.array([self._setting_places[setting_key(cells)] for cells in settings], dtype=int)

    def place_values(self, name: str, values: Sequence[Plain]) -> np.ndarray:
        """A game beyond 2 × 2 has NaN for its payoffs, which pandas hands on as empty cells."""
        places = self._game_places[name]
        return np.array([places[as_text(value) or "nan"] for value in values], dtype=int)

    @cached_property
    def _setting_places(self) -> dict[Hashable, int]:
        return {setting_key(cells): place for place, cells in enumerate(self.settings)}

    @cached_property
    def _game_places(self) -> dict[str, dict[str | None, int]]:
        return {
            name: {as_text(value): place for place, value in enumerate(values)}
            for name, values in self.games.items()
        }

    @cached_property
    def _arrays(self) -> dict[str, pa.Array]:
        return {name: as_column(self.values(name)) for name in self.columns}


def setting_key(cells: Cells) -> frozenset[tuple[str, str | None]]:
    """What equal settings have in common, whether read from a study, a manifest or a table."""
    return frozenset(
        (name, as_text(value))
        for name, value in cells.items()
        if value is not None and as_text(value) != as_text(_SETTING_DEFAULTS.get(name))
    )


def as_column(values: Sequence[Plain]) -> pa.Array:
    """Cells as a column of one type. Numbers that share it with words become words too."""
    kinds = {type(value) for value in values if value is not None}
    if kinds and (kinds == {bool} or kinds <= {int, float}):
        return pa.array(values)
    return pa.array(map(as_text, values), pa.string())


def as_text(value: Plain) -> str | None:
    if value is None:
        return None
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _rank(value: Plain) -> tuple[int, float | str]:
    if value is None or value != value:  # NaN has no place among the numbers
        return 0, 0
    return (2, value) if isinstance(value, str) else (1, value)


def _encode(column: pa.ChunkedArray) -> tuple[list[Plain], np.ndarray]:
    encoded = column.combine_chunks().dictionary_encode(null_encoding="encode")
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()

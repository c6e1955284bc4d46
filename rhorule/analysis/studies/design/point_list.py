"""Points that are listed one by one, and so need not fill a grid."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from rhorule.analysis.studies.design.grid import POINT_AXES, Cells, Grid
from rhorule.analysis.studies.design.points import MOST_POINTS
from rhorule.errors import InputError
from rhorule.model.parameters.identity import Plain


class PointList(Grid):
    """Some points of a grid, each once, numbered as they were first listed.

    Args:
        settings: Cells of the parameters other than the `POINT_AXES`.
        chosen: Each point's place among `settings`.
        games: For each of the `POINT_AXES`, every point's value.
    """

    def __init__(
        self, settings: Sequence[Cells], chosen: Iterable[int], games: Mapping[str, Sequence[Plain]]
    ) -> None:
        super().__init__(settings, games)
        places = [self.place_settings(settings)[list(chosen)]]
        places += [self.place_values(name, games[name]) for name in POINT_AXES]
        listed = np.array(places)
        self._listed = listed[:, np.sort(np.unique(listed, axis=1, return_index=True)[1])]
        self.size = self._listed.shape[1]

    def places(self, points: np.ndarray) -> Sequence[np.ndarray]:
        return list(self._listed[:, points])

    def numbers(self, places: Sequence[np.ndarray]) -> np.ndarray:
        keys = zip(*(axis.tolist() for axis in places), strict=True)
        return np.array([self._numbers[key] for key in keys], dtype=np.int64)

    def points_in(self, setting: int) -> np.ndarray:
        return self._members[setting]

    def with_settings(self, settings: Sequence[Cells]) -> PointList:
        return PointList(settings, *_columns(self))

    @cached_property
    def _numbers(self) -> dict[tuple[int, ...], int]:
        return {tuple(places): point for point, places in enumerate(self._listed.T.tolist())}

    @cached_property
    def _members(self) -> list[np.ndarray]:
        ends = np.cumsum(np.bincount(self._listed[0], minlength=len(self.settings)))
        return np.split(np.argsort(self._listed[0], kind="stable"), ends[:-1])


def joined(first: Grid, second: Grid) -> Grid:
    """The points of both: the first itself if it has them all, or else a list."""
    if first.covers(second):
        return first
    if max(first.size, second.size) <= MOST_POINTS:
        (chosen, games), (more, more_games) = _columns(first), _columns(second)
        both = PointList(
            [*first.settings, *second.settings],
            [*chosen, *(place + len(first.settings) for place in more)],
            {name: games[name] + more_games[name] for name in POINT_AXES},
        )
        if both.size <= MOST_POINTS:
            return both
    raise InputError(f"a folder lists at most {MOST_POINTS:,} points; use another for these")


def _columns(grid: Grid) -> tuple[list[int], dict[str, list[Plain]]]:
    settings, *games = (axis.tolist() for axis in grid.places(np.arange(grid.size)))
    axes = zip(POINT_AXES, games, strict=True)
    return settings, {name: [grid.games[name][k] for k in places] for name, places in axes}

"""The way from a folder's cells back to parameters, with only the objects that a study was given.

No code that a folder names is loaded, so a point whose code the study lacks is out of reach.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from rhorule.analysis.studies.design.axes import NETWORKS, OPTIONAL_CODE
from rhorule.analysis.studies.design.grid import POINT_AXES, Cells, Grid, as_text, setting_key
from rhorule.analysis.studies.design.settings import Fingerprints, optional_values, setting_cells
from rhorule.analysis.studies.design.study import Study
from rhorule.analysis.studies.rows import names_code
from rhorule.errors import InputError
from rhorule.model.parameters import OPTIONAL, SPECS, Parameters
from rhorule.model.parameters.identity import Plain


class StoredPoints:
    """The points of a folder's `grid`, of which the study may list only some."""

    def __init__(self, grid: Grid, fingerprints: Fingerprints, study: Study) -> None:
        self._grid, self._fingerprints, self._study = grid, fingerprints, study
        given = study.design.grid
        self._values: dict[str, dict[Plain, Any]] = {
            "rho": dict(zip(given.games["rho"], study.games["rho"], strict=True))
        }
        for cells, point in zip(given.settings, study.settings, strict=True):
            for name, value in point.as_keywords().items():
                if isinstance(cells.get(name), str):
                    self._values.setdefault(name, {})[cells[name]] = value

    def code(self, cells: Cells) -> tuple[str, ...]:
        """The cells of a setting that name users' code."""
        return tuple(f"{name}={x!r}" for name, x in cells.items() if self._is_code(name, x))

    def has(self, name: str, cell: Plain) -> bool:
        """Whether the cell is its own value, or names something that the study was given."""
        known = self._values.get(name, {})
        if not isinstance(cell, str) or cell in known:
            return True
        if name in SPECS or name in OPTIONAL_CODE:
            return cell in (SPECS | OPTIONAL)[name].choices or name == "x0"
        return "#" not in cell and all(isinstance(value, str) for value in known.values())

    def point(self, number: int) -> tuple[Parameters, str] | None:
        """A point's parameters and the engine that the study would give it, if it has them all."""
        place, *games = (int(axis[0]) for axis in self._grid.places(np.array([number])))
        cells, given = self._grid.settings[place], self._study.design.grid.settings
        key = setting_key(cells)
        nearest = min(range(len(given)), key=lambda k: len(key ^ setting_key(given[k])))
        point = self._study.settings[nearest]
        wanted = dict.fromkeys(optional_values(point)) | dict(cells)
        changes = {k: x for k, x in wanted.items() if as_text(x) != as_text(given[nearest].get(k))}
        try:
            point = point.replace(**self._resolved(changes))
            # A model class is passed only what was stated, so defaults are left unsaid.
            game = {
                name: cell
                for name, k in zip(POINT_AXES, games, strict=True)
                if name == "rho" or not point.game_function
                if isinstance(cell := self._grid.games[name][k], str)
                or name in self._study.stated[nearest]
                or not np.array_equal(cell, getattr(point, name))  # type: ignore[arg-type]
            }
            point = point.replace(**self._resolved(game))
        except InputError:
            return None
        if setting_key(setting_cells(point, cells)) != key:
            return None
        return point, point.engine(None if point.model else self._study.engines[nearest])

    def _resolved(self, cells: Cells) -> dict[str, Any]:
        return {name: self._values.get(name, {}).get(cell, cell) for name, cell in cells.items()}

    def _is_code(self, name: str, cell: Plain) -> bool:
        # `names_code` would take the name of a network file that is gone for a function's.
        if name in NETWORKS:
            content = self._fingerprints.get(name, {}).get(str(cell), "graph#")
            return not str(content).startswith("graph#")
        return names_code(name, cell)

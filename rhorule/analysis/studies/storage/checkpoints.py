"""The states of a folder's unfinished runs, from which they carry on."""

from __future__ import annotations

import hashlib
import logging
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from rhorule.analysis.files.atomic import replacing
from rhorule.analysis.studies.design.grid import POINT_AXES, setting_key
from rhorule.analysis.studies.design.settings import REPORTERS, parameter_of
from rhorule.analysis.studies.design.study import Study

FOLDER = "_checkpoints"

logger = logging.getLogger("rhorule")


class Checkpoints:
    """A file for each run, by the run's number in a study. Worker processes get a copy.

    A file is named after all that decides its run, so a study that has grown finds it, and one
    whose code has been mended does not.
    """

    def __init__(self, folder: Path, study: Study, mark: str) -> None:
        self._folder, self._study, self._mark = folder.absolute() / FOLDER, study, mark
        self._warned = False

    def load(self, run: int) -> bytes | None:
        with suppress(OSError):
            return self._path(run).read_bytes() if self._folder.is_dir() else None
        return None

    def save(self, run: int, content: bytes) -> None:
        """A failure stops nothing: the run's result is far smaller, and may still fit."""
        try:
            self._folder.mkdir(exist_ok=True)
            with replacing(self._path(run)) as draft:
                draft.write_bytes(content)
        except OSError as error:
            if not self._warned:
                logger.warning(
                    "cannot save a checkpoint in %s: %s; the run goes on, but would lose more work"
                    " if it were stopped",
                    self._folder,
                    error.strerror,
                )
            self._warned = True

    def remove(self, runs: Iterable[int]) -> None:
        if self._folder.is_dir():
            for run in runs:
                with suppress(OSError):
                    self._path(run).unlink()

    def remove_all(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)

    def _path(self, run: int) -> Path:
        grid = self._study.design.grid
        point, realization = divmod(run, self._study.design.realizations)
        setting, *places = (int(axis[0]) for axis in grid.places(np.array([point])))
        cells = grid.settings[setting]
        game = [str(grid.games[name][k]) for name, k in zip(POINT_AXES, places, strict=True)]
        contents = sorted(
            str(known[cell])
            for key, known in self._study.fingerprints.items()
            if (cell := str(cells.get(parameter_of(key)))) in known
        )
        contents += sorted(map(str, self._study.fingerprints.get(REPORTERS, {}).items()))
        words = repr((self._mark, sorted(setting_key(cells)), game, contents, realization))
        return self._folder / f"{hashlib.sha256(words.encode()).hexdigest()[:24]}.checkpoint"

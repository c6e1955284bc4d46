"""The folder that keeps the tallies of `fixation`, as one small JSON file."""

from __future__ import annotations

import hashlib
import json
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rhorule import __version__
from rhorule.analysis.files.atomic import replacing
from rhorule.analysis.fixation.ledger import Ledger, Span, with_span
from rhorule.analysis.studies.design.grid import POINT_AXES, Grid, setting_key
from rhorule.analysis.studies.design.settings import Fingerprints, parameter_of
from rhorule.analysis.studies.design.study import Study
from rhorule.analysis.studies.storage import manifest
from rhorule.analysis.studies.storage.writer import lock
from rhorule.errors import InputError
from rhorule.model.runs.fixation import Tally

# A sweep refuses a folder with a file whose name does not begin with _ or a dot.
NAME = "fixation.json"
FORMAT = 1
SAVE_SECONDS = 2.0
Key = frozenset[tuple[str, str | None]]  # A point's cells as text, but for the defaults.


class Folder:
    """The stored runs of any points. `study` is the one given, with the folder's seed."""

    def __init__(self, folder: Path, study: Study) -> None:
        self._path, self.study = folder / NAME, study
        self._keys = _keys(study.design.grid)
        self._ledgers: dict[Key, Ledger] = {}
        self._fingerprints: Fingerprints = {}
        self._is_saved, self._due = False, 0.0
        if self._path.exists():
            self._carry_on(self._read())
        for name, known in study.fingerprints.items():
            self._fingerprints[name] = self._fingerprints.get(name, {}) | known

    def ledgers(self, runs: int) -> list[Ledger]:
        """What each of the study's points has of its first runs. A tally cannot be divided."""
        stored = (self._ledgers.get(key, ()) for key in self._keys)
        return [tuple(span for span in ledger if span.stop <= runs) for ledger in stored]

    def record(self, point: int, span: Span) -> None:
        key, self._is_saved = self._keys[point], False
        self._ledgers[key] = with_span(self._ledgers.get(key, ()), span)

    def save_if_due(self) -> None:
        if time.monotonic() >= self._due:
            self.save()

    def save(self) -> None:
        if self._is_saved:
            return
        began, design = time.monotonic(), self.study.design
        content = {
            "format_version": FORMAT,
            "package_version": __version__,
            "seed": design.seed,
            "generations": design.generations,
            "fingerprints": self._fingerprints,
            "span": ["start", "stop", *Tally._fields],
            "points": [
                {"cells": dict(sorted(key)), "spans": [[*x[:2], *x.tally] for x in ledger]}
                for key, ledger in self._ledgers.items()
            ],
        }
        with replacing(self._path) as draft:
            draft.write_text(json.dumps(content | {"sha256": _digest(content)}) + "\n", "ascii")
        # Even with very many points, saving takes only a small share of the time.
        self._is_saved, self._due = True, began + max(SAVE_SECONDS, 20 * (time.monotonic() - began))

    def _read(self) -> dict[str, Any]:
        """The file's content, whose checksum vouches for its form as well as its numbers."""
        cause = "is damaged or was edited; restore it from a copy, or use another folder"
        with suppress(ValueError, LookupError, TypeError, RecursionError):
            content = json.loads(self._path.read_bytes())
            if (number := content["format_version"]) > FORMAT:
                cause = f"has format version {number}, which this rhorule cannot read; upgrade it"
            elif content.pop("sha256") == _digest(content):
                return content
        raise InputError(f"{self._path} {cause}")

    def _carry_on(self, content: dict[str, Any]) -> None:
        study = self.study
        if not study.seeded:
            self.study = study = replace(study, design=replace(study.design, seed=content["seed"]))
        self._fingerprints = content["fingerprints"]
        for point in content["points"]:
            spans = (Span(start, stop, Tally(*rest)) for start, stop, *rest in point["spans"])
            self._ledgers[frozenset(point["cells"].items())] = tuple(spans)
        if difference := self._difference(content):
            raise InputError(
                f"{self._path.parent} holds a different study: {difference}; use another folder"
            )
        self._is_saved = all(key in self._ledgers for key in self._keys)

    def _difference(self, content: dict[str, Any]) -> str:
        """Why the stored runs cannot be mixed with the study's, in words."""
        for name in ("seed", "generations") if self._ledgers else ():
            if content[name] != (ours := getattr(self.study.design, name)):
                return f"it has {name}={content[name]}, not {ours}"
        # Code that failed before it gave a result may be mended and tried in the same folder.
        with_runs = set().union(*self._ledgers)
        for key, known in self.study.fingerprints.items():
            name, before = parameter_of(key), self._fingerprints.get(key, {})
            for cell, now in known.items():
                if before.get(cell, now) != now and (name, cell) in with_runs:
                    return f"{name}={cell!r} has changed since its runs were made"
        return ""


@contextmanager
def keeping(path: Path, study: Study) -> Iterator[Folder]:
    """Sole use of the folder. However the block ends, what has finished is saved."""
    _check_usable(path)
    path.mkdir(parents=True, exist_ok=True)
    with lock(path):
        for draft in path.glob(f".{NAME}*.tmp"):
            with suppress(OSError):
                draft.unlink()  # A writer that was killed has left this draft behind.
        folder = Folder(path, study)
        folder.save()
        try:
            yield folder
        except KeyboardInterrupt as interrupt:
            interrupt.add_note(f"the finished runs are in {path}; repeat this to carry on")
            raise
        finally:
            folder.save()


def _check_usable(path: Path) -> None:
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file; fixation needs a new or empty folder")
    if (path / manifest.NAME).exists():
        raise InputError(f"{path} holds a sweep; give fixation a folder of its own")
    if path.is_dir() and not (path / NAME).exists():
        for name in sorted(file.name for file in path.iterdir() if file.name[0] not in "._"):
            raise InputError(f"{path} holds {name} but no {NAME}; use a new or empty folder")


def _keys(grid: Grid) -> list[Key]:
    settings = [setting_key(cells) for cells in grid.settings]
    return [
        settings[setting]
        | setting_key({x: grid.games[x][k] for x, k in zip(POINT_AXES, places, strict=True)})
        for setting, *places in np.transpose(grid.places(np.arange(grid.size))).tolist()
    ]


def _digest(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()

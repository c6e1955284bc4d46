"""The manifest: which study a folder holds, and whether another may carry it on."""

from __future__ import annotations

import json
import secrets
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from rhorule import __version__
from rhorule.analysis.files.atomic import replacing
from rhorule.analysis.studies.design.grid import Cells, Grid
from rhorule.analysis.studies.design.study import IN_FULL, Fingerprints, Study
from rhorule.analysis.studies.results import Design, Results
from rhorule.analysis.studies.storage import parts
from rhorule.errors import InputError
from rhorule.model import checks
from rhorule.model.parameters import check_length

NAME = "_manifest.json"  # Parquet readers pass over names that begin with _ or .
FORMAT = 1


@dataclass(frozen=True)
class Manifest:
    id: str
    design: Design
    fingerprints: Fingerprints
    version: str = __version__


def begin(study: Study) -> Manifest:
    return Manifest(secrets.token_hex(8), study.design, study.fingerprints)


def read(folder: Path) -> Manifest:
    path = folder / NAME
    if not path.is_file():
        check_not_orphaned(folder)
        cause = f"it has no {NAME}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder} is not a stored study: {cause}; give a sweep's output folder")
    try:
        content = json.loads(path.read_bytes())
        if checks.whole("format_version", content["format_version"]) == FORMAT:
            return _parse(content)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        cause = f"no {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(
            f"{path} is damaged ({cause}); restore it from a copy, or read the runs with"
            " pandas.read_parquet"
        ) from error
    raise InputError(
        f"{folder} has format version {content['format_version']} and rhorule {__version__} reads"
        f" version {FORMAT}; upgrade rhorule"
    )


def check_not_orphaned(folder: Path) -> None:
    """Refuse a folder that has parts and no manifest, and say how to rescue its runs."""
    if folder.is_dir() and not (folder / NAME).is_file() and parts.find(folder):
        raise InputError(
            f"{folder} has runs but no {NAME}; restore that from a copy, or get the rows with"
            f" pandas.read_parquet({str(folder)!r}) and give a new sweep another folder"
        )


def _parse(content: dict[str, Any]) -> Manifest:
    study = content["study"]
    settings = [study["fixed"] | cells for cells in study["settings"]]
    for values in [settings, *study["games"].values()]:
        if not (values and isinstance(values, list)):
            raise ValueError("an axis has no values")
    grid = Grid(settings, study["games"])
    for name in grid.columns:
        if any(isinstance(value, list | dict) for value in grid.values(name)):
            raise ValueError(f"{name} is not a plain value")
    design = Design(
        grid,
        checks.whole("realizations", study["realizations"]),
        *check_length(study["generations"], study["window"]),
        checks.whole("seed", content["seed"], low=0, high=2**63 - 1),
    )
    fingerprints = {name: dict(known) for name, known in study["fingerprints"].items()}
    return Manifest(str(content["id"]), design, fingerprints, str(content["package_version"]))


def write(folder: Path, manifest: Manifest) -> None:
    """Store the manifest, unless the folder has just this one."""
    design, grid = manifest.design, manifest.design.grid
    fixed = {
        name: grid.values(name)[0]
        for name in grid.setting_columns
        if len(set(grid.values(name))) == 1
    }
    study = {
        "realizations": design.realizations,
        "generations": design.generations,
        "window": design.window,
        "games": grid.games,
        "fixed": fixed,
        "settings": [{k: x for k, x in cells.items() if k not in fixed} for cells in grid.settings],
        "fingerprints": manifest.fingerprints,
    }
    content = {
        "format_version": FORMAT,
        "package_version": manifest.version,
        "id": manifest.id,
        "seed": design.seed,
        "study": study,
    }
    path = folder / NAME
    if not path.exists() or json.loads(path.read_bytes()) != content:
        with replacing(path) as draft:
            draft.write_text(json.dumps(content, indent=1) + "\n", encoding="ascii")


def carry_on(folder: Path, stored: Manifest, study: Study) -> tuple[Manifest, Study]:
    """The manifest that covers both, and the study with the stored seed and labels.

    The study may be the stored one, a larger one or a part of it. Any other is refused.
    """

    def refusal(difference: str) -> InputError:
        return InputError(f"{folder} holds a different study: {difference}; use another folder")

    if not study.seeded:
        study = replace(study, design=replace(study.design, seed=stored.design.seed))
    for name in ("seed", "generations", "window"):
        theirs, ours = getattr(stored.design, name), getattr(study.design, name)
        if theirs != ours:
            raise refusal(f"it has {name}={theirs}, not {ours}")
    study = study.renamed(_moved(stored.fingerprints, study.fingerprints))
    for key, known in study.fingerprints.items():
        name = key.removesuffix(IN_FULL)
        for cell, content in known.items():
            if stored.fingerprints.get(key, {}).get(cell, content) != content and any(
                cells.get(name) == cell for cells in _settings_with_runs(folder, stored)
            ):
                raise refusal(f"{name}={cell!r} has changed since its runs were made")

    dropped = study.design.grid.lacks(stored.design.grid)
    added = stored.design.grid.lacks(study.design.grid)
    if dropped and added:
        raise refusal(
            f"it has {_show(dropped)} and not {_show(added)} (to add values, list the stored"
            " ones too)"
        )
    design = replace(
        stored.design if dropped else study.design,
        realizations=max(stored.design.realizations, study.design.realizations),
    )
    fingerprints = stored.fingerprints | {
        name: stored.fingerprints.get(name, {}) | known
        for name, known in study.fingerprints.items()
    }
    return replace(stored, design=design, fingerprints=fingerprints), study


def _settings_with_runs(folder: Path, stored: Manifest) -> list[Cells]:
    """Code that failed before it gave a result may be mended and tried in the same folder."""
    results, settings = Results(stored.design), stored.design.grid.settings
    for part in parts.find(folder):
        parts.read(part, stored.id, results)
    started = np.flatnonzero(results.done.reshape(len(settings), -1).any(axis=1))
    return [settings[place] for place in started]


def _moved(stored: Fingerprints, given: Fingerprints) -> dict[str, dict[Any, str]]:
    """The stored labels of networks and code that have the same content in a new place."""
    names: dict[str, dict[Any, str]] = {}
    for name, known in given.items():
        before = stored.get(name, {})
        unused = {content: cell for cell, content in before.items() if cell not in known}
        for cell, content in known.items():
            if cell not in before and content in unused:
                names.setdefault(name, {})[cell] = unused.pop(content)
    return names


def _show(cells: Cells) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in cells.items())

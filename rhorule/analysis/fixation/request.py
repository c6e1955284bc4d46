"""What `fixation` is asked for, checked in full before any run starts."""

from __future__ import annotations

import os
import tomllib
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from rhorule.analysis.studies.design.axes import MEASURES, OPTIONS
from rhorule.analysis.studies.design.points import Points, as_points, holds_points
from rhorule.analysis.studies.design.study import Study, make_study
from rhorule.analysis.studies.design.study_file import (
    MOST_BYTES,
    read_points,
    read_study,
    take_points,
)
from rhorule.errors import InputError
from rhorule.model.parameters import checks
from rhorule.model.runs.fixation import check_ends
from rhorule.text import read_text

RUNS, MOST_RUNS = 10_000, 10**12
# These follow the parameters in the table.
COLUMNS = (
    *("runs", "probability", "sem", "ci_low", "ci_high", "updates", "unfinished"),
    *("start_share", "generations", "seed"),
)
_STARTS = ("initial", "x0")


class Request(NamedTuple):
    """A study whose design has one realization, and the runs a point; None for exact results."""

    study: Study
    runs: int | None


def make_request(
    parameters: Any, flags: Mapping[str, Any], arguments: Mapping[str, Any], exact: Any
) -> Request:
    """Check the parameters, and the arguments of `fixation`, which are None if not given.

    `flags` replace the entries of a study file.
    """
    given = {name: value for name, value in arguments.items() if value is not None}
    if isinstance(parameters, str | os.PathLike):
        entries, points = _look_into(Path(parameters).expanduser())
        stated = {name: entries.pop(name) for name in OPTIONS if name in entries}
    else:
        is_grid, stated = isinstance(parameters, Mapping), {}
        entries = dict(parameters) if is_grid else {}
        points = take_points(entries) if is_grid else as_points(parameters)
    names = {*entries, *flags, *(points.names if points else ())}
    _check_names(names - set(OPTIONS))
    if checks.flag("exact", exact):
        for name in given | stated:
            raise InputError(f"exact results need no runs, so leave out {name}", name)
    if "window" in names | stated.keys():
        raise InputError("fixation averages over no window; leave it out", "window")
    counted = "realizations" if "realizations" in stated and "runs" not in given else "runs"
    runs = checks.whole(counted, (stated | given).get(counted, RUNS), high=MOST_RUNS)

    more = {**flags, **_default_start({*entries, *flags}, points)}
    options = {name: given[name] for name in OPTIONS if name in given} | {"realizations": 1}
    if isinstance(parameters, str | os.PathLike):
        study = read_study(parameters, more, options)
    else:
        study = make_study(entries | more, points=points, **options)
    own = {name for point in study.settings for name in point.own}
    _check_names(own)
    for name in names.intersection(MEASURES) - own:
        raise InputError(f"fixation measures nothing along the way; leave out {name}", name)
    for point in study.settings:
        check_ends(point)
    return Request(study, None if exact else runs)


def _look_into(path: Path) -> tuple[dict[str, Any], Points | None]:
    """The entries that a study file states, and its points, before any default is filled in."""
    if holds_points(path):
        return {}, read_points(path)
    entries: dict[str, Any] = {}
    # `read_study` names any fault and its line later, and knows whether `points` is a user's own.
    with suppress(ValueError, TypeError, RecursionError):
        content = tomllib.loads(read_text(path, "study file", MOST_BYTES))
        entries = {**content.pop("parameters", {}), **content}
        if "points" in entries:
            return entries, take_points({"points": entries["points"]}, path.parent)
    return entries, None


def _check_names(names: Collection[str]) -> None:
    for name in (name for name in COLUMNS if name in names):
        cause = f"{name!r} is a column of fixation's table; rename any parameter of that name"
        if name == "runs":
            cause += ", and give runs as an argument, or as realizations in a study file"
        raise InputError(cause, name)


def _default_start(names: set[str], points: Points | None) -> dict[str, str]:
    """A single mutant, unless the study gives its own start."""
    if not names.isdisjoint(_STARTS):
        return {}
    if not points or set(points.names).isdisjoint(_STARTS):
        return {"initial": checks.SINGLE_MUTANT}
    for number, row in enumerate(points.rows):
        if row.keys().isdisjoint(_STARTS):
            cause = "other points have their own start; give this one x0 or initial='single-mutant'"
            raise points.locate(number, InputError(cause, "initial"))
    return {}

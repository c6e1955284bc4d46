"""Studies written as TOML files, or as CSV files of points."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any

from rhorule.analysis.studies.design.axes import (
    MAY_BE_CODE,
    MEASURES,
    NETWORKS,
    OPTIONAL_CODE,
    OPTIONS,
    axis_from_text,
    file_axis_from_text,
    is_function,
    measure_from_text,
    options_by_network,
    user_parameters_in,
    with_file_options,
)
from rhorule.analysis.studies.design.points import Points, as_points, holds_points, read_csv
from rhorule.analysis.studies.design.study import Study, make_study
from rhorule.errors import InputError, suggest
from rhorule.model.networks.families import FAMILIES
from rhorule.model.networks.file_options import FILE_OPTIONS
from rhorule.model.parameters import OPTIONAL, SPECS
from rhorule.text import read_text

MOST_BYTES = 10 * 10**6
_TABLE = "parameters"
_IMITATION = NETWORKS[1]


def read_study(
    file: str | os.PathLike | None, parameters: Mapping[str, Any], options: Mapping[str, Any]
) -> Study:
    """The study in a TOML file or a CSV of points, with some parameters and options replaced.

    A parameter such as `--columns` or `--report` holds the texts of a flag. That is an option of a
    network file or of the study, unless the study's code has a parameter of that name.
    """
    path = None if file is None else Path(file).expanduser()
    if path is None or holds_points(path):
        points = read_points(path, parameters) if path else None
        return _compose(dict(parameters), dict(options), points)
    text = read_text(path, "study file", MOST_BYTES)
    try:
        content = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}{_hint(text, str(error))}") from None
    try:
        entries = _flatten(content)
        stated = {name: entries.pop(name) for name in OPTIONS if name in entries}
        # NumPy would take a list for one seed, although it looks like an axis.
        if isinstance(stated.get("seed"), list):
            raise InputError("seed is a list; give one seed, and more realizations", "seed")
        folder = path.parent
        entries |= {k: _beside(folder, k, x) for k, x in entries.items() if k != _IMITATION}
        points = take_points(entries, folder, parameters)
        if _IMITATION in entries and not _owns_imitation(entries | dict(parameters), points):
            entries[_IMITATION] = _beside(folder, _IMITATION, entries[_IMITATION])
        return _compose(entries | dict(parameters), stated | dict(options), points)
    except InputError as error:
        name = "report" if error.parameter == "model_reporters" else error.parameter
        if name in parameters or f"--{name}" in parameters or error.parameter in options:
            raise
        raise type(error)(f"{path}{_line_of(name, text)}: {error}", error.parameter) from None


def take_points(
    entries: dict[str, Any], folder: Path = Path(), beside: Mapping[str, Any] | None = None
) -> Points | None:
    """Remove a study's entry `points`, a list or a file's name, unless it is an own parameter."""
    if "points" not in entries:
        return None
    entries |= {name: list(x) for name, x in entries.items() if isinstance(x, Iterator)}
    others = entries | dict(beside or {})
    if "points" in user_parameters_in({k: x for k, x in others.items() if k != _IMITATION}):
        return None
    given = entries.pop("points")
    if isinstance(given, str | os.PathLike):
        return read_points(folder / os.path.expanduser(given), others)
    return _placed(folder, as_points(given), others)


def read_points(path: Path, entries: Mapping[str, Any] | None = None) -> Points:
    return _placed(path.parent, read_csv(path), entries or {})


def _owns_imitation(entries: Mapping[str, Any], points: Points | None) -> bool:
    """Whether `imitation_network` is a parameter of the user's code, and so is left as written."""
    columns = {name: points.column(name) for name in points.names} if points else {}
    code = {name: x for name, x in (columns | dict(entries)).items() if name != _IMITATION}
    return _IMITATION in user_parameters_in(code)


def _placed(folder: Path, points: Points, entries: Mapping[str, Any]) -> Points:
    """The points, with the files that they name taken relative to a folder."""
    for name in filter(points.names.__contains__, MAY_BE_CODE):
        if name == _IMITATION and _owns_imitation(entries, points):
            continue
        placed = cache(partial(_beside, folder, name))
        for row in points.rows:
            if isinstance(row.get(name), str):
                row[name] = placed(row[name])
    return points


def _flatten(content: dict[str, Any]) -> dict[str, Any]:
    """The top level and [parameters] as one: a key means the same in either."""
    inner = content.pop(_TABLE, {})
    if not isinstance(inner, dict):
        raise InputError(f"{_TABLE} must be a table, headed [{_TABLE}]", _TABLE)
    for name in content.keys() & inner.keys():
        raise InputError(f"{name} is given twice; remove one", name)
    entries = content | inner
    if not entries:
        raise InputError("the file is empty; a study has lines such as rho = [0, 0.3, 1]")
    has_code = entries.keys() & {"points", *OPTIONAL_CODE} or any(
        re.search(r"[^:]:\w", str(entries.get(name))) for name in MAY_BE_CODE
    )
    keys = [*SPECS, *OPTIONAL, *OPTIONS, *MEASURES, *FILE_OPTIONS, "points"]
    for name, value in entries.items():
        if name in ("workers", "out", "scheduler"):
            raise InputError(f"{name} is not part of a study; give it as --{name}", name)
        if name == "model_reporters":
            raise InputError('in a study file, write report = ["clusters"] or [report]', name)
        if name not in keys and (isinstance(value, dict) or not has_code):
            hint = suggest(name, [*keys, _TABLE])
            raise InputError(f"{name!r} is not a key of a study; {hint}", name)
    return entries


def _compose(entries: dict[str, Any], options: dict[str, Any], points: Points | None) -> Study:
    """The study, with what it measures and the options of network files taken from the entries."""
    given = [n for n in (*FILE_OPTIONS, *MEASURES) if n in entries or f"--{n}" in entries]
    columns = {name: points.column(name) for name in points.names} if points and given else {}
    own = user_parameters_in(columns | entries) if given else set()
    readings = {}
    for name in given:
        flag = entries.pop(f"--{name}", None)
        if name in own:
            entries |= {name: axis_from_text(name, flag[-1])} if flag else {}
        elif name in MEASURES:
            value = entries.pop(name, None)
            option = "model_reporters" if name == "report" else name
            options.setdefault(option, measure_from_text(name, flag) if flag else value)
        else:
            value = entries.pop(name, None)
            value = file_axis_from_text(name, flag[-1]) if flag else value
            readings[name] = [value] if name == "columns" and _is_pair(value) else _as_list(value)
    for name, of_file in options_by_network(readings).items():
        entries[name] = with_file_options(_as_list(entries.get(name)), of_file)
    return make_study(entries, points=points, **options)


def _is_pair(columns: Any) -> bool:
    """Whether this is [2, 3], and not a list of choices such as [[2, 3], "4,5"]."""
    return not any(isinstance(item, list) or "," in str(item) for item in _as_list(columns))


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _beside(folder: Path, name: str, value: Any) -> Any:
    """The value, with any file that it names taken relative to the study file."""
    if isinstance(value, list):
        return [_beside(folder, name, item) for item in value]
    if isinstance(value, dict) and name == "player":
        return {_beside(folder, name, kind): share for kind, share in value.items()}
    if isinstance(value, dict) and name == "report":
        return {column: _beside(folder, name, reporter) for column, reporter in value.items()}
    if not isinstance(value, str):
        return value
    is_code = name in (*MAY_BE_CODE, "report") and ".py:" in value
    if is_code:
        return str(folder / os.path.expanduser(value))
    if name in NETWORKS and value not in FAMILIES and not is_function(value):
        file, mark, options = value.partition("::")
        if "." in file or mark or (folder / file).exists():
            return str(folder / os.path.expanduser(file)) + mark + options
    return value


def _line_of(name: str | None, text: str) -> str:
    key = rf"""^[ \t]*\[*[ \t]*({_TABLE}\.)?["']?{re.escape(name or "")}["']?[ \t]*[=\].]"""
    found = re.search(key, text, re.MULTILINE) if name else None
    return f", line {len(text[: found.end()].splitlines())}" if found else ""


def _hint(text: str, error: str) -> str:
    """The likely way out of a syntax error."""
    place = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    if "\\" in line:
        return "; write paths with / or in 'single quotes'"
    if re.search("[“”‘’−]", line):
        return "; use plain quotes and a plain minus sign"
    if "=" in line and "overwrite" not in error:
        return '; words and ranges need quotes ("0:1:11"), and lists need brackets ([0, 0.5])'
    return ""

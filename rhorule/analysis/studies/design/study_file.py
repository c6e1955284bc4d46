"""Studies written as TOML files."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rhorule.analysis.studies.design.axes import (
    CODE,
    OPTIONS,
    axis_from_text,
    file_axis_from_text,
    names_of_own_code,
    with_file_options,
)
from rhorule.analysis.studies.design.study import Study, make_study
from rhorule.errors import InputError, suggest
from rhorule.model.networks.families import FAMILIES
from rhorule.model.networks.source import FILE_OPTIONS
from rhorule.model.parameters import SPECS
from rhorule.text import decode

MOST_BYTES = 10 * 10**6
_TABLE = "parameters"


def read_study(
    file: str | os.PathLike, parameters: Mapping[str, Any], options: Mapping[str, Any]
) -> Study:
    """The study in a file, with some of its parameters and options replaced.

    A parameter such as `--columns` holds the text of a flag that is a network file's option,
    unless the study's rule or player has a parameter of that name.
    """
    path = Path(file).expanduser()
    text = _read_text(path)
    try:
        content = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}{_hint(text, str(error))}") from None
    try:
        entries = _flatten(content)
        stated = {name: entries.pop(name) for name in OPTIONS if name in entries}
        if isinstance(stated.get("seed"), list):  # which NumPy would take for one seed
            raise InputError("seed is a list; give one seed, and more realizations", "seed")
        entries = {name: _beside(path.parent, name, value) for name, value in entries.items()}
        return make_study(_compose(entries | dict(parameters)), **(stated | dict(options)))
    except InputError as error:
        name = error.parameter
        if name in parameters or f"--{name}" in parameters or name in options:
            raise
        raise type(error)(f"{path}{_line_of(name, text)}: {error}", name) from None


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the study file {path}: {error.strerror}") from None
    if len(content) > MOST_BYTES:
        raise InputError(f"{path} is too large for a study file; the limit is {MOST_BYTES:,} bytes")
    text = decode(content, str(path)).replace("\N{NO-BREAK SPACE}", " ")  # pasted from a web page
    return re.sub(r"\r\n?", "\n", text)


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
    has_code = any(":" in str(entries.get(name)) for name in CODE)
    for name, value in entries.items():
        if name in ("workers", "out", "scheduler"):
            raise InputError(f"{name} is not part of a study; give it as --{name}", name)
        if name not in (*SPECS, *OPTIONS, *FILE_OPTIONS) and (
            isinstance(value, dict) or not has_code
        ):
            hint = suggest(name, [*SPECS, *OPTIONS, *FILE_OPTIONS, _TABLE])
            raise InputError(f"{name!r} is not a key of a study; {hint}", name)
    return entries


def _compose(entries: dict[str, Any]) -> dict[str, Any]:
    """The entries, with the options of network files moved into the files' names."""
    given = [name for name in FILE_OPTIONS if name in entries or f"--{name}" in entries]
    own = names_of_own_code(entries) if given else set()
    options = {}
    for name in given:
        if flag := entries.pop(f"--{name}", None):
            entries[name] = (axis_from_text if name in own else file_axis_from_text)(name, *flag)
        if name not in own:
            value = entries.pop(name)
            options[name] = [value] if name == "columns" and _is_pair(value) else _as_list(value)
    if options:
        entries["network"] = with_file_options(_as_list(entries.get("network")), options)
    return entries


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
    if not isinstance(value, str):
        return value
    is_code = name in CODE and ".py:" in value
    if is_code:
        return str(folder / os.path.expanduser(value))
    if name == "network" and value not in FAMILIES:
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

"""The files that a command is to write, checked at the start so that no long run is lost."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from rhorule.analysis.files.atomic import check_writable
from rhorule.analysis.studies.design.axes import NETWORKS
from rhorule.errors import InputError
from rhorule.model.networks.file_options import split_source
from rhorule.model.parameters import Parameters


def output_file(text: str, *suffixes: str) -> Path:
    path = Path(os.path.expanduser(text))
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(f"cannot write {text}: its name must end in {' or '.join(suffixes)}")
    check_writable(path)
    return path


def beside(folder: str | None, text: str, *suffixes: str) -> Path:
    """A file to write, which must not spoil the study's folder for Parquet readers."""
    path = Path(os.path.expanduser(text))
    inside = folder and _real(path).is_relative_to(_real(folder))
    if inside and not path.name.startswith(("_", ".")):
        raise InputError(
            f"cannot write {text}: pandas and R would take it for one of the study's Parquet"
            f" files; put it outside {folder}, or begin its name with _"
        )
    return output_file(text, *suffixes)


def check_distinct(files: Mapping[str, Path], points: Iterable[Parameters] = ()) -> None:
    """Refuse files, given by flag, that would replace each other or one of the points' networks."""
    sources = {
        getattr(getattr(point, name), "source", None): name.replace("_", "-")
        for point in points
        for name in NETWORKS
    }
    flags = {_real(split_source(source)[0]): flag for source, flag in sources.items() if source}
    for flag, path in files.items():
        other = flags.setdefault(_real(path), flag)
        # Several outputs may go to one pipe, but not to one file.
        if other != flag and (path.is_file() or not path.exists()):
            name = "the study" if flag == "study" else f"--{flag}"
            raise InputError(f"--{other} and {name} name the same file; give each its own")


def _real(path: str | Path) -> Path:
    return Path(os.path.realpath(os.path.expanduser(path)))

"""Saying where a user's code failed. The exception keeps its type, and gains notes."""

from __future__ import annotations

import os
import traceback
from pathlib import Path

from rhorule.errors import InputError
from rhorule.model.parameters import SPECS, Parameters
from rhorule.model.parameters.identity import label
from rhorule.model.user_code.origins import PACKAGE, is_users_file

_LINE, _RUN = "at ", "in the run with seed"
_ALWAYS_STATED = ("S", "T", "rho")


def user_line(error: BaseException) -> traceback.FrameSummary | None:
    """The traceback's innermost frame outside rhorule and libraries, if it has one."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not _is_library(frame.filename)]
    # A user's code may be installed too. It is then the first package that is none of ours.
    installed = [
        frame
        for frame in frames
        if _package(frame.filename) not in (None, "rhorule", "mesa", "numba", "numpy", "networkx")
    ]
    return own[-1] if own else installed[0] if installed else None


def _is_library(file: str) -> bool:
    return (
        file.startswith((f"{PACKAGE}{os.sep}", "<class 'networkx"))
        or file.endswith((".pyx", ".pxi", ".pxd"))
        or not is_users_file(file)
    )


def _package(file: str) -> str | None:
    """The installed package that a file belongs to."""
    parts = Path(file).parts
    folders = [k for k, part in enumerate(parts[:-1]) if part in ("site-packages", "dist-packages")]
    return parts[folders[-1] + 1] if folders else None


def note_line(error: BaseException) -> None:
    if frame := user_line(error):
        source = f": {frame.line}" if frame.line else ""
        error.add_note(f"{_LINE}{frame.filename}, line {frame.lineno}, in {frame.name}{source}")


def note_run(error: BaseException, point: Parameters, seed: int) -> None:
    """Name the user's file and line, the seed, and the parameters that are not the defaults."""
    note_line(error)
    cells = {name: label(value) for name, value in point.as_keywords().items()}
    if point.game_function:
        cells = {name: cell for name, cell in cells.items() if name not in ("R", "S", "T", "P")}
    stated = [
        f"{name}={cell}"
        for name, cell in cells.items()
        if name not in SPECS or name in _ALWAYS_STATED or cell != SPECS[name].default
    ]
    error.add_note(f"{_RUN} {seed} and {', '.join(stated)}")


def names_a_line(error: BaseException) -> bool:
    return any(note.startswith(_LINE) for note in _notes(error))


def names_a_run(error: BaseException) -> bool:
    return any(note.startswith(_RUN) for note in _notes(error))


def explain(error: BaseException, cause: str | None = None, separator: str = "\n  ") -> str:
    """The cause, by default the exception's own words, and then its notes."""
    if cause is None:
        kind = [] if isinstance(error, InputError) else [type(error).__name__]
        cause = ": ".join(filter(None, [*kind, str(error)]))
    return separator.join([cause, *_notes(error)])


def _notes(error: BaseException) -> list[str]:
    return getattr(error, "__notes__", [])

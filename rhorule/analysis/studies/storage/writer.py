"""The one writer of a study's folder."""

from __future__ import annotations

import errno
import time
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

import numpy as np
from filelock import FileLock, SoftFileLock, Timeout

from rhorule.analysis.files.atomic import check_writable, rename
from rhorule.analysis.studies.design.study import Study
from rhorule.analysis.studies.results import Results
from rhorule.analysis.studies.storage import manifest, parts
from rhorule.errors import InputError

SAVE_SECONDS = 2.0
# The newest part is rewritten as it grows, up to these bounds on the work that it can cost.
PART_ROWS, PART_SECONDS = 100_000, 3600.0
_LOCK_SECONDS = 0.3  # time to clear a dead process's marker, and to try again
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


class _OpenPart:
    """The part that takes every run which no earlier one has."""

    def __init__(self, folder: Path, results: Results) -> None:
        self.path, self.earlier = parts.next_path(folder), results.done.copy()
        self.rows, self.opened = 0, time.monotonic()


class Writer:
    """Holds the folder's results, and saves those that are added to them.

    `study` is the one given, with the seed and labels that the folder had.
    """

    def __init__(self, folder: Path, study: Study) -> None:
        if (folder / manifest.NAME).exists():
            stored, study = manifest.carry_on(folder, manifest.read(folder), study)
        else:
            stored = manifest.begin(study)
        self.folder, self.study, self._id = folder, study, stored.id
        self.results = Results(stored.design)
        contents = {part: parts.read(part, stored.id, self.results) for part in parts.find(folder)}
        manifest.write(folder, stored)
        for part, content in contents.items():
            self._repair(part, content)
        self._part = _OpenPart(folder, self.results)
        self._due = 0.0
        if not self.results.done[self.results.runs_of(study.design)].all():
            check_writable(self._part.path)

    def save_if_due(self) -> None:
        if time.monotonic() >= self._due:
            self.save()

    def save(self) -> None:
        part = self._part
        runs = np.flatnonzero(self.results.done & ~part.earlier)
        if len(runs) == part.rows:
            return
        try:
            parts.write(part.path, self._id, self.results.rows(runs))
        except OSError as error:
            cause = f"{error.strerror} (stored runs are safe; mend this, and repeat the sweep)"
            raise OSError(error.errno, cause, error.filename) from None
        part.rows, self._due = len(runs), time.monotonic() + SAVE_SECONDS
        if part.rows >= PART_ROWS or time.monotonic() > part.opened + PART_SECONDS:
            self._part = _OpenPart(self.folder, self.results)

    def _repair(self, part: Path, content: parts.Content | None) -> None:
        if content is None:
            aside = part.with_name(f"_{part.name}.damaged")
            rename(part, aside)
            message = f"{part} is damaged; it is now {aside.name}, and its runs will be recomputed"
            warnings.warn(message, parts.StudyNotice, stacklevel=2)
        elif content.schema != self.results.rows(content.runs[:0]).schema:
            # Other readers take the columns of a whole folder from its first file.
            parts.write(part, self._id, self.results.rows(content.runs))


@contextmanager
def writing(folder: Path, study: Study) -> Iterator[Writer]:
    """Sole use of the folder. However the block ends, what has finished is saved."""
    _check_usable(folder)
    folder.mkdir(parents=True, exist_ok=True)
    with _lock(folder):
        for draft in [*folder.glob(".part-*.tmp"), *folder.glob(f".{manifest.NAME}*.tmp")]:
            with suppress(OSError):
                draft.unlink()  # a killed writer's
        writer = Writer(folder, study)
        try:
            yield writer
        except KeyboardInterrupt as interrupt:
            stored = f"{writer.results.done.sum():,} of {writer.results.design.runs:,} runs"
            interrupt.add_note(f"{stored} are in {folder}; repeat the sweep to carry on")
            raise
        finally:
            writer.save()


def _lock(folder: Path) -> AbstractContextManager:
    """The system's lock, which ends with its holder, or else a marker file, which may not."""
    try:
        try:
            return FileLock(folder / ".lock", timeout=_LOCK_SECONDS).acquire()
        except (NotImplementedError, OSError) as error:
            if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
                raise
        return SoftFileLock(folder / ".lock.held", timeout=_LOCK_SECONDS).acquire()
    except Timeout as error:
        raise InputError(
            f"another sweep is writing to {folder}; wait for it to end, or use another folder."
            f" If none is running on any machine, a killed one left its lock: delete"
            f" {error.lock_file}"
        ) from None


def _check_usable(folder: Path) -> None:
    manifest.check_not_orphaned(folder)
    if folder.is_dir():
        names = sorted(path.name for path in folder.iterdir() if path.name[0] not in "._")
        if names and not (folder / manifest.NAME).exists():
            raise InputError(
                f"{folder} holds {names[0]} but no {manifest.NAME}, so it is not a study's folder;"
                " use a new or empty one"
            )
    elif folder.exists():
        raise InputError(f"{folder} is a file; a study needs a new or empty folder")

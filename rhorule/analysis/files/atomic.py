"""Writing a file so that, whatever happens, it holds all of its old content or all of the new."""

from __future__ import annotations

import os
import secrets
import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rhorule.errors import InputError

Writer = Callable[[Path], object]

_PAUSES = (0.01, 0.03, 0.1, 0.3, 0.6, 1, 1, 2)  # seconds between tries of a rename


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A hidden draft to write, which takes the file's place once it is safely on the disk.

    A link is followed. A pipe or a device has no content to protect, and is written directly.
    """
    target = Path(os.path.realpath(path))
    draft, kept = _draft(target), ""
    try:
        if _is_stream(path):
            yield path
            return
        yield draft
        _sync(draft, os.O_RDWR)
        with suppress(OSError):
            shutil.copymode(target, draft)
        try:
            rename(draft, target)
        except PermissionError:
            kept = f" (the new content is in {draft})"
            raise
    except OSError as error:
        raise OSError(error.errno, f"{error.strerror or error}{kept}", str(path)) from error
    finally:
        if not kept:
            with suppress(OSError):
                draft.unlink()
    with suppress(OSError):  # not every system can sync a folder
        _sync(target.parent, os.O_RDONLY)


def rename(path: Path, target: Path) -> None:
    """`os.replace`, with patience: Windows refuses while a reader or a scanner holds the file."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            return os.replace(path, target)
        time.sleep(pause)
    os.replace(path, target)


def check_writable(path: Path) -> None:
    """Refuse now a file that could not be written after a long run. This changes nothing."""
    try:
        target = Path(os.path.realpath(path))
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        if _is_stream(path):
            return
        for folder in (path.parent, target.parent):
            if not folder.is_dir():
                raise InputError(f"cannot write {path}: there is no folder {folder}")
        with suppress(FileNotFoundError):
            os.close(os.open(target, os.O_WRONLY))
        draft = _draft(target)
        try:
            # Something must be written, because even a full disk has room for an empty file.
            draft.write_bytes(b"\n")
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error


def write_each(writers: Iterable[tuple[Path, Writer]]) -> None:
    """Call each file's writer. The first failure is raised at the end, and names the others."""
    errors: dict[Path, Exception] = {}
    for path, write in writers:
        try:
            write(path)
        except Exception as error:
            errors[path] = error
    if errors:
        (path, first), *others = errors.items()
        first.add_note(f"{path} was not written")
        for path, other in others:
            first.add_note(f"nor was {path}: {getattr(other, 'strerror', None) or other}")
        raise first


def _is_stream(path: Path) -> bool:
    return path.exists() and not path.is_file()


def _draft(target: Path) -> Path:
    """A name that no other writer has, and that is short enough whatever the target's."""
    return target.with_name(f".{target.name[:40]}.{secrets.token_hex(6)}.tmp")


def _sync(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)

"""Runs that a user's code made fail, on their way from any kind of worker to the caller."""

from __future__ import annotations

import io
import pickle
import secrets
import traceback
from collections.abc import Hashable, Iterable
from contextlib import suppress
from typing import Any

import cloudpickle

# A run's number and its packed exception.
Failed = tuple[int, bytes]


class WorkerTraceback(Exception):
    """The traceback of an exception that was raised in another process."""


class Failures:
    """Workers `pack` exceptions, and the caller `sift`s them from the results.

    Threads share this object, and each worker process has a copy. Only the failure with the lowest
    number is kept, so that the caller sees the same one whatever the workers.

    Attributes:
        runs: The numbers of the runs that failed.
        refused: The error of each piece of code that cannot be compiled, and is not tried again.
    """

    def __init__(self) -> None:
        self.runs: set[int] = set()
        self.refused: dict[Hashable, Exception] = {}
        # Without a unique id, a worker that caches work would reuse an earlier study's copy.
        self._id = secrets.token_hex(8)
        self._raised: tuple[int, Exception] | None = None
        self._received: Failed | None = None

    def pack(self, run: int, error: Exception) -> Failed:
        if self._raised and self._raised[0] < run:
            return run, b""
        self._raised = run, error
        return run, _pack(error)

    def sift(self, results: Iterable[Any]) -> list[Any]:
        """Take in the failures, and return the other results."""
        others = []
        for result in results:
            run, content, *_ = result
            if not isinstance(content, bytes):
                others.append(result)
                continue
            self.runs.add(run)
            if content and not (self._received and self._received[0] < run):
                self._received = run, content
        return others

    def first(self) -> Exception | None:
        """The exception itself if it was raised in this process, else a copy."""
        if self._received is None:
            return None
        run, content = self._received
        return self._raised[1] if self._raised and self._raised[0] == run else _unpack(content)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        reduced = super().reducer_override(value)
        is_kind = isinstance(value, type) and issubclass(value, BaseException)
        # Without its members: cloudpickle would write them over those of the caller's own class.
        return reduced[:2] if is_kind and reduced is not NotImplemented else reduced


def _pack(error: Exception) -> bytes:
    """Pickle an exception in ever plainer forms, since many that users define cannot be."""
    notes = {"__notes__": getattr(error, "__notes__", [])}
    forms: list[Any] = [error, (type(error), error.args, vars(error))]
    forms += [(kind, (str(error),), notes) for kind in type(error).__mro__[:-1]]
    pickles = []
    for form in forms:
        with suppress(Exception):
            _Pickler(file := io.BytesIO()).dump(form)
            pickles.append(file.getvalue())
    # Without carets, for which Python 3.11 parses the source in a way that threads can upset.
    frames = traceback.StackSummary.extract(traceback.walk_tb(error.__traceback__))
    return pickle.dumps((pickles, str(error), "".join(frames.format())))


def _unpack(content: bytes) -> Exception:
    pickles, message, trace = pickle.loads(content)
    copies = []
    for pickled in pickles:
        with suppress(Exception):
            copy = _rebuild(pickle.loads(pickled))
            copy.__cause__ = WorkerTraceback("\n" + trace.rstrip())
            copies.append((copy, str(copy)))
    # A class that builds its message in `__init__` builds it twice over when it is unpickled.
    faithful = (x for x, text in copies if text == message and type(x) is type(copies[0][0]))
    return next(faithful, copies[0][0])


def _rebuild(form: Any) -> Exception:
    if isinstance(form, Exception):
        return form
    kind, arguments, attributes = form
    error = kind.__new__(kind)
    error.args = arguments
    vars(error).update(attributes)
    return error

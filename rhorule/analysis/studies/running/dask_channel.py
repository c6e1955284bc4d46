"""What a running Dask task sends to the caller: early results, and checkpoints.

These wait in the worker's memory until the caller fetches them. Dask's events only announce them,
as the scheduler keeps every event's content. No worker touches the study's folder.
"""

from __future__ import annotations

import pickle
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from rhorule.analysis.studies.running.protocol import Store


class Mail(NamedTuple):
    results: list[Any]
    checkpoints: dict[int, bytes]  # only a run's latest


_waiting: dict[int, tuple[str, Mail]] = {}  # by thread: the task's topic and mail
_lock = threading.Lock()


@contextmanager
def outbox(topic: str) -> Iterator[Mail]:
    """The mail of the task in this thread. What is not fetched before its end is dropped."""
    mail = Mail([], {})
    with _lock:
        _waiting[threading.get_ident()] = topic, mail
    try:
        yield mail
    finally:
        with _lock:
            del _waiting[threading.get_ident()]


def collect(topic: str) -> bytes:
    """On a worker: take the mail of one study's tasks, pickled so that Dask leaves it as it is."""
    taken = Mail([], {})
    with _lock:
        for mail in [mail for known, mail in _waiting.values() if known == topic]:
            taken.results.extend(mail.results.pop() for _ in range(len(mail.results)))
            taken.checkpoints.update(
                mail.checkpoints.popitem() for _ in range(len(mail.checkpoints))
            )
    return pickle.dumps(taken)


class _Carried:
    """Checkpoints that came with a task, and go back as mail."""

    def __init__(self, contents: dict[int, bytes]) -> None:
        self._contents = contents

    def load(self, run: int) -> bytes | None:
        return self._contents.get(run)

    def save(self, run: int, content: bytes) -> None:
        _waiting[threading.get_ident()][1].checkpoints[run] = content


def carry(task: Any, runs: Iterable[int], checkpoints: Store) -> tuple[Any, Store]:
    """The task, with the checkpoints of its runs."""
    return task, _Carried({run: content for run in runs if (content := checkpoints.load(run))})


def run_carried(work: Callable[..., Any], loaded: tuple[Any, Store], check: Any) -> Iterable[Any]:
    return work(loaded[0], check, checkpoints=loaded[1])

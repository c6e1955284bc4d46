"""What threads, processes and clusters agree on."""

from __future__ import annotations

import queue
from collections.abc import Callable, Iterable
from typing import Protocol, TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")
Work = Callable[[Task, Callable[..., None]], Iterable[Result]]

TICK = 0.1  # seconds between reports


class Store(Protocol):
    """Checkpoints, by the number of their run."""

    def load(self, run: int, /) -> bytes | None: ...

    def save(self, run: int, content: bytes, /) -> None: ...


class Stopped(Exception):
    """Ends a task whose results are no longer wanted."""


def drain(results: queue.SimpleQueue[Result]) -> list[Result]:
    return [results.get() for _ in range(results.qsize())]

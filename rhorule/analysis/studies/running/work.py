"""What threads, processes and clusters agree on."""

from __future__ import annotations

import queue
from collections.abc import Callable, Iterable
from typing import TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")
Work = Callable[[Task, Callable[..., None]], Iterable[Result]]

TICK = 0.1  # seconds between reports


class Stopped(Exception):
    """Ends a task whose results are no longer wanted."""


def drain(results: queue.SimpleQueue[Result]) -> list[Result]:
    return [results.get() for _ in range(results.qsize())]

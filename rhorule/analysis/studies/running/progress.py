"""Progress bars on standard error."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

Progress = Callable[[int, int], object]


@contextmanager
def reporting(progress: bool | Progress, done: int, total: int) -> Iterator[Progress]:
    """The caller's own function, a bar on standard error, or nothing."""
    if callable(progress):
        yield progress
    elif not progress or done == total:
        yield lambda done, total: None
    else:
        if done:
            print(f"resuming: {done:,} of {total:,} runs are stored", file=sys.stderr)
        with tqdm(
            total=total,
            initial=done,
            unit="run",
            miniters=0,
            mininterval=_pause(),
            smoothing=0,  # runs finish in bursts, so only the overall rate tells the time left
            bar_format="{l_bar}{bar}| {n:,}/{total:,} runs, {elapsed} gone, {remaining} left",
        ) as bar:
            yield lambda done, total: bar.update(done - bar.n)


@contextmanager
def waiting(title: str) -> Iterator[Progress]:
    """A bar without counts, which appears only if there is a wait."""
    form = "{l_bar}{bar}| {elapsed} gone, {remaining} left"
    with tqdm(
        desc=title, total=1, delay=1, mininterval=_pause(), miniters=0, bar_format=form
    ) as bar:

        def show(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield show


def _pause() -> float:
    """Seconds between redrawings: a log file wants few lines."""
    return 0.2 if sys.stderr.isatty() or "ipykernel" in sys.modules else 10

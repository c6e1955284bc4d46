"""Between stretches of play, where a run's state is whole: progress and checkpoints."""

from __future__ import annotations

import logging
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from rhorule.model import checkpoints
from rhorule.model.checkpoints import CannotResume, CannotSave, State
from rhorule.model.measures.recorder import Recorder

Progress = Callable[[int], object]
Unfinished = Callable[[], Iterable[tuple[Recorder, Callable[[], State]]]]

logger = logging.getLogger("rhorule")


class Monitor:
    """Calls `progress` and saves checkpoints. An exception from either is no run's failure."""

    def __init__(self, progress: Progress | None, saves: bool = False) -> None:
        self._progress, self._saves = progress, saves
        self.is_callers_fault = False
        self._unfinished: Unfinished = tuple
        self._interrupt: Callable[[], object] | None = None
        self._said: set[str] = set()
        self._saved_at = time.monotonic()

    def __call__(self, generation: int) -> None:
        self.is_callers_fault = True
        try:
            self._pass_on_interrupt()
            if self._progress:
                self._progress(generation)
        except BaseException:
            with suppress(OSError):  # The run stops even if it cannot be saved.
                self._save()
            raise
        if time.monotonic() - self._saved_at >= checkpoints.SECONDS_BETWEEN_CHECKPOINTS:
            self._save()
        self.is_callers_fault = False

    def resume(self, recorder: Recorder) -> State | None:
        """The saved state of a run that is about to start, if it has one."""
        if recorder.checkpoint is None:
            return None
        self.is_callers_fault = True
        try:
            state = recorder.checkpoint.load()
        except CannotResume as cause:
            state = None
            self._say_once(f"a checkpoint {cause}, so its run starts again")
        self.is_callers_fault, self._saved_at = False, time.monotonic()
        return state

    @contextmanager
    def keeping(self, unfinished: Unfinished) -> Iterator[None]:
        """Save these runs when it is time. A first Ctrl-C waits until their state is whole."""
        if not self._saves:
            yield
            return
        usual = signal.getsignal(signal.SIGINT)
        defers = callable(usual) and threading.current_thread() is threading.main_thread()

        def defer(*arguments: Any) -> None:
            assert callable(usual)
            is_second, self._interrupt = self._interrupt, partial(usual, *arguments)
            if is_second:
                self._pass_on_interrupt()

        self._unfinished = unfinished
        try:
            if defers:
                signal.signal(signal.SIGINT, defer)
            yield
        finally:
            self._unfinished = tuple
            if defers and signal.getsignal(signal.SIGINT) is defer:
                signal.signal(signal.SIGINT, usual)
            self._pass_on_interrupt()

    def _pass_on_interrupt(self) -> None:
        interrupt, self._interrupt = self._interrupt, None
        if interrupt:
            interrupt()

    def _save(self) -> None:
        for recorder, state in self._unfinished():
            assert recorder.checkpoint
            try:
                recorder.checkpoint.save(recorder.generation, state)
            except CannotSave as cause:
                self._say_once(
                    f"no checkpoint can hold this run, since {cause}; if it is interrupted, it"
                    " will restart"
                )
        self._saved_at = time.monotonic()

    def _say_once(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            logger.warning(message)

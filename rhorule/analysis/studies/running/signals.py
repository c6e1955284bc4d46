"""SIGTERM, with which job schedulers and containers end a program, as Ctrl-C."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_SAVING_SECONDS = 5.0


@contextmanager
def sigterm_as_ctrl_c() -> Iterator[None]:
    """Raise `KeyboardInterrupt` on SIGTERM, unless the program handles that signal itself."""
    in_main = threading.current_thread() is threading.main_thread()
    if not in_main or signal.getsignal(signal.SIGTERM) is not signal.SIG_DFL:
        yield
        return
    raised = -math.inf

    def interrupt(*details: object) -> None:
        nonlocal raised
        # `timeout` signals the process and then its group: the second must not break off the save.
        if time.monotonic() > raised + _SAVING_SECONDS:
            raised = time.monotonic()
            raise KeyboardInterrupt

    signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)

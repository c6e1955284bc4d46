"""Running tasks on a Dask cluster. Its workers need rhorule, and none of the study's files."""

from __future__ import annotations

import math
import pickle
import queue
import secrets
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import lru_cache
from itertools import islice
from typing import Any

import rhorule
from rhorule.analysis.studies.notices import StudyNotice
from rhorule.analysis.studies.running.code_pickler import pack
from rhorule.analysis.studies.running.dask_channel import Mail, collect, outbox
from rhorule.analysis.studies.running.protocol import TICK, Result, Stopped, Task, Work, drain
from rhorule.errors import InputError, WrongTypeError
from rhorule.machine import CORES_A_RUN

try:
    import distributed
except ImportError:
    raise InputError(
        "a scheduler needs Dask, which is not installed; run pip install 'dask[distributed]'",
        "scheduler",
    ) from None

CONNECT_SECONDS = 10
# A study warns once it has had no worker for this long.
PATIENCE_SECONDS = 5
_REPORT_SECONDS = 1.0
_FETCH_SECONDS = 20
# An adaptive cluster asks for a worker for every five seconds of work that it sees waiting.
_BACKLOG_SECONDS = 20
_MOST_BACKLOG = 10_000  # tasks
_unpickling = threading.Lock()


@contextmanager
def connect(scheduler: Any) -> Iterator[Cluster]:
    """The cluster behind a `Client`, which stays open, or at an address."""
    if isinstance(scheduler, distributed.Client):
        if scheduler.status != "running":
            raise InputError(f"the Dask client is {scheduler.status}; make a new one", "scheduler")
        yield Cluster(scheduler)
        return
    address = getattr(scheduler, "scheduler_address", scheduler)
    if not (isinstance(address, str) and address.strip()):
        raise WrongTypeError(
            f"scheduler={scheduler!r} is neither an address, tcp://HOST:PORT, nor a Dask Client",
            "scheduler",
        )
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address!r}; give the address that `dask scheduler`"
            " prints, as tcp://HOST:PORT",
            "scheduler",
        ) from error
    with client:
        yield Cluster(client)


class Cluster:
    """Workers that may join and die at any time."""

    def __init__(self, client: distributed.Client) -> None:
        self._client = client
        self._threads, self._counted = 0, -_REPORT_SECONDS

    def count_workers(self) -> int:
        """The threads to plan for: at least two, as more may be waiting in a queue."""
        if time.monotonic() > self._counted + _REPORT_SECONDS:
            self._threads = sum(self._client.nthreads().values())
            self._counted = time.monotonic()
        return max(2, self._threads)

    def _report_absence(self, since: float) -> float:
        """Warn once of each spell without workers. Takes and returns the time that it began."""
        if self._threads:
            return time.monotonic()
        if time.monotonic() < since + PATIENCE_SECONDS:
            return since
        warnings.warn(
            "the Dask cluster has no workers, so the study is waiting; start some with"
            " `dask worker ADDRESS` or cluster.scale(), unless their jobs are in a queue",
            StudyNotice,
            stacklevel=2,
        )
        return math.inf

    def _fetch(self, topic: str, workers: set[str]) -> Mail:
        """Mail may be lost with its worker: the results come again, and so do checkpoints."""
        mail = Mail([], {})
        with suppress(OSError, KeyError):
            options: dict[str, Any] = {"on_error": "ignore", "callback_timeout": _FETCH_SECONDS}
            sent = (
                self._client.run(collect, topic, workers=list(workers), **options)
                if workers
                else {}
            )
            for results, checkpoints in map(pickle.loads, sent.values()):
                mail.results.extend(results)
                mail.checkpoints.update(checkpoints)
        return mail

    def run_tasks(
        self,
        function: Work[Task, Result],
        tasks: Iterator[Task],
        keep: Callable[[int, bytes], None] | None = None,
        bulky: bool = False,
    ) -> Generator[list[Result], None, None]:
        """As `workers.run_tasks`, except that a result may come more than once.

        `keep` gets the checkpoints that tasks send. Few tasks with `bulky` results are kept
        waiting, as these stay in the workers' memory until the caller has taken them.
        """
        client, topic = self._client, f"rhorule-{secrets.token_hex(8)}"
        senders: queue.SimpleQueue[str] = queue.SimpleQueue()
        ended: queue.SimpleQueue[distributed.Future] = queue.SimpleQueue()
        running: set[distributed.Future] = set()
        recent: deque[float] = deque(maxlen=_MOST_BACKLOG)  # when tasks ended
        alone_since = time.monotonic()

        def receive(event: tuple[float, dict[str, Any]]) -> None:
            senders.put(event[1]["mail at"])

        client.subscribe_topic(topic, receive)
        try:
            # Sent once, and as a task: Dask can redo a task whose worker died, but not a scatter.
            pickled = client.submit(bytes, pack(function), key=topic)
            while True:
                while recent and recent[0] < time.monotonic() - _BACKLOG_SECONDS:
                    recent.popleft()
                wanted = 2 * self.count_workers()
                wanted += min(len(recent), 2 * wanted) if bulky else len(recent)
                for task in islice(tasks, max(0, wanted - len(running))):
                    # The task goes as bytes, because Dask would search any other value for its
                    # keys.
                    pickled_task = pack(task)
                    future = client.submit(_run, pickled, pickled_task, topic, pure=False)
                    running.add(future)
                    future.add_done_callback(ended.put)
                if not running:
                    return
                alone_since = self._report_absence(alone_since)
                with suppress(queue.Empty):
                    for future in [ended.get(timeout=TICK), *drain(ended)]:
                        running.remove(future)
                        recent.append(time.monotonic())
                        yield future.result()
                        future.release()
                mail = self._fetch(topic, set(drain(senders)))
                if keep:
                    for run, content in mail.checkpoints.items():
                        keep(run, content)
                yield mail.results
        except distributed.KilledWorker as error:
            raise ChildProcessError(
                "one task has killed several Dask workers in turn, perhaps for lack of memory;"
                " give them more, and see their logs"
            ) from error
        except ModuleNotFoundError as error:
            if (error.name or "").startswith("rhorule."):
                raise InputError(
                    "the Dask workers have another version of rhorule; install"
                    f" {rhorule.__version__} where they run, and restart them"
                ) from error
            raise InputError(
                f"the Dask workers cannot import {error.name}; install it where they run"
            ) from error
        except (CancelledError, ConnectionError) as error:
            raise ConnectionError(
                "the Dask scheduler was lost or cancelled the study; repeat the sweep to carry on"
            ) from error
        finally:
            if client.status == "running":
                client.unsubscribe_topic(topic)
                client.cancel(list(running))


def _run(pickled: bytes, task: bytes, topic: str) -> list[Any]:
    """On a worker: run a task, and send what has finished ahead while a long one goes on."""
    worker = distributed.get_worker()
    state = worker.state.tasks.get(worker.get_current_task())
    results: list[Any] = []
    reported = time.monotonic()
    CORES_A_RUN.set(1)

    def check(*progress: object) -> None:
        nonlocal reported
        # Dask does not interrupt a cancelled task; it only marks it.
        if state and state.state == "cancelled":
            raise Stopped
        if any(mail) and time.monotonic() > reported + _REPORT_SECONDS:
            worker.log_event(topic, {"mail at": worker.address})
            reported = time.monotonic()

    with _unpickling:  # this parses code, which two threads of Python 3.11 must not do at once
        function = _unpickle(pickled)
    with outbox(topic) as mail:
        for result in function(pickle.loads(task), check):
            results.append(result)
            mail.results.append(result)
    return results


@lru_cache(maxsize=1)
def _unpickle(pickled: bytes) -> Any:
    return pickle.loads(pickled)

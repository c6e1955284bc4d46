"""What plays a run whose kernel has yet to be compiled: another kernel, or compiled players."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TypeVar

from rhorule.model.fast.dispatch import kernels_for
from rhorule.model.fast.interim_engine import InterimEngine
from rhorule.model.fast.kernel_engine import KernelEngine, KernelRun
from rhorule.model.native.lacking import Lacking
from rhorule.model.native.waiting import always_waits

Run = TypeVar("Run", bound=KernelRun)

_SECONDS_AN_UPDATE = 15e-9  # This estimates what is lost in another kernel than the best.
_SECONDS_IN_A_SUBSTITUTE = 10e-9  # This is lost for each player and generation, by all its runs.


def engines_for(
    kind: type[KernelEngine], runs: list[Run], generation: int, updates_ahead: float
) -> Iterator[tuple[KernelEngine, list[Run]]]:
    """Engines for these runs, each with its own. Let one play before asking for the next.

    `updates_ahead` is the number that this kernel would play in the rest of the job.
    """
    first = runs[0]
    found = None if always_waits() else kind.if_ready(runs, generation)
    if isinstance(found, Lacking) and kind.substitute:
        if not found.is_worth_waiting(updates_ahead * _SECONDS_IN_A_SUBSTITUTE / len(runs)):
            for engine, group in engines_for(kind.substitute, runs, generation, updates_ahead):
                yield engine, group
                if type(engine) is kind.substitute:
                    played = (engine.generation - generation) * first.parameters.n
                    found.lose(played * _SECONDS_IN_A_SUBSTITUTE)
            return
        found = None
    elif isinstance(found, Lacking):
        if other := _in_another_kernel(kind, first, generation):
            ahead = updates_ahead * _SECONDS_AN_UPDATE
        else:
            ahead = InterimEngine.seconds_for(first, updates_ahead)
        if (other or InterimEngine.accepts(first)) and not found.is_worth_waiting(ahead):
            for run in runs:
                if run is not first:
                    other = _in_another_kernel(kind, run, generation)
                yield other or InterimEngine(run, generation, found), [run]
                if other:
                    played = (other.generation - generation) * run.parameters.n
                    found.lose(played * _SECONDS_AN_UPDATE)
            return
        found = None
    yield found or kind(first.realization, runs, generation), runs


def _in_another_kernel(
    wanted: type[KernelEngine], run: KernelRun, generation: int
) -> KernelEngine | None:
    engines = (kind.if_ready([run], generation) for kind in kernels_for(run) if kind is not wanted)
    return next((x for x in engines if isinstance(x, KernelEngine)), None)

"""Runs that draw nothing repeat for ever once they return to a state, so the rest is known."""

from __future__ import annotations

import numpy as np

from rhorule.model.fast.core.kernel_rules import BEST_RESPONSE, UNCONDITIONAL, code_of
from rhorule.model.fast.engine import KernelRun
from rhorule.model.measures.recorder import Recorder

_MOST_AT_ONCE = 2**20  # generations


def is_deterministic(run: KernelRun) -> bool:
    p, mix = run.parameters, run.mix
    if p.update != "sync" or p.mutation or not isinstance(mix.rho, float) or 0 < mix.rho < 1:
        return False
    return code_of(mix.secondary if mix.rho else mix.primary) in (UNCONDITIONAL, BEST_RESPONSE)


def likely_period(generations: int) -> int:
    """A length up to this that most periods divide: they are multiples of small blinkers' own."""
    return max((x for x in (12, 60, 120, 840, 2520) if x <= generations), default=generations)


def repeat(recorder: Recorder, counts: np.ndarray) -> None:
    """Record a cycle as often as it fits before the run's last generation and its next sample."""
    period = len(counts)
    left = (min(recorder.generations, recorder.next_sample) - 1 - recorder.generation) // period
    while left > 0:
        times = min(left, max(1, _MOST_AT_ONCE // period))
        recorder.record(np.tile(counts, times), recorder.generation + times * period)
        left -= times

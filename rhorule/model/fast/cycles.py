"""A run without random numbers that returns to a state repeats for ever, so the rest is known."""

from __future__ import annotations

import numpy as np

from rhorule.model.fast.kernel_engine import KernelRun
from rhorule.model.measures.recorder import Recorder

_MOST_AT_ONCE = 2**20  # This many generations of a cycle are recorded in one call.
_UPDATES_WITHOUT_DRAWS = ("sync",)
# With two strategies, no tie needs a draw.
_RULES_WITHOUT_DRAWS = ("unconditional_imitation", "best_response")


def is_deterministic(run: KernelRun) -> bool:
    """Whether a run in a kernel makes no use of random numbers."""
    p, mix = run.parameters, run.mix
    has_one_rule = isinstance(mix.rho, float) and mix.rho in (0, 1)
    if p.update not in _UPDATES_WITHOUT_DRAWS or p.mutation or not has_one_rule:
        return False
    return (mix.secondary if mix.rho else mix.primary) in _RULES_WITHOUT_DRAWS


def likely_period(generations: int) -> int:
    """The longest stretch up to `generations` that is a multiple of most periods.

    A lattice's period is a common multiple of the short periods of its small oscillating patterns.
    """
    return max((x for x in (12, 60, 120, 840, 2520) if x <= generations), default=generations)


def repeat(recorder: Recorder, counts: np.ndarray) -> None:
    """Record a cycle as often as it fits before the run's last generation and its next sample."""
    period = len(counts)
    left = (min(recorder.generations, recorder.next_sample) - 1 - recorder.generation) // period
    while left > 0:
        times = min(left, max(1, _MOST_AT_ONCE // period))
        recorder.record(np.tile(counts, times), recorder.generation + times * period)
        left -= times

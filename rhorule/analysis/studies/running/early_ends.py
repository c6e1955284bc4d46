"""A quicker way for a sweep of many small runs, most of which soon end with one strategy.

Setting a run up takes about a millisecond, far longer than such a run itself. So the realizations
of a point are first played as `fixation` plays them. Those that go on are then played as usual.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from rhorule.analysis.studies.design.study import Study
from rhorule.model.runs.fixation import has_one_population, outcomes

_FEWEST_REALIZATIONS = 1000  # Fewer would not repay the wait for the compiler.
_MOST_PLAYERS = 1000
_UPDATES = 200_000  # This many take about as long as setting a run up.
_TRIAL = 16  # The others are tried only if half of this many end early.


def early_ends(study: Study, runs: Iterable[int], check: Callable[[], Any]) -> dict[int, tuple]:
    """The fields of `Finished` for those of the runs that end before their window begins."""
    design, found = study.design, dict[int, tuple]()
    if design.realizations < _FEWEST_REALIZATIONS or study.measurement or study.engine != "fast":
        return found
    by_point = defaultdict(list)
    for run in runs:
        by_point[run // design.realizations].append(run % design.realizations)
    for number, realizations in by_point.items():
        if len(realizations) < _TRIAL:
            continue
        (point,) = study.points(np.array([number]))
        is_plain = point.ends_at_fixation and has_one_population(point)
        if not is_plain or point.has_user_code or point.model or point.n > _MOST_PLAYERS:
            continue
        length = min(design.generations - design.window, _UPDATES // point.n)
        for some in (realizations[:_TRIAL], realizations[_TRIAL:]) if length else ():
            blocks = outcomes(point, design.seed, some, length, "fast", check)
            pairs = (pair for x, y in blocks for pair in zip(x.tolist(), y.tolist(), strict=True))
            before = len(found)
            for realization, (winner, updates) in zip(some, pairs, strict=True):
                if winner >= 0:
                    run = number * design.realizations + realization
                    names = point.strategies
                    shares = {f"share_{x}": float(x == names[winner]) for x in names}
                    ending = float(winner == 1), f"all {names[winner]}", -(-updates // point.n)
                    found[run] = (run, *ending, shares if point.game_function else None)
            if 2 * (len(found) - before) < len(some):
                break
    return found

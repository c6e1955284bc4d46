"""The rows of Mesa's `batch_run`, read as runs."""

from __future__ import annotations

import math
import numbers
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import pairwise, takewhile
from typing import Any

import numpy as np
import pandas as pd

from rhorule.errors import InputError
from rhorule.model.base import REPORTERS
from rhorule.model.fast_model import FastRhoModel
from rhorule.model.measures.recorder import Outcome, Recorder
from rhorule.model.parameters import OPTIONAL, SPECS, Parameters, structure, user_parameter_names
from rhorule.model.parameters.identity import label

EVERY_STEP = "run batch_run with data_collection_period=1"
_NEEDED = ("RunId", "iteration", "Step", "cooperation", "switches")
_NOT_PARAMETERS = ("rng", "model_reporters", "agent_reporters")
_STATE = ("cooperation", "switches", "mean_payoff", "cd_edges")
_NUMBER = numbers.Real | np.bool_

Row = Mapping[str, Any]


def read_runs(results: Iterable[Row] | pd.DataFrame) -> tuple[list[BatchRun], list[str]]:
    """The runs, and the names of the user's own reporters."""
    runs = _rows_by_run(results)
    names = list(takewhile(lambda name: name != "AgentID", runs[0][0]))
    start, end = names.index("Step") + 1, names.index("cooperation")
    given = [name for name in names[start:end] if name not in (*_NOT_PARAMETERS, *REPORTERS)]
    # A collector of the user's own may list reporters first, or report a parameter that changes.
    moving = [name for name in given if any(_varies(rows, name) for rows in runs)]
    steady = [name for name in given if name in SPECS or name not in moving]
    starts = {
        (rows[0]["iteration"], *(str(rows[0].get(name)) for name in [*steady, "rng"]))
        for rows in runs
    }
    parameters = steady if len(starts) == len(runs) else given
    reporters = moving + [name for name in names[end:] if name not in REPORTERS]
    found = [BatchRun(rows, parameters) for rows in runs]
    shares = sorted({name for run in found for name in run.shares})
    return found, [*(name for name in reporters if name not in shares), *shares]


def _varies(rows: list[Row], name: str) -> bool:
    values = (row[name] for row in rows)
    return len({x for x in values if isinstance(x, _NUMBER | str) and x == x}) > 1


def _rows_by_run(results: Iterable[Row] | pd.DataFrame) -> list[list[Row]]:
    """A row for each step of each run, in order."""
    rows = results.to_dict("records") if isinstance(results, pd.DataFrame) else results
    runs: dict[int, dict[int, Row]] = defaultdict(dict)
    seen, previous = set(), None
    for row in rows:
        for name in _NEEDED:
            if not isinstance(row, Mapping) or name not in row:
                raise InputError(
                    f"the rows have no {name!r}; give all that batch_run returned for RhoModel"
                    " or FastRhoModel"
                )
        place = row["RunId"], row["Step"]
        if (place, row.get("AgentID")) in seen:
            if place == previous:
                raise _collected_again(*place)
            raise InputError(
                f"run {row['RunId']} appears twice; convert the output of each batch_run apart,"
                " then join the tables"
            )
        seen.add((place, row.get("AgentID")))
        runs[row["RunId"]][row["Step"]], previous = row, place
    if not runs:
        raise InputError("there are no rows; give what batch_run returned")
    if len(runs) <= max(runs):  # selecting a late step drops the runs that stopped early
        raise InputError("some runs are missing; give all the rows, and select from the table")
    return [[steps[step] for step in sorted(steps)] for _, steps in sorted(runs.items())]


def _collected_again(run: int, step: int) -> InputError:
    return InputError(
        f"run {run} collected its data more than once at step {step}, so its rows are not its"
        " generations; the model collects in `__init__` and `step` already: remove your own call"
        " of `datacollector.collect`, or call `self.advance()` in place of `super().step()`"
    )


def _state(row: Row) -> list[Any]:
    return [row.get(name) for name in _STATE]


class BatchRun:
    """One run's rows: all its steps, or only the last."""

    def __init__(self, rows: list[Row], given: list[str]) -> None:
        first = rows[0]
        values = {name: first[name] for name in given if name in first}
        checked = {name: SPECS[name].check(name, x) for name, x in values.items() if name in SPECS}
        # A subclass may have a `game` of its own, but then nothing reports the strategies' shares.
        has_shares = any(name.startswith("share_") for name in first)
        if has_shares and "game" in values.keys() - user_parameter_names(checked):
            checked["game"] = OPTIONAL["game"].check("game", values["game"])
        own = {name: values[name] for name in user_parameter_names(checked) if name in values}
        # A subclass may have arguments of these names too, whose values the model would refuse.
        of_links = [name for name in ("weights", "imitation_network") if name not in own]
        of_update = [name for name in ("selection", "fitness") if name not in own]
        of_update *= structure.is_by_selection(checked.get("update"))
        checked |= {name: values[name] for name in of_update if name in values}
        try:
            links = {name: values[name] for name in of_links if name in values}
            self.point = Parameters(**checked, **own, **links)
            checked |= links
        except InputError:
            self.point = Parameters(**checked, **own)
        names = self.point.strategies if self.point.game_function else ()
        self.shares = {f"share_{name}": name for name in names}
        # What is left are the arguments of a subclass of the model.
        self.extra = {name: label(values[name]) for name in values.keys() - {*checked, *own}}
        self.id, self.iteration = first["RunId"], first["iteration"]
        rng = first.get("rng")
        self.rng = int(rng) if isinstance(rng, numbers.Integral) and rng < 2**63 else None

        self.rows = {int(row["Step"]): row for row in rows}
        self.counts = {step: self._count(row["cooperation"]) for step, row in self.rows.items()}
        self.switch_steps = {step for step, row in self.rows.items() if row["switches"]}
        self.last = max(self.counts)

    def check_collected_once(self) -> None:
        """Mesa 3.3 numbers rows as they were collected, so a second `collect` shifts them."""
        rows, counts = self.rows, self.counts
        if len(rows) <= self.last:
            return
        again = [k for k, (a, b) in enumerate(pairwise(rows.values()), 1) if _state(a) == _state(b)]
        if not again:
            return
        if "generation" in rows[0]:
            shifted = any(
                rows[k]["generation"] == rows[k - 1]["generation"] == k - 1 for k in again
            )
        elif len(self.point.strategies) > 2:
            shifted = False
        else:
            # The count changes by an odd number if the switches are odd, unless the user's own
            # step sets strategies. A repeated row with an odd number gives itself away.
            odd = {k for k in rows if k and (counts[k] - counts[k - 1] - rows[k]["switches"]) % 2}
            shifted = bool(odd) and odd <= set(again)
        if shifted or self._replay_skips(again[0]):
            raise _collected_again(self.id, again[0] - 1)

    def _replay_skips(self, step: int) -> bool:
        """Whether the plain model has the rows around this repeated one, and not that itself."""
        before = _state(self.rows[step - 1])
        later = (_state(self.rows[k]) for k in range(step, self.last + 1))
        after = next((state for state in later if state != before), None)
        if after is None or (model := self._replay(step - 1)) is None:
            return False
        for state in (before, after):
            replayed = [getattr(model, name) for name in _STATE]
            if not all(
                x is None or math.isclose(x, y) for x, y in zip(state, replayed, strict=True)
            ):
                return False
            model.advance()
        return True

    def _replay(self, steps: int) -> FastRhoModel | None:
        if self.rng is None or self.point.has_user_code or self.extra:
            return None
        model = FastRhoModel(rng=self.rng, **self.point.as_keywords())
        if steps:
            model.advance(steps)
        return model

    @cached_property
    def is_frozen(self) -> bool:
        """Whether nothing can change after the last step. Short of all C or all D, by a replay."""
        if self._is_absorbed():
            return True
        model = self._replay(self.last)
        if model is None:
            return False
        return model.frozen and self._count(model.cooperation) == self.counts[self.last]

    def outcome(self, generations: int, window: int, longest: int) -> Outcome:
        counts, first = dict(self.counts), min(self.counts)
        if first and first not in self.switch_steps:
            first -= 1
            counts[first] = counts[first + 1]
        if first > generations - window + 1:
            raise InputError(
                f"run {self.id} has only its last step, but x* averages the last {window} of"
                f" {generations}; {EVERY_STEP}"
            )
        last_switch = max(self.switch_steps, default=first)
        recorder = Recorder(self.point.n, generations, window)
        recorder.begin(counts[first])
        if steps := range(1, min(self.last, generations) + 1):
            # Steps that were not collected lie before the window.
            recorder.record(np.array([counts.get(step, 0) for step in steps]), last_switch)
        ended = self.last < max(generations, longest) or self._is_absorbed()
        if ended and last_switch <= generations and self.is_frozen:
            recorder.freeze()
            return recorder.outcome()._replace(ending=self._fixation() or "frozen")
        if self.last < generations:
            recorder.freeze()
            return Outcome(recorder.outcome().x_star, "stopped", self.last)
        return recorder.outcome()

    def report(self, name: str, generations: int, window: int) -> Any:
        """A reporter's mean over the window, or its last value there if it is not a number."""
        steps = range(generations - window + 1, generations + 1)
        found = [self.rows.get(min(step, self.last), {}).get(name) for step in steps]
        values = [math.nan if x is None else x for x in found]
        if all(isinstance(x, _NUMBER) for x in values):
            return float(np.mean(values))
        return values[-1]

    def _is_absorbed(self) -> bool:
        return bool(self._fixation()) and self.point.ends_at_fixation and not self.extra

    def _fixation(self) -> str | None:
        """The ending, if one strategy is left at the last step."""
        if not self.shares:
            return {0: "all D", self.point.n: "all C"}.get(self.counts[self.last])
        row = self.rows[self.last]
        return next((f"all {x}" for column, x in self.shares.items() if row.get(column) == 1), None)

    def _count(self, share: float) -> int:
        count = share * self.point.n
        if not abs(count - round(count)) < 1e-6:
            raise InputError(
                f"run {self.id} has cooperation={share}, which is no share of {self.point.n}"
                " players; give n among batch_run's parameters, and do not round its output"
            )
        return round(count)

"""A run's tally together with its reporters' samples, whose sums are exact as well."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rhorule.errors import InputError
from rhorule.model.measures.reporters import NOTHING, VARIANCE, Measurement
from rhorule.model.measures.tally import Outcome, Tally

if TYPE_CHECKING:
    from rhorule.model.base import BaseModel
    from rhorule.model.checkpoints import RunCheckpoint
    from rhorule.model.parameters import Parameters

_SCALE = 1074  # every float is a whole multiple of 2**-1074


class Measured(Outcome):
    """An outcome with each reporter's mean over the window and, if asked for, its samples."""

    reports: dict[str, float]
    series: dict[str, np.ndarray] | None


class Recorder(Tally):
    """`next_sample` is the generation in which the reporters are due; it may lie beyond the run.

    Without a series, samples before the window are left out, unless `from_the_start` is true.
    """

    def __init__(
        self,
        n: int,
        generations: int,
        window: int,
        measurement: Measurement | None = None,
        keep_series: bool = False,
        slot: RunCheckpoint | None = None,
        from_the_start: bool = False,
    ) -> None:
        super().__init__(n, generations, window, keep_series)
        self.slot, self._is_measured = slot, measurement is not None
        self.measurement = asked = measurement or NOTHING
        self._by_strategy: dict[str, Tally] = {}  # of a game that names them
        self._has_variance = VARIANCE in asked.reporters.values()
        self._first_in_window = ((generations - window) // asked.every + 1) * asked.every
        self.next_sample = 0 if asked.series or from_the_start else self._first_in_window
        if not asked.sampled:
            self.next_sample = generations + 1
        self.has_begun = False
        self.first_sample: list[float] | None = None
        self._squares = 0
        self._sums = [0] * len(asked.sampled)
        self._not_finite = [0.0] * len(asked.sampled)
        self._samples = np.empty((len(asked.sampled), 0))
        self._counts = np.empty(0)  # of cooperators at each sample, unless all are kept anyway

    @property
    def series_bytes(self) -> int:
        # With room for two strategies' own series, which is all that runs in lanes have.
        shares = 2 * self.generations * self.measurement.series
        return 8 * (self._length * (1 + len(self._sums)) + shares)

    @property
    def _length(self) -> int:
        return (self.generations // self.measurement.every + 1) * self.measurement.series

    def begin_with(self, parameters: Parameters, strategies: np.ndarray) -> None:
        self.begin(int(np.count_nonzero(strategies == 1)))
        keeps = bool(len(self._series)) or self.measurement.series
        for strategy, name in enumerate(parameters.strategies if parameters.game_function else ()):
            tally = self._by_strategy[name] = Tally(self.n, self.generations, self.window, keeps)
            tally.begin(int(np.count_nonzero(strategies == strategy)))

    def begin(self, cooperators: int) -> None:
        super().begin(cooperators)
        if self.measurement.series:
            self._samples = np.empty((len(self._sums), self._length))
            self._counts = np.empty(0 if len(self._series) else self._length)
            self._counts[:1] = cooperators
        self.has_begun = True

    def record(self, cooperators: np.ndarray, last_switch: int) -> None:
        """With more than two strategies, each generation has a row of all their counts."""
        if self._by_strategy:
            census = cooperators.T if cooperators.ndim == 2 else (self.n - cooperators, cooperators)
            for tally, counts in zip(self._by_strategy.values(), census, strict=True):
                tally.record(counts, last_switch)
        cooperators = cooperators[:, 1] if cooperators.ndim == 2 else cooperators
        if self._has_variance:
            within = cooperators[max(0, self.generations - self.window - self.generation) :]
            kind = np.int64 if len(within) * self.n**2 < 2**63 else object
            self._squares += int((within.astype(kind) ** 2).sum())
        if len(self._counts):
            done, ahead = divmod(self.generation, self.measurement.every)
            taken = cooperators[self.measurement.every - 1 - ahead :: self.measurement.every]
            self._counts[done + 1 :][: len(taken)] = taken
        super().record(cooperators, last_switch)

    def freeze(self) -> None:
        super().freeze()
        for name, tally in self._by_strategy.items():
            if tally._cooperators == self.n:
                self._ending = f"all {name}"

    def shares(self) -> dict[str, float]:
        """Each strategy's mean share over the window."""
        whole = self.window * self.n
        totals = {name: tally._window_total for name, tally in self._by_strategy.items()}
        totals = totals or {"D": whole - self._window_total, "C": self._window_total}
        return {name: total / whole for name, total in totals.items()}

    def add_samples(self, rows: np.ndarray | Sequence[Sequence[float]]) -> None:
        """Take the reporters' values at the next sampled generations, a row each."""
        every, values = self.measurement.every, np.asarray(rows)
        if self.measurement.series:
            self._samples[:, self.next_sample // every :][:, : len(values)] = values.T
        for row in values[max(0, (self._first_in_window - self.next_sample) // every) :].tolist():
            self._add_to_sums(row, 1)
        self.next_sample += every * len(values)

    def repeat_sample(self, row: Sequence[float]) -> None:
        """Take these values for all the samples that are left."""
        every = self.measurement.every
        self._samples[:, self.next_sample // every :] = np.array(row)[:, None]
        left = range(max(self.next_sample, self._first_in_window), self.generations + 1, every)
        self._add_to_sums(row, len(left))
        self.next_sample = self.generations + 1

    def observe_start(self, model: BaseModel) -> None:
        """Read the reporters even if no sample is due, so that a faulty one fails at once."""
        if self._has_variance and hasattr(model, VARIANCE):
            raise InputError(
                f"{VARIANCE} is both a built-in reporter and an attribute of your model; for"
                f" yours, give `lambda model: model.{VARIANCE}`",
                "model_reporters",
            )
        if self.next_sample == 0:
            self.first_sample = self.measurement.read(model)
            self.add_samples([self.first_sample])
        elif not self.measurement.is_built_in:
            self.measurement.read(model)

    def observe(self, model: BaseModel, has_ended: bool) -> None:
        """Sample the generation just recorded, if it is due, and an ended run's final state."""
        if self.next_sample == self.generation and (not has_ended or model.switched.any()):
            self.add_samples([self.measurement.read(model)])
        if has_ended and self.next_sample <= self.generations:
            model._put(switched=np.zeros_like(model.switched))
            self.repeat_sample(self.measurement.read(model))

    def outcome(self) -> Outcome:
        if not (self._is_measured or self._by_strategy):
            return super().outcome()
        outcome = Measured(*super().outcome())
        outcome.reports = self.reports()
        outcome.series = self.sampled_series() if self.measurement.series else None
        return outcome

    def reports(self) -> dict[str, float]:
        asked, window = self.measurement, self.window
        count = len(range(self._first_in_window, self.generations + 1, asked.every))
        means = {
            name: odd or total / (count << _SCALE)
            for name, total, odd in zip(asked.sampled, self._sums, self._not_finite, strict=True)
        }
        variance = (window * self._squares - self._window_total**2) / (window * self.n) ** 2
        shares = {f"share_{x}": y for x, y in self.shares().items() if self._by_strategy}
        return shares | {name: means.get(name, variance) for name in asked.reporters}

    def samples(self) -> dict[str, np.ndarray]:
        every, tallies = self.measurement.every, self._by_strategy
        shares = {f"share_{name}": tally.series()[::every] for name, tally in tallies.items()}
        return shares | dict(zip(self.measurement.sampled, self._samples, strict=True))

    def sampled_series(self) -> dict[str, np.ndarray]:
        """The generations, the cooperation and each reporter, as far as all have been sampled."""
        every = self.measurement.every
        generations = np.arange(0, min(self.generation + 1, self.next_sample), every)
        counts = self._series[::every] if len(self._series) else self._counts
        columns = {"cooperation": counts[: len(generations)] / self.n} | self.samples()
        return {"generation": generations} | {k: x[: len(generations)] for k, x in columns.items()}

    def drop_series(self) -> None:
        """A batch keeps its accounts, but must not keep the series that it has handed over."""
        self._samples, self._counts = np.empty((0, 0)), np.empty(0)
        for tally in self._by_strategy.values():
            tally._series = np.empty(0)

    def state(self) -> dict[str, Any]:
        """All that has been counted so far."""
        taken = self.generation // self.measurement.every + 1
        return {name: getattr(self, name) for name in _COUNTED} | {
            "_series": self._series[: self.generation + 1],
            "_counts": self._counts[:taken],
            "_samples": self._samples[:, :taken],
            "_by_strategy": [dict(vars(tally)) for tally in self._by_strategy.values()],
        }

    def restore(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            if name in _COUNTED:
                setattr(self, name, value)
            elif name == "_by_strategy":
                for tally, counted in zip(self._by_strategy.values(), value, strict=True):
                    vars(tally).update(counted, _series=counted["_series"].copy())
            else:
                getattr(self, name)[..., : value.shape[-1]] = value

    def _count_to_the_end(self) -> None:
        self._squares += self._cooperators**2 * min(self.generations - self.generation, self.window)
        self._counts[self.generation // self.measurement.every + 1 :] = self._cooperators
        for tally in self._by_strategy.values():
            tally._count_to_the_end()
        super()._count_to_the_end()

    def _add_to_sums(self, row: Sequence[float], times: int) -> None:
        """Exactly, since when a frozen run is noticed, and so `times`, depends on the engine."""
        for column, value in enumerate(row):
            if math.isfinite(value):
                numerator, denominator = value.as_integer_ratio()
                self._sums[column] += times * numerator << _SCALE + 1 - denominator.bit_length()
            else:
                self._not_finite[column] += value


_COUNTED = (
    *("generation", "_cooperators", "_window_total", "last_switch", "_ending"),
    *("next_sample", "_squares", "_sums", "_not_finite"),
)

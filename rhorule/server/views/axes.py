"""A chart's axis: where a value stands on it, in percent, and its ticks."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np


class Axis(NamedTuple):
    low: float
    high: float

    def position(self, values: Any) -> Any:
        return 100 * (np.asarray(values, float) - self.low) / (self.high - self.low)

    def ticks(self, most: int = 5) -> list[list[Any]]:
        """Round values, each as its position and its text."""
        rough = _round_step((self.high - self.low) / most)
        steps = [rough, *(_round_step(rough / k) for k in (1.25, 2, 2.5))]
        # One that marks both ends is worth a tick more.
        fitting = (x for x in steps if all(abs(end / x - round(end / x)) < 1e-6 for end in self))
        step = next((x for x in fitting if self.high - self.low < (most + 1.5) * x), rough)
        counts = range(math.ceil(self.low / step - 1e-6), math.floor(self.high / step + 1e-6) + 1)
        return [[float(self.position(k * step)), f"{k * step:.9g}"] for k in counts]


SHARES = Axis(0, 1)


def around(*values: np.ndarray, most: int = 4) -> Axis:
    """From a round number to a round number, with all the finite values between."""
    finite = [x for x in (x[np.isfinite(x)] for x in values) if len(x)]
    if not finite:
        return SHARES
    low, high = float(min(map(np.min, finite))), float(max(map(np.max, finite)))
    low, high = max(low, -1e300), min(high, 1e300)
    # The values are constant, apart from rounding.
    if high - low <= max(1e-7 * abs(high), 1e-300):
        margin = abs(high) / 10 if abs(high) > 1e-290 else 1
        low, high = low - margin * (low != 0), high + margin
    step = _round_step((high - low) / most)
    return Axis(math.floor(low / step + 1e-9) * step, math.ceil(high / step - 1e-9) * step)


def _round_step(least: float) -> float:
    unit = 10.0 ** math.floor(math.log10(least))
    return next(k * unit for k in (1, 2, 2.5, 5, 10) if k * unit >= least * (1 - 1e-9))

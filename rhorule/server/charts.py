"""Charts as `web/chart.vue` takes them: every position is a percentage of its axis."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from rhorule.analysis.drawing.style import COOPERATOR, STRATEGIES
from rhorule.server.scene import Scene

Chart = dict[str, Any]

SHARE_TICKS = [[25 * k, f"{k / 4:g}"] for k in range(5)]
_COMPARED_COLOURS = ("#0072b2", COOPERATOR, "#7a7f87")
_COLUMNS = 200


def run_labels(scene: Scene) -> list[tuple[str, str]]:
    """Each run's name and colour."""
    colours = _COMPARED_COLOURS if len(scene.runs) > 1 else [COOPERATOR]
    rhos = [run.model.parameters.rho for run in scene.runs]
    names = [f"ρ = {rho:.6g}" if isinstance(rho, float) else "ρ by player" for rho in rhos]
    return list(zip(names, colours, strict=True))


def line(x: np.ndarray, y: np.ndarray, colour: str) -> dict[str, str]:
    """`x` is in percent and `y` a share."""
    points = list(zip(x.tolist(), (100 - 100 * y).tolist(), strict=True))
    points += points[-1:]  # so that a single point shows as a dot
    return {"points": " ".join(f"{a:.2f},{b:.2f}" for a, b in points), "colour": colour}


def round_ticks(low: float, high: float) -> list[list[Any]]:
    values = MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high)
    places = [100 * float(value - low) / (high - low) for value in values]
    ticks = zip(places, values, strict=True)
    return [[place, f"{value:.6g}"] for place, value in ticks if -1e-6 <= place <= 100 + 1e-6]


def shows_each_strategy(scene: Scene) -> bool:
    return len(scene.runs) == 1 and len(scene.named_strategies) > 2


def doing(scene: Scene) -> str:
    """What the players of strategy 1 do."""
    name = scene.chosen.model.parameters.strategies[1]
    return "cooperate" if name == "C" else f"play {name}"


def over_time(scene: Scene, log_time: bool) -> Chart:
    power = max(2, math.ceil(math.log10(max(scene.generation, 1))))
    end = 10**power
    if log_time:
        marks = [0, *(10**k for k in range(power, -1, -1 - power // 7))]
    else:
        end = next(e for e in (end // 5, end // 2, end) if e >= scene.generation)
        marks = list(range(0, end + 1, end // 5))

    def position(generations: Any) -> Any:
        return 100 * (np.log1p(generations) / np.log1p(end) if log_time else generations / end)

    colours = [colour for _, colour in run_labels(scene)]
    shares = scene.history.shares[:, : len(colours)]
    if shows_each_strategy(scene):
        shares, colours = scene.history.shares[:, 1:], [*STRATEGIES[: len(scene.named_strategies)]]
    x, shares = _outline(position(scene.history.generations), shares)
    return {
        "lines": [line(x, y, colour) for y, colour in zip(shares.T, colours, strict=True)],
        "marks": sorted({round(float(position(g)), 1) for g in scene.chosen.changes if g}),
        "xTicks": [[float(position(mark)), _short(mark)] for mark in marks],
        "yTicks": SHARE_TICKS,
        "xLabel": "generation",
    }


def by_degree(scene: Scene) -> Chart | None:
    """The share of cooperators in classes of degree that double, if degrees differ at all."""
    degrees = [run.model.topology.degrees for run in scene.runs]
    low, high = int(min(map(np.min, degrees))), int(max(map(np.max, degrees)))
    if low == high:
        return None
    one_each = high - low < 8
    if one_each:
        starts = np.arange(low, high + 1)
    else:
        starts = np.unique(np.clip([0, *2 ** np.arange(high.bit_length())], low, high))
    names = _class_names(starts.tolist(), high)
    width, count = 100 / len(starts), len(scene.runs)
    bars = []
    for k, (run, (_, colour)) in enumerate(zip(scene.runs, run_labels(scene), strict=True)):
        classes = np.searchsorted(starts, degrees[k], side="right") - 1
        sizes = np.bincount(classes)
        cooperators = np.bincount(classes, weights=run.model.strategies == 1)
        bars += [
            {
                "x": width * (c + 0.08 + 0.84 * k / count),
                "width": width * 0.84 / count,
                "height": 100 * float(cooperators[c] / sizes[c]),
                "colour": colour,
                "title": f"degree {names[c]}: {cooperators[c]:.0f} of {sizes[c]} {doing(scene)}",
            }
            for c in np.flatnonzero(sizes).tolist()
        ]
    # As in a histogram, a class of several degrees is labelled at its left edge.
    ticks = [[width * (c + 0.5 * one_each), str(start)] for c, start in enumerate(starts)]
    return {"bars": bars, "xTicks": ticks, "yTicks": SHARE_TICKS[::2], "xLabel": "degree"}


def _class_names(starts: Sequence[int], high: int) -> list[str]:
    ends = [*(start - 1 for start in starts[1:]), high]
    return [str(a) if a == b else f"{a}–{b}" for a, b in zip(starts, ends, strict=True)]


def _outline(x: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A long series as its lowest and highest values in each narrow column: no spike is lost."""
    if len(x) <= 2 * _COLUMNS:
        return x, shares
    starts = np.unique(np.searchsorted(x, np.linspace(0, x[-1], _COLUMNS, endpoint=False)))
    lows, highs = np.minimum.reduceat(shares, starts), np.maximum.reduceat(shares, starts)
    ends = np.append(starts[1:], len(x)) - 1
    rising = shares[ends] >= shares[starts]
    pairs = np.stack([np.where(rising, lows, highs), np.where(rising, highs, lows)], axis=1)
    return x[np.column_stack([starts, ends]).ravel()], pairs.reshape(-1, shares.shape[1])


def _short(number: int) -> str:
    for size, suffix in ((10**6, "M"), (10**3, "k")):
        if number >= max(size, 10**4):
            return f"{number / size:g}{suffix}"
    return str(number)

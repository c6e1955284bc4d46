"""Runs of a game of three strategies, as paths in the triangle of their shares."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rhorule.analysis.drawing import style
from rhorule.errors import InputError
from rhorule.model.runs import Run

_CORNERS = np.array([[0, 0], [1, 0], [0.5, np.sqrt(3) / 2]])


def plot_simplex(runs: Run | Sequence[Run], ax: Axes | None = None) -> Axes:
    """Each run's path, from an open circle to a dot. At a corner all play that strategy."""
    runs = [runs] if isinstance(runs, Run) else runs
    if isinstance(runs, pd.DataFrame) or not runs or not all(isinstance(x, Run) for x in runs):
        raise InputError("a simplex is drawn from what simulate returns: a run, or a list of runs")
    names = runs[0].parameters.strategies
    check_three(names)
    if any(run.parameters.strategies != names for run in runs):
        raise InputError("the runs have different strategies; draw each game's apart")
    with style.journal():
        ax = ax or Figure(figsize=(style.COLUMN, 3.1), layout="constrained").subplots()
        for share in (0.25, 0.5, 0.75):
            for k in range(3):
                ends = share * _CORNERS[k] + (1 - share) * np.delete(_CORNERS, k, axis=0)
                ax.plot(*ends.T, color="0.9", linewidth=0.5)
        ax.plot(*_CORNERS[[0, 1, 2, 0]].T, color="0.4", linewidth=0.6)
        for name, (x, y), colour in zip(names, _CORNERS, style.STRATEGIES, strict=False):
            y += 0.065 if y else -0.065
            box = {"boxstyle": "round", "facecolor": colour, "linewidth": 0}
            ax.text(x, y, name, color=style.ink_on(colour), bbox=box, ha="center", va="center")
        for k, run in enumerate(runs):
            path = np.column_stack([run.samples[f"share_{name}"] for name in names]) @ _CORNERS
            colour = style.CURVES[k % len(style.CURVES)]
            ax.plot(*path.T, color=colour, linewidth=0.6, gid="path")
            for point, face, label in ((path[0], "white", "start"), (path[-1], colour, "end")):
                ax.plot(*point, "o", color=colour, mfc=face, zorder=3, label="" if k else label)
        ax.set(aspect=1, xlim=(-0.08, 1.08), ylim=(-0.12, 0.98))
        ax.set_axis_off()
        ax.legend(loc="upper right")
    return ax


def check_three(names: Sequence[str]) -> None:
    if len(names) != 3:
        raise InputError(
            f"a simplex shows three strategies, and this game has {len(names)}; plot the shares"
            " over time instead"
        )

"""A table of runs as a curve or a plane, for the Study tab."""

from __future__ import annotations

from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd

from rhorule.analysis.drawing.style import COOPERATION, COOPERATOR
from rhorule.server import charts, plane

MOST_DOTS = 2000


def curve(rows: pd.DataFrame, axis: str) -> charts.Chart:
    """A dot a run, and a line through the means."""
    low, high = float(rows[axis].min()), float(rows[axis].max())
    margin = 0.03 * (high - low) or 0.5

    def position(values: Any) -> Any:
        return 100 * (np.asarray(values, float) - low + margin) / (high - low + 2 * margin)

    means = rows.groupby(axis)["x_star"].mean()
    place_at_point = rows.groupby(axis).cumcount()
    shown = rows[place_at_point < max(1, MOST_DOTS // len(means))].iloc[:MOST_DOTS]
    dots = [
        {
            "id": int(row),
            "x": float(position(value)),
            "y": 100 * x_star,
            "title": f"{axis} = {value:g}, realization {realization}: x* = {x_star:.4g}",
        }
        for row, value, realization, x_star in zip(
            shown.index, shown[axis], shown["realization"], shown["x_star"], strict=True
        )
    ]
    return {
        "lines": [charts.line(position(means.index), means.to_numpy(), COOPERATOR)],
        "dots": dots,
        "xTicks": charts.round_ticks(low - margin, high + margin),
        "yTicks": charts.SHARE_TICKS,
        "xLabel": "ρ" if axis == "rho" else axis,
    }


def heat_map(rows: pd.DataFrame, realization: int) -> dict[str, Any]:
    """A cell a game, coloured by its mean x*. A click means the run of this realization."""
    means = rows.groupby(["S", "T"])["x_star"].mean()
    runs = rows[rows["realization"] == realization]
    row_at = dict(zip(zip(runs["S"], runs["T"], strict=True), runs.index.tolist(), strict=True))
    (s_edges, s_place), (t_edges, t_place) = _cells(rows["S"]), _cells(rows["T"])
    first = rows.iloc[0]
    drawing = plane.backdrop(first, (t_edges[0], t_edges[-1]), (s_edges[0], s_edges[-1]))
    drawing["cells"] = [
        {
            "id": row_at.get((S, T)),
            "T": t_edges[t_place[T] : t_place[T] + 2],
            "S": s_edges[s_place[S] : s_place[S] + 2],
            "colour": mpl.colors.to_hex(COOPERATION(float(mean))),
            "title": f"S = {S:g}, T = {T:g}: mean x* = {mean:.4g}",
        }
        for (S, T), mean in means.items()
    ]
    return drawing | {"ramp": [mpl.colors.to_hex(c) for c in COOPERATION(np.linspace(0, 1, 11))]}


def _cells(column: pd.Series) -> tuple[list[float], dict[float, int]]:
    """The borders between an axis's cells, and each value's place among them."""
    values = np.unique(column).astype(float)
    steps = np.diff(values) if len(values) > 1 else np.array([0.1])
    edges = [values[0] - steps[0] / 2, *(values[:-1] + values[1:]) / 2, values[-1] + steps[-1] / 2]
    return [float(edge) for edge in edges], {value: k for k, value in enumerate(values.tolist())}

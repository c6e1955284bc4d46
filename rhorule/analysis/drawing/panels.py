"""One panel of a study's picture, drawn from its summary."""

from __future__ import annotations

import math
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from rhorule.analysis.drawing import style
from rhorule.analysis.studies.statistics import number_rows
from rhorule.errors import InputError

MOST_CURVES = 42
SHADES = ScalarMappable(Normalize(0, 1), style.COOPERATION.with_extremes(bad="0.6"))


def draw_curves(
    ax: Axes, summary: pd.DataFrame, x: str, names: list[str], whole: pd.DataFrame
) -> None:
    """`whole` is the summary of all panels, which give a curve the same look."""
    order = [describe(curve, names) for curve in split(whole, names, MOST_CURVES, "curves")]
    numeric = is_number(whole[x])
    values = _values(whole[x])
    for curve in split(summary, names, MOST_CURVES, "curves"):
        label = describe(curve, names)
        k, curve = order.index(label), curve.sort_values(x)
        few = len(order) <= len(style.CURVES)
        colour = style.CURVES[k] if few else mpl.colormaps["viridis"](k / len(order))
        if numeric and curve[x].isna().all():  # x is the own parameter of another curve's rule
            ax.axhline(curve["mean"].iloc[0], color=colour, linestyle="--", label=label)
            continue
        dodge = 0.4 * ((k + 0.5) / len(order) - 0.5)
        ax.errorbar(
            curve[x] if numeric else values.get_indexer(curve[x]) + dodge,
            curve["mean"],
            curve["sem"].fillna(0),
            color=colour,
            linestyle="-" if numeric else "none",
            marker=style.MARKERS[k % len(style.MARKERS)] if len(values) <= 50 else "none",
            markersize=3,
            elinewidth=0.6,
            label=label,
        )
    if not numeric:
        _name_ticks(ax.xaxis, values)
        ax.set_xlim(-0.5, len(values) - 0.5)
    elif values.min() > 0 and values.max() >= 100 * values.min() and not _is_even(values):
        ax.set_xscale("log")
    ax.set(xlabel=symbol(x), ylabel=symbol("x_star"), ylim=(-0.03, 1.03))


def draw_heatmap(ax: Axes, summary: pd.DataFrame, x: str, y: str, whole: pd.DataFrame) -> None:
    across, up = _values(whole[x]), _values(whole[y])
    shades = np.full((len(up), len(across)), np.nan)
    shades[up.get_indexer(summary[y]), across.get_indexer(summary[x])] = summary["mean"]
    extent: list[float] = []
    for side, values in ((ax.xaxis, across), (ax.yaxis, up)):
        if _is_even(values):
            half = (values[1] - values[0]) / 2
            extent += [values[0] - half, values[-1] + half]
            few = len(values) <= 5
            side.set_ticks(values) if few else side.set_major_locator(
                MaxNLocator(5, steps=[1, 2, 5])
            )
        else:  # cells of one size, whatever the steps between the values
            extent += [-0.5, len(values) - 0.5]
            _name_ticks(side, values)
    look: dict[str, Any] = {"cmap": SHADES.cmap, "vmin": 0, "vmax": 1, "extent": extent}
    ax.imshow(shades, origin="lower", aspect="auto", interpolation="nearest", **look)
    ax.set(xlabel=symbol(x), ylabel=symbol(y), box_aspect=1)


def split(summary: pd.DataFrame, names: list[str], most: int, what: str) -> list[pd.DataFrame]:
    ordered = summary.sort_values(names, na_position="first") if names else summary
    numbers = number_rows(ordered, names)
    if numbers.max() >= most:
        raise InputError(
            f"{' × '.join(names)} would make {numbers.max() + 1:,} {what} and the limit is {most};"
            " select some of their values first"
        )
    return [part for _, part in ordered.groupby(numbers)]


def describe(rows: pd.DataFrame, names: list[str], separator: str = ", ") -> str:
    cells = {name: rows[name].iloc[0] for name in names}
    return separator.join(f"{symbol(name)} = {_show(cell)}" for name, cell in cells.items())


def symbol(name: str) -> str:
    return style.SYMBOLS.get(name) or style.plain(name)


def is_number(values: pd.Series | pd.Index) -> bool:
    return values.dtype.kind in "iuf"


def _name_ticks(side: Any, values: pd.Index) -> None:
    places = range(0, len(values), math.ceil(len(values) / 8))
    names = [_show(values[k]) for k in places]
    crowded = side.axis_name == "x" and sum(map(len, names)) > 24
    side.set_ticks(places, names, **({"rotation": 30, "ha": "right"} if crowded else {}))


def _values(column: pd.Series) -> pd.Index:
    return pd.Index(column.unique()).sort_values(na_position="first")


def _is_even(values: pd.Index) -> bool:
    if len(values) < 2 or not is_number(values):
        return False
    steps = np.diff(values)
    return bool(np.allclose(steps, steps[0], atol=0))


def _show(cell: Any) -> str:
    if pd.isna(cell):
        return "none"
    return f"{cell:.10g}" if isinstance(cell, float) else style.plain(cell)

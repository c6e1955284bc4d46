"""One panel of a study's picture, drawn from its summary."""

from __future__ import annotations

import math
from collections.abc import Callable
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
MOST_CELLS = 25 * 10**6
SHADES = ScalarMappable(Normalize(0, 1), style.COOPERATION.with_extremes(bad="0.6"))


def draw_curves(
    ax: Axes,
    summary: pd.DataFrame,
    x: str,
    names: list[str],
    whole: pd.DataFrame,
    column: str = "x_star",
    height: str = "mean",
    errors: Callable[[pd.DataFrame], Any] = lambda curve: curve["sem"].fillna(0),
) -> None:
    """`whole` is the summary of all panels, which give a curve the same look."""
    order = [describe(curve, names) for curve in split(whole, names, MOST_CURVES, "curves")]
    numeric = is_number(whole[x])
    values = _values(whole[x])
    for curve in split(summary, names, MOST_CURVES, "curves"):
        label = describe(curve, names)
        k, curve = order.index(label), curve.sort_values(x)
        colour = colour_of(k, len(order))
        # The axis shows a parameter that only another curve's rule has.
        if numeric and curve[x].isna().all():
            ax.axhline(curve[height].iloc[0], color=colour, linestyle="--", label=label)
            continue
        dodge = 0.4 * ((k + 0.5) / len(order) - 0.5)
        ax.errorbar(
            curve[x] if numeric else values.get_indexer(curve[x]) + dodge,
            curve[height],
            errors(curve),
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
    ax.set(xlabel=symbol(x), ylabel=symbol(column))
    if column == "x_star":
        ax.set_ylim(-0.03, 1.03)


def draw_reference(
    ax: Axes,
    rows: pd.DataFrame,
    x: str,
    names: list[str],
    whole: pd.DataFrame,
    height: str,
    label: str,
) -> None:
    """A dotted line beneath the curves of `draw_curves`, wherever they have another level."""
    look: dict[str, Any] = {"color": "0.45", "linestyle": ":", "label": label, "zorder": 1}
    for curve in split(rows, names, MOST_CURVES, "curves"):
        curve = curve.sort_values(x)
        if curve[height].nunique() == 1:
            ax.axhline(curve[height].iloc[0], **look)
        elif is_number(whole[x]):
            ax.plot(curve[x], curve[height], **look)
        else:
            places = _values(whole[x]).get_indexer(curve[x])
            ax.hlines(curve[height], places - 0.4, places + 0.4, **look)


def draw_heatmap(
    ax: Axes, summary: pd.DataFrame, x: str, y: str, whole: pd.DataFrame, column: str = "x_star"
) -> None:
    across, up = _values(whole[x]), _values(whole[y])
    if len(across) * len(up) > MOST_CELLS:
        raise InputError(
            f"{x} × {y} would make {len(across) * len(up):,} cells and the limit is"
            f" {MOST_CELLS:,}; draw a list of points with kind='scatter'"
        )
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
    scale = shades_of(whole, column)
    look: dict[str, Any] = {"vmin": scale.norm.vmin, "vmax": scale.norm.vmax, "extent": extent}
    ax.imshow(shades, scale.cmap, origin="lower", aspect="auto", interpolation="nearest", **look)
    ax.set(xlabel=symbol(x), ylabel=symbol(y), box_aspect=1)


def draw_dots(ax: Axes, summary: pd.DataFrame, x: str, y: str | None, column: str) -> None:
    """Each point's mean: as a colour if there is a `y`, and otherwise as a height."""
    places = []
    for side, name in [(ax.xaxis, x), *([(ax.yaxis, y)] if y else [])]:
        cells = summary[name]
        places.append(cells if is_number(cells) else _values(cells).get_indexer(cells))
        if not is_number(cells):
            _name_ticks(side, _values(cells))
    size = float(np.clip(12_000 / len(summary), 2, 30))
    look: dict[str, Any] = {"linewidths": 0, "rasterized": len(summary) > 2000}
    if y:
        colours = shades_of(summary, column).to_rgba(summary["mean"].to_numpy())
        ax.scatter(places[0], places[1], size, colours, **look)
        # On white, the dots from the middle of the colour scale would be invisible.
        ax.set_facecolor("0.85")
    else:
        ax.scatter(places[0], summary["mean"], size / 3, "0.15", alpha=0.5, **look)
    ax.set(xlabel=symbol(x), ylabel=symbol(y or column), box_aspect=1)


def shades_of(summary: pd.DataFrame, column: str) -> ScalarMappable:
    """The colours of cooperation for x*; for anything else, a scale over the means' range."""
    if column == "x_star":
        return SHADES
    means = summary["mean"][np.isfinite(summary["mean"])]
    low, high = means.min(), means.max()
    span = Normalize(low, high) if low < high else Normalize(low - 0.5, high + 0.5)
    return ScalarMappable(span, mpl.colormaps["viridis"].with_extremes(bad="0.6"))


def colour_of(curve: int, curves: int) -> Any:
    few = curves <= len(style.CURVES)
    return style.CURVES[curve] if few else mpl.colormaps["viridis"](curve / curves)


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

"""The time series of a study: their means, with bands of one standard error."""

from __future__ import annotations

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rhorule.analysis.drawing import style
from rhorule.analysis.drawing.figures import mark_if_partial, sheet_of_curves, shorten_paths
from rhorule.analysis.drawing.panels import MOST_CURVES, colour_of, describe, split
from rhorule.analysis.studies.statistics import series_parameters, summarize_series, swept_among
from rhorule.errors import InputError, suggest

# A page cannot show more points of one curve than this.
MOST_STEPS = 2000
_FEW = len(style.CURVES)


def plot_series(
    series: pd.DataFrame, column: str = "cooperation", by: str | None = None, log: bool = False
) -> Figure:
    """The mean of a column of `load_series` over time, ± its standard error across realizations.

    Each point is a curve. If they are many, a panel has one for each value of `by`, which by
    default is the parameter with most values. `log` makes the time axis logarithmic.
    """
    summary = summarize_series(series, column)
    if summary.empty:
        raise InputError("there is nothing to draw: no run has finished yet")
    *parameters, time = series_parameters(summary)
    points = summary[summary[time] == 0]
    swept = swept_among(points, parameters)
    if by is not None and by not in parameters:
        raise InputError(f"{by!r} is not a parameter that varies; {suggest(by, swept)}")
    shorten_paths(summary, swept)
    curves = swept
    if by or len(points) > _FEW:
        curves = [by or max(swept, key=lambda name: points[name].nunique())]
    order = [describe(curve, curves) for curve in split(summary, curves, MOST_CURVES, "curves")]

    def draw(ax: Axes, panel: pd.DataFrame) -> None:
        for curve in split(panel, curves, MOST_CURVES, "curves"):
            label, curve = describe(curve, curves), _thinned(curve.sort_values(time))
            colour = colour_of(order.index(label), len(order))
            mean, sem = curve["mean"], curve["sem"]
            ax.plot(curve[time], mean, color=colour, label=label)
            ax.fill_between(curve[time], mean - sem, mean + sem, color=colour, alpha=0.2, lw=0)
        if log:
            ax.set_xscale("symlog", linthresh=1, linscale=0.3)
        ax.set(xlabel="generation", ylabel=style.plain(column), xlim=(0, summary[time].max() or 1))
        if column == "cooperation":
            ax.set_ylim(-0.03, 1.03)

    with style.journal():
        figure = sheet_of_curves(summary, [name for name in swept if name not in curves], draw)
        mark_if_partial(figure, series)
    return figure


def _thinned(curve: pd.DataFrame) -> pd.DataFrame:
    """All of the start, where most happens, and then evenly spaced samples."""
    half = MOST_STEPS // 2
    return pd.concat([curve[:half], curve[half:][::-1][:: len(curve) // half + 1][::-1]])

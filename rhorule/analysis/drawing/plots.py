"""Pictures of a study's table: curves for one swept parameter, heat maps for two, then panels."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rhorule.analysis.drawing import style
from rhorule.analysis.drawing.panels import (
    SHADES,
    describe,
    draw_curves,
    draw_heatmap,
    is_number,
    split,
    symbol,
)
from rhorule.analysis.studies.statistics import number_rows, parameter_columns, summarize, varying
from rhorule.errors import InputError, suggest
from rhorule.model import checks

KINDS = ("curves", "heatmap")
MOST_PANELS = 64


def plot_curves(table: pd.DataFrame, x: str | None = None, ax: Axes | None = None) -> Axes:
    """Mean x* ± its standard error against `x`, with a curve for each value of what else varies."""
    summary, swept = _summary(table, x)
    x = x or _best_axes(summary, swept)[0]
    with style.journal():
        ax = ax or _figure(1, 1).subplots()
        draw_curves(ax, summary, x, [name for name in swept if name != x], summary)
        _legend(ax, [ax])
    return ax


def plot_heatmap(
    table: pd.DataFrame,
    x: str | None = None,
    y: str | None = None,
    ax: Axes | None = None,
    colorbar: bool = True,
) -> Axes:
    """Mean x* over two parameters; an ST-plane has T across and S up. Missing points are grey."""
    summary, swept = _summary(table, x, y)
    x, y = _plane(summary, swept, x, y)
    for name in set(swept) - {x, y}:
        raise InputError(f"{name} varies too; select the rows of one {name}, or use plot_table")
    with style.journal():
        ax = ax or _figure(1, 1).subplots()
        draw_heatmap(ax, summary, x, y, summary)
        if colorbar:
            ax.figure.colorbar(SHADES, ax=ax, label=symbol("x_star"))
    return ax


def plot_table(
    table: pd.DataFrame, x: str | None = None, y: str | None = None, kind: str | None = None
) -> Figure:
    """The picture that fits a table: heat maps if two numbers vary, else curves, in panels.

    `x`, `y` and `kind` ("curves" or "heatmap") overrule the choice.
    """
    summary, swept = _summary(table, x, y)
    kind = kind or ("heatmap" if y or _suits_heatmap(summary, swept) else "curves")
    if checks.choice("kind", kind, KINDS) == "heatmap":
        x, y = _plane(summary, swept, x, y)
    else:
        x = x or _best_axes(summary, [name for name in swept if name != y])[0]
        y = y or next((name for name in _best_axes(summary, swept) if name in set(swept) - {x}), "")
    rest = [name for name in swept if name not in (x, y)]
    panels, columns = _panels(summary, rest)

    with style.journal():
        rows = math.ceil(len(panels) / columns)
        figure = _figure(rows, columns)
        axes = [figure.add_subplot(rows, columns, k + 1) for k in range(len(panels))]
        for k, (ax, panel) in enumerate(zip(axes, panels, strict=True)):
            if kind == "heatmap":
                draw_heatmap(ax, panel, x, y, summary)
            else:
                draw_curves(ax, panel, x, [y] if y else [], summary)
            ax.set_title(describe(panel, rest, "\n"))
            if k % columns:
                ax.set_ylabel("")
            if k + columns < len(panels):
                ax.set_xlabel("")
        if kind == "heatmap":
            shrink = 0.8 if rows == 1 else 1.4 / rows
            figure.colorbar(SHADES, ax=axes, label=symbol("x_star"), shrink=shrink)
        else:
            _legend(figure, axes, loc="outside right center")
        if table.attrs.get("partial"):
            figure.suptitle("partial study", fontsize="medium")
    return figure


def _swept(table: pd.DataFrame) -> list[str]:
    """The parameters that vary, less a size or degree that only follows from the network."""
    swept = varying(table, parameter_columns(table))
    points = number_rows(table, swept).max(initial=0)
    for name in ("degree", "n"):
        others = [other for other in swept if other != name]
        if name in swept and number_rows(table, others).max() == points:
            swept = others
    return swept


def _summary(table: pd.DataFrame, *chosen: str | None) -> tuple[pd.DataFrame, list[str]]:
    parameters = parameter_columns(table)
    if table.empty:
        raise InputError("there is nothing to draw: no run has finished yet")
    for name in chosen:
        if name is not None and name not in parameters:
            raise InputError(f"{name!r} is not a parameter; {suggest(name, parameters)}")
    summary, swept = summarize(table), _swept(table)
    for name in {"network", "rule", "primary", "player"} & set(swept):
        folders = {os.path.dirname(cell) for cell in summary[name].dropna().unique()} - {""}
        if len(folders) == 1:  # files are told apart without the folder that they share
            summary[name] = summary[name].str.removeprefix(folders.pop() + os.sep)
    return summary, swept


def _best_axes(summary: pd.DataFrame, swept: list[str]) -> list[str]:
    """Numbers before words, then the most values first."""
    ranked = sorted(
        swept, key=lambda name: (not is_number(summary[name]), -summary[name].nunique())
    )
    return ranked or ["rho" if "rho" in summary else summary.columns[0]]


def _suits_heatmap(summary: pd.DataFrame, swept: list[str]) -> bool:
    """Two numbers do, unless the second has so few values that curves show more."""
    numbers = [summary[name] for name in swept if is_number(summary[name])]
    *_, second, first = [0, 0, *sorted(x.nunique() for x in numbers if x.notna().all())]
    return {"S", "T"} <= set(swept) or second > 3 or second == first > 0


def _plane(
    summary: pd.DataFrame, swept: list[str], x: str | None, y: str | None
) -> tuple[str, str]:
    best = ["T", "S"] if {"S", "T"} <= set(swept) else []
    free = [name for name in dict.fromkeys(best + _best_axes(summary, swept)) if name not in (x, y)]
    free = [name for name in free if name in swept]
    if len(free) < [x, y].count(None) or (x and x == y):
        raise InputError("a heat map needs two parameters that vary; draw curves instead")
    return x or free.pop(0), y or free.pop(0)


def _panels(summary: pd.DataFrame, names: list[str]) -> tuple[list[pd.DataFrame], int]:
    """The rows of each panel, and the number of panels across."""
    names = sorted(names, key=lambda name: summary[name].nunique())
    panels = split(summary, names, MOST_PANELS, "panels")
    across = summary[names[-1]].nunique() if len(names) > 1 else 0
    if 1 < across <= 8 and len(panels) % across == 0:
        return panels, across
    return panels, len(panels) if len(panels) <= 4 else math.ceil(math.sqrt(len(panels)))


def _figure(rows: int, columns: int) -> Figure:
    side = 2.6 if rows * columns == 1 else 2.0
    return Figure((side * columns + 1.2, side * rows + 0.3), dpi=150, layout="constrained")


def _legend(owner: Axes | Figure, axes: Sequence[Axes], **place: Any) -> None:
    entries: dict[str, Any] = {}
    for ax in axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        legend = owner.legend(
            entries.values(), entries, ncols=math.ceil(len(entries) / 14), **place
        )
        if isinstance(owner, Figure):
            owner.set_figwidth(
                owner.get_figwidth() + legend.get_window_extent().width / owner.dpi - 0.6
            )

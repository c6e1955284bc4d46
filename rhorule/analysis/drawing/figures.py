"""What the pictures of a study share: a sheet of panels, and its legend."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rhorule.analysis.drawing.panels import describe, split
from rhorule.analysis.studies.design.axes import MAY_BE_CODE

MOST_PANELS = 64


def sheet(
    summary: pd.DataFrame, names: list[str], draw: Callable[[Axes, pd.DataFrame], object]
) -> tuple[Figure, list[Axes]]:
    """A panel for each combination of these columns, which `draw` fills from its rows."""
    panels, columns = _panels(summary, names)
    figure, axes = grid_of_axes(len(panels), columns)
    for k, (ax, panel) in enumerate(zip(axes, panels, strict=True)):
        draw(ax, panel)
        ax.set_title(describe(panel, names, "\n"))
        if k % columns:
            ax.set_ylabel("")
        if k + columns < len(panels):
            ax.set_xlabel("")
    limits = [limit for ax in axes for limit in ax.get_ylim()]
    for ax in axes:
        ax.set_ylim(min(limits), max(limits))
    return figure, axes


def sheet_of_curves(
    summary: pd.DataFrame, names: list[str], draw: Callable[[Axes, pd.DataFrame], object]
) -> Figure:
    """A `sheet` with one legend for all its panels."""
    figure, axes = sheet(summary, names, draw)
    add_legend(figure, axes, loc="outside right center")
    return figure


def mark_if_partial(figure: Figure, table: pd.DataFrame) -> None:
    if table.attrs.get("partial"):
        figure.suptitle("partial study", fontsize="medium")


def grid_of_axes(count: int, columns: int | None = None) -> tuple[Figure, list[Axes]]:
    columns = columns or _across(count)
    rows = math.ceil(count / columns)
    figure = new_figure(rows, columns)
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def shorten_paths(summary: pd.DataFrame, names: Sequence[str]) -> None:
    """Tell files apart without the folder that they share."""
    for name in set(MAY_BE_CODE) & set(names):
        folders = {os.path.dirname(str(cell)) for cell in summary[name].dropna().unique()} - {""}
        if len(folders) == 1:
            summary[name] = summary[name].str.removeprefix(folders.pop() + os.sep)


def _across(count: int) -> int:
    return count if count <= 4 else math.ceil(math.sqrt(count))


def _panels(summary: pd.DataFrame, names: list[str]) -> tuple[list[pd.DataFrame], int]:
    """The rows of each panel, and the number of panels across."""
    names = sorted(names, key=lambda name: summary[name].nunique())
    panels = split(summary, names, MOST_PANELS, "panels")
    across = summary[names[-1]].nunique() if len(names) > 1 else 0
    if 1 < across <= 8 and len(panels) % across == 0:
        return panels, across
    return panels, _across(len(panels))


def new_figure(rows: int, columns: int) -> Figure:
    side = 2.6 if rows * columns == 1 else 2.0
    return Figure((side * columns + 1.2, side * rows + 0.3), dpi=150, layout="constrained")


def add_legend(owner: Axes | Figure, axes: Sequence[Axes], **place: Any) -> None:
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

"""Pictures of a study's table: curves for one swept parameter, heat maps for two, then panels."""

from __future__ import annotations

import math

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rhorule.analysis.drawing import style
from rhorule.analysis.drawing.figures import (
    add_legend,
    grid_of_axes,
    mark_if_partial,
    new_figure,
    sheet,
    sheet_of_curves,
    shorten_paths,
)
from rhorule.analysis.drawing.panels import (
    draw_curves,
    draw_dots,
    draw_heatmap,
    draw_reference,
    is_number,
    shades_of,
    symbol,
)
from rhorule.analysis.studies.statistics import (
    number_rows,
    parameter_columns,
    summarize,
    swept_among,
)
from rhorule.errors import InputError, suggest
from rhorule.model.parameters import checks

KINDS = ("curves", "heatmap", "scatter")


def plot_curves(
    table: pd.DataFrame, x: str | None = None, ax: Axes | None = None, column: str = "x_star"
) -> Axes:
    """The mean ± its standard error against `x`, a curve for each value of what else varies."""
    summary, swept = _summary(table, column, x)
    x = x or _best_axes(summary, swept)[0]
    with style.journal():
        ax = ax or new_figure(1, 1).subplots()
        draw_curves(ax, summary, x, [name for name in swept if name != x], summary, column)
        add_legend(ax, [ax])
    return ax


def plot_heatmap(
    table: pd.DataFrame,
    x: str | None = None,
    y: str | None = None,
    ax: Axes | None = None,
    colorbar: bool = True,
    column: str = "x_star",
) -> Axes:
    """The mean over two parameters; an ST-plane has T across and S up. Missing points are grey."""
    summary, swept = _summary(table, column, x, y)
    x, y = _plane(summary, swept, x, y)
    for name in set(swept) - {x, y}:
        raise InputError(f"{name} varies too; select the rows of one {name}, or use plot_table")
    with style.journal():
        ax = ax or new_figure(1, 1).subplots()
        draw_heatmap(ax, summary, x, y, summary, column)
        if colorbar:
            ax.figure.colorbar(shades_of(summary, column), ax=ax, label=symbol(column))
    return ax


def plot_table(
    table: pd.DataFrame,
    x: str | None = None,
    y: str | None = None,
    kind: str | None = None,
    column: str = "x_star",
) -> Figure:
    """The picture that fits a table: heat maps if two numbers vary, else curves, in panels.

    Points that fill no grid are drawn as dots. `x`, `y` and `kind` ("curves", "heatmap" or
    "scatter") overrule the choice. `column` may name a reporter.
    """
    summary, swept = _summary(table, column, x, y)
    if kind is None and "planned" not in table.attrs and _is_scattered(summary, swept):
        kind = "scatter"
    kind = kind or ("heatmap" if y or _suits_heatmap(summary, swept) else "curves")
    with style.journal():
        if checks.choice("kind", kind, KINDS) == "scatter":
            figure = _scatter(summary, swept, x, y, column)
        elif kind == "heatmap":
            across, up = _plane(summary, swept, x, y)
            figure, axes = sheet(
                summary,
                [name for name in swept if name not in (across, up)],
                lambda ax, panel: draw_heatmap(ax, panel, across, up, summary, column),
            )
            rows = axes[0].get_gridspec().nrows  # type: ignore[union-attr]
            shrink = 0.8 if rows == 1 else 1.4 / rows
            figure.colorbar(
                shades_of(summary, column), ax=axes, label=symbol(column), shrink=shrink
            )
        else:
            across = x or _best_axes(summary, [name for name in swept if name != y])[0]
            others = [name for name in _best_axes(summary, swept) if name in set(swept) - {across}]
            curves = [y] if y else others[:1]
            figure = sheet_of_curves(
                summary,
                [name for name in swept if name not in (across, *curves)],
                lambda ax, panel: draw_curves(ax, panel, across, curves, summary, column),
            )
        mark_if_partial(figure, table)
    return figure


def plot_fixation(table: pd.DataFrame, x: str | None = None, y: str | None = None) -> Figure:
    """The probabilities of `fixation` with their intervals against `x`, a curve for each `y`.

    What else varies gets panels. A dotted line shows the share of the start: 1/n for one mutant.
    """
    names = list(getattr(table, "columns", ()))
    if not {"initial", "zealots", "runs", "probability", "start_share"} <= set(names):
        raise InputError("the table lacks columns of fixation's; give it with all of them")
    parameters = names[: names.index("runs")]
    _check_choice(table, parameters, x, y)
    rows, swept = table.reset_index(drop=True), swept_among(table, parameters)
    shorten_paths(rows, swept)
    free = [name for name in swept if name not in (x, y)]
    across = x or _best_axes(rows, free or ["n" if rows["n"].notna().all() else "network"])[0]
    others = [name for name in _best_axes(rows, free) if name in set(free) - {across}]
    curves = [y] if y else others[:1]
    is_single = (rows["initial"].eq(checks.SINGLE_MUTANT) & rows["zealots"].eq(0)).all()
    neutral = "neutral, $1/n$" if is_single else "share at the start"

    def errors(curve: pd.DataFrame) -> list[pd.Series]:
        chance = curve["probability"]
        return [(chance - curve["ci_low"]).clip(0), (curve["ci_high"] - chance).clip(0)]

    def draw(ax: Axes, panel: pd.DataFrame) -> None:
        draw_curves(ax, panel, across, curves, rows, "fixation probability", "probability", errors)
        draw_reference(ax, panel, across, curves, rows, "start_share", neutral)

    with style.journal():
        figure = sheet_of_curves(rows, [name for name in others if name not in curves], draw)
        mark_if_partial(figure, table)
    return figure


def _scatter(
    summary: pd.DataFrame, swept: list[str], x: str | None, y: str | None, column: str
) -> Figure:
    """A dot a point: coloured in a plane, or else against each parameter in turn."""
    if y or (len(swept) == 2 and not x):
        x, y = _plane(summary, swept, x, y)
        figure, (ax,) = grid_of_axes(1)
        draw_dots(ax, summary, x, y, column)
        figure.colorbar(shades_of(summary, column), ax=ax, label=symbol(column))
        return figure
    names = [x] if x else swept or _best_axes(summary, swept)
    figure, axes = grid_of_axes(len(names))
    for ax, name in zip(axes, names, strict=True):
        draw_dots(ax, summary, name, None, column)
    return figure


def _is_scattered(summary: pd.DataFrame, swept: list[str]) -> bool:
    """Whether the two numbers with most values leave most of their grid empty."""
    full = [name for name in swept if is_number(summary[name]) and summary[name].notna().all()]
    pair = _best_axes(summary, full)[:2]
    cells = math.prod(summary[name].nunique() for name in pair)
    return len(pair) == 2 and cells > 4 * (number_rows(summary, pair).max() + 1)


def _summary(
    table: pd.DataFrame, column: str, *chosen: str | None
) -> tuple[pd.DataFrame, list[str]]:
    parameters = parameter_columns(table)
    _check_choice(table, parameters, *chosen)
    summary, swept = summarize(table, column=column), swept_among(table, parameters)
    if summary["mean"].isna().all():
        raise InputError(f"there is nothing to draw: no run has a value of {column}")
    shorten_paths(summary, swept)
    return summary, swept


def _check_choice(table: pd.DataFrame, parameters: list[str], *chosen: str | None) -> None:
    if table.empty:
        raise InputError("there is nothing to draw: no run has finished yet")
    for name in chosen:
        if name is not None and name not in parameters:
            raise InputError(f"{name!r} is not a parameter; {suggest(name, parameters)}")


def _best_axes(summary: pd.DataFrame, swept: list[str]) -> list[str]:
    """Numbers before words, then the most values first."""
    ranked = sorted(
        swept, key=lambda name: (not is_number(summary[name]), -summary[name].nunique())
    )
    usual = [
        name for name in ("rho", "selection") if name in summary and summary[name].notna().any()
    ]
    return ranked or usual[:1] or [summary.columns[0]]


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

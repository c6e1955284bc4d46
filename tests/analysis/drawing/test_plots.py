import io
from itertools import product

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from rhorule import InputError
from rhorule.analysis.drawing.plots import plot_curves, plot_heatmap, plot_table


def table_of(x_star=lambda row: 0.5, **axes):
    names = [*axes, "realization"]
    rows = [dict(zip(names, x, strict=True)) for x in product(*axes.values(), range(2))]
    return pd.DataFrame([row | {"x_star": x_star(row)} for row in rows])


def test_curves_show_means_and_standard_errors():
    table = table_of(
        lambda row: row["rho"] / 2 + row["realization"] / 5, rho=[1, 0, 0.5], n=[9, 16]
    )
    ax = Figure().subplots()
    assert plot_curves(table, ax=ax) is ax
    line, _, (bars,) = ax.containers[0]
    assert line.get_xydata() == pytest.approx(np.array([[0, 0.1], [0.5, 0.35], [1, 0.6]]))
    assert bars.get_segments()[0][:, 1] == pytest.approx([0, 0.2])
    assert [text.get_text() for text in ax.get_legend().texts] == ["n = 9", "n = 16"]


def test_a_plane_has_T_across_and_S_up_and_leaves_gaps():
    table = table_of(lambda row: (row["S"] + 1) / 4 + row["T"] / 10, S=[1, 0, -1], T=[0, 2])
    ax = plot_heatmap(table[2:])
    (image,) = ax.images
    assert (ax.get_xlabel(), ax.get_ylabel(), image.origin) == ("$T$", "$S$", "lower")
    assert list(image.get_extent()) == [-1, 3, -1.5, 1.5] and image.get_clim() == (0, 1)
    assert image.get_array().filled(9) == pytest.approx(
        np.array([[0, 0.2], [0.25, 0.45], [9, 0.7]])
    )


def test_uneven_values_label_their_own_cells():
    ax = plot_heatmap(table_of(rho=[0, 0.01, 1], x0=[0.2, 0.4]))
    assert [label.get_text() for label in ax.get_xticklabels()] == ["0", "0.01", "1"]


@pytest.mark.parametrize(
    ("axes", "maps", "curves"),
    [
        ({"rho": [0.3]}, 0, 1),
        ({"rule": ["moran", "fermi"]}, 0, 1),
        ({"rho": range(5), "n": [9, 16]}, 0, 2),
        ({"rho": range(5), "x0": range(4)}, 1, 0),
        ({"S": [0, 1], "T": [0, 1], "rho": range(3), "update": ["sync", "async"]}, 6, 0),
        ({"rho": range(3), "rule": ["moran", "fermi"], "self_play": [False, True]}, 0, 4),
    ],
)
def test_the_picture_fits_what_varies(axes, maps, curves):
    figure = plot_table(table_of(**axes))
    assert sum(len(ax.images) for ax in figure.axes) == maps
    assert sum(len(ax.containers) for ax in figure.axes) == curves


def test_a_size_that_follows_the_network_is_no_axis():
    table = table_of(rho=[0, 1], network=["data/a.txt", "data/b.txt"])
    table.insert(0, "n", np.where(table.network == "data/a.txt", 5, 7))
    (ax,) = plot_table(table).axes
    assert [curve.get_label() for curve in ax.containers] == ["network = a.txt", "network = b.txt"]


def test_a_rule_without_the_swept_parameter_is_a_level_line():
    own = table_of(rule=["envy"], margin=[0, 1, 2])
    plain = table_of(lambda row: 0.25, rule=["replicator"], margin=[np.nan])
    ax = plot_curves(pd.concat([own, plain]))
    assert list(ax.lines[-1].get_ydata()) == [0.25, 0.25]


def test_names_are_drawn_as_text_and_a_partial_study_says_so():
    table = table_of(network=[r"$\bad{$.txt", "b.txt"])
    table.attrs["partial"] = True
    with pytest.warns(UserWarning, match="partial"):
        figure = plot_table(table)
    figure.savefig(io.BytesIO())
    assert figure.get_suptitle() == "partial study"


@pytest.mark.parametrize(
    ("draw", "cause"),
    [
        (lambda: plot_heatmap(table_of(rho=[0, 1])), "two parameters"),
        (lambda: plot_heatmap(table_of(S=[0, 1], T=[0, 1], rho=[0, 1])), "rho varies too"),
        (lambda: plot_table(table_of(S=[0, 1], T=[0, 1], rho=range(65))), "65 panels"),
        (lambda: plot_table(table_of(rho=[0, 1]), x="roh"), "did you mean 'rho'"),
        (lambda: plot_table(table_of(rho=[0, 1]), kind="pie"), "unknown"),
        (lambda: plot_table(table_of(rho=[0, 1])[:0]), "nothing to draw"),
    ],
)
def test_what_cannot_be_drawn_is_refused(draw, cause):
    with pytest.raises(InputError, match=cause):
        draw()

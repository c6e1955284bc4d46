import numpy as np
import pandas as pd
import pytest

from rhorule import InputError, load_series, summarize, sweep
from rhorule.analysis.drawing.plots import plot_table
from rhorule.analysis.drawing.series import plot_series


def test_a_band_is_one_standard_error_around_the_mean(tmp_path):
    sweep({"rho": [0, 1], "S": 0.5, "n": 36}, 3, 5, seed=1, series=True, out=tmp_path)
    series = load_series(tmp_path)
    (ax,) = plot_series(series).axes
    for rho, line, band in zip([0, 1], ax.lines, ax.collections, strict=True):
        samples = series[series["rho"] == rho].groupby("generation")["cooperation"]
        assert line.get_ydata() == pytest.approx(samples.mean().to_numpy())
        edges = pd.DataFrame(band.get_paths()[0].vertices).groupby(0)[1]
        assert (edges.max() - edges.min()).to_numpy() == pytest.approx(2 * samples.sem().to_numpy())
    with pytest.raises(InputError, match="not told apart"):
        plot_series(series.drop(columns="rho"))


def test_a_reporter_gets_its_own_scale():
    table = sweep({"S": [-0.5, 0.5], "T": [0.5, 1.5], "n": 64}, 1, 5, model_reporters=["cd_edges"])
    table["cd_edges"] = [10.0, 20, 30, 50]
    assert plot_table(table, column="cd_edges").axes[0].images[0].get_clim() == (10, 50)
    low, high = plot_table(table, kind="curves", column="cd_edges").axes[0].get_ylim()
    assert low < 10 and high > 50


def test_points_that_fill_no_grid_are_dots():
    points = pd.DataFrame(np.random.default_rng(1).random((9, 3)), columns=["S", "T", "rho"])
    table = sweep(points.assign(n=16), 1, 5, seed=1)
    dots = [ax.collections[0].get_offsets() for ax in plot_table(table).axes]
    assert [list(xy[:, 0]) for xy in dots] == [list(points[name]) for name in points]
    assert list(dots[0][:, 1]) == list(summarize(table)["mean"])

"""Games through the commands, studies and pictures."""

import inspect
import json

import mesa
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from PIL import Image, ImageColor

from rhorule import InputError, RhoModel, from_batch_run, game, load, row_keywords, simulate, sweep
from rhorule.analysis.drawing.pictures import save_snapshot
from rhorule.analysis.drawing.simplex import plot_simplex
from rhorule.analysis.drawing.style import STRATEGIES
from rhorule.analysis.studies.running import tasks
from rhorule.cli import main
from rhorule.model.measures.recorder import Outcome
from rhorule.model.networks.network import Lattice

SMALL = ["--n=16", "--engine=agents", "--generations=5", "--seed=1", "--workers=1"]
RUNS = {"realizations": 2, "generations": 5, "seed": 1, "engine": "agents", "workers": 1}
SOURCE = "from rhorule import game\n@game\ndef mine(c=0.5):\n    return [[0, {}], [-c, 1]]\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_run_gives_each_strategy(capsys):
    files = ["--csv=a.csv", "--strategies=b.csv", "--snapshot=c.png", "--simplex=d.svg"]
    assert main(["run", "--game=loners", "--b=1.2", *SMALL, "--json", *files]) == 0
    summary = json.loads(capsys.readouterr().out)
    run = simulate(game="loners", b=1.2, n=16, engine="agents", generations=5, rng=1)
    assert {x: summary["reports"][f"share_{x}"]["mean"] for x in "DCL"} == run.shares
    assert summary["parameters"]["S"] is None
    assert list(pd.read_csv("a.csv")["share_L"]) == list(run.series["share_L"])
    assert list(pd.read_csv("b.csv")["name"]) == ["DCL"[k] for k in run.strategies]
    assert Image.open("c.png").height > Image.open("c.png").width
    assert main(["run", *SMALL, "--simplex=e.png"]) == 2
    assert "three strategies" in capsys.readouterr().err


def test_a_table_shows_only_what_its_runs_used():
    grid = {"game": ["donation", "loners", "public-goods"], "r": [0.25, 2], "n": 16}
    table = sweep(grid, **RUNS, out="runs")
    donation, loners = table[table["game"] == "donation"], table[table["game"] == "loners"]
    assert (donation["S"] == -donation["r"]).all() and (donation["T"] == 1 + donation["r"]).all()
    assert table.drop(donation.index)[[*"RSTP"]].isna().all(axis=None)
    assert set(loners["x0"]) == {1 / 3} and set(donation["x0"]) == {0.5}
    assert_frame_equal(load("runs"), table)
    assert_frame_equal(sweep(grid, **RUNS, out="runs"), table)
    for _, row in table[::2].iterrows():
        assert simulate(**row_keywords(row), engine="agents").x_star == row["x_star"]


def test_a_row_keeps_a_half_that_is_not_the_games_default():
    row = sweep({"game": "loners", "x0": 0.5, "n": 100}, **RUNS).iloc[0]
    assert simulate(**row_keywords(row), engine="agents").cooperation[0] == 0.5


def test_a_stored_study_notices_an_edited_game(tmp_path, capsys):
    command = ["sweep", "--game=g.py:mine", "--c=0.1,0.2", *SMALL, "--realizations=1", "--out=o"]
    (tmp_path / "g.py").write_text(SOURCE.format(1.5))
    assert main(command) == 0
    (tmp_path / "g.py").write_text(SOURCE.format(1.25))
    assert main(command) == 2
    assert "has changed" in capsys.readouterr().err


def test_a_sweep_over_r_is_batched_like_one_over_S(monkeypatch):
    sizes = []

    def attempt(points, *more, **options):
        sizes.append(len(points))
        return ((k, Outcome(-point.S, "active", 1)) for k, point in enumerate(points))

    monkeypatch.setattr(tasks, "attempt_batch", attempt)
    grid = {"rho": [0.1, 0.3], "update": ["sync", "async"]}
    sweep(grid | {"S": "-1:0:100"}, 2, workers=1)
    table = sweep(grid | {"game": "donation", "r": "0:1:100"}, 2, workers=1)
    assert sizes == [200] * 8
    assert (table["x_star"] == table["r"]).all()


@game(strategies=("A", "B", "Z"))
def ladder(top=2):
    return [[0, 0, 0], [1, 1, 1], [top, top, top]]


@pytest.mark.filterwarnings("ignore")
def test_batch_run_gives_the_table_of_a_sweep():
    grid = {"game": [ladder, "donation"], "n": [16], "rho": [0.5]}
    table = sweep(grid, **RUNS | {"realizations": 1, "generations": 12})
    seeds = {"rng": [int(table["rng"][0])]}
    options = {"max_steps": 13, "data_collection_period": 1, "display_progress": False}
    is_new = "rng" in inspect.signature(mesa.batch_run).parameters
    rows = mesa.batch_run(
        RhoModel, grid | ({} if is_new else seeds), **options | (seeds if is_new else {})
    )
    assert "all Z" in set(table["ending"])
    assert_frame_equal(from_batch_run(rows, 12), table, check_dtype=False)


def test_sixteen_strategies_have_their_own_colours_and_keys():
    save_snapshot(Lattice(4, 8), np.arange(16), "a.png", [f"s{k}" for k in range(16)])
    pixels = np.asarray(Image.open("a.png").convert("RGB"))
    colours = [ImageColor.getrgb(colour) for colour in STRATEGIES]
    assert len(set(colours)) == 16
    assert list(map(tuple, pixels[:1000:250, ::250].reshape(-1, 3).tolist())) == colours
    assert set(colours) <= set(map(tuple, pixels[1000::4, ::4].reshape(-1, 3).tolist()))
    with pytest.raises(InputError, match="names"):
        save_snapshot(Lattice(4, 8), np.arange(16), "a.png")


def test_a_simplex_path_ends_in_the_winners_corner():
    run = simulate(
        game=ladder, x0={"A": 0.5, "Z": 0.5}, n=16, engine="agents", generations=20, rng=1
    )
    (path,) = (line for line in plot_simplex(run).lines if line.get_gid() == "path")
    np.testing.assert_allclose(
        path.get_xydata()[[0, -1]], [[0.25, 0.75**0.5 / 2], [0.5, 0.75**0.5]]
    )

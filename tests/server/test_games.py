"""A tab with a game, without a browser."""

import io
import json
import shlex
from functools import partial

import pandas as pd
import pytest

from rhorule import Parameters, simulate, sweep
from rhorule.cli import main
from rhorule.server import scene
from rhorule.server.colouring import VIEWS
from rhorule.server.results import Results
from rhorule.server.session import COMPARE
from rhorule.server.study import PLANE, BackgroundStudy

SMALL = {"n": 36, "engine": "agents"}


@pytest.mark.parametrize("x0", ["0.5", "C=0.6+L=0.1"])
def test_what_is_shown_and_taken_away_is_the_run(open_tab, capsys, x0):
    tab = open_tab(game="loners", **SMALL)
    assert not tab.type(b="1.2", x0=x0)
    frame = tab.steps(3)
    start = x0 if "=" in x0 else float(x0)
    run = simulate(game="loners", b=1.2, x0=start, rng=1, generations=3, **SMALL)
    series = pd.read_csv(io.BytesIO(tab.file("series").content), index_col="generation")
    pd.testing.assert_frame_equal(series, run.series, check_index_type=False)
    assert [key[1] for key in frame["legend"]["keys"]] == [*"DCL"]
    assert frame["reports"] == []
    assert [x[2] for x in frame["shares"]] == [
        f"{x:.1%}" if 0 < x < 1 else f"{x:.0%}" for x in run.shares.values()
    ]
    assert main([*shlex.split(frame["repeat"]["text"])[1:], "--json"]) == 0
    reports = json.loads(capsys.readouterr().out)["reports"]
    assert {x: reports[f"share_{x}"]["mean"] for x in "DCL"} == run.shares

    tab.type(sigma="0.9")
    names = {}
    exec(tab.steps(2)["repeat"]["text"], names)
    assert tab.frame["generation"] == 5
    assert names["model"].shares == tab._scene.chosen.model.shares


@pytest.mark.parametrize("game", ["loners", "public-goods"])
def test_every_view_draws_and_the_papers_cases_are_refused(open_tab, monkeypatch, game):
    monkeypatch.setattr(scene, "picture_of", partial(scene.picture_of, size=100))
    tab = open_tab(game=game, network="barabasi-albert", degree=4, **SMALL)
    tab.open_tab(COMPARE)
    tab.select(1, 0.5, 0.5)
    for view in VIEWS:
        tab.show(view=view)
        frame = tab.steps(1)
        assert tab.file("picture").content and frame["player"] and not tab.state.failure
    assert all(0 <= bar["height"] <= 100 for bar in frame["degrees"]["bars"])
    tab.use_preset("Single cluster")
    tab.settle()
    assert "without a game" in tab.state.failure


def test_a_games_study_is_browsed_by_its_parameter_and_replayed(open_tab, until):
    grid = {"game": ["donation", "loners"], "r": [0.1, 0.2], "n": 36}
    results = Results(sweep(grid, 1, 4, seed=1, engine="agents", workers=1), {}, "agents")
    assert results.axes == ["b", "r", "sigma"]
    assert "game = loners" in results.describe(results.table[-1:])
    tab = open_tab(**SMALL)
    tab.replay(*results.replay(2))
    until(lambda: "gives" in tab.frame["replay"])
    assert "exactly" in tab.frame["replay"]

    study, sizes = BackgroundStudy(), {"points": "2", "realizations": "1", "generations": "2"}
    study.start(PLANE, sizes, Parameters(game="loners"), 1, "agents")
    assert "no ST-plane" in study.state.errors["game"]

"""Studies in the background, stored sweeps, and replays of their runs."""

import networkx as nx
import numpy as np
import pytest

from rhorule import InputError, Parameters, load, sweep
from rhorule.server.results import ST_PLANE, Results
from rhorule.server.setup import Setup
from rhorule.server.study import CURVE, PLANE, BackgroundStudy
from rhorule.server.study_charts import curve, heat_map

SMALL = {"points": "3", "realizations": "2", "generations": "40"}


@pytest.fixture
def finish(until):
    def run(kind, texts, engine="fast", **parameters):
        study = BackgroundStudy()
        study.start(kind, texts, Parameters(**parameters), 3, engine)
        until(lambda: study.state.progress is None)
        return study.state

    return run


@pytest.fixture
def replay(open_tab, until):
    def run(results, row):
        tab = open_tab(n=9)
        tab.replay(*results.replay(row))
        until(lambda: tab.frame["replay"].startswith("The replay gives") or tab.state.failure)
        return tab.frame["replay"]

    return run


def test_every_run_of_a_plane_replays_exactly(finish, replay):
    results = finish(PLANE, SMALL, n=100).results
    table = results.table
    assert len(table) == 18 and {"active", "all C", "all D"} <= set(table["ending"])
    for row, x_star in table["x_star"].items():
        assert replay(results, row).startswith(f"The replay gives x* = {x_star:.6g}, exactly")


def test_a_replay_longer_than_the_history_is_exact(finish, replay):
    texts = {"points": "3", "realizations": "1", "generations": "40000"}
    results = finish(CURVE, texts, n=400, S=0.5, T=1.5).results
    assert results.table["ending"][1] == "active"
    assert "exactly" in replay(results, 1)


def test_objects_in_memory_replay_too(finish, replay):
    def contrary(player, chance=0.5):
        return player.strategy ^ (player.draw() < chance)

    graph = nx.relabel_nodes(nx.cycle_graph(12), str)
    given = {"network": graph, "initial": [0, 1, 1] * 4, "zealots": {"3": 1}, "rule": contrary}
    results = finish(CURVE, SMALL, "agents", chance=0.2, **given).results
    assert "exactly" in replay(results, 3)


def test_a_replay_that_differs_says_so(finish, replay):
    results = finish(CURVE, SMALL, n=100).results
    results.table.loc[0, "x_star"] = 0.123
    assert "but the study recorded 0.123" in replay(results, 0)


@pytest.mark.parametrize(
    ("texts", "name", "words"),
    [
        ({"points": "1"}, "points", "at least 2"),
        ({"realizations": "many"}, "realizations", "not a number"),
        ({"points": "101", "generations": "1e6"}, "generations", "use `rhorule sweep`"),
    ],
)
def test_a_bad_or_huge_study_is_refused(finish, texts, name, words):
    state = finish(PLANE, SMALL | texts)
    assert words in state.errors[name] and state.results is None


def test_marks_stand_where_their_runs_do():
    axes = {"S": [-0.5, 0.5], "T": [0.5, 1.0, 2.0], "rho": [0, 1], "n": 100}
    table = sweep(axes, realizations=2, generations=20, seed=1)
    results = Results(table, {}, "fast")
    assert results.axes == [ST_PLANE, "rho", "S", "T"]

    rows, filters = results.select(ST_PLANE, {"rho": "1"})
    assert filters == [("rho", ["0", "1"], "1")]
    cells = heat_map(rows, realization=1)["cells"]
    assert len(cells) == 6
    for cell in cells:
        run = table.loc[cell["id"]]
        assert (run["rho"], run["realization"]) == (1, 1)
        assert cell["S"][0] < run["S"] < cell["S"][1] and cell["T"][0] < run["T"] < cell["T"][1]
        mean = table.query(f"S == {run['S']} and T == {run['T']} and rho == 1")["x_star"].mean()
        assert cell["title"].endswith(f"{mean:.4g}")

    rows, _ = results.select("T", {"S": "0.5"})
    dots = curve(rows, "T")["dots"]
    runs = table.loc[[dot["id"] for dot in dots]]
    assert len(dots) == 6 and set(runs["S"]) == {0.5} and set(runs["rho"]) == {0}
    assert [dot["y"] for dot in dots] == (100 * runs["x_star"]).tolist()
    assert np.corrcoef([dot["x"] for dot in dots], runs["T"])[0, 1] == pytest.approx(1)


def test_a_stored_sweeps_code_runs_only_if_the_user_names_it(tmp_path, replay):
    rule, trace = tmp_path / "mine.py", tmp_path / "ran"
    source = "def stay(player):\n    return player.strategy\n"
    rule.write_text(source)
    parameters = {"rule": [f"{rule}:stay", "moran"], "n": 9}
    sweep(parameters, 1, 5, seed=1, engine="agents", workers=1, out=tmp_path / "study")
    rule.write_text(f"open({str(trace)!r}, 'w').close()\n{source}")
    table = load(tmp_path / "study")
    row = table.index[table["rule"] != "moran"][0]

    results = Results(table, Setup().settings, "agents")
    assert results.axes == ["realization"]
    with pytest.raises(InputError, match="--rule"):
        results.replay(row)
    assert not trace.exists()
    named = Setup(rule=f"{rule}:stay").settings
    assert "exactly" in replay(Results(table, named, "agents"), row)


@pytest.mark.parametrize("name", ["network", "model"])
def test_a_stored_table_cannot_run_a_network_function_or_a_model(tmp_path, name):
    (tmp_path / "mine.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    table = sweep({"n": 9}, 1, 1)
    table.insert(table.columns.get_loc("generations"), "model", None)
    table[name] = f"{tmp_path / 'mine.py'}:mine"
    with pytest.raises(InputError, match="is the code"):
        Results(table, Setup().settings, "fast").replay(0)
    assert not (tmp_path / "ran").exists()

"""Weights, imitation networks and selection in studies and commands."""

import json

import mesa
import networkx as nx
import pandas as pd
import pytest

from rhorule import (
    InputError,
    RhoModel,
    from_batch_run,
    load,
    row_keywords,
    simulate,
    summarize,
    sweep,
)
from rhorule.analysis.drawing.plots import plot_table
from rhorule.analysis.studies.statistics import parameter_columns, swept_among
from rhorule.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::rhorule.errors.NetworkNotice")

QUICK = {"realizations": 2, "generations": 4, "seed": 1, "engine": "agents", "workers": 1}
FLAGS = "--generations 4 --seed 1 --engine agents --workers 1"
EDGES = "source,target,weight,trust\n1,2,3,1\n2,3,1,9\n3,4,2,1\n4,5,1,5\n5,1,8,1\n1,3,2,2\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("play.csv", "copy.csv"):
        (tmp_path / name).write_text(EDGES)
    return tmp_path


def ring(first=1.0, kind=nx.Graph):
    graph = nx.cycle_graph(6, kind)
    graph[0][1]["weight"] = first
    return graph


def assert_rows_repeat(table, **given):
    for _, row in table.iterrows():
        assert simulate(**row_keywords(row, engine="agents", **given)).x_star == row["x_star"]


def test_each_update_takes_its_own_axes():
    grid = {"update": ["sync", "death-birth"], "n": 16, "degree": 4, "rule": "fermi"}
    grid |= {"rho": [0, 1], "selection": [0.1, 1]}
    sweep({"n": 16, "degree": 4, "rule": "fermi", "rho": [0, 1]}, out="s", **QUICK)
    table = sweep(grid, out="s", **QUICK)
    by_fitness = table["update"] == "death-birth"
    assert len(table) == 8 and by_fitness.sum() == 4
    assert table.loc[by_fitness, ["rho", "rule", "primary"]].isna().all(axis=None)
    assert table.loc[~by_fitness, ["selection", "fitness"]].isna().all(axis=None)
    assert set(table.loc[by_fitness, "fitness"]) == {"exponential"}
    for again in (load("s"), sweep(grid, out="s", **QUICK)):
        pd.testing.assert_frame_equal(again, table)
    table.to_csv("t.csv")
    assert_rows_repeat(pd.read_csv("t.csv"))
    assert len(summarize(table)) == 4
    assert not {"rule", "primary", "fitness"} & {*swept_among(table, parameter_columns(table))}
    plot_table(table)


@pytest.mark.parametrize(
    ("study", "cause"),
    [
        ({"update": "death-birth", "rho": [0, 1]}, "leave out rho"),
        ({"update": ["sync", "async"], "selection": 1}, "selection is for"),
        ([{"update": "sync"}, {"update": "birth-death", "rho": 0.3}], "leave out rho"),
        ([{"update": "sync", "fitness": "linear"}, {"update": "birth-death"}], "fitness is for"),
    ],
)
def test_a_value_that_applies_nowhere_is_refused(study, cause):
    with pytest.raises(InputError, match=cause):
        sweep(study, **QUICK)


def test_a_study_file_names_both_networks_beside_itself(folder, monkeypatch):
    (folder / "s.toml").write_text(
        'network = "play.csv"\nimitation_network = ["none", "copy.csv"]\ndirected = true\n'
        'weights = [false, true, "trust", 4]\nupdate = "birth-death"\nselection = 1\n'
    )
    monkeypatch.chdir(folder.parent)
    table = sweep(folder / "s.toml", **QUICK)
    assert len(summarize(table)) == 8
    assert set(table["imitation_network"].dropna()) == {f"{folder / 'copy.csv'}::directed=yes"}
    assert_rows_repeat(table)


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("play.csv", "1,2,3", "1,2,4"),
        ("copy.csv", "1,2,3", "1,2,4"),
        ("copy.csv", "1,3,2", "3,1,2"),
        ("copy.csv", "4,2,1\n4,5,1,5\n5", "5,2,1\n5,4,1,5\n4"),
        ("play.csv", "4,2,1\n4,5,1,5\n5", "5,2,1\n5,4,1,5\n4"),
    ],
)
def test_a_folder_notices_changed_files(folder, file, old, new):
    grid = {"network": "play.csv", "imitation_network": "copy.csv::directed=yes", "weights": True}
    sweep(grid, out="s", **QUICK)
    (folder / file).write_text(EDGES.replace("1,9", "1,8"))
    sweep(grid, out="s", **QUICK)
    (folder / file).write_text(EDGES.replace(old, new))
    with pytest.raises(InputError, match=r"has changed.*weights, directions"):
        sweep(grid, out="s", **QUICK)


def test_another_file_with_other_weights_keeps_its_own_name(folder):
    (folder / "copy.csv").write_text(EDGES.replace("1,2,3", "1,2,4"))
    sweep([{"network": "play.csv"}], out="s", **QUICK)
    sweep([{"network": "copy.csv", "weights": True}], out="s", **QUICK)
    assert set(load("s")["network"]) == {"play.csv", "copy.csv"}


def test_graphs_in_memory_differ_where_their_edges_count():
    assert len(sweep({"network": [ring(2), ring(3)]}, **QUICK)) == 2
    first = sweep({"network": ring(3), "weights": True}, out="s", **QUICK)
    with pytest.raises(InputError, match="different study"):
        sweep({"network": ring(2), "weights": True}, out="s", **QUICK)
    both = sweep({"network": [ring(2), ring(3)], "weights": True}, out="s", **QUICK)
    assert len(both) == 4 and set(first["network"]) < set(both["network"])
    with pytest.raises(InputError, match="in memory"):
        row_keywords(both.iloc[0])
    arcs = ring(kind=nx.DiGraph)
    grid = {"network": ring(), "imitation_network": [arcs, arcs.reverse(), ring()]}
    assert sweep(grid, **QUICK)["imitation_network"].nunique() == 3


def layer(seed, n, chance=0.5):
    return nx.gnp_random_graph(n, chance, seed, directed=True)


def test_an_imitation_function_has_parameters_of_its_own():
    table = sweep({"n": 9, "degree": 4, "imitation_network": layer, "chance": [0.2, 1]}, **QUICK)
    assert len(table) == 4
    assert_rows_repeat(table, imitation_network=layer)


def test_own_parameters_keep_these_names(folder, capsys):
    (folder / "mine.py").write_text(
        "from rhorule import Player\n"
        "class Mine(Player):\n"
        "    def __init__(self, m, weights='', selection=1, fitness='', imitation_network=''):\n"
        "        super().__init__(m)\n"
        "        self.given = weights, selection, fitness, imitation_network\n"
        "    def choose(self):\n"
        "        return int(self.given == ('w.csv', -2, 'odd', 'a.b'))\n"
    )
    own = {"weights": "w.csv", "selection": -2, "fitness": "odd", "imitation_network": "a.b"}
    given = {"player": "mine.py:Mine", "n": 9, "degree": 4} | own
    (folder / "s.toml").write_text("".join(f"{k} = {x!r}\n" for k, x in given.items()))
    table = sweep(folder / "s.toml", **QUICK)
    assert set(table["x_star"]) == {1}
    assert_rows_repeat(table)
    flags = [word for k, x in given.items() for word in (f"--{k}", str(x))]
    assert main(["run", *flags, *FLAGS.split()]) == 0
    assert "x* = 1.0" in capsys.readouterr().out


def test_batch_run_gives_the_table_of_a_sweep():
    grid = {"network": [ring(2), ring(9)], "weights": True, "update": "death-birth"}
    grid |= {"selection": [0.5, 1], "imitation_network": [ring(kind=nx.DiGraph)]}
    expected = sweep(grid, **QUICK | {"realizations": 1})
    rows = []
    for number, keywords in enumerate(mesa.batchrunner._make_model_kwargs(grid)):
        model = RhoModel(**keywords, rng=1)
        for _ in range(4):
            model.step()
        for step, row in model.datacollector.get_model_vars_dataframe().iterrows():
            rows.append(
                {"RunId": number, "iteration": 0, "Step": step, **keywords, "rng": 1, **row}
            )
    table = from_batch_run(rows, 4)
    pd.testing.assert_frame_equal(table.loc[:, :"x_star"], expected.loc[:, :"x_star"])


def test_the_commands_say_what_was_played(capsys):
    model = "--network play.csv --weights trust --imitation-network copy.csv --directed yes"
    model += " --update death-birth --selection 0.5 --initial single-mutant"
    assert main(f"run {model} {FLAGS} --json --out kept".split()) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["parameters"]["rho"] is None
    assert found["rules"] == (
        "death-birth with exponential fitness (selection=0.5); role models from"
        " copy.csv::directed=yes; edges weighted by 'trust'"
    )
    assert main(f"run {model} {FLAGS} --csv copy.csv".split()) == 2
    assert main(f"sweep {model} --update sync,birth-death {FLAGS} --out s".split()) == 0
    printed = capsys.readouterr().out.lower()
    assert "nan" not in printed and "none" not in printed
    assert main(["plot", "s", "--where", "rho=none"]) == 0

"""Reporters, model classes and network functions in sweeps."""

import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from rhorule import (
    FastRhoModel,
    InputError,
    Player,
    RhoModel,
    load,
    load_series,
    quadrant_means,
    row_keywords,
    simulate,
    summarize,
    sweep,
)
from rhorule.analysis.studies.design.study import make_study
from rhorule.analysis.studies.running import tasks
from rhorule.analysis.studies.storage import writer
from rhorule.model.measures.recorder import Outcome

GRID = {"S": [-0.7, 0.4], "T": [0.6, 1.3], "n": 36}
RUNS = {"realizations": 2, "generations": 30, "window": 10, "seed": 5}
AGENTS = {"realizations": 1, "generations": 4, "seed": 5, "engine": "agents", "workers": 1}
REPORTERS = {"clusters": "clusters", "rho": "rho", "rich": lambda model: model.payoffs.max()}
MEASURED = RUNS | {"model_reporters": REPORTERS, "report_every": 5}


class Cooling(FastRhoModel):
    def __init__(self, cooling=0.9, S=0.2, x0=0.8, **kwargs):
        super().__init__(S=S, x0=x0, **kwargs)
        self.cooling = cooling

    def step(self):
        self.rho *= self.cooling
        super().step()


class Brief(RhoModel):
    def __init__(self, rng=None, last=3):
        super().__init__(rng=rng, n=16, mutation=0.1)
        self.last = last

    def step(self):
        super().step()
        self.running = self.generation < self.last


def ring(seed, size=20, shortcuts=0.1):
    return nx.watts_strogatz_graph(size, 4, shortcuts, seed=seed)


@pytest.fixture(scope="module")
def table():
    return sweep(GRID, **MEASURED)


def test_each_reporter_is_a_column_with_what_simulate_reports(table):
    assert list(table)[-4:] == ["ended_at", "clusters", "reported_rho", "rich"]
    for _, row in table.iterrows():
        run = simulate(**row_keywords(row), model_reporters=REPORTERS, report_every=5)
        assert list(row.iloc[-3:]) == list(run.reports.values())


def test_worker_processes_and_a_folder_give_the_same(table, tmp_path):
    stored = sweep(GRID, **MEASURED, engine="agents", workers=2, out=tmp_path)
    for other in (stored, load(tmp_path), sweep(GRID, **MEASURED, out=tmp_path)):
        assert_frame_equal(other, table, check_exact=True)


def test_summaries_take_any_column(table):
    expected = table.groupby(["S", "T"])["clusters"].agg(["mean", "sem"]).to_numpy()
    for means in (summarize, quadrant_means):
        found = means(table, column="clusters").sort_values("S" if means is summarize else "game")
        assert sorted(found["mean"]) == pytest.approx(sorted(expected[:, 0]))
    assert summarize(table, column="clusters")["sem"].tolist() == pytest.approx(expected[:, 1])
    doubled = table.assign(reported_rho=0.6)
    assert set(summarize(doubled, by="rho", column="rho")["mean"]) == {0.6}
    for column, cause in [("cluster", "did you mean 'clusters'"), ("ending", "no numbers")]:
        with pytest.raises(InputError, match=cause):
            summarize(table, column=column)


@pytest.mark.filterwarnings("error")
def test_empty_cells_do_not_count(table):
    gaps = table.assign(rich=table["rich"].where(table["S"] > 0))
    assert list(summarize(gaps, column="rich")["realizations"]) == [0, 0, 2, 2]
    (mean,) = summarize(gaps, by="n", column="rich")["mean"]
    assert mean == pytest.approx(gaps["rich"].mean())


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (
            {"model_reporters": REPORTERS | {"rich": lambda m: m.payoffs.min()}},
            "'rich' has changed",
        ),
        ({"model_reporters": REPORTERS | {"clusters": "cd_edges"}}, "'clusters' has changed"),
        ({"model_reporters": None}, r"reports clusters, rho, rich, not only x\*"),
        ({"report_every": 2}, "report_every=5, not 2"),
        ({"series": True}, "series=False, not True"),
    ],
)
def test_a_folder_refuses_other_measurements(tmp_path, change, cause):
    sweep({"n": 9}, **MEASURED, out=tmp_path)
    with pytest.raises(InputError, match=cause):
        sweep({"n": 9}, **MEASURED | change, out=tmp_path)


def test_a_reporter_that_never_gave_a_result_may_be_mended(tmp_path):
    with pytest.raises(InputError, match="did you mean 'clusters'"):
        sweep(GRID, **RUNS, model_reporters=["clustres"], out=tmp_path)
    table = sweep(GRID, **RUNS, model_reporters=["clusters"], out=tmp_path)
    assert_frame_equal(load(tmp_path), table)


def test_a_study_file_names_reporters_beside_it(tmp_path):
    (tmp_path / "mine.py").write_text("def twice(model):\n    return 2 * model.cooperation\n")
    text = 'n = 16\nreport_every = 1\n[report]\ndouble = "mine.py:twice"\nk = "clusters"'
    (tmp_path / "study.toml").write_text(text)
    table = sweep(tmp_path / "study.toml", **RUNS)
    assert list(table)[-2:] == ["double", "k"]
    assert list(table["double"]) == pytest.approx(list(2 * table["x_star"]))


def test_any_ending_and_unasked_reports_are_stored(tmp_path, monkeypatch):
    def attempt(points, *arguments, **options):
        for position, point in enumerate(points):
            outcome = Outcome(0.0, f"all L{point.n}", 1)
            outcome.reports = {"share_L": 0.25} if point.n == 16 else {}
            outcome.series = {"generation": np.arange(2), "cooperation": np.zeros(2)}
            outcome.series |= {name: np.ones(2) for name in outcome.reports}
            yield position, outcome

    monkeypatch.setattr(tasks, "attempt_batch", attempt)
    monkeypatch.setattr(writer, "PART_ROWS", 1)
    options = {"realizations": 1, "generations": 1, "series": True, "out": tmp_path}
    assert "share_L" not in sweep({"n": 9}, **options)
    table = sweep({"n": [9, 16]}, **options)
    assert list(table["ending"]) == ["all L9", "all L16"]
    np.testing.assert_array_equal(table["share_L"], [np.nan, 0.25])
    np.testing.assert_array_equal(load_series(tmp_path)["share_L"], [np.nan, np.nan, 1, 1])
    assert_frame_equal(load(tmp_path), table)
    assert_frame_equal(pd.read_parquet(tmp_path), table)
    assert "share_L" not in sweep({"n": 9}, **options)


def test_payoffs_count_as_given_only_where_they_were():
    def stated(study):
        points = study.points(np.arange(study.design.grid.size))
        return [point.stated & {*"RSTP"} for point in points]

    assert stated(make_study({"T": [1, 2]})) == [{"T"}, {"T"}]
    assert stated(make_study({}, points=[{"S": 0, "n": 9}, {"n": 16}])) == [{"S"}, set()]


def test_a_model_class_has_its_own_axes_and_defaults(tmp_path):
    grid = {"cooling": [0.5, 1], "n": 36, "T": 1.3}
    table = sweep(grid, **RUNS, model=Cooling, model_reporters=["rho"], out=tmp_path)
    assert set(zip(table["S"], table["x0"], strict=True)) == {(0.2, 0.8)}
    assert table["reported_rho"][0] < 1e-5 and table["reported_rho"][2] == 0.3
    for _, row in table.iterrows():
        model = Cooling(rng=row["rng"], cooling=row["cooling"], n=36, T=1.3)
        for _ in range(30):
            model.step()
        run = simulate(**row_keywords(row, model=Cooling))
        assert (run.x_star, run.cooperation[-1]) == (row["x_star"], model.cooperation)
    assert json.loads((tmp_path / "_manifest.json").read_text())["format_version"] == 2
    assert_frame_equal(load(tmp_path), table)


def test_models_of_both_engines_share_an_axis():
    table = sweep({"model": [None, Cooling, Brief], "last": [2, 3]}, 1, 5, seed=1, workers=2)
    assert list(table["S"]) == [-0.7, 0.2, -0.7, -0.7]
    stopped = table[table["ending"] == "stopped"]
    assert list(stopped["ended_at"]) == list(stopped["last"]) == [2, 3]
    row = stopped.iloc[0]
    assert simulate(**row_keywords(row, model=Brief)).x_star == row["x_star"]
    with pytest.raises(InputError, match="contradicts"):
        sweep({}, model=Brief, engine="fast")


def test_a_network_function_has_its_own_axes(tmp_path):
    grid = {"network": [ring, "lattice"], "shortcuts": [0, 0.5], "n": 16}
    table = sweep(grid, **AGENTS | {"realizations": 2, "workers": 2}, out=tmp_path)
    rings = table[table["network"] != "lattice"]
    assert len(table) == 6 and rings["n"].isna().all() and list(rings["size"]) == [20] * 4
    for _, row in rings.iterrows():
        assert simulate(**row_keywords(row, network=ring), engine="agents").x_star == row["x_star"]
    assert_frame_equal(load(tmp_path), table)


def test_a_changed_network_function_or_model_is_refused(tmp_path):
    def chain(length):
        return lambda seed: nx.path_graph(length)

    def mutating(chance):
        class Mine(RhoModel):
            def step(self):
                self.mutation = chance
                super().step()

        return Mine

    for name, make, old, new in [("network", chain, 5, 6), ("model", mutating, 0.1, 0.2)]:
        sweep({name: make(old), "n": 9}, **AGENTS, out=tmp_path / name)
        with pytest.raises(InputError, match=f"{name}=.* has changed"):
            sweep({name: make(new), "n": 9}, **AGENTS, out=tmp_path / name)


def test_own_parameters_keep_the_names_that_studies_use(tmp_path):
    def mine(player, model=0, series=0, report=0, points=0, cooperation=0, generation=0):
        return model and series and report and points

    grid = {"rule": mine, "rho": 1, "n": 9, "model": [0, 1], "series": 1, "report": 1, "points": 1}
    table = sweep(grid, **AGENTS, out=tmp_path / "plain")
    assert list(table["x_star"]) == list(table["model"]) == [0, 1]
    assert json.loads((tmp_path / "plain/_manifest.json").read_text())["format_version"] == 1
    assert simulate(**row_keywords(table.iloc[1], rule=mine), engine="agents").x_star == 1
    sweep(grid, **AGENTS, series=True, out=tmp_path / "series")
    last = load_series(tmp_path / "series").iloc[-1]
    assert list(last[["generation", "reported_generation", "reported_cooperation"]]) == [0, 4, 1]


class Still(Player):
    def choose(self):
        return self.strategy


def test_a_row_asks_for_the_agents_only_if_its_study_may_have_used_them(tmp_path):
    grid, runs = {"player": Still, "n": 9}, {"generations": 2, "seed": 1, "workers": 1}
    sweep(grid, 1, **runs, out=tmp_path)
    assert "engine" not in row_keywords(load(tmp_path).iloc[0], player=Still)
    sweep(grid, 2, **runs, engine="agents", out=tmp_path)
    assert row_keywords(load(tmp_path).iloc[0], player=Still)["engine"] == "agents"


def test_values_by_node_are_single_values_and_depend_on_the_nodes_names(tmp_path):
    def study(nodes, folder, **values):
        return sweep({"network": nx.path_graph(nodes)} | values, **AGENTS, out=tmp_path / folder)

    column = pd.Series({"a": 1, "b": 0, "c": 0})
    players = pd.Series({"a": Still, "b": Player, "c": Player})
    for name, value in [("initial", column), ("rho", column), ("player", players)]:
        assert len(study("abc", name, **{name: value})) == 1
        with pytest.raises(InputError, match="different study"):
            study("cba", name, **{name: value})
    assert len(study("abc", "zealots", zealots=column.astype(bool))) == 1
    with pytest.raises(InputError, match="no value for node 'c'"):
        study("abc", "never", rho={"a": 0, "b": 1})
    assert not (tmp_path / "never").exists()


def test_a_change_inside_an_object_that_the_code_names_is_noticed(tmp_path):
    class Habit:
        strategy = None

    def follow(strategy):
        habit = Habit()
        habit.strategy = strategy
        return {"rule": lambda player: habit.strategy, "n": 9}

    sweep(follow(0), **AGENTS, out=tmp_path)
    stored = json.loads((tmp_path / "_manifest.json").read_text())["study"]["fingerprints"]
    assert stored["rule"] == make_study(follow(1)).fingerprints["rule"] and "rule in full" in stored
    with pytest.raises(InputError, match="has changed"):
        sweep(follow(1), **AGENTS, out=tmp_path)

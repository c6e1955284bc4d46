import threading
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from rhorule import InputError, Player, load, row_keywords, rule, simulate, sweep
from rhorule.analysis.studies.design.study import make_study
from rhorule.analysis.studies.running import tasks

GRID = {"S": [-0.7, 0.4], "T": [0.6, 1.3], "rho": [0, 0.3], "n": [36, 64]}
RUNS = {"realizations": 2, "generations": 30, "seed": 5}
AGENTS = {"realizations": 1, "generations": 5, "seed": 5, "engine": "agents", "workers": 1}


@pytest.fixture(scope="module")
def table():
    return sweep(GRID, **RUNS, workers=1)


def test_every_row_is_what_simulate_gives(table):
    assert len(table) == 32
    assert set(table.ending) == {"all C", "all D", "frozen", "active"}
    for _, row in table.iterrows():
        run = simulate(**row_keywords(row))
        assert (run.x_star, run.ending, run.ended_at) == (row.x_star, row.ending, row.ended_at)


def test_a_realization_has_one_rng_and_the_first_has_the_seed(table):
    seeds = table.groupby("realization").rng.unique()
    assert list(seeds[0]) == [5] and len(seeds[1]) == 1 and seeds[1][0] != 5


@pytest.mark.parametrize("options", [{"workers": 3}, {"engine": "agents", "workers": 2}])
def test_the_table_is_the_same_on_any_workers_and_engine(table, options):
    assert_frame_equal(sweep(GRID, **RUNS, **options), table, check_exact=True)


def test_the_table_is_the_same_however_the_grid_is_written(table):
    backwards = {name: [*reversed(values), values[0]] for name, values in reversed(GRID.items())}
    assert_frame_equal(sweep(backwards, **RUNS), table, check_exact=True)


def test_the_table_can_be_edited():
    table = sweep({"n": 9}, 1, 1)
    table.loc[0, ["S", "x_star", "rng"]] = 2
    assert table.x_star[0] == 2


def test_an_unseeded_study_reports_a_seed_that_repeats_it():
    first, second = (sweep({"n": 36}, 2, 5) for _ in range(2))
    assert first.attrs["seed"] != second.attrs["seed"]
    assert_frame_equal(sweep({"n": 36}, 2, 5, seed=first.attrs["seed"]), first)


def test_a_graph_brings_its_own_size_and_is_run_once():
    graph = nx.cycle_graph(7)
    table = sweep({"network": [graph, "lattice"], "n": [9, 16]}, **AGENTS)
    assert list(zip(table.n, table.degree, strict=True)) == [(7, 2), (9, 8), (16, 8)]
    with pytest.raises(InputError, match=r"row_keywords\(row, network="):
        row_keywords(table.iloc[0])
    run = simulate(**row_keywords(table.iloc[0], network=graph), engine="agents")
    assert run.x_star == table.x_star[0]


def test_an_own_parameter_is_an_axis_only_beside_its_rule():
    @rule
    def constant(player, strategy=0):
        return strategy

    study = {"rule": [constant, "replicator"], "strategy": [0, 1], "rho": 1, "n": 9}
    table = sweep(study, **AGENTS)
    assert list(table.rule) == ["constant", "constant", "replicator"]
    assert list(table.x_star[:2]) == list(table.strategy[:2]) == [0, 1]
    assert pd.isna(table.strategy[2]) and "strategy" not in row_keywords(table.iloc[2])
    with pytest.raises(InputError, match="in memory"):
        row_keywords(table.iloc[0])


def test_two_rules_of_one_name_are_told_apart():
    def always(strategy):
        return lambda player: strategy

    table = sweep({"rule": [always(0), always(1)], "rho": 1, "n": 9}, **AGENTS)
    assert sorted(table.x_star) == [0, 1] and table.rule.is_unique


def test_local_player_classes_reach_worker_processes():
    class Fixed(Player):
        def __init__(self, model, plays=0):
            super().__init__(model)
            self.plays = plays

        def choose(self):
            return self.plays

    table = sweep({"player": Fixed, "plays": [0, 1], "n": 9}, **AGENTS | {"workers": 2})
    assert list(table.x_star) == [0, 1]


def test_numbers_and_arrays_share_an_axis():
    table = sweep({"rho": [0.5, np.full(36, 0.5)], "n": 36}, **AGENTS)
    assert table.rho[0] == "0.5" and table.rho[1].startswith("array#")
    assert table.x_star[0] == table.x_star[1]
    assert row_keywords(table.iloc[0])["rho"] == 0.5


@pytest.mark.parametrize(
    ("parameters", "options", "cause"),
    [
        ({"rho": [0, 1.5]}, {}, "rho=1.5 is outside"),
        ({"n": [100, 101]}, {}, "n=101 is not a square"),
        ({"rho": [0, np.zeros(5)]}, {}, "5 values for 10000 players"),
        ({"rh0": [0]}, {}, "did you mean 'rho'"),
        ({"generations": [10, 20]}, {}, "cannot be swept"),
        ({"n": [9, 10**9 - 49116]}, {"engine": "agents"}, "GB of memory"),
        ({"S": "0:1:1000", "T": "0:1:1000"}, {"realizations": 10**9}, "too large"),
        ({"x0": "0:1:1000", "noise": "1:2:1000"}, {}, "1,000,000 settings"),
        ({}, {"realizations": 0}, "at least 1"),
        ({}, {"workers": 0}, "at least 1"),
        ({}, {"engine": "quick"}, "unknown"),
        ({}, {"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "its own workers"),
        (0.3, {}, "not a study"),
    ],
)
def test_a_bad_study_is_refused_before_anything_is_made(tmp_path, parameters, options, cause):
    with pytest.raises(InputError, match=cause):
        sweep(parameters, **options, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_progress_comes_during_a_run_and_can_cancel_from_any_thread(tmp_path):
    calls = []

    def progress(done, total):
        calls.append((done, total, threading.get_ident()))
        if sum(call[0] == 1 for call in calls) == 3:
            raise TimeoutError

    def study():
        endless = {"x0": [0, 0.5], "S": 0.5, "T": 1.7, "rho": 1, "n": 2500}
        with pytest.raises(TimeoutError):
            sweep(endless, 1, 10**9, seed=1, workers=1, out=tmp_path, progress=progress)
        return threading.get_ident()

    before = set(threading.enumerate())
    with ThreadPoolExecutor() as pool:
        caller = pool.submit(study).result()
    assert {call[1:] for call in calls} == {(2, caller)}
    for thread in set(threading.enumerate()) - before:
        if thread.name == "rhorule":
            thread.join(60)
            assert not thread.is_alive()
    with pytest.warns(UserWarning, match="1 of 2 runs"):
        assert list(load(tmp_path).ending) == ["all D"]


def test_the_bar_shows_the_time_left(capsys):
    sweep({"n": 9}, 3, 1, progress=True)
    out, err = capsys.readouterr()
    assert not out and "3/3 runs" in err and "left" in err


@pytest.mark.parametrize("engine", ["fast", "agents"])
@pytest.mark.parametrize("workers", [1, 2, 50])
def test_tasks_cover_each_missing_run_once(engine, workers):
    grid = {"S": "0:1:700", "network": ["lattice", "barabasi-albert"], "n": 100}
    study = make_study(grid, realizations=3, generations=100, engine=engine)
    missing = np.random.default_rng(1).random(study.design.runs) < 0.9
    planned = [
        [
            (batch.setting * 700 + game) * 3 + batch.realization
            for batch in task
            for game in batch.games
        ]
        for task in tasks.plan(study, missing, lambda: workers)
    ]
    assert sorted(np.concatenate(planned)) == list(np.flatnonzero(missing))
    assert max(map(len, planned)) <= 512 and len(planned) >= workers

import inspect

import networkx as nx
import pandas as pd
import pytest
from mesa import DataCollector, batch_run
from pandas.testing import assert_frame_equal

from rhorule import FastRhoModel, InputError, RhoModel, from_batch_run, simulate, summarize, sweep
from rhorule.model.draws import realization_seed

GRID = {"S": [-0.7, 0.4], "T": [0.6, 1.3], "rho": [0, 0.3], "n": 36}
SEEDS = [realization_seed(5, r) for r in range(2)]
TAKES_SEEDS = "rng" in inspect.signature(batch_run).parameters


def rows(parameters=GRID, model=FastRhoModel, steps=30, period=1, **options):
    if TAKES_SEEDS:
        options["rng"] = SEEDS
    else:
        parameters = parameters | {"rng": SEEDS}
    options |= {"max_steps": steps, "data_collection_period": period, "display_progress": False}
    return batch_run(model, parameters, **options)


@pytest.mark.parametrize("model", [RhoModel, FastRhoModel])
def test_batch_run_gives_the_table_of_sweep(model):
    expected = sweep(GRID, 2, 30, 28, seed=5)
    assert set(expected.ending) == {"all C", "all D", "frozen", "active"}
    table = from_batch_run(rows(model=model), 30, 28)
    assert_frame_equal(table, expected, check_exact=True)


@pytest.mark.parametrize("generations", range(1, 9))
def test_runs_that_stop_near_the_last_step_have_the_right_x_star(generations):
    window = min(2, generations)
    expected = sweep(GRID, 2, generations, window, seed=5)
    for steps in (generations, 12):
        table = from_batch_run(pd.DataFrame(rows(steps=steps)), generations, window)
        assert list(table.x_star) == list(expected.x_star)
        # Only freezing at the very end, short of all C or all D, does not show in the rows.
        hidden = (expected.ending == "frozen") & (expected.ended_at >= steps - 1)
        assert_frame_equal(table[~hidden], expected[~hidden])


def test_last_steps_are_enough_for_runs_that_froze_before_the_window():
    still = {"rho": 0, "S": -0.7, "T": [0.6, 1.1, 1.3], "n": 100}
    expected = sweep(still, 2, 1000, seed=5)
    assert "frozen" in set(expected.ending)
    assert_frame_equal(from_batch_run(rows(still, steps=1000, period=-1), 1000), expected)


def test_graphs_and_agent_rows_are_understood():
    study = {"network": [nx.petersen_graph()], "S": 0.4, "zealots": [[0, 1]]}
    table = from_batch_run(rows(study | {"agent_reporters": True}, RhoModel, steps=10), 10)
    assert_frame_equal(table, sweep(study, 2, 10, seed=5, engine="agents", workers=1))


def test_a_subclass_keeps_its_own_arguments():
    class Flavoured(FastRhoModel):
        def __init__(self, flavour, **parameters):
            super().__init__(**parameters)

    table = from_batch_run(rows({"flavour": ["b", "a"], "n": 36}, Flavoured, steps=5), 5)
    assert list(summarize(table).flavour) == ["a", "b"]


def test_unseeded_runs_are_numbered_and_reported():
    repeats = {"rng": [None] * 3} if TAKES_SEEDS else {"iterations": 3}
    output = batch_run(
        FastRhoModel,
        {"n": 36},
        max_steps=5,
        data_collection_period=1,
        display_progress=False,
        **repeats,
    )
    with pytest.warns(UserWarning, match="cannot be repeated"):
        table = from_batch_run(output, 5)
    assert list(table.realization) == [0, 1, 2] and list(summarize(table).realizations) == [3]


@pytest.mark.parametrize(
    ("output", "generations", "way_out"),
    [
        (lambda: rows(period=-1), 30, "data_collection_period=1"),
        (lambda: rows(period=4), 30, "data_collection_period=1"),
        (lambda: rows(period=100), 30, "data_collection_period=1"),
        (rows, 31, "give generations=30"),
        (lambda: rows() * 2, 30, "each batch_run apart"),
        (lambda: [row for row in rows() if row["Step"] == 30], 30, "give all the rows"),
        (lambda: pd.DataFrame(rows()).round(2), 30, "do not round"),
        (lambda: [{"x": 1}], 30, "no 'RunId'"),
        (list, 30, "no rows"),
    ],
)
def test_output_that_does_not_settle_x_star_is_refused(output, generations, way_out):
    with pytest.raises(InputError, match=way_out):
        from_batch_run(output(), generations)


def test_a_run_that_the_user_stopped_is_not_frozen():
    class StopsLow(FastRhoModel):
        def step(self):
            super().step()
            self.running = self.cooperation >= 0.2

    output = pd.DataFrame(rows({"n": 100, "T": 1.3, "rho": 1, "S": [-0.3, 0.9]}, StopsLow, 40))
    with pytest.warns(UserWarning, match="2 of 4 runs ended early"):
        table = from_batch_run(output, 40)
    assert list(table.ending) == ["stopped", "stopped", "active", "active"]
    last = output[output["S"] < 0].groupby("RunId").last()
    assert list(table.x_star[:2]) == list(last.cooperation)
    assert list(table.ended_at[:2]) == list(last.Step)


class After(FastRhoModel):
    def step(self):
        super().step()
        self.datacollector.collect(self)


class Before(FastRhoModel):
    def step(self):
        self.datacollector.collect(self)
        super().step()


class AtStart(FastRhoModel):
    def __init__(self, **parameters):
        super().__init__(**parameters)
        self.datacollector.collect(self)


class WithArgument(After):
    def __init__(self, flavour, **parameters):
        super().__init__(**parameters)


class WithArgumentAtStart(AtStart):
    def __init__(self, flavour, **parameters):
        super().__init__(model_reporters={"generation": "generation"}, **parameters)


@pytest.mark.parametrize("model", [After, Before, AtStart, WithArgument, WithArgumentAtStart])
def test_a_second_collect_gives_the_right_x_star_or_is_named(model):
    game = {"n": 100, "T": 1.3, "S": 0.3, "rho": 1}
    own = {"flavour": 1} if model.__name__.startswith("With") else {}
    try:
        table = from_batch_run(rows(game | own, model, 40), 40)
    except InputError as error:
        assert "collected its data more than once" in str(error)
    else:
        assert list(table.x_star) == [simulate(**game, rng=x, generations=40).x_star for x in SEEDS]


def test_own_reporters_are_means_over_the_window_with_the_final_state_for_the_rest():
    reporters = {
        "defection": lambda model: 1 - model.cooperation,
        "majority": lambda model: "C" if model.cooperation > 0.5 else "D",
        "window": lambda model: 7,
    }
    table = from_batch_run(rows(GRID | {"model_reporters": [reporters]}), 30, 28)
    assert list(table.columns[-3:]) == ["defection", "majority", "reported_window"]
    assert list(table.defection) == pytest.approx(list(1 - table.x_star))
    assert set(table.majority[table.ending == "all C"]) == {"C"}
    assert set(table.window) == {28} and set(table.reported_window) == {7}
    assert len(summarize(table)) == 8


def test_a_reporter_listed_first_is_no_parameter():
    class Reordered(FastRhoModel):
        def __init__(self, **parameters):
            super().__init__(**parameters)
            first = {"defection": lambda model: 1 - model.cooperation}
            self.datacollector = DataCollector(first | self.datacollector.model_reporters)
            self.datacollector.collect(self)

    table = from_batch_run(rows({"n": 36, "S": 0.4}, Reordered, 10), 10, 5)
    assert list(table.defection) == pytest.approx(list(1 - table.x_star))
    assert len(summarize(table)) == 1

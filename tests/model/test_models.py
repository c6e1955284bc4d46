import copy
import gc
import warnings
import weakref

import mesa
import networkx as nx
import numpy as np
import pytest
from mesa.space import NetworkGrid

from rhorule import FastRhoModel, InputError, Player, RhoModel, simulate
from rhorule.agents.moves import Move

both = pytest.mark.parametrize("model_class", [RhoModel, FastRhoModel])
BUSY = {"n": 100, "S": 0.5, "T": 1.5, "rng": 1}


def test_it_is_a_mesa_model_and_warns_of_nothing():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model = RhoModel(**BUSY, agent_reporters=True)
        model.step()
        agents = model.datacollector.get_agent_vars_dataframe()
    assert isinstance(model, mesa.Model)
    assert isinstance(model.grid, NetworkGrid)
    assert [type(agent) for agent in model.agents] == [Player] * 100
    assert set(model.grid.get_neighbors(0)) == set(model.players[0].neighbors)
    assert agents.loc[1, "strategy"].tolist() == model.strategies.tolist()
    assert agents.loc[1, "node"].tolist() == list(range(100))


@both
def test_reporters_on_a_path(model_class):
    model = model_class(network=nx.path_graph(4), initial=[1, 1, 0, 0], S=-0.5, T=1.5, rho=0)
    model.step()
    assert model.datacollector.get_model_vars_dataframe().to_dict("list") == {
        "cooperation": [0.5, 0.25],
        "mean_payoff": [0.75, 0.25],
        "switches": [0, 1],
        "cd_edges": [1 / 3, 1 / 3],
    }
    assert model.moves.tolist() == [0, Move.PRIMARY, 0, 0]


@both
def test_own_reporters(model_class):
    model = model_class(**BUSY, model_reporters={"richest": lambda m: m.payoffs.max()})
    model.step()
    assert model.datacollector.model_vars["richest"][-1] == model.payoffs.max() > 0


def test_the_fast_model_has_no_agents_to_report_on():
    with pytest.raises(InputError, match="use RhoModel"):
        FastRhoModel(agent_reporters=True)


@pytest.mark.parametrize(("x0", "count"), [(0, 0), (0.5, 40), (0.3, 24), (0.01, 1), (1, 81)])
def test_the_start_has_exactly_its_cooperators(x0, count):
    assert RhoModel(n=81, x0=x0).strategies.sum() == count


@both
def test_an_unseeded_model_tells_its_seed(model_class):
    model = model_class(**BUSY | {"rng": None})
    model.advance(5)
    again = simulate(**BUSY | {"rng": model.seed}, generations=5)
    assert np.array_equal(model.strategies, again.strategies)


@pytest.mark.matrix
def test_changes_mid_run_reach_both_engines():
    models = [kind(**BUSY) for kind in (RhoModel, FastRhoModel)]
    unchanged = FastRhoModel(**BUSY)
    for model in models:
        model.advance(3)
        model.rho = 0.9
        model.advance(3)
        moves = model.moves
        model.change(T=1.2, update="async")
        assert np.array_equal(model.moves, moves)
        model.advance(3)
    unchanged.advance(9)
    assert np.array_equal(models[0].strategies, models[1].strategies)
    assert np.array_equal(models[0].payoffs, models[1].payoffs)
    assert not np.array_equal(models[0].strategies, unchanged.strategies)


@both
def test_a_refused_change_keeps_the_run(model_class):
    model = model_class(**BUSY)
    for name, value in (("rho", 2), ("n", 400)):
        with pytest.raises(InputError):
            setattr(model, name, value)
    with pytest.raises(InputError):
        model.advance(0)
    assert (model.rho, model.n, model.generation) == (0.3, 100, 0)


@both
def test_a_frozen_model_stops_and_a_change_wakes_it(model_class):
    model = model_class(n=100, initial="flat-interface", rho=0)
    model.step()
    assert not model.running
    model.rho = 0.01
    model.step()
    assert model.running


def test_a_subclass_is_never_taken_for_frozen():
    class Mine(RhoModel):
        def __init__(self, n):
            super().__init__(n=n, x0=1)
            self.n = n

    model = Mine(n=9)
    model.step()
    assert model.running


def test_strategies_set_from_outside_are_paid_accordingly():
    model = RhoModel(n=49, x0=1, rho=0, T=1.9)
    model.players[24].strategy = 0
    model.step()
    assert model.strategies.sum() == 40


def test_a_released_model_is_freed():
    model = RhoModel(n=9)
    model.release()
    reference = weakref.ref(model)
    del model
    gc.collect()
    assert reference() is None


def test_a_scenario_gives_parameters():
    scenarios = pytest.importorskip("mesa.experimental.scenarios", reason="new in Mesa 3.5")
    model = RhoModel(scenario=scenarios.Scenario(rng=4, n=9, rho=0.5), rho=1)
    assert (model.seed, model.n, model.rho) == (4, 9, 1)
    assert (model.scenario.rng, model.scenario.n, model.scenario.rho) == (4, 9, 1)


def test_a_scenario_is_kept_and_may_hold_values_for_own_code():
    scenarios = pytest.importorskip("mesa.experimental.scenarios", reason="new in Mesa 3.5")

    class Seasons(RhoModel):
        pass

    scenario = scenarios.Scenario(rng=4, n=9, season=10)
    first, second = Seasons(scenario=scenario), Seasons(scenario=scenario)
    assert first.scenario is scenario
    for model in (first, second, copy.deepcopy(first)):
        assert (model.scenario.season, model.scenario.model) == (10, model)
    with pytest.raises(InputError, match="'season' is not a parameter"):
        RhoModel(scenario=scenario)

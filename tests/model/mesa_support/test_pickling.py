import copy
import gc
import pickle
import weakref

import cloudpickle
import mesa
import networkx as nx
import numpy as np
import pytest

from rhorule import FastRhoModel, Player, RhoModel, rule

BUSY = {"n": 100, "S": 0.3, "T": 1.4, "rho": 0.5, "rng": 1}


def pickled(value):
    return pickle.loads(pickle.dumps(value))


def cloudpickled(value):
    return pickle.loads(cloudpickle.dumps(value))


ways = pytest.mark.parametrize("way", [pickled, copy.deepcopy])


class Heir(Player):
    """Points at other players, inherits, looks far for its payoff, and rewires."""

    inherited = ("rho",)

    def setup(self):
        self.rho = self.draw()
        self.friends = {self.model.players[self.index - 1]: 1}

    def play(self):
        self.payoff = sum(x.strategy for other in self.neighbors for x in other.neighbors) / 4
        self.payoff -= self.strategy

    def choose(self):
        other = self.random.choice(self.model.players)
        if other is not self and self.draw() < 0.1:
            self.model.grid.G.add_edge(self.pos, other.pos)
        return super().choose()


@rule
def stubborn(player, chance=0.5):
    return player.strategy if player.draw() < chance else player.random_neighbor().strategy


def assert_goes_on_alike(model, twin):
    for one in (model, twin):
        for _ in range(3):
            one.step()
    assert np.array_equal(model.strategies, twin.strategies)
    assert model.datacollector.model_vars == twin.datacollector.model_vars
    assert model.steps == twin.steps == twin.generation


@ways
@pytest.mark.parametrize("model_class", [RhoModel, FastRhoModel])
def test_a_copy_goes_on_as_the_original(model_class, way):
    model = model_class(**BUSY, model_reporters={"richest": lambda m: m.payoffs.max()})
    model.step()
    assert_goes_on_alike(model, way(model))


@ways
def test_own_rules_and_agent_reporters(way):
    model = RhoModel(**BUSY, rule=stubborn, chance=0.2, agent_reporters=True)
    twin = way(model)
    assert_goes_on_alike(model, twin)
    tables = [m.datacollector.get_agent_vars_dataframe() for m in (model, twin)]
    assert tables[0].equals(tables[1])


@pytest.mark.parametrize("way", [cloudpickled, copy.deepcopy])
@pytest.mark.parametrize("update", ["sync", "async"])
def test_own_players(update, way):
    model = RhoModel(**BUSY | {"n": 49, "degree": 4}, player=Heir, update=update)
    model.step()
    model.grid.G.remove_edge(0, 1)
    twin = way(model)
    assert twin.players[5].friends == {twin.players[4]: 1}
    assert_goes_on_alike(model, twin)
    for name in ("rho", "role_model", "payoff"):
        assert np.array_equal(model.player_values(name), twin.player_values(name))
    assert model.topology.fingerprint == twin.topology.fingerprint


@ways
def test_a_copy_has_its_own_graph_steps_and_ids(way):
    model = RhoModel(**BUSY)
    mesa.Agent(model).remove()
    twin = way(model)
    twin.grid.G.remove_edge(0, 1)
    twin.step()
    assert (model.players[0].degree, model.steps, model.generation) == (8, 0, 0)
    assert (twin.players[0].degree, twin.steps, twin.generation) == (7, 1, 1)
    assert list(twin.agents) == twin.players == twin.grid.get_all_cell_contents()
    assert [mesa.Agent(m).unique_id for m in (twin, twin, model)] == [102, 103, 102]


@ways
def test_a_reporter_that_closes_over_its_model_reports_on_the_copy(way):
    model = RhoModel(n=9, model_reporters={"at": lambda _: 0})
    model.datacollector.model_reporters["at"] = lambda _: model.generation
    twin = way(model)
    twin.step()
    assert twin.datacollector.model_vars["at"] == [0, 1]


@ways
def test_a_player_brings_its_model_along_without_recursion(way):
    model = RhoModel(network=nx.cycle_graph(1200), rng=1)
    player = way(model.players[7])
    assert player.model is not model
    assert player.model.players[7] is player is player.neighbors[1].neighbors[0]


def test_a_shallow_copy_of_a_player_is_a_snapshot():
    player = RhoModel(n=9, x0=1).players[0]
    snapshot = copy.copy(player)
    player.strategy = 0
    assert (snapshot.strategy, copy.deepcopy(snapshot).strategy) == (1, 1)


def test_a_copy_is_freed():
    reference = weakref.ref(copy.deepcopy(RhoModel(n=9)))
    gc.collect()
    assert reference() is None

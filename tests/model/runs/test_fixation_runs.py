"""Runs until one strategy is left: in machine code, on the agents, and as a sweep plays them."""

import networkx as nx
import numpy as np
import pytest

from rhorule import InputError, Parameters, Player, sweep
from rhorule.analysis.studies.running import early_ends
from rhorule.model.runs.fixation import outcomes, start_share, tally

GRAPH = nx.barabasi_albert_graph(7, 2, seed=1)
SETTING = {"network": GRAPH, "S": 0.5, "T": 0.9, "initial": "single-mutant"}


class Patient(Player):
    """What it keeps must not reach the next run."""

    imitative = True

    def choose(self):
        if not hasattr(self, "waited"):
            self.waited = [self.draw()]
            return self.strategy
        return super().choose()


class Gambler(Player):
    imitative = True

    def choose(self):
        return self.random.choice(self.neighbors).strategy


def flat(point, engine, runs=range(40), generations=30):
    blocks = outcomes(point, 3, runs, generations, engine, lambda: None)
    return [
        pair for x, y in blocks for pair in zip(x.tolist(), y.tolist(), strict=True) if pair[0] >= 0
    ]


@pytest.mark.parametrize(
    "more",
    [
        {"update": "death-birth", "selection": 0.1},
        {"update": "birth-death", "selection": 3, "initial": None, "x0": 0.3},
        {"update": "death-birth", "zealots": {2: 1}},
        {"update": "birth-death", "network": "random-regular", "n": 6, "degree": 3},
        {"update": "async", "rho": 1, "rule": "fermi", "noise": 3},
        {"update": "random-site", "rho": 1, "rule": "random", "player": Patient},
        {"update": "sync", "player": Gambler},
    ],
)
def test_both_engines_give_each_run_the_same_end_and_time(more):
    point = Parameters(**SETTING | more)
    fast = flat(point, "fast")
    assert fast == flat(point, "agents") and len(set(fast)) > 5


def test_an_idle_update_counts_and_the_count_ends_at_the_last_switch():
    """The first update of two players is never idle, and it ends the run."""
    point = Parameters(network=nx.path_graph(2), update="death-birth", initial="single-mutant")
    found = tally(point, 1, range(1000), 10)
    assert found.updates == found.fixed and 430 < found.fixed < 570 and not found.unfinished


def test_a_run_is_the_sweeps_realization_and_a_sweep_may_play_it_that_way(monkeypatch):
    grid = SETTING | {"update": "death-birth", "selection": 0.1}
    usual = sweep(grid, realizations=60, generations=8, window=2, seed=3, workers=1)
    found = tally(Parameters(**grid), 3, range(60), 8)
    assert found.fixed == np.sum(usual["ending"] == "all C") > 0 and found.unfinished
    monkeypatch.setattr(early_ends, "_FEWEST_REALIZATIONS", 1)
    ended = []
    monkeypatch.setattr(early_ends, "outcomes", lambda *x: ended.append(x) or outcomes(*x))
    assert sweep(grid, realizations=60, generations=8, window=2, seed=3, workers=1).equals(usual)
    assert len(ended) == 2


class Unknown(Player):
    pass


@pytest.mark.parametrize(
    "more", [{"mutation": 0.1}, {"rule": "best_response"}, {"player": Unknown}]
)
def test_a_setting_that_does_not_end_at_fixation_is_refused(more):
    with pytest.raises(InputError, match="fix"):
        tally(Parameters(**SETTING | more), 1, range(3), 10)


class Founder(Player):
    imitative = True

    def setup(self):
        self.strategy = int(self.index < 3)


@pytest.mark.parametrize("engine", ["fast", "agents"])
def test_the_share_of_the_start_is_taken_after_setup(engine):
    assert start_share(Parameters(**SETTING, player=Founder), 1, engine) == 3 / 7

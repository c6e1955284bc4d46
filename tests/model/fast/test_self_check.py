"""Faults that are planted in the compiler stop the run, and the check itself leaves no trace."""

import logging
import math

import networkx as nx
import numpy as np
import pytest

from rhorule import FastRhoModel, Player, RhoModel, rule, simulate, sweep
from rhorule.errors import EnginesDifferError
from rhorule.model.compiler import program
from rhorule.model.compiler.domain import player_intrinsics
from rhorule.model.compiler.frontend import attribute_access
from rhorule.model.compiler.ir import registry
from rhorule.model.compiler.ir.values import known
from rhorule.model.compiler.runtime import sharing
from rhorule.model.fast import self_check

SMALL = {"n": 36, "degree": 4, "S": 0.3, "T": 1.4, "rng": 2}


@pytest.fixture(autouse=True)
def checks(monkeypatch):
    """The checks that a test has begun. It starts as a new process does."""
    begun, begin = [], self_check.SelfCheck.begin
    monkeypatch.delenv(self_check.SWITCH, raising=False)
    monkeypatch.setattr(self_check, "_findings", {})
    monkeypatch.setattr(self_check, "SECONDS", 60)
    monkeypatch.setattr(program, "_programs", type(program._programs)())
    monkeypatch.setattr(
        self_check.SelfCheck, "begin", lambda *given: begun.append(given[1]) or begin(*given)
    )
    return begun


def plant(monkeypatch, original, wrong):
    entry = registry.STAND_INS[id(original)]
    monkeypatch.setitem(registry.STAND_INS, id(original), entry._replace(function=wrong))


class Late(Player):
    def choose(self):
        self._mood = math.tanh(self.payoff) if self.model.generation == 7 else 0
        return self.random_neighbor().strategy


@pytest.mark.parametrize(
    "network",
    [{}, {"n": 10_000}, {"network": nx.path_graph(3000), "rho": np.zeros(3000), "zealots": [5]}],
    ids=["the same run", "a smaller lattice", "a part of a graph"],
)
def test_a_wrong_function_stops_the_run_and_every_later_one(network, monkeypatch, checks):
    plant(monkeypatch, math.tanh, lambda x: math.atan(x))
    for _ in range(2):
        with pytest.raises(EnginesDifferError) as caught:
            simulate(player=Late, generations=2, **SMALL | network)
        message = str(caught.value)
        assert "player Late" in message and "in generation 7" in message
        assert "for player " in message and "_mood is 0." in message
        assert "fault is rhorule's" in message and "engine='agents'" in message
        assert ("smaller population" in message) == bool(network)
    assert len(checks) == 1
    monkeypatch.setenv("RHORULE_SELF_CHECK", "0")
    assert simulate(player=Late, generations=2, **SMALL | network).ending == "active"


def test_a_short_cut_that_only_an_unwatched_run_takes(monkeypatch):
    class Choosy(Player):
        def random_neighbor(self):
            return self.neighbors[int(self.draw() * self.degree)]

    monkeypatch.setattr(
        player_intrinsics, "_is_unobserved", registry.primitive(lambda *_: known(True))
    )
    with pytest.raises(EnginesDifferError, match="generation 1, for player"):
        simulate(player=Choosy, rule="fermi", rho=1, generations=5, **SMALL)


def test_an_error_that_only_compiled_code_has(monkeypatch):
    @rule
    def gentle(player):
        return math.tanh(player.payoff) > 0.9

    plant(monkeypatch, math.tanh, lambda x: math.log(0 * x))
    with pytest.raises(EnginesDifferError, match=r"rule gentle.*alone raises ValueError"):
        FastRhoModel(rule=gentle, **SMALL)


class Buyer(Player):
    def choose(self):
        self.paid = self.model.prices[self.strategy] + self.model.tax() + self.model.steps
        return self.draw() < self.model.T - 0.5


def market(base, calls):
    class Market(base):
        def __init__(self, **given):
            calls.append("init")
            super().__init__(**given)
            self.prices = np.ones(2)

        def tax(self):
            return self.generation / len(self.players)

        def step(self):
            calls.append("step")
            super().step()
            self.prices += self.random.random()
            self.T = 1.4 - self.generation / 10

    return Market


@pytest.mark.parametrize("n", [36, 1600])
def test_the_check_follows_a_users_model_and_never_runs_it(n, checks):
    calls = []
    fast = simulate(
        model=market(FastRhoModel, calls), player=Buyer, generations=4, **SMALL | {"n": n}
    )
    assert calls == ["init"] + ["step"] * 4 and len(checks) == 1
    agents = simulate(model=market(RhoModel, []), player=Buyer, generations=4, **SMALL | {"n": n})
    assert fast.players.equals(agents.players)


def test_a_models_array_that_goes_stale(monkeypatch):
    monkeypatch.setattr(sharing.Copies, "refresh", lambda copies: False)
    with pytest.raises(EnginesDifferError, match="in generation 2, for player 0, paid is"):
        simulate(model=market(FastRhoModel, []), player=Buyer, generations=4, **SMALL)


def test_a_clock_that_stands_still(monkeypatch):
    monkeypatch.setattr(attribute_access, "_part_of_clock", lambda *_: 0)
    with pytest.raises(EnginesDifferError, match="in generation 1,"):
        simulate(model=market(FastRhoModel, []), player=Buyer, generations=4, **SMALL)


def test_a_study_checks_once_for_each_program(checks):
    grid = {"player": Late, "T": [1.1, 1.5], "n": [36, 49], "degree": 4}
    fast, agents = (sweep(grid, 2, 5, seed=1, workers=1, engine=x) for x in ("fast", "agents"))
    assert fast.equals(agents) and len(checks) == 1


def test_a_notice_says_what_could_not_be_checked(caplog):
    class FarSighted(Player):
        def choose(self):
            return self.model.players[1500].strategy

    with caplog.at_level(logging.WARNING, "rhorule"):
        simulate(player=FarSighted, generations=2, **SMALL | {"n": 1600})
    assert "FarSighted was not checked against the agents, since it fails on a" in caplog.text


def test_a_models_own_names_helpers_and_methods_raise_no_false_alarm():
    class Reader(Player):
        def play(self):
            model = self.model
            self.payoff = (
                model.helper() * self.strategy + model.cost() + model._deadline + model.noise
            )

        def choose(self):
            self.seen = self.model.clock() if self.model.peeks else 0
            return super().choose()

    def run(base, peeks):
        class Town(base):
            COST, _deadline, noise = 3, 5, 0.1

            def __init__(self, **given):
                self.helper, self.clock, self.peeks = lambda: self.T, lambda: self.generation, peeks
                super().__init__(**given)

            @classmethod
            def cost(cls):
                return cls.COST

            def step(self):
                super().step()
                self.T = 0.25

        return simulate(model=Town, player=Reader, generations=1, **SMALL).players

    fast = run(FastRhoModel, None)
    assert fast.equals(run(RhoModel, None)) and fast["payoff"].max() == 0.25 + 3 + 5 + 0.1
    assert set(run(FastRhoModel, True)["seen"]) == {1}

"""Compiled players in whole runs: populations, models, caches and memory."""

import copy
import math
import pickle

import numpy as np
import pytest

from rhorule import FastRhoModel, InputError, Parameters, Player, RhoModel, rule, simulate, sweep
from rhorule.analysis.validation import first_mismatch
from rhorule.model.compiler import program
from rhorule.model.compiler.domain import players
from rhorule.model.compiler.ir import machine_code, translation
from rhorule.model.compiler.runtime import collector

SMALL = {"n": 36, "degree": 4, "S": 0.3, "T": 1.4, "rng": 2}
ENGINES = ("agents", "fast")
BIAS = 0.0


class Tutor(Player):
    inherited = ("rho", "pull")

    def __init__(self, model, weak=0.2):
        super().__init__(model)
        self.weak = weak

    def setup(self):
        self.rho = self.draw()
        self.pull = 1 if self.index % 2 else self.weak
        self.marks = [0, 0]

    @property
    def standing(self):
        return self.payoff / self.degree

    def secondary_rule(self):
        other = self.random_neighbor()
        self.marks = [self.marks[1], self.payoff]
        if self.draw() + BIAS < getattr(other, "pull", 1) / (
            1 + math.exp(self.payoff - other.payoff)
        ):
            self.role_model = other
            return other.strategy
        return self.strategy


class Pooler(Player):
    """Public goods in overlapping groups."""

    def __init__(self, model, factor=4.5):
        super().__init__(model)
        self.factor, self.pull = factor, 0.5

    def share(self, host):
        givers = host.strategy + sum(x.strategy for x in host.neighbors)
        return self.factor * givers / (host.degree + 1)

    def play(self):
        self.payoff = sum(self.share(x) - self.strategy for x in [self, *self.neighbors])


class Missionary(Player):
    pull = 0.1

    def choose(self):
        if self.draw() < 0.3:
            self.random_neighbor().strategy = self.strategy
        return super().choose()


def same_runs(**setting):
    agents, fast = (simulate(**SMALL | setting, engine=engine) for engine in ENGINES)
    assert (agents.x_star, agents.ending, agents.ended_at) == (
        fast.x_star,
        fast.ending,
        fast.ended_at,
    )
    assert agents.cooperation.tolist() == fast.cooperation.tolist()
    assert agents.players.equals(fast.players)
    return fast


@pytest.mark.parametrize("update", ["sync", "random-site"])
def test_a_mixed_population_with_every_variation(update):
    mixed = {Tutor: 0.4, Pooler: 0.4, Missionary: 0.2}
    setting = {"network": "erdos-renyi", "degree": 3, "mutation": 0.02, "zealots": 0.1}
    run = same_runs(**setting, player=mixed, update=update, generations=12)
    assert list(run.players) == ["strategy", "payoff", "rho", "zealot", "factor", "pull", "weak"]
    assert run.players["factor"].count() == 15


@pytest.mark.parametrize("engine", ENGINES)
def test_a_role_model_must_have_what_is_inherited(engine):
    with pytest.raises(InputError, match="role model does not have"):
        simulate(**SMALL, player={Tutor: 0.5, Player: 0.5}, generations=9, engine=engine)


def test_payoffs_that_are_only_worked_out_when_needed():
    same_runs(player=Pooler, update="random-site", rule="fermi", rho=1, noise=0.5, generations=20)


def test_a_model_changes_and_is_copied_in_mid_run(monkeypatch):
    models = [
        kind(player=Tutor, update="random-site", **SMALL) for kind in (RhoModel, FastRhoModel)
    ]
    edits = [
        lambda model: model,
        lambda model: model.change(T=1.1, rho=0.9) or model,
        lambda model: monkeypatch.setitem(globals(), "BIAS", 0.3) or model,
        lambda model: model.reset_rng(7) or copy.deepcopy(model),
        lambda model: model.change(update="sync") or pickle.loads(pickle.dumps(model)),
    ]
    for edit in edits:
        models = [edit(model) for model in models]
        for model in models:
            model.advance(3)
        for name in ("strategy", "payoff", "rho", "pull", "marks"):
            assert np.array_equal(*(model.player_values(name) for model in models)), name
        assert [model.cd_edges for model in models] == [models[0].cd_edges] * 2
        assert np.array_equal(*(model.moves for model in models))
    for name in ("standing", "role_model"):
        assert np.array_equal(*(model.player_values(name) for model in models)), name
    with pytest.raises(InputError, match="given to each player"):
        models[1].change(weak=0.5)
    with pytest.raises(InputError, match="did you mean 'pull'"):
        models[1].player_values("pul")


def test_garbage_is_collected_without_a_trace(monkeypatch):
    monkeypatch.setattr(collector, "_LEAST_GARBAGE", 0)
    model = FastRhoModel(player=Tutor, update="random-site", **SMALL)
    model.advance(100)
    agents = RhoModel(player=Tutor, update="random-site", **SMALL)
    agents.advance(100)
    assert np.array_equal(model.player_values("marks"), agents.player_values("marks"))
    assert len(model._fast_engine.population.heap.words) < 36 * 9 * 4


def test_a_sweep_of_an_own_parameter_compiles_once(monkeypatch):
    class Fresh(Tutor):
        pass

    requests = []
    monkeypatch.setattr(
        program, "translate", lambda *a, f=program.translate: requests.append(a) or f(*a)
    )
    grid = {
        "player": Fresh,
        "weak": [0, 0.5, 1],
        "T": [1.1, 1.5],
        "rho": [0, 1],
        "n": 36,
        "degree": 4,
    }
    fast, agents = (sweep(grid, 1, 5, seed=1, engine=engine, workers=1) for engine in ENGINES[::-1])
    assert fast.equals(agents)
    assert len(requests) == 1


@rule(imitative=True)
def death_birth(player, intensity=0.1):
    weights = [1 + intensity * other.payoff for other in player.neighbors]
    helpful = sum(w for w, other in zip(weights, player.neighbors, strict=True) if other.strategy)
    return player.draw() * sum(weights) < helpful


def test_an_imitative_rule_stops_at_fixation_and_says_when():
    for seed in range(4):
        run = same_runs(rule=death_birth, rho=1, update="random-site", generations=5000, rng=seed)
        assert run.ending in ("all C", "all D")
        assert 0 < run.cooperation[run.ended_at - 1] < 1
        assert run.cooperation[run.ended_at] in (0, 1)


def test_validation_finds_a_broken_promise_and_a_differing_attribute():
    class Boastful(Player):
        imitative = True

        def choose(self):
            return 1 if self.model.generation == 3 and self.index == 5 else self.strategy

    assert (
        "not imitative" in first_mismatch([Parameters(player=Boastful, n=9, degree=4)], 1, 5).text
    )
    point = Parameters(player=Tutor, n=36, degree=4)
    with pytest.MonkeyPatch.context() as patch:
        step = RhoModel._play_generation
        patch.setattr(
            RhoModel, "_play_generation", lambda m: step(m) or setattr(m.players[4], "weak", 1)
        )
        mismatch = first_mismatch([point], 1, 3)
    assert (mismatch.generation, mismatch.player) == (1, 4)
    assert mismatch.text == "weak is 1 on the agents and 0.2 compiled"


def test_players_read_their_models_own_attributes():
    class Watchful(Player):
        def choose(self):
            return (
                self.model.is_summer() if self.draw() < self.model.attention else super().choose()
            )

    def seasons(base):
        class Seasons(base):
            def __init__(self, **given):
                super().__init__(**given)
                self.attention = 0

            def is_summer(self):
                return self.generation % 4 < 2

            def step(self):
                self.attention += 0.1
                super().step()

        model = Seasons(player=Watchful, **SMALL)
        for _ in range(6):
            model.step()
        return model.datacollector.get_model_vars_dataframe()

    assert seasons(RhoModel).equals(seasons(FastRhoModel))


def test_many_classes_share_one_copy_of_play(monkeypatch):
    monkeypatch.setattr(players, "_MOST_COPIES_OF_PLAY", 0)
    monkeypatch.setattr(machine_code, "MOST_LINES_OPTIMIZED", 0)
    kinds = {type("Pooling", (Pooler,), {}): 0.5, Missionary: 0.5}
    same_runs(player=kinds, update="async", generations=5)


def test_code_that_is_too_large_is_refused_with_a_line(monkeypatch):
    monkeypatch.setattr(translation, "MOST_WORK", 3000)
    with pytest.raises(InputError, match=r"line \d+.*too large"):
        simulate(player=type("Large", (Pooler,), {}), **SMALL)


class Accountant(Player):
    def __init__(self, model, base=0):
        super().__init__(model)
        self.base = base

    def play(self):
        cooperators = sum(other.strategy for other in self.neighbors)
        self.payoff = self.base + cooperators - 2 * self.strategy


@pytest.mark.parametrize("base", [2**53 - 2, 2**53, -(2**55)])
def test_whole_payoffs_that_floats_cannot_tell_apart(base):
    setting = {"player": Accountant, "n": 64, "degree": 4, "rho": 0, "mutation": 0.05, "rng": 3}
    # Imitating the best depends on the order of the payoffs alone.
    expected = simulate(**setting, base=0, generations=40, engine="agents")
    found = simulate(**setting, base=base, generations=40)
    assert found.cooperation.tolist() == expected.cooperation.tolist()
    assert (found.players["payoff"] - base).tolist() == expected.players["payoff"].tolist()

import numpy as np
import pytest

from rhorule import FastRhoModel, InputError, Player, RhoModel, simulate, sweep
from rhorule.agents import rules

BUSY = {"n": 100, "S": 0.5, "T": 1.5, "rng": 1}


class Contrarian(Player):
    def choose(self):
        return 1 - self.strategy


class Voter(Player):
    def secondary_rule(self):
        return rules.random(self)


class Late(Player):
    """Cooperates from a given generation on."""

    def __init__(self, model, onset=3):
        super().__init__(model)
        self.onset = onset

    def setup(self):
        self.age, self.luck = 0, self.draw()

    def choose(self):
        self.age += 1
        return self.age >= self.onset


def test_choose_replaces_the_rho_rule():
    run = simulate(n=9, x0=0, player=Contrarian, generations=3, engine="agents")
    assert (run.cooperation.tolist(), run.ending) == ([0, 1, 0, 1], "active")


def test_overriding_the_secondary_rule_alone():
    own = simulate(**BUSY, player=Voter, generations=10, engine="agents")
    built_in = simulate(**BUSY, rule="random", generations=10, engine="agents")
    assert np.array_equal(own.strategies, built_in.strategies)


def test_state_and_own_parameters_in_a_sweep():
    grid = {"n": 9, "x0": 0, "player": Late, "onset": [3, 9]}
    table = sweep(grid, realizations=1, generations=10, window=10, engine="agents", workers=1)
    assert table[["onset", "x_star"]].to_numpy().tolist() == [[3, 0.8], [9, 0.2]]


def test_an_argument_without_a_default_is_a_parameter_that_must_be_given():
    class Told(Late):
        def __init__(self, model, onset, **others):
            super().__init__(model, onset, **others)

    grid, runs = {"n": 9, "x0": 0, "player": Told}, {"engine": "agents", "workers": 1}
    assert sweep(grid | {"onset": [3, 9]}, 1, 10, 10, **runs)["x_star"].tolist() == [0.8, 0.2]
    with pytest.raises(InputError, match="Told has no default for 'onset'; give it a value"):
        simulate(**grid)


def test_draws_are_seeded_and_each_players_own():
    first, again = ([p.luck for p in RhoModel(**BUSY, player=Late).players] for _ in range(2))
    assert first == again
    assert len(set(first)) == 100


def test_mixed_populations():
    def kinds(rng, player):
        return [type(agent) for agent in RhoModel(n=100, rng=rng, player=player).players]

    shares = {Contrarian: 0.25, Voter: 0.1, Player: 0.65}
    assert [kinds(1, shares).count(kind) for kind in shares] == [25, 10, 65]
    assert kinds(1, shares) == kinds(1, shares) != kinds(2, shares)
    assert kinds(1, [Voter, Late] * 50) == [Voter, Late] * 50


@pytest.mark.parametrize("entry", [simulate, FastRhoModel, lambda **grid: sweep(grid)])
def test_the_fast_engine_never_falls_back_to_the_agents(entry):
    class Chatty(Player):
        def choose(self):
            return self.random.randbytes(1)[0] % 2

    with pytest.raises(InputError, match=r"self.random.randbytes.*engine='agents'"):
        entry(player=Chatty)


def test_a_choice_must_be_a_strategy():
    class Forgetful(Player):
        def choose(self):
            pass

    with pytest.raises(InputError, match="Forgetful returned None"):
        RhoModel(n=9, player=Forgetful).step()


def test_a_player_from_an_ordinary_file_reaches_worker_processes(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from __future__ import annotations\n"
        "from dataclasses import dataclass\n"
        "from rhorule import Player\n"
        "@dataclass\n"
        "class Mood:\n"
        "    side: int = 1  # naïve\n"
        "class Mine(Player):\n"
        "    def choose(self):\n"
        "        return Mood().side\n",
        encoding="utf-8-sig",
    )
    grid = {"n": 9, "player": f"{tmp_path / 'mine.py'}:Mine"}
    table = sweep(grid, realizations=2, generations=2, engine="agents", workers=2)
    assert table["x_star"].tolist() == [1, 1]

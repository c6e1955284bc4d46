import pickle
import random
from types import ModuleType

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rhorule import FastRhoModel, InputError, Parameters, rule, simulate, sweep
from rhorule.agents.rules import unconditional_imitation
from rhorule.analysis.validation import first_mismatch
from rhorule.model.parameters.identity import identity, label

SMALL = {"n": 100, "S": 0.5, "T": 1.5, "rng": 1, "generations": 10}


def richer(one, other, margin):
    return one.payoff > other.payoff + margin


@rule
def everything(player, margin=0.5, quorum=2):
    best = player
    for other in player.neighbors:
        if richer(other, best, margin):
            best = other
    hubs = [other.strategy for other in player.neighbors if other.degree >= player.degree]
    if player.draw() < 0.2 and len(hubs) >= quorum:
        return hubs[0]
    if player.draw() < 0.2:
        return player.neighbors[-1].neighbors[0].strategy
    return player.random_neighbor().strategy if player.draw() < 0.2 else best.strategy


@rule
def spontaneous(player, rate=0.001):
    return 1 if player.draw() < rate else player.strategy


@pytest.mark.parametrize(
    "setting",
    [
        {"rule": everything},
        {"primary": everything, "network": "barabasi-albert", "update": "async"},
    ],
)
@settings(max_examples=10)
@given(st.floats(0, 2), st.integers(1, 4), st.integers(0, 10**9))
def test_one_rule_gives_one_trajectory(setting, margin, quorum, seed):
    point = Parameters(n=64, S=0.4, T=1.6, margin=float(margin), quorum=quorum, **setting)
    assert first_mismatch([point], seed, 8) is None


def test_nothing_is_assumed_of_a_rule():
    """From all D and through quiet generations, which would end a run of the built-in rules."""
    setting = {"n": 25, "x0": 0, "rho": 1, "rule": spontaneous, "generations": 200, "rng": 1}
    fast, agents = simulate(**setting), simulate(**setting, engine="agents")
    assert fast.cooperation.tolist() == agents.cooperation.tolist()
    assert fast.cooperation[1] == 0 < fast.x_star
    assert fast.ending == "active"


def test_its_parameters_are_axes_of_a_sweep():
    grid = {"n": 25, "x0": 0, "rho": 1, "rule": spontaneous, "rate": [0, 1]}
    table = sweep(grid, realizations=1, generations=5, seed=1)
    assert table[["rate", "x_star"]].to_numpy().tolist() == [[0, 0], [1, 1]]
    with pytest.raises(InputError, match="did you mean 'rate'"):
        simulate(rule=spontaneous, rat=1)


def test_a_rule_travels_to_other_processes():
    copy = pickle.loads(pickle.dumps(everything))
    assert identity(copy) == identity(everything)


def test_a_file_is_noticed_to_change_in_code_but_not_in_comments(tmp_path):
    file = tmp_path / "mine.py"
    source = "SIDE = 1\ndef pick():\n    return SIDE\ndef mine(player):\n    return pick()\n"

    def load(text):
        file.write_text(text)
        return Parameters(rule=f"{file}:mine").rule

    first = identity(load(source))
    assert label(load(source)) == f"{file}:mine"
    assert identity(load("# a comment\n\n" + source.replace("pick()\n", "pick()  # so\n"))) == first
    assert identity(load(source.replace("return SIDE", "return 1 - SIDE"))) != first
    for side in (1, 0):  # and the compiled rule follows
        changed = load(source.replace("SIDE = 1", f"SIDE = {side}"))
        assert simulate(**SMALL, rule=changed, rho=1).x_star == side
    with pytest.raises(InputError, match="line 1: NameError"):
        load("oops\n")
    with pytest.raises(InputError, match="did you mean 'mien'"):
        load("def mien(player): pass")


def reaches_for_the_model(player):
    return len(player.model.grid) % 2


def forgets_to_return(player):
    if player.payoff > 1:
        return 1


def returns_two(player):
    return 2


def uses_numpys_numbers(player):
    return np.random.random() < 0.5


def uses_pythons_numbers(player):
    return random.random() < 0.5


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (reaches_for_the_model, r"compiled \(.*line \d+: .*\).*a grid here; use .*engine='agents'"),
        (forgets_to_return, "on every path"),
        (returns_two, "returned neither 1"),
        (uses_numpys_numbers, r"use player.draw\(\)"),
        (uses_pythons_numbers, r"use player.draw\(\)"),
        (lambda player, level: 1, "needs a number as the default"),
        (lambda player, rho=0.5: 1, "rename your parameter"),
    ],
)
def test_a_bad_rule_gets_a_readable_message(function, message):
    with pytest.raises(InputError, match=message) as caught:
        simulate(**SMALL, rule=function)
    assert "\n" not in str(caught.value)


def test_a_rule_that_cannot_be_compiled_leaves_the_model_as_it_was():
    model = FastRhoModel(n=100, rng=1)
    with pytest.raises(InputError):
        model.rule = reaches_for_the_model
    model.step()
    assert model.rule == "replicator"


def test_a_rule_reads_its_index_and_the_generation():
    def rota(player):
        best = max(player.neighbors, key=lambda other: other.payoff)
        return best.strategy if (player.index + player.model.generation) % 3 else player.strategy

    assert first_mismatch([Parameters(n=25, S=0.5, T=1.5, rule=rota)], 1, 6) is None


@pytest.mark.filterwarnings("error:.*plain numba")
def test_a_rule_with_a_dict_needs_no_numba():
    def tally(player):
        votes = {0: 0, 1: 0}
        for other in player.neighbors:
            votes[other.strategy] += 1
        return int(votes[1] > 4) if votes[0] != votes[1] else unconditional_imitation(player)

    assert first_mismatch([Parameters(n=25, S=0.5, T=1.5, rule=tally)], 1, 6) is None


def test_a_rule_that_only_numba_takes_still_runs_and_says_so():
    def tally(player):
        votes = np.zeros(2, dtype=np.int32)
        for other in player.neighbors:
            votes[other.strategy] += 1
        return int(votes[1] > 4) if votes[0] != votes[1] else unconditional_imitation(player)

    with pytest.warns(UserWarning, match="float, int or bool.*plain numba"):
        assert first_mismatch([Parameters(n=25, S=0.5, T=1.5, rule=tally)], 1, 6) is None


def test_a_change_in_a_helper_module_is_noticed():
    helpers = ModuleType("helpers")

    def mine(player):
        return helpers.SIDE

    seen = set()
    for side in (0, 1, 0):
        helpers.SIDE = side
        seen.add(identity(rule(mine)))
    assert len(seen) == 2

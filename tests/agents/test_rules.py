"""Single updates against probabilities worked out by hand."""

from itertools import permutations, product
from math import exp, sqrt
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rhorule import Parameters, RhoModel, simulate
from rhorule.agents import odds, rules

# With S = −1/2 and T = 3/2, so that hi − lo = 2:
#
#   player  strategy  neighbours  payoff
#   0       C         1, 2, 3     0
#   1       D         0, 4        3
#   2       D         0           3/2
#   3       C         0, 4, 5, 6  4
#   4       C         1, 3        1/2
#   5, 6    C         3           1
EDGES = [(0, 1), (0, 2), (0, 3), (1, 4), (3, 4), (3, 5), (3, 6)]
START = [1, 0, 0, 1, 1, 1, 1]
GAME = {"S": -0.5, "T": 1.5, "noise": 2.0}

# Player 0's neighbours 1, 2 and 3 succeed with p = 3/6, 1.5/6 and 4/8.
DEFECTS = {
    "replicator": (1 / 2 + 1 / 4) / 3,
    # One defector succeeds with probability 1/2 and both with 1/8; the cooperator, half the time.
    "multiple_replicator": 1 / 2 * (1 + 1 / 2) / 2 + 1 / 8 * (1 + 2 / 3) / 2,
    # The largest degree is 4, so fitness is payoff + 2.
    "moran": (5 + 3.5) / (2 + 5 + 3.5 + 6),
    "random": 2 / 3,
    "fermi": (1 / (1 + exp(-3 / 2)) + 1 / (1 + exp(-1.5 / 2))) / 3,
}


def copies(count):
    graph = nx.empty_graph(7 * count)
    graph.add_edges_from((a + 7 * k, b + 7 * k) for k in range(count) for a, b in EDGES)
    return {"network": graph, "initial": START * count}


def test_the_payoffs_are_those_worked_out():
    assert RhoModel(**copies(1), **GAME).payoffs.tolist() == [0, 3, 1.5, 4, 0.5, 1, 1]


@pytest.mark.parametrize("rule", DEFECTS)
def test_the_stated_chance_of_switching(rule):
    report = RhoModel(**copies(1), **GAME, rule=rule, rho=0.4).inspect(0)
    assert report.primary == 0  # the best in sight is cooperator 3
    assert report.secondary == pytest.approx(DEFECTS[rule], abs=1e-12)
    assert report.switch == pytest.approx(0.4 * DEFECTS[rule], abs=1e-12)


# On the agents, test_imitation counts every rule's choices on this tree, neighbour by neighbour.
@pytest.mark.parametrize(
    ("rule", "engine"),
    [("replicator", "agents")]
    + [pytest.param(rule, "fast", marks=pytest.mark.matrix) for rule in DEFECTS],
)
def test_how_often_players_switch(rule, engine):
    count, rho = 4000, 0.8
    run = simulate(**copies(count), **GAME, rule=rule, rho=rho, generations=1, rng=1, engine=engine)
    expected = rho * DEFECTS[rule]
    error = sqrt(expected * (1 - expected) / count)
    assert np.mean(run.strategies[0::7] == 0) == pytest.approx(expected, abs=4 * error)


@pytest.mark.parametrize("engine", ["agents", "fast"])
def test_unconditional_imitation_and_best_response(engine):
    common = {**copies(1), **GAME, "generations": 1, "engine": engine}
    assert simulate(**common, rho=0).strategies.tolist() == [1, 0, 0, 1, 1, 1, 1]
    assert simulate(**common | {"T": 2.5}, rho=0).strategies.tolist() == [0, 0, 0, 1, 0, 1, 1]
    # With S = 1/2 and T = 3/2, cooperating pays when more than half the neighbours defect.
    best = simulate(**common | {"S": 0.5}, rho=1, rule="best_response")
    assert best.strategies.tolist() == [1, 0, 0, 0, 1, 0, 0]


def situation(own, others):
    def view(strategy, payoff):
        return SimpleNamespace(strategy=strategy, payoff=float(payoff), degree=len(others))

    player = view(*own)
    player.neighbors = [view(*other) for other in others]
    player.model = SimpleNamespace(game=Parameters(S=0, T=4).game)
    return player


members = st.tuples(st.integers(0, 1), st.integers(0, 4))


@given(members, st.lists(members, min_size=1, max_size=5))
def test_unconditional_imitation_keeps_ties_in_any_order(own, others):
    top = max(payoff for _, payoff in [own, *others])
    stays = (own[0], top) in [own, *others]
    for order in permutations(others):
        assert (rules.unconditional_imitation(situation(own, order)) == own[0]) == stays


@given(members, st.lists(members, min_size=1, max_size=6))
def test_the_multiple_replicators_odds_equal_a_sum_over_all_outcomes(own, others):
    p = [max(0, payoff - own[1]) / (4 * len(others)) for _, payoff in others]
    expected = 0
    for outcome in product((False, True), repeat=len(others)):
        chance = np.prod([q if success else 1 - q for q, success in zip(p, outcome, strict=True)])
        copied = [other[0] for other, success in zip(others, outcome, strict=True) if success]
        expected += chance * np.mean([s != own[0] for s in copied] or [0])
    found = odds.switch_probability(situation(own, others), "multiple_replicator")
    assert found == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("engine", ["agents", "fast"])
def test_moran_stays_when_all_weights_are_zero(engine):
    # Everyone earns the floor, 3 × −0.7, which floats would miss by a rounding error.
    game = dict.fromkeys("RSTP", -0.7)
    start = {"network": nx.complete_graph(4), "initial": [1, 0, 1, 0]}
    run = simulate(**game, **start, rule="moran", rho=1, generations=20, rng=1, engine=engine)
    assert (run.strategies.tolist(), run.ending) == ([1, 0, 1, 0], "frozen")


def test_fermi_with_little_noise_does_not_overflow():
    run = simulate(**copies(1), rule="fermi", noise=1e-300, rho=1, generations=5, engine="agents")
    assert 0 <= run.x_star <= 1

from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rhorule import Parameters, simulate
from rhorule.model.games.two_by_two import Game, as_fraction, game_name


@pytest.mark.parametrize(
    ("value", "meant"),
    [
        (0.3, "3/10"),
        (0.1 + 0.2, "3/10"),
        (4 / 3, "4/3"),
        (np.arange(-1, 1, 0.05)[20], "0"),
        (1e-9, "1e-9"),
        (1 + 1e-12, "1.000000000001"),
        (0.123456789, "0.123456789"),
    ],
)
def test_floats_are_read_as_the_fractions_they_mean(value, meant):
    assert as_fraction(float(value)) == Fraction(meant)


def test_single_precision_means_its_digits():
    assert Parameters(S=np.float32(0.3)).S == 0.3


def test_every_tie_of_the_plane_is_kept_and_none_is_made():
    tied = 0
    for s, S in enumerate(np.linspace(-1, 1, 41), -20):
        for t, T in enumerate(np.linspace(0, 2, 41)):
            game = Game(1, S, T, 0)
            found = [
                [game.payoff(1, c, 8) == game.payoff(0, d, 8) for c in range(9)] for d in range(9)
            ]
            exact = [[20 * c + s * (8 - c) == t * d for c in range(9)] for d in range(9)]
            assert found == exact
            tied += np.any(exact)
    assert tied > 500


payoffs = st.floats(-3, 3) | st.fractions(-3, 3, max_denominator=30).map(float)


@given(st.tuples(*[payoffs] * 4), st.booleans(), st.booleans(), st.integers(0, 10**8), st.data())
def test_a_payoff_is_the_exact_sum_rounded_once(matrix, self_play, average, degree, data):
    strategy, c = data.draw(st.integers(0, 1)), data.draw(st.integers(0, degree))
    R, S, T, P = (as_fraction(value, max(map(abs, matrix))) for value in matrix)
    with_c, with_d = (R, S) if strategy else (T, P)
    exact = c * with_c + (degree - c) * with_d + self_play * (R if strategy else P)
    exact /= max(degree + self_play, 1) if average else 1
    game = Game(*matrix, self_play, average)
    assert game.payoff(strategy, c, degree) == float(exact)
    assert game.payoffs(*(np.array([x]) for x in (strategy, c, degree)))[0] == float(exact)
    assert game.floor(degree) <= float(exact) or not (degree or self_play)


@pytest.mark.parametrize(
    ("engine", "T", "switches"),
    [("agents", 1.2, False), ("fast", 1.2, False), ("fast", 1.2 + 1e-9, True)],
)
def test_a_tie_between_two_hubs(engine, T, switches):
    # Cooperator 0 earns 18,001 × 1 + 1 × S = 18,001.2 and defector 1 earns 15,001 × T.
    graph = nx.Graph([(0, 1)])
    graph.add_edges_from((0, leaf) for leaf in range(2, 18_003))
    graph.add_edges_from((1, leaf) for leaf in range(18_003, 33_003))
    initial = np.arange(len(graph)) != 1
    run = simulate(network=graph, initial=initial, S=0.2, T=T, rho=0, generations=1, engine=engine)
    assert run.strategies[:2].tolist() == [int(not switches), 0]


def test_names_of_the_games():
    assert game_name(-0.7, 1.1) == "Prisoner's Dilemma"
    assert game_name(0.5, 1.5) == "Snowdrift"
    assert game_name(-0.5, 0.5) == "Stag Hunt"
    assert game_name(0.5, 0.5) == "Harmony"
    assert game_name(0, 3, R=4, P=-1) == "Harmony"
    assert game_name(1e-17, 1.5) is game_name(0.5, 1) is None

"""The Markov chain against known values, closed forms and simulation."""

import math
from fractions import Fraction
from itertools import accumulate, combinations
from operator import mul

import networkx as nx
import numpy as np
import pytest

from rhorule import InputError, Parameters, Player, rule
from rhorule.analysis.fixation import exact
from rhorule.model.runs.fixation import tally

pytestmark = pytest.mark.filterwarnings("ignore::rhorule.errors.NetworkNotice")


def weighted(kind, firsts, seconds, weights):
    graph = nx.empty_graph(max(*firsts, *seconds) + 1, kind)
    graph.add_weighted_edges_from(zip(firsts, seconds, weights, strict=True))
    return graph


TRIANGLES = weighted(
    nx.Graph,
    [0, 0, 0, 1, 2, 3, 3, 4, 5, 6],
    [1, 2, 7, 2, 3, 4, 5, 5, 6, 7],
    [3, 2, 0.5, 1, 0.5, 4, 2, 1, 1, 2.5],
)
ONE_WAY = weighted(
    nx.DiGraph, [*range(8), 0, 0, 5], [*range(1, 8), 0, 4, 6, 2], [1] * 8 + [2, 1, 3]
)
HEAVY_HUB = weighted(nx.Graph, *zip(*combinations(range(5), 2), strict=True), [3] * 4 + [1] * 6)
DILEMMA = {"network": TRIANGLES, "R": 5, "S": -1, "T": 6, "P": 0}
AVERAGED = {"fitness": "linear", "average_payoffs": True}
DB, BD, SITE = ({"update": name} for name in ("death-birth", "birth-death", "random-site"))


def advantage(r):
    return {"R": r, "S": r, "T": 1, "P": 1, "selection": 1, **AVERAGED}


def point(setting):
    return Parameters(**{"initial": "single-mutant"} | setting)


def solve(setting):
    return exact.solve(point(setting))


def close(value):
    return pytest.approx(value, rel=exact.ACCURACY, abs=0)


@pytest.mark.parametrize(
    ("setting", "probability", "updates"),
    [
        (BD | advantage(2) | {"network": "complete", "n": 4}, 8 / 15, 8.3),
        (BD | advantage(1.5) | {"network": HEAVY_HUB, "weights": True}, 0.38458878, 17.67569),
        (BD | DILEMMA | AVERAGED | {"weights": True, "selection": 0.2}, 0.03057647, 144.74440),
        (DB | DILEMMA | AVERAGED | {"weights": True, "selection": 0.2}, 0.16451599, 128.29272),
        (DB | DILEMMA | {"selection": 0.05}, 0.12724807, 71.80642),
        (DB | DILEMMA | {"weights": True, "selection": 0.05}, 0.18417334, 124.92300),
        (
            BD | DILEMMA | advantage(1.3) | {"imitation_network": ONE_WAY, "weights": True},
            0.24172067,
            78.29234,
        ),
        (DB | DILEMMA | {"imitation_network": ONE_WAY, "selection": 0.1}, 0.13397677, 57.38093),
    ],
)
def test_the_values_of_a_separate_solver(setting, probability, updates):
    found = solve(setting)
    assert found.probability == pytest.approx(probability, abs=5e-9)
    assert found.updates == pytest.approx(updates, abs=5e-6)
    assert found.unfinished == 0


@pytest.mark.parametrize(("n", "r"), [(2, 3), (7, 1.1), (9, 1e-5), (13, 0.1)])
def test_morans_formula_holds_for_tiny_probabilities_too(n, r):
    found = solve(BD | advantage(r) | {"network": "complete", "n": n})
    assert found.probability == close((1 - 1 / r) / (1 - r**-n))


@pytest.mark.parametrize(
    "setting", [DB | {"selection": 0}, BD | {"selection": 0}, SITE | {"rho": 1, "rule": "random"}]
)
def test_neutral_drift_gives_the_share_of_the_start(setting):
    setting = setting | {"network": TRIANGLES, "weights": True}
    assert solve(setting).probability == close(1 / 8)
    assert solve(setting | {"initial": None, "x0": 0.4}).probability == close(3 / 8)


def test_drift_on_a_slow_star_goes_by_strength():
    star = weighted(nx.Graph, [0] * 12, range(1, 13), np.geomspace(1, 100, 12))
    strengths = np.array([x for _, x in star.degree(weight="weight")])
    setting = {"network": star, "weights": True, "selection": 0, "initial": np.arange(13) == 0}
    assert solve(BD | setting).probability == close(1 / strengths[0] / sum(1 / strengths))


def test_a_chain_that_stays_mixed_for_ages_is_solved_or_refused(monkeypatch):
    n, setting = 6, BD | {"network": "complete", "n": 6, "S": 1, "T": 2, "selection": 16}
    # By the number of cooperators, the chain is one of births and deaths.
    fitness = {k: [Fraction(math.exp(16 * x)) for x in (2 * k, n - 1)] for k in range(1, n)}
    ups = [
        Fraction(k * (n - k), n - 1) * c / (k * c + (n - k) * d) for k, (d, c) in fitness.items()
    ]
    odds = [1, *accumulate((d / c for d, c in fitness.values()), mul)]
    fixes = [x / sum(odds) for x in accumulate(odds)]
    updates = sum(fixes[k] / ups[k] * sum(odds[k + 1 :]) / odds[k + 1] for k in range(n - 1))
    assert updates > 1e15
    assert solve(setting) == (close(float(fixes[0])), 0, close(float(updates)))
    monkeypatch.setattr(exact, "_MOST_ELIMINATED", 4)
    with pytest.raises(InputError, match="cannot solve this chain"):
        solve(setting)


def test_a_random_start_weights_each_time_by_its_chance():
    setting = DB | DILEMMA | {"selection": 0.2}
    chances, _, times = np.array([solve(setting | {"initial": x}) for x in np.identity(8)]).T
    assert solve(setting) == (close(chances.mean()), 0, close(np.average(times, weights=chances)))


def test_runs_that_never_end_are_not_extinctions():
    path = {"network": nx.path_graph(3)}
    frozen = solve(SITE | path | {"rho": 0, "R": 0, "S": 0, "T": 0, "P": 0})
    assert frozen[:2] == (0, 1) and math.isnan(frozen.updates)
    assert solve(DB | path | {"zealots": {0: 1, 2: 0}})[:2] == (0, 1)
    # Both ends observe nobody, so only a mutant in the middle dies out.
    sources = solve(BD | path | {"imitation_network": nx.DiGraph([(0, 1), (2, 1)])})
    assert sources[:2] == (0, close(2 / 3))


def test_a_run_that_starts_with_one_strategy_has_ended():
    setting = DB | {"network": nx.path_graph(3)}
    assert solve(setting | {"initial": [1, 1, 1]}) == (1, 0, 0)
    assert solve(setting | {"initial": [0, 0, 0]})[:2] == (0, 0)


HARMONY = SITE | {"network": TRIANGLES, "S": 0.3, "T": 0.9, "initial": None, "x0": 0.25}


@pytest.mark.parametrize(
    "setting",
    [
        DB | {"network": TRIANGLES, "game": "public-goods", "selection": 0.3},
        BD | DILEMMA | {"imitation_network": ONE_WAY, "weights": True, "self_play": True},
        HARMONY | {"rho": np.linspace(0, 1, 8)},
        HARMONY | {"primary": "moran", "rule": "fermi", "weights": True, "noise": 1},
        HARMONY | {"rule": "multiple_replicator", "rho": 1, "S": 0.7, "zealots": {2: 1}},
    ],
)
def test_simulation_agrees(setting):
    found, runs = solve(setting), 1000
    tallies = [tally(point(setting), 1, range(k * runs, (k + 1) * runs), 400) for k in range(12)]
    fixed, _, unfinished, updates = np.array(tallies).T
    for chance, counts in ((found.probability, fixed), (found.unfinished, unfinished)):
        error = math.sqrt(chance * (1 - chance) / (12 * runs))
        assert abs(counts.mean() / runs - chance) <= 4 * error
    times = updates / fixed
    assert abs(times.mean() - found.updates) < 4 * times.std(ddof=1) / math.sqrt(12)


@pytest.mark.parametrize("update", [DB, BD])
def test_an_invalid_fitness_is_refused_only_where_it_can_occur(update):
    setting = update | {"network": nx.path_graph(3), "S": -5, "fitness": "linear", "selection": 0.1}
    with pytest.raises(InputError, match="negative"):
        solve(setting)
    # The middle player, whose two losses would make its fitness negative, never cooperates.
    assert solve(setting | {"zealots": {1: 0}})[:2] == (0, 0)
    with pytest.raises(InputError, match="not within ±600"):
        solve(setting | {"fitness": "exponential", "selection": 100})


def test_a_probability_that_would_underflow_is_not_given_as_0():
    with pytest.raises(InputError, match="below 1e-100"):
        solve(BD | {"network": "complete", "n": 6, "S": -1, "T": 2, "selection": 50})


@rule(imitative=True)
def stay(player):
    return player.strategy


class Imitator(Player):
    imitative = True


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("n", 25),
        ("network", nx.path_graph(17)),
        ("network", "erdos-renyi"),
        ("network", lambda: nx.path_graph(4)),
        ("imitation_network", "random-regular"),
        ("update", "sync"),
        ("update", "async"),
        ("game", "loners"),
        ("mutation", 0.1),
        ("zealots", 0.2),
        ("rule", "best_response"),
        ("rule", stay),
        ("primary", stay),
        ("player", Imitator),
    ],
)
def test_what_is_not_one_small_chain_is_refused_by_name(name, value):
    with pytest.raises(InputError) as caught:
        exact.check_exact(point(SITE | {"n": 9, "degree": 4, name: value}))
    assert caught.value.parameter == name

"""Games beyond 2 × 2: both engines, exact ties, and results that are known from theory."""

import itertools
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rhorule import FastRhoModel, InputError, Parameters, Player, RhoModel, game, rule, simulate
from rhorule.analysis.validation import first_mismatch
from rhorule.model.parameters.identity import identity, label

ENGINES = ("agents", "fast")


@game(strategies=("rock", "paper", "scissors"))
def cyclic(win=1.0, loss=0.5):
    return [[0, -loss, win], [win, 0, -loss], [-loss, win, 0]]


@game(strategies=("D", "C", "P"), groups=True)
def policed(strategy, counts, r=3.0, fine=0.1):
    pot = r * (counts[1] + counts[2]) / sum(counts)
    return pot - (fine * counts[2], 1, 1 + fine * counts[0] / 3)[strategy]


@game(strategies=[f"s{k}" for k in range(16)], groups=True)
def minority(strategy, counts):
    return -counts[strategy] / 10 + strategy % 3 / 5


class Fined(Player):
    def choose(self):
        self.random_neighbor().payoff -= 0.1
        return super().choose() if self.draw() < 0.9 else 2


@rule
def next_one(player):
    return (player.random_neighbor().strategy + 1) % len(player.model.game.strategies)


BA = {"network": "barabasi-albert", "degree": 4}
VARIED = {
    "network": "erdos-renyi",
    "degree": 3,
    "mutation": 0.1,
    "zealots": 0.1,
    "average_payoffs": True,
}


@pytest.mark.parametrize(
    "setting",
    [
        {"game": cyclic, "rule": "moran", "self_play": True, **VARIED},
        {
            "game": cyclic,
            "primary": "best_response",
            "rule": "multiple_replicator",
            "update": "async",
        },
        {"game": "loners", "rule": "fermi", "update": "random-site", "self_play": True},
        {"game": "loners", "rule": next_one, "update": "random-site", **BA},
        {"game": "public-goods", "rule": "fermi", "update": "random-site", "degree": 4},
        {"game": policed, "primary": "best_response", "update": "async", **VARIED},
        {"game": policed, "player": Fined, "rule": "random", "update": "async", **BA},
        {"game": minority, "network": "random-regular", "degree": 2, "n": 32},
    ],
    ids=lambda setting: getattr(setting["game"], "name", setting["game"]),
)
@settings(max_examples=3)
@given(st.sampled_from([0.1, 1 / 3, 0.3, 2**0.5, 4.0]), st.integers(0, 999))
def test_the_engines_agree(setting, value, seed):
    point = Parameters(**{"n": 16, "rho": 0.5} | setting)
    point = point.replace(**dict.fromkeys(list(point.game_function.defaults)[:1], value))
    assert first_mismatch([point], seed, 6) is None
    # A run that nobody watches takes shortcuts.
    runs = [simulate(**point.as_keywords(), generations=6, rng=seed, engine=x) for x in ENGINES]
    assert runs[0].players.equals(runs[1].players)


def test_two_strategies_in_pairs_are_the_model_itself():
    setting = {"n": 100, "generations": 30, "rng": 1}
    for named, payoffs in [
        ({"game": "weak-dilemma", "b": 1.4}, {"S": 0, "T": 1.4}),
        ({"game": "donation", "r": 0.1}, {"S": -0.1, "T": 1.1}),
        ({"game": "snowdrift", "r": 0.7}, {"S": 0.3, "T": 1.7}),
    ]:
        run, plain = simulate(**named, **setting), simulate(**payoffs, **setting)
        assert run.cooperation.tolist() == plain.cooperation.tolist()
        assert run.shares == plain.shares == pytest.approx({"C": run.x_star, "D": 1 - run.x_star})


@pytest.mark.parametrize("kind", [RhoModel, FastRhoModel])
def test_payoffs_are_exact_sums(kind):
    model = kind(game="public-goods", r=3.3, n=16, rng=1, **BA)
    graph, plays = model.topology.to_networkx(), model.strategies
    pots = {c: Fraction(33, 10) * sum(plays[[c, *graph[c]]]) / (len(graph[c]) + 1) for c in graph}
    expected = [float(sum(pots[c] - plays[i] for c in (i, *graph[i]))) for i in graph]
    assert model.payoffs.tolist() == expected
    # 0.1 + 0.1 + 0.1 - 0.3 is 0, which floats would miss.
    star = kind(game=cyclic, win=0.1, loss=0.3, network=nx.star_graph(4), initial=[0, 2, 2, 2, 1])
    assert star.payoffs[0] == 0


def test_shares_series_and_endings_on_both_engines():
    setting = {
        "game": "loners",
        "b": 2.5,
        "sigma": 1.1,
        "n": 16,
        "generations": 40,
        "window": 40,
        "rng": 1,
    }
    setting |= {"x0": {"C": 0.5, "L": 0.25}, "rule": "moran", "model_reporters": ["cd_edges"]}
    agents, fast = (simulate(**setting, engine=engine) for engine in ENGINES)
    assert (agents.shares, agents.reports, agents.ended_at) == (
        fast.shares,
        fast.reports,
        fast.ended_at,
    )
    assert agents.series.equals(fast.series)
    assert fast.series.loc[0, ["share_D", "share_C", "share_L"]].tolist() == [0.25, 0.5, 0.25]
    assert fast.shares["L"] == fast.series["share_L"][1:].mean()
    assert agents.ending == fast.ending == "all " + "DCL"[fast.strategies[0]]
    lonely = simulate(game="loners", x0="L=1", n=16, generations=5, engine="agents")
    assert (lonely.ending, lonely.shares["L"]) == ("all L", 1)


def test_a_games_parameters_are_live():
    models = [kind(game="loners", n=16, rule="moran", rng=1) for kind in (RhoModel, FastRhoModel)]
    for model in models:
        assert sorted(model.shares.values()) == [5 / 16, 5 / 16, 6 / 16]
        model.step()
        model.change(b=1.1, sigma=0.6)
        model.step()
        with pytest.raises(InputError, match="strategies cannot change"):
            model.change(game="donation")
    tables = [model.datacollector.get_model_vars_dataframe() for model in models]
    assert tables[0].equals(tables[1])
    assert list(tables[0])[-3:] == ["share_D", "share_C", "share_L"]
    assert models[0].inspect(3) == models[1].inspect(3)


def test_three_strategies_follow_the_replicator_equation():
    """On a complete graph, in one generation, x gains x (f − mean f) / (hi − lo)."""
    n, table, shares = 600, np.array(cyclic()), np.array([0.6, 0.3, 0.1])
    setting = {"game": cyclic, "network": nx.complete_graph(n), "rho": 1}
    setting["x0"] = dict(zip(cyclic.strategies, shares, strict=True))
    setting = Parameters(**setting).as_keywords()
    ends = [
        list(simulate(**setting, generations=15, window=1, rng=seed).shares.values())
        for seed in range(30)
    ]
    for _ in range(15):
        shares = shares + shares * (table @ shares - shares @ table @ shares) / 1.5
    assert (abs(np.mean(ends, axis=0) - shares) < 4 * np.std(ends, axis=0) / 30**0.5).all()
    assert abs(shares - [0.6, 0.3, 0.1]).max() > 0.2


def test_a_few_players_follow_the_exact_markov_chain():
    """Three players on a path, in a group game, under the Fermi rule with mutation."""
    near, states = [[1], [0, 2], [1]], list(itertools.product(range(3), repeat=3))

    def payoff(state, i):
        groups = ([state[k] for k in (centre, *near[centre])] for centre in (i, *near[i]))
        return sum(policed(state[i], [group.count(s) for s in range(3)]) for group in groups)

    def chances(state, i):
        chosen = np.zeros(3)
        for j in near[i]:
            copies = 1 / (1 + np.exp((payoff(state, i) - payoff(state, j)) / 0.5))
            chosen[state[j]] += copies / len(near[i])
            chosen[state[i]] += (1 - copies) / len(near[i])
        return chosen * 0.9 + (1 - chosen) * 0.1 / 2

    moves = np.array(
        [[np.prod([chances(a, i)[b[i]] for i in range(3)]) for b in states] for a in states]
    )
    stationary = np.linalg.matrix_power(moves, 4096)[0]
    expected = [stationary @ [state.count(s) / 3 for state in states] for s in range(3)]
    setting = {
        "game": policed,
        "network": nx.path_graph(3),
        "rule": "fermi",
        "rho": 1,
        "noise": 0.5,
    }
    run = simulate(**setting, mutation=0.1, generations=400_000, window=399_000, rng=1)
    assert list(run.shares.values()) == pytest.approx(expected, abs=0.01)


def test_a_tie_between_other_strategies_is_settled_uniformly():
    picks = []
    for seed in range(200):
        model = RhoModel(
            game=cyclic, win=0, loss=0, network=nx.path_graph(3), initial=[1, 0, 2], rho=0, rng=seed
        )
        model.players[1].payoff = -1
        model.advance()
        picks.append(model.strategies[1])
    assert set(picks) == {1, 2}
    assert abs(picks.count(1) - 100) < 4 * 50**0.5


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"game": "donation", "S": 0}, "sets the payoffs, so leave out S; give r"),
        ({"game": "lonners"}, "did you mean 'loners'"),
        ({"game": game(lambda: [[0, 1], [0]])}, "row of C; its 2 strategies need 2 rows of 2"),
        ({"game": game(strategies=("a", "b", "c"))(lambda: [[0, 1], [0, 1]])}, "returned 2 rows"),
        ({"game": game(lambda: [[0, np.inf], [0, 1]])}, "pays inf to D against C"),
        (
            {"game": game(groups=True)(lambda s, c: np.nan if c[1] == 2 else 0)},
            r"nan to D in a group of \(7, 2\)",
        ),
        ({"game": lambda strategy, counts: 0}, "needs groups=True"),
        ({"game": "public-goods", "self_play": True}, "leave out self_play"),
        ({"game": minority, "network": "complete", "n": 30}, "the limit is 5,000,000"),
        ({"game": "loners", "x0": {"X": 1}}, "no strategy"),
        ({"game": "loners", "x0": {"C": 0.7, "L": 0.7}}, "add up to 1.4"),
        ({"game": "loners", "initial": [3] * 9}, r"initial\[0\]=3"),
    ],
)
def test_bad_games_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        RhoModel(**{"n": 9} | given)


def test_names_and_fingerprints():
    def table():
        return [[0, 1], [0, 1]]

    assert label(Parameters(game="public-goods").as_keywords()["game"]) == "public-goods"
    assert identity(game(table)) != identity(game(strategies=("H", "D"))(table))

    def picky(player, game=0.5):
        return player.strategy

    assert Parameters(rule=picky, game=2).own == {"game": 2}

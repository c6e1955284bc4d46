"""Weights, a second network, death-birth and birth-death, on both engines."""

import copy
import math
import pickle
from collections import Counter
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rhorule import FastRhoModel, InputError, Parameters, Player, RhoModel, rule, simulate, sweep
from rhorule.agents.odds import switch_probability
from rhorule.agents.rules import RULES
from rhorule.analysis.validation import first_mismatch
from rhorule.errors import NetworkNotice
from rhorule.model.draws import Draws
from rhorule.model.sum_tree import SumTree

MODELS = [RhoModel, FastRhoModel]
STAR = nx.Graph([(0, 1, {"weight": 3}), (0, 2, {"weight": 1}), (0, 3, {"weight": 2, "trust": 5})])
CLUB = nx.karate_club_graph()
GAME = {"R": 1, "S": -0.5, "T": 1.5, "P": 0.25}


def random_graph(seed, directed=False, n=12):
    graph, rng = nx.gnm_random_graph(n, 2 * n, seed, directed), np.random.default_rng(seed)
    for edge in graph.edges:
        graph.edges[edge]["weight"] = rng.choice([0, 0.1, 0.3, 1, 2, math.pi if seed % 2 else 7])
    return graph


@pytest.mark.parametrize("kind", MODELS)
def test_weighted_payoffs_by_hand(kind):
    setting = GAME | {"network": STAR, "weights": True, "initial": [1, 1, 0, 0]}
    model = kind(**setting)
    assert model.payoffs.tolist() == [3 - 0.5 - 1, 3, 1.5, 3]
    assert model.player_values("weights")[0] == [3, 1, 2]
    model.average_payoffs = True
    assert model.payoffs.tolist() == [1.5 / 6, 1, 1.5, 1.5]
    model.self_play = True
    assert model.payoffs.tolist() == [2.5 / 7, 1, 1.75 / 2, 3.25 / 3]


def test_strength_replaces_degree_and_neighbours_are_picked_by_weight():
    model = RhoModel(**GAME, network=STAR, weights=True, initial=[1, 1, 0, 0], rho=1)
    # Only player 3 is unlike and earns more: it is picked with 2/6, and copied with 1.5 / (6 · 2).
    assert model.inspect(0).secondary == pytest.approx(2 / 6 * 1.5 / 12)
    picks = Counter()
    for generation in range(3000):
        model._put(draws=Draws(1, generation, 4))
        picks[model.players[0].random_neighbor().index] += 1 / 3000
    assert [picks[1], picks[2], picks[3]] == pytest.approx([3 / 6, 1 / 6, 2 / 6], abs=0.03)


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize("unit", [1, 0.1, 0.07, 1 / 3, math.sqrt(2), 1e-20])
def test_weights_that_are_multiples_of_one_unit_keep_ties_exact(kind, unit):
    graph = nx.Graph([(0, 1, {"weight": 3 * unit}), (2, 3, {"weight": unit})])
    model = kind(network=graph, weights=True, R=0.1, T=0.3, initial=[1, 1, 0, 1])
    assert model.payoffs[0] == model.payoffs[2] == pytest.approx(0.3 * unit, rel=1e-14, abs=0)
    club = nx.Graph((u, v, {"weight": x * unit}) for u, v, x in CLUB.edges(data="weight"))
    neutral = dict.fromkeys("RSTP", 1.1) | {"average_payoffs": True}
    assert set(kind(network=club, weights=True, **neutral, rng=1).payoffs) == {1.1}


@pytest.mark.parametrize("name", ["replicator", "moran", "multiple_replicator", "best_response"])
def test_unit_weights_and_the_same_network_twice_change_nothing(name):
    graph = nx.gnm_random_graph(15, 40, 1)
    setting = {"network": graph, "rule": name, "S": 0.3, "T": 1.4, "rng": 1, "generations": 12}
    plain, *others = (
        simulate(**setting, **more, engine="agents")
        for more in ({}, {"weights": True}, {"imitation_network": graph})
    )
    assert all(run.players.equals(plain.players) for run in others) and plain.ended_at > 1


@pytest.mark.parametrize("update", ["sync", "death-birth", "birth-death"])
def test_strategies_flow_along_the_arrows(update):
    setting = {"network": nx.path_graph("abc"), "update": update, "engine": "agents", "rng": 1}
    setting |= {"rho": 1, "rule": "random"} if update == "sync" else {}
    flow = nx.DiGraph([("c", "b"), ("b", "a")])
    for initial in ([0, 0, 1], [1, 1, 0]):
        run = simulate(**setting, imitation_network=flow, initial=initial, generations=50)
        assert run.strategies.tolist() == [initial[2]] * 3


class Heir(Player):
    inherited, imitative = ("lineage",), True

    def setup(self):
        self.lineage = self.index


class Meddler(Player):
    def choose(self):
        self.neighbors[0].payoff += 0.25 if self.neighbors else 0
        return super().choose()

    def step(self):
        self.seen = sum(self.weights) + len(self.observed)
        if self.neighbors:
            super().step()


class FarSighted(Player):
    def play(self):
        super().play()
        self.payoff += self.model.players[0].strategy * (self.index % 3)


STRUCTURES = {
    "weights": lambda seed: {"weights": True, "update": "async", "rule": "moran"},
    "both": lambda seed: {"weights": True, "imitation_network": random_graph(seed + 1, True)},
    "death": lambda seed: {"update": "death-birth", "selection": [0, 0.01, 2][seed % 3]},
    "birth": lambda seed: {"update": "birth-death", "selection": [0, 0.01, 2][seed % 3]},
}


@pytest.mark.filterwarnings("ignore::rhorule.errors.NetworkNotice")
@pytest.mark.parametrize("name", STRUCTURES)
@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.sampled_from([0, 0.05]), st.booleans(), st.sampled_from([0, 0.2]))
def test_the_engines_agree(name, seed, mutation, average, zealots):
    setting = STRUCTURES[name](seed) | {"network": random_graph(seed), "S": 0.3, "T": 1.4}
    setting |= {"mutation": mutation, "average_payoffs": average, "zealots": zealots}
    assert first_mismatch([Parameters(**setting)], seed, 4) is None
    # A whole run takes short cuts that a watched one does not.
    fast, agents = (
        simulate(**setting, generations=12, rng=seed, engine=x) for x in ("fast", "agents")
    )
    assert fast.cooperation.tolist() == agents.cooperation.tolist()
    assert fast.players.equals(agents.players) and fast.ended_at == agents.ended_at


@pytest.mark.parametrize(
    "setting",
    [
        {"update": "death-birth", "player": Heir, "game": "loners"},
        {"update": "birth-death", "player": Meddler, "weights": True},
        {"update": "birth-death", "player": FarSighted, "fitness": "linear"},
        {"update": "birth-death", "game": "public-goods"},
    ],
)
@pytest.mark.filterwarnings("ignore::rhorule.errors.NetworkNotice")
def test_they_agree_for_other_games_and_players(setting):
    setting |= {"network": random_graph(3), "selection": 0.1 if "fitness" in setting else 1}
    fast, agents = (simulate(**setting, generations=9, rng=4, engine=x) for x in ("fast", "agents"))
    assert fast.players.equals(agents.players) and len(set(fast.cooperation)) > 2


@pytest.mark.parametrize("update", ["death-birth", "birth-death"])
def test_the_parent_is_the_role_model(update):
    model = RhoModel(n=25, degree=4, update=update, player=Heir, rng=1)
    model.advance(5)
    assert len({x.lineage for x in model.players}) < 20
    assert all(x.strategy == model.start.strategies[x.lineage] for x in model.players)


@pytest.mark.parametrize("payoffs", [[0, 0.1, 0.2, 0.1, 0], [0, 3, 0, 1, 0, *[-9] * 20]])
def test_parents_are_drawn_by_fitness(payoffs):
    model = SimpleNamespace(parameters=Parameters(update="birth-death", selection=1))
    players = [SimpleNamespace(model=model, index=k, payoff=9) for k in range(len(payoffs))]
    tree, n = SumTree(len(players)), len(players)
    tree.begin_generation(players)
    for player, payoff in zip(players, payoffs, strict=True):
        player.payoff = payoff
        tree.refresh(player)
        tree.draw(Draws(2, 0, n), 0, n)
    if n == 5:
        tree.begin_generation(players)
    counts = np.bincount([tree.draw(Draws(1, k, n), 0, n) for k in range(4000)], minlength=n)
    expected = np.exp(payoffs) / np.exp(payoffs).sum()
    assert (abs(counts / 4000 - expected) < 4 * np.sqrt(expected / 4000)).all()


def test_a_single_mutant_is_anywhere_with_equal_chance():
    from rhorule.model.start import make_start

    point = Parameters(network="complete", n=5, initial="single-mutant")
    starts = np.array([make_start(point, seed).strategies for seed in range(1500)])
    assert (starts.sum(axis=1) == 1).all() and abs(starts.mean(axis=0) - 0.2).max() < 0.04


def test_a_share_that_rounds_to_nobody_is_pointed_out():
    with pytest.warns(UserWarning, match="rounds to nobody.*single-mutant"):
        Parameters(n=100, x0=0.004)


class Ruled(Player):
    def secondary_rule(self):
        return 0


def weighing(*weights):
    return nx.MultiGraph([("a", "b", {"weight": weight}) for weight in weights])


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"update": "death-birth", "rho": 0.3}, "leave out rho"),
        ({"update": "birth-death", "rule": "fermi"}, "leave out rule"),
        ({"update": "birth-death", "player": Ruled}, "Ruled.secondary_rule would not apply"),
        ({"selection": 0.1}, "no effect under 'sync'"),
        ({"update": "death-birth", "fitness": "lineal"}, "did you mean 'linear'"),
        ({"weights": True, "game": "public-goods"}, "groups"),
        ({"weights": "trust"}, "a named one has no such values"),
        ({"network": STAR, "weights": "trust"}, "0–1 .* no number as its 'trust'"),
        ({"network": STAR, "weights": "wieght"}, "did you mean 'weight'"),
        ({"network": weighing(-1), "weights": True}, "'a'–'b' .* weight -1"),
        ({"network": weighing(math.nan), "weights": True}, "'a'–'b' .* no number"),
        ({"network": weighing("2"), "weights": True}, "no number"),
        ({"network": weighing(2, 2), "weights": True}, "more than once"),
        ({"network": STAR, "imitation_network": nx.path_graph(3)}, "lacks the network's node 3"),
        ({"network": STAR, "imitation_network": nx.path_graph(5)}, "further node 4"),
        ({"network": STAR, "imitation_network": "lattice"}, "give a graph on the same nodes"),
    ],
)
def test_refusals(setting, message):
    with pytest.raises(InputError, match=message):
        Parameters(**setting)


@pytest.mark.parametrize("kind", MODELS)
def test_a_fitness_that_is_negative_is_refused_and_selection_can_change(kind):
    model = kind(network=nx.cycle_graph(9), update="death-birth", fitness="linear", S=-2, rng=1)
    model.step()
    model.selection = 0.9
    assert model.parameters.selection == 0.9
    with pytest.raises(InputError, match="negative"):
        model.advance(5)
    for change in ({"update": "sync"}, {"rho": 0.5}, {"weights": True}):
        with pytest.raises(InputError):
            model.change(**change)


def test_the_notice_names_the_option_and_is_not_given_with_it(recwarn):
    Parameters(network=STAR, weights=True)
    assert not recwarn
    with pytest.warns(NetworkNotice, match="weight of 2 edges.*weights=True"):
        assert RhoModel(network=STAR).players[0].weights == (1, 1, 1)


@pytest.mark.parametrize(
    "edit",
    [
        lambda model: model.grid.G.add_edge(1, 2),
        lambda model: model.grid.G[0][1].update(weight=9),
        lambda model: model.players[0].neighbors.reverse(),
        lambda model: model.players[0].observed.pop(),
    ],
)
def test_a_weighted_network_cannot_be_edited(edit):
    model = RhoModel(network=STAR, weights=True)
    with pytest.raises(InputError, match="cannot change"):
        edit(model)
        model.step()


@pytest.mark.parametrize("kind", MODELS)
def test_a_copy_goes_on_as_the_original(kind):
    layers = {"network": random_graph(1), "imitation_network": random_graph(2, True)}
    model = kind(**layers, weights=True, S=0.3, T=1.4, rng=1)
    model.step()
    models = [model, copy.deepcopy(model), pickle.loads(pickle.dumps(model))]
    for one in models:
        one.advance(5)
    assert len({tuple(one.payoffs) for one in models}) == 1


class Learner(Player):
    """It has the new names for its own, as code of an earlier release may."""

    def __init__(self, model, selection=2, weights=3):
        super().__init__(model)
        self.step_size = selection * weights

    def choose(self):
        self.observed = getattr(self, "observed", 0) + 1
        if not hasattr(self, "weights"):
            self.weights = 0
        self.weights += self.step_size
        return super().choose()


@pytest.mark.parametrize("engine", ["fast", "agents"])
def test_a_users_own_names_keep_their_meaning(engine):
    run = simulate(n=9, player=Learner, selection=5, generations=4, engine=engine, rng=1)
    assert set(run.players["observed"]) == {4} and set(run.players["weights"]) == {60}


def test_a_users_own_selection_is_not_mistaken_for_ours():
    own = rule(lambda player, selection=1.0: player.strategy)
    assert Parameters(rule=own, selection=3).own == {"selection": 3}
    with pytest.raises(InputError, match="'selection' is a name of the model's"):
        Parameters(player=Learner, update="death-birth")


def test_a_study_is_told_of_a_selection_that_a_model_sets_itself(caplog):
    class Harsh(RhoModel):
        def __init__(self, **given):
            super().__init__(**given, selection=2)

    grid = {"n": 9, "update": "death-birth"}
    sweep(grid, model=Harsh, realizations=1, generations=2, seed=1, workers=1)
    assert "Harsh sets selection itself" in caplog.text


def prepare(player):
    player.weights = 7


class Asker(Player):
    """Its own attributes of the new names are set elsewhere."""

    def choose(self):
        if not hasattr(self, "weights"):
            prepare(self)
        self.found = self.weights + getattr(self, "observed", 1) + len(self.observed)
        return self.strategy


@pytest.mark.parametrize("engine", ["fast", "agents"])
def test_asking_for_the_new_names_finds_only_the_users_own(engine):
    run = simulate(n=9, player=Asker, generations=2, engine=engine, rng=1)
    assert set(run.players["found"]) == {7 + 1 + 8}


def test_assigning_weights_to_a_model_without_them_is_pointed_out(caplog):
    model = RhoModel(n=9)
    assert model.players[0].observed is model.players[0].neighbors
    model.weights = True
    assert "model.weights is now an attribute of your own" in caplog.text


@pytest.mark.parametrize("name", RULES)
def test_inspect_gives_the_chances_of_the_agents(name):
    layers = {"network": random_graph(2), "imitation_network": random_graph(4, True)}
    model = RhoModel(**layers, weights=True, S=0.3, T=1.4, rule=name, rng=1)
    chances = [switch_probability(player, name) for player in model.players]
    assert [model.inspect(k).secondary for k in range(12)] == chances and any(chances)

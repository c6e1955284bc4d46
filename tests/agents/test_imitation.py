"""Role models, inheritance and the imitative promise."""

from collections import Counter
from math import exp, sqrt

import networkx as nx
import pytest

from rhorule import InputError, Player, RhoModel, rule, simulate
from rhorule.model.draws import Draws

BUSY = {"n": 100, "S": 0.5, "T": 1.5, "rng": 1}

# Player 0 cooperates and earns 0. Its neighbours 1 and 2 defect and earn 3 and 3/2; its neighbour 3
# cooperates, earns 4 and has the largest degree, 4. So p(0, j) is 1/2, 1/4 and 1/2.
EDGES = [(0, 1), (0, 2), (0, 3), (1, 4), (3, 4), (3, 5), (3, 6)]
TREE = {"network": nx.Graph(EDGES), "initial": [1, 0, 0, 1, 1, 1, 1], "S": -0.5, "T": 1.5}
CHANCES = {
    "replicator": {1: 1 / 6, 2: 1 / 12, 3: 1 / 6},
    "fermi": {j: 1 / (1 + exp(-payoff / 2)) / 3 for j, payoff in {1: 3, 2: 1.5, 3: 4}.items()},
    "random": {1: 1 / 3, 2: 1 / 3, 3: 1 / 3},
    # Its own success, times 1, 1/2 or 1/3 as none, one or both of the others succeed.
    "multiple_replicator": {
        1: 1 / 2 * (3 / 8 + 1 / 2 / 2 + 1 / 8 / 3),
        2: 1 / 4 * (1 / 4 + 1 / 2 / 2 + 1 / 4 / 3),
        3: 1 / 2 * (3 / 8 + 1 / 2 / 2 + 1 / 8 / 3),
    },
    # Fitness is payoff + 2. The player's own 2 gives no role model.
    "moran": {1: 5 / 16.5, 2: 3.5 / 16.5, 3: 6 / 16.5},
    "unconditional_imitation": {3: 1},
    "best_response": {},
}


def assert_chances(model, chances, trials=4000):
    player, counts = model.players[0], Counter()
    for generation in range(1, trials + 1):
        model.draws = Draws(1, generation, 1)
        player.step()
        counts[player.role_model and player.role_model.index] += 1
        if player.role_model:
            assert player.next_strategy == player.role_model.strategy
    assert set(counts) - {None} == set(chances)
    for other, chance in (chances | {None: max(0, 1 - sum(chances.values()))}).items():
        assert abs(counts[other] / trials - chance) <= 4 * sqrt(chance * (1 - chance) / trials)


@pytest.mark.parametrize("name", CHANCES)
def test_role_models_by_hand(name):
    assert_chances(RhoModel(**TREE, rule=name, rho=1, noise=2), CHANCES[name])


def test_equal_best_earners_are_copied_equally():
    model = RhoModel(network=nx.star_graph(4), initial=[1, 0, 0, 0, 1], rho=0)
    assert_chances(model, {1: 1 / 3, 2: 1 / 3, 3: 1 / 3})


def test_an_equal_earner_is_no_role_model():
    assert_chances(RhoModel(n=9, x0=1, rho=0), {}, trials=10)


class Heir(Player):
    inherited = ("origin", "notes")

    def setup(self):
        self.origin, self.notes = self.index, [[self.index]]


@pytest.mark.parametrize("update", ["sync", "async", "random-site"])
@pytest.mark.parametrize("name", [name for name in CHANCES if CHANCES[name]])
def test_a_strategy_comes_with_its_origin_and_the_trajectory_is_kept(name, update):
    setting = BUSY | {"n": 49, "rule": name, "update": update}
    model, plain = RhoModel(**setting, player=Heir), RhoModel(**setting)
    start = model.strategies
    model.advance(4)
    plain.advance(4)
    origins = model.player_values("origin")
    assert start[origins].tolist() == model.strategies.tolist() == plain.strategies.tolist()
    assert len(set(origins)) < 49
    assert len({id(player.notes[0]) for player in model.players}) == 49


def test_in_sync_the_values_are_those_before_anyone_advanced():
    model = RhoModel(**BUSY, player=Heir, rule="random", rho=1)
    model.step()
    assert model.player_values("origin").tolist() == model.player_values("role_model").tolist()


def test_a_role_model_passes_on_what_it_has_though_the_link_is_cut():
    class Deserter(Heir):
        def choose(self):
            choice = super().choose()
            self.model.grid.G.remove_edge(self.pos, self.role_model.pos)
            return choice

    model = RhoModel(**BUSY, player=Deserter, rule="random", rho=1)
    model.step()
    assert model.topology.edges == 300
    assert model.player_values("origin").tolist() == model.player_values("role_model").tolist()


def test_choose_may_name_the_role_model():
    class Disciple(Heir):
        def choose(self):
            self.role_model = self.model.players[7]
            return self.strategy

    model = RhoModel(**BUSY, player=Disciple)
    model.step()
    assert set(model.player_values("origin")) == {7}


def test_a_users_own_role_model_keeps_its_meaning():
    class Loyal(Player):
        def setup(self):
            self.role_model = self.neighbors[0]

    class Titled(Player):
        role_model = "none of ours"

    model = RhoModel(**BUSY, player=Loyal)
    titled = RhoModel(**BUSY, player=Titled)
    model.advance(3)
    titled.advance(3)
    assert all(player.role_model is player.neighbors[0] for player in model.players)
    assert {player.role_model for player in titled.players} == {"none of ours"}


def test_a_users_role_model_lasts_from_one_update_to_the_next():
    class Constant(Player):
        def choose(self):
            if self.model.generation == 1:
                self.role_model = self.neighbors[0]
            return self.role_model.strategy

    model = RhoModel(**BUSY, player=Constant)
    model.advance(3)
    assert all(player.role_model is player.neighbors[0] for player in model.players)


def test_a_users_own_inherited_keeps_its_meaning():
    class Rich(Player):
        inherited = 100.0

    class Listing(Player):
        inherited = ("rho",)

        def setup(self):
            self.rho = self.index / 100 * len(self.inherited)

    RhoModel(**BUSY, player=Rich).step()
    with pytest.warns(UserWarning, match="ordinary attribute"):
        model = RhoModel(**BUSY, player=Listing)
    model.advance(3)
    assert model.player_values("rho").tolist() == [i / 100 for i in range(100)]


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"inherited": ("strategy",)}, "cannot name 'strategy'"),
        ({"inherited": ("wealth",)}, "does not have"),
        ({"inherited": ("rho",), "role_model": None}, "hides"),
    ],
)
def test_what_cannot_be_inherited_is_refused(members, cause):
    with pytest.raises(InputError, match=cause):
        RhoModel(**BUSY, player=type("Odd", (Player,), members)).step()


def test_the_imitative_promise_ends_a_run():
    def voter(player):
        return player.random_neighbor().strategy

    def ending(**setting):
        return simulate(n=9, x0=1, generations=3, engine="agents", **setting).ending

    promising = type("Promising", (Player,), {"imitative": True})
    assert ending(rule=rule(imitative=True)(voter)) == ending(player=promising) == "all C"
    assert ending(rule=voter) == ending(player=Heir) == "active"
    assert ending(player={promising: 0.5, Heir: 0.5}) == "active"
    assert ending(player=promising, mutation=1e-9) == "active"


def test_a_users_own_imitative_keeps_its_meaning():
    class Moody(Player):
        imitative = True

        def choose(self):
            return int(self.imitative and self.model.generation < 3)

    with pytest.warns(UserWarning, match="ordinary attribute"):
        run = simulate(n=9, x0=1, player=Moody, generations=3, engine="agents")
    assert run.cooperation.tolist() == [1, 1, 1, 0]


def test_player_values_names_the_nearest_attribute():
    with pytest.raises(InputError, match="did you mean 'origin'"):
        RhoModel(n=9, player=Heir).player_values("orign")

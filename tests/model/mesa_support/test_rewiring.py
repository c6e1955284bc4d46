"""Edits through Mesa's own interfaces take effect, or are refused."""

import copy
import warnings

import mesa
import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mesa.space import NetworkGrid

from rhorule import FastRhoModel, InputError, Player, RhoModel, simulate

BUSY = {"n": 100, "S": 0.3, "T": 1.4, "rho": 0.5, "rng": 1}
UPDATES = ["sync", "async", "random-site"]
both = pytest.mark.parametrize("model_class", [RhoModel, FastRhoModel])


class FarSighted(Player):
    def play(self):
        self.payoff = sum(x.strategy for other in self.neighbors for x in other.neighbors)


def edges(graph):
    return set(map(frozenset, graph.edges))


def replace(model):
    graph = nx.relabel_nodes(nx.cycle_graph(34), lambda node: 33 - node)
    model.grid.G = graph
    graph.add_edge(0, 17)


EDITS = {
    "add_edge": lambda m: m.grid.G.add_edge(0, 9),
    "remove_edge": lambda m: m.grid.G.remove_edge(1, 0),
    "add_edges_from": lambda m: m.grid.G.add_edges_from((5, k, {"x": 1}) for k in range(6, 30)),
    "weighted": lambda m: m.grid.G.add_weighted_edges_from([(0, 9, 1)]),
    "remove_edges_from": lambda m: m.grid.G.remove_edges_from(m.grid.G.edges(0)),
    "clear_edges": lambda m: m.grid.G.clear_edges(),
    "update": lambda m: m.grid.G.update(nx.path_graph(34)),
    "swap": lambda m: nx.double_edge_swap(m.grid.G, 20, 1000, seed=1),
    "connected swap": lambda m: nx.connected_double_edge_swap(m.grid.G, 20, seed=1),
    "add_star": lambda m: nx.add_star(m.grid.G, range(10, 20)),
    "new graph": replace,
}


@pytest.mark.parametrize("player", [Player, FarSighted])
@pytest.mark.parametrize("update", ["sync", "async"])
@pytest.mark.parametrize("edit", EDITS.values(), ids=EDITS)
def test_an_edited_model_is_one_that_started_on_that_network(edit, update, player):
    setting = BUSY | {"update": update, "player": player}
    club = nx.Graph(sorted(nx.karate_club_graph().edges))
    graph = nx.empty_graph(34)
    graph.add_edges_from(club.edges)
    model = RhoModel(**setting, network=graph)
    edit(model)
    assert edges(model.grid.G) != edges(graph) == edges(club)
    graph.clear_edges()
    graph.add_edges_from(model.grid.G.edges)
    fresh = RhoModel(**setting, network=graph)
    assert model.topology.fingerprint == fresh.topology.fingerprint
    for _ in range(4):
        assert [p.payoff for p in model.players] == fresh.payoffs.tolist()
        assert model.strategies.tolist() == fresh.strategies.tolist()
        assert (model.cd_edges, model.inspect(0)) == (fresh.cd_edges, fresh.inspect(0))
        assert set(model.grid.get_neighbors(0)) == set(model.players[0].neighbors)
        model.step()
        fresh.step()


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.lists(st.integers(0, 8), min_size=2, max_size=2, unique=True), max_size=20))
def test_the_topology_is_the_graph(pairs):
    model = RhoModel(n=9, degree=4, rng=1)
    graph = model.grid.G
    for pair in pairs:
        (graph.remove_edge if graph.has_edge(*pair) else graph.add_edge)(*pair)
        assert edges(model.topology.to_networkx()) == edges(graph)
    assert (model.topology is model.start.network) == (
        edges(graph) == edges(model.start.network.to_networkx())
    )


@pytest.mark.parametrize("update", UPDATES)
@pytest.mark.parametrize("base", [Player, FarSighted])
def test_a_player_rewires_in_mid_generation(base, update):
    class Leaver(base):
        def choose(self):
            graph, before, met = self.model.grid.G, list(self.neighbors), []
            for other in self.neighbors:
                met.append(other)
                new = int(self.draw() * 25)
                if not other.strategy and new != self.pos and not graph.has_edge(self.pos, new):
                    graph.remove_edge(self.pos, other.pos)
                    graph.add_edge(self.pos, new)
            assert met == before
            topology = self.model.topology
            assert all(sorted(topology.neighbors(node)) == sorted(graph[node]) for node in graph)
            for player in self.model.players:
                held = player.payoff
                player.play()
                assert player.payoff == held
            return super().choose()

    setting = BUSY | {"n": 25, "degree": 4, "update": update, "player": Leaver}
    run = simulate(**setting, generations=3, engine="agents")
    assert run.topology.edges == 50
    assert len(set(run.topology.degrees)) > 1


def test_without_edges_a_run_freezes_and_an_edge_wakes_it():
    model = RhoModel(**BUSY)
    model.grid.G.clear_edges()
    model.advance(20)
    assert (model.cooperation, model.cd_edges, model.running) == (0.5, 0, False)
    model.grid.G.add_edge(model.strategies.argmin(), model.strategies.argmax())
    assert (model.running, model.frozen, model.cd_edges) == (True, False, 1)
    model.run_model()
    assert model.cooperation == 0.49


def test_an_edit_does_not_wake_a_run_that_the_user_stopped():
    model = RhoModel(**BUSY)
    model.running = False
    model.grid.G.remove_edge(0, 1)
    model.step()
    assert not model.running


def test_the_reports_follow_edited_lists():
    model = RhoModel(network=nx.path_graph(4), initial=[1, 1, 0, 0])
    first, _, _, last = model.players
    first.neighbors.append(last)
    assert (model.cd_edges, model.topology.edges) == (2 / 4, 4)
    assert (model.inspect(0).neighbors, model.inspect(3).neighbors) == ([1, 3], [2])
    first.neighbors = first.neighbors[:1]
    assert model.topology is model.start.network


@pytest.mark.parametrize("graph_first", [True, False])
def test_an_edit_made_in_both_places_counts_once(graph_first):
    def in_lists(model):
        a, b, c = (model.players[i] for i in (11, 12, 5))
        a.neighbors.remove(b)
        b.neighbors.remove(a)
        a.neighbors.append(c)
        c.neighbors = c.neighbors + [a]  # noqa: RUF005

    def in_graph(model):
        model.grid.G.remove_edge(11, 12)
        model.grid.G.add_edge(11, 5)

    twice, once = RhoModel(**BUSY), RhoModel(**BUSY)
    for edit in (in_graph, in_lists) if graph_first else (in_lists, in_graph):
        edit(twice)
    in_lists(once)
    assert [twice.inspect(i).neighbors for i in (5, 11, 12)] == [
        once.inspect(i).neighbors for i in (5, 11, 12)
    ]


def test_inspect_follows_a_players_own_rho_and_zealotry():
    model = RhoModel(**BUSY)
    player = next(p for p in model.players if 0 < model.inspect(p.index).secondary < 1)
    player.rho = 1.0
    assert model.inspect(player.index).switch == model.inspect(player.index).secondary
    player.zealot = True
    assert model.inspect(player.index).switch == 0


def test_a_copy_of_the_graph_is_an_ordinary_graph():
    model = RhoModel(**BUSY)
    for graph in (model.grid.G.copy(), model.grid.G.subgraph(range(20)).copy()):
        graph.remove_node(0)
        graph.add_edge(1, "new")
    assert model.topology is model.start.network
    assert RhoModel(network=model.grid.G).topology.edges == 400


REFUSED = {
    "add node 100": lambda m: m.grid.G.add_node(100),
    "add node 'x'": lambda m: m.grid.G.add_nodes_from([(0, {}), ("x", {})]),
    "link 100": lambda m: m.grid.G.add_edge(0, 100),
    "its `pos`": lambda m: m.grid.G.add_edges_from([m.players[:2]]),
    "self_play": lambda m: m.grid.G.add_edge(3, 3),
    "remove node 3": lambda m: m.grid.G.remove_node(3),
    "remove node 4": lambda m: m.grid.G.remove_nodes_from([4]),
    "remove the nodes": lambda m: m.grid.G.clear(),
    "lacks node 99": lambda m: setattr(m.grid, "G", nx.path_graph(99)),
    "undirected": lambda m: setattr(m.grid, "G", nx.path_graph(100, nx.DiGraph)),
    "another model": lambda m: setattr(m.grid, "G", RhoModel(n=100).grid.G),
    "replace the grid": lambda m: setattr(m, "grid", NetworkGrid(nx.path_graph(100))),
    "topology follows": lambda m: setattr(m, "topology", nx.path_graph(100)),
    "cannot move": lambda m: m.grid.move_agent(m.players[1], 0),
    "player on node 2": lambda m: m.grid.place_agent(m.players[2], 0),
    "off node 1": lambda m: m.grid.remove_agent(m.players[1]),
    "remove a Player": lambda m: m.players[1].remove(),
    "add a Player": Player,
    "needs a seed": lambda m: m.reset_rng(),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_leaves_the_model_whole(cause):
    model, untouched = RhoModel(**BUSY), RhoModel(**BUSY)
    with pytest.raises(InputError, match=cause):
        REFUSED[cause](model)
    assert edges(model.grid.G) == edges(untouched.grid.G)
    assert model.grid.get_all_cell_contents() == model.players == list(model.agents)
    model.advance(2)
    untouched.advance(2)
    assert np.array_equal(model.strategies, untouched.strategies)


@pytest.mark.parametrize(
    "edit",
    [
        lambda m: m.players.pop(),
        lambda m: m.agents.remove(m.players[0]),
        RhoModel.remove_all_agents,
    ],
)
def test_a_run_does_not_go_on_without_its_players(edit):
    model = RhoModel(n=9)
    edit(model)
    with pytest.raises(InputError, match=r"was edited|has ended"):
        model.step()


def test_rewiring_in_play_is_refused():
    class Hasty(Player):
        def play(self):
            self.model.grid.G.remove_edge(0, 1)

    with pytest.raises(InputError, match="in `play`"):
        RhoModel(n=9, player=Hasty)


def test_other_agents_come_and_go():
    model = RhoModel(**BUSY)
    visitor = mesa.Agent(model)
    model.grid.place_agent(visitor, 0)
    model.grid.move_agent(visitor, 1)
    model.step()
    assert model.grid.get_cell_list_contents([1]) == [model.players[1], visitor]
    model.grid.remove_agent(visitor)
    visitor.remove()
    assert len(model.agents) == 100


def test_the_fast_model_says_what_it_lacks():
    model = FastRhoModel(**BUSY)
    with pytest.raises(AttributeError, match="use RhoModel"):
        model.grid.G.clear_edges()
    with pytest.raises(InputError, match="add a Player"):
        Player(model)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("method", ["reset_rng", "reset_randomizer"])
def test_a_new_seed_gives_that_seeds_draws(method):
    model = RhoModel(**BUSY)
    other = RhoModel(**BUSY | {"rng": 2}, initial=model.strategies)
    getattr(model, method)(2)
    model.advance(5)
    other.advance(5)
    assert np.array_equal(model.strategies, other.strategies)
    own = (lambda m: m.rng) if method == "reset_rng" else (lambda m: m.random)
    assert own(model).random() == own(other).random()


@both
def test_advance_warns_that_it_skips_an_own_step(model_class):
    class Seasons(model_class):
        def step(self):
            self.twice()
            super().step()

        def twice(self):
            self.advance(2)

    model = Seasons(**BUSY)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model.step()
        model_class(**BUSY).advance(2)
    with pytest.warns(UserWarning, match=r"does not call Seasons\.step") as caught:
        model.advance(2)
    assert caught[0].filename == __file__


def test_only_the_models_own_step_counts_as_being_inside_it():
    class Branching(RhoModel):
        def step(self):
            super().step()
            self.branch = copy.deepcopy(self)
            1 / self.S

    def step(model):
        with pytest.warns(UserWarning, match="does not call Branching.step"):
            model.advance()

    model = Branching(n=9, S=0)
    with pytest.raises(ZeroDivisionError):
        model.step()
    step(model)
    step(model.branch)

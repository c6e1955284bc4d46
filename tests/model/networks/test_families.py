import networkx as nx
import numpy as np
import pytest

from rhorule import FastRhoModel, Parameters, RhoModel, simulate
from rhorule.errors import NetworkNotice
from rhorule.model.networks.families import FAMILIES


def build(seed=1, **parameters):
    return Parameters(**parameters).build_network(seed)


def test_lattice_neighbours_wrap_in_reading_order():
    assert build(n=16, degree=8).neighbors(0) == [15, 12, 13, 3, 1, 7, 4, 5]
    assert build(n=16, degree=4).neighbors(7) == [3, 6, 4, 11]
    assert nx.is_isomorphic(build(n=25, degree=4).to_networkx(), nx.grid_2d_graph(5, 5, True))
    assert nx.is_isomorphic(build(n=9).to_networkx(), nx.complete_graph(9))


def test_barabasi_albert_grows_from_a_complete_graph():
    network = build(network="barabasi-albert", n=500, degree=6)
    assert network.edges == network.to_networkx().number_of_edges() == 6 + 3 * 496
    for player in range(500):
        neighbors = network.neighbors(player)
        assert neighbors == sorted(set(neighbors) - {player})
        assert sum(other < player for other in neighbors) == min(player, 3)


def test_barabasi_albert_has_its_degree_distribution():
    n, m = 200_000, 4
    counts = np.bincount(build(network="barabasi-albert", n=n).degrees)
    for k in (4, 5, 8, 20):
        expected = n * 2 * m * (m + 1) / (k * (k + 1) * (k + 2))
        assert counts[k] == pytest.approx(expected, abs=4 * expected**0.5)


@pytest.mark.parametrize("family", FAMILIES[1:-1])
def test_each_realization_has_its_own_network(family):
    first, again, other = (build(seed, network=family, n=200, degree=6) for seed in (1, 1, 2))
    assert first.fingerprint == again.fingerprint != other.fingerprint
    assert first.degrees.mean() == pytest.approx(6, abs=0.1)


def test_regular_families():
    assert set(build(network="complete", n=5).degrees) == {4}
    assert set(build(network="random-regular", n=20, degree=3).degrees) == {3}
    assert build(network="watts-strogatz", n=20, degree=4, rewiring=0).neighbors(0) == [
        1,
        2,
        18,
        19,
    ]


def test_a_users_graph_keeps_its_names_and_order_and_is_left_alone():
    graph = nx.Graph([("b", ("x", 1)), (("x", 1), 7)])
    graph.nodes["b"]["club"] = "chess"
    model = RhoModel(network=graph, initial=[1, 0, 0])
    assert list(model.nodes) == ["b", ("x", 1), 7]
    assert model.grid.get_cell_list_contents(["b"])[0].strategy == 1
    assert model.grid.G.nodes["b"]["club"] == "chess"
    assert dict(graph.nodes(data=True)) == {"b": {"club": "chess"}, ("x", 1): {}, 7: {}}
    assert list(simulate(network=graph, generations=1).nodes) == list(graph)


def test_the_order_of_edges_does_not_matter():
    graph, shuffled = nx.gnm_random_graph(40, 100, seed=1), nx.empty_graph(40)
    shuffled.add_edges_from((b, a) for a, b in reversed(list(graph.edges)))
    assert build(network=graph).fingerprint == build(network=shuffled).fingerprint


def test_one_notice_counts_what_is_dropped():
    graph = nx.MultiDiGraph([(0, 1), (1, 0), (1, 1), (1, 2, {"weight": 3})])
    with pytest.warns(NetworkNotice) as caught:
        network = build(network=graph)
    assert [str(notice.message) for notice in caught] == [
        "network: dropped the direction of 4 edges, the weight of 1 edge, 1 repeated edge,"
        " 1 self-loop; kept 3 players and 2 edges; weights=True keeps the weights"
    ]
    assert network.neighbors(1) == [0, 2]


@pytest.mark.parametrize("model_class", [RhoModel, FastRhoModel])
def test_isolated_players_stay(model_class):
    model = model_class(network=nx.empty_graph(3), initial=[1, 0, 1], mutation=1)
    model.step()
    assert (model.strategies.tolist(), model.cd_edges, model.running) == ([1, 0, 1], 0, False)

"""The critical ratio against known values, its definition and the Markov chain."""

import math

import networkx as nx
import numpy as np
import pytest

from rhorule import InputError, Parameters, critical_ratio, read_network
from rhorule.analysis.fixation.exact import solve
from rhorule.errors import NetworkNotice

EDGES = "0 1 3,0 2 2,0 7 .5,1 2 1,2 3 .5,3 4 4,3 5 2,4 5 1,5 6 1,6 7 2.5".replace(",", "\n")
TRIANGLES = nx.parse_edgelist(EDGES.splitlines(), data=[("weight", float)])


@pytest.mark.parametrize(
    ("graph", "plain", "weighted"),
    [(TRIANGLES, 5.2627277, 2.8262577), (nx.karate_club_graph(), 7.7678621, 7.4541521)],
)
def test_the_values_of_a_separate_solver(graph, plain, weighted):
    assert critical_ratio(graph, weights=True) == pytest.approx(weighted, abs=5e-8)
    with pytest.warns(NetworkNotice, match="weights=True keeps"):
        assert critical_ratio(graph) == pytest.approx(plain, abs=5e-8)


@pytest.mark.parametrize(
    "graph", [nx.cycle_graph(3), nx.cycle_graph(300), nx.complete_graph(6), nx.petersen_graph()]
)
def test_regular_graphs(graph):
    n, k = len(graph), graph.degree[0]
    assert critical_ratio(graph) == pytest.approx((n - 2) / (n / k - 2), rel=1e-9)


def test_the_definition_holds_with_very_unequal_weights():
    graph, n = nx.barabasi_albert_graph(20, 2, seed=1), 20
    for edge, exponent in zip(graph.edges, np.random.default_rng(1).random(36), strict=True):
        graph.edges[edge]["contacts"] = 1e6**exponent
    links = nx.to_numpy_array(graph, weight="contacts")
    step, one = links / links.sum(axis=1)[:, None], np.identity(n)
    apart = 1 - one.ravel()
    walk = apart[:, None] * (np.kron(step, one) + np.kron(one, step)) / 2
    meeting = np.linalg.solve(np.identity(n * n) - walk, apart).reshape(n, n)
    t1, t2, t3 = (np.sum(links @ np.linalg.matrix_power(step, m) * meeting) for m in range(3))
    assert critical_ratio(graph, weights="contacts") == pytest.approx(t2 / (t3 - t1), rel=1e-8)


@pytest.mark.parametrize("graph", [TRIANGLES, nx.wheel_graph(6)])
def test_the_chain_crosses_neutral_drift_at_the_ratio(graph):
    def gain(b):
        game = {"R": b - 1, "S": -1, "T": b, "P": 0, "average_payoffs": True, "selection": 1e-6}
        start = {"network": graph, "weights": True, "initial": "single-mutant"}
        return solve(Parameters(update="death-birth", **game, **start)).probability - 1 / len(graph)

    ratio = critical_ratio(graph, weights=True)
    assert gain(0.999 * ratio) < 0 < gain(1.001 * ratio)


@pytest.mark.parametrize(
    "graph",
    [nx.path_graph(3), nx.star_graph(200), nx.cycle_graph(4), nx.complete_bipartite_graph(7, 30)],
)
def test_an_infinite_ratio_is_not_rounding_noise(graph):
    assert critical_ratio(graph) == math.inf


@pytest.mark.filterwarnings("ignore::rhorule.errors.NetworkNotice")
def test_a_file_gives_the_ratio_of_its_graph(tmp_path):
    path = tmp_path / "edges.txt"
    path.write_text(f"source target weight\n{EDGES}\n")
    expected = pytest.approx(critical_ratio(TRIANGLES, weights=True), rel=1e-12)
    assert critical_ratio(path, weights=True) == expected
    assert critical_ratio(read_network(path), weights=True) == expected


def bridged(weight):
    graph = nx.barbell_graph(4, 0)
    graph.edges[3, 4]["weight"] = weight
    return graph


@pytest.mark.parametrize(
    ("network", "cause"),
    [
        (nx.path_graph(2), "this has 2"),
        (nx.path_graph(4001), "3 to 4,000 nodes"),
        (bridged(0), "no path joins 0 and 4"),
        (bridged(-1), "weight -1"),
        (bridged(1e-14), "barely joined"),
        ("lattice", "many networks"),
        (lambda seed: nx.petersen_graph(), "many networks"),
    ],
)
def test_refusals(network, cause):
    with pytest.raises(InputError, match=cause):
        critical_ratio(network, weights=True)

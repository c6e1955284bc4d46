import networkx as nx
import numpy as np
import pandas as pd
import pytest

from rhorule import FastRhoModel, InputError, Parameters, Player, RhoModel, simulate, sweep

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
TREES = nx.path_graph(["oak", "elm", "ash"])


class Other(Player):
    pass


@pytest.mark.parametrize("form", [dict, pd.Series, lambda x: pd.Series(x).to_frame()])
def test_values_go_by_name(form):
    values = form({"ash": 1, "elm": 0, "oak": 0})
    kinds = form({"ash": Other, "elm": Player, "oak": Player})
    model = RhoModel(network=TREES, initial=values, rho=values, player=kinds)
    last = model.players[2]
    assert (last.pos, last.strategy, last.rho, type(last)) == ("ash", 1, 1, Other)
    assert model.strategies.tolist() == model.rho.tolist() == [0, 0, 1]
    model.rho = form({"elm": 0.5, "ash": 0.25, "oak": True})
    assert [player.rho for player in model.players] == [1, 0.5, 0.25]


def test_the_fast_model_goes_by_name():
    start = pd.Series(np.arange(100) < 30)[::-1]
    assert FastRhoModel(n=100, initial=start).strategies.tolist() == [1] * 30 + [0] * 70


@pytest.mark.parametrize("name", ["rho", "initial", "player"])
@pytest.mark.parametrize(
    ("nodes", "cause"),
    [
        (["ash", "oak"], "no value for node 'elm'"),
        (["ash", "oak", "elm", "yew"], "names 'yew'"),
        (["ash", "oak", "oak"], "several values for node 'oak'"),
    ],
)
def test_wrong_nodes_are_refused_by_name(name, nodes, cause):
    values = pd.Series([Other if name == "player" else 1] * len(nodes), nodes)
    with pytest.raises(InputError, match=cause) as caught:
        Parameters(network=TREES, **{name: values})
    assert caught.value.parameter == name


@pytest.mark.parametrize("name", ["rho", "initial"])
@pytest.mark.parametrize("wrong", [2, np.nan, "1"])
def test_a_wrong_value_names_its_node(name, wrong):
    with pytest.raises(InputError, match=rf"{name}\['elm'\]"):
        Parameters(network=TREES, **{name: {"ash": 1, "elm": wrong, "oak": 0}})


def test_the_default_index_goes_by_position_where_it_names_no_nodes():
    point = Parameters(network=TREES, rho=pd.Series([1, 0, 0]), player=pd.Series([Other] * 3))
    assert (point.rho.tolist(), point.player) == ([1, 0, 0], (Other,) * 3)
    assert type(point.rho) is np.ndarray


@pytest.mark.parametrize(
    ("nodes", "reading", "rho"),
    [([2, 0, 1], "by node", [1, 0, 0.5]), ([1, 2, 3], "by position", [0, 0.5, 1])],
)
def test_the_default_index_among_numbered_nodes_says_its_reading(nodes, reading, rho):
    with pytest.warns(UserWarning, match=f"goes {reading}"):
        point = Parameters(network=nx.path_graph(nodes), rho=pd.Series([0, 0.5, 1]))
    assert point.rho.tolist() == Parameters(**point.as_keywords()).rho.tolist() == rho


def test_shuffled_integer_nodes():
    graph = nx.path_graph([2, 0, 1])
    for rho in (pd.Series([1, 0, 0.5], [2, 0, 1]), {0: 0, 1: 0.5, 2: 1}, [1, 0, 0.5]):
        assert Parameters(network=graph, rho=rho).rho.tolist() == [1, 0, 0.5]


@pytest.mark.parametrize(
    ("network", "series", "zealots"),
    [
        (TREES, pd.Series({"ash": True, "elm": False, "oak": False}), {"ash": None}),
        (TREES, pd.Series({"ash": 1, "elm": 0}), {"ash": 1, "elm": 0}),
        (TREES, pd.Series(["ash", "oak"], [7, 9]), {"ash": None, "oak": None}),
        ("lattice", pd.Series([1, 0]), {0: None, 1: None}),
        ("lattice", pd.Series([4, 8], [1, 2]), {4: None, 8: None}),
        ("lattice", pd.Series({4: 1, 8: 1}), {4: 1, 8: 1}),
    ],
)
def test_zealots(network, series, zealots):
    assert Parameters(network=network, n=9, zealots=series).zealots == zealots


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"ash": 1, "elm": 0, "oak": 0}, r"astype\(bool\)"),
        ({"ash": 1, "elm": None}, "dropna"),
        ({"yew": True}, "'yew' is not a node"),
    ],
)
def test_unclear_zealots_are_refused(values, cause):
    with pytest.raises(InputError, match=cause):
        Parameters(network=TREES, zealots=pd.Series(values))


def test_a_third_strategy_in_a_series_is_not_taken_for_a_node():
    series = pd.Series({5: 2, 8: 1})
    assert Parameters(n=9, zealots=series).zealots == {2: None, 1: None}
    with pytest.raises(InputError, match="may be strategies or nodes"):
        Parameters(n=9, game="loners", zealots=series)


def test_a_sweep_goes_by_name():
    graph = nx.path_graph("abcdef")
    start = pd.Series([1, 1, 1, 1, 0, 0], list("fedcba"))
    rhos = [pd.Series([1, 1, 1, 0, 0, 0], list(order)) for order in ("fedcba", "abcdef")]
    setting = {"network": graph, "rule": "random", "player": dict.fromkeys("fedcba", Other)}
    length = {"generations": 6, "window": 6, "engine": "agents"}
    grid = setting | {"initial": [start], "rho": rhos}
    table = sweep(grid, realizations=1, seed=1, workers=1, progress=False, **length)
    runs = [
        simulate(**setting, **length, initial=start.to_numpy()[::-1], rho=rho, rng=1).x_star
        for rho in ([0, 0, 0, 1, 1, 1], [1, 1, 1, 0, 0, 0])
    ]
    assert runs[0] != runs[1]
    assert sorted(table["x_star"]) == sorted(runs)

"""Weights and directions, from each format that can hold them."""

import json
import pickle
import warnings

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st

from rhorule import InputError, read_network
from rhorule.errors import NetworkNotice
from rhorule.model.parameters import Parameters
from rhorule.model.start import make_start

pytestmark = pytest.mark.filterwarnings("ignore::rhorule.errors.NetworkNotice")

WEIGHTS = {(1, 2): 0.5, (2, 3): 2.0, (3, 4): 1.0}
MTX = "%%MatrixMarket matrix coordinate real {}\n4 4 3\n1 2 .5\n2 3 2\n3 4 1\n"
PAJEK = "*Vertices 4\n*{}\n1 2 0.5\n2 3 2 c Red\n3 4 c Blue\n"
WRITERS = {
    "graphml": lambda graph: "\n".join(nx.generate_graphml(graph)),
    "gexf": lambda graph: "\n".join(nx.generate_gexf(graph)),
    "gml": lambda graph: "\n".join(nx.generate_gml(graph)),
    "json": lambda graph: json.dumps(nx.node_link_data(graph, edges="links")),
}


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("values")

    def write(text, name="net.txt"):
        (folder / name).write_text(text, encoding="utf-8")
        return str(folder / name)

    return write


def weights_of(network, weights=True):
    graph = make_start(Parameters(network=network, weights=weights), 1).network.to_networkx()
    return {tuple(sorted(ends)): x for *ends, x in graph.edges(data="weight")}


def arcs_of(imitation):
    """Each (u, v) in which v may copy u."""
    point = Parameters(network=nx.path_graph([4, 3, 2, 1]), imitation_network=imitation)
    rows = make_start(point, 1).imitation
    return {(rows.nodes[u], rows.nodes[v]) for v in range(4) for u in rows.neighbors(v)}


@pytest.mark.parametrize(
    ("text", "option"),
    [
        ("1 2 0.5\n2 3 2\n3 4 1\n", True),
        ("Source;Target;Gewicht\n1;2;0,5\n2;3;2\n3;4;1\n1;4;0\n", True),
        ("source,target,weight,trust\n1,2,7,.5\n2,3,7,2\n3,4,7,1\n", "trust"),
        ("source,target,weight,trust\n1,2,7,.5\n2,3,7,2\n3,4,7,1\n", 4),
        ("1 2 {'weight': 0.5}\n2 3 {'weight': np.int64(2)}\n3 4 {}\n", True),
        ("0 .5 0 0\n.5 0 2 0\n0 2 0 1\n0 0 1 0\n", True),
        (MTX.format("symmetric"), True),
        (PAJEK.format("Edges"), True),
    ],
)
def test_tables_give_their_weights(file, text, option):
    assert weights_of(file(text), option) == WEIGHTS
    assert weights_of(pickle.loads(pickle.dumps(read_network(file(text)))), option) == WEIGHTS


@examples(max_examples=15)
@given(st.lists(st.floats(1e-20, 1e20), min_size=3, max_size=3), st.sampled_from(list(WRITERS)))
def test_attributes_come_back_exactly(file, values, ending):
    graph, expected = nx.DiGraph(), dict(zip(WEIGHTS, values, strict=True))
    graph.add_edges_from((*ends, {"weight": x, "trust": 2 * x}) for ends, x in expected.items())
    path = file(WRITERS[ending](graph), f"net.{ending}")
    assert weights_of(path) == expected
    assert weights_of(path, "trust") == {ends: 2 * x for ends, x in expected.items()}
    assert arcs_of(path) == set(WEIGHTS)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("source,target,weight\n1,2,3\n2,3,-1\n", "", "2–3 of .*line 3, has weight -1"),
        ("source,target,weight\n1,2,3\n2,3,\n", "", "line 3: has a gap"),
        ("source,target,weight\n1,2,3\n2,3,\n", "::ties=all", "2–3 .* no number"),
        ("source,target,weight\n1,2,\n2,3,\n", "", "1–2 .* no number"),
        ("source,target,weight\n1,2,high\n2,3,low\n", "", "1–2 .* 'high'"),
        ("source,target,weight\n1,2,1,5\n2,3,2\n", "", "1–2 .* '1, 5'"),
        ('source,target,weight\n1,2,"1,234"\n2,3,2\n', "", "1–2 .* '1,234'"),
        ("source;target;weight\n1;2;1.234\n2;3;2,5\n", "", "1–2 .* '1.234'"),
        ("1 2 0.5\n2 3\n3 4 2.5\n", "", "2–3 .* no number"),
        ("1 2 0.5\n2 1 2.5\n", "", "more than once"),
        ("*Vertices 3\n*Edges\n1 2 2\n2 3 1.2.3\n", "", "2–3 .*line 4, has '1.2.3'"),
        (MTX.format("skew-symmetric"), "", "1–2 .* -0.5"),
    ],
)
def test_a_doubtful_weight_is_refused(file, text, options, cause):
    with pytest.raises(InputError, match=cause):
        weights_of(file(text) + options)


def test_a_file_without_the_usual_weight_names_its_columns(file, caplog):
    path = file("source,target,trust\n1,2,3\n")
    assert weights_of(path) == {(1, 2): 1} and "'trust'" in caplog.text
    with pytest.raises(InputError, match="did you mean 'trust'"):
        weights_of(path, "trst")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("1 2\n2 3\n3 4\n", "::directed=yes"),
        ("# Directed graph\n1 2\n2 3\n3 4\n", ""),
        ("source,target,type\n1,2,Directed\n2,3,Directed\n3,4,Directed\n", ""),
        ("1 2\n2 3\n3 4\n", "::layout=adjlist::skip=0::directed=yes"),
        ("0 1 0 0\n0 0 1 0\n0 0 0 1\n0 0 0 0\n", "::layout=matrix"),
        (MTX.format("general"), ""),
        (PAJEK.format("Arcs"), ""),
    ],
)
def test_an_imitation_network_keeps_its_directions(file, text, options):
    assert arcs_of(file(text) + options) == set(WEIGHTS)


def test_single_directed_edges_of_gml_keep_their_source(file):
    nodes = "".join(f"node [ id {k} ] " for k in range(1, 5))
    text = f"graph [ {nodes} edge [ source 2 target 1 directed 1 ] edge [ source 3 target 4 ] ]"
    assert arcs_of(file(text)) == {(2, 1), (3, 4), (4, 3)}


def test_notices_say_only_what_is_dropped_or_assumed(file):
    path = file("source,target,weight\n1,2,3\n2,3,1\n3,4,1\n") + "::columns=1,2"
    with warnings.catch_warnings(action="error"):
        Parameters(network=path, weights=True, imitation_network=path + "::directed=yes")
    with pytest.warns(NetworkNotice, match="both ways.*directed=yes"):
        assert len(arcs_of(path)) == 6
    for read in (read_network, lambda path: Parameters(network=path)):
        with pytest.warns(NetworkNotice, match="dropped the weight of 1 edge"):
            read(path)
    with pytest.raises(InputError, match="directed does not apply"):
        read_network(file(PAJEK.format("Edges")), directed=True)


def test_a_matrix_entry_that_may_have_a_mark_of_thousands_gives_no_weight(tmp_path):
    path = tmp_path / "matrix.csv"
    path.write_text(";a;b;c\na;0;1,234;2\nb;1,234;0;0\nc;2;0;0\n")
    with pytest.raises(InputError, match=r"'a'–'b' .* no number"):
        read_network(path).weighted(True)
    path.write_text(";a;b;c\na;0;1,234;0,5\nb;1,234;0;0\nc;0,5;0;0\n")
    assert read_network(path).weighted(True).strengths.tolist() == [1.734, 1.234, 0.5]

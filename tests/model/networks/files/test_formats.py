"""GraphML, GEXF, GML, Pajek, Matrix Market and JSON: what libraries and programs write."""

import networkx as nx
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from rhorule import InputError, read_network
from rhorule.errors import NetworkNotice

pytestmark = pytest.mark.filterwarnings("ignore::rhorule.errors.NetworkNotice")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formats")

    def read(text, name="network"):
        (folder / name).write_bytes(text.encode())
        return read_network(folder / name)

    return read


def graphml(body, keys="", default="undirected"):
    return f'<graphml>{keys}\n<graph edgedefault="{default}">\n{body}\n</graph></graphml>'


@pytest.mark.parametrize("write", [nx.write_graphml, nx.write_gexf, nx.write_gml, nx.write_pajek])
@pytest.mark.parametrize("names", [[9, 4, 7, 0], ["007", "7", "New York", "NA"]])
def test_what_networkx_writes(tmp_path, write, names):
    a, b, c, _ = names
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(names)
    graph.add_weighted_edges_from([(c, b, 2.5), (b, c, 1.0), (a, a, 1.0), (a, c, 1.0)])
    write(graph, tmp_path / "network")
    with pytest.warns(NetworkNotice) as notices:
        network = read_network(tmp_path / "network")
    assert network.nodes == names
    assert network.edge_array().tolist() == [[0, 2], [1, 2]]
    (notice,) = notices
    assert str(notice.message).endswith(
        "dropped the direction of 4 edges, the weight of 1 edge, 1 repeated edge, 1 self-loop;"
        " kept 4 players and 2 edges; weights=True keeps the weights"
    )


@pytest.mark.parametrize("write", [nx.write_graphml, nx.write_gexf, nx.write_gml])
def test_node_attributes_keep_their_types(tmp_path, write):
    graph = nx.path_graph(2)
    graph.nodes[1].update(club="Hi & Co", age=7, height=1e-05, keen=True)
    write(graph, tmp_path / "network")
    attributes = read_network(tmp_path / "network").to_networkx().nodes[1]
    assert attributes.items() >= graph.nodes[1].items()


@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
@pytest.mark.parametrize("convert", [nx.to_scipy_sparse_array, nx.to_numpy_array])
def test_what_scipy_writes(tmp_path, symmetry, convert):
    graph = nx.karate_club_graph()
    graph.add_node(34)
    scipy.io.mmwrite(tmp_path / "a.mtx", convert(graph), symmetry=symmetry)
    network = read_network(tmp_path / "a.mtx")
    assert list(network.nodes) == list(range(1, 36))
    assert nx.utils.edges_equal(network.edge_array().tolist(), graph.edges)


# Each has three nodes, of which the second is linked to the other two.
DIALECTS = {
    "igraph GraphML": (
        graphml(
            '<node id="n0"><data key="v">a</data><data key="x">NA</data></node>'
            '<node id="n1"><data key="v">b</data></node><node id="n2"><data key="v">c</data></node>'
            '<edge source="n0" target="n1"/><edge source="n2" target="n1"/>',
            '<key id="v" for="node" attr.name="name"/><key id="x" for="node" attr.type="int"/>',
        ),
        "abc",
    ),
    "yEd GraphML": (
        graphml(
            "".join(
                f'<node id="n{k}"><data key="d"><y:ShapeNode><y:NodeLabel>{label}<y:LabelModel/>'
                "</y:NodeLabel></y:ShapeNode></data></node>"
                for k, label in enumerate("abc")
            )
            + '<edge source="n0" target="n1"/><edge source="n2" target="n1"/>'
        ),
        "abc",
    ),
    "nested GraphML with edges first": (
        graphml(
            '<edge source="a" target="b" directed="true"/><node id="a"><graph><node id="b"/>'
            '<node id="c"/><edge source="b" target="c"/></graph></node>'
        ),
        "abc",
    ),
    "Gephi GEXF": (
        '\n<?xml version="1.0"?><gexf xmlns="http://gexf.net/1.3">'
        '<graph defaultedgetype="directed">'
        '<nodes><node id="a" label="X"><viz:size value="2"/></node><node id="b" label="X"/>'
        '<node id="c"/></nodes><edges><edge source="a" target="b" type="undirected"/>'
        '<edge source="c" target="b" weight="2.0"/></edges></graph></gexf>',
        "abc",
    ),
    "Gephi GML": (
        'graph\n[\nCreator Gephi\nnode [ id a-1 label "é" ] node [ id 007 label "b #1" ]\n'
        'node [ id 7 label "graph [" note "two\nlines" ]\n'
        "edge [ source a-1 target 007 value 1.0E-4 ] edge [ source 7 target 007 directed 1 ] ]",
        ["é", "b #1", "graph ["],
    ),
    "GML without labels": (
        '# a note\nCreator "us"\nVersion 1\n'
        "graph [ node [ id 5 x NaN ] node [ id 3 ] node [ id 4 ]"
        " edge [ source 5 target 3 ] edge [ source 5 target 3 ] edge [ source 4 target 3 ] ]",
        [5, 3, 4],
    ),
    "GML with a shared label": (
        'graph [ node [ id 0 label "x" ] node [ id 1 label "x" ] node [ id 2 label "y" ]'
        " edge [ source 0 target 1 ] edge [ source 1 target 2 ] ]",
        [0, 1, 2],
    ),
    "Pajek without vertex lines": ("*Vertices 3\n*Arcs\n1 2 1 c Blue\n*Edges\n3 2\n", [1, 2, 3]),
    "Pajek lists": (
        '% note\n*vertices 3\n1 "a a"\n2 b b\n3 c 0.1 0.2\n*Edgeslist\n2 1 3\n',
        ["a a", "b b", "c"],
    ),
    "Pajek with a shared label": ("*Vertices 3\n1 x\n2 x\n3 y\n*Arcslist\n2 1 3\n", [1, 2, 3]),
    "Pajek with some labels": ("*Vertices 3\n2 x\n*Edges\n2 1\n2 3\n", [1, 2, 3]),
    "Pajek matrix": ("*Vertices 3\n*Matrix\n0 1 0\n0.0 0 10\n0 0 0\n", [1, 2, 3]),
    "Pajek project": (
        '*Network x\n*Vertices 3\n*Arcs :1 "likes"\n1 2\n*Arcs :2 "knows"\n2 3\n'
        "*Partition p\n*Vertices 3\n1\n1\n2\n",
        [1, 2, 3],
    ),
    "Pajek relations": ("*Vertices 3\n*Arcs\n1: 1 2\n2:2 3 0.5\n", [1, 2, 3]),
    "JSON of NetworkX": (
        '{"directed": false, "graph": {}, "nodes": [{"id": 5}, {"id": 0, "x": 1}, {"id": 1}],\n'
        '"edges": [{"source": 5, "target": 0}, {"source": 1, "target": 0, "weight": 2}]}',
        [5, 0, 1],
    ),
    "JSON of a grid": (
        '{"nodes": [{"id": [0, 0]}, {"id": [0, 1]}, {"id": [0, 2]}], "links": ['
        '{"source": [0, 0], "target": [0, 1]}, {"source": [0, 1], "target": [0, 2]}]}',
        ["(0, 0)", "(0, 1)", "(0, 2)"],
    ),
    "JSON of D3, by position": (
        '{"nodes": [{"name": "c"}, {"name": "a"}, {"name": "b"}],'
        '"links": [{"source": 0, "target": 1, "value": 3}, {"source": 2, "target": 1}]}',
        "cab",
    ),
    "Matrix Market with one %": (
        "%MatrixMarket matrix coordinate pattern symmetric\n% note\n\n3 3 2\n2 1\n3 2\n",
        [1, 2, 3],
    ),
    "Matrix Market with a zero": (
        "%%MatrixMarket matrix coordinate real general\n3 3 3\n2 1 -1\n3 2 1e-3\n1 3 0\n",
        [1, 2, 3],
    ),
}


@pytest.mark.parametrize(("text", "names"), DIALECTS.values(), ids=DIALECTS)
def test_dialects(read, text, names):
    network = read(text)
    assert list(network.nodes) == list(names)
    assert network.edge_array().tolist() == [[0, 1], [1, 2]]


def test_a_two_mode_matrix_links_rows_to_columns(read):
    assert read("*Vertices 3 1\n*Matrix\n0 1\n").edge_array().tolist() == [[0, 2]]


def test_a_matrix_without_its_banner_is_known_by_its_name(read):
    assert read("3 3 1\n1 2\n", "a.mtx").edge_array().tolist() == [[0, 1]]


MARKET = "%%MatrixMarket matrix coordinate real general\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (graphml('<node id="a"/>')[:-12], "line 4: .*cut short"),
        (graphml('<node id="a"/><edge source="a" target="b"/>'), "line 3: .*'b' is not a node"),
        (graphml('<node id="a"/><node id="a"/>'), "line 3: .*declared twice"),
        (graphml('<node id="a"/></graph><graph>'), "holds 2 graphs"),
        (graphml("<hyperedge/>"), "line 3: a hyperedge"),
        (graphml("<node/>"), "line 3: .*has no id"),
        (graphml(""), "has no nodes"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><graphml/>', "line 1: XML entities"),
        ("graph [\nnode [ id 1 ]\nnode [ id", "line 3: .*cut short"),
        ("graph [ node [ id 1 ] edge [ source 1 target 2 ] ]", "undefined target"),
        ('graph [\nnode [ id 1 ] "a\n\n', "cut short"),
        ("*Vertices 2\n1 a\n", "cut short"),
        ("*Vertices 2\n*Edges\n1 3\n", "line 3: '3' is not the number"),
        ("*Vertices 2\n*Edges\n1 2\n1", "line 4: .*only one end"),
        ("*Vertices 2\n*Matrix\n0 1\n1", "line 2: .*not 2 × 2"),
        ("*Vertices 2\n*Edges\n1 2\n*Vertices 2\n", "holds 2 graphs"),
        ("*Vertices 9000000000\n*Edges\n", "line 1: .*more than the limit"),
        ('{"nodes": [1, 2],\n"links": [{"sou', "line 2: the JSON is damaged"),
        ('{"nodes": [1, 2], "links": [{"source": 0, "target": 1}]}', "'0', which is not a node"),
        ('{"nodes": ["1", "0"], "links": [{"source": 0, "target": 1}]}', "ids or positions"),
        ('{"nodes": [1, 1], "links": []}', "twice"),
        ('{"nodes": [1, 2], "links": [[1, 2]]}', "give it a source and a target"),
        pytest.param("[" * 100_000, "too deep", id="deep JSON"),
        (MARKET + "9000000000 9000000000 1\n1 2 1\n", "line 2: .*more than the limit"),
        (MARKET + "3 3 2\n1 2 1\n", "line 2: 2 entries are declared and 1 follow"),
        (MARKET + "3 3 2\n1 2 1\n2 3", "line 4: '2 3' is not an entry"),
        (MARKET + "3 3 1\n0 1 1\n", "line 3: .*count from 1"),
        (MARKET + "3 4 1\n1 2 1\n", "line 2: .*not square"),
    ],
)
def test_damaged_files_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@settings(max_examples=300, deadline=None, derandomize=True)
@given(st.sampled_from([text for text, _ in DIALECTS.values()]), st.data())
def test_any_damage_gives_a_network_or_one_line(read, text, data):
    start = data.draw(st.integers(0, len(text)))
    patch = data.draw(st.text('01 \n"[]<>*%²-e', max_size=3))
    try:
        assert read(text[:start] + patch + text[start + data.draw(st.integers(0, 12)) :]).n > 0
    except InputError as error:
        assert "\n" not in str(error)

"""Columns, skipped lines and layouts, and that the options which a refusal offers do work."""

import re
import warnings

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rhorule import InputError, read_network
from rhorule.errors import NetworkNotice

pytestmark = pytest.mark.filterwarnings("ignore::rhorule.errors.NetworkNotice")


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")

    def save(text, name="net.csv"):
        (folder / name).write_bytes(text.encode())
        return str(folder / name)

    return save


def spelt(network):
    return " ".join(f"{a}-{b}" for a, b in network.to_networkx().edges)


def advised(source):
    """The name that a refusal gives as its example."""
    with pytest.raises(InputError) as caught:
        read_network(source)
    return re.search(r"name the network '(.*)'\)$", str(caught.value))[1]


CONTACTS = (
    "15\t71\t72\tX\tX\n30\t71\t73\tX\tY\n30\t73\t72\tY\tX\n45\t74\t73\tY\tY\n60\t72\t74\tX\tY\n"
)


@pytest.mark.parametrize(
    ("text", "option", "edges"),
    [
        (CONTACTS, "columns=2,3", "71-72 71-73 72-73 72-74 73-74"),
        ("3 1 4 1 1\n4 1 5 1 1\n3 2 5 2 1\n1 2 3 2 1\n", "columns=1,3", "3-4 3-5 3-1 4-5"),
        (
            "ann job bob job\nbob job cy job\nann gym cy gym\n",
            "columns=1,3",
            "ann-bob ann-cy bob-cy",
        ),
        ("a pp b\nb pp c\na pd c\n", "columns=1,3", "a-b a-c b-c"),
        ("1 work 2\n2 home 3\n3 work 1\n1 home 4\n", "columns=1,3", "1-2 1-3 1-4 2-3"),
        ("t_start,t_end,who,whom\n.5,1,7,8\n1,2,8,9\n1,3,7,9\n", "columns=3,4", "7-8 7-9 8-9"),
        ("on,off,who,whom\n1,2,7,8\n2,3,8,9\n2,4,7,9\n", "columns=3,4", "7-8 7-9 8-9"),
        ("start,end,who,what\n1,2,a,x\n2,3,b,x\n1,3,a,y\n", "columns=3,4", "a-x a-y x-b"),
        ("from,to,who,whom\n8:00,9:00,a,b\n9:00,9:30,b,c\n", "columns=3,4", "a-b b-c"),
        ("n,seq,from,to\n0,1,1,2\n1,2,2,3\n2,2,3,1\n3,3,3,4\n", "columns=3,4", "1-2 1-3 2-3 3-4"),
        ("2020-01-01,2020-01-02,1,2\n2020-01-02,2020-01-03,2,3\n", "columns=3,4", "1-2 2-3"),
        ("0.5 1 2\n0.7 2 3\n", "columns=2,3", "1-2 2-3"),
        (",,0.5,1,2\n,,0.7,2,3\n", "columns=4,5", "1-2 2-3"),
        ("0,5,7\n1,5,2\n2,7,2\n", "columns=2,3", "5-7 5-2 7-2"),
        ("nr,pupil,mate\n1,5,7\n2,5,2\n3,7,2\n", "columns=2,3", "5-7 5-2 7-2"),
        ("pupil,mate,from,to\n1,2,2001,2003\n2,3,2002,2004\n", "columns=1,2", "1-2 2-3"),
        ("# wave source target\n9 1 2\n9 2 3\n", "columns=2,3", "1-2 2-3"),
        ("source,target\n1,2,5\n2,5,4\n3,4,2\n", "columns=2,3", "2-5 2-4 5-4"),
        ("# ours\npupil,mate\nann,bob\nbob,cy\n", "skip=2", "ann-bob bob-cy"),
        ("Class 4\n1 2\n2 3\n", "skip=1", "1-2 2-3"),
        ("9\n1 2\n2 3\n", "skip=1", "1-2 2-3"),
        ("4 3\n1 2\n2 3\n2 4\n", "skip=1", "1-2 2-3 2-4"),
        ("to,from\nid,id\n1,2\n2,3\n", "skip=2", "2-1 2-3"),
        ("1,2\nsource,target\n2,3\n", "skip=2", "2-3"),
        ("0,1,2,3\n5,7,1,9\n5,2,1,9\n7,2,1,9\n", "skip=1", "5-7 5-2 7-2"),
        ("0 2 0\n0 0 5\n0 7 0\n", "layout=matrix", "1-2 2-3"),
        (",x,y,z\na,0,1,1\nb,1,0,0\nc,1,0,0\n", "layout=two-mode", "a-y a-z b-x c-x"),
        ("1 2 3\n2 3\n3\n", "layout=adjlist", "1-2 1-3 2-3"),
        ("1,2,3,4\n2,1\n3,1\n4,1\n", "layout=adjlist", "1-2 1-3 1-4"),
        ("1: 2\n2: 1\n", "layout=adjlist", "1-2"),
    ],
)
def test_the_first_advice_gives_the_network(save, text, option, edges):
    path = save(text)
    assert advised(path) == f"{path}::{option}"
    assert spelt(read_network(advised(path))) == edges


@pytest.mark.parametrize(
    ("text", "options", "edges"),
    [
        ("t,caller,callee\n9,a,b\n9,b,c\n", {"columns": ["callee", "caller"]}, "b-a b-c"),
        ("Calls, 2020\n\nt;x;y\n9;a;b\n9;b;c\n", {"columns": "x,3"}, "a-b b-c"),
        ("# t i j\n9 1 2\n9 2 3\n", {"columns": "i,j"}, "1-2 2-3"),
        ("source,target,x,y\n1,2,5,6\n2,3,6,7\n", {"columns": np.array([3, 4])}, "5-6 6-7"),
        ('"x" "y"\n"1" 5 6\n"2" 6 7\n', {"columns": "x,y"}, "5-6 6-7"),
        ('"x" "y"\n"1" 5 6\n"2" 6 7\n', {"columns": (2, 3), "skip": 1}, "5-6 6-7"),
        (",0,1\n0,5,6\n1,6,7\n", {"columns": (2, 3)}, "5-6 6-7"),
        (",1,2\nx,2,3\n", {"columns": (2, 3)}, "1-2 2-3"),
        ("x,y\nin km,in km\na,b\n", {"columns": "x,y", "skip": 2}, "a-b"),
        ("0,1\n1,2\n2,3\n", {"skip": 1}, "1-2 2-3"),
        ("pupil,mate\nann,bob\n", {"skip": 0}, "pupil-mate ann-bob"),
        ("4 3\n1 2\n2 3\n2 4\n", {"skip": 0}, "4-3 4-2 3-2 1-2"),
        ("0 2 3\n4 0 5\n6 7 0\n", {"columns": (1, 2), "ties": "all"}, "0-2 0-4 6-7"),
        ("ann: bob, cy\nbob: cy\ncy:\n", {"layout": "adjlist"}, "ann-bob ann-cy bob-cy"),
        ("who,friends\nann,bob,cy\n", {"layout": "adjlist", "skip": 1}, "ann-bob ann-cy"),
        ("0,1\n0,0\n1,1\n", {"layout": "two-mode"}, "1-5 3-4 3-5"),
    ],
)
def test_options_are_followed(save, text, options, edges):
    assert spelt(read_network(save(text), **options)) == edges


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("1 2\n", "columns=0,1", "count from 1"),
        ("1 2\n", "columns=1", "not two columns"),
        ("1 2\n", "columns=2,3", "no column 3; choose from 1 to 2"),
        ("caller,callee\na,b\n", "columns=Caller,callee", "did you mean 'caller'"),
        ("x,x,y\n1,2,3\n", "columns=x,y", "several columns headed 'x'"),
        ("x,y\n1,2\n", "columns=x,1", "one column"),
        ("9 1 2\n9 2\n9 3 4\n", "columns=2,3", "line 2: .*not a pair"),
        ("t,x,y\n9,a,b\n9,Lee, A,b\n", "columns=x,y", "line 3: .*quotes"),
        ("1 2\n", "skip=1", "nothing below line 1"),
        ("Ours\nsource,target\na,b\n", "skip=1", "is a header; give skip=2"),
        ("1 2\n", "colums=1,2", "did you mean 'columns'"),
        ("1 2\n", "layout=matirx", "did you mean 'matrix'"),
        ("1 2\n", "skip=0::skip=1", "two values of skip"),
        ("1 2\n", "layout=matrix::columns=1,2", "no columns to choose"),
        ("1 2\n", "sheet=1", "not an Excel workbook, so sheet does not apply"),
        ("1 2\n", "member=1", "not a zip archive"),
        ("1 2\n", "relation=1", "not a Pajek file"),
        ("*Vertices 2\n*Edges\n1 2\n", "columns=1,2", "not a table"),
        (",a,b,c\na,0,1,1\nb,1,0,0\n", "layout=matrix", "2 × 3 matrix"),
        ("0,1,1,0\n1,0,0,1\n1,0,0,1\n", "layout=matrix", "3 × 4 matrix"),
        (",a,b,c\na,0,1,1\nb,1,0,0\nc,1", "layout=matrix", "line 4: .*fewer than 3 entries"),
        (",a,b\na,0,NA\nb,1,0\n", "layout=matrix", "line 2: .*the entry 'NA'"),
        (",a,b\na,0,1\nc,1,0\n", "layout=matrix", "row 'c' where it has the column 'b'"),
        ("0,1,2,3\n1,0,1,0\n2,1,0,1\n3,0,1,0\n", "layout=matrix", "may be labels or entries"),
        (",a,b\na,0,1\nc,1,0\n", "layout=two-mode", "both a row and a column named 'a'"),
        ("who,friends\nann,bob,cy\n", "layout=adjlist", "may be a header"),
        ("Our class\nann,bob\nbob\n", "layout=adjlist", "may be a header, a title"),
        ("1,2 3\n2,1\n3,1\n", "layout=adjlist", "'2 3' in one cell"),
        ("1 2\n2 {}\n3 {}\n", "layout=adjlist", "as no adjacency list has"),
    ],
)
def test_options_that_do_not_fit_are_refused(save, text, options, message):
    with pytest.raises(InputError, match=message):
        read_network(f"{save(text)}::{options}")


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        (",a,b,c\na,0,1,1\nb,1,0,0\nc,1,0,0\n", "a-b a-c"),
        (",c,a,b\na,1,0,0\nb,0,0,0\nc,0,0,2\n", "a-c b-c"),
        (",a,b\na,0,1\nb,1,0\n", "a-b"),
        (",0,1,2\n0,0,1,1\n1,1,0,0\n2,1,0,0\n", "0-1 0-2"),
        ('"a" "b" "c"\n"a" 0 1 1\n"b" 1 0 0\n"c" 1 0 0\n', "a-b a-c"),
        ('"","V1","V2","V3"\n"1",0,1,1\n"2",1,0,0\n"3",1,0,0\n', "1-2 1-3"),
        ("Our class\n\nfrom/to;a;b;c\na;-;0,5;1\nb;;-;\nc;;;-\n", "a-b a-c"),
        ("0 1 1\n1 0 0\n1 0 0\n", "1-2 1-3"),
    ],
)
def test_a_plain_matrix_needs_no_option(save, text, edges):
    assert spelt(read_network(save(text))) == edges


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",a,b,c\na,0,1?,0\nb,1,0,1\nc,0,1,0\n", "on line 2 .* has the entry '1\\?'"),
        (",a,b,c\na,0,1,0\nB,1,0,1\nc,0,1,0\n", "it has the row 'B' where"),
        ("a,b,c,\n0,1,0,a\n1,0,1,b\n0,1,0,c\n", ""),
    ],
)
def test_a_faulty_matrix_is_not_taken_for_edges(save, text, message):
    with pytest.raises(InputError, match=f"looks like a matrix, but {message}"):
        read_network(save(text))


@pytest.mark.parametrize("seed", range(12))
def test_matrices_and_adjacency_lists_are_read_rightly_at_once_or_on_advice(save, seed):
    n = 6 + 4 * seed
    graph = nx.random_regular_graph(3, n, seed) if seed % 2 else nx.gnp_random_graph(n, 0.6, seed)
    if seed % 3 == 0:
        graph = nx.relabel_nodes(graph, "v{}".format)
    numbered = nx.convert_node_labels_to_integers(graph, 1)
    matrix = nx.to_pandas_adjacency(graph) * (1 + seed % 4 / 2)
    cases = [
        (matrix.to_csv(header=a, index=b), "matrix", graph if a or b else numbered)
        for a in (True, False)
        for b in (True, False)
    ]
    cases.append(("\n".join(nx.generate_adjlist(graph)), "adjlist", graph))
    cases.append(
        ("".join(f"{v} {' '.join(map(str, graph[v]))}\n" for v in graph), "adjlist", graph)
    )
    for text, layout, expected in cases:
        networks = [read_network(save(text), layout=layout)]
        try:
            networks.append(read_network(save(text)))
        except InputError as error:
            assert f"layout={layout}" in str(error)
        for network in networks:
            assert nx.utils.graphs_equal(network.to_networkx(), nx.Graph(expected.edges))


def test_an_adjacency_list_has_the_order_that_networkx_gives_it(save):
    graph = nx.gnm_random_graph(12, 10, seed=1)
    nx.write_adjlist(graph, path := save("", "net.adjlist"))
    network = read_network(path)
    assert network.nodes == list(nx.read_adjlist(path, nodetype=int))
    assert nx.utils.graphs_equal(network.to_networkx(), graph)


def test_both_halves_of_a_symmetric_table_are_no_repetition(save):
    with warnings.catch_warnings(action="error"):
        assert read_network(save(",a,b\na,0,1\nb,1,0\n")).edges == 1
        assert read_network(save("a b\nb a\n"), layout="adjlist").edges == 1
    with pytest.warns(
        NetworkNotice, match="direction of 2 edges, the weight of 1 edge, 1 repeated"
    ):
        read_network(save(",a,b\na,0,3\nb,1,0\n"))


@settings(max_examples=400, deadline=None, derandomize=True)
@given(
    st.lists(st.sampled_from([*'0011223ab,,,;  \n\n\n\n"#:', "source", "target"]), max_size=40),
    st.sampled_from([None, "edges", "matrix", "two-mode", "adjlist"]),
    st.sampled_from([None, None, 0, 1, 2]),
    st.sampled_from([None, None, None, "2,3", "2,1", "a,b", "a,2"]),
)
def test_any_text_and_options_give_a_network_or_one_line(save, pieces, layout, skip, columns):
    try:
        assert read_network(save("".join(pieces)), layout=layout, skip=skip, columns=columns).n
    except InputError as error:
        assert "\n" not in str(error)

"""Edge lists as people and programs save them: the right network or a message, never a misread."""

import io
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rhorule import InputError, read_network
from rhorule.errors import NetworkNotice

pytestmark = pytest.mark.filterwarnings("ignore::rhorule.errors.NetworkNotice")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("lists") / "net.csv"

    def read(text):
        path.write_bytes(text.encode())
        return read_network(path).to_networkx()

    return read


def assert_same(graph, edges):
    expected = nx.Graph(edges)
    assert list(graph) == list(expected)
    assert nx.utils.edges_equal(graph.edges, expected.edges)


# Each has the edges 5-7, 5-2, 7-2 and 2-9.
NUMBERED = {
    "plain": "5 7\n5 2\n7 2\n2 9\n",
    "no final new line": "5 7\n5 2\n7 2\n2 9",
    "old Mac": "5 7\r5 2\r7 2\r2 9\r",
    "aligned": "  5    7 \n\n  5    2\n  7 \t 2\n   \n  2    9\n",
    "tabs on some lines": "5\t7\n5 2\n7\t2\n2\t9\n",
    "tab before the weight": "5 7\t1\n5 2\t3\n7 2\t1\n2 9\t2\n",
    "spaces after commas": "5, 7\n5, 2\n7 , 2\n2, 9\n",
    "pipes": "5|7\n5|2\n7|2\n2|9\n",
    "closing semicolons": "5 7;\n5 2;\n7 2;\n2 9;\n",
    "some weights": "5 7 3\n5 2\n7 2 4\n2 9\n",
    "decimal commas": "5 7 0,5\n5 2 1,5\n7 2 0,1\n2 9 2,0\n",
    "times and kinds": "5 7 2020-01-01 10:00 a b\n5 2 2020-01-02 11:00 c\n7 2 2020 x\n2 9 2021 y\n",
    "attribute with semicolons": "5,7,a;b\n5,2,c;d\n7,2,e;f\n2,9,g;h\n",
    "remarks": "5 7 # first\n5 2 #second\n#5 9\n7 2\n// part two\n2 9 % last\n",
    "remarks in CSV": "5,7 # first, really\n5,2\n7,2\n2,9\n",
    "SNAP": "# Nodes: 4 Edges: 4\n# FromNodeId\tToNodeId\n5\t7\n5\t2\n7\t2\n2\t9\n",
    "KONECT": "% sym positive\n% 4 4 4\n5 7 1 1200\n5 2 2 1201\n7 2 1 1300\n2 9 1 1400\n",
    "commented header": "# weight, source, target\n1,5,7\n2,5,2\n3,7,2\n4,2,9\n",
    "comment in prose": "# Format: source target\n5 7 1\n5 2 1\n7 2 3\n2 9 1\n",
    "unknown header": "pupil,mate\n5,7\n5,2\n7,2\n2,9\n",
    "numbered header": "Node 1\tNode 2\n5\t7\n5\t2\n7\t2\n2\t9\n",
    "title": "Friends in class 4\n5 7\n5 2\n7 2\n2 9\n",
    "title that says from and to": "Flights from Rome to Oslo\n5 7\n5 2\n7 2\n2 9\n",
    "titles and header": "Friends, 2020\nby us,,\n,,\npupil,mate,\n5,7,\n5,2,\n7,2,\n2,9,\n",
    "header with a rule": "from to\n---- --\n5 7\n5 2\n7 2\n2 9\n",
    "header of commas above spaces": "source,target\n5 7 2\n5 2 1\n7 2 1\n2 9 1\n",
    "header of commas above tabs": "source,target\n5\t7\n5\t2\n7\t2\n2\t9\n",
    "joined files": "a,b\n5,7\n5,2\n\ufeffa,b\n7,2\n2,9\n",
    "Excel": "sep=;\r\nSource;Target;Weight;\r\n5;7;0,5;\r\n5;2;1;\r\n;;;\r\n7;2;2;\r\n2;9;1;\r\n",
    "Excel from B2": ",,\n,5,7\n,5,2\n,7,2\n,2,9\n",
    "Excel's quoted comment": '"# made by us, 2020",\n5,7\n5,2\n7,2\n2,9\n',
    "Gephi": "Id,Type,Target,Label,Source\n0,Directed,7,,5\n1,Directed,2,,5\n2,Directed,2,,7\n"
    "3,Directed,9,,2\n",
    "ids and labels": "source_name,source_id,target_name,target_id\nA,5,A,7\nA,5,B,2\nA,7,B,2\n"
    "B,2,B,9\n",
    "pandas index": ",pupil,mate\n0,5,7\n1,5,2\n2,7,2\n3,2,9\n",
    "pandas twice": ",Unnamed: 0,u,v\n0,0,5,7\n1,1,5,2\n2,2,7,2\n3,3,2,9\n",
    "pandas without names": ",0,1\n0,5,7\n1,5,2\n2,7,2\n3,2,9\n",
    "pandas with spaces": " source target\n0 5 7\n1 5 2\n2 7 2\n3 2 9\n",
    "pandas floats": "source,target\n5,7.0\n5,2.0\n7,2.0\n2,9.0\n",
    "R write.csv": '"","V1","V2"\n"1",5,7\n"2",5,2\n"3",7,2\n"4",2,9\n',
    "R write.table": '"V1" "V2"\n"3" 5 7\n"4" 5 2\n"8" 7 2\n"9" 2 9\n',
    "R without quotes": "from\tto\n1\t5\t7\n2\t5\t2\n3\t7\t2\n4\t2\t9\n",
    "NetworkX": "5 7 {}\n5 2 {'weight': 3, 'note': 'a # b'}\n7 2 {}\n2 9 {}\n",
    "NetworkX commas": "5,7,{'a': 1, 'b': 2}\n5,2,{}\n7,2,{}\n2,9,{}\n",
    "a note of two lines": 'from,to,note\n5,7,"one\n8,8"\n5,2,\n7,2,"say ""hi"""\n2,9,x\n',
}


@pytest.mark.parametrize("text", NUMBERED.values(), ids=NUMBERED)
def test_numbered_nodes(read, text):
    assert_same(read(text), [(5, 7), (5, 2), (7, 2), (2, 9)])


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("a b\n", "a-b"),
        ("a,b\nc,d\n", "a-b/c-d"),
        ("007 7\n7 8\n", "007-7/7-8"),
        ("from,to\n1.1,1.10\n1.10,x\n", "1.1-1.10/1.10-x"),
        ("NA,nan\nnan,None\nNone,x\n", "NA-nan/nan-None/None-x"),
        ("ann Zoë\nZoe\u0308 bob\nbob ann", "ann-Zoë/Zoë-bob/bob-ann"),
        ("hub 1\nhub 2\n", "hub-1/hub-2"),
        ("n5 n6\nn3 n4\n", "n5-n6/n3-n4"),
        ("V1,V2\nP1,P2\n", "P1-P2"),
        ("Class 4, spring\n,u,v\n0,ann,bob\n", "ann-bob"),
        ("Class 4, spring\n,pupil,mate\n0,ann,bob\n1,ann,cy\n", "ann-bob/ann-cy"),
        ("Who likes whom in class 4\nann bob\nbob cy\n", "ann-bob/bob-cy"),
        ("gene1 gene2\nTP53 MDM2\n", "TP53-MDM2"),
        ("0,1\nann,bob\nbob,cy\n", "ann-bob/bob-cy"),
        ("pupil,mate,hours\nann,bob,2\nbob,cy,3\n", "ann-bob/bob-cy"),
        ("di,ed,1\nann,bob,2\nbob,cy,3\n", "di-ed/ann-bob/bob-cy"),
        ("0,ann,bob\n1,bob,cy\n", "ann-bob/bob-cy"),
        ("ann bob friend\nbob cy foe\n", "ann-bob/bob-cy"),
        ("ann bob 0,5\nbob cy 1,5\n", "ann-bob/bob-cy"),
        ("Class 4\nann,bob\nbob,cy\n", "ann-bob/bob-cy"),
        ("Class 4, 2020\nfrom,to\nann,bob\n", "ann-bob"),
        ("New York\tLos Angeles\nLos Angeles\tRome\n", "New York-Los Angeles/Los Angeles-Rome"),
        ("Lee, A;Roe, B\nRoe, B;Poe, C\n", "Lee, A-Roe, B/Roe, B-Poe, C"),
        ('"Lee, A" , "B"\n"B","5"" nail"\n', 'Lee, A-B/B-5" nail'),
        ("\"New York\" Rome\nRome 'San Jose'\n", "New York-Rome/Rome-San Jose"),
        ("O'Hara D'Arcy\nD'Arcy C#\n", "O'Hara-D'Arcy/D'Arcy-C#"),
        ('from,to\n"#a","#b"\n', "#a-#b"),
        ("(0, 0) (0, 1) {}\n(0, 1) (1, 1) {}\n", "(0, 0)-(0, 1)/(0, 1)-(1, 1)"),
        ("source sink\nsource a\n", "source-sink/source-a"),
        ("from,to\nfrom,here\nfrom,to\n", "from-here/from-to"),
        ("source,target\nsource,a\na,target\n", "source-a/a-target"),
    ],
)
def test_named_nodes(read, text, edges):
    assert_same(read(text), [edge.split("-") for edge in edges.split("/")])


def test_any_words_are_a_header_above_many_codes(read):
    edges = [(f"P{k}", f"P{k + 1}") for k in range(10)]
    assert_same(read("pupil,mate\n" + "".join(f"{a},{b}\n" for a, b in edges)), edges)


def test_weights_with_a_point_are_not_nodes(read):
    assert_same(read("0 1 1.0\n1 2 2.0\n2 3 1.0\n"), [(0, 1), (1, 2), (2, 3)])


def test_whole_numbers_in_other_spellings(read):
    assert_same(
        read("1e+05 -3\n100000 12345678901234567890\n"),
        [(10**5, -3), (10**5, 12345678901234567890)],
    )
    saved = io.StringIO()
    np.savetxt(saved, [[3, 12], [12, 0]])
    assert_same(read(saved.getvalue()), [(3, 12), (12, 0)])


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("pupil,mate\nann,bob\nbob,cy\n", 1, "may be a header"),
        ("Class 4\n1 2\n2 3\n", 1, "may be a header"),
        ("Class 2\n1 2\n2 3\n", 1, "may be a header"),
        ("0,1\n5,7\n5,2\n7,2\n2,9\n9,5\n", 1, "may be a header"),
        ("from,to\nid,id\n1,2\n2,3\n", 2, "second header"),
        ("node1 node2\nnode3 node4\n", 1, "may be a header"),
        ("u,v\na,b\nb,c\n", 1, "may be a header"),
        ("My network\n0 5 7 0.5\n1 5 2 0.1\n2 7 2 0.3\n", 2, "row name"),
        ("1 2 1\n2 3 1\n3 4 1\n", 1, "row name"),
        ("9\n1 2\n2 3\n", 1, "without a partner"),
        ("pupil,mate,from,to\n1,2,2001,2003\n2,3,2002,2004\n", 1, "does not tell which columns"),
        ("pupil,mate,start,end\n1,2,2001,2003\n2,3,2002,2004\n", 1, "does not tell which columns"),
        ("id,friend1,friend2\n1,2,3\n2,1,3\n", 1, "does not tell which columns"),
        ("V1,V2,V3\n1,5,7\n2,5,2\n3,7,2\n", 2, "row name"),
        ("from,to\n#a,#b\nann,bob\n", 2, "comment or an edge"),
        ("1,2\nsource,target\n2,3\n", 1, "above the header"),
        ("# wave source target\n9 1 2\n9 2 3\n", 1, "header or a remark"),
        ("0,5,7\n1,5,2\n2,7,2\n", 1, "row name"),
        ("source,target\n1,2,5\n2,3,4\n3,1,2\n", 2, "a row name or a node"),
        ("nr,pupil,mate\n1,5,7\n2,5,2\n3,7,2\n", 1, "does not tell which columns"),
        ("Id,Label\n1,Ann\n2,Bob\n", 1, "does not tell which columns"),
        ("id,name\n1,Ann\n2,Bob\n", 1, "does not tell which columns"),
        ("20 1 2\n20 2 3\n40 3 1\n40 1 4\n60 4 2\n", 1, "second and third"),
        ("0.5 1 2\n0.7 2 3\n", 1, "fractions"),
        ("0 2 3\n4 0 5\n6 7 0\n", 1, "matrix"),
        ("1 2 3\n2 3\n3\n", 3, "layout=adjlist"),
        ("1 2 3 4\n2 1 3\n3 1 2\n4 1\n", 1, "neighbours"),
        ("a b c\nb a c\nc a b\n", 1, "neighbours"),
        ("1: 2\n2: 1\n", 1, "node named '1:'"),
        ("0 0 1 1 2 2\n1 2 0 2 0 1\n", 1, "too many cells"),
        ("4 3\n1 2\n2 3\n2 4\n", 1, "numbers of nodes and edges"),
        ("Rome Boston\nNew York Boston\nRome Oslo\n", 2, "quotes"),
        ("from to\nBoston Rome\nRome New York\n", 3, "quotes"),
        ("from,to,weight\nann,bob,1\nLee, A,bob,2\n", 3, "quotes"),
        ("Rome Oslo {}\nNew York Rome {}\n", 2, "quotes"),
        ("a pp b\nb pp c\na pd c\n", 1, "more than two names"),
        ("1 -> 2\n1 -> 3\n", 1, "'1 -> 2'"),
        ("(1, 2)\n(2, 3)\n", 1, r"'\(1, 2\)'"),
        ("ann,#a\n#a,bob\nbob,ann\n", 2, "comment or an edge"),
        ("from,to\nann,bob # old\nbob,cy\n", 2, "node named"),
        ("from,to\n1,2\n2,3\nTotal,2\n", 4, "footer"),
        ("from,to\n1,2\n1.23457E+11,2\n", 3, "rounded"),
        ("from,to\na,b\nb,#N/A\n", 3, "spreadsheet's error"),
        ("from,to\n1,2\n,3\n", 3, "not a pair"),
        ("1 2\n2 3\n3", 3, "cut short"),
        ("1 2 5\n1 3 5\n13 1", 3, "shorter than every other row"),
        ('from,to\n"a","b"\n"b","c', 3, "cut short"),
        ("1 2 {}\n2 3 {'wei", 2, "cut short"),
        ("# Nodes: 3 Edges: 3\n1 2\n2 3\n", 1, "3 edges are declared and 2 follow"),
        ("% bip unweighted\n1 1\n1 2\n", 1, "bipartite"),
    ],
)
def test_doubtful_files_are_refused_with_line_and_cause(read, text, line, cause):
    with pytest.raises(InputError, match=rf"net\.csv, line {line}: .*{cause}"):
        read(text)


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("source,target\npupil,mate\nann,bob\n", [("pupil", "mate"), ("ann", "bob")]),
        ("row,source,target\n0,5,7\n1,5,2\n", [(5, 7), (5, 2)]),
        ("source target weight\n1 2 5\n2 3 4\n3 1 2\n", [(1, 2), (2, 3), (3, 1)]),
        ("source target weight\n0 2 3\n4 0 5\n6 7 1\n", [(0, 2), (4, 0), (6, 7)]),
        ("source target\n4 3\n1 2\n2 3\n2 4\n", [(4, 3), (1, 2), (2, 3), (2, 4)]),
        ("source target\n0.5 1.5\n", [("0.5", "1.5")]),
        ("source kind target\na pp b\nb pp c\n", [("a", "b"), ("b", "c")]),
    ],
)
def test_a_header_settles_the_doubt(read, text, edges):
    assert_same(read(text), edges)


@pytest.mark.parametrize(
    ("text", "dropped"),
    [
        ("1 2 2\n2 1 1\n2 2 1\n2 3 0.5\n", "the weight of 2 edges, 1 repeated edge, 1 self-loop"),
        ("1 2 {'weight': np.float64(2.0)}\n2 3 {'weight': 1}\n", "the weight of 1 edge"),
        ("# Directed graph\n1 2\n2 3\n", "the direction of 2 edges"),
        (
            "Source;Target;Type;Weight\n1;2;Directed;1,0\n2;3;Undirected;1\n",
            "the direction of 1 edge",
        ),
    ],
)
def test_one_notice_counts_what_is_dropped(read, text, dropped):
    with pytest.warns(NetworkNotice) as notices:
        read(text)
    (notice,) = notices
    hint = "; weights=True keeps the weights" * ("weight" in dropped)
    assert str(notice.message).endswith(f"dropped {dropped}; kept 3 players and 2 edges{hint}")


def test_names_that_differ_by_a_slip_stay_apart_and_are_pointed_out(read):
    with pytest.warns(NetworkNotice, match=r"'Ann' and 'ANN\.' are two nodes"):
        assert_same(read("Ann,Bob\nBob,ANN.\n"), [("Ann", "Bob"), ("Bob", "ANN.")])


def test_a_clean_file_has_no_notice(read):
    with warnings.catch_warnings(action="error"):
        assert_same(read("source,target\n1,2\n"), [(1, 2)])


NAMES = [
    list(range(12)),
    [100 * k + 7 for k in range(12)],
    ["ann", "Bob", "NA", "nan", "José", "李", "007", "7", "x.y", "O'Hara", "a-b", "C#"],
    [
        "New York",
        "Lee, A",
        "a;b",
        '5" nail',
        "Rome",
        "x|y",
        "A B C",
        "1 2",
        "é",
        "50%",
        "q",
        "f(x)",
    ],
]
ENDS = st.tuples(st.integers(0, 11), st.integers(0, 11)).filter(lambda ends: ends[0] != ends[1])


@st.composite
def saved_tables(draw, headers):
    names = draw(st.sampled_from(NAMES))
    edges = [(names[a], names[b]) for a, b in draw(st.lists(ENDS, min_size=5, max_size=30))]
    header = draw(st.sampled_from(headers))
    table = pd.DataFrame(edges, columns=header)
    if draw(st.booleans()):
        table["weight"] = np.arange(len(edges)) % 3 + draw(st.sampled_from([1, 0.5]))
    separator = draw(st.sampled_from(",;\t "))
    text = table.to_csv(
        sep=separator,
        header=bool(header),
        index=draw(st.booleans()),
        decimal="," if separator == ";" else ".",
        quoting=draw(st.sampled_from([0, 1, 2])),
    )
    return text, edges


@settings(max_examples=200, deadline=None, derandomize=True)
@given(saved_tables([["source", "target"], ["From", "To"]]))
def test_a_table_with_named_ends_is_always_read(read, saved):
    text, edges = saved
    assert_same(read(text), edges)


@settings(max_examples=300, deadline=None, derandomize=True)
@given(saved_tables([None, ["pupil", "mate"], ["V1", "V2"]]))
def test_any_other_table_is_read_rightly_or_refused(read, saved):
    text, edges = saved
    try:
        graph = read(text)
    except InputError as error:
        assert ", line " in str(error)
    else:
        assert_same(graph, edges)


@settings(max_examples=300, deadline=None, derandomize=True)
@given(
    st.lists(st.sampled_from([*"012ab,;\t \n\n\n\"'#%{}(.²", "source", "target", "sep=", "1e+05"]))
)
def test_any_text_gives_a_network_or_one_line(read, pieces):
    try:
        assert len(read("".join(pieces))) > 0
    except InputError as error:
        assert "\n" not in str(error)

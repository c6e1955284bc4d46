"""Rows that say "no tie", missing values and spreadsheets' errors never pass in silence."""

import json
import re
import warnings

import networkx as nx
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rhorule import InputError, read_network, sweep
from rhorule.errors import NetworkNotice

pytestmark = pytest.mark.filterwarnings("ignore::rhorule.errors.NetworkNotice")

PAIRS = [(11, 12), (11, 14), (12, 13), (11, 13)]
TIED = [[0, 1], [0, 3], [1, 3]]  # if the second pair has no tie


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    path = tmp_path_factory.mktemp("ties") / "net"

    def save(text):
        path.write_bytes(text.encode())
        return str(path)

    return save


def table(header, yes, no, separator=","):
    rows = [f"{a},{b},{no if b == 14 else yes}\n" for a, b in PAIRS]
    return (header + "".join(rows)).replace(",", separator)


def advised(source):
    with pytest.raises(InputError, match="may mean no tie") as caught:
        read_network(source)
    assert "ties=all" in str(caught.value)
    return re.search(r"name the network '(.*)'\)$", str(caught.value))[1]


def assert_untied(source):
    with pytest.warns(NetworkNotice, match="dropped 1 pair without a tie"):
        network = read_network(source)
    assert (list(network.nodes), network.edge_array().tolist()) == ([11, 12, 14, 13], TIED)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.sampled_from(["", "ego,alter,tie\n", "Source,Target,Weight\n", "u,v,knows\n"]),
    st.sampled_from(["1", "2.5", "TRUE", "yes"]),
    st.sampled_from(["0", "0.0", "-0e0", "FALSE", "no", "", "NA", ".", r"\N", "none"]),
    st.sampled_from(",;\t "),
)
def test_a_row_without_a_tie_is_no_edge_at_once_or_on_advice(save, header, yes, no, separator):
    path = save(table(header, yes, no, separator))
    is_sure = header[:1] in ("e", "S") and no in ("0", "0.0", "-0e0", "FALSE", "no")
    assert_untied(path if is_sure else advised(path))
    assert read_network(path, ties="all").edges == 4


def write_json(graph, path):
    links = [{"source": a, "target": b, **own} for a, b, own in graph.edges(data=True)]
    path.write_text(json.dumps({"nodes": list(graph), "links": links}))


def write_workbook(graph, path):
    book = openpyxl.Workbook()
    book.active.append([None, "from", "to", "weight"])
    for a, b in PAIRS:
        weight = graph[a][b]["weight"]
        book.active.append([None, a, b, weight if weight == weight else None])
    book.save(path)


def write_dicts(graph, path):
    path.write_text("".join(f"{a} {b} {graph[a][b]}\n" for a, b in PAIRS))


@pytest.mark.parametrize(
    "write",
    [
        nx.write_gml,
        nx.write_graphml,
        nx.write_gexf,
        nx.write_pajek,
        write_json,
        write_workbook,
        write_dicts,
    ],
)
def test_every_format_heeds_a_weight_of_zero_and_doubts_a_missing_one(tmp_path, write):
    graph, path = nx.Graph(PAIRS), tmp_path / "net"
    nx.set_edge_attributes(graph, 1.0, "weight")
    graph[11][14]["weight"] = 0.0
    write(graph, path)
    assert_untied(path)
    assert read_network(path, ties="all").edges == 4
    graph[11][14]["weight"] = float("nan")
    write(graph, path)
    assert_untied(advised(path))


@pytest.mark.parametrize("write", [nx.write_gml, nx.write_graphml, write_json, write_dicts])
def test_ties_chooses_any_attribute(tmp_path, write):
    graph, path = nx.Graph(PAIRS), tmp_path / "net"
    nx.set_edge_attributes(graph, {pair: pair != (11, 14) for pair in PAIRS}, "kin")
    write(graph, path)
    assert_untied(f"{path}::ties=kin")
    with pytest.raises(InputError, match="no edge with the attribute 'kith'"):
        read_network(path, ties="kith")


def test_a_share_of_zero_per_cent_is_no_tie(save):
    assert read_network(save(table("from,to,weight\n", "10%", "0%"))).edges == 3


def test_the_default_weight_of_graphml_counts(save):
    key = '<key id="w" for="edge" attr.name="weight"><default>0</default></key>'
    nodes = "".join(f'<node id="{node}"/>' for node in (11, 12, 14, 13))
    data = '<data key="w">1</data>'
    edges = "".join(f'<edge source="{a}" target="{b}">{data * (b != 14)}</edge>' for a, b in PAIRS)
    assert_untied(save(f"<graphml>{key}<graph>{nodes}{edges}</graph></graphml>"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("u,v,weight,tie\n1,2,3,0\n2,3,4,1\n", r"line 2: has '0' in column 4 \('tie'\)"),
        ("u,v,weight\n1,2,0\n2,3,0\n", "give ties=all if"),
        ("u,v,weight,kin\n1,2,3,1\n2,3,4,0\n1,3,2,1\n", "line 3: has '0' in column 4"),
        ("u,v,tie\n1,2,1\n2,3,unknown\n", "line 3: has 'unknown' among the numbers"),
        ('1 2 {"weight":null}\n2 3 {"weight":1}\n', "line 1: has 'null'"),
        ("ann,bob,no\ncy,di,1\ncy,ed,1\n", "line 1: .*may be a header"),
        ("from,to\n1,2\n##,3\n", "line 3: .*spreadsheet's error"),
        ("1\t2\n####\t####\n2\t3\n", "line 2: .*spreadsheet's error"),
        ("5 6 100 2\n5 7 200 0\n", "line 2: has '0' in column 4"),
        ("u,v,kind\n1,2,friend\n2,3,no contact\n", "line 3: has 'no contact'"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 nan\n", "line 3: .*missing"),
    ],
)
def test_other_doubts_are_refused(save, text, message):
    with pytest.raises(InputError, match=message):
        read_network(save(text))


@pytest.mark.parametrize(
    "text",
    [
        "Source,Target,Id,Weight\n1,2,0,\n2,3,1,\n",
        "u,v,time,sex\n1,2,0,F\n2,3,5,M\n",
        "idx,time,day,from,to\n0,0,1,1,2\n1,9,2,2,3\n",
        "from,to,from_name,to_name\n1,2,ann,bob\n2,3,bob,cy\n",
        "1 2 -1\n#####\n### 2 more\n## 2020\n2 3 0.5\n",
    ],
)
def test_a_wide_table_says_which_columns_it_took(save, text):
    with pytest.warns(NetworkNotice, match=r"took columns=\d,\d.* '1 - 2'.* 3 players and 2 edges"):
        read_network(save(text))


def test_columns_that_were_given_need_no_notice(save):
    with warnings.catch_warnings(action="error"):
        assert read_network(save("0 4 2\n9 2 3\n"), columns=(2, 3)).edges == 2


@pytest.mark.parametrize("gap", ["NA", "<NA>", "nan", "None", ".", ".a", "NULL", r"\N", "n/a"])
def test_a_missing_value_is_refused_among_numbers_and_named_among_names(save, gap):
    for layout in ("edges", "adjlist"):
        with pytest.raises(InputError, match=r"line 2: .*the missing value"):
            read_network(save(f"1,2\n2,{gap}\n"), layout=layout)
    with pytest.warns(NetworkNotice, match=re.escape(f"took {gap!r} for a player's name")):
        read_network(save(f"from,to\nann,bob\nbob,{gap}\n"))


@pytest.mark.parametrize("code", [-9, 999])
def test_a_code_for_a_missing_answer_is_named(save, code):
    with pytest.warns(NetworkNotice, match=f"took '{code}' for a player's name"):
        read_network(save(f"1,2\n2,{code}\n"))


@pytest.mark.parametrize(
    "error", ["#DIV/0!", "#N/A", "#NAME?", "#SPILL!", "####", "#NV", "#¡VALOR!", "#Н/Д", "Err:502"]
)
def test_a_spreadsheets_error_is_refused_in_any_column(save, error):
    for row in ("{},3,1", "2,{},1", "2,3,{}"):
        for separator in (",", "\t", " "):
            text = f"1,2,1\n{row.format(error)}\n1,3,1\n".replace(",", separator)
            with pytest.raises(InputError, match=r"line 2: .*spreadsheet's error"):
                read_network(save(text))
    assert read_network(save(f"x,from,to\n{error},1,2\n"), ties="all").edges == 1


def test_a_folder_does_not_mix_two_readings_of_one_file(save, tmp_path, monkeypatch):
    study = {"network": save(table("ego,alter,tie\n", 1, 0))}
    options = {"engine": "agents", "workers": 1, "out": tmp_path}
    with monkeypatch.context() as patch:  # Release 0.2.0 took every row for an edge.
        every_row = read_network(study["network"], ties="all")
        every_row.source = study["network"]
        patch.setattr("rhorule.model.networks.files.read_quietly", lambda *_: every_row)
        sweep(study, 1, 1, **options)
    with pytest.raises(InputError, match="has changed since its runs were made"):
        sweep(study, 2, 1, **options)

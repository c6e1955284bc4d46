"""Files that may hold several networks: archives, workbooks, projects and relations."""

import gzip
import io
import json
import tracemalloc
import zipfile

import openpyxl
import pytest

from rhorule import InputError, read_network
from rhorule.errors import NetworkNotice
from rhorule.model.networks.files import loading

pytestmark = pytest.mark.filterwarnings("ignore::rhorule.errors.NetworkNotice")


@pytest.fixture
def read(tmp_path):
    def read(data, **options):
        (tmp_path / "a.net").write_bytes(data.encode() if isinstance(data, str) else data)
        network = read_network(tmp_path / "a.net", **options)
        assert read_network(network.source).nodes == network.nodes
        return list(network.to_networkx().edges)

    return read


def archive(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(data := io.BytesIO(), "w", method) as file:
        for name, content in members.items():
            file.writestr(name, content)
    return data.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()  # whose first sheet stays empty
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


def two(template):
    return template.format("old", 1, 2), template.format("new", 2, 3)


def node_link(name, a, b):
    return {"graph": {"name": name}, "nodes": [a, b], "links": [{"source": a, "target": b}]}


GRAPHML = (
    '<graph id="{0}"><node id="{1}"/><node id="{2}"/><edge source="{1}" target="{2}"/></graph>'
)
GML = 'graph [ name "{0}" node [ id {1} ] node [ id {2} ] edge [ source {1} target {2} ] ]\n'
PAJEK = "*Network {0}\n*Vertices 3\n*Edges\n{1} {2}\n*Partition p\n*Vertices 3\n1\n1\n1\n"
SEVERAL = {
    "zip": ("member", archive({"old": "1 2\n", "new": "2 3\n"})),
    "xlsx": ("sheet", workbook(old=[[1, 2]], new=[[2, 3]])),
    "GraphML": ("graph", "<graphml>{}{}</graphml>".format(*two(GRAPHML))),
    "GML": ("graph", "".join(two(GML))),
    "Pajek": ("graph", "".join(two(PAJEK))),
    "JSON list": ("graph", json.dumps([node_link("old", 1, 2), node_link("new", 2, 3)])),
    "JSON names": ("graph", json.dumps({"old": node_link("", 1, 2), "new": node_link("", 2, 3)})),
}


@pytest.mark.parametrize(("option", "data"), SEVERAL.values(), ids=SEVERAL)
def test_one_of_several_must_be_chosen(read, option, data):
    with pytest.raises(InputError, match=f"'old', 'new'.*give {option}=old"):
        read(data)
    assert read(data, **{option: "old"}) == [(1, 2)]
    assert read(data, **{option: "new"}) == [(2, 3)]
    assert read(data, **{option: 3 if option == "sheet" else 2}) == [(2, 3)]
    with pytest.raises(InputError, match=f"no single {option} 'neu'; choose from .*'new'"):
        read(data, **{option: "neu"})


@pytest.mark.parametrize(
    "links",
    [
        '*Arcs :1 "likes"\n1 2\n*Edges :5 "owes"\n2 3\n',
        '*Arcs :1 "likes"\n*Arcs :5 "owes"\n*Arcs\n1: 1 2\n5: 2 3 4\n',
        '*Arcslist\n1 2\n*Matrix :5 "owes"\n0 0 0\n0 0 1\n0 0 0\n',
    ],
)
def test_relations_are_joined_or_chosen(read, links):
    text = "*Vertices 3\n" + links
    with pytest.warns(NetworkNotice, match=r"joined the relations 1.*5 \('owes'\)"):
        assert read(text) == [(1, 2), (2, 3)]
    assert read(text, relation=1) == [(1, 2)]
    assert read(text, relation=5) == read(text, relation="owes") == [(2, 3)]
    with pytest.raises(InputError, match="no single relation '2'"):
        read(text, relation=2)


def test_an_archive_of_one_network_needs_no_choice(read):
    extras = {"data/": "", "README.txt": "Ours", "__MACOSX/data/._a": "\0", "data/.DS_Store": "\0"}
    assert read(archive(extras | {"data/a.mtx.gz": gzip.compress(b"3 3 1\n1 2\n")})) == [(1, 2)]


def test_options_reach_through_an_archive_and_a_workbook(read):
    book = workbook(a=[[1, 2]], **{"b, 50%25": [["t", "x::y", "z"], [9, 5, 6]]})
    data = archive({"in/a,b.xlsx": book, "other": "1 2"})
    assert read(data, member="in/a,b.xlsx", sheet="b, 50%25", columns=["x::y", "z"]) == [(5, 6)]


def test_a_sheet_is_read_as_its_csv_would_be(read):
    rows = [["Friends"], [], [None, "From", "To"], [None, 'Lee, "A"', "#b;c"], [None, "007", 7.0]]
    assert read(workbook(a=rows)) == [('Lee, "A"', "#b;c"), ("007", "7")]
    matrix = [[None, "a", "b", "c"], ["a", None, 1], ["b", None, None, True], ["c"]]
    assert read(workbook(a=matrix)) == [("a", "b"), ("b", "c")]


def test_a_formula_counts_by_its_stored_result(read):
    data = workbook(a=[[1, 2], [2, "=1+2"]])
    with pytest.raises(InputError, match="line 2: the formula in B2 has no stored result"):
        read(data)
    parts = zipfile.ZipFile(io.BytesIO(data))
    saved = {name: parts.read(name) for name in parts.namelist()}
    sheet = (
        saved["xl/worksheets/sheet2.xml"].replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
    )
    saved["xl/worksheets/sheet2.xml"] = sheet.replace(b"<v></v>", b"<v>3</v>")
    assert read(archive(saved)) == [(1, 2), (2, 3)]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (archive({"a": "1 2\n"})[:-8], "cut short"),
        (archive({"a": "1 2\n"}, zipfile.ZIP_STORED).replace(b"1 2", b"1 3"), "damaged"),
        (archive({"a": "1 2\n"}, zipfile.ZIP_BZIP2), "unusual compression"),
        (archive({"a.zip": archive({"a": "1 2\n"})}), "another archive"),
        (archive({}), "without a network file"),
        (archive({"mimetype": "application/vnd.oasis"}), "OpenDocument"),
        (archive({"xl/workbook.xml": "<"}), "damaged workbook"),
        (workbook(), "is empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_faulty_archives_are_refused(read, data, message):
    with pytest.raises(InputError, match=message):
        read(data)


@pytest.mark.parametrize("kind", ["member", "workbook", "far cell"])
def test_the_limit_holds_before_unpacking(read, monkeypatch, kind):
    monkeypatch.setattr(loading, "MAX_BYTES", 5_000_000)
    if kind == "far cell":
        data = workbook(a=[{"XFD": 1}, *[[1, 2]] * 400])
    else:
        data = archive({"a" if kind == "member" else "xl/workbook.xml": "1 2\n" * 1_500_000})
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="more than 5 MB"):
            read(data)
        assert tracemalloc.get_traced_memory()[1] < 3_000_000
    finally:
        tracemalloc.stop()

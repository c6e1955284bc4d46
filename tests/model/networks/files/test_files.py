"""What holds for files of every format: packing, encodings, the cache and the limits."""

import bz2
import gzip
import json
import lzma
import os
import tracemalloc

import networkx as nx
import pytest

from rhorule import InputError, Parameters, read_network
from rhorule.errors import NetworkNotice
from rhorule.model.networks.files import loading, tables
from rhorule.model.parameters.identity import identity, label

EDGES = [("José", "Zoë"), ("Zoë", "Müller"), ("Müller", "Ann")]
GRAPH = nx.Graph(EDGES)
SAMPLES = {
    "csv": "from,to\n" + "".join(f"{a},{b}\n" for a, b in EDGES),
    "graphml": "\n".join(nx.generate_graphml(GRAPH)),
    "gexf": "\n".join(nx.generate_gexf(GRAPH)),
    "gml": "\n".join(nx.generate_gml(GRAPH)),
    "json": json.dumps(
        {"nodes": list(GRAPH), "links": [{"source": a, "target": b} for a, b in EDGES]}
    ),
    "matrix": nx.to_pandas_adjacency(GRAPH).to_csv(lineterminator="\n"),
    "net": "\n".join(nx.generate_pajek(GRAPH)),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "network"


@pytest.mark.parametrize("text", SAMPLES.values(), ids=SAMPLES)
def test_packing_encoding_and_name_change_nothing(path, text):
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"):
        for pack in (bytes, gzip.compress):
            path.write_bytes(pack(text.replace("\n", "\r\n").encode(encoding)))
            graph = read_network(path)
            assert graph.nodes == list(GRAPH)
            assert graph.edge_array().tolist() == [[0, 1], [1, 2], [2, 3]]


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_a_packed_file_is_whole_or_refused(path, pack):
    data = pack(SAMPLES["csv"].encode())
    path.write_bytes(data)
    assert read_network(path).edges == 3
    path.write_bytes(data[:-6])
    with pytest.raises(InputError, match="is cut short or damaged"):
        read_network(path)


def test_a_path_serves_as_the_network_parameter(path, monkeypatch):
    path.write_text("b a\na c\n")
    monkeypatch.chdir(path.parent)
    parameters = Parameters(network="network", zealots=["c"])
    assert (parameters.n, parameters.network.nodes) == (3, ["b", "a", "c"])
    assert label(parameters.network) == "network"


def test_a_changed_file_is_read_afresh_even_with_the_same_size_and_time(path):
    path.write_text("1 2\n2 3\n")
    before, times = read_network(path), path.stat()
    path.write_text("1 2\n1 3\n")
    os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))
    after = read_network(path)
    assert after.neighbors(0) == [1, 2]
    assert identity(after) != identity(before)


def test_an_unchanged_file_is_parsed_once_and_shares_nothing(path, monkeypatch):
    path.write_text("1 2\n2 2\n")
    with pytest.warns(NetworkNotice):
        first = read_network(path)
    first.nodes[0], first.targets[0] = "changed", 0
    monkeypatch.setattr(tables, "Table", None)
    with pytest.warns(NetworkNotice, match="1 self-loop"):
        second = read_network(path)
    assert (second.nodes, second.neighbors(0)) == ([1, 2], [1])


@pytest.mark.parametrize(("pack", "verb"), [(bytes, "is"), (gzip.compress, "unpacks to")])
def test_a_file_beyond_the_limit_is_refused_without_being_held(path, monkeypatch, pack, verb):
    monkeypatch.setattr(loading, "MAX_BYTES", 5_000_000)
    path.write_bytes(pack(b"1 2\n" * 1_500_000))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=f"{verb} more than 5 MB"):
            read_network(path)
        assert tracemalloc.get_traced_memory()[1] < 2_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b" \n", "is empty"),
        (b"# nothing\n", "has no edges"),
        (b"source,target\n", "has a header and no edges"),
        (b"PK\x03\x04\0\0", "is cut short or damaged"),
        (b"\x80\x04\x95\x10\0\0\0\0\0\0\0", "is not a text file"),
        (b'{"a": [],\n"b": []}', "is JSON without"),
        (b"*node data\nid\na\n*tie data\nfrom to\na a\n", "is VNA"),
        (b"\xd0\xcf\x11\xe0\0", "is an old or locked spreadsheet"),
        (b"ann,bob,cy\nbob\0,cy\ncy,di\ndi\n", "is not a text file"),
        (b"digraph G {\na -> b\n}", "is Graphviz DOT"),
        (b"c comment\np edge 2 1\ne 1 2\n", "is DIMACS"),
        (b"<!DOCTYPE html>\n<html></html>", "neither GraphML nor GEXF"),
    ],
)
def test_what_is_no_network_file_says_so(path, data, cause):
    path.write_bytes(data)
    with pytest.raises(InputError, match=cause) as caught:
        read_network(path)
    assert caught.value.parameter == "network"


def test_a_wrong_path_says_so(path):
    with pytest.raises(InputError, match="network does not exist"):
        read_network(path)
    with pytest.raises(InputError, match="is a folder"):
        read_network(path.parent)

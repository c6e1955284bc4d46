"""Released import paths work, and imports go round no circle."""

import ast
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import pytest

import rhorule

# A line for each module of releases 0.1.0 and 0.2.0, with the names that it defined.
RELEASED = (Path(__file__).parent / "fixtures" / "names.txt").read_text().splitlines()
PACKAGE = Path(rhorule.__file__).parent


@pytest.mark.parametrize("line", RELEASED, ids=lambda line: line.split()[0])
def test_a_released_module_has_its_names(line):
    path, *names = line.split()
    if path.endswith(".cluster"):
        pytest.importorskip("distributed")
    module = import_module(path)
    assert [name for name in names if not hasattr(module, name)] == []


def test_both_paths_lead_to_one_module():
    from rhorule.analysis import style
    from rhorule.analysis.drawing import style as drawing_style
    from rhorule.analysis.studies.storage import writer

    assert style is drawing_style and style.__spec__.name == "rhorule.analysis.drawing.style"
    assert import_module("rhorule.analysis.storage.writer") is writer
    with pytest.raises(ModuleNotFoundError, match=r"analysis\.storage\.nothing"):
        import_module("rhorule.analysis.storage.nothing")


def test_no_import_closes_a_circle():
    """Imports inside functions and for type checkers count too."""
    files = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for folder in ("analysis", "server", "cli")
        for path in (PACKAGE / folder).rglob("*.py")
    }
    graph = {name: set() for name in files}
    for name, path in files.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                graph[name] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                inner = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[name] |= {module if module in files else node.module for module in inner}
    assert set(TopologicalSorter(graph).static_order()) >= set(files)
    assert not set().union(*graph.values()) & set(rhorule.moved.HOMES)


def test_the_shims_take_released_calls():
    from rhorule.model import accounts, stepping, tally, watching
    from rhorule.model.networks.files import columns, edge_list, table

    run = {"generations": 4, "window": 2, "rng": 1, "engine": "agents"}
    expected = rhorule.simulate(n=9, degree=4, S=0.5, **run)
    account = accounts.Account(9, 4, 2, slot=None)
    point = rhorule.Parameters(n=9, degree=4, S=0.5)
    stepping.play(point, account=account, seed=1, watcher=watching.Watcher(None))
    assert account.outcome() == (expected.x_star, expected.ending, expected.ended_at)
    counted = tally.Tally(4, 2, 1, True)
    counted.begin(1)
    counted.freeze()
    assert counted.series().tolist() == [0.25] * 3

    text = "a,b\nb,c\n"
    by_table = edge_list.read(table.Table(text), columns.Columns(0, 1), is_top_known=True)
    assert list(by_table.nodes) == list(edge_list.read(text).nodes) == ["a", "b", "c"]
    assert "source,target" in table.Table(text).header()


def test_a_part_of_a_series_is_read_as_released():
    from rhorule.analysis.studies.results import Results
    from rhorule.analysis.studies.storage import manifest, series

    folder = Path(__file__).parent / "fixtures" / "study_v2"
    stored = manifest.read(folder)
    results, (part,) = Results(stored.design), series.find(folder)
    read = dict(series.read(part, stored.id, results, ~results.done, ["cooperation"]))
    assert len(read) == stored.design.runs and list(read[0]) == ["cooperation"]

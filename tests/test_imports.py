"""Released import paths work, and imports point one way and go round no circle."""

import ast
from functools import cache
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import pytest

import rhorule

# A line for each module of releases 0.1.0 and 0.2.0, with the names that it defined.
RELEASED = (Path(__file__).parent / "fixtures" / "names.txt").read_text().splitlines()
# These modules were released with an `__all__`. In any other, one would hide released names.
HAD_ALL = {
    "rhorule.analysis.storage",
    "rhorule.analysis.studies.storage",
    "rhorule.analysis.theory",
    "rhorule.model.networks.files",
    "rhorule.model.user_code",
}
PACKAGE = Path(rhorule.__file__).parent


@pytest.mark.parametrize("line", RELEASED, ids=lambda line: line.split()[0])
def test_a_released_module_has_its_names(line):
    path, *names = line.split()
    if path.endswith(".cluster"):
        pytest.importorskip("distributed")
    module = import_module(path)
    assert [name for name in names if not hasattr(module, name)] == []
    if path not in HAD_ALL:
        starred = {}
        exec(f"from {path} import *", starred)
        assert [name for name in names if name not in starred] == []


def test_both_paths_lead_to_one_module():
    from rhorule.analysis import style
    from rhorule.analysis.drawing import style as drawing_style
    from rhorule.analysis.studies.storage import writer

    assert style is drawing_style and style.__spec__.name == "rhorule.analysis.drawing.style"
    assert import_module("rhorule.analysis.storage.writer") is writer
    with pytest.raises(ModuleNotFoundError, match=r"analysis\.storage\.nothing"):
        import_module("rhorule.analysis.storage.nothing")


def statements(node, with_typing):
    for child in ast.iter_child_nodes(node):
        is_for_typing = isinstance(child, ast.If) and ast.unparse(child.test) == "TYPE_CHECKING"
        if with_typing or not is_for_typing:
            yield child
            yield from statements(child, with_typing)


@cache
def imports():
    """Each module's imports of the package's own modules, those inside functions included.

    Agents and models name each other's types, so their imports for type checkers are left out, as
    are those of `rhorule` itself, which loads its names on first use.
    """
    files = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for path in PACKAGE.rglob("*.py")
    }
    graph = {}
    for name, path in files.items():
        with_typing = name != "rhorule" and layer(name) not in ("agents", "model")
        found = set()
        for node in statements(ast.parse(path.read_text(encoding="utf-8")), with_typing):
            if isinstance(node, ast.Import):
                found |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{name} has a relative import"
                inner = (f"{node.module}.{alias.name}" for alias in node.names)
                found |= {module if module in files else node.module for module in inner}
        graph[name] = {module for module in found if module.partition(".")[0] == "rhorule"}
    return graph


def layer(module):
    return module.removeprefix("rhorule.").partition(".")[0]


def packages(module):
    parts = module.split(".")
    return {".".join(parts[:end]) for end in range(1, len(parts))}


def test_no_import_closes_a_circle():
    """An import also runs the `__init__` of each package on its way that has not yet begun."""
    graph = {
        name: imported | set().union(*map(packages, imported)) - packages(name) - {name}
        for name, imported in imports().items()
    }
    TopologicalSorter(graph).prepare()


def test_imports_point_one_way():
    """The modules that are not ranked here, such as `errors`, lie below all the others."""
    ranks = {"agents": 1, "model": 2, "analysis": 3, "server": 4, "cli": 5}
    ranks |= {"__main__": 6, "shims": 7}
    upward = [
        (name, module)
        for name, imported in imports().items()
        for module in imported
        if ranks.get(layer(module), 0) > ranks.get(layer(name), 0)
    ]
    assert upward == []


def test_the_package_imports_from_no_old_path():
    assert set().union(*imports().values()) <= imports().keys()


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

"""Released import paths work, and imports go round no circle."""

import ast
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import pytest

import rhorule

# A line for each module of release 0.1.0, with the names that it defined.
RELEASED = (Path(__file__).parent / "fixtures" / "names_v1.txt").read_text().splitlines()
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

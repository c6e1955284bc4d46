"""A plain install has all that rhorule and its examples need. CI runs this on the built wheel."""

import ast
import os
import subprocess
import sys
import sysconfig
from importlib.util import find_spec
from pathlib import Path

import pytest

import rhorule

ROOT = Path(__file__).parent.parent
PACKAGE = Path(rhorule.__file__).parent
EXTRAS = {"dask", "distributed"}


def imports(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module


def test_every_import_is_installed_even_inside_functions():
    files = [*PACKAGE.rglob("*.py"), *ROOT.glob("examples/*.py")]
    packages = {name.partition(".")[0] for file in files for name in imports(file)}
    own = {file.stem for file in ROOT.glob("examples/*.py")}
    wanted = packages - EXTRAS - own - sys.stdlib_module_names
    assert "mesa" in wanted and [name for name in wanted if not find_spec(name)] == []


@pytest.mark.skipif("RHORULE_PLAIN_INSTALL" not in os.environ, reason="needs the built wheel")
class TestTheWheel:
    def test_it_is_what_runs_and_has_every_file(self):
        def files(folder):
            found = (file.relative_to(folder) for file in folder.rglob("*") if file.is_file())
            return {file for file in found if "__pycache__" not in file.parts}

        assert PACKAGE != ROOT / "rhorule" and not find_spec("distributed")
        assert files(PACKAGE) == files(ROOT / "rhorule")

    @pytest.mark.parametrize("words", [["rhorule", "--help"], ["solara", "run", "--help"]])
    def test_its_commands_start(self, words):
        command = Path(sysconfig.get_path("scripts"), words[0])
        done = subprocess.run([command, *words[1:]], capture_output=True, text=True)
        assert done.returncode == 0 and "usage" in done.stdout.lower(), done.stderr

    def test_a_scheduler_asks_for_the_extra(self):
        with pytest.raises(rhorule.InputError, match="needs Dask"):
            rhorule.sweep({"n": 9}, scheduler=object())

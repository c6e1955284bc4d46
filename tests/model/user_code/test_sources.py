"""The tree found for a code object is the one that made it."""

import ast
import functools
import linecache
import math
import subprocess
import sys

import pytest

from rhorule.model.user_code.sources import definition


def run(path, text):
    path.write_text(text, encoding="utf-8")
    names = {}
    exec(compile(text, str(path), "exec"), names)
    return names


def body(function):
    node = definition(function.__code__)
    return node and ast.unparse(node.body if isinstance(node, ast.Lambda) else node.body[-1])


def test_methods_and_nested_decorated_and_asserting_functions():
    level = 2

    class Outer(dict):
        @functools.wraps(len)
        def __len__(self):
            return super().__len__() + math.floor(level) + sum(x for x in self.__hidden)

    def asserting(x):
        assert x > level
        return x

    assert body(Outer.__len__).startswith("return super().__len__()")
    assert definition(Outer.__len__.__code__).lineno == Outer.__len__.__code__.co_firstlineno + 1
    assert ast.unparse(definition(asserting.__code__).body[0]) == "assert x > level"


def test_lambdas_on_one_line():
    one, other, maker = (lambda x: x + 1), (lambda x: x + 1.0), (lambda x: lambda y: x - y)
    assert [body(f) for f in (one, other, maker(1))] == ["x + 1", "x + 1.0", "x - y"]


@pytest.mark.parametrize("edited", ["def f(x):\n    return x + 2\n", "def f(x:\n", ""])
def test_an_edited_file_is_not_the_source(tmp_path, edited):
    f = run(tmp_path / "a.py", "def f(x):\n    return x + 1\n")["f"]
    (tmp_path / "a.py").write_text(edited)
    assert definition(f.__code__) is None


def test_a_function_that_only_moved_is_found(tmp_path):
    f = run(tmp_path / "a.py", "def f(x):\n    return x + 1\n")["f"]
    (tmp_path / "a.py").write_text("# a note\n\ndef f(x):\n    return x + 1\n")
    assert body(f) == "return x + 1"


def test_each_version_of_a_file_keeps_its_source(tmp_path):
    text = "def f(x=1):\n    return x\n\ndef g():\n    return 1\n"
    old = run(tmp_path / "a.py", text)
    definition(old["f"].__code__).body.clear()  # the caller's own copy
    linecache.getlines(str(tmp_path / "a.py"))
    new = run(tmp_path / "a.py", text.replace("1", "2"))
    assert [body(names["g"]) for names in (new, old)] == ["return 2", "return 1"]
    assert ast.unparse(definition(old["f"].__code__)) == "def f(x=1):\n    return x"
    assert ast.unparse(definition(new["f"].__code__)) == "def f(x=2):\n    return x"


def test_a_notebook_cell(tmp_path):
    cell = "import math\n%time 1\ndef f(x):\n    return math.floor(x)\n"
    program = (
        "from IPython.core.interactiveshell import InteractiveShell\n"
        "from rhorule.model.user_code.sources import definition\n"
        f"shell = InteractiveShell.instance(ipython_dir={str(tmp_path)!r})\n"
        f"shell.run_cell({cell!r})\n"
        "assert definition(shell.user_ns['f'].__code__).lineno == 3\n"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
